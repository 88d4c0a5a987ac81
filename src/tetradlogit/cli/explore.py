"""`tetradlogit describe`, `compare` and `tetrads`."""

from pathlib import Path
from typing import Annotated, Any, cast

from typer import Option

import tetradlogit as tl
from tetradlogit.choices import TableFormat
from tetradlogit.cli.console import as_table, as_text, emit
from tetradlogit.cli.options import BiasCorrection, Compute, Data, FormulaOption, Inference, ScaleOptions, split_list
from tetradlogit.errors import check_choice
from tetradlogit.output import csv_text

Out = Annotated[Path | None, Option(help="Write to this file instead of standard output.")]


def describe(
    data: Data,
    scale: ScaleOptions,
    outcome: Annotated[
        str | None, Option(help="The column to describe. Default: the first that can be ordered.")
    ] = None,
) -> None:
    """Show what was read from a file, and what its outcome offers a fit.

    \b
    Examples:
      tetradlogit describe ratings.csv --nodes students.csv
      tetradlogit describe survey.xlsx --outcome trust --levels low,medium,high --missing refused
    """
    emit(as_text(data.read(outcome or "value", scale).describe(outcome, **scale.keywords())))


def compare(
    data: Data,
    formula: FormulaOption,
    scale: ScaleOptions,
    inference: Inference,
    compute: Compute,
    binary: Annotated[
        str | None, Option(help="Cutoffs of the binary columns. Default: the two most informative.", metavar="A,B")
    ] = None,
    bias_correction: BiasCorrection = None,
    format: Annotated[
        str | None, Option(help="text, json, csv, tex, html or docx. Default: by --out, or text.")
    ] = None,
    out: Out = None,
) -> None:
    """Put the two ordered logits, the ETLE, the PTLE and binary estimators in one table.

    \b
    Examples:
      tetradlogit compare ratings.csv --nodes students.csv --formula "rating ~ same(gender)"
      tetradlogit compare ratings.csv --formula "rating ~ log(distance)" --out table.tex
    """
    from tetradlogit.report.table_models import require_maketables
    from tetradlogit.report.tables import FORMATS

    extension = out.suffix.lstrip(".").lower() if out else ""
    format = format or ("text" if extension in ("", "txt") else extension)
    check_choice("format", format, ("text", "json", "csv", *FORMATS))
    if format == "docx" and out is None:
        raise tl.DataError("A Word table needs a file. Give --out table.docx.")
    if format in FORMATS:
        require_maketables()
    data.check_output(out)
    network = data.read_for(formula, scale)
    with compute.keywords() as running:
        options = scale.keywords() | inference.keywords() | running
        fits = tl.compare(
            formula, network, binary=split_list(binary), bias_correction=bias_correction is not False, **options
        )
    if format in FORMATS:
        emit(tl.table(fits, format=cast(TableFormat, format)), out)
    elif format == "text":
        emit(as_text(fits), out)
    else:
        emit(as_table(fits.tidy(), format), out)


def tetrads(
    data: Data,
    formula: FormulaOption,
    scale: ScaleOptions,
    effects: Annotated[str, Option(help="flexible, sender, receiver or additive.")] = "flexible",
    absorb: Annotated[str, Option(help="nodes, pairs or pairs+nodes.")] = "nodes",
    vary: Annotated[list[str] | None, Option(help="As in fit. May be repeated.", metavar="TERM")] = None,
    out: Out = None,
) -> None:
    """List the informative tetrads as CSV, to check a fit in R or Stata.

    \b
    Example:
      tetradlogit tetrads ratings.csv --formula "rating ~ log(distance)" --out tetrads.csv
    """
    data.check_output(out)
    model: dict[str, Any] = {"effects": effects, "absorb": absorb, "vary": vary or ()}
    listed = tl.tetrads(formula, data.read_for(formula, scale), **model, **scale.keywords())
    emit(csv_text(listed), out)
