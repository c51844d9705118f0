"""Finding decoders by name, and calling any that `sinter.collect` would take."""

import contextlib
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import sinter
import stim

from .._util.files import naming_failures
from .._util.types import Bytes, Flags, Floats
from .._util.validation import choice, show
from ..plugin import CompiledDecoder, CompiledQTanner, SinterQTanner, sinter_decoders

DecoderOrSampler: TypeAlias = sinter.Decoder | sinter.Sampler


def named_decoders(
    names: Iterable[str], custom: Mapping[str, DecoderOrSampler] | None = None
) -> dict[str, DecoderOrSampler]:
    """The decoders with these names: custom ones, ours, or those built into sinter."""
    known = {**sinter_decoders(), **sinter.BUILT_IN_SAMPLERS, **(custom or {})}
    found = {name: known[choice("A decoder", name, known)] for name in names}
    for name, decoder in found.items():
        if isinstance(decoder, type) or not (
            can_decode(decoder) or isinstance(decoder, sinter.Sampler)
        ):
            raise ValueError(
                f"{name} must be an instance of sinter.Decoder or sinter.Sampler, "
                f"not {show(decoder)}."
            )
    return found


def can_decode(decoder: DecoderOrSampler) -> bool:
    """Whether it takes given shots. As in sinter, it need not inherit from `sinter.Decoder`."""
    return hasattr(decoder, "compile_decoder_for_dem")


def is_ours(decoder: DecoderOrSampler) -> bool:
    """Whether its results can change with the version of this package."""
    return isinstance(decoder, tuple(map(type, sinter_decoders().values())))


def require_estimates(decoders: Mapping[str, DecoderOrSampler]) -> None:
    """Refuse these decoders unless one of them can say how sure it is."""
    if not any(isinstance(decoder, SinterQTanner) for decoder in decoders.values()):
        raise ValueError(
            f"There are no confidence estimates from {' or '.join(decoders)}. "
            "Choose qtanner, qtanner-accurate or a custom SinterQTanner."
        )


@contextlib.contextmanager
def naming_decoder(name: str) -> Iterator[None]:
    """Turn a decoder's refusal, or its missing package, into one line that names it."""
    try:
        yield
    except (ValueError, ImportError, NotImplementedError) as error:
        raise ValueError(f"{name} cannot run: {' '.join(str(error).split())}") from error


def compile_decoder(
    decoder: sinter.Decoder, dem: stim.DetectorErrorModel
) -> sinter.CompiledDecoder:
    """A decoder of this model's shots, even if `decoder` works only through files."""
    try:
        return decoder.compile_decoder_for_dem(dem=dem)
    except NotImplementedError:
        if not hasattr(decoder, "decode_via_files"):
            raise
        return _ThroughFiles(decoder, dem)


class _ThroughFiles(sinter.CompiledDecoder):  # type: ignore[misc]
    """sinter has such a class too, but it is private and does not notice a full disk."""

    def __init__(self, decoder: sinter.Decoder, dem: stim.DetectorErrorModel) -> None:
        self._decoder = decoder
        self._dem_text = f"{dem}\n".encode()
        self._num_detectors = dem.num_detectors
        self._num_observables = dem.num_observables

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Bytes) -> Bytes:
        shots = len(bit_packed_detection_event_data)
        with tempfile.TemporaryDirectory() as name, naming_failures(name):
            folder = Path(name)
            (folder / "model.dem").write_bytes(self._dem_text)
            (folder / "events.b8").write_bytes(bit_packed_detection_event_data.tobytes())
            (folder / "scratch").mkdir()
            self._decoder.decode_via_files(
                num_shots=shots,
                num_dets=self._num_detectors,
                num_obs=self._num_observables,
                dem_path=folder / "model.dem",
                dets_b8_in_path=folder / "events.b8",
                obs_predictions_b8_out_path=folder / "flips.b8",
                tmp_dir=folder / "scratch",
            )
            flips = np.fromfile(folder / "flips.b8", np.uint8)
        width = (self._num_observables + 7) // 8
        if len(flips) < shots * width:
            raise ValueError(
                f"It wrote {len(flips)} bytes of predictions, not {shots * width}. "
                f"Check that {tempfile.gettempdir()} is not full."
            )
        return flips[: shots * width].reshape(shots, width)


class Predictions(NamedTuple):
    """What a decoder says of some shots.

    Attributes:
        flips: The predicted flips of the observables, of shape (shots, ⌈observables/8⌉).
        unresolved: The shots that got only a best guess. Only our decoders flag any.
        discarded: The shots for which the decoder set sinter's extra byte.
        estimates: The chance that each shot is wrong, if that was asked for.
        seconds: The time that it took.
    """

    flips: Bytes
    unresolved: Flags
    discarded: Flags
    estimates: Floats | None
    seconds: float


def predict_and_flag(
    decoder: sinter.CompiledDecoder,
    events: Bytes,
    num_observables: int,
    *,
    confidence: bool = False,
) -> Predictions:
    """Call any compiled decoder, and check its answer as sinter does."""
    shots = len(events)
    width = (num_observables + 7) // 8
    resolved = np.ones(shots, bool)
    estimates = None
    began = time.perf_counter()
    if confidence:
        if not isinstance(decoder, CompiledQTanner):
            raise ValueError("It gives no confidence estimates. Choose qtanner.")
        answer, resolved, estimates = decoder.decode_with_confidence(events)
    elif shots == 0:  # Not every decoder copes with none.
        answer = np.zeros((0, width), np.uint8)
    elif isinstance(decoder, CompiledDecoder):
        answer, resolved = decoder.decode_and_flag(events)
    else:
        answer = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    seconds = time.perf_counter() - began

    answer = np.asarray(answer)
    is_bytes = answer.dtype in (np.uint8, bool) or answer.dtype.kind in "iu"
    if not is_bytes or answer.shape not in ((shots, width), (shots, width + 1)):
        raise ValueError(
            f"It returned predictions as {answer.dtype} of shape {answer.shape}, "
            f"not uint8 of shape {(shots, width)}."
        )
    discarded = np.count_nonzero(answer[:, width:], axis=1) > 0
    flips = answer[:, :width].astype(np.uint8, copy=False)
    return Predictions(flips, ~resolved, discarded, estimates, seconds)
