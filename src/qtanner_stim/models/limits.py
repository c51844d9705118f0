"""The size of a model or a circuit, counted without unrolling it, and its limits.

Stim's own counts wrap at 2^64, and leave out every instruction that is not an error.
"""

import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

import stim

from .._util.validation import MAX_DETECTORS, MAX_MECHANISMS, MAX_OBSERVABLES, check_limit

MAX_NESTING = 100
"""Stim recurses into blocks, and overflows the stack on very deep ones."""
MAX_INSTRUCTIONS = 30_000_000
MAX_REPEATED_CHARACTERS = 4_000_000_000
"""Few instructions can still fill the memory, if each has many targets or a long tag."""
MAX_FOLDED_INSTRUCTIONS = 10_000_000_000
MAX_FOLDED_DETECTORS = 100_000_000

_INSTRUCTIONS_PER_SLICE = 50_000
"""A slice is a copy, so a flat model is never sliced whole."""
_BRACE_TAG_OR_COMMENT = re.compile(r"[{}]|\[[^\]\n]*|#[^\n]*")
_FEWER_ROUNDS = "Use fewer rounds, or only the basis detectors."


@dataclasses.dataclass
class ModelSize:
    """Exact counts of a model, as if every `repeat` block were unrolled.

    Attributes:
        instructions: Every instruction but `repeat` itself.
        errors: The `error` instructions.
        detectors: One more than the highest detector that is named.
        detector_shift: The sum of all `shift_detectors`.
        iterations: The passes through the bodies of blocks, which take time even if empty.
        repeated_characters: The length of the text that the blocks unroll to.
        nesting: The depth of the deepest block. 0 for a flat model.
    """

    instructions: int = 0
    errors: int = 0
    detectors: int = 0
    detector_shift: int = 0
    iterations: int = 0
    repeated_characters: int = 0
    nesting: int = 0

    def extend(self, part: "ModelSize", times: int = 1) -> None:
        """Append `part`, this many times."""
        if times and part.detectors:
            last_shift = self.detector_shift + (times - 1) * part.detector_shift
            self.detectors = max(self.detectors, last_shift + part.detectors)
        self.instructions += times * part.instructions
        self.errors += times * part.errors
        self.detector_shift += times * part.detector_shift
        self.iterations += times * part.iterations
        self.repeated_characters += times * part.repeated_characters
        self.nesting = max(self.nesting, part.nesting)


class _OpenBlock(NamedTuple):
    """A body whose count is under way."""

    parts: Iterator[ModelSize | stim.DemRepeatBlock]
    size: ModelSize
    repetitions: int


def unrolled_size(dem: stim.DetectorErrorModel) -> ModelSize:
    """The counts of a model, however large. Only nesting beyond MAX_NESTING is refused.

    >>> size = unrolled_size(stim.DetectorErrorModel('''
    ...     repeat 1000000000000 {
    ...         error(0.1) D0 D1
    ...         shift_detectors 1
    ...     }'''))
    >>> size.instructions, size.errors, size.detectors
    (2000000000000, 1000000000000, 1000000000001)
    """
    total = ModelSize()
    stack = [_OpenBlock(_parts(dem, is_repeated=False), total, 1)]
    while stack:
        part = next(stack[-1].parts, None)
        if isinstance(part, ModelSize):
            stack[-1].size.extend(part)
        elif part is not None:
            _check_depth(len(stack))
            parts = _parts(part.body_copy(), is_repeated=True)
            size = ModelSize(iterations=1, nesting=len(stack))
            stack.append(_OpenBlock(parts, size, part.repeat_count))
        else:
            block = stack.pop()
            if stack:
                stack[-1].size.extend(block.size, block.repetitions)
    return total


def _parts(
    body: stim.DetectorErrorModel, *, is_repeated: bool
) -> Iterator[ModelSize | stim.DemRepeatBlock]:
    """The blocks of a body, and the sizes of what lies between them, in order."""
    for first in range(0, len(body), _INSTRUCTIONS_PER_SLICE):
        piece = body[first : first + _INSTRUCTIONS_PER_SLICE]
        start = 0
        for index, instruction in _blocks_and_shifts(piece):
            yield _plain_size(piece[start:index], is_repeated)
            start = index + 1
            if isinstance(instruction, stim.DemRepeatBlock):
                yield instruction
            else:
                yield ModelSize(
                    instructions=1,
                    detector_shift=sum(instruction.targets_copy()),
                    repeated_characters=len(str(instruction)) if is_repeated else 0,
                )
        yield _plain_size(piece[start:] if start else piece, is_repeated)


def _blocks_and_shifts(
    piece: stim.DetectorErrorModel,
) -> Iterator[tuple[int, stim.DemInstruction | stim.DemRepeatBlock]]:
    # Most of a flat model is errors alone, and this shows it in half the time of the loop below.
    if piece.num_errors == len(piece) and stim.DemRepeatBlock not in map(type, piece):
        return
    for index, instruction in enumerate(piece):
        if instruction.type in ("repeat", "shift_detectors"):
            yield index, instruction


def _plain_size(plain: stim.DetectorErrorModel, is_repeated: bool) -> ModelSize:
    """Of instructions with no block or shift among them, where Stim's counts cannot wrap."""
    return ModelSize(
        instructions=len(plain),
        errors=plain.num_errors,
        detectors=plain.num_detectors,
        repeated_characters=len(str(plain)) if is_repeated else 0,
    )


def require_model(dem: object) -> stim.DetectorErrorModel:
    """`dem`, if it is a detector error model that is small enough to unroll."""
    if not isinstance(dem, stim.DetectorErrorModel):
        raise ValueError(
            f"Expected a stim.DetectorErrorModel, not {type(dem).__name__}. "
            "Use circuit.detector_error_model()."
        )
    size = unrolled_size(dem)
    for what, count, limit in (
        ("The number of detectors", size.detectors, MAX_DETECTORS),
        ("The number of error mechanisms", size.errors, MAX_MECHANISMS),
        ("The number of unrolled instructions", size.instructions, MAX_INSTRUCTIONS),
        ("The number of passes through repeat blocks", size.iterations, MAX_INSTRUCTIONS),
        ("The length of the unrolled text", size.repeated_characters, MAX_REPEATED_CHARACTERS),
    ):
        check_limit(what, count, limit, _FEWER_ROUNDS)
    check_limit("The number of observables", dem.num_observables, MAX_OBSERVABLES)
    return dem


def check_folded_model(dem: stim.DetectorErrorModel) -> None:
    """Refuse a model that no decoder could get through, even one that never unrolls it."""
    size = unrolled_size(dem)
    _check_folded(max(size.instructions, size.iterations), size.detectors, dem.num_observables)


def check_circuit(circuit: stim.Circuit) -> None:
    """Refuse a circuit of which Stim could not sample a batch."""
    instructions = 0
    detectors = 0
    pending = [(circuit, 1, 0)]
    while pending:
        body, passes, depth = pending.pop()
        _check_depth(depth)
        instructions += passes * max(len(body), 1)
        for instruction in body:
            if instruction.name == "REPEAT":
                inner_passes = passes * instruction.repeat_count
                pending.append((instruction.body_copy(), inner_passes, depth + 1))
            elif instruction.name == "DETECTOR":
                detectors += passes
    _check_folded(instructions, detectors, circuit.num_observables)


def _check_folded(instructions: int, detectors: int, observables: int) -> None:
    check_limit("The number of detectors", detectors, MAX_FOLDED_DETECTORS, _FEWER_ROUNDS)
    check_limit(
        "The number of unrolled instructions", instructions, MAX_FOLDED_INSTRUCTIONS, _FEWER_ROUNDS
    )
    check_limit("The number of observables", observables, MAX_OBSERVABLES)


def check_nesting(text: str) -> None:
    """Refuse the text of a model or a circuit that would crash Stim's parser."""
    if text.count("{") <= MAX_NESTING:
        return
    depth = 0
    for token in _BRACE_TAG_OR_COMMENT.finditer(text):
        if token[0] == "{":
            depth += 1
            _check_depth(depth)
        elif token[0] == "}":
            depth -= 1


def _check_depth(depth: int) -> None:
    if depth > MAX_NESTING:
        raise ValueError(
            f"The nesting of repeat blocks is above the limit of {MAX_NESTING}. "
            "Merge blocks that only hold one another."
        )
