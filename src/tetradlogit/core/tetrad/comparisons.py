"""Which comparisons each fixed-effects structure makes. The dense engines know the models only from here.

Fix two senders a < b. A *cell* is a receiver for which both dyads are observed; its *class* is the pair
of levels (Y_aj, Y_bj). A comparison puts some cells in a list A (a above its cutoff, b below) and some in
a list B (the reverse). Its informative tetrads are A x B, less the pairs of a cell with itself.

Comparisons come in *rounds*, and within a round a cell belongs to a run of consecutive comparisons.
One *entry* says so: a list, a run, and the thresholds that enter the cell's index.

    flexible   one round; comparison m uses cutoff m for both senders
    sender     round m uses cutoff m for a; its comparison m' uses cutoff m' for b
    receiver   one round with one comparison; a cell has an entry for each cutoff between its two levels
    additive   one round with one comparison; a cell has an entry for each pair of cutoffs it meets

For example, with the levels 0, 1, 2, cutoff 0 is "at least 1" and cutoff 1 is "at least 2". Under flexible effects:

    receiver        j1      j2      j3      j4
    Y_aj            2       0       1       1
    Y_bj            0       1       1       2
    its entry       A, 0-1  B, 0    none    B, 1

There are four cells, of four classes. j1 is in list A for a run of two comparisons, since a reaches both cutoffs with
it and b neither. Comparison 0 has A = {j1} and B = {j2}, comparison 1 has A = {j1} and B = {j4}, and so the pair has
two informative tetrads. With d_j = X_aj - X_bj, their differenced covariates r are d_j1 - d_j2 and d_j1 - d_j4.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, expand_ranges, starts_of

A, B = 0, 1


@dataclass(frozen=True, eq=False)
class Comparisons:
    """The entries of every round, list and class; `start` indexes them in that order.

    A cell's class is Y_bj * n_levels + Y_aj. An entry covers comparisons `low` to `high` (exclusive) of
    its round, and adds row `contrast` of `contrasts` to the cell's differenced covariates.
    """

    effects: str
    n_cutoffs: int
    n_rounds: int
    per_round: int
    start: Ints
    low: Ints
    high: Ints
    contrast: Ints

    def transposed(self) -> Comparisons:
        """The same tetrads, for a network whose senders and receivers are swapped."""
        return comparisons_for("receiver", self.n_cutoffs) if self.effects == "sender" else self

    @property
    def n_levels(self) -> int:
        return self.n_cutoffs + 1

    @property
    def n_classes(self) -> int:
        return self.n_levels**2

    @property
    def size(self) -> int:
        return self.n_rounds * self.per_round

    @property
    def n_thresholds(self) -> int:
        return self.n_cutoffs - 1 if self.effects == "additive" else 0

    @cached_property
    def contrasts(self) -> Floats:
        """Row m_a * n_cutoffs + m_b holds the coefficients of lambda_mb - lambda_ma, with lambda_1 = 0."""
        if self.effects != "additive":
            return np.zeros((1, 0))
        unit = np.eye(self.n_cutoffs)[:, 1:]
        return (unit[None, :] - unit[:, None]).reshape(self.n_cutoffs**2, self.n_thresholds)

    @cached_property
    def entry_counts(self) -> Ints:
        """The number of entries by round, list and class."""
        return np.diff(self.start).reshape(self.n_rounds, 2, self.n_classes)

    @cached_property
    def variants(self) -> float:
        """About how many informative tetrads four nodes make, if they make any and all classes are alike."""
        return max(float((self.high - self.low).sum() / self.n_classes) ** 2 / self.size / 2, 1.0)

    @cached_property
    def has_entry(self) -> Bools:
        """By class: whether a cell is in any list."""
        return np.asarray(self.entry_counts.any(axis=(0, 1)))

    @cached_property
    def memberships(self) -> list[tuple[Ints, Ints, Ints]]:
        """The entries of each list, one for each of their comparisons: (start by class, comparison, contrast)."""
        entry, place = expand_ranges(self.low, self.high - self.low)
        owner = np.repeat(np.arange(self.entry_counts.size), self.entry_counts.ravel())[entry]
        turn, side, cell_class = np.unravel_index(owner, self.entry_counts.shape)
        order = np.lexsort((cell_class, side))
        return [
            (
                starts_of(np.bincount(cell_class[own], minlength=self.n_classes)),
                (turn * self.per_round + place)[own],
                self.contrast[entry[own]],
            )
            for own in np.split(order, [np.count_nonzero(side == A)])
        ]

    @cached_property
    def has_contrast(self) -> Floats:
        """Whether a class has an entry with a contrast, by list, class and contrast (first round)."""
        member = np.zeros((2 * self.n_classes, len(self.contrasts)))
        owner = np.repeat(np.arange(2 * self.n_classes), self.entry_counts[0].ravel())
        member[owner, self.contrast[: len(owner)]] = 1
        return member.reshape(2, self.n_classes, -1)

    def cutoff_vectors(self, comparison: Ints, contrast_a: Ints, contrast_b: Ints) -> tuple[Ints, ...]:
        """The paper's (m11, m12, m21, m22), counted from 0, of tetrads formed by two entries."""
        if self.effects == "additive":
            (m11, m21), (m12, m22) = divmod(contrast_a, self.n_cutoffs), divmod(contrast_b, self.n_cutoffs)
            return m11, m12, m21, m22
        first, second = divmod(comparison, self.per_round)
        return (first, first, second, second) if self.effects == "sender" else (second,) * 4


def _entries(effects: str, cutoffs: int, turn: int, side: int, a: int, b: int) -> Iterator[tuple[int, int, int]]:
    """(low, high, contrast) for a cell with levels a and b. A dyad is above cutoff m if its level exceeds m."""
    for_a = range(a) if side == A else range(a, cutoffs)
    for_b = range(b, cutoffs) if side == A else range(b)
    if effects == "additive":
        yield from ((0, 1, m_a * cutoffs + m_b) for m_a in for_a for m_b in for_b)
    elif effects == "receiver":
        yield from ((0, 1, 0) for m in for_a if m in for_b)
    elif effects == "sender":
        if turn in for_a and for_b:
            yield for_b.start, for_b.stop, 0
    elif (low := max(for_a.start, for_b.start)) < (high := min(for_a.stop, for_b.stop)):
        yield low, high, 0


@lru_cache(maxsize=16)
def comparisons_for(effects: str, n_cutoffs: int) -> Comparisons:
    """A fit with receiver effects uses "sender" on the transposed network; "receiver" serves the pass back."""
    n_rounds = n_cutoffs if effects == "sender" else 1
    levels = range(n_cutoffs + 1)
    entries: list[tuple[int, int, int]] = []
    lengths = []
    for turn in range(n_rounds):
        for side in (A, B):
            for b in levels:
                for a in levels:
                    before = len(entries)
                    entries.extend(_entries(effects, n_cutoffs, turn, side, a, b))
                    lengths.append(len(entries) - before)
    low, high, contrast = np.array(entries, dtype=np.int64).T.copy()
    per_round = 1 if effects in ("additive", "receiver") else n_cutoffs
    return Comparisons(effects, n_cutoffs, n_rounds, per_round, starts_of(np.array(lengths)), low, high, contrast)
