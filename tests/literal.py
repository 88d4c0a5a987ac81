"""The paper, line by line, with no thought for speed. It shares no code with the package."""

import itertools
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import linprog
from scipy.special import expit


@dataclass
class Row:
    group: int
    dyads: tuple
    cutoffs: tuple
    y: int
    r: np.ndarray


def cutoff_vectors(effects, n_cutoffs):
    """(m11, m12, m21, m22), for which the fixed effects cancel."""
    keep = {
        "flexible": lambda m: m[0] == m[1] == m[2] == m[3],
        "sender": lambda m: m[0] == m[1] and m[2] == m[3],
        "receiver": lambda m: m[0] == m[2] and m[1] == m[3],
        "additive": lambda m: True,
    }[effects]
    return [m for m in itertools.product(range(1, n_cutoffs + 1), repeat=4) if keep(m)]


def informative_rows(networks, n_cutoffs, effects="flexible", kind="directed"):
    """`networks` has, for each group, Y (levels from 0, NaN if unobserved) and X (a last axis of terms)."""
    rows, seen = [], set()
    vectors = cutoff_vectors(effects, n_cutoffs)
    for group, (Y, X) in enumerate(networks):
        for i1, i2 in itertools.combinations(range(Y.shape[0]), 2):
            for j1, j2 in itertools.combinations(range(Y.shape[1]), 2):
                dyads = (i1, j1), (i1, j2), (i2, j1), (i2, j2)
                if (kind != "bipartite" and len({i1, i2, j1, j2}) < 4) or any(np.isnan(Y[d]) for d in dyads):
                    continue
                levels = [float(Y[d]) for d in dyads]
                for m in vectors:
                    D = [level >= cutoff for level, cutoff in zip(levels, m, strict=True)]
                    Z = ((D[0] - D[1]) - (D[2] - D[3])) / 2
                    if abs(Z) != 1:
                        continue
                    if kind == "undirected":
                        comparison = group, frozenset(zip(map(frozenset, dyads), m, strict=True))
                        if comparison in seen:
                            continue
                        seen.add(comparison)
                    r = (X[dyads[0]] - X[dyads[1]]) - (X[dyads[2]] - X[dyads[3]])
                    if effects == "additive":
                        unit = np.eye(n_cutoffs + 1)[:, 2:]
                        r = np.append(r, -((unit[m[0]] - unit[m[1]]) - (unit[m[2]] - unit[m[3]])))
                    rows.append(Row(group, dyads, m, int(Z == 1), r))
    return rows


def is_separated(rows):
    signed = np.array([row.r * (2 * row.y - 1) for row in rows])
    return -linprog(-signed.sum(axis=0), -signed, np.zeros(len(rows)), bounds=(-1, 1)).fun > 1e-7


def has_full_rank(rows):
    return bool(rows) and np.linalg.matrix_rank([row.r for row in rows], tol=1e-9) == len(rows[0].r)


def node_errors(influence, by_pair, between=None):
    """The covariance by node, and the degrees of freedom. For clusters, `between` is from the pairs between two."""
    d, n = np.array(list(influence.values())), len(influence)
    d = d - d.mean(axis=0)
    values, vectors = eigh((n - 1) / n * d.T @ d - by_pair - (by_pair if between is None else between), by_pair)
    back = by_pair @ vectors
    kurtosis = (d**4).mean(axis=0) / (d**2).mean(axis=0) ** 2
    return by_pair + back * np.maximum(values, 0) @ back.T, np.minimum(n - 1, 2 * n / np.maximum(kurtosis - 1, 1))


def effective_groups(shares):
    """`shares` has a row a group."""
    return np.ones(shares.shape[1]) if len(shares) == 2 else 1 / (shares**2).sum(axis=0)


@dataclass
class Fit:
    params: np.ndarray
    bread: np.ndarray
    naive_meat: np.ndarray
    rows: list
    scores: np.ndarray
    informations: np.ndarray
    kind: str

    def cluster_scores(self, vcov):
        sums = defaultdict(float)
        for row, score in zip(self.rows, self.scores, strict=True):
            clusters = {"dyad": row.dyads, "pair": map(frozenset, row.dyads)}
            for cluster in clusters["pair" if vcov == "dyad" and self.kind == "undirected" else vcov]:
                sums[cluster] = sums[cluster] + score
        return sums

    def steps_without(self, held):
        """By key, a Newton step from the estimate without the rows that hold it. `held` has a set for each row."""
        steps = {}
        for key in set().union(*held):
            holds = np.array([key in keys for keys in held])
            steps[key] = np.linalg.solve(self.informations[~holds].sum(axis=0), self.scores[holds].sum(axis=0))
        return steps

    def nodes_of(self, dyad):
        """Bipartite nodes are (side, index)."""
        return list(enumerate(dyad)) if self.kind == "bipartite" else list(dyad)

    def node_influence(self, cluster_of=lambda node: node):
        return self.steps_without(
            [{cluster_of(node) for dyad in row.dyads for node in self.nodes_of(dyad)} for row in self.rows]
        )

    def group_influence(self):
        return self.steps_without([{row.group} for row in self.rows])

    def group_errors_of(self, gradient, own, group, share=1.0):
        """Of averages. `own` has their parts by dyad, and `share` each dyad's weight in them over the mean weight."""
        covariance = 0
        for one, step in self.group_influence().items():
            holds = np.asarray(group == one)
            left = 1 - (share * np.atleast_2d(holds)).mean(axis=1)
            step = gradient @ step[: gradient.shape[1]] + own[:, holds].sum(axis=1) / left
            covariance = covariance + np.outer(step, step)
        return covariance

    def group_df(self, combinations=None):
        loading = self.bread if combinations is None else combinations @ self.bread
        groups = np.array([row.group for row in self.rows])
        parts = [np.diag(loading @ self.informations[groups == one].sum(axis=0) @ loading.T) for one in set(groups)]
        return effective_groups(parts / np.sum(parts, axis=0))

    def cluster_errors(self, cluster_of):
        """The covariance with `cluster=`, and the degrees of freedom."""
        vcov = "dyad" if self.kind == "bipartite" else "pair"
        between = sum(
            np.outer(score, score)
            for pair, score in self.cluster_scores(vcov).items()
            if len({cluster_of(node) for node in self.nodes_of(pair)}) == 2
        )
        return node_errors(self.node_influence(cluster_of), self.cov(vcov), self.bread @ between @ self.bread)

    def cov(self, vcov):
        if vcov == "node":
            return node_errors(self.node_influence(), self.cov("dyad" if self.kind == "bipartite" else "pair"))[0]
        if vcov == "group":
            return sum(np.outer(step, step) for step in self.group_influence().values())
        meat = self.naive_meat if vcov == "naive" else sum(np.outer(v, v) for v in self.cluster_scores(vcov).values())
        return self.bread @ meat @ self.bread


def fit(rows, estimator="ptle", kind="directed"):
    r, y = np.array([row.r for row in rows]), np.array([row.y for row in rows])
    cutoff = np.array([row.cutoffs[0] for row in rows])
    w = 1 / np.bincount(cutoff)[cutoff] if estimator == "etle" else np.ones(len(rows))

    def objective(theta):
        return -w @ np.logaddexp(0, (1 - 2 * y) * (r @ theta))

    theta = np.zeros(r.shape[1])
    for _ in range(200):
        p = expit(r @ theta)
        hessian = (r.T * w * p * (1 - p)) @ r
        step = np.linalg.solve(hessian, r.T @ (w * (y - p)))
        if np.abs(step).max() < 1e-11 * max(1, np.abs(theta).max()):
            naive_meat = (r.T * w**2 * p * (1 - p)) @ r
            informations = np.einsum("t,ti,tj->tij", w * p * (1 - p), r, r)
            return Fit(theta, np.linalg.inv(hessian), naive_meat, rows, r * (w * (y - p))[:, None], informations, kind)
        while objective(theta + step) < objective(theta) - 1e-12 * w.sum():
            step /= 2
        theta = theta + step
    raise AssertionError("the literal fit did not converge")
