"""Margins and predictions do not depend on how a model and its data are written down."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import tetradlogit as tl

N = 16
# Each stays the same model when its numbers are shifted and rescaled. Any {name} may be spelt in its own way.
PIECES = [
    "{x}",
    "{x} + I({x}**2)",
    "poly({x}, 2)",
    "log({km})",
    "absdiff({age}) + sqdiff({age})",
    "same({team}) * {w}",
    "{v} + {v}:of_sender({age})",
    "{kind}",
    "reverse({u}) + reverse({u}**2)",
]
SPELLINGS = ["my_{}", "MY_{}", "`My {}`", "`my_{}`"]
NUMBERS = {"x": True, "w": False, "v": True, "u": True, "km": False, "age": True}  # Whether each may be shifted.


class Speller(dict):
    def __init__(self, rng):
        self.rng = rng

    def __missing__(self, name):
        return self.rng.choice(SPELLINGS).format(name)


def tables(rng):
    sender, receiver = np.nonzero(~np.eye(N, dtype=bool))
    dyads = pd.DataFrame(
        {"sender": sender, "receiver": receiver} | {name: rng.normal(size=len(sender)) for name in "xwvu"}
    )
    dyads = dyads.assign(km=rng.lognormal(size=len(dyads)), kind=rng.choice(list("abc"), len(dyads)))
    dyads["y"] = np.digitize(dyads["x"] / 2 + rng.normal(size=N)[sender] + rng.logistic(size=len(dyads)), [-0.5, 0.8])
    return dyads, pd.DataFrame({"id": range(N), "age": rng.normal(40, 10, N), "team": np.arange(N) % 3})


def renamed(table):
    return table.rename(columns=lambda name: name if name in ("sender", "receiver", "y", "id") else f"My {name}")


@pytest.mark.filterwarnings("ignore::tetradlogit.TetradLogitWarning")
@settings(max_examples=30)
@given(
    st.integers(0, 2**32),
    st.lists(st.sampled_from(PIECES), min_size=1, max_size=3, unique_by=lambda text: "{x}" in text or text),
)
@pytest.mark.slow
def test_respelt_shifted_rescaled_and_recoded(seed, pieces):
    rng = np.random.default_rng(seed)
    dyads, nodes = tables(rng)
    terms = " + ".join(pieces)
    plain = tl.fit("y ~ " + terms.replace("{", "").replace("}", ""), tl.Network(dyads, nodes=nodes))

    units = {name: 10.0 ** rng.integers(-4, 5) for name in NUMBERS}
    for name, may_shift in NUMBERS.items():
        table = nodes if name == "age" else dyads
        table[name] = (table[name] + may_shift * rng.uniform(-20, 20)) * units[name]
    other = tl.fit("y ~ " + terms.format_map(Speller(rng)), tl.Network(renamed(dyads), nodes=renamed(nodes)))

    expected, found = plain.margins().tidy().iloc[:, :2], other.margins().tidy().iloc[:, :2]
    variables = expected.index.get_level_values("variable")
    per = [units.get(name.removesuffix(")").rpartition("(")[2], 1) for name in variables]
    np.testing.assert_allclose(found.mul(per, axis=0), expected, rtol=1e-4, atol=1e-7)

    some = dyads.query("kind != 'a'").sample(40, random_state=0)
    some["kind"] = pd.Categorical(some["kind"], ["c", "b"])
    recoded = nodes.assign(team=nodes["team"].map({0: "red", 1: "green", 2: "blue"}))[::-1]
    predicted = other.predict(tl.Network(renamed(some), nodes=renamed(recoded)))
    np.testing.assert_allclose(predicted, plain.predict().loc[predicted.index], atol=1e-6)
