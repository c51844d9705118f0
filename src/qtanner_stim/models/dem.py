"""Reading a detector error model as sparse matrices."""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np
import stim

from .._types import Floats, Ints, Sparse, Words
from .._validation import MAX_DETECTORS, MAX_MECHANISMS, MAX_OBSERVABLES, check_limit
from ..algebra import bits, gf2

_CHUNK = 20_000
_NOT_ERROR = re.compile(r"^(?!error).*\n?", re.MULTILINE)
_OBSERVABLE_TAG = re.compile(r"^\s*logical_observable\[([^\]]*)\]", re.MULTILINE)
_AS_NUMBERS = str.maketrans({")": " ", "D": " ", "^": " ", "(": " "})


@dataclasses.dataclass(frozen=True, eq=False)
class ErrorModel:
    """Independent error mechanisms, no two with the same effect.

    Attributes:
        detectors: The detectors that each mechanism flips, one row per mechanism.
        outputs: What else it flips: observables, or the qubits of a correction.
        priors: Its probability.
    """

    detectors: Sparse
    outputs: Sparse
    priors: Floats

    def restricted(self, detectors: Ints, outputs: Ints) -> "ErrorModel":
        """The model as seen by only these detectors and outputs, renumbered in that order."""
        return merge_mechanisms(
            self.detectors[:, detectors], self.outputs[:, outputs], self.priors
        )[0]

    def without_likely(self) -> tuple["ErrorModel", Words, Words]:
        """Take each error that is likelier than not as given, and model its absence.

        Returns the new model, and the packed detectors and outputs that the given errors flip.
        """
        likely = self.priors > 0.5
        detectors, outputs = (
            bits.pack((likely @ part % 2).astype(np.uint8)[None])
            for part in (self.detectors, self.outputs)
        )
        priors = np.where(likely, 1 - self.priors, self.priors)
        return ErrorModel(self.detectors, self.outputs, priors), detectors, outputs


def merge_mechanisms(detectors: Sparse, outputs: Sparse, priors: Floats) -> tuple[ErrorModel, Ints]:
    """Merge mechanisms of equal effect, and drop those with none.

    They come out in an order that depends on their effects alone. Also returns the new index of
    each old mechanism, or -1.
    """
    values = gf2.fingerprints(detectors.shape[1] + outputs.shape[1])
    keys = gf2.row_fingerprints(detectors, values)
    keys ^= gf2.row_fingerprints(outputs, values[detectors.shape[1] :])
    keys[priors == 0] = 0
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    # An odd number of the group happen with probability (1 − Π(1 − 2p)) / 2.
    with np.errstate(divide="ignore"):
        logs = np.bincount(group, np.log1p(-2 * np.minimum(priors, 1 - priors)), len(first))
    odd = -np.expm1(logs) / 2
    odd = np.where(np.bincount(group, priors > 0.5, len(first)) % 2, 1 - odd, odd)

    # Round off the last bits, which depend on how the model was written.
    mantissa, exponent = np.frexp(odd)
    odd = np.ldexp(np.round(mantissa * 2**32), exponent - 32)

    rows = detectors[first]
    rows.sort_indices()
    earliest = np.append(rows.indices, 0)[rows.indptr[:-1]] * (np.diff(rows.indptr) > 0)
    order = np.argsort(earliest, kind="stable")
    order = order[(keys[first] != 0)[order] & (odd[order] > 0)]
    index = np.full(len(first), -1)
    index[order] = np.arange(len(order))
    return ErrorModel(rows[order], gf2.mod2(outputs[first[order]]), odd[order]), index[group]


def check_model(dem: object) -> stim.DetectorErrorModel:
    """`dem`, if it is a detector error model within the limits."""
    if not isinstance(dem, stim.DetectorErrorModel):
        raise ValueError(
            f"Expected a stim.DetectorErrorModel, not {type(dem).__name__}. "
            "Use circuit.detector_error_model()."
        )
    remedy = "Use fewer rounds, or only the basis detectors."
    check_limit("The number of detectors", dem.num_detectors, MAX_DETECTORS, remedy)
    check_limit("The number of error mechanisms", dem.num_errors, MAX_MECHANISMS, remedy)
    check_limit("The number of observables", dem.num_observables, MAX_OBSERVABLES)
    return dem


def read_model(dem: stim.DetectorErrorModel) -> tuple[ErrorModel, set[str]]:
    """The mechanisms of a model, and the tags on its observables.

    Loops are unrolled and `^` separators are XORed away. Stim's objects cost a microsecond per
    target, so this parses its text in bulk instead.
    """
    width, count = check_model(dem).num_detectors, dem.num_observables
    tags: set[str] = set()
    parts = [_parse("", width, count)]
    for chunk in _chunks(dem.flattened()):
        text = str(chunk)
        if "[" in text:
            tags.update(_OBSERVABLE_TAG.findall(text))
            text = str(chunk.without_tags())
        parts.append(_parse(_NOT_ERROR.sub("", text), width, count))
    detectors = gf2.stack([part[0] for part in parts])
    outputs = gf2.stack([part[1] for part in parts])
    priors = np.concatenate([part[2] for part in parts])
    del parts
    return merge_mechanisms(detectors, outputs, priors)[0], tags


def _chunks(flat: stim.DetectorErrorModel) -> Iterator[stim.DetectorErrorModel]:
    return (flat[start : start + _CHUNK] for start in range(0, len(flat), _CHUNK))


def _parse(errors: str, width: int, count: int) -> tuple[Sparse, Sparse, Floats]:
    """Read lines of errors as one list of numbers: -inf, p, then detectors and -observables."""
    text = errors.replace("error", "-inf").replace("L", "-").translate(_AS_NUMBERS)
    numbers = np.fromstring(text, sep=" ") if text else np.zeros(0)
    is_start = np.isinf(numbers)
    starts = np.flatnonzero(is_start)
    is_target = ~is_start
    is_target[starts + 1] = False
    row, targets = (np.cumsum(is_start) - 1)[is_target], numbers[is_target]
    logical, targets = np.signbit(targets), np.abs(targets).astype(np.int32)
    return (
        gf2.from_entries(row[~logical], targets[~logical], (len(starts), width)),
        gf2.from_entries(row[logical], targets[logical], (len(starts), count)),
        numbers[starts + 1],
    )
