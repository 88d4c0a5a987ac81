"""What the kernels read and write. Each array becomes a pointer inside them.

Vectors of terms have `width` entries, a multiple of LANES: entry 0 carries counts, then come the
covariates, the thresholds and zeros.
"""

from __future__ import annotations

from typing import NamedTuple

from tetradlogit.core.tetrad.engines.compiled.kernels.simd import Pointer

WHOLE_ROWS, TIE_LISTS, SHARED_RECEIVERS = 0, 1, 2
DIRECT_ROWS = 16


class Rows(NamedTuple):
    """The dyads, sender by sender. Levels and patterns are stored plus one; 0 is unobserved. See `core.layout`."""

    walk: int
    width: int
    start: Pointer
    column: Pointer
    level: Pointer
    covariates: Pointer
    tie_start: Pointer
    tie_column: Pointer
    n_patterns: int
    pattern: Pointer
    same_difference: Pointer


class Table(NamedTuple):
    """`core.comparisons.Comparisons` at one value of theta."""

    n_levels: int
    n_rounds: int
    per_round: int
    start: Pointer
    low: Pointer
    high: Pointer
    contrast: Pointer
    has_entry: Pointer
    contrasts: Pointer
    cumulative_weight: Pointer
    theta: Pointer
    own_score: Pointer


class Cells(NamedTuple):
    """Work space: the cells of one pair of senders, as found, merged and sorted by class."""

    offset_of_a: Pointer
    marked: Pointer
    found_a: Pointer
    found_b: Pointer
    key: Pointer
    tally: Pointer
    first_found: Pointer
    slot: Pointer
    example_a: Pointer
    example_b: Pointer
    count: Pointer
    class_key: Pointer
    next_place: Pointer
    class_start: Pointer
    order: Pointer
    sorted_count: Pointer
    difference: Pointer
    index: Pointer
    score: Pointer


class Items(NamedTuple):
    """Work space: the lists of one round. A comes first, and B starts at a multiple of LANES.

    An item has `terms` = count * (1, d), `index` = d'theta and `odds` = exp(index - centre). It takes part in the
    comparisons of its run, which lie between the cumulative weights `low` and `high`. The sums over the other list
    leave `q_sum`, which adds w q terms, and `h_sum`, which adds w q (1 - q) count.
    """

    cell: Pointer
    terms: Pointer
    index: Pointer
    odds: Pointer
    low: Pointer
    high: Pointer
    q_sum: Pointer
    h_sum: Pointer
    run_start: Pointer
    run_low: Pointer
    run_high: Pointer
    q: Pointer
    h: Pointer
    spare: Pointer
    moments: Pointer


class Totals(NamedTuple):
    """One task's output. The first five are width x width matrices.

    q_cross and h_cross add w q and w q (1 - q) times terms_j terms_l'; h_own adds w q (1 - q) times each
    item's own outer product. The squares are outer products of the scores of pairs and of cells.
    """

    q_cross: Pointer
    h_cross: Pointer
    h_own: Pointer
    pair_squares: Pointer
    cell_squares: Pointer
    class_tally: Pointer
    dyad_scores: Pointer
