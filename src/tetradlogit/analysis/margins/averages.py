"""The margins of a fit, with their covariance and their notes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from tetradlogit.analysis.margins.variables import Variables
from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.derived import InfluenceSums
from tetradlogit.core.covariance.scores import Scores
from tetradlogit.core.likelihood.effects.margins import AtCutoff, PartialEffects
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
    variables = Variables.of(design.covariates, stream, model.rank, has_node_effects=model.thresholds is None)
    notes = [f"{name} has no margin, because {why}." for name, why in variables.left_out.items()]
    if not (labels := variables.labels):
        raise NoInformationError(" ".join(notes))
    effects = PartialEffects(stream, model.dummies, model.slopes, variables.changes, len(labels), design.nobs)
    if model.thresholds is None:
        places = range(len(scale.cutoffs))
        cutoffs = [effects.with_node_effects(model.likeliest_effects.at(stream, at)) for at in places]
        notes += _notes_on_extremes(cutoffs, model)
    else:
        cutoffs = list(map(effects.with_threshold, model.thresholds))
    sums = InfluenceSums(model.covariance, stream.frame, len(labels) * len(cutoffs))

    def collect(block: Block, own: Floats) -> None:
        sums.add(Scores(stream.frame, block.sender, block.receiver, np.hstack([model.influence(block), own])))

    values, gradient = effects.finish(cutoffs, collect, across_dyads=model.covariance.needs_jackknife)
    if model.thresholds is not None:
        by_index = np.column_stack([at.by_index for at in cutoffs]).reshape(-1, 1) / design.nobs
        gradient = np.hstack([gradient, -by_index * np.tile(np.eye(len(cutoffs)), (len(labels), 1))])
    covariance, by_node = sums.covariance(gradient @ model.by_parameters)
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


def _notes_on_extremes(cutoffs: Sequence[AtCutoff], model: Fitted) -> Iterator[str]:
    shares = [1 - at.n_finite / model.design.nobs for at in cutoffs]
    thin = [f"{cutoff} ({share:.0%})" for cutoff, share in zip(model.scale.shown, shares, strict=True) if share > 0.5]
    if thin:
        yield (
            f"At cutoff {first_few(thin)} most dyads belong to nodes whose outcomes are all on one side. They count as "
            "having no effect, so the margins there may be too small."
        )
