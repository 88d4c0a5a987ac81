"""Slopes at each cutoff, and the test that they are equal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats
from tetradlogit.errors import DataError, NoInformationError
from tetradlogit.markup import Page, Shown, Summary, short_labels
from tetradlogit.results.inference import Estimates, WaldTest, coefficient_table, simultaneous_margins, wald
from tetradlogit.results.record import Label
from tetradlogit.results.summary import estimates_grid


@dataclass(frozen=True, repr=False, eq=False)
class CutoffResult(Shown):
    """The binary estimator at each of `cutoffs`, but for those in `skipped`, which says why they have no estimate."""

    cutoffs: tuple[Label, ...]
    skipped: dict[Label, str]
    _outcome: str
    _terms: tuple[str, ...]
    _estimates: Estimates

    @property
    def params(self) -> pd.DataFrame:
        """A row a cutoff and a column a term."""
        return self._by_cutoff(self._estimates.values)

    @property
    def std_errors(self) -> pd.DataFrame:
        return self._by_cutoff(self._estimates.errors)

    @property
    def cov(self) -> pd.DataFrame:
        """The joint covariance, by (cutoff, term)."""
        return pd.DataFrame(self._estimates.covariance.copy(), self._index, self._index)

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        return coefficient_table(self._estimates, self._index, level)

    def bands(self, level: float = 0.95) -> pd.DataFrame:
        """Intervals that cover one term's slopes at all the cutoffs at once, by (cutoff, term)."""
        margin, values = np.empty(len(self._index)), self._estimates.values
        for term in range(len(self._terms)):
            own = np.arange(term, len(margin), len(self._terms))
            margin[own] = simultaneous_margins(self._estimates, own, level)
        return pd.DataFrame({"lower": values - margin, "upper": values + margin}, self._index)

    def wald_test(self, term: str | None = None) -> WaldTest:
        """Test that every slope, or that of one term, is the same at all the cutoffs that have an estimate."""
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
