"""Doubts on what the rows mean: whether pairs that have none are non-ties, and whether ties have a direction."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Bools, Floats, Ints, PairIndex, factorize, pair_keys, sum_by
from tetradlogit.data.design.outcome import Outcome
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.io.cells import fold, is_number, parse_number
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.terms.inputs import NodeTerm
from tetradlogit.errors import first_few, option, pass_to_network, plural
from tetradlogit.remarks import doubt, private

_NO_TIE = re.compile(r"(0|no|none|not|never|nothing|nobody|absent|stranger|zero|false)\b.*")
_NEARLY_ALL = 0.9
# In standard deviations. Chance alone reaches them about once in a thousand networks, and in a hundred.
_BEYOND_CHANCE, _UNLIKELY = 3.3, 2.5
# So many expected events fail to happen once in 400 times.
_SURE_TO_HAPPEN = 6
_SAMPLE = 50_000
_CORNER = 64


def doubt_ties_alone(structure: Structure, outcome: Outcome, scale: Scale, inputs: Iterable[Any]) -> None:
    """Ratings with no level for a non-tie, on pairs that were not drawn by chance, are probably the ties alone."""
    variable = outcome.variable
    if structure.absent is not None or "absent" in structure.said or variable.unit:
        return
    # Non-respondents have no ratings either, so only the pairs of those who answered are looked at.
    is_known = ~np.isnan(variable.values) | outcome.is_coded
    answered = np.bincount(structure.sender[is_known], minlength=len(structure.senders.side)) > 0
    answered |= structure.kind == "undirected"
    n_pairs = structure.count_pairs(answered, np.ones(len(structure.receivers.side), dtype=bool))
    if is_known.sum() >= _NEARLY_ALL * n_pairs:
        return
    seen = [variable.name_of(code) for code in variable.distinct[:1000]]
    if variable.categories is None and 0 in variable.distinct:
        _doubt_events_alone(structure, variable.name, variable.values == 0)
        return
    if any(map(_is_no_tie, seen)):
        return
    declared = [*scale.levels, *(variable.categories or ()), *([0] if 0 in variable.labels else [])]
    unused = [level for level in declared if _is_no_tie(level)]
    has_unlisted = answered[structure.sender].sum() < _NEARLY_ALL * n_pairs
    # Two or three grades are the usual strengths of a tie, and no usual scale for rating a sample of pairs.
    are_grades = len(seen) <= 3 and (has_unlisted or structure.table.noun == "pair" or 2 * is_known.sum() < n_pairs)
    if not unused:
        rated = np.flatnonzero(~np.isnan(variable.values))
        is_text = variable.categories is not None and not variable.ordered
        level = (scale.level_of if is_text else variable.places)(variable.values[rated]).astype(np.intp)
        if _may_lack_any_pairs(structure, rated) or not (are_grades or _are_selected(structure, rated, level, inputs)):
            return
    are_words = not all(map(is_number, seen)) and not variable.labels
    lowest = unused[0] if unused else "none" if are_words else 0
    if has_unlisted:
        finding = f"Only {len(structure):,} of the {structure.count_pairs():,} pairs are listed"
        cure = pass_to_network("absent", lowest)
    else:
        finding = f"Only {int(is_known.sum()):,} of the {len(structure):,} pairs have an outcome"
        is_file = structure.table.noun == "pair" and structure.table.source != "the arrays"
        cure = f"fill the blanks with {lowest!r}" + (f", or pass {option('absent', lowest)}" if is_file else "")
    if are_words and not unused:
        cure += f", and put that first in {option('levels')}"
    answers = {"the others are non-ties": cure, "they are unobserved": pass_to_network("absent", None)}
    doubt(f"{finding}, and no {variable.name} stands for a non-tie: this looks like a list of ties alone.", answers)


def _doubt_events_alone(structure: Structure, outcome: str, is_zero: Bools) -> None:
    """A list of the pairs in which anything happened has no row that is 0 throughout."""
    is_quiet, others = np.ones(len(structure), dtype=bool), []
    for name in structure.variable_names:
        if name != outcome and structure.table.names.count(name) == 1:
            cells = structure.table.frame[name]
            if cells.dtype.kind in "biuf" and (cells == 0).any():
                is_quiet &= structure.both_ways(name)[0].values == 0
                others.append(name)
    would_be_zero = is_quiet.sum() * is_zero.mean()
    if others and would_be_zero > 3 * _SURE_TO_HAPPEN and not is_zero[is_quiet].any():
        answers = {
            "the others are 0": pass_to_network("absent", dict.fromkeys([outcome, *others], 0)),
            "they are unobserved": pass_to_network("absent", None),
        }
        doubt(
            f"Only {len(structure):,} of the {structure.count_pairs():,} pairs are listed, and none is 0 in all of "
            f"{first_few([outcome, *others])}: this looks like a list of events alone.",
            answers,
        )


def _is_no_tie(level: Any) -> bool:
    return parse_number(level) == 0 if is_number(level) else _NO_TIE.fullmatch(fold(level)) is not None


def _may_lack_any_pairs(structure: Structure, rated: Ints) -> bool:
    """Raters choose their items, and a tournament has each pair in one direction."""
    if structure.kind != "directed":
        return structure.kind == "bipartite"
    n_met = len(factorize(pair_keys(structure.sender[rated], structure.receiver[rated], either_way=True))[0])
    return n_met == len(rated) and 2 * n_met >= _NEARLY_ALL * structure.count_pairs()


def _are_selected(structure: Structure, rated: Ints, level: Ints, inputs: Iterable[Any]) -> bool:
    """Whether having a rating goes with what makes a rating high."""
    sender, receiver, side = structure.sender[rated], structure.receiver[rated], structure.senders.side
    is_returned = PairIndex(sender, receiver)(receiver, sender) >= 0
    has_mutual = is_returned.any()
    group = side.group[sender]
    excess = _less_group_mean(level.astype(float), group)
    roles = [(sender,), (receiver,)] if has_mutual else [(sender, receiver)]
    degrees = [np.bincount(np.concatenate(ends), minlength=len(side)).astype(float) for ends in roles]
    # Nodes with many ties also have strong ones.
    strengths = [sum_by(np.concatenate(ends), np.tile(excess, len(ends)), len(side)) for ends in roles]
    products = np.concatenate(
        [_less_group_mean(one, side.group) * other for one, other in zip(degrees, strengths, strict=True)]
    )
    # So are the ties that are returned. The two of a pair may be related, which could double the variance.
    if_returned = _z_of_sum(_less_group_mean(is_returned.astype(float), group) * excess) / np.sqrt(2)
    evidence = [abs(_z_of_sum(products)), abs(if_returned), *_homophily(sender, receiver, group, inputs)]
    # The tail of a distribution starts with its commonest level, and is shorter than the usual five ratings.
    starts_high, is_short = np.bincount(level).argmax() == level.min(), np.ptp(level) < 4
    if starts_high or is_short:
        spread = _less_group_mean(degrees[-1], side.group)
        mean = degrees[-1] - spread
        binomial = mean * (1 - mean / np.maximum(side.sizes[side.group] - 1, 1))
        evidence.append(float((spread**2 - binomial).sum() / np.sqrt((2 * binomial**2 + binomial).sum() + 1e-9)))
    return max(evidence) > (_UNLIKELY if starts_high and is_short else _BEYOND_CHANCE)


def _homophily(sender: Ints, receiver: Ints, group: Ints, inputs: Iterable[Any]) -> Iterator[float]:
    """For each node term, how far the rated pairs differ from the same nodes paired anew."""
    rng = np.random.default_rng(0)
    chosen = rng.permutation(len(sender))[:_SAMPLE]
    chosen = chosen[np.argsort(group[chosen], kind="stable")]
    one, other = rng.permuted([sender[chosen], receiver[chosen]], axis=0)
    anew = other[np.lexsort((rng.random(len(chosen)), group[chosen]))]
    for term in inputs:
        if isinstance(term, NodeTerm) and not term.function.startswith("of_"):
            gaps = term.on(one, other, None) - term.on(one, anew, None)
            yield abs(_z_of_sum(np.nan_to_num(gaps[one != anew])))


def _less_group_mean(values: Floats, group: Ints) -> Floats:
    return np.asarray(values - (np.bincount(group, values) / np.maximum(np.bincount(group), 1))[group])


def _z_of_sum(parts: Floats) -> float:
    return float(parts.sum() / np.sqrt(parts @ parts + 1e-9))


def doubt_direction(structure: Structure, outcome: Outcome) -> None:
    """An undirected pair that is listed once would get a false non-tie for its reverse."""
    if structure.kind != "directed" or "kind" in structure.said:
        return
    values, is_matrix = outcome.variable.values, structure.table.noun == "pair"
    if outcome.absent is None and not (is_matrix and (values == 0).any()):
        return
    is_tie = ~np.isnan(values) & (values != (outcome.absent or 0))
    if 2 * is_tie.sum() == structure.count_pairs():  # a tournament
        return
    sender, receiver = structure.sender[is_tie], structure.receiver[is_tie]
    is_triangle = len(sender) >= 10 and ((sender < receiver).all() or (sender > receiver).all())
    if is_triangle or (outcome.absent is not None and _lacks_mutual_ties(structure, sender, receiver)):
        answers = {
            "ties have no direction": pass_to_network("kind", "undirected"),
            "they have one": pass_to_network("kind", "directed"),
        }
        doubt("Ties are never returned, as when undirected pairs are listed once.", answers)


def _lacks_mutual_ties(structure: Structure, sender: Ints, receiver: Ints) -> bool:
    """Though the nodes' degrees would give many by chance."""
    side = structure.senders.side
    sent, received = (np.bincount(ends, minlength=len(side)).astype(float) for ends in (sender, receiver))
    in_group = np.bincount(side.group, sent)[side.group]
    expected = np.minimum(sent[receiver] * (received / np.maximum(in_group, 1))[sender], 1).sum() / 2
    if expected < _SURE_TO_HAPPEN:
        return False
    keys = np.sort(pair_keys(sender, receiver, either_way=True))
    return bool(np.count_nonzero(keys[1:] == keys[:-1]) < expected / 50)


def is_symmetric(structure: Structure, outcome: Outcome) -> bool:
    """Whether a network that is directed only by default has the same outcome both ways, wherever both are known."""
    if structure.kind != "directed" or "kind" in structure.said or len(structure) < 10:
        return False
    # A corner of the matrix nearly always shows that it is not.
    for part in (np.flatnonzero((structure.sender < _CORNER) | (structure.receiver < _CORNER))[:_SAMPLE], slice(None)):
        sender, receiver, values = structure.sender[part], structure.receiver[part], outcome.variable.values[part]
        unlisted = np.nan if outcome.absent is None or len(sender) == _SAMPLE else outcome.absent
        gaps = values - np.append(values, unlisted)[PairIndex(sender, receiver)(receiver, sender)]
        if np.nan_to_num(gaps).any():
            return False
    return bool(2 * np.count_nonzero(gaps == 0) > len(gaps))


def doubt_groups(structure: Structure, in_formula: Collection[str]) -> None:
    """Where unlisted pairs have an outcome: groups that have no row, and groups that nobody named."""
    if structure.absent is None:
        return
    if structure.groups and "respondents" not in structure.said:
        _doubt_empty_groups(structure)
    if "group" in structure.said or len(structure) == structure.count_pairs():
        return
    for column, of_ties in _kept_within(structure):
        counts = np.bincount(of_ties)
        crossing = len(of_ties) - counts @ (counts / len(of_ties))
        if fold(column) not in in_formula and crossing > 3 * _SURE_TO_HAPPEN and len(of_ties) >= 5 * len(counts):
            answers = {
                "those are separate networks": pass_to_network("group", column),
                "such pairs could have been tied": pass_to_network("group", None),
            }
            finding = f"No tie joins two values of {column!r}, and all such pairs would count as non-ties."
            doubt(finding, answers)


def _doubt_empty_groups(structure: Structure) -> None:
    frame = structure.frame
    n_rows = np.bincount(frame.senders.group[structure.sender], minlength=frame.n_groups)
    n_pairs = frame.senders.sizes * (frame.receivers.sizes - float(structure.kind != "bipartite"))
    if n_rows.all() or not n_rows.any():
        return
    low_density = np.quantile(n_rows[n_rows > 0] / n_pairs[n_rows > 0], 0.1, method="lower")
    if len(empty := np.flatnonzero((n_rows == 0) & (low_density * n_pairs > _SURE_TO_HAPPEN))):
        answers = {
            "it was not observed": f"drop it from the node table, or mark that with {option('respondents')}",
            "it had no ties": pass_to_network("respondents", "all"),
        }
        doubt(
            f"No dyad is listed for {first_few(map(structure.name_group, empty.tolist()))}, though others have many.",
            answers,
        )


def _kept_within(structure: Structure) -> Iterator[tuple[str, Ints]]:
    """The columns of either table in which every listed pair has one value for both its nodes, each by pair."""
    senders, receivers = structure.senders, structure.receivers
    listed = np.flatnonzero(structure.row >= 0)
    for column in senders.attribute_names if receivers.table else ():
        is_shared = receivers.attribute_names.count(column) == senders.attribute_names.count(column) == 1
        if not is_shared or fold(column) in map(fold, structure.groups):
            continue
        for dyads in (listed[:: len(listed) // 100 + 1], listed):
            one, other = (
                senders.cells(column, structure.sender[dyads]),
                receivers.cells(column, structure.receiver[dyads]),
            )
            if (one != other).any():
                break
        else:
            yield column, pd.factorize(one)[0]
    offset = len(senders.side) * (structure.kind == "bipartite")
    ends = structure.sender[listed], structure.receiver[listed] + offset
    for place, column in enumerate(structure.table.names):
        cells = structure.table.frame.iloc[:, place]
        if column in structure.variable_names and cells[:_SAMPLE].astype(str).nunique() <= len(listed) / 5:
            of_ties = pd.factorize(cells.astype(str), use_na_sentinel=False)[0][structure.row[listed]]
            by_slot = np.zeros(offset + len(receivers.side), dtype=of_ties.dtype)
            by_slot[ends[0]] = by_slot[ends[1]] = of_ties
            if all((by_slot[end] == of_ties).all() for end in ends):
                yield column, of_ties


def doubt_silent_senders(structure: Structure, outcome: Outcome, purpose: str) -> None:
    """Senders with no tie, among others who all have many, probably gave no answer. No tetrad holds them."""
    absent = outcome.absent if structure.empty_cells is None else outcome.variable.code_of(structure.empty_cells)
    if absent is None or structure.kind == "undirected" or "respondents" in structure.said:
        return
    side = structure.senders.side
    is_answer: Bools = (outcome.variable.values != absent) | (structure.empty_cells is None)
    degree = np.bincount(structure.sender[is_answer], minlength=len(side))
    has_rows = np.bincount(side.group, degree, minlength=structure.n_groups) > 0
    silent = np.flatnonzero((degree == 0) & has_rows[side.group])
    n_quiet = np.count_nonzero((degree == 1) | (degree == 2))
    if len(silent) >= 2 * n_quiet + 4 and len(silent) > 0.02 * len(side) and np.median(degree[degree > 0]) >= 4:
        names = private(f" ({first_few(pd.unique(structure.senders.ids_of(silent)))})")
        answers = {
            "they gave no answer": f"name a node column that is false for them with {option('respondents')}",
            "they have no ties": pass_to_network("respondents", "all"),
        }
        finding = f"{plural(len(silent), 'sender')} have no tie" + names
        doubt(finding + f", and the others have many. That matters for {purpose}.", answers)
