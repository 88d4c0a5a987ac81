"""The nodes of a simulated network, their fixed effects, and the covariates of any pair of them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.data.formula.parsing import DERIVED_FUNCTIONS, Formula, parse_formula
from tetradlogit.errors import DataError, check_choice, first_few, option

SPARSITIES = ("zero", "loglog", "sqrtlog", "log")
_DISTRIBUTIONS = {
    "binary": lambda rng, size: rng.integers(2, size=size),
    "normal": lambda rng, size: rng.standard_normal(size),
    "uniform": lambda rng, size: rng.random(size),
}
# A node widens or narrows the gaps between thresholds by up to this share, so two nodes never reorder them.
_STRETCH = 0.4


@dataclass(frozen=True)
class TrueEffects:
    """Dyad (i, j) reaches cutoff m if X'beta - disturbance >= common[m] + sender[i, m] + receiver[j, m]."""

    common: Floats
    sender: Floats
    receiver: Floats

    def thresholds(self, sender: Ints, receiver: Ints) -> Floats:
        return self.common + self.sender[sender] + self.receiver[receiver]


def formula_for(slopes: Mapping[str, float]) -> tuple[str, Formula, dict[str, float]]:
    """The formula, parsed too, and the slopes under the names that a fit gives them."""
    if not isinstance(slopes, Mapping) or not slopes:
        raise DataError('slopes= gives each term its slope, as in {"same(g)": 1, "absdiff(z)": -0.5}.')
    named = {}
    for term, slope in slopes.items():
        alone = parse_formula(f"y ~ {term}")
        if len(alone.terms) != 1 or not np.isfinite(slope):
            raise DataError(f"slopes= has {term!r}: {slope!r}. Give one term a key, with a finite slope.")
        named[":".join(alone.factor_text[code] for code in alone.terms[0])] = float(slope)
    text = "y ~ " + " + ".join(slopes)
    return text, parse_formula(text), named


def variables_in(formula: Formula, given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """How to draw the node attributes and the dyad columns. Those of same() and both() default to binary."""
    of_nodes: dict[str, Any] = {}
    of_dyads: dict[str, Any] = {}
    for needed in formula.inputs.values():
        if needed.argument is None:
            of_dyads[str(needed.column)] = given.get(str(needed.column), "normal")
            continue
        if set(DERIVED_FUNCTIONS) & {needed.function, *(inner.function for _, inner in needed.argument.inputs)}:
            raise DataError(f"slopes= has {needed.text}, but simulate() draws each dyad on its own. Use other terms.")
        is_discrete = needed.function in ("same", "both") and needed.argument.code.isidentifier()
        for name in (inner.text for _, inner in needed.argument.inputs):
            of_nodes[name] = given.get(name, "binary" if is_discrete else of_nodes.get(name, "normal"))
    if unused := set(given) - set(of_nodes) - set(of_dyads):
        raise DataError(
            f"covariates= has {first_few(sorted(unused))}, which no term of slopes= uses. Remove it, or add a term."
        )
    if taken := {"y", "node", "sender", "receiver", "group"} & {*of_nodes, *of_dyads}:
        raise DataError(f"The simulated tables have their own column {taken.pop()!r}. Give the covariate another name.")
    return of_nodes, of_dyads


def draw_variable(name: str, how: Any, rng: np.random.Generator, size: int) -> np.ndarray:
    if isinstance(how, str):
        check_choice(f"covariates[{name!r}]", how, tuple(_DISTRIBUTIONS))
        how = _DISTRIBUTIONS[how]
    values = np.array(how(rng, size) if callable(how) else how)
    if values.shape != (size,):
        raise DataError(f"covariates[{name!r}] must give {size:,} values, and gave the shape {values.shape}.")
    return values


def sparsity_shift(sparsity: str, n_nodes: int) -> Floats:
    """The paper's l_i = C_N (N - i) / (N - 1)."""
    check_choice("sparsity", sparsity, SPARSITIES)
    log_n = np.log(n_nodes)
    largest = {"zero": 0, "loglog": np.log(log_n), "sqrtlog": np.sqrt(log_n), "log": log_n}[sparsity]
    return np.linspace(largest, 0, n_nodes)


def paper_thresholds(design: str) -> tuple[Floats, float]:
    """The common thresholds of a design of the paper, and what each node of type 1 adds to the second."""
    named = re.fullmatch(r"(common|typed)_(\d+(?:\.\d+)?)", str(design))
    if not named or float(named[2]) < (0.5 if named[1] == "typed" else 1e-9):
        raise DataError(
            f"{option('design', design)} is not known. The paper has common_1, common_2, typed_1 and typed_1.5; "
            "other numbers move the top threshold."
        )
    top = float(named[2])
    return (np.array([0, top]), 0.0) if named[1] == "common" else (np.array([0, 0.5]), top - 0.5)


def draw_node_effects(rng: np.random.Generator, common: Floats, size: int, spread: float, by_cutoff: bool) -> Floats:
    effects = np.repeat(spread * rng.standard_normal((size, 1)), len(common), axis=1)
    return effects + rng.uniform(-_STRETCH, _STRETCH, (size, 1)) * (common - common[0]) if by_cutoff else effects
