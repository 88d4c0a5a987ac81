"""The adjacency matrix of an ordered outcome, as a picture."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, sum_by
from tetradlogit.data.design.binding import outcome_design
from tetradlogit.data.design.design import SparseDesign
from tetradlogit.data.design.specification import Specification
from tetradlogit.data.io.cells import canonical_id
from tetradlogit.data.network.network import Network, checked
from tetradlogit.data.network.nodes import Nodes
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, suggest
from tetradlogit.remarks import only_looking
from tetradlogit.report.labels import Labels
from tetradlogit.report.style import literal, new_figure, with_signs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 400
_NAMED_NODES = 40
_LIGHT_TO_DARK = ("#e4eef8", "#9ecae1", "#3d8bc4", "#08306b")
# A picture of blocks of dyads is darkest at this multiple of the mean level, so that a sparse one is not blank.
_DARKEST = 4


def plot_adjacency(
    network: Network,
    outcome: str,
    *,
    levels: Iterable[Any] | None = None,
    missing: Iterable[Any] = (),
    cutoffs: Iterable[Any] | None = None,
    quantiles: int | Iterable[float] | None = None,
    order_by: str | None = None,
    group: Any = None,
    labels: Mapping[Any, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the outcome with senders in rows and receivers in columns. Darker is higher, and hatched is unobserved.

    Every group has the same colours and the same order of nodes. Beyond 400 nodes, a pixel is the mean of a block
    of dyads.

    Args:
        network: The data.
        outcome: The column to draw.
        levels: As in `fit`.
        missing: As in `fit`.
        cutoffs: As in `fit`. A continuous outcome is split at its deciles unless these say otherwise.
        quantiles: As in `fit`.
        order_by: A node attribute to sort by. Within that, nodes are sorted by their mean level.
        group: Which to draw, if the network has groups; `(group, wave)` if it has both. Default: the first.
        labels: Text to show for the outcome, its levels, the columns of ids and groups, and `order_by`, as in `table`.
        ax: The axes to draw on. Default: those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> ax = tl.plot_adjacency(tl.load_example("survey"), "closeness", order_by="gender", group=2)
        >>> ax.get_title()
        'term 2'
    """
    structure = checked(network).structure
    groups = list(zip(*(values.tolist() for values in structure.groups.values()), strict=True))
    chosen = tuple(map(canonical_id, group if isinstance(group, tuple | list) else [group]))
    if group is not None and chosen not in groups:
        known = groups if structure.has_clusters else [label for (label,) in groups]
        raise DataError(f"The network has no group {group!r}. {suggest(group, known)}")
    matrices = Matrices(structure, Specification(outcome, levels, missing, cutoffs, quantiles), order_by, labels)
    ax = ax or new_figure(6.4, 5.4).add_subplot()
    image = matrices.draw(0 if group is None else groups.index(chosen), ax)
    matrices.add_colour_bar(image, ax)
    return ax


class Matrices:
    """The pictures of a network's groups. The colours and the order of the nodes come from all of them."""

    def __init__(
        self, structure: Structure, spec: Specification, order_by: str | None = None, labels: Any = None
    ) -> None:
        self._structure = structure
        self._labels = Labels(labels)
        self._outcome = self._labels.of(spec.formula)
        self._order_by = order_by
        self._sides = structure.senders, structure.receivers
        if order_by is not None and all(nodes.attribute(order_by) is None for nodes in self._sides):
            known = structure.senders.attribute_names
            raise DataError(f"order_by={order_by!r} is not an attribute of the nodes. {suggest(order_by, known)}")
        with only_looking():
            design = outcome_design(structure, spec)
            self._scale = design.scale_to_show(spec)
        self._dyads = dyads = design.dyads(self._scale)
        self._base = design.base(self._scale) if isinstance(design, SparseDesign) else None
        totals, counts = (
            dyads.sum_by_node(dyads.sender, dyads.receiver, values.astype(float))
            for values in (np.maximum(dyads.level, 0), dyads.level >= 0)
        )
        self._node_means = totals / (np.maximum(counts, 1) if self._base is None else 1)
        self._are_blocks = max(nodes.side.sizes.max() for nodes in self._sides) > _PIXELS
        frequencies = design.frequencies(self._scale)
        self._mean_level = float(np.arange(len(frequencies)) @ frequencies / frequencies.sum())

    def draw(self, group: int, ax: Axes, *, names_nodes: bool = True) -> Any:
        from matplotlib.colors import LinearSegmentedColormap

        pixels = []
        for nodes, numbers, axis in zip(self._sides, self._dyads.node_numbers, (ax.yaxis, ax.xaxis), strict=True):
            mean = self._node_means[numbers[slice(*nodes.side.bounds[group : group + 2])]]
            order = _order(
                nodes.in_groups(slice(group, group + 1)), mean, self._order_by, axis, names_nodes, self._labels
            )
            pixels.append(np.argsort(order) * min(len(mean), _PIXELS) // len(mean))
        top = len(self._scale.cutoffs)
        colours = LinearSegmentedColormap.from_list("levels", _LIGHT_TO_DARK, 256 if self._are_blocks else top + 1)
        limits = (0, min(top, _DARKEST * self._mean_level)) if self._are_blocks else (-0.5, top + 0.5)
        extent = (-0.5, len(pixels[1]) - 0.5, len(pixels[0]) - 0.5, -0.5)
        ax.patch.set(hatch="////", edgecolor="0.8")  # It shows through the unobserved dyads.
        picture = self._mean_levels(group, *pixels)
        image = ax.imshow(
            picture, colours, clim=limits, extent=extent, interpolation="nearest", aspect="auto", zorder=1
        )
        structure, labels = self._structure, self._labels
        by = f" by {labels.of(self._order_by)}" if self._order_by else ""
        ax.set(ylabel=literal(labels.of(structure.roles[0]) + by), xlabel=literal(labels.of(structure.roles[1]) + by))
        title = ", ".join(f"{labels.of(column)} {values[group]}" for column, values in structure.groups.items())
        ax.set_title(literal(title))
        return image

    def draw_groups(self, groups: range, n_columns: int) -> Axes:
        n_rows = -(-len(groups) // n_columns)
        figure = new_figure(7, n_rows * (5 / n_columns + 0.5))
        axes = [figure.add_subplot(n_rows, n_columns, group + 1) for group in groups]
        for group, ax in zip(groups, axes, strict=True):
            image = self.draw(group, ax, names_nodes=len(groups) == 1)
        self.add_colour_bar(image, axes)
        return axes[0]

    def add_colour_bar(self, image: Any, beside: Any) -> None:
        top, figure = len(self._scale.cutoffs), image.axes.figure
        if self._are_blocks and image.norm.vmax < top:
            label = f"Average level of {self._outcome}, from 0 (lowest) to {top} (highest)"
            figure.colorbar(image, ax=beside, label=literal(label), extend="max")
        else:
            label = f"{self._outcome}, averaged over blocks of dyads" if self._are_blocks else self._outcome
            bar, shown = figure.colorbar(image, ax=beside, label=literal(label)), slice(None, None, top // 15 + 1)
            bar.set_ticks(
                range(top + 1)[shown],
                labels=[literal(with_signs(self._labels.of(one))) for one in self._scale.bins[shown]],
            )

    def _mean_levels(self, group: int, row: Ints, column: Ints) -> Floats:
        """By pixel, given that of each of the group's senders and receivers."""
        dyads = self._dyads
        heights = np.bincount(row)
        widths = np.bincount(column)
        own = dyads.senders.group[dyads.sender] == group
        sender = dyads.sender[own] - dyads.senders.bounds[group]
        receiver = dyads.receiver[own] - dyads.receivers.bounds[group]
        cell, level = row[sender] * len(widths) + column[receiver], dyads.level[own].astype(float)
        total, count, n_listed = (
            sum_by(cell, values, len(heights) * len(widths)).reshape(len(heights), -1)
            for values in (np.maximum(level, 0), 1.0 * (level >= 0), np.ones(len(level)))
        )
        if self._base is not None:
            unlisted = np.outer(heights, widths) - n_listed
            total, count = total + self._base * unlisted, count + unlisted
        return total / np.where(count > 0, count, np.nan)


def _order(nodes: Nodes, mean: Floats, order_by: str | None, axis: Any, names_nodes: bool, labels: Labels) -> Ints:
    """Sort one side's nodes, and mark its axis with the attribute's values or else with the ids."""
    attribute = None if order_by is None else nodes.attribute(order_by)
    order = np.lexsort((-mean, np.zeros(len(mean)) if attribute is None else attribute.values))
    if attribute is not None and len(values := np.unique(attribute.values)) <= 12:
        edges = np.append(np.searchsorted(attribute.values[order], values), len(order)) - 0.5
        names = [
            literal(labels.of_value(str(order_by), str(attribute.name_of(v)))) if v == v else "missing" for v in values
        ]
        axis.set_ticks((edges[1:] + edges[:-1]) / 2, names)
        for edge in edges[1:-1]:
            (axis.axes.axvline if axis.axis_name == "x" else axis.axes.axhline)(edge, color="black", linewidth=1)
    elif names_nodes and len(order) <= _NAMED_NODES:
        rotation = 90 * (axis.axis_name == "x")
        axis.set_ticks(range(len(order)), map(literal, nodes.ids_of(order)), fontsize=7, rotation=rotation)
    else:
        axis.set_ticks([])
    return order
