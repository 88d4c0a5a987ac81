"""Cutting a pass into *tiles*: the pairs between two runs of senders, each of which is one task.

The tiles depend on the problem alone, never on the workers, and so does every sum.
"""

from __future__ import annotations

import bisect
import math
from typing import NamedTuple

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import expand_ranges
from tetradlogit.core.tetrad.subsamples import Subsamples
from tetradlogit.core.tetrad.workload import Workload

from .layout import Layout


class Tile(NamedTuple):
    first_a: int
    end_a: int
    first_b: int
    end_b: int


def cut_into_tiles(
    subsamples: Subsamples, layout: Layout, workload: Workload, dyad_scores: bool, *, is_quick: bool
) -> list[Tile]:
    n_senders, n_pairs = len(subsamples.senders), workload.n_pairs * subsamples.fraction
    n_looked_at = len(layout.partners[1]) + 1 if len(layout.partners[0]) else n_pairs
    per_pair = workload.per_pair / (tuning.QUICKER if is_quick else 1) + tuning.LISTING_A_PAIR * n_looked_at / n_pairs
    if (
        n_pairs * per_pair < tuning.WORTH_SHARING
        and layout.rows.start[-1] * layout.rows.n_columns < tuning.CACHED_TILE_SCORES
    ):
        return [Tile(0, n_senders, 0, n_senders)]
    run = _balanced_run(subsamples, n_pairs, per_pair)
    row_size = layout.rows.start[-1] * layout.rows.n_columns / n_senders
    if dyad_scores or is_quick:
        run = _run_for_copies(run, int(subsamples.sizes.max()), row_size, per_pair, is_quick=is_quick)
    edges = _edges(subsamples, run)
    # A run meets itself, and the later runs up to the end of its last sender's subsample.
    subsample_end = subsamples.bounds[1:][subsamples.of_place]
    tiles = [
        Tile(edges[i], edges[i + 1], edges[j], edges[j + 1])
        for i in range(len(edges) - 1)
        for j in range(i, bisect.bisect_left(edges, subsample_end[edges[i + 1] - 1]))
    ]
    # Tiles on the diagonal are half the size, so they come last and even out the end of a pass.
    return sorted(tiles, key=lambda tile: tile.first_a == tile.first_b)


def _edges(subsamples: Subsamples, run: int) -> list[int]:
    """Runs of about this many senders: several whole subsamples, or equal parts of one."""
    starts, n_parts = subsamples.bounds[:-1], -(-subsamples.sizes // run)
    subsample, part = expand_ranges(np.zeros_like(n_parts), n_parts)
    is_edge = (n_parts > 1) | np.append(True, (n_parts[:-1] > 1) | (np.diff(starts // run) > 0))
    firsts = starts[subsample] + part * subsamples.sizes[subsample] // n_parts[subsample]
    return [*firsts[is_edge[subsample]].tolist(), len(subsamples.senders)]


def _balanced_run(subsamples: Subsamples, n_pairs: float, per_pair: float) -> int:
    """The senders in a run.

    With tiles of t cycles, a pass of W cycles loses W / t * S to setting them up, and about t to cores that are idle
    at its end. The sum is least at t = sqrt(W * S). A run of b senders makes a tile of b^2 pairs; or,
    if the subsamples are smaller than the run, of b * (the size of a subsample) / 2.
    """
    n_pairs_per_tile = min(math.sqrt(n_pairs * per_pair * tuning.SETTING_UP_A_TILE), tuning.LONGEST_TILE) / per_pair
    return int(max(math.sqrt(n_pairs_per_tile), 2 * n_pairs_per_tile / subsamples.sizes.max(), 1))


def _run_for_copies(run: int, largest_subsample: int, row_size: float, per_pair: float, *, is_quick: bool) -> int:
    """A tile returns the whole rows of scores of its 2 b senders, which must be cleared, sent and added up.

    That is a small part of its b^2 pairs' work once b is 25 * row_size / per_pair. But there should be at least 4
    runs to share among the cores, no need for over 64, and the rows of one tile must not fill the memory. A run
    of several subsamples copies each row once however long it is, and so is kept within the cache.
    """
    least = max(min(25 * row_size / per_pair, largest_subsample / 4), largest_subsample / 64)
    most = min(tuning.MOST_TILE_SCORES / 2 / row_size, max(largest_subsample, tuning.CACHED_TILE_SCORES / row_size))
    if is_quick:  # Its copies are large. A tile holds two runs, unless each subsample is within one.
        longest = max(int(tuning.CACHED_TILE_SCORES / 2 / row_size), tuning.SHORTEST_QUICK_RUN)
        most = min(most, (longest if largest_subsample > 2 * longest else 2 * longest) - 1)
    return int(min(max(run, least), most + 1))
