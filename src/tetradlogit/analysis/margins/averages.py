"""The margins of a fit, with their covariance and their notes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from tetradlogit.analysis.margins.moves import Moves
from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats
from tetradlogit.core.covariance.derived import InfluenceSums
from tetradlogit.core.covariance.scores import Scores
from tetradlogit.core.likelihood.effects.margins import AtCutoff, PartialEffects, Sampled
from tetradlogit.core.likelihood.stream import Block
from tetradlogit.data.terms.definitions import refuse_across_rows
from tetradlogit.errors import DataError, NoInformationError, first_few, warn
from tetradlogit.fitted.model import Fitted
from tetradlogit.results.margins import CumulativeMargins
from tetradlogit.results.record import as_label


def margins_of(model: Fitted) -> CumulativeMargins:
    if model.why_no_margins:
        raise DataError(model.why_no_margins)
    design, scale = model.design, model.scale
    stream = model.stream()
    refuse_across_rows(design.covariates, "one dyad's variable is changed for a margin")
    moves = Moves.of(model, stream)
    notes = list(moves.notes)
    if not (labels := moves.labels):
        raise NoInformationError(" ".join(notes))
    effects = PartialEffects(stream, model.dummies, moves.changes, len(labels), design.nobs)
    if model.thresholds is None:
        solved = (model.likeliest_effects.at(stream, place) for place in range(len(scale.cutoffs)))
        cutoffs = list(map(effects.with_node_effects, model.slopes, solved))
    else:
        cutoffs = list(map(effects.with_threshold, model.slopes, model.thresholds))
    sums = InfluenceSums(model.covariance, stream.frame, len(labels) * len(cutoffs))

    def collect(block: Block, own: Floats) -> None:
        sums.add(Scores(stream.frame, block.sender, block.receiver, np.hstack([model.influence(block), own])))

    values, gradient = effects.finish(cutoffs, collect, _what_is_sampled(model))
    by_threshold = -np.column_stack([at.by_index for at in cutoffs]) / design.nobs
    by_parameters = np.einsum("vct,ctp->vcp", np.dstack([gradient, by_threshold]), model.by_parameters)
    covariance, by_node = sums.covariance(by_parameters.reshape(len(values), -1))
    is_empty = np.array([at.weight < tuning.NO_WEIGHT for at in cutoffs]) | model.cutoffs_with_gaps
    if is_empty.all():
        raise NoInformationError("No cutoff has a margin: at each, the node effects alone decide every outcome.")
    is_blank = np.tile(is_empty, len(labels))
    values[is_blank] = covariance[is_blank] = covariance[:, is_blank] = 0
    notes += _notes_on_cutoffs(cutoffs, is_empty, model)
    notes += _notes_on_bias(cutoffs, np.sqrt(covariance.diagonal()), model)
    notes += model.covariance.caveats()
    if np.isnan(covariance).any():
        notes.append("The margins have no standard errors, because a slope has none.")
    for note in notes:
        warn(note)
    return CumulativeMargins(
        changes=labels,
        cutoffs=tuple(map(as_label, scale.cutoffs)),
        levels=tuple(map(as_label, scale.bins)),
        nobs=design.nobs,
        vcov=model.covariance.name,
        values=values,
        covariance=covariance,
        by_node=by_node,
        notes=tuple(notes),
    )


def _what_is_sampled(model: Fitted) -> Sampled:
    if model.covariance.unit == "group":
        return "groups"
    return "nodes" if model.covariance.needs_jackknife else "outcomes"


def _notes_on_cutoffs(cutoffs: Sequence[AtCutoff], is_empty: Bools, model: Fitted) -> Iterator[str]:
    shown, scale = np.array(model.scale.shown, dtype=object), model.scale
    if is_empty.any():
        yield (
            f"Cutoff {first_few(shown[is_empty])} has no margin, because no dyad could have been on its other side, "
            f"given the model{', or a slope has no estimate there' * bool(model.cutoffs_with_gaps.any())}. The margins "
            "on the levels beside it take it for 0, or are blank."
        )
    if unused := [level for level, count in zip(scale.bins, model.design.frequencies(scale), strict=True) if not count]:
        yield f"Level {first_few(unused)} has no margin, because no dyad has it."
    shares = np.array([1 - at.n_finite / model.design.nobs for at in cutoffs])
    if thin := [f"{shown[place]} ({shares[place]:.0%})" for place in np.flatnonzero((shares > 0.5) & ~is_empty)]:
        yield (
            f"At cutoff {first_few(thin)} most dyads belong to nodes whose outcomes are all on one side. They count as "
            "having no effect, so the margins there may be too small."
        )


def _notes_on_bias(cutoffs: Sequence[AtCutoff], errors: Floats, model: Fitted) -> Iterator[str]:
    """The correction is of the first order. What it leaves does not shrink as groups are added, and the errors do."""
    correction = np.column_stack([at.correction for at in cutoffs])
    corrected = np.column_stack([at.total for at in cutoffs]) + correction
    share = np.minimum(tuning.BIAS_LEFT * np.abs(correction / np.where(corrected == 0, 1, corrected)) ** 3, 1)
    left = share * np.abs(corrected) / model.design.nobs
    errors = errors.reshape(left.shape)
    is_biased = (left > tuning.NOTABLE_BIAS * errors) & (errors > 0)
    if is_biased.any():
        where = first_few(np.array(model.scale.shown, dtype=object)[is_biased.any(axis=0)])
        yield (
            f"The nodes have so few dyads that at cutoff {where} the margins may be too small by about "
            f"{np.median(share[is_biased]):.0%}, even after their correction. That is large beside their errors, "
            "so the intervals are too narrow. The slopes have no such bias."
        )
