"""Results go to standard output, and messages to standard error, in the words of the command line."""

from __future__ import annotations

import dataclasses
import json
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tetradlogit.markup import Shown, plain
from tetradlogit.output import write_file

if TYPE_CHECKING:
    import pandas as pd

_KEYWORDS = (
    "absent|columns|cutoffs|decimal|design|effect_sd|effects|encoding|estimator|group|kind|levels|method|missing_share|missing|"
    "n_receivers|node_columns|node_id|node_part|nodes|part|receiver|reciprocity|replications|sampling_share|seed|select|sender|"
    "sparsity|thresholds|ties_per_node|vcov"
)
_SETTING = re.compile(rf"""(?<![\w'-])({_KEYWORDS})=("[^"]*"|'[^']*'|\[[^\]]*\]|-?\d+(?:\.\d+)?)?""")
_CALL = re.compile(r"read_network\(\.\.\., ([^)]*)\)")


def in_flags(message: str) -> str:
    """kind="undirected" becomes --kind undirected, and missing=[9, 99] becomes --missing 9,99."""

    def flag(found: re.Match[str]) -> str:
        value = re.sub(r"""["'\[\]]""", "", found[2] or "").replace(", ", ",")
        return f"--{found[1].replace('_', '-')} {value}".rstrip()

    return _SETTING.sub(flag, _CALL.sub(r"\1", message))


def tell(label: str, message: object) -> None:
    print(f"{label}: {plain(in_flags(str(message)))}", file=sys.stderr)


def as_text(shown: Shown) -> str:
    page = shown.summary().page
    return dataclasses.replace(page, notes=list(map(in_flags, page.notes))).text() + "\n"


def as_json(content: Any) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, with null for what is missing or infinite."""
    frame = frame.astype(object)
    return list(frame.where(frame.notna() & ~frame.isin([float("inf"), -float("inf")]), None).to_dict("records"))


def emit(content: str | bytes, out: Path | None = None) -> None:
    if out is not None:
        write_file(out, content)
    elif isinstance(content, str):
        sys.stdout.write(content)
        sys.stdout.flush()
