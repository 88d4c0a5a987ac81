"""The checks of a fit with pair effects. It has no residuals, so they compare estimates from parts of its sum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.analysis.checks.findings import NotApplicable, joint_test, run_checks
from tetradlogit.analysis.checks.refits import Refits
from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.by_node import ByNode
from tetradlogit.core.covariance.clustered import Clustered
from tetradlogit.core.covariance.jackknife import Jackknife
from tetradlogit.core.covariance.joint_test import NodeSpread
from tetradlogit.core.covariance.sandwich import Sandwich
from tetradlogit.core.likelihood.checks.equal_slopes import Contrasts
from tetradlogit.core.numerics.linear import diagonalise
from tetradlogit.core.tetrad.sampling.sources import Source
from tetradlogit.data.network.waves import waves_if_ordered
from tetradlogit.errors import NoInformationError
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.results.checks import Checks, Finding

_NEED_RESIDUALS = "reciprocity", "transitivity", "equal_groups", "persistence"
# A direction with a smaller share of the information on one side has none there.
_NOTHING = 1e-6


def check_panel_fit(refits: Refits, adjacent: Callable[[], Source]) -> Checks:
    """`adjacent` gives the comparisons between successive waves."""
    checker = _PanelChecker(refits.fit, adjacent, refits)
    findings, skipped = run_checks(checker, ("equal_cutoffs", "equal_gaps"))
    skipped |= dict.fromkeys(_NEED_RESIDUALS, "It needs residuals, and so estimates of the pair effects.")
    return Checks(findings, skipped, refits.trends)


@dataclass(frozen=True)
class _PanelChecker:
    fit: TetradFit
    adjacent: Callable[[], Source]
    refits: Refits

    def equal_cutoffs(self) -> Finding:
        return self.refits.equal_cutoffs()

    def equal_gaps(self) -> Finding:
        fit = self.fit
        assert fit.panel is not None
        if waves_if_ordered(fit.design.structure) is None:
            raise NotApplicable("The waves are text with no order. Use numbers, dates or an ordered categorical.")
        if len(fit.panel.pairs_of_waves(adjacent=True)) == len(fit.panel.pairs_of_waves()):
            raise NotApplicable("It needs three waves, to compare near ones with distant ones.")
        if not (source := self.adjacent()).counts.total:
            raise NoInformationError("No comparison between successive waves is informative.")
        theta = np.zeros(len(fit.columns))
        theta[fit.rank.kept] = fit.theta
        sample = source.pilot().enlarged(np.inf)
        sums = sample.engine().sums(theta, dyad_scores=True).of_terms(fit.rank.kept)
        by_cluster = None
        if fit.cluster is not None:
            assert fit.covariance.clusters is not None
            by_cluster = sample.touching(fit.covariance.clusters, theta, None, None).scores[:, fit.rank.kept]
        advice = (
            "near and distant waves give different slopes, as when a dyad's disturbances last or an effect takes time. "
            "Disturbances that last make all the slopes too large, so trust their signs and ratios, or use waves "
            "further apart."
        )
        near = source.layers.sandwich(sums)
        return joint_test(_gap(near, sums.score / source.layers.repeats, by_cluster, fit), advice)


def _gap(near: Sandwich, score: Floats, by_cluster: Floats | None, fit: TetradFit) -> Contrasts:
    """The score of the near waves, less what a common change of the slopes would explain of it.

    `by_cluster` has the parts of that score, if the errors have clusters of nodes.
    """
    whole = fit.covariance.fit
    shares, _, whiten = diagonalise(near.information, whole.information, whole.information)
    has_both = (shares > _NOTHING) & (shares < 1 - _NOTHING)
    if not has_both.any():
        raise NoInformationError("No slope has information between both near and distant waves.")
    shares = shares[has_both]
    whiten = whiten[has_both] / np.sqrt(shares * (1 - shares))[:, None]
    rows = replace(whole.scores, values=near.scores.values @ whiten.T - whole.scores.values @ whiten.T * shares)
    gap = Sandwich(np.eye(len(shares)), rows, is_sparse=whole.is_sparse)
    by_pair, errors = Clustered.by_pair(gap), fit.covariance
    if not isinstance(errors, ByNode):
        return Contrasts(whiten @ score, gap.counted_once(by_pair.plain))
    own, between = rows.by_node(), by_pair
    if by_cluster is not None:
        own = by_cluster @ whiten.T - errors.jackknife.scores(whole.information) @ whiten.T * shares
        between = by_pair.between(errors.clusters)
    jackknife = Jackknife(own, np.asarray(own.any(axis=1)))
    by_node = NodeSpread(jackknife.scaled, by_pair.plain + between.plain, np.eye(len(shares)))
    return Contrasts(whiten @ score, gap.counted_once(by_pair.plain), by_node=by_node)
