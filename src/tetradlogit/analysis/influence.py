"""How much each dyad matters to a fit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tetradlogit.analysis.tetrad_fit import TetradFit


def dyad_scores(fit: TetradFit, *, influence: bool) -> pd.DataFrame:
    design, sandwich = fit.design, fit.estimate.sandwich
    values = sandwich.dyad_scores.values
    if design.structure.kind == "undirected":
        # The sum over both directions meets each comparison twice, in the information too.
        values = np.add(*np.split(values, 2)) / (1 if influence else 2)
    in_use = ~np.isnan(design.values)
    ends = pd.DataFrame(design.structure.name_ends(design.sender[in_use], design.receiver[in_use]))
    values = sandwich.influence(values) if influence else values
    return pd.DataFrame(values, pd.MultiIndex.from_frame(ends), fit.terms, copy=True)
