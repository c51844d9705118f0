"""What is left of a result when its doubtful shots are discarded, and the CSV of that."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Sequence

import numpy as np
import sinter

from .._util.files import PathLike, write_text
from .._util.types import Flags, Floats, Ints
from .results import as_text, join_cells

VERSION = 1
THRESHOLDS = (0.0, *(float(f"{10 ** (tenths / 10):.3g}") for tenths in range(-90, 1)))
"""Fixed, so that memory does not grow with the shots. Rounded, so that a user can type them."""
_COLUMNS = (
    "version",
    "discard_above",
    "shots",
    "errors",
    "discards",
    "decoder",
    "strong_id",
    "json_metadata",
)


@dataclasses.dataclass(frozen=True, eq=False)
class DiscardCurve:
    """For each of THRESHOLDS, the shots whose estimate does not exceed it, and their failures."""

    kept: Ints
    errors: Ints

    @classmethod
    def of(cls, estimates: Floats, failed: Flags) -> DiscardCurve:
        """The curve of some shots."""
        return cls(_count_up_to_thresholds(estimates), _count_up_to_thresholds(estimates[failed]))

    def __add__(self, other: DiscardCurve) -> DiscardCurve:
        return DiscardCurve(self.kept + other.kept, self.errors + other.errors)


def _count_up_to_thresholds(estimates: Floats) -> Ints:
    return np.searchsorted(np.sort(estimates), THRESHOLDS, side="right")


def write_discard_curves(
    path: PathLike, curves: Sequence[tuple[sinter.TaskStats, DiscardCurve]]
) -> None:
    """Write a row for each result and threshold."""
    lines = [join_cells(_COLUMNS)]
    for result, curve in curves:
        metadata = json.dumps(result.json_metadata, separators=(",", ":"), sort_keys=True)
        for threshold, kept, errors in zip(THRESHOLDS, curve.kept, curve.errors, strict=True):
            numbers = [VERSION, threshold, result.shots, errors, result.shots - kept]
            cells = [*map(str, numbers), as_text(result.decoder), result.strong_id, metadata]
            lines.append(join_cells(cells))
    write_text(path, "".join(lines))
