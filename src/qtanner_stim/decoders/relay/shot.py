"""Deciding when a shot has had enough chains. Compiled.

One chain is enough if there is little doubt in its solution and no rival comes close. Otherwise
several chains must vote for the likeliest class.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import allocating, allocating_subroutine, get_bit, inline, subroutine
from ..._types import Int64s, Words
from .bp.chains import FREE, Chains
from .layout import IMPOSSIBLE, Costs, Layout, costs_of_shot, list_parts
from .osd.elimination import MAX_MATRIX_BITS, NONE, fired_detectors
from .osd.light import MAX_LIGHT_WEIGHT, list_light_solutions
from .osd.postprocess import Look, Scratch, copy_words, examine, offer_solution
from .solutions import Ballots, elect, find_clusters, forget

_SECOND = 0b10
_BOTH = 0b11
"""Sets of sectors, as in `Chains.matched`."""
_HEAVY_SECTOR_WEIGHT = 250
_HEAVY_PERIOD = 8
"""Repairing a heavier result costs as much as many chains, so only one in 8 is repaired."""


class Rules(NamedTuple):
    """How chains are examined and counted.

    Attributes:
        max_chains: The most chains for one shot.
        unexamined_iterations: A first chain that converges this soon needs no examination. That is
            for noise with so few parts per detector that convergence itself is telling.
        glance: The cheap examination that a first chain gets first. It may have no suspects.
        glance_doubt: The most doubt with which a glance convinces.
        look: The full examination. With no suspects, there is none.
        look_doubt: The most doubt with which a first chain convinces.
        safe_odds: Neither does if the odds of another class are higher than this.
        size_doubt: What each doubling of a cluster's size adds to its doubt.
        votes: The votes that convince.
        close_odds, close_votes: With higher odds than the one, it takes the other.
        repaired_vote: The vote of a chain that did not converge to its class by itself. Two such
            chains often agree on a wrong class, so it is less than 1.
        vote_doubt: Nor is that vote more than this over the doubt in its solution.
        usual_iterations: No chain that ran longer convinces alone.
        hopeless: See `elect`.
    """

    max_chains: int
    unexamined_iterations: int
    glance: Look
    glance_doubt: float
    look: Look
    look_doubt: float
    safe_odds: float
    size_doubt: float
    votes: float
    close_odds: float
    close_votes: float
    repaired_vote: float
    vote_doubt: float
    usual_iterations: int
    hopeless: int


@allocating
def count_chains(
    layout: Layout,
    all_costs: Costs,
    rules: Rules,
    scratch: Scratch,
    syndromes: Words,
    chains: Chains,
    done: Int64s,
    ballots: Ballots,
) -> None:
    """Count the chains that are `done`, sorted by number, and free their slots.

    A chain waits for its shot's earlier ones, and is ignored if they end the search. So the answer
    does not depend on which chains happened to run side by side.
    """
    required = _SECOND if layout.first_required else _BOTH
    may_be_too_large = layout.part_bounds[2] * layout.detector_bounds[2] > MAX_MATRIX_BITS
    heavy_weight = _HEAVY_SECTOR_WEIGHT * (2 if layout.part_bounds[1] else 1)
    for chain in done:
        shot = chains.shots[chain]
        if not ballots.is_over[shot] and chains.numbers[chain] > ballots.num_chains[shot]:
            continue
        chains.status[chain] = FREE
        if ballots.is_over[shot]:
            continue
        costs = costs_of_shot(all_costs, shot)
        decisions = chains.decisions[chain]
        converged = chains.matched[chain] & required == required
        ballots.num_chains[shot] += 1
        is_first = ballots.num_chains[shot] == 1
        ballots.is_over[shot] = ballots.num_chains[shot] >= rules.max_chains
        if is_first:
            ballots.first_iterations[shot] = chains.iterations[chain]
            copy_words(decisions, ballots.solutions[shot, 0])  # The best guess, if all else fails.
            is_quick = converged and chains.iterations[chain] <= rules.unexamined_iterations
            if is_quick and _is_plausible(layout, costs, scratch, syndromes[shot], decisions):
                ballots.class_costs[shot, 0] = 0  # It is compared with nothing.
                ballots.doubts[shot] = 0
                ballots.is_over[shot] = ballots.is_convinced[shot] = True
                continue

        weight = list_parts(decisions, scratch.parts)
        is_worth_repair = weight <= heavy_weight or ballots.num_chains[shot] % _HEAVY_PERIOD == 0
        if not (converged or is_worth_repair or ballots.is_over[shot]):
            continue

        for is_glance in (True, False):
            look = rules.glance if is_glance else rules.look
            if look.suspects == 0 or (is_glance and not is_first):
                continue
            if is_first:
                forget(ballots, shot)
            own_entry = NONE
            is_solution = converged and _is_possible(costs, scratch, decisions)
            if is_solution and chains.matched[chain] == _BOTH:
                own_entry, _ = offer_solution(layout, costs, scratch, ballots, shot, decisions)
            is_light = weight <= MAX_LIGHT_WEIGHT
            solved, entry = examine(
                layout, costs, look, is_light, scratch, syndromes[shot], chains, chain, ballots
            )
            if not solved:
                # Either no error has this syndrome, or the shot is too large to be examined.
                if is_solution:
                    offer_solution(layout, costs, scratch, ballots, shot, decisions)
                ballots.is_over[shot] |= is_solution or not may_be_too_large
                break
            if is_solution and chains.matched[chain] != _BOTH:
                # An unmatched adviser lacks parts, which would make the class look cheap.
                _with_examined_adviser(layout, scratch, decisions)
                own_entry, _ = offer_solution(layout, costs, scratch, ballots, shot, scratch.trial)
            if _vote(layout, rules, is_glance, scratch, chains, chain, ballots, own_entry, entry):
                ballots.is_over[shot] = ballots.is_convinced[shot] = True
                break


@inline
def _with_examined_adviser(layout: Layout, scratch: Scratch, decisions: Words) -> None:
    """Make the trial solution the examined adviser's parts, and the other sector's decisions."""
    split = layout.part_bounds[1]
    for index in range(len(decisions)):
        in_adviser = min(max(split - 64 * index, 0), 64)
        mask = ~np.uint64(0) >> np.uint64(64 - in_adviser) if in_adviser else np.uint64(0)
        scratch.trial[index] = (scratch.solution[index] & mask) | (decisions[index] & ~mask)


@subroutine
def _vote(
    layout: Layout,
    rules: Rules,
    is_glance: bool,
    scratch: Scratch,
    chains: Chains,
    chain: int,
    ballots: Ballots,
    own_entry: int,
    entry: int,
) -> bool:
    """Cast a chain's vote for the entry of its cheapest solution. Returns whether that convinces.

    `own_entry` is that of the chain's own decisions, or NONE if they do not match.
    """
    shot = chains.shots[chain]
    classes = ballots.entry_classes[shot]
    doubt = np.inf
    if entry != NONE:
        by_itself = own_entry != NONE and classes[own_entry] == classes[entry]
        judged = chains.decisions[chain] if by_itself else ballots.solutions[shot, classes[entry]]
        doubt = doubt_in(layout, rules, scratch, chains, chain, judged)
        repaired_vote = min(rules.repaired_vote, rules.vote_doubt / max(doubt, 1.0))
        ballots.entry_votes[shot, entry] += 1.0 if by_itself else repaired_vote
    elect(ballots, shot, rules.hopeless)

    odds = ballots.odds[shot]
    # Only a first chain can convince alone. Given enough tries, one converges to a wrong class.
    if ballots.num_chains[shot] == 1:
        ballots.doubts[shot] = doubt
        most_doubt = rules.glance_doubt if is_glance else rules.look_doubt
        is_usual = chains.iterations[chain] <= rules.usual_iterations
        if odds <= rules.safe_odds and doubt <= most_doubt and is_usual:
            return True
    needed = rules.close_votes if odds > rules.close_odds else rules.votes
    return bool(not is_glance and ballots.votes[shot] >= needed)


@subroutine
def doubt_in(
    layout: Layout, rules: Rules, scratch: Scratch, chains: Chains, chain: int, solution: Words
) -> float:
    """How far a chain is from backing a solution, in that solution's worst cluster.

    A wrong solution holds half of a logical error or more. That shows as a large cluster, with
    parts that the chain did not choose and hardly suspected. So a part that the chain left out
    adds 1, and 1 more for each doubling of its rank beyond the solution's weight.
    """
    clusters = scratch.clusters
    parts = scratch.parts[: list_parts(solution, scratch.parts)]
    find_clusters(layout, clusters, parts)
    for index in range(len(parts)):
        clusters.sums[index] = 0
        clusters.sizes[index] = 0
    worst = 0.0
    start = 0
    for sector in range(2):
        end = start
        while end < len(parts) and parts[end] < layout.part_bounds[sector + 1]:
            end += 1
        suspects = chains.suspects[chain, sector, : chains.num_suspects[chain, sector]]
        for index in range(start, end if sector >= layout.first_required else start):
            root = clusters.roots[index]
            clusters.sizes[root] += 1
            if not get_bit(chains.decisions[chain], parts[index]):
                rank = 0
                while rank < len(suspects) and suspects[rank] != parts[index]:
                    rank += 1
                clusters.sums[root] += 1 + max(np.log2((rank + 1) / (end - start + 1)), 0)
        for index in range(start, end if sector >= layout.first_required else start):
            if layout.is_final[parts[index]]:  # In a window, the rest is decided later.
                root = clusters.roots[index]
                by_size = rules.size_doubt * np.log2(clusters.sizes[root])
                worst = max(worst, clusters.sums[root] + by_size)
        start = end
    return worst


@inline
def _is_possible(costs: Costs, scratch: Scratch, solution: Words) -> bool:
    """Whether the priors allow every part of a solution."""
    for part in scratch.parts[: list_parts(solution, scratch.parts)]:
        if costs.marginal[part] == IMPOSSIBLE:
            return False
    return True


@allocating_subroutine
def _is_plausible(
    layout: Layout, costs: Costs, scratch: Scratch, syndrome: Words, solution: Words
) -> bool:
    """Whether a solution is possible, and no sector of it could be done with fewer parts.

    Only one or two parts are tried, and only for a light solution.
    """
    if not _is_possible(costs, scratch, solution):
        return False
    parts = scratch.parts[: list_parts(solution, scratch.parts)]
    for sector in range(2 if len(parts) <= MAX_LIGHT_WEIGHT else 0):
        weight = 0
        for part in parts:
            weight += (part >= layout.part_bounds[1]) == sector
        if weight < 2:
            continue
        fired = fired_detectors(layout, sector, syndrome)
        count, _ = list_light_solutions(layout, costs, solution, fired, scratch.light)
        for index in range(0, count, 2):
            if weight > 2 or scratch.light[index] == scratch.light[index + 1]:
                return False
    return True
