"""`fit_by_group`: one fit for each group."""

from __future__ import annotations

from typing import Any

import pandas as pd

from tetradlogit.data.network.network import Network, network_of, structure_of
from tetradlogit.errors import DataError, NoInformationError, SeparationError, collecting_warnings, warn
from tetradlogit.models.tetrad import fit

_COLUMNS = [
    "Coefficient",
    "Estimate",
    "Std. Error",
    "t value",
    "Pr(>|t|)",
    "2.5%",
    "97.5%",
    "nobs",
    "n_informative",
    "problem",
]


def fit_by_group(formula: str, network: Network, **options: Any) -> pd.DataFrame:
    """Fit each group of a network on its own; `options` are those of `fit`.

    Returns a row for each group and term, with the group's column, the columns of `Result.tidy`, `nobs`,
    `n_informative` and `problem`. Where an estimate does not exist it is NaN, and `problem` says why.
    """
    structure = structure_of(network)
    if structure.group_labels is None:
        raise DataError("fit_by_group needs groups. Pass group= to Network, naming the column of waves or schools.")
    if options.get("vcov") == "group":
        raise DataError(
            'vcov="group" clusters several groups, and each of these fits has one. Use vcov="dyad" or "pair".'
        )
    rows: list[dict[str, dict[str, Any]]] = []
    common: list[dict[str, Any]] = []
    for group, label in enumerate(structure.group_labels.tolist()):
        with collecting_warnings() as warnings:
            try:
                result = fit(formula, network_of(structure.in_group(group)), **options)
            except (SeparationError, NoInformationError) as error:
                rows.append({})
                common.append({"problem": str(error)})
            else:
                dropped = {
                    term: {"problem": f"Dropped because {why}."}
                    for term, why in result.to_dict()["dropped_terms"].items()
                }
                rows.append(
                    {term: row | {"problem": ""} for term, row in result.tidy().to_dict("index").items()} | dropped
                )
                common.append(
                    {
                        "nobs": result.nobs,
                        "n_informative": result.n_informative,
                        "problem": "The group lacks this term.",
                    }
                )
        for message in warnings:
            warn(f"{structure.group_column} {label}: {message}")
    terms = list(dict.fromkeys(term for by_term in rows for term in by_term)) or [""]
    table = pd.DataFrame(
        [
            {"Coefficient": term} | shared | by_term.get(term, {})
            for by_term, shared in zip(rows, common, strict=True)
            for term in terms
        ],
        columns=_COLUMNS,
    ).astype({"nobs": "Int64", "n_informative": "Int64"})
    table.insert(0, structure.group_column, structure.group_labels.repeat(len(terms)), allow_duplicates=True)
    return table
