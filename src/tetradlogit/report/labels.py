"""A user's labels for terms, columns and values, found by any spelling of a name."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tetradlogit.errors import DataError
from tetradlogit.naming import Factor, Term

BY = " \N{MULTIPLICATION SIGN} "


class Labels:
    def __init__(self, labels: Any, keyword: str = "labels") -> None:
        if labels is not None and not (isinstance(labels, Mapping) or hasattr(labels, "to_dict")):
            raise DataError(
                f'{keyword}= takes a dict by name, as in {{"same(g)": "Same group"}}. In R write a named list: '
                'list("same(g)" = "Same group").'
            )
        self.given = {} if labels is None else {str(name): str(label) for name, label in dict(labels).items()}
        self._by_identity = {Term.parse(name).identity: label for name, label in self.given.items()}

    def find(self, name: object) -> str | None:
        term = name if isinstance(name, Term) else Term((name if isinstance(name, Factor) else Factor(str(name)),))
        return self.given.get(str(name), self._by_identity.get(term.identity))

    def of(self, name: object) -> str:
        """Of a column or a value."""
        return self.find(name) or str(name)

    def of_term(self, term: Term) -> str:
        """C(k)[T.b] reads "k = b", with any label that k has, in an interaction too."""
        if self.find(term) is not None or term.is_threshold:
            return self.of(term)
        if term.cutoff is not None:
            return f"{self.of_term(replace(term, cutoff=None))}, at ≥ {term.cutoff}"
        return BY.join(map(self._of_factor, term.factors))

    def of_conditions(self, conditions: tuple[tuple[str, str], ...]) -> str:
        """A condition that is itself a comparison reads as it stands, or with "not"."""
        parts = []
        for name, value in conditions:
            label = self.of(name)
            usual = {"True": label, "False": f"not {label}"}.get(value, f"{label} = {self.of_value(name, value)}")
            parts.append(self.find(Factor(name, value)) or usual)
        return ", ".join(parts)

    def of_value(self, name: str, value: str) -> str:
        """A number needs its variable's name, as in k[T.1], since the label of a bare 1 is that of a level."""
        return self.find(Factor(name, value)) or (value if re.fullmatch(r"-?[\d.]+", value) else self.of(value))

    def of_steps(self, outcome: str, are_cutoffs: bool) -> str:
        """The name of an axis, with that of the outcome if it has a label."""
        noun, label = "Cutoff" if are_cutoffs else "Level", self.find(outcome)
        return f"{self.of(noun)} ({label})" if label else self.of(noun)

    def _of_factor(self, factor: Factor) -> str:
        if factor.category is None:
            return self.of(factor)
        return self.find(factor) or f"{self.find(factor.written) or self.of(factor.name)} = {factor.category}"
