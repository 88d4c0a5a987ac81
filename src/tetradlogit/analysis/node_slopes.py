"""Slopes for the attributes of single nodes, which the fixed effects absorb."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, sum_rows_by
from tetradlogit.core.covariance.by_group import ByGroup, effective_groups
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.likelihood.effects.dummies import Dummies
from tetradlogit.core.likelihood.shrinkage.regression import AttributePrior, Regression, regress_effects
from tetradlogit.core.likelihood.stream import Stream
from tetradlogit.core.numerics.rank import find_rank
from tetradlogit.data.design.value_doubts import doubt_covariates
from tetradlogit.data.formula.parsing import Formula
from tetradlogit.data.terms.computed import why_not_finite
from tetradlogit.data.terms.covariates import Covariates, NotFinite, Pairs
from tetradlogit.data.terms.node_attributes import formulas_by_role
from tetradlogit.errors import DataError, NoInformationError, first_few, option, plural
from tetradlogit.fitted.model import Fitted
from tetradlogit.naming import Term
from tetradlogit.remarks import keeping_remarks, note, warn
from tetradlogit.results.inference import Estimates
from tetradlogit.results.node_slopes import NodeSlopes
from tetradlogit.results.table_column import TableColumn


def node_slopes(model: Fitted, text: str, of_fit: TableColumn) -> NodeSlopes:
    _check(model)
    dummies, stream = model.dummies, model.stream("Estimating the node slopes")
    n_levels = len(model.scale.cutoffs) + 1
    with keeping_remarks() as remarks:
        parts, attributes = _attributes(model, text, dummies.count_levels(stream, n_levels).sum(axis=1) > 0)
        is_known = ~np.isnan(attributes.sum(axis=1))
        stream, has_dyads = _informative(stream, dummies, is_known, n_levels)
        prior = AttributePrior.of(dummies, has_dyads, np.nan_to_num(attributes))
        kept = _identified(prior, parts)
        prior = replace(prior, attributes=prior.attributes[:, kept])
        regression = regress_effects(stream, dummies, prior, model.slopes[0], n_levels)
        estimates, parts = _with_errors(model, regression), [parts[column] for column in kept]
        if blank := [part for part, error in zip(parts, estimates.errors, strict=True) if np.isnan(error)]:
            warn(f"{first_few(blank)} has no standard error: it rests on one node or cluster, or on a slope with none.")
    counts = {"N": int(stream.count_levels(n_levels).sum())} | _count_nodes(dummies, has_dyads)
    vcov = "group" if isinstance(model.covariance, ByGroup) else "node"
    return NodeSlopes(tuple(parts), estimates, counts, vcov, model.cluster, tuple(remarks), of_fit)


def _check(model: Fitted) -> None:
    if model.why_no_effects:
        raise DataError(f"Pair effects hold all that lasts about a node. Fit with {option('absorb', 'nodes')}.")
    if model.thresholds is not None:
        raise DataError("This ordered logit has no node effects. Put of_sender() and of_receiver() in its formula.")
    if model.why_no_margins:
        raise DataError(model.why_no_margins)
    if np.ptp(model.slopes, axis=0).any():
        raise DataError(
            f"Node slopes need slopes that are the same at all cutoffs. Fit without {option('vary')}, or at one cutoff."
        )
    model.design.doubt_silent_senders("node slopes")


def _attributes(model: Fitted, text: str, has_dyads: Bools) -> tuple[list[Term], Floats]:
    """The terms, and their values by effect: 0 for the other role, and NaN if they are blank."""
    dummies, structure = model.dummies, model.design.structure
    parts, columns = [], []
    for role, formula in formulas_by_role(text, structure).items():
        first, nodes = (0, structure.senders) if role == "of_sender" else (dummies.first_receiver, structure.receivers)
        own = slice(first, first + len(nodes.side))
        terms, values = _of_role(model, formula, role, has_dyads[own])
        parts += terms
        columns.append(np.pad(values, ((own.start, dummies.size - own.stop), (0, 0))))
    return parts, np.hstack(columns)


def _of_role(model: Fitted, formula: Formula, role: str, has_dyads: Bools) -> tuple[list[Term], Floats]:
    structure, slots = model.design.structure, np.arange(len(has_dyads))
    covariates = Covariates.of(structure, formula)
    if not structure.is_beyond_doubt:
        doubt_covariates(structure, formula, model.design.outcome.variable.name, None)
    pairs = Pairs(slots, 0 * slots) if role == "of_sender" else Pairs(0 * slots, slots)
    if not (is_known := covariates.known(pairs) & has_dyads).any():
        raise NoInformationError(f"No node of the fit has all of {first_few(formula.factor_text.values())}.")
    try:
        matrix = covariates.define(pairs.take(is_known))
    except NotFinite as error:
        raise DataError(f"{error.term} is infinite or undefined for some nodes, {why_not_finite(error.term)}") from None
    values = np.full((len(slots), matrix.shape[1]), np.nan)
    values[is_known] = matrix
    return list(covariates.encoder.parts), values


def _informative(stream: Stream, dummies: Dummies, is_known: Bools, n_levels: int) -> tuple[Stream, Bools]:
    """Without blank attributes, and the groups whose intercept would be infinite; and the effects that are left."""
    counts = dummies.count_levels((dummies.among(block, is_known) for block in stream), n_levels)
    has_level = sum_rows_by(dummies.group, counts.astype(float), stream.frame.n_groups) > 0
    is_left = has_level.sum(axis=1) > 0
    while True:
        present = has_level[:, has_level[is_left].any(axis=0)]
        varies = is_left & present[:, 1:].any(axis=1) & present[:, :-1].any(axis=1)
        if (varies == is_left).all():
            break
        is_left = varies
    if not is_left.any():
        raise NoInformationError("The outcome does not vary among the nodes that have these attributes.")
    if n_flat := int((has_level.any(axis=1) & ~is_left).sum()):
        note(f"Left out, since all their outcomes are at one end of the scale: {plural(n_flat, 'group')}.")
    has_dyads = counts.any(axis=1) & is_left[dummies.group]
    return stream.map(lambda block: dummies.among(block, has_dyads)), has_dyads


def _identified(prior: AttributePrior, parts: list[Term]) -> list[int]:
    magnitudes = np.abs(prior.attributes[prior.has_dyads]).max(axis=0)
    moments = prior.centred.T @ prior.centred / prior.has_dyads.sum()
    rank = find_rank(moments, moments.diagonal(), magnitudes)
    cure = "Each group and wave has an intercept, so an attribute must differ between the nodes of one."
    if not len(rank.kept):
        raise NoInformationError(f"{first_few(parts)} has no slope.").with_cure(cure)
    for column in rank.null:
        partners = [parts[other] for other in rank.partners(column)]
        why = f"It is collinear with {first_few(partners)}." if partners else cure
        warn(f"{parts[column]} is dropped. {why}")
    return list(rank.kept.tolist())


def _with_errors(model: Fitted, regression: Regression) -> Estimates:
    """The tetrads are free of the node effects, so the noise of their slopes is added as independent."""
    dummies, errors = model.dummies, model.covariance
    by_group = isinstance(errors, ByGroup)
    clusters = errors.jackknife_clusters or Clusters.nodes(dummies.frame)
    cluster = dummies.by_effect(clusters.of_senders, clusters.of_receivers)
    jackknife = regression.jackknife(cluster, clusters.count, are_groups=by_group)
    steps, df = jackknife.scaled, jackknife.degrees_of_freedom()
    if by_group and jackknife.information is not None:
        inverse = np.linalg.pinv(jackknife.information.matrices.sum(axis=0))
        steps, df = jackknife.steps, effective_groups(jackknife.information.shares(inverse))
    gradient = regression.by_slopes @ model.by_parameters[0, :-1]
    covariance = steps.T @ steps + gradient @ np.nan_to_num(errors.matrix) @ gradient.T
    has_error = jackknife.has_error & ~errors.hang_on_blanks(gradient, covariance.diagonal())
    covariance = np.where(has_error & has_error[:, None], covariance, np.nan)
    return Estimates(regression.gamma, covariance, np.where(has_error, df, np.nan), is_by_group=by_group)


def _count_nodes(dummies: Dummies, has_dyads: Bools) -> dict[str, int]:
    frame, first = dummies.frame, dummies.first_receiver
    senders, receivers = frame.senders.node[:first][has_dyads[:first]], frame.receivers.node[has_dyads[first:]]
    if frame.kind == "bipartite":
        return {"senders": len(np.unique(senders)), "receivers": len(np.unique(receivers))}
    return {"nodes": len(np.union1d(senders, receivers))}
