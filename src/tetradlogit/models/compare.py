"""`compare`: the six columns of the paper's table of estimates."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pandas as pd

from tetradlogit.choices import Method, Vcov
from tetradlogit.data.design.outcome import read_outcome
from tetradlogit.data.design.specification import Specification, as_list
from tetradlogit.data.formula.parsing import outcome_of
from tetradlogit.data.network.network import Network
from tetradlogit.errors import NoInformationError, SeparationError, TooLargeError, collecting_warnings, warn
from tetradlogit.markup import short_labels
from tetradlogit.models.fit import fit
from tetradlogit.models.ordered_logit import ordered_logit
from tetradlogit.results.compared import ComparedFits
from tetradlogit.results.result import Result


def _name_of_cutoff(network: Network, formula: str, scale: dict[str, Any], cutoff: Any) -> Any:
    """As given, unless that is a code which is also the label of another level."""
    variable = read_outcome(network.structure, outcome_of(formula), scale["missing"]).variable
    code = variable.code_of(cutoff)
    return variable.name_of(code) if code is not None and variable.label_clash(cutoff, code) else cutoff


def compare(
    formula: str,
    network: Network,
    *,
    levels: Iterable[Any] | None = None,
    missing: Iterable[Any] = (),
    cutoffs: Iterable[Any] | None = None,
    quantiles: int | Iterable[float] | None = None,
    subset: str | None = None,
    binary: Iterable[Any] | None = None,
    vcov: Vcov = "dyad",
    method: Method = "auto",
    seed: int = 0,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> ComparedFits:
    """Fit the paper's six columns: the ordered logit without and with fixed effects, and four tetrad estimators.

    Args:
        formula: As in `fit`.
        network: The data.
        levels: As in `fit`.
        missing: As in `fit`.
        cutoffs: As in `fit`.
        quantiles: As in `fit`.
        subset: As in `fit`.
        binary: The cutoffs of the binary columns. Default: the two with the most informative tetrads.
        vcov: As in `fit`. With "node" all the columns have those errors; otherwise the ordered logits have the
            inverse Hessian, as in the paper.
        method: As in `fit`.
        seed: As in `fit`.
        threads: As in `fit`.
        executor: As in `fit`.
        progress: As in `fit`.

    Returns:
        The results by column name. They print as a table, and `tl.table` typesets it.

    Examples:
        >>> fits = tl.compare("rating ~ same(gender)", tl.load_example("classroom"))
        >>> list(fits)
        ['Ordered logit', 'Ordered logit, FE', 'ETLE', 'PTLE', 'Binary (2)', 'Binary (3)']
    """
    scale = vars(Specification(formula, levels, missing, cutoffs, quantiles, subset)).copy()
    del scale["formula"]
    running: dict[str, Any] = {"threads": threads, "executor": executor, "progress": progress}
    tetrad = partial(fit, formula, network, vcov=vcov, method=method, seed=seed, **running, **scale)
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
    ordered = partial(ordered_logit, formula, network, vcov=vcov if vcov == "node" else "hessian", **scale)
    add("Ordered logit", ordered, fixed_effects=False)
    add("Ordered logit, FE", ordered, fixed_effects=True)
    if binary is None:
        if pooled := results["PTLE"]:
            counts = pd.Series(pooled.to_dict()["informative_by_cutoff"], pooled.cutoffs)
        else:
            counts = network.describe(outcome_of(formula), **scale).cutoffs["informative"]
        largest = counts.nlargest(2).index
        binary = [cutoff for cutoff in counts.index if cutoff in largest]
    for cutoff in as_list("binary", binary):
        name = _name_of_cutoff(network, formula, scale, cutoff) if quantiles is None else short_labels([cutoff])[0]
        add(f"Binary ({name})", tetrad, cutoffs=[cutoff], quantiles=None)
    for message, names in warned.items():
        warn(message if len(names) == len(results) else f"{', '.join(names)}: {message}")
    return ComparedFits(results, problems)
