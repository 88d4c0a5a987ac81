"""The sums of squares from which a sample's noise is estimated."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, factorize, sum_rows_by
from tetradlogit.core.tetrad.subsamples import Squares, Subsamples

from .kernels.records import SHARED_RECEIVERS, Rows


def squares_by_subsample(
    rows: Rows, subsamples: Subsamples, by_dyad: Floats, dyad_at: Ints, of_parts: Floats
) -> tuple[Squares, Squares]:
    """Those of the pairs and of the cells. `of_parts` has, by subsample, the outer products that the kernels added."""
    of_pairs, of_cells = np.zeros((2, 2, len(subsamples.sizes), rows.n_columns, rows.n_columns))
    for subsample in np.flatnonzero((subsamples.weights > 1) & of_parts.any(axis=(1, 2, 3))):
        start = rows.start[subsamples.bounds[subsample] : subsamples.bounds[subsample + 1] + 1]
        dyads, n_senders = dyad_at[start[0] : start[-1]], len(start) - 1
        scores = by_dyad.take(dyads, axis=0)
        scores[np.flatnonzero(dyads < 0)] = 0
        if rows.walk == SHARED_RECEIVERS:
            receivers, receiver = factorize(rows.column[start[0] : start[-1]])
            by_receiver = sum_rows_by(receiver, scores, len(receivers))
            by_sender = sum_rows_by(np.repeat(np.arange(n_senders), np.diff(start)), scores, n_senders)
        else:
            matrix = scores.reshape(n_senders, -1, rows.n_columns)
            by_receiver, by_sender = matrix.sum(axis=0), np.ones(matrix.shape[1]) @ matrix
        # A tetrad is in two dyads of each sender, and a cell in those of two senders.
        total = by_sender.sum(axis=0) / 4
        of_pairs[:, subsample] = by_sender.T @ by_sender / 4, np.outer(total, total)
        of_cells[:, subsample] = scores.T @ scores, by_receiver.T @ by_receiver / 4
    return Squares(of_parts[:, 0], *of_pairs), Squares(of_parts[:, 1], *of_cells)
