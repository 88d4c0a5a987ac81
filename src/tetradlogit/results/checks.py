"""`Checks`: tests of a fit's assumptions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from tetradlogit.markup import Grid, Page, Shown, Summary, p_value

LEVEL = 0.05


@dataclass(frozen=True)
class Finding:
    """`law` names the null distribution, such as chi2(3). `advice` says what a rejection means, and what to do."""

    statistic: float
    df: int
    pvalue: float
    law: str
    advice: str


@dataclass(frozen=True, repr=False, eq=False)
class Checks(Shown):
    """The tests that apply to a fit, from `Result.check`.

    Attributes:
        skipped: Each of the other tests, with the reason.
    """

    _findings: dict[str, Finding]
    skipped: dict[str, str]
    _trends: dict[tuple[str, str], Finding] = field(default_factory=dict)

    @property
    def rejections(self) -> dict[str, str]:
        """The tests that reject at 5%, each with what that means and what to do."""
        return {name: found.advice for name, found in self._findings.items() if found.pvalue < LEVEL}

    @property
    def by_term(self) -> pd.DataFrame:
        """For each term, tests that its slope has no trend across the "cutoffs", and across the "waves".

        The columns are those of `tidy`. The statistic is a z or t value, and is positive if the slope rises.
        """
        return _table(self._trends.values(), pd.MultiIndex.from_tuples(list(self._trends), names=["term", "across"]))

    @property
    def _warnings(self) -> list[tuple[str, str]]:
        """The rejections, with those by term."""
        by_term = [(term, found.advice) for (term, _), found in self._trends.items() if found.pvalue < LEVEL]
        return [*self.rejections.items(), *by_term]

    def tidy(self) -> pd.DataFrame:
        """Give the table of tests.

        Returns:
            `statistic`, `df` and `pvalue` by test. Those that are not joint tests are z values, with a sign.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> list(result.check().tidy().index)
            ['reciprocity', 'transitivity', 'equal_cutoffs']
        """
        return _table(self._findings.values(), pd.Index(list(self._findings), name="check"))

    def summary(self) -> Summary:
        """Give the tests, each with what a rejection means and what to do.

        Returns:
            Text, which a notebook shows as tables.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> print(result.check().summary().splitlines()[0])
            Checks of the model
        """
        rows, sentences = [], []
        for name, found in self._findings.items():
            is_rejected = name in self.rejections
            verdict = "yes" if is_rejected else "no"
            rows.append([name, *_cells(found), verdict])
            sentences.append((name, f"{'Rejected' if is_rejected else 'If rejected'}: {found.advice}"))
        sentences += [(term, f"Trend: {advice}") for term, advice in self._warnings[len(self.rejections) :]]
        sentences += [(name, "Not tested: " + why) for name, why in self.skipped.items()]
        grids = [Grid(["", "Statistic", "Against", "p", "Rejected at 5%"], rows)] if rows else []
        return Summary(Page("Checks of the model", grids=[*grids, *self._trend_grids()], remarks=sentences))

    def _trend_grids(self) -> list[Grid]:
        rows = [
            [term, across, "rises" if found.statistic > 0 else "falls", *_cells(found)]
            for (term, across), found in self._trends.items()
            if found.pvalue < LEVEL
        ]
        title = f"Trends in a slope that are significant at 5%: {len(rows)} of the {len(self._trends)} in by_term"
        return [Grid(["", "Across", "Slope", "Statistic", "Against", "p"], rows, title)] if rows else []


def _cells(found: Finding) -> list[str]:
    return [f"{found.statistic:z.2f}", found.law, p_value(found.pvalue)]


def _table(findings: Iterable[Finding], index: pd.Index) -> pd.DataFrame:
    rows = [(found.statistic, found.df, found.pvalue) for found in findings]
    table = pd.DataFrame(rows, index, ["statistic", "df", "pvalue"])
    return table.astype({"statistic": float, "df": int, "pvalue": float})
