"""`vary=`: which terms get a slope at each cutoff, and what all the columns are called."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tetradlogit.core.tetrad.columns import EVERY_CUTOFF, SlopeColumns
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.errors import DataError, option, suggest
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.limits import MAX_TERMS
from tetradlogit.results.record import threshold_name


def columns_of(design: Design, scale: Scale, vary: Sequence[str]) -> SlopeColumns:
    varied = {term for name in vary for term in _terms_called(design, name)}
    columns = SlopeColumns.of(len(design.terms), varied, len(scale.cutoffs))
    if len(columns) > MAX_TERMS:
        raise DataError(
            f"{option('vary')} makes {len(columns):,} slopes, and at most {MAX_TERMS} are allowed. Let fewer terms "
            f"vary, or choose fewer {option('cutoffs')}."
        )
    return columns


def column_names(design: Design, scale: Scale, columns: SlopeColumns, effects: str) -> tuple[str, ...]:
    """Those of the slopes, and then of any thresholds."""
    slopes = (
        design.terms[term] + ("" if cutoff == EVERY_CUTOFF else f"[>= {scale.names[cutoff]}]")
        for term, cutoff in zip(columns.term.tolist(), columns.cutoff.tolist(), strict=True)
    )
    return (*slopes, *map(threshold_name, scale.names[1:] if effects == "additive" else ()))


def varied_terms(fit: TetradFit) -> dict[str, tuple[str, ...]]:
    columns = fit.columns
    varied = np.unique(columns.term[columns.cutoff != EVERY_CUTOFF])
    return {
        fit.design.terms[term]: tuple(fit.names[at] for at in np.flatnonzero(columns.term == term)) for term in varied
    }


def _terms_called(design: Design, name: object) -> list[int]:
    """One of the design's terms, or all that come from one term of the formula, as the dummies of C(kind) do."""

    def letters(text: object) -> str:
        return "".join(str(text).split()).replace("`", "").replace('"', "'")

    texts = [design.covariates.origins[term].text for term in design.terms]
    spellings = zip(design.terms, texts, strict=True)
    if found := [at for at, both in enumerate(spellings) if letters(name) in map(letters, both)]:
        return found
    raise DataError(
        f"{option('vary')} has {name!r}, which is not a term of the formula. {suggest(name, dict.fromkeys(texts))}"
    )
