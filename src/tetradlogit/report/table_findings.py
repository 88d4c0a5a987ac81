"""Tables of what `describe()` and `check()` found."""

from __future__ import annotations

from typing import Any

import pandas as pd

from tetradlogit.analysis.describe import Description
from tetradlogit.errors import DataError
from tetradlogit.markup import p_value, short_labels
from tetradlogit.naming import Term
from tetradlogit.report.labels import Labels
from tetradlogit.results.checks import Checks

_CHECKS = {
    "reciprocity": "No reciprocity",
    "transitivity": "No transitivity",
    "equal_cutoffs": "Equal slopes across cutoffs",
    "equal_groups": "Equal slopes across groups",
    "effects": "The structure of the effects",
    "persistence": "Disturbances do not last",
    "equal_gaps": "Equal slopes for near and distant waves",
}
_FACTS = ("Network", "Groups", "Waves", "Outcome", "Reciprocity")


def are_findings(named: list[tuple[str, Any]]) -> bool:
    return any(named and all(isinstance(one, kind) for _, one in named) for kind in (Checks, Description))


def findings_table(named: list[tuple[str, Any]], labels: Labels) -> tuple[pd.DataFrame, str]:
    """The cells and the notes. Several findings stand side by side, each under its name or its number."""
    parts = [_of_checks(one, labels) if isinstance(one, Checks) else _of_data(one, labels) for _, one in named]
    if len(parts) == 1 and not named[0][0]:
        return parts[0][0], " ".join(parts[0][1])
    names = [name or f"({place})" for place, (name, _) in enumerate(named, 1)]
    cells = pd.concat([cells for cells, _ in parts], axis=1, keys=names, sort=False).fillna("")
    groups = list(cells.index.unique(0))
    shared = [sentence for sentence in parts[0][1] if all(sentence in own for _, own in parts)]
    notes = [[sentence for sentence in own if sentence not in shared] for _, own in parts]
    sentences = [*shared, *(f"{name}: {' '.join(own)}" for name, own in zip(names, notes, strict=True) if own)]
    return pd.concat([cells.loc[[group]] for group in groups]), " ".join(sentences)


def _of_checks(checks: Checks, labels: Labels) -> tuple[pd.DataFrame, list[str]]:
    def named(check: str) -> str:
        return labels.find(check) or _CHECKS[check]

    findings = {("tests", named(check)): found for check, found in checks._findings.items()}
    for (term, across), found in checks._trends.items():
        findings["trends", f"{labels.of_term(Term.parse(term))}: no trend across {across}"] = found
    if not findings:
        raise DataError("No check applies to this fit, so there is no table. Print the checks to see why.")
    rows = [[f"{found.statistic:z.2f}", found.law, p_value(found.pvalue)] for found in findings.values()]
    cells = pd.DataFrame(rows, pd.MultiIndex.from_tuples(list(findings)), ["Statistic", "Distribution", "p"])
    notes = ["Each row names the hypothesis that is tested."]
    if checks._trends:
        notes.append("The statistic of a trend is positive if the slope rises.")
    return cells, notes


def _of_data(description: Description, labels: Labels) -> tuple[pd.DataFrame, list[str]]:
    if description.outcome is None:
        raise DataError("The description has no outcome, so there is no table. Name one: describe('y').")
    counts, shares = (description.frequencies[name].to_numpy() for name in ("dyads", "share"))
    columns = {
        "Dyads": [f"{count:,}" for count in (*counts, counts.sum())],
        "Share": [f"{share:.3f}" for share in (*shares, 1)],
        "At or\nabove": [*(f"{share:.3f}" for share in shares[::-1].cumsum()[::-1]), ""],
    }
    informative = description.cutoffs["informative"].to_numpy()
    columns["Informative\ntetrads"] = ["", *(f"{count:,}" for count in (*informative, informative.sum()))]
    outcome = labels.of(description.outcome)
    rows = [("levels", labels.of(level).replace(">=", "≥")) for level in short_labels(description.frequencies.index)]
    cells = pd.DataFrame(columns, pd.MultiIndex.from_tuples([*rows, ("total", "All")], names=[None, outcome]))
    facts = dict(description._facts)
    facts["Outcome"] = f"{outcome}, observed for {counts.sum():,} dyads"
    notes = [f"{name}: {facts[name]}." for name in _FACTS if name in facts]
    return cells, [*notes, "Tetrads are counted at the cutoff below each level."]
