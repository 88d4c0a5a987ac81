"""`tetrads`: the paper's table of informative tetrads."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.choices import Effects
from tetradlogit.core.tetrad.counts import count_informative
from tetradlogit.core.tetrad.engines.listed.listing import Listing
from tetradlogit.core.tetrad.workload import count_cells
from tetradlogit.data.design.binding import design_for
from tetradlogit.data.design.specification import Specification
from tetradlogit.data.network.network import Network, checked
from tetradlogit.errors import DataError
from tetradlogit.limits import MAX_LISTED_TETRADS, check_memory
from tetradlogit.models.estimation import column_names, layers_of
from tetradlogit.models.options import FitOptions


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

    Returns:
        A row for each informative tetrad and cutoff. The columns are the group, if any; the senders `i1`, `i2` and
            the receivers `j1`, `j2`; `cutoff` (or `m11`, `m12`, `m21`, `m22` unless the effects are flexible); `y`,
            which is 1 if i1 -> j1 and i2 -> j2 reach their cutoffs and 0 if the two other dyads do; and each term as
            (X11 - X12) - (X21 - X22).

    Examples:
        >>> tl.tetrads("rating ~ same(gender)", tl.load_example("classroom")).head(3)
            i1   i2   j1   j2  cutoff  y  same(gender)
        0  S01  S02  S04  S11       3  1           0.0
        1  S01  S02  S05  S08       1  0           0.0
        2  S01  S02  S05  S08       2  0           0.0
    """
    options, structure = FitOptions(effects=effects), checked(network).structure
    options.check(structure)
    spec = Specification(formula, levels, missing, cutoffs, quantiles, subset)
    design = design_for(structure, spec)
    scale = design.scale(spec)
    layers, comparisons = layers_of(design, scale, options)
    names = column_names(design, scale, effects)
    turned = layers.dyads
    dyads = turned.transposed() if layers.is_transposed else turned
    n_rows = sum(layers.distinct(count_informative(turned, comparisons, may_estimate=True).by_comparison))
    size, way_out = n_rows * 8 * (len(names) + 10), "List fewer nodes or cutoffs; fit() needs no such table."
    if n_rows > MAX_LISTED_TETRADS:
        raise DataError(
            f"The table would have {n_rows:,} rows ({size / 1e9:,.1f} GB), and the limit is "
            f"{MAX_LISTED_TETRADS:,}. {way_out}"
        )
    check_memory(3 * layers.repeats * size + 60 * count_cells(turned), f"Listing {n_rows:,} tetrads", way_out)

    listing = Listing(turned, comparisons)
    first, last = listing.example_a[listing.cell_a], listing.example_b[listing.cell_b]
    i1 = dyads.sender[first]
    j1 = dyads.receiver[first]
    i2 = dyads.sender[last]
    j2 = dyads.receiver[last]
    m11, m12, m21, m22 = comparisons.cutoff_vectors(listing.comparison, listing.contrast_a, listing.contrast_b)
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
    y = across == down

    ends, other_ends = structure.name_ends(i1, j1), structure.name_ends(i2, j2)
    sender, receiver = structure.roles
    labels = pd.Index(scale.cutoffs).to_numpy()
    columns = {name: values for name, values in ends.items() if name not in structure.roles}
    columns |= {"i1": ends[sender], "i2": other_ends[sender], "j1": ends[receiver], "j2": other_ends[receiver]}
    vectors = {"cutoff": m11} if effects == "flexible" else {"m11": m11, "m12": m12, "m21": m21, "m22": m22}
    columns |= {name: labels[places] for name, places in vectors.items()} | {"y": y.astype(np.int8)}
    if clash := [name for name in names if name in columns]:
        raise DataError(
            f"The table of tetrads has its own column {clash[0]!r}. Rename that covariate, or write I({clash[0]})."
        )
    columns |= dict(zip(names, listing.differences() * np.where(y, 1, -1) + 0.0, strict=True))
    order = np.lexsort((m22, m21, m12, m11, j2, j1, i2, i1))
    once = order[i1[order] < j1[order]] if dyads.kind == "undirected" else order
    return pd.DataFrame({name: values[once] for name, values in columns.items()})
