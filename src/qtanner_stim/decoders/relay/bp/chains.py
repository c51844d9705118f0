"""Chains of legs, as in Relay-BP (Müller et al., arXiv:2506.01779), and the lanes that run them.

A *chain* starts from the priors and runs *legs* of message passing on one shot. Each leg clears the
messages, keeps the posteriors as memory, and draws new memory strengths γ. A lane runs one chain,
and takes the next as soon as it is done. Nothing in a chain depends on its lane or its batch.

A chain that does not converge is oscillating, and its last beliefs say little. So each part has a
*tally* of how suspect it has been over the whole chain, and the chain ranks its *suspects* by that.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ...._jit import Integer, flip_bit, inline, lowest_bit, popcount, signed, subroutine, unsigned
from ...._types import Flags, Int64s, Words
from ....algebra.bits import num_words
from ....models.parts import Block
from ...kernel_types import UInt8s, UInt32s
from ..layout import Costs

MAX_TALLY = 255
TALLY_SHIFT = 24
"""A suspect is held as tally << TALLY_SHIFT | part."""
MAX_PARTS = 1 << TALLY_SHIFT

CHAIN, LEG, ITERATIONS_LEFT, NUM_SUSPECTS = range(4)
"""The columns of `progress`, which has a row for each lane."""
BUSY, LEG_ENDED = range(2)
"""The entries of `lane_bits`."""
FREE, UNDER_WAY, DONE = range(3)
"""The status of a slot for a chain."""
TAKEN, QUEUED = range(2)
"""The entries of `counts`."""


class Legs(NamedTuple):
    """How a chain runs.

    Attributes:
        in_first_chain, per_chain: The legs of a shot's first chain, and of each other one.
        first_iterations: The length of its first leg.
        iterations: The length of the others.
        first_gamma: The memory strength in the first leg of a shot's first chain.
        gamma_centre, gamma_width: The range of memory strengths in all other legs.
        scaling: The factor on messages from detectors.
    """

    in_first_chain: int
    per_chain: int
    first_iterations: int
    iterations: int
    first_gamma: float
    gamma_centre: float
    gamma_width: float
    scaling: float


class Chains(NamedTuple):
    """Slots for chains and their results. Each field but the last has a first axis of slots.

    Attributes:
        status: FREE, UNDER_WAY or DONE.
        shots: The row of the syndromes that each decodes.
        numbers: Its place among that shot's chains, from 0.
        seeds: What it draws its memory strengths from. A shot's first chain has the seed 0.
        decisions: The parts that it ends with, packed.
        matched: Bit s says that they match the detectors of sector s.
        iterations: How long it ran.
        suspects: Each sector's most suspect parts, in falling order. Shape (chains, 2, room).
        num_suspects: How much of that room is used, shape (chains, 2).
        queue: A ring of the slots that wait for a lane.
        counts: How many slots have been taken from the queue, and how many put into it.
    """

    status: UInt8s
    shots: Int64s
    numbers: Int64s
    seeds: Int64s
    decisions: Words
    matched: UInt8s
    iterations: Int64s
    suspects: UInt32s
    num_suspects: Int64s
    queue: Int64s
    counts: Int64s


class Work(NamedTuple):
    """What an engine is asked to do.

    Attributes:
        syndromes: Packed rows of the block's detectors.
        legs: How a chain runs.
        chains: The chains.
        is_over: Per shot, whether it needs no more chains. Those that it has are dropped.
        min_iterations: The engine runs at least this long, unless it runs out of chains. Then it
            pauses as soon as the queue cannot fill its lanes.
    """

    syndromes: Words
    legs: Legs
    chains: Chains
    is_over: Flags
    min_iterations: int


class Engine(Protocol):
    """Runs chains on one block, each until it matches the required sectors or has no legs left.

    Attributes:
        costs: The block's own. `run` takes any other object to have a row for each shot.
        state: Its lanes, which keep their chains from one call to the next.
    """

    costs: Costs
    state: "LaneState"

    def run(self, work: Work, costs: Costs) -> None:
        """Go on with the chains in the lanes and in the queue."""


def blank_chains(block: Block, slots: int, room: int) -> Chains:
    """Free slots, each with room for this many suspects in each sector."""
    return Chains(
        status=np.full(slots, FREE, np.uint8),
        shots=np.zeros(slots, np.int64),
        numbers=np.zeros(slots, np.int64),
        seeds=np.zeros(slots, np.int64),
        decisions=np.zeros((slots, num_words(block.num_parts)), np.uint64),
        matched=np.zeros(slots, np.uint8),
        iterations=np.zeros(slots, np.int64),
        suspects=np.empty((slots, 2, room), np.uint32),
        num_suspects=np.zeros((slots, 2), np.int64),
        queue=np.zeros(slots, np.int64),
        counts=np.zeros(2, np.int64),
    )


class LaneState(NamedTuple):
    """What every engine keeps of its lanes.

    Attributes:
        lane_bits: Of the lanes that have a chain, and of those whose leg has just ended.
        progress: Per lane, its chain, its leg, the iterations left in that, and a count.
        syndrome: Per check, the lane bits of the lanes in which it fired.
        decisions: Per part, the lane bits of the lanes in which it is likelier than not.
        suspected: Per part, the lane bits of the lanes in which its tally is not zero.
        unranked: Scratch for each lane's suspects, shape (lanes, parts).
        places: Scratch for sorting those by tally.
    """

    lane_bits: Int64s
    progress: Int64s
    syndrome: Int64s
    decisions: Int64s
    suspected: Int64s
    unranked: UInt32s
    places: Int64s


def blank_lane_state(block: Block, num_checks: int, lanes: int) -> LaneState:
    """Idle lanes."""
    largest_sector = max(np.diff(block.part_bounds))
    return LaneState(
        lane_bits=np.zeros(2, np.int64),
        progress=np.zeros((lanes, NUM_SUSPECTS + 1), np.int64),
        syndrome=np.zeros(num_checks, np.int64),
        decisions=np.zeros(block.num_parts, np.int64),
        suspected=np.zeros(block.num_parts, np.int64),
        unranked=np.empty((lanes, largest_sector), np.uint32),
        places=np.zeros(MAX_TALLY + 1, np.int64),
    )


@inline
def lowest_lane(lane_bits: int) -> int:
    """The first lane of some lane bits."""
    return lowest_bit(np.uint64(lane_bits))


@subroutine
def drop_chains(state: LaneState, work: Work) -> None:
    """Free the lanes whose shots need no more chains."""
    for lane in range(len(state.progress)):
        chain = state.progress[lane, CHAIN]
        if state.lane_bits[BUSY] >> lane & 1 and work.is_over[work.chains.shots[chain]]:
            work.chains.status[chain] = DONE
            state.lane_bits[BUSY] ^= 1 << lane


@inline
def should_pause(state: LaneState, work: Work, iterations: int) -> bool:
    """Whether to go back for more chains, after this many iterations."""
    busy = popcount(np.uint64(state.lane_bits[BUSY]))
    available = busy + work.chains.counts[QUEUED] - work.chains.counts[TAKEN]
    has_idle_lanes = available < len(state.progress)
    return bool(available == 0 or (has_idle_lanes and iterations >= work.min_iterations))


@subroutine
def start_chains(state: LaneState, work: Work) -> int:
    """Give chains from the queue to the idle lanes. Returns those lanes' bits."""
    chains = work.chains
    fresh = 0
    for lane in range(len(state.progress)):
        if chains.counts[TAKEN] < chains.counts[QUEUED] and not state.lane_bits[BUSY] >> lane & 1:
            fresh |= 1 << lane
            state.progress[lane, CHAIN] = chains.queue[chains.counts[TAKEN] % len(chains.queue)]
            state.progress[lane, LEG] = 0
            state.progress[lane, ITERATIONS_LEFT] = work.legs.first_iterations
            chains.counts[TAKEN] += 1
    state.lane_bits[BUSY] |= fresh
    if not fresh:
        return fresh
    for check in range(len(state.syndrome)):
        state.syndrome[check] &= ~fresh
    waiting = fresh
    while waiting:
        lane = lowest_lane(waiting)
        waiting &= waiting - 1
        for index, word in enumerate(work.syndromes[chains.shots[state.progress[lane, CHAIN]]]):
            while word:
                state.syndrome[64 * index + lowest_bit(word)] |= 1 << lane
                word &= word - np.uint64(1)
    return fresh


@subroutine
def count_iteration(state: LaneState, work: Work, matched: tuple[int, int], converged: int) -> int:
    """Move the busy lanes on by one iteration, in which these lanes matched each sector.

    Returns:
        The lane bits of the lanes that are now free, since they converged or have no legs left.
    """
    chains = work.chains
    legs = work.legs
    busy = state.lane_bits[BUSY]
    finished = busy & converged
    state.lane_bits[LEG_ENDED] = 0
    while busy:
        lane = lowest_lane(busy)
        busy &= busy - 1
        chain = state.progress[lane, CHAIN]
        chains.iterations[chain] += 1
        chains.matched[chain] = (matched[0] >> lane & 1) | (matched[1] >> lane & 1) << 1
        state.progress[lane, ITERATIONS_LEFT] -= 1
        if state.progress[lane, ITERATIONS_LEFT] == 0:
            state.lane_bits[LEG_ENDED] |= 1 << lane
            state.progress[lane, ITERATIONS_LEFT] = legs.iterations
            state.progress[lane, LEG] += 1
            num_legs = legs.per_chain if chains.numbers[chain] else legs.in_first_chain
            if state.progress[lane, LEG] == num_legs:
                finished |= 1 << lane
        if finished >> lane & 1:
            chains.status[chain] = DONE
    state.lane_bits[BUSY] ^= finished
    return int(finished)


@inline
def gamma_range(legs: Legs, seed: Integer, leg: Integer) -> tuple[float, float]:
    """The centre and the width of a leg's memory strengths."""
    if seed == 0 and leg == 0:
        return legs.first_gamma, 0.0  # One strength for all parts, as in Relay-BP.
    return legs.gamma_centre, legs.gamma_width


@subroutine
def record_sector(
    state: LaneState, tallies: UInt8s, chains: Chains, bounds: Int64s, sector: int, finished: int
) -> None:
    """Copy one sector's decisions and suspects out of the `finished` lanes.

    One pass serves all of those lanes, since a part's tallies share a cache line. `tallies` has the
    shape (parts, lanes), and a part that is likelier than not must have one above zero.
    """
    progress = state.progress
    has_room = chains.suspects.shape[2] > 0
    for lane in range(len(progress)):
        progress[lane, NUM_SUSPECTS] = 0
    for part in range(np.uint64(bounds[sector]), np.uint64(bounds[sector + 1])):
        lane_bits = state.suspected[part] & finished
        if not lane_bits:
            continue
        while lane_bits and has_room:
            lane = unsigned(lowest_lane(lane_bits))
            lane_bits &= lane_bits - 1
            count = np.uint64(progress[lane, NUM_SUSPECTS])
            state.unranked[lane, count] = np.uint64(tallies[part, lane]) << TALLY_SHIFT | part
            progress[lane, NUM_SUSPECTS] += 1
        lane_bits = state.decisions[part] & finished
        while lane_bits:
            flip_bit(chains.decisions[progress[lowest_lane(lane_bits), CHAIN]], signed(part))
            lane_bits &= lane_bits - 1
    while finished:
        lane = lowest_lane(finished)
        finished &= finished - 1
        chain = progress[lane, CHAIN]
        unranked = state.unranked[lane, : progress[lane, NUM_SUSPECTS]]
        ranked = chains.suspects[chain, sector]
        if len(unranked):
            _rank(unranked, state.places, ranked)
        chains.num_suspects[chain, sector] = min(len(unranked), len(ranked))


@inline
def _rank(unranked: UInt32s, places: Int64s, ranked: UInt32s) -> None:
    """A counting sort by falling tally, of as many suspects as fit."""
    for tally in range(MAX_TALLY + 1):
        places[tally] = 0
    for suspect in unranked:
        places[suspect >> np.uint32(TALLY_SHIFT)] += 1
    ahead = 0
    for tally in range(MAX_TALLY, -1, -1):
        count = places[np.uint64(tally)]
        places[np.uint64(tally)] = ahead
        ahead += count
    for suspect in unranked:
        own_tally = suspect >> np.uint32(TALLY_SHIFT)
        place = places[own_tally]
        places[own_tally] += 1
        if place < len(ranked):
            ranked[np.uint64(place)] = suspect & np.uint32(MAX_PARTS - 1)
