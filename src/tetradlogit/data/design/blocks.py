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
from tetradlogit.data.terms.definitions import naming_bad_dyads, random_pairs
from tetradlogit.errors import TooLargeError, option
from tetradlogit.limits import MAX_STREAMED_PAIRS


def stream_of(design: Design, scale: Scale, purpose: str) -> Stream:
    frame = design.structure.frame
    if isinstance(design, DenseDesign):
        return Stream(frame, partial(_held, design, scale), design.nobs, is_held=True)
    assert isinstance(design, SparseDesign)
    if design.nobs > MAX_STREAMED_PAIRS:
        raise TooLargeError(
            f"{purpose} would visit all {design.nobs:,} pairs many times, and the limit is {MAX_STREAMED_PAIRS:,}. Use "
            "the network among a random sample of the nodes. Or use tl.fit, which samples the ties, and its odds "
            f"ratios or its margins with {option('scale', 'relative')}."
        )
    return Stream(frame, partial(_streamed, design, scale), design.nobs, is_held=False)


def stream_or_sample(design: Design, scale: Scale) -> Stream:
    """At any size. Of a large list it has the listed dyads, and a sample of the others that is always the same."""
    if not isinstance(design, SparseDesign) or design.nobs <= 4 * tuning.AVERAGED_PAIRS:
        return stream_of(design, scale, "Averaging")
    structure, listed = design.structure, design.dyads(scale)
    sender, receiver = random_pairs(structure, np.random.default_rng(0), tuning.AVERAGED_PAIRS)
    if structure.kind == "undirected":
        sender, receiver = np.minimum(sender, receiver), np.maximum(sender, receiver)
    drawn = Pairs(sender, receiver, structure.places(sender, receiver))
    is_pair = (sender != receiver) | (structure.kind == "bipartite")
    drawn = drawn.take(is_pair & (drawn.number == -1) & design.covariates.known(drawn))
    in_use = np.flatnonzero(listed.level >= 0)
    sender = np.append(listed.sender[in_use], drawn.sender)
    receiver = np.append(listed.receiver[in_use], drawn.receiver)
    number = np.append(in_use, np.full(len(drawn.sender), -1))
    level = np.append(listed.level, np.int8(design.base(scale)))[number]

    def blocks() -> Iterator[Block]:
        # A node has only a few dyads here, so blocks of the usual length would hold them all.
        for rows in _runs(_owners(design, sender, receiver), np.ones(len(sender), dtype=np.int8), dyads_a_node=1):
            pairs = Pairs(sender[rows], receiver[rows], number[rows])
            with naming_bad_dyads(structure):
                matrix = design.covariates.matrix(pairs)
            yield Block(pairs.sender, pairs.receiver, level[rows], matrix, number[rows], number[rows])

    stands_for = (design.nobs - len(in_use)) / max(len(drawn.sender), 1)
    return Stream(structure.frame, blocks, len(sender), is_held=True, stands_for=stands_for or 1)


def _owners(design: Design, sender: Ints, receiver: Ints) -> Ints:
    structure = design.structure
    lower = sender if structure.kind == "bipartite" else np.minimum(sender, receiver)
    return structure.senders.side.node[lower]


def _runs(node: Ints, size: Ints, dyads_a_node: int | None = None) -> list[Ints]:
    """Items in runs of about a block in size, in which the items of one node stay together."""
    by_node = np.bincount(node, size).astype(np.int64)
    length = max(tuning.BLOCK_DYADS, (dyads_a_node or tuning.BLOCK_DYADS_A_NODE) * len(by_node))
    run = ((np.cumsum(by_node) - by_node) // length)[node]
    order = np.argsort(run.astype(np.min_scalar_type(run.max())), kind="stable")
    order = order.astype(np.int32) if len(order) < 2**31 else order
    edges = [0, *np.flatnonzero(np.diff(run[order])) + 1, len(order)]
    return [order[first:end] for first, end in itertools.pairwise(edges)]


def _held(design: DenseDesign, scale: Scale) -> Iterator[Block]:
    level = scale.level_of(design.values)
    for row in _runs(_owners(design, design.sender, design.receiver), np.ones(len(level), dtype=np.int8)):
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
