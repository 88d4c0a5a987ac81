"""The margins and the average probabilities of a fit, with their covariance."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from tetradlogit.analysis.margins.absorbed import absorbed_variables
from tetradlogit.analysis.margins.derivatives import NoDerivative
from tetradlogit.analysis.margins.moves import Moves
from tetradlogit.analysis.margins.notes import Notes
from tetradlogit.analysis.margins.settings import Settings, usual_values
from tetradlogit.analysis.margins.units import note_units, units_of
from tetradlogit.analysis.margins.variables import Variables
from tetradlogit.analysis.margins.within import Within
from tetradlogit.core.covariance.by_group import ByGroup
from tetradlogit.core.covariance.derived import DerivedErrors, InfluenceSums
from tetradlogit.core.covariance.scores import Scores
from tetradlogit.core.likelihood.effects.changes import Change, Probability
from tetradlogit.core.likelihood.effects.margins import Averages, AverageSums
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.data.terms.definitions import refuse_across_rows
from tetradlogit.errors import DataError, NoInformationError, TooLargeError, first_few, option
from tetradlogit.fitted.model import Fitted
from tetradlogit.limits import MAX_AVERAGES
from tetradlogit.remarks import keeping_remarks, warn
from tetradlogit.results.caveats import Caveat
from tetradlogit.results.margins import CumulativeMargins, Move
from tetradlogit.results.record import Label, as_label


class Averager:
    """It keeps what it has learnt of the variables from one question to the next."""

    def __init__(self, model: Fitted) -> None:
        if model.why_no_margins:
            raise DataError(model.why_no_margins)
        model.design.doubt_silent_senders("margins and probabilities")
        stream = model.stream()
        refuse_across_rows(model.design.covariates, "one dyad's variable is changed for a margin")
        self._model = model
        self._variables = Variables(model.design.covariates, stream)
        self._absorbed: dict[str, str] = {}
        if not model.dummies.is_constant:
            self._absorbed = absorbed_variables(self._variables, model.dummies, stream, model.kept_terms)
        self._moves: Moves | None = None
        self._first_stream = [stream]

    def margins(self, at: Any, by: Any, per: Any) -> CumulativeMargins:
        stream = self._stream()
        moves, settings = self._moves_on(stream), self._settings(at)
        continuous = [key for key, values in moves.values.items() if not values]
        if not moves.values:
            raise NoInformationError(" ".join(moves.reasons))
        units = units_of(per, self._variables, continuous, list(settings), stream)
        changes = partial(moves.changes, settings=list(settings), units=units)
        try:
            with keeping_remarks() as remarks:
                found = self._averages(stream, changes, moves.described(units), settings, by, list(moves.remarks()))
                note_units(self._variables, continuous, units)
            return replace(found, notes=tuple(remarks))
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
        return self._first_stream.pop() if self._first_stream else self._model.stream()

    def _moves_on(self, stream: Stream) -> Moves:
        if self._moves is None:
            self._moves = Moves.of(self._variables, self._absorbed, self._model, stream)
        return self._moves

    def _settings(self, at: Any) -> Settings:
        settings = Settings.of(at, self._variables, self._absorbed)
        _check_size(len(settings) * len(self._model.scale.cutoffs))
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
            _check_size(n_changes * len(within.cells) * len(scale.cutoffs))
        averages = Averages(stream, model.dummies, model.slopes, changes, n_changes, within.cells, not labels)
        if model.thresholds is None:
            sums = averages.with_node_effects(model.likeliest_effects)
        else:
            sums = averages.with_thresholds(model.thresholds)
        values = ((sums.total + sums.correction) / within.cells.counts[:, None]).ravel()
        errors = _errors(model, averages, sums, within, max(len(labels), 1))
        covariance = errors.covariance
        notes = Notes(model, sums, within, are_margins=bool(labels), is_moved=bool(labels or settings.values))
        if labels:
            if notes.is_empty.all():
                raise NoInformationError(
                    "No cutoff has a margin: at each, the node effects alone decide every outcome."
                )
            is_blank = np.tile(notes.is_empty.ravel(), n_changes)
            values[is_blank] = covariance[is_blank] = covariance[:, is_blank] = 0
        remarks += [*settings.remarks(), *notes.on(values, covariance)]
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
            covariance=covariance,
            df=errors.df,
            by_node=errors.by_node,
            notes=(),
            caveats=tuple(one for one in remarks if isinstance(one, Caveat)),
        )


def _errors(model: Fitted, averages: Averages, sums: AverageSums, within: Within, n_variables: int) -> DerivedErrors:
    frame, counts = averages.stream.frame, within.cells.counts
    by_groups = (within.n_clusters > 1) & isinstance(model.covariance, ByGroup)
    cell = np.indices(sums.total.shape)[1].ravel()
    influences = InfluenceSums(model.covariance, cell, by_groups)
    for block, runs, own in averages.own_influence(sums, model.covariance.clusters is not None, by_groups):
        rows = Scores(frame, block.sender, block.receiver, np.hstack([model.influence(block), own]))
        influences.add(rows, runs.indicators(len(block)))
    gradient = np.concatenate([sums.gradient, -sums.by_index[:, :, None]], axis=2) / counts[:, None, None]
    by_parameters = np.einsum("vgtc,ctp->vgcp", gradient, model.by_parameters)
    by_scenario = np.arange(len(cell)).reshape(n_variables, -1, sums.total.shape[-1]).swapaxes(0, 1)
    return influences.errors(by_parameters.reshape(len(cell), -1), by_scenario.reshape(len(by_scenario), -1))


def _check_size(n_rows: int) -> None:
    if n_rows > MAX_AVERAGES:
        raise TooLargeError(
            f"That is {n_rows:,} averages, one for each value, cell and cutoff, and at most {MAX_AVERAGES:,} can have "
            f"a joint covariance. Give {option('at')} or {option('by')} fewer values, or ask in several calls."
        )
