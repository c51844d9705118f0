"""How far a shot's answer can be trusted. Compiled.

Two chances are logistic functions of the same FEATURES. One is that more legs would mend the
answer, which decides when to stop. The other is that the faults lie in a class that the search has
not reached, which goes into the confidence. `benchmarks/stopping.py` fits the weights of both.
"""

import numpy as np

from ..._numba.jit import get_bit, inline, subroutine, variable
from ..._util.types import Floats
from .bp.leg import STEPS_PER_BIT, Leg, count_unmatched, delay_of
from .clusters import find_clusters, largest_sum, sum_sizes
from .layout import COST_PER_NAT, NONE, Costs, Layout, list_parts
from .scratch import Scratch
from .solutions import Classes

FEATURES = (
    "constant",
    "block size",  # The mean number of parts in a shot, with which the others grow anyway.
    "typical cost",  # Of a part. The weaker the noise, the more that one further fault weighs.
    "surprise",  # How far BP has been from backing the answer's worst cluster.
    "delay",  # How long BP took over its worst. Near half of a logical error, BP wavers.
    "cluster size",  # Of its largest.
    "excess cost",  # Of the whole answer, in standard deviations of a shot's.
    "unmatched",  # The detectors that BP left.
    "gap",  # To the nearest other class. Where one comes close, another may be closer.
    "log gap",  # This tells a near tie, which no leg would mend, from a class that is merely close.
    "legs",
    "agreeing legs",  # Those that have led to the answer's class.
    "agreeing chains",
)

_MAX_GAP = 40.0
_MAX_SURPRISE = 300.0
_DELAY, _LEGS, _CHAINS = map(FEATURES.index, ("delay", "agreeing legs", "agreeing chains"))
_WAVERING_DELAY = 11.5
_WAVERING_RISK = 1e-4
"""Under weak noise, most failures are chains that wavered and then converged. They are too rare for
the fit to weigh rightly, so such an answer has at least this risk until a second chain agrees."""
_LEAST_TYPICAL_COST = 2.0
"""The weights are fitted on little noise that is stronger."""
_FREE_BITS, _MAX_BITS = 1, 20
"""A part's surprise counts between these. Equivalent errors share a posterior, which is fine."""


@subroutine
def count_vote(
    layout: Layout, scratch: Scratch, classes: Classes, leg: Leg, place: int, chain: int
) -> float:
    """Note that a leg has led to a class. Returns how far BP was from backing its solution."""
    if place == NONE:
        return np.inf
    own_class = np.uint64(0)
    for part in scratch.parts[: list_parts(leg.decisions, scratch.parts)]:
        own_class ^= layout.classes[part]
    unmatched = count_unmatched(layout, leg, layout.first_required, variable(1))
    surprise = 0.0
    if unmatched or own_class != classes.hashes[place]:  # Else BP reached that class by itself.
        count = find_clusters(layout, scratch, classes.solutions[place])
        for index, part in enumerate(scratch.members[:count]):
            if not get_bit(leg.decisions, part):
                bits = min(leg.surprises[part] / STEPS_PER_BIT, _MAX_BITS)
                scratch.sums[scratch.roots[index]] += max(bits - _FREE_BITS, 0)
        surprise = largest_sum(layout, scratch, count)
    classes.surprises[place] = min(classes.surprises[place], surprise)
    classes.legs[place] += 1
    classes.chains[place] += classes.last_chains[place] != chain
    classes.last_chains[place] = chain
    return surprise


@subroutine
def measure(
    layout: Layout,
    costs: Costs,
    scratch: Scratch,
    classes: Classes,
    leg: Leg,
    winner: int,
    legs: int,
    features: Floats,
) -> None:
    """Fill in the FEATURES of the likeliest class, after this many legs."""
    count = find_clusters(layout, scratch, classes.solutions[winner])
    cost = 0
    for index, part in enumerate(scratch.members[:count]):
        cost += costs.marginal[part] * (part >= layout.part_bounds[layout.first_required])
        scratch.sums[scratch.roots[index]] += delay_of(layout, leg, part)
    worst_delay = largest_sum(layout, scratch, count)
    sum_sizes(scratch, count)
    excess = min(max((cost - layout.mean_cost) / layout.cost_deviation, -2.0), 6.0)

    gap = classes.gap[0]
    for place, rival in enumerate(classes.costs):
        if place != winner:
            gap = min(gap, rival - classes.costs[winner])
    nats = min(max(gap / COST_PER_NAT, 0.0), _MAX_GAP)

    typical_cost = layout.mean_cost / layout.mean_weight / COST_PER_NAT
    unmatched = count_unmatched(layout, leg, layout.first_required, variable(1))
    # What is divided by the legs only suggests a better answer, and fades as they find none.
    values = (
        1.0,
        np.log(1 + layout.mean_weight / 10),
        np.log(1 + max(typical_cost, _LEAST_TYPICAL_COST)),
        np.log(1 + min(classes.surprises[winner], _MAX_SURPRISE)),
        np.log(1 + worst_delay) / legs,
        np.log(1 + largest_sum(layout, scratch, count)),
        excess / legs,
        np.log(1 + unmatched) / legs,
        nats / 10,
        np.log(1 + nats),
        np.log(legs),
        np.log(max(classes.legs[winner], 0.5)),
        np.log(max(classes.chains[winner], 1)),
    )
    for index, value in enumerate(values):
        features[index] = value


@inline
def risk_of_stopping(weights: Floats, features: Floats, legs: int) -> float:
    """The chance that more legs would mend the answer, for each leg that this would take.

    The more legs have run, and the more of them agree, the longer another class takes to find.
    """
    # Two chains often fall into the same trap, so their agreement counts from the third on.
    agreement = max(features[_LEGS], 0) + 2 * max(features[_CHAINS] - np.log(2), 0)
    risk = float(chance(weights, features) / (legs * np.exp(agreement)))
    if features[_CHAINS] == 0 and features[_DELAY] * legs > np.log(_WAVERING_DELAY):
        return max(risk, _WAVERING_RISK)
    return risk


@inline
def chance(weights: Floats, features: Floats) -> float:
    """The logistic function of some weights."""
    log_odds = 0.0
    for index, weight in enumerate(weights):
        log_odds += weight * features[index]
    return float(1 / (1 + np.exp(-log_odds)))
