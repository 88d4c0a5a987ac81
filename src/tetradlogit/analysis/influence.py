"""How much each dyad and each node matters to a fit."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.sandwich import Sandwich
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import first_few
from tetradlogit.fitted.tetrad import TetradFit


def dyad_scores(fit: TetradFit, *, influence: bool) -> pd.DataFrame:
    structure, data, sandwich = fit.design.structure, fit.layers.data, fit.covariance.fit
    in_use = data.level >= 0
    ends = pd.DataFrame(structure.name_ends(data.sender[in_use], data.receiver[in_use]))
    if fit.panel is not None:
        ends = ends.drop(columns=structure.wave_column)
    values = sandwich.scores.values[in_use]
    values = sandwich.influence(values) if influence else values
    return pd.DataFrame(values, pd.MultiIndex.from_frame(ends), fit.terms)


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


def sole_nodes(structure: Structure, fit: Sandwich, terms: Sequence[str]) -> dict[str, str]:
    """The terms that have no estimate without a certain node, each with the name of that node or those nodes."""
    if fit.jackknife is None:
        return {}
    found = {}
    for term, column in zip(terms, fit.jackknife.influence.T, strict=False):
        if len(nodes := np.flatnonzero(np.isnan(column))):
            names = first_few((name_node(structure, node) for node in nodes[:5]), len(nodes))
            found[term] = names if len(nodes) == 1 else f"any one of {names}"
    return found
