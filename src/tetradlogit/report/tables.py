"""Tables through maketables, with users' names kept as text."""

from __future__ import annotations

import copy
import inspect
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, get_args

from tetradlogit.choices import TableFormat
from tetradlogit.errors import DataError, check_choice, first_few, suggest, warn
from tetradlogit.markup import for_latex, plain
from tetradlogit.output import FilePath, write_file
from tetradlogit.report import typesetting
from tetradlogit.report.table_cells import STARS, TableCells
from tetradlogit.report.table_findings import are_findings, findings_table
from tetradlogit.report.table_layout import Down
from tetradlogit.report.table_models import Models, by_name, require_maketables
from tetradlogit.report.term_labels import Labels
from tetradlogit.results.compared import ComparedFits

FORMATS = get_args(TableFormat)
_ASK_FOR_ODDS = ("eform", "exp", "exponentiate", "odds", "odds_ratio")
_ACRONYMS = "FE: with fixed effects. ETLE and PTLE: equally weighted and pooled tetrad logit. Binary: at one cutoff."
_FOR_FINDINGS = ("labels", "caption", "tab_label", "notes", "tex_style", "docx_style", "gt_style")

# From labels and an escape for text to a table of maketables.
Maker = Callable[[Labels, Callable[[str], str]], Any]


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
        models: One, a list, or several by column name, of: results; their `margins()`, `average_probabilities()` or
            `by_cutoff()`; the table of `fit_by_group`; and any model that maketables knows, such as pyfixest's. Or the
            result of `compare`. Or, in a table of their own, those of `Result.check` or of `Network.describe`.
        path: A file to write, whose extension gives the format.
        format: Default: that of `path`, or else "tex".
        odds_ratios: Show exp(slope), with errors by the delta method and the stars of the slope.
        latex_labels: Labels that are LaTeX already, such as `{"km": r"$\\log d_{ij}$"}`. In LaTeX they take the place
            of `labels`, which are text and are escaped. The other formats ignore them.
        **options: For `maketables.ETable`, such as `labels`, `keep`, `drop`, `digits`, `caption`, `tab_label` and
            `notes`. `keep`, `drop` and `order` take terms' names or regular expressions. In LaTeX, `caption`
            and `notes` are not escaped.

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
    labels, in_latex = Labels(options.get("labels")), Labels(latex_labels, "latex_labels")
    if are_findings(named := by_name(models)):
        make = _of_findings(named, options | {"odds_ratios": True} if odds_ratios else options)
    else:
        make = _of_models(models, labels, options, odds_ratios)

    def html() -> str:
        return str(make(labels, plain).make("html", gt_style=options.get("gt_style")))

    if chosen == "tex":
        content: str | bytes = _latex(make, labels, in_latex.given, options.get("tex_style") or {})
    elif chosen == "docx":
        content = typesetting.word(make(labels, plain), options.get("docx_style") or {})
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


def _of_models(given: Any, labels: Labels, options: dict[str, Any], odds_ratios: bool) -> Maker:
    models = Models.of(given, labels, odds_ratios=odds_ratios)
    is_comparison = isinstance(given, ComparedFits)
    defaults: dict[str, Any] = {"notes": _notes(models, options, odds_ratios, is_comparison)}
    if is_comparison and "keep" not in options:  # Its thresholds are on different scales.
        defaults["keep"] = list(given.tidy()["Coefficient"].unique())
        defaults["exact_match"] = True
    cells = TableCells(models, defaults | options)
    down = Down.chosen(cells.made(labels).df, models.n_parts, needs_all_counts="model_stats" in options)

    def make(labels: Labels, escape: Callable[[str], str]) -> Any:
        made = _escaped(cells.made(labels), escape, with_notes="notes" not in options)
        if down:
            made.df, sentences = down.laid(made.df)
            made.notes = " ".join(filter(None, [*sentences, made.notes]))
        return made

    return make


def _of_findings(named: list[tuple[str, Any]], options: dict[str, Any]) -> Maker:
    for name in options.keys() - _FOR_FINDINGS:
        warn(f"{name}= is for a table of estimates, and has no effect on this one.")

    def make(labels: Labels, escape: Callable[[str], str]) -> Any:
        cells, notes = findings_table(named, labels)
        given = {name: options[name] for name in ("caption", "tab_label", "notes") if name in options}
        made = require_maketables().MTable(cells, rgroup_display=False, **({"notes": notes} | given))
        return _escaped(made, escape, with_notes="notes" not in options)

    return make


def _notes(models: Models, options: dict[str, Any], odds_ratios: bool, is_comparison: bool) -> str:
    """Empty if the cells have another format, which maketables then describes."""
    left_out = f"No estimate: {first_few(models.left_out, shown=12)}." if models.left_out else ""
    caveats = dict.fromkeys(caveat for column in models.columns for caveat in column.caveats)
    if "coef_fmt" in options or "notes" in options:
        for sentence in filter(None, [*caveats, left_out]):
            warn(f"{sentence} The table leaves that out.")
        return ""
    stars = ", ".join(f"{'*' * n} p < {p}" for n, p in enumerate(reversed(options.get("signif_code") or STARS), 1))
    has_margins, has_probabilities = models.shows("margins"), models.shows("probabilities")
    sentences = [
        "Odds ratios." if odds_ratios else "",
        "P() marks average effects on that probability." if has_margins and not has_probabilities else "",
        "P() marks average probabilities." if has_probabilities and not has_margins else "",
        "P() marks average probabilities, and a term's average effects on them." * (has_margins and has_probabilities),
        _ACRONYMS if is_comparison else "",
        "Standard errors in parentheses.",
        f"{stars}." if has_margins or models.shows("slopes") else "",
        *caveats,
        left_out,
    ]
    return " ".join(filter(None, sentences))


def _escaped(made: Any, escape_line: Callable[[str], str], *, with_notes: bool) -> Any:
    """The cells of estimates are numbers and stars, in a format that the user may have written."""

    def escape(text: object) -> str:
        return "\n".join(map(escape_line, str(text).split("\n")))

    made = copy.copy(made)
    is_text = ~made.df.index.get_level_values(0).isin(["coef", "fe"])
    made.df = made.df.rename(index=escape, columns=escape)
    made.df.loc[is_text] = made.df.loc[is_text].map(escape)
    if with_notes:
        made.notes = escape(made.notes)
    return made


def _latex(make: Maker, labels: Labels, raw: Mapping[str, str], style: dict[str, Any]) -> str:
    """A label in LaTeX goes through maketables and the escapes as a letter from Unicode's private area."""
    stand_ins = {name: chr(0xF0000 + place) for place, name in enumerate(raw)}
    in_latex = {ord(letter): raw[name] for name, letter in stand_ins.items()}
    as_wide = {code: re.sub(r"\\[A-Za-z]+(?=\{)|[${}_^]|(?<=\\\w)\w+", "", label) for code, label in in_latex.items()}
    labels = Labels(labels.given | stand_ins)
    made = make(labels, lambda text: for_latex(stand_ins.get(text, text)))
    shown = make(labels, lambda text: stand_ins.get(text, text).translate(as_wide))
    text = typesetting.latex(made, shown.df, style)
    for name, letter in stand_ins.items():
        if letter not in text:
            warn(f"latex_labels= has {name!r}, which names nothing in the table.")
    return text.translate(in_latex)
