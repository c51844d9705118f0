"""The settings for each kind of noise, and how a block and the user's options adjust them.

`benchmarks/tune.py` searches for better settings, and `benchmarks/stopping.py` fits the weights.
"""

from dataclasses import replace

import numpy as np

from .options import QTannerOptions
from .settings import Settings

CIRCUIT = Settings(
    scaling=0.9,
    lowest_gamma=-0.12,
    highest_gamma=0.52,
    jitter=0.5,
    iterations=7,
    legs=7,
    typical_prior=22,
    max_message=60,
    quick_candidates=5,
    candidates=20,
    rivals=4,
    threshold=2.5e-3,
    max_chains=64,
    weights=np.array([0.92, 0.42, 0.76, 0.99, 0.74, -0.74, -3.64, -1.07, 0.0, -0.35, 1.0]),
)
"""Min-sum on circuit-level noise."""

SPARSE = replace(
    CIRCUIT,
    scaling=0.8,
    lowest_gamma=-0.19,
    highest_gamma=0.61,
    jitter=0.5,
    iterations=10,
    legs=12,
    typical_prior=11,  # A detector with few parts sends large messages, which need more room.
    max_message=18,
    quick_candidates=0,
    weights=np.array([-2.59, 0.75, 0.29, 0.76, 1.13, -0.99, -3.82, -0.76, 1.0, -0.02, 1.34]),
)
"""Min-sum where a detector has few parts, as under code-capacity and phenomenological noise."""

VERTICES = replace(
    SPARSE,
    lowest_gamma=-0.1,
    highest_gamma=0.3,
    jitter=0.45,
    iterations=13,
    legs=3,
    typical_prior=16,
    max_message=60,
    threshold=8e-4,
    max_chains=16,
    weights=np.array([-3.09, 0.85, 0.2, 0.71, 1.52, -1.62, -3.62, -0.59, 0.44, 0.13, 1.52]),
)
"""The same noise on a Tanner code, whose vertices are solved whole."""

_PREPASS_WEIGHTS = np.array([-1.17, 0.93, 0.76, 0.07, 1.69, -2.53, -2.27, -1.07, 0.0, -0.35, 1.0])

_LEAST_EFFORT = 0.01
_FULL_DENSITY = 0.45
"""From here on, `threshold` holds unchanged. Few codes can be decoded much above it."""
_LEAST_THRESHOLD_SHARE = 0.025
_USUAL_DEGREE = 5.5
"""The mean number of detectors per part up to which the settings hold unchanged."""
# What is lost at twice that degree: shares of the scaling and of the unit.
_MAX_SCALING_LOSS = 0.35
_MAX_UNIT_LOSS = 0.45
_LEAST_TYPICAL_PRIOR = 9


def with_options(settings: Settings, options: QTannerOptions) -> Settings:
    """`effort` divides the threshold and multiplies the chains, and `accurate` does so again."""
    caution, chains = (20, 5) if options.accurate else (1, 1)
    return replace(
        settings,
        threshold=settings.threshold / (caution * max(options.effort, _LEAST_EFFORT)),
        max_chains=1 + round((settings.max_chains - 1) * chains * options.effort),
    )


def as_prepass(settings: Settings, legs: int) -> Settings:
    """One chain with no OSD, which is far cheaper. Shots that it leaves in doubt start afresh."""
    return replace(
        settings,
        scaling=0.7,  # Min-sum overshoots on the short cycles within a vertex.
        legs=legs,
        candidates=0,
        threshold=2e-3,
        max_chains=1,
        weights=_PREPASS_WEIGHTS,
    )


def for_density(settings: Settings, density: float) -> Settings:
    """The settings for shots with this many detection events for each detector, before any cancel.

    Sparse shots seldom fail, so the errors that the usual threshold lets through would be most of
    their failures. Few of them are hard, so a lower one costs little.
    """
    if settings.candidates == 0:  # A prepass lets through only what converges at once.
        return settings
    share = float(np.clip((density / _FULL_DENSITY) ** 2, _LEAST_THRESHOLD_SHARE, 1))
    return replace(settings, threshold=settings.threshold * share)


def for_degree(settings: Settings, degree: float) -> Settings:
    """The settings of min-sum for parts that fire this many detectors on average.

    With many, min-sum overshoots, and converges fast to heavy solutions. So scale it down more,
    and leave its posteriors more room.
    """
    excess = float(np.clip((degree - _USUAL_DEGREE) / _USUAL_DEGREE, 0, 1))
    typical_prior = round(settings.typical_prior * (1 - _MAX_UNIT_LOSS * excess))
    return replace(
        settings,
        scaling=settings.scaling * (1 - _MAX_SCALING_LOSS * excess),
        typical_prior=max(typical_prior, _LEAST_TYPICAL_PRIOR),
    )
