"""The table of `fit_by_group`: how it prints, and its columns in a regression table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.markup import Page
from tetradlogit.results.inference import COLUMNS
from tetradlogit.results.summary import estimates_grid
from tetradlogit.results.table_column import TableColumn

_COUNTS = {"N": "nobs", "n_informative": "n_informative"}


class GroupFits(pd.DataFrame):
    """A data frame that prints its estimates, which pandas would hide. Any frame made from it is an ordinary one.

    `attrs` has the `outcome`, the rows of `fixed_effects`, the `effects`, the `vcov`, the `bases` of the dummies,
    and each group's `statistics`.
    """

    def __repr__(self) -> str:
        return groups_page(self).text() if self._is_as_made() else super().__repr__()

    def _repr_html_(self) -> Any:
        return groups_page(self).html() if self._is_as_made() else super()._repr_html_()

    def _is_as_made(self) -> bool:
        others = [name for name in self.columns[2 + len(COLUMNS) :] if name != "df"]
        return is_by_group(self) and others == ["nobs", "n_informative", "problem"]


def is_by_group(table: object) -> bool:
    return isinstance(table, pd.DataFrame) and list(table.columns[1 : 2 + len(COLUMNS)]) == ["Coefficient", *COLUMNS]


def columns_by_group(table: pd.DataFrame) -> list[TableColumn]:
    columns, model = [], table.attrs
    for label, part in table.groupby(table.iloc[:, 0], sort=False):
        fitted = part[part["Estimate"].notna()]
        counts = {key: fitted[name].iloc[0] for key, name in _COUNTS.items() if name in fitted and len(fitted)}
        options = {key: model[name] for key, name in (("effects", "effects"), ("se_type", "vcov")) if name in model}
        column = TableColumn(
            outcome=model.get("outcome", ""),
            estimates=fitted.set_index("Coefficient")[list(COLUMNS)],
            head=f"{table.columns[0]} {label}",
            head_name=str(table.columns[0]),
            bases=model.get("bases", {}),
            fixed_effects=tuple(model.get("fixed_effects", ())),
            statistics=model.get("statistics", {}).get(str(label)) or counts | options,
        )
        columns.append(column)
    return columns


def groups_page(table: pd.DataFrame) -> Page:
    group = table.columns[0]
    grids = []
    notes = []
    for label, part in table.groupby(table.iloc[:, 0], sort=False):
        if len(fitted := part[part["Estimate"].notna()]):
            counts = (
                f"{fitted['nobs'].iloc[0]:,} dyads, {fitted['n_informative'].iloc[0]:,} informative tetrad-cutoff pairs"
            )
            rows = fitted.iloc[:, 1:8].assign(df=fitted.iloc[:, 8:].get("df", np.inf)).set_index("Coefficient")
            grids.append(estimates_grid(rows, caption=f"{group} {label}: {counts}"))
        failed = part[part["problem"] != ""]
        problems = failed[["Coefficient", "problem"]].to_numpy()
        notes += [f"{group} {label}{f', {term}' * bool(len(fitted))}: {problem}" for term, problem in problems]
    return Page(f"One fit for each {group}", (), grids, list(dict.fromkeys(notes)))
