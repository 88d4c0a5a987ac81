"""`compare`: the six columns of the paper's table of estimates."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import pandas as pd

from tetradlogit.data.design.formula import outcome_of
from tetradlogit.data.design.outcome import as_list, read_outcome
from tetradlogit.data.network.network import Network, structure_of
from tetradlogit.errors import NoInformationError, SeparationError, TooLargeError, collecting_warnings, warn
from tetradlogit.markup import Grid, Page, Shown, Summary, number
from tetradlogit.models.fit import fit
from tetradlogit.models.ordered_logit import ordered_logit
from tetradlogit.results.result import Result, record_of
from tetradlogit.results.summary import vcov_in_words


class Comparison(Shown, Mapping[str, Result | None]):
    """Results by column name. An estimator that gave no estimate has None, and its reason in `problems`."""

    def __init__(self, results: Mapping[str, Result | None], problems: Mapping[str, str]) -> None:
        self._results, self.problems = dict(results), dict(problems)

    def __getitem__(self, name: str) -> Result | None:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def tidy(self) -> pd.DataFrame:
        """A row for each estimator and slope."""
        slopes, parts = self._slopes(), []
        for name, result in self.items():
            part = pd.DataFrame(index=slopes) if result is None else result.tidy().reindex(slopes)
            counts = {"nobs": result and result.nobs, "n_informative": result and result.n_informative}
            parts.append(part.assign(estimator=name, **counts, problem=self.problems.get(name, "")))
        table = (
            pd.concat(parts)
            .rename_axis("Coefficient")
            .reset_index()
            .astype({"nobs": "Int64", "n_informative": "Int64"})
        )
        first = ["estimator", "Coefficient", "Estimate", "Std. Error", "t value", "Pr(>|t|)", "2.5%", "97.5%"]
        return table.reindex(columns=[*first, "nobs", "n_informative", "problem"])

    def summary(self) -> Summary:
        table, rows = self.tidy(), []
        for term, cells in table.groupby("Coefficient", sort=False):
            stars = ["*" * sum(p < bound for bound in (0.1, 0.05, 0.01)) for p in cells["Pr(>|t|)"]]
            rows.append(
                [
                    term,
                    *(
                        ("none" if b != b else number(b)) + s.ljust(3)
                        for b, s in zip(cells["Estimate"], stars, strict=True)
                    ),
                ]
            )
            rows.append(["", *("" if se != se else f"({number(se)})  " for se in cells["Std. Error"])])
        for label, attribute in (("Dyads", "nobs"), ("Informative", "n_informative")):
            counts = [result and getattr(result, attribute) for result in self.values()]
            rows.append([label, *("" if count is None else f"{count:,}   " for count in counts)])
        kinds = dict.fromkeys(vcov_in_words(record_of(result)) for result in self.values() if result)
        notes = [f"Standard errors in parentheses ({'; '.join(kinds)}). * p < 0.1, ** p < 0.05, *** p < 0.01."]
        notes += [f"{name}: {problem}" for name, problem in self.problems.items()]
        return Summary(Page("Estimators compared", (), [Grid(["", *self], rows, rules=[len(rows) - 3])], notes))

    def _slopes(self) -> list[str]:
        records = [record_of(result) for result in self.values() if result]
        return list(dict.fromkeys(term for record in records for term in record.terms[: record.n_slopes])) or [""]


def _name_of_cutoff(network: Network, formula: str, scale: dict[str, Any], cutoff: Any) -> Any:
    """As given, unless that is a code which is also the label of another level."""
    variable = read_outcome(structure_of(network), outcome_of(formula), scale["missing"]).variable
    code = variable.code_of(cutoff)
    return variable.name_of(code) if code is not None and variable.label_clash(cutoff, code) else cutoff


def compare(
    formula: str,
    network: Network,
    *,
    levels: Iterable[Any] | None = None,
    missing: Iterable[Any] = (),
    cutoffs: Iterable[Any] | None = None,
    binary: Iterable[Any] | None = None,
    vcov: str = "dyad",
    method: str = "auto",
    seed: int = 0,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Comparison:
    """Fit the ordered logit without and with fixed effects, the ETLE, the PTLE and binary estimators.

    `binary` lists the cutoffs of the binary columns. Default: the two with the most informative tetrads.
    The other arguments are those of `fit`. The result prints as a table, and `tl.table` typesets it.
    """
    scale: dict[str, Any] = {
        name: None if value is None else as_list(name, value)
        for name, value in (("levels", levels), ("missing", missing), ("cutoffs", cutoffs))
    }
    tetrad = partial(
        fit,
        formula,
        network,
        vcov=vcov,
        method=method,
        seed=seed,
        threads=threads,
        executor=executor,
        progress=progress,
        **scale,
    )
    results: dict[str, Result | None] = dict.fromkeys(["Ordered logit", "Ordered logit, FE", "ETLE", "PTLE"])
    problems: dict[str, str] = {}
    warned: dict[str, list[str]] = {}

    def add(name: str, run: Callable[..., Result], **options: Any) -> None:
        with collecting_warnings() as warnings:
            try:
                results[name] = run(**options)
            except (SeparationError, NoInformationError, TooLargeError) as error:
                results[name], problems[name] = None, str(error)
        for message in warnings:
            warned.setdefault(message, []).append(name)

    add("PTLE", tetrad)
    add("ETLE", tetrad, estimator="etle")
    add("Ordered logit", partial(ordered_logit, formula, network, False, **scale))
    add("Ordered logit, FE", partial(ordered_logit, formula, network, True, **scale))
    if binary is None:
        if pooled := results["PTLE"]:
            counts = pd.Series(record_of(pooled).informative_by_cutoff, record_of(pooled).cutoffs)
        else:
            counts = network.describe(outcome_of(formula), **scale).cutoffs["informative"]
        largest = counts.nlargest(2).index
        binary = [cutoff for cutoff in counts.index if cutoff in largest]
    for cutoff in as_list("binary", binary):
        add(f"Binary ({_name_of_cutoff(network, formula, scale, cutoff)})", tetrad, cutoffs=[cutoff])
    for message, names in warned.items():
        warn(message if len(names) == len(results) else f"{', '.join(names)}: {message}")
    return Comparison(results, problems)
