"""What the data say of the clusters of standard errors: which nodes belong together, and whether groups are waves."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints, factorize
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.data.design.design import DenseDesign, Design
from tetradlogit.data.network.nodes import Nodes
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, first_few, option, plural, suggest
from tetradlogit.remarks import note

# In standard deviations of the count of ties that recur. Chance alone does not reach it.
_BEYOND_CHANCE = 5


def clusters_of(structure: Structure, column: str) -> Clusters:
    """The nodes that share each value of an attribute. A node that has no value stands alone."""
    frame = structure.frame
    sides = [structure.senders, structure.receivers][: 2 if structure.kind == "bipartite" else 1]
    known = [_values(nodes, numbers, column) for nodes, numbers in zip(sides, frame.node_numbers, strict=False)]
    if all(values is None for values in known):
        raise _no_such_attribute(structure, sides, column)
    values = pd.concat([one for one in known if one is not None])
    cluster, names = pd.factorize(values.reindex(range(frame.n_nodes)))
    is_alone = cluster < 0
    cluster[is_alone] = len(names) + np.arange(is_alone.sum())
    clusters = Clusters.of_nodes(frame, cluster)
    if len(np.union1d(clusters.of_senders, clusters.of_receivers)) < 2:
        raise DataError(f"{option('cluster', column)} puts all the nodes in one cluster. Name a column that varies.")
    if n_blank := int(values.isna().sum()):
        note(f"{column} is blank for {plural(n_blank, 'node')}, each of which is a cluster of its own.")
    return clusters


def _values(nodes: Nodes, numbers: Ints, column: str) -> pd.Series | None:
    """By the number of each node, its value as results name it, so that both sides of a network spell it alike."""
    if (variable := nodes.attribute(column)) is None:
        return None
    by_node = pd.Series(variable.values).groupby(numbers)
    if len(torn := np.flatnonzero((by_node.nunique() > 1)[numbers])):
        raise DataError(
            f"{option('cluster', column)} needs each node in one cluster, and {column} differs between the groups or "
            f"waves of node {first_few(pd.unique(nodes.ids_of(torn)))}. Give each node one value, such as its first. "
            "If these are different nodes, give them ids of their own."
        )
    return by_node.first().map({code: str(variable.name_of(code)) for code in variable.distinct}).astype(object)


def _no_such_attribute(structure: Structure, sides: list[Nodes], column: str) -> DataError:
    finding = f"{option('cluster', column)} must name a column of the node table."
    if column == structure.group_column:
        return DataError(f"{finding} To cluster on the network's groups, use {option('vcov', 'group')}.")
    if not (names := [name for nodes in sides for name in nodes.attribute_names]):
        return DataError(f"{finding} The network has none; give it {option('nodes')}.")
    return DataError(f"{finding} {suggest(column, names)}")


def groups_are_waves(design: Design) -> bool:
    """Whether the only groups are the same nodes seen again.

    Schools that each number their pupils from 1 share their ids too. But they do not share the rows of a node table,
    nor their ties.
    """
    structure = design.structure
    if structure.has_clusters or structure.has_only_waves:
        return structure.has_only_waves
    sides = structure.senders, structure.receivers
    if not all((np.bincount(nodes.side.node) > 1).any() for nodes in sides):
        return False
    return all(map(_share_rows, sides)) or _ties_recur(design)


def _share_rows(nodes: Nodes) -> bool:
    """Whether most slots take their attributes from a row of the node table that serves other groups too."""
    if nodes.row is None or len(nodes.attribute_names) < 2:
        return False
    return bool((np.bincount(nodes.row)[nodes.row] > 1).mean() > 0.5)


def _ties_recur(design: Design) -> bool:
    """Whether the dyads that are off the usual outcome in one group are so in others more often than by chance."""
    frame, values = design.structure.frame, design.values
    group = frame.senders.group[design.sender]
    if isinstance(design, DenseDesign):
        n_dyads, middle = np.bincount(group, minlength=frame.n_groups).astype(float), np.median(values)
        is_tie = max(values > middle, values < middle, key=lambda side: int(side.sum()))
    else:
        n_dyads = frame.senders.sizes * (frame.receivers.sizes - 1.0) / (2 if frame.kind == "undirected" else 1)
        is_tie = ~np.isnan(values) & (values != design.outcome.absent)
    repeats = np.bincount(factorize(frame.keys("dyad", design.sender[is_tie], design.receiver[is_tie]))[1])
    # Two groups have at most the geometric mean of their dyads in common.
    scaled = np.bincount(group[is_tie], minlength=frame.n_groups) / np.sqrt(np.maximum(n_dyads, 1))
    expected = (scaled.sum() ** 2 - scaled @ scaled) / 2
    return bool(repeats @ (repeats - 1.0) / 2 > expected + _BEYOND_CHANCE * np.sqrt(expected + 1))
