"""lag(), lead(), since(), reverse() and shared(): terms whose value for one dyad comes from other dyads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, distinct_values, pair_keys
from tetradlogit.data.formula.parsing import DERIVED_FUNCTIONS, Input
from tetradlogit.data.network.structure import Structure, differ
from tetradlogit.data.network.variable import Variable
from tetradlogit.data.network.waves import Waves
from tetradlogit.data.terms.computed import compute_argument, why_not_finite
from tetradlogit.data.terms.expression import Dependence, Evaluator
from tetradlogit.data.terms.inputs import DyadColumn, NodeTerm
from tetradlogit.data.terms.pair_values import PairValues
from tetradlogit.errors import DataError, first_few, plural
from tetradlogit.limits import check_memory
from tetradlogit.remarks import note


@dataclass(frozen=True)
class OnPairs:
    """`meaning` says what the values are, and has them too, followed by the defaults."""

    pairs: PairValues
    meaning: Variable

    @classmethod
    def of(cls, pairs: PairValues, meaning: Variable) -> OnPairs:
        return cls(pairs, replace(meaning, values=np.append(pairs.values, pairs.default)))

    def recoded(self, meaning: Variable) -> OnPairs:
        values, default = np.split(meaning.values, [len(self.pairs.values)])
        return OnPairs(
            replace(self.pairs, values=values, default=default.reshape(np.shape(self.pairs.default))), meaning
        )

    def on(self, sender: Ints, receiver: Ints, number: None) -> Floats:
        return self.pairs.on(sender, receiver)


@dataclass(frozen=True)
class Deriver:
    """`resolve` finds the columns and the node terms inside the terms."""

    structure: Structure
    resolve: Callable[[Input], DyadColumn | NodeTerm]

    def derive(self, needed: Input) -> OnPairs | NodeTerm:
        """A lag or a reverse of a node term is a node term again."""
        if needed.function not in DERIVED_FUNCTIONS:
            return self._plain(needed)
        self._check_kind(needed)
        inner, structure = self._argument(needed), self.structure
        if needed.function == "shared":
            return self._shared(needed, self._condition(needed, inner, "Say which ties count"))
        if needed.function == "reverse":
            if isinstance(inner, NodeTerm):
                return inner.reversed()
            return OnPairs.of(inner.pairs.reversed(), replace(inner.meaning, name=needed.text))
        waves = Waves.of(structure, needed.text)
        if needed.function == "since":
            return self._since(needed, self._condition(needed, inner, "Say when it holds"), waves)
        of_senders = waves.earlier_slots(structure.senders, needed.steps_back)
        earlier = of_senders, waves.earlier_slots(structure.receivers, needed.steps_back)
        if isinstance(inner, NodeTerm):
            return inner.lagged(earlier)
        return OnPairs.of(inner.pairs.lagged(earlier), replace(inner.meaning, name=needed.text))

    def _check_kind(self, needed: Input) -> None:
        kind = self.structure.kind
        if kind == "bipartite" and needed.function in ("reverse", "shared"):
            raise DataError(f"{needed.text} needs nodes that both send and receive, which a bipartite network lacks.")
        if kind == "undirected" and needed.function == "reverse":
            raise DataError(f"In an undirected network a dyad is its own reverse. Leave out {needed.text}.")

    def _plain(self, needed: Input) -> OnPairs | NodeTerm:
        structure, source = self.structure, self.resolve(needed)
        if isinstance(source, NodeTerm):
            return source
        if source.mirrored is not None:
            raise structure.refuse_directions(repr(needed.text), np.flatnonzero(differ(source.values, source.mirrored)))
        everyone = np.ones(len(structure.senders.side), dtype=bool), np.ones(len(structure.receivers.side), dtype=bool)
        default = np.nan if structure.absent is None else source.values[-1]
        is_undirected = structure.kind == "undirected"
        pairs = PairValues(structure.sender, structure.receiver, source.values[:-1], default, everyone, is_undirected)
        return OnPairs.of(pairs, source.meaning)

    def _argument(self, needed: Input) -> OnPairs | NodeTerm:
        assert needed.argument is not None
        parts = {name: self.derive(inner) for name, inner in needed.argument.inputs}
        return parts.get(needed.argument.code) or self._computed(needed, list(parts), list(parts.values()))

    def _computed(self, needed: Input, names: list[str], parts: list[OnPairs | NodeTerm]) -> OnPairs:
        """On the pairs that some part writes out, and on one more row for all the others."""
        sender, receiver, defaults = self._written_pairs(needed, parts)
        with_defaults = zip(parts, defaults, strict=True)
        rows = np.array([np.append(part.on(sender, receiver, None), last) for part, last in with_defaults])
        complete, values = np.flatnonzero(~np.isnan(rows).any(axis=0)), np.full(rows.shape[1], np.nan)
        meaning = Variable(needed.text, values)
        if len(complete):
            evaluator = Evaluator({name: part.meaning for name, part in zip(names, parts, strict=True) if part.meaning})
            arguments = dict(zip(names, rows[:, complete], strict=True))
            meaning, dependence = compute_argument(needed, evaluator, arguments, "dyad")
            if evaluator.has_statistics or dependence is not Dependence.OWN_ROW:
                raise DataError(
                    f"In {needed.text}, it is unclear which dyads a statistic or a rank is taken over. Take it "
                    "outside, as in scale(lag(x)), or write its value as a number."
                )
            if not np.isfinite(meaning.values).all():
                raise DataError(f"The argument of {needed.text} is not finite, {why_not_finite(needed.text)}")
            values[complete] = meaning.values
        flags = [part.pairs.known if isinstance(part, OnPairs) else part.known for part in parts]
        senders, receivers = (reduce(np.logical_and, side) for side in zip(*flags, strict=True))
        is_undirected = self.structure.kind == "undirected"
        pair_values = PairValues(sender, receiver, values[:-1], values[-1], (senders, receivers), is_undirected)
        return OnPairs.of(pair_values, meaning)

    def _written_pairs(self, needed: Input, parts: list[OnPairs | NodeTerm]) -> tuple[Ints, Ints, list[float]]:
        """The pairs at which a function of the parts must be computed, and each part's value at all the others."""
        node_terms = [part for part in parts if isinstance(part, NodeTerm)]
        if self.structure.kind == "undirected" and any(part.is_one_sided for part in node_terms):
            raise DataError(
                f"The argument of {needed.text} depends on which node comes first, which has no meaning in an "
                "undirected network. Use same(), both(), absdiff() or sqdiff()."
            )
        tables = [part.pairs for part in parts if isinstance(part, OnPairs)]
        is_constant = [isinstance(part, OnPairs) and np.ndim(part.pairs.default) == 0 for part in parts]
        defaults = [float(part.pairs.default) if one else np.nan for part, one in zip(parts, is_constant, strict=True)]  # type: ignore[union-attr]
        if not all(is_constant) and not any(np.isnan(table.default).all() for table in tables):
            return *self._all_pairs(needed), defaults
        keys = distinct_values(np.concatenate([pair_keys(table.sender, table.receiver) for table in tables]))
        return keys >> 32, keys & (2**32 - 1), defaults

    def _all_pairs(self, needed: Input) -> tuple[Ints, Ints]:
        size = self.structure.count_pairs()
        way_out = "Use a condition that unlisted pairs fail, on the outcome alone."
        check_memory(100 * size, f"Computing {needed.text} on all {size:,} pairs", way_out)
        return self.structure.all_pairs()[:2]

    def _condition(self, needed: Input, inner: OnPairs | NodeTerm, cure: str) -> PairValues:
        """Of 0s and 1s, with every 1 written out."""
        assert needed.argument is not None
        if isinstance(inner, NodeTerm):
            inner = self._computed(needed, [needed.argument.code], [inner])
        numbers = inner.meaning.as_numbers()
        if numbers is None or not np.isin(numbers.distinct, (0, 1)).all():
            found = first_few(repr(inner.meaning.name_of(code)) for code in inner.meaning.distinct[:100])
            top = inner.meaning.name_of(inner.meaning.distinct[-1])
            raise DataError(
                f"{needed.text} needs 0/1 or true/false, but its argument has {found}. {cure}, as in "
                f"{needed.function}({needed.argument.text} >= {top!r})."
            )
        truth = inner.recoded(numbers).pairs
        if np.ndim(truth.default) or truth.default == 1:
            sender, receiver = self._all_pairs(needed)
            return replace(truth, sender=sender, receiver=receiver, values=truth.on(sender, receiver), default=np.nan)
        return truth

    def _since(self, needed: Input, truth: PairValues, waves: Waves) -> OnPairs:
        counts = truth.since(self.structure.frame, waves, needed.text)
        note(f"Where its argument was never true, {needed.text} counts from the wave before the dyad's own first.")
        if n_blank := int(np.isnan(truth.values).sum()):
            note(f"In {needed.text}, a blank counts as not true ({plural(n_blank, 'dyad')}).")
        return OnPairs.of(counts, Variable(needed.text, counts.values))

    def _shared(self, needed: Input, ties: PairValues) -> OnPairs:
        counts, n_blank = ties.shared(self.structure.senders.side, needed.text)
        if n_blank:
            note(f"In {needed.text}, a blank counts as no tie ({plural(n_blank, 'dyad')}).")
        return OnPairs.of(counts, Variable(needed.text, counts.values))
