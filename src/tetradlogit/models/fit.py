"""`fit`: the tetrad estimators."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.runner import Runner
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.on_demand import needs_on_demand
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.network.network import Network, design_of, structure_of
from tetradlogit.errors import DataError, first_few, option, warn
from tetradlogit.models import messages
from tetradlogit.models.diagnostics import TetradDiagnostics
from tetradlogit.models.estimation import Solved, solve
from tetradlogit.models.options import FitOptions
from tetradlogit.models.recording import describe_data, describe_estimates, fitting
from tetradlogit.progress import Progress
from tetradlogit.results.record import Record
from tetradlogit.results.result import Result


def fit(
    formula: str,
    network: Network,
    *,
    levels: Iterable[Any] | None = None,
    missing: Iterable[Any] = (),
    cutoffs: Iterable[Any] | None = None,
    estimator: str = "ptle",
    effects: str = "flexible",
    vcov: str = "dyad",
    method: str = "auto",
    seed: int = 0,
    sampling_share: float = 0.05,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Result:
    """Fit P(Y_ij >= m) = logistic(X_ij'beta - lambda_im - delta_jm), removing the effects by comparing tetrads.

    Args:
        formula: "outcome ~ terms", with dyad columns and same(x), both(x), absdiff(x), sqdiff(x),
            of_sender(x) and of_receiver(x) of node attributes. A formula runs Python: use only trusted ones.
        levels: The scale from lowest to highest. Each level but the first is a cutoff, even an empty one.
            Default: the observed values in numeric or ordered-categorical order.
        missing: Outcome values that mean "unobserved".
        cutoffs: Use only these splits Y >= c. For a numeric outcome any numbers will do.
        estimator: "ptle" pools all informative tetrads; "etle" gives each cutoff the same weight.
        effects: Which effects differ by cutoff: both ("flexible"), "sender", "receiver" or none ("additive").
        vcov: Cluster by "dyad", by "pair" (allows reciprocity) or by "group"; or "naive".
        method: "exact", "sampled", or "auto", which samples only if an exact fit would take many minutes.
        seed: Of the sample. The same seed gives the same result on any number of threads or workers.
        sampling_share: The most that sampling may add to a variance, as a share of it. Smaller draws more.
        threads: Default: every usable core.
        executor: A `dask.distributed.Client` or a `concurrent.futures` executor, in place of the threads.
        progress: Default: shown for long fits on a terminal or in a notebook.

    Raises:
        DataError: The data or the options cannot be used as given.
        SeparationError: No finite estimate exists.
    """
    options = FitOptions(estimator, effects, vcov, method, seed, sampling_share)
    with Progress(progress) as monitor, Runner(monitor, threads, executor) as runner:
        return fit_with(options, runner, formula, network, levels, missing, cutoffs)


def fit_with(
    options: FitOptions,
    runner: Runner,
    formula: str,
    network: Network,
    levels: Any,
    missing: Any,
    cutoffs: Any,
) -> Result:
    structure = structure_of(network)
    options.check(structure)
    design = design_of(network, formula, missing, on_demand=needs_on_demand(structure, options.method))
    return fit_design(options, runner, formula, design, levels, cutoffs)


def fit_design(options: FitOptions, runner: Runner, formula: str, design: Design, levels: Any, cutoffs: Any) -> Result:
    structure = design.structure
    with fitting() as warnings:
        scale = design.scale(levels, cutoffs)
        options.check_cutoffs(len(scale.cutoffs))
        solved = solve(design, scale, options, runner)
        dropped = messages.dropped_terms(solved.estimate.rank, solved.names)
        _warn_of_weak_spots(solved, scale, options)
        data = describe_data(formula, design, scale)
        notes = list(messages.cutoff_notes(scale, np.array(data["dyads_by_level"])))
        if structure.kind == "directed" and options.vcov == "dyad":
            notes += messages.reciprocity_notes(
                solved.terms, solved.covariance, solved.estimate.sandwich.clustered("pair")
            )
    record = Record(
        **data,
        **describe_estimates(solved.terms, *_without_rounding_noise(solved, design)),
        estimator=options.estimator,
        effects=options.effects,
        vcov=options.vcov,
        n_slopes=int((solved.estimate.rank.kept < len(design.terms)).sum()),
        n_informative=sum(solved.counts),
        informative_by_cutoff=solved.counts if options.effects == "flexible" else (),
        counts_are_exact=solved.exact_counts,
        dropped_terms=dropped,
        method="sampled" if solved.sample else "exact",
        seed=int(options.seed) if solved.sample else None,
        sample=solved.sample,
        sampling_share=solved.estimate.sampling_share,
        notes=tuple(dict.fromkeys([*design.notes, *warnings, *notes, *options.notes()])),
    )
    return Result(record, TetradDiagnostics(design, scale, options, solved))


def _without_rounding_noise(solved: Solved, design: Design) -> tuple[Floats, Floats]:
    """A threshold whose split repeats the first is 0 with no variance, not 1e-17 with a z value."""
    theta, covariance = solved.estimate.theta.copy(), solved.covariance.copy()
    is_threshold = solved.estimate.rank.kept >= len(design.terms)
    zero = is_threshold & (np.abs(theta) < 1e-9) & (covariance.diagonal() < 1e-18)
    theta[zero] = covariance[zero] = covariance[:, zero] = 0
    return theta, covariance


def _warn_of_weak_spots(solved: Solved, scale: Scale, options: FitOptions) -> None:
    if options.estimator == "etle" and not all(solved.counts):
        empty = [cutoff for cutoff, count in zip(scale.cutoffs, solved.counts, strict=True) if not count]
        warn(f"The ETLE skips cutoff {first_few(empty)}, at which no tetrad is informative.")
    if options.vcov == "group":
        n_groups = solved.estimate.sandwich.informative_groups()
        if n_groups < 2:
            raise DataError(
                f"{option('vcov', 'group')} needs several groups with informative tetrads, and there is one. Use "
                f"{option('vcov', 'dyad')} "
                'or "pair".'
            )
        if n_groups < messages.FEW_GROUPS:
            warn(
                f"Errors clustered on only {n_groups} groups are unreliable, and usually too small. With so "
                f"few, prefer {option('vcov', 'pair')} or {option('vcov', 'dyad')}."
            )
    if solved.sample and options.method == "auto":
        warn(
            f"An exact fit would take too long, so tetrads are sampled ({solved.sample}, seed {options.seed}). "
            f"The standard errors include that noise. Pass {option('method', 'sampled')} to accept this, or "
            f"{option('method', 'exact')}."
        )
    if solved.estimate.sampling_share > options.sampling_share:
        warn(
            f"Even with {solved.sample}, sampling noise is {solved.estimate.sampling_share:.0%} of a variance. "
            "Look for very rare covariates."
        )
