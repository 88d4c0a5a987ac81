"""What the kernels for long rows read and write. A *quad* is four terms, and a *strip* one vector of items."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tetradlogit.core.arrays import Floats, Ints

from ..simd import Pointer

Singles = NDArray[np.float32]
Places = NDArray[np.int32]

QUAD = 4


class Memberships(NamedTuple):
    """The comparisons of each *run*, which is a class in one of the two lists. A's runs come first."""

    n_levels: int
    n_comparisons: int
    has_entry: Ints  # by class
    start: Ints
    comparison: Ints
    weight: Floats = np.zeros(0)  # by comparison


class Rule(NamedTuple):
    node: Pointer
    residue: Pointer
    n_nodes: int


class Run(NamedTuple):
    """The items of a class in one list, of which there are none if it is not in that list."""

    number: int
    side: int
    first: int
    size: int
    adds: bool  # whether the class has had a run in A before this one
    capacity: int  # as in `Classes`


class Classes(NamedTuple):
    """Work space: the cells of a pair of senders, in a *bucket* for each pair of levels.

    The cells of the useful classes are the items, numbered class by class. Each class is padded to whole *strips* of
    SINGLE_LANES items, with its first cell's index and the spare receiver after the last.
    """

    capacity: int  # of a bucket, and of a row by item
    receiver: Places  # by bucket
    indices: Floats
    bucket_end: Places
    first: Ints  # by class, its first item
    size: Ints
    strip_start: Ints  # by strip, its place in the buckets
    strip_padding: Ints


class Values(NamedTuple):
    """Work space in a kernel's own precision. A *block* holds the values of its functions at the nodes."""

    ramp: Floats | Singles  # a strip of ones and a strip of zeros
    odds: Floats | Singles  # a row by item for A, and one for B
    by_item: Floats | Singles  # g for the score; for the details, 1 except in padding
    by_receiver: Floats | Singles  # g, or a quad
    block: Floats | Singles
    by_comparison: Floats | Singles  # a block for each list and comparison


class Columns(NamedTuple):
    """Work space of the details. The first three have a row by item for each term."""

    difference: Singles  # d
    score: Singles  # the sum of w q r
    curvature: Singles  # the sum of w q (1 - q) (d - the other item's d)
    factors: Singles  # q and q (1 - q) by item of a run, or the basis by node
    centre: Floats
    of_pair: Floats  # the score and the information of one pair of senders


class Details(NamedTuple):
    """One task's terms and output, in the basis of its request. Matrices are filled from their diagonal quads on."""

    n_terms: int
    width: int  # the terms, padded to whole quads
    n_positions: int
    terms: Floats  # by quad, then by position in the task
    dyad_scores: Singles  # likewise
    total: Floats  # the score, the information, and the sum of w q (1 - q)
    by_sender: Floats  # the same in a row for each sender
    squares: Floats  # as in `Totals`
