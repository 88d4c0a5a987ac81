"""The dyads of a likelihood, a block at a time, so that the unlisted pairs of a list of ties are never all held."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.dyads import Frame


@dataclass(frozen=True)
class Block:
    """Some dyads, with all the others that join the same two nodes. An undirected pair is in it once.

    Attributes:
        row: Each dyad's place among those that the design holds, or -1.
        number: Its place among the listed dyads, or -1.
    """

    sender: Ints
    receiver: Ints
    level: Ints
    covariates: Floats
    row: Ints
    number: Ints

    def __len__(self) -> int:
        return len(self.level)

    @classmethod
    def joined(cls, blocks: Sequence[Block]) -> Block:
        return cls(*map(np.concatenate, zip(*(vars(block).values() for block in blocks), strict=True)))

    def only(self, kept: Bools) -> Block:
        return self if kept.all() else self.take(np.flatnonzero(kept))

    def take(self, places: Ints | slice) -> Block:
        if isinstance(places, slice):
            return Block(*(values[places] for values in vars(self).values()))
        return Block(*(values.take(places, axis=0) for values in vars(self).values()))


class Stream:
    """Blocks that can be gone through any number of times. Unless `is_held`, they are made anew each time.

    There are at most `n_dyads` in the blocks. If the unlisted pairs are a sample, each `stands_for` so many.
    """

    def __init__(
        self, frame: Frame, make: Callable[[], Iterable[Block]], n_dyads: int, *, is_held: bool, stands_for: float = 1
    ) -> None:
        self.stands_for = stands_for
        self.frame = frame
        self.n_dyads = n_dyads
        self.is_held = is_held
        self._make = make
        self._blocks = list(filter(len, make())) if is_held else None

    def __iter__(self) -> Iterator[Block]:
        return filter(len, self._make()) if self._blocks is None else iter(self._blocks)

    def weights(self, block: Block) -> Floats:
        return np.where(block.number < 0, self.stands_for, 1.0)

    def map(self, change: Callable[[Block], Block]) -> Stream:
        return Stream(self.frame, lambda: map(change, self), self.n_dyads, is_held=self.is_held)

    def gathered(self, size: int) -> Stream:
        """Held, with neighbouring blocks joined up to about this many dyads."""
        blocks = list(self)
        run = np.cumsum([len(block) for block in blocks]) // size
        runs = [[block for block, own in zip(blocks, run, strict=True) if own == one] for one in np.unique(run)]
        joined = [Block.joined(run) if len(run) > 1 else run[0] for run in runs]
        return Stream(self.frame, joined.copy, sum(map(len, joined)), is_held=True)

    def held(self) -> Stream:
        return Stream(self.frame, self.__iter__, self.n_dyads, is_held=True)

    def count_levels(self, n_levels: int) -> Ints:
        return sum((np.bincount(block.level, minlength=n_levels) for block in self), np.zeros(n_levels, dtype=np.int64))
