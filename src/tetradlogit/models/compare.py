"""`compare`: the six columns of the paper's table of estimates."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, get_args

import pandas as pd

from tetradlogit.choices import DEFAULT_VCOV, Method, OrderedVcov, Separation, Vcov
from tetradlogit.data.design.specification import Specification, as_list
from tetradlogit.data.formula.parsing import outcome_of
from tetradlogit.data.network.network import Network
from tetradlogit.errors import NoInformationError, SeparationError, TooLargeError, check_choice
from tetradlogit.markup import short_labels
from tetradlogit.models.compared import ComparedFits
from tetradlogit.models.fit import fit
from tetradlogit.models.ordered_logit import ordered_logit
from tetradlogit.models.result import Result
from tetradlogit.remarks import collecting_warnings, warn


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
    separation: Separation = "refuse",
    vcov: Vcov | OrderedVcov = DEFAULT_VCOV,
    cluster: str | None = None,
    bias_correction: bool = True,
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
        separation: As in `fit`, for the tetrad columns.
        vcov: As in `fit`, for all the columns. "hessian" gives the paper's: the inverse Hessian for the ordered logits,
            and errors by dyad for the others. "naive" is the inverse Hessian for an ordered logit too.
        cluster: As in `fit`.
        bias_correction: Of the ordered logit with fixed effects. False gives the paper's column.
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
    check_choice("vcov", vcov, [*get_args(Vcov), "hessian"])
    of_tetrads: Any = "dyad" if vcov == "hessian" else vcov
    of_ordered: Any = "hessian" if vcov == "naive" else vcov
    tetrad = partial(
        fit,
        formula,
        network,
        vcov=of_tetrads,
        cluster=cluster,
        method=method,
        seed=seed,
        separation=separation,
        **running,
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
    ordered = partial(ordered_logit, formula, network, vcov=of_ordered, cluster=cluster, **scale)
    add("Ordered logit", ordered, fixed_effects=False)
    add("Ordered logit, FE", ordered, fixed_effects=True, bias_correction=bias_correction)
    if binary is None:
        if pooled := results["PTLE"]:
            counts = pd.Series(pooled.to_dict()["informative_by_cutoff"], pooled.cutoffs)
        else:
            counts = network.describe(outcome_of(formula), **scale).cutoffs["informative"]
        largest = counts.nlargest(2).index
        binary = [cutoff for cutoff in counts.index if cutoff in largest]
    for cutoff in as_list("binary", binary):
        name = cutoff if quantiles is None else short_labels([cutoff])[0]
        add(f"Binary ({name})", tetrad, cutoffs=[cutoff], quantiles=None)
    for message, names in warned.items():
        warn(message if len(names) == len(results) else f"{', '.join(names)}: {message}")
    return ComparedFits(results, problems)
