"""Drawing outcomes: for every pair of a dense network, or only the ties of a sparse one."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, distinct_values
from tetradlogit.errors import DataError, option
from tetradlogit.limits import check_memory
from tetradlogit.studies.simulation.population import TrueEffects

Index = Callable[[Ints, Ints], Floats]
_PILOT = 400_000
_BATCH = 2**20
_MAX_CANDIDATES = 2e9


def _logistic_of_normal(normal: Floats) -> Floats:
    from scipy.special import log_ndtr

    return log_ndtr(normal) - log_ndtr(-normal)


def _partner(rng: np.random.Generator, normal: Floats, correlation: float) -> Floats:
    return correlation * normal + np.sqrt(1 - correlation**2) * rng.standard_normal(len(normal))


def dense_errors(
    rng: np.random.Generator,
    sender: Ints,
    receiver: Ints,
    reciprocity: float,
    over_time: Callable[[Floats], Floats] | None,
) -> Floats:
    """Logistic, in a Gaussian copula. `over_time` correlates the normal errors of the waves."""
    if not reciprocity and not over_time:
        return rng.logistic(size=len(sender))
    normal = rng.standard_normal(len(sender))
    if reciprocity:
        # The dyads are sorted by (sender, receiver), so sorting them the other way finds each one's reverse.
        reverse, later = np.lexsort((sender, receiver)), sender > receiver
        normal[later] = _partner(rng, normal[reverse[later]], reciprocity)
    return _logistic_of_normal(over_time(normal) if over_time else normal)


def sparse_ties(
    rng: np.random.Generator, index: Index, effects: TrueEffects, kind: str, ties_per_node: float, reciprocity: float
) -> tuple[Ints, Ints, Ints, float]:
    """Sender, receiver and level of each tie, and the shift of all thresholds that gives so many ties.

    A dyad with index t is a tie if a Poisson count with mean log(1 + exp(t)) is positive. That mean is below
    a sender's factor times a receiver's, so candidates are drawn from the product and thinned.
    """
    from scipy.optimize import brentq
    from scipy.special import expit

    n_senders, n_receivers = len(effects.sender), len(effects.receiver)
    partners = n_receivers - (kind != "bipartite")
    if not 0 < ties_per_node < partners / 4:
        raise DataError(
            f"{option('ties_per_node', ties_per_node)} must be above 0 and under a quarter of the nodes. Leave it out "
            "for a dense network."
        )
    if reciprocity < 0:
        raise DataError(f"With {option('ties_per_node')}, {option('reciprocity')} must be at least 0.")
    sender, receiver = rng.integers(n_senders, size=_PILOT), rng.integers(n_receivers, size=_PILOT)
    pilot = index(sender, receiver)
    margin = pilot - effects.thresholds(sender, receiver)[:, 0]
    shift = brentq(lambda s: expit(margin - s).mean() * partners - ties_per_node, margin.min() - 50, margin.max() + 50)

    def margins(sender: Ints, receiver: Ints) -> Floats:
        return index(sender, receiver)[:, None] - effects.thresholds(sender, receiver) - shift

    keys = _thin(rng, index, effects, shift, float(pilot.max()))
    sender, receiver = np.divmod(keys, n_receivers)
    if kind != "bipartite":
        allowed = sender < receiver if kind == "undirected" else sender != receiver
        sender, receiver = sender[allowed], receiver[allowed]
    chance_to = expit(margins(sender, receiver))
    if reciprocity:
        is_answered = np.isin(receiver * n_receivers + sender, keys)
        chance_back = expit(margins(receiver, sender))
        sender, receiver, level = _reciprocate(rng, sender, receiver, is_answered, chance_to, chance_back, reciprocity)
    else:
        level = (_below(rng, chance_to[:, 0])[:, None] <= chance_to).sum(axis=1)
    order = np.lexsort((receiver, sender))
    return sender[order], receiver[order], level[order], shift


def _below(rng: np.random.Generator, chance: Floats) -> Floats:
    """A dyad's uniform error, given that it is a tie."""
    return (1 - rng.random(len(chance))) * chance


def _reciprocate(
    rng: np.random.Generator,
    sender: Ints,
    receiver: Ints,
    is_answered: Bools,
    chance_to: Floats,
    chance_back: Floats,
    correlation: float,
) -> tuple[Ints, Ints, Ints]:
    """Turn independent ties into correlated ones, given the chances of each level for them and for their answers.

    A tie from the lower node stays, and draws its answer. One from the higher node counts only if the
    lower sent none, and is thinned to the chance that it stands alone under the copula.
    """
    from scipy.special import ndtr, ndtri, owens_t

    h = ndtri(chance_to[:, 0]) + 1e-300
    k = ndtri(chance_back[:, 0]) + 1e-300
    root = np.sqrt(1 - correlation**2)
    owens = owens_t(h, (k / h - correlation) / root) + owens_t(k, (h / k - correlation) / root)
    mutual = (chance_to[:, 0] + chance_back[:, 0] - ((h < 0) != (k < 0))) / 2 - owens
    leads = sender < receiver
    is_drawn = rng.random(len(h)) * chance_to[:, 0] * (1 - chance_back[:, 0]) < chance_to[:, 0] - mutual
    alone = ~leads & ~is_answered & is_drawn
    level, answer = np.zeros((2, len(h)), dtype=np.int64)
    waiting = np.flatnonzero(leads | alone)
    while len(waiting):
        uniform = _below(rng, chance_to[waiting, 0])
        level[waiting] = (uniform[:, None] <= chance_to[waiting]).sum(axis=1)
        partner = ndtr(_partner(rng, ndtri(uniform), correlation))
        answer[waiting] = (partner[:, None] <= chance_back[waiting]).sum(axis=1)
        waiting = waiting[alone[waiting] & (answer[waiting] > 0)]
    levels = np.append(level, answer)
    return (np.append(sender, receiver)[levels > 0], np.append(receiver, sender)[levels > 0], levels[levels > 0])


def _thin(rng: np.random.Generator, index: Index, effects: TrueEffects, shift: float, ceiling: float) -> Ints:
    """`ceiling` should bound X'beta. If a candidate shows that it does not, the draw starts again."""
    factors = np.exp(-effects.sender[:, 0]), np.exp(-effects.receiver[:, 0])
    scale = np.exp(ceiling - effects.common[0] - shift)
    expected = scale * factors[0].sum() * factors[1].sum()
    if not expected < _MAX_CANDIDATES:
        raise DataError(
            "The covariates make a few pairs far likelier than the rest, too much so to draw ties alone. Use "
            "smaller slopes."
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
