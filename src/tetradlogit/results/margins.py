"""`Margins`: average effects in probability."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.by_node import effective_nodes
from tetradlogit.core.covariance.kinds import COVARIANCES
from tetradlogit.markup import Page, Shown, Summary, short_labels
from tetradlogit.results.inference import Estimates, coefficient_table
from tetradlogit.results.record import Label
from tetradlogit.results.summary import estimates_grid
from tetradlogit.results.table_column import InMaketables, TableColumn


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
class Margins(Shown, InMaketables):
    """The average effect of each variable on the probability of each level, or of reaching each cutoff.

    Everything is indexed by (variable, level) or by (variable, cutoff). 0.05 is five percentage points.

    Attributes:
        cumulative: Whether the effects are on reaching each cutoff.
    """

    _source: CumulativeMargins
    cumulative: bool
    _fixed_effects: tuple[str, ...] = ()

    @property
    def params(self) -> pd.Series:
        """The average effects."""
        return self.tidy()["Estimate"]

    @property
    def std_errors(self) -> pd.Series:
        """Their standard errors."""
        return self.tidy()["Std. Error"]

    @property
    def cov(self) -> pd.DataFrame:
        """Their covariance matrix."""
        return pd.DataFrame(self._estimates.covariance.copy(), self._index, self._index)

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes under the summary."""
        return self._source.notes

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """Give the table of effects.

        Args:
            level: That of the intervals.

        Returns:
            The columns of `Result.tidy`, by (variable, level) or (variable, cutoff).

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.margins().tidy().loc["same(gender)"].round(2)
                   Estimate  Std. Error  t value  Pr(>|t|)  2.5%  97.5%
            level
            0         -0.16        0.02    -6.94       0.0 -0.21  -0.12
            1         -0.07        0.01    -5.30       0.0 -0.10  -0.05
            2          0.07        0.01     5.34       0.0  0.04   0.09
            3          0.17        0.02     7.05       0.0  0.12   0.21
        """
        return coefficient_table(self._estimates, self._index, level)

    def summary(self) -> Summary:
        """Give a table for each variable, which says what change in it is meant.

        Returns:
            Text, which a notebook shows as tables.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> print(result.margins().summary().splitlines()[0])
            Average effects on probabilities
        """
        source, size = self._source, len(self._steps)
        table = self.tidy().assign(df=self._estimates.df).set_axis(self._events * len(source.changes))
        grids = [
            estimates_grid(table.iloc[place * size : (place + 1) * size], caption=f"{name}, {change}")
            for place, (name, change) in enumerate(source.changes.items())
        ]
        facts = [("Averaged over", f"{source.nobs:,} dyads"), ("Std. errors", COVARIANCES[source.vcov].words)]
        return Summary(Page("Average effects on probabilities", facts, grids, source.notes))

    def __table_columns__(self) -> list[TableColumn]:
        """One for each level or cutoff, with a row a variable."""
        whole, table = self._as_column(), self.tidy().droplevel(1)
        return [
            replace(whole, estimates=table.iloc[place :: len(self._steps)], head=event.replace(">=", "≥"))
            for place, event in enumerate(self._events)
        ]

    def _as_column(self) -> TableColumn:
        source = self._source
        names = [f"{name} on {event}" for name in source.changes for event in self._events]
        statistics = {"N": source.nobs, "se_type": source.vcov}
        return TableColumn(
            outcome=source.outcome,
            estimates=self.tidy().set_axis(names),
            fixed_effects=self._fixed_effects,
            statistics=statistics,
            is_probability=True,
        )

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
