"""The loop around the iterations of min-sum, and the memory of its lanes."""

import dataclasses
import functools

import numpy as np

from ...._numba.jit import inline, kernel, signed, split_mix, variable
from ...._util.types import Int64s
from ....algebra import gf2
from ....models.parts import DETECTORS_PER_CHUNK, Block
from ...kernel_types import Int8s, Int16s, UInt8s
from ..lanes import BYTE_LANES, BYTE_ONE, ByteLaneArray, byte_mask_of, lane_array, load, store
from ..layout import COST_PER_NAT, IMPOSSIBLE, Costs, Layout
from ..settings import Settings
from .chains import (
    BUSY,
    CHAIN,
    LEG,
    LEG_ENDED,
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
from .min_sum import GAMMA_ROWS, SCALING_ROW, Beliefs, Phase, Priors, sweep
from .vertices import NO_VERTEX, Vertices

_MAX_BELIEF = 127
_ANY_POSTERIOR = 119
"""The highest `candidate_below` that a byte leaves room for."""
_MIN_TYPICAL_COST = 2 * COST_PER_NAT


class Engine:
    """Runs chains of min-sum on a block.

    Args:
        block: The block.
        layout: Its layout.
        costs: Its own costs.
        vertices: Those to solve whole. Every other detector is updated by min-sum.
        typical_prior: As in `Settings`.
        takes_all: Whether to make every part a candidate, even with no evidence for it.
    """

    def __init__(
        self,
        block: Block,
        layout: Layout,
        costs: Costs,
        vertices: Vertices,
        typical_prior: int,
        takes_all: bool,
    ) -> None:
        self._layout = layout
        self.costs = costs
        self.vertices = vertices
        # Weigh each part by its probability, since the likely ones are those to be told apart.
        typical_cost = np.rint(np.average(costs.marginal[0], weights=block.marginals))
        self._unit = max(float(typical_cost), _MIN_TYPICAL_COST) / typical_prior
        chunks, chunk_bounds = _chunks(block, vertices)
        most_inputs = max(
            np.diff(layout.detector_starts).max(), 2 * np.diff(vertices.starts).max(initial=0)
        )
        self.priors = Priors(
            alone=self._as_bytes(costs.alone[0]),
            marginal=self._as_bytes(costs.marginal[0]),
            pair=self._as_bytes(costs.pair[0])[layout.pair_indices],
            gamma_rows=(gf2.fingerprints(block.num_parts) % GAMMA_ROWS).astype(np.uint8),
            chunks=chunks,
            chunk_bounds=chunk_bounds,
            candidate_below=_ANY_POSTERIOR if takes_all else 2 * typical_prior,
            grows_below=3 * typical_prior // 2,
            log_two=round(np.log(2) * COST_PER_NAT / self._unit),
        )
        self._beliefs = Beliefs(
            posterior=lane_array(block.num_parts),
            bias=lane_array(block.num_parts),
            evidence=lane_array(block.num_parts if len(block.pairs) else 0),
            score=lane_array(block.num_parts),
            shifts=lane_array(0),
            messages=lane_array(len(layout.detector_parts) + len(vertices.parts)),
            inputs=lane_array(int(most_inputs)),
            factors=np.zeros((GAMMA_ROWS + 1, BYTE_LANES), np.int16),
            jitters=lane_array(GAMMA_ROWS),
            parities=np.zeros(block.num_detectors, np.int64),
        )
        self._scores = self._beliefs.score.view(np.uint8)
        self.state = blank_lane_state(block)

    def _as_bytes(self, costs: Int16s) -> Int8s:
        return np.minimum(np.floor(costs * (1 / self._unit) + 0.5), _MAX_BELIEF).astype(np.int8)

    @functools.cached_property
    def _shifted_beliefs(self) -> Beliefs:
        """The same lanes, for shots with priors of their own."""
        return dataclasses.replace(self._beliefs, shifts=lane_array(len(self._scores)))

    def run(
        self, settings: Settings, work: Work, chains: Chains, costs: Costs, min_iterations: int
    ) -> None:
        """Go on with the chains in the lanes and in the queue."""
        _run_chains(
            self._layout,
            settings,
            self.priors,
            self.vertices,
            self._beliefs if costs is self.costs else self._shifted_beliefs,
            self.state,
            self._scores,
            work,
            chains,
            min_iterations,
            costs.marginal,
            self.costs.marginal,
            1 / self._unit,
        )


def _chunks(block: Block, vertices: Vertices) -> tuple[Int64s, Int64s]:
    """The fields `chunks` and `chunk_bounds` of `Priors`."""
    # A vertex is updated in the place of its first detector.
    turns = np.arange(block.num_detectors)
    in_vertex = vertices.of_detector != NO_VERTEX
    turns[in_vertex] = vertices.detectors[vertices.of_detector[in_vertex], 0]
    entries, starts = turns[block.detectors.indices], block.detectors.indptr[:-1]
    first_detector = np.minimum.reduceat(entries, starts)
    last_detector = np.maximum.reduceat(entries, starts)
    # The parts from here on start no earlier than this, and those up to here end no later.
    starts_from = np.minimum.accumulate(first_detector[::-1])[::-1]
    ends_by = np.maximum.accumulate(last_detector)
    low, middle, high = block.detector_bounds
    first_sector = np.arange(low, middle, DETECTORS_PER_CHUNK)
    second_sector = np.arange(middle, high, DETECTORS_PER_CHUNK)
    cuts = np.concatenate([first_sector, second_sector, [high]])
    chunks = np.column_stack(
        [cuts, np.searchsorted(starts_from, cuts), np.searchsorted(ends_by, cuts)]
    )
    return chunks.astype(np.int64), np.array([0, len(first_sector), len(cuts) - 1], np.int64)


@kernel
def _run_chains(
    layout: Layout,
    settings: Settings,
    priors: Priors,
    vertices: Vertices,
    beliefs: Beliefs,
    state: LaneState,
    scores: UInt8s,
    work: Work,
    chains: Chains,
    min_iterations: int,
    marginal_costs: Int16s,
    usual_costs: Int16s,
    beliefs_per_cost: float,
) -> None:
    """Run chains until it is time to pause, and fill in the results of those that finish."""
    drop_chains(state, work, chains)
    iterations = ended = 0
    while not should_pause(state, chains, ended != 0 and iterations >= min_iterations):
        iterations += 1
        fresh = start_chains(settings, state, work, chains)
        busy = state.lane_bits[BUSY]
        for part in range(len(beliefs.shifts) if fresh else 0):
            store(beliefs.shifts, part, load(beliefs.shifts, part) & byte_mask_of(~fresh))
        waiting = (fresh | state.lane_bits[LEG_ENDED]) & busy
        while waiting:
            lane = lowest_lane(waiting)
            waiting &= waiting - 1
            chain = state.progress[lane, CHAIN]
            _start_leg(
                settings, beliefs, lane, leg_seed(work, chains, chain, state.progress[lane, LEG])
            )
            if len(beliefs.shifts) and fresh >> lane & 1:
                own = marginal_costs[chains.shots[chain]]
                _load_shifts(beliefs.shifts, lane, priors, own, usual_costs[0], beliefs_per_cost)

        quick = later = 0
        for lane in range(BYTE_LANES):
            quick |= (state.progress[lane, LEG] == 0) << lane
            later |= (chains.numbers[state.progress[lane, CHAIN]] > 0) << lane
        # An idle lane starts afresh each time, so its decisions never change and cost nothing.
        same_chain = busy & ~fresh
        matched_first = matched = variable(-1)
        for sector in range(2):
            advised = same_chain if sector == 0 else variable(-1)
            phase = Phase(same_chain, penalised=same_chain & later, advised=advised, quick=quick)
            matched_first = matched
            matched = sweep(layout, settings, priors, vertices, beliefs, state, sector, phase)

        converged = matched if layout.first_required else matched & matched_first
        finished = count_iteration(settings, state, chains, (matched_first, matched), converged)
        ended |= finished
        if finished:
            for sector in range(2):
                record_sector(state, scores, work, chains, layout.part_bounds, sector, finished)


@inline
def _start_leg(settings: Settings, beliefs: Beliefs, lane: int, seed: np.uint64) -> None:
    """Draw one lane's memory strengths and jitters, each from 16 random bits."""
    lowest, width, jitter = leg_ranges(settings, seed)
    first_gamma = int(lowest * BYTE_ONE)
    num_gammas = int(width * BYTE_ONE) + 1
    largest_jitter = int(jitter * settings.typical_prior)
    for row in range(GAMMA_ROWS):
        draw = signed(split_mix(seed * np.uint64(GAMMA_ROWS) + np.uint64(row)))
        beliefs.factors[row, lane] = first_gamma + ((draw & 0xFFFF) * num_gammas >> 16)
        shift = (draw >> 16 & 0xFFFF) * (2 * largest_jitter + 1) >> 16
        beliefs.jitters[row, lane] = shift - largest_jitter
    beliefs.factors[SCALING_ROW, lane] = int(settings.scaling * BYTE_ONE + 0.5)


@inline
def _load_shifts(
    shifts: ByteLaneArray,
    lane: int,
    priors: Priors,
    own: Int16s,
    usual: Int16s,
    beliefs_per_cost: float,
) -> None:
    """Set how far one shot's own marginal costs are from the block's usual ones."""
    for part in range(np.uint64(len(own))):
        if own[part] == IMPOSSIBLE:
            shifts[part, lane] = _MAX_BELIEF
        elif own[part] != usual[part]:
            belief = min(int(own[part] * beliefs_per_cost + 0.5), _MAX_BELIEF)
            shifts[part, lane] = belief - priors.marginal[part]
