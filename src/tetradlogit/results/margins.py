"""`Margins`: average effects in probability."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.jackknife import Jackknife
from tetradlogit.core.covariance.kinds import COVARIANCES
from tetradlogit.markup import Page, Summary, short_labels
from tetradlogit.results.estimates_table import EstimatesTable, in_runs
from tetradlogit.results.inference import Estimates
from tetradlogit.results.record import Label
from tetradlogit.results.summary import estimates_grid
from tetradlogit.results.table_column import InMaketables, TableColumn


@dataclass(frozen=True, kw_only=True)
class CumulativeMargins:
    """Effects on P(Y >= cutoff), by variable and within that by cutoff.

    Attributes:
        changes: For each variable, how it moves.
        by_node: If the errors are by node.
    """

    changes: dict[str, str]
    cutoffs: tuple[Label, ...]
    levels: tuple[Label, ...]
    nobs: int
    vcov: str
    values: Floats
    covariance: Floats
    by_node: Jackknife | None
    notes: tuple[str, ...]


@dataclass(frozen=True, repr=False, eq=False)
class Margins(EstimatesTable, InMaketables):
    """The average effect of each variable on the probability of each level, or of reaching each cutoff.

    Everything is indexed by (variable, level) or by (variable, cutoff). 0.05 is five percentage points.

    Attributes:
        cumulative: Whether the effects are on reaching each cutoff.
    """

    _source: CumulativeMargins
    cumulative: bool
    _of_fit: TableColumn

    @property
    def notes(self) -> tuple[str, ...]:
        """The notes under the summary."""
        return self._source.notes

    def summary(self) -> Summary:
        """Give a table for each variable, which says what change in it is meant.

        Returns:
            Text, which a notebook shows as tables.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> print(result.margins().summary().splitlines()[0])
            Average effects on probabilities
        """
        source = self._source
        grids = [
            estimates_grid(table.set_axis(self._events), caption=f"{name}, {change}")
            for table, (name, change) in zip(
                in_runs(self._with_df(), len(self._steps)), source.changes.items(), strict=True
            )
        ]
        facts = [("Averaged over", f"{source.nobs:,} dyads"), ("Std. errors", COVARIANCES[source.vcov].words)]
        return Summary(Page("Average effects on probabilities", facts, grids, source.notes))

    def __table_columns__(self) -> list[TableColumn]:
        """One for each level or cutoff, with a row a variable."""
        whole, table = self._as_column(), self.tidy().droplevel(1)
        return [
            replace(
                whole, estimates=table.iloc[place :: len(self._steps)].dropna(how="all"), head=event.replace(">=", "≥")
            )
            for place, event in enumerate(self._events)
        ]

    def _as_column(self) -> TableColumn:
        names = [f"{name} on {event}" for name in self._source.changes for event in self._events]
        return replace(self._of_fit.derived(self.tidy().set_axis(names)), is_probability=True)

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
        steps = np.eye(n_cutoffs) if self.cumulative else to_levels
        matrix = np.kron(np.eye(len(source.changes)), steps).astype(float)
        values, covariance = matrix @ source.values, matrix @ source.covariance @ matrix.T
        # A cutoff with no information has no variance, and the two cutoffs of an empty level differ only by rounding.
        is_empty = covariance.diagonal() <= 1e-12 * (np.abs(matrix) @ source.covariance.diagonal())
        values[is_empty] = covariance[is_empty] = covariance[:, is_empty] = np.nan
        df = np.full(len(values), np.inf) if source.by_node is None else source.by_node.degrees_of_freedom(matrix)
        return Estimates(values, covariance, df)
