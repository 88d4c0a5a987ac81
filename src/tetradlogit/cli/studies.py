"""`tetradlogit simulate` and `tetradlogit replicate`."""

import multiprocessing
import signal
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing.context import BaseContext
from pathlib import Path
from typing import Annotated, cast

from typer import Option

import tetradlogit as tl
from tetradlogit.choices import Effects, Kind, PaperDesign, Sparsity
from tetradlogit.cli.console import as_json, emit
from tetradlogit.cli.options import Compute, Seed, split_list, split_pairs
from tetradlogit.errors import command_text
from tetradlogit.output import csv_text, make_folder, write_file

Folder = Annotated[Path, Option(help="The folder to write to.", metavar="DIR")]


def simulate(
    out: Folder,
    n_nodes: Annotated[int, Option("--n-nodes", "--nodes", help="The number of nodes; of senders, if bipartite.")] = 50,
    design: Annotated[str | None, Option(help="The paper's common_1, common_2, typed_1 or typed_1.5.")] = None,
    sparsity: Annotated[str, Option(help="The paper's zero, loglog, sqrtlog or log.")] = "zero",
    slope: Annotated[
        list[str] | None, Option(help="A term and its slope. May be repeated.", metavar="TERM=NUMBER")
    ] = None,
    covariate: Annotated[
        list[str] | None, Option(help="Draw a variable as binary, normal or uniform.", metavar="NAME=HOW")
    ] = None,
    thresholds: Annotated[str | None, Option(help="Increasing numbers. Default: -1,0,1.", metavar="A,B,...")] = None,
    effects: Annotated[str | None, Option(help="additive (the default), flexible, sender or receiver.")] = None,
    effect_sd: Annotated[float | None, Option(help="The spread of the node effects. Default: 0.5.")] = None,
    kind: Annotated[str, Option(help="directed, undirected or bipartite.")] = "directed",
    n_receivers: Annotated[int | None, Option(help="The receivers of a bipartite network.")] = None,
    n_groups: Annotated[int, Option(help="Independent networks of this size.")] = 1,
    n_waves: Annotated[int, Option(help="The waves of each network.")] = 1,
    affinity: Annotated[float, Option(help="The spread of a lasting pair effect that goes with the terms.")] = 0.0,
    persistence: Annotated[float, Option(help="The correlation of a dyad's disturbances in successive waves.")] = 0.0,
    reciprocity: Annotated[float, Option(help="The correlation of the disturbances of i -> j and j -> i.")] = 0.0,
    missing_share: Annotated[float, Option(help="The share of outcomes left blank.")] = 0.0,
    ties_per_node: Annotated[float | None, Option(help="Draw a sparse network, and list only its ties.")] = None,
    seed: Seed = 0,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace files of the same names.")] = False,
) -> None:
    """Write a simulated network as dyads.csv and nodes.csv, and its true values as truth.json.

    \b
    Examples:
      tetradlogit simulate --out sim --n-nodes 50 --design common_2 --sparsity loglog
      tetradlogit simulate --out big --n-nodes 100000 --ties-per-node 10 --slope "same(g)=1"
    """
    node_files = ["nodes.csv", "receivers.csv"] if kind == "bipartite" else ["nodes.csv"]
    taken = [name for name in ("dyads.csv", "truth.json", *node_files) if (out / name).exists()]
    if taken and not overwrite:
        raise tl.DataError(f"{out} already has {', '.join(taken)}. Choose another folder, or pass --overwrite.")
    try:
        slopes = {term: float(value) for term, value in split_pairs("--slope", slope).items()} if slope else None
        bounds = None if thresholds is None else list(map(float, split_list(thresholds) or ()))
    except ValueError as error:
        raise tl.DataError(f"--slope takes TERM=NUMBER, and --thresholds takes numbers: {error}") from None
    folder = make_folder(out)
    network, truth = tl.simulate(
        n_nodes,
        design=cast(PaperDesign | None, design),
        sparsity=cast(Sparsity, sparsity),
        slopes=slopes,
        covariates=split_pairs("--covariate", covariate or []),
        thresholds=bounds,
        effects=cast(Effects | None, effects),
        effect_sd=effect_sd,
        kind=cast(Kind, kind),
        n_receivers=n_receivers,
        n_groups=n_groups,
        n_waves=n_waves,
        affinity=affinity,
        persistence=persistence,
        reciprocity=reciprocity,
        missing_share=missing_share,
        ties_per_node=ties_per_node,
        seed=seed,
    )
    write_file(folder / "dyads.csv", csv_text(network.dyads))
    command = ["tetradlogit", "fit", str(folder / "dyads.csv"), "--formula", truth.formula]
    tables = network.nodes if kind == "bipartite" else [network.nodes]
    for flag, name, table in zip(("--nodes", "--receiver-nodes"), node_files, tables, strict=False):
        write_file(folder / name, csv_text(table))
        command += [flag, str(folder / name)]
    command += ["--kind", kind] if kind != "directed" else []
    command += ["--absent", "0"] if ties_per_node else ["--group", "group"] if n_groups > 1 else []
    command += ["--wave", "wave"] * (n_waves > 1) + ["--absorb", "pairs+nodes"] * bool(affinity)
    facts = {"simulated": True, "seed": seed, "formula": truth.formula}
    facts |= {"params": truth.params.to_dict(), "thresholds": truth.thresholds.tolist()}
    write_file(folder / "truth.json", as_json(facts))
    emit(f"Wrote a simulated network to {folder}. Fit it with:\n{command_text(command)}\n")


def _starting_early() -> BaseContext:
    """On Linux one server imports for all the workers, while this process does its own imports."""
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(["tetradlogit.studies.replication.tables", "formulaic"])
    forkserver.ensure_running()
    return multiprocessing.get_context("forkserver")


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def simulations(
    out: Folder,
    compute: Compute,
    replications: Annotated[int, Option(help="Networks a cell. The paper has 1000.")] = 1000,
    seed: Seed = 0,
    figures: Annotated[bool, Option(help="Also draw the three figures.")] = True,
) -> None:
    """Redo the paper's nine simulation tables and three figures. An interrupted run resumes.

    \b
    Example:
      tetradlogit replicate simulations --out replication --replications 100
    """
    from tetradlogit.limits import usable_cores

    with compute.keywords() as running, ExitStack() as stack:
        if running["executor"] is None and (cores := compute.threads or usable_cores()) > 1:
            pool = ProcessPoolExecutor(cores, _starting_early(), _ignore_interrupts)
            running |= {"executor": stack.enter_context(pool), "threads": None}
        from tetradlogit.studies.replication.simulations import replicate_simulations

        emit(replicate_simulations(out, replications=replications, figures=figures, seed=seed, **running))


def friendship(
    out: Annotated[Path | None, Option(help="The folder to write to.", metavar="DIR")] = None,
    data: Annotated[Path | None, Option(help="vdBunt_data.zip, or its folder.")] = None,
) -> None:
    """Redo the paper's friendship tables, and its figure over the seven waves.

    \b
    Example:
      tetradlogit replicate friendship --data vdBunt_data.zip --out replication
    """
    from tetradlogit.studies.replication.friendship import replicate_friendship
    from tetradlogit.studies.replication.friendship_data import WHERE_TO_GET

    if data is None or out is None:
        raise tl.DataError(
            f"--data is needed. {WHERE_TO_GET}" if data is None else "Name a folder for the results with --out."
        )
    emit(replicate_friendship(data, out))
