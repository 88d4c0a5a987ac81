"""The places where a formula means something else than it would in Stata, R or algebra."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Any

_EXPONENT = re.compile(r"\^\s*(?:-?[\d.]|\([-+*/\d.\s]+\))")
STRING = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'""")


def with_python_powers(formula: str) -> str:
    """I(x^2) as I(x**2). Outside a function, ^ is the formula's own operator and stays."""
    pieces = []
    in_function = [False]
    at = 0
    while at < len(formula):
        string = STRING.match(formula, at)
        piece = string[0] if string else formula[at]
        if piece in "([{":
            follows_name = re.search(r"\w$", formula[:at]) is not None
            in_function.append(in_function[-1] or follows_name or piece == "{")
        elif piece in ")]}" and len(in_function) > 1:
            in_function.pop()
        pieces.append("**" if in_function[-1] and _EXPONENT.match(formula, at) else piece)
        at += len(piece)
    return "".join(pieces)


def with_python_logic(condition: str) -> str:
    """a > 0 & !b as a > 0 and ~b."""
    words = {"&": " and ", "|": " or ", "!": "~", "~=": "!="}
    pattern = rf"({STRING.pattern})|(?:(&)&?|(\|)\|?|(!)(?!=)|(~=))"
    return re.sub(pattern, lambda found: found[1] or words[found[found.lastindex or 0]], condition)


def has_dot(formula: str) -> bool:
    """Whether R's . for 'every other column' stands as a term."""
    return re.search(r"[~+:*(]\s*\.\s*($|[-+:*)^])", STRING.sub("", formula)) is not None


def idle_operators(formula: str, as_written: Callable[[str], str]) -> Iterator[str]:
    """A message for each operator that changes nothing, such as the square in x + x^2."""
    from formulaic.parser import DefaultFormulaParser

    def terms(node: Any) -> list[str]:
        return [as_written(str(term)) for term in node.to_terms() if str(term) not in ("0", "1")]

    def visit(node: Any) -> Iterator[str]:
        for operand in getattr(node, "args", ()):
            yield from visit(operand)
        symbol = node.operator.symbol if hasattr(node, "operator") else None
        if symbol in ("^", "**") and len(base := terms(node.args[0])) == 1 and (power := str(node.args[1])) != "1":
            yield (
                f"In a formula {base[0]}{symbol}{power} is just {base[0]}, since {symbol} makes interactions. For the "
                f"power, write I({base[0]}**{power})."
            )
        elif symbol in (":", "*") and len(base := terms(node.args[0])) == 1 and base == terms(node.args[1]):
            yield f"In a formula {base[0]}{symbol}{base[0]} is just {base[0]}. For the square, write I({base[0]}**2)."
        elif symbol == "-":
            present = terms(node.args[0]) if len(node.args) == 2 else []
            if (removed := terms(node.args[-1])) and not set(removed) & set(present):
                yield (
                    f"In a formula a minus removes a term, and {removed[0]} is not among those before it, so it would "
                    f"do nothing. To subtract, write I(a - {removed[0]})."
                )

    yield from visit(DefaultFormulaParser().get_ast(formula))


def split_at_bar(formula: str) -> tuple[str, str | None]:
    """The formula before a bar on its right side, and what follows that. A bar inside brackets means "or"."""
    depth, is_right = 0, False
    for found in re.finditer(rf"{STRING.pattern}|[][(){{}}~|]", formula):
        depth += (found[0] in "([{") - (found[0] in ")]}")
        is_right |= found[0] == "~"
        if found[0] == "|" and is_right and not depth:
            return formula[: found.start()], formula[found.end() :]
    return formula, None
