"""The table of node effects, with their errors."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.likelihood.effects.dummies import Normal, logistic
from tetradlogit.core.likelihood.effects.parts import Parts
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.errors import first_few
from tetradlogit.fitted.model import Fitted
from tetradlogit.remarks import warn
from tetradlogit.results.record import as_label

NORMALISATION = (
    "An effect is added to the log odds of reaching the cutoff. In each part the receivers' effects average 0, and the "
    "senders' carry the level. In an undirected network each node carries half of it."
)


def effects_table(model: Fitted) -> pd.DataFrame:
    model.design.doubt_silent_senders("node effects")
    parts, stream = model.components, model.stream()
    structure, cutoffs = model.design.structure, list(map(as_label, model.scale.cutoffs))
    errors, varies = zip(*(_errors(model, stream, place) for place in range(len(cutoffs))), strict=True)
    sides = [("node", structure.senders)]
    if structure.kind != "undirected":
        sides = [("sender", structure.senders), ("receiver", structure.receivers)]
    group = model.dummies.group
    names = {
        "role": np.concatenate([np.full(len(nodes.side), role) for role, nodes in sides]),
        "node": np.concatenate([nodes.ids[nodes.side.node].astype(object) for _, nodes in sides]),
    }
    by_group = zip(("group", "wave"), structure.groups.values(), strict=False)
    names = {title: labels[group] for title, labels in by_group} | names
    effect, place = np.divmod(np.flatnonzero(np.repeat(parts.part >= 0, len(cutoffs))), len(cutoffs))
    levels = [*(values[effect] for values in names.values()), [cutoffs[at] for at in place]]
    columns = {
        "Estimate": model.finite_effects[effect, place],
        "Std. Error": np.column_stack(errors)[effect, place],
        "varies": np.column_stack(varies)[effect, place],
        "part": parts.part[effect] + 1,
    }
    if (is_fixed := np.abs(parts.anchor) == 1).any():
        columns["Std. Error"][is_fixed[effect]] = np.nan
        warn(
            f"Node {first_few(names['node'][is_fixed])} is the only receiver in its part, so its effect is 0 by "
            "definition and has no standard error."
        )
    table = pd.DataFrame(columns, pd.MultiIndex.from_arrays(levels, names=[*names, "cutoff"]))
    table.attrs["normalisation"] = NORMALISATION
    _warn_of_parts(parts.part, group, names["node"])
    return table


def _warn_of_parts(part: Ints, group: Ints, ids: np.ndarray) -> None:
    parts, first, sizes = np.unique(part, return_index=True, return_counts=True)
    parts, first, sizes = (values[parts >= 0] for values in (parts, first, sizes))
    is_split = np.bincount(group[first])[group[first]] > 1
    if is_split.any():
        found = zip(parts[is_split], sizes[is_split], ids[first[is_split]], strict=True)
        listing = first_few(f"part {number + 1} ({size:,} effects, with node {node})" for number, size, node in found)
        warn(f"No dyad joins {listing}, so effects can be compared only within a part.")


def _errors(model: Fitted, stream: Stream, place: int) -> tuple[Floats, Bools]:
    """From the information of the effects and the covariance of the slopes; and whether each has both outcomes."""
    dummies, parts = model.dummies, model.components

    def weigh(block: Block) -> Floats:
        p = logistic(block.covariates @ model.slopes[place] + dummies.spread(block, model.finite_effects[:, place]))
        return p * (1 - p)

    normal = Normal(dummies, stream, weigh)
    right, counts = np.zeros((dummies.size, len(model.design.terms))), np.zeros((dummies.size, 2))
    for block in stream:
        weight, is_above = weigh(block), block.level > place
        normal.add(block, weight)
        right += dummies.gather(block, weight[:, None] * block.covariates)
        counts += dummies.gather(block, np.column_stack([is_above, ~is_above]).astype(float))
    slopes = slice(len(model.kept_slopes))
    by_slopes = parts.normalised(normal.solve(right, 1e-8)) @ model.picks[place, :, slopes]
    errors = model.covariance
    gradient = np.pad(by_slopes, ((0, 0), (0, len(errors.matrix) - by_slopes.shape[1])))
    variance = _own_variances(normal, parts) + ((gradient @ np.nan_to_num(errors.matrix)) * gradient).sum(axis=1)
    variance[errors.hang_on_blanks(gradient, variance)] = np.nan
    return np.sqrt(np.maximum(variance, 0)), np.asarray(counts.all(axis=1))


def _own_variances(normal: Normal, parts: Parts) -> Floats:
    variance, sizes = 1 / np.maximum(normal.diagonal, 1e-200), np.bincount(parts.part + 1)
    small = np.flatnonzero((parts.part >= 0) & (sizes[parts.part + 1] <= tuning.MOST_INVERTED))
    if not len(small):
        return variance
    small = small[np.argsort(parts.part[small], kind="stable")]
    members = np.split(small, np.flatnonzero(np.diff(parts.part[small])) + 1)
    for own, matrix in zip(members, normal.submatrices(members), strict=True):
        anchor, side = parts.anchor[own], parts.side[own]
        # With the normalisation a'b = 0 added as a penalty of weight c, the inverse gains side side' / c.
        weight = normal.diagonal[own].sum()
        variance[own] = np.linalg.inv(matrix + weight * np.outer(anchor, anchor)).diagonal() - side**2 / weight
    return variance
