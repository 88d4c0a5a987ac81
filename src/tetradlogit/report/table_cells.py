"""The cells of a regression table. maketables writes the heads and the statistics, and we the estimates."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from tetradlogit.report.labels import BY, Labels
from tetradlogit.report.table_models import Models, require_maketables
from tetradlogit.report.table_rows import chosen_rows, rows_of
from tetradlogit.results.table_column import STATISTICS_IN_ORDER

STARS = [0.01, 0.05, 0.1]
INFINITY = "\N{INFINITY}"
_USUAL_CELL = "b* \n (se)"
_OUR_OWN = ("keep", "drop", "order", "exact_match", "labels", "model_stats_labels", "felabels", "digits")


def regression_table(models: Models, labels: Labels, options: dict[str, Any]) -> Any:
    """An `ETable`, whose `df` has the groups of rows coef, fe and stats."""
    every_row, keys = rows_of(models.columns)
    rows = chosen_rows(every_row, options)
    columns = [
        replace(one, estimates=one.estimates.set_axis(own)) for one, own in zip(models.columns, keys, strict=True)
    ]
    settings = _settings(models, labels, options) | {name: one for name, one in options.items() if name not in _OUR_OWN}
    made = require_maketables().ETable(columns, keep=[row.key for row in rows], exact_match=True, **settings)
    figures = []
    for place, column in enumerate(columns):
        custom = {name: values[place] for name, values in (options.get("custom_stats") or {}).items()}
        figures.append(column.__maketables_coef_table__.assign(**custom).to_dict("index"))
    cells = made.df.astype(object)
    cells.iloc[: len(rows)] = [_row_of_cells([own.get(row.key) for own in figures], options) for row in rows]
    if "cat_template" not in options:
        cells.index = pd.MultiIndex.from_tuples(
            [*(("coef", row.label(labels)) for row in rows), *cells.index[len(rows) :]]
        )
    if "model_stats" not in options:  # such as the R2 of a logit
        cells = cells[~((cells.index.get_level_values(0) == "stats") & (cells == "-").all(axis=1))]
    made.df = cells
    return made


def _settings(models: Models, labels: Labels, options: dict[str, Any]) -> dict[str, Any]:
    columns, of_effects = models.columns, Labels(labels.given | Labels(options.get("felabels"), "felabels").given)
    names = {key: label for column in columns for key, label in column.__maketables_stat_labels__.items()}
    keys = dict.fromkeys(key for column in columns for key in column.__maketables_default_stat_keys__)
    effects = {
        BY.join(parts): of_effects.find(BY.join(parts))
        or of_effects.find("^".join(parts))
        or BY.join(map(of_effects.of, parts))
        for column in columns
        for parts in column.fixed_effects
    }
    settings: dict[str, Any] = {
        "labels": labels.given,
        "signif_code": STARS,
        "cat_template": "",
        "model_stats": list(dict.fromkeys([*(key for key in STATISTICS_IN_ORDER if key in keys), *keys])),
        "model_stats_labels": names | Labels(options.get("model_stats_labels"), "model_stats_labels").given,
        "felabels": effects,
        "feorder": list(effects),
        "model_heads": models.heads if any(models.heads) else None,
    }
    if any(column.estimates.empty for column in columns):
        found = ["none" if column.estimates.empty else "yes" for column in columns]
        settings["custom_model_stats"] = {"Finite estimate": found}
    return settings


def _row_of_cells(row: list[Mapping[str, float] | None], options: dict[str, Any]) -> list[str]:
    """A row has three decimals, or as many as give its largest number three digits."""
    largest = max(
        (abs(cell[key]) for cell in row if cell for key in ("b", "se") if math.isfinite(cell[key])), default=0
    )
    decimals = 3 if largest == 0 or largest >= 0.01 else 2 - math.floor(math.log10(largest))
    return ["" if cell is None else _cell(cell, decimals, largest >= 1e6, options) for cell in row]


def _cell(figures: Mapping[str, float], decimals: int, is_huge: bool, options: dict[str, Any]) -> str:
    """Fills in `coef_fmt`, where a figure's name may be followed by a format and by a star: "b:.2f* (p)"."""
    # An infinite slope, or its odds ratio, has its interval in place of an error.
    is_bounded = pd.isna(figures["se"]) and (math.isinf(figures["b"]) or figures["b"] == figures["ci95l"] == 0)
    if 0 < figures["se"] < 10.0**-decimals:  # An error that would show as 0 gets two digits.
        decimals = 1 - math.floor(math.log10(figures["se"]))
    usual = f".{decimals}f" if decimals <= 6 and not is_huge else "#.3g"
    digits = options.get("digits")

    def filled(token: re.Match[str]) -> str:
        value, is_test = figures[token[1]], token[1] in ("t", "p")
        form = token[2] or (f".{int(digits)}f" if digits is not None else ".3f" if is_test else usual)
        if token[1] == "se" and is_bounded:
            return ", ".join(_figure(figures[end], form) for end in ("ci95l", "ci95u"))
        text = _figure(value, form)
        if token[1] == "p" and not token[2] and text == format(0, form):
            text = f"<{text[:-1]}1"
        stars = "*" * sum(figures["p"] < bound for bound in options.get("signif_code") or STARS) if token[3] else ""
        return (text.lstrip("-") if value == value and not text.strip("-0.") else text) + stars

    names = "|".join(map(re.escape, sorted(figures, key=len, reverse=True)))
    return re.sub(rf"({names})(?::([+,#\d.]*[defgEG%]))?(\*)?", filled, options.get("coef_fmt") or _USUAL_CELL)


def _figure(value: float, form: str) -> str:
    if pd.isna(value):
        return "-"
    if math.isinf(value):
        return INFINITY if value > 0 else f"-{INFINITY}"
    return format(round(value) if form == "d" else value, form)
