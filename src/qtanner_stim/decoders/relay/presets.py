"""The settings for each kind of noise, and how a block and the user's options adjust them.

`benchmarks/tune.py` searches for better settings, and `benchmarks/stopping.py` fits the weights.
"""

from dataclasses import replace

import numpy as np

from .options import QTannerOptions
from .settings import Settings

CIRCUIT = Settings(
    scaling=0.9,
    lowest_gamma=-0.18,
    highest_gamma=0.45,
    jitter=0.6,
    penalty=0.5,
    iterations=6,
    legs=8,
    typical_prior=25,
    max_message=60,
    quick_candidates=4,
    converged_candidates=15,
    candidates=30,
    rivals=4,
    threshold=1.2e-3,
    tie_share=0.8,
    max_chains=64,
    weights=np.array([7.4, 0.66, 0.54, 1.58, 0.9, -1.18, -8.01, -1.07, 0.0, 0.39, 1.03]),
)
"""Min-sum on circuit-level noise."""

SPARSE = replace(
    CIRCUIT,
    scaling=0.85,
    lowest_gamma=-0.3,
    highest_gamma=0.54,
    penalty=0.3,
    iterations=5,
    legs=24,
    typical_prior=15,  # A detector with few parts sends large messages, which need more room.
    max_message=42,
    quick_candidates=0,
    weights=np.array([2.28, 1.18, 0.13, 1.25, 0.91, -2.36, -7.83, -0.48, 1.09, 0.29, 0.64]),
)
"""Min-sum where a detector has few parts, as under code-capacity and phenomenological noise."""

VERTICES = replace(
    SPARSE,
    lowest_gamma=-0.15,
    highest_gamma=0.3,
    jitter=1.0,
    penalty=0.15,
    legs=10,
    typical_prior=20,
    max_message=60,
    converged_candidates=8,
    threshold=7e-4,
    max_chains=16,
    weights=np.array([3.85, 0.94, -0.02, 0.85, 1.29, -2.23, -7.7, -0.75, 0.67, 0.3, 1.21]),
)
"""The same noise on a Tanner code, whose vertices are solved whole."""

_PREPASS_WEIGHTS = np.array([5.66, 0.61, 0.54, 0.25, 1.68, -3.15, -6.58, -1.07, 0.0, 0.39, 1.03])

_LEAST_EFFORT = 0.01
_FULL_DENSITY = 0.45
"""From here on, `threshold` holds unchanged. Few codes can be decoded much above it."""
_LEAST_THRESHOLD_SHARE = 0.025
_USUAL_DEGREE = 5.5
"""The mean number of detectors per part up to which the settings hold unchanged."""
# What is lost at twice that degree: a share of the scaling, and some memory strength.
_MAX_SCALING_LOSS = 0.18
_MAX_GAMMA_LOSS = 0.12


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
        converged_candidates=0,
        candidates=0,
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
    and damp it with a lower memory.
    """
    excess = float(np.clip((degree - _USUAL_DEGREE) / _USUAL_DEGREE, 0, 1))
    return replace(
        settings,
        scaling=settings.scaling * (1 - _MAX_SCALING_LOSS * excess),
        lowest_gamma=settings.lowest_gamma - _MAX_GAMMA_LOSS * excess,
        highest_gamma=settings.highest_gamma - _MAX_GAMMA_LOSS * excess,
    )
