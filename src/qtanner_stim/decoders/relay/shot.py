"""What happens to a shot each time that one of its chains of BP ends. Compiled."""

from ..._numba.jit import allocating, inline, pasted
from ..._util.types import Int64s
from .bp.chains import FREE, Chains, Work
from .layout import NONE, Costs, Layout, copy_words, costs_of_shot, list_parts
from .osd.elimination import MAX_MATRIX_BITS
from .osd.postprocess import has_converged, postprocess
from .scratch import Scratch
from .settings import Settings
from .solutions import Table, forget, likeliest_class, odds_against
from .stopping import cast_vote, is_sure, search_error_probability

CANDIDATES_FOR_CONFIDENCE = 5
"""Per part, in an OSD that only looks for the rivals of an answer that needed none."""
_HEAVY_SECTOR_WEIGHT = 600
_HEAVY_PERIOD = 8
"""OSD on a heavier result costs as much as many chains, so only one failed chain in 8 gets it."""


@allocating
def take_chains(
    layout: Layout,
    all_costs: Costs,
    settings: Settings,
    scratch: Scratch,
    table: Table,
    work: Work,
    chains: Chains,
    ended: Int64s,
    confidence: bool,
) -> None:
    """Take the chains that have `ended`, sorted by number, and free their slots.

    A chain waits for its shot's earlier ones, and is ignored if they end the search. So the answer
    does not depend on which chains happened to run side by side.
    """
    for chain in ended:
        shot = chains.shots[chain]
        if not work.is_over[shot]:
            if chains.numbers[chain] > table.num_chains[shot]:
                continue
            table.num_chains[shot] += 1
            costs = costs_of_shot(all_costs, shot)
            is_done = _take_chain(
                layout, costs, settings, scratch, table, work, chains, chain, confidence
            )
            work.is_over[shot] = is_done or table.num_chains[shot] >= settings.max_chains
        chains.status[chain] = FREE


@pasted
def _take_chain(
    layout: Layout,
    costs: Costs,
    settings: Settings,
    scratch: Scratch,
    table: Table,
    work: Work,
    chains: Chains,
    chain: int,
    confidence: bool,
) -> bool:
    """Post-process, vote, and decide whether the shot is done."""
    shot = chains.shots[chain]
    syndrome = work.syndromes[shot]
    is_first = chains.numbers[chain] == 0
    converged = has_converged(layout, chains, chain)
    if is_first:
        copy_words(chains.decisions[chain], table.answers[shot])  # The guess, if all else fails.
    if not converged and _is_too_heavy(layout, settings, scratch, chains, chain):
        return False

    is_done = False
    for is_quick in (True, False):
        per_part = settings.converged_candidates if converged else settings.candidates
        if is_quick:
            per_part = settings.quick_candidates
        if is_done:
            per_part = CANDIDATES_FOR_CONFIDENCE
        if not (is_first and converged if is_quick else per_part):
            continue
        if is_first:
            forget(table, shot)
        own, best = postprocess(
            layout, costs, settings, scratch, table, syndrome, chains, chain, is_quick, per_part
        )
        winner = likeliest_class(table, shot)
        if is_done:  # The answer stays, whatever its rivals.
            table.odds[shot] = odds_against(table, shot, table.entry_classes[shot, own])
            break
        if table.num_entries[shot] == 0:
            if per_part and layout.part_bounds[2] * layout.detector_bounds[2] <= MAX_MATRIX_BITS:
                return True  # OSD has shown that no error has this syndrome.
            continue
        if best != NONE:
            cast_vote(layout, scratch, table, chains, chain, own, best)
        copy_words(table.solutions[shot, winner], table.answers[shot])
        table.is_resolved[shot] = True
        table.odds[shot] = odds_against(table, shot, winner)
        table.search_errors[shot] = search_error_probability(
            layout, costs, settings, scratch, table, syndrome, shot, winner, per_part > 0
        )
        is_done = is_sure(settings, table, shot, winner)
        if is_done and (per_part or not confidence):
            break
    return is_done


@inline
def _is_too_heavy(
    layout: Layout, settings: Settings, scratch: Scratch, chains: Chains, chain: int
) -> bool:
    """Whether a chain that failed must go without OSD."""
    count = chains.numbers[chain] + 1
    if count % _HEAVY_PERIOD == 0 or count >= settings.max_chains:
        return False
    sectors = 2 if layout.part_bounds[1] else 1
    return list_parts(chains.decisions[chain], scratch.parts) > sectors * _HEAVY_SECTOR_WEIGHT
