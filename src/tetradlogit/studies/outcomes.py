"""Drawing outcomes: for every pair of a dense network, or only the ties of a sparse one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, distinct_values
from tetradlogit.errors import DataError
from tetradlogit.limits import check_memory
from tetradlogit.studies.population import Effects

Index = Callable[[Ints, Ints], Floats]
_PILOT = 400_000
_BATCH = 2**20
_MAX_CANDIDATES = 2e9


def _logistic_of_normal(normal: Floats) -> Floats:
    from scipy.special import log_ndtr

    return log_ndtr(normal) - log_ndtr(-normal)


def _partner(rng: np.random.Generator, normal: Floats, correlation: float) -> Floats:
    return correlation * normal + np.sqrt(1 - correlation**2) * rng.standard_normal(len(normal))


def dense_levels(
    rng: np.random.Generator, margins: Floats, sender: Ints, receiver: Ints, reciprocity: float
) -> Ints:
    """`margins` is X'beta less each threshold. Reciprocity is the correlation of a Gaussian copula."""
    if not reciprocity:
        error = rng.logistic(size=len(sender))
    else:
        normal = rng.standard_normal(len(sender))
        # The dyads are sorted by (sender, receiver), so sorting them the other way finds each one's reverse.
        reverse, later = np.lexsort((sender, receiver)), sender > receiver
        normal[later] = _partner(rng, normal[reverse[later]], reciprocity)
        error = _logistic_of_normal(normal)
    return (margins >= error[:, None]).sum(axis=1)


def sparse_ties(
    rng: np.random.Generator,
    index: Index,
    effects: Effects,
    kind: str,
    ties_per_node: float,
    reciprocity: float,
) -> tuple[Ints, Ints, Ints, float]:
    """Sender, receiver and level of each tie, and the shift of all thresholds that gives so many ties.

    A dyad with index t is a tie if a Poisson count with mean log(1 + exp(t)) is positive. That mean is below
    a sender's factor times a receiver's, so candidates are drawn from the product and thinned.
    """
    from scipy.optimize import brentq
    from scipy.special import expit, ndtri

    n_senders, n_receivers = len(effects.sender), len(effects.receiver)
    partners = n_receivers - (kind != "bipartite")
    if not 0 < ties_per_node < partners / 4:
        raise DataError(
            f"ties_per_node={ties_per_node!r} must be above 0 and under a quarter of the nodes. Leave it out for a dense network."
        )
    sender, receiver = rng.integers(n_senders, size=_PILOT), rng.integers(n_receivers, size=_PILOT)
    pilot = index(sender, receiver)
    margin = pilot - effects.thresholds(sender, receiver)[:, 0]
    shift = brentq(
        lambda s: expit(margin - s).mean() * partners - ties_per_node, margin.min() - 50, margin.max() + 50
    )

    def margins(sender: Ints, receiver: Ints) -> Floats:
        return index(sender, receiver)[:, None] - effects.thresholds(sender, receiver) - shift

    keys = _thin(rng, index, effects, shift, float(pilot.max()))
    sender, receiver = np.divmod(keys, n_receivers)
    if kind != "bipartite":
        allowed = sender < receiver if kind == "undirected" else sender != receiver
        sender, receiver = sender[allowed], receiver[allowed]
    reach = expit(margins(sender, receiver))
    uniform = (1 - rng.random(len(sender))) * reach[:, 0]
    level = (uniform[:, None] <= reach).sum(axis=1)
    if reciprocity:
        back = (
            margins(receiver, sender)
            >= _logistic_of_normal(_partner(rng, ndtri(uniform), reciprocity))[:, None]
        ).sum(axis=1)
        # A mutual pair can arise from either of its ties, so only those from the lower node's are kept.
        mutual = (back > 0) & (sender < receiver)
        kept = (back == 0) | mutual
        sender, receiver = (
            np.append(sender[kept], receiver[mutual]),
            np.append(receiver[kept], sender[mutual]),
        )
        level = np.append(level[kept], back[mutual])
    order = np.lexsort((receiver, sender))
    return sender[order], receiver[order], level[order], shift


def _thin(rng: np.random.Generator, index: Index, effects: Effects, shift: float, ceiling: float) -> Ints:
    """`ceiling` should bound X'beta. If a candidate shows that it does not, the draw starts again."""
    factors = np.exp(-effects.sender[:, 0]), np.exp(-effects.receiver[:, 0])
    scale = np.exp(ceiling - effects.common[0] - shift)
    expected = scale * factors[0].sum() * factors[1].sum()
    if not expected < _MAX_CANDIDATES:
        raise DataError(
            "The covariates make a few pairs far likelier than the rest, too much so to draw ties alone. Use smaller slopes."
        )
    remaining, found = int(rng.poisson(expected)), [np.zeros(0, dtype=np.int64)]
    while remaining:
        size = min(remaining, _BATCH)
        sender, receiver = (
            rng.permutation(np.repeat(np.arange(len(f)), rng.multinomial(size, f / f.sum()))) for f in factors
        )
        values = index(sender, receiver)
        if values.max() > ceiling:
            return _thin(rng, index, effects, shift, float(values.max()) + 0.1)
        bound = scale * factors[0][sender] * factors[1][receiver]
        accepted = rng.random(size) * bound < np.log1p(bound * np.exp(values - ceiling))
        found.append(sender[accepted] * len(factors[1]) + receiver[accepted])
        check_memory(100 * sum(map(len, found)), "This many ties", "Ask for fewer.")
        remaining -= size
    return distinct_values(np.concatenate(found))
