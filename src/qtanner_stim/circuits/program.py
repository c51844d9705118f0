"""Running a logical program's steps on the tracker."""

import functools
import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import stim

from .._util.types import Basis
from .._util.validation import MAX_ROUNDS, check_limit
from ..codes.css import opposite_basis
from ..codes.measured import BASES
from ..codes.products import Product
from ..surgery.gadget import Gadget
from ..surgery.gadget_file import checksum
from . import merge
from .annotation import LOGICAL_TYPE
from .blocks import Blocks
from .metadata import size_instruction
from .noise import Noise
from .program_text import Program
from .steps import (
    Detector,
    Flip,
    Idle,
    Measure,
    Observable,
    Prepare,
    Repeat,
    Step,
    Transversal,
    with_counts,
)
from .tracker import Tracker
from .values import total
from .writer import ONE, ZERO, Parity

_MAX_SIZE = 5_000_000
"""Data qubits × the rounds that are written out. Each takes some hundreds of bytes of text."""
_ROUNDS_WRITTEN = 5
"""Of a stretch of equal rounds, about so many stand outside its REPEAT block."""


class _Turn(NamedTuple):
    """Products that share their merged rounds: their places in a step, and their gadgets."""

    places: list[int]
    sites: list[merge.Site]
    rounds: int


class CompiledProgram:
    """A program with a gadget for each of its products, ready to be written under any noise.

    Args:
        program: The steps.
        blocks: The code and its round, with as many copies as the program uses.
        find_gadget: Gives the gadget for a product on some blocks.
        merged_rounds: The rounds of each measurement by surgery. None for its gadget's own.

    Attributes:
        blocks: As given.
        gadgets: The gadget of each product that takes surgery, in the order of the program.
        rounds: All rounds. A TICK with no live block is none.
        spare_qubits: The most that gadgets take at once.
    """

    def __init__(
        self,
        program: Program,
        blocks: Blocks,
        find_gadget: Callable[[Product, int], Gadget],
        merged_rounds: int | None,
    ) -> None:
        self.blocks = blocks
        self.gadgets: dict[Product, Gadget] = {}
        self._steps = program.steps
        self._merged_rounds = merged_rounds
        counted = list(with_counts(program.steps))
        written = sum(count * self._rounds_written(step) for step, count in counted)
        check_limit(
            "The program's size, in data qubits × the rounds that no REPEAT block can hold,",
            blocks.count * blocks.code.n * written,
            _MAX_SIZE,
            "Use a shorter program.",
        )
        ticks = sum(count * step.rounds for step, count in counted if isinstance(step, Idle))
        check_limit("The number of rounds", ticks, MAX_ROUNDS)
        # The same product on other blocks takes the same gadget.
        self._find_gadget = functools.cache(find_gadget)
        turns = [
            turn for step, _ in counted if isinstance(step, Measure) for turn in self.turns(step)
        ]
        self.spare_qubits = max(
            (sum(site.gadget.extra_qubits for site in turn.sites) for turn in turns), default=0
        )
        self.rounds = self._count_rounds(program.steps, live=set())

    @property
    def checksum(self) -> str:
        """Tells programs apart in file names, also by their gadgets and merged rounds."""
        parts = [self._steps, self._merged_rounds, *map(checksum, self.gadgets.values())]
        return f"g{zlib.crc32(repr(parts).encode()):08x}"

    def circuit(self, noise: Noise) -> stim.Circuit:
        """The physical circuit."""
        tracker = Tracker(self.blocks, noise, spare_qubits=self.spare_qubits)
        num_logicals = self.blocks.count * self.blocks.code.k
        tracker.writer.lines.append(size_instruction("program", num_logicals))
        _Run(self, tracker).run(self._steps)
        tracker.machine.finish()
        return tracker.writer.circuit()

    def turns(self, step: Measure) -> list[_Turn]:
        """Each product that takes surgery joins the first merge after those on its blocks."""
        groups: list[dict[int, merge.Site]] = []
        next_free: dict[int, int] = {}
        for place, product in self._by_surgery(step):
            site = self._site(product)
            turn = max(next_free.get(block, 0) for block in site.blocks)
            next_free |= dict.fromkeys(site.blocks, turn + 1)
            if turn == len(groups):
                groups.append({})
            groups[turn][place] = site
        return [
            _Turn(
                list(group),
                list(group.values()),
                self._merged_rounds or max(site.gadget.code_distance for site in group.values()),
            )
            for group in groups
        ]

    def _by_surgery(self, step: Measure) -> list[tuple[int, Product]]:
        k = self.blocks.code.k
        return [
            (place, product)
            for place, product in enumerate(step.products)
            if min(product.x | product.z) // k not in step.read_out
        ]

    def _site(self, product: Product) -> merge.Site:
        k = self.blocks.code.k
        blocks = sorted({qubit // k for qubit in product.x | product.z})
        on_own_blocks = Product(
            *(frozenset(blocks.index(i // k) * k + i % k for i in each) for each in product)
        )
        self.gadgets[product] = self._find_gadget(on_own_blocks, len(blocks))
        return merge.Site(self.gadgets[product], blocks)

    def _count_rounds(self, steps: Sequence[Step], live: set[int]) -> int:
        rounds = 0
        for step in steps:
            match step:
                case Prepare(block, _):
                    live.add(block)
                case Transversal(pairs):
                    live.update(*pairs)
                case Idle(count) if live:
                    rounds += count
                case Measure():
                    live -= step.read_out.keys()
                    for turn in self.turns(step):
                        live.update(*(site.blocks for site in turn.sites))
                        rounds += turn.rounds
                case Repeat(times, body):
                    # Every repetition after the first starts with the same blocks live.
                    rounds += self._count_rounds(body, live)
                    rounds += (times - 1) * self._count_rounds(body, live) if times > 1 else 0
        return rounds

    def _rounds_written(self, step: Step) -> int:
        match step:
            case Idle(rounds):
                return min(rounds, _ROUNDS_WRITTEN)
            case Measure():
                return _ROUNDS_WRITTEN * len(self._by_surgery(step)) + bool(step.read_out)
        return int(isinstance(step, Prepare | Transversal))


class _Run:
    """The state of a program while its circuit is written.

    In Stim a qubit starts in |0>, and keeps its value when it is measured. So a block that is not
    live is in a known product state, which the frames hold. It is prepared when it is next needed.
    """

    def __init__(self, program: CompiledProgram, tracker: Tracker) -> None:
        self._program = program
        self._tracker = tracker
        self._results: list[Parity] = []
        self._num_detectors = 0
        self._resting_basis: dict[int, Basis] = {}

    def run(self, steps: Sequence[Step]) -> None:
        tracker = self._tracker
        for step in steps:
            match step:
                case Prepare(block, basis):
                    tracker.prepare(block, basis)
                case Idle(rounds):
                    tracker.rounds(rounds)
                case Transversal(pairs):
                    self._wake([block for pair in pairs for block in pair])
                    tracker.cx(pairs)
                case Measure():
                    self._measure(step)
                case Flip(pauli, lookback):
                    condition = ONE if lookback is None else self._results[lookback]
                    for basis in BASES:
                        for qubit in pauli.part(opposite_basis(basis)):
                            tracker.frames[basis][qubit] ^= condition
                case Detector(lookbacks, postselect):
                    parity = self._parity(lookbacks)
                    tracker.writer.detector(self._num_detectors, LOGICAL_TYPE, parity, postselect)
                    self._num_detectors += 1
                case Observable(number, lookbacks):
                    tracker.writer.observable(number, self._parity(lookbacks))
                case Repeat():
                    self._loop(step)

    def _loop(self, loop: Repeat) -> None:
        """A body with results is unrolled, since its corrections differ each time."""
        if all(isinstance(step, Idle | Transversal) for step, _ in with_counts(loop.body)):
            self._tracker.repeat(loop.times, lambda: self.run(loop.body))
        else:
            for _ in range(loop.times):
                self.run(loop.body)

    def _measure(self, step: Measure) -> None:
        tracker = self._tracker
        results: dict[int, Parity] = {}
        self._wake(list(step.read_out))
        for block, basis in step.read_out.items():
            values = tracker.read_out(block, basis)
            self._resting_basis[block] = basis
            for qubit, value in zip(tracker.logical_qubits(block), values, strict=True):
                tracker.frames[basis][qubit] = value
                tracker.frames[opposite_basis(basis)][qubit] = ZERO
        for places, sites, rounds in self._program.turns(step):
            self._wake([block for site in sites for block in site.blocks])
            results |= zip(places, merge.measure(tracker, sites, rounds), strict=True)
        for place, (product, is_inverted) in enumerate(
            zip(step.products, step.inverted, strict=True)
        ):
            result = results[place] if place in results else tracker.frame(product)
            self._results.append(result ^ ONE if is_inverted else result)

    def _wake(self, blocks: list[int]) -> None:
        """Prepare those that are not live in the state that they rest in."""
        tracker = self._tracker
        for block in blocks:
            if block not in tracker.live:
                frames = {basis: list(each) for basis, each in tracker.frames.items()}
                tracker.prepare(block, self._resting_basis.get(block, "z"))
                tracker.frames = frames

    def _parity(self, lookbacks: list[int]) -> Parity:
        return total(self._results[lookback] for lookback in lookbacks)
