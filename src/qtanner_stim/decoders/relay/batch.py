"""Running chains on one block, until each shot's likeliest logical class has enough votes.

An idle lane costs as much as a busy one. So the hardest shots start first, their further chains run
beside the easy shots, and at the end of a batch the spare lanes run chains that may not be needed.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel
from ..._locks import ThreadLock
from ..._types import Int64s, Words
from ...algebra import bits
from ...models.parts import Block
from ..base import zero_rows
from .bp.chains import BUSY, DONE, FREE, QUEUED, UNDER_WAY, Chains, Engine, Legs, Work, blank_chains
from .confidence import Calibration, Scrutiny
from .layout import Costs, Layout
from .osd.postprocess import SPARE_WEIGHT, blank_scratch
from .shot import Rules, count_chains
from .solutions import Ballots, blank_ballots
from .surprise import typical_syndromes, usual_iterations

_SEEDS_PER_OPTION = 65_537  # More than twice as many as any shot has chains.
_SLOTS = 1_100
_NEW_SHOTS = 256
"""The shots that are started between two counts."""
_ITERATIONS_BETWEEN_COUNTS = 3
"""Once every shot has started, since a count costs as much as an iteration on a small block."""
_ROOM_DEVIATIONS = 4
_MIN_SUSPECTS_PER_PART = 10
_LANES_IN_USE = ThreadLock()
"""Lanes keep their chains between kernel calls, so two threads must not search at once."""


class Plan(NamedTuple):
    """How hard a search tries.

    Attributes:
        legs: How a chain runs.
        rules: How chains are examined and counted.
        max_suspects: The most suspects in a sector, since elimination takes their cube in time.
        calibration: How its ballots become failure probabilities.
        seed: The user's seed.
        distrusts_slow_chains: Whether to measure `Rules.usual_iterations` on typical shots.
    """

    legs: Legs
    rules: Rules
    max_suspects: int
    calibration: Calibration
    seed: int
    distrusts_slow_chains: bool


class Search:
    """Runs an engine's chains on a block, and counts them.

    Attributes:
        examines: Whether it examines any chain. A prepass does not.
    """

    def __init__(self, block: Block, layout: Layout, engine: Engine, plan: Plan) -> None:
        self.block = block
        self.layout = layout
        self.engine = engine
        self.plan = plan
        self._scratch = blank_scratch(block)
        # A chain that is heavier than this makes do with fewer suspects for each of its parts.
        weight = block.marginals[block.part_bounds[1] :].sum()
        weight = int(weight + _ROOM_DEVIATIONS * np.sqrt(weight)) + 2 * SPARE_WEIGHT
        suspects = max(plan.rules.glance.suspects, plan.rules.look.suspects)
        room = min(suspects * weight, max(plan.max_suspects, _MIN_SUSPECTS_PER_PART * weight))
        self.examines = suspects > 0
        self._chains = blank_chains(block, _SLOTS, min(room, block.num_parts))

    def run(
        self, syndromes: Words, costs: Costs, *, scrutiny: Scrutiny = Scrutiny.USUAL
    ) -> Ballots:
        """The final ballots of each packed row of the block's detectors."""
        with _LANES_IN_USE:
            return self._run(syndromes, costs, self._rules, scrutiny)

    def compile_engine(self) -> None:
        """Compile the kernel that runs chains and no other, by giving it none."""
        syndromes = zero_rows(0, self.block.num_detectors)
        self.engine.run(
            Work(syndromes, self.plan.legs, self._chains, np.zeros(0, bool), 1), self.engine.costs
        )

    def compile_counting(self) -> None:
        """Compile the kernel that counts chains and no other, by giving it none."""
        count_chains(
            self.layout,
            self.engine.costs,
            self.plan.rules,
            self._scratch,
            zero_rows(0, self.block.num_detectors),
            self._chains,
            np.zeros(0, np.int64),
            blank_ballots(0, self.block.num_parts),
        )

    @functools.cached_property
    def _rules(self) -> Rules:
        """The plan's, completed at first use, since that needs the compiled kernels."""
        rules = self.plan.rules
        if not self.plan.distrusts_slow_chains:
            return rules
        no_look = rules.look._replace(suspects=0)
        one_chain = rules._replace(max_chains=1, glance=no_look, look=no_look)
        syndromes = typical_syndromes(self.block)
        ballots = self._run(syndromes, self.engine.costs, one_chain, Scrutiny.USUAL)
        return rules._replace(
            usual_iterations=usual_iterations(self.block, ballots.first_iterations)
        )

    def _run(self, syndromes: Words, costs: Costs, rules: Rules, scrutiny: Scrutiny) -> Ballots:
        plan = self.plan
        first_seed = plan.seed * _SEEDS_PER_OPTION
        seeds = 0, first_seed  # Of a shot's first chain, and what its others count from.
        if scrutiny is not Scrutiny.USUAL:
            rules = rules._replace(unexamined_iterations=0)
        if scrutiny is Scrutiny.RECHECK:
            no_glance = rules.glance._replace(suspects=0)
            rules = rules._replace(glance=no_glance, look_doubt=-1.0, votes=rules.votes + 0.4)
            seeds = (first_seed + _SEEDS_PER_OPTION // 2,) * 2
        chains = self._chains
        # Drop whatever the last run left behind.
        chains.status[:] = FREE
        chains.counts[:] = 0
        self.engine.state.lane_bits[BUSY] = 0

        ballots = blank_ballots(len(syndromes), self.block.num_parts)
        order = np.argsort(-bits.weights(syndromes), kind="stable")
        issued = np.zeros(len(order), np.int64)
        lanes = 0  # The lanes to keep full. Most batches end soon, so guessing starts late.
        while not ballots.is_over.all():
            all_started = _issue(chains, ballots, order, issued, rules.max_chains, lanes, seeds)
            min_iterations = _ITERATIONS_BETWEEN_COUNTS if all_started else 1
            self.engine.run(
                Work(syndromes, plan.legs, chains, ballots.is_over, min_iterations), costs
            )
            lanes = len(self.engine.state.progress) if all_started else 0
            done = np.flatnonzero(chains.status == DONE)
            done = done[np.argsort(chains.numbers[done], kind="stable")]
            count_chains(self.layout, costs, rules, self._scratch, syndromes, chains, done, ballots)
        return ballots


@kernel
def _issue(
    chains: Chains,
    ballots: Ballots,
    order: Int64s,
    issued: Int64s,
    max_chains: int,
    lanes: int,
    seeds: tuple[int, int],
) -> bool:
    """Queue more chains, and count them in `issued`. Returns whether every shot now has one."""
    slot = 0
    new_shots = 0
    all_started = True
    for shot in order:
        if ballots.is_over[shot]:
            continue
        if issued[shot] == 0:
            new_shots += 1
            if new_shots > _NEW_SHOTS and max_chains > 1:
                all_started = False
                break
        # A shot that has needed many chains will probably need more, so they run side by side.
        counted = ballots.num_chains[shot]
        while issued[shot] < min(counted + max(counted // 2, 1), max_chains):
            slot = _queue_chain(chains, issued, shot, seeds, slot)
            if slot == _SLOTS:
                return False

    idle = lanes
    for index in range(_SLOTS):
        idle -= chains.status[index] == UNDER_WAY and not ballots.is_over[chains.shots[index]]
    while idle > 0:
        before = idle
        for shot in order:
            if idle > 0 and not ballots.is_over[shot] and 0 < issued[shot] < max_chains:
                slot = _queue_chain(chains, issued, shot, seeds, slot)
                idle -= 1
        if idle == before:
            break
    return all_started


@inline
def _queue_chain(
    chains: Chains, issued: Int64s, shot: int, seeds: tuple[int, int], slot: int
) -> int:
    """Queue a shot's next chain in the first free slot from `slot` on. Returns that, or _SLOTS."""
    while slot < _SLOTS and chains.status[slot] != FREE:
        slot += 1
    if slot == _SLOTS:
        return slot
    chains.status[slot] = UNDER_WAY
    chains.shots[slot] = shot
    chains.numbers[slot] = issued[shot]
    chains.seeds[slot] = seeds[1] + issued[shot] if issued[shot] else seeds[0]
    chains.iterations[slot] = 0
    for index in range(chains.decisions.shape[1]):
        chains.decisions[slot, index] = 0
    chains.queue[chains.counts[QUEUED] % _SLOTS] = slot
    chains.counts[QUEUED] += 1
    issued[shot] += 1
    return slot
