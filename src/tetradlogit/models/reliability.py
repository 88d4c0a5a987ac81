"""What a fit tells its user about how far its standard errors can be trusted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from tetradlogit.analysis.influence import name_node, sole_nodes
from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats
from tetradlogit.core.covariance.by_node import added_by_nodes
from tetradlogit.core.covariance.clustered import ByDyad, ByPair, within_pairs
from tetradlogit.core.covariance.sandwich import Sandwich
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import first_few, option, plural, warn
from tetradlogit.fitted.model import Fitted

_AT_A_TIME = 2**13


def notes_on(model: Fitted, terms: Sequence[str], columns: Sequence[Floats]) -> Iterator[str]:
    """`columns` has the kept slopes' covariates, if the fit holds them."""
    yield from _few_dyads(model.covariance.fit, model.terms[: len(model.kept_slopes)], columns)
    yield from _single_nodes(model.design.structure, model.covariance.fit, terms)


def larger_errors(model: Fitted) -> Iterator[str]:
    """One note, if errors that allow for more would be clearly larger. It takes only the dyad scores."""
    if not isinstance(covariance := model.covariance, ByDyad | ByPair):
        return
    fit, terms = covariance.fit, model.terms
    reported = covariance.matrix.diagonal()
    reported = np.where(reported > 1e-18 * fit.inverse.diagonal(), reported, np.inf)
    is_by_pair = covariance.unit == "pair" or fit.scores.frame.kind != "directed"
    by_pair = np.maximum((covariance if is_by_pair else within_pairs(fit)).matrix.diagonal(), 0)
    ratios = zip(terms, np.sqrt(by_pair / reported), strict=True)
    sentences = []
    if larger := [f"{term} (+{ratio - 1:.0%})" for term, ratio in ratios if ratio > tuning.LARGER_BY_PAIR]:
        asking = option("vcov", "pair")
        sentences.append(
            f"Errors by pair ({asking}), which let i -> j and j -> i be correlated, are more than 10% larger for "
            f"{first_few(larger)}."
        )
    added = added_by_nodes(fit, within_pairs(fit).plain.diagonal() if fit.is_sparse else by_pair)
    ratios = zip(terms, np.sqrt((by_pair + added) / reported) * (added > 0), strict=True)
    if larger := [f"{term} (about {ratio:.1f} times)" for term, ratio in ratios if ratio > tuning.LARGER_BY_NODE]:
        sentences.append(
            f"Errors by node look much larger for {first_few(larger)}, as when nodes differ in their slopes. Report "
            f"{option('vcov', 'node')}."
        )
    if sentences:
        yield " ".join(sentences)


def _few_dyads(fit: Sandwich, slopes: Sequence[str], columns: Sequence[Floats]) -> Iterator[str]:
    effective, found = _effective_rows(fit.scores.values, fit.inverse[: len(slopes)]), []
    for place, term in enumerate(slopes):
        if columns:
            column = columns[place]
            unusual = column != np.median(column[:: len(column) // 1000 + 1])
            if (count := np.count_nonzero(unusual)) <= tuning.FEW_UNUSUAL:
                found.append(f"{term} rests on {plural(int(count), 'dyad')}")
                continue
        if effective[place] < tuning.FEW_EFFECTIVE:
            found.append(f"{term} rests in effect on {plural(max(round(effective[place]), 1), 'dyad')}")
    if found:
        yield f"{first_few(found)}. With so few, a standard error is often far too small: do not trust the p-value."


def _effective_rows(scores: Floats, inverse: Floats) -> Floats:
    """By term, the number of equal influences that would make its variance as uncertain."""
    # In units of the naive standard error, fourth powers stay within range.
    scaled = inverse / np.sqrt(inverse.diagonal())[:, None]
    second, fourth = np.zeros((2, len(inverse)))
    for at in range(0, len(scores), _AT_A_TIME):
        squares = (scaled @ scores[at : at + _AT_A_TIME].T) ** 2
        second, fourth = second + squares.sum(axis=1), fourth + np.einsum("td,td->t", squares, squares)
    return np.asarray(second**2 / np.maximum(fourth, 1e-300))


def _single_nodes(structure: Structure, fit: Sandwich, terms: Sequence[str]) -> Iterator[str]:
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
    if fit.noise is None and not fit.jackknife.is_exact:
        yield "The nodes are too many to sum the information of each, so the jackknife approximates that of most."
