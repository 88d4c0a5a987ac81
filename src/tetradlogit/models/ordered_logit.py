"""`ordered_logit`: the paper's two estimators for comparison."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.independent import InverseHessian
from tetradlogit.core.covariance.kinds import COVARIANCES
from tetradlogit.core.likelihood.ordered_logit import Dummies, fit_ordered, without_extreme_nodes
from tetradlogit.core.numerics.linear import combine
from tetradlogit.core.numerics.separation import Separated
from tetradlogit.data.design.binding import design_for
from tetradlogit.data.network.network import Network, checked
from tetradlogit.errors import NoInformationError, check_choice, first_few, plural, warn
from tetradlogit.models import messages, reliability
from tetradlogit.models.diagnostics import OrderedDiagnostics
from tetradlogit.models.recording import describe_data, describe_estimates, fitting
from tetradlogit.results.record import Record
from tetradlogit.results.result import Result

_BIAS = (
    "Estimating an effect for every node causes incidental-parameter bias, usually away from zero and of the "
    "order of the standard errors. The tetrad estimators of fit() are free of it."
)


def ordered_logit(
    formula: str,
    network: Network,
    fixed_effects: bool = False,
    *,
    levels: Iterable[Any] | None = None,
    missing: Iterable[Any] = (),
    cutoffs: Iterable[Any] | None = None,
    vcov: str = "hessian",
) -> Result:
    """The ordinary ordered logit by maximum likelihood.

    With `fixed_effects`, each sender and receiver (each node, if undirected) has a dummy, and the first
    threshold is 0. Nodes whose outcomes are all lowest or all highest are then set aside and counted.
    `vcov` is "hessian", which takes the dyads for independent, or "dyad", "pair", "node" or "group" as in `fit`.
    The other arguments are those of `fit`.
    """
    with fitting() as warnings:
        if fixed_effects not in (True, False, None):
            warn(
                f"fixed_effects={fixed_effects!r} is taken as {bool(fixed_effects)}. It gives both roles dummies, or "
                "neither."
            )
        structure = checked(network).structure
        check_choice("vcov", vcov, ("hessian", "dyad", "pair", "node", "group"))
        covariance = COVARIANCES[vcov]
        covariance.check_network(structure.kind, structure.n_groups)
        design = design_for(structure, formula, missing)
        scale = design.scale(levels, cutoffs)
        dyads, data, notes = design.dyads(scale, both_ways=False), describe_data(formula, design, scale), []
        level, covariates, nodes = dyads.level, dyads.covariates, None
        if fixed_effects:
            nodes = dyads.sender, dyads.receiver + (0 if dyads.kind == "undirected" else len(dyads.senders))
            keep, n_extreme = without_extreme_nodes(nodes, level)
            dyads, nodes = dyads.only(keep), (nodes[0][keep], nodes[1][keep])
            level, covariates = dyads.level, dyads.covariates
            notes.append(_BIAS)
            if n_extreme:
                who = (
                    plural(n_extreme, "node")
                    if dyads.kind == "undirected"
                    else f"{n_extreme:,} of the senders and receivers"
                )
                notes.append(f"Set aside: {who}, whose outcomes are all lowest or all highest.")
                data["dropped_dyads"]["of nodes set aside"] = int((~keep).sum())
                data |= {
                    "nobs": len(level),
                    "dyads_by_level": tuple(np.bincount(level, minlength=len(scale.cutoffs) + 1).tolist()),
                }
        present, level = np.unique(level, return_inverse=True)
        if len(present) < 2:
            raise NoInformationError(
                "The dyads that are left all have one level. Use other cutoffs, or no fixed effects."
            )
        splits = [scale.cutoffs[reached - 1] for reached in present[1:]]
        if empty := [cutoff for cutoff in scale.cutoffs if cutoff not in splits]:
            notes.append(f"No threshold is estimated for {first_few(empty)}, next to an empty level.")

        effects = Dummies(nodes, len(level))
        swept, rank = effects.sweep(covariates)
        if not len(rank.kept):
            raise messages.nothing_identified(design.terms)
        reason = "the fixed effects absorb it" if fixed_effects else "it is constant"
        dropped = messages.dropped_terms(rank, design.terms, reason, "given the fixed effects" * bool(fixed_effects))
        slopes = [design.terms[term] for term in rank.kept]
        terms = [*slopes, *map(messages.threshold_name, splits[bool(fixed_effects) :])]
        means = None if fixed_effects else covariates[:, rank.kept].mean(axis=0)
        try:
            fitted = fit_ordered(swept[:, rank.kept], level, effects, means)
        except Separated as separated:
            raise messages.separation(separated, terms, len(slopes)) from None
        dyads = replace(dyads, level=level, covariates=covariates[:, rank.kept] if dropped else covariates)
        diagnostics = OrderedDiagnostics(structure, tuple(terms), dyads, fitted, effects if fixed_effects else None)
        cov, df = fitted.covariance, np.full(len(terms), np.inf)
        if not isinstance(covariance, InverseHessian):
            sandwich, to_reported = diagnostics.sandwich(by_node=covariance.needs_jackknife)
            for message in covariance.check_fit(sandwich):
                warn(message)
            cov = _reported(covariance.matrix(sandwich), to_reported)
            df = covariance.degrees_of_freedom(sandwich, to_reported)
            notes += reliability.few_dyads(sandwich, slopes, list(dyads.covariates.T))
            notes += reliability.single_nodes(structure, sandwich, slopes)
    record = Record(
        **data,
        **describe_estimates(terms, fitted.theta, cov, df),
        estimator="ordered_logit",
        effects="dummies" if fixed_effects else "none",
        vcov=vcov,
        n_slopes=len(slopes),
        dropped_terms=dropped,
        log_likelihood=fitted.log_likelihood,
        notes=tuple(dict.fromkeys([*design.notes, *warnings, *notes])),
    )
    return Result(record, diagnostics)


def _reported(cov: Floats, to_reported: Floats) -> Floats:
    has_error = ~np.isnan(combine(cov.diagonal(), to_reported))
    return np.where(has_error & has_error[:, None], to_reported @ np.nan_to_num(cov) @ to_reported.T, np.nan)
