"""The families of estimators, and the words in which each is reported."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any


class Family(ABC):
    @abstractmethod
    def title(self, outcome: str, effects: str, cutoffs: Sequence[Any]) -> str: ...

    @abstractmethod
    def short_name(self, effects: str, cutoffs: Sequence[Any]) -> str: ...

    @abstractmethod
    def method(self, n_informative: int | None) -> str:
        """A sentence for a paper."""


class TetradLogit(Family):
    def __init__(self, acronym: str, name: str, weighting: str) -> None:
        self._acronym, self._name, self._weighting = acronym, name, weighting

    def title(self, outcome: str, effects: str, cutoffs: Sequence[Any]) -> str:
        if len(cutoffs) == 1:
            return f"Binary tetrad logit at {outcome} >= {cutoffs[0]}"
        return f"{self._name} tetrad logit ({self._acronym})"

    def short_name(self, effects: str, cutoffs: Sequence[Any]) -> str:
        if len(cutoffs) == 1:
            return f"Binary ({cutoffs[0]})"
        return self._acronym if effects == "flexible" else f"{self._acronym}, {effects}"

    def method(self, n_informative: int | None) -> str:
        return (
            "Following Muris, Pakel and Zhang, the effects are removed by comparing two senders' ties to two "
            f"receivers, and the slopes maximise the conditional likelihood of the {n_informative:,} "
            f"informative tetrad-cutoff pairs, {self._weighting}."
        )


class OrderedLogit(Family):
    def title(self, outcome: str, effects: str, cutoffs: Sequence[Any]) -> str:
        return "Ordered logit with fixed effects" if effects == "dummies" else "Ordered logit"

    def short_name(self, effects: str, cutoffs: Sequence[Any]) -> str:
        return "Ordered logit, FE" if effects == "dummies" else "Ordered logit"

    def method(self, n_informative: int | None) -> str:
        return "It is estimated by maximum likelihood, as in the comparison columns of Muris, Pakel and Zhang."


class CorrectedOrderedLogit(OrderedLogit):
    def title(self, outcome: str, effects: str, cutoffs: Sequence[Any]) -> str:
        return "Ordered logit with fixed effects, bias-corrected"

    def short_name(self, effects: str, cutoffs: Sequence[Any]) -> str:
        return "Ordered logit, FE, corrected"

    def method(self, n_informative: int | None) -> str:
        return "It is estimated by maximum likelihood, with the bias correction of Fernandez-Val and Weidner (2016)."


FAMILIES: dict[str, Family] = {
    "ptle": TetradLogit("PTLE", "Pooled", "pooled over the cutoffs"),
    "etle": TetradLogit("ETLE", "Equally weighted", "giving each cutoff the same weight"),
    "ordered_logit": OrderedLogit(),
    "corrected_ordered_logit": CorrectedOrderedLogit(),
}
