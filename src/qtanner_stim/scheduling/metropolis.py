"""What the annealers share."""

import numpy as np

from .._util.types import Int64s, Words

_QUANTILES = 4096


def new_state(random: np.random.PCG64) -> Words:
    """A generator for a kernel, seeded from this one."""
    return np.array([random.random_raw()], np.uint64)


def tolerances(temperature: float) -> Int64s:
    """The Metropolis rule as a table: take a step that costs at most a random entry."""
    chances = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return np.floor(-temperature * np.log(chances)).astype(np.int64)
