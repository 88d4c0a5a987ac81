"""Keeping the expansion of a formula's operators quick, or refusing it. formulaic would try all the products."""

from __future__ import annotations

import itertools
import re
from typing import Any

from tetradlogit.data.formula.syntax import STRING
from tetradlogit.errors import DataError
from tetradlogit.limits import MAX_TERMS

Terms = set[frozenset[str]]

# Terms may be subtracted again, so a part of a formula may have more than the whole.
_MOST_IN_A_PART = 5 * MAX_TERMS
# Ten terms that each add a factor to a product have over a thousand products. So a higher power is no different.
_HIGHEST_POWER = 10
_POWER = re.compile(r"\s*(?:\*\*|\^)\s*(\d+)(?![\w.])")


def too_many_terms(count: str) -> DataError:
    return DataError(f"The formula makes {count} terms, and at most {MAX_TERMS} are allowed.")


def check_expansion(formula: str) -> None:
    from formulaic.parser import DefaultFormulaParser

    def refuse(count: int) -> DataError:
        return too_many_terms(f"at least {count:,}").with_cure(
            "* and ** make every interaction: join the terms with +, and name the interactions with a colon."
        )

    def products(left: Terms, right: Terms) -> Terms:
        found: Terms = set()
        for one in left:
            found.update(one | other for other in right)
            if len(found) > _MOST_IN_A_PART:
                raise refuse(len(found))
        return found

    def terms_of(node: Any) -> Terms:
        # A long sum leans left. Walking down it in a loop spares Python's stack.
        chain = []
        while getattr(node, "args", None):
            chain.append(node)
            node = node.args[0]
        terms: Terms = {frozenset([str(node)])} if str(node) not in ("0", "1") else set()
        for link in reversed(chain):
            terms = combined(link.operator.symbol, terms, link.args[-1])
            if len(terms) > _MOST_IN_A_PART:
                raise refuse(len(terms))
        return terms

    def combined(symbol: str, left: Terms, operand: Any) -> Terms:
        if symbol in ("**", "^"):
            power = min(int(str(operand)), _HIGHEST_POWER) if str(operand).isdigit() else 1
            return list(itertools.accumulate([left] * max(power, 1), products))[-1]
        right = terms_of(operand)
        if symbol == "*":
            return left | right | products(left, right)
        if symbol == ":":
            return products(left, right)
        return right if symbol == "~" else left - right if symbol == "-" else left | right

    if (count := len(terms_of(DefaultFormulaParser().get_ast(formula)))) > MAX_TERMS:
        raise refuse(count)


def with_powers_as_products(formula: str) -> str:
    """(a + b)**4 as ((a + b):(a + b):(a + b):(a + b)), in which each step merges its repeats."""
    text, at = "", 0
    opened: list[tuple[int, bool]] = []  # Each open bracket, and whether it holds Python.
    while at < len(formula):
        piece = string[0] if (string := STRING.match(formula, at)) else formula[at]
        if piece in "([{":
            is_code = piece != "(" or re.search(r"\w$", text) is not None or (bool(opened) and opened[-1][1])
            opened.append((len(text), is_code))
        text, at = text + piece, at + len(piece)
        if piece in ")]}" and opened:
            start, is_code = opened.pop()
            if not is_code and (power := _POWER.match(formula, at)) and int(power[1]) > 2:
                text = f"{text[:start]}({':'.join([text[start:]] * min(int(power[1]), _HIGHEST_POWER))})"
                at = power.end()
    return text
