"""The derivative of the covariates in a variable, and whether they jump anywhere within its range."""

from __future__ import annotations

import ast
import re

import numpy as np

from tetradlogit.analysis.margins.survey import Columns, at_rows, categories_of
from tetradlogit.analysis.margins.variables import Variables
from tetradlogit.core.arrays import Bools, Floats
from tetradlogit.core.likelihood.stream import Stream
from tetradlogit.errors import DataError

_FIRST_STEP = 1e-5  # Of the value's own size, as a logarithm needs.
_SHRINKING = 8
_MOST_SHRINKINGS = 12
_AGREEMENT = 1e-4  # Slopes that agree so well leave an error of about its square.
# The functions and methods that move in steps.
_STEPS = re.compile(
    r"f?mod|remainder|floor(_divide)?|a?round|rint|ceil|trunc|fix|sign|digitize|searchsorted|heaviside|isin|isclose"
    r"|between|map|replace|C|eq|ne|[lg][te]|(not_)?equal|(less|greater)(_equal)?"
)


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
    try:
        if any(_jumps(variables, variable, piece) for piece in pieces.values()):
            return False
        for block in stream:
            derivative(variables, variable, variables.columns(block), block.covariates)
    except (ValueError, TypeError):  # A category between those of the data is a step too.
        return False
    return True


def _jumps(variables: Variables, variable: str, piece: ast.expr) -> bool:
    """Whether a piece of a term is a step that shows in the covariates."""
    if isinstance(piece, ast.Call):
        function = getattr(piece.func, "attr", None) or ast.unparse(piece.func)
        return bool(_STEPS.fullmatch(function)) or (function == "astype" and "float" not in ast.unparse(piece))
    if not isinstance(piece, ast.Compare):
        return isinstance(getattr(piece, "op", None), ast.Mod | ast.FloorDiv)
    # Where the variable itself is compared with something else, the covariates are looked at on both sides of that.
    sample, (low, high) = variables.survey.sample, variables.survey.bounds(variable)
    sides = [ast.unparse(side) for side in (piece.left, *piece.comparators)]
    others = [side for side in sides if variable not in variables.variables_in(side)]
    if len(others) + 1 != len(sides) or not any(side in variables.followers(variable) for side in sides):
        return True
    for other in others:
        bound = np.asarray(variables.evaluator.evaluate(other, sample), dtype=float)
        near = (np.clip(np.nextafter(bound, end), low, high) for end in (-np.inf, bound, np.inf))
        matrices = [variables.matrix(sample, {variable: value}) for value in near]
        if (np.ptp(matrices, axis=0) > 1e-6 * variables.survey.spans).any():
            return True
    return False
