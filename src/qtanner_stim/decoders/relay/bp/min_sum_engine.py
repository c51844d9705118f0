"""The engine for plain parity checks. It owns the memory of the min-sum kernels."""

from typing import NamedTuple

import numpy as np

from ...._jit import inline, kernel, signed, variable
from ...._types import Int64s
from ....algebra import gf2
from ....models.parts import DETECTORS_PER_CHUNK, Block
from ...kernel_types import Int8s, Int16s, UInt8s
from ..lanes import BYTE_LANES, BYTE_ONE, ByteLaneArray, byte_mask_of, lane_array, load, store
from ..layout import COST_PER_NAT, IMPOSSIBLE, Costs, Layout
from .chains import (
    BUSY,
    CHAIN,
    LEG,
    LEG_ENDED,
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
from .min_sum import GAMMA_ROWS, SCALING_ROW, Beliefs, Phase, Priors, sweep

_MAX_BELIEF = 127
_MIN_TYPICAL_COST = 2 * COST_PER_NAT
_LEGS_PER_SEED = 1_009  # More than any chain has.
# The constants of SplitMix64, which draws the memory strengths.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_MIXER = np.uint64(0xBF58476D1CE4E5B9)


class ByteScale(NamedTuple):
    """Some beliefs, in their own unit.

    Attributes:
        typical_prior: It sets that unit. A smaller one leaves more room before posteriors saturate.
        max_message, suspect_below, tally_below: As in `Priors`.
    """

    typical_prior: int
    max_message: int
    suspect_below: int
    tally_below: int


class MinSumEngine:
    """Runs chains of min-sum on a block.

    Args:
        block: The block.
        layout: Its layout.
        costs: Its own costs.
        scale: How its beliefs fit into a byte.
    """

    def __init__(
        self,
        block: Block,
        layout: Layout,
        costs: Costs,
        scale: ByteScale,
    ) -> None:
        self._layout = layout
        self.costs = costs
        # Weigh each part by its probability, since the likely ones are those to be told apart.
        typical_cost = np.rint(np.average(costs.marginal[0], weights=block.marginals))
        self._unit = max(float(typical_cost), _MIN_TYPICAL_COST) / scale.typical_prior
        chunks, chunk_bounds = _chunks(block)
        self.priors = Priors(
            alone=self._as_bytes(costs.alone[0]),
            marginal=self._as_bytes(costs.marginal[0]),
            pair=self._as_bytes(costs.pair[0])[layout.pair_indices],
            gamma_rows=(gf2.fingerprints(block.num_parts) % GAMMA_ROWS).astype(np.uint8),
            chunks=chunks,
            chunk_bounds=chunk_bounds,
            max_message=scale.max_message,
            suspect_below=scale.suspect_below,
            tally_below=scale.tally_below,
        )
        self._beliefs = Beliefs(
            posterior=lane_array(block.num_parts, np.int8),
            bias=lane_array(block.num_parts, np.int8),
            evidence=lane_array(block.num_parts if len(block.pairs) else 0, np.int8),
            tally=lane_array(block.num_parts, np.int8),
            shifts=lane_array(0, np.int8),
            messages=lane_array(len(layout.detector_parts), np.int8),
            inputs=lane_array(int(np.diff(layout.detector_starts).max(initial=0)), np.int8),
            factors=np.zeros((GAMMA_ROWS + 1, BYTE_LANES), np.int16),
            parities=np.zeros(block.num_detectors, np.int64),
        )
        self._shifts = lane_array(block.num_parts, np.int8)  # Untouched pages take no memory.
        self.state = blank_lane_state(block, block.num_detectors, BYTE_LANES)

    def _as_bytes(self, costs: Int16s) -> Int8s:
        return np.minimum(np.floor(costs * (1 / self._unit) + 0.5), _MAX_BELIEF).astype(np.int8)

    def run(self, work: Work, costs: Costs) -> None:
        """Go on with the chains in the lanes and in the queue."""
        beliefs = self._beliefs
        if costs is not self.costs:
            beliefs = beliefs._replace(shifts=self._shifts)
        beliefs.factors[SCALING_ROW] = round(work.legs.scaling * BYTE_ONE)
        _run_chains(
            self._layout,
            self.priors,
            beliefs,
            self.state,
            beliefs.tally.view(np.uint8),
            work,
            costs.marginal,
            self.costs.marginal[0],
            1 / self._unit,
        )


def _chunks(block: Block) -> tuple[Int64s, Int64s]:
    """The fields `chunks` and `chunk_bounds` of `Priors`."""
    detectors = block.detectors
    first_detector = detectors.indices[detectors.indptr[:-1]]
    last_detector = detectors.indices[detectors.indptr[1:] - 1]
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
    priors: Priors,
    beliefs: Beliefs,
    state: LaneState,
    tallies: UInt8s,
    work: Work,
    marginal_costs: Int16s,
    usual_costs: Int16s,
    beliefs_per_cost: float,
) -> None:
    """Run chains until it is time to pause, and fill in the results of those that finish."""
    chains = work.chains
    legs = work.legs
    drop_chains(state, work)
    iterations = 0
    while not should_pause(state, work, iterations):
        iterations += 1
        fresh = start_chains(state, work)
        busy = state.lane_bits[BUSY]
        leg_ended = state.lane_bits[LEG_ENDED]
        for part in range(len(beliefs.shifts) if fresh else 0):
            store(beliefs.shifts, part, load(beliefs.shifts, part) & byte_mask_of(~fresh))
        new_leg = (fresh | leg_ended) & busy
        waiting = new_leg
        while waiting:
            lane = lowest_lane(waiting)
            waiting &= waiting - 1
            chain = state.progress[lane, CHAIN]
            _draw_gammas(beliefs, lane, legs, chains.seeds[chain], state.progress[lane, LEG])
            if len(beliefs.shifts) and fresh >> lane & 1:
                own = marginal_costs[chains.shots[chain]]
                _load_shifts(beliefs.shifts, lane, priors, own, usual_costs, beliefs_per_cost)

        # An idle lane starts afresh each time, so its decisions never change and cost nothing.
        same_chain = busy & ~fresh
        matched_first = matched = variable(-1)
        for sector in range(2):
            advised = same_chain if sector == 0 else variable(-1)
            phase = Phase(same_leg=busy & ~new_leg, same_chain=same_chain, advised=advised)
            matched_first = matched
            matched = sweep(layout, priors, beliefs, state, sector, phase)

        converged = matched if layout.first_required else matched & matched_first
        finished = count_iteration(state, work, (matched_first, matched), converged)
        if finished:
            for sector in range(2):
                record_sector(state, tallies, chains, layout.part_bounds, sector, finished)


@inline
def _draw_gammas(beliefs: Beliefs, lane: int, legs: Legs, seed: int, leg: int) -> None:
    """Set the memory strengths of one lane's leg."""
    centre, width = gamma_range(legs, seed, leg)
    lowest = int((centre - width / 2) * BYTE_ONE)
    choices = np.uint64(width * BYTE_ONE + 1)
    counter = np.uint64((seed * _LEGS_PER_SEED + leg) * GAMMA_ROWS)
    for row in range(GAMMA_ROWS):
        counter += np.uint64(1)
        mixed = counter * _STEP
        mixed = (mixed ^ mixed >> np.uint64(30)) * _MIXER
        choice = (mixed >> np.uint64(32)) * choices >> np.uint64(32)
        beliefs.factors[row, lane] = lowest + signed(choice)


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
