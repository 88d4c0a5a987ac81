"""Cutting a pass into *tiles*: the pairs between two blocks of senders, each of which is one task.

The tiles depend on the problem alone, never on the workers, and so does every sum.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tetradlogit.core.dyads import Side
from tetradlogit.core.tetrad.workload import Workload

from .layout import Layout

# In the cycles of `workload`: setting up a tile, the longest tile, and deciding whether a pair is in the sample.
_SET_UP, _LONGEST, _CHOOSING_A_PAIR = 3e6, 4e8, 4
_MOST_SCORES = 2**23


class Tile(NamedTuple):
    first_a: int
    end_a: int
    first_b: int
    end_b: int


def cut_into_tiles(senders: Side, layout: Layout, workload: Workload, fraction: float, dyad_scores: bool) -> list[Tile]:
    n_looked_at = len(layout.partners[1]) + 1 if len(layout.partners[0]) else workload.n_pairs
    per_pair = workload.per_pair * fraction + _CHOOSING_A_PAIR * n_looked_at / workload.n_pairs
    block = _balanced_block(senders, workload.n_pairs, per_pair)
    if dyad_scores:
        block = _block_for_scores(block, len(senders), len(layout.rows.covariates) / len(senders), per_pair)
    n_blocks = math.ceil(len(senders) / block)
    edges = [*range(0, len(senders), math.ceil(len(senders) / n_blocks)), len(senders)]
    # A block meets itself, and the later blocks up to the end of its last sender's group.
    tiles = [
        Tile(edges[i], edges[i + 1], edges[j], edges[j + 1])
        for i in range(len(edges) - 1)
        for j in range(i, int(np.searchsorted(edges, layout.group_end[edges[i + 1] - 1])))
    ]
    # Tiles on the diagonal are half the size, so they come last and even out the end of a pass.
    return sorted(tiles, key=lambda tile: tile.first_a == tile.first_b)


def _balanced_block(senders: Side, n_pairs: float, per_pair: float) -> int:
    """The senders in a block.

    With tiles of t cycles, a pass of W cycles loses W / t * _SET_UP to setting them up, and about t to cores that are
    idle at its end. The sum is least at t = sqrt(W * _SET_UP). A block of b senders makes a tile of b^2 pairs; or,
    if the groups are smaller than the block, of b * (the size of a group) / 2.
    """
    n_pairs_per_tile = min(math.sqrt(n_pairs * per_pair * _SET_UP), _LONGEST) / per_pair
    return int(max(math.sqrt(n_pairs_per_tile), 2 * n_pairs_per_tile / senders.sizes.max(), 1))


def _block_for_scores(block: int, n_senders: int, row_size: float, per_pair: float) -> int:
    """A tile returns the whole rows of scores of its 2 b senders, which must be cleared, sent and added up.

    That is a small part of its b^2 pairs' work once b is 25 * row_size / per_pair. But there should be at least 4
    blocks to share among the cores, no need for over 64, and the rows of one tile must not fill the memory.
    """
    least = max(min(25 * row_size / per_pair, n_senders / 4), n_senders / 64)
    return int(min(max(block, least), _MOST_SCORES / 2 / row_size + 1))
