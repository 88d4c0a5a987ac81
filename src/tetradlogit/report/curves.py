"""Plots of average probabilities and of margins."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.errors import DataError, flag, suggest
from tetradlogit.markup import short_labels
from tetradlogit.models.result import Result, checked
from tetradlogit.remarks import keeping_remarks
from tetradlogit.report import style
from tetradlogit.report.chart import Along, Chart, Facet, Series
from tetradlogit.report.labels import Labels
from tetradlogit.results.margins import Margins

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_COMPARED = 4
# Curves of more levels than this cross too often. Those of cutoffs never cross.
_MOST_LEVELS = 5
_MOST_JOINED = 8


def plot_margins(
    result: Result | Margins,
    *,
    terms: Sequence[str] | str | None = None,
    cumulative: bool | None = None,
    level: float = 0.95,
    labels: Mapping[Any, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the average effects on the probabilities, by level or by cutoff. Each variable has a panel.

    Args:
        result: A result, or its `margins()`. Those with `at` or `by` are drawn along its values, as in
            `plot_probabilities`.
        terms: The variables to show. Default: all.
        cumulative: As in `Result.margins`. Default: that of the margins given, or else False.
        level: That of the intervals.
        labels: Text to show for terms, columns and levels, as in `table`.
        ax: The axes to draw on, which then take all the variables. Default: a new figure.

    Returns:
        The axes of the first panel.

    Examples:
        >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
        >>> tl.plot_margins(result, cumulative=True).figure.savefig("margins.pdf")
    """
    margins = result if isinstance(result, Margins) else checked(result).margins()
    if not (known := {name: move.term for name, move in margins._source.changes.items()}):
        raise DataError("These are average probabilities, not effects. Draw them with plot_probabilities.")
    if cumulative is not None:
        margins = replace(margins, cumulative=flag("cumulative", cumulative))
    cube = _Cube(margins, level, Labels(labels))
    panels = [panel for name in style.chosen_terms(terms, known) for panel in cube.panels(name)]
    measure = {
        "probability": "Effect on probability",
        "relative": "Relative effect on probability",
        "score": f"Effect on mean {cube.labels.of(margins._of_fit.outcome)}",
    }[margins._source.scale]
    return Chart(panels, measure, level, "effects", cube.draws_steps, margins._caveats).draw(ax)


def plot_probabilities(
    result: Result | Margins,
    at: Mapping[str, Any] | Sequence[str] | str | None = None,
    *,
    by: str | Sequence[str] | None = None,
    cumulative: bool | None = None,
    stacked: bool = False,
    outcomes: Any = None,
    level: float = 0.95,
    labels: Mapping[Any, str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot average probabilities along a variable: as curves with bands, or as stacked shares of the levels.

    The first variable in `at` or `by` that has several values runs along the axis. Up to four values of the others
    are compared within a panel for each level; more get a panel each.

    Args:
        result: A result, or its `average_probabilities()`.
        at: A variable's name, for its values between the 1st and the 99th percentile; several names, for a panel each;
            or a dict as in `Result.average_probabilities`, where None stands for those values. Default, without `by`:
            every variable.
        by: As in `Result.average_probabilities`.
        cumulative: Show P(Y >= cutoff). Default: that of the probabilities given; or else False, unless several
            variables would each have the curves of more than five levels.
        stacked: Show the shares of all the levels on top of each other, without intervals.
        outcomes: The levels or cutoffs to show. Default: all.
        level: That of the intervals, each of which covers one point.
        labels: Text to show for terms, columns and levels, as in `table`.
        ax: The axes to draw on, which take one variable. Default: a new figure.

    Returns:
        The axes of the first panel.

    Examples:
        >>> result = tl.fit("rating ~ same(gender) + desk_distance", tl.load_example("classroom"))
        >>> tl.plot_probabilities(result, "desk_distance").figure.savefig("curves.pdf")
        >>> tl.plot_probabilities(result, stacked=True).figure.savefig("shares.pdf")
    """
    if flag("stacked", stacked) and (cumulative or outcomes is not None):
        raise DataError("stacked=True shows all the levels. Leave out cumulative= and outcomes=.")
    named, found = Labels(labels), _probabilities(result, at, by)
    if cumulative is None:
        would_cross = len(found) > 1 and outcomes is None and len(found[0]._source.levels) > _MOST_LEVELS
        cumulative = not stacked and (found[0].cumulative or would_cross)
    splits = ax is None and len(found) == 1 and not stacked
    cubes = [
        _Cube(replace(one, cumulative=flag("cumulative", cumulative)), level, named, outcomes, splits) for one in found
    ]
    panels = [panel for cube in cubes for panel in (cube.stacks() if stacked else cube.panels())]
    caveats = list(dict.fromkeys(caveat for one in found for caveat in one._caveats))
    shows: Any = "shares" if stacked else "probabilities"
    return Chart(panels, "Average probability", level, shows, cubes[0].draws_steps, caveats).draw(ax)


def _probabilities(result: Result | Margins, at: Any, by: Any) -> list[Margins]:
    if isinstance(result, Margins):
        if result._source.changes:
            raise DataError("These are effects, not probabilities. Draw them with plot_margins.")
        if at is not None or by is not None:
            raise DataError("These probabilities are computed already. Leave out at= and by=, or pass the result.")
        return [result]
    usual_values = checked(result)._with_data("plot_probabilities").averager.usual_values
    settings: list[Any]
    if isinstance(at, Mapping):
        parts = [usual_values(name) if values is None else {name: values} for name, values in at.items()]
        settings = [{name: values for part in parts for name, values in part.items()}]
    elif at is not None:
        settings = [usual_values(name) for name in (at if isinstance(at, list | tuple) else [at])]
    else:
        settings = [None] if by else [{name: values} for name, values in usual_values(None).items()]
    with keeping_remarks():  # Each warning is issued once.
        return [result.average_probabilities(at=setting, by=by) for setting in settings or [None]]


@dataclass(frozen=True)
class _Cube:
    """The rows of a `Margins` by variable, by value along the axis, by the other conditions, and by step.

    A step is a level or a cutoff. If it `splits`, many levels get a panel each.
    """

    margins: Margins
    level: float
    labels: Labels
    outcomes: Any = None
    splits: bool = False

    def panels(self, variable: str = "") -> Iterator[Facet]:
        move, values, steps = self.margins._source.changes.get(variable), self._values(variable), self._steps
        name = self.labels.of_term(move.term) if move else ""
        units = (move.how, "" if move.per in ("", "unit") else move.how) if move else ()
        if self._along is None:
            ticks = tuple(map(self.labels.of, steps.values()))
            steps_name = self.labels.of_steps(self._outcome, self.margins.cumulative)
            along = Along("" if self.margins._source.gaps else steps_name, ticks, "path")
            title = _joined(name, self._conditions[0])
            yield Facet(title, along, [Series("", values[:, 0, 0, list(steps)])], *units)
        elif self.draws_steps:
            for place, condition in enumerate(self._conditions):
                series = [Series(self._event(step), values[:, :, place, step]) for step in steps]
                yield Facet(_joined(name, condition), self._along, series, *units)
        else:
            for step in steps:
                series = [Series(one, values[:, :, place, step]) for place, one in enumerate(self._conditions)]
                yield Facet(_joined(name, self._event(step)), self._along, series, *units)

    def stacks(self) -> Iterator[Facet]:
        along = self._along or Along("", ("all dyads",), "points")
        for place, condition in enumerate(self._conditions):
            values = self._values("")[:, :, place]
            yield Facet(condition, along, [Series(self._event(step), values[..., step]) for step in self._steps])

    @property
    def draws_steps(self) -> bool:
        """Whether the series of a panel are the steps, and not the conditions."""
        if len(self._conditions) > 1:
            return len(self._conditions) > _MOST_COMPARED
        return not self.splits or self.margins.cumulative or len(self._steps) <= _MOST_LEVELS

    @property
    def _outcome(self) -> str:
        return self.margins._of_fit.outcome

    def _event(self, step: int) -> str:
        if self.margins._source.gaps:
            return ""
        sign = "\N{GREATER-THAN OR EQUAL TO}" if self.margins.cumulative else "="
        text = self._steps[step]
        if (label := self.labels.find(text)) and not self.margins.cumulative:
            return label
        is_range = "< " in text or ">= " in text
        return (
            f"{self.labels.of(self._outcome)} {'' if is_range else f'{sign} '}{style.with_signs(self.labels.of(text))}"
        )

    @cached_property
    def _steps(self) -> dict[int, str]:
        """Those to show, by their place."""
        known = self.margins._steps
        texts = short_labels(known)
        if self.outcomes is None:
            return dict(enumerate(texts))
        places = []
        for one in np.ravel(np.array(self.outcomes, dtype=object)):
            if one not in known and str(one) not in texts:
                noun = "cutoff" if self.margins.cumulative else "level"
                raise DataError(f"outcomes= has {one!r}, which is no {noun} of the fit. {suggest(one, texts)}")
            places.append(known.index(one) if one in known else texts.index(str(one)))
        if not places:
            raise DataError("outcomes= is empty. Name a level, or leave it out.")
        return {place: texts[place] for place in places}

    @cached_property
    def _running(self) -> int | None:
        """The place, in a scenario, of the name that runs along the axis."""
        columns = zip(*self.margins._source.scenarios, strict=True)
        return next((place for place, values in enumerate(columns) if len(set(values)) > 1), None)

    @cached_property
    def _by_scenario(self) -> list[tuple[Any, Any]]:
        """Its value along the axis, and its other conditions."""
        source, running = self.margins._source, self._running
        found = []
        for scenario, condition in zip(source.scenarios, source.conditions, strict=True):
            others = tuple(one for place, one in enumerate(condition) if place != running)
            found.append((None if running is None else scenario[running], others))
        return found

    @cached_property
    def _others(self) -> list[Any]:
        return list(dict.fromkeys(others for _, others in self._by_scenario))

    @cached_property
    def _conditions(self) -> list[str]:
        return list(map(self.labels.of_conditions, self._others))

    @cached_property
    def _positions(self) -> list[Any]:
        values = list(dict.fromkeys(value for value, _ in self._by_scenario))
        return sorted(values) if all(isinstance(value, int | float) for value in values) else values

    @cached_property
    def _along(self) -> Along | None:
        if self._running is None:
            return None
        source, values = self.margins._source, self._positions
        name = [*source.at, *source.by][self._running]
        are_numbers = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
        if are_numbers and self._running < len(source.at) and set(values) != {0, 1}:
            is_log = name in source.logged and min(values) >= 0
            return Along(self.labels.of(name) + " (log scale)" * is_log, tuple(values), "log" if is_log else "linear")
        ticks = tuple(self.labels.of_value(name, text) for text in short_labels(values))
        return Along(self.labels.of(name), ticks, "path" if are_numbers and len(values) <= _MOST_JOINED else "points")

    def _values(self, variable: str) -> Floats:
        """By estimate, low and high; then by position, condition and step. A cell that has no dyad is NaN."""
        variables, n_steps = list(self.margins._source.changes) or [""], len(self.margins._steps)
        table = self.margins.tidy(self.level).iloc[:, [0, -2, -1]].to_numpy(dtype=float).T
        own = table.reshape(3, len(variables), -1, n_steps)[:, variables.index(variable)]
        values = np.full((3, len(self._positions), len(self._conditions), n_steps), np.nan)
        for scenario, (value, condition) in enumerate(self._by_scenario):
            values[:, self._positions.index(value), self._others.index(condition)] = own[:, scenario]
        return values


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))
