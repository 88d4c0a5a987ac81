"""`ordered_logit`: the paper's two estimators for comparison."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from tetradlogit.core.likelihood.ordered_logit import Dummies, fit_ordered, without_extreme_nodes
from tetradlogit.core.numerics.separation import Separated
from tetradlogit.data.design.binding import design_for
from tetradlogit.data.network.network import Network, checked
from tetradlogit.errors import NoInformationError, first_few, plural, warn
from tetradlogit.models import messages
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
) -> Result:
    """The ordinary ordered logit by maximum likelihood, with inverse-Hessian standard errors.

    With `fixed_effects`, each sender and receiver (each node, if undirected) has a dummy, and the first
    threshold is 0. Nodes whose outcomes are all lowest or all highest are then set aside and counted.
    The other arguments are those of `fit`.
    """
    with fitting() as warnings:
        if fixed_effects not in (True, False, None):
            warn(
                f"fixed_effects={fixed_effects!r} is taken as {bool(fixed_effects)}. It gives both roles dummies, or "
                "neither."
            )
        design = design_for(checked(network).structure, formula, missing)
        scale = design.scale(levels, cutoffs)
        dyads, data, notes = design.dyads(scale, both_ways=False), describe_data(formula, design, scale), []
        level, covariates, nodes = dyads.level, dyads.covariates, None
        if fixed_effects:
            nodes = dyads.sender, dyads.receiver + (0 if dyads.kind == "undirected" else len(dyads.senders))
            keep, n_extreme = without_extreme_nodes(nodes, level)
            level, covariates, nodes = level[keep], covariates[keep], (nodes[0][keep], nodes[1][keep])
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
    record = Record(
        **data,
        **describe_estimates(terms, fitted.theta, fitted.covariance),
        estimator="ordered_logit",
        effects="dummies" if fixed_effects else "none",
        vcov="hessian",
        n_slopes=len(slopes),
        dropped_terms=dropped,
        log_likelihood=fitted.log_likelihood,
        notes=tuple(dict.fromkeys([*design.notes, *warnings, *notes])),
    )
    return Result(record)
