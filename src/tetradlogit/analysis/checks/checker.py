"""The checks of a tetrad fit: which of them apply, and what each says to its user."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from tetradlogit.analysis.checks.compare_effects import gap_between
from tetradlogit.analysis.checks.evidence import Evidence
from tetradlogit.analysis.checks.findings import NotApplicable, joint_test, run_checks, t_test, z_test
from tetradlogit.analysis.checks.refits import Refits
from tetradlogit.core.arrays import Floats, Ints, pair_keys
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.dyads import Unit
from tetradlogit.core.likelihood.checks import dependence
from tetradlogit.core.likelihood.checks.calibration import Calibration
from tetradlogit.core.likelihood.checks.dependence import Excess
from tetradlogit.core.likelihood.checks.equal_slopes import PartScores
from tetradlogit.core.likelihood.checks.lasting import growth_of_variance
from tetradlogit.core.likelihood.checks.residuals import ResidualStream
from tetradlogit.core.tetrad.columns import EVERY_CUTOFF
from tetradlogit.data.network.waves import Waves, waves_if_ordered
from tetradlogit.errors import NoInformationError, SeparationError, TooLargeError, option
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.limits import check_memory
from tetradlogit.results.checks import Checks, Finding

_MOST_RESTRICTIONS = 2000
_BLOCKS = 4
_CHECKS = "reciprocity", "transitivity", "equal_cutoffs", "equal_groups", "effects", "persistence"


def check_fit(refits: Refits, effects: str, refit_flexible: Callable[[], TetradFit]) -> Checks:
    fit, checker = refits.fit, _Checker(refits, effects, refit_flexible)
    findings, skipped = run_checks(checker, _CHECKS)
    by_term = sorted(checker.trends.items(), key=lambda item: fit.terms.index(item[0][0]))
    return Checks(findings, skipped, dict(by_term))


class _Checker:
    """The tests of equal slopes also fill `trends`, by term and by what its slope runs across."""

    def __init__(self, refits: Refits, effects: str, refit_flexible: Callable[[], TetradFit]) -> None:
        self.trends = refits.trends
        self._refits = refits
        self._fit = fit = refits.fit
        self._effects = effects
        self._refit_flexible = refit_flexible
        self._evidence = Evidence(fit)
        self._structure = fit.design.structure
        self._clusters = fit.covariance.clusters

    def reciprocity(self) -> Finding:
        if self._structure.kind != "directed":
            raise NotApplicable(f"The network is {self._structure.kind}, so no dyad has a reverse.")
        if any(use.is_reverse and not use.selects for use in self._fit.design.outcome_uses):
            raise NotApplicable("The reverse outcome is in the model, and its slope is the test.")
        cure = "which the errors of this fit allow for"
        if not self._fit.covariance.allows_reciprocity:
            cure = f"which {option('vcov', self._fit.covariance.name)} does not allow for"
        advice = f"i -> j and j -> i are related; the slopes stay valid but their errors change, {cure}."
        if self._evidence.is_too_large:
            return self._refits.of_outcome("reverse", advice)
        excess = _informative(self._evidence.reciprocity, "No pair has two dyads")
        # Draws that have the data's reciprocity cannot test it.
        calibration = Calibration() if self._evidence.mutual else self._calibration(dependence.reciprocity)
        return z_test(_z_of(excess, calibration, self._growth(excess, "dyad", 2)), advice)

    def transitivity(self) -> Finding:
        if self._structure.kind == "bipartite":
            raise NotApplicable("A bipartite network has no triangles.")

        def check_room(n_entries: float) -> None:
            check_memory(60 * n_entries, "Counting the triangles", "Check a subset.")

        measure = partial(dependence.transitivity, check_room=check_room)
        excess = _informative(measure(self._evidence.residuals), "No triangle has three pairs")
        z = _z_of(excess, self._calibration(measure), self._growth(excess, "pair", 3))
        waves = ", or shared() of a lagged tie" if self._structure.group_column else ""
        advice = (
            f"ties close {'more' if z > 0 else 'fewer'} triangles than the model allows, which may bias the slopes, so "
            f"add any term for circles or positions that it lacks{waves}."
        )
        return z_test(z, advice)

    def persistence(self) -> Finding:
        if not self._nodes_recur:
            raise NotApplicable("No dyad is seen in two waves.")
        if any(use.is_earlier for use in self._fit.design.outcome_uses):
            raise NotApplicable("An earlier outcome is in the model, and its slope is the test.")
        advice = (
            "a dyad's disturbances are related from wave to wave. Standard errors by dyad, pair or node allow for "
            "that, but a lasting affinity that goes with the terms biases the slopes; see whether they hold with "
            f"{option('absorb', 'pairs+nodes')}."
        )
        if self._evidence.is_too_large:
            return self._refits.of_outcome("lag", advice)
        rank = np.arange(self._structure.n_groups) if self._waves is None else self._waves.rank
        measure = partial(dependence.persistence, rank=rank)
        excess = _informative(measure(self._evidence.residuals), "No dyad has outcomes in two waves")
        return z_test(_z_of(excess, self._calibration(measure)), advice)

    def equal_cutoffs(self) -> Finding:
        if (count := len(self._evidence.splits)) < 2:
            raise NotApplicable("The outcome is split in only one place.")
        if (self._fit.columns.cutoff[self._fit.kept_slopes] != EVERY_CUTOFF).all():
            raise NotApplicable("Every slope is already free to differ by cutoff.")
        if self._evidence.is_too_large:
            return self._refits.equal_cutoffs()
        scores, calibration = self._scores(np.tile(np.arange(count)[:, None], self._structure.n_groups), "cutoffs")
        self._add_trends(scores, calibration, "cutoffs", lambda term: f"free it with {option('vary', [term])}")
        advice = (
            "the slopes differ by cutoff, so each pooled one is an average; see which with by_cutoff(), and free "
            f"those with {option('vary')}."
        )
        return joint_test(scores.contrasts(scores.differences, calibration), advice)

    def equal_groups(self) -> Finding:
        structure, waves = self._structure, self._waves
        if structure.n_groups < 2:
            raise NotApplicable("The network has no groups.")
        advice = (
            f"the slopes differ by {structure.group_column}, so each pooled one is an average; report fit_by_group(), "
            "or interact the terms with the groups."
        )
        if self._evidence.is_too_large:
            return self._refits.equal_groups(advice)
        cluster = structure.senders.side.cluster
        of_groups = cluster if cluster is not None else np.arange(structure.n_groups) if waves is None else waves.time
        scores = None
        if waves is not None:
            with suppress(NoInformationError, TooLargeError):
                scores = self._scores(self._parts(waves.time), "waves")
                self._add_trends(*scores, "waves", lambda term: f"interact it with C({structure.wave_column})")
        if scores is None or cluster is not None:
            scores = self._scores(self._parts(of_groups), "groups")
        parts, calibration = scores
        finding = joint_test(parts.contrasts(parts.differences, calibration), advice)
        if waves is None or cluster is not None or parts.by_node is None or len(parts.information) <= _BLOCKS + 1:
            return finding
        # Slopes mostly drift or jump, and a test of every wave spreads its power over all else that they might do.
        slow = joint_test(parts.contrasts(parts.along(_slow_changes(len(parts.information))), calibration), advice)
        best = min(slow, finding, key=lambda one: one.pvalue)
        return replace(best, pvalue=min(2 * best.pvalue, 1.0), law=f"{best.law}, best of 2")

    def effects(self) -> Finding:
        if self._effects == "flexible" or len(self._evidence.splits) < 2:
            raise NotApplicable("The effects are flexible, which assumes the least.")
        try:
            strict, flexible = self._fit, self._refit_flexible()
        except (SeparationError, NoInformationError) as error:
            raise NotApplicable(f"There is no flexible estimate to compare with. {error.finding}") from None
        if np.isnan(strict.covariance.matrix).any() or np.isnan(flexible.covariance.matrix).any():
            raise NotApplicable("A term has no standard error.")
        advice = (
            f"the slopes differ from those with flexible effects, so {option('effects', self._effects)} does not hold; "
            f"use {option('effects', 'flexible')}."
        )
        return joint_test(gap_between(strict, flexible), advice)

    def _parts(self, of_groups: Ints) -> Ints:
        """By cutoff and group, the place of each group's value among those of the groups that have dyads."""
        used = np.unique(of_groups[self._evidence.groups])
        return np.tile(np.minimum(np.searchsorted(used, of_groups), len(used) - 1), (len(self._evidence.splits), 1))

    def _scores(self, parts: Ints, noun: str) -> tuple[PartScores, Calibration]:
        if (size := (int(parts.max()) + 1) * len(self._fit.kept_slopes)) > _MOST_RESTRICTIONS:
            raise TooLargeError(
                f"It would compare {size:,} slopes, and the limit is {_MOST_RESTRICTIONS:,}. Check a subset."
            )
        scores = PartScores.of(self._evidence.residuals, parts, self._clusters_across(noun))
        if not scores.differences.size:
            raise NoInformationError(f"No slope has information in two {noun}.")
        simulated = partial(PartScores.of, parts=parts)
        return scores, self._evidence.calibration(lambda drawn: simulated(drawn).sums, scores.differences)

    def _clusters_across(self, noun: str) -> Clusters | None:
        """Clusters that are the groups themselves cannot say how far groups differ by chance. Their nodes can."""
        clusters, frame = self._clusters, self._structure.frame
        if clusters is None or noun != "groups":
            return clusters
        are_whole = len(np.unique(pair_keys(frame.senders.group, clusters.of_senders))) == np.count_nonzero(
            frame.senders.sizes
        )
        return Clusters.nodes(frame) if are_whole else clusters

    def _add_trends(
        self, scores: PartScores, calibration: Calibration, across: str, cure: Callable[[str], str]
    ) -> None:
        for place, basis in scores.trends().items():
            term, trend = self._fit.terms[place], scores.contrasts(basis, calibration)
            advice = f"its slope {'rises' if trend.values[0] > 0 else 'falls'} across the {across}; {cure(term)}."
            self.trends[term, across] = t_test(trend, advice)

    def _calibration(self, measure: Callable[[ResidualStream], Excess]) -> Calibration:
        return self._evidence.calibration(lambda drawn: measure(drawn).sums, np.ones((1, 1)))

    def _growth(self, excess: Excess, unit: Unit, n_factors: int) -> float:
        if not self._nodes_recur:
            return 1.0
        n_groups, counts = self._structure.n_groups, np.bincount(self._structure.senders.side.node).astype(float)
        check_memory(150 * min(n_groups**2, counts @ counts), f"Comparing {n_groups:,} waves", "Check a subset.")
        return growth_of_variance(self._evidence.residuals, excess.variance, unit, n_factors)

    @cached_property
    def _nodes_recur(self) -> bool:
        frame = self._structure.frame
        return all((np.bincount(side.node) > 1).any() for side in (frame.senders, frame.receivers))

    @cached_property
    def _waves(self) -> Waves | None:
        """If the groups have an order, and most nodes are in several."""
        node = self._structure.senders.side.node
        are_waves = self._structure.has_clusters or (np.bincount(node)[node] > 1).mean() >= 0.5
        return waves_if_ordered(self._structure) if are_waves else None


def _slow_changes(n_waves: int) -> Floats:
    """With a row a wave: a trend, and a few blocks of waves."""
    block = np.arange(n_waves) * _BLOCKS // n_waves
    return np.column_stack([np.linspace(-1, 1, n_waves), np.eye(_BLOCKS)[block]])


def _informative(excess: Excess, if_not: str) -> Excess:
    if excess.variance.sum() < 1e-12:
        raise NoInformationError(f"{if_not} that could have turned out otherwise.")
    return excess


def _z_of(excess: Excess, calibration: Calibration, growth: float = 1.0) -> float:
    total = excess.total.sum() - np.sum(calibration.centre)
    variance = calibration.covariance(growth * excess.sums.variance, np.ones((1, 1)))
    return float(total / math.sqrt(variance.item()))
