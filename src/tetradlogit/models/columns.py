"""`vary=`: which terms get a slope at each cutoff, and what all the columns are called."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tetradlogit.core.tetrad.columns import EVERY_CUTOFF, SlopeColumns
from tetradlogit.data.design.design import Design
from tetradlogit.data.design.scale import Scale
from tetradlogit.errors import DataError, option, suggest
from tetradlogit.fitted.tetrad import TetradFit
from tetradlogit.limits import MAX_TERMS
from tetradlogit.naming import Term, spelling, threshold_at


def columns_of(design: Design, scale: Scale, vary: Sequence[str]) -> SlopeColumns:
    varied = {term for name in vary for term in _terms_called(design, name)}
    columns = SlopeColumns.of(len(design.terms), varied, len(scale.cutoffs))
    if len(columns) > MAX_TERMS:
        raise DataError(
            f"{option('vary')} makes {len(columns):,} slopes, and at most {MAX_TERMS} are allowed. Let fewer terms "
            f"vary, or choose fewer {option('cutoffs')}."
        )
    return columns


def column_terms(design: Design, scale: Scale, columns: SlopeColumns, effects: str = "") -> tuple[Term, ...]:
    """The slopes, and then any thresholds."""
    parts = _parts(design)
    slopes = (
        replace(parts[term], cutoff=None if cutoff == EVERY_CUTOFF else str(scale.names[cutoff]))
        for term, cutoff in zip(columns.term.tolist(), columns.cutoff.tolist(), strict=True)
    )
    return (*slopes, *map(threshold_at, scale.names[1:] if effects == "additive" else ()))


def varied_terms(fit: TetradFit) -> dict[str, tuple[str, ...]]:
    columns = fit.columns
    varied = np.unique(columns.term[columns.cutoff != EVERY_CUTOFF])
    return {
        fit.design.terms[term]: tuple(fit.names[at] for at in np.flatnonzero(columns.term == term)) for term in varied
    }


def _parts(design: Design) -> list[Term]:
    encoder = design.covariates.encoder
    return [encoder.parts[encoder.names.index(name)] for name in design.terms]


def _terms_called(design: Design, name: object) -> list[int]:
    """One of the design's terms, or all that come from one term of the formula, as the dummies of C(kind) do."""
    texts = [design.covariates.origins[term].text for term in design.terms]
    spellings = enumerate(zip(_parts(design), texts, strict=True))
    if found := [at for at, (part, text) in spellings if part.is_named_by(name) or spelling(name) == spelling(text)]:
        return found
    raise DataError(
        f"{option('vary')} has {name!r}, which is not a term of the formula. {suggest(name, dict.fromkeys(texts))}"
    )
