"""`simulate`: a network drawn from the model, and the truth behind it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tetradlogit.choices import Effects, Kind, PaperDesign, Sparsity
from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.data.formula.parsing import Formula
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.network import Network
from tetradlogit.data.network.node_table import NodeTable, NodeTables
from tetradlogit.data.network.nodes import Nodes
from tetradlogit.data.network.structure import KINDS, Structure, build_structure
from tetradlogit.data.terms.covariates import Covariates, Pairs
from tetradlogit.data.terms.definitions import naming_bad_dyads
from tetradlogit.errors import DataError, check_choice, option, whole
from tetradlogit.limits import check_memory
from tetradlogit.naming import threshold_at
from tetradlogit.studies.simulation import panels, population
from tetradlogit.studies.simulation.outcomes import Index, dense_errors, sparse_ties
from tetradlogit.studies.simulation.population import TrueEffects

Columns = dict[str, np.ndarray]

_REMEMBERED_DYADS = 100_000
_DEFAULT_SLOPES = {"same(g)": 1.0, "absdiff(z)": -0.5, "x": 0.5}


@dataclass(frozen=True, eq=False)
class Truth:
    """The values behind a simulated network, whose nodes are numbered from 1.

    y_ij >= m if X'beta - disturbance >= thresholds[m-1] + sender_effects[i-1, m-1] + receiver_effects[j-1, m-1].

    Attributes:
        formula: The formula to fit.
        params: What that fit estimates: the slopes and, if the effects are additive, the thresholds above the first
            as differences from it.
        levels: The outcome's scale.
        thresholds: By cutoff.
        sender_effects: A row a node, or a node and wave, and a column a cutoff.
        receiver_effects: Likewise.
    """

    formula: str
    params: pd.Series
    levels: tuple[int, ...]
    thresholds: Floats
    sender_effects: Floats
    receiver_effects: Floats


class Simulation(NamedTuple):
    """What `simulate` returns.

    Attributes:
        network: The data.
        truth: The values behind them.
    """

    network: Network
    truth: Truth


def simulate(
    n_nodes: int,
    *,
    design: PaperDesign | None = None,
    sparsity: Sparsity = "zero",
    slopes: Mapping[str, float] | None = None,
    covariates: Mapping[str, Any] | None = None,
    thresholds: Sequence[float] | None = None,
    effects: Effects | None = None,
    effect_sd: float | None = None,
    kind: Kind = "directed",
    n_receivers: int | None = None,
    n_groups: int = 1,
    n_waves: int = 1,
    affinity: float = 0.0,
    persistence: float = 0.0,
    reciprocity: float = 0.0,
    missing_share: float = 0.0,
    ties_per_node: float | None = None,
    seed: int | Sequence[int] = 0,
) -> Simulation:
    """Draw a network from the model, with the outcome `y`.

    Args:
        n_nodes: In each group; the senders, if the network is bipartite.
        design: One of the paper's: "common_1", "common_2", "typed_1", "typed_1.5". It sets the thresholds
            and effects, and the slope 1 on sqdiff(w).
        sparsity: The paper's C_N: "zero", "loglog", "sqrtlog" or "log".
        slopes: By formula term. Default: {"same(g)": 1, "absdiff(z)": -0.5, "x": 0.5}.
        covariates: How to draw a variable: "binary", "normal", "uniform", its values, or a function of
            (rng, size). Default: binary inside same() and both(), otherwise normal.
        thresholds: Increasing; one fewer than the levels. Default: -1, 0, 1.
        effects: Which node effects differ by cutoff, as in `fit`. Default: "additive".
        effect_sd: The standard deviation of the node effects. Default: 0.5.
        kind: As in `Network`.
        n_receivers: For a bipartite network. Default: `n_nodes`.
        n_groups: Independent networks of this size, told apart by the column `group`.
        n_waves: Of each network, told apart by the column `wave`. Covariates and node effects are drawn anew in each.
        affinity: The standard deviation of a dyad's own lasting effect. Half of its variance goes with the dyad's
            mean X'beta, which biases any fit without pair effects.
        persistence: The correlation, in a Gaussian copula, of a dyad's disturbances in successive waves.
        reciprocity: The correlation, in a Gaussian copula, of the disturbances of i -> j and j -> i.
        missing_share: The chance that a dyad's outcome is blank.
        ties_per_node: Shift the thresholds so that a sender has this many ties on average, and list only
            the ties. No array of all pairs is built, so the terms must be node terms.
        seed: A whole number, or a list of them.

    Returns:
        `(network, truth)`.

    Examples:
        >>> network, truth = tl.simulate(40, slopes={"same(g)": 1, "x": -0.5})
        >>> tl.fit(truth.formula, network).params.round(1)
        Coefficient
        same(g)    1.1
        x         -0.6
        Name: Estimate, dtype: float64
    """
    check_choice("kind", kind, KINDS)
    n_nodes = whole(n_nodes)
    n_receivers = whole(n_receivers)
    n_groups = whole(n_groups)
    n_waves = whole(n_waves)
    seed = list(map(whole, seed)) if isinstance(seed, list | tuple) else whole(seed)
    _check_sizes(n_nodes, n_receivers, n_groups, n_waves, kind, reciprocity, missing_share)
    panels.check(n_waves, affinity, persistence)
    shape = _Shape(n_groups, n_waves)
    if design is not None and not (thresholds is None and effects is None and effect_sd is None):
        raise DataError(
            f"{option('design')} sets the thresholds and the effects. Leave those out, or leave {option('design')} out."
        )
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise DataError(f"{option('seed', seed)} must be a whole number, 0 or more, or a list of them.") from None
    default_slopes = {"sqdiff(w)": 1} if design else _DEFAULT_SLOPES
    text, formula, beta = population.formula_for(slopes if slopes is not None else default_slopes)
    of_nodes, of_dyads = population.variables_in(formula, covariates or {})
    if n_waves > 1 and "wave" in of_nodes | of_dyads:
        raise DataError("The simulated tables have their own column 'wave'. Give the covariate another name.")
    if design is not None:
        of_nodes["w"] = (covariates or {}).get("w", "binary")
    if ties_per_node is not None and (of_dyads or missing_share or len(shape) > 1):
        raise DataError(
            f"{option('ties_per_node')} lists only ties, so it allows no dyad columns in slopes=, no missing_share and "
            "no groups or waves."
        )

    sizes = [n_nodes, n_receivers or n_nodes] if kind == "bipartite" else [n_nodes]
    nodes = [_draw_nodes(rng, size, shape, of_nodes) for size in sizes]
    effects = effects or ("flexible" if design and design.startswith("typed") else "additive")
    spread = 0.5 if effect_sd is None else effect_sd
    drawn = _draw_effects(rng, nodes, len(shape), design, sparsity, thresholds, effects, spread, kind)
    if ties_per_node is None:
        complete = _complete(tuple(sizes), shape, kind, len(beta) + len(drawn.common))
        sender, receiver = complete.sender, complete.receiver
        columns = {name: population.draw_variable(name, how, rng, len(sender)) for name, how in of_dyads.items()}
        structure = _with_attributes(complete, nodes)
        index = _index(_with_columns(structure, columns), formula, beta)(sender, receiver)
        by_wave = n_groups, n_waves, -1
        index = panels.with_affinity(rng, index.reshape(by_wave), affinity).ravel()
        error = dense_errors(
            rng, sender, receiver, reciprocity, partial(panels.lasting, by_wave, persistence) if persistence else None
        )
        level = (index[:, None] - drawn.thresholds(sender, receiver) >= error[:, None]).sum(axis=1)
        outcome = np.where(rng.random(len(level)) < missing_share, np.nan, level) if missing_share else level
        structure = _with_columns(structure, {"y": outcome} | columns)
    else:
        blank = _with_attributes(_structure(sizes, shape, kind, np.array([0]), np.array([1])), nodes)
        index_of = _index(blank, formula, beta)
        sender, receiver, level, shift = sparse_ties(rng, index_of, drawn, kind, ties_per_node, reciprocity)
        structure = _with_attributes(_structure(sizes, shape, kind, sender, receiver), nodes)
        structure = replace(_with_columns(structure, {"y": level}), absent=0)
        drawn = replace(drawn, common=drawn.common + shift)

    if effects == "additive":
        beta |= {str(threshold_at(m + 1)): gap for m, gap in enumerate(drawn.common - drawn.common[0]) if m}
    levels = tuple(range(len(drawn.common) + 1))
    truth = Truth(text, pd.Series(beta), levels, drawn.common, drawn.sender, drawn.receiver)
    return Simulation(Network(structure), truth)


def _check_sizes(
    n_nodes: int,
    n_receivers: int | None,
    n_groups: int,
    n_waves: int,
    kind: str,
    reciprocity: float,
    missing_share: float,
) -> None:
    least = 2 if kind == "bipartite" else 4
    for name, value, minimum in (
        ("n_nodes", n_nodes, least),
        ("n_receivers", n_nodes if n_receivers is None else n_receivers, 2),
        ("n_groups", n_groups, 1),
        ("n_waves", n_waves, 1),
    ):
        if not isinstance(value, int | np.integer) or value < minimum:
            raise DataError(f"{name}={value!r} must be a whole number of at least {minimum}.")
    check_memory(200.0 * n_groups * n_waves * (n_nodes + (n_receivers or 0)), "This many nodes", "Ask for fewer.")
    if n_receivers is not None and kind != "bipartite":
        raise DataError(
            f"{option('n_receivers')} is for two sets of nodes. Pass {option('kind', 'bipartite')} with it."
        )
    if not -1 < reciprocity < 1 or (reciprocity and kind != "directed"):
        raise DataError(
            f"{option('reciprocity')} is a correlation between -1 and 1, and only a directed network has one."
        )
    if not 0 <= missing_share < 1:
        raise DataError(f"{option('missing_share', missing_share)} must be at least 0 and below 1.")


@dataclass(frozen=True)
class _Shape:
    """The slots run by group, within that by wave, and within that by node."""

    n_groups: int
    n_waves: int

    def __len__(self) -> int:
        return self.n_groups * self.n_waves

    def groups_of(self, slots: Ints, size: int) -> Columns:
        group, wave = np.divmod(slots // size, self.n_waves)
        return ({"group": group + 1} if self.n_groups > 1 else {}) | ({"wave": wave + 1} if self.n_waves > 1 else {})

    def nodes_of(self, slots: Ints, size: int) -> Ints:
        return slots // (size * self.n_waves) * size + slots % size + 1

    def ids(self, size: int) -> Columns:
        slots = np.arange(size * len(self))
        return {"node": self.nodes_of(slots, size)} | self.groups_of(slots, size)


def _draw_nodes(rng: np.random.Generator, size: int, shape: _Shape, attributes: Mapping[str, Any]) -> Columns:
    drawn = {name: population.draw_variable(name, how, rng, size * len(shape)) for name, how in attributes.items()}
    return shape.ids(size) | drawn


def _draw_effects(
    rng: np.random.Generator,
    nodes: list[Columns],
    n_groups: int,
    design: str | None,
    sparsity: str,
    thresholds: Sequence[float] | None,
    effects: str,
    spread: float,
    kind: str,
) -> TrueEffects:
    one_sided = () if kind == "undirected" else ("sender", "receiver")
    check_choice("effects", effects, ("flexible", "additive", *one_sided))
    roles = (("sender", nodes[0]), ("receiver", nodes[-1]))
    if design is not None:
        common, by_type = population.paper_thresholds(design)
        own = [np.outer(table["w"], [0, by_type]) for _, table in roles]
    else:
        common = np.array((-1, 0, 1) if thresholds is None else thresholds, dtype=float)
        is_list = common.ndim == 1 and len(common) > 0 and np.isfinite(common).all()
        if not is_list or (np.diff(common) <= 0).any() or not spread >= 0:
            raise DataError(
                f"{option('thresholds')} must be finite and increasing, and {option('effect_sd')} at least 0."
            )
        own = [
            population.draw_node_effects(rng, common, len(table["node"]), spread, effects in ("flexible", role))
            for role, table in roles
        ]
    sender, receiver = (
        part + np.tile(population.sparsity_shift(sparsity, len(part) // n_groups), n_groups)[:, None] for part in own
    )
    return TrueEffects(common, sender, sender if kind == "undirected" else receiver)


def _complete(sizes: tuple[int, ...], shape: _Shape, kind: str, n_columns: int) -> Structure:
    """Every pair is listed. A study draws one size many times, so a small one is indexed and checked only once."""
    size = float(len(shape)) * sizes[0] * sizes[-1]
    way_out = f"Give {option('ties_per_node')} for a sparse one."
    check_memory(size * (100 + 30 * n_columns), f"A dense network of {size:,.0f} dyads", way_out)
    return (_remembered if size <= _REMEMBERED_DYADS else _all_pairs)(sizes, shape, kind)


def _all_pairs(sizes: tuple[int, ...], shape: _Shape, kind: str) -> Structure:
    sender, receiver = np.divmod(np.arange(sizes[0] * sizes[-1]), sizes[-1])
    if kind != "bipartite":
        allowed = sender < receiver if kind == "undirected" else sender != receiver
        sender, receiver = sender[allowed], receiver[allowed]
    group = np.arange(len(shape))[:, None]
    sender_slots = (group * sizes[0] + sender).ravel()
    return _structure(sizes, shape, kind, sender_slots, (group * sizes[-1] + receiver).ravel())


_remembered = lru_cache(maxsize=4)(_all_pairs)


def _structure(sizes: Sequence[int], shape: _Shape, kind: str, sender: Ints, receiver: Ints) -> Structure:
    """Of the ids alone, with a blank outcome."""
    groups = shape.groups_of(sender, sizes[0])
    ends = {"sender": shape.nodes_of(sender, sizes[0]), "receiver": shape.nodes_of(receiver, sizes[-1])}
    dyads = Table(pd.DataFrame(groups | ends | {"y": 0}), "the simulated dyads")
    nodes = [Table(pd.DataFrame(shape.ids(size)), "the simulated nodes") for size in sizes]
    senders, *receivers = (NodeTable(table, "node", is_given=False) for table in nodes)
    tables = NodeTables(senders, receivers[0] if receivers else None, is_pair=kind == "bipartite")
    structure = build_structure(dyads, "sender", "receiver", tables, kind, **{name: name for name in groups})
    return replace(structure, is_beyond_doubt=True, said=frozenset(["kind"]))


def _with_attributes(structure: Structure, columns: list[Columns]) -> Structure:
    sides = [
        Nodes(nodes.side, nodes.ids, Table(_frame(own), "the simulated nodes"), nodes.row)
        for nodes, own in zip((structure.senders, structure.receivers), columns, strict=False)
    ]
    return replace(structure, senders=sides[0], receivers=sides[-1])


def _with_columns(structure: Structure, columns: Columns) -> Structure:
    if not columns:
        return structure
    ids = structure.name_ends(structure.sender, structure.receiver)
    return replace(structure, table=Table(_frame(ids | columns), structure.table.source))


def _frame(columns: Columns) -> pd.DataFrame:
    """A small one of a single type is made as one block, in a fifth of the time."""
    arrays = list(columns.values())
    if len(arrays[0]) > _REMEMBERED_DYADS or len({array.dtype for array in arrays}) > 1:
        return pd.DataFrame(columns, copy=False)
    return pd.DataFrame(np.array(arrays).T, columns=_column_index(tuple(columns)), copy=False)


_column_index = lru_cache(maxsize=16)(pd.Index)


def _index(structure: Structure, formula: Formula, beta: dict[str, float]) -> Index:
    """X'beta of any dyads, computed by the code that a fit uses. Dyad columns are for the listed dyads, in order."""
    covariates = Covariates.of(structure, formula)

    def index(sender: Ints, receiver: Ints) -> Floats:
        with naming_bad_dyads(structure):
            pairs = Pairs(sender, receiver, np.arange(len(sender)))
            matrix = covariates.matrix(pairs) if covariates.names else covariates.define(pairs)
        if sorted(covariates.names) != sorted(beta):
            raise DataError(
                f"Each key of slopes= must be one numeric column, but they make {', '.join(covariates.names)}."
            )
        return np.asarray(sum(beta[name] * column for name, column in zip(covariates.names, matrix.T, strict=True)))

    return index
