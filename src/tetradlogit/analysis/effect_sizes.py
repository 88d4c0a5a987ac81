"""`EffectSizes`: margins, predictions and node effects of one fit, each computed when first asked for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from tetradlogit.analysis.margins.averages import margins_of
from tetradlogit.analysis.node_effects import FittedEffects, effects_table, fit_effects, require_node_effects
from tetradlogit.analysis.predict import check_room, predict
from tetradlogit.core.blas import serial_blas
from tetradlogit.data.network.network import checked
from tetradlogit.errors import DataError
from tetradlogit.fitted.model import IndexModel
from tetradlogit.results.margins import CumulativeMargins


class EffectSizes:
    """It keeps the answers, which are small, and makes the model with its copy of the dyads anew for each question."""

    def __init__(self, make_model: Callable[[], IndexModel], why_no_margins: str | None = None) -> None:
        self._make_model, self._why_no_margins = make_model, why_no_margins
        self._margins: CumulativeMargins | None = None
        self._effects: FittedEffects | None = None

    @property
    def margins(self) -> CumulativeMargins:
        if self._why_no_margins:
            raise DataError(self._why_no_margins)
        with serial_blas():
            self._margins = self._margins or margins_of(self._make_model())
        return self._margins

    def predict(self, network: Any, cumulative: bool) -> pd.DataFrame:
        new, model = None if network is None else checked(network).structure, self._make_model()
        if new is None:
            check_room(model)
        with serial_blas():
            return predict(
                model, self._effects_of(model) if model.thresholds is None else None, new, cumulative=cumulative
            )

    def node_effects(self) -> pd.DataFrame:
        model = require_node_effects(self._make_model())
        with serial_blas():
            return effects_table(model, self._effects_of(model))

    def _effects_of(self, model: IndexModel) -> FittedEffects:
        self._effects = self._effects or fit_effects(model)
        return self._effects
