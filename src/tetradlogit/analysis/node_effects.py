"""Each node's effect at each cutoff, finite by Firth's penalty."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Bools, Floats, Ints, sum_by
from tetradlogit.core.likelihood.effects.dummies import Normal, logistic
from tetradlogit.core.likelihood.effects.node_effects import at_cutoff, by_firth, connected_parts
from tetradlogit.core.likelihood.stream import Block
from tetradlogit.errors import DataError, first_few, option, warn
from tetradlogit.fitted.model import IndexModel
from tetradlogit.results.record import as_label

# The information of a connected part with at most this many effects is inverted. A larger one gives its diagonal.
_INVERTED = 5000
NORMALISATION = (
    "An effect is added to the log odds of reaching the cutoff. In each part the receivers' effects average 0, and the "
    "senders' carry the level. In an undirected network each node carries half of it."
)


@dataclass(frozen=True)
class FittedEffects:
    """By effect, in the order of `Dummies`.

    Attributes:
        values: A column a cutoff.
        part: Its connected part, or -1 if it has no dyad.
        side: Adding a multiple of it to a part's effects changes no index.
        anchor: The weights of the mean that is 0 in each part.
    """

    values: Floats
    part: Ints
    side: Ints
    anchor: Floats

    def normalised(self, values: Floats) -> Floats:
        means = np.column_stack([sum_by(self.part + 1, self.anchor * column, 0) for column in values.T])
        return np.asarray(values - self.side[:, None] * means[self.part + 1])


def fit_effects(model: IndexModel) -> FittedEffects:
    dummies, stream = model.dummies, model.stream
    label, side = connected_parts(dummies, stream)
    has_dyads = np.bincount(label)[label] > 1
    part = np.full(dummies.size, -1)
    part[has_dyads], side = pd.factorize(label[has_dyads])[0], side * has_dyads
    # The receivers' mean is 0. An undirected part with two sides gives them the same mean.
    counted = (
        side != 0 if stream.frame.kind == "undirected" else has_dyads & (np.arange(len(side)) >= dummies.first_receiver)
    )
    halves = 2 * (part + 1) + (side > 0)
    anchor = side * counted / np.bincount(halves)[halves] / (2 if stream.frame.kind == "undirected" else 1)
    places = range(len(model.scale.cutoffs))
    values = np.column_stack([by_firth(dummies, at_cutoff(stream, place, model.slopes)).values for place in places])
    fitted = FittedEffects(values, part, side, anchor)
    return FittedEffects(fitted.normalised(values), part, side, anchor)


def effects_table(model: IndexModel, fitted: FittedEffects) -> pd.DataFrame:
    structure, cutoffs = model.design.structure, list(map(as_label, model.scale.cutoffs))
    errors, varies = zip(*(_errors(model, fitted, place) for place in range(len(cutoffs))), strict=True)
    sides = [("node", structure.senders)]
    if structure.kind != "undirected":
        sides = [("sender", structure.senders), ("receiver", structure.receivers)]
    group = np.concatenate([nodes.side.group for _, nodes in sides])
    names = {
        "role": np.concatenate([np.full(len(nodes.side), role) for role, nodes in sides]),
        "node": np.concatenate([nodes.ids[nodes.side.node].astype(object) for _, nodes in sides]),
    }
    if structure.group_labels is not None:
        names = {"group": structure.group_labels[group]} | names
    effect, place = np.divmod(np.flatnonzero(np.repeat(fitted.part >= 0, len(cutoffs))), len(cutoffs))
    levels = [*(values[effect] for values in names.values()), [cutoffs[at] for at in place]]
    columns = {
        "Estimate": fitted.values[effect, place],
        "Std. Error": np.column_stack(errors)[effect, place],
        "varies": np.column_stack(varies)[effect, place],
        "part": fitted.part[effect] + 1,
    }
    table = pd.DataFrame(columns, pd.MultiIndex.from_arrays(levels, names=[*names, "cutoff"]))
    table.attrs["normalisation"] = NORMALISATION
    _warn_of_parts(fitted.part, group, names["node"])
    return table


def require_node_effects(model: IndexModel) -> IndexModel:
    if model.thresholds is not None:
        raise DataError(f"This ordered logit has no node effects. Pass {option('fixed_effects', True)}, or use tl.fit.")
    return model


def _warn_of_parts(part: Ints, group: Ints, ids: np.ndarray) -> None:
    parts, first, sizes = (values[int((part < 0).any()) :] for values in np.unique(part, True, False, True))
    is_split = np.bincount(group[first])[group[first]] > 1
    if is_split.any():
        found = zip(parts[is_split], sizes[is_split], ids[first[is_split]], strict=True)
        listing = first_few(f"part {number + 1} ({size:,} effects, with node {node})" for number, size, node in found)
        warn(f"No dyad joins {listing}, so effects can be compared only within a part.")


def _errors(model: IndexModel, fitted: FittedEffects, place: int) -> tuple[Floats, Bools]:
    """From the information of the effects and the covariance of the slopes; and whether each has both outcomes."""
    dummies = model.dummies

    def weigh(block: Block) -> Floats:
        p = logistic(block.covariates @ model.slopes + dummies.spread(block, fitted.values[:, place]))
        return p * (1 - p)

    normal = Normal(dummies, model.stream, weigh)
    right, counts = np.zeros((dummies.size, len(model.slopes))), np.zeros((dummies.size, 2))
    for block in model.stream:
        weight, is_above = weigh(block), block.level > place
        normal.add(block, weight)
        right += dummies.gather(block, weight[:, None] * block.covariates)
        counts += dummies.gather(block, np.column_stack([is_above, ~is_above]).astype(float))
    by_slopes = fitted.normalised(normal.solve(right, 1e-8))[:, model.kept]
    cov = model.cov[: len(model.kept), : len(model.kept)]
    variance = _own_variances(normal, fitted) + ((by_slopes @ cov) * by_slopes).sum(axis=1)
    return np.sqrt(np.maximum(variance, 0)), np.asarray(counts.all(axis=1))


def _own_variances(normal: Normal, fitted: FittedEffects) -> Floats:
    variance, sizes = 1 / np.maximum(normal.diagonal, 1e-200), np.bincount(fitted.part + 1)
    small = np.flatnonzero((fitted.part >= 0) & (sizes[fitted.part + 1] <= _INVERTED))
    if not len(small):
        return variance
    small = small[np.argsort(fitted.part[small], kind="stable")]
    parts = np.split(small, np.flatnonzero(np.diff(fitted.part[small])) + 1)
    for own, matrix in zip(parts, normal.submatrices(parts), strict=True):
        anchor, side = fitted.anchor[own], fitted.side[own]
        # With the normalisation a'b = 0 added as a penalty of weight c, the inverse gains side side' / c.
        weight = normal.diagonal[own].sum()
        variance[own] = np.linalg.inv(matrix + weight * np.outer(anchor, anchor)).diagonal() - side**2 / weight
    return variance
