"""One line of progress on standard error."""

from __future__ import annotations

import sys
from typing import Any

_QUIET_SECONDS = 1.0


class Progress:
    """`show` is True, False, or None for wherever someone is watching. Short jobs never show."""

    def __init__(self, show: bool | None) -> None:
        self._show = show
        self._bar: Any = None
        self._announced: set[str] = set()

    def start(self, label: str, total: int) -> None:
        self.close()
        is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if is_watched if self._show is None else self._show:
            from tqdm import tqdm

            form = "{l_bar}{bar:10}| {elapsed}, {remaining} left"
            self._bar = tqdm(
                None, label, total, leave=False, bar_format=form, delay=0 if self._show else _QUIET_SECONDS
            )

    def advance(self) -> None:
        if self._bar is not None:
            self._bar.update()

    def announce(self, message: str) -> None:
        """Why there will be a wait, said once, and even where nobody is watching."""
        if self._show is not False and message not in self._announced:
            self._announced.add(message)
            if self._bar is not None:
                self._bar.clear()
            print(f"tetradlogit: {message}", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
