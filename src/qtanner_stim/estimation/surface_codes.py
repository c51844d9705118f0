"""Rotated surface codes, to say how many qubits they would need to do as well as another code."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._util.types import Json
from ..circuits.noise import CIRCUIT_LEVEL, NoiseOptions
from ..codes.css import CSSCode
from .readings import Reading

REFERENCE_P = 0.001
"""Where papers compare codes."""
SURFACE_DISTANCES = (3, 5, 7)
"""These are estimated. Larger ones are extrapolated."""
SURFACE_KEY = "surface_distance"
"""In the metadata, it marks an estimate as one of those."""
_SHARED_KEYS = ("noise", "idle", "basis", *NoiseOptions.__annotations__)


def surface_code(distance: int) -> CSSCode:
    """The rotated surface code [[d², 1, d]], for an odd d."""
    checks: tuple[list[np.ndarray], list[np.ndarray]] = ([], [])
    for row, column in itertools.product(range(distance + 1), repeat=2):
        face = np.zeros((distance, distance), np.uint8)
        face[max(row - 1, 0) : row + 1, max(column - 1, 0) : column + 1] = 1
        kind = (row + column) % 2
        # One kind has half faces on the left and right, and the other above and below.
        if 0 < (row, column)[kind] < distance:
            checks[kind].append(face.ravel())
    return CSSCode(np.array(checks[0]), np.array(checks[1]), name=f"surface-{distance}")


def surface_qubits(distance: int, noise: str) -> int:
    """Those of one surface code's circuit. Only circuit noise has ancillas."""
    return 2 * distance**2 - 1 if noise in CIRCUIT_LEVEL else distance**2


def matching_distance(
    rate: float, labels: dict[str, Json], surfaces: Sequence[Reading]
) -> int | None:
    """The least odd distance whose rate per round is at most this, under the noise of `labels`."""
    known = {
        each.labels[SURFACE_KEY]: each.rates["round"]
        for each in surfaces
        if each.kind != "guess"
        and each.rates["round"].low
        and all(each.labels.get(key) == labels.get(key) for key in _SHARED_KEYS)
    }
    if not rate or "measure" in labels or len(known) < 2:
        return None
    # Below the threshold, each step of the distance divides the rate by the same factor.
    log_rates, log_widths = np.log([(each.rate, each.width) for each in known.values()]).T
    slope, offset = np.polyfit(list(known), log_rates, 1, w=1 / log_widths)
    if slope >= 0:
        return None
    distance = math.ceil((math.log(rate) - offset) / slope)
    return max(distance + 1 - distance % 2, SURFACE_DISTANCES[0])
