"""When a shot is done: the chance that its answer is a search error. Compiled.

A wrong answer has one of two causes. In a *search error*, a likelier class exists that no chain has
reached. More chains mend that, so its chance decides when to stop. Or the faults that struck lie in
a less likely class. No search mends that, but the rivals in the table tell its chance.

The first chance is a logistic function of FEATURES. `benchmarks/stopping.py` fits its weights.
"""

import numpy as np

from ..._jit import get_bit, inline, subroutine
from ..._types import Words
from .bp.chains import Chains
from .clusters import find_clusters, largest_sum
from .layout import COST_PER_NAT, NONE, Costs, Layout
from .scratch import Scratch
from .settings import Settings
from .solutions import Table, votes_for

FEATURES = (
    "constant",
    "iterations",  # Of the first chain. Near half of a logical error, BP wavers before it settles.
    "repair",  # How much OSD had to change the first chain's result.
    "hidden cost",  # Of the answer's worst cluster, on detectors that its parts cancel.
    "excess cost",  # Of the whole answer, in standard deviations of a shot's.
    "block size",  # The mean number of parts in a shot, with which the others grow anyway.
    "rivals",  # The odds of other classes. Where some come close, others may be closer.
    "no OSD",  # Whether none has looked for rivals.
    "chains",
    "dissent",  # The chains for each vote that the answer has.
)
_ITERATIONS, _REPAIR, _HIDDEN, _EXCESS, _SIZE, _RIVALS, _NO_OSD, _CHAINS, _DISSENT = range(1, 10)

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
    if chains.numbers[chain] == 0:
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
            scratch.sums[scratch.roots[index]] += costs.marginal[part] * silent / (end - start)
            cost += costs.marginal[part]

    chains = table.num_chains[shot]
    features = table.features[shot]
    features[0] = 1
    features[_HIDDEN] = np.log(1 + largest_sum(layout, scratch, count) / COST_PER_NAT)
    features[_EXCESS] = min(max((cost - layout.mean_cost) / layout.cost_deviation, -2.0), 6.0)
    features[_SIZE] = np.log(1 + layout.mean_weight / 10)
    features[_RIVALS] = np.log(1 + 1e6 * min(table.odds[shot], 0.1))
    features[_NO_OSD] = not had_osd
    features[_CHAINS] = np.log(chains)
    features[_DISSENT] = np.log(chains / max(votes_for(table, shot, winner), 0.1))
    log_odds = 0.0
    for index, weight in enumerate(settings.weights):
        log_odds += weight * features[index]
    return float(1 / (1 + np.exp(-log_odds)))
