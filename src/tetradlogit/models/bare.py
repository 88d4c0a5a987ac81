"""The numbers of `fit` for a study, without the notes and the record, which take longer than a small fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.sampling.sources import PairSource, Source
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.data.design.specification import Specification
from tetradlogit.data.network.network import Network
from tetradlogit.models.estimation import fit_source, fit_tetrads, source_of
from tetradlogit.models.fit import design_of
from tetradlogit.models.options import FitOptions
from tetradlogit.results.inference import Estimates


class BareFit(NamedTuple):
    terms: tuple[str, ...]
    scale: Scale
    estimates: Estimates


@dataclass(frozen=True)
class _Prepared:
    design: Design
    scale: Scale
    options: FitOptions
    source: PairSource

    def source_for(self, design: Design, scale: Scale, options: FitOptions) -> PairSource | None:
        """Its tetrads serve any estimator and any errors; and under flexible effects, any of its cutoffs."""
        ours, equal_weights = self.options, options.estimator == "etle"
        is_alike = (options.effects, options.method, options.seed) == (ours.effects, ours.method, ours.seed)
        if not is_alike or design is not self.design:
            return None
        if scale.cutoffs == self.scale.cutoffs:
            return self.source.reweighted(equal_weights=equal_weights)
        if options.effects != "flexible" or not set(scale.cutoffs) < set(self.scale.cutoffs):
            return None
        is_kept = np.array([cutoff in scale.cutoffs for cutoff in self.scale.cutoffs])
        return self.source.only(is_kept, equal_weights=equal_weights)


class BareFits:
    """Fits of one network, each of which takes over what it can from an earlier one."""

    def __init__(self, network: Network, runner: Runner) -> None:
        self._network, self._runner = network, runner
        self._prepared: _Prepared | None = None

    def fit(self, options: FitOptions, spec: Specification) -> BareFit:
        design = design_of(options, spec, self._network)
        scale = design.scale(spec)
        if options.has_pair_effects or options.vary:
            fitted = fit_tetrads(design, scale, options, self._runner)
        else:
            fitted = fit_source(design, scale, options, self._runner, self._source(design, scale, options))
        if not options.has_errors:
            size = len(fitted.theta)
            return BareFit(
                fitted.terms, scale, Estimates(fitted.theta, np.full((size, size), np.nan), np.full(size, np.inf))
            )
        return BareFit(fitted.terms, scale, Estimates(*fitted.estimates))

    def _source(self, design: Design, scale: Scale, options: FitOptions) -> Source:
        if self._prepared and (known := self._prepared.source_for(design, scale, options)):
            return known
        self._prepared = None  # It may be large.
        source = source_of(design, scale, options, self._runner)
        if isinstance(source, PairSource):
            self._prepared = _Prepared(design, scale, options, source)
        return source
