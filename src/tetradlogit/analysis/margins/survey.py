"""What values a formula's inputs take over all the dyads of a fit, and which inputs are one and the same."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, distinct_values
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.data.terms.inputs import DyadColumn, NodeTerm

Columns = dict[str, Floats]
Sources = Mapping[str, DyadColumn | NodeTerm]

# A number that enters through steps or categories is compared value by value, if it has at most this many.
MOST_VALUES = 12
_SAMPLED_DYADS = 2000


class Alias(NamedTuple):
    """A column that is origin + slope * (its leader - the leader's origin) in every dyad."""

    leader: str
    slope: float
    origin: float
    origin_of_leader: float

    def of(self, leader: Floats) -> Floats:
        if self.slope == 1 and self.origin == self.origin_of_leader:
            return leader
        return self.origin + self.slope * (leader - self.origin_of_leader)


@dataclass(frozen=True)
class Survey:
    """By placeholder.

    Attributes:
        distinct: The values of a category, or more than `MOST_VALUES` of a number if it has more.
        sample: Some dyads, with those at which any input or any term is least or greatest.
        spans: The range of each term.
        aliases: The columns that repeat an earlier one.
    """

    distinct: Columns
    sample: Columns
    spans: Floats
    aliases: dict[str, Alias]

    @classmethod
    def of(cls, sources: Sources, stream: Stream) -> Survey:
        distinct = {key: np.zeros(0) for key in sources}
        samples: list[Columns] = []
        ends = []
        for block in stream:
            columns = columns_of(sources, block)
            rows = sampled_rows(block, columns, _SAMPLED_DYADS // (len(samples) + 1) + 1)
            samples.append({key: values[rows] for key, values in columns.items()})
            ends += [block.covariates.min(axis=0), block.covariates.max(axis=0)]
            for key, values in columns.items():
                if len(distinct[key]) <= MOST_VALUES or categories_of(sources[key]):
                    distinct[key] = distinct_values(np.append(distinct[key], values))
        sample = joined(samples)
        return cls(distinct, sample, np.ptp(ends, axis=0), _aliases(sources, stream, sample))

    def bounds(self, key: str) -> tuple[float, float]:
        return float(self.sample[key].min()), float(self.sample[key].max())


def columns_of(sources: Sources, block: Block) -> Columns:
    return {key: source.on(block.sender, block.receiver, block.number) for key, source in sources.items()}


def categories_of(source: DyadColumn | NodeTerm) -> tuple[object, ...] | None:
    return None if source.meaning is None else source.meaning.categories


def sampled_rows(block: Block, columns: Columns, count: int) -> Ints:
    extremes = [find(values) for values in (*columns.values(), *block.covariates.T) for find in (np.argmin, np.argmax)]
    return np.union1d(np.arange(0, len(block), len(block) // count + 1), extremes)


def joined(parts: list[Columns]) -> Columns:
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def at_rows(columns: Columns, rows: Ints | slice) -> Columns:
    return {key: values[rows] for key, values in columns.items()}


def _aliases(sources: Sources, stream: Stream, sample: Columns) -> dict[str, Alias]:
    """The sample proposes them, and all the dyads confirm them."""

    def holds(key: str, alias: Alias, columns: Columns) -> bool:
        return bool(np.abs(alias.of(columns[alias.leader]) - columns[key]).max() <= 1e-12 * np.ptp(sample[key]))

    proposed = [(key, alias) for key, alias in _lines(sources, sample) if holds(key, alias, sample)]
    for block in stream if proposed else ():
        columns = columns_of(sources, block)
        proposed = [(key, alias) for key, alias in proposed if holds(key, alias, columns)]
    return dict(reversed(proposed))


def _lines(sources: Sources, sample: Columns) -> Iterator[tuple[str, Alias]]:
    """For each column and each earlier one of its kind, the line through that one's two ends."""
    keys = [key for key in sources if np.ptp(sample[key]) > 0]
    for place, leader in enumerate(keys):
        ends = [np.argmin(sample[leader]), np.argmax(sample[leader])]
        first, last = sample[leader][ends]
        for key in keys[place + 1 :]:
            if categories_of(sources[key]) == categories_of(sources[leader]):
                start, end = sample[key][ends]
                yield key, Alias(leader, (end - start) / (last - first), start, first)
