"""From a check's sums to its `Finding`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tetradlogit.core.likelihood.checks.equal_slopes import Contrasts
from tetradlogit.errors import NoInformationError, TetradLogitError, TooLargeError
from tetradlogit.results.checks import Finding
from tetradlogit.results.inference import WaldTest, law_of

_NO_VARIANCE = 1e-9


class NotApplicable(TetradLogitError):
    """A check has no meaning for this fit."""


def run_checks(checker: object, names: Iterable[str]) -> tuple[dict[str, Finding], dict[str, str]]:
    """Each name is a method of the checker. Those that cannot be tested come apart, with the reason."""
    findings, skipped = {}, {}
    for name in names:
        try:
            findings[name] = getattr(checker, name)()
        except (NotApplicable, NoInformationError, TooLargeError) as error:
            skipped[name] = error.args[0]
    return findings, skipped


def z_test(z: float, advice: str) -> Finding:
    return Finding(z, 1, math.erfc(abs(z) / math.sqrt(2)), "normal", advice)


def t_test(contrast: Contrasts, advice: str) -> Finding:
    ratio, _, df = _ratio(contrast)
    law = "normal" if math.isinf(df) else f"t({df:.1f})"
    return replace(joint_test(contrast, advice), statistic=math.copysign(math.sqrt(ratio), contrast.values[0]), law=law)


def joint_test(contrasts: Contrasts, advice: str) -> Finding:
    from scipy.special import chdtrc, fdtrc

    ratio, n_restrictions, df = _ratio(contrasts)
    count = int((np.linalg.eigvalsh(contrasts.covariance) > _NO_VARIANCE).sum())
    if math.isinf(df):
        return Finding(ratio * count, count, float(chdtrc(count, ratio * count)), f"chi2({count})", advice)
    law = f"F({round(n_restrictions, 1):g}, {df:.1f})"
    return Finding(ratio, count, float(fdtrc(n_restrictions, df, ratio)), law, advice)


def _ratio(contrasts: Contrasts) -> tuple[float, float, float]:
    """F and its degrees of freedom. The contrasts have about unit scale. Directions with no variance are left out."""
    variances, axes = np.linalg.eigh(contrasts.covariance)
    if not (is_real := variances > _NO_VARIANCE).any():
        raise NoInformationError("What is to be compared rests on the same dyads.")
    whiten = axes[:, is_real] / np.sqrt(variances[is_real])
    ratio = float(np.square(contrasts.values @ whiten).mean())
    if contrasts.by_node is None:
        return ratio, whiten.shape[1], contrasts.df
    widening, n_restrictions, df = contrasts.by_node.widening(whiten)
    return ratio / widening, n_restrictions, df


def finding_of(test: WaldTest, advice: str) -> Finding:
    return Finding(test.statistic, test.df, test.pvalue, law_of(test), advice)
