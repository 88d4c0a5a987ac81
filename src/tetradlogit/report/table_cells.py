"""The cells of a regression table, which maketables fills in."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from tetradlogit.report.table_models import Models, require_maketables
from tetradlogit.report.table_rows import Row, TermRows
from tetradlogit.report.term_labels import BY, Labels
from tetradlogit.results.table_column import STATISTICS_IN_ORDER, TableColumn

STARS = [0.01, 0.05, 0.1]
# maketables writes the numbers in full, and `_rounded` shortens them.
_IN_FULL, _FULL_NUMBER = ".17e", re.compile(r"-?\d\.\d{17}e[-+]\d+")
_SIGN_OF_ZERO = re.compile(r"(?<![\w.])-(?=0(\.0*)?(?![\d.]))")
_OUR_OWN = ("keep", "drop", "order", "exact_match", "labels", "model_stats_labels", "felabels")


class TableCells:
    """The rows are chosen once, and may then be made with different labels."""

    def __init__(self, models: Models, options: dict[str, Any]) -> None:
        rows = TermRows(models.columns)
        keep, drop, order = map(options.get, ("keep", "drop", "order"))
        self._rows: list[Row] = rows.chosen(keep, drop, order, options.get("exact_match", False) is not False)
        keyed = zip(models.columns, rows.keys, strict=True)
        self._columns = [replace(column, estimates=column.estimates.set_axis(keys)) for column, keys in keyed]
        self._heads = models.heads
        self._options = options

    def made(self, labels: Labels) -> Any:
        """An `ETable`, whose `df` has the groups of rows coef, fe and stats."""
        options = self._options
        settings = self._settings(labels) | {name: value for name, value in options.items() if name not in _OUR_OWN}
        digits = settings.pop("digits", None) if "coef_fmt" not in options else None
        made = require_maketables().ETable(self._columns, **settings)
        cells = made.df.astype(object)
        if "coef_fmt" not in options:
            cells.iloc[:, :] = [_rounded(list(row), digits) for row in cells.to_numpy()]
        cells.iloc[: len(self._rows)] = cells.iloc[: len(self._rows)].map(lambda cell: _SIGN_OF_ZERO.sub("", str(cell)))
        if "cat_template" not in options:
            own = [("coef", row.label(labels)) for row in self._rows]
            cells.index = pd.MultiIndex.from_tuples([*own, *cells.index[len(own) :]])
        if "model_stats" not in options:  # such as the R2 of a logit
            cells = cells[~((cells.index.get_level_values(0) == "stats") & (cells == "-").all(axis=1))]
        made.df = cells
        return made

    def _settings(self, labels: Labels) -> dict[str, Any]:
        columns, options = self._columns, self._options
        statistics = {key: label for column in columns for key, label in column.__maketables_stat_labels__.items()}
        of_effects = Labels(labels.given | Labels(options.get("felabels"), "felabels").given)
        effects = {effect: _effect_label(effect, of_effects) for column in columns for effect in column.fixed_effects}
        settings = {
            "keep": [row.key for row in self._rows],
            "exact_match": True,
            "labels": labels.given,
            "signif_code": STARS,
            "cat_template": "",
            "coef_fmt": f"b:{_IN_FULL}* \n (se:{_IN_FULL})",
            "model_stats": _statistics(columns),
            "model_stats_labels": statistics | Labels(options.get("model_stats_labels"), "model_stats_labels").given,
            "felabels": effects,
            "feorder": list(effects),
            "model_heads": self._heads if any(self._heads) else None,
        }
        if any(column.estimates.empty for column in columns):
            found = ["none" if column.estimates.empty else "yes" for column in columns]
            settings["custom_model_stats"] = {"Finite estimate": found}
        return settings


def _statistics(columns: list[TableColumn]) -> list[str]:
    keys = dict.fromkeys(key for column in columns for key in column.__maketables_default_stat_keys__)
    places: Mapping[str, int] = {key: place for place, key in enumerate(STATISTICS_IN_ORDER)}
    return sorted(keys, key=lambda key: places.get(key, len(places)))


def _effect_label(effect: str, labels: Labels) -> str:
    parts = effect.split(BY)
    return labels.find(effect) or labels.find("^".join(parts)) or BY.join(map(labels.of, parts))


def _rounded(row: list[Any], digits: float | None) -> list[Any]:
    """A row has three decimals, or as many as give its largest number three digits.

    A cell whose error would then show as 0 has enough to give it two.
    """
    cells = [[abs(float(number)) for number in _FULL_NUMBER.findall(str(cell))] for cell in row]
    largest = max((number for cell in cells for number in cell), default=0)
    in_row = 3 if largest == 0 or largest >= 0.01 else 2 - math.floor(math.log10(largest))

    def rounded(cell: Any, numbers: list[float]) -> Any:
        if not numbers:
            return cell
        places = 1 - math.floor(math.log10(numbers[-1])) if 0 < numbers[-1] < 10.0**-in_row else in_row
        if digits is not None:
            form = f".{int(digits)}f"
        else:
            form = f".{places}f" if places <= 6 and largest < 1e6 else "#.3g"
        return _FULL_NUMBER.sub(lambda found: f"{float(found[0]):{form}}", cell)

    return [rounded(cell, numbers) for cell, numbers in zip(row, cells, strict=True)]
