"""What a fit tells its user about the nodes and the dyads that its standard errors hang on."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tetradlogit.analysis.influence import name_cluster, name_dyads, noun_of_clusters, why_no_error
from tetradlogit.core import tuning
from tetradlogit.core.covariance.by_node import ByNode
from tetradlogit.errors import option
from tetradlogit.fitted.model import Fitted
from tetradlogit.remarks import note, private, warn


def remark_on(model: Fitted) -> tuple[str, ...]:
    """It returns the terms that a few dyads or one cluster drive."""
    for term, reason in why_no_error(model).items():
        warn(f"{term} has no standard error, because it " + reason + ".")
    for term, slope in model.infinite.items():
        if (cluster := slope.sole_cluster(model.covariance.jackknife_clusters)) is not None:
            noun = noun_of_clusters(model)
            warn(
                f"{term} has no bound, because all the dyads behind it are those of "
                + private(name_cluster(model, cluster), f"one {noun}")
                + f". For these nodes alone, {option('vcov', 'dyad')} gives one."
            )
    driven = list(_driving_dyads(model))
    if isinstance(errors := model.covariance, ByNode):
        driven += _driving_clusters(model, errors)
        if errors.fit.noise is None and errors.jackknife.information is None:
            note("The nodes are too many to sum the information of each, so the jackknife approximates that of most.")
    return tuple(dict.fromkeys(driven))


def _driving_dyads(model: Fitted) -> Iterator[str]:
    errors = model.covariance
    for slope, few in errors.few_dyads.items():
        # In a small network any few are much of the whole.
        is_few = len(few.sender) <= tuning.FEW_OF_ALL * errors.fit.squares(errors.unit).count
        if few.share is not None and errors.has_error[slope] and is_few and model.terms[slope] in model.finite:
            dyads = name_dyads(model, few)
            note(f"{model.terms[slope]} is driven by " + dyads + f", with {few.share:.0%} of its variance.")
            yield model.terms[slope]


def _driving_clusters(model: Fitted, errors: ByNode) -> Iterator[str]:
    jackknife = errors.jackknife
    clusters, squares = np.flatnonzero(jackknife.is_informative), jackknife.centred**2
    for place in np.flatnonzero(errors.has_error[: model.n_own_terms]):
        total, largest = squares[:, place].sum(), squares[:, place].argmax()
        if (
            2 * squares[largest, place] > total > 1e-18 * errors.fit.inverse[place, place]
            and model.terms[place] in model.finite
        ):
            step = jackknife.steps[clusters[largest], place]
            yield model.terms[place]
            note(
                f"{squares[largest, place] / total:.0%} of the jackknife variance of {model.terms[place]} is due to "
                + private(name_cluster(model, clusters[largest]), f"one {noun_of_clusters(model)}")
                + f", without which the estimate would {'fall' if step > 0 else 'rise'} by about {abs(step):.3g}."
            )
