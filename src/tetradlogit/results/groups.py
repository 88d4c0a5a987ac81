"""The table of `fit_by_group`: how it prints, and its columns in a regression table."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.markup import Page
from tetradlogit.results.caveats import in_sentences
from tetradlogit.results.inference import COLUMNS
from tetradlogit.results.storage import as_record
from tetradlogit.results.summary import estimates_grid
from tetradlogit.results.table_column import TableColumn


class GroupFits(pd.DataFrame):
    """A data frame that prints its estimates, which pandas would hide. Any frame made from it is an ordinary one.

    `attrs["records"]` has each group's `Record` as JSON: one string, since pandas copies `attrs` at every step.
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
    """The estimates are those of the table, which the user may have edited."""
    records, columns = json.loads(table.attrs.get("records", "{}")), []
    has_estimate, estimates = table["Estimate"].notna().to_numpy(), table.set_index("Coefficient")[list(COLUMNS)]
    for label, rows in table.groupby(table.iloc[:, 0], sort=False).indices.items():
        own, content = estimates.iloc[rows[has_estimate[rows]]], records.get(str(label))
        column = TableColumn.of(as_record(content), own) if content else TableColumn(outcome="", estimates=own)
        columns.append(replace(column, head=str(label), head_name=str(table.columns[0])))
    return columns


def groups_page(table: pd.DataFrame) -> Page:
    group, grids = table.columns[0], []
    notes = in_sentences((f"{group} {column.head}", column.caveats) for column in columns_by_group(table))
    for label, part in table.groupby(table.iloc[:, 0], sort=False):
        if len(fitted := part[part["Estimate"].notna()]):
            counts = (
                f"{fitted['nobs'].iloc[0]:,} dyads, {fitted['n_informative'].iloc[0]:,} informative tetrad-cutoff pairs"
            )
            rows = fitted.iloc[:, 1:8].assign(df=fitted.iloc[:, 8:].get("df", np.inf)).set_index("Coefficient")
            grids.append(estimates_grid(rows, caption=f"{group} {label}: {counts}"))
        problems = part.loc[part["problem"] != "", ["Coefficient", "problem"]].to_numpy()
        notes += [f"{group} {label}{f', {term}' if len(fitted) else ''}: {problem}" for term, problem in problems]
    return Page(f"One fit for each {group}", (), grids, list(dict.fromkeys(notes)))
