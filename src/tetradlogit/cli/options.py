"""Options that several commands share. A dataclass parameter of a command stands for all its fields, and its
docstring heads them in the help.
"""

import csv
import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, cast

from typer import Argument, Option

import tetradlogit as tl
from tetradlogit.choices import DEFAULT_VCOV
from tetradlogit.errors import require

FormulaOption = Annotated[
    str, Option(help='For example "rating ~ same(gender) + log(distance)". It runs as Python.', metavar="TEXT")
]
BiasCorrection = Annotated[
    bool | None,
    Option(
        "--bias-correction/--no-bias-correction",
        help="Correct an ordered logit for the bias of its fixed effects. Default: yes.",
    ),
]
_OF_A_COLUMN = re.compile(r"([^,<>=!\"]+)=(.*)")
Seed = Annotated[int, Option(help="Seed of the random draws.")]


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: p.annotation for name, p in own.items() if dataclasses.is_dataclass(p.annotation)}

    @functools.wraps(command)
    def run(**values: Any) -> None:
        built = {
            name: group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        command(**values, **built)

    parts = [inspect.signature(groups[name]).parameters if name in groups else {name: own[name]} for name in own]
    flat = [parameter for part in parts for parameter in part.values()]
    for group in groups.values():
        for field in dataclasses.fields(group):
            cast(Any, field.type).__metadata__[0].rich_help_panel = group.__doc__.rstrip(".")
    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run


def split_list(text: str | None) -> list[str] | None:
    """Values apart by commas; quotes keep a value with a comma whole."""
    if text is None:
        return None
    return [value.strip() for value in next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])]


def split_pairs(option: str, entries: list[str]) -> dict[str, str]:
    names_terms = option in ("--slope", "--at", "--per")  # and a term may hold an equals sign
    pairs = [entry.rpartition("=") if names_terms else entry.partition("=") for entry in entries]
    if not all(name and value for name, _, value in pairs) or len({name for name, _, _ in pairs}) < len(pairs):
        raise tl.DataError(f"Write each {option} as NAME=VALUE, with a name of its own.")
    return {name.strip(): value.strip() for name, _, value in pairs}


@dataclasses.dataclass
class Data:
    """The network and its files."""

    file: Annotated[Path, Argument(help="A table of dyads, a matrix, or a file of a network program.", metavar="FILE")]
    nodes: Annotated[Path | None, Option(help="A table with one row a node (a sender, if bipartite).")] = None
    receiver_nodes: Annotated[Path | None, Option(help="The table of receivers of a bipartite network.")] = None
    sender: Annotated[str, Option(help="The column of senders' ids.")] = "sender"
    receiver: Annotated[str, Option(help="The column of receivers' ids.")] = "receiver"
    node_id: Annotated[str | None, Option(help="The node table's column of ids. Default: its first.")] = None
    kind: Annotated[str | None, Option(help="directed (the default), undirected or bipartite.")] = None
    absent: Annotated[
        list[str] | None,
        Option(
            help="The outcome of unlisted pairs and empty cells: 0 for a list of ties, or NA if unobserved. Or their "
            "values by column: war=0,allied=0.",
            metavar="VALUE",
        ),
    ] = None
    group: Annotated[str | None, Option(help="A column that splits the data into networks, or NA for none.")] = None
    wave: Annotated[str | None, Option(help="The column of time, alone or within each --group.")] = None
    respondents: Annotated[
        str | None, Option(help="A node column that is false for senders who gave no answer, or all.", metavar="NAME")
    ] = None
    nominations: Annotated[
        str | None,
        Option(help="FILE has a row a respondent, and in these columns the ids that they named.", metavar="A,B,..."),
    ] = None
    matrix: Annotated[
        list[str] | None, Option(help="Another variable beside a matrix FILE. May be repeated.", metavar="NAME=FILE")
    ] = None
    columns: Annotated[str | None, Option(help="Column names for a FILE with no header.", metavar="A,B,...")] = None
    node_columns: Annotated[
        str | None, Option(help="Column names for a node file with no header.", metavar="A,B,...")
    ] = None
    part: Annotated[str | None, Option(help="The sheet, R object or Pajek network to read.")] = None
    node_part: Annotated[str | None, Option(help="The sheet or R object of the node file.")] = None
    select: Annotated[str | None, Option(help="A Pajek partition; its class 0 is left out.")] = None
    encoding: Annotated[str | None, Option(help="If the text is neither Unicode nor Windows-1252.")] = None
    decimal: Annotated[str | None, Option(help="The decimal mark, where 1,234 could be read either way.")] = None

    def read(self, outcome: str, scale: "ScaleOptions") -> "tl.Network":
        """A matrix that its file leaves unnamed is taken to be the outcome."""
        others = split_pairs("--matrix", self.matrix or [])
        if outcome in others:
            raise tl.DataError(f"FILE holds the outcome {outcome!r}. Give --matrix only the other variables.")
        if self.receiver_nodes and self.kind != "bipartite":
            raise tl.DataError("--receiver-nodes is for two sets of nodes. Pass --kind bipartite with it.")
        as_given = "sender receiver node_id kind wave respondents part node_part select encoding decimal"
        keywords = {name: getattr(self, name) for name in as_given.split()}
        absent = ",".join(self.absent or ())
        if _OF_A_COLUMN.match(absent) or len(self.absent or ()) > 1:
            keywords["absent"] = split_pairs("--absent", split_list(absent) or [])
        elif self.absent:
            keywords["absent"] = {outcome: absent} if others and absent != "NA" else absent
        if self.group is not None:
            keywords["group"] = None if self.group in ("NA", "None") else self.group
        network = tl.read_network(
            {outcome: self.file, **others} if others else self.file,
            nodes=(self.nodes, self.receiver_nodes) if self.kind == "bipartite" else self.nodes,
            nominations=split_list(self.nominations),
            name=outcome,
            columns=split_list(self.columns),
            node_columns=split_list(self.node_columns),
            missing=scale.codes_by_column,
            **keywords,
        )
        if absent.lower() == "none" and not _may_be_a_level(network, outcome):
            return dataclasses.replace(self, absent=["NA"]).read(outcome, scale)
        return network

    def read_for(self, formula: str, scale: "ScaleOptions") -> "tl.Network":
        from tetradlogit.data.formula.parsing import outcome_of

        return self.read(outcome_of(formula), scale)

    def check_output(self, *paths: Path | None) -> None:
        """Before any work: each output can be written, and would overwrite no input and no other output."""
        from tetradlogit.output import check_writable, is_stream, protect

        given = (self.file, self.nodes, self.receiver_nodes, *split_pairs("--matrix", self.matrix or []).values())
        for source in filter(None, given):
            protect(source)
        outputs = set()
        for path in filter(None, paths):
            check_writable(path)
            if (place := path.expanduser().resolve()) in outputs and not is_stream(path):
                raise tl.DataError(f"{path} is already an output of this command. Choose another name.")
            outputs.add(place)


def _may_be_a_level(network: "tl.Network", outcome: str) -> bool:
    """Whether the word None could name a level of the outcome, and so is not Python's None."""
    column = network.structure.table.find(outcome)
    variable = network.structure.both_ways(column)[0] if column else None
    return variable is not None and (variable.categories is not None or bool(variable.labels))


@dataclasses.dataclass
class ScaleOptions:
    """The outcome and the dyads."""

    levels: Annotated[str | None, Option(help="The outcome's scale, from lowest to highest.", metavar="A,B,...")] = None
    missing: Annotated[
        list[str] | None,
        Option(
            help="Outcome values that mean no answer; or a column's: age=999, or age= for none. May be repeated.",
            metavar="A,B,...",
        ),
    ] = None
    cutoffs: Annotated[str | None, Option(help="Use only these splits, outcome >= cutoff.", metavar="A,B,...")] = None
    quantiles: Annotated[str | None, Option(help="Split at quantiles: 10 for deciles, or shares such as 0.5,0.9.")] = (
        None
    )
    subset: Annotated[
        str | None, Option(help='Keep only these dyads, as in "wave >= 4". It runs as Python.', metavar="TEXT")
    ] = None

    def keywords(self) -> dict[str, Any]:
        lists = {name: split_list(getattr(self, name)) for name in ("levels", "cutoffs", "quantiles")}
        of_outcome = [entry for entry in self.missing or () if not _OF_A_COLUMN.match(entry)]
        return lists | {"missing": split_list(",".join(of_outcome) or None), "subset": self.subset}

    @property
    def codes_by_column(self) -> dict[str, Any] | None:
        found = filter(None, map(_OF_A_COLUMN.match, self.missing or ()))
        return {entry[1].strip(): split_list(entry[2]) for entry in found} or None


@dataclasses.dataclass
class Inference:
    """Standard errors and sampling."""

    vcov: Annotated[
        str,
        Option(help="Standard errors: node, dyad (the paper's), pair, group, naive, or hessian for an ordered logit."),
    ] = DEFAULT_VCOV
    cluster: Annotated[
        str | None, Option(help="A node attribute. Nodes that share its value are left out together.", metavar="NAME")
    ] = None
    method: Annotated[str, Option(help="exact, sampled, or auto, which samples only very large networks.")] = "auto"
    seed: Seed = 0
    separation: Annotated[
        str, Option(help="If a slope is infinite: refuse, or bound, which gives it a one-sided interval.")
    ] = "refuse"

    def keywords(self) -> dict[str, Any]:
        return vars(self).copy()


@dataclasses.dataclass
class Compute:
    """Large networks."""

    threads: Annotated[int | None, Option(help="Cores to use. Default: all.", min=1)] = None
    scheduler: Annotated[str | None, Option(help="Run on the Dask cluster with this scheduler.", metavar="ADDRESS")] = (
        None
    )
    progress: Annotated[bool | None, Option("--progress/--no-progress", help="Default: shown on a terminal.")] = None

    @contextmanager
    def keywords(self) -> Iterator[dict[str, Any]]:
        options: dict[str, Any] = {"threads": self.threads, "progress": self.progress, "executor": None}
        if self.scheduler is None:
            yield options
            return
        distributed = require("distributed", "dask", "--scheduler")
        try:
            client = distributed.Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise tl.DataError(
                f"No Dask scheduler answers at {self.scheduler} ({error}). Check the address and that it runs."
            ) from None
        with client:
            yield options | {"executor": client}
