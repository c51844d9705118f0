"""The decoders as sinter sees them."""

import abc
import dataclasses
from typing import Any

import numpy as np
import sinter
import stim

from ._types import Bits, Flags
from ._validation import choice
from .algebra import bits
from .decoders.base import SyndromeDecoder
from .decoders.bposd import BpOsdDecoder, BpOsdOptions
from .decoders.mismatch.single_shot import SingleShotDecoder
from .decoders.qtanner import QTannerDecoder
from .decoders.relay.options import QTannerOptions
from .models.tagged import read_problem

_MAX_BATCH = 4_096


class CompiledDecoder(sinter.CompiledDecoder):  # type: ignore[misc]
    """A decoder that is ready for the shots of one model."""

    def __init__(self, decoder: SyndromeDecoder) -> None:
        self._decoder = decoder
        # sinter times the first batch, so load or compile the kernels now.
        decoder._warm_up()

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bits) -> Bits:
        """Predict the observables: uint8 (shots, ⌈detectors/8⌉) to (shots, ⌈observables/8⌉)."""
        return self.decode_and_flag(bit_packed_detection_event_data)[0]

    def decode_and_flag(self, bit_packed_detection_event_data: Bits) -> tuple[Bits, Flags]:
        """The predictions, and whether each shot resolved. The others get a best guess."""
        data, decoder = np.asarray(bit_packed_detection_event_data), self._decoder
        width = (decoder._num_checks + 7) // 8
        if data.dtype != np.uint8 or data.shape[1:] != (width,):
            raise ValueError(
                f"Detection events must be uint8 of shape (shots, {width}), not {data.dtype} of "
                f"shape {data.shape}. Sample this model's circuit with bit_packed=True."
            )
        predictions = np.empty((len(data), (decoder._num_outputs + 7) // 8), np.uint8)
        resolved = np.empty(len(data), bool)
        for start in range(0, len(data), _MAX_BATCH):
            batch = slice(start, start + _MAX_BATCH)
            flips, resolved[batch] = decoder._decode_packed(
                bits.from_bytes(data[batch], decoder._num_checks)
            )
            predictions[batch] = bits.to_bytes(flips, decoder._num_outputs)
        return predictions, resolved


class _Decoder(sinter.Decoder, abc.ABC):  # type: ignore[misc]
    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        """Build everything that decoding this model needs."""
        return CompiledDecoder(self._build(dem))

    @abc.abstractmethod
    def _build(self, dem: stim.DetectorErrorModel) -> SyndromeDecoder: ...


class SinterQTanner(_Decoder):
    """`qtanner` and `qtanner-accurate`. Keyword arguments are those of QTannerDecoder."""

    def __init__(self, **options: Any) -> None:
        self._options = QTannerOptions(**options)

    def _build(self, dem: stim.DetectorErrorModel) -> SyndromeDecoder:
        return QTannerDecoder.from_detector_error_model(dem, **dataclasses.asdict(self._options))


class SinterMismatch(_Decoder):
    """`qtanner-mismatch`, and with `greedy=True` `qtanner-mismatch-greedy`."""

    def __init__(self, *, greedy: bool = False) -> None:
        self._greedy = choice("greedy", greedy, [False, True])

    def _build(self, dem: stim.DetectorErrorModel) -> SyndromeDecoder:
        return SingleShotDecoder(read_problem(dem), greedy=self._greedy)


class SinterBpOsd(_Decoder):
    """`ldpc-bposd`.

    The keyword arguments `max_iter`, `ms_scaling_factor`, `schedule` and `osd_order` are ldpc's.
    Those left out are chosen from the model.
    """

    def __init__(self, **options: Any) -> None:
        self._options = BpOsdOptions(**options)

    def _build(self, dem: stim.DetectorErrorModel) -> SyndromeDecoder:
        return BpOsdDecoder(read_problem(dem), self._options)


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """Every decoder by name, for `--custom_decoders qtanner_stim:sinter_decoders`.

    >>> list(sinter_decoders())
    ['qtanner', 'qtanner-accurate', 'qtanner-mismatch', 'qtanner-mismatch-greedy', 'ldpc-bposd']
    """
    return {
        "qtanner": SinterQTanner(),
        "qtanner-accurate": SinterQTanner(accurate=True),
        "qtanner-mismatch": SinterMismatch(),
        "qtanner-mismatch-greedy": SinterMismatch(greedy=True),
        "ldpc-bposd": SinterBpOsd(),
    }


def named_decoders(
    names: Any, custom: dict[str, sinter.Decoder] | None = None
) -> dict[str, sinter.Decoder]:
    """The decoders with these names: custom ones, ours, or those built into sinter."""
    known = (
        sinter_decoders() | {"pymatching": sinter.BUILT_IN_DECODERS["pymatching"]} | (custom or {})
    )
    if isinstance(names, str) or not names:
        raise ValueError(f"Give a list of decoder names, from: {', '.join(known)}.")
    return {name: known[choice("A decoder", name, known)] for name in names}


def predict_and_flag(decoder: sinter.CompiledDecoder, events: Bits) -> tuple[Bits, Flags]:
    """Any compiled decoder's predictions, and which resolved. Only ours flag any."""
    if isinstance(decoder, CompiledDecoder):
        return decoder.decode_and_flag(events)
    predictions = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    return predictions, np.ones(len(events), bool)
