"""Which pairs each input of a formula takes for near, or otherwise singles out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tetradlogit.core.nearness import Labelled, Links, Nearness, Places
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.terms.covariates import Covariates
from tetradlogit.data.terms.inputs import DerivedColumn, DyadColumn, GreatCircle, NodeTerm


def nearness_of(structure: Structure, covariates: Covariates) -> Iterator[Nearness]:
    """Of the terms, and of the condition of a subset."""
    formula = covariates.formula
    for key, source in covariates.inputs.items():
        terms = frozenset(place for place, codes in enumerate(formula.terms) if any(key in code for code in codes))
        if isinstance(source, DyadColumn):
            yield _unusual_pairs(structure, source)
        elif isinstance(source, GreatCircle):
            yield Places(source.points[0].T, source.points[1].T, terms)
        elif source.function in ("absdiff", "sqdiff"):
            yield Places(source.of_senders[:, None], source.of_receivers[:, None], terms)
        elif source.function == "same":
            yield Labelled(source.of_senders, source.of_receivers)
        elif source.function == "both":
            yield Labelled(*(np.where(side == 1, 1, np.nan) for side in (source.of_senders, source.of_receivers)))
    yield from _written_by_hand(covariates)
    if covariates.condition is not None:
        yield from nearness_of(structure, covariates.condition)


def _unusual_pairs(structure: Structure, source: DyadColumn) -> Links:
    if isinstance(source, DerivedColumn):
        pairs = source.others
        sender, receiver, values, usual = pairs.sender, pairs.receiver, pairs.values, pairs.default_at(pairs.sender)
    else:
        sender, receiver, values, usual = structure.sender, structure.receiver, source.values[:-1], source.values[-1]
    is_unusual = (values != usual) & ~np.isnan(values)
    sender, receiver = sender[is_unusual], receiver[is_unusual]
    if structure.kind == "undirected":
        sender, receiver = np.append(sender, receiver), np.append(receiver, sender)
    return Links(sender, receiver, np.ones(len(sender), dtype=np.int8))


def _written_by_hand(covariates: Covariates) -> Iterator[Places]:
    """A factor with of_sender(x) and of_receiver(x) may well be a distance, or a test that they are equal."""
    formula = covariates.formula
    for place, codes in enumerate(formula.terms):
        for code in codes:
            sides: dict[str, list[tuple[str, NodeTerm]]] = {"of_sender": [], "of_receiver": []}
            for key, source in covariates.inputs.items():
                if key in code and isinstance(source, NodeTerm) and source.is_one_sided:
                    sides[source.function].append((formula.inputs[key].text.partition("(")[2], source))
            in_order = (sorted(side, key=lambda named: named[0]) for side in sides.values())
            for (_, one), (_, other) in zip(*in_order, strict=False):
                yield Places(one.of_senders[:, None], other.of_receivers[:, None], frozenset([place]))
