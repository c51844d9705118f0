"""The loop that keeps the lanes busy, until every shot of a batch is done.

An idle lane costs as much as a busy one. So the hardest shots start first, their further chains run
beside the easy shots, and at the end of a batch the spare lanes run chains that may not be needed.
"""

import numpy as np

from ..._jit import inline, kernel
from ..._locks import ThreadLock
from ..._types import Int64s, Words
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
from .solutions import Table, blank_table
from .stopping import FEATURES

_SEEDS_PER_OPTION = 65_537  # More than any shot has chains.
_SLOTS = 1_100
_NEW_SHOTS = 256
"""The shots that are started in one turn of the loop."""
_MIN_PARTS_PER_TURN = 1_000
"""Once every shot has started, a turn sweeps this many, or it would cost more than the sweeps."""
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

    def run(
        self, syndromes: Words, costs: Costs, settings: Settings, *, confidence: bool = False
    ) -> Table:
        """Decode packed rows of the block's detectors. With `confidence`, all get their rivals."""
        table, work = self._start(syndromes, needs_candidates=confidence or settings.candidates > 0)
        chains = self._chains
        order = np.argsort(-bits.weights(syndromes), kind="stable")
        issued = np.zeros(len(order), np.int64)
        # The lanes to keep full. Most batches end soon, so guessing starts late. But the few shots
        # that a prepass leaves are in doubt already.
        follows_prepass = settings.quick_candidates == 0 < settings.candidates
        lanes = len(self.engine.state.progress) * follows_prepass
        patience = 0 if follows_prepass else settings.iterations
        with _LANES_IN_USE:
            # Drop whatever the last run left behind.
            chains.status[:] = FREE
            chains.counts[:] = 0
            self.engine.state.lane_bits[BUSY] = 0
            while not work.is_over.all():
                all_started = _issue(
                    chains, table, work, order, issued, settings.max_chains, lanes, patience
                )
                iterations = _MIN_PARTS_PER_TURN // self.block.num_parts if all_started else 1
                self.engine.run(settings, work, chains, costs, iterations)
                lanes = len(self.engine.state.progress) if all_started else 0
                ended = np.flatnonzero(chains.status == DONE)
                ended = ended[np.argsort(chains.numbers[ended], kind="stable")]
                take_chains(
                    self.layout,
                    costs,
                    settings,
                    self._scratch,
                    table,
                    work,
                    chains,
                    ended,
                    confidence,
                )
        return table

    def _start(self, syndromes: Words, *, needs_candidates: bool) -> tuple[Table, Work]:
        table = blank_table(len(syndromes), self.block.num_parts, len(FEATURES))
        work = Work(
            syndromes=np.ascontiguousarray(syndromes),
            is_over=np.zeros(len(syndromes), bool),
            seed=self._seed,
            needs_candidates=needs_candidates,
        )
        return table, work

    def compile_engine(self) -> None:
        """Compile the kernel that runs chains and no other, by giving it none."""
        _, work = self._start(zero_rows(0, self.block.num_detectors), needs_candidates=False)
        self.engine.run(self.settings, work, self._chains, self.engine.costs, 1)

    def compile_postprocessing(self) -> None:
        """Compile the kernel that post-processes chains and no other, by giving it none."""
        table, work = self._start(zero_rows(0, self.block.num_detectors), needs_candidates=False)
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
