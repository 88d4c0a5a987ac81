"""`Checks`: tests of a fit's assumptions."""

from __future__ import annotations

from dataclasses import dataclass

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

    @property
    def rejections(self) -> dict[str, str]:
        """The tests that reject at 5%, each with what that means and what to do."""
        return {name: found.advice for name, found in self._findings.items() if found.pvalue < LEVEL}

    def tidy(self) -> pd.DataFrame:
        """Give the table of tests.

        Returns:
            `statistic`, `df` and `pvalue` by test. Those of reciprocity and transitivity are z values, with a sign.

        Examples:
            >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
            >>> list(result.check().tidy().index)
            ['reciprocity', 'transitivity', 'equal_cutoffs']
        """
        rows = [(found.statistic, found.df, found.pvalue) for found in self._findings.values()]
        table = pd.DataFrame(rows, pd.Index(list(self._findings), name="check"), ["statistic", "df", "pvalue"])
        return table.astype({"statistic": float, "df": int, "pvalue": float})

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
            rows.append([name, f"{found.statistic:.2f}", found.law, p_value(found.pvalue), verdict])
            sentences.append((name, f"{'Rejected' if is_rejected else 'If rejected'}: {found.advice}"))
        sentences += [(name, f"Not tested: {why}") for name, why in self.skipped.items()]
        grids = [Grid(["", "Statistic", "Against", "p", "Rejected at 5%"], rows)] if rows else []
        return Summary(Page("Checks of the model", grids=grids, remarks=sentences))
