"""`separation="bound"`: a one-sided interval for each infinite slope, and the dyads behind it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tetradlogit import limits
from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.likelihood.effects.profile import lower_bounds
from tetradlogit.core.likelihood.stream import Block
from tetradlogit.data.design.binding import Binding
from tetradlogit.data.design.design import DenseDesign, Design
from tetradlogit.errors import NoInformationError, TooLargeError, first_few, plural
from tetradlogit.fitted.infinite import Decided, Infinite
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.naming import Term
from tetradlogit.remarks import note, private
from tetradlogit.results.bounds import TAILS, Bound

_MOST_NAMED = 15


def with_infinite(fit: TetradFit, parts: Sequence[Term]) -> TetradFit:
    """For a fit at a limit. `parts` are those of all its columns."""
    assert fit.limit is not None
    is_held = fit.panel is None and fit.design.nobs <= limits.MAX_CHECKED_PAIRS
    design, infinite = _written_out(fit.design) if is_held else None, {}
    directions = fit.limit.directions
    by_direction = np.array([[] if design is None else _behind(fit, design, one) for one in directions], dtype=bool)
    for column in np.flatnonzero(fit.limit.offset).tolist():
        sign = float(np.sign(fit.limit.offset[column]))
        slope = Infinite(column, parts[column], sign * np.inf)
        if design is not None:
            is_behind = by_direction[directions[:, column] != 0].any(axis=0)
            behind = design.sender[is_behind], design.receiver[is_behind]
            slope = replace(slope, bound=_bound(fit, design, column, sign), behind=behind)
        infinite[fit.names[column]] = slope
    fit = replace(fit, infinite=infinite)
    for direction, is_behind in zip(directions, by_direction, strict=True):
        _note_on(fit, design, direction, is_behind)
    return fit


def without_decided(fit: TetradFit) -> tuple[DenseDesign, list[Decided]] | None:
    """Its design without the dyads that are decided at every cutoff; None if there are none."""
    if fit.limit is None:
        return None
    is_finite_somewhere = np.isin(fit.columns.term, fit.columns.term[[fit.names.index(one) for one in fit.finite]])
    directions = [one for one in fit.limit.directions if not is_finite_somewhere[one[: len(fit.columns)] != 0].all()]
    if not directions:
        return None
    design = _written_out(fit.design)
    rules = [rule for direction in directions for rule in _decided(fit, design, direction).values()]
    is_kept = ~np.any([rule.among(design.matrix) for rule in rules], axis=0)
    if not is_kept.any():
        raise NoInformationError("An infinite slope decides every dyad, so nothing else can be estimated.")
    rows = {name: getattr(design, name)[is_kept] for name in ("sender", "receiver", "values", "matrix", "number")}
    return replace(design, **rows, nobs=int(is_kept.sum())), rules


def _written_out(design: Design) -> DenseDesign:
    if isinstance(design, DenseDesign):
        return design
    if design.nobs > limits.MAX_CHECKED_PAIRS:
        raise TooLargeError(
            f"With an infinite slope that needs all {design.nobs:,} pairs, and the limit is "
            f"{limits.MAX_CHECKED_PAIRS:,}. Fit again without the dyads that it decides, as a subset."
        )
    whole = Binding(design.structure, design.outcome, design.covariates, design.outcome_uses, True).dense_design()
    return whole.with_terms([whole.terms.index(term) for term in design.terms])


def _by_term(fit: TetradFit, of_columns: Floats) -> Floats:
    """With a row a cutoff."""
    counts = fit.columns.count_at(np.arange(len(fit.scale.cutoffs)))
    return np.array([of_columns[: len(fit.columns)][own] for own in counts])


def _decided(fit: TetradFit, design: DenseDesign, direction: Floats) -> dict[int, Decided]:
    """By the cutoffs at which the direction acts."""
    level, by_cutoff = fit.scale.level_of(design.values), _by_term(fit, direction)
    if (by_cutoff == by_cutoff[0]).all():
        return dict.fromkeys(range(len(by_cutoff)), Decided.of(by_cutoff[0], design.matrix, level))
    return {at: Decided.of(own, design.matrix, level > at) for at, own in enumerate(by_cutoff) if own.any()}


def _behind(fit: TetradFit, design: DenseDesign, direction: Floats) -> Bools:
    rules = {id(rule): rule for rule in _decided(fit, design, direction).values()}
    return np.asarray(np.any([rule.among(design.matrix) for rule in rules.values()], axis=0))


def _bound(fit: TetradFit, design: DenseDesign, column: int, sign: float) -> Bound:
    """The other slopes stay at their estimates, unless they too depend on the decided tetrads.

    Each cutoff's outcomes are only part of what was seen, so each gives a bound, and the tightest holds.
    """
    assert fit.limit is not None
    lost = [null for term, null in fit.rank.null.items() if term in fit.limit.rank.kept]
    is_free = np.any([null != 0 for null in (*lost, fit.limit.offset)], axis=0)
    theta = np.zeros(len(is_free))
    theta[fit.rank.kept] = fit.theta
    fixed, free = _by_term(fit, theta * ~is_free), _by_term(fit, 1.0 * is_free) > 0
    term, group = fit.columns.term[column], design.structure.senders.side.group[design.sender]
    free[:, term] = False
    rows = np.flatnonzero(np.isin(group, group[design.matrix[:, term] != np.median(design.matrix[:, term])]))
    matrix, level = design.matrix[rows], fit.scale.level_of(design.values[rows])
    ends, fall = np.full(len(TAILS), -np.inf), 0.0
    for cutoff in np.flatnonzero(fit.columns.count_at(np.arange(len(fixed)))[:, column]):
        covariates = np.column_stack([matrix @ fixed[cutoff], sign * matrix[:, term], matrix[:, free[cutoff]]])
        block = Block(
            design.sender[rows], design.receiver[rows], (level > cutoff).view(np.int8), covariates, rows, rows
        )
        own_ends, own_fall = lower_bounds(fit.dummies, block, -np.log(TAILS))
        ends, fall = np.maximum(ends, own_ends), max(fall, own_fall)
    pvalue = min(2 * float(np.exp(-fall)), 1.0)
    return Bound(tuple(sign * end if np.isfinite(end) else None for end in ends.tolist()), pvalue)


def _note_on(fit: TetradFit, design: DenseDesign | None, direction: Floats, is_behind: Bools) -> None:
    names = [name for name, one in fit.infinite.items() if direction[one.column]]
    text = f"{first_few(names)} {'is' if len(names) == 1 else 'are'} infinite (separation)"
    interval = "Any bound is one-sided, from a likelihood ratio over the dyads."
    if fit.panel is not None:
        rows, by_cutoff = fit.panel.rows, _by_term(fit, direction)
        changing = fit.panel.changing(rows.covariates @ by_cutoff[np.abs(by_cutoff).sum(axis=1).argmax()])
        dyads = _named(fit, fit.panel.dyads.sender[changing], fit.panel.dyads.receiver[changing], has_waves=False)
        text = text + ": the outcome never moves against it in the " + dyads + " in which both change"
        interval = "Under pair effects the interval is left open."
    elif design is None:
        interval = f"The interval is left open, since it would need all {fit.design.nobs:,} pairs."
    else:
        dyads = _named(fit, design.sender[is_behind], design.receiver[is_behind], has_waves=True)
        text = text + ": no tetrad speaks against it among the " + dyads + " that it sets apart"
    note(text + f". {interval}")


def _named(fit: TetradFit, sender: Ints, receiver: Ints, *, has_waves: bool) -> str:
    structure = fit.design.structure
    names = []
    for at in range(min(len(sender), _MOST_NAMED)):
        group = structure.name_group(structure.senders.side.group[sender[at]]) if has_waves else ""
        names.append(structure.name_pairs(sender[at : at + 1], receiver[at : at + 1]) + (group and f" in {group}"))
    return plural(len(sender), "dyad") + private(f" ({first_few(names, len(sender), _MOST_NAMED)})")
