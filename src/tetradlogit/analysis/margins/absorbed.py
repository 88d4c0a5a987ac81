"""The variables whose own effect the node effects absorb. A margin for one would change with the zero of another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tetradlogit.analysis.margins.variables import Variables
from tetradlogit.core.arrays import Floats
from tetradlogit.core.likelihood.effects.dummies import Dummies, regress
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.data.terms.inputs import DyadColumn, NodeTerm

_ALONE = "it belongs to one node or one group, and the fixed effects absorb its own effect"
_WITH_OTHERS = "it follows from the other variables and the fixed effects, and so cannot move alone"
_NO_OWN_SLOPE = "it has no slope on its own, and so the pair effects may absorb a part of its effect"
# A smaller share of a column's variance is the rounding of single precision.
_NOTHING = 1e-9


def absorbed_variables(variables: Variables, dummies: Dummies, stream: Stream, kept_terms: list[int]) -> dict[str, str]:
    """Each with the reason. That of log(gdp_product) is absorbed, though the column itself is not."""
    sources = {key: variables.sources[key] for key in variables.names}
    absorbed = {key: _ALONE for key, one in sources.items() if isinstance(one, NodeTerm) and "of_" in one.function}
    if not (suspects := _suspects(variables, [key for key in sources if key not in absorbed], kept_terms)):
        return absorbed
    mirrored = [one.reversed() for one in sources.values() if isinstance(one, DyadColumn) and one.mirrored is not None]

    def columns_of(block: Block) -> Floats:
        columns = variables.columns(block)
        pieces: list[Any] = [
            columns[code] if code in sources else variables.values_of(code, columns) for code in suspects
        ]
        others = [one.on(block.sender, block.receiver, block.number) for one in mirrored]
        table = np.column_stack([*pieces, *(columns[key] for key in sources), *others]).astype(float)
        return np.nan_to_num(table, posinf=0, neginf=0)

    left = _shares_left(dummies, stream, columns_of)
    owners = [*sources, *[None] * len(mirrored)]
    for place, variable in enumerate(suspects.values()):
        others = [len(suspects) + at for at, owner in enumerate(owners) if owner != variable]
        others = [at for at in others if left[at, at] > _NOTHING]
        explained = left[place, others] @ np.linalg.pinv(left[np.ix_(others, others)], _NOTHING) @ left[others, place]
        if left[place, place] < _NOTHING:
            absorbed[variable] = _ALONE
        elif left[place, place] - explained < _NOTHING:
            absorbed.setdefault(variable, _WITH_OTHERS)
    return absorbed


def without_own_slope(variables: Variables, kept_terms: list[int]) -> dict[str, str]:
    """Under pair effects, those that are in no kept term alone."""
    covariates = variables.covariates
    kept = (covariates.formula.terms[covariates.encoder.terms[column]] for column in kept_terms)
    alone = [variables.variables_in(" ".join(codes)) for codes in kept]
    return {key: _NO_OWN_SLOPE for key in variables.names if {key} not in alone}


def _suspects(variables: Variables, keys: list[str], kept_terms: list[int]) -> dict[str, str]:
    """By their code, the pieces of terms that hold one variable and have no slope of their own."""
    covariates, survey = variables.covariates, variables.survey
    of_columns = covariates.encoder.terms
    dropped = {place for column, place in enumerate(of_columns) if column not in kept_terms}
    kept = {term[0] for place, term in enumerate(covariates.formula.terms) if len(term) == 1 and place not in dropped}
    suspects = {}
    for key in keys:
        if key not in kept and len(survey.distinct[key]) > 1:
            suspects[key] = key
        for code in variables.expressions(key).keys() - kept - variables.sources.keys():
            values = variables.values_of(code, survey.sample) if variables.variables_in(code) == {key} else None
            if (
                values is not None
                and values.shape[1] == 1
                and values.dtype.kind in "bf"
                and (values != values[0]).any()
            ):
                suspects[code] = key
    return suspects


def _shares_left(dummies: Dummies, stream: Stream, columns_of: Callable[[Block], Floats]) -> Floats:
    """The covariance of what the effects leave of some columns, in units of their own spreads."""
    origin = np.median(columns_of(next(iter(stream))), axis=0)
    centred = stream.map(lambda block: replace(block, covariates=columns_of(block) - origin))
    explained = regress(dummies, centred, lambda block: block.covariates, 1e-8)
    left, squares = np.zeros((len(origin), len(origin))), np.zeros(len(origin))
    for block in centred:
        rest = block.covariates - dummies.spread(block, explained)
        left += rest.T @ rest
        squares += (block.covariates**2).sum(axis=0)
    unit = np.sqrt(np.maximum(squares, 1e-300))
    return np.asarray(left / unit / unit[:, None])
