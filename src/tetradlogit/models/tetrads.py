"""`tetrads`: the paper's table of informative tetrads."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tetradlogit.choices import Absorb, Effects
from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.tetrad.comparisons import Comparisons, comparisons_for
from tetradlogit.core.tetrad.counts import count_informative
from tetradlogit.core.tetrad.engines.listed.listing import Listing
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.panel.changes import changes_of
from tetradlogit.core.tetrad.panel.couples import couples_of
from tetradlogit.core.tetrad.panel.panel import Panel
from tetradlogit.core.tetrad.workload import bytes_to_hold, count_cells
from tetradlogit.data.design.binding import design_for
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.panels import panel_of
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.design.specification import Specification
from tetradlogit.data.network.network import Network, checked
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError
from tetradlogit.limits import MAX_LISTED_TETRADS, check_memory
from tetradlogit.models import panel_messages
from tetradlogit.models.columns import column_terms, columns_of
from tetradlogit.models.estimation import layers_of
from tetradlogit.models.options import FitOptions

_WAY_OUT = "List fewer nodes or cutoffs; fit() needs no such table."


class _Rows(NamedTuple):
    """Of the table, in any order. `ids` and `cutoffs` are by the name of a column, and `keys` sort the rows."""

    ids: dict[str, np.ndarray]
    cutoffs: dict[str, Ints]
    y: np.ndarray
    differences: Floats
    keys: tuple[Ints, ...]
    is_repeat: np.ndarray | bool = False


def tetrads(
    formula: str,
    network: Network,
    *,
    levels: Iterable[Any] | None = None,
    missing: Iterable[Any] = (),
    cutoffs: Iterable[Any] | None = None,
    quantiles: int | Iterable[float] | None = None,
    subset: str | None = None,
    effects: Effects = "flexible",
    absorb: Absorb = "nodes",
    vary: Iterable[str] | str = (),
) -> pd.DataFrame:
    """List the informative tetrads. A logit of `y` on the terms, with no constant, gives the estimates of `fit`.

    Args:
        formula: As in `fit`.
        network: The data.
        levels: As in `fit`.
        missing: As in `fit`.
        cutoffs: As in `fit`.
        quantiles: As in `fit`.
        subset: As in `fit`.
        effects: As in `fit`.
        absorb: As in `fit`.
        vary: As in `fit`.

    Returns:
        A row for each informative tetrad and cutoff. The columns are the group, if any; the senders `i1`, `i2` and
            the receivers `j1`, `j2`; `cutoff` (or `m11`, `m12`, `m21`, `m22` unless the effects are flexible); `y`,
            which is 1 if i1 -> j1 and i2 -> j2 reach their cutoffs and 0 if the two other dyads do; and each term as
            (X11 - X12) - (X21 - X22). Under pair effects the waves are in two columns, such as `year1` and `year2`, X
            is the change between them, and `y` is 1 if i1 -> j1 rose. With "pairs" a row is the couple of i1 -> j1
            and i2 -> j2, and each term is X11 - X22.

    Examples:
        >>> tl.tetrads("rating ~ same(gender)", tl.load_example("classroom")).head(3)
            i1   i2   j1   j2  cutoff  y  same(gender)
        0  S01  S02  S04  S11       3  1           0.0
        1  S01  S02  S05  S08       1  0           0.0
        2  S01  S02  S05  S08       2  0           0.0
    """
    options, structure = FitOptions(effects=effects, absorb=absorb, vary=vary), checked(network).structure
    options.check(structure)
    spec = Specification(formula, levels, missing, cutoffs, quantiles, subset)
    design = design_for(structure, spec, on_demand=options.has_pair_effects and options.holds_only_ties(structure))
    scale = design.scale(spec)
    columns = columns_of(design, scale, options.vary)
    names = list(map(str, column_terms(design, scale, columns, effects)))
    if options.has_pair_effects:
        panel_messages.refuse_outcome_terms(design, absorb)
        if not len((panel := panel_of(design, scale)).pairs_of_waves()):
            raise panel_messages.no_comparisons(panel, design, absorb)
        rows = (_couples if absorb == "pairs" else _changes)(panel, design, scale, len(names))
    else:
        layers, comparisons = layers_of(design, scale, FitOptions(effects=effects))
        rows = _tetrads(structure, layers, _listing(layers, comparisons, scale, len(names)), effects)

    labels = pd.Index(scale.cutoffs).to_numpy()
    table = rows.ids | {name: labels[places] for name, places in rows.cutoffs.items()} | {"y": rows.y.astype(np.int8)}
    if clash := [name for name in names if name in table]:
        raise DataError(
            f"The table of tetrads has its own column {clash[0]!r}. Rename that covariate, or write I({clash[0]})."
        )
    differences = columns.of_dyads(rows.differences.T, next(iter(rows.cutoffs.values()))).T
    table |= dict(zip(names, differences * np.where(rows.y, 1, -1) + 0.0, strict=True))
    order = np.lexsort((*reversed(rows.cutoffs.values()), *reversed(rows.keys)))
    once = order[~np.broadcast_to(rows.is_repeat, len(order))[order]]
    return pd.DataFrame({name: values[once] for name, values in table.items()})


def _listing(layers: Layers, comparisons: Comparisons, scale: Scale, n_columns: int) -> Listing:
    n_rows = sum(
        layers.informative(count_informative(layers.dyads, comparisons, may_estimate=True), len(scale.cutoffs))
    )
    size = n_rows * 8 * (n_columns + 10)
    if n_rows > MAX_LISTED_TETRADS:
        raise DataError(
            f"The table would have {n_rows:,} rows ({size / 1e9:,.1f} GB), and the limit is "
            f"{MAX_LISTED_TETRADS:,}. {_WAY_OUT}"
        )
    check_memory(3 * layers.repeats * size + 60 * count_cells(layers.dyads), f"Listing {n_rows:,} tetrads", _WAY_OUT)
    return Listing(layers.dyads, comparisons)


def _tetrads(structure: Structure, layers: Layers, listing: Listing, effects: str) -> _Rows:
    first, last = listing.example_a[listing.cell_a], listing.example_b[listing.cell_b]
    (i1, j1), (i2, j2) = layers.ends_of(first), layers.ends_of(last)
    m11, m12, m21, m22 = listing.comparisons.cutoff_vectors(listing.comparison, listing.contrast_a, listing.contrast_b)
    if effects == "receiver":
        m12, m21 = m21, m12
    # Listed with y = 1. Putting each side in order swaps rows or columns of the tetrad, and each swap flips y.
    across, down = j1 > j2, i1 > i2
    j1, j2, m11, m12, m21, m22 = (
        np.where(across, b, a) for a, b in ((j1, j2), (j2, j1), (m11, m12), (m12, m11), (m21, m22), (m22, m21))
    )
    i1, i2, m11, m21, m12, m22 = (
        np.where(down, b, a) for a, b in ((i1, i2), (i2, i1), (m11, m21), (m21, m11), (m12, m22), (m22, m12))
    )
    cutoffs = {"cutoff": m11} if effects == "flexible" else {"m11": m11, "m12": m12, "m21": m21, "m22": m22}
    is_repeat = structure.kind == "undirected" and i1 > j1
    return _Rows(
        _ids(structure, i1, i2, j1, j2), cutoffs, across == down, listing.differences(), (i1, i2, j1, j2), is_repeat
    )


def _changes(panel: Panel, design: Design, scale: Scale, n_columns: int) -> _Rows:
    pairs = panel.pairs_of_waves()
    size = bytes_to_hold(float(np.diff(panel.bounds)[pairs].min(axis=1).sum()), len(design.terms))
    check_memory(size, f"Listing the changes between {len(pairs):,} pairs of waves", _WAY_OUT)
    layers, crossings = changes_of(panel, pairs, columns_of(design, scale, ()), len(scale.cutoffs))
    listing = _listing(layers, comparisons_for("flexible", 1), scale, n_columns)
    rows = _tetrads(design.structure, layers, listing, "flexible")
    crossing = listing.example_a[listing.cell_a] % max(len(crossings.pair), 1)
    ids = _with_waves(design.structure, rows.ids, *pairs[crossings.pair[crossing]].T)
    return rows._replace(
        ids=ids, cutoffs={"cutoff": crossings.cutoff[crossing]}, keys=(crossings.pair[crossing], *rows.keys)
    )


def _couples(panel: Panel, design: Design, scale: Scale, n_columns: int) -> _Rows:
    layers = couples_of(panel)
    listing = _listing(layers, comparisons_for("flexible", len(scale.cutoffs)), scale, n_columns)
    # The dyad of list A is above the cutoff in wave a, and that of list B in wave b.
    wave_a, wave_b = (layers.dyads.sender[rows[listing.cell_a]] for rows in (listing.example_a, listing.example_b))
    of_a, of_b = (panel.dyad[listing.example_a[cell]] for cell in (listing.cell_a, listing.cell_b))
    a_is_later = panel.rank[wave_a] > panel.rank[wave_b]
    earlier, later = np.where(a_is_later, (wave_b, wave_a), (wave_a, wave_b))
    one, other = np.minimum(of_a, of_b), np.maximum(of_a, of_b)
    sender, receiver = panel.dyads.sender, panel.dyads.receiver
    ids = _ids(design.structure, sender[one], sender[other], receiver[one], receiver[other])
    ids, one_rose = _with_waves(design.structure, ids, earlier, later), a_is_later == (one == of_a)
    return _Rows(ids, {"cutoff": listing.comparison}, one_rose, listing.differences(), (earlier, later, one, other))


def _ids(structure: Structure, i1: Ints, i2: Ints, j1: Ints, j2: Ints) -> dict[str, np.ndarray]:
    ends, other_ends = structure.name_ends(i1, j1), structure.name_ends(i2, j2)
    sender, receiver = structure.roles
    groups = {name: ends[name] for name in structure.groups}
    return groups | {"i1": ends[sender], "i2": other_ends[sender], "j1": ends[receiver], "j2": other_ends[receiver]}


def _with_waves(structure: Structure, ids: dict[str, np.ndarray], earlier: Ints, later: Ints) -> dict[str, np.ndarray]:
    """In place of the one wave."""
    *clusters, wave = structure.groups
    waves = {f"{wave}1": structure.groups[wave][earlier], f"{wave}2": structure.groups[wave][later]}
    return {name: ids[name] for name in clusters} | waves | {name: ids[name] for name in ("i1", "i2", "j1", "j2")}
