"""The circuit of a memory, and the start and end that it shares with a logical measurement."""

from collections.abc import Sequence

import stim

from .._util.types import Basis
from ..codes.css import CSSCode
from ..codes.measured import BASES
from ..codes.products import Product
from ..codes.schedule import Schedule
from ..gates.check_sets import measured_code
from .annotation import tag_instruction
from .blocks import Blocks
from .noise import Noise
from .tracker import Tracker
from .values import total


def write_memory(
    code: CSSCode, schedule: Schedule | None, noise: Noise, rounds: int, basis: str, detectors: str
) -> stim.Circuit:
    """What `memory_circuit` gives, from checked arguments and a verified schedule.

    The schedule is None if the noise model has no gates.
    """
    code = code if schedule is None else measured_code(code, schedule)
    tracker = new_tracker(Blocks(code, schedule), noise, basis, detectors)
    tracker.writer.lines.append(tag_instruction(code, basis))
    observables = [Product.of(each, i) for each in protected_bases(basis) for i in range(code.k)]
    start_memory(tracker, basis, observables)
    tracker.rounds(rounds)
    return end_memory(tracker, basis, observables)


def protected_bases(basis: str) -> list[Basis]:
    """The types of logical operator that "x", "z" or "both" protects."""
    return [each for each in BASES if basis in (each, "both")]


def new_tracker(
    blocks: Blocks, noise: Noise, basis: str, detectors: str, spare_qubits: int = 0
) -> Tracker:
    """A tracker for the `basis` and `detectors` of `memory_circuit`."""
    protected = protected_bases(basis)
    watched = BASES if detectors == "all" else protected
    return Tracker(blocks, noise, protected, watched, spare_qubits)


def start_memory(tracker: Tracker, basis: str, observables: Sequence[Product]) -> None:
    """Prepare every block.

    No product state fixes both types of operator. So with "both", the run opens and closes without
    noise, and each observable compares its operator at the start with that at the end.
    """
    for block in range(tracker.blocks.count):
        tracker.prepare(block, protected_bases(basis)[-1], noiseless=basis == "both")
    if basis == "both":
        tracker.include_paulis(observables, opening=True)


def end_memory(tracker: Tracker, basis: str, observables: Sequence[Product]) -> stim.Circuit:
    """Read every block out, and complete the observables."""
    if basis == "both":
        tracker.perfect_round()
        tracker.include_paulis(observables)
    else:
        [protected] = protected_bases(basis)
        blocks = range(tracker.blocks.count)
        results = [result for block in blocks for result in tracker.read_out(block, protected)]
        for index, product in enumerate(observables):
            tracker.writer.observable(index, total(results[i] for i in product.part(protected)))
        tracker.machine.finish()
    return tracker.writer.circuit()
