"""Chains of legs, as in Relay-BP (Müller et al., arXiv:2506.01779), and the lanes that run them.

A *chain* starts from the priors and runs *legs* of BP on one shot. Each leg draws new memory
strengths γ. Every chain but a shot's first also jitters the priors in its first leg, and penalises
the parts that it has chosen. A lane runs one chain, and takes the next as soon as it is done.
Nothing in a chain depends on its lane or its batch.

A chain that does not converge is oscillating, and its last beliefs say little. So each part has a
*score* of how low its posterior has been over the whole chain. The parts with a score are the
*candidates* for OSD, which takes them in that order.
"""

import numpy as np

from ...._numba.jit import (
    Integer,
    flip_bit,
    inline,
    lowest_bit,
    popcount,
    signed,
    subroutine,
    unsigned,
)
from ...._util.types import Flags, Int64s, Words
from ....algebra.bits import num_words
from ....models.parts import Block
from ...kernel_types import UInt8s, UInt32s
from ..lanes import BYTE_LANES
from ..settings import Settings
from ..structs import Struct

MAX_SCORE = 255
_LANE_SHIFT = 24
"""Before they are ranked, the candidates are held as lane << _LANE_SHIFT | part."""
MAX_PARTS = 1 << _LANE_SHIFT
_AT_ONCE = 4
_LEGS_PER_SEED = 1_009  # More than any chain has.

CHAIN, LEG, ITERATIONS_LEFT = range(3)
"""The columns of `progress`, which has a row for each lane."""
BUSY, LEG_ENDED = range(2)
"""The entries of `lane_bits`."""
FREE, UNDER_WAY, DONE = range(3)
"""The status of a slot for a chain."""
TAKEN, QUEUED = range(2)
"""The entries of `counts`."""


class Chains(Struct):
    """Slots for chains and their results. Each field but the last has a first axis of slots.

    Attributes:
        status: FREE, UNDER_WAY or DONE.
        shots: The row of the syndromes that each decodes.
        numbers: Its place among that shot's chains, from 0.
        decisions: The parts that it ends with, packed.
        matched: Bit s says that they match the detectors of sector s.
        iterations: How long it ran.
        candidates: Each sector's parts, by falling score. Shape (chains, 2, room).
        num_candidates: How much of that room is used, shape (chains, 2).
        queue: A ring of the slots that wait for a lane.
        counts: How many slots have been taken from the queue, and how many put into it.
    """

    status: UInt8s
    shots: Int64s
    numbers: Int64s
    decisions: Words
    matched: UInt8s
    iterations: Int64s
    candidates: UInt32s
    num_candidates: Int64s
    queue: Int64s
    counts: Int64s


class Work(Struct):
    """The shots that an engine works on. Each array has a first axis of shots.

    Attributes:
        syndromes: Packed rows of the block's detectors.
        is_over: Whether a shot needs no more chains. Those that it has are dropped.
        seed: Added to the number of each chain but the first, to seed its random choices.
        needs_candidates: Whether any OSD will follow.
    """

    syndromes: Words
    is_over: Flags
    seed: int
    needs_candidates: bool


def blank_chains(block: Block, slots: int, room: int) -> Chains:
    """Free slots, each with room for this many candidates in each sector."""
    return Chains(
        status=np.full(slots, FREE, np.uint8),
        shots=np.zeros(slots, np.int64),
        numbers=np.zeros(slots, np.int64),
        decisions=np.zeros((slots, num_words(block.num_parts)), np.uint64),
        matched=np.zeros(slots, np.uint8),
        iterations=np.zeros(slots, np.int64),
        candidates=np.empty((slots, 2, room), np.uint32),
        num_candidates=np.zeros((slots, 2), np.int64),
        queue=np.zeros(slots, np.int64),
        counts=np.zeros(2, np.int64),
    )


class LaneState(Struct):
    """Which chain each lane runs, and what it has found."""

    lane_bits: Int64s
    """Of the lanes that have a chain, and of those whose leg has just ended."""
    progress: Int64s
    """Per lane: its chain, its leg, and the iterations left in that."""
    syndrome: Int64s
    """Per detector, the lane bits of the lanes in which it fired."""
    decisions: Int64s
    is_candidate: Int64s
    """Per part, those of the lanes in which it is likelier than not, and in which it scores."""
    listed: UInt32s
    unranked: UInt32s
    places: UInt32s
    """Scratch for ranking: parts, candidates, and a count for each lane and score."""


def blank_lane_state(block: Block) -> LaneState:
    """Idle lanes."""
    return LaneState(
        lane_bits=np.zeros(2, np.int64),
        progress=np.zeros((BYTE_LANES, 3), np.int64),
        syndrome=np.zeros(block.num_detectors, np.int64),
        decisions=np.zeros(block.num_parts, np.int64),
        is_candidate=np.zeros(block.num_parts, np.int64),
        listed=np.zeros(block.num_parts + 1, np.uint32),
        unranked=np.empty(BYTE_LANES * max(np.diff(block.part_bounds)) + _AT_ONCE, np.uint32),
        places=np.zeros((BYTE_LANES, MAX_SCORE + 1), np.uint32),
    )


@inline
def lowest_lane(lane_bits: int) -> int:
    """The first lane of some lane bits."""
    return lowest_bit(np.uint64(lane_bits))


@subroutine
def drop_chains(state: LaneState, work: Work, chains: Chains) -> None:
    """Free the lanes whose shots need no more chains."""
    for lane in range(len(state.progress)):
        chain = state.progress[lane, CHAIN]
        if state.lane_bits[BUSY] >> lane & 1 and work.is_over[chains.shots[chain]]:
            chains.status[chain] = DONE
            state.lane_bits[BUSY] ^= 1 << lane


@inline
def should_pause(state: LaneState, chains: Chains, may_pause: bool) -> bool:
    """Whether to go back for more chains."""
    busy = popcount(np.uint64(state.lane_bits[BUSY]))
    available = busy + chains.counts[QUEUED] - chains.counts[TAKEN]
    return bool(available == 0 or (may_pause and available < len(state.progress)))


@inline
def leg_seed(work: Work, chains: Chains, chain: Integer, leg: Integer) -> np.uint64:
    """The seed of a leg's random choices. It is 0 only for the first leg of a first chain."""
    number = chains.numbers[chain]
    return np.uint64((work.seed + number if number else 0) * _LEGS_PER_SEED + leg)


@inline
def leg_ranges(settings: Settings, seed: np.uint64) -> tuple[float, float, float]:
    """The lowest of a leg's memory strengths, the width of their range, and the leg's jitter."""
    if seed == 0:  # One mild strength for all parts, as in Relay-BP.
        return (settings.lowest_gamma + settings.highest_gamma) / 4, 0.0, 0.0
    jitter = settings.jitter if signed(seed) % _LEGS_PER_SEED == 0 else 0.0
    return settings.lowest_gamma, settings.highest_gamma - settings.lowest_gamma, jitter


@subroutine
def start_chains(settings: Settings, state: LaneState, work: Work, chains: Chains) -> int:
    """Give chains from the queue to the idle lanes. Returns those lanes' bits."""
    fresh = 0
    for lane in range(len(state.progress)):
        if chains.counts[TAKEN] < chains.counts[QUEUED] and not state.lane_bits[BUSY] >> lane & 1:
            fresh |= 1 << lane
            state.progress[lane, CHAIN] = chains.queue[chains.counts[TAKEN] % len(chains.queue)]
            state.progress[lane, LEG] = 0
            state.progress[lane, ITERATIONS_LEFT] = settings.iterations
            chains.counts[TAKEN] += 1
    state.lane_bits[BUSY] |= fresh
    if not fresh:
        return fresh
    for check in range(unsigned(len(state.syndrome))):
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
def count_iteration(
    settings: Settings, state: LaneState, chains: Chains, matched: tuple[int, int], converged: int
) -> int:
    """Move the busy lanes on by one iteration, in which these lanes matched each sector.

    Returns:
        The lane bits of the lanes that are now free, since they converged or have no legs left.
    """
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
            state.progress[lane, ITERATIONS_LEFT] = settings.iterations
            state.progress[lane, LEG] += 1
            if state.progress[lane, LEG] == settings.legs:
                finished |= 1 << lane
        if finished >> lane & 1:
            chains.status[chain] = DONE
    state.lane_bits[BUSY] ^= finished
    return int(finished)


@subroutine
def record_sector(
    state: LaneState,
    scores: UInt8s,
    work: Work,
    chains: Chains,
    bounds: Int64s,
    sector: int,
    finished: int,
) -> None:
    """Copy one sector's decisions and candidates out of the `finished` lanes.

    One pass serves all of those lanes, since a part's scores share a cache line. A branch on a part
    would be random, so most entries are written blindly, and kept only if they are real.
    """
    wanted = state.is_candidate if work.needs_candidates else state.decisions
    num_listed = count = unsigned(0)
    for part in range(unsigned(bounds[sector]), unsigned(bounds[sector + 1])):
        state.listed[num_listed] = part
        num_listed += unsigned(wanted[part] & finished != 0)
    for part in state.listed[:num_listed]:
        lane_bits = state.decisions[part] & finished
        while lane_bits:
            flip_bit(chains.decisions[state.progress[lowest_lane(lane_bits), CHAIN]], part)
            lane_bits &= lane_bits - 1
        lane_bits = wanted[part] & finished * work.needs_candidates
        while lane_bits:
            for _ in range(_AT_ONCE):
                state.unranked[count] = lowest_lane(lane_bits | -1 << 63) << _LANE_SHIFT | part
                count += unsigned(lane_bits != 0)
                lane_bits &= lane_bits - 1
    if work.needs_candidates:
        _rank(state, state.unranked[:count], scores, chains, sector, finished)


@inline
def _rank(
    state: LaneState, unranked: UInt32s, scores: UInt8s, chains: Chains, sector: int, finished: int
) -> None:
    """A counting sort of each lane's candidates by falling score, of as many as fit."""
    room = chains.candidates.shape[2]
    for entry in unranked:
        lane, part = unsigned(entry >> _LANE_SHIFT), unsigned(entry % MAX_PARTS)
        state.places[lane, scores[part, lane]] += 1
    for lane in range(BYTE_LANES):
        ahead = 0
        if finished >> lane & 1:
            places = state.places[lane]
            for score in range(MAX_SCORE, -1, -1):
                places[unsigned(score)], ahead = ahead, ahead + places[unsigned(score)]
            chains.num_candidates[state.progress[lane, CHAIN], sector] = min(ahead, room)
    for entry in unranked:
        lane, part = unsigned(entry >> _LANE_SHIFT), unsigned(entry % MAX_PARTS)
        place = state.places[lane, scores[part, lane]]
        state.places[lane, scores[part, lane]] = place + 1
        if place < room:
            chains.candidates[unsigned(state.progress[lane, CHAIN]), sector, place] = part
    for lane in range(BYTE_LANES):
        if finished >> lane & 1:
            state.places[lane] = 0
