"""The failure probability that users see, from the two causes that `stopping.py` describes."""

import numpy as np

from ..._util.types import Floats
from .solutions import Outcome

UNRESOLVED = 1.0
"""The estimate for a shot whose syndrome no error was found for."""


def failure_probability(outcome: Outcome) -> Floats:
    """The chance that each shot's answer is in the wrong class."""
    return either_fails(outcome.search_errors, outcome.odds / (1 + outcome.odds))


def either_fails(one: Floats, other: Floats | float) -> Floats:
    """The chance of at least one of two independent failures."""
    return np.asarray(one + other - one * other)
