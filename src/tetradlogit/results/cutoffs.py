"""Slopes at each cutoff, and the test that they are equal."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tetradlogit.errors import DataError, NoInformationError
from tetradlogit.markup import Page, Summary, short_labels
from tetradlogit.results.estimates_table import EstimatesTable, in_runs
from tetradlogit.results.inference import Estimates, WaldTest, simultaneous_margins, wald
from tetradlogit.results.record import Label
from tetradlogit.results.summary import estimates_grid
from tetradlogit.results.table_column import TableColumn


@dataclass(frozen=True, repr=False, eq=False)
class CutoffResult(EstimatesTable):
    """The binary estimator at each cutoff, from `Result.by_cutoff`.

    `params` and `std_errors` have a row a cutoff and a column a term. All else is by (cutoff, term).

    Attributes:
        cutoffs: All those of the fit.
        skipped: Those that have no estimate, each with the reason.
    """

    cutoffs: tuple[Label, ...]
    skipped: dict[Label, str]
    _outcome: str
    _terms: tuple[str, ...]
    _joint: Estimates
    _pooled: TableColumn | None = None
    _informative: dict[Label, int] = field(default_factory=dict)

    def bands(self, level: float = 0.95) -> pd.DataFrame:
        """Give intervals that cover one term's slopes at all the cutoffs at once.

        Args:
            level: That of the intervals.

        Returns:
            `lower` and `upper`, by (cutoff, term).

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.by_cutoff().bands().loc[2].round(1)
                           lower  upper
            Coefficient
            same(gender)     0.7    1.6
            desk_distance   -0.4   -0.1
        """
        margin, values = np.empty(len(self._index)), self._estimates.values
        for term in range(len(self._terms)):
            own = np.arange(term, len(margin), len(self._terms))
            margin[own] = simultaneous_margins(self._estimates, own, level)
        return pd.DataFrame({"lower": values - margin, "upper": values + margin}, self._index)

    def wald_test(self, term: str | None = None) -> WaldTest:
        """Test that the slopes are the same at all the cutoffs that have an estimate.

        Args:
            term: Test only this one. Default: all.

        Returns:
            The test.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> print(result.by_cutoff().wald_test("same(gender)"))
            Wald test of equal slopes of same(gender) at all cutoffs: F(2, 21.6) = 0.547, p = 0.587
        """
        if len(self._cutoffs) < 2:
            raise NoInformationError(
                "Only one cutoff has an estimate, so there are no slopes to compare. Use more cutoffs."
            )
        if term is not None and term not in self._terms:
            raise DataError(f"{term!r} is not a term. Choose from {', '.join(self._terms)}.")
        chosen = np.eye(len(self._terms))[[term in (None, name) for name in self._terms]]
        matrix = np.kron(np.diff(np.eye(len(self._cutoffs)), axis=0), chosen).astype(float)
        hypothesis = "equal slopes" + f" of {term}" * (term is not None) + " at all cutoffs"
        return wald(hypothesis, matrix, np.zeros(len(matrix)), self._estimates)

    def summary(self) -> Summary:
        """Give the estimates at each cutoff, and the test that they are equal.

        Returns:
            Text, which a notebook shows as tables.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> print(result.by_cutoff().summary().splitlines()[0])
            Slopes by cutoff
        """
        tables = zip(in_runs(self._with_df(), len(self._terms)), short_labels(self._cutoffs), strict=True)
        grids = [estimates_grid(table, f"{self._outcome} >= {cutoff}") for table, cutoff in tables]
        try:
            verdict = str(self.wald_test())
        except DataError as error:
            verdict = str(error)
        skipped = zip(short_labels(self.skipped), self.skipped.values(), strict=True)
        notes = [f"Cutoff {cutoff} is left out: {why}" for cutoff, why in skipped]
        return Summary(Page("Slopes by cutoff", [("Test", verdict)], grids, notes))

    def __table_columns__(self) -> list[TableColumn]:
        assert self._pooled is not None
        tables = dict(zip(self._cutoffs, in_runs(self.tidy(), len(self._terms)), strict=True))
        return [
            self._pooled.derived(tables[cutoff], f"≥ {label}", self._informative.get(cutoff))
            if cutoff in tables
            else TableColumn(outcome=self._outcome, head=f"≥ {label}")
            for cutoff, label in zip(self.cutoffs, short_labels(self.cutoffs), strict=True)
        ]

    @property
    def _estimates(self) -> Estimates:
        return self._joint

    @property
    def _cutoffs(self) -> list[Label]:
        return [cutoff for cutoff in self.cutoffs if cutoff not in self.skipped]

    @property
    def _index(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_product([self._cutoffs, self._terms], names=["cutoff", "Coefficient"])

    def _shaped(self, values: pd.Series) -> pd.DataFrame:
        rows = pd.Index(self._cutoffs, name="cutoff")
        return pd.DataFrame(values.to_numpy().reshape(len(rows), -1), rows, self._terms, copy=True)
