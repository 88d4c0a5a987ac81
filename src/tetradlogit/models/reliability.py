"""What a fit tells its user about how far its standard errors can be trusted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from tetradlogit.analysis.influence import name_node, sole_nodes
from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.base import Covariance, Sandwich
from tetradlogit.core.covariance.by_node import added_by_nodes, within_pairs
from tetradlogit.core.covariance.clustered import ByDyad, ByPair
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import first_few, option, plural, warn

_LARGER_BY_PAIR, _LARGER_BY_NODE = 1.10, 1.2
# A term rests on few dyads if it is unusual in at most this many, or if its variance is as if it came from so few.
_FEW_UNUSUAL, _FEW_EFFECTIVE = 15, 4
_AT_A_TIME = 2**13


def larger_errors(fit: Sandwich, covariance: Covariance, cov: Floats, terms: Sequence[str]) -> Iterator[str]:
    """One note, if errors that allow for more would be clearly larger. It takes only the dyad scores."""
    if not isinstance(covariance, ByDyad | ByPair):
        return
    reported = np.where(cov.diagonal() > 1e-18 * fit.inverse.diagonal(), cov.diagonal(), np.inf)
    is_by_pair = fit.dyads.kind != "directed" or isinstance(covariance, ByPair)
    by_pair = np.maximum((cov if is_by_pair else within_pairs(fit.dyads).matrix(fit)).diagonal(), 0)
    ratios = zip(terms, np.sqrt(by_pair / reported), strict=True)
    sentences = []
    if larger := [f"{term} (+{ratio - 1:.0%})" for term, ratio in ratios if ratio > _LARGER_BY_PAIR]:
        asking = option("vcov", "pair")
        sentences.append(
            f"Errors by pair ({asking}), which let i -> j and j -> i be correlated, are more than 10% larger for "
            f"{first_few(larger)}."
        )
    added = added_by_nodes(fit, by_pair)
    ratios = zip(terms, np.sqrt((by_pair + added) / reported) * (added > 0), strict=True)
    if larger := [f"{term} (about {ratio:.1f} times)" for term, ratio in ratios if ratio > _LARGER_BY_NODE]:
        sentences.append(
            f"Errors by node look much larger for {first_few(larger)}, as when nodes differ in their slopes. Report "
            f"{option('vcov', 'node')}."
        )
    if sentences:
        yield " ".join(sentences)


def few_dyads(fit: Sandwich, slopes: Sequence[str], columns: Sequence[Floats]) -> Iterator[str]:
    """`columns` has the slopes' covariates in the order of the dyad scores, if the fit holds them."""
    values, found = fit.dyad_scores.values, []
    rows_per_dyad = 2 if fit.dyads.kind == "undirected" and fit.dyad_scores.copies > 1 else 1
    effective = _effective_rows(values, fit.inverse[: len(slopes)]) / rows_per_dyad
    for place, term in enumerate(slopes):
        if columns:
            column = columns[place]
            unusual = column != np.median(column[:: len(column) // 1000 + 1])
            if (count := np.count_nonzero(unusual) // rows_per_dyad) <= _FEW_UNUSUAL:
                found.append(f"{term} rests on {plural(int(count), 'dyad')}")
                continue
        if effective[place] < _FEW_EFFECTIVE:
            found.append(f"{term} rests in effect on {plural(max(round(effective[place]), 1), 'dyad')}")
    if found:
        yield f"{first_few(found)}. With so few, a standard error is often far too small: do not trust the p-value."


def _effective_rows(scores: Floats, inverse: Floats) -> Floats:
    """By term, the number of equal influences that would make its variance as uncertain."""
    # In units of the naive standard error, fourth powers stay within range.
    scaled, second, fourth = inverse / np.sqrt(inverse.diagonal())[:, None], *np.zeros((2, len(inverse)))
    for at in range(0, len(scores), _AT_A_TIME):
        squares = (scaled @ scores[at : at + _AT_A_TIME].T) ** 2
        second, fourth = second + squares.sum(axis=1), fourth + np.einsum("td,td->t", squares, squares)
    return np.asarray(second**2 / np.maximum(fourth, 1e-300))


def single_nodes(structure: Structure, fit: Sandwich, terms: Sequence[str]) -> Iterator[str]:
    """Warns of the terms that rest on one node, and yields notes on those that one node dominates."""
    if fit.jackknife is None:
        return
    for term, who in sole_nodes(structure, fit, terms).items():
        warn(f"{term} has no standard error by node, because it has no estimate without {who}.")
    nodes, squares = np.flatnonzero(fit.jackknife.is_informative), fit.jackknife.centred**2
    for place, term in enumerate(terms):
        total, largest = squares[:, place].sum(), squares[:, place].argmax()
        if 2 * squares[largest, place] > total > 1e-18 * fit.inverse[place, place]:
            step = fit.jackknife.influence[nodes[largest], place]
            yield (
                f"{squares[largest, place] / total:.0%} of the jackknife variance of {term} is due to "
                f"{name_node(structure, nodes[largest])}, without which the estimate would "
                f"{'fall' if step > 0 else 'rise'} by about {abs(step):.3g}."
            )
    if fit.sums.noise is None and not fit.jackknife.is_exact:
        yield "The nodes are too many to sum the information of each, so the jackknife approximates that of most."
