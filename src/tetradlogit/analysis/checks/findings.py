"""From a check's sums to its `Finding`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tetradlogit.core.likelihood.checks.equal_slopes import Contrasts
from tetradlogit.errors import NoInformationError, TetradLogitError, TooLargeError
from tetradlogit.results.checks import Finding
from tetradlogit.results.inference import Estimates, WaldTest, law_of, wald


class NotApplicable(TetradLogitError):
    """A check has no meaning for this fit."""


def run_checks(checker: object, names: Iterable[str]) -> tuple[dict[str, Finding], dict[str, str]]:
    """Each name is a method of the checker. Those that cannot be tested come apart, with the reason."""
    findings, skipped = {}, {}
    for name in names:
        try:
            findings[name] = getattr(checker, name)()
        except (NotApplicable, NoInformationError, TooLargeError) as error:
            skipped[name] = str(error)
    return findings, skipped


def z_test(z: float, advice: str) -> Finding:
    return Finding(z, 1, math.erfc(abs(z) / math.sqrt(2)), "normal", advice)


def t_test(contrast: Contrasts, advice: str) -> Finding:
    law = "normal" if math.isinf(contrast.df) else f"t({contrast.df:.1f})"
    return replace(
        joint_test(contrast, advice), statistic=float(contrast.values[0] / np.sqrt(contrast.covariance[0, 0])), law=law
    )


def joint_test(contrasts: Contrasts, advice: str) -> Finding:
    """The contrasts have about unit scale. Directions in which they have no variance are passed over."""
    variances, axes = np.linalg.eigh(contrasts.covariance)
    if not (is_real := variances > 1e-9).any():
        raise NoInformationError("What is to be compared rests on the same dyads.")
    df = np.full(is_real.sum(), contrasts.df)
    whitened = Estimates(contrasts.values @ axes[:, is_real] / np.sqrt(variances[is_real]), np.eye(len(df)), df)
    return finding_of(wald("", np.eye(len(df)), np.zeros(len(df)), whitened), advice)


def finding_of(test: WaldTest, advice: str) -> Finding:
    return Finding(test.statistic, test.df, test.pvalue, law_of(test), advice)
