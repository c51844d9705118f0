"""Combining the failure probabilities that users see."""

import numpy as np

from ..._util.types import Floats

UNRESOLVED = 1.0
"""The estimate for a shot whose syndrome no error was found for."""


def either_fails(one: Floats, other: Floats | float) -> Floats:
    """The chance of at least one of two independent failures."""
    return np.asarray(one + other - one * other)
