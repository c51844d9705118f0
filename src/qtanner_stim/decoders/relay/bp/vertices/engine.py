"""The engine for graphs with vertices. It owns the memory of their kernels."""

import numpy as np

from ....._jit import inline, kernel
from .....models.parts import Block
from ....kernel_types import Int16s, UInt8s
from ...lanes import LANES, LaneArray, lane_array, load, sign_bits, splat
from ...layout import COST_PER_NAT, Costs, Layout
from ..chains import (
    BUSY,
    CHAIN,
    LEG,
    LEG_ENDED,
    MAX_TALLY,
    LaneState,
    Legs,
    Work,
    blank_lane_state,
    count_iteration,
    drop_chains,
    gamma_range,
    lowest_lane,
    record_sector,
    should_pause,
    start_chains,
)
from .graph import MAX_PRIOR, UNITS_PER_NAT, FactorGraph
from .updates import (
    GAMMA_CENTRE,
    GAMMA_KEY,
    GAMMA_ROWS,
    GAMMA_WIDTH,
    ONE_IN_FIXED_POINT,
    Beliefs,
    matching_lanes,
    update_checks,
    update_memory,
    update_tally,
    update_vertices,
)

# A leg's hash key is 14 bits of a multiplicative hash of its seed and number.
_LEGS_PER_SEED = 1_009  # More than any chain has.
_KNUTH_MULTIPLIER = 2_654_435_761
_KEY_SHIFT = 11
_KEY_MASK = 0x3FFF
_KEY_TOP_BIT = 0x4000  # The key is a factor of a high product, so it must be large.

# A tally is ranked as a byte: exactly up to the knee, and in coarse steps above it.
_TALLY_KNEE = 128
_TALLY_STEP = 16


class VertexEngine:
    """Runs chains on a block's factor graph.

    Args:
        block: The block.
        layout: Its layout.
        costs: Its own costs.
        graph: Its factor graph.
    """

    def __init__(self, block: Block, layout: Layout, costs: Costs, graph: FactorGraph) -> None:
        self.graph = graph
        self._layout = layout
        self.costs = costs
        most_edges = max(
            np.diff(graph.check_starts).max(initial=0),
            np.diff(graph.vertex_starts).max(initial=0),
        )
        self.state = blank_lane_state(block, len(graph.check_starts) - 1, LANES)
        self._beliefs = Beliefs(
            posterior=lane_array(len(graph.priors), np.int16),
            bias=lane_array(block.num_parts, np.int16),
            messages=lane_array(len(graph.edge_variables), np.int16),
            inputs=lane_array(2 * int(most_edges), np.int16),
            path_costs=lane_array(int(graph.cuts.max(initial=1)), np.int16),
            syndrome=self.state.syndrome,
            decisions=self.state.decisions,
            tally=lane_array(block.num_parts, np.int16),
            shifts=lane_array(0, np.int16),
        )
        self._shifts = lane_array(block.num_parts, np.int16)
        self._gammas = lane_array(GAMMA_ROWS, np.int16)
        self._byte_tallies = np.zeros((block.num_parts, LANES), np.uint8)

    def run(self, work: Work, costs: Costs) -> None:
        """Go on with the chains in the lanes and in the queue."""
        beliefs = self._beliefs
        if costs is not self.costs:
            beliefs = beliefs._replace(shifts=self._shifts)
        _run_chains(
            self._layout,
            self.graph,
            beliefs,
            self.state,
            self._gammas,
            self._byte_tallies,
            work,
            costs.marginal,
        )


@kernel
def _run_chains(
    layout: Layout,
    graph: FactorGraph,
    beliefs: Beliefs,
    state: LaneState,
    gammas: LaneArray,
    byte_tallies: UInt8s,
    work: Work,
    marginal_costs: Int16s,
) -> None:
    """Run chains until it is time to pause, and fill in the results of those that finish."""
    num_checks = len(graph.check_starts) - 1
    scaling = int(work.legs.scaling * ONE_IN_FIXED_POINT)
    chains = work.chains
    legs = work.legs
    drop_chains(state, work)
    iterations = 0
    while not should_pause(state, work, iterations):
        iterations += 1
        fresh = start_chains(state, work)
        busy = state.lane_bits[BUSY]
        leg_ended = state.lane_bits[LEG_ENDED]
        waiting = fresh
        while waiting:
            lane = lowest_lane(waiting)
            waiting &= waiting - 1
            # With γ = 0 for one iteration, the lane forgets its last chain.
            gammas[GAMMA_CENTRE, lane] = 0
            gammas[GAMMA_WIDTH, lane] = 0
            if len(beliefs.shifts):
                own = marginal_costs[chains.shots[state.progress[lane, CHAIN]]]
                _load_shifts(beliefs.shifts, lane, graph.marginals, own)

        # One iteration. The checks that only tie variables together are soft, and not scaled.
        continuing = busy & ~fresh & ~leg_ended
        update_memory(graph, beliefs, gammas, continuing)
        for soft in (True, False):
            first, end = (graph.num_detectors, num_checks) if soft else (0, graph.num_detectors)
            factor = ONE_IN_FIXED_POINT if soft else scaling
            update_checks(graph, beliefs, first, end, factor, soft, continuing)
        update_vertices(graph, beliefs, scaling, continuing)
        update_tally(beliefs, ~fresh)
        matched_first = matched = busy
        for sector in range(2):
            matched_first = matched
            matched = matching_lanes(layout, beliefs, sector, busy)

        converged = matched if layout.first_required else matched & matched_first
        finished = count_iteration(state, work, (matched_first, matched), converged)
        if finished:
            _narrow_tallies(beliefs, state, byte_tallies, finished)
            for sector in range(2):
                record_sector(state, byte_tallies, chains, layout.part_bounds, sector, finished)
        waiting = state.lane_bits[BUSY] & (fresh | state.lane_bits[LEG_ENDED])
        while waiting:
            lane = lowest_lane(waiting)
            waiting &= waiting - 1
            seed = chains.seeds[state.progress[lane, CHAIN]]
            _draw_gammas(gammas, lane, legs, seed, state.progress[lane, LEG])


@inline
def _draw_gammas(gammas: LaneArray, lane: int, legs: Legs, seed: int, leg: int) -> None:
    """Set the memory strengths of one lane's leg."""
    hashed = (seed * _LEGS_PER_SEED + leg + 1) * _KNUTH_MULTIPLIER
    centre, width = gamma_range(legs, seed, leg)
    gammas[GAMMA_KEY, lane] = ((hashed >> _KEY_SHIFT) & _KEY_MASK) | _KEY_TOP_BIT
    gammas[GAMMA_CENTRE, lane] = int(centre * ONE_IN_FIXED_POINT)
    gammas[GAMMA_WIDTH, lane] = int(width * ONE_IN_FIXED_POINT)


@inline
def _load_shifts(shifts: LaneArray, lane: int, marginals: Int16s, costs: Int16s) -> None:
    """Set how far one shot's own marginal costs are from the block's."""
    for part in range(len(costs)):
        own = min(costs[part] // (COST_PER_NAT // UNITS_PER_NAT), MAX_PRIOR)
        shifts[part, lane] = own - marginals[part]


@inline
def _narrow_tallies(beliefs: Beliefs, state: LaneState, tallies: UInt8s, finished: int) -> None:
    """Make the tallies bytes, and mark the suspects."""
    for part in range(np.uint64(len(tallies))):
        wide = load(beliefs.tally, part)
        state.suspected[part] = sign_bits(splat(0) - wide)
        lane_bits = state.suspected[part] & finished
        while lane_bits:
            lane = np.uint64(lowest_lane(lane_bits))
            lane_bits &= lane_bits - 1
            tally = beliefs.tally[part, lane]
            coarse = _TALLY_KNEE + (tally - _TALLY_KNEE) // _TALLY_STEP
            tallies[part, lane] = min(tally, coarse, MAX_TALLY) if tally > _TALLY_KNEE else tally
