"""The steps of one shot: legs of BP, each followed by OSD, until the answer is sure. Compiled."""

from typing import NamedTuple

import numpy as np

from ..._numba.jit import allocating, inline, pasted, variable
from ..._util.types import Flags, Floats, Int64s, Words
from ..kernel_types import Int16s
from .bp.chain import run_leg, start_chain
from .bp.groups import Groups
from .bp.leg import Leg, count_unmatched, delay_of
from .bp.vertices import Vertices
from .clusters import find_clusters, sum_sizes
from .layout import (
    COST_PER_NAT,
    IMPOSSIBLE,
    NONE,
    Costs,
    Layout,
    copy_words,
    costs_of_shot,
    list_parts,
)
from .osd.elimination import MAX_MATRIX_BITS
from .osd.light import MAX_LIGHT_WEIGHT, add_light_solutions, light_depth
from .osd.postprocess import postprocess
from .scratch import Scratch
from .settings import Settings
from .solutions import NO_SOLUTION, Classes, add_solution, forget, likeliest_class, share_of_others
from .stopping import chance, count_vote, measure, risk_of_stopping

_SETTLED_SURPRISE = 10
"""A chain that backs its solution this well will stay with it, so the next leg starts a new one."""
_TABU_DELAY = 3
"""A part of an answer is made tabu if BP took this long over it, or if it has two neighbours."""
_TABU_CLUSTER = 6
"""A larger cluster holds many true faults, so its parts are raised less."""
_HEAVY_SECTOR_WEIGHT = 600
_HEAVY_PERIOD = 8
"""OSD on a heavier result costs as much as many legs, so only one failed leg in 8 gets it."""


class Results(NamedTuple):
    """What the search says of each shot. Each field has a first axis of shots.

    Attributes:
        answers: The packed parts. With no solution, BP's guess.
        is_resolved: Whether they have the shot's syndrome.
        is_sure: Whether the stopping rule has accepted them. A later search keeps them.
        failure_probability: With `confidence`, the chance that their class is wrong.
        history: For fitting the rule, or else empty. For each leg: the features, the share of the
            other classes, and 48 bits of the hash of the likeliest.
    """

    answers: Words
    is_resolved: Flags
    is_sure: Flags
    failure_probability: Floats
    history: Floats


@allocating
def decode_shots(
    layout: Layout,
    settings: Settings,
    groups: Groups | None,
    vertices: Vertices | None,
    leg: Leg,
    scratch: Scratch,
    classes: Classes,
    all_costs: Costs,
    has_own_costs: bool,
    syndromes: Words,
    shots: Int64s,
    confidence: bool,
    results: Results,
) -> None:
    """Decode some rows of `syndromes`, with BP on either the groups or the vertices."""
    features = np.empty(len(settings.stopping_weights))
    for shot in shots:
        syndrome, answer = syndromes[shot], results.answers[shot]
        costs = costs_of_shot(all_costs, shot)
        forget(classes)
        is_settled = False
        chain = legs_in_chain = variable(0)
        for number in range(settings.max_legs):
            # 1. A leg of BP. It goes on from the last one, or starts a chain from the priors.
            if legs_in_chain == 0:
                chain += 1
                own_costs = costs.marginal[: len(costs.marginal) * has_own_costs]
                if is_settled:
                    own_costs = _with_tabu(layout, settings, costs, scratch, leg, answer)
                start_chain(layout, settings, groups, vertices, leg, syndrome, own_costs)
            run_leg(layout, settings, groups, vertices, leg, number, legs_in_chain)
            legs_in_chain = (legs_in_chain + 1) % settings.legs_per_chain
            if not results.is_resolved[shot]:
                copy_words(leg.decisions, answer)
            if _is_too_heavy(layout, settings, scratch, leg, number):
                continue

            # 2. The solutions near its result.
            cost, place = _add_solutions(
                layout, costs, settings, scratch, classes, leg, syndrome, number
            )
            if cost == NO_SOLUTION:
                if layout.part_bounds[2] * layout.detector_bounds[2] <= MAX_MATRIX_BITS:
                    break  # OSD has shown that no error has this syndrome.
                continue
            is_settled = count_vote(layout, scratch, classes, leg, place, chain) < _SETTLED_SURPRISE
            if is_settled:
                legs_in_chain = 0

            # 3. The likeliest class so far is the answer. Stop if more legs are not worth it.
            winner = likeliest_class(classes)
            measure(layout, costs, scratch, classes, leg, winner, number + 1, features)
            _record(results, classes, shot, number, winner, features)
            risk = risk_of_stopping(settings.stopping_weights, features, number + 1)
            if not results.is_sure[shot]:
                copy_words(classes.solutions[winner], answer)
                results.is_resolved[shot] = True
                results.is_sure[shot] = risk <= settings.threshold
            if risk <= settings.threshold / (settings.caution if confidence else 1):
                break

        if confidence and results.is_resolved[shot]:
            _, place = add_solution(layout, costs, scratch, classes, answer)
            likeliest_class(classes)
            is_unseen = chance(settings.failure_weights, features)
            is_rival = share_of_others(classes, place)
            results.failure_probability[shot] = is_unseen + is_rival - is_unseen * is_rival


@pasted
def _add_solutions(
    layout: Layout,
    costs: Costs,
    settings: Settings,
    scratch: Scratch,
    classes: Classes,
    leg: Leg,
    syndrome: Words,
    number: int,
) -> tuple[int, int]:
    """Add what OSD finds, or in a prepass BP's own solution. Returns as `postprocess`."""
    if settings.is_prepass:
        is_solution = count_unmatched(layout, leg, layout.first_required, variable(1)) == 0
        for part in scratch.parts[: list_parts(leg.decisions, scratch.parts)]:
            is_solution &= costs.marginal[part] != IMPOSSIBLE
        copy_words(leg.decisions, scratch.solution)
        best = NO_SOLUTION, NONE
        if is_solution:
            best = add_solution(layout, costs, scratch, classes, scratch.solution)
    else:
        best = postprocess(layout, costs, settings, scratch, classes, leg, syndrome, number > 0)
    depth = light_depth(layout, number + 1)
    if best[0] != NO_SOLUTION and (number == 0 or depth > light_depth(layout, number)):
        copy_words(classes.solutions[likeliest_class(classes)], scratch.solution)
        if list_parts(scratch.solution, scratch.parts) <= MAX_LIGHT_WEIGHT * (1 + (number > 0)):
            add_light_solutions(layout, costs, scratch, classes, syndrome, scratch.solution, depth)
    return best


@pasted
def _with_tabu(
    layout: Layout, settings: Settings, costs: Costs, scratch: Scratch, leg: Leg, answer: Words
) -> Int16s:
    """The marginal costs, raised on an answer's clusters so that a new chain looks elsewhere."""
    raised = np.empty(len(costs.marginal), np.int16)
    for place in range(np.uint64(len(raised))):
        raised[place] = costs.marginal[place]
    count = find_clusters(layout, scratch, answer)
    sum_sizes(scratch, count)
    for index, part in enumerate(scratch.members[:count]):
        size = scratch.sums[scratch.roots[index]]
        if size > 2 or delay_of(layout, leg, part) >= _TABU_DELAY:
            raised[part] += int(COST_PER_NAT * settings.tabu * min(_TABU_CLUSTER / size, 1.0) ** 2)
    return raised


@inline
def _is_too_heavy(
    layout: Layout, settings: Settings, scratch: Scratch, leg: Leg, number: int
) -> bool:
    """Whether a leg that failed must go without OSD."""
    if (number + 1) % _HEAVY_PERIOD == 0 or number + 1 == settings.max_legs:
        return False
    if count_unmatched(layout, leg, layout.first_required, variable(1)) == 0:
        return False
    sectors = 2 if layout.part_bounds[1] else 1
    return list_parts(leg.decisions, scratch.parts) > sectors * _HEAVY_SECTOR_WEIGHT


@inline
def _record(
    results: Results, classes: Classes, shot: int, number: int, winner: int, features: Floats
) -> None:
    if number < results.history.shape[1]:
        for index, value in enumerate(features):
            results.history[shot, number, index] = value
        results.history[shot, number, -2] = share_of_others(classes, winner)
        results.history[shot, number, -1] = classes.hashes[winner] >> np.uint64(16)
