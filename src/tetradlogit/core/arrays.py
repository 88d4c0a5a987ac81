"""Array types and small index routines shared by the engines."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tetradlogit.core import tuning

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def sort_order(keys: Ints) -> Ints:
    """A stable argsort of integers. If there is room for the index beside the key, a plain sort is faster."""
    index_bits = len(keys).bit_length()
    if len(keys) < 1000 or keys.min() < 0 or int(keys.max()).bit_length() + index_bits > 63:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.int64) << index_bits
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= 2**index_bits - 1
    return packed


def factorize(keys: Ints) -> tuple[Ints, Ints]:
    """The sorted distinct values of non-negative keys, and each key's place among them."""
    bound = int(keys.max(initial=0)) + 1
    if bound > 8 * len(keys) + 1024:
        order = sort_order(keys)
        ordered, place = keys[order], np.empty(len(keys), dtype=np.intp)
        is_first = np.append(True, ordered[1:] != ordered[:-1])
        place[order] = np.cumsum(is_first) - 1
        return ordered[is_first], place
    seen = np.zeros(bound, dtype=bool)
    seen[keys] = True
    distinct = np.flatnonzero(seen)
    place = np.empty(bound, dtype=np.intp)
    place[distinct] = np.arange(len(distinct))
    return distinct, place[keys]


def distinct_values(values: np.ndarray) -> np.ndarray:
    """Like np.unique without NaN, but always by sorting, which is many times faster than its hash table."""
    ordered = np.sort(values)
    return ordered[np.append(True, ordered[1:] != ordered[:-1])] if len(ordered) else ordered


def count_reached(bounds: Floats, values: Floats) -> Ints:
    """How many of the sorted bounds each value reaches. For a few, comparing beats searching tenfold."""
    if len(bounds) > 12 or len(values) < 1000:
        return np.searchsorted(bounds, values, side="right")
    counts = np.zeros(len(values), dtype=np.int8)
    for bound in bounds:
        counts += ~(values < bound)
    return counts


def representatives(codes: Ints, size: int) -> Ints:
    """For each code, the index of one element that has it."""
    index = np.empty(size, dtype=np.intp)
    index[codes] = np.arange(len(codes))
    return index


def distinct_rows(columns: Sequence[np.ndarray], at_most: int) -> tuple[Ints, int] | None:
    """A code for each distinct row and their number, or None if there are more than `at_most`."""

    def fingerprint(rows: slice) -> Floats:
        key = columns[0][rows].astype(np.float64)
        for place, column in enumerate(columns[1:]):
            key += np.pi * (place + 2.5) ** 0.5 * column[rows]
        return key

    stride = len(columns[0]) // (20 * at_most + 5000)
    if stride > 1 and len(distinct_values(fingerprint(slice(None, None, stride)))) > at_most:
        return None
    key = fingerprint(slice(None))
    distinct = distinct_values(key)
    if len(distinct) > at_most:
        return None
    codes = np.searchsorted(distinct, key)
    example = representatives(codes, len(distinct))
    # Different rows could share a fingerprint, so the match is verified.
    return (codes, len(distinct)) if all((column[example][codes] == column).all() for column in columns) else None


def starts_of(lengths: Ints) -> Ints:
    """Offsets of consecutive runs, with the total at the end."""
    starts = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def expand_ranges(first: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Every (i, value) with first[i] <= value < first[i] + lengths[i]."""
    starts = starts_of(lengths)
    owner = np.repeat(np.arange(len(lengths)), lengths)
    return owner, np.arange(starts[-1]) + np.repeat(first - starts[:-1], lengths)


def sum_by(codes: Ints, values: Floats, size: int) -> Floats:
    return np.asarray(np.bincount(codes, values, minlength=size), dtype=np.float64)


def add_rows_to(places: Ints, rows: Floats, size: int) -> Floats:
    """Each row is added at all the places in its row of `places`, in one sweep."""
    from scipy.sparse import csc_array

    starts = np.arange(0, places.size + 1, places.shape[1], dtype=np.int32 if places.size < 2**31 else np.int64)
    return np.asarray(csc_array((np.ones(places.size), places.ravel(), starts), shape=(size, len(rows))) @ rows)


def sum_rows_by(codes: Ints, rows: Floats, size: int) -> Floats:
    if rows.size > tuning.MANY_VALUES and rows.flags.c_contiguous:
        return add_rows_to(codes[:, None], rows, size)
    sums = np.empty((size, rows.shape[1]))
    for column in range(rows.shape[1]):
        sums[:, column] = sum_by(codes, rows[:, column], size)
    return sums


def hash_bits(keys: Ints, bits: int) -> Ints:
    """Spread int64 keys evenly over 2**bits buckets (Fibonacci hashing)."""
    mixed = keys.view(np.uint64) * _MIXER
    mixed >>= np.uint64(64 - bits)
    return mixed.view(np.int64)


def scramble(values: np.ndarray) -> np.ndarray:
    """Unsigned integers that look random, from any 64-bit values."""
    bits = values.view(np.uint64)
    for _ in range(2):
        bits = (bits ^ (bits >> np.uint64(32))) * _MIXER
    return bits ^ (bits >> np.uint64(32))


def pair_keys(one: Ints, other: Ints, span: int = 2**32, *, either_way: bool = False) -> Ints:
    """one * span + other, which sorts as the pairs do. With `either_way`, (i, j) and (j, i) have one key."""
    if either_way:
        one, other = np.minimum(one, other), np.maximum(one, other)
    keys = one.astype(np.int64)
    keys *= span
    keys += other
    return keys


class KeyIndex:
    """Finds keys among some sorted, distinct ones from 0 up, quickly when most of those asked for are not there."""

    def __init__(self, keys: Ints) -> None:
        # A bit a bucket, to stay in the cache: at least 32 buckets a key while that is little memory, and then 8.
        bits = len(keys).bit_length()
        self.keys, self._bits = keys, max(min(bits + 5, 25), bits + 3, 10)
        is_used = np.zeros(1 << self._bits, dtype=bool)
        is_used[hash_bits(keys, self._bits)] = True
        self._maybe = np.packbits(is_used, bitorder="little")

    def find(self, keys: Ints) -> tuple[Ints, Ints]:
        """Which of the keys are there, and their places."""
        bucket = hash_bits(keys, self._bits)
        bit = bucket.astype(np.uint8) & 7
        bucket >>= 3
        asked = np.flatnonzero(((self._maybe.take(bucket) >> bit) & 1).view(bool))
        keys = keys.take(asked)
        is_small = min(len(self.keys), 64 * len(keys)) < tuning.CACHED_VALUES
        place = np.searchsorted(self.keys, keys) if is_small else self._search(keys)
        found = np.flatnonzero(self.keys.take(place, mode="clip") == keys)
        return asked.take(found), place.take(found)

    def _search(self, keys: Ints) -> Ints:
        """As np.searchsorted, but a step at a time for all the keys, so that their misses of the cache overlap."""
        shift, starts, n_steps = self._directory
        place = starts.take(keys >> shift, mode="clip").astype(np.intp)
        for step in 2 ** np.arange(n_steps)[::-1]:
            place += step * (self.keys[step - 1 :].take(place, mode="clip") < keys)
        beyond = np.flatnonzero(self.keys.take(place, mode="clip") < keys)
        place[beyond] = np.searchsorted(self.keys, keys.take(beyond))
        return place

    @cached_property
    def _directory(self) -> tuple[int, Ints, int]:
        """Where the keys with the same high bits begin, and the halvings that find most keys from there."""
        shift = max(int(self.keys[-1]).bit_length() - len(self.keys).bit_length() + 2, 0)
        counts = np.bincount(self.keys >> shift)
        crowd = np.quantile(counts[self.keys[:: len(self.keys) // 1000 + 1] >> shift], 0.9)
        return shift, starts_of(counts).astype(np.int32), min(int(crowd), len(self.keys) - 1).bit_length()


class PairIndex:
    """The same for distinct pairs in any order. `order` sorts them, and `in_order` finds their `pair_keys`."""

    def __init__(self, one: Ints, other: Ints, *, either_way: bool = False) -> None:
        self._keys = partial(pair_keys, either_way=either_way)
        span = int(max(one.max(initial=0), other.max(initial=0))) + 1
        order = sort_order(self._keys(one, other, span))
        self.order: Ints = order.astype(np.int32) if len(order) < 2**31 else order
        self.in_order = KeyIndex(self._keys(one, other)[self.order])

    def find(self, one: Ints, other: Ints) -> tuple[Ints, Ints]:
        which, place = self.in_order.find(self._keys(one, other))
        return which, self.order.take(place)

    def __call__(self, one: Ints, other: Ints) -> Ints:
        """Each pair's place, or -1."""
        places = np.full(len(one), -1)
        which, place = self.find(one, other)
        places[which] = place
        return places
