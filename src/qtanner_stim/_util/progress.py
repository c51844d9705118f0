"""Telling the user how a long run is going, on standard error."""

import sys
from typing import TYPE_CHECKING, Any, Never

from tqdm import tqdm

if TYPE_CHECKING:
    Bar = tqdm[Never]
else:
    Bar = tqdm  # It is generic only in its type stubs.


def progress_bar(*, disable: bool = False, **options: Any) -> Bar:  # noqa: ANN401
    """tqdm's bar. It is drawn only in a terminal or a notebook, so that it does not fill a log."""
    can_redraw = sys.stderr.isatty() or "ipykernel" in sys.modules
    return Bar(disable=disable or not can_redraw, **options)


def tell(text: str) -> None:
    """Print a line above any progress bar."""
    tqdm.write(text, file=sys.stderr)
