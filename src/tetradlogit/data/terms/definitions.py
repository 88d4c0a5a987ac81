"""Giving each term one definition: its statistics, such as a median, and its categories.

They come from all the dyads in use. Where those are too many to write out, the statistics come from a large
random sample, which is the same for every seed, and a term that such a sample cannot pin down is refused.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from tetradlogit import limits
from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.dyads import Side
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.terms.computed import why_not_finite
from tetradlogit.data.terms.covariates import Covariates, NotFinite, Pairs
from tetradlogit.data.terms.expression import Evaluator, as_table
from tetradlogit.data.terms.inputs import DerivedColumn, DyadColumn
from tetradlogit.errors import DataError, option
from tetradlogit.remarks import note

# Finds the dyads in use among some pairs of slots.
InUse = Callable[[Ints, Ints], Pairs]


def define_on(structure: Structure, covariates: Covariates, pairs: Pairs) -> Floats:
    """Define the terms on these dyads, and return their matrix. Undirected terms must be the same both ways."""
    is_mirrored = any(isinstance(s, DyadColumn) and s.mirrored is not None for s in covariates.inputs.values())
    if structure.kind != "undirected" or not (covariates.is_one_sided or is_mirrored):
        return covariates.define(pairs)
    if not covariates.is_one_sided:
        covariates.factors(covariates.columns(pairs))  # Statistics count each pair once, as if it were listed once.
    matrix, turned = np.split(covariates.define(pairs, both_ways=True), 2)
    for name, one, other in zip(covariates.names, matrix.T, turned.T, strict=True):
        if not len(differ := np.flatnonzero(np.abs(one - other) > 1e-12 * np.abs(one).max())):
            continue
        if not covariates.is_one_sided and pairs.number is not None:
            raise structure.refuse_directions(repr(name), pairs.number[differ])
        raise DataError(
            f"The term {name} depends on which node comes first, which has no meaning in an undirected network. "
            "Use a symmetric term, such as absdiff(x) or of_sender(x):of_receiver(x)."
        )
    return matrix


def define_without_all_pairs(structure: Structure, covariates: Covariates, in_use: InUse, nobs: int) -> None:
    """For a list of ties whose unlisted pairs are in the fit, and will be evaluated a batch at a time."""
    rng = np.random.default_rng(0)
    written = list(_written_pairs(structure, covariates))
    covering = _in_use_among(in_use, [_covering_pairs(structure, covariates, rng), *written])
    both_ways = structure.kind == "undirected" and covariates.is_one_sided
    trial = _learner(covariates, covariates.columns(covering), 1.0)
    # The covering pairs hold the written ones, so only a random sample needs their extremes.
    extremes = _extreme_pairs(structure, covariates, in_use, written if trial.evaluator.has_statistics else [])
    if trial.evaluator.has_statistics and structure.count_pairs() <= limits.DEFINED_ON_ALL_PAIRS:
        covering = in_use(*structure.all_pairs()[:2])
    elif trial.evaluator.has_statistics:
        sample = _joined(extremes, in_use(*random_pairs(structure, rng)))
        covariates.evaluator.share_seen = len(sample.sender) / nobs
        covariates.factors(covariates.columns(sample, both_ways=both_ways))
        quarter = sample.take(slice(len(sample.sender) // 4))
        rough = _learner(covariates, covariates.columns(quarter, both_ways=both_ways), len(quarter.sender) / nobs)
        define_on(structure, covariates, _joined(extremes, covering))
        refuse_across_rows(covariates, "a sample of the ties is fitted")
        _refuse_drift(covariates, rough, covariates.columns(covering))
        note(f"Statistics inside the terms, such as means and knots, are those of {len(sample.sender):,} random pairs.")
        return
    define_on(structure, covariates, covering if trial.evaluator.has_statistics else _joined(extremes, covering))
    refuse_across_rows(covariates, "a sample of the ties is fitted")


def refuse_across_rows(covariates: Covariates, occasion: str) -> None:
    if covariates.across_rows:
        raise DataError(
            f"The term {covariates.across_rows[0]} of one dyad depends on the other dyads, so it would change its "
            f"meaning when {occasion}. Compute it beforehand, or use a statistic such as x.median() or x.quantile(0.9)."
        )


@contextmanager
def naming_bad_dyads(structure: Structure) -> Iterator[None]:
    try:
        yield
    except NotFinite as error:
        raise DataError(
            f"The term {error.term} is infinite or undefined for the pair "
            f"{structure.name_pairs(error.sender, error.receiver)}, {why_not_finite(error.term)}"
        ) from None


def _learner(covariates: Covariates, columns: dict[str, Floats], share_seen: float) -> Covariates:
    """A copy whose statistics come from these rows."""
    copy = replace(covariates, evaluator=Evaluator(covariates.evaluator.meanings, share_seen=share_seen))
    copy.factors(columns)
    return copy


def _refuse_drift(covariates: Covariates, rough: Covariates, columns: dict[str, Floats]) -> None:
    """A sum or a count grows with the sample, and a mean of a very rare value is mostly noise."""
    roughly = rough.factors(columns)
    for code, value in covariates.factors(columns).items():
        one, other = as_table(value), as_table(roughly[code])
        if one.dtype.kind in "biuf":
            one, other = one.astype(float), other.astype(float)
            is_steady = np.abs(one - other).mean() <= tuning.MOST_DRIFT * np.abs(one - one.mean(axis=0)).mean()
        else:
            is_steady = (one != other).mean() <= tuning.MOST_DRIFT / 10
        if not is_steady:
            raise DataError(
                f"The term {covariates.formula.factor_text[code]} holds a statistic of all the pairs that a sample of "
                f"them cannot give. Write its value as a number, or pass {option('method', 'exact')}."
            )


def _joined(*parts: Pairs) -> Pairs:
    number = None if parts[0].number is None else np.concatenate([part.number for part in parts])
    return Pairs(np.concatenate([p.sender for p in parts]), np.concatenate([p.receiver for p in parts]), number)


def _in_use_among(in_use: InUse, ends: list[tuple[Ints, Ints]]) -> Pairs:
    return in_use(*map(np.concatenate, zip(*ends, strict=True)))


def random_pairs(structure: Structure, rng: np.random.Generator, count: int | None = None) -> tuple[Ints, Ints]:
    """Each pair of slots in one group is as likely as any other."""
    senders, receivers = structure.senders.side, structure.receivers.side
    sizes = senders.sizes * receivers.sizes.astype(float)
    group = rng.choice(len(sizes), count or tuning.DEFINING_PAIRS, p=sizes / sizes.sum())
    sender, receiver = (rng.integers(side.bounds[group], side.bounds[group + 1]) for side in (senders, receivers))
    return sender, receiver


def _written_pairs(structure: Structure, covariates: Covariates) -> Iterator[tuple[Ints, Ints]]:
    """Those that random pairs would miss: the listed ones, and the few at which a derived term has other values."""
    if any(isinstance(source, DyadColumn) for source in covariates.inputs.values()) or covariates.condition:
        yield structure.sender, structure.receiver
    for source in covariates.inputs.values():
        if isinstance(source, DerivedColumn):
            # The rarest values are the largest counts.
            chosen = np.argsort(-np.abs(source.others.values - source.values[-1]))[: tuning.DEFINING_PAIRS]
            chosen.sort()  # In order they are looked up sooner.
            yield source.others.sender[chosen], source.others.receiver[chosen]


def _covering_pairs(structure: Structure, covariates: Covariates, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Random pairs in which every node takes both roles, so that no node's category is overlooked."""
    sides = list(zip((structure.senders.side, structure.receivers.side), covariates.complete, strict=False))
    found: list[list[Ints]] = [[], []]
    for role, ((side, known), (other_side, other_known)) in enumerate((sides, sides[::-1])):
        partners = np.flatnonzero(other_known)
        bounds = np.searchsorted(partners, other_side.bounds)
        own = np.flatnonzero(known & (np.diff(bounds) > 0)[side.group])
        own = np.tile(own, max(tuning.COVERING_PAIRS // (2 * max(len(own), 1)), 2))
        found[role].append(own)
        found[1 - role].append(partners[rng.integers(bounds[side.group[own]], bounds[side.group[own] + 1])])
    return np.concatenate(found[0]), np.concatenate(found[1])


def _extreme_pairs(
    structure: Structure, covariates: Covariates, in_use: InUse, written: list[tuple[Ints, Ints]]
) -> Pairs:
    """The dyads at which each input is least and greatest, which a random sample would miss."""
    ends = [(structure.sender[:0], structure.receiver[:0]), *written]
    for source in covariates.inputs.values():
        if isinstance(source, DyadColumn):
            continue
        senders = _ends_of_groups(structure.senders.side, source.of_senders, covariates.complete[0])
        receivers = _ends_of_groups(structure.receivers.side, source.of_receivers, covariates.complete[1])
        for sender in senders:
            ends += [(sender[(sender >= 0) & (other >= 0)], other[(sender >= 0) & (other >= 0)]) for other in receivers]
    candidates = _in_use_among(in_use, ends)
    columns = covariates.columns(candidates).values() if len(candidates.sender) else ()
    return candidates.take(np.array([find(column) for column in columns for find in (np.argmin, np.argmax)], dtype=int))


def _ends_of_groups(side: Side, values: Floats, known: Bools) -> list[Ints]:
    """By group, the slots with the two lowest and the two highest values; -1 where it has too few."""
    order = np.flatnonzero(known)[np.lexsort((values[known], side.group[known]))]
    bounds = np.searchsorted(side.group[order], np.arange(len(side.bounds)))
    first, end = bounds[:-1], bounds[1:]
    padded = np.append(order, -1)
    return [padded[np.where((first <= at) & (at < end), at, -1)] for at in (first, first + 1, end - 2, end - 1)]
