"""Decoding a file of shots into a file of predictions."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np
import stim

from .._files import PathLike, decode_text, prefix_errors_with, read_bytes, replacing
from ..formats.shot_files import ShotWriter, read_shots
from ..plugin import named_decoders, predict_and_flag


def predict(
    dem_path: PathLike,
    decoder: str,
    dets: tuple[PathLike, str],
    obs_out: tuple[PathLike, str],
    discards_out: tuple[PathLike, str] | None = None,
) -> tuple[int, int]:
    """Decode in constant memory. Each file comes with its format.

    With `discards_out`, shots that fire a detector with a non-zero fourth coordinate are marked
    there and get no prediction, as in sinter. Returns the shots decoded, and those unresolved.
    """
    chosen, text = named_decoders([decoder])[decoder], read_bytes(dem_path)
    with prefix_errors_with(dem_path):
        try:
            dem = stim.DetectorErrorModel(decode_text(text))
        except (ValueError, IndexError) as error:
            raise ValueError(
                f"This is no detector error model ({error}). Make one with `stim analyze_errors`."
            ) from None
    files = [Path(file[0]).resolve() for file in ((dem_path,), dets, obs_out, discards_out) if file]
    if len(set(files)) < len(files):
        raise ValueError(
            "Two of the files are the same, so one would be lost. Name each differently."
        )
    shots = unresolved = 0
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(open(dets[0], "rb"))
        compiled = chosen.compile_decoder_for_dem(dem=dem)
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "piece"

        def writer(path: PathLike, format: str, width: int) -> ShotWriter:
            file = stack.enter_context(stack.enter_context(replacing(path)).open("wb"))
            return ShotWriter(file, format, width, scratch)

        writers = [writer(*obs_out, dem.num_observables)]
        if discards_out is not None:
            writers.append(writer(*discards_out, 1))
            marked = [
                any(place[3:4]) for _, place in sorted(dem.get_detector_coordinates().items())
            ]
            mask = np.packbits(np.array(marked, bool), bitorder="little")
        for events in read_shots(source, dets[1], dem.num_detectors, dem.num_observables, scratch):
            if discards_out is not None:
                discarded = np.count_nonzero(events & mask, axis=1) > 0
                writers[1].write(discarded[:, None])
                events = events[~discarded]
            flips, resolved = predict_and_flag(compiled, events)
            writers[0].write(
                np.unpackbits(flips, axis=1, count=dem.num_observables, bitorder="little")
            )
            shots, unresolved = shots + len(events), unresolved + int((~resolved).sum())
        for output in writers:
            output.finish()
    return shots, unresolved
