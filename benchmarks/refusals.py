"""How often sound simulated data are refused, and how often spoilt ones are.

python benchmarks/refusals.py [draws]
"""

import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from measure import print_table

import tetradlogit as tl
from tetradlogit.data.design.binding import design_for
from tetradlogit.data.design.specification import Specification

COLUMNS = {
    "normal, rounded": lambda rng, n: rng.normal(rng.uniform(0, 10), rng.uniform(1, 5), n).round(rng.integers(3)),
    "age": lambda rng, n: rng.normal(40, 12, n).round().clip(18),
    "Poisson count": lambda rng, n: rng.poisson(rng.uniform(0.3, 6), n),
    "count with a long tail": lambda rng, n: rng.negative_binomial(0.5, rng.uniform(0.03, 0.4), n),
    "power law": lambda rng, n: rng.zipf(rng.uniform(1.8, 3), n),
    "amount with zeros": lambda rng, n: (rng.lognormal(3, 2, n) * (rng.random(n) < 0.6)).round(rng.integers(3)),
    "difference": lambda rng, n: rng.poisson(2, n) - rng.poisson(rng.uniform(0.1, 2), n),
    "scale of 5 or 7": lambda rng, n: rng.binomial(rng.choice([4, 6]), rng.uniform(0.2, 0.8), n) + 1,
    "percentage": lambda rng, n: (100 * rng.beta(2, 3, n)).round(),
}


def drawn(rng, n_nodes=None, **options):
    """With node effects of any spread, and a count or an amount in each table."""
    slopes = {"same(g)": rng.uniform(0, 1.5), "absdiff(z)": -0.5}
    options = {"effect_sd": rng.uniform(0.3, 1.5), "seed": int(rng.integers(2**31))} | options
    network, _ = tl.simulate(n_nodes or int(rng.integers(15, 70)), slopes=slopes, **options)
    dyads, nodes = network.dyads, network.nodes
    one, other = (list(COLUMNS.values())[at] for at in rng.integers(len(COLUMNS), size=2))
    dyads["x"] = one(rng, len(dyads))
    if network.kind != "bipartite":
        nodes["a"] = other(rng, nodes["node"].max())[nodes["node"] - 1]
    return dyads, nodes


def full(rng, **options):
    dyads, nodes = drawn(rng, **options)
    keywords = {"kind": options["kind"]} if "kind" in options else {}
    of_nodes = " + absdiff(a)" * (options.get("kind") != "bipartite")
    return "y ~ same(g) + x" + of_nodes, tl.Network(dyads, nodes=nodes, **keywords)


def ties(rng, keywords=None, lowest=None, n_grades=3, **options):
    lowest = rng.uniform(0, 4) if lowest is None else lowest
    dyads, nodes = drawn(rng, thresholds=lowest + np.linspace(0, 2, n_grades), **options)
    keywords = {"absent": 0} if keywords is None else keywords
    return "y ~ same(g) + absdiff(z) + absdiff(a)", tl.Network(dyads.query("y > 0"), nodes=nodes, **keywords)


def sampled_ratings(rng, kind="directed"):
    dyads, nodes = drawn(rng, thresholds=np.arange(4) + rng.uniform(-3, 0), kind=kind)
    rated = dyads.sample(frac=rng.uniform(0.15, 0.8), random_state=rng).assign(y=lambda d: d["y"] + 1)
    return "y ~ same(g) + absdiff(z) + x", tl.Network(
        rated, nodes=nodes, **{"kind": kind} if kind != "directed" else {}
    )


def tournament(rng):
    dyads, nodes = drawn(rng, thresholds=[-0.5, 0.5])
    played = dyads.query("sender < receiver").assign(y=lambda d: d["y"] + 1)
    return "y ~ same(g) + x", tl.Network(played, nodes=nodes)


def counts(rng):
    dyads, nodes = drawn(rng)
    mean = np.exp(0.5 * dyads["y"] + rng.normal(rng.uniform(-3, 0), rng.uniform(0, 1.2), len(dyads)))
    return "y ~ same(g) + x", tl.Network(dyads.assign(y=rng.poisson(mean)), nodes=nodes)


def large_list(rng):
    network, truth = tl.simulate(400, ties_per_node=rng.uniform(1, 12), slopes={"same(g)": 1}, seed=rng.integers(2**31))
    return truth.formula, tl.Network(network.dyads, nodes=network.nodes, absent=0)


def with_code(code, column, of_nodes=False):
    def spoilt(rng):
        dyads, nodes = drawn(rng, 50)
        table = nodes if of_nodes else dyads
        table["c"] = pd.Series(COLUMNS[column](rng, len(table))).mask(rng.random(len(table)) < 0.05, code)
        table.loc[0, "c"] = code
        return "y ~ absdiff(c)" if of_nodes else "y ~ c", tl.Network(dyads, nodes=nodes)

    return spoilt


def listed_once(rng):
    dyads, nodes = drawn(rng, kind="undirected", thresholds=[rng.uniform(0, 2)])
    dyads = dyads.query("y > 0")
    ends = rng.permuted(dyads[["sender", "receiver"]].to_numpy(), axis=1)
    return "y ~ same(g)", tl.Network(dyads.assign(sender=ends[:, 0], receiver=ends[:, 1]), nodes=nodes, absent=0)


def silent_senders(rng):
    dyads, nodes = drawn(rng, thresholds=[rng.uniform(-0.5, 1)])
    return "y ~ same(g)", tl.Network(dyads.query("y > 0 and sender % 4 > 0"), nodes=nodes, absent=0)


SOUND = {
    "Directed, every pair": full,
    "Undirected, every pair": lambda rng: full(rng, kind="undirected"),
    "Bipartite, every pair": lambda rng: full(rng, kind="bipartite"),
    "Ties, `absent=0`": ties,
    "Ties, undirected": lambda rng: ties(rng, {"absent": 0, "kind": "undirected"}, kind="undirected"),
    "Ties in 30 groups of 8": lambda rng: ties(rng, {"absent": 0, "group": "group"}, n_nodes=8, n_groups=30),
    "Ties in 5 waves": lambda rng: ties(rng, {"absent": 0, "wave": "wave"}, n_waves=5, persistence=0.6),
    "Ties among 400 nodes": large_list,
    "Sampled ratings, 1 to 5": sampled_ratings,
    "Sampled ratings, undirected": lambda rng: sampled_ratings(rng, "undirected"),
    "Raters by items": lambda rng: sampled_ratings(rng, "bipartite"),
    "Tournament": tournament,
    "Counts with a long tail": counts,
}
SPOILT = {
    "Ties alone, of three grades": lambda rng: ties(rng, {}, lowest=rng.uniform(-1, 2)),
    "Ties alone, of five grades": lambda rng: ties(rng, {}, lowest=rng.uniform(-1, 2), n_grades=5),
    "Undirected ties, listed once in any order": listed_once,
    "Six schools, no `group=`": lambda rng: ties(rng, n_nodes=20, n_groups=6, lowest=1),
    "A quarter of the senders silent": silent_senders,
    "Ages of 999": with_code(999, "age", of_nodes=True),
    "Ages of 99": with_code(99, "age", of_nodes=True),
    "Ages of -9": with_code(-9, "age", of_nodes=True),
    "9 on a node's scale of 5 or 7": with_code(9, "scale of 5 or 7", of_nodes=True),
    "9 on a dyad's": with_code(9, "scale of 5 or 7"),
    "-1 among amounts": with_code(-1, "amount with zeros"),
    "-1 among counts": with_code(-1, "count with a long tail"),
}


def refusal(draw, seed):
    """Of a fit or of its margins. Nothing needs to be solved for that."""
    try:
        formula, network = draw(np.random.default_rng(seed))
        spec = Specification(formula)
        design = design_for(network.structure, spec)
        design.scale(spec if len(design.observed) < 100 else Specification(formula, quantiles=10))
        design.doubt_silent_senders("margins")
    except tl.DataError as error:
        return str(error) if " If " in str(error) and "Every dyad in use" not in str(error) else None
    return None


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    n_draws = int(sys.argv[1]) if sys.argv[1:] else 400
    for title, designs in (("Sound data", SOUND), ("Spoilt data", SPOILT)):
        rows, total = [], 0
        for place, (name, draw) in enumerate(designs.items()):
            found = list(filter(None, (refusal(draw, (place, seed)) for seed in range(n_draws))))
            rows.append([name, f"{len(found) / n_draws:.1%}"])
            total += len(found)
            if designs is SOUND and found:
                print(name, Counter(message.partition(". If")[0][:90] for message in found), file=sys.stderr)
        print_table([title, "Refused"], [*rows, ["All", f"{total / n_draws / len(designs):.1%}"]])
