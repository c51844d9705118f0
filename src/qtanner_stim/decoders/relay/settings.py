"""The tuned constants of message passing, for each kind of graph."""

from typing import NamedTuple

import numpy as np

from .chains import Legs
from .options import QTannerOptions
from .stages import EnsemblePlan
from .updates import ONE_IN_FIXED_POINT

_USUAL_DEGREE = 5.5
"""The mean number of detectors per error up to which the settings hold unchanged."""
# What is lost at twice that degree: a share of the scaling, and of the logarithm of each limit.
_MAX_SCALING_LOSS = 0.35
_MAX_TRUST_LOSS = 0.7


class Budget(NamedTuple):
    """The constants in which the default and the accurate decoder differ.

    Attributes:
        prepass_iterations: The iterations of plain min-sum that come before the ensemble.
        max_chains: The most chains for one shot, at effort 1.
        votes, trusted_iterations, osd_breadth: See `EnsemblePlan`.
    """

    prepass_iterations: int
    max_chains: int
    votes: float
    trusted_iterations: int
    osd_breadth: int = 1


class Settings(NamedTuple):
    """The constants for one kind of graph.

    Attributes:
        scaling, first_gamma, gamma_centre, gamma_width, first_iterations, iterations: See `Legs`.
        legs: The legs of a chain.
        wave_growth: The factor by which each wave multiplies a shot's chains.
        default, accurate: The budget without and with the option `accurate`.
    """

    scaling: float
    first_gamma: float
    gamma_centre: float
    gamma_width: float
    first_iterations: int
    iterations: int
    legs: int
    wave_growth: int
    default: Budget
    accurate: Budget

    def budget(self, options: QTannerOptions) -> Budget:
        """The budget that the options ask for."""
        return self.accurate if options.accurate else self.default

    def as_legs(self) -> Legs:
        """These settings in the kernel's fixed point."""
        return Legs(
            per_chain=self.legs,
            first_iterations=self.first_iterations,
            iterations=self.iterations,
            first_gamma=int(self.first_gamma * ONE_IN_FIXED_POINT),
            gamma_centre=int(self.gamma_centre * ONE_IN_FIXED_POINT),
            gamma_width=int(self.gamma_width * ONE_IN_FIXED_POINT),
            scaling=int(self.scaling * ONE_IN_FIXED_POINT),
        )

    def ensemble_plan(self, options: QTannerOptions) -> EnsemblePlan:
        """The ensemble that these settings and options describe."""
        budget = self.budget(options)
        max_chains = round(budget.max_chains * options.effort)
        waves = [1]
        while (so_far := sum(waves)) < max_chains:
            waves.append(min(self.wave_growth * so_far, max_chains) - so_far)
        return EnsemblePlan(
            legs=self.as_legs(),
            waves=tuple(waves),
            votes=budget.votes,
            trusted_iterations=budget.trusted_iterations,
            osd_breadth=budget.osd_breadth,
            seed=options.seed,
        )

    def for_degree(self, degree: float) -> "Settings":
        """These settings for errors that fire this many detectors on average.

        With many, min-sum overshoots, and converges fast to heavy solutions. So scale it down
        more, and trust it less.
        """
        excess = float(np.clip((degree - _USUAL_DEGREE) / _USUAL_DEGREE, 0, 1))
        return self._replace(
            scaling=self.scaling * (1 - _MAX_SCALING_LOSS * excess),
            default=_reduce_trust(self.default, excess),
            accurate=_reduce_trust(self.accurate, excess),
        )


def _reduce_trust(budget: Budget, excess: float) -> Budget:
    """Shrink towards 1 the iterations within which a lone solution is believed."""
    exponent = 1 - _MAX_TRUST_LOSS * excess
    return budget._replace(
        prepass_iterations=round(budget.prepass_iterations**exponent),
        trusted_iterations=round(budget.trusted_iterations**exponent),
    )


CIRCUIT = Settings(
    scaling=0.97,
    first_gamma=0.1,
    gamma_centre=0.19,
    gamma_width=0.7,
    first_iterations=14,
    iterations=12,
    legs=20,
    wave_growth=2,
    default=Budget(prepass_iterations=8, max_chains=8, votes=2, trusted_iterations=50),
    accurate=Budget(
        prepass_iterations=4, max_chains=192, votes=8, trusted_iterations=6, osd_breadth=3
    ),
)
"""One sector of circuit-level noise."""

JOINT_CIRCUIT = CIRCUIT._replace(
    scaling=1,
    legs=10,
    default=Budget(prepass_iterations=2, max_chains=6, votes=2, trusted_iterations=30),
    accurate=Budget(
        prepass_iterations=1, max_chains=64, votes=4, trusted_iterations=6, osd_breadth=3
    ),
)
"""Both sectors of circuit-level noise together."""

SPARSE = Settings(
    scaling=0.8,
    first_gamma=0.1,
    gamma_centre=0.21,
    gamma_width=0.8,
    first_iterations=20,
    iterations=20,
    legs=25,
    wave_growth=2,
    default=Budget(prepass_iterations=3, max_chains=16, votes=2, trusted_iterations=5),
    accurate=Budget(
        prepass_iterations=1, max_chains=128, votes=4, trusted_iterations=2, osd_breadth=3
    ),
)
"""Few errors per detector, as in code-capacity and phenomenological noise, on plain checks."""

VERTICES = Settings(
    scaling=0.8,
    first_gamma=0,
    gamma_centre=0.1,
    gamma_width=0.4,
    first_iterations=16,
    iterations=12,
    legs=3,
    wave_growth=4,
    default=Budget(prepass_iterations=2, max_chains=16, votes=1, trusted_iterations=8),
    accurate=Budget(
        prepass_iterations=1, max_chains=128, votes=3, trusted_iterations=3, osd_breadth=3
    ),
)
"""The same noise on a Tanner code whose vertices are solved whole."""
