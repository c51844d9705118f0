"""Running chains of legs, as in Relay-BP (Müller et al., arXiv:2506.01779). Compiled.

A *chain* starts from the priors and runs legs of message passing on one shot. Each leg clears the
messages, keeps the posteriors as memory, and draws new memory strengths γ. A lane runs one chain,
and takes the next as soon as it is done. Nothing in a chain depends on its lane or its batch.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._jit import inline, kernel, lowest_bit
from .graph import SoftGraph
from .lanes import LANES
from .updates import (
    ONE_IN_FIXED_POINT,
    Beliefs,
    solved_lanes,
    update_checks,
    update_memory,
    update_tally,
    update_vertices,
)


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
    """The chains to run, and their results.

    Attributes:
        shots: The row of the syndromes that each decodes.
        seeds: Its number among that shot's chains.
        errors: Its last hard decision, packed.
        solved: Whether that matches the syndrome.
        iterations: How long it ran.
        tallies: If it is not solved, how suspect each error was on the way. May have no columns.
    """

    shots: Any
    seeds: Any
    errors: Any
    solved: Any
    iterations: Any
    tallies: Any


_CHAIN, _LEG, _LEFT = range(3)


@kernel
def run_chains(
    graph: SoftGraph,
    beliefs: Beliefs,
    gammas: Any,
    lanes: Any,
    legs: Legs,
    syndromes: Any,
    chains: Chains,
) -> None:
    """Run every chain. `lanes` is scratch for each lane's chain, leg and iterations left."""
    detectors, checks = graph.detectors, len(graph.check_starts) - 1
    started = busy = continuing = 0
    while True:
        idle, fresh = ~busy & (1 << LANES) - 1, 0
        while idle and started < len(chains.shots):
            lane = lowest_bit(np.uint64(idle))
            idle, fresh = idle & idle - 1, fresh | 1 << lane
            lanes[lane, _CHAIN], lanes[lane, _LEG], lanes[lane, _LEFT] = (
                started,
                0,
                legs.first_iterations,
            )
            gammas[1, lane] = gammas[2, lane] = 0  # With γ = 0, the first bias is the prior.
            started += 1
        busy |= fresh
        if not busy:
            return
        _load_syndromes(beliefs.syndrome, syndromes, chains.shots, lanes, fresh)

        continuing &= ~fresh
        update_memory(graph, beliefs, gammas, continuing)
        update_checks(graph, beliefs, detectors, checks, ONE_IN_FIXED_POINT, True, continuing)
        update_checks(graph, beliefs, 0, detectors, legs.scaling, False, continuing)
        update_vertices(graph, beliefs, legs.scaling, continuing)
        if chains.tallies.shape[1]:
            update_tally(beliefs, ~fresh)
        solved, continuing = solved_lanes(graph, beliefs, busy), busy

        for lane in range(LANES):
            if not busy >> lane & 1:
                continue
            chain = lanes[lane, _CHAIN]
            chains.iterations[chain] += 1
            lanes[lane, _LEFT] -= 1
            if lanes[lane, _LEFT] == 0:
                lanes[lane, _LEG], lanes[lane, _LEFT] = lanes[lane, _LEG] + 1, legs.iterations
                continuing ^= 1 << lane
            if solved >> lane & 1 or lanes[lane, _LEG] == legs.per_chain:
                _finish(beliefs, lane, chains, chain, solved >> lane & 1)
                busy ^= 1 << lane
            elif (fresh | ~continuing) >> lane & 1:
                _draw_gammas(gammas, lane, legs, chains.seeds[chain], lanes[lane, _LEG])


@inline
def _draw_gammas(gammas: Any, lane: int, legs: Legs, seed: Any, leg: Any) -> None:
    plain = seed == 0 and leg == 0
    gammas[0, lane] = ((seed * 1_009 + leg + 1) * 2_654_435_761 >> 11) & 0x3FFF | 0x4000
    gammas[1, lane] = legs.first_gamma if plain else legs.gamma_centre
    gammas[2, lane] = 0 if plain else legs.gamma_width


@inline
def _load_syndromes(fired: Any, syndromes: Any, shots: Any, lanes: Any, fresh: Any) -> None:
    for check in range(len(fired) if fresh else 0):
        fired[check] &= ~fresh
    while fresh:
        lane = lowest_bit(np.uint64(fresh))
        fresh &= fresh - 1
        for index, word in enumerate(syndromes[shots[lanes[lane, _CHAIN]]]):
            while word:
                fired[64 * index + lowest_bit(word)] |= 1 << lane
                word &= word - np.uint64(1)


@inline
def _finish(beliefs: Beliefs, lane: int, chains: Chains, chain: Any, solved: Any) -> None:
    chains.solved[chain] = solved
    for index in range(chains.errors.shape[1]):
        word, block = np.uint64(0), beliefs.decisions[64 * index : 64 * index + 64]
        for bit in range(len(block)):
            word |= np.uint64(block[bit] >> lane & 1) << np.uint64(bit)
        chains.errors[chain, index] = word
    for variable in range(0 if solved else chains.tallies.shape[1]):
        chains.tallies[chain, variable] = beliefs.tally[variable, lane]
