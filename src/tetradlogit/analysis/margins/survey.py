"""What values a formula's inputs take over all the dyads of a fit, and which inputs are one and the same."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, distinct_values
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.data.terms.inputs import DyadColumn, NodeTerm

Columns = dict[str, Floats]
Sources = Mapping[str, DyadColumn | NodeTerm]

# A number that enters through steps or categories is compared value by value, if it has at most this many.
MOST_VALUES = 12
_SAMPLED_DYADS = 2000


@dataclass(frozen=True)
class Survey:
    """By placeholder.

    Attributes:
        distinct: The values of a category, or more than `MOST_VALUES` of a number if it has more.
        sample: Some dyads, with those at which any input or any term is least or greatest.
        spans: The range of each term.
        copies: For each input that equals an earlier one in every dyad, as same(G) does same(g), that one.
    """

    distinct: Columns
    sample: Columns
    spans: Floats
    copies: dict[str, str]

    @classmethod
    def of(cls, sources: Sources, stream: Stream) -> Survey:
        distinct = {key: np.zeros(0) for key in sources}
        samples: list[Columns] = []
        ends = []
        equal = [pair for pair in combinations(sources, 2) if len({categories_of(sources[key]) for key in pair}) == 1]
        for block in stream:
            columns = columns_of(sources, block)
            equal = [(one, other) for one, other in equal if np.array_equal(columns[one], columns[other])]
            rows = sampled_rows(block, columns, _SAMPLED_DYADS // (len(samples) + 1) + 1)
            samples.append({key: values[rows] for key, values in columns.items()})
            ends += [block.covariates.min(axis=0), block.covariates.max(axis=0)]
            for key, values in columns.items():
                if len(distinct[key]) <= MOST_VALUES or categories_of(sources[key]):
                    distinct[key] = distinct_values(np.append(distinct[key], values))
        copies = {other: one for one, other in reversed(equal) if len(distinct[one]) > 1}
        return cls(distinct, joined(samples), np.ptp(ends, axis=0), copies)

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
