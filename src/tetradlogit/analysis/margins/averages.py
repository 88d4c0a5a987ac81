"""The margins and the average probabilities of a fit, with their covariance."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from tetradlogit.analysis.margins.absorbed import absorbed_variables, without_own_slope
from tetradlogit.analysis.margins.bias import BiasFinder, BiasLeft
from tetradlogit.analysis.margins.derivatives import NoDerivative
from tetradlogit.analysis.margins.moves import Moves
from tetradlogit.analysis.margins.notes import Notes, use_relative
from tetradlogit.analysis.margins.settings import Settings, check_size, usual_values
from tetradlogit.analysis.margins.units import note_units, units_of
from tetradlogit.analysis.margins.variables import Variables
from tetradlogit.analysis.margins.within import Within
from tetradlogit.core.covariance.by_group import ByGroup
from tetradlogit.core.covariance.derived import DerivedErrors, InfluenceSums
from tetradlogit.core.covariance.scores import Scores
from tetradlogit.core.likelihood.effects.changes import Change, Probability, Relative
from tetradlogit.core.likelihood.effects.dummies import Dummies
from tetradlogit.core.likelihood.effects.margins import Averages, AverageSums
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.data.design.blocks import stream_or_sample
from tetradlogit.data.terms.definitions import refuse_across_rows
from tetradlogit.errors import DataError, NoInformationError, first_few, option
from tetradlogit.fitted.model import Fitted
from tetradlogit.limits import check_memory
from tetradlogit.remarks import keeping_remarks, warn
from tetradlogit.results.caveats import Caveat
from tetradlogit.results.margins import CumulativeMargins, Move
from tetradlogit.results.record import Label, as_label


class Averager:
    """It keeps what it has learnt of the variables from one question to the next.

    One that `is_relative` gives only margins, and those need neither node effects nor every pair.
    """

    def __init__(self, model: Fitted, *, is_relative: bool = False) -> None:
        if model.why_no_margins:
            raise DataError(model.why_no_margins)
        model.design.doubt_silent_senders("margins and probabilities")
        self._model = model
        self._is_relative = is_relative
        self._first_stream: list[Stream] = []
        stream = self._stream()
        refuse_across_rows(model.design.covariates, "one dyad's variable is changed for a margin")
        self._variables = Variables(model.design.covariates, stream)
        self._absorbed: dict[str, str] = {}
        if model.why_no_effects:
            self._absorbed = without_own_slope(self._variables, model.kept_terms)
        elif not model.dummies.is_constant:
            self._absorbed = absorbed_variables(self._variables, model.dummies, stream, model.kept_terms)
        self._moves: Moves | None = None
        self._bias = BiasFinder(model)
        self._first_stream.append(stream)

    def margins(self, at: Any, by: Any, per: Any) -> CumulativeMargins:
        settings, stream = self._settings(at), self._stream()
        moves = self._moves_on(stream)
        continuous = [key for key, values in moves.values.items() if not values]
        if not moves.values:
            raise NoInformationError(" ".join(moves.reasons))
        units = units_of(per, self._variables, continuous, list(settings), stream)

        def changes(block: Block) -> Iterator[Change]:
            for change in moves.changes(block, list(settings), units):
                yield Relative(change.rates) if self._is_relative else change

        labels = moves.described(units, are_relative=self._is_relative)
        try:
            with keeping_remarks() as remarks:
                found = self._averages(stream, changes, labels, settings, by, list(moves.remarks()))
                note_units(self._variables, continuous, units)
            is_blank = found.is_blank.reshape(len(labels), -1).copy()
            is_blank[len(labels) - len(moves.blank) :] = True
            return replace(found, notes=tuple(remarks), is_blank=is_blank.ravel())
        except NoDerivative:
            raise DataError(
                f"A term has no derivative at the values in {option('at')}, as a root has none at 0. Choose others."
            ) from None

    def probabilities(self, at: Any, by: Any) -> CumulativeMargins:
        settings, variables = self._settings(at), self._variables
        if settings.values and (gaps := self._model.cutoffs_with_gaps).any():
            raise NoInformationError(
                f"A slope has no estimate at cutoff {first_few(np.array(self._model.scale.shown)[gaps])}, so no "
                f"variable can be set. Fit again without it, with {option('cutoffs')}."
            )

        def changes(block: Block) -> Iterator[Change]:
            columns = variables.columns(block)
            for setting in settings:
                yield Probability(variables.finite_matrix(columns, setting) if setting else block.covariates)

        with keeping_remarks() as remarks:
            found = self._averages(self._stream(), changes, {}, settings, by, [])
        return replace(found, notes=tuple(remarks))

    @cached_property
    def logged(self) -> tuple[str, ...]:
        """The variables that enter only through their logarithm."""
        return tuple(name for key, name in self._variables.names.items() if self._variables.is_logged(key))

    def usual_values(self, name: str | None) -> dict[str, tuple[Label, ...]]:
        """For curves: of one variable, or of each that can be set."""
        variables = self._variables
        if name is not None:
            key = variables.find(name, "at")
            return {variables.names[key]: usual_values(variables, key)}
        found = {}
        for key, text in variables.names.items():
            with suppress(DataError):
                if len(self._settings({text: (values := usual_values(variables, key))})) > 1:
                    found[text] = values
        return found

    def _stream(self) -> Stream:
        """A copy of the data, which is not kept beyond the first question."""
        if self._first_stream:
            return self._first_stream.pop()
        return stream_or_sample(self._model.design, self._model.scale) if self._is_relative else self._model.stream()

    def _moves_on(self, stream: Stream) -> Moves:
        if self._moves is None:
            self._moves = Moves.of(self._variables, self._absorbed, self._model, stream)
        return self._moves

    def _settings(self, at: Any) -> Settings:
        settings = Settings.of(at, self._variables, self._absorbed)
        check_size(len(settings) * len(self._model.scale.cutoffs))
        settings.check(self._model)
        return settings

    def _averages(
        self,
        stream: Stream,
        changes: Callable[[Block], Iterator[Change]],
        labels: dict[str, Move],
        settings: Settings,
        by: Any,
        remarks: list[str | Caveat],
    ) -> CumulativeMargins:
        """Probabilities have no `labels`."""
        model, scale = self._model, self._model.scale
        within = Within.of(by, model, stream)
        n_changes = max(len(labels), 1) * len(settings)
        if settings.values or within.names:
            check_size(n_changes * len(within.cells) * len(scale.cutoffs))
        dummies = Dummies(stream.frame, is_constant=True) if self._is_relative else model.dummies
        averages = Averages(stream, dummies, model.slopes, changes, n_changes, within.cells, not labels)
        sums, left = self._sums(averages, is_moved=bool(labels or settings.values))
        values = (sums.corrected / within.cells.counts[:, None]).ravel() - left.bias
        errors = _errors(model, averages, sums, within, max(len(labels), 1), self._is_relative)
        covariance = errors.covariance + left.doubt.T @ left.doubt
        notes = Notes(model, sums, within, left.is_too_large, bool(labels), self._is_relative)
        is_empty = np.tile(notes.is_empty.ravel(), n_changes)
        if not labels:
            # Each cutoff has effects and a correction of its own, so a thin level may come out just below 0.
            values = -np.sort(-values.clip(0, 1).reshape(-1, len(scale.cutoffs))).ravel()
        elif notes.is_empty.all():
            raise NoInformationError(
                f"No cutoff has a margin: at each, the node effects alone decide every outcome. {use_relative()}"
            )
        else:
            values[is_empty] = covariance[is_empty] = covariance[:, is_empty] = left.doubt[:, is_empty] = 0
        remarks += [*settings.remarks(), *notes.on(covariance)]
        for message in remarks:
            if isinstance(message, str):
                warn(message)
        return CumulativeMargins(
            changes=labels,
            at=settings.labels,
            by=within.names,
            cells=within.labels,
            counts=tuple(within.cells.counts.tolist()),
            logged=self.logged,
            cutoffs=tuple(map(as_label, scale.cutoffs)),
            levels=tuple(map(as_label, scale.bins)),
            vcov=model.covariance.name,
            cluster=model.cluster,
            values=values,
            is_blank=np.tile(notes.is_blank.ravel(), n_changes),
            covariance=covariance,
            doubt=left.doubt,
            scale="relative" if self._is_relative else "probability",
            df=errors.df,
            by_node=errors.by_node,
            notes=(),
            caveats=tuple(one for one in remarks if isinstance(one, Caveat)),
        )

    def _sums(self, averages: Averages, *, is_moved: bool) -> tuple[AverageSums, BiasLeft]:
        model = self._model
        if self._is_relative:
            sums = averages.with_known_effects(np.full((1, len(model.slopes)), np.inf))
        elif model.thresholds is not None:
            sums = averages.with_known_effects(-model.thresholds[None] / 2)
        else:
            sums = averages.with_node_effects(model.likeliest_effects)
            if is_moved:
                return sums, self._bias.left_in(averages, sums)
        return sums, BiasLeft.none(sums)


def _errors(
    model: Fitted, averages: Averages, sums: AverageSums, within: Within, n_variables: int, are_relative: bool
) -> DerivedErrors:
    """The noise of the outcomes in a relative margin is known only together with the spread of the dyads."""
    frame, counts = averages.stream.frame, within.cells.counts
    by_groups = (within.n_clusters > 1) & isinstance(model.covariance, ByGroup)
    cell = np.indices(sums.total.shape)[1].ravel()
    if (clusters := model.covariance.clusters) is not None:
        way_out = f"Give {option('at')} or {option('by')} fewer values."
        check_memory(40 * clusters.count * len(cell), f"Leaving each node out of {len(cell):,} averages", way_out)
    influences = InfluenceSums(model.covariance, cell, by_groups)
    for block, runs, cells, own in averages.own_influence(sums, are_relative or clusters is not None, by_groups):
        rows = Scores(frame, block.sender, block.receiver, np.hstack([model.influence(block), own]))
        influences.add(rows, cells, runs.indicators(cells))
    gradient = np.concatenate([sums.gradient, -sums.by_index[:, :, None]], axis=2) / counts[:, None, None]
    by_parameters = np.einsum("vgtc,ctp->vgcp", gradient, model.by_parameters)
    by_scenario = np.arange(len(cell)).reshape(n_variables, -1, sums.total.shape[-1]).swapaxes(0, 1)
    return influences.errors(by_parameters.reshape(len(cell), -1), by_scenario.reshape(len(by_scenario), -1))
