"""The engine for graphs with vertices. It owns the memory of their kernels."""

import dataclasses
import functools

import numpy as np

from ....._jit import inline, kernel, signed, split_mix
from .....models.parts import Block
from ....kernel_types import Int16s, UInt8s
from ...lanes import LANES, LaneArray, lane_array, load, sign_bits, splat
from ...layout import COST_PER_NAT, Costs, Layout
from ...settings import Settings
from ..chains import (
    BUSY,
    CHAIN,
    LEG,
    LEG_ENDED,
    MAX_SCORE,
    Chains,
    LaneState,
    Work,
    blank_lane_state,
    count_iteration,
    drop_chains,
    leg_ranges,
    leg_seed,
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
    JITTER_WIDTH,
    ONE_IN_FIXED_POINT,
    Beliefs,
    matching_lanes,
    update_checks,
    update_memory,
    update_score,
    update_vertices,
)

# A leg's hash key is 14 bits of a hash of its seed.
_KEY_MASK = 0x3FFF
_KEY_TOP_BIT = 0x4000  # The key is a factor of a high product, so it must be large.

# A score is ranked as a byte: exactly up to the knee, and in coarse steps above it.
_SCORE_KNEE = 128
_SCORE_STEP = 16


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
            score=lane_array(block.num_parts, np.int16),
            shifts=lane_array(0, np.int16),
        )
        self._gammas = lane_array(GAMMA_ROWS, np.int16)
        self._byte_scores = np.zeros((block.num_parts, LANES), np.uint8)

    @functools.cached_property
    def _shifted_beliefs(self) -> Beliefs:
        """The same lanes, for shots with priors of their own."""
        shifts = lane_array(len(self._byte_scores), np.int16)
        return dataclasses.replace(self._beliefs, shifts=shifts)

    def run(
        self, settings: Settings, work: Work, chains: Chains, costs: Costs, min_iterations: int
    ) -> None:
        """Go on with the chains in the lanes and in the queue."""
        _run_chains(
            self._layout,
            settings,
            self.graph,
            self._beliefs if costs is self.costs else self._shifted_beliefs,
            self.state,
            self._gammas,
            self._byte_scores,
            work,
            chains,
            min_iterations,
            costs.marginal,
        )


@kernel
def _run_chains(
    layout: Layout,
    settings: Settings,
    graph: FactorGraph,
    beliefs: Beliefs,
    state: LaneState,
    gammas: LaneArray,
    byte_scores: UInt8s,
    work: Work,
    chains: Chains,
    min_iterations: int,
    marginal_costs: Int16s,
) -> None:
    """Run chains until it is time to pause, and fill in the results of those that finish."""
    num_checks = len(graph.check_starts) - 1
    scaling = int(settings.scaling * ONE_IN_FIXED_POINT)
    drop_chains(state, work, chains)
    iterations = ended = 0
    while not should_pause(state, chains, ended != 0 and iterations >= min_iterations):
        iterations += 1
        fresh = start_chains(settings, state, work, chains)
        busy = state.lane_bits[BUSY]
        leg_ended = state.lane_bits[LEG_ENDED]
        waiting = (fresh | leg_ended) & busy
        while waiting:
            lane = lowest_lane(waiting)
            waiting &= waiting - 1
            chain = state.progress[lane, CHAIN]
            seed = leg_seed(work, chains, chain, state.progress[lane, LEG])
            _start_leg(settings, graph, gammas, lane, seed)
            if len(beliefs.shifts) and fresh >> lane & 1:
                own = marginal_costs[chains.shots[chain]]
                _load_shifts(beliefs.shifts, lane, graph.marginals, own)

        # One iteration. The checks that only tie variables together are soft, and not scaled.
        continuing = busy & ~fresh & ~leg_ended
        update_memory(graph, beliefs, gammas, continuing, busy & ~fresh)
        for soft in (True, False):
            first, end = (graph.num_detectors, num_checks) if soft else (0, graph.num_detectors)
            factor = ONE_IN_FIXED_POINT if soft else scaling
            update_checks(graph, beliefs, first, end, factor, soft, continuing)
        update_vertices(graph, beliefs, scaling, continuing)
        update_score(beliefs, ~fresh)
        matched_first = matched = busy
        for sector in range(2):
            matched_first = matched
            matched = matching_lanes(layout, beliefs, sector, busy)

        converged = matched if layout.first_required else matched & matched_first
        finished = count_iteration(settings, state, chains, (matched_first, matched), converged)
        ended |= finished
        if finished:
            _narrow_scores(beliefs, state, byte_scores, finished)
            for sector in range(2):
                record_sector(
                    state, byte_scores, work, chains, layout.part_bounds, sector, finished
                )


@inline
def _start_leg(
    settings: Settings, graph: FactorGraph, gammas: LaneArray, lane: int, seed: np.uint64
) -> None:
    """Set what one lane draws its memory strengths and jitters from."""
    lowest, width, jitter = leg_ranges(settings, seed)
    gammas[JITTER_WIDTH, lane] = int(2 * jitter * graph.typical_prior)
    gammas[GAMMA_KEY, lane] = (signed(split_mix(seed)) & _KEY_MASK) | _KEY_TOP_BIT
    gammas[GAMMA_CENTRE, lane] = int((lowest + width / 2) * ONE_IN_FIXED_POINT)
    gammas[GAMMA_WIDTH, lane] = int(width * ONE_IN_FIXED_POINT)


@inline
def _load_shifts(shifts: LaneArray, lane: int, marginals: Int16s, costs: Int16s) -> None:
    """Set how far one shot's own marginal costs are from the block's."""
    for part in range(len(costs)):
        own = min(costs[part] // (COST_PER_NAT // UNITS_PER_NAT), MAX_PRIOR)
        shifts[part, lane] = own - marginals[part]


@inline
def _narrow_scores(beliefs: Beliefs, state: LaneState, scores: UInt8s, finished: int) -> None:
    """Make the scores bytes, and mark the candidates."""
    for part in range(np.uint64(len(scores))):
        wide = load(beliefs.score, part)
        state.is_candidate[part] = sign_bits(splat(0) - wide)
        lane_bits = state.is_candidate[part] & finished
        while lane_bits:
            lane = np.uint64(lowest_lane(lane_bits))
            lane_bits &= lane_bits - 1
            score = beliefs.score[part, lane]
            coarse = _SCORE_KNEE + (score - _SCORE_KNEE) // _SCORE_STEP
            scores[part, lane] = min(score, coarse, MAX_SCORE) if score > _SCORE_KNEE else score
