"""Noticing the codes by which surveys mark "no answer", where nothing declares them."""

from __future__ import annotations

import re

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.data.io.cells import fold, tidy_number

# 6 to 9 and 95 to 99 at any length, 66, 77 and 88, their negatives, -1 to -9, and RSiena's 10 and 11.
_CUSTOMARY = re.compile(r"-[1-9]|[6-9]|1[01]|-?(9+[5-9]|([6-8])\2+)")
_NO_ANSWER = re.compile(
    r"(\W*\d+\W+)?\W*((refus(ed|al|es?)|declined?)( to \w+)?|(don.?t|do not|does not) know|prefer not to \w+"
    r"|no (answer|response|reply|data)|not (applicable|answered|asked|available|stated|known)|non.?response"
    r"|missing( \w+)?|unknown|skipped|dk|n/?a|k\.? ?a|keine angabe|weiss nicht|weet niet|ne sait pas|no sabe)"
    r"(\W*| ?[/(].*)|[-?]+|#(div/0|value|ref|num|name)\W"
)
_MOST_CODES = 6
_LONGEST_SCALE = 11
# A column of real values is taken for one with codes about this often, at most.
_FALSE_ALARMS = 0.002


def means_no_answer(label: object) -> bool:
    return isinstance(label, str) and _NO_ANSWER.fullmatch(fold(label)) is not None


def is_customary(value: float) -> bool:
    return _CUSTOMARY.fullmatch(str(tidy_number(value))) is not None


def codes_among(values: Floats, *, is_rating: bool = False) -> list[int | float]:
    """Values at the ends of a column that its tails cannot explain. On a short rating any whole number may be one."""
    values = values[np.isfinite(values)]
    # Most columns end in no code, and need not be sorted.
    if not len(values) or not (is_rating or is_customary(values.min()) or is_customary(values.max())):
        return []
    distinct, counts = np.unique(values, return_counts=True)
    codes: list[float] = []
    while found := [
        *_only_negatives(distinct, counts),
        *_beyond_a_gap(distinct, counts, 1, is_rating),
        *_beyond_a_gap(-distinct[::-1], counts[::-1], -1, is_rating),
    ]:
        codes += found
        is_left = ~np.isin(distinct, found)
        distinct, counts = distinct[is_left], counts[is_left]
    return list(map(tidy_number, sorted(set(codes))))


def _only_negatives(distinct: Floats, counts: Ints) -> Floats:
    """Such as -1 among amounts or counts, which cannot be negative. A short scale may well go on below 0."""
    n_negative = int(np.searchsorted(distinct, 0))
    negative, rest = distinct[:n_negative], distinct[n_negative:]
    if not 0 < n_negative <= _MOST_CODES or len(rest) <= _LONGEST_SCALE or not all(map(is_customary, negative)):
        return distinct[:0]
    median = rest[np.searchsorted(np.cumsum(counts[n_negative:]), counts[n_negative:].sum() / 2)]
    is_skewed = 4 * (median - rest[0]) < rest[-1] - median
    near_zero = counts[n_negative:][rest < 5].max(initial=0)
    is_heaped = counts[:n_negative].max() > near_zero + 3 * np.sqrt(near_zero) + 2
    return negative if (rest % 1).any() or is_skewed or is_heaped else distinct[:0]


def _beyond_a_gap(distinct: Floats, counts: Ints, sign: int, is_rating: bool) -> Floats:
    """At the top of some sorted values, which are those of the data times `sign`."""
    for size in range(min(_MOST_CODES, len(distinct) - 2), 0, -1):
        ordinary, codes = distinct[:-size], sign * distinct[-size:]
        steps, gap = np.diff(ordinary), distinct[-size] - ordinary[-1]
        is_even = steps.max() <= max(steps.min(), 1)
        if all(map(is_customary, codes)):
            is_small = 0 < codes.min() <= _LONGEST_SCALE
            # Categories that are numbered 1, 2, 3, 4 and 6 have just lost their 5.
            is_likely = is_even and (is_rating or len(ordinary) == 2 or np.isin(codes, (8, 9)).any())
            is_apart = gap >= 2 * steps.max() and (is_likely or not is_small)
        else:
            is_scale = is_rating and is_even and 3 <= len(ordinary) <= _LONGEST_SCALE
            is_apart = is_scale and size <= 3 and gap > 2 * np.ptp(ordinary) and not (codes % 1).any()
        # On a signed scale with no zero, -2 and -1 mirror 1 and 2.
        if is_apart and not np.isin(-sign * ordinary, codes).all():
            chance = _chance_of_gap(ordinary, counts[:-size], gap, int(counts[-size:].sum()), size)
            if chance * _chance_of_value(codes, ordinary, gap) < _FALSE_ALARMS:
                return codes
    return distinct[:0]


def _chance_of_gap(ordinary: Floats, counts: Ints, gap: float, n_beyond: int, n_codes: int) -> float:
    """That so many values lie so far beyond the rest, if the tail is as long as a power law's."""
    step = float(np.median(np.diff(ordinary)))
    size = ordinary - ordinary[0] + step
    edge = size[-1] + step / 2
    empty = np.log((edge + gap - step) / edge)
    is_near = np.log(size[-1] / size) <= empty / 2
    filled = np.log(edge / (size[is_near][0] - step / 2))
    share = n_beyond / (n_beyond + counts[is_near].sum())
    # Real values that far out would not all be the same.
    n_repeats = n_beyond - n_codes
    return float(share ** (n_beyond * min(empty / filled, 3)) * min(2 * step / gap, 1) ** n_repeats)


def _chance_of_value(codes: Floats, ordinary: Floats, gap: float) -> float:
    """Roughly, that a real extreme is one of the customary codes."""
    size, is_far = np.abs(codes).max(), gap > np.ptp(ordinary) / 6
    if is_far and (size > 900 or codes.min() <= -77):
        chance = 0.001
    else:
        chance = 0.05 if size > 900 or (is_far and (size > _LONGEST_SCALE or codes.min() == -9)) else 0.5
    return chance * (0.1 if (ordinary % 1 != 0).mean() > 0.5 else 1)
