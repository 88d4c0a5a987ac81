"""`Margins`: average effects in probability."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.by_node import effective_nodes
from tetradlogit.core.covariance.kinds import COVARIANCES
from tetradlogit.markup import Page, Shown, Summary, short_labels
from tetradlogit.results.inference import MAKETABLES_COLUMNS, Estimates, coefficient_table
from tetradlogit.results.record import Label
from tetradlogit.results.summary import estimates_grid


@dataclass(frozen=True, kw_only=True)
class CumulativeMargins:
    """Effects on P(Y >= cutoff), by variable and within that by cutoff.

    Attributes:
        changes: For each variable, how it moves.
        by_node: The centred influence of each node, if the errors are by node.
    """

    outcome: str
    changes: dict[str, str]
    cutoffs: tuple[Label, ...]
    levels: tuple[Label, ...]
    nobs: int
    vcov: str
    values: Floats
    covariance: Floats
    by_node: Floats | None
    notes: tuple[str, ...]


@dataclass(frozen=True, repr=False, eq=False)
class Margins(Shown):
    """The average effect of each variable on the probability of each level, or of reaching each cutoff.

    Everything is indexed by (variable, level) or by (variable, cutoff). 0.05 is five percentage points.
    """

    _source: CumulativeMargins
    cumulative: bool

    @property
    def params(self) -> pd.Series:
        return self.tidy()["Estimate"]

    @property
    def std_errors(self) -> pd.Series:
        return self.tidy()["Std. Error"]

    @property
    def cov(self) -> pd.DataFrame:
        return pd.DataFrame(self._estimates.covariance.copy(), self._index, self._index)

    @property
    def notes(self) -> tuple[str, ...]:
        return self._source.notes

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        return coefficient_table(self._estimates, self._index, level)

    def summary(self) -> Summary:
        source, size = self._source, len(self._steps)
        table = self.tidy().assign(df=self._estimates.df).set_axis(self._events * len(source.changes))
        grids = [
            estimates_grid(table.iloc[place * size : (place + 1) * size], caption=f"{name}, {change}")
            for place, (name, change) in enumerate(source.changes.items())
        ]
        facts = [("Averaged over", f"{source.nobs:,} dyads"), ("Std. errors", COVARIANCES[source.vcov].words)]
        return Summary(Page("Average effects on probabilities", facts, grids, source.notes))

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        names = [f"{name} on {event}" for name in self._source.changes for event in self._events]
        return self.tidy().set_axis(MAKETABLES_COLUMNS, axis=1).set_axis(pd.Index(names, name="Coefficient"))

    @property
    def __maketables_depvar__(self) -> str:
        return self._source.outcome

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", "se_type"]

    def __maketables_stat__(self, key: str) -> Any:
        return {"N": self._source.nobs, "se_type": self._source.vcov}.get(key)

    @property
    def _steps(self) -> tuple[Label, ...]:
        return self._source.cutoffs if self.cumulative else self._source.levels

    @property
    def _events(self) -> list[str]:
        return [f"P({'>= ' if self.cumulative else ''}{step})" for step in short_labels(self._steps)]

    @property
    def _index(self) -> pd.MultiIndex:
        changes, steps = list(self._source.changes), list(self._steps)
        # Codes in the order given, which pandas then takes for sorted.
        codes = np.divmod(np.arange(len(changes) * len(steps)), len(steps))
        return pd.MultiIndex([changes, steps], codes, names=["variable", "cutoff" if self.cumulative else "level"])

    @cached_property
    def _estimates(self) -> Estimates:
        source, n_cutoffs = self._source, len(self._source.cutoffs)
        to_levels = np.eye(n_cutoffs + 1, n_cutoffs, -1) - np.eye(n_cutoffs + 1, n_cutoffs)
        matrix = np.kron(np.eye(len(source.changes)), np.eye(n_cutoffs) if self.cumulative else to_levels)
        values, covariance = matrix @ source.values, matrix @ source.covariance @ matrix.T
        # The two cutoffs of an empty level differ only by rounding.
        is_empty = covariance.diagonal() <= 1e-12 * (np.abs(matrix) @ source.covariance.diagonal())
        values[is_empty] = covariance[is_empty] = covariance[:, is_empty] = 0
        df = np.full(len(values), np.inf) if source.by_node is None else effective_nodes(source.by_node @ matrix.T)
        return Estimates(values, covariance, df)
