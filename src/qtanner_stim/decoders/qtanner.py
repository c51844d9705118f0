"""The public class of the qtanner decoder. It validates the user's input, and packs it."""

from __future__ import annotations

import functools
from typing import NamedTuple, Unpack

import numpy as np
import stim
from numpy.typing import ArrayLike

from .._util.types import Bits, Flags, Floats, MatrixLike
from .._util.validation import choice, show
from ..algebra import bits, gf2
from ..codes.css import CSSCode, require_code
from ..models.dem import ErrorModel
from .base import DecodeResult, SyndromeDecoder, error_basis
from .bp_osd.options import QTannerKeywords, QTannerOptions
from .detailed import DetailedDecoder, Details, PriorTable
from .erasure import staged_decoder
from .setups import Setup, code_setup, correction_setup, matrix_setup, model_setup
from .stream import Stream


class _Prepared(NamedTuple):
    """A setup, and which fields of a result its outputs and its faults fill."""

    setup: Setup
    outputs_are_observables: bool
    faults_are_correction: bool = False


class QTannerDecoder(SyndromeDecoder):
    """A fast and accurate decoder for any CSS code, detector error model or check matrix.

    Built from a code, it returns a `correction`. Built by `from_detector_error_model`, it returns
    `observables`. A shot's answer depends on its syndrome, its priors and the options alone.

    Args:
        code: Any CSS code. A QuantumTannerCode also gets the mismatch and vertex stages.
        error_type: "x" for X errors, whose syndrome is `hz @ e`, or "z".
        priors: The probability of each error, or one for all.
        mechanisms: The qubits that each error flips, one column per error. By default one each.
        confidence: Give each shot a `failure_probability`. The predictions stay the same.
        faults: Give each shot its `faults`: a bit for each error.
        **options: `accurate=True` spends time for the fewest errors. `effort` (0 to 32) scales the
            work on a doubtful shot, and `seed` changes its random choices. `window` is the
            number of rounds that are decoded at once, and `stride` how many of them are then
            final. `use_mismatch`, `use_vertices` and `use_correlations` each turn off a part.

    >>> from qtanner_stim import get_code
    >>> code = get_code("lrz-144-12")
    >>> error = np.zeros(code.n, np.uint8)
    >>> error[[0, 1, 6, 7]] = 1
    >>> result = QTannerDecoder(code, priors=0.02).decode(code.hz @ error % 2)
    >>> result.resolved, np.flatnonzero(result.correction).tolist()
    (True, [0, 1, 6, 7])
    """

    def __init__(
        self,
        code: CSSCode | _Prepared,
        error_type: str = "x",
        priors: ArrayLike = 0.01,
        *,
        mechanisms: MatrixLike | None = None,
        confidence: bool = False,
        faults: bool = False,
        **options: Unpack[QTannerKeywords],
    ) -> None:
        self._options = QTannerOptions(**options)
        self._confidence = choice("confidence", confidence, [False, True])
        self._faults = choice("faults", faults, [False, True])
        if isinstance(code, _Prepared):  # Only the classmethods pass one.
            self._prepared = code
        else:
            setup = _code_setup(require_code(code), error_type, priors, mechanisms, self._options)
            self._prepared = _Prepared(setup, outputs_are_observables=False)
        self._staged = staged_decoder(self._prepared.setup, self._options)
        super().__init__(self._staged, gives_observables=self._prepared.outputs_are_observables)

    @classmethod
    def from_detector_error_model(
        cls,
        dem: stim.DetectorErrorModel,
        *,
        confidence: bool = False,
        faults: bool = False,
        **options: Unpack[QTannerKeywords],
    ) -> QTannerDecoder:
        """A decoder of detection events.

        Args:
            dem: Any detector error model, with our tag or without. It need not be decomposed. Its
                errors are the `error` instructions of `dem.flattened()`, in that order.
            confidence, faults, **options: As for QTannerDecoder.

        Returns:
            A decoder whose results hold `observables`.

        >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.1) D0 D1")
        >>> result = QTannerDecoder.from_detector_error_model(dem, faults=True).decode([0, 1])
        >>> result.observables.tolist(), result.faults.tolist()
        ([1], [1, 1])
        """
        setup = model_setup(dem, QTannerOptions(**options))
        prepared = _Prepared(setup, outputs_are_observables=True)
        return cls(prepared, confidence=confidence, faults=faults, **options)

    @classmethod
    def from_check_matrix(
        cls,
        h: MatrixLike,
        priors: ArrayLike,
        observables: MatrixLike | None = None,
        *,
        confidence: bool = False,
        faults: bool = False,
        **options: Unpack[QTannerKeywords],
    ) -> QTannerDecoder:
        """A decoder for any binary check matrix.

        Args:
            h: Dense or sparse, with a row per check and a column per error.
            priors: The probability of each column, or one for all.
            observables: A row per logical observable, with the same columns. They tell the decoder
                which corrections are as good as each other, so give them if there are any.
            confidence, faults, **options: As for QTannerDecoder.

        Returns:
            A decoder whose results hold a `correction`, and `observables` if they were given.

        >>> decoder = QTannerDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], 0.1, [[1, 0, 0]])
        >>> result = decoder.decode([1, 0])
        >>> result.correction.tolist(), result.observables.tolist()
        ([1, 0, 0], [1])
        """
        checks = gf2.as_sparse("h", h).T.tocsr()
        count = checks.shape[0]
        probabilities = _as_priors(priors, count)
        if observables is None:
            setup = correction_setup(checks, probabilities, QTannerOptions(**options))
            prepared = _Prepared(setup, False, faults_are_correction=len(setup.sectors) == 2)
        else:
            outputs = gf2.as_sparse("observables", observables).T.tocsr()
            if outputs.shape[0] != count:
                raise ValueError(
                    f"observables must have the {count} columns of h, not {outputs.shape[0]}."
                )
            errors = ErrorModel(checks, outputs, probabilities)
            setup = matrix_setup(errors, QTannerOptions(**options))
            prepared = _Prepared(setup, True, faults_are_correction=True)
        return cls(prepared, confidence=confidence, faults=faults, **options)

    def decode(
        self,
        syndrome: MatrixLike,
        *,
        priors: ArrayLike | None = None,
        confidence: bool | None = None,
        faults: bool | None = None,
    ) -> DecodeResult[bool]:
        """Decode one syndrome.

        Args:
            syndrome: A 0 or 1 for each check or detector.
            priors: This shot's probability of each error. 0.5 is an erasure, and 0 rules one out.
            confidence, faults: If given, they replace the decoder's own for this call.

        Returns:
            The correction or the observables, whether the shot is resolved, and what was asked for.

        >>> decoder = QTannerDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], 0.1)
        >>> decoder.decode([1, 0], priors=[0.1, 0.5, 0.5]).correction.tolist()
        [0, 1, 1]
        """
        row = gf2.as_bits("The syndrome", syndrome, 1)[None]
        table = None if priors is None else self._prior_table(priors, None)
        batch = self._decode(row, table, confidence, faults)
        estimates = batch.failure_probability
        return DecodeResult(
            correction=_first(batch.correction),
            resolved=bool(batch.resolved[0]),
            observables=_first(batch.observables),
            failure_probability=None if estimates is None else np.asarray(estimates)[0],
            faults=_first(batch.faults),
        )

    def decode_batch(
        self,
        syndromes: MatrixLike,
        *,
        priors: ArrayLike | None = None,
        confidence: bool | None = None,
        faults: bool | None = None,
    ) -> DecodeResult[Flags]:
        """Decode many syndromes, which is far faster per shot than one at a time.

        Args:
            syndromes: 0s and 1s, shape (shots, checks or detectors).
            priors: The probability of each error in each shot, shape (shots, errors).
            confidence, faults: If given, they replace the decoder's own for this call.

        Returns:
            The same as `decode` for each shot, along a first axis.

        >>> decoder = QTannerDecoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], 0.1)
        >>> result = decoder.decode_batch([[1, 0], [1, 1]], confidence=True)
        >>> result.failure_probability.round(1).tolist()
        [0.1, 0.1]
        """
        rows = gf2.as_bits("The batch of syndromes", syndromes, 2)
        table = None if priors is None else self._prior_table(priors, len(rows))
        return self._decode(rows, table, confidence, faults)

    def stream(self) -> Stream:
        """Start one shot, to be decoded as its rounds arrive. The decoder needs observables."""
        if not self._prepared.outputs_are_observables:
            raise ValueError(
                "A stream predicts observables. Build the decoder with from_detector_error_model, "
                "or give observables to from_check_matrix."
            )
        return Stream(self._staged, confidence=self._confidence)

    def __getstate__(self) -> dict[str, object]:
        """All but the detailed decoder, which is built again when it is needed."""
        return {name: value for name, value in self.__dict__.items() if name != "_detailed"}

    @functools.cached_property
    def _detailed(self) -> DetailedDecoder:
        return DetailedDecoder(self._prepared.setup, self._options)

    def _prior_table(self, priors: ArrayLike, shots: int | None) -> PriorTable:
        """A user's priors as one row per shot. `shots` is None for a single one."""
        num_errors = self._detailed.num_errors
        shape = (num_errors,) if shots is None else (shots, num_errors)
        try:
            table = np.ascontiguousarray(priors, np.float64)
        except (ValueError, TypeError):
            raise ValueError(f"priors must be an array of numbers, not {show(priors)}.") from None
        if table.shape != shape and not (shots is None and table.shape == (1, num_errors)):
            raise ValueError(
                f"priors must have the shape {shape}, not {table.shape}: a row per shot, and a "
                "column per qubit, matrix column, or error instruction of the flattened model."
            )
        # Read as unsigned integers, probabilities keep their order and all else comes above them.
        # So one pass over what may be gigabytes checks both ends.
        highest = float(table.view(np.uint64).max(initial=0).view(np.float64))
        if not 0 < highest <= 1 and len(bad := np.argwhere(~((table >= 0) & (table <= 1)))):
            place = bad[0]
            raise ValueError(
                f"priors must be probabilities in [0, 1], but the one at {place.tolist()} is "
                f"{table[tuple(place)]}. An erasure is 0.5."
            )
        return PriorTable(np.atleast_2d(table), may_exceed_half=not 0 < highest <= 0.5)

    def _decode(
        self, rows: Bits, priors: PriorTable | None, confidence: bool | None, faults: bool | None
    ) -> DecodeResult[Flags]:
        confidence = _override("confidence", confidence, self._confidence)
        faults = _override("faults", faults, self._faults)
        prepared = self._prepared
        syndromes = bits.pack(self._checked(rows))
        needs_faults = faults or prepared.faults_are_correction
        if priors is None and not needs_faults:
            decoded = self._staged.decode(syndromes, confidence=confidence)
            details = Details(decoded.outputs, decoded.resolved, decoded.failure_probability, None)
        else:
            details = self._detailed.decode(
                syndromes, priors, confidence=confidence, faults=needs_faults
            )
        outputs = bits.unpack(details.outputs, self._staged.num_outputs)
        found = None
        if details.faults is not None:
            found = bits.unpack(details.faults, self._detailed.num_errors)
        correction = None if prepared.outputs_are_observables else outputs
        return DecodeResult(
            correction=found if prepared.faults_are_correction else correction,
            resolved=details.resolved,
            observables=outputs if prepared.outputs_are_observables else None,
            failure_probability=details.failure_probability if confidence else None,
            faults=found if faults else None,
        )


def _first(rows: Bits | None) -> Bits | None:
    return None if rows is None else rows[0]


def _override(what: str, value: bool | None, default: bool) -> bool:
    return default if value is None else choice(what, value, [False, True])


def _code_setup(
    code: CSSCode,
    error_type: str,
    priors: ArrayLike,
    mechanisms: MatrixLike | None,
    options: QTannerOptions,
) -> Setup:
    basis = error_basis(error_type)
    flips = gf2.identity(code.n)
    if mechanisms is not None:
        flips = gf2.as_sparse("mechanisms", mechanisms).T.tocsr()
    num_mechanisms, num_qubits = flips.shape
    if num_qubits != code.n:
        raise ValueError(f"mechanisms must have one row per qubit: {code.n}, not {num_qubits}.")
    return code_setup(code, basis, flips, _as_priors(priors, num_mechanisms), options)


def _as_priors(priors: ArrayLike, num_mechanisms: int) -> Floats:
    """A user's priors, as one probability per mechanism."""
    try:
        values = np.broadcast_to(np.asarray(priors, np.float64), num_mechanisms)
    except (ValueError, TypeError):
        values = None
    if values is None or not ((values >= 0) & (values <= 1)).all():
        raise ValueError(
            f"priors must be one probability in [0, 1], or {num_mechanisms} of them, "
            f"not {show(priors)}."
        )
    return values.copy()
