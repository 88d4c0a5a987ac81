"""Regression tables through maketables, with users' names kept as text."""

from __future__ import annotations

import copy
import inspect
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, get_args

from tetradlogit.choices import TableFormat
from tetradlogit.errors import DataError, check_choice, first_few, suggest, warn
from tetradlogit.markup import for_latex, plain
from tetradlogit.output import FilePath, write_file
from tetradlogit.report import typesetting
from tetradlogit.report.table_models import (
    Models,
    as_odds_ratios,
    fixed_effects_of,
    labels_of_categories,
    require_maketables,
)
from tetradlogit.results.compared import ComparedFits
from tetradlogit.results.table_column import TableColumn

FORMATS = get_args(TableFormat)
_ASK_FOR_ODDS = ("eform", "exp", "exponentiate", "odds", "odds_ratio")
_STARS = [0.01, 0.05, 0.1]
_BY = " \N{MULTIPLICATION SIGN} "
# maketables writes the numbers in full, and `_rounded` shortens them.
_IN_FULL, _FULL_NUMBER = ".17e", re.compile(r"-?\d\.\d{17}e[-+]\d+")
_ACRONYMS = "FE: with fixed effects. ETLE and PTLE: equally weighted and pooled tetrad logit. Binary: at one cutoff."


def table(
    models: Any,
    path: FilePath | None = None,
    *,
    format: TableFormat | None = None,
    odds_ratios: bool = False,
    latex_labels: Mapping[str, str] | None = None,
    **options: Any,
) -> str | bytes:
    """Make a regression table for LaTeX, HTML or Word. It needs the extra `tables`.

    Args:
        models: One, a list, or several by column name, of: results; their `margins()` or `by_cutoff()`; the table of
            `fit_by_group`; and any model that maketables knows, such as pyfixest's. Or the result of `compare`.
        path: A file to write, whose extension gives the format.
        format: Default: that of `path`, or else "tex".
        odds_ratios: Show exp(slope), with errors by the delta method and the stars of the slope.
        latex_labels: Labels that are LaTeX already, such as `{"km": r"$\\log d_{ij}$"}`. In LaTeX they take the place
            of `labels`, which are text and are escaped. The other formats ignore them.
        **options: For `maketables.ETable`, such as `labels`, `keep`, `drop`, `digits`, `caption`, `tab_label` and
            `notes`. In LaTeX, `caption` and `notes` are not escaped.

    Returns:
        The content of the file: text, or bytes for Word. A notebook shows it as a table.

    Examples:
        >>> result = tl.fit("rating ~ same(gender)", tl.load_example("classroom"))
        >>> text = tl.table([result, result.by_cutoff()], labels={"same(gender)": "Same gender"})
        >>> "Same gender" in text
        True
    """
    chosen = format or (Path(path).suffix.lstrip(".").lower() if path else "tex")
    check_choice("format", chosen, FORMATS)
    options = _known_options(require_maketables(), options)
    found = Models.of(models)
    if odds_ratios:
        found.models = [model and as_odds_ratios(model) for model in found.models]
    defaults = {"notes": _notes(found, options, odds_ratios, isinstance(models, ComparedFits))}
    if isinstance(models, ComparedFits):  # Its thresholds are on different scales.
        defaults |= {"keep": list(models.tidy()["Coefficient"].unique()), "exact_match": True}

    def html() -> str:
        made = _escaped(_make(found, defaults, options), plain, options)
        return str(made.make("html", gt_style=options.get("gt_style")))

    if chosen == "tex":
        content: str | bytes = _latex(found, defaults, options, latex_labels or {})
    elif chosen == "docx":
        made = _escaped(_make(found, defaults, options), plain, options)
        content = typesetting.word(made, options.get("docx_style") or {})
    else:
        content = html()
    if path is not None:
        write_file(path, content)
    return typesetting.shown_as(content, html)


def _known_options(maketables: Any, options: dict[str, Any]) -> dict[str, Any]:
    """maketables takes any keyword, and ignores those that it does not know."""
    known = {name for kind in (maketables.ETable, maketables.MTable) for name in inspect.signature(kind).parameters}
    known -= {"models", "df", "kwargs"}
    for name in options:
        if name in _ASK_FOR_ODDS and options[name]:
            raise DataError(f"{name}= is not known, and a table shows log odds. Pass odds_ratios=True.")
        if name not in known:
            warn(f"{name}= is not an option of a table, and has no effect. {suggest(name, sorted(known))}")
    return {name: value for name, value in options.items() if name in known}


def _notes(found: Models, options: dict[str, Any], odds_ratios: bool, is_comparison: bool) -> Any:
    """Empty if the cells have another format, which maketables then describes."""
    left_out = f"No estimate: {first_few(found.left_out, shown=12)}." if found.left_out else ""
    caveats = dict.fromkeys(one for model in found.models if isinstance(model, TableColumn) for one in model.caveats)
    if "coef_fmt" in options or "notes" in options:
        for sentence in filter(None, [*caveats, left_out]):
            warn(f"{sentence} The table leaves that out.")
        return ""
    stars = ", ".join(f"{'*' * n} p < {p}" for n, p in enumerate(reversed(options.get("signif_code") or _STARS), 1))
    sentences = [
        "Odds ratios." if odds_ratios else "",
        "Columns headed P() are average effects on that probability." if found.has_margins else "",
        _ACRONYMS if is_comparison else "",
        f"Standard errors in parentheses. {stars}.",
        *caveats,
        left_out,
    ]
    return " ".join(filter(None, sentences))


def _make(found: Models, defaults: dict[str, Any], options: dict[str, Any]) -> Any:
    maketables, fitted = require_maketables(), [model for model in found.models if model is not None]
    failed = TableColumn(outcome=maketables.get_extractor(fitted[0]).depvar(fitted[0]))
    models = [failed if model is None else model for model in found.models]
    settings: dict[str, Any] = defaults | {"signif_code": _STARS, "cat_template": ""}
    settings["coef_fmt"] = f"b:{_IN_FULL}* \n (se:{_IN_FULL})"
    if any(found.heads):
        settings["model_heads"] = found.heads
    if len(fitted) < len(models):
        settings["custom_model_stats"] = {"Finite estimate": ["none" if one is None else "yes" for one in found.models]}
    # maketables asks only the first model for the names of the statistics.
    settings["model_stats_labels"] = failed.__maketables_stat_labels__ | (options.get("model_stats_labels") or {})
    settings["felabels"] = _labels_of_effects(models, options)
    settings["feorder"] = list(settings["felabels"])
    settings |= {name: value for name, value in options.items() if name not in ("model_stats_labels", "felabels")}
    if "cat_template" not in options:
        labels = options.get("labels") or {}
        settings["labels"] = labels_of_categories(fitted, labels) | labels
    digits = settings.pop("digits", None) if "coef_fmt" not in options else None
    made = maketables.ETable(models, **settings)
    made.df = made.df.astype(object)
    if "coef_fmt" not in options:
        made.df.iloc[:, :] = [_rounded(list(row), digits) for row in made.df.to_numpy()]
    # maketables 0.2 lists the effects of a model that writes "a + b", as pyfixest does, but does not tick them.
    for column, model in enumerate(models):
        own = [("fe", settings["felabels"][effect]) for effect in fixed_effects_of(model)]
        made.df.iloc[made.df.index.isin(own), column] = maketables.ETable.DEFAULT_FE_MARKER[0]
    if "model_stats" not in options:  # such as the R2 of a logit
        is_blank = (made.df.index.get_level_values(0) == "stats") & (made.df == "-").all(axis=1)
        made.df = made.df[~is_blank]
    return made


def _labels_of_effects(models: list[Any], options: dict[str, Any]) -> dict[str, str]:
    labels = (options.get("labels") or {}) | (options.get("felabels") or {})
    effects = [effect for model in models for effect in fixed_effects_of(model)]
    return {one: labels.get(one) or _BY.join(labels.get(part, part) for part in one.split(_BY)) for one in effects}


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


def _escaped(made: Any, escape_line: Callable[[str], str], options: dict[str, Any]) -> Any:
    def escape(text: object) -> str:
        return "\n".join(map(escape_line, str(text).split("\n")))

    made = copy.copy(made)
    made.df = made.df.rename(index=escape, columns=escape)
    is_statistic = made.df.index.get_level_values(0) == "stats"
    made.df.loc[is_statistic] = made.df.loc[is_statistic].map(escape)
    if "notes" not in options:
        made.notes = escape(made.notes)
    return made


def _latex(found: Models, defaults: dict[str, Any], options: dict[str, Any], raw: Mapping[str, str]) -> str:
    """A label in LaTeX goes through maketables and the escapes as a letter from Unicode's private area."""
    stand_ins = {name: chr(0xF0000 + place) for place, name in enumerate(raw)}
    labelled = options | {"labels": (options.get("labels") or {}) | stand_ins} if raw else options
    made = _make(found, defaults, labelled)
    made.df = made.df.rename(columns=stand_ins).rename(index=stand_ins, level=1)
    in_latex = {ord(letter): raw[name] for name, letter in stand_ins.items()}
    as_wide = {code: re.sub(r"\\[A-Za-z]+(?=\{)|[${}_^]|(?<=\\\w)\w+", "", label) for code, label in in_latex.items()}
    shown = made.df.rename(index=lambda text: text.translate(as_wide), columns=lambda text: text.translate(as_wide))
    widths = typesetting.column_widths(shown, "\n")
    text = typesetting.latex(_escaped(made, for_latex, options), widths, options.get("tex_style") or {})
    for name, letter in stand_ins.items():
        if letter not in text:
            warn(f"latex_labels= has {name!r}, which names nothing in the table.")
    return text.translate(in_latex)
