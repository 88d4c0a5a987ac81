"""One line of progress on standard error. A carriage return redraws it in terminals and notebooks alike."""

from __future__ import annotations

import shutil
import sys
import time

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.2
_BAR = 10


class Progress:
    """`show` is True, False, or None for wherever someone is watching. Short jobs never show."""

    def __init__(self, show: bool | None) -> None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._draws = watched if show is None else bool(show)
        self._may_announce = show is not False
        self._announced: set[str] = set()
        self._began = self._stage_began = time.monotonic()
        self._due = self._began + (0 if show else _QUIET_SECONDS)
        self._label = ""
        self._done = 0
        self._total = 1
        self._stage = 0
        self._drawn = 0

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *exception: object) -> None:
        self._write("")

    def start(self, label: str, total: int) -> None:
        self._stage += 1
        self._stage_began = time.monotonic()
        self._label = label
        self._done = 0
        self._total = max(total, 1)

    def advance(self) -> None:
        self._done += 1
        if self._draws and (now := time.monotonic()) >= self._due:
            self._due = now + _REDRAW_SECONDS
            share = self._done / self._total
            label = f"Pass {self._stage}: {self._label}" if self._stage > 1 else self._label
            left = (now - self._stage_began) * (1 - share) / share
            times = f"{now - self._began:.0f} s" + f", {left:.0f} s left" * (left >= _QUIET_SECONDS)
            bar = f"[{'#' * round(_BAR * share):<{_BAR}}]"
            self._write(f"{label} {bar} {share:4.0%} {times}")

    def announce(self, message: str) -> None:
        """Why there will be a wait, said once, and even where nobody is watching."""
        if self._may_announce and message not in self._announced:
            self._announced.add(message)
            self._write("")
            print(f"tetradlogit: {message}", file=sys.stderr, flush=True)

    def _write(self, line: str) -> None:
        if line or self._drawn:
            line = line[: shutil.get_terminal_size().columns - 1]
            print("\r" + line.ljust(self._drawn), end="" if line else "\r", file=sys.stderr, flush=True)
            self._drawn = len(line)
