"""Reading a detector error model as sparse matrices."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np
import stim

from .._util.types import Flags, Floats, Ints, Sparse, Words
from ..algebra import bits, gf2
from .limits import require_model

_INSTRUCTIONS_PER_CHUNK = 20_000
"""A model is parsed in chunks, so that its whole text is never in memory."""
_TARGETS_PER_CHUNK = 4_000_000
_PRIOR_BITS = 32
"""The bits of a merged prior's mantissa that are kept."""
_LINE_WITHOUT_ERROR = re.compile(r"^(?!error).*\n?", re.MULTILINE)
_OBSERVABLE_TAG = re.compile(r"^\s*logical_observable\[([^\]]*)\]", re.MULTILINE)
_PUNCTUATION_TO_SPACES = str.maketrans("()D^", "    ")


class Baseline(NamedTuple):
    """What the errors that are assumed to happen in every shot flip, each as one packed row."""

    detectors: Words
    outputs: Words


@dataclasses.dataclass(frozen=True, eq=False)
class ErrorModel:
    """Independent error mechanisms. After `merge_mechanisms`, no two have the same effect.

    Attributes:
        detectors: The detectors that each mechanism flips, shape (mechanisms, detectors).
        outputs: What else it flips, shape (mechanisms, outputs). An *output* is whatever a decoder
            must predict: an observable, or a qubit of a correction.
        priors: Its probability, shape (mechanisms,).
    """

    detectors: Sparse
    outputs: Sparse
    priors: Floats

    @property
    def num_mechanisms(self) -> int:
        """The number of error mechanisms."""
        return len(self.priors)

    @property
    def num_detectors(self) -> int:
        """The number of detectors, with those that never fire."""
        return self.detectors.shape[1]

    @property
    def num_outputs(self) -> int:
        """The number of observables, or of qubits."""
        return self.outputs.shape[1]

    def restricted(self, detectors: Ints, outputs: Ints) -> "ErrorModel":
        """The model as seen by only these detectors and outputs, renumbered in that order."""
        model, _ = merge_mechanisms(
            self.detectors[:, detectors], self.outputs[:, outputs], self.priors
        )
        return model

    def split_off_baseline(self) -> tuple["ErrorModel", Baseline]:
        """Assume each error that is likelier than not, and model its absence instead.

        No prior of the new model exceeds 1/2, so a decoder never meets a negative cost. Add the
        baseline's detectors to each shot before decoding, and its outputs to the answer.
        """
        likely = self.priors > 0.5
        priors = np.where(likely, 1 - self.priors, self.priors)
        baseline = Baseline(
            detectors=_packed_sum(self.detectors, likely),
            outputs=_packed_sum(self.outputs, likely),
        )
        return ErrorModel(self.detectors, self.outputs, priors), baseline


def _packed_sum(matrix: Sparse, chosen: Flags) -> Words:
    """The XOR of the chosen rows, as one packed row."""
    total = chosen @ matrix % 2
    return bits.pack(total.astype(np.uint8)[None])


def merge_mechanisms(detectors: Sparse, outputs: Sparse, priors: Floats) -> tuple[ErrorModel, Ints]:
    """Merge mechanisms of equal effect, and drop those with none.

    Returns:
        The model, in an order that depends on the effects alone, and the new index of each old
        mechanism, or -1 if it was dropped.
    """
    num_detectors = detectors.shape[1]
    column_hashes = gf2.fingerprints(num_detectors + outputs.shape[1])
    effect_hashes = gf2.row_fingerprints(detectors, column_hashes)
    effect_hashes ^= gf2.row_fingerprints(outputs, column_hashes[num_detectors:])
    effect_hashes[priors == 0] = 0  # What never happens is dropped with what has no effect.
    _, representatives, group_of = np.unique(effect_hashes, return_index=True, return_inverse=True)
    num_groups = len(representatives)
    group_priors = _odd_probabilities(priors, group_of, num_groups)

    # Order by the first detector, which keeps a round's mechanisms close together in memory.
    rows = detectors[representatives]
    rows.sort_indices()
    has_detectors = np.diff(rows.indptr) > 0
    first_detector = np.append(rows.indices, 0)[rows.indptr[:-1]] * has_detectors
    order = np.argsort(first_detector, kind="stable")
    matters = (effect_hashes[representatives] != 0) & (group_priors > 0)
    order = order[matters[order]]

    new_index = np.full(num_groups, -1)
    new_index[order] = np.arange(len(order))
    model = ErrorModel(rows[order], gf2.mod2(outputs[representatives[order]]), group_priors[order])
    return model, new_index[group_of]


def _odd_probabilities(priors: Floats, group_of: Ints, num_groups: int) -> Floats:
    """The probability that an odd number of each group's mechanisms happen: (1 − Π(1 − 2p)) / 2."""
    # Logarithms keep the precision of tiny priors. The sign of the product is restored afterwards.
    with np.errstate(divide="ignore"):
        log_factors = np.log1p(-2 * np.minimum(priors, 1 - priors))
    odd = -np.expm1(np.bincount(group_of, log_factors, num_groups)) / 2
    negative_factors = np.bincount(group_of, priors > 0.5, num_groups)

    # Round off the last bits, which depend on how the model was written.
    mantissa, exponent = np.frexp(odd)
    odd = np.ldexp(np.round(mantissa * 2**_PRIOR_BITS), exponent - _PRIOR_BITS)
    # Only now, or 1 − p would lose digits.
    return np.asarray(np.where(negative_factors % 2, 1 - odd, odd))


def read_model(dem: stim.DetectorErrorModel) -> tuple[ErrorModel, set[str]]:
    """The mechanisms of a model, and the tags on its observables.

    Loops are unrolled and `^` separators are XORed away. Stim's objects cost a microsecond per
    target, so this parses its text in bulk instead.
    """
    instructions, tags = _read_unmerged(dem)
    model, _ = merge_mechanisms(instructions.detectors, instructions.outputs, instructions.priors)
    return model, tags


def read_instructions(dem: stim.DetectorErrorModel) -> ErrorModel:
    """The `error` instructions of the flattened model, in its order and not merged."""
    instructions, _ = _read_unmerged(dem)
    return instructions


def _read_unmerged(dem: stim.DetectorErrorModel) -> tuple[ErrorModel, set[str]]:
    require_model(dem)
    chunks, tags = _parse_chunks(dem)
    detectors = gf2.stack([chunk.detectors for chunk in chunks])
    outputs = gf2.stack([chunk.outputs for chunk in chunks])
    priors = np.concatenate([chunk.priors for chunk in chunks])
    return ErrorModel(detectors, outputs, priors), tags


def _parse_chunks(dem: stim.DetectorErrorModel) -> tuple[list[ErrorModel], set[str]]:
    """The unmerged mechanisms of each chunk of a model, and the tags on its observables."""
    num_detectors = dem.num_detectors
    num_observables = dem.num_observables
    flat = dem.flattened()
    tags: set[str] = set()
    chunks = [_parse_errors("", num_detectors, num_observables)]  # Even an empty model has one.
    # An error may flip half of the observables, of which a code of high rate has thousands.
    size = min(_INSTRUCTIONS_PER_CHUNK, _TARGETS_PER_CHUNK // (num_observables + 1) + 1)
    for start in range(0, len(flat), size):
        instructions = flat[start : start + size]
        text = str(instructions)
        if "[" in text:
            tags.update(_OBSERVABLE_TAG.findall(text))
            text = str(instructions.without_tags())
        errors = _LINE_WITHOUT_ERROR.sub("", text)
        chunks.append(_parse_errors(errors, num_detectors, num_observables))
    return chunks, tags


def _parse_errors(lines: str, num_detectors: int, num_observables: int) -> ErrorModel:
    """Read lines of errors, by turning them into one list of numbers that NumPy can parse.

    `error(0.1) D3 ^ D4 L0` becomes `-inf 0.1 3 4 -0`.
    """
    text = lines.replace("error", "-inf").replace("L", "-").translate(_PUNCTUATION_TO_SPACES)
    numbers = np.fromstring(text, sep=" ") if text else np.zeros(0)
    is_line_start = np.isinf(numbers)
    prior_places = np.flatnonzero(is_line_start) + 1
    is_target = ~is_line_start
    is_target[prior_places] = False

    line = (np.cumsum(is_line_start) - 1)[is_target]
    targets = numbers[is_target]
    is_observable = np.signbit(targets)  # Unlike `< 0`, this tells L0 from D0.
    index = np.abs(targets).astype(np.int32)

    def matrix(chosen: Flags, num_columns: int) -> Sparse:
        return gf2.from_entries(line[chosen], index[chosen], (len(prior_places), num_columns))

    return ErrorModel(
        detectors=matrix(~is_observable, num_detectors),
        outputs=matrix(is_observable, num_observables),
        priors=numbers[prior_places],
    )
