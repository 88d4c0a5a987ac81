"""The dummies D of the node effects, and the one solver for them: (D'WD) b = r, by conjugate gradients."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints, add_rows_to, pair_keys
from tetradlogit.core.dyads import Frame
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.errors import TetradLogitError


@dataclass(frozen=True)
class Dummies:
    """An effect for each sender's slot and then for each receiver's; if undirected, one for each slot.

    With `is_constant` there is only one, which every dyad has twice.
    """

    frame: Frame
    is_constant: bool = False

    @property
    def first_receiver(self) -> int:
        return 0 if self.frame.kind == "undirected" else len(self.frame.senders)

    @property
    def size(self) -> int:
        return 1 if self.is_constant else self.first_receiver + len(self.frame.receivers)

    @property
    def group(self) -> Ints:
        """That of each effect."""
        return self.by_effect(self.frame.senders.group, self.frame.receivers.group)

    @property
    def role(self) -> Ints:
        """0 for a sender's effect, and 1 for a receiver's or an undirected node's."""
        return (np.arange(self.size) >= self.first_receiver).astype(np.intp)

    def by_effect(self, of_senders: Ints, of_receivers: Ints) -> Ints:
        """From values by slot."""
        return np.append(of_senders[: self.first_receiver], of_receivers)

    def ends(self, block: Block) -> tuple[Ints, Ints]:
        if self.is_constant:
            return (np.zeros(len(block), dtype=np.intp),) * 2
        return block.sender, block.receiver + self.first_receiver

    def spread(self, block: Block, by_effect: Floats) -> Floats:
        """D b"""
        one, other = self.ends(block)
        by_dyad = by_effect.take(one, axis=0)
        by_dyad += by_effect.take(other, axis=0)
        return by_dyad

    def gather(self, block: Block, by_dyad: Floats) -> Floats:
        """D' v"""
        if self.is_constant:  # A plain sum is faster, and rounds less.
            return np.asarray(2 * by_dyad.sum(axis=0, keepdims=True))
        return add_rows_to(np.stack(self.ends(block), axis=1, dtype=np.int32, casting="unsafe"), by_dyad, self.size)

    def has_both(self, block: Block, chosen: Bools) -> Bools:
        """Whether both effects of each dyad are chosen."""
        one, other = self.ends(block)
        return np.asarray(chosen[one] & chosen[other])

    def among(self, block: Block, chosen: Bools) -> Block:
        return block.only(self.has_both(block, chosen))

    def count_levels(self, blocks: Iterable[Block], n_levels: int) -> Ints:
        """By effect and level."""
        counts = np.zeros(self.size * n_levels, dtype=np.int64)
        for block in blocks:
            for end in self.ends(block):
                counts += np.bincount(end.astype(np.int64) * n_levels + block.level, minlength=len(counts))
        return counts.reshape(-1, n_levels)


class Penalty(Protocol):
    """A symmetric matrix that is added to D'WD. `diagonal` need only be about its own."""

    @property
    def diagonal(self) -> Floats: ...

    def times(self, effects: Floats) -> Floats: ...


class Normal:
    """The matrix D'WD. A pass `add`s each block's weights, which `weigh` must be able to compute again.

    Off the diagonal it holds the weights from each dyad's first effect to its second: in one dense matrix if most
    pairs have a dyad, else in a sparse matrix a block, or not at all if there is no room.
    """

    def __init__(self, dummies: Dummies, stream: Stream, weigh: Callable[[Block], Floats]) -> None:
        self._dummies = dummies
        self._stream = stream
        self._weigh = weigh
        self.diagonal = np.zeros(dummies.size)
        self._shape = (1, 1) if dummies.is_constant else (len(dummies.frame.senders), len(dummies.frame.receivers))
        room = np.inf if stream.is_held or dummies.is_constant else tuning.KEPT_WEIGHT_BYTES
        n_pairs = self._shape[0] * self._shape[1]
        self._dense = np.zeros(self._shape) if n_pairs <= min(3 * stream.n_dyads + 2**14, room / 8) else None
        self._kept = [self._dense] if self._dense is not None else [] if 12 * stream.n_dyads <= room else None

    def add(self, block: Block, weight: Floats, by_effect: Floats | None = None) -> None:
        """`by_effect` is D' weight, if that is at hand."""
        self.diagonal += self._dummies.gather(block, weight) if by_effect is None else by_effect
        if self._dense is None:
            if self._kept is not None:
                self._kept.append(self._sparse(block, weight))
        elif self._dummies.is_constant:
            self._dense += weight.sum()
        else:
            self._dense.ravel()[pair_keys(block.sender, block.receiver, self._shape[1])] = weight

    def forget(self) -> None:
        """Free the weights, which may be most of the memory."""
        self._kept = self._dense = None

    def submatrices(self, parts: Sequence[Ints]) -> Iterator[Floats]:
        """For each of some sorted sets of effects, its rows and columns of the matrix."""
        first, chosen = self._dummies.first_receiver, np.sort(np.concatenate(parts))
        rows, columns = chosen[chosen < self._shape[0]], chosen[chosen >= first]
        between = reduce(operator.add, (matrix[rows][:, columns - first] for matrix in self._between()))
        for own in parts:
            down, across = own[own < self._shape[0]], own[own >= first]
            weights = between[np.searchsorted(rows, down)][:, np.searchsorted(columns, across)]
            matrix = np.zeros((len(own), len(own)))
            matrix[: len(down), len(own) - len(across) :] = weights if self._dense is not None else weights.toarray()
            yield matrix + matrix.T + np.diag(self.diagonal[own] * (1 + tuning.RIDGE))

    def solve(
        self, right: Floats, tolerance: float, floor: Floats | float = 0.0, penalty: Penalty | None = None
    ) -> Floats:
        """For each column of `right`. An effect with no weight gets 0.

        With rows scaled by the diagonal, the residual is at most `tolerance` times the column's length or the `floor`.
        """
        from scipy.sparse.linalg import LinearOperator, cg

        diagonal = self.diagonal if penalty is None else self.diagonal + penalty.diagonal
        unit = np.where(diagonal > 1e-200, 1 / np.sqrt(np.maximum(diagonal, 1e-200)), 0)[:, None]
        scaled = unit * right
        lengths = np.maximum(np.linalg.norm(scaled, axis=0), np.maximum(floor, 1e-200))

        receivers = slice(-self._shape[1], None)

        def multiply(flat: Floats) -> Floats:
            values = flat.reshape(right.shape)
            effects, others = unit * values, np.zeros(right.shape)
            for rows, matrix in self._bands():
                others[rows] += matrix @ effects[receivers]
                others[receivers] += matrix.T @ effects[rows]
            if penalty is not None:
                others += penalty.times(effects) - penalty.diagonal[:, None] * effects
            return ((1 + tuning.RIDGE) * values + unit * others).ravel()

        # The columns are solved as one system, so that they share each pass over the dyads.
        system = LinearOperator((right.size, right.size), multiply, dtype=float)
        most_steps = 50 * len(right) + 1000
        solution, failed = cg(system, (scaled / lengths).ravel(), rtol=0, atol=tolerance, maxiter=most_steps)
        if failed:
            raise TetradLogitError(
                "The node effects cannot be solved for: parts of the network are joined by almost no information. "
                "Fit the parts as groups, or use fewer cutoffs."
            )
        return np.asarray(unit * solution.reshape(right.shape) * lengths)

    def _bands(self) -> Iterator[tuple[slice, Any]]:
        """(rows, their weights). A band of a dense matrix stays in the cache for both of its products."""
        n_rows, step = self._shape[0], max(tuning.CACHED_WEIGHTS // self._shape[1], 32)
        if self._dense is None:
            return ((slice(n_rows), matrix) for matrix in self._between())
        dense = self._dense
        return ((slice(at, min(at + step, n_rows)), dense[at : at + step]) for at in range(0, n_rows, step))

    def _between(self) -> Iterator[Any]:
        if self._kept is not None:
            return iter(self._kept)
        return (self._sparse(block, self._weigh(block)) for block in self._stream)

    def _sparse(self, block: Block, weight: Floats) -> Any:
        from scipy.sparse import csr_array

        return csr_array((weight, (block.sender.astype(np.int32), block.receiver.astype(np.int32))), shape=self._shape)


def regress(dummies: Dummies, stream: Stream, columns: Callable[[Block], Floats], tolerance: float) -> Floats:
    """The unweighted least-squares effects of some columns."""
    normal = Normal(dummies, stream, lambda block: np.ones(len(block)))
    right = np.zeros(1)
    gross = np.zeros(1)
    for block in stream:
        values = columns(block)
        normal.add(block, np.ones(len(block)))
        right, gross = right + dummies.gather(block, values), gross + np.einsum("dc,dc->c", values, values)
    # A column that is already free of the effects leaves only rounding error to solve for.
    return normal.solve(right, tolerance, floor=1e-2 * np.sqrt(gross))


def varying_effects(dummies: Dummies, stream: Stream, n_levels: int) -> tuple[Bools, Bools]:
    """The effects that are left once none has only lowest or only highest outcomes, and those that had any dyad.

    Removing one can make another extreme.
    """
    is_left, has_dyads = np.ones(dummies.size, dtype=bool), None
    while True:
        has_level = dummies.count_levels((dummies.among(block, is_left) for block in stream), n_levels) > 0
        has_dyads = np.asarray(has_level.any(axis=1)) if has_dyads is None else has_dyads
        present = has_level[:, has_level.any(axis=0)]
        varies = np.asarray(present[:, 1:].any(axis=1) & present[:, :-1].any(axis=1))
        if (varies == present.any(axis=1)).all():
            return varies, has_dyads
        is_left = varies


def logistic(index: Floats) -> Floats:
    from scipy.special import expit

    return np.asarray(expit(index))
