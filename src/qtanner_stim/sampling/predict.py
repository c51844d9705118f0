"""Decoding a file of shots into a file of predictions."""

import contextlib
import dataclasses
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from .._util.files import PathLike, naming_failures, writing
from .._util.types import Bits, Flags, Floats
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
        flips_file = stack.enter_context(_output(obs_out, num_observables))
        discards_file = stack.enter_context(_output(discards_out, 1)) if discards_out else None
        estimates_file = None
        if confidence_out is not None:
            file = stack.enter_context(writing(confidence_out))
            estimates_file = _EstimatesOutput(confidence_out, file)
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
                    compiled, events, num_observables, confidence=estimates_file is not None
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
            if estimates_file is not None and predictions.estimates is not None:
                estimates_file.write(predictions.estimates[kept])
            counts.shots += len(events)
            counts.unresolved += int(predictions.unresolved.sum())
            counts.discarded_by_decoder += int(predictions.discarded.sum())

        # Finish both before any file appears, so that a failure leaves none.
        flips_file.writer.finish()
        if discards_file is not None:
            discards_file.writer.finish()
    return counts


def _check_distinct(paths: list[PathLike]) -> None:
    # Devices such as /dev/null and a terminal hold nothing, so they may be named twice.
    places = [Path(path).resolve() for path in paths if not Path(path).is_char_device()]
    if len(set(places)) < len(places):
        raise ValueError(
            "Two of the files are the same, so one would be lost. Name each differently."
        )


class _Output(NamedTuple):
    """A writer whose failures name its own file, and not the other one that is open."""

    path: PathLike
    writer: ShotWriter

    def write(self, rows: Bits | Flags) -> None:
        with naming_failures(self.path):
            self.writer.write(rows)


class _EstimatesOutput(NamedTuple):
    """The same for estimates, one to a line."""

    path: PathLike
    file: IO[bytes]

    def write(self, estimates: Floats) -> None:
        # With every digit, so that a threshold on the file picks the shots that discard_above does.
        lines = "".join(f"{estimate!r}\n" for estimate in estimates.tolist())
        with naming_failures(self.path):
            self.file.write(lines.encode())
            self.file.flush()  # So that a pipe's reader gets them in step with the predictions.


@contextlib.contextmanager
def _output(target: ShotFile, bits_per_shot: int) -> Iterator[_Output]:
    with writing(target.path) as file:
        yield _Output(target.path, ShotWriter(file, target.format, bits_per_shot))
