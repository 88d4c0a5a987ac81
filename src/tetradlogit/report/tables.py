"""Tables through maketables, with users' names kept as text."""

from __future__ import annotations

import copy
import inspect
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, cast, get_args

from tetradlogit.choices import TableFormat
from tetradlogit.errors import DataError, check_choice, first_few, flag, suggest
from tetradlogit.markup import for_latex, plain
from tetradlogit.models.compared import ComparedFits
from tetradlogit.output import FilePath, write_file
from tetradlogit.remarks import warn
from tetradlogit.report import typesetting
from tetradlogit.report.labels import Labels
from tetradlogit.report.table_cells import INFINITY, STARS, regression_table
from tetradlogit.report.table_findings import are_findings, findings_table
from tetradlogit.report.table_models import Models, by_name, require_maketables
from tetradlogit.results.caveats import in_sentences

FORMATS = get_args(TableFormat)
_ASK_FOR_ODDS = ("eform", "exp", "exponentiate", "odds", "odds_ratio")
_ACRONYMS = "FE: with fixed effects. ETLE and PTLE: equally weighted and pooled tetrad logit. Binary: at one cutoff."
_RELATIVE = "Relative P() marks average changes in proportion to that probability, with dummies taken as numbers."
_FOR_FINDINGS = ("labels", "caption", "tab_label", "notes", "tex_style", "docx_style", "gt_style")


class _Shown:
    """The content of a table's file, which a notebook shows as the table. A copy is the bare content."""

    _repr_html_: Callable[[], str]

    def __reduce_ex__(self, protocol: Any) -> Any:
        return (str, (str(self),)) if isinstance(self, str) else (bytes, (bytes(cast(bytes, self)),))


class _Text(_Shown, str): ...


class _Bytes(_Shown, bytes): ...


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
        models: One, a list, or several by column name, of: results; their `margins()`, `average_probabilities()`,
            `node_slopes()` or `by_cutoff()`; the table of `fit_by_group`; and any model that maketables knows, such as
            pyfixest's. Or the result of `compare`. Or, in a table of their own, those of `Result.check` or of
            `Network.describe`.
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
    in_latex = Labels(latex_labels, "latex_labels").given if chosen == "tex" else {}
    # A label in LaTeX goes through maketables and the escapes as a letter from Unicode's private area.
    stand_ins = {name: chr(0xF0000 + place) for place, name in enumerate(in_latex)}
    labels = Labels(Labels(options.get("labels")).given | stand_ins)
    if are_findings(named := by_name(models)):
        made = _of_findings(named, labels, options | {"odds_ratios": True} if odds_ratios else options)
    else:
        made = _of_models(models, labels, options, flag("odds_ratios", odds_ratios))
    raw = {ord(stand_ins[name]): label for name, label in in_latex.items()}
    shown = _escaped(made, lambda text: plain(text).translate(raw), options)

    def html() -> str:
        return str(shown.make("html", gt_style=options.get("gt_style")))

    content: _Text | _Bytes
    if chosen == "tex":
        text = typesetting.latex(_escaped(made, for_latex, options), shown.df, options.get("tex_style") or {})
        for name in (name for name, letter in stand_ins.items() if letter not in text):
            warn(f"latex_labels= has {name!r}, which names nothing in the table.")
        content = _Text(text.translate(raw))
    else:
        content = (
            _Text(html()) if chosen == "html" else _Bytes(typesetting.word(shown, options.get("docx_style") or {}))
        )
    if path is not None:
        write_file(path, content)
    content._repr_html_ = html
    return content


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


def _of_models(given: Any, labels: Labels, options: dict[str, Any], odds_ratios: bool) -> Any:
    models, is_comparison = Models.of(given, labels, odds_ratios=odds_ratios), isinstance(given, ComparedFits)
    if is_comparison and "keep" not in options:  # Its thresholds are on different scales.
        options = {"keep": list(given.tidy()["Coefficient"].unique()), "exact_match": True} | options
    made = regression_table(models, labels, options)
    # With another format of the cells, maketables describes it.
    legend = made.notes if "coef_fmt" in options else _legend(models, options, odds_ratios, is_comparison)
    names = [head.replace("\n", " ") or f"({place})" for place, head in enumerate(models.heads, 1)]
    caveats = in_sentences(zip(names, (column.caveats for column in models.columns), strict=True))
    left_out = f"No estimate: {first_few(models.left_out, shown=12)}." if models.left_out else ""
    made.notes = " ".join(filter(None, ["" if "notes" in options else legend, *caveats, left_out]))
    typesetting.turn_if_wide(made, models.n_parts, needs_all_counts="model_stats" in options)
    return made


def _of_findings(named: list[tuple[str, Any]], labels: Labels, options: dict[str, Any]) -> Any:
    for name in options.keys() - _FOR_FINDINGS:
        warn(f"{name}= is for a table of estimates, and has no effect on this one.")
    cells, notes = findings_table(named, labels)
    given = {name: options[name] for name in ("caption", "tab_label") if name in options}
    return require_maketables().MTable(cells, rgroup_display=False, notes="" if "notes" in options else notes, **given)


def _legend(models: Models, options: dict[str, Any], odds_ratios: bool, is_comparison: bool) -> str:
    stars = ", ".join(f"{'*' * n} p < {p}" for n, p in enumerate(reversed(options.get("signif_code") or STARS), 1))
    has_margins, has_probabilities = models.shows("margins"), models.shows("probabilities")
    marks = "average probabilities" if has_probabilities else "average effects on that probability"
    marks += ", and a term's average effects on them" if has_margins and has_probabilities else ""
    sentences = [
        "Odds ratios." if odds_ratios else "",
        f"P() marks {marks}." if has_margins or has_probabilities else "",
        _RELATIVE if models.shows("relative") else "",
        "Mean marks average effects on the mean outcome." if models.shows("score") else "",
        _ACRONYMS if is_comparison else "",
        "Standard errors in parentheses.",
        f"{stars}." if any(column.shows != "probabilities" for column in models.columns) else "",
    ]
    return " ".join(filter(None, sentences))


def _escaped(made: Any, escape_line: Callable[[str], str], options: dict[str, Any]) -> Any:
    """The cells of estimates are in a format that the user may have written, and so are the user's own notes."""

    def escape(text: object) -> str:
        return "\n".join(map(escape_line, str(text).split("\n")))

    made = copy.copy(made)
    is_text = ~made.df.index.get_level_values(0).isin(["coef", "fe"])
    made.df = made.df.rename(index=escape, columns=escape)
    made.df.loc[is_text] = made.df.loc[is_text].map(escape)
    made.df.loc[~is_text] = made.df.loc[~is_text].map(
        lambda cell: re.sub(f"<0|{INFINITY}", lambda sign: escape(sign[0]), str(cell))
    )
    made.notes = " ".join(filter(None, [options.get("notes"), escape(made.notes)]))
    return made
