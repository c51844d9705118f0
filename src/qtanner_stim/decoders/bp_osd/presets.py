"""The settings for each kind of noise, and how a block and the user's options adjust them.

`benchmarks/stopping.py` fits `weights.json`, and `benchmarks/mechanisms.py` measures the rest.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from .options import QTannerOptions
from .settings import Settings
from .stopping import FEATURES

_FITTED = json.loads(Path(__file__).with_name("weights.json").read_text("utf-8"))
_WEIGHTS = {
    preset: np.array([by_feature[name] for name in FEATURES]).T.copy()
    for preset, by_feature in _FITTED.items()
}
"""For each preset, a row of weights for stopping and one for failures."""

CIRCUIT = Settings(
    first_iterations=16,
    iterations=10,
    legs_per_chain=8,
    max_legs=96,
    jitter=2.0,
    penalty=1.2,
    memory=0.0,
    scaling=1.0,
    tabu=8.0,
    seed=0,
    first_width=4,
    later_width=12,
    max_width=50,
    width_per_unmatched=40,
    least_width=0,
    rivals=4,
    is_prepass=False,
    threshold=7e-3,
    caution=4.0,
    stopping_weights=_WEIGHTS["CIRCUIT"][0],
    failure_weights=_WEIGHTS["CIRCUIT"][1],
)
"""Groups, for circuit-level noise."""

SPARSE = replace(
    CIRCUIT,
    first_iterations=12,
    legs_per_chain=4,
    max_legs=48,
    jitter=1.5,
    penalty=0.0,
    memory=0.3,
    scaling=0.9,
    tabu=4.0,
    threshold=2.5e-3,
    max_width=30,
    stopping_weights=_WEIGHTS["SPARSE"][0],
    failure_weights=_WEIGHTS["SPARSE"][1],
)
"""Lone detectors with few parts each, as under code-capacity and phenomenological noise."""

VERTICES = replace(
    SPARSE,
    jitter=1.0,
    memory=0.2,
    max_legs=32,
    stopping_weights=_WEIGHTS["VERTICES"][0],
    failure_weights=_WEIGHTS["VERTICES"][1],
)
"""The same noise on a Tanner code, whose vertices are solved whole."""

PREPASS = replace(
    SPARSE, is_prepass=True, max_legs=1, threshold=1.5e-3, stopping_weights=_WEIGHTS["PREPASS"][0]
)
"""One leg with no OSD, which is all that most shots of such noise need."""
SLOW_PREPASS = replace(PREPASS, first_iterations=40, scaling=0.75)
"""The same on the lone detectors of large vertices, which is worth many iterations."""

_LEAST_EFFORT = 0.01
_FULL_DENSITY = 0.45
"""From here on, `threshold` holds unchanged. Few codes can be decoded much above it."""
_LEAST_THRESHOLD_SHARE = 0.003
_SEEDS_PER_OPTION = 65_537  # More than any shot has legs.


def with_options(settings: Settings, options: QTannerOptions) -> Settings:
    """`effort` divides the threshold and multiplies the legs, and `accurate` does so again."""
    caution, legs = (20, 5) if options.accurate else (1, 1)
    return replace(
        settings,
        threshold=settings.threshold / (caution * max(options.effort, _LEAST_EFFORT)),
        max_legs=1 + round((settings.max_legs - 1) * legs * options.effort),
        seed=options.seed * _SEEDS_PER_OPTION,
    )


def for_density(settings: Settings, density: float) -> Settings:
    """The settings for shots with this many detection events for each detector, before any cancel.

    Sparse shots seldom fail, so the errors that the usual threshold lets through would be most of
    their failures. Few of them are hard, so a lower one costs little.
    """
    share = float(np.clip((density / _FULL_DENSITY) ** 3, _LEAST_THRESHOLD_SHARE, 1))
    return replace(settings, threshold=settings.threshold * share)
