"""How often each cutoff is reached, and how often the fit predicts that, in bins of each variable."""

from __future__ import annotations

import numpy as np

from tetradlogit.analysis.margins.survey import MOST_VALUES, categories_of
from tetradlogit.analysis.margins.variables import Variables
from tetradlogit.analysis.predict import reaching_in
from tetradlogit.core.arrays import Floats, sum_rows_by
from tetradlogit.core.blas import serial_blas
from tetradlogit.fitted.model import Fitted
from tetradlogit.results.record import as_label
from tetradlogit.results.shares import Binned, Shares

_N_BINS = 10
# The share among fewer dyads would show their own outcomes.
_FEWEST_IN_A_BIN = 5


@serial_blas()
def shares_of(model: Fitted) -> Shares:
    stream, n_cutoffs = model.stream(), len(model.scale.cutoffs)
    variables = Variables(model.design.covariates, stream)
    tops = {key: _tops_of_bins(variables, key) for key in variables.names}
    # By bin: the dyads, the variable's sum, and the observed and the predicted counts at each cutoff.
    sums = {key: np.zeros((len(top), 2 + 2 * n_cutoffs)) for key, top in tops.items()}
    for block in stream:
        columns = variables.columns(block)
        counts = np.hstack([block.level[:, None] > np.arange(n_cutoffs), reaching_in(model, block)])
        for key, top in tops.items():
            rows = np.column_stack([np.ones(len(block)), columns[key], counts])
            sums[key] += sum_rows_by(np.searchsorted(top, columns[key]), rows, len(top))

    by_variable = {}
    for key, table in sums.items():
        has_dyads = table[:, 0] >= min(_FEWEST_IN_A_BIN, table[:, 0].max())
        means, meaning = table[has_dyads, 1:] / table[has_dyads, :1], variables.meaning(key)
        is_pooled = _is_pooled(variables, key)
        # A date is shown without its time of day.
        values = means[:, 0].round(0 if meaning.unit else 12) if is_pooled else tops[key][has_dyads]
        labels = tuple(as_label(meaning.name_of(value)) for value in values.tolist())
        is_ordered = meaning.categories is None or meaning.ordered
        observed, predicted = np.hsplit(means[:, 1:], 2)
        by_variable[variables.names[key]] = Binned(labels, observed, predicted, is_pooled, is_ordered)
    overall = next(iter(sums.values()))[:, 2:].sum(axis=0, keepdims=True) / model.design.nobs
    levels, cutoffs = (tuple(map(as_label, steps)) for steps in (model.scale.bins, model.scale.cutoffs))
    return Shares(levels, cutoffs, Binned(("all",), overall[:, :n_cutoffs], overall[:, n_cutoffs:]), by_variable)


def _is_pooled(variables: Variables, key: str) -> bool:
    return len(variables.survey.distinct[key]) > MOST_VALUES and not categories_of(variables.sources[key])


def _tops_of_bins(variables: Variables, key: str) -> Floats:
    """A value that most dyads have, as 0 among amounts, leaves the other bins to the rest."""
    if not _is_pooled(variables, key):
        return variables.survey.distinct[key]
    sample = variables.survey.sample[key]
    values, counts = np.unique(sample, return_counts=True)
    weights = np.minimum(counts, (counts.sum() - counts.max()) / (_N_BINS - 1))
    places = np.searchsorted(np.cumsum(weights), np.linspace(0, weights.sum(), _N_BINS + 1)[1:-1] * (1 - 1e-12))
    return np.union1d(values[places], values[-1:])
