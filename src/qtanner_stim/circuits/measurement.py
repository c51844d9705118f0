"""The circuit of a logical measurement: memory rounds, merged rounds, and memory rounds again."""

from typing import NamedTuple

import stim

from ..codes.css import CSSCode
from ..codes.measured import BASES
from ..surgery.gadget import Gadget
from .blocks import Blocks
from .memory import end_memory, new_tracker, protected_bases, start_memory
from .merge import Site, measure
from .metadata import OUTCOME_TAG, size_instruction
from .noise import Noise
from .writer import ZERO


class Rounds(NamedTuple):
    """The rounds before the merge, during it, and after it."""

    before: int
    merged: int
    after: int


def write_measurement(
    code: CSSCode, gadget: Gadget, noise: Noise, rounds: Rounds, basis: str, detectors: str
) -> stim.Circuit:
    """What `measurement_circuit` gives, from checked arguments."""
    product = gadget.product(code)
    num_logicals = gadget.blocks * code.k
    survivors = [
        each for kind in protected_bases(basis) for each in product.commuting(kind, num_logicals)
    ]
    survivors += product.mixed_commuting() if basis == "both" else []
    has_outcome = basis in (product.basis, "both")
    if not survivors and not has_outcome:
        raise ValueError(
            f"The measurement uses up the only logical qubit, so the {basis.upper()} basis has no "
            f"observable. Use the basis {product.basis or 'both'}."
        )
    if product.basis is None and detectors != "all":
        raise ValueError(
            "A product that mixes X and Z joins both types of check. Use all detectors."
        )

    gadget = gadget if noise.overlaps else gadget.without_overlap()
    block = gadget.block.with_logicals(code.logical_x, code.logical_z)
    blocks = Blocks(block, gadget.schedule, gadget.blocks)
    tracker = new_tracker(blocks, noise, basis, detectors, gadget.extra_qubits)
    writer = tracker.writer
    if has_outcome:
        writer.lines.append(f"OBSERVABLE_INCLUDE[{OUTCOME_TAG}]({len(survivors)})")
    writer.lines.append(size_instruction("measurement", num_logicals))
    # The outcome is compared with the product's value at the start. For Z alone, that is +1.
    is_compared = has_outcome and product.basis != "z"
    start_memory(tracker, basis, [*survivors, product] if is_compared else survivors)
    tracker.rounds(rounds.before)
    [outcome] = measure(tracker, [Site(gadget, range(gadget.blocks))], rounds.merged)
    if has_outcome:
        writer.observable(len(survivors), outcome)
    # Taken at once, the corrections stay within Stim's reach however many rounds follow.
    for index, survivor in enumerate(survivors):
        if correction := tracker.frame(survivor):
            writer.observable(index, correction)
    tracker.frames = {each: [ZERO] * num_logicals for each in BASES}
    tracker.rounds(rounds.after)
    return end_memory(tracker, basis, survivors)
