"""The dyads laid out sender by sender, for the compiled kernels."""

from __future__ import annotations

import pickle
import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints, distinct_rows, pair_keys, representatives, sort_order, starts_of
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.tetrad.comparisons import Comparisons
from tetradlogit.core.tetrad.workload import count_cells

from .kernels.bits import WORD
from .kernels.pairs import find_partners
from .kernels.records import SHARED_RECEIVERS, TIE_LISTS, WHOLE_ROWS, ComparisonTable, Rows, Words
from .kernels.width import NARROWEST

_MAX_PATTERNS = 255


@dataclass(frozen=True)
class Layout:
    """All that a worker needs, whatever theta is.

    A dense network has a position for every receiver in each sender's row, and lists of its ties if they
    are few. If few dyads are observed the rows are ragged, and `partners` may list the pairs of senders
    that can have a tetrad, as `find_partners` does. With `bits`, `kernels/bits.py` goes first.
    """

    rows: Rows
    table: ComparisonTable
    comparisons: Comparisons
    partners: tuple[Ints, Ints]
    n_receivers: int
    longest_row: int
    bits: Words | None = None
    by_thread: threading.local = field(default_factory=threading.local)

    def __reduce__(self) -> tuple[Any, ...]:
        # As plain bytes, the arrays arrive writable; Numba would compile anew for read-only ones.
        return _restore, (pickle.dumps({**vars(self), "by_thread": None}, protocol=4),)


def _restore(state: bytes) -> Layout:
    return Layout(**pickle.loads(state) | {"by_thread": threading.local()})


def aligned_zeros(size: int, dtype: type[np.floating] = np.float64) -> Any:
    """Zeros that start on a cache line, so that no vector straddles two."""
    buffer = np.zeros(size + 16, dtype)
    skip = -buffer.ctypes.data % 64 // buffer.itemsize
    return buffer[skip : skip + size]


def widened(values: Floats, first: int, width: int) -> Floats:
    """Each row in a vector of `width`, from entry `first` on."""
    wide = np.zeros((len(values), width))
    wide[:, first : first + values.shape[1]] = values
    return wide.ravel()


def _table(comparisons: Comparisons, n_terms: int, width: int) -> ComparisonTable:
    contrasts = widened(comparisons.contrasts, 1 + n_terms, width)
    contrasts[::width] = 1
    cutoff = np.arange(comparisons.n_cutoffs)
    entry = np.where(cutoff > 0, n_terms + cutoff, 0)
    return ComparisonTable(
        n_levels=comparisons.n_levels,
        n_rounds=comparisons.n_rounds,
        per_round=comparisons.per_round,
        start=comparisons.start,
        low=comparisons.low,
        high=comparisons.high,
        contrast=comparisons.contrast,
        has_entry=comparisons.has_entry.astype(np.int64),
        contrasts=contrasts,
        raised=np.tile(entry, len(entry)),
        lowered=np.repeat(entry, len(entry)),
    )


def _same_difference(dyads: Dyads, examples: Ints) -> np.ndarray:
    """For each pair of patterns, a code that it shares with the pairs of the same two levels and the same d."""
    b, a = (examples[side.ravel()] for side in np.indices((len(examples),) * 2))
    columns = [dyads.level[a], dyads.level[b], *(x[a] - x[b] for x in dyads.covariates.T)]
    codes, _ = distinct_rows(columns, len(a)) or (np.arange(len(a)), 0)
    # Pattern 0 is the unobserved dyad, and code 0 is every pair with one.
    return np.pad(codes.reshape(len(examples), -1) + 1, (1, 0)).astype(np.uint16).ravel()


def _partners(dyads: Dyads, start: Ints, column: Ints) -> tuple[Ints, Ints] | None:
    if (n_cells := count_cells(dyads)) > tuning.MOST_MEETINGS:
        return None
    n_senders, sender = len(dyads.senders), np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))
    column_start = starts_of(np.bincount(column, minlength=len(dyads.receivers)))
    columns = (column_start, np.sort(pair_keys(column, sender)).astype(np.int32))
    found = np.empty(int(min(n_cells / 2, n_senders**2 / 2, tuning.MOST_PARTNERS)), dtype=np.int32)
    first, last_met = np.zeros(n_senders + 1, dtype=np.int64), np.full(n_senders, -1, dtype=np.int32)
    has_room = find_partners(found, first, last_met, (start, column), columns)
    return (first, found[: first[-1]].copy()) if has_room else None


def _bits(dyads: Dyads, place_in_row: Ints, longest_row: int) -> Words:
    """By sender, level and word, which receivers have that level."""
    is_set = np.zeros((len(dyads.senders), 2, -(-longest_row // WORD) * WORD), dtype=bool)
    is_set[dyads.sender, dyads.level, place_in_row] = True
    return np.packbits(is_set, axis=2, bitorder="little").view("<i8").astype(np.int64)


def lay_out(
    dyads: Dyads, comparisons: Comparisons, *, counted: bool = True, by_bits: bool = False
) -> tuple[Layout, Ints]:
    """The layout, and each dyad's position in it. `by_bits` is heeded for whole rows whose cells are not merged."""
    senders, receivers = dyads.senders, dyads.receivers
    nothing, no_start = np.zeros(0, dtype=np.int32), np.zeros(0, dtype=np.int64)
    column = nothing
    tie_column = nothing
    tie_start = no_start
    partners = (no_start, nothing)
    start = starts_of(receivers.sizes[senders.group])
    has_whole_rows = len(dyads) >= tuning.WHOLE_ROWS_FROM * start[-1]
    has_few_ties = has_whole_rows and np.count_nonzero(dyads.level) < tuning.TIE_LISTS_BELOW * start[-1]
    if has_whole_rows:
        walk = WHOLE_ROWS
        position = (start[:-1] - receivers.bounds[senders.group])[dyads.sender] + dyads.receiver
        if has_few_ties and not by_bits:
            walk = TIE_LISTS
            ties = np.sort(position[dyads.level > 0])
            tie_start = np.searchsorted(ties, start).astype(np.int64)
            tie_column = (ties - np.repeat(start[:-1], np.diff(tie_start))).astype(np.int32)
    else:
        walk = SHARED_RECEIVERS
        start = starts_of(np.bincount(dyads.sender, minlength=len(senders)))
        by_row = sort_order(pair_keys(dyads.sender, dyads.receiver, len(receivers)))
        position = np.empty(len(dyads), dtype=np.int64)
        position[by_row] = np.arange(len(dyads))
        column = dyads.receiver[by_row].astype(np.int32)
        partners = _partners(dyads, start, column) or partners

    size, n_terms = int(start[-1]), dyads.covariates.shape[1]
    width = -(-(1 + n_terms + comparisons.n_thresholds) // NARROWEST) * NARROWEST
    level = np.zeros(size, dtype=np.uint8)
    level[position] = dyads.level + 1
    covariates, entry = np.zeros(size * n_terms + width + 1), np.arange(width)
    for term, values in enumerate(dyads.covariates.T):
        covariates[1 + term :: n_terms][position] = values
    n_columns = n_terms + comparisons.n_thresholds
    n_patterns = 0
    pattern = np.zeros(0, dtype=np.uint8)
    same_difference = np.zeros(0, dtype=np.uint16)
    # Tie lists are too short for merging to pay.
    if counted and not has_few_ties and (patterns := dyads.patterns(_MAX_PATTERNS)):
        pattern = np.zeros(size, dtype=np.uint8)
        pattern[position] = patterns[0] + 1
        n_patterns, same_difference = patterns[1] + 1, _same_difference(dyads, representatives(*patterns))
    rows = Rows(
        walk=walk,
        width=width,
        start=start,
        column=column,
        level=level,
        n_slopes=n_terms,
        covariates=covariates,
        is_slope=1.0 * ((entry > 0) & (entry <= n_terms)),
        n_columns=n_columns,
        is_column=1.0 * ((entry > 0) & (entry <= n_columns)),
        tie_start=tie_start,
        tie_column=tie_column,
        n_patterns=n_patterns,
        pattern=pattern,
        same_difference=same_difference,
    )
    longest_row = int(np.diff(start).max())
    bits = None
    if by_bits and has_whole_rows and not n_patterns:
        bits = _bits(dyads, position - start[dyads.sender], longest_row)
    table = _table(comparisons, n_terms, width)
    return Layout(rows, table, comparisons, partners, len(receivers), longest_row, bits), position
