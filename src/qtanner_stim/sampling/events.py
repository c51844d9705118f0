"""What a run tells of itself as it goes, and a progress bar that shows it."""

from typing import NamedTuple, Self, TypeAlias

import sinter

from .._util.progress import Bar, bar_type, tell
from ..formats.discard_curves import DiscardCurve

SHOTS_BAR = "{l_bar}{bar}| {n:,}/{total:,} shots [{elapsed}<{remaining}{postfix}]"


class Preparing(NamedTuple):
    """Something is being built or compiled, and nobody knows how long that takes."""

    what: str


class Notice(NamedTuple):
    """A line for the user."""

    text: str


class Counted(NamedTuple):
    """The counts so far of one decoder on one circuit."""

    total: sinter.TaskStats
    expected_shots: int
    """Where it will stop, if its speed and its error rate hold."""
    is_final: bool
    curve: DiscardCurve | None = None
    """Of the same shots, if confidence was asked for and the decoder gives it."""


Event: TypeAlias = Preparing | Notice | Counted


class ProgressBar:
    """One bar for each decoder and circuit, since their speeds say nothing of one another."""

    def __init__(self, *, enabled: bool) -> None:
        self._enabled = enabled
        self._bar: Bar | None = None
        self._is_counting = False
        self._told: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.clear()

    def show(self, event: Event) -> None:
        """Bring the display up to date."""
        if not self._enabled:
            return
        if isinstance(event, Notice):
            if event.text not in self._told:
                self._told.add(event.text)
                tell(event.text)
        elif isinstance(event, Preparing):
            self.clear()
            self._bar = bar_type()(desc=f"Preparing {event.what}", bar_format="{desc}", leave=False)
        elif event.is_final:
            self.clear()
        elif self._bar is not None and self._is_counting:
            self._bar.total = event.expected_shots
            self._bar.update(event.total.shots - self._bar.n)
        else:
            # The clock starts after the first call, so that no compilation enters the estimate.
            self.clear()
            self._is_counting = True
            self._bar = bar_type()(
                desc=_label(event.total),
                initial=event.total.shots,
                total=event.expected_shots,
                bar_format=SHOTS_BAR,
                leave=False,
            )

    def clear(self) -> None:
        """Take the bar off the screen, until the next event."""
        if self._bar is not None:
            self._bar.close()
        self._bar = None
        self._is_counting = False


def _label(result: sinter.TaskStats) -> str:
    metadata = result.json_metadata
    has_p = isinstance(metadata, dict) and "p" in metadata
    return f"{result.decoder}, p={metadata['p']}" if has_p else str(result.decoder)
