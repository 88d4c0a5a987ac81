"""The adjacency matrix of an ordered outcome, as a picture."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.data.design.binding import outcome_design
from tetradlogit.data.design.design import SparseDesign
from tetradlogit.data.design.specification import Specification
from tetradlogit.data.io.cells import canonical_id
from tetradlogit.data.network.network import Network, checked
from tetradlogit.data.network.nodes import Nodes
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, suggest
from tetradlogit.report.style import literal, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 400
_NAMED_NODES = 40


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
    ax: Axes | None = None,
) -> Axes:
    """Senders in rows and receivers in columns; darker is higher, and unobserved dyads are hatched.

    Nodes are sorted by the attribute `order_by`, and then by their mean level. A network with groups shows
    `group`, by default the first. Beyond 400 nodes, a pixel is the mean of a block of dyads.
    """
    from matplotlib import colormaps

    structure, title = _one_group(checked(network).structure, group)
    wanted = Specification(outcome, levels, missing, cutoffs, quantiles)
    design = outcome_design(structure, wanted)
    scale = design.scale_to_show(wanted)
    dyads = design.dyads(scale)
    level, observed = np.maximum(dyads.level, 0), dyads.level >= 0
    sides = (structure.senders, dyads.sender), (structure.receivers, dyads.receiver)
    totals = [
        np.array([np.bincount(end, weight, len(nodes.side)) for weight in (level, observed)]) for nodes, end in sides
    ]
    if structure.kind != "bipartite":
        totals = [totals[0] + totals[1]] * 2
    means = [total / (np.maximum(count, 1) if not isinstance(design, SparseDesign) else 1) for total, count in totals]
    if order_by is not None and all(nodes.attribute(order_by) is None for nodes, _ in sides):
        raise DataError(
            f"order_by={order_by!r} is not an attribute of the nodes. "
            f"{suggest(order_by, structure.senders.attribute_names)}"
        )

    ax = new_axes(ax, (6.4, 5.4))
    places, widths = [], []
    for (nodes, _), mean, axis in zip(sides, means, (ax.yaxis, ax.xaxis), strict=True):
        pixel = np.argsort(_order(nodes, mean, order_by, axis)) * min(len(mean), _PIXELS) // len(mean)
        places.append(pixel)
        widths.append(np.bincount(pixel))
    shape = len(widths[0]), len(widths[1])
    cell = places[0][dyads.sender] * shape[1] + places[1][dyads.receiver]
    total, count, n_listed = (
        np.bincount(cell, weight, shape[0] * shape[1]).reshape(shape) for weight in (level, observed, None)
    )
    if isinstance(design, SparseDesign):
        unlisted = np.outer(*widths) - n_listed
        total, count = total + design.base(scale) * unlisted, count + unlisted
    picture = total / np.where(count > 0, count, np.nan)

    is_pooled, top = max(map(len, means)) > _PIXELS, len(scale.cutoffs)
    ax.patch.set(hatch="////", edgecolor="0.75")  # It shows through the unobserved dyads.
    colours = colormaps["viridis_r"] if is_pooled else colormaps["viridis_r"].resampled(top + 1)
    limits = None if is_pooled else (-0.5, top + 0.5)
    extent = (-0.5, len(means[1]) - 0.5, len(means[0]) - 0.5, -0.5)
    image = ax.imshow(picture, colours, clim=limits, extent=extent, interpolation="nearest", aspect="auto", zorder=1)
    bar = ax.figure.colorbar(
        image, ax=ax, label=literal(f"Mean cutoffs reached by {outcome}" if is_pooled else outcome)
    )
    if not is_pooled:
        shown = slice(None, None, top // 15 + 1)
        bar.set_ticks(range(top + 1)[shown], labels=list(map(literal, scale.bins[shown])))
    by = f" by {order_by}" * (order_by is not None)
    ax.set(ylabel=literal(structure.roles[0] + by), xlabel=literal(structure.roles[1] + by), title=literal(title))
    return ax


def _one_group(structure: Structure, group: Any) -> tuple[Structure, str]:
    labels = [] if structure.group_labels is None else structure.group_labels.tolist()
    if group is not None and canonical_id(group) not in labels:
        raise DataError(f"The network has no group {group!r}. {suggest(group, labels)}")
    if not labels:
        return structure, ""
    place = 0 if group is None else labels.index(canonical_id(group))
    return structure.in_group(place), f"{structure.group_column} {labels[place]}"


def _order(nodes: Nodes, mean: Floats, order_by: str | None, axis: Any) -> Ints:
    """Sort one side's nodes, and mark its axis with the attribute's values or else with the ids."""
    attribute = None if order_by is None else nodes.attribute(order_by)
    order = np.lexsort((-mean, np.zeros(len(mean)) if attribute is None else attribute.values))
    if attribute is not None and len(values := np.unique(attribute.values)) <= 12:
        edges = np.append(np.searchsorted(attribute.values[order], values), len(order)) - 0.5
        axis.set_ticks(
            (edges[1:] + edges[:-1]) / 2, [literal(attribute.name_of(v)) if v == v else "missing" for v in values]
        )
        for edge in edges[1:-1]:
            (axis.axes.axvline if axis.axis_name == "x" else axis.axes.axhline)(edge, color="black", linewidth=1)
    elif len(order) <= _NAMED_NODES:
        axis.set_ticks(
            range(len(order)), map(literal, nodes.ids_of(order)), fontsize=7, rotation=90 * (axis.axis_name == "x")
        )
    else:
        axis.set_ticks([])
    return order
