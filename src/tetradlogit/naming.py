"""What a coefficient is, apart from its name, and the one rule for when two spellings mean the same."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

# As formulaic, patsy and pyfixest's i() name it: k[T.b], C(k)[T.b], C(k, contr.treatment("a"))[T.b] or k::b.
_DUMMY = re.compile(r"(?P<factor>.+?)(?:\[T\.(?P<category>.*)\]|::(?P<level>.*))")
_AT_CUTOFF = re.compile(r"(?P<product>.+)\[>= (?P<cutoff>.*)\]")
_DECLARED_BASE = re.compile(r"[Tt]reatment\((?:base=|reference=)?['\"]?(.+?)['\"]?\)")


def spelling(text: object) -> str:
    """Spaces around signs, the kind of quotes, backticks and np. make no difference."""
    return re.sub(r"\s+(?=\W|$)|(?<!\w)\s+|(?<![\w.])np\.", "", str(text).replace("`", "")).replace('"', "'")


@dataclass(frozen=True)
class Factor:
    """`written` is as the formula has it. A dummy has a `category`, and perhaps the `base` that it is against."""

    written: str
    category: str | None = None
    base: str | None = None

    @property
    def name(self) -> str:
        """Without any C()."""
        is_wrapped = self.written.startswith("C(") and self.written.endswith(")")
        return _split(self.written[2:-1], ",")[0] if is_wrapped else self.written

    def __str__(self) -> str:
        return self.written if self.category is None else f"{self.written}[T.{self.category}]"


@dataclass(frozen=True)
class Term:
    """A product of factors, perhaps at one cutoff. With no factors it is the threshold of that cutoff."""

    factors: tuple[Factor, ...]
    cutoff: str | None = None

    @classmethod
    def parse(cls, name: object) -> Term:
        """For a name that has nothing else with it: one that a user typed, another package's, or an old file's."""
        if threshold := re.fullmatch(r"threshold\[(?!T\.)(.*)\]", str(name)):
            return cls((), threshold[1])
        at_cutoff, factors = _AT_CUTOFF.fullmatch(str(name)), []
        for text in _split(at_cutoff["product"] if at_cutoff else str(name), ":"):
            dummy, base = _DUMMY.fullmatch(text), _DECLARED_BASE.search(text)
            category = dummy and (dummy["category"] or dummy["level"] or "")
            factors.append(Factor(dummy["factor"], category, base and base[1]) if dummy else Factor(text))
        return cls(tuple(factors), at_cutoff and at_cutoff["cutoff"])

    @property
    def is_threshold(self) -> bool:
        return not self.factors

    @cached_property
    def identity(self) -> tuple[Any, ...]:
        """The same for x:b and b:x, and for k[T.2] and C(k)[T.2.0]."""
        parts = ((spelling(one.name), re.sub(r"^(-?\d+)\.0$", r"\1", one.category or "")) for one in self.factors)
        return self.cutoff, *sorted(parts)

    def spellings(self) -> Iterator[str]:
        """The names with its identity, as `spelling` leaves them, to find it in a longer text."""
        ways = [{one.written, one.name, f"C({one.name})"} if one.category else {one.written} for one in self.factors]
        for names in itertools.product(*ways):
            factors = [Factor(name, one.category) for name, one in zip(names, self.factors, strict=True)]
            for order in itertools.islice(itertools.permutations(factors), 24):
                yield spelling(Term(order, self.cutoff))

    def is_named_by(self, name: object) -> bool:
        """Its own name in any spelling, or that of the formula's term, which stands for all dummies and cutoffs."""
        other = Term.parse(name)
        (cutoff, *theirs), ours = other.identity, list(self.identity[1:])
        is_whole = [(variable, "") for variable, _ in ours] == theirs
        return cutoff in (None, self.cutoff) and (theirs == ours or is_whole)

    def __str__(self) -> str:
        if self.is_threshold:
            return f"threshold[{self.cutoff}]"
        return ":".join(map(str, self.factors)) + ("" if self.cutoff is None else f"[>= {self.cutoff}]")


def with_bases(term: Term, bases: Mapping[str, str]) -> Term:
    """`bases` is by factor, as it is written."""
    return replace(term, factors=tuple(replace(one, base=bases.get(one.written, one.base)) for one in term.factors))


def threshold_at(cutoff: object) -> Term:
    return Term((), str(cutoff))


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
