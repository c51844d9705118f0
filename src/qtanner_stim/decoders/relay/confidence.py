"""The failure probability that users see, from the two causes that `stopping.py` describes."""

import numpy as np
import scipy.special

from ..._moved import Retired
from ..._types import Floats
from .solutions import Table
from .stopping import FEATURES

Calibration = Retired  # Pickles of 0.3.0 name it.
UNRESOLVED = 1.0
"""The estimate for a shot whose syndrome no error was found for."""
_WEIGHTS = np.array([1.0, 0.86, -0.41, 0.68])
"""Of the `terms`. `benchmarks/stopping.py` fits them."""


def failure_probability(table: Table) -> Floats:
    """The chance that each shot's answer is in the wrong class.

    Where chains disagree, many unseen classes are nearly as likely as the answer. They are neither
    search errors nor rivals in the table, so a shot that took more than one chain is fitted anew.
    """
    plain = _either_cause(table)
    fitted = scipy.special.expit(terms(table) @ _WEIGHTS)
    return np.where(table.num_chains > 1, np.maximum(fitted, plain), plain)


def terms(table: Table) -> Floats:
    """What the log-odds of a failure are fitted on, with a row for each shot."""
    log_odds = scipy.special.logit(np.clip(_either_cause(table), 1e-12, 1 - 1e-12))
    chains, dissent = (table.features[:, FEATURES.index(name)] for name in ("chains", "dissent"))
    return np.column_stack([np.ones(len(log_odds)), log_odds, chains, dissent])


def _either_cause(table: Table) -> Floats:
    return either_fails(table.search_errors, table.odds / (1 + table.odds))


def either_fails(one: Floats, other: Floats | float) -> Floats:
    """The chance of at least one of two independent failures."""
    return np.asarray(one + other - one * other)
