"""Node slopes with dense matrices, and every parameter written out. It shares no code with the package."""

import numpy as np
from scipy.linalg import sqrtm
from scipy.special import expit

POINTS = (-(3**0.5), 1 / 6), (0, 4 / 6), (3**0.5, 1 / 6)


def fitted(D, role, group, Z, y, offset):
    """gamma, and by effect its rest, its W and its v; and the model's covariance of gamma.

    D has a column an effect. The parameters are the thresholds after the first, gamma, the intercepts and the rests.
    """
    labels = 2 * group + role
    intercepts = np.equal.outer(labels, np.unique(labels)) * 1.0
    size_of_set = intercepts @ intercepts.sum(axis=0)
    n_cutoffs, n_effects = y.max(), D.shape[1]
    columns = np.hstack([D @ Z, D @ intercepts, D])
    lower, upper = (np.hstack([-1.0 * np.equal.outer(y + up, range(2, n_cutoffs + 1)), columns]) for up in (0, 1))
    theta = np.append(np.arange(1.0, n_cutoffs), np.zeros(columns.shape[1]))
    v, spread = np.ones(n_effects), np.zeros(len(y))
    for _ in range(3000):
        score, hessian, W = 0, 0, 0
        for point, share in POINTS:
            a = np.where(y > 0, expit(offset + lower @ theta + point * spread), 1)
            b = np.where(y < n_cutoffs, expit(offset + upper @ theta + point * spread), 0)
            scores = (lower.T * a * (1 - a) - upper.T * b * (1 - b)) / (a - b)
            bends = (lower.T * a * (1 - a) * (1 - 2 * a) / (a - b)) @ lower
            bends -= (upper.T * b * (1 - b) * (1 - 2 * b) / (a - b)) @ upper
            score += share * scores.sum(axis=1)
            hessian += share * (scores @ scores.T - bends)
            W += share * (a * (1 - a) + b * (1 - b)) @ D
        precision = np.append(np.zeros(len(theta) - n_effects), 1 / v)
        inverse = np.linalg.pinv(hessian + np.diag(precision), 1e-11, hermitian=True)
        step = inverse @ (score - precision * theta)
        theta += step / max(1, np.abs(step).max())
        rest, before = theta[-n_effects:], v.copy()
        for own in (role == one for one in np.unique(role)):
            v[own] = (rest**2 / (1 - 1 / size_of_set))[own].sum() / (W / (W + 1 / v))[own].sum()
        spread = np.sqrt(D @ (1 / (W + 1 / v)))
        if np.abs(np.append(step, v - before)).max() < 1e-9:
            gamma = slice(n_cutoffs - 1, n_cutoffs - 1 + Z.shape[1])
            return theta[gamma], rest, W, v, inverse[gamma, gamma], intercepts
    raise AssertionError("no convergence")


def node_slopes(D, role, group, node, Z, y, X, beta, of_beta):
    """gamma and its covariance by node, given that of beta."""
    gamma, rest, W, v, of_model, intercepts = fitted(D, role, group, Z, y, X @ beta)
    weight = 1 / (v + 1 / W)
    totals = intercepts @ (weight @ intercepts)
    centred = Z - intercepts @ (intercepts.T * weight) @ Z / totals[:, None]
    scores = centred * (rest / v / np.sqrt(1 - weight / totals))[:, None]
    steps = []
    for one in np.unique(node):
        others = node != one
        columns = np.hstack([Z, intercepts])[others]
        inverse = np.linalg.inv((columns.T * weight[others]) @ columns)[: Z.shape[1], : Z.shape[1]]
        steps.append(inverse @ scores[~others].sum(axis=0))
    information = (centred.T * weight) @ centred
    steps = (steps - np.mean(steps, axis=0)) @ np.real(sqrtm(of_model @ information)).T
    moved = [
        [fitted(D, role, group, Z, y, X @ (beta + h * one))[0] for h in (1e-3, -1e-3)] for one in np.eye(len(beta))
    ]
    gradient = np.subtract(*np.transpose(moved, (1, 2, 0))) / 2e-3
    return gamma, steps.T @ steps * (1 - 1 / len(steps)) + gradient @ of_beta @ gradient.T
