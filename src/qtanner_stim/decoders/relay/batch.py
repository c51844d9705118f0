"""The loop that keeps the lanes busy, until every shot of a batch is done.

An idle lane costs as much as a busy one. So the hardest shots start first, their further chains run
beside the easy shots, and at the end of a batch the spare lanes run chains that may not be needed.
"""

import numpy as np

from ..._numba.jit import inline, kernel
from ..._util.locks import ThreadLock
from ..._util.types import Int64s, Words
from ...algebra import bits
from ...models.parts import Block
from ..base import zero_rows
from .bp.chains import BUSY, DONE, FREE, QUEUED, UNDER_WAY, Chains, Work, blank_chains
from .bp.engine import Engine
from .layout import Costs, Layout
from .osd.postprocess import SPARE_WEIGHT, TINY_BLOCK_PARTS
from .scratch import blank_scratch
from .settings import Settings
from .shot import CANDIDATES_FOR_CONFIDENCE, take_chains
from .solutions import Outcome, Table, blank_table, clear
from .stopping import FEATURES

_SEEDS_PER_OPTION = 65_537  # More than any shot has chains.
_SLOTS = 1_100
_NEW_SHOTS = 256
"""The shots that are started in one turn of the loop."""
_MIN_PARTS_PER_TURN = 1_000
"""Once every shot has started, a turn sweeps this many, or it would cost more than the sweeps."""
_MAX_KEPT_SHOTS = 16
_ROOM_DEVIATIONS = 4
_MIN_CANDIDATES_PER_PART = 10
_MAX_CANDIDATES = 2_400
"""In one sector, since elimination takes their cube in time."""
_LANES_IN_USE = ThreadLock()
"""Lanes keep their chains between kernel calls, so two threads must not search at once."""


class Search:
    """Runs an engine's chains on a block, and hands each to `take_chains`."""

    def __init__(
        self, block: Block, layout: Layout, engine: Engine, settings: Settings, seed: int
    ) -> None:
        self.block = block
        self.layout = layout
        self.engine = engine
        self.settings = settings
        self._seed = seed * _SEEDS_PER_OPTION
        self._scratch = blank_scratch(block)
        # A chain that is heavier than this makes do with fewer candidates for each of its parts.
        weight = block.marginals[block.part_bounds[1] :].sum()
        weight = int(weight + _ROOM_DEVIATIONS * np.sqrt(weight)) + 2 * SPARE_WEIGHT
        room = max(settings.candidates, CANDIDATES_FOR_CONFIDENCE) * weight + TINY_BLOCK_PARTS
        room = min(room, max(_MAX_CANDIDATES, _MIN_CANDIDATES_PER_PART * weight), block.num_parts)
        self._chains = blank_chains(block, _SLOTS, room)
        self._kept_rows: dict[tuple[int, bool], tuple[Table, Work]] = {}

    def run(
        self, syndromes: Words, costs: Costs, settings: Settings, *, confidence: bool = False
    ) -> Outcome:
        """Decode packed rows of the block's detectors. With `confidence`, all get their rivals."""
        chains = self._chains
        order = np.argsort(-bits.weights(syndromes), kind="stable")
        issued = np.zeros(len(order), np.int64)
        # The lanes to keep full. Most batches end soon, so guessing starts late. But in a small,
        # sparse block, a turn of this loop costs more than a needless chain.
        is_eager = settings.quick_candidates == 0 < settings.candidates
        lanes = len(self.engine.state.progress) * is_eager
        patience = 0 if is_eager else settings.iterations
        with _LANES_IN_USE:
            needs_candidates = confidence or settings.candidates > 0
            table, work = self._rows(len(syndromes), needs_candidates=needs_candidates)
            work.syndromes[:] = syndromes
            # Drop whatever the last run left behind.
            work.is_over[:] = False
            chains.status[:] = FREE
            chains.counts[:] = 0
            self.engine.state.lane_bits[BUSY] = 0
            arguments = self.layout, costs, settings, self._scratch, table, work, chains
            while not work.is_over.all():
                all_started = _issue(
                    chains, table, work, order, issued, settings.max_chains, lanes, patience
                )
                iterations = _MIN_PARTS_PER_TURN // self.block.num_parts if all_started else 1
                self.engine.run(settings, work, chains, costs, iterations)
                lanes = len(self.engine.state.progress) if all_started else 0
                ended = np.flatnonzero(chains.status == DONE)
                ended = ended[np.argsort(chains.numbers[ended], kind="stable")]
                take_chains(*arguments, ended, confidence)
            return Outcome(*[getattr(table, name).copy() for name in Outcome._fields])

    def _rows(self, shots: int, *, needs_candidates: bool) -> tuple[Table, Work]:
        """Room for some shots. For a few it is kept, since it takes longer to make than to fill."""
        rows = self._kept_rows.get((shots, needs_candidates))
        if rows is None:
            syndromes = zero_rows(shots, self.block.num_detectors)
            work = Work(syndromes, np.empty(shots, bool), self._seed, needs_candidates)
            rows = blank_table(shots, self.block.num_parts, len(FEATURES)), work
            if shots <= _MAX_KEPT_SHOTS:
                self._kept_rows[shots, needs_candidates] = rows
        return rows

    def compile_engine(self) -> None:
        """Compile the kernel that runs chains and no other, by giving it none."""
        _, work = self._rows(0, needs_candidates=False)
        self.engine.run(self.settings, work, self._chains, self.engine.costs, 1)

    def compile_postprocessing(self) -> None:
        """Compile the kernel that post-processes chains and no other, by giving it none."""
        table, work = self._rows(0, needs_candidates=False)
        arguments = self.layout, self.engine.costs, self.settings, self._scratch, table, work
        take_chains(*arguments, self._chains, np.zeros(0, np.int64), False)


@kernel
def _issue(
    chains: Chains,
    table: Table,
    work: Work,
    order: Int64s,
    issued: Int64s,
    max_chains: int,
    lanes: int,
    patience: int,
) -> bool:
    """Queue more chains, and count them in `issued`. Returns whether every shot now has one.

    To fill `lanes`, it guesses at further chains of the shots whose first has outrun `patience`.
    """
    slot = 0
    new_shots = 0
    all_started = True
    for shot in order:
        if work.is_over[shot]:
            continue
        if issued[shot] == 0:
            new_shots += 1
            if new_shots > _NEW_SHOTS and max_chains > 1:
                all_started = False
                break
            clear(table, shot)
        # A shot that has needed many chains will probably need more, so they run side by side.
        counted = table.num_chains[shot]
        while issued[shot] < min(counted + max(counted // 2, 1), max_chains):
            slot = _queue_chain(chains, issued, shot, slot)
            if slot == _SLOTS:
                return False

    idle = lanes
    for index in range(_SLOTS):
        idle -= chains.status[index] == UNDER_WAY and not work.is_over[chains.shots[index]]
    while idle > 0:
        before = idle
        for index in range(_SLOTS):
            shot = chains.shots[index]
            if idle <= 0 or chains.status[index] != UNDER_WAY or work.is_over[shot]:
                continue
            is_in_doubt = chains.numbers[index] > 0 or chains.iterations[index] >= patience
            if is_in_doubt and issued[shot] < max_chains:
                slot = _queue_chain(chains, issued, shot, slot)
                idle -= 1
        if idle == before:
            break
    return all_started


@inline
def _queue_chain(chains: Chains, issued: Int64s, shot: int, slot: int) -> int:
    """Queue a shot's next chain in the first free slot from `slot` on. Returns that, or _SLOTS."""
    while slot < _SLOTS and chains.status[slot] != FREE:
        slot += 1
    if slot == _SLOTS:
        return slot
    chains.status[slot] = UNDER_WAY
    chains.shots[slot] = shot
    chains.numbers[slot] = issued[shot]
    chains.iterations[slot] = 0
    for index in range(chains.decisions.shape[1]):
        chains.decisions[slot, index] = 0
    chains.queue[chains.counts[QUEUED] % _SLOTS] = slot
    chains.counts[QUEUED] += 1
    issued[shot] += 1
    return slot
