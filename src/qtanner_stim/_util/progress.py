"""Telling the user how a long run is going, on standard error."""

import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Never

from tqdm import tqdm

if TYPE_CHECKING:
    Bar = tqdm[Never]
else:
    Bar = tqdm  # It is generic only in its type stubs.

_SECONDS_BETWEEN_LOG_LINES = 60


def bar_type() -> Callable[..., Bar]:
    """tqdm where a line can be redrawn, and otherwise a bar that suits a log."""
    is_notebook = "ipykernel" in type(sys.stderr).__module__
    return Bar if is_notebook or sys.stderr.isatty() else _LoggedBar


def tell(text: str) -> None:
    """Print a line above any progress bar."""
    tqdm.write(text, file=sys.stderr)


class _LoggedBar(Bar):
    """Writes a plain line now and then, and nothing at all in a short run."""

    _last_line: float | None = None

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        now = time.monotonic()
        if self._last_line is None:
            self._last_line = now
        elif now >= self._last_line + _SECONDS_BETWEEN_LOG_LINES and not self.disable:
            self._last_line = now
            print(self, file=sys.stderr, flush=True)

    def clear(self, nolock: bool = False) -> None:
        """A log has nothing to wipe."""

    def close(self) -> None:
        self.leave = False  # Otherwise tqdm ends the bar's line, which would add a blank one.
        super().close()
