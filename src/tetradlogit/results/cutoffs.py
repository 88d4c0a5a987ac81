"""Slopes at each cutoff, and the test that they are equal."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats
from tetradlogit.errors import DataError, NoInformationError
from tetradlogit.markup import Page, Shown, Summary, short_labels
from tetradlogit.results.inference import Estimates, WaldTest, coefficient_table, simultaneous_margins, wald
from tetradlogit.results.record import Label, Record
from tetradlogit.results.summary import estimates_grid
from tetradlogit.results.table_column import TableColumn, effects_rows


@dataclass(frozen=True, repr=False, eq=False)
class CutoffResult(Shown):
    """The binary estimator at each cutoff, from `Result.by_cutoff`.

    Attributes:
        cutoffs: All those of the fit.
        skipped: Those that have no estimate, each with the reason.
    """

    cutoffs: tuple[Label, ...]
    skipped: dict[Label, str]
    _outcome: str
    _terms: tuple[str, ...]
    _estimates: Estimates
    _pooled: Record | None = None

    @property
    def params(self) -> pd.DataFrame:
        """A row a cutoff and a column a term."""
        return self._by_cutoff(self._estimates.values)

    @property
    def std_errors(self) -> pd.DataFrame:
        """In the shape of `params`."""
        return self._by_cutoff(self._estimates.errors)

    @property
    def cov(self) -> pd.DataFrame:
        """The joint covariance, by (cutoff, term)."""
        return pd.DataFrame(self._estimates.covariance.copy(), self._index, self._index)

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """Give the table of estimates.

        Args:
            level: That of the intervals.

        Returns:
            The columns of `Result.tidy`, by (cutoff, term).

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> result.by_cutoff().tidy().loc[2].round(2)
                           Estimate  Std. Error  t value  Pr(>|t|)  2.5%  97.5%
            Coefficient
            same(gender)       1.12        0.17     6.51       0.0  0.78   1.46
            desk_distance     -0.24        0.07    -3.29       0.0 -0.39  -0.10
        """
        return coefficient_table(self._estimates, self._index, level)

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
            same(gender)     0.7    1.5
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
            Wald test of equal slopes of same(gender) at all cutoffs: chi2(2) = 1.617, p = 0.446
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
        table = self.tidy().assign(df=self._estimates.df)
        grids = [
            estimates_grid(table.iloc[at : at + len(self._terms)].droplevel(0), f"{self._outcome} >= {cutoff}")
            for cutoff, at in zip(short_labels(self._cutoffs), range(0, len(table), len(self._terms)), strict=True)
        ]
        try:
            verdict = str(self.wald_test())
        except DataError as error:
            verdict = str(error)
        notes = [
            f"Cutoff {cutoff} is left out: {why}"
            for cutoff, why in zip(short_labels(self.skipped), self.skipped.values(), strict=True)
        ]
        return Summary(Page("Slopes by cutoff", [("Test", verdict)], grids, notes))

    def __table_columns__(self) -> list[TableColumn]:
        pooled, table, columns = self._pooled, self.tidy(), []
        assert pooled is not None
        counts = dict(zip(self.cutoffs, pooled.informative_by_cutoff, strict=False))
        for cutoff, label in zip(self.cutoffs, short_labels(self.cutoffs), strict=True):
            column = TableColumn(outcome=self._outcome, head=f"≥ {label}")
            if cutoff not in self.skipped:
                first = self._cutoffs.index(cutoff) * len(self._terms)
                statistics = {"N": pooled.nobs, "n_informative": counts.get(cutoff), "se_type": pooled.vcov}
                column = replace(
                    column,
                    estimates=table.iloc[first : first + len(self._terms)].droplevel(0),
                    fixed_effects=effects_rows(pooled.kind, pooled.roles, pooled.group),
                    statistics={key: value for key, value in statistics.items() if value is not None},
                )
            columns.append(column)
        return columns

    @property
    def _cutoffs(self) -> list[Label]:
        return [cutoff for cutoff in self.cutoffs if cutoff not in self.skipped]

    @property
    def _index(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_product([self._cutoffs, self._terms], names=["cutoff", "Coefficient"])

    def _by_cutoff(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(
            values.reshape(len(self._cutoffs), -1).copy(), pd.Index(self._cutoffs, name="cutoff"), self._terms
        )
