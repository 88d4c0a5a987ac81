"""From whatever a user hands to `table` to one model a column."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from tetradlogit.errors import DataError, require
from tetradlogit.markup import plain
from tetradlogit.report.term_labels import readable, wrapped_name
from tetradlogit.results.compared import ComparedFits
from tetradlogit.results.groups import columns_by_group, is_by_group
from tetradlogit.results.table_column import TableColumn


def require_maketables() -> Any:
    return require("maketables", "tables", "Writing LaTeX, HTML and Word tables")


@dataclass
class Models:
    """`models` has None for a failed estimator. `left_out` names the cutoffs and groups that have no estimate."""

    models: list[Any] = field(default_factory=list)
    heads: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, given: Any) -> Models:
        if isinstance(given, Mapping):
            named = [(plain(name), model) for name, model in given.items()]
        else:
            named = [("", model) for model in (given if isinstance(given, list | tuple) else [given])]
        found = cls()
        for name, model in named:
            # Six columns need narrow heads.
            name = name.replace(" ", "\n", 1) if isinstance(given, ComparedFits) else name
            for column in _columns_of(model):
                own = plain(column.head) if isinstance(column, TableColumn) else ""
                head = "\n".join(filter(None, [name, own]))
                if own and column.estimates.empty:
                    found.left_out.append(head.replace("\n", " "))
                else:
                    found.models.append(column)
                    found.heads.append(head)
        if all(model is None for model in found.models):
            raise DataError("There is no estimate to put in a table.")
        if found.has_margins:
            found._line_up_margins()
        return found

    def _line_up_margins(self) -> None:
        """The margin of k[T.b] goes in the row of the slope of C(k)[T.b]."""
        terms = [term for model in self.models if model is not None and not _is_margin(model) for term in _terms(model)]
        rows = {term.replace(f"C({name})", name, 1): term for term in terms if (name := wrapped_name(term))}
        for place, model in enumerate(self.models):
            if _is_margin(model):
                self.models[place] = replace(model, estimates=model.estimates.rename(index=rows))
            else:
                self.heads[place] = self.heads[place] or "Slope"

    @property
    def has_margins(self) -> bool:
        return any(map(_is_margin, self.models))


def _is_margin(model: Any) -> bool:
    return isinstance(model, TableColumn) and model.is_probability


def _terms(model: Any) -> list[str]:
    return list(map(str, require_maketables().get_extractor(model).coef_table(model).index))


def labels_of_categories(models: list[Any], labels: Mapping[str, str]) -> dict[str, str]:
    """maketables labels each factor of an interaction apart."""
    factors = {factor for model in models for term in _terms(model) for factor in term.split(":")}
    return {factor: label for factor in factors if (label := readable(factor, labels)) != factor}


def _columns_of(model: Any) -> list[Any]:
    if hasattr(model, "__table_columns__"):
        return list(model.__table_columns__())
    if is_by_group(model):
        return columns_by_group(model)
    columns = model.to_list() if hasattr(model, "to_list") and not isinstance(model, pd.Series) else [model]
    for column in columns:
        try:
            if column is not None:
                require_maketables().get_extractor(column)
        except TypeError:
            raise DataError(
                f"A table cannot show a {type(column).__name__}. Give results, their margins() or by_cutoff(), the "
                "table of fit_by_group, or models that maketables knows, such as pyfixest's."
            ) from None
    return list(columns)


def as_odds_ratios(model: Any) -> TableColumn:
    if isinstance(model, TableColumn):
        if model.is_probability:
            raise DataError("Margins are probabilities, and have no odds ratios. Put them in a table of their own.")
        return model.as_odds_ratios()
    if "logit" not in type(getattr(model, "model", model)).__name__.lower():
        raise DataError(f"Only a logit has odds ratios, and a {type(model).__name__} is none. Leave out odds_ratios=.")
    extractor = require_maketables().get_extractor(model)
    column = TableColumn(
        outcome=extractor.depvar(model),
        estimates=extractor.coef_table(model).reindex(columns=["b", "se", "t", "p", "ci95l", "ci95u"]),
        fixed_effects=tuple(fixed_effects_of(model)),
        statistics={key: extractor.stat(model, key) for key in ("N", "se_type", "ll")},
    )
    return column.as_odds_ratios()


def fixed_effects_of(model: Any) -> list[str]:
    written = require_maketables().get_extractor(model).fixef_string(model) or "0"
    return [] if written == "0" else [effect.strip() for effect in written.split("+")]
