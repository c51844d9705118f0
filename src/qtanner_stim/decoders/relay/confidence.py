"""The failure probability that users see, from the two causes that `stopping.py` describes."""

import numpy as np

from ..._moved import Retired
from ..._types import Floats
from .solutions import Table

Calibration = Retired  # Pickles of 0.3.0 name it.
UNRESOLVED = 1.0
"""The estimate for a shot whose syndrome no error was found for."""


def failure_probability(table: Table) -> Floats:
    """The chance that each shot's answer is in the wrong class."""
    return either_fails(table.search_errors, table.odds / (1 + table.odds))


def either_fails(one: Floats, other: Floats | float) -> Floats:
    """The chance of at least one of two independent failures."""
    return np.asarray(one + other - one * other)
