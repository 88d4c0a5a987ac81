"""Terms in the attributes of one node, such as girl + log(age), for the senders or for the receivers."""

from __future__ import annotations

from dataclasses import replace

from tetradlogit.data.formula.parsing import SHIFTS, Expression, Formula, Input, parse_formula
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError

_ROLES = "of_sender", "of_receiver"
_EXAMPLE = 'as in "girl + log(age)"'


def formulas_by_role(text: str, structure: Structure) -> dict[str, Formula]:
    """A bare attribute is taken for each role, or in a bipartite network for each side that has it."""
    if not isinstance(text, str) or not text.strip() or "~" in text.strip()[1:]:
        raise DataError(f"node_slopes() takes the attributes as text, with no outcome, {_EXAMPLE}.")
    formula = parse_formula(f"effect ~ {text.strip().removeprefix('~')}")
    if formula.after_bar is not None:
        raise DataError(f"Each group and wave has an intercept already. Delete |{formula.after_bar}.")
    roles = _ROLES[: 1 if structure.kind == "undirected" else 2]
    of_terms = {term: _roles_of(_inputs_in(term, formula), structure) for term in formula.terms}
    by_role = {role: tuple(term for term, own in of_terms.items() if role in own) for role in roles}
    return {role: _for_role(formula, terms, role, structure) for role, terms in by_role.items() if terms}


def _inputs_in(codes: tuple[str, ...], formula: Formula) -> dict[str, Input]:
    return {key: needed for key, needed in formula.inputs.items() if any(key in code for code in codes)}


def _roles_of(inputs: dict[str, Input], structure: Structure) -> set[str]:
    named = {needed.function for needed in inputs.values() if not _is_bare(needed)}
    if len(named) > 1 or not named <= set(() if structure.kind == "undirected" else _ROLES):
        raise DataError(
            f"{':'.join(needed.text for needed in inputs.values())} is no attribute of one node. Terms of two nodes "
            f"belong in the fit's formula; here name attributes, {_EXAMPLE}."
        )
    if named:
        return set(map(str, named))
    columns = [part.column for needed in inputs.values() for part in needed.parts() if part.column]
    sides = zip(_ROLES, (structure.senders, structure.receivers), strict=True)
    # If neither side has them, looking for them gives the message.
    return {role for role, nodes in sides if all(nodes.attribute(name) is not None for name in columns)} or {*_ROLES}


def _is_bare(needed: Input) -> bool:
    return needed.function is None or needed.function in SHIFTS


def _for_role(formula: Formula, terms: tuple[tuple[str, ...], ...], role: str, structure: Structure) -> Formula:
    codes = tuple(code for term in terms for code in term)
    inputs = _inputs_in(codes, formula)
    texts = {code: formula.factor_text[code] for code in codes}
    for code, text in texts.items():
        if structure.kind != "undirected" and all(map(_is_bare, _inputs_in((code,), formula).values())):
            texts[code] = f"{role}({text})"
    for key, needed in inputs.items():
        if _is_bare(needed):
            argument = Expression(needed.text, "_a0_", (("_a0_", replace(needed, as_category=False)),))
            inputs[key] = Input(needed.text, function=role, argument=argument, as_category=needed.as_category)
    return Formula("", terms, inputs, texts)
