"""The residuals y - p at each cutoff, given the slopes, with the node effects fitted by maximum likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.core.likelihood.effects.dummies import Dummies, logistic
from tetradlogit.core.likelihood.effects.node_effects import NodeEffects
from tetradlogit.core.likelihood.stream import Block


@dataclass(frozen=True)
class Residuals:
    """By dyad, at one cutoff. The dyads of a node with only 0s or only 1s have p = y, and so add nothing.

    Attributes:
        leverage: w / (the sender's sum of w) + w / (the receiver's), where w = p (1 - p). A sum below 1/2
            counts as 1/2: such a node's outcomes are all but certain, and fitting its effect changes little.
        covariates: Less their w-weighted projection on the node effects.
    """

    p: Floats
    residual: Floats
    leverage: Floats
    covariates: Floats

    @property
    def weight(self) -> Floats:
        return self.p * (1 - self.p)


def residuals_at(dummies: Dummies, dyads: Block, place: int, slopes: Floats, fitted: NodeEffects) -> Residuals:
    y = (dyads.level > place).astype(float)
    p = logistic(dyads.covariates @ slopes + dummies.spread(dyads, fitted.values))
    p = np.where(dummies.has_both(dyads, fitted.is_finite), p, y)
    weight, inverse = p * (1 - p), 1 / np.maximum(fitted.normal.diagonal, 0.5)
    centred = dyads.covariates - np.median(dyads.covariates[:: len(dyads) // 1000 + 1], axis=0)
    explained = fitted.normal.solve(dummies.gather(dyads, weight[:, None] * centred), 1e-9)
    leverage = weight * dummies.spread(dyads, inverse)
    return Residuals(p, y - p, leverage, centred - dummies.spread(dyads, explained))
