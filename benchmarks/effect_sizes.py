"""Margins and the corrected ordered logit in simulations, and predictions on real networks.

python benchmarks/effect_sizes.py [margins] [correction] [predictions]
"""

import runpy
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from measure import print_table, real_data, run_on_all_cores
from scipy.special import expit

import tetradlogit as tl

_studies = runpy.run_path(str(Path(__file__).parents[1] / "tests/studies.py"))
STUDIES, network_of = _studies["STUDIES"], _studies["network_of"]

DRAWS, MARGIN_DRAWS = 400, 1500
SLOPES = {"same(g)": 1, "x": 0.5}
THRESHOLDS = (-1, 0.5, 4.5)
DESIGNS = {
    "directed": {},
    "undirected": {"kind": "undirected"},
    "bipartite": {"kind": "bipartite"},
    "reciprocity 0.7": {"reciprocity": 0.7},
}


def true_margins(network, truth):
    """Over the dyads at hand, by variable and cutoff."""
    dyads, nodes = network.dyads, network.nodes if network.kind == "bipartite" else (network.nodes,) * 2
    sender, receiver = dyads["sender"].to_numpy() - 1, dyads["receiver"].to_numpy() - 1
    same = (nodes[0]["g"].to_numpy()[sender] == nodes[1]["g"].to_numpy()[receiver])[:, None]
    rest = (
        SLOPES["x"] * dyads[["x"]].to_numpy()
        - truth.thresholds
        - truth.sender_effects[sender]
        - truth.receiver_effects[receiver]
    )
    p = expit(rest + SLOPES["same(g)"] * same)
    return np.array([expit(rest + SLOPES["same(g)"]) - expit(rest), SLOPES["x"] * p * (1 - p)]).mean(axis=1)


def one_margin(n, design, seed):
    network, truth = tl.simulate(n, slopes=SLOPES, thresholds=THRESHOLDS, seed=seed, **design)
    vcov = "pair" if "reciprocity" in design else "dyad"
    result = tl.fit(truth.formula, network, levels=truth.levels, vcov=vcov, threads=1)
    with warnings.catch_warnings(action="ignore"):
        margins = result.margins(cumulative=True)
    gap = margins.params.to_numpy().reshape(2, -1) - true_margins(network, truth)
    return gap, margins.std_errors.to_numpy().reshape(2, -1)


def span(values, form):
    return f"{np.min(values):{form}} to {np.max(values):{form}}"


def margins(pool):
    rows = []
    for name, design in DESIGNS.items():
        for n in (30, 60):
            draws = pool.map(partial(one_margin, n, design), range(MARGIN_DRAWS), chunksize=20)
            gap, error = map(np.array, zip(*draws, strict=True))
            bias, covered = gap.mean(axis=0) / error.mean(axis=0), (np.abs(gap) <= 1.96 * error).mean(axis=0)
            cells = [(span(bias[:, at], "+.2f"), span(covered[:, at], ".1%")) for at in (slice(2), 2)]
            rows.append([name, n, *cells[0], *cells[1]])
    header = ["Network", "Nodes", "Common cutoffs: bias", "Coverage", "Rare cutoff: bias", "Coverage"]
    print_table(header, rows)


def one_correction(design, seed):
    network, truth = tl.simulate(30, seed=seed, **design)
    logit = partial(tl.ordered_logit, truth.formula, network, fixed_effects=True, vcov="hessian")
    fits = [logit(bias_correction=corrects) for corrects in (False, True)]
    return [[fit.params - truth.params, fit.std_errors] for fit in fits]


def correction(pool):
    rows = []
    for name, design in DESIGNS.items():
        for thresholds in ([0], [-1, 0, 1]) if "reciprocity" not in design else ():
            draws = pool.map(partial(one_correction, design | {"thresholds": thresholds}), range(DRAWS), chunksize=20)
            means = np.mean(list(draws), axis=0)
            before, after = np.abs(means[:, 0] / means[:, 1])
            largest = [
                f"{bias[part].max():.2f}" if len(bias[part]) else ""
                for part in (slice(3), slice(3, None))
                for bias in (before, after)
            ]
            rows.append([name, len(thresholds) + 1, *largest])
    print_table(["Network", "Levels", "Slopes: plain", "Corrected", "Thresholds: plain", "Corrected"], rows)


def held_out(data, name, seed):
    """The squared errors of the cumulative probabilities: ours, and those of the shares of the levels."""
    formula = STUDIES[name]["formula"]
    outcome = formula.split()[0]
    dyads = network_of(data, name).dyads.dropna(subset=outcome)
    is_held = np.random.default_rng(seed).random(len(dyads)) < 0.1
    with warnings.catch_warnings(action="ignore"):
        known = network_of(data, name, dyads.assign(**{outcome: dyads[outcome].mask(is_held)}))
        result = tl.fit(formula, known, threads=1)
        predicted = result.predict(network_of(data, name, dyads[is_held]), cumulative=True).to_numpy()
    reached, has_terms = dyads[[outcome]].to_numpy() >= result.cutoffs, ~np.isnan(predicted).any(axis=1)
    return [((guess - reached[is_held])[has_terms] ** 2).sum() for guess in (predicted, reached[~is_held].mean(axis=0))]


def predictions(pool):
    """With PYTHONPATH set to a release's `src`, it gives that release's figures."""
    if data := real_data():
        rows = []
        for name in ("speed_dating", "korea", "eies", "consulting", "insteval"):
            ours, plain = np.transpose(list(pool.map(partial(held_out, data, name), range(20))))
            result = tl.fit(STUDIES[name]["formula"], network_of(data, name))
            ratios = result.predict().mean() / np.divide(result.to_dict()["dyads_by_level"], result.nobs)
            rows.append([name, f"{ours.sum() / plain.sum():.3f}", f"{np.maximum(ratios, 1 / ratios).max():.2f}"])
        print_table(["Network", "Squared error over that of the shares", "Worst factor by which a level is off"], rows)


if __name__ == "__main__":
    run_on_all_cores(margins, correction, predictions)
