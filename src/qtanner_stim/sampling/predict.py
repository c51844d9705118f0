"""Decoding a file of shots into a file of predictions."""

import contextlib
import dataclasses
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._util.files import PathLike, naming_failures, writing
from .._util.types import Flags
from ..formats.shot_files import ShotWriter, read_shots
from .decoders import (
    DecoderOrSampler,
    can_decode,
    compile_decoder,
    named_decoders,
    naming_decoder,
    predict_and_flag,
    require_estimates,
)
from .tasks import postselected_detectors, read_dem


class ShotFile(NamedTuple):
    """A file of shots, and which of Stim's formats it has."""

    path: PathLike
    format: str


@dataclasses.dataclass
class PredictionCounts:
    """Of the shots that were decoded, those with only a best guess and those given up on."""

    shots: int = 0
    unresolved: int = 0
    discarded_by_decoder: int = 0


def predict(
    dem_path: PathLike,
    decoder_name: str,
    dets: ShotFile,
    obs_out: ShotFile,
    *,
    discards_out: ShotFile | None = None,
    confidence_out: PathLike | None = None,
    postselect: bool = False,
    custom_decoders: Mapping[str, DecoderOrSampler] | None = None,
) -> PredictionCounts:
    """Decode in constant memory.

    Args:
        dem_path: The detector error model.
        decoder_name: A name from `sinter_decoders()`, from sinter or from `custom_decoders`.
        dets: The detection events.
        obs_out: Where the predicted flips go.
        discards_out: If given, discarded shots are marked here and get no prediction, as in
            sinter. If not, a shot that the decoder discards keeps its prediction.
        confidence_out: If given, a line for each prediction: the estimated chance that it is wrong.
        postselect: Also discard the shots that fire a detector with a non-zero fourth coordinate.
            This needs `discards_out`.
        custom_decoders: Further sinter decoders, by name.
    """
    decoder = named_decoders([decoder_name], custom_decoders)[decoder_name]
    if not can_decode(decoder):
        raise ValueError(
            f"{decoder_name} is a sampler, which draws its own shots. Name a decoder instead."
        )
    paths = [dem_path, *(file.path for file in (dets, obs_out, discards_out) if file)]
    if confidence_out is not None:
        require_estimates({decoder_name: decoder})
        paths.append(confidence_out)
    dem = read_dem(dem_path)
    _check_distinct(paths)

    num_observables = dem.num_observables
    counts = PredictionCounts()
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(open(dets.path, "rb"))
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "piece"
        write_flips = stack.enter_context(_output(obs_out.path))
        flips_file = ShotWriter(write_flips, obs_out.format, num_observables)
        discards_file = write_estimates = None
        if discards_out is not None:
            write_discards = stack.enter_context(_output(discards_out.path))
            discards_file = ShotWriter(write_discards, discards_out.format, 1)
        if confidence_out is not None:
            write_estimates = stack.enter_context(_output(confidence_out))
        with naming_decoder(decoder_name):
            compiled = compile_decoder(decoder, dem)
        mask = postselected_detectors(dem) if postselect else None

        for events in read_shots(source, dets.format, dem.num_detectors, num_observables, scratch):
            discarded = np.zeros(len(events), bool)
            if mask is not None:
                discarded = np.count_nonzero(events & mask, axis=1) > 0
                events = events[~discarded]
            with naming_decoder(decoder_name):
                predictions = predict_and_flag(
                    compiled, events, num_observables, confidence=confidence_out is not None
                )
            flips = np.unpackbits(
                predictions.flips, axis=1, count=num_observables, bitorder="little"
            )
            kept: Flags | slice = slice(None)
            if discards_file is not None:
                discarded[~discarded] = predictions.discarded
                discards_file.write(discarded[:, None])
                kept = ~predictions.discarded
            flips_file.write(flips[kept])
            if write_estimates is not None and predictions.estimates is not None:
                # With every digit, so that a threshold picks the shots that discard_above does.
                lines = [f"{estimate!r}\n" for estimate in predictions.estimates[kept].tolist()]
                write_estimates("".join(lines).encode())
            counts.shots += len(events)
            counts.unresolved += int(predictions.unresolved.sum())
            counts.discarded_by_decoder += int(predictions.discarded.sum())

        # Finish both before any file appears, so that a failure leaves none.
        flips_file.finish()
        if discards_file is not None:
            discards_file.finish()
    return counts


def _check_distinct(paths: list[PathLike]) -> None:
    # Devices such as /dev/null and a terminal hold nothing, so they may be named twice.
    places = [Path(path).resolve() for path in paths if not Path(path).is_char_device()]
    if len(set(places)) < len(places):
        raise ValueError(
            "Two of the files are the same, so one would be lost. Name each differently."
        )


@contextlib.contextmanager
def _output(path: PathLike) -> Iterator[Callable[[bytes], None]]:
    """A way to append to a file. Its failures name this file, and not another that is open."""
    with writing(path) as file:

        def write(data: bytes) -> None:
            with naming_failures(path):
                file.write(data)
                file.flush()  # So that the readers of pipes get them in step.

        yield write
