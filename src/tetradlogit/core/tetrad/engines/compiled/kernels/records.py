"""What the kernels read and write. Inside them each array becomes a bare pointer, with no length.

Vectors of terms have `width` entries, a multiple of 4 and of LANES: entry 0 carries counts, then come the covariates,
the thresholds and zeros. Cells, classes, entries, runs and rounds are defined in `core.tetrad.comparisons`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tetradlogit.core.arrays import Floats, Ints

Bytes = NDArray[np.uint8]
Keys = NDArray[np.uint16]
Words = NDArray[np.int64]

# How the receivers of a pair of senders are found.
WHOLE_ROWS, TIE_LISTS, SHARED_RECEIVERS = 0, 1, 2
# Items that no list uses after each, since loops take whole vectors and whole blocks of rows.
GAP = 24


class Rows(NamedTuple):
    """The dyads, sender by sender. A dyad's *position* is its place in these arrays."""

    walk: int
    width: int
    start: Ints  # by sender, its first position
    column: Ints  # by position, the receiver; only for SHARED_RECEIVERS
    level: Bytes  # plus one; 0 is unobserved
    n_slopes: int
    covariates: Floats  # by position, without padding; one spare entry comes first, so that they start in entry 1
    is_slope: Floats  # a vector of terms that is 1 at the covariates
    n_columns: int  # the covariates and the thresholds, and so the length of a dyad's score
    is_column: Floats
    tie_start: Ints  # by sender, its first tie; only for TIE_LISTS
    tie_column: Ints  # by tie, its place in the row
    n_patterns: int  # the distinct (level, covariates) plus one, or 0 if they are too many to merge
    pattern: Bytes
    same_difference: Keys  # by pair of patterns, a key that all pairs with the same levels and the same d share


class ComparisonTable(NamedTuple):
    """`Comparisons`, with the weights and the theta of one pass."""

    n_levels: int
    n_rounds: int
    per_round: int
    start: Ints
    low: Ints
    high: Ints
    contrast: Ints
    has_entry: Ints
    contrasts: Floats
    # By contrast, the entries of a vector of terms that it raises and lowers; 0 stands for lambda_1.
    raised: Ints
    lowered: Ints
    cumulative_weight: Floats = np.zeros(0)  # by round, over its comparisons, from 0
    theta: Floats = np.zeros(0)
    own_score: Floats = np.zeros(0)  # by class, what a cell wrongly adds when it meets itself


class Task(NamedTuple):
    """The pairs of senders that one call visits, and what is wanted of them."""

    pairs: Ints
    stop: NDArray[np.int8]  # Another thread sets stop[0] to make the call give up.
    subsample: Ints  # by sender, its subsample of the sample
    weight: Floats  # by subsample
    first_subsample: int = 0  # that of the first row of `Totals.squares`
    n_rules: int = 0  # the expansions that may be used; with none, every pair goes direct
    wants_dyad_scores: bool = False
    wants_squares: bool = False
    wants_tally: bool = False
    shift_a: int = 0  # from a position of sender a to its place in `Totals.dyad_scores`
    shift_b: int = 0
    sender_size: int = 0  # of a row of `Totals.by_sender`; 0 if they are not wanted
    row_shift_a: int = 0  # from sender a to its row there
    row_shift_b: int = 0


class CellSpace(NamedTuple):
    """Work space: the cells of one pair of senders, as found, then merged, then sorted by class."""

    offset_of_a: Ints  # by receiver, its place in the row of a, or -1
    marked: Ints  # the first and the end position of that row
    found_a: Ints  # by found cell, its places in the two rows
    found_b: Ints
    key: Keys
    tally: Ints  # by key, the found cells that have it
    score_of_key: Ints
    first_found: Ints  # by merged cell
    example_a: Ints
    example_b: Ints
    counts: Floats
    class_key: Keys
    next_place: Ints  # by class
    class_start: Ints
    order: Ints  # by sorted cell
    sorted_count: Floats
    difference: Floats  # d = X_aj - X_bj
    indices: Floats  # d'theta
    score: Floats


class ItemSpace(NamedTuple):
    """Work space: the lists of one round. An *item* is an entry of a cell. B starts after a gap."""

    cell: Ints
    contrast: Ints  # This and the next are only for `grids.py`.
    offsets: Floats  # by contrast, what it adds to an index
    terms: Floats  # count * (1, d), with the entry's thresholds
    counts: Floats
    indices: Floats
    odds: Floats  # exp(index - the middle of its range)
    low: Floats  # the cumulative weights between which its comparisons lie
    high: Floats
    q_sum: Floats  # over the other list, w q terms
    h_sum: Floats  # over the other list, w q (1 - q) count
    run_start: Ints  # by run, its first item and its comparisons
    run_low: Ints
    run_high: Ints
    cumulative_weight: Floats  # of this round's comparisons, times the weight of the pair
    basis: Floats  # The last four are scratch, which each route uses in its own way.
    page: Floats
    spare: Floats
    moments: Floats


class Round(NamedTuple):
    """Where the two lists of a round end, in items and in runs. B's runs start at runs_a + 1."""

    end_a: int
    first_b: int
    end_b: int
    runs_a: int
    runs_b: int
    n_comparisons: int
    by_item: bool  # whether each item's own q_sum is wanted


class Totals(NamedTuple):
    """One task's output. The first three are width x width matrices."""

    q_cross: Floats  # adds w q terms_j terms_l'
    h_cross: Floats  # adds w q (1 - q) terms_j terms_l'
    h_own: Floats  # adds w q (1 - q) times each item's own outer product
    squares: Floats  # by subsample, the outer products of the scores of pairs of senders, and then of cells
    class_tally: Floats
    dyad_scores: Floats
    by_sender: Floats  # a row a sender: h_cross, h_own and any class_tally, which are then left at zero


class Extremes(NamedTuple):
    """Work space of the search for violations, by comparison and list: the least u of A, and the least -u of B."""

    value: Floats
    cell: Ints
    contrast: Ints
