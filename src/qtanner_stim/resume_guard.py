"""Keeping the shots of two versions of a decoder out of one row of results.

sinter's strong id covers a decoder's name and not its code. So each row counts its shots under the
version that decoded them, as a custom count, which `sinter combine` adds up like any other. A run
refuses a resume file in which that count falls short.
"""

import argparse
import sys
from collections.abc import Collection, Iterable
from pathlib import Path

import sinter
from sinter._decoding._stim_then_decode_sampler import StimThenDecodeSampler

from ._util.version import VERSION, VERSION_COUNT


def refuse_other_versions(results: Iterable[sinter.TaskStats], decoders: Collection[str]) -> None:
    """Raise if one of these decoders took shots in another version, or in an unrecorded one.

    Those of any circuit count, since a plot joins a decoder's results into one curve.
    """
    names = {
        result.decoder
        for result in results
        if result.decoder in decoders and result.custom_counts[VERSION_COUNT] < result.shots
    }
    if names:
        raise ValueError(
            f"The earlier results hold shots of {' and '.join(sorted(names))} that are not "
            f"recorded as those of qtanner-stim {VERSION}. Decoders change between versions, so "
            "their shots must not be added together. Name a new resume file."
        )


def guarded(decoders: dict[str, sinter.Decoder]) -> dict[str, sinter.Decoder]:
    """The same decoders. Inside the command `sinter collect`, they check and record the version.

    sinter tells a plugin nothing of its files, so they are read off its command line.
    """
    if Path(sys.argv[0]).stem != "sinter" or sys.argv[1:2] != ["collect"]:
        return decoders
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--decoders", nargs="+", default=[])
    parser.add_argument("--save_resume_filepath", nargs=1, default=[])
    parser.add_argument("--existing_data_filepaths", nargs="*", default=[])
    parser.add_argument("--count_detection_events", action="store_true")
    parser.add_argument("--count_observable_error_combos", action="store_true")
    arguments, _ = parser.parse_known_args(sys.argv[2:])
    if arguments.count_detection_events or arguments.count_observable_error_combos:
        return decoders  # Only a sampler can record anything, and sinter refuses one with these.

    paths = map(Path, arguments.save_resume_filepath + arguments.existing_data_filepaths)
    results = sinter.read_stats_from_csv_files(*[path for path in paths if path.is_file()])
    try:
        refuse_other_versions(results, decoders.keys() & arguments.decoders)
    except ValueError as error:
        raise SystemExit(f"qtanner-stim: {error}") from None
    return {name: _RecordingSampler(decoder) for name, decoder in decoders.items()}


class _RecordingSampler(sinter.Sampler):  # type: ignore[misc]
    """Samples and decodes as sinter does, and counts the shots under this version."""

    def __init__(self, decoder: sinter.Decoder) -> None:
        self._sampler = StimThenDecodeSampler(
            decoder=decoder,
            count_observable_error_combos=False,
            count_detection_events=False,
            tmp_dir=None,
        )
        # A user's own function may take these from `sinter_decoders`, and wrap them as decoders.
        self.compile_decoder_for_dem = decoder.compile_decoder_for_dem

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        return _CompiledRecordingSampler(self._sampler.compiled_sampler_for_task(task))


class _CompiledRecordingSampler(sinter.CompiledSampler):  # type: ignore[misc]
    def __init__(self, sampler: sinter.CompiledSampler) -> None:
        self._sampler = sampler

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        batch = self._sampler.sample(suggested_shots)
        batch.custom_counts[VERSION_COUNT] = batch.shots
        return batch
