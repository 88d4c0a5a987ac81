"""Inputs that are functions of plainer ones: sqdiff(a) of absdiff(a), lag(x**2) of lag(x), and C(n) of n."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from tetradlogit.core.arrays import Ints
from tetradlogit.data.formula.parsing import SHIFTS, Expression, Input
from tetradlogit.data.io.cells import fold
from tetradlogit.data.terms.inputs import DyadColumn, NodeTerm
from tetradlogit.errors import DataError

_OF_A_GAP = {"sqdiff": "{} ** 2", "same": "{} == 0"}


@dataclass(frozen=True)
class Recipes:
    """Only an input that names a column together with another input has one.

    Attributes:
        codes: By the placeholder of an input, Python code over the placeholders of its ingredients.
        ingredients: Their values, by placeholder.
        texts: How a formula would write each.
    """

    codes: dict[str, str] = field(default_factory=dict)
    ingredients: dict[str, DyadColumn | NodeTerm] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, inputs: Mapping[str, Input], resolve: Callable[[Input], DyadColumn | NodeTerm]) -> Recipes:
        recipes = cls()
        columns = {key: {fold(part.column) for part in one.parts() if part.column} for key, one in inputs.items()}
        for key, needed in inputs.items():
            if any(columns[key] & names for other, names in columns.items() if other != key):
                with suppress(DataError):  # Text has a same(), and no absdiff().
                    recipes._add(key, needed, resolve)
        return recipes

    def _add(self, key: str, needed: Input, resolve: Callable[[Input], DyadColumn | NodeTerm]) -> None:
        found: dict[str, Input] = {}

        def placeholder_for(ingredient: Input) -> str:
            placeholder = f"_i{len(self.ingredients) + len(found)}_"
            found[placeholder] = ingredient
            return placeholder

        code = _expanded(replace(needed, as_category=False), placeholder_for)
        if code in found and not needed.as_category:
            return
        self.ingredients.update({placeholder: resolve(one) for placeholder, one in found.items()})
        self.texts.update({placeholder: one.text for placeholder, one in found.items()})
        self.codes[key] = code

    def within(self, number: Ints, senders: slice, receivers: slice) -> Recipes:
        parts = {key: source.within(number, senders, receivers) for key, source in self.ingredients.items()}
        return replace(self, ingredients=parts)


def _expanded(needed: Input, placeholder_for: Callable[[Input], str]) -> str:
    argument = needed.argument
    if argument is not None and needed.function in _OF_A_GAP:
        gap = replace(needed, text=f"absdiff({argument.text})", function="absdiff")
        return _OF_A_GAP[needed.function].format(placeholder_for(gap))
    if argument is None or needed.function not in (*SHIFTS, "reverse"):
        return placeholder_for(needed)

    # The lag of a function is that function of the lags.
    def of_inner(inner: Input) -> str:
        steps = "" if needed.value in (None, 1) else f", {needed.value}"
        alone = Expression(inner.text, "_a0_", (("_a0_", inner),))
        return placeholder_for(replace(needed, text=f"{needed.function}({inner.text}{steps})", argument=alone))

    codes = {name: _expanded(inner, of_inner) for name, inner in argument.inputs}
    return codes.get(argument.code) or re.sub("|".join(codes), lambda name: f"({codes[name[0]]})", argument.code)
