"""How much each dyad and each node matters to a fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.few_dyads import FewDyads
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import first_few, plural
from tetradlogit.fitted.model import Fitted
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.remarks import private


def dyad_scores(fit: TetradFit, *, influence: bool) -> pd.DataFrame:
    structure, data, sandwich = fit.design.structure, fit.layers.data, fit.covariance.fit
    in_use = data.level >= 0
    ends = pd.DataFrame(structure.name_ends(data.sender[in_use], data.receiver[in_use]))
    if fit.panel is not None:
        ends = ends.drop(columns=structure.wave_column)
    values = sandwich.scores.values[in_use]
    values = sandwich.influence(values) if influence else values
    return pd.DataFrame(values, pd.MultiIndex.from_frame(ends), fit.terms)[fit.finite]


def node_table(structure: Structure, values: Floats, terms: Sequence[str]) -> pd.DataFrame:
    """`values` is in the order of `Frame.node_numbers`, which may skip nodes of other groups."""
    senders, receivers = (np.unique(nodes.side.node) for nodes in (structure.senders, structure.receivers))
    if structure.kind != "bipartite":
        return pd.DataFrame(values[senders], pd.Index(structure.senders.ids[senders], name="node"), terms)
    ids = [*structure.senders.ids[senders].tolist(), *structure.receivers.ids[receivers].tolist()]
    roles = np.repeat(structure.roles, [len(senders), len(receivers)])
    index = pd.MultiIndex.from_arrays([roles, ids], names=["role", "node"])
    return pd.DataFrame(values[np.append(senders, receivers + senders[-1] + 1)], index, terms)


def name_node(structure: Structure, number: int) -> str:
    """From its place in `Frame.node_numbers`."""
    if structure.kind != "bipartite":
        return f"node {structure.senders.ids[number]}"
    first_receiver = int(structure.senders.side.node.max()) + 1
    if number < first_receiver:
        return f"{structure.roles[0]} {structure.senders.ids[number]}"
    return f"{structure.roles[1]} {structure.receivers.ids[number - first_receiver]}"


def name_cluster(model: Fitted, number: int) -> str:
    """One that the fit's jackknife leaves out: a node, the nodes with one value of `cluster=`, or a group."""
    structure, clusters = model.design.structure, model.covariance.clusters
    if clusters is None:
        return (
            f"{structure.group_column} {structure.groups[str(structure.group_column)][structure.spans[number].start]}"
        )
    sides = structure.senders, structure.receivers
    for nodes, of_slots, numbers in zip(
        sides, (clusters.of_senders, clusters.of_receivers), structure.frame.node_numbers, strict=True
    ):
        if len(slots := np.flatnonzero(of_slots == number)):
            variable = None if model.cluster is None else nodes.attribute(model.cluster)
            if variable is None or not len(values := variable.take(slots).distinct):
                return name_node(structure, numbers[slots[0]])
            return f"{model.cluster} {variable.name_of(values[0])}"
    raise AssertionError("Every cluster has a slot.")


def noun_of_clusters(model: Fitted) -> str:
    return "group" if model.covariance.clusters is None else model.cluster or "node"


def name_dyads(model: Fitted, few: FewDyads) -> str:
    """As in "2 pairs (1 - 5, 3 - 4)"."""
    structure, unit = model.design.structure, model.covariance.unit
    is_pair = structure.kind == "undirected" or (structure.kind == "directed" and unit != "dyad")
    ends = zip(
        structure.senders.ids_of(few.sender).tolist(), structure.receivers.ids_of(few.receiver).tolist(), strict=True
    )
    names = [" - ".join(map(str, sorted(pair, key=str))) if is_pair else " -> ".join(map(str, pair)) for pair in ends]
    if unit == "pair in a group":
        groups = structure.senders.side.group[few.sender]
        names = [f"{name} in {structure.name_group(group)}" for name, group in zip(names, groups, strict=True)]
    return plural(len(names), "pair" if is_pair else "dyad") + private(f" ({first_few(names)})")


def why_no_error(model: Fitted) -> dict[str, str]:
    """The terms that have no standard error, each with what follows "it"."""
    errors, reasons = model.covariance, {}
    for place in np.flatnonzero(~errors.has_error[: model.n_own_terms]).tolist():
        if (few := errors.few_dyads.get(place)) and few.rests:
            reasons[model.terms[place]] = "rests on " + name_dyads(model, few)
            continue
        assert errors.jackknife is not None
        lost = np.flatnonzero(np.isnan(errors.jackknife.influence[:, place]))
        names = first_few((name_cluster(model, cluster) for cluster in lost[:5]), len(lost))
        which = private(names if len(lost) == 1 else f"any one of {names}", f"one {noun_of_clusters(model)}")
        reasons[model.terms[place]] = "has no estimate without " + which
    return {term: reason for term, reason in reasons.items() if term not in model.infinite}
