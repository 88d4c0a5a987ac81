"""A command's help, with its flags under headings."""

import re
import sys
from typing import Any

from typer.core import TyperCommand, TyperGroup

# Parameters that are not named here come first, under "Options".
_SECTIONS = {
    "The network": "nodes receiver_nodes sender receiver node_id kind absent group wave",
    "The outcome and the dyads": "levels missing cutoffs quantiles subset",
    "The estimator and its errors": "estimator effects absorb vary fixed_effects bias_correction vcov cluster by_group",
    "More to print": "margins average_probabilities at by per cumulative check by_cutoff odds_ratios wald",
    "Files to write": "report save predict node_effects node_influence dyad_scores",
    "Reading unusual files": "matrix columns node_columns part node_part select encoding decimal",
    "Large networks": "method seed sampling_share threads scheduler progress",
}
_FEW_FLAGS = 20


class _ExamplesForTheShell:
    help: str | None

    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        """A backslash does not continue a line on Windows."""
        if sys.platform == "win32" and self.help:
            self.help = re.sub(r" \\\n *", " ", self.help)
        super().format_help_text(ctx, formatter)  # type: ignore[misc]


class ProgramHelp(_ExamplesForTheShell, TyperGroup):
    pass


class GroupedHelp(_ExamplesForTheShell, TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        section_of = {name: title for title, names in _SECTIONS.items() for name in names.split()}
        sections: dict[str, list[Any]] = {title: [] for title in ("Arguments", "Options", *_SECTIONS)}
        parameters = self.get_params(ctx)
        for parameter in parameters:
            if parameter.param_type_name == "argument":
                title = "Arguments"
            else:
                title = section_of.get(parameter.name or "", "Options") if len(parameters) > _FEW_FLAGS else "Options"
            sections[title] += filter(None, [parameter.get_help_record(ctx)])
        for title, records in sections.items():
            if records:
                with formatter.section(title):
                    formatter.write_dl(records)
