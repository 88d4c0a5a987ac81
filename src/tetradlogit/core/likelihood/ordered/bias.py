"""The incidental-parameter bias of the ordered logit with fixed effects, after Fernandez-Val and Weidner (2016).

Let l be a dyad's log likelihood, e its index, and k = 1 / (its sender's information) + 1 / (its receiver's). With the
effects concentrated out, the score in theta has the mean

    b = sum of k E[ l_e l_(theta e) + 1/2 l_(theta e e) ]

At cutoff m let F_m = P(Y >= m), c_m = F_m (1 - F_m), and let r_m be the derivative of e - lambda_m in theta, less its
projection on the effects. That cutoff is the lower bound of level m and the upper bound of level m - 1. Over these two
levels the probabilities add up to F_(m-1) - F_(m+1), and the probabilities times l_e to c_(m-1) - c_(m+1). So

    b = -sum of k sum over m of c_m [ c_(m-1) - c_(m+1) + 1/2 (1 - 2 F_m) (F_(m-1) - F_(m+1)) ] r_m

With one cutoff the first term vanishes, and what is left is their formula for the binary logit.
"""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.likelihood.effects.dummies import Dummies, logistic
from tetradlogit.core.likelihood.ordered.maximum import OrderedMaximum
from tetradlogit.core.likelihood.stream import Stream
from tetradlogit.core.numerics.linear import apply_inverse


def corrected(stream: Stream, dummies: Dummies, fit: OrderedMaximum) -> Floats:
    """theta - H^-1 b"""
    n_slopes = len(fit.theta) - len(fit.thresholds) + 1
    inverse, bias = np.where(fit.totals > 0, 1 / np.maximum(fit.totals, 1e-200), 0), np.zeros(len(fit.theta))
    for block in stream:
        index = block.covariates @ fit.theta[:n_slopes] + dummies.spread(block, fit.effects)
        reaching = logistic(index[:, None] - np.concatenate([[-np.inf], fit.thresholds, [np.inf]]))
        curve, own = reaching * (1 - reaching), slice(1, -1)
        skew = (0.5 - reaching[:, own]) * (reaching[:, :-2] - reaching[:, 2:])
        weight = dummies.spread(block, inverse)[:, None] * curve[:, own] * (curve[:, :-2] - curve[:, 2:] + skew)
        by_dyad = weight.sum(axis=1)
        raw = np.append(by_dyad @ block.covariates, -weight[:, 1:].sum(axis=0))
        bias -= raw - by_dyad @ dummies.spread(block, fit.loading)
    return fit.theta - apply_inverse(fit.information, bias)
