"""`by=`: the cells of dyads that share the values of some columns, terms or conditions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints, distinct_values, pair_keys
from tetradlogit.core.likelihood.effects.cells import Cells
from tetradlogit.core.likelihood.stream import Block, Stream
from tetradlogit.data.design.design import DenseDesign
from tetradlogit.data.design.outcome_terms import outcome_uses
from tetradlogit.data.design.scale import outcome_as_covariate
from tetradlogit.data.formula.parsing import parse_condition
from tetradlogit.data.io.cells import tidy_number
from tetradlogit.data.terms.covariates import Covariates, Pairs
from tetradlogit.data.terms.expression import Dependence, Evaluator, as_table
from tetradlogit.errors import DataError, TooLargeError, option, plural
from tetradlogit.fitted.model import Fitted
from tetradlogit.limits import MAX_AVERAGES
from tetradlogit.remarks import collecting_warnings, warn
from tetradlogit.results.record import Label, as_label


@dataclass(frozen=True)
class Within:
    """Attributes:
    labels: For each cell, its value of each of the `names`.
    n_clusters: By cell, the clusters of `vcov="group"` that it has dyads in.
    n_sampled: By cell, its unlisted pairs in the stream, if those are a sample.
    """

    names: tuple[str, ...]
    labels: tuple[tuple[Label, ...], ...]
    cells: Cells
    n_clusters: Ints
    n_sampled: Ints | None

    @classmethod
    def of(cls, by: Any, model: Fitted, stream: Stream) -> Within:
        nobs, frame, is_sample = model.design.nobs, stream.frame, stream.stands_for != 1
        texts = [by] if isinstance(by, str) or not isinstance(by, Sequence | None) else list(by or ())
        if not texts:
            whole = Cells(np.array([nobs]), np.zeros((frame.n_groups, 1), dtype=np.intp))
            n_sampled = np.array([sum((block.number < 0).sum() for block in stream)]) if is_sample else None
            return cls((), ((),), whole, np.array([frame.n_clusters]), n_sampled)
        splits = [_Split(text, model, stream) for text in texts]
        shape = [len(split.values) for split in splits]

        def combination(block: Block) -> Ints:
            places = np.array([split.places(block) for split in splits])
            return np.where((places >= 0).all(axis=0), np.ravel_multi_index(tuple(places), shape, mode="clip"), -1)

        counts = pd.DataFrame(columns=["dyads", "unlisted"], dtype=float)
        in_groups = np.zeros(0, dtype=np.int64)
        for block in stream:
            found = combination(block)
            own = pd.DataFrame({"dyads": stream.weights(block), "unlisted": block.number < 0}).groupby(found).sum()
            counts = counts.add(own, fill_value=0).drop(-1, errors="ignore").sort_index()
            keys = pair_keys(frame.senders.group[block.sender], found)
            in_groups = distinct_values(np.append(in_groups, keys[found >= 0]))
        if counts.empty:
            raise DataError(f"{option('by', by)} is blank for every dyad of the fit. Check its columns.")
        occurring = counts.index.astype(np.int64)
        by_split = zip(splits, np.unravel_index(occurring, shape), strict=True)
        labels = zip(*([split.label(place) for place in places] for split, places in by_split), strict=True)
        group, cell = in_groups >> 32, occurring.get_indexer(pd.Index(in_groups % 2**32))
        sizes, n_sampled = counts[["dyads", "unlisted"]].to_numpy(dtype=float).round().astype(np.int64).T
        cells = Cells.in_groups(
            sizes, group, cell, frame.n_groups, lambda block: occurring.get_indexer(pd.Index(combination(block)))
        )
        if n_blank := nobs - round(counts["dyads"].sum()):
            warn(f"{option('by', by)} is blank for {plural(n_blank, 'dyad')}, which no row includes.")
        cluster = group if frame.senders.cluster is None else frame.senders.cluster[group]
        n_clusters = np.bincount(distinct_values(pair_keys(cell, cluster)) >> 32)
        names = tuple(split.name for split in splits)
        return cls(names, tuple(labels), cells, n_clusters, n_sampled if is_sample else None)


class _Split:
    """One column, term or condition, with its distinct `values` on the dyads of a fit."""

    def __init__(self, text: Any, model: Fitted, stream: Stream) -> None:
        self.name, self._term = _resolved(text, model)
        self._code = next(iter(self._term.formula.factor_text))
        key = self._code.removeprefix("I(").removesuffix(")")
        self._input = self._term.inputs.get(key)
        self._read = self._reader(model)
        self.values = pd.Index([])
        for block in stream:
            found = pd.Index(pd.unique(self._read(block))).dropna()
            self.values = found.union(self.values).sort_values() if len(self.values) else found.sort_values()
            if len(self.values) > MAX_AVERAGES:
                raise TooLargeError(
                    f"{option('by', text)} has over {MAX_AVERAGES:,} values. Write a condition, such as x > 10, or "
                    "bins, such as np.digitize(x, [10, 100])."
                )
        if not len(self.values):
            raise DataError(f"{option('by', text)} is blank for every dyad of the fit. Check its columns.")

    def places(self, block: Block) -> Ints:
        return self.values.get_indexer(pd.Index(self._read(block)))

    def label(self, place: int) -> Label:
        value = self.values[place]
        if isinstance(value, bool | np.bool_):
            return bool(value)
        if self._input is not None and self._input.meaning is not None:
            return as_label(self._input.meaning.name_of(float(value)))
        return as_label(tidy_number(float(value)) if isinstance(value, float) else value)

    def _reader(self, model: Fitted) -> Callable[[Block], np.ndarray]:
        """A statistic, such as a median, is that of all the dyads, and so needs them all at hand."""
        design = model.design
        if isinstance(design, DenseDesign):
            values = self._on(Pairs(design.sender, design.receiver, design.number))
            return lambda block: values[block.row]
        return lambda block: self._on(Pairs(block.sender, block.receiver, block.number), is_part=True)

    def _on(self, pairs: Pairs, *, is_part: bool = False) -> np.ndarray:
        term = self._term
        if self._input is not None:
            return self._input.on(*pairs)
        is_known = term.known(pairs)
        values = pd.Series(np.full(len(is_known), np.nan))
        if not is_known.any():
            return values.to_numpy()
        columns = term.columns(pairs.take(is_known))
        computed = term.factors(columns)[self._code]
        if as_table(computed).shape != (is_known.sum(),):
            raise DataError(f"{option('by', self.name)} does not give one value a dyad. Write a column or a condition.")
        if is_part and (
            term.evaluator.has_statistics
            or term.evaluator.dependence(self._code, columns, computed) != Dependence.OWN_ROW
        ):
            raise DataError(
                f"{option('by', self.name)} makes one dyad depend on the others. Write the bound as a number."
            )
        return pd.Series(as_table(computed), np.flatnonzero(is_known)).reindex(values.index).to_numpy()


def _resolved(text: Any, model: Fitted) -> tuple[str, Covariates]:
    """A column may be named without backticks, and the network's own by the words wave and group."""
    design, structure = model.design, model.design.structure
    if isinstance(text, str) and structure.table.find(text) is None:
        text = {"wave": structure.wave_column, "group": structure.group_column}.get(text) or text
    is_column = isinstance(text, str) and structure.table.find(text) is not None
    formula = parse_condition(f"`{text}`" if is_column else text, "by")
    uses = outcome_uses(structure, formula.inputs.values(), design.outcome, selects=True)
    if any(use.is_own for use in uses):
        raise DataError(
            f"{option('by', text)} sorts the dyads by their own outcome, and an average within such a set means "
            "nothing. Use a covariate, or lag() of the outcome."
        )
    with collecting_warnings():  # The fit had them.
        outcome = outcome_as_covariate(structure, design.outcome, list(model.scale.levels) or None) if uses else None
    term = Covariates.of(structure, formula, outcome)
    if structure.kind == "undirected" and term.is_one_sided:
        _check_symmetric(term, text, model)
    return text, term


def _check_symmetric(term: Covariates, text: str, model: Fitted) -> None:
    structure = model.design.structure
    pairs = Pairs(structure.sender, structure.receiver, np.arange(len(structure)))
    pairs = pairs.take(term.known(pairs) & term.reversed().known(pairs))
    trial = replace(term, evaluator=Evaluator(term.evaluator.meanings))
    (values,) = trial.factors(trial.columns(pairs, both_ways=True)).values()
    one, other = np.split(as_table(values), 2)
    if (one != other).any():
        raise DataError(
            f"{option('by', text)} depends on which node comes first, which has no meaning in an undirected network. "
            "Use a symmetric term, such as both(x) or same(x)."
        )
