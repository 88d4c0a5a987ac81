"""`ComparedFits`: the results of `compare`, side by side."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from tetradlogit.markup import Grid, Page, Shown, Summary, number
from tetradlogit.models.result import Result, record_of
from tetradlogit.results.caveats import caveats_of, in_sentences
from tetradlogit.results.inference import COLUMNS
from tetradlogit.results.summary import errors_in_words


class ComparedFits(Shown, Mapping[str, Result | None]):
    """The results of `compare`, by column name. An estimator that gave no estimate has None.

    Attributes:
        problems: Why, for each of those.
    """

    def __init__(self, results: Mapping[str, Result | None], problems: Mapping[str, str]) -> None:
        self._results, self.problems = dict(results), dict(problems)

    def __getitem__(self, name: str) -> Result | None:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def tidy(self) -> pd.DataFrame:
        """Give all the slopes in one table.

        Returns:
            A row for each estimator and slope.

        Examples:
            >>> fits = tl.compare("rating ~ same(gender)", tl.load_example("classroom"))
            >>> fits.tidy()[["estimator", "Estimate"]].round(2)
                       estimator  Estimate
            0      Ordered logit      0.95
            1  Ordered logit, FE      1.06
            2               ETLE      1.08
            3               PTLE      1.11
            4         Binary (2)      1.17
            5         Binary (3)      0.90
        """
        slopes, parts = self._slopes(), []
        for name, result in self.items():
            part = pd.DataFrame(index=slopes) if result is None else result.tidy().reindex(slopes)
            counts = {"nobs": result and result.nobs, "n_informative": result and result.n_informative}
            parts.append(part.assign(estimator=name, **counts, problem=self.problems.get(name, "")))
        table = pd.concat(parts).rename_axis("Coefficient").reset_index().astype(dict.fromkeys(counts, "Int64"))
        return table.reindex(columns=["estimator", "Coefficient", *COLUMNS, *counts, "problem"])

    def summary(self) -> Summary:
        """Give the estimators side by side.

        Returns:
            Text, which a notebook shows as a table.

        Examples:
            >>> fits = tl.compare("rating ~ same(gender)", tl.load_example("classroom"))
            >>> print(fits.summary().splitlines()[0])
            Estimators compared
        """
        table, rows = self.tidy(), []
        for term, cells in table.groupby("Coefficient", sort=False):
            stars = [("*" * sum(p < bound for bound in (0.1, 0.05, 0.01))).ljust(3) for p in cells["Pr(>|t|)"]]
            rows.append([term, *((number(b) or "none") + s for b, s in zip(cells["Estimate"], stars, strict=True))])
            rows.append(
                ["", *(_spread(*cell) for cell in cells[["Estimate", "Std. Error", "2.5%", "97.5%"]].to_numpy())]
            )
        for label, attribute in (("Dyads", "nobs"), ("Informative", "n_informative")):
            counts = [result and getattr(result, attribute) for result in self.values()]
            rows.append([label, *("" if count is None else f"{count:,}   " for count in counts)])
        records = [record_of(result) for result in self.values() if result]
        kinds = dict.fromkeys(errors_in_words(record.vcov, record.cluster) for record in records)
        notes = [f"Standard errors in parentheses ({'; '.join(kinds)}). * p < 0.1, ** p < 0.05, *** p < 0.01."]
        if any(record.estimator == "corrected_ordered_logit" for record in records):
            notes.append("The ordered logit with fixed effects is corrected for bias.")
        notes += in_sentences((name, caveats_of(record_of(result))) for name, result in self.items() if result)
        notes += [f"{name}: {problem}" for name, problem in self.problems.items()]
        return Summary(Page("Estimators compared", (), [Grid(["", *self], rows, rules=[len(rows) - 3])], notes))

    def _slopes(self) -> list[str]:
        records = [record_of(result) for result in self.values() if result]
        return list(dict.fromkeys(term for record in records for term in record.terms[: record.n_slopes])) or [""]


def _spread(estimate: float, error: float, low: float, high: float) -> str:
    """An infinite estimate has its interval in place of an error."""
    if math.isnan(estimate):
        return ""
    return f"({number(low)}, {number(high)})  " if math.isinf(estimate) else f"({number(error) or 'none'})  "
