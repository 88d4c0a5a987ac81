"""Summaries of Monte Carlo draws, each with its own Monte Carlo error."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.results.inference import critical_values

STATISTICS = ("mean", "median", "std", "iqr", "se_over_std", "coverage_90", "coverage_95", "power")
_RESAMPLES = 200
# Stands in for infinity, which cannot be interpolated.
_HUGE = 1e150


def summarise(estimates: Floats, errors: Floats, df: Floats, truth: float) -> dict[str, float]:
    """Diverged draws are +-inf, and count in the median and IQR. Draws with no estimate at all are NaN."""
    finite = np.isfinite(estimates)
    values = estimates[finite]
    errors = errors[finite]
    ranked = np.clip(estimates[~np.isnan(estimates)], -_HUGE, _HUGE)
    row: dict[str, float] = {
        "draws": len(estimates),
        "diverged": len(ranked) - len(values),
        "unidentified": len(estimates) - len(ranked),
    }
    found: dict[str, tuple[float, float]] = {}
    rng = np.random.default_rng(0)
    if len(ranked) > 1:
        low, middle, high = _quartiles(ranked[_resamples(rng, len(ranked))])
        between = np.where(np.maximum(-low, high) > _HUGE**0.5, _HUGE, high - low)
        found |= {"median": _bootstrap(middle), "iqr": _bootstrap(between)}
    if len(values) > 1:
        picks = _resamples(rng, len(values))
        spread = values[picks].std(axis=1, ddof=1)
        found |= {"mean": (values.mean(), spread[0] / np.sqrt(len(values))), "std": _bootstrap(spread)}
        if (has_error := ~np.isnan(errors)).sum() > 1:
            # The spread of equal values may be a rounding error above 0.
            varies = (np.ptp(values[picks], axis=1) > 0) & has_error[picks].any(axis=1)
            if varies[0]:
                found["se_over_std"] = _bootstrap(np.nanmean(errors[picks[varies]], axis=1) / spread[varies])
            values = values[has_error]
            errors = errors[has_error]
            df = df[finite][has_error]
            found["power"] = _share(np.abs(values) > critical_values(0.95, df) * errors)
            for level in (90, 95) if np.isfinite(truth) else ():
                found[f"coverage_{level}"] = _share(np.abs(values - truth) <= critical_values(level / 100, df) * errors)
    for name in STATISTICS:
        row[name], row[f"{name}_mcse"] = found.get(name, (np.nan, np.nan))
    return row


def _resamples(rng: np.random.Generator, size: int) -> np.ndarray:
    """The sample itself, and then bootstrap samples."""
    return np.vstack([np.arange(size), rng.integers(size, size=(_RESAMPLES, size))])


def _quartiles(samples: Floats) -> Floats:
    """Of each row, as `np.quantile` gives them. Sorting is several times faster than its selection."""
    places = np.array([0.25, 0.5, 0.75]) * (samples.shape[1] - 1)
    ordered, below = np.sort(samples), places.astype(np.intp)
    lower, upper = ordered[:, below], ordered[:, np.ceil(places).astype(np.intp)]
    return np.asarray(lower + (places - below) * (upper - lower)).T


def _bootstrap(values: Floats) -> tuple[float, float]:
    value, error = values[0], values.std()
    return (np.sign(value) * np.inf if abs(value) > _HUGE**0.5 else value), (np.inf if error > _HUGE**0.5 else error)


def _share(flags: np.ndarray) -> tuple[float, float]:
    share = flags.mean()
    return share, np.sqrt(share * (1 - share) / len(flags))
