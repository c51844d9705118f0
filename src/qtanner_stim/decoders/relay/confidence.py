"""The chance that a search has chosen the wrong logical class.

Either a rival class that the search has seen is the true one, or one that it has not seen. Each
chance is a logistic function of how the search went. `benchmarks/confidence.py fit` fits it.
"""

import enum
from typing import NamedTuple

import numpy as np

from ..._types import Flags, Floats
from .solutions import Ballots

UNRESOLVED = 1.0
"""The estimate for a shot whose syndrome no error was found for."""
LEAST_ODDS = 1e-7
"""A rival that is less likely than this counts as unseen."""
_MAX_DOUBT = 60
_LEAST_VOTES = 0.1
_RECHECKED = (5e-4, 0.2)
"""Estimates in this range are rough, and a second search sharpens them."""
_DISPUTED = (0.3, 0.9)
"""The range of estimates for an answer that a second search disagrees with."""


class Scrutiny(enum.Enum):
    """How closely a search looks."""

    USUAL = enum.auto()
    EXAMINE = enum.auto()
    """No chain is accepted without examination, so every shot gets an estimate."""
    RECHECK = enum.auto()
    """Also, other chains run, none convinces alone, and more votes are needed."""


class Calibration(NamedTuple):
    """The weights of the two sets of `features`."""

    seen: tuple[float, float, float]
    unseen: tuple[float, float, float, float, float]


def features(odds: Floats, doubts: Floats, votes: Floats, chains: Floats) -> tuple[Floats, Floats]:
    """What tells of a seen rival, and of an unseen one. Each has a row per shot."""
    dissent = np.log(chains / np.clip(votes, _LEAST_VOTES, chains))
    ones = np.ones(len(odds))
    # The odds of the solutions that happened to be found are too extreme, so they get a weight too.
    seen = [ones, np.log(np.clip(odds, LEAST_ODDS, 1)), dissent]
    unseen = [
        ones,
        dissent,
        np.log(np.minimum(doubts, _MAX_DOUBT) + 0.5),
        np.log(chains),
        chains > 1,
    ]
    return np.column_stack(seen), np.column_stack(unseen)


def from_features(calibration: Calibration, odds: Floats, seen: Floats, unseen: Floats) -> Floats:
    """The estimate of each shot."""
    by_seen = _logistic(seen @ calibration.seen) * (odds > LEAST_ODDS)
    return either_fails(by_seen, _logistic(unseen @ calibration.unseen))


def failure_probability(calibration: Calibration, ballots: Ballots) -> Floats:
    """The estimate of each shot, or NaN for one that was accepted without examination."""
    chains = ballots.num_chains.astype(float)
    seen, unseen = features(ballots.odds, ballots.doubts, ballots.votes, chains)
    estimates = from_features(calibration, ballots.odds, seen, unseen)
    # No fit may claim more than the solutions in hand allow.
    estimates = np.maximum(estimates, ballots.odds / (1 + ballots.odds))
    return np.where(ballots.num_entries > 0, estimates, np.nan)


def _logistic(log_odds: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-log_odds)))


def either_fails(one: Floats, other: Floats | float) -> Floats:
    """The chance of at least one of two independent failures."""
    return np.asarray(one + other - one * other)


def needs_recheck(estimates: Floats) -> Flags:
    """Which estimates are worth a second search."""
    return (estimates > _RECHECKED[0]) & (estimates < _RECHECKED[1])


def after_recheck(first: Floats, second: Floats, differs: Flags) -> Floats:
    """The estimate for the first of two answers, from their own and whether they differ."""
    disputed = np.clip(first / (first + second), *_DISPUTED)
    return np.where(differs, disputed, np.sqrt(first * second))
