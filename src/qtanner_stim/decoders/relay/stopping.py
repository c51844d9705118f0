"""When a shot is done: the chance that its answer is a search error. Compiled.

A wrong answer has one of two causes. The faults that struck may lie in the class of a rival in the
table, whose odds are known. Or they lie in a class that no chain has reached: a *search error*.
More chains can mend only that, so its chance decides when to stop.

That chance is a logistic function of FEATURES. `benchmarks/stopping.py` fits its weights.
"""

import numpy as np

from ..._numba.jit import get_bit, inline, subroutine
from ..._util.types import Words
from .bp.chains import Chains
from .clusters import find_clusters, largest_sum
from .layout import COST_PER_NAT, NONE, Costs, Layout
from .scratch import Scratch
from .settings import Settings
from .solutions import Table, votes_for

FEATURES = (
    "constant",
    "iterations",  # Of the first chain to vote. Near half of a logical error, BP wavers for long.
    "repair",  # How much OSD had to change that chain's result.
    "hidden cost",  # Of the answer's worst cluster, on detectors that its parts cancel.
    "excess cost",  # Of the whole answer, in standard deviations of a shot's.
    "block size",  # The mean number of parts in a shot, with which the others grow anyway.
    "typical cost",  # Of a part. The weaker the noise, the more that one further fault weighs.
    "gap",  # To the nearest other class. Where one comes close, another may be closer.
    "no OSD",  # Whether none has looked for that.
    "chains",
    "dissent",  # The chains for each vote that the answer has.
)
_ITERATIONS, _REPAIR, _HIDDEN, _EXCESS, _SIZE, _TYPICAL, _GAP, _NO_OSD, _CHAINS, _DISSENT = range(
    1, 11
)

_GAP_UNIT = 10 * COST_PER_NAT
_MAX_GAP = 4 * _GAP_UNIT
_LEAST_TYPICAL_COST = 2.0
"""The weights are fitted on little noise that is stronger."""
_MAX_REPAIRED_VOTE = 0.7
_REPAIR_PER_VOTE = 11


@subroutine
def cast_vote(
    layout: Layout, scratch: Scratch, table: Table, chains: Chains, chain: int, own: int, best: int
) -> None:
    """Cast a chain's vote for the `best` entry that it led to. `own` is that of BP's result.

    A chain that converged to that class by itself has one vote. Two chains that OSD had to repair
    often agree on a wrong class, so such a chain has less, and the more repair the less.
    """
    shot = chains.shots[chain]
    classes = table.entry_classes[shot]
    repair = 0.0
    vote = 1.0
    if own == NONE or classes[own] != classes[best]:
        repair = _repair(layout, scratch, chains, chain, table.solutions[shot, classes[best]])
        vote = min(_MAX_REPAIRED_VOTE, _REPAIR_PER_VOTE / (repair + 1))
    table.entry_votes[shot, best] += vote
    if chains.numbers[chain] == 0 or not table.is_resolved[shot]:
        table.features[shot, _ITERATIONS] = np.log(chains.iterations[chain])
        table.features[shot, _REPAIR] = np.log(1 + repair)


@inline
def _repair(layout: Layout, scratch: Scratch, chains: Chains, chain: int, solution: Words) -> float:
    """How far a chain is from backing a solution, in that solution's worst cluster.

    Each part that the chain left out adds 1, and 1 more for each doubling of its rank among the
    candidates beyond the solution's weight.
    """
    count = find_clusters(layout, scratch, solution)
    in_first = 0
    for part in scratch.members[:count]:
        in_first += part < layout.part_bounds[1]
    for index, part in enumerate(scratch.members[:count]):
        sector = int(index >= in_first)
        if sector >= layout.first_required and not get_bit(chains.decisions[chain], part):
            candidates = chains.candidates[chain, sector, : chains.num_candidates[chain, sector]]
            rank = 0
            while rank < len(candidates) and candidates[rank] != part:
                rank += 1
            weight = count - in_first if sector else in_first
            scratch.sums[scratch.roots[index]] += 1 + max(np.log2((rank + 1) / (weight + 1)), 0)
    return largest_sum(layout, scratch, count)


@subroutine
def search_error_probability(
    layout: Layout,
    costs: Costs,
    settings: Settings,
    scratch: Scratch,
    table: Table,
    syndrome: Words,
    shot: int,
    winner: int,
    had_osd: bool,
) -> float:
    """The chance that some class is likelier than the `winner`, which holds the shot's answer."""
    # A wrong answer holds half of a logical error or more, and so is costly and cancels itself.
    count = find_clusters(layout, scratch, table.answers[shot])
    cost = 0
    for index, part in enumerate(scratch.members[:count]):
        if part >= layout.part_bounds[layout.first_required]:
            start, end = layout.part_starts[part], layout.part_starts[part + 1]
            silent = 0
            for entry in range(start, end):
                silent += not get_bit(syndrome, layout.part_detectors[entry])
            share = silent / (end - start)
            # Two parts cancel a detector by chance. It is telling if they cancel most of theirs.
            scratch.sums[scratch.roots[index]] += costs.marginal[part] * share * share * share
            cost += costs.marginal[part]

    gap = min(table.gaps[shot], _MAX_GAP)
    for place, rival in enumerate(table.class_costs[shot]):
        if place != winner:
            gap = min(gap, rival - table.class_costs[shot, winner])

    chains = table.num_chains[shot]
    hidden = np.log(1 + largest_sum(layout, scratch, count) / COST_PER_NAT)
    excess = min(max((cost - layout.mean_cost) / layout.cost_deviation, -2.0), 6.0)
    typical_cost = layout.mean_cost / layout.mean_weight
    features = table.features[shot]
    features[0] = 1
    # These two only suggest that there is a cheaper answer, so they fade as chains find none.
    features[_HIDDEN] = hidden / chains
    features[_EXCESS] = excess / chains
    features[_SIZE] = np.log(1 + layout.mean_weight / 10)
    features[_TYPICAL] = np.log(1 + max(typical_cost / COST_PER_NAT, _LEAST_TYPICAL_COST))
    features[_GAP] = max(gap, 0) / _GAP_UNIT
    features[_NO_OSD] = not had_osd
    features[_CHAINS] = np.log(chains)
    features[_DISSENT] = np.log(chains / max(votes_for(table, shot, winner), 0.1))
    log_odds = 0.0
    for index, weight in enumerate(settings.weights):
        log_odds += weight * features[index]
    return float(1 / (1 + np.exp(-log_odds)))


@inline
def is_sure(settings: Settings, table: Table, shot: int, winner: int) -> bool:
    """Whether the chance of a search error is too small for one more chain to be worth its time.

    The more chains have run, and above all the more agree, the less often another mends the answer.
    """
    # Two chains often fall into the same trap, so agreement counts from the third vote on.
    agreement = max(votes_for(table, shot, winner) / 2, 1.0)
    # A failure beside a close class is often a near tie, which no chain would mend.
    shortfall = table.features[shot, _GAP] - _MAX_GAP / _GAP_UNIT
    closeness = np.exp(settings.tie_share * settings.weights[_GAP] * shortfall)
    allowed = settings.threshold * table.num_chains[shot] * agreement**4 * closeness
    return bool(table.search_errors[shot] <= allowed)
