"""`ordered_logit`: the paper's two estimators for comparison."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, get_args

import numpy as np

from tetradlogit import limits
from tetradlogit.choices import DEFAULT_VCOV, OrderedVcov
from tetradlogit.core.blas import serial_blas
from tetradlogit.core.likelihood.effects.dummies import Dummies, varying_effects
from tetradlogit.core.likelihood.ordered.bias import corrected
from tetradlogit.core.likelihood.ordered.maximum import fit_ordered, sweep
from tetradlogit.core.likelihood.ordered.scores import OrderedSandwich, OrderedScores
from tetradlogit.core.numerics.separation import Separated
from tetradlogit.core.tetrad.columns import SlopeColumns
from tetradlogit.data.design.binding import design_for
from tetradlogit.data.design.blocks import stream_of
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.on_demand import needs_on_demand
from tetradlogit.data.design.specification import Specification
from tetradlogit.data.network.network import Network, checked
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, NoInformationError, first_few, flag, option, plural
from tetradlogit.fitted.ordered import DyadsInFit, OrderedFit, Selection
from tetradlogit.limits import MAX_STREAMED_PAIRS
from tetradlogit.models import messages
from tetradlogit.models.columns import column_terms
from tetradlogit.models.options import FitOptions
from tetradlogit.models.recording import Estimation, describe_data
from tetradlogit.models.result import Result
from tetradlogit.naming import threshold_at
from tetradlogit.remarks import keeping_remarks, note

_BIAS = (
    "Estimating an effect for every node causes incidental-parameter bias, usually away from zero and of the "
    "order of the standard errors. The tetrad estimators of fit() are free of it."
)
_CORRECTED = (
    "The estimates are corrected for incidental-parameter bias, after Fernandez-Val and Weidner (2016). The standard "
    "errors and the log likelihood are those of the uncorrected fit."
)


def ordered_logit(
    formula: str,
    network: Network,
    fixed_effects: bool = False,
    *,
    levels: Iterable[Any] | None = None,
    missing: Iterable[Any] = (),
    cutoffs: Iterable[Any] | None = None,
    quantiles: int | Iterable[float] | None = None,
    subset: str | None = None,
    bias_correction: bool | None = None,
    vcov: OrderedVcov = DEFAULT_VCOV,
    cluster: str | None = None,
) -> Result:
    """Fit the ordinary ordered logit by maximum likelihood, to set beside the tetrad estimators.

    Args:
        formula: As in `fit`.
        network: The data.
        fixed_effects: Give each sender and receiver (each node, if undirected) a dummy. The first threshold is then
            0, and nodes whose outcomes are all lowest or all highest are set aside and counted.
        levels: As in `fit`.
        missing: As in `fit`.
        cutoffs: As in `fit`.
        quantiles: As in `fit`.
        subset: As in `fit`.
        bias_correction: Remove the leading bias that those dummies cause in the slopes and the thresholds.
            Default: whenever there are dummies. False gives the paper's column.
        vcov: "node", "dyad", "pair" or "group" as in `fit`; or "hessian", which takes the dyads for independent.
        cluster: As in `fit`.

    Returns:
        The slopes, and then the thresholds.

    Examples:
        >>> net = tl.load_example("classroom")
        >>> result = tl.ordered_logit("rating ~ same(gender)", net, fixed_effects=True)
        >>> result.params.round(2)
        Coefficient
        same(gender)    1.06
        threshold[2]    1.48
        threshold[3]    2.79
        Name: Estimate, dtype: float64
    """
    with serial_blas(), keeping_remarks() as remarks:
        structure = checked(network).structure
        fixed_effects = flag("fixed_effects", fixed_effects)
        bias_correction = fixed_effects if bias_correction is None else flag("bias_correction", bias_correction)
        _check(fixed_effects, bias_correction)
        options = FitOptions(vcov=vcov, cluster=cluster)
        options.errors.check(structure, get_args(OrderedVcov))
        spec = Specification(formula, levels, missing, cutoffs, quantiles, subset)
        design = _design(structure, spec)
        scale = design.scale(spec)
        if not fixed_effects:
            design.doubt_silent_senders("an ordered logit without fixed effects")
        make_covariance = options.errors.maker(design)
        whole, data = stream_of(design, scale, "An ordered logit"), describe_data(spec, design, scale)
        dummies = Dummies(whole.frame, is_constant=not fixed_effects)
        stream = whole
        effects = np.ones(1, dtype=bool)
        counts = np.array(data["dyads_by_level"])
        if fixed_effects:
            effects, has_dyads = varying_effects(dummies, whole, len(counts))
            stream = whole.map(lambda block: dummies.among(block, effects))
            note(_CORRECTED if bias_correction else _BIAS)
            if n_extreme := int((has_dyads & ~effects).sum()):
                is_undirected = structure.kind == "undirected"
                who = plural(n_extreme, "node") if is_undirected else f"{n_extreme:,} of the senders and receivers"
                note(f"Set aside: {who}, whose outcomes are all lowest or all highest.")
                counts = stream.count_levels(len(counts))
                data["dropped_dyads"]["of nodes set aside"] = design.nobs - int(counts.sum())
                data |= {"nobs": int(counts.sum()), "dyads_by_level": tuple(counts.tolist())}
        if len(present := np.flatnonzero(counts)) < 2:
            raise NoInformationError(
                "The dyads that are left all have one level. Use other cutoffs, or no fixed effects."
            )
        splits = [scale.names[reached - 1] for reached in present[1:]]
        if empty := [cutoff for cutoff in scale.names if cutoff not in splits]:
            note(f"No threshold is estimated for {first_few(empty)}, next to an empty level.")

        columns = SlopeColumns.of(len(design.terms), (), len(scale.cutoffs))
        explained, rank = sweep(dummies, stream, design.preference)
        if not len(rank.kept):
            raise messages.nothing_identified(design.terms)
        reason = "the fixed effects absorb it" if fixed_effects else messages.CONSTANT
        context = "given the fixed effects" * bool(fixed_effects)
        dropped = messages.dropped_terms(design, columns, rank, design.terms, lambda column: reason, context)
        slopes = [part for term, part in enumerate(column_terms(design, scale, columns)) if term in rank.kept]
        parts = (*slopes, *map(threshold_at, splits[bool(fixed_effects) :]))
        selection = Selection(dummies, effects, present, rank)
        stream = whole.map(selection)
        try:
            spread = np.sqrt(rank.moments.diagonal())
            fit = fit_ordered(stream, dummies, explained[:, rank.kept], spread, counts[present])
        except Separated as separated:
            raise messages.separation(separated, list(map(str, parts)), len(slopes)) from None
        theta = corrected(stream, dummies, fit) if bias_correction else fit.theta
        thresholds = None
        if not fixed_effects:  # A cutoff with no dyad on one side has none.
            thresholds = np.r_[-np.inf, theta[len(slopes) :], np.inf][selection.threshold_places(len(scale.cutoffs))]
        is_biased = fixed_effects and not bias_correction
        biased = (
            f"These slopes are biased, and so would their margins be. Leave out {option('bias_correction', False)}."
        )
        scores = OrderedScores(stream, dummies, fit)
        dyads = DyadsInFit(design, scale, selection, stream)
        fitted = OrderedFit(
            design=design,
            scale=scale,
            columns=columns,
            rank=rank,
            parts=parts,
            theta=theta,
            covariance=make_covariance(OrderedSandwich(scores, stream.frame, dyads), len(slopes)),
            cluster=cluster,
            thresholds=thresholds,
            why_no_margins=biased if is_biased else None,
            selection=selection,
            scores=scores,
        )
    facts = dict(
        **data,
        estimator="corrected_ordered_logit" if bias_correction else "ordered_logit",
        effects="dummies" if fixed_effects else "none",
        dropped_terms=dropped,
        log_likelihood=fit.log_likelihood,
        notes=remarks,
    )
    estimation = Estimation(fitted, spec, facts, options)
    with serial_blas():
        result = Result(estimation.record(), estimation)
    dyads.at_hand = None
    return result


def _check(fixed_effects: bool, bias_correction: bool) -> None:
    if bias_correction and not fixed_effects:
        raise DataError(
            f"{option('bias_correction')} removes the bias that fixed effects cause. Pass "
            f"{option('fixed_effects', True)} too."
        )


def _design(structure: Structure, spec: Specification) -> Design:
    if limits.HELD_PAIRS < structure.count_pairs() <= MAX_STREAMED_PAIRS and needs_on_demand(structure, "sampled"):
        # A term such as x.rank() needs all the dyads at once. Any other fault is reported again below.
        with suppress(DataError):
            return design_for(structure, spec, on_demand=True)
    return design_for(structure, spec)
