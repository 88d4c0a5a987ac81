"""The derivative of the covariates in a variable, and whether they jump anywhere within its range."""

from __future__ import annotations

import ast

import numpy as np
import pandas as pd

from tetradlogit.analysis.margins.survey import Columns, at_rows, categories_of, joined, sampled_rows
from tetradlogit.analysis.margins.variables import Variables
from tetradlogit.core.arrays import Bools, Floats
from tetradlogit.core.likelihood.stream import Stream
from tetradlogit.errors import DataError

_FIRST_STEP = 1e-5  # Of the value's own size, as a logarithm needs.
_SHRINKING = 8
_MOST_SHRINKINGS = 12
_AGREEMENT = 1e-4  # Slopes that agree so well leave an error of about its square.
_HALVINGS = 100
_BRACKETS_A_BLOCK = 50
_REMAINDERS = ("mod", "fmod", "remainder")


class NoDerivative(DataError):
    """Some dyad sits on a step, or at the foot of a root."""


def derivative(variables: Variables, variable: str, columns: Columns, matrix: Floats) -> Floats:
    """By central differences. Each dyad's step shrinks until the slope stops changing."""
    values, (low, high) = columns[variable], variables.survey.bounds(variable)
    low, high = min(low, values.min()), max(high, values.max())  # It may have been set beyond the data.
    step = _FIRST_STEP * np.clip(np.abs(values), 1e-4 * (high - low), high - low)
    step = np.maximum(step, 2**8 * np.spacing(np.abs(values)))
    mean_slopes = variables.survey.spans / (high - low)
    rounding = 8 * np.spacing(np.abs(matrix).max(axis=0))

    def around(own: Columns, gap: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """They stay within the data, since a spline or a root may end there."""
        below, above = np.maximum(own[variable] - gap, low), np.minimum(own[variable] + gap, high)
        at_ends = [variables.matrix(own, {variable: end}) for end in (below, above)]
        return below[:, None], above[:, None], at_ends[0], at_ends[1]

    def agree(one: Floats, other: Floats, width: Floats) -> Bools:
        allowed = _AGREEMENT * (np.abs(one) + 0.01 * mean_slopes) + rounding / width
        return np.asarray((np.abs(one - other) <= allowed).all(axis=1))

    with np.errstate(all="ignore"):
        below, above, at_below, at_above = around(columns, step)
        slopes = (at_above - at_below) / (above - below)
        rightwards = (at_above - matrix) / (above - values[:, None])
        is_inside = (low < values - step) & (values + step < high)
        rows = np.flatnonzero(~(is_inside & agree(slopes, rightwards, above - below)))
        for _ in range(_MOST_SHRINKINGS):
            if not len(rows):
                break
            step[rows] /= _SHRINKING
            below, above, at_below, at_above = around(at_rows(columns, rows), step[rows])
            coarse, fine = slopes[rows], (at_above - at_below) / (above - below)
            is_settled = agree(fine, coarse, above - below)
            # At an end of the range the error is in proportion to the step, and can be taken out.
            slopes[rows] = fine + is_settled[:, None] * (fine - coarse) / (_SHRINKING - 1)
            rows = rows[~is_settled]
    if len(rows):
        raise NoDerivative
    return slopes


def is_smooth(variables: Variables, variable: str, stream: Stream) -> bool:
    """Whether every dyad has a derivative, and no term jumps. A hinge such as I((x - 5) * (x > 5)) does not."""
    inputs, followers = variables.covariates.formula.inputs, variables.followers(variable)
    if any(inputs[key].as_category or categories_of(variables.sources[key]) for key in followers):
        return False
    pieces = {code: node for code, node in variables.expressions(variable).items() if not isinstance(node, ast.Name)}
    if not pieces:
        return True
    if any(map(_is_remainder, pieces.values())):
        return False
    try:
        if any(
            _jumps_with(variables, variable, code, stream) for code in pieces if _is_flat(variables, variable, code)
        ):
            return False
        for block in stream:
            derivative(variables, variable, variables.columns(block), block.covariates)
    except DataError:  # A category between those of the data is a step too.
        return False
    return True


def _is_remainder(node: ast.expr) -> bool:
    if isinstance(node, ast.Call):
        return getattr(node.func, "attr", None) in _REMAINDERS
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mod)


def _differ(one: np.ndarray | None, other: np.ndarray | None) -> Bools:
    assert one is not None
    assert other is not None
    return np.asarray(((one != other) & ~pd.isna(one) & ~pd.isna(other)).any(axis=1))


def _is_flat(variables: Variables, variable: str, code: str) -> bool:
    """Whether a piece of a term mostly stands still as the variable moves, as a comparison or a rounding does."""
    sample, (low, high) = variables.survey.sample, variables.survey.bounds(variable)
    values = np.random.default_rng(0).uniform(low, high, len(sample[variable]))
    nudged = values + 1e-7 * (high - values)
    one, other = (variables.values_of(code, variables.moved(sample, {variable: to})) for to in (values, nudged))
    return one is not None and other is not None and bool(_differ(one, other).mean() < 0.5)


def _jumps_with(variables: Variables, variable: str, code: str, stream: Stream) -> bool:
    """Finds where a flat piece changes, by halving, and looks whether the covariates jump there."""

    def piece(columns: Columns, to: Floats | float) -> np.ndarray | None:
        return variables.values_of(code, variables.moved(columns, {variable: to}))

    brackets = []
    for block in stream:
        columns = variables.columns(block)
        for end in variables.survey.bounds(variable):
            if len(rows := np.flatnonzero(_differ(piece(columns, columns[variable]), piece(columns, end)))):
                rows = rows[sampled_rows(block.take(rows), at_rows(columns, rows), _BRACKETS_A_BLOCK)]
                brackets.append(at_rows(columns, rows) | {"end": np.full(len(rows), end)})
    if not brackets:
        return False
    columns = joined(brackets)
    near, far = columns[variable], columns.pop("end")
    own = piece(columns, near)
    for _ in range(_HALVINGS):
        middle = near + (far - near) / 2
        has_changed = _differ(own, piece(columns, middle))
        near, far = np.where(has_changed, near, middle), np.where(has_changed, middle, far)
    with np.errstate(invalid="ignore"):
        gaps = np.abs(variables.matrix(columns, {variable: far}) - variables.matrix(columns, {variable: near}))
    return bool((gaps > 1e-6 * variables.survey.spans).any())
