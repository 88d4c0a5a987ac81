"""`tetradlogit fit`."""

import contextlib
import dataclasses
import os
import sys
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Option

import tetradlogit as tl
from tetradlogit.choices import MarginScale
from tetradlogit.cli.console import as_json, as_table, as_text, emit, records
from tetradlogit.cli.options import (
    BiasCorrection,
    Compute,
    Data,
    FormulaOption,
    Inference,
    ScaleOptions,
    split_list,
    split_pairs,
)
from tetradlogit.errors import check_choice, command_text
from tetradlogit.markup import Grid, number
from tetradlogit.output import csv_text, write_file
from tetradlogit.remarks import warn

_ESTIMATES = ("node_slopes", "margins", "average_probabilities")


@dataclasses.dataclass
class Model:
    """The estimator."""

    estimator: Annotated[str, Option(help="ptle, etle, or ordered-logit for comparison.")] = "ptle"
    effects: Annotated[
        str, Option(help="Which effects differ by cutoff: flexible (both), sender, receiver, additive (none).")
    ] = "flexible"
    absorb: Annotated[
        str, Option(help="The fixed effects: nodes (in each wave), pairs (dyads and waves), or pairs+nodes.")
    ] = "nodes"
    vary: Annotated[
        list[str] | None, Option(help="A term that gets a slope at each cutoff. May be repeated.", metavar="TERM")
    ] = None
    fixed_effects: Annotated[
        bool, Option("--fixed-effects", help="Give the ordered logit a dummy for each sender and receiver.")
    ] = False
    bias_correction: BiasCorrection = None
    sampling_share: Annotated[
        float, Option(help="The most that sampling may add to a variance. Smaller draws more.")
    ] = 0.05


@dataclasses.dataclass
class Output:
    """More to print or to write."""

    format: Annotated[str, Option(help="text, json or csv.")] = "text"
    by_group: Annotated[bool, Option("--by-group", help="Fit each group on its own.")] = False
    by_cutoff: Annotated[
        bool, Option("--by-cutoff", help="Add the slopes at each cutoff, and test that they are equal.")
    ] = False
    check: Annotated[bool, Option("--check", help="Add tests of the model's assumptions.")] = False
    odds_ratios: Annotated[bool, Option("--odds-ratios", help="Add odds ratios.")] = False
    margins: Annotated[bool, Option("--margins", help="Add the average effects on each level's probability.")] = False
    scale: Annotated[
        str, Option(help="Of the margins: probability, score (the mean outcome) or relative (in proportion).")
    ] = "probability"
    average_probabilities: Annotated[
        bool, Option("--average-probabilities", help="Add the mean probability of each level.")
    ] = False
    at: Annotated[
        list[str] | None,
        Option(help="Set a variable in those averages, as in km=1,10. May be repeated.", metavar="NAME=VALUES"),
    ] = None
    by: Annotated[
        list[str] | None,
        Option(help="Average within each value of a column, term or condition. May be repeated.", metavar="NAME"),
    ] = None
    per: Annotated[
        list[str] | None,
        Option(help="A margin's unit: km=log, age=sd or gdp=1000. May be repeated.", metavar="NAME=UNIT"),
    ] = None
    node_slopes: Annotated[
        str | None, Option(help='Add slopes for attributes of single nodes, such as "girl + age".', metavar="TERMS")
    ] = None
    predict: Annotated[Path | None, Option(help="Write each dyad's probabilities to this CSV file.")] = None
    cumulative: Annotated[
        bool, Option("--cumulative", help="Give averages and predictions for reaching each cutoff, not for each level.")
    ] = False
    node_effects: Annotated[Path | None, Option(help="Write the node effects to this CSV file.")] = None
    wald: Annotated[list[str] | None, Option(help='Add a test of restrictions such as "a = b". May be repeated.')] = (
        None
    )
    dyad_scores: Annotated[Path | None, Option(help="Write the dyad scores to this CSV file.")] = None
    node_influence: Annotated[
        Path | None, Option(help="Write how far each estimate would fall without each node to this CSV file.")
    ] = None
    save: Annotated[Path | None, Option(help="Save the result to this JSON file, for tl.load.")] = None
    report: Annotated[Path | None, Option(help="Write a self-contained HTML report to this file.")] = None
    report_names: Annotated[
        bool, Option("--report-names", help="Let the report name nodes, and draw every dyad's outcome.")
    ] = False


def fit(
    data: Data,
    formula: FormulaOption,
    scale: ScaleOptions,
    model: Model,
    inference: Inference,
    output: Output,
    compute: Compute,
) -> None:
    """Fit an ordered logit with sender and receiver fixed effects.

    \b
    Examples:
      tetradlogit fit ratings.csv --nodes students.csv --formula "rating ~ same(gender)"
      tetradlogit fit ties.csv --absent 0 --nodes firms.csv --formula "trust ~ absdiff(size)" --cluster industry
      tetradlogit fit trade.dta --formula "value ~ log(distance)" --cutoffs 1,100,10000 --by-cutoff
      tetradlogit fit waves.csv --group wave --by-group --formula "rating ~ x" --format csv
    """
    _check(model, inference, output)
    where: dict[str, Any] = {"at": _values_at(output.at), "by": output.by}
    per = _units(output.per)
    margin_scale: Any = output.scale
    if model.estimator == "ordered-logit" and (
        compute.threads or compute.scheduler or model.sampling_share != Model.sampling_share
    ):
        warn("--threads, --scheduler and --sampling-share are for the tetrad estimators, and have no effect here.")
    tables = output.dyad_scores, output.node_influence, output.predict, output.node_effects
    data.check_output(*tables, output.save, output.report)
    network = data.read_for(formula, scale)
    with compute.keywords() as running:
        options = scale.keywords() | inference.keywords() | running
        options |= {"estimator": model.estimator, "effects": model.effects, "sampling_share": model.sampling_share}
        options |= {"absorb": model.absorb, "vary": model.vary or ()}
        if output.by_group:
            emit(_groups(tl.fit_by_group(formula, network, **options), output.format))
            return
        if model.estimator == "ordered-logit":
            options = scale.keywords() | {"bias_correction": model.bias_correction}
            options |= {"vcov": inference.vcov, "cluster": inference.cluster}
            result = tl.ordered_logit(formula, network, model.fixed_effects, **options)
        else:
            result = tl.fit(formula, network, **options)
        # The estimates are delivered even if something that is asked of them fails.
        extras: dict[str, Any] = {}
        try:
            if output.save:
                result.save(output.save)
            if output.dyad_scores:
                write_file(output.dyad_scores, csv_text(result.dyad_scores().reset_index()))
            if output.node_influence:
                write_file(output.node_influence, _table_text(result.node_influence()))
            if output.odds_ratios:
                extras["odds_ratios"] = result.odds_ratios().reset_index()
            if output.wald:
                extras["wald_tests"] = [result.wald_test(restrictions) for restrictions in output.wald]
            if output.by_cutoff:
                extras["by_cutoff"] = result.by_cutoff(**running)
            if output.check:
                extras["checks"] = result.check(**running)
            if output.node_slopes is not None:
                extras["node_slopes"] = result.node_slopes(output.node_slopes)
            if output.margins:
                extras["margins"] = result.margins(**where, per=per, cumulative=output.cumulative, scale=margin_scale)
            if output.average_probabilities:
                extras["average_probabilities"] = result.average_probabilities(**where, cumulative=output.cumulative)
            if output.predict:
                write_file(output.predict, _table_text(result.predict(cumulative=output.cumulative)))
            if output.node_effects:
                write_file(output.node_effects, _table_text(result.node_effects()))
        finally:
            emit({"text": _text, "json": _json, "csv": _csv}[output.format](result, extras))
        if output.report:
            _write_report(output, result, network, scale, extras, running)


def _values_at(entries: list[str] | None) -> dict[str, Any] | None:
    return {name: split_list(values) for name, values in split_pairs("--at", entries or []).items()} or None


def _units(entries: list[str] | None) -> dict[str, Any] | str | None:
    if entries in (["log"], ["sd"]):
        return entries[0]
    units: dict[str, Any] = split_pairs("--per", entries or [])
    for name, unit in units.items():
        with contextlib.suppress(ValueError):
            units[name] = float(unit)
    return units or None


def _table_text(table: Any) -> str:
    return csv_text(table.reset_index(allow_duplicates=True))


def _check(model: Model, inference: Inference, output: Output) -> None:
    check_choice("format", output.format, ("text", "json", "csv"))
    check_choice("estimator", model.estimator, ("ptle", "etle", "ordered-logit"))
    if model.estimator == "ordered-logit":
        asks_of_tetrads = output.by_group or output.by_cutoff or output.check or output.dyad_scores
        if (
            asks_of_tetrads
            or inference != Inference(inference.vcov, inference.cluster)
            or model.effects != "flexible"
            or model.vary
            or model.absorb != "nodes"
        ):
            raise tl.DataError(
                "--effects, --absorb, --vary, --separation, --method, --seed, --by-group, --by-cutoff, --check and "
                "--dyad-scores are for the tetrad estimators. Leave them out."
            )
    elif model.fixed_effects or model.bias_correction is not None:
        raise tl.DataError(
            f"{'--fixed-effects' if model.fixed_effects else '--bias-correction'} is for --estimator ordered-logit. "
            "The tetrad estimators always remove fixed effects."
        )
    if output.by_group and output != Output(output.format, by_group=True):
        raise tl.DataError(
            "--by-group prints one table of all the groups. Leave out the options that add to a single fit."
        )
    has_averages = output.margins or output.average_probabilities
    if output.cumulative and not (has_averages or output.predict):
        raise tl.DataError(
            "--cumulative changes --margins, --average-probabilities and --predict. Add one of them, or leave it out."
        )
    if (output.at or output.by) and not has_averages:
        flag = "--at" if output.at else "--by"
        other = " For a fit of each group, pass --by-group." * bool(output.by)
        raise tl.DataError(f"{flag} changes --margins and --average-probabilities. Add one of them.{other}")
    if output.report_names and not output.report:
        raise tl.DataError("--report-names changes --report. Add that, or leave it out.")
    check_choice("scale", output.scale, get_args(MarginScale))
    if (output.per or output.scale != Output.scale) and not output.margins:
        raise tl.DataError(f"{'--per' if output.per else '--scale'} changes --margins. Add that, or leave it out.")
    if output.format == "csv" and (output.wald or output.check):
        flag = "--wald" if output.wald else "--check"
        raise tl.DataError(f"A test has no place in the CSV table. Use --format text or json with {flag}.")


def _text(result: "tl.Result", extras: dict[str, Any]) -> str:
    blocks = [as_text(result)]
    if (odds := extras.get("odds_ratios")) is not None:
        rows = [[term, *map(number, values)] for term, *values in odds.to_numpy()]
        blocks.append(Grid(["", *odds.columns[1:]], rows).text() + "\n")
    blocks += [f"{test}\n" for test in extras.get("wald_tests", ())]
    blocks += [as_text(extras[name]) for name in (*_ESTIMATES, "by_cutoff", "checks") if name in extras]
    return "\n".join(blocks)


def _json(result: "tl.Result", extras: dict[str, Any]) -> str:
    content = result.to_dict()
    if "odds_ratios" in extras:
        content["odds_ratios"] = records(extras["odds_ratios"])
    content |= {name: records(extras[name].tidy().reset_index()) for name in _ESTIMATES if name in extras}
    if checks := extras.get("checks"):
        tests = records(checks.tidy().reset_index())
        content["checks"] = {"tests": tests, "rejections": checks.rejections, "skipped": checks.skipped}
        content["checks"]["by_term"] = records(checks.by_term.reset_index())
    if "wald_tests" in extras:
        content["wald_tests"] = list(map(dataclasses.asdict, extras["wald_tests"]))
    if fits := extras.get("by_cutoff"):
        test = None
        with contextlib.suppress(tl.DataError):  # One cutoff, or no finite slope, leaves nothing to compare.
            test = dataclasses.asdict(fits.wald_test())
        estimates = records(fits.tidy().reset_index())
        content["by_cutoff"] = {"estimates": estimates, "wald_test": test, "skipped": fits.skipped}
    return as_json(content)


def _csv(result: "tl.Result", extras: dict[str, Any]) -> str:
    import pandas as pd

    table = result.tidy().reset_index()
    if result.to_dict()["df"]:
        table["df"] = result.df.to_numpy()
    if "odds_ratios" in extras:
        table = table.merge(extras["odds_ratios"], how="left", on="Coefficient", suffixes=("", " of odds ratio"))
    if "by_cutoff" in extras:
        table = pd.concat([table.assign(cutoff="all"), extras["by_cutoff"].tidy().reset_index()])
    for name in filter(extras.__contains__, _ESTIMATES):
        table = pd.concat([table, extras[name].tidy().reset_index().astype(object)])
    return csv_text(table)


def _groups(table: Any, format: str) -> str:
    if format != "text":
        return as_table(table, format)
    from tetradlogit.results.groups import groups_page

    return groups_page(table).text() + "\n"


def _write_report(
    output: Output,
    result: "tl.Result",
    network: "tl.Network",
    scale: ScaleOptions,
    extras: dict[str, Any],
    running: dict[str, Any],
) -> None:
    from tetradlogit.report.page import html_report

    def or_why_not(name: str, ask: Any) -> Any:
        try:
            return extras.get(name) or ask(**running)
        except tl.DataError as error:
            return error.args[0]

    by_cutoff, checks = or_why_not("by_cutoff", result.by_cutoff), or_why_not("checks", result.check)
    command = command_text(["tetradlogit", *map(_without_folder, sys.argv[1:])])
    page = html_report(result, network, scale.keywords(), by_cutoff, checks, command, names_nodes=output.report_names)
    write_file(str(output.report), page)


def _without_folder(word: str) -> str:
    """A path, perhaps after --flag= or NAME=, as its file's name. A folder's name may be a person's or a study's."""
    for start in [0, *(at + 1 for at, letter in enumerate(word) if letter == "=")]:
        folder, name = os.path.split(word[start:])
        if folder and os.path.isdir(os.path.expanduser(folder)):
            return word[:start] + name
    return word
