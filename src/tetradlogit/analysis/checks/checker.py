"""The checks of a tetrad fit: which of them apply, and what each says to its user."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from tetradlogit import limits
from tetradlogit.analysis.checks.compare_effects import gap_between
from tetradlogit.core.likelihood.checks import dependence
from tetradlogit.core.likelihood.checks.dependence import Excess, SummedResiduals
from tetradlogit.core.likelihood.checks.equal_slopes import Contrasts, across_parts
from tetradlogit.core.likelihood.checks.residuals import Residuals, residuals_at
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.core.matrices import group_matrices
from tetradlogit.data.design.design import SparseDesign
from tetradlogit.errors import NoInformationError, SeparationError, TetradLogitError, TooLargeError, option
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.limits import check_memory
from tetradlogit.results.checks import Checks, Finding
from tetradlogit.results.inference import Estimates, law_of, wald

_MOST_RESTRICTIONS = 2000


class NotApplicable(TetradLogitError):
    """A check has no meaning for this fit."""


def check_fit(fit: TetradFit, effects: str, refit_flexible: Callable[[], TetradFit]) -> Checks:
    checker = _Checker(fit, effects, refit_flexible)
    findings, skipped = {}, {}
    for name in ("reciprocity", "transitivity", "equal_cutoffs", "equal_groups", "effects"):
        try:
            findings[name] = getattr(checker, name)()
        except (NotApplicable, NoInformationError, TooLargeError) as error:
            skipped[name] = str(error)
    return Checks(findings, skipped)


class _Checker:
    def __init__(self, fit: TetradFit, effects: str, refit_flexible: Callable[[], TetradFit]) -> None:
        self._fit = fit
        self._effects = effects
        self._refit_flexible = refit_flexible
        self._structure, self._is_by_node = fit.design.structure, fit.covariance.needs_jackknife

    def reciprocity(self) -> Finding:
        if self._structure.kind != "directed":
            raise NotApplicable(f"The network is {self._structure.kind}, so no dyad has a reverse.")
        if self._fit.design.holds_reverse:
            raise NotApplicable("The reverse outcome is in the model, and its slope is the test.")
        excess, cure = dependence.reciprocity(self._summed), "which the errors of this fit allow for"
        if not self._fit.covariance.allows_reciprocity:
            cure = f"so report {option('vcov', 'node')} or {option('vcov', 'pair')}"
        advice = f"i -> j and j -> i are related; the slopes stay valid but their errors change, {cure}."
        return _z_test(excess, "No pair has two dyads that could have turned out otherwise.", advice)

    def transitivity(self) -> Finding:
        if self._structure.kind == "bipartite":
            raise NotApplicable("A bipartite network has no triangles.")
        summed = self._summed
        groups = group_matrices(summed.frame.senders, summed.frame.receivers, summed.sender, summed.receiver)
        check_memory(100 * max(group.n_paths for group in groups), "Counting the triangles", "Check a subset.")
        excess = dependence.transitivity(summed)
        shape = "ties close more triangles" if excess.total > 0 else "ties close fewer triangles"
        waves = ", or shared() of a lagged tie" if self._structure.group_column else ""
        errors = "" if self._is_by_node else f", and report {option('vcov', 'node')}"
        advice = (
            f"{shape} than the model allows, which may bias the slopes, so add any term for circles or positions that "
            f"it lacks{waves}{errors}."
        )
        return _z_test(excess, "No triangle has three pairs that could have turned out otherwise.", advice)

    def equal_cutoffs(self) -> Finding:
        if len(self._splits) < 2:
            raise NotApplicable("The outcome is split in only one place.")
        advice = "the slopes differ by cutoff, so each pooled one is an average; report by_cutoff() beside it."
        parts = [np.full(len(self._dyads), place) for place in range(len(self._residuals))]
        return self._equal_slopes(parts, "cutoffs", advice)

    def equal_groups(self) -> Finding:
        if self._structure.n_groups < 2:
            raise NotApplicable("The network has no groups.")
        advice = (
            f"the slopes differ by {self._structure.group_column}, so each pooled one is an average; report "
            "fit_by_group(), or interact the terms with the groups."
        )
        group = np.unique(self._stream.frame.senders.group[self._dyads.sender], return_inverse=True)[1]
        return self._equal_slopes([group] * len(self._residuals), "groups", advice)

    def effects(self) -> Finding:
        if self._effects == "flexible" or len(self._splits) < 2:
            raise NotApplicable("The effects are flexible, which assumes the least.")
        try:
            strict, flexible = self._fit, self._refit_flexible()
        except (SeparationError, NoInformationError) as error:
            raise NotApplicable(f"There is no flexible estimate to compare with. {error.finding}") from None
        if np.isnan(strict.covariance.matrix).any() or np.isnan(flexible.covariance.matrix).any():
            raise NotApplicable("A term rests on a single node, and has no standard error.")
        advice = (
            f"the slopes differ from those with flexible effects, so {option('effects', self._effects)} does not hold; "
            f"use {option('effects', 'flexible')}."
        )
        return _joint_test(gap_between(strict, flexible), advice)

    def _equal_slopes(self, parts: list[np.ndarray], noun: str, advice: str) -> Finding:
        size = (max(int(part.max()) for part in parts) + 1) * len(self._fit.kept_slopes)
        if size > _MOST_RESTRICTIONS:
            raise TooLargeError(
                f"It would compare {size:,} slopes, and the limit is {_MOST_RESTRICTIONS:,}. Check a subset."
            )
        ends = self._dyads.sender, self._dyads.receiver
        contrasts = across_parts(self._stream.frame, ends, self._residuals, parts, by_node=self._is_by_node)
        if not len(contrasts.values):
            raise NoInformationError(f"No slope has information in two {noun}.")
        return _joint_test(contrasts, advice)

    @cached_property
    def _splits(self) -> list[int]:
        """The places of the cutoffs, but for those that repeat another or split nothing."""
        counts = self._fit.design.frequencies(self._fit.scale)
        return [place for place in range(len(counts) - 1) if counts[place] and counts[place + 1 :].any()]

    @cached_property
    def _stream(self) -> Stream:
        design, kept = self._fit.design, self._fit.kept_slopes
        way_out = "Check the network among a random sample of the nodes."
        if isinstance(design, SparseDesign) and design.nobs > (most := limits.MAX_CHECKED_PAIRS):
            raise TooLargeError(
                f"It needs a residual for each of {design.nobs:,} pairs, and the limit is {most:,}. {way_out}"
            )
        size = design.nobs * (100 + 16 * len(kept) + len(self._splits) * (40 + 44 * len(kept)))
        check_memory(size, f"Holding the residuals of {design.nobs:,} dyads", way_out)
        return self._fit.stream("A check").held()

    @cached_property
    def _dyads(self) -> Block:
        kept = self._fit.kept_slopes
        return Block.joined([replace(block, covariates=block.covariates[:, kept]) for block in self._stream])

    @cached_property
    def _residuals(self) -> list[Residuals]:
        fit, found = self._fit, []
        for place in self._splits:
            if effects := fit.likeliest_effects.at(self._stream, place):
                found.append(residuals_at(fit.dummies, self._dyads, place, fit.slopes[fit.kept_slopes], effects))
        if not found:
            raise NoInformationError("No node has outcomes on both sides of a cutoff.")
        return found

    @cached_property
    def _summed(self) -> SummedResiduals:
        return SummedResiduals.of(self._stream.frame, self._dyads.sender, self._dyads.receiver, self._residuals)


def _z_test(excess: Excess, if_empty: str, advice: str) -> Finding:
    if excess.variance < 1e-12:
        raise NoInformationError(if_empty)
    z = excess.total / math.sqrt(excess.variance)
    return Finding(z, 1, math.erfc(abs(z) / math.sqrt(2)), "normal", advice)


def _joint_test(contrasts: Contrasts, advice: str) -> Finding:
    """The contrasts have about unit scale. Directions in which they have no variance are passed over."""
    variances, axes = np.linalg.eigh(contrasts.covariance)
    if not (is_real := variances > 1e-9).any():
        raise NoInformationError("What is to be compared rests on the same dyads.")
    df = np.full(is_real.sum(), contrasts.df)
    whitened = Estimates(contrasts.values @ axes[:, is_real] / np.sqrt(variances[is_real]), np.eye(len(df)), df)
    test = wald("", np.eye(len(df)), np.zeros(len(df)), whitened)
    return Finding(test.statistic, test.df, test.pvalue, law_of(test), advice)
