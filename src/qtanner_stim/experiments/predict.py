"""Decoding a file of shots into a file of predictions."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import stim

from .._files import PathLike, decode_text, prefix_errors_with, read_bytes, replacing
from .._types import Bytes
from ..formats.shot_files import ShotWriter, read_shots
from .decoders import named_decoders, predict_and_flag

_POSTSELECTION_COORDINATE = 3


class ShotFile(NamedTuple):
    """A file of shots, and which of Stim's formats it has."""

    path: PathLike
    format: str


def predict(
    dem_path: PathLike,
    decoder_name: str,
    dets: ShotFile,
    obs_out: ShotFile,
    discards_out: ShotFile | None = None,
) -> tuple[int, int]:
    """Decode in constant memory.

    Args:
        dem_path: The detector error model.
        decoder_name: A name from `sinter_decoders()`.
        dets: The detection events.
        obs_out: Where the predicted flips go.
        discards_out: If given, shots that fire a detector with a non-zero fourth coordinate are
            marked here and get no prediction, as in sinter.

    Returns:
        The number of shots decoded, and the number of those that were unresolved.
    """
    decoder = named_decoders([decoder_name])[decoder_name]
    dem = _read_model(dem_path)
    paths = [dem_path, *(file.path for file in (dets, obs_out, discards_out) if file is not None)]
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise ValueError(
            "Two of the files are the same, so one would be lost. Name each differently."
        )

    shots = 0
    unresolved = 0
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(open(dets.path, "rb"))
        compiled = decoder.compile_decoder_for_dem(dem=dem)
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "piece"
        predictions = stack.enter_context(_writing(obs_out, dem.num_observables, scratch))
        discards = None
        if discards_out is not None:
            discards = stack.enter_context(_writing(discards_out, 1, scratch))
            postselected = _postselected_detectors(dem)

        pieces = read_shots(source, dets.format, dem.num_detectors, dem.num_observables, scratch)
        for events in pieces:
            if discards is not None:
                is_discarded = np.count_nonzero(events & postselected, axis=1) > 0
                discards.write(is_discarded[:, None])
                events = events[~is_discarded]
            packed_flips, resolved = predict_and_flag(compiled, events)
            predictions.write(
                np.unpackbits(packed_flips, axis=1, count=dem.num_observables, bitorder="little")
            )
            shots += len(events)
            unresolved += int((~resolved).sum())

        # Finish both before either file appears, so that a failure leaves neither.
        predictions.finish()
        if discards is not None:
            discards.finish()
    return shots, unresolved


def _read_model(path: PathLike) -> stim.DetectorErrorModel:
    data = read_bytes(path)
    with prefix_errors_with(path):
        try:
            return stim.DetectorErrorModel(decode_text(data))
        except (ValueError, IndexError) as error:
            raise ValueError(
                f"This is no detector error model ({error}). Make one with `stim analyze_errors`."
            ) from None


def _postselected_detectors(dem: stim.DetectorErrorModel) -> Bytes:
    """A packed mask of the detectors whose fourth coordinate is not zero."""
    mask = np.zeros(dem.num_detectors, bool)
    for detector, coordinates in dem.get_detector_coordinates().items():
        if len(coordinates) > _POSTSELECTION_COORDINATE:
            mask[detector] = coordinates[_POSTSELECTION_COORDINATE] != 0
    return np.packbits(mask, bitorder="little")


@contextlib.contextmanager
def _writing(target: ShotFile, bits_per_shot: int, scratch: Path) -> Iterator[ShotWriter]:
    with replacing(target.path) as unfinished, unfinished.open("wb") as file:
        yield ShotWriter(file, target.format, bits_per_shot, scratch)
