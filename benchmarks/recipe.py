"""The paper's recipe as a careful user would write it: list the tetrads, run a logit, build the sandwich."""

import numpy as np
import statsmodels.api as sm


def fit_recipe(outcome: np.ndarray, covariates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """PTLE slopes and dyad standard errors from an N x N outcome (NaN on the diagonal) and N x N x k covariates."""
    n_nodes = len(outcome)
    left, right = np.triu_indices(n_nodes, 1)
    corners, ones = [], []
    for cutoff in np.unique(outcome[~np.isnan(outcome)])[1:]:
        reached = np.where(np.isnan(outcome), 9, outcome >= cutoff).astype(np.int8)
        # For each sender and pair of receivers: +1 or -1 if just one reaches the cutoff.
        contrast = reached[:, left] - reached[:, right]
        contrast[np.abs(contrast) != 1] = 0
        for first in range(n_nodes - 1):
            later, pair = np.nonzero(contrast[first] * contrast[first + 1 :] == -1)
            senders, receivers = (first, first + 1 + later), (left[pair], right[pair])
            corners.append(np.array([i * n_nodes + j for i in senders for j in receivers], dtype=np.int32))
            ones.append(contrast[first, pair] == 1)
    dyads, y = np.concatenate(corners, axis=1), np.concatenate(ones).astype(float)
    flat = covariates.reshape(n_nodes**2, -1)
    differences = flat[dyads[0]] - flat[dyads[1]] - flat[dyads[2]] + flat[dyads[3]]

    logit = sm.Logit(y, differences, hasconst=False, check_rank=False).fit(disp=False)
    scores = differences.T * (y - logit.predict())
    by_dyad = np.array([sum(np.bincount(corner, score, n_nodes**2) for corner in dyads) for score in scores])
    bread = logit.cov_params()
    return logit.params, np.sqrt(np.diag(bread @ by_dyad @ by_dyad.T @ bread))
