"""Probabilities for the dyads of a fit, or for those of another network on the same nodes."""

from __future__ import annotations

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats, Ints, sum_rows_by
from tetradlogit.core.likelihood.effects.dummies import logistic
from tetradlogit.core.likelihood.stream import Block
from tetradlogit.data.network.answers import with_codes_of
from tetradlogit.data.network.matching import slots_in
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.terms.covariates import Pairs
from tetradlogit.data.terms.definitions import naming_bad_dyads, refuse_across_rows
from tetradlogit.errors import DataError, first_few, option, plural
from tetradlogit.fitted.model import Fitted
from tetradlogit.limits import check_memory
from tetradlogit.remarks import warn
from tetradlogit.results.record import as_label


def predict(model: Fitted, new: Structure | None, *, cumulative: bool) -> pd.DataFrame:
    if model.why_no_effects:
        raise DataError(model.why_no_effects)
    model.design.doubt_silent_senders("predictions")
    if (has_gap := model.cutoffs_with_gaps).any():
        where = first_few(np.array(model.scale.shown)[has_gap])
        warn(f"A slope that varies has no estimate at cutoff {where}, so the probabilities there are blank.")
    if new is None:
        sender, receiver, index = _own_dyads(model)
        ends = model.design.structure.name_ends(sender, receiver)
    else:
        new = with_codes_of(model.design.structure, new)
        order = np.argsort(new.row)[np.count_nonzero(new.row < 0) :]
        senders, receivers = slots_in(model.design.structure, new)
        sender, receiver = senders[new.sender[order]], receivers[new.receiver[order]]
        index = _new_index(model, new, senders, receivers)[order]
        ends = new.name_ends(new.sender[order], new.receiver[order])
    reaching = _reaching(index, _effects_of(model, sender, receiver))
    reaching[:, has_gap] = np.nan
    scale, rows = model.scale, pd.MultiIndex.from_frame(pd.DataFrame(ends))
    if cumulative:
        return pd.DataFrame(reaching, rows, pd.Index(map(as_label, scale.cutoffs), name="cutoff"))
    by_level = np.diff(1 - reaching, axis=1, prepend=0, append=1)
    return pd.DataFrame(by_level, rows, pd.Index(map(as_label, scale.bins), name="level"))


def reaching_in(model: Fitted, block: Block) -> Floats:
    """For dyads of the fit, with a column a cutoff."""
    effects = model.dummies.spread(block, model.shrunk_effects) if model.thresholds is None else -model.thresholds
    return _reaching(block.covariates @ model.slopes.T, effects)


def _reaching(index: Floats, effects: Floats) -> Floats:
    """Each cutoff has effects of its own, so a dyad's probabilities may cross."""
    return -np.sort(-logistic(index + effects), axis=1)


def _own_dyads(model: Fitted) -> tuple[Ints, Ints, Floats]:
    stream, nobs = model.stream(), model.design.nobs
    size = nobs * (100 + 56 * len(model.scale.cutoffs))
    check_memory(size, f"A table of {nobs:,} dyads", f"Pass the dyads that you need as {option('network')}.")
    parts = [(block.sender, block.receiver, block.covariates @ model.slopes.T, block.row) for block in stream]
    sender, receiver, index, row = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(row) if stream.is_held else np.lexsort((receiver, sender))
    return sender[order], receiver[order], index[order]


def _new_index(model: Fitted, new: Structure, senders: Ints, receivers: Ints) -> Floats:
    refuse_across_rows(model.design.covariates, "other dyads are predicted")
    covariates = model.design.covariates.on(new, senders, receivers)
    pairs, index = Pairs(new.sender, new.receiver, np.arange(len(new))), np.full((len(new), len(model.slopes)), np.nan)
    if (known := covariates.known(pairs)).any():
        with naming_bad_dyads(new):
            matrix = covariates.matrix(pairs.take(known))
        is_decided = np.any([np.zeros(len(matrix)), *(rule.among(matrix) for rule in model.left_out)], axis=0)
        index[known] = np.where(is_decided[:, None], np.nan, matrix @ model.slopes.T)
        if count := int(is_decided.sum()):
            warn(f"No prediction for {plural(count, 'dyad')} that an infinite slope decides.")
    if not known.all():
        lacking = ", ".join(dict.fromkeys(covariates.incomplete))
        warn(f"No prediction for {plural(int((~known).sum()), 'dyad')} with a blank in {lacking}.")
    return index


def _effects_of(model: Fitted, sender: Ints, receiver: Ints) -> Floats:
    """The sum of each dyad's two effects. One that the fit has no dyad for is the mean of its role in its group."""
    if model.thresholds is not None:
        return -model.thresholds
    structure, first = model.design.structure, model.dummies.first_receiver
    part, ends = model.components.part, (sender, receiver + first)
    values = model.shrunk_effects.copy()
    for nodes, start, role, used in zip(
        (structure.senders, structure.receivers), (0, first), ("sender", "receiver"), ends, strict=True
    ):
        if not len(unknown := np.unique(used[part[used] < 0])):
            continue
        span, group = slice(start, start + len(nodes.side)), nodes.side.group
        is_known = part[span] >= 0
        totals = sum_rows_by(group[is_known], values[span][is_known], structure.n_groups)
        counts = np.bincount(group[is_known], minlength=structure.n_groups)[group[unknown - start], None]
        values[unknown] = totals[group[unknown - start]] / np.where(counts > 0, counts, np.nan)
        warn(
            f"The fit has no dyad with {first_few(nodes.ids_of(unknown - start))} as {role}, so the mean {role} effect "
            "stands in, if the group has any."
        )
    one, other = part[ends[0]], part[ends[1]]
    if count := int(((one != other) & (one >= 0) & (other >= 0)).sum()):
        warn(
            f"The fit cannot compare the two nodes of {plural(count, 'dyad')}, which no chain of its dyads joins. "
            "Their predictions take the receivers of all the parts to be equally popular on average."
        )
    return values[ends[0]] + values[ends[1]]
