"""`monte_carlo`: estimators compared over many simulated networks."""

from __future__ import annotations

import inspect
import itertools
import zlib
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.blas import serial_blas
from tetradlogit.core.runner import running
from tetradlogit.data.design.specification import Specification
from tetradlogit.data.network.network import Network
from tetradlogit.errors import DataError, NoInformationError, SeparationError, option, whole
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.models.estimation import fit_tetrads
from tetradlogit.models.fit import design_of, fit, read_keywords
from tetradlogit.models.options import FitOptions
from tetradlogit.models.result import checked
from tetradlogit.naming import threshold_at
from tetradlogit.output import FilePath, make_folder
from tetradlogit.remarks import collecting_warnings
from tetradlogit.studies.simulation.checkpoints import Cell, Draw
from tetradlogit.studies.simulation.simulate import Truth, simulate
from tetradlogit.studies.simulation.spellings import Recipe, WithEveryError, WithoutErrors
from tetradlogit.studies.simulation.statistics import summarise

_Plan = tuple[FitOptions, Specification] | Callable[[str, Network], Any]
_DRAWS_PER_TASK = 20


def monte_carlo(
    designs: Mapping[str, Any],
    estimators: Mapping[str, Recipe] | None = None,
    *,
    replications: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: FilePath | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Simulate each design many times, fit each estimator, and summarise by design, estimator and term.

    Args:
        designs: Keywords of `simulate`, or several sets of them by name.
        estimators: By name, keywords of `fit`; or a function of (formula, network) that returns a result,
            or a dict of any numbers. Default: the PTLE.
        replications: The networks to draw for each design.
        seed: Draw r of a design uses `seed=(seed, zlib.crc32(name.encode()), r)`, on any executor.
        threads: As in `fit`.
        executor: Small fits hold Python's lock, so a `ProcessPoolExecutor` or Dask client beats threads.
        checkpoint: A folder that keeps each finished design. A later call with the same settings reuses it.
        progress: As in `fit`.

    Returns:
        The truth; the numbers of draws, of `diverged` ones and of `unidentified` ones; and mean, median, std,
            iqr, se_over_std, coverage_90, coverage_95 and power (against 0, at 5%), each with its `_mcse`.
            Diverged draws count as infinite in the median and IQR; the other figures use the finite draws, and
            those about errors the draws that have one.

    Examples:
        >>> table = tl.monte_carlo({"n_nodes": 25, "slopes": {"x": 0.5}}, replications=20)
        >>> table[["term", "truth", "mean", "coverage_95"]].round(2)
          term  truth  mean  coverage_95
        0    x    0.5  0.48         0.95
    """
    replications, seed = whole(replications), whole(seed)
    cells = {"design": designs} if isinstance(designs, Mapping) and "n_nodes" in designs else designs
    estimators = {"ptle": {}} if estimators is None else dict(estimators)
    _check(cells, estimators, replications, seed)
    study = _Study(dict(cells), estimators, seed)
    files = {}
    if checkpoint is not None:
        folder = make_folder(checkpoint)
        files = {name: Cell(folder, name, design, estimators, replications, seed) for name, design in cells.items()}
    draws = {name: files[name].load(partial(_one_draw, study, name)) if files else None for name in cells}

    waiting = [name for name in cells if not draws[name]]
    chunks = [range(at, min(at + _DRAWS_PER_TASK, replications)) for at in range(0, replications, _DRAWS_PER_TASK)]
    tasks = list(itertools.product(waiting, chunks))
    with (
        running(threads, executor, progress) as runner,
        closing(runner.map(_run_draws, study, tasks, "Simulating")) as finished,
    ):
        for name in waiting:
            draws[name] = done = [draw for chunk in itertools.islice(finished, len(chunks)) for draw in chunk]
            if files:
                files[name].save(done)
    return pd.DataFrame([{"design": name} | row for name in cells for row in _rows(draws[name] or [], estimators)])


def _check(cells: Any, estimators: Mapping[str, Recipe], replications: int, seed: int) -> None:
    if not isinstance(cells, Mapping) or not cells or not estimators:
        raise DataError('Give designs such as {"n_nodes": 50}, or several by name, and at least one estimator.')
    if not all(isinstance(number, int | np.integer) for number in (replications, seed)) or replications < 2 or seed < 0:
        raise DataError(
            f"{option('replications')} must be a whole number of at least 2, and {option('seed')} one of at least 0."
        )
    checks: list[tuple[Any, ...]] = [(name, simulate, (), design, {"seed": 0}) for name, design in cells.items()]
    keywords = {name: options for name, options in estimators.items() if not callable(options)}
    checks += [(name, fit, ("", None), given, {"threads": 1, "progress": False}) for name, given in keywords.items()]
    for name, function, arguments, keywords, ours in checks:
        try:
            inspect.signature(function).bind(*arguments, **keywords, **ours)
        except TypeError as error:
            raise DataError(
                f"{name!r} is not a set of keywords for {function.__name__}() in a study: {error}."
            ) from None
    if not all(isinstance(name, str) for name in (*cells, *estimators)):
        raise DataError("Name the designs and the estimators with text.")


class _Study:
    """A plain object, which Dask sends whole."""

    def __init__(self, cells: dict[str, Any], estimators: Mapping[str, Recipe], seed: int) -> None:
        self.cells = cells
        self.estimators = estimators
        self.seed = seed


def _one_draw(study: _Study, name: str, number: int) -> Draw:
    return _run_draws(study, (name, range(number, number + 1)), np.zeros(1))[0]


def _run_draws(study: _Study, task: tuple[str, range], stop: np.ndarray) -> list[Draw]:
    name, numbers = task
    draws, plans = [], None
    with collecting_warnings(), serial_blas(), running(1, progress=False) as runner:
        for number in itertools.takewhile(lambda _: not stop[0], numbers):
            network, truth = simulate(**study.cells[name], seed=(study.seed, zlib.crc32(name.encode()), number))
            true = dict(zip(truth.params.index.tolist(), truth.params.tolist(), strict=True))
            # These are the same for every draw of a design.
            plans = plans or {label: _plan(how, truth) for label, how in study.estimators.items()}
            fitter = partial(fit_tetrads, runner=runner, earlier={})
            draws.append({label: _estimate(plan, network, truth, true, fitter) for label, plan in plans.items()})
    return draws


def _plan(estimator: Recipe, truth: Truth) -> _Plan:
    if callable(estimator):
        return estimator
    spec, options, _ = read_keywords(truth.formula, {"levels": truth.levels, **estimator})
    options = replace(options, has_errors=not isinstance(estimator, WithoutErrors))
    return replace(options, minds_few_dyads=not isinstance(estimator, WithEveryError)), spec


def _estimate(
    estimator: _Plan, network: Network, truth: Truth, true: dict[str, float], fitter: Callable[..., TetradFit]
) -> dict[str, list[float]]:
    thresholds = [str(threshold_at(level)) for level in truth.levels]
    try:
        if not callable(estimator):
            options, spec = estimator
            design = design_of(options, spec, network)
            fitted = fitter(design, design.scale(spec), options)
            terms, cutoffs = fitted.terms, fitted.scale.cutoffs
            columns = fitted.theta, np.full(len(terms), np.nan), np.full(len(terms), np.inf)
            if options.has_errors:
                theta, covariance, df = fitted.estimates
                columns = theta, np.sqrt(covariance.diagonal()), df
        elif isinstance(result := estimator(truth.formula, network), Mapping):
            return {str(term): [float(value), np.nan, np.nan] for term, value in result.items()}
        else:
            columns = checked(result).params, result.std_errors, result.df
            terms, cutoffs = tuple(result.params.index), result.cutoffs
    except (SeparationError, NoInformationError) as error:
        signs = getattr(error, "directions", {})
        return {
            term: [signs.get(term, np.nan) * np.inf, np.nan, value]
            for term, value in true.items()
            if term in signs or term not in thresholds
        }
    # Thresholds are comparable with the truth only when they are measured from the lowest, which then has none.
    if cutoffs[0] != 1 or str(threshold_at(1)) in terms:
        true = {term: value for term, value in true.items() if term not in thresholds}
    rows = zip(terms, *(column.tolist() for column in columns), strict=True)
    return {
        term: [value, error, true.get(term, np.nan), *([df] if df < np.inf else [])] for term, value, error, df in rows
    }


def _rows(draws: list[Draw], estimators: Mapping[str, Recipe]) -> list[dict[str, Any]]:
    rows = []
    for label in estimators:
        for term in dict.fromkeys(term for draw in draws for term in draw[label]):
            by_draw = [[*draw[label].get(term, [np.nan] * 3), np.inf][:4] for draw in draws]
            estimates, errors, truths, df = np.array(by_draw).T
            truth = float(np.fmax.reduce(truths))
            rows.append({"estimator": label, "term": term, "truth": truth} | summarise(estimates, errors, df, truth))
    return rows
