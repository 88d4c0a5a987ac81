"""A design's dyads as a stream of blocks. A dyad belongs to the block of its lower node, or of its sender if the
network is bipartite, so all the dyads between two nodes are in one block."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Ints, expand_ranges
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.data.design.design import DenseDesign, Design, SparseDesign
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.terms.covariates import Pairs
from tetradlogit.data.terms.definitions import naming_bad_dyads
from tetradlogit.errors import TooLargeError
from tetradlogit.limits import MAX_STREAMED_PAIRS


def stream_of(design: Design, scale: Scale, purpose: str) -> Stream:
    frame = design.structure.frame
    if isinstance(design, DenseDesign):
        return Stream(frame, partial(_held, design, scale), design.nobs, is_held=True)
    assert isinstance(design, SparseDesign)
    if design.nobs > MAX_STREAMED_PAIRS:
        raise TooLargeError(
            f"{purpose} would visit all {design.nobs:,} pairs many times, and the limit is {MAX_STREAMED_PAIRS:,}. Use "
            "the network among a random sample of the nodes, or report the odds ratios of tl.fit, which samples the "
            "ties."
        )
    return Stream(frame, partial(_streamed, design, scale), design.nobs, is_held=False)


def _runs(node: Ints, size: Ints) -> list[Ints]:
    """Items in runs of about a block in size, in which the items of one node stay together."""
    by_node = np.bincount(node, size).astype(np.int64)
    run = ((np.cumsum(by_node) - by_node) // max(tuning.BLOCK_DYADS, tuning.BLOCK_DYADS_A_NODE * len(by_node)))[node]
    order = np.argsort(run.astype(np.min_scalar_type(run.max())), kind="stable")
    order = order.astype(np.int32) if len(order) < 2**31 else order
    edges = [0, *np.flatnonzero(np.diff(run[order])) + 1, len(order)]
    return [order[first:end] for first, end in itertools.pairwise(edges)]


def _held(design: DenseDesign, scale: Scale) -> Iterator[Block]:
    structure, level = design.structure, scale.level_of(design.values)
    lower = design.sender if structure.kind == "bipartite" else np.minimum(design.sender, design.receiver)
    for row in _runs(structure.senders.side.node[lower], np.ones(len(lower), dtype=np.int8)):
        yield Block(design.sender[row], design.receiver[row], level[row], design.matrix[row], row, design.number[row])


def _streamed(design: SparseDesign, scale: Scale) -> Iterator[Block]:
    structure, covariates = design.structure, design.covariates
    senders, receivers = structure.senders.side, structure.receivers.side
    first = receivers.bounds[senders.group] if structure.kind == "bipartite" else np.arange(1, len(senders) + 1)
    lengths = receivers.bounds[senders.group + 1] - first
    # The last entry, which the number -1 finds, is for the unlisted pairs.
    level = np.append(design.dyads(scale).level, np.int8(design.base(scale)))
    for slots in _runs(senders.node, lengths * (2 if structure.kind == "directed" else 1)):
        owner, receiver = expand_ranges(first[slots], lengths[slots])
        sender = slots[owner]
        if structure.kind == "directed":
            sender, receiver = np.append(sender, receiver), np.append(receiver, sender)
        number = structure.places(sender, receiver)
        pairs = Pairs(sender, receiver, number)
        if not (in_use := (level[number] >= 0) & covariates.known(pairs)).all():
            pairs, number = pairs.take(in_use), number[in_use]
        if len(number):
            with naming_bad_dyads(structure):
                yield Block(pairs.sender, pairs.receiver, level[number], covariates.matrix(pairs), number, number)
