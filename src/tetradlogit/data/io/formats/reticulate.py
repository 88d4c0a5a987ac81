"""Data frames that come from a running R, through reticulate.

reticulate turns the NA of a logical column into true or false, by its release. The frame is still an argument of the
call in R, so R is asked where those were.
"""

from __future__ import annotations

import json
import sys
import threading
from contextlib import suppress

import numpy as np
import pandas as pd

# For each data frame among the arguments of reticulate's call: its logical columns, by place, as 0, 1 and 2 for NA.
# reticulate keeps them in `dots`, or in later releases in `call_args`. Those of an outer call may still be under
# evaluation, and reading them would fail.
_ASK = """local({
  frames_in <- function(x) if (is.data.frame(x)) list(x) else if (is.list(x)) do.call(c, lapply(unname(x), frames_in))
  holders <- function(frame) intersect(c("dots", "call_args"), ls(frame))
  innermost <- Find(function(frame) length(holders(frame)) > 0, as.list(sys.frames()), right = TRUE)
  describe <- function(d) paste0("{", paste0('"', which(vapply(d, is.logical, TRUE)) - 1, '":"',
    vapply(Filter(is.logical, d), function(x) paste(ifelse(is.na(x), 2L, as.integer(x)), collapse = ""), ""), '"',
    collapse = ","), "}")
  frames <- Filter(function(d) any(vapply(d, is.logical, TRUE)), frames_in(mget(holders(innermost), innermost)))
  paste0("[", paste(vapply(frames, describe, ""), collapse = ","), "]")
})"""
_LOST = "If it came from R, any NA in it has become TRUE or FALSE on the way."


def with_logical_gaps(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """And the columns of which R could not say where they were."""
    if "rpycall" not in sys.modules:
        return frame, {}
    if not (logical := [place for place, dtype in enumerate(frame.dtypes) if dtype == np.dtype(bool)]):
        return frame, {}
    for columns in _logical_columns_in_r():
        if list(columns) == logical and all(_agree(columns[at], frame.iloc[:, at].to_numpy()) for at in logical):
            frame = frame.copy(deep=False)
            for place, codes in columns.items():
                frame.isetitem(place, pd.arrays.BooleanArray(codes == 1, codes == 2))
            return frame, {}
    return frame, {str(name).strip(): _LOST for name in frame.columns[logical]}


def _agree(codes: np.ndarray, values: np.ndarray) -> bool:
    return len(codes) == len(values) and bool(((codes == 2) | (codes == values)).all())


def _logical_columns_in_r() -> list[dict[int, np.ndarray]]:
    if threading.current_thread() is threading.main_thread():  # R has only that one.
        with suppress(Exception):
            frames = json.loads(sys.modules["__main__"].r[_ASK])
            return [
                {int(place): np.frombuffer(codes.encode(), np.uint8) - ord("0") for place, codes in columns.items()}
                for columns in frames
            ]
    return []
