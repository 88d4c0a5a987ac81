"""Regression tables through maketables, with users' names kept as text."""

from __future__ import annotations

import inspect
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.errors import DataError, check_choice, require, suggest, warn
from tetradlogit.markup import for_latex, plain
from tetradlogit.output import FilePath, write_file
from tetradlogit.results.compared import ComparedFits
from tetradlogit.results.inference import MAKETABLES_COLUMNS

FORMATS = ("tex", "html", "docx")
_ASK_FOR_ODDS = ("eform", "exp", "exponentiate", "odds", "odds_ratio", "odds_ratios")
_STARS = [0.01, 0.05, 0.1]


class _NoEstimate:
    """The column of an estimator that failed."""

    __maketables_default_stat_keys__ = ["N"]  # noqa: RUF012

    def __init__(self, outcome: str) -> None:
        self.__maketables_depvar__ = outcome
        self.__maketables_coef_table__ = pd.DataFrame(columns=MAKETABLES_COLUMNS, dtype=object)


def require_maketables() -> Any:
    return require("maketables", "tables", "Writing LaTeX, HTML and Word tables")


def _mark_fixed_effects(rows: pd.DataFrame, models: list[Any], options: dict[str, Any]) -> None:
    """maketables 0.2 lists the effects of a model that writes "a + b", as pyfixest does, but does not tick them."""
    maketables = require_maketables()
    labels = (options.get("labels") or {}) | (options.get("felabels") or {})
    for column, model in enumerate(models):
        for effect in (maketables.get_extractor(model).fixef_string(model) or "").split("+"):
            is_its_row = rows.index.isin([("fe", labels.get(effect.strip(), effect.strip()))])
            rows.iloc[is_its_row, column] = maketables.ETable.DEFAULT_FE_MARKER[0]


def _known_options(maketables: Any, options: dict[str, Any]) -> dict[str, Any]:
    """maketables takes any keyword, and ignores those that it does not know."""
    known = {name for kind in (maketables.ETable, maketables.MTable) for name in inspect.signature(kind).parameters}
    known -= {"models", "df", "kwargs"}
    for name in options:
        if name in _ASK_FOR_ODDS and options[name]:
            raise DataError(f"{name}= is not known, and a table shows log odds. See result.odds_ratios().")
        if name not in known:
            warn(f"{name}= is not an option of a table, and has no effect. {suggest(name, sorted(known))}")
    return {name: value for name, value in options.items() if name in known}


def _legible(fixed: Any, precise: Any) -> Any:
    """A cell with three decimals, but with three significant digits where those would show 0.000 or 0.004."""
    if not isinstance(fixed, str):
        return fixed
    lines = zip(fixed.split("\n"), precise.split("\n"), strict=True)
    return "\n".join(small if line.lstrip(" (-").startswith("0.00") else line for line, small in lines)


def table(models: Any, path: FilePath | None = None, *, format: str | None = None, **options: Any) -> str | bytes:
    """A table of our results, and of any others that maketables knows, such as pyfixest's.

    Args:
        models: A result, a list of them, several by column name, or the result of `compare`.
        path: A file to write, whose extension gives the format.
        format: "tex" (the default), "html" or "docx". The last is returned as bytes.
        options: For `maketables.ETable`. In LaTeX, names are escaped; `caption` and `notes` are not.
    """
    format = format or (Path(path).suffix.lstrip(".").lower() if path else "tex")
    check_choice("format", format, FORMATS)
    maketables = require_maketables()
    options = _known_options(maketables, options)
    # maketables ignores digits= where the format has its own.
    digits = options.pop("digits", None) if "coef_fmt" not in options else None
    places = f".{3 if digits is None else digits}f"
    defaults: dict[str, Any] = {"signif_code": _STARS, "coef_fmt": f"b:{places}* \n (se:{places})", "cat_template": ""}
    heads = list(map(plain, models)) if isinstance(models, Mapping) else None
    if isinstance(models, ComparedFits):
        # Its thresholds are on different scales, and six columns need narrow heads.
        defaults |= {"keep": list(models.tidy()["Coefficient"].unique()), "exact_match": True}
        heads = [plain(name).replace(" ", "\n", 1) for name in models]
    if isinstance(models, Mapping):
        defaults["model_heads"], models = heads, list(models.values())
    models = list(models) if isinstance(models, list | tuple) else [models]
    models = [one for model in models for one in (model.to_list() if hasattr(model, "to_list") else [model])]
    if not (fitted := [model for model in models if model is not None]):
        raise DataError("There is no estimate to put in a table.")
    if len(fitted) < len(models):
        defaults["custom_model_stats"] = {"Finite estimate": ["none" if model is None else "yes" for model in models]}
    failed = _NoEstimate(getattr(fitted[0], "__maketables_depvar__", ""))
    models = [failed if model is None else model for model in models]
    # maketables asks only the first model for the names of the statistics.
    labels = {key: label for model in fitted for key, label in getattr(model, "__maketables_stat_labels__", {}).items()}
    settings = defaults | {"model_stats_labels": labels} | options
    made = maketables.ETable(models, **settings)
    if digits is None and "coef_fmt" not in options:
        precise = maketables.ETable(models, **settings | {"coef_fmt": "b:#.3g* \n (se:#.3g)"})
        made.df.iloc[:, :] = np.vectorize(_legible, otypes=[object])(made.df, precise.df)
    _mark_fixed_effects(made.df, models, options)

    def escape(text: object) -> str:
        return "\n".join(map(for_latex if format == "tex" else plain, str(text).split("\n")))

    made.df = made.df.rename(index=escape, columns=escape)
    is_statistic = made.df.index.get_level_values(0) == "stats"
    made.df.loc[is_statistic] = made.df.loc[is_statistic].map(escape)
    if "notes" not in options:
        made.notes = escape(made.notes)
    # Columns of their natural width; squeezed into the line, six of them overlap.
    style = {"tab_width": None} | options.get("tex_style", {})
    styles = {
        "tex": {"tex_style": style},
        "html": {"gt_style": options.get("gt_style")},
        "docx": {"docx_style": options.get("docx_style")},
    }
    content = made.make(format, **styles[format])
    if format == "docx":
        content.save(buffer := io.BytesIO())
        content = buffer.getvalue()
    if path is not None:
        write_file(path, content)
    return content
