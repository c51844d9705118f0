"""The decoders as sinter sees them."""

import abc
import functools
from collections.abc import Iterator
from typing import Generic, TypeVar, Unpack

import numpy as np
import sinter
import stim

from ._util.types import Bytes, Flags, Floats, Words
from ._util.validation import choice, number
from .algebra import bits
from .decoders.base import PackedDecoder
from .decoders.baselines.bplsd import bplsd_solver
from .decoders.baselines.bposd import BpOsdKeywords, BpOsdOptions, bposd_solver
from .decoders.baselines.common import MinSumKeywords, MinSumOptions, PerSectorBaseline
from .decoders.bp_osd.options import QTannerKeywords, QTannerOptions
from .decoders.compile_lock import one_process_first
from .decoders.erasure import staged_decoder
from .decoders.mismatch.decoder import valid_robustness
from .decoders.mismatch.single_shot import SingleShotDecoder
from .decoders.setups import model_setup
from .decoders.staged import StagedDecoder
from .decoders.stream import Stream
from .models.tagged import read_problem
from .resume_guard import guarded

Packed = TypeVar("Packed", bound=PackedDecoder)

_MAX_SHOTS_AT_ONCE = 4_096
"""Bounds a decoder's working memory, however many shots sinter hands over."""


class CompiledDecoder(sinter.CompiledDecoder):  # type: ignore[misc]
    """A decoder that is ready for the shots of one model.

    Attributes:
        given: For a baseline, the part of the model that it decodes and its order, such as
            "one basis, order 7". Empty for other decoders.
    """

    def __init__(self, decoder: PackedDecoder) -> None:
        self._decoder = decoder
        self.given = decoder.given if isinstance(decoder, PerSectorBaseline) else ""
        # sinter times the first batch, so load or compile the kernels now.
        with one_process_first():
            decoder.warm_up()

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        """Predict the observables.

        Args:
            bit_packed_detection_event_data: uint8, shape (shots, ⌈detectors/8⌉), little-endian.

        Returns:
            uint8, shape (shots, ⌈observables/8⌉), packed in the same way.
        """
        predictions, _ = self.decode_and_flag(bit_packed_detection_event_data)
        return predictions

    def decode_and_flag(self, bit_packed_detection_event_data: Bytes) -> tuple[Bytes, Flags]:
        """Predict the observables, and say which shots are resolved.

        Args:
            bit_packed_detection_event_data: As for `decode_shots_bit_packed`.

        Returns:
            The packed predictions, and a bool per shot. Where it is False, no error with the
            shot's syndrome was found, and the prediction is a best guess.

        >>> dem = stim.DetectorErrorModel("error(0.1) D0 D1 L0")
        >>> compiled = SinterQTanner().compile_decoder_for_dem(dem=dem)
        >>> _, resolved = compiled.decode_and_flag(np.array([[0b11], [0b01]], np.uint8))
        >>> resolved.tolist()
        [True, False]
        """
        decoder = self._decoder
        events = self._checked(bit_packed_detection_event_data)
        predictions = np.empty((len(events), _num_bytes(decoder.num_outputs)), np.uint8)
        resolved = np.empty(len(events), bool)
        for batch, syndromes in self._batches(events):
            observables, resolved[batch] = decoder.decode_packed(syndromes)
            predictions[batch] = bits.to_bytes(observables, decoder.num_outputs)
        return predictions, resolved

    def stream(self) -> Stream:
        """Start one shot, to be decoded as its rounds arrive. A baseline waits for the last."""
        return Stream(self._decoder)

    def _checked(self, bit_packed_detection_event_data: Bytes) -> Bytes:
        events = np.asarray(bit_packed_detection_event_data)
        bytes_per_shot = _num_bytes(self._decoder.num_detectors)
        if events.dtype != np.uint8 or events.shape[1:] != (bytes_per_shot,):
            raise ValueError(
                f"Detection events must be uint8 of shape (shots, {bytes_per_shot}), not "
                f"{events.dtype} of shape {events.shape}. Sample this model's circuit with "
                "bit_packed=True."
            )
        return events

    def _batches(self, events: Bytes) -> Iterator[tuple[slice, Words]]:
        for start in range(0, len(events), _MAX_SHOTS_AT_ONCE):
            batch = slice(start, start + _MAX_SHOTS_AT_ONCE)
            yield batch, bits.from_bytes(events[batch], self._decoder.num_detectors)


class CompiledQTanner(CompiledDecoder):
    """A compiled `qtanner`, which can also say how sure it is."""

    def __init__(self, decoder: StagedDecoder, discard_above: float | None) -> None:
        super().__init__(decoder)
        self._staged = decoder
        self._discard_above = discard_above

    def decode_and_flag(self, bit_packed_detection_event_data: Bytes) -> tuple[Bytes, Flags]:
        """As for CompiledDecoder. With `discard_above`, a last byte of 1 discards a shot."""
        if self._discard_above is None:
            return super().decode_and_flag(bit_packed_detection_event_data)
        predictions, resolved, _ = self.decode_with_confidence(bit_packed_detection_event_data)
        return predictions, resolved

    def decode_with_confidence(
        self, bit_packed_detection_event_data: Bytes
    ) -> tuple[Bytes, Flags, Floats]:
        """What `decode_and_flag` gives, and the estimated chance that each shot is wrong."""
        decoder = self._staged
        events = self._checked(bit_packed_detection_event_data)
        predictions = np.empty((len(events), _num_bytes(decoder.num_outputs)), np.uint8)
        resolved = np.empty(len(events), bool)
        estimates = np.empty(len(events))
        for batch, syndromes in self._batches(events):
            decoded = decoder.decode(syndromes, confidence=True)
            predictions[batch] = bits.to_bytes(decoded.outputs, decoder.num_outputs)
            resolved[batch] = decoded.resolved
            estimates[batch] = decoded.failure_probability
        if self._discard_above is not None:
            predictions = np.column_stack([predictions, estimates > self._discard_above])
        return predictions, resolved, estimates


def _num_bytes(num_bits: int) -> int:
    return (num_bits + 7) // 8


class _SinterDecoder(sinter.Decoder, abc.ABC, Generic[Packed]):  # type: ignore[misc]
    """Holds only options, since sinter pickles it for each worker."""

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        """Build everything that decoding one model needs.

        Args:
            dem: The detector error model of the circuit that will be sampled.

        Returns:
            A decoder of that circuit's bit-packed shots.

        >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0")
        >>> compiled = SinterQTanner().compile_decoder_for_dem(dem=dem)
        >>> events = np.array([[1], [0]], np.uint8)
        >>> compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events).tolist()
        [[1], [0]]
        """
        return self._compile(self._build(dem))

    def _compile(self, decoder: Packed) -> CompiledDecoder:
        return CompiledDecoder(decoder)

    @abc.abstractmethod
    def _build(self, dem: stim.DetectorErrorModel) -> Packed: ...


class SinterQTanner(_SinterDecoder[StagedDecoder]):
    """`qtanner`, and with `accurate=True` `qtanner-accurate`. It takes any model.

    Args:
        discard_above: Discard each shot whose `failure_probability` is higher than this. By
            default no shot is discarded.
        **options: `accurate`, `effort`, `seed`, `window`, `stride`, `use_mismatch`, `use_vertices`
            and `use_correlations`, as for QTannerDecoder.

    >>> custom_decoders = {"qtanner-picky": SinterQTanner(discard_above=0.01)}  # For sinter.
    """

    def __init__(
        self, *, discard_above: float | None = None, **options: Unpack[QTannerKeywords]
    ) -> None:
        self._options = QTannerOptions(**options)
        self._discard_above = None
        if discard_above is not None:
            self._discard_above = number("discard_above", discard_above, 0, 1)

    def _build(self, dem: stim.DetectorErrorModel) -> StagedDecoder:
        return staged_decoder(model_setup(dem, self._options), self._options)

    def _compile(self, decoder: StagedDecoder) -> CompiledDecoder:
        return CompiledQTanner(decoder, self._discard_above)


class SinterMismatch(_SinterDecoder[PackedDecoder]):
    """`qtanner-mismatch`. It needs a circuit that carries a Tanner code or its lifted product.

    Args:
        greedy: As for MismatchDecoder. True gives `qtanner-mismatch-greedy`.
        robustness: As for MismatchDecoder.

    >>> custom_decoders = {"greedy": SinterMismatch(greedy=True)}  # For sinter.collect.
    """

    def __init__(self, *, greedy: bool = False, robustness: float | None = None) -> None:
        self._greedy = choice("greedy", greedy, [False, True])
        self._robustness = valid_robustness(robustness)

    def _build(self, dem: stim.DetectorErrorModel) -> PackedDecoder:
        return SingleShotDecoder(
            read_problem(dem), greedy=self._greedy, robustness=self._robustness
        )


class SinterBpOsd(_SinterDecoder[PackedDecoder]):
    """`ldpc-bposd`: the baseline, from the ldpc package. It takes any model of moderate size.

    Args:
        **options: `max_iter` is the number of min-sum iterations before OSD. `ms_scaling_factor`
            scales min-sum, or is 0 for ldpc's adaptive scaling. `schedule` is "parallel" or
            "serial". `use_correlations` is True to decode the X and Z sectors together, and False
            to decode each alone. Those left out are chosen from the model. `osd_order` is the
            order of the combination sweep, 7 by default. A model is refused if ldpc is expected to
            take more than `max_setup_seconds` to set up, 60 by default.

    >>> custom_decoders = {"bp-osd0": SinterBpOsd(osd_order=0)}  # For sinter.collect.
    """

    def __init__(self, **options: Unpack[BpOsdKeywords]) -> None:
        self._options = BpOsdOptions(**options)

    def _build(self, dem: stim.DetectorErrorModel) -> PackedDecoder:
        build = functools.partial(bposd_solver, options=self._options)
        return PerSectorBaseline(read_problem(dem), build, self._options.use_correlations)


class SinterBpLsd(_SinterDecoder[PackedDecoder]):
    """`ldpc-bplsd`: the baseline for large models, from the ldpc package. It takes any model.

    Args:
        **options: `max_iter`, `ms_scaling_factor`, `schedule` and `use_correlations`, as for
            SinterBpOsd.

    >>> custom_decoders = {"quick-lsd": SinterBpLsd(max_iter=30)}  # For sinter.collect.
    """

    def __init__(self, **options: Unpack[MinSumKeywords]) -> None:
        self._options = MinSumOptions(**options)

    def _build(self, dem: stim.DetectorErrorModel) -> PackedDecoder:
        build = functools.partial(bplsd_solver, options=self._options)
        return PerSectorBaseline(read_problem(dem), build, self._options.use_correlations)


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """Every decoder by name, for `--custom_decoders qtanner_stim:sinter_decoders`.

    Under the command `sinter collect`, they record this version in each row, and refuse a resume
    file that holds their shots from another.

    Returns:
        A new dictionary, which also suits `sinter.collect(custom_decoders=...)`.

    >>> print(*sinter_decoders())
    qtanner qtanner-accurate qtanner-mismatch qtanner-mismatch-greedy ldpc-bposd ldpc-bplsd
    """
    decoders = {
        "qtanner": SinterQTanner(),
        "qtanner-accurate": SinterQTanner(accurate=True),
        "qtanner-mismatch": SinterMismatch(),
        "qtanner-mismatch-greedy": SinterMismatch(greedy=True),
        "ldpc-bposd": SinterBpOsd(),
        "ldpc-bplsd": SinterBpLsd(),
    }
    return guarded(decoders)
