"""The tuned constants, for each kind of block. benchmarks/tune.py searches for better ones."""

from typing import NamedTuple

import numpy as np

from .batch import Plan
from .bp.chains import Legs
from .confidence import Calibration
from .layout import COST_PER_NAT
from .options import QTannerOptions
from .osd.postprocess import Look
from .shot import Rules
from .surprise import NO_LIMIT

_USUAL_DEGREE = 5.5
"""The mean number of detectors per part up to which the settings hold unchanged."""
# What is lost at twice that degree: shares of the scaling, the unit, and the logarithm of trust.
_MAX_SCALING_LOSS = 0.35
_MAX_UNIT_LOSS = 0.45
_MAX_TRUST_LOSS = 0.7
_LEAST_TYPICAL_PRIOR = 9
_HOPELESS_NATS = 12
_EVENTS_PER_LEG = 36
_MIN_LEGS = 3
_EVENTS_PER_DOUBT = 100


class Settings(NamedTuple):
    """The constants of one search.

    Attributes:
        scaling, first_gamma, gamma_centre, gamma_width, first_iterations, iterations: See `Legs`.
        first_legs, legs: The legs of a shot's first chain, and of each other chain.
        glance_suspects, look_suspects: The `suspects` of each `Look`.
        rivals: See `Look`.
        rival_nats: Its `rival_margin`.
        max_suspects, calibration, distrusts_slow_chains: See `Plan`.
        max_chains: The most chains for one shot, at effort 1.
        typical_prior, max_message, suspect_below, tally_below: See `ByteScale`.

    The others are those of `Rules`.
    """

    scaling: float
    first_gamma: float
    gamma_centre: float
    gamma_width: float
    first_iterations: int
    iterations: int
    first_legs: int
    legs: int
    max_chains: int
    votes: float
    close_votes: float
    calibration: Calibration
    unexamined_iterations: int = 0
    glance_suspects: int = 0
    glance_doubt: float = 0
    look_suspects: int = 30
    look_doubt: float = 0
    rivals: int = 3
    rival_nats: float = 12
    safe_odds: float = 1e-3
    close_odds: float = 1e-2
    size_doubt: float = 0.5
    max_suspects: int = 2_400
    repaired_vote: float = 0.7
    vote_doubt: float = 11
    distrusts_slow_chains: bool = False
    typical_prior: int = 22
    max_message: int = 30
    suspect_below: int = 40
    tally_below: int = 30

    def plan(self, options: QTannerOptions) -> Plan:
        """The search that these settings and options describe."""
        legs = Legs(
            in_first_chain=self.first_legs,
            per_chain=self.legs,
            first_iterations=self.first_iterations,
            iterations=self.iterations,
            first_gamma=float(self.first_gamma),
            gamma_centre=float(self.gamma_centre),
            gamma_width=float(self.gamma_width),
            scaling=float(self.scaling),
        )

        def look(suspects: int, *, is_glance: bool) -> Look:
            return Look(
                suspects=suspects,
                needs_adviser=not is_glance,
                rivals=self.rivals,
                rival_margin=int(self.rival_nats * COST_PER_NAT),
            )

        rules = Rules(
            max_chains=max(round(self.max_chains * options.effort), 1),
            unexamined_iterations=self.unexamined_iterations,
            glance=look(self.glance_suspects, is_glance=True),
            glance_doubt=float(self.glance_doubt),
            look=look(self.look_suspects, is_glance=False),
            look_doubt=float(self.look_doubt),
            safe_odds=float(self.safe_odds),
            size_doubt=float(self.size_doubt),
            votes=float(self.votes),
            close_odds=float(self.close_odds),
            close_votes=float(self.close_votes),
            repaired_vote=float(self.repaired_vote),
            vote_doubt=float(self.vote_doubt),
            usual_iterations=NO_LIMIT,
            hopeless=_HOPELESS_NATS * COST_PER_NAT,
        )
        return Plan(
            legs,
            rules,
            self.max_suspects,
            self.calibration,
            options.seed,
            self.distrusts_slow_chains,
        )

    def for_degree(self, degree: float) -> "Settings":
        """These settings for parts that fire this many detectors on average.

        With many, min-sum overshoots, and converges fast to heavy solutions. So scale it down
        more, trust it less, and leave its posteriors more room.
        """
        excess = float(np.clip((degree - _USUAL_DEGREE) / _USUAL_DEGREE, 0, 1))
        exponent = 1 - _MAX_TRUST_LOSS * excess
        unit = max(1 - _MAX_UNIT_LOSS * excess, _LEAST_TYPICAL_PRIOR / self.typical_prior)
        return self._replace(
            scaling=self.scaling * (1 - _MAX_SCALING_LOSS * excess),
            typical_prior=round(self.typical_prior * unit),
            suspect_below=round(self.suspect_below * unit),
            tally_below=round(self.tally_below * unit),
            unexamined_iterations=round(self.unexamined_iterations**exponent),
        )

    def for_events(self, events: float) -> "Settings":
        """These settings for a sector with this many detection events in a shot, on average.

        A chain converges only when all of its regions do at once, so more events need more legs.
        With few, long chains would only keep the last lanes of a batch waiting. And with many,
        a large cluster is nothing unusual.
        """
        legs = max(round(events / _EVENTS_PER_LEG), _MIN_LEGS)
        usual_doubt = events / _EVENTS_PER_DOUBT
        return self._replace(
            first_legs=min(self.first_legs, legs),
            legs=min(self.legs, legs),
            glance_doubt=max(self.glance_doubt, usual_doubt),
            look_doubt=max(self.look_doubt, usual_doubt),
        )

    def for_weak_noise(self) -> "Settings":
        """These settings where few shots are hard, so that those can be given more work."""
        return self._replace(
            distrusts_slow_chains=True,
            max_chains=max(self.max_chains, 48),
            votes=max(self.votes, 4),
            close_odds=min(self.close_odds, 1e-5),
            close_votes=max(self.close_votes, 10),
        )

    def as_second_opinion(self) -> "Settings":
        """A search that examines every chain, for the few shots whose solution is surprising."""
        return self._replace(unexamined_iterations=0)

    def as_prepass(self, iterations: int) -> "Settings":
        """One short chain, whose shots go on to the next search unless it convinces."""
        return self._replace(
            first_iterations=iterations, first_legs=1, max_chains=0, look_suspects=0
        )


_CIRCUIT = Settings(
    scaling=0.9,
    first_gamma=0.1,
    gamma_centre=0.2,
    gamma_width=0.6,
    first_iterations=10,
    iterations=10,
    first_legs=6,
    legs=6,
    max_chains=48,
    votes=2,
    close_votes=4,
    calibration=Calibration((-0.93, 0.29, 0.61), (-8.58, 0.99, 1.65, -2.3, 1.92)),
    glance_suspects=5,
    glance_doubt=4,
    look_suspects=25,
    look_doubt=7,
    rivals=4,
    rival_nats=16,
)
_JOINT_CIRCUIT = _CIRCUIT._replace(
    first_legs=8, legs=5, max_chains=24, votes=2.5, look_suspects=60, look_doubt=5, suspect_below=48
)
_SPARSE = Settings(
    scaling=0.8,
    first_gamma=0.1,
    gamma_centre=0.21,
    gamma_width=0.8,
    first_iterations=20,
    iterations=20,
    first_legs=8,
    legs=8,
    max_chains=48,
    votes=2,
    close_votes=2,
    calibration=Calibration((0.1, 0.72, 0.58), (-9.01, 0.7, 1.76, -0.03, 0.0)),
    unexamined_iterations=4,
    # A detector with few parts sends large messages, which need more room.
    typical_prior=11,
    max_message=18,
    suspect_below=24,
    tally_below=18,
    look_doubt=-1,
)
_VERTICES = Settings(
    scaling=0.8,
    first_gamma=0,
    gamma_centre=0.1,
    gamma_width=0.4,
    first_iterations=16,
    iterations=12,
    first_legs=3,
    legs=3,
    max_chains=16,
    votes=1,
    close_votes=1,
    calibration=Calibration((0.25, 0.52, 1.34), (-9.53, 0.56, 0.32, -1.06, 5.73)),
    unexamined_iterations=8,
    look_doubt=-1,
)

# Each table has the default's settings under False, and those of `accurate=True` under True.
_ACCURATE_CIRCUIT = _JOINT_CIRCUIT._replace(
    max_chains=96,
    votes=5,
    close_votes=10,
    glance_suspects=20,
    glance_doubt=0.9,
    look_doubt=0.9,
    max_suspects=3_000,
    suspect_below=56,
)
CIRCUIT = {
    False: _CIRCUIT,
    True: _ACCURATE_CIRCUIT._replace(max_chains=256, legs=8, look_suspects=40),
}
"""One sector of circuit-level noise."""

JOINT_CIRCUIT = {False: _JOINT_CIRCUIT, True: _ACCURATE_CIRCUIT}
"""Both sectors of circuit-level noise together."""

SPARSE = {
    False: _SPARSE,
    True: _SPARSE._replace(max_chains=384, votes=4, close_votes=4, unexamined_iterations=2),
}
"""Few parts per detector, as in code-capacity and phenomenological noise, on plain checks."""

SPARSE_PREPASS = {
    False: _SPARSE.as_prepass(3)._replace(unexamined_iterations=3),
    True: _SPARSE.as_prepass(1)._replace(unexamined_iterations=1),
}
"""A chain ahead of that which ranks no suspects, and so is cheaper on easy shots."""

VERTICES = {
    False: _VERTICES,
    True: _VERTICES._replace(max_chains=128, votes=3, close_votes=3, unexamined_iterations=3),
}
"""The same noise on a Tanner code whose vertices are solved whole."""

VERTICES_PREPASS = {
    False: _SPARSE.as_prepass(2)._replace(scaling=0.6, unexamined_iterations=2),
    True: _SPARSE.as_prepass(1)._replace(scaling=0.6, unexamined_iterations=1),
}
"""Min-sum ahead of that. It sees a vertex as plain checks, whose short cycles make it overshoot."""
