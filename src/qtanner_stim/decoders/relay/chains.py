"""Running chains of legs, as in Relay-BP (Müller et al., arXiv:2506.01779). Compiled.

A *chain* starts from the priors and runs legs of message passing on one shot. Each leg clears the
messages, keeps the posteriors as memory, and draws new memory strengths γ. A lane runs one chain,
and takes the next as soon as it is done. Nothing in a chain depends on its lane or its batch.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import inline, kernel, lowest_bit
from ..._types import Flags, Int64s, Words
from ..kernel_types import Int16s, UInt32s
from .graph import FactorGraph
from .lanes import ALL_LANES, LANES, LaneArray
from .updates import (
    GAMMA_CENTRE,
    GAMMA_KEY,
    GAMMA_WIDTH,
    ONE_IN_FIXED_POINT,
    Beliefs,
    converged_lanes,
    update_checks,
    update_memory,
    update_tally,
    update_vertices,
)

PROGRESS_COLUMNS = 3
_CHAIN, _LEG, _ITERATIONS_LEFT = range(PROGRESS_COLUMNS)
"""The columns of `progress`, which has a row for each lane."""

# A leg's hash key is 14 bits of a multiplicative hash of its seed and number.
_LEGS_PER_SEED = 1_009  # More than any chain has.
_KNUTH_MULTIPLIER = 2_654_435_761
_KEY_SHIFT = 11
_KEY_MASK = 0x3FFF
_KEY_TOP_BIT = 0x4000  # The key is a factor of a high product, so it must be large.


class Legs(NamedTuple):
    """How a chain runs. Factors are in units of 1 / ONE_IN_FIXED_POINT.

    Attributes:
        per_chain: The legs of a chain.
        first_iterations: The length of its first leg.
        iterations: The length of the others.
        first_gamma: The memory strength in the first leg of a shot's first chain.
        gamma_centre, gamma_width: The range of memory strengths in all other legs.
        scaling: The factor on messages from detectors.
    """

    per_chain: int
    first_iterations: int
    iterations: int
    first_gamma: int
    gamma_centre: int
    gamma_width: int
    scaling: int


class Chains(NamedTuple):
    """The chains to run, and their results. Each field has a first axis of chains.

    Attributes:
        shots: The row of the syndromes that each decodes.
        seeds: What it draws its memory strengths from. A shot's first chain has the seed 0.
        errors: Its last hard decision, packed.
        converged: Whether that matches the syndrome.
        iterations: How long it ran.
        tallies: If it did not converge, how suspect each error was on the way. Shape
            (chains, errors), or (chains, 0) to keep none.
    """

    shots: Int64s
    seeds: Int64s
    errors: Words
    converged: Flags
    iterations: Int64s
    tallies: Int16s


@kernel
def run_chains(
    graph: FactorGraph,
    beliefs: Beliefs,
    gammas: LaneArray,
    progress: Int64s,
    legs: Legs,
    syndromes: Words,
    chains: Chains,
) -> None:
    """Run every chain, and fill in its results. `beliefs`, `gammas` and `progress` are scratch."""
    num_detectors = graph.num_detectors
    num_checks = len(graph.check_starts) - 1
    next_chain = 0
    busy = 0  # The lane bits of the lanes that have a chain.
    continuing = 0  # Of those in the middle of a leg.
    while True:
        # Give each idle lane a chain.
        idle = ~busy & ALL_LANES
        fresh = 0
        while idle and next_chain < len(chains.shots):
            lane = lowest_bit(np.uint64(idle))
            idle &= idle - 1
            fresh |= 1 << lane
            progress[lane, _CHAIN] = next_chain
            progress[lane, _LEG] = 0
            progress[lane, _ITERATIONS_LEFT] = legs.first_iterations
            # With γ = 0 for one iteration, the lane forgets its last chain.
            gammas[GAMMA_CENTRE, lane] = 0
            gammas[GAMMA_WIDTH, lane] = 0
            next_chain += 1
        busy |= fresh
        if not busy:
            return
        if fresh:
            _load_syndromes(beliefs.syndrome, syndromes, chains.shots, progress, fresh)
        continuing &= ~fresh

        # One iteration. The checks that only tie variables together are soft, and not scaled.
        update_memory(graph, beliefs, gammas, continuing)
        update_checks(
            graph, beliefs, num_detectors, num_checks, ONE_IN_FIXED_POINT, True, continuing
        )
        update_checks(graph, beliefs, 0, num_detectors, legs.scaling, False, continuing)
        update_vertices(graph, beliefs, legs.scaling, continuing)
        if chains.tallies.shape[1]:
            update_tally(beliefs, ~fresh)
        converged = converged_lanes(graph, beliefs, busy)

        # Move each lane on to its next iteration or leg, or free it.
        continuing = busy
        for lane in range(LANES):
            lane_bit = 1 << lane
            if not busy & lane_bit:
                continue
            chain = progress[lane, _CHAIN]
            chains.iterations[chain] += 1
            progress[lane, _ITERATIONS_LEFT] -= 1
            leg_ended = progress[lane, _ITERATIONS_LEFT] == 0
            if leg_ended:
                progress[lane, _LEG] += 1
                progress[lane, _ITERATIONS_LEFT] = legs.iterations
                continuing ^= lane_bit
            has_converged = (converged & lane_bit) != 0
            if has_converged or progress[lane, _LEG] == legs.per_chain:
                _record_result(beliefs, lane, chains, chain, has_converged)
                busy ^= lane_bit
            elif leg_ended or fresh & lane_bit:
                _draw_gammas(gammas, lane, legs, chains.seeds[chain], progress[lane, _LEG])


@inline
def _draw_gammas(gammas: LaneArray, lane: int, legs: Legs, seed: int, leg: int) -> None:
    """Set the memory strengths of one lane's leg."""
    hashed = (seed * _LEGS_PER_SEED + leg + 1) * _KNUTH_MULTIPLIER
    gammas[GAMMA_KEY, lane] = ((hashed >> _KEY_SHIFT) & _KEY_MASK) | _KEY_TOP_BIT
    if seed == 0 and leg == 0:
        # A shot's very first leg has one strength for all errors, as in Relay-BP.
        gammas[GAMMA_CENTRE, lane] = legs.first_gamma
        gammas[GAMMA_WIDTH, lane] = 0
    else:
        gammas[GAMMA_CENTRE, lane] = legs.gamma_centre
        gammas[GAMMA_WIDTH, lane] = legs.gamma_width


@inline
def _load_syndromes(
    fired: UInt32s, syndromes: Words, shots: Int64s, progress: Int64s, fresh: int
) -> None:
    """Transpose the packed syndromes of the `fresh` lanes into each check's lane bits."""
    for check in range(len(fired)):
        fired[check] &= ~fresh
    while fresh:
        lane = lowest_bit(np.uint64(fresh))
        fresh &= fresh - 1
        shot = shots[progress[lane, _CHAIN]]
        for index, word in enumerate(syndromes[shot]):
            while word:
                fired[64 * index + lowest_bit(word)] |= 1 << lane
                word &= word - np.uint64(1)


@inline
def _record_result(
    beliefs: Beliefs, lane: int, chains: Chains, chain: int, converged: bool
) -> None:
    """Copy a lane's hard decisions, and its tallies if they will be needed, out to its chain."""
    chains.converged[chain] = converged
    for index in range(chains.errors.shape[1]):
        decisions = beliefs.decisions[64 * index : 64 * index + 64]
        word = np.uint64(0)
        for bit in range(len(decisions)):
            word |= np.uint64((decisions[bit] >> lane) & 1) << np.uint64(bit)
        chains.errors[chain, index] = word
    if not converged:
        for error in range(chains.tallies.shape[1]):
            chains.tallies[chain, error] = beliefs.tally[error, lane]
