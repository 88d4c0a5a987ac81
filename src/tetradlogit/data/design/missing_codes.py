"""Noticing the codes by which surveys mark 'no answer', where nothing in the file declares them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable

import numpy as np

from tetradlogit.core.arrays import Floats, distinct_values
from tetradlogit.data.io.cells import tidy_number

# 7 to 9 and 96 to 99 at any length, 66, 77 and 88, their negatives, -1 to -9, and RSiena's 10 and 11.
_CUSTOMARY = re.compile(r"-[1-9]|[6-9]|1[01]|-?(9+[5-9]|([5-8])\2+)")
_LONGEST_CLUSTER = 6
_LONGEST_SCALE = 30
_SMALL = 11
_FREQUENT, _MOST_NEGATIVE_CODES = 0.01, 3
_NO_ANSWER = re.compile(
    r"refus|don.?t know|do not know|no (answer|response)|not (applicable|answered|asked)|missing|^(dk|n/?a)$",
    re.IGNORECASE,
)
# Whether a cluster of values is codes, given the ordinary values and the gap between the two.
Test = Callable[[Floats, Floats, float], bool]


def codes_in_outcome(distinct: Floats) -> list[int | float]:
    """Values of a rating that stand beyond a gap, as 8 and 9 do on a scale from 1 to 5."""

    def are_codes(cluster: Floats, scale: Floats, gap: float) -> bool:
        steps = np.diff(scale)
        is_even = steps.max() <= max(steps.min(), 1)
        if _are_customary(cluster):
            return gap >= 2 * steps.max() and (is_even or np.abs(cluster).min() > _SMALL)
        # Any few whole numbers count if they are far from a short and regular scale.
        is_far = gap > max(np.ptp(scale), 3 * steps.max())
        return bool(is_far and is_even and len(cluster) <= 3 <= len(scale) and (cluster == cluster.round()).all())

    return _clusters(distinct, are_codes)


def codes_in_covariate(values: Floats) -> list[int | float]:
    """The same for a covariate, in which a 9 or a 99 is more often real, and so must stand further out."""

    def are_codes(cluster: Floats, ordinary: Floats, gap: float) -> bool:
        if not _are_customary(cluster) or gap < 2 * np.diff(ordinary).max():
            return False
        is_unmistakable = cluster.max() <= -99 or cluster.min() >= 997
        is_only_negative = cluster.max() < -1 and ordinary[0] >= 0
        # A small code is believed only beside a yes and a no.
        is_far = gap > np.ptp(ordinary) and (np.abs(cluster).min() > _SMALL or (len(ordinary) == 2 and 5 <= gap <= 8))
        return bool(is_unmistakable or is_only_negative or is_far)

    # Most columns end in no code, and need not be sorted.
    values = values[np.isfinite(values)]
    if negative := negative_codes(values):
        return negative
    if not len(values) or not (_are_customary(values.min(keepdims=True)) or _are_customary(values.max(keepdims=True))):
        return []
    return _clusters(distinct_values(values), are_codes)


def negative_codes(values: Floats) -> list[int | float]:
    """A few frequent whole numbers that are the only negative ones, as -9 is among amounts of trade."""
    if not np.fmin.reduce(values, initial=0) < 0:
        return []
    negative = values[values < 0]
    is_few = len(distinct_values(negative[:1000])) <= _MOST_NEGATIVE_CODES  # Most columns need no more sorting.
    if not is_few or len(negative) < max(2, _FREQUENT * len(values)) or (negative != negative.round()).any():
        return []
    codes, ordinary = distinct_values(negative), distinct_values(values[values >= 0])
    if len(codes) > _MOST_NEGATIVE_CODES or len(ordinary) < 2 * len(codes) + 3 or len(negative) < 2 * len(codes):
        return []
    # A scale may well go on below 0, in its own steps.
    steps = np.diff(np.append(codes, ordinary))
    goes_on = len(ordinary) <= _LONGEST_SCALE and np.allclose(steps[: len(codes)], np.median(steps))
    return [] if goes_on else list(map(tidy_number, codes))


def means_no_answer(label: object) -> bool:
    return isinstance(label, str) and _NO_ANSWER.search(label) is not None


def _are_customary(values: Floats) -> bool:
    return all(_CUSTOMARY.fullmatch(str(tidy_number(value))) for value in values)


def _clusters(distinct: Floats, are_codes: Test) -> list[int | float]:
    """The most values at the two ends of a sorted list that pass for codes, leaving at least two that do not."""
    distinct = distinct[np.isfinite(distinct)]
    steps = np.diff(distinct)
    # Most columns have no gap, or are too long to be a scale and end in no code.
    if len(steps) < 2 or steps.max() < 2 * steps.min():
        return []
    if len(distinct) > _LONGEST_SCALE and not (_are_customary(distinct[:1]) or _are_customary(distinct[-1:])):
        return []
    sizes = itertools.product(range(_LONGEST_CLUSTER + 1), repeat=2)
    for n_low, n_high in sorted(sizes, key=sum, reverse=True):
        if len(distinct) - n_low - n_high < 2:
            continue
        low, ordinary, high = np.split(distinct, [n_low, len(distinct) - n_high])
        # On a signed scale with no zero, -2 and -1 mirror 1 and 2.
        if n_low and (np.isin(-ordinary, low).all() or not are_codes(low, ordinary, ordinary[0] - low[-1])):
            continue
        if not n_high or are_codes(high, ordinary, high[0] - ordinary[-1]):
            return [tidy_number(value) for value in (*low, *high)]
    return []
