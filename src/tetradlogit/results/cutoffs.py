"""Slopes at each cutoff, and the test that they are equal."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tetradlogit.errors import DataError, NoInformationError
from tetradlogit.markup import Page, Summary, short_labels
from tetradlogit.naming import Term
from tetradlogit.results.caveats import Caveat, caveats_of
from tetradlogit.results.estimates_table import EstimatesTable, in_runs
from tetradlogit.results.inference import Estimates, WaldTest, simultaneous_margins, wald
from tetradlogit.results.record import Label, Record
from tetradlogit.results.summary import estimates_grid
from tetradlogit.results.table_column import RowName, TableColumn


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
    _record: Record | None = None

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
        table = pd.DataFrame({"lower": values - margin, "upper": values + margin}, self._index)
        for place, bound in self._estimates.bounds.items():
            table.iloc[place] = bound.interval(values[place], 1 - (1 - level) / len(self._cutoffs))
        return table

    def wald_test(self, term: str | None = None) -> WaldTest:
        """Test that the slopes are the same at all the cutoffs that have an estimate.

        Args:
            term: Test only this one. Default: all that have a standard error at every cutoff.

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
        is_chosen = [term is None or part.is_named_by(term) for part in self._parts.values()]
        if not any(is_chosen):
            raise DataError(f"{term!r} is not a term. Choose from {', '.join(self._terms)}.")
        has_errors = self.std_errors.notna().all().to_numpy()
        if term is None and has_errors.any() and not has_errors.all():
            is_chosen, term = has_errors.tolist(), ", ".join(np.array(self._terms)[has_errors])
        chosen = np.eye(len(self._terms))[is_chosen]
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
        notes = [f"Cutoff {cutoff} is left out: " + why for cutoff, why in skipped]
        notes += map(str, self._caveats)
        return Summary(Page("Slopes by cutoff", [("Test", verdict)], grids, notes))

    def __table_columns__(self) -> list[TableColumn]:
        assert self._record is not None
        tables = dict(zip(self._cutoffs, in_runs(self.tidy(), len(self._terms)), strict=True))
        counts = dict(zip(self.cutoffs, self._record.informative_by_cutoff, strict=False))
        rows = {name: RowName(part) for name, part in self._parts.items()}
        pooled = replace(TableColumn.of(self._record, pd.DataFrame()), rows=rows, caveats=self._caveats)
        return [
            pooled.derived(tables.get(cutoff, pd.DataFrame()), f"≥ {label}", counts.get(cutoff))
            for cutoff, label in zip(self.cutoffs, short_labels(self.cutoffs), strict=True)
        ]

    @property
    def _parts(self) -> dict[str, Term]:
        pooled = [replace(part, cutoff=None) for part in (self._record.parts if self._record else ())]
        known = {str(part): part for part in pooled}
        return {name: known.get(name) or Term.parse(name) for name in self._terms}

    @property
    def _caveats(self) -> tuple[Caveat, ...]:
        own = dict.fromkeys(self._index[place][1] for place in sorted(self._estimates.bounds))
        pooled = (one for one in caveats_of(self._record) if one.code != "infinite") if self._record else ()
        return (*([Caveat("infinite", tuple(own))] if own else []), *pooled)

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


def own_slopes(record: Record, estimates: Estimates) -> CutoffResult:
    """Those of a fit with `vary`. A term whose slope does not vary has the same estimate at each cutoff."""
    terms = tuple(dict.fromkeys(str(replace(part, cutoff=None)) for part in record.parts))
    places: list[int] = []
    skipped = {}
    for at, cutoff in enumerate(record.cutoffs):
        names = [record.varied[term][at] if term in record.varied else term for term in terms]
        if at and not record.dyads_by_level[at]:
            skipped[cutoff] = f"It makes the same split as cutoff {record.cutoffs[at - 1]}."
        elif lost := [name for name in names if name not in record.terms]:
            skipped[cutoff] = f"{', '.join(lost)} has no estimate."
        else:
            places += map(record.terms.index, names)
    if not places:
        raise NoInformationError(f"No cutoff has all the slopes. {' '.join(skipped.values())}")
    return CutoffResult(record.cutoffs, skipped, record.outcome, terms, estimates.at(places), record)
