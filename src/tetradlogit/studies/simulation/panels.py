"""What lasts from wave to wave in a simulated panel. Values are by group, wave and dyad."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.errors import DataError, option


def check(n_waves: int, affinity: float, persistence: float) -> None:
    if not affinity >= 0 or not -1 < persistence < 1:
        raise DataError(f"{option('affinity')} must be at least 0, and {option('persistence')} between -1 and 1.")
    if n_waves == 1 and (affinity or persistence):
        raise DataError(
            f"{option('affinity')} and {option('persistence')} last over waves. Pass {option('n_waves')} too."
        )


def with_affinity(rng: np.random.Generator, index: Floats, spread: float) -> Floats:
    if not spread:
        return index
    mean = index.mean(axis=1, keepdims=True)
    with_terms = (mean - mean.mean()) / (mean.std() or 1)
    return np.asarray(index + spread * (with_terms + rng.standard_normal(mean.shape)) / np.sqrt(2))


def lasting(shape: tuple[int, int, int], correlation: float, normal: Floats) -> Floats:
    """An autoregression of the first order, from independent standard normal values."""
    by_wave = normal.reshape(shape)
    for wave in range(1, shape[1]):
        by_wave[:, wave] = correlation * by_wave[:, wave - 1] + np.sqrt(1 - correlation**2) * by_wave[:, wave]
    return by_wave.ravel()
