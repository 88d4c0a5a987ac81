"""Random panels, and terms computed on them pair by pair. It shares no code with the package."""

import itertools
import math

import numpy as np
import pandas as pd

WAVES = [1, 2, 4, 5]
TERMS = [
    "lag(y)",
    "lag(y, 2)",
    "lag(x)",
    "lag(lag(y) >= 1)",
    "reverse(y)",
    "reverse(x)",
    "reverse(lag(y))",
    "lag(reverse(y) * y)",
    "shared(lag(y) >= 1)",
    "shared(lag(y) < 1)",
    "lag(shared(y >= 1))",
    "reverse(shared(lag(y) >= 1))",
    "shared(x > 0)",
    "shared(same(g))",
    "shared(lag(y) * same(g) >= 1)",
    "same(lag(g))",
    "absdiff(z - lag(z))",
    "lag(absdiff(z))",
    "lag(y * of_sender(z))",
    "reverse(of_sender(z))",
]


def random_panel(seed, n, kind, absent, tie_share=0.55, waves=WAVES):
    """Nodes come and go, some dyads are blank or coded 9, and unless `absent` is 0 some are not listed."""
    rng, dyads, nodes = np.random.default_rng(seed), [], []
    for wave in waves:
        present = np.flatnonzero((rng.random(n) < 0.85) | (np.arange(n) < 5))
        nodes.append(
            pd.DataFrame({"node": present, "wave": wave}).assign(
                g=rng.integers(2, size=len(present)), z=rng.normal(size=len(present))
            )
        )
        pairs = np.array([pair for pair in itertools.product(present, present) if is_pair(kind, *pair)])
        y = rng.choice([0, 1, 2], len(pairs), p=[1 - tie_share, tie_share / 2, tie_share / 2]).astype(float)
        y = np.where(rng.random(len(y)) < tie_share / 8, rng.choice([9, np.nan], len(y)), y)
        table = pd.DataFrame({"wave": wave, "sender": pairs[:, 0], "receiver": pairs[:, 1], "y": y})
        dyads.append(
            table[y != 0] if absent == 0 else table.assign(x=rng.normal(size=len(y)))[rng.random(len(y)) < 0.9]
        )
    return pd.concat(dyads, ignore_index=True), pd.concat(nodes, ignore_index=True)


def is_pair(kind, i, j):
    return kind == "bipartite" or i < j or (i > j and kind == "directed")


class Values(dict):
    """By (wave, sender, receiver) or by (wave, node). What is missing has no entry."""

    def combine(self, other, function):
        other = other if isinstance(other, Values) else dict.fromkeys(self, other)
        return Values({key: float(function(self[key], other[key])) for key in self if key in other})

    def __ge__(self, other):
        return self.combine(other, lambda a, b: a >= b)

    def __gt__(self, other):
        return self.combine(other, lambda a, b: a > b)

    def __lt__(self, other):
        return self.combine(other, lambda a, b: a < b)

    def __mul__(self, other):
        return self.combine(other, lambda a, b: a * b)

    def __sub__(self, other):
        return self.combine(other, lambda a, b: a - b)


class ByHand:
    def __init__(self, dyads, nodes, kind, absent, missing=None):
        self.kind, self.members = kind, nodes.groupby("wave")["node"].apply(set).to_dict()
        self.pairs = [
            (wave, i, j)
            for wave, own in self.members.items()
            for i in own
            for j in own
            if i != j or kind == "bipartite"
        ]
        self.names = {name: Values(nodes.set_index(["wave", "node"])[name].items()) for name in "gz" if name in nodes}
        for name in {"y", "x"} & set(dyads):
            listed = dyads.set_index(["wave", "sender", "receiver"])[name].to_dict()
            if kind == "undirected":
                listed |= {(wave, j, i): value for (wave, i, j), value in listed.items()}
            values = {pair: listed.get(pair, math.nan if absent is None else absent) for pair in self.pairs}
            self.names[name] = Values(
                {pair: value for pair, value in values.items() if value == value and (name, value) != ("y", missing)}
            )

    def column(self, term):
        """For the dyads that have an outcome."""
        functions = {name: getattr(self, name) for name in ("lag", "reverse", "shared", "same", "absdiff", "of_sender")}
        values = eval(term, functions | self.names)
        return {key: value for key, value in values.items() if key in self.names["y"] and is_pair(self.kind, *key[1:])}

    def lag(self, values, steps=1):
        later = {wave: wave + steps for wave in self.members if wave + steps in self.members}
        return Values(
            {
                (later[wave], *who): value
                for (wave, *who), value in values.items()
                if wave in later and set(who) <= self.members[later[wave]]
            }
        )

    def reverse(self, values):
        return Values({(wave, j, i): value for (wave, i, j), value in values.items()})

    def shared(self, values):
        sends, receives = {(wave, i) for wave, i, _ in values}, {(wave, j) for wave, _, j in values}
        return Values(
            {
                (wave, i, j): sum(values.get((wave, i, k), 0) * values.get((wave, k, j), 0) for k in self.members[wave])
                for wave, i, j in self.pairs
                if (wave, i) in sends and (wave, j) in receives
            }
        )

    def of_both(self, values, function):
        known = [(wave, i, j) for wave, i, j in self.pairs if (wave, i) in values and (wave, j) in values]
        return Values({(wave, i, j): float(function(values[wave, i], values[wave, j])) for wave, i, j in known})

    def same(self, values):
        return self.of_both(values, lambda a, b: a == b)

    def absdiff(self, values):
        return self.of_both(values, lambda a, b: abs(a - b))

    def of_sender(self, values):
        return self.of_both(values, lambda a, b: a)
