"""From whatever a user hands to `table` to one `TableColumn` a column."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from tetradlogit.errors import DataError, require
from tetradlogit.markup import plain
from tetradlogit.models.compared import ComparedFits
from tetradlogit.report.labels import Labels
from tetradlogit.results.groups import columns_by_group, is_by_group
from tetradlogit.results.table_column import FIELDS, TableColumn


def require_maketables() -> Any:
    return require("maketables", "tables", "Writing LaTeX, HTML and Word tables")


def by_name(given: Any) -> list[tuple[str, Any]]:
    """One thing, a list, or a dict."""
    if isinstance(given, Mapping):
        return [(plain(name), one) for name, one in given.items()]
    return [("", one) for one in (given if isinstance(given, list | tuple) else [given])]


@dataclass(frozen=True, kw_only=True)
class ForeignColumn(TableColumn):
    """Another package's model. maketables reads its statistics from the model itself, when it wants them."""

    model: Any

    @classmethod
    def from_model(cls, model: Any) -> ForeignColumn:
        try:
            extractor = require_maketables().get_extractor(model)
        except TypeError:
            raise DataError(
                f"A table cannot show a {type(model).__name__} here. Give results, their margins(), "
                "average_probabilities() or by_cutoff(), the table of fit_by_group, or models that maketables knows, "
                "such as pyfixest's. check() and describe() make tables of their own."
            ) from None
        written = extractor.fixef_string(model) or "0"
        # pyfixest writes an interaction of effects as a^b.
        effects = [tuple(re.split(r"\s*[\^:]\s*", one.strip())) for one in written.split("+") if written != "0"]
        table = extractor.coef_table(model)
        return cls(
            model=model,
            outcome=extractor.depvar(model),
            estimates=table.reindex(columns=[*FIELDS, *table.columns.difference(FIELDS)]),
            head=getattr(extractor, "sample_split", lambda model: None)(model) or "",
            fixed_effects=tuple(effects),
        )

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return self.estimates.rename_axis("Coefficient")

    @property
    def __maketables_vcov_info__(self) -> dict[str, Any]:
        return dict(self._ask("vcov_info") or {})

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return list(self._ask("default_stat_keys") or require_maketables().ETable.DEFAULT_MODEL_STATS)

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return dict(self._ask("stat_labels") or {})

    def __maketables_stat__(self, key: str) -> Any:
        return self._ask("stat", key)

    def as_odds_ratios(self) -> TableColumn:
        # statsmodels says so by the class of the model, of its link, or of its distribution.
        inner = getattr(self.model, "model", self.model)
        kinds = inner, getattr(getattr(inner, "family", None), "link", None), getattr(inner, "distr", None)
        if not any(re.search(r"logit$|^logistic", type(kind).__name__, re.IGNORECASE) for kind in kinds):
            raise DataError(
                f"Only a logit has odds ratios, and a {type(self.model).__name__} is none. Leave out odds_ratios=."
            )
        n_slopes = len(self.estimates) - (getattr(inner, "k_levels", 1) - 1)  # Its thresholds come last.
        return TableColumn.as_odds_ratios(replace(self, estimates=self.estimates.iloc[:n_slopes]))

    def _ask(self, question: str, *arguments: Any) -> Any:
        answer = getattr(require_maketables().get_extractor(self.model), question, None)
        return answer and answer(self.model, *arguments)


@dataclass
class Models:
    """Attributes:
    columns: That of a failed estimator has no estimates.
    left_out: The cutoffs and groups that have no estimate.
    n_parts: The columns that are each one group, cutoff or level of something.
    """

    columns: list[TableColumn] = field(default_factory=list)
    heads: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    n_parts: int = 0

    @classmethod
    def of(cls, given: Any, labels: Labels, *, odds_ratios: bool) -> Models:
        found, failed = cls(), TableColumn(outcome="")
        for name, model in by_name(given):
            # Six columns need narrow heads.
            name = name.replace(" ", "\n", 1) if isinstance(given, ComparedFits) else name
            for column in [failed] if model is None else _columns_of(model):
                own = f"{labels.of(column.head_name)} {column.head}" if column.head_name else column.head
                head = "\n".join(filter(None, [name, plain(own)]))
                if own and column.estimates.empty:
                    found.left_out.append(head.replace("\n", " "))
                    continue
                found.columns.append(column.as_odds_ratios() if odds_ratios else column)
                found.heads.append(head)
                found.n_parts += bool(own)
        if not (outcomes := [column.outcome for column in found.columns if not column.estimates.empty]):
            raise DataError("There is no estimate to put in a table.")
        found.columns = _with_one_spelling([replace(one, outcome=one.outcome or outcomes[0]) for one in found.columns])
        if any(column.shows != "slopes" for column in found.columns):
            found.heads = [head or "Slope" for head in found.heads]
        return found

    def shows(self, kind: str) -> bool:
        return any(column.shows == kind for column in self.columns)


def _columns_of(model: Any) -> list[TableColumn]:
    if hasattr(model, "__table_columns__"):
        return list(model.__table_columns__())
    if is_by_group(model):
        return columns_by_group(model)
    models = model.to_list() if hasattr(model, "to_list") and not isinstance(model, pd.Series) else [model]
    return list(map(ForeignColumn.from_model, models))


def _with_one_spelling(columns: list[TableColumn]) -> list[TableColumn]:
    """Effects by year and exporter are those by exporter and year."""
    first: dict[frozenset[str], tuple[str, ...]] = {}
    return [
        replace(column, fixed_effects=tuple(first.setdefault(frozenset(one), one) for one in column.fixed_effects))
        for column in columns
    ]
