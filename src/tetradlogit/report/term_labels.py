"""How tables and plots name a term, and which spellings are one term."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tetradlogit.errors import DataError

BY = " \N{MULTIPLICATION SIGN} "
# As formulaic, patsy and pyfixest's i() name it: k[T.b], C(k)[T.b], C(k, contr.treatment("a"))[T.b] or k::b.
_DUMMY = re.compile(r"(?P<factor>.+?)(?:\[T\.(?P<category>.*)\]|::(?P<level>.*))")
_AT_CUTOFF = re.compile(r"(?P<term>.+)\[>= (?P<cutoff>.*)\]")
_DECLARED_BASE = re.compile(r"[Tt]reatment\((?:base=|reference=)?['\"]?(.+?)['\"]?\)")


def _split(text: str, sign: str) -> list[str]:
    """At each single `sign` that stands outside all brackets."""
    parts, depth = [""], 0
    for place, letter in enumerate(text):
        depth += (letter in "([") - (letter in ")]")
        if letter == sign and depth <= 0 and sign * 2 not in text[max(place - 1, 0) : place + 2]:
            parts.append("")
        else:
            parts[-1] += letter
    return parts


def _spelling(text: str) -> str:
    """Spaces around signs, the kind of quotes, backticks and np. make no difference."""
    return re.sub(r"(?<![\w.])np\.|`|\s+(?=\W)|(?<=\W)\s+", "", text).replace('"', "'")


@dataclass(frozen=True)
class Factor:
    """`written` is the factor as the formula has it, `name` that without any C(), and `category` that of a dummy."""

    written: str
    name: str
    category: str | None = None

    @classmethod
    def of(cls, text: str) -> Factor:
        dummy = _DUMMY.fullmatch(text)
        written = dummy["factor"] if dummy else text
        name = _split(written[2:-1], ",")[0] if written.startswith("C(") and written.endswith(")") else written
        if not dummy:
            return cls(written, written)
        return cls(written, name, re.sub(r"^(-?\d+)\.0$", r"\1", dummy["category"] or dummy["level"] or ""))

    @property
    def variable(self) -> str:
        return _spelling(self.name)

    @property
    def declared_base(self) -> str | None:
        return found[1] if (found := _DECLARED_BASE.search(self.written)) else None


@dataclass(frozen=True)
class Term:
    """The name of a coefficient: a product of factors, perhaps at one cutoff."""

    text: str

    @cached_property
    def cutoff(self) -> str | None:
        return found["cutoff"] if (found := _AT_CUTOFF.fullmatch(self.text)) else None

    @cached_property
    def factors(self) -> list[Factor]:
        product = self.text if self.cutoff is None else self.text.removesuffix(f"[>= {self.cutoff}]")
        return list(map(Factor.of, _split(product, ":")))

    @cached_property
    def identity(self) -> tuple[Any, ...]:
        """The same for x:b and b:x, and for k[T.b] and C(k)[T.b]."""
        return self.cutoff, *sorted((factor.variable, factor.category or "") for factor in self.factors)

    def is_named_by(self, name: str) -> bool:
        """Its own name in any spelling, or that of the formula's term, which stands for all dummies and cutoffs."""
        other = Term(name)
        if other.cutoff not in (None, self.cutoff):
            return False
        whole = sorted(Factor.of(f"{factor.written}[T.]").variable for factor in other.factors)
        is_whole = all(factor.category is None for factor in other.factors)
        return other.identity[1:] == self.identity[1:] or (is_whole and whole == [one for one, _ in self.identity[1:]])


class Labels:
    """A user's labels, found by any spelling of a name."""

    def __init__(self, labels: Any, keyword: str = "labels") -> None:
        if labels is not None and not (isinstance(labels, Mapping) or hasattr(labels, "to_dict")):
            raise DataError(
                f'{keyword}= takes a dict by name, as in {{"same(g)": "Same group"}}. In R write a named list: '
                'list("same(g)" = "Same group").'
            )
        self.given = {} if labels is None else {str(name): str(label) for name, label in dict(labels).items()}
        self._by_identity = {Term(name).identity: label for name, label in self.given.items()}

    def find(self, name: object) -> str | None:
        return self.given.get(str(name), self._by_identity.get(Term(str(name)).identity))

    def of(self, name: object) -> str:
        """Of a column or a value."""
        return self.find(name) or str(name)

    def of_term(self, name: object) -> str:
        """C(k)[T.b] reads "k = b", with any label that k has, in an interaction too."""
        if (label := self.find(name)) is not None:
            return label
        term = Term(str(name))
        if term.cutoff is not None:
            return f"{self.of_term(term.text.removesuffix(f'[>= {term.cutoff}]'))}, at ≥ {term.cutoff}"
        return BY.join(map(self._of_factor, term.factors))

    def of_conditions(self, conditions: tuple[tuple[str, str], ...]) -> str:
        """A condition that is itself a comparison reads as it stands, or with "not"."""
        parts = []
        for name, value in conditions:
            label = self.of(name)
            usual = {"True": label, "False": f"not {label}"}.get(value, f"{label} = {self.of_value(name, value)}")
            parts.append(self.find(f"{name}[T.{value}]") or usual)
        return ", ".join(parts)

    def of_value(self, name: str, value: str) -> str:
        """A number needs its variable's name, as in k[T.1], since the label of a bare 1 is that of a level."""
        is_number = re.fullmatch(r"-?[\d.]+", value)
        return self.find(f"{name}[T.{value}]") or (value if is_number else self.of(value))

    def of_steps(self, outcome: str, are_cutoffs: bool) -> str:
        """The name of an axis, with that of the outcome if it has a label."""
        noun, label = "Cutoff" if are_cutoffs else "Level", self.find(outcome)
        return f"{self.of(noun)} ({label})" if label else self.of(noun)

    def _of_factor(self, factor: Factor) -> str:
        if factor.category is None:
            return self.of(factor.written)
        own = self.find(f"{factor.written}[T.{factor.category}]")
        return own or f"{self.find(factor.written) or self.of(factor.name)} = {factor.category}"
