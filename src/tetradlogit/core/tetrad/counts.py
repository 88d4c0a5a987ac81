"""Informative tetrads, counted by matrix products without visiting one."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Ints
from tetradlogit.core.dyads import Dyads
from tetradlogit.core.matrices import group_matrices
from tetradlogit.core.tetrad.comparisons import Comparisons


@dataclass(frozen=True)
class Counts:
    """The informative tetrads that an engine meets, as Python integers, and whether each sender is in any."""

    by_comparison: tuple[int, ...]
    exact: bool
    informative_sender: Bools | None = None
    by_group: tuple[int, ...] = ()

    @property
    def total(self) -> int:
        return sum(self.by_comparison)


def count_informative(dyads: Dyads, comparisons: Comparisons, *, may_estimate: bool = False) -> Counts:
    """Sum |A||B| over pairs of senders. With `may_estimate`, a huge group is counted on some of its rows."""
    ordered_pairs = [0] * comparisons.size
    by_group = [0] * dyads.n_groups
    informative = np.zeros(len(dyads.senders), dtype=bool)
    exact = True
    stored = (dyads.level + 1).astype(np.int8)  # 0 is unobserved
    for group in group_matrices(dyads.senders, dyads.receivers, dyads.sender, dyads.receiver):
        first_sender = group.first_sender
        n_senders = group.shape[0]
        levels = group.of(stored)
        stride = _stride(levels, comparisons) if may_estimate else 1
        exact &= stride == 1
        chosen = np.arange(0, n_senders, stride)
        for comparison, per_sender in _row_counts(levels, chosen, comparisons):
            informative[first_sender + chosen] |= per_sender > 0
            count = sum(per_sender.tolist()) * n_senders // len(chosen)
            ordered_pairs[comparison] += count
            by_group[dyads.senders.group[first_sender]] += count
    if comparisons.effects == "sender":
        # Swapping the senders swaps the cutoffs, so (m, m') and (m', m) are only counted together.
        table = np.array(ordered_pairs, dtype=object).reshape(comparisons.n_cutoffs, -1)
        ordered_pairs = (np.triu(table + table.T, 1) + np.diag(np.diag(table))).ravel().tolist()
    by_comparison, in_groups = (tuple(count // 2 for count in counts) for counts in (ordered_pairs, by_group))
    return Counts(by_comparison, exact, informative if exact else None, in_groups)


def _stride(levels: Any, comparisons: Comparisons) -> int:
    if isinstance(levels, np.ndarray):
        work = float(levels.shape[0]) ** 2 * (levels.shape[1] + tuning.COUNTING_A_PAIR)
    else:
        work = 200 * float(np.square(np.bincount(levels.indices).astype(float)).sum())
    return min(int(work * comparisons.size / tuning.EXACT_COUNT_BUDGET) + 1, max(levels.shape[0] // 500, 1))


def _blocks(levels: Any, rows: Ints) -> list[Ints]:
    """Runs of rows that share receivers with about tuning.COUNTED_AT_A_TIME other senders in all."""
    if len(rows) * levels.shape[0] <= tuning.COUNTED_AT_A_TIME:
        return [rows]
    partners = np.full(len(rows), levels.shape[0])
    if not isinstance(levels, np.ndarray):
        in_degree = np.bincount(levels.indices, minlength=levels.shape[1])
        partners = np.minimum((levels != 0) @ in_degree, levels.shape[0])[rows]
    return np.split(rows, np.flatnonzero(np.diff(partners.cumsum() // tuning.COUNTED_AT_A_TIME)) + 1)


def _packed_product(left: np.ndarray, right: np.ndarray, largest_term: int) -> Ints:
    """left @ right, for whole numbers. As many rows share a float as its digits can keep apart."""
    bits = (largest_term * len(right)).bit_length()
    n_shares = max((np.finfo(left.dtype).nmant + 1) // bits, 1)
    step = -(-len(left) // n_shares)
    packed, product = left[:step].copy(), np.empty((len(left), right.shape[1]), dtype=np.int64)
    for share, first in enumerate(range(step, len(left), step), 1):
        packed[: len(left) - first] += left[first : first + step] * 2 ** (share * bits)
    sums = (packed @ right).astype(np.int64)
    for first in range(0, len(left), step):
        np.bitwise_and(sums[: len(left) - first], 2**bits - 1, out=product[first : first + step])
        sums >>= bits
    return product


def _row_counts(levels: Any, rows: Ints, comparisons: Comparisons) -> Iterator[tuple[int, Ints]]:
    """For each comparison, the informative tetrads in which each of `rows` is the first sender."""
    cutoffs = comparisons.n_cutoffs
    level = np.arange(cutoffs + 1)
    dense = isinstance(levels, np.ndarray)
    # Single precision counts exactly up to 2**24.
    dtype = np.float32 if levels.shape[1] * cutoffs**4 < 2**24 else np.float64

    def recode(matrix: Any, value_by_level: np.ndarray) -> Any:
        lookup = np.concatenate([[0], value_by_level]).astype(dtype)
        if dense and matrix.size < 2**16:
            return lookup.take(matrix)
        if dense:
            return np.concatenate([lookup.take(rows) for rows in np.array_split(matrix, matrix.size // 2**16 + 1)])
        recoded = matrix.astype(dtype)
        recoded.data = lookup[matrix.data]
        recoded.eliminate_zeros()
        return recoded

    blocks = _blocks(levels, rows)

    def shared(of_a: np.ndarray, of_b: np.ndarray) -> Iterator[Any]:
        """By block of rows: entry (a, b) sums of_a[Y_aj] * of_b[Y_bj] over the receivers j of both."""
        right = recode(levels, of_b).T if dense else recode(levels, of_b).T.tocsr()
        for block in blocks:
            left = recode(levels[block], of_a)
            if dense and left.size > tuning.SPARSE_FROM and np.count_nonzero(left) >= left.size / 200:
                yield _packed_product(left, right, int(of_a.max()) * int(of_b.max()))
                continue
            if dense and left.size > tuning.SPARSE_FROM:
                from scipy.sparse import csr_array

                left = csr_array(left)
            yield (left @ right).astype(np.int64)

    def total(by_pair: Iterator[Any]) -> Ints:
        """Over all the other senders."""
        parts = zip(blocks, by_pair, strict=True)
        return np.concatenate([part.sum(axis=1) - part[np.arange(len(block)), block] for block, part in parts])

    def crossed(above_a: np.ndarray, below_a: np.ndarray, above_b: np.ndarray, below_b: np.ndarray) -> Ints:
        if dense and above_a is above_b and len(blocks[0]) == levels.shape[0]:
            return total(in_a * in_a.T for in_a in shared(above_a, below_b))
        return total(map(operator.mul, shared(above_a, below_b), shared(below_a, above_b)))

    if comparisons.effects == "additive":
        rest = cutoffs - level
        yield 0, crossed(level, rest, level, rest) - total(shared(level * rest, level * rest))
        return
    above = [level > cutoff for cutoff in range(cutoffs)]
    for comparison in range(comparisons.size):
        turn, m_b = divmod(comparison, cutoffs)
        m_a = turn if comparisons.effects == "sender" else m_b
        yield comparison, crossed(above[m_a], ~above[m_a], above[m_b], ~above[m_b])
