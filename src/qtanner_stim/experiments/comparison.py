"""Running decoders on the same shots. sinter samples afresh for each, so it cannot pair them."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import sinter
import stim
from tqdm import tqdm

from .._types import Bytes
from .._validation import integer, number
from .decoders import named_decoders
from .tally import BATCH_SHOTS, Tally, grade_batch
from .tasks import validate_tasks

_SECONDS_PER_CALL = 2.0
"""A slow decoder gets only part of a batch at a time, to keep the progress bar moving."""
_MIN_SHOTS_PER_CALL = 32


def compare(
    tasks: Iterable[sinter.Task],
    decoders: Sequence[str],
    *,
    shots: int,
    max_errors: int | None = None,
    max_seconds: float | None = None,
    seed: int = 0,
    custom_decoders: dict[str, sinter.Decoder] | None = None,
    progress: bool = False,
) -> list[sinter.TaskStats]:
    """Decode the same shots of each circuit with each decoder, on one core.

    Args:
        tasks: Circuits with their metadata, as `sinter.Task(circuit=..., json_metadata=...)`.
        decoders: Names from `sinter_decoders()` or `custom_decoders`.
        shots: The shots per circuit.
        max_errors: Stop a decoder at this many failures, so that it sees a prefix of the shots.
        max_seconds: Stop a decoder after about this long on a circuit.
        seed: With one Stim version on one kind of CPU, a seed always gives the same shots.
        custom_decoders: Further sinter decoders, by name.
        progress: Show a progress bar on standard error.

    Returns:
        One result per circuit and decoder. `seconds` counts decoding alone, in batches of 1024.
        `custom_counts["unresolved"]` counts the shots that got a best guess.

    Example:
        >>> from qtanner_stim import get_code, memory_circuit
        >>> circuit = memory_circuit(get_code("lrz-72-2"), noise="flip", p=0.01)
        >>> results = compare([sinter.Task(circuit=circuit)], ["qtanner-mismatch"], shots=100)
        >>> [(result.decoder, result.shots) for result in results]
        [('qtanner-mismatch', 100)]
    """
    decoder_by_name = named_decoders(decoders, custom_decoders)
    valid_tasks = validate_tasks(tasks)
    shots = integer("shots", shots, 1)
    seed = integer("seed", seed)
    max_errors = shots if max_errors is None else integer("max_errors", max_errors, 1)
    max_seconds = math.inf if max_seconds is None else number("max_seconds", max_seconds, 0, 1e9)

    results = []
    total = shots * len(valid_tasks) * len(decoder_by_name)
    with tqdm(total=total, unit="shot", unit_scale=True, disable=not progress, leave=False) as bar:
        for task_index, (circuit, task) in enumerate(valid_tasks):
            dem = task.detector_error_model or circuit.detector_error_model(
                approximate_disjoint_errors=True
            )
            # Compile them all first, so that one that refuses the circuit does so at once.
            bar.set_description("compiling")
            compiled = {
                name: decoder.compile_decoder_for_dem(dem=dem)
                for name, decoder in decoder_by_name.items()
            }
            for name, decoder in compiled.items():
                bar.set_description(name)
                batches = _sample_batches(circuit, shots, entropy=[seed, task_index])
                tally = _decode_until(decoder, batches, max_errors, max_seconds, bar.update)
                bar.update(shots - tally.shots)
                decoded_task = sinter.Task(
                    circuit=circuit,
                    detector_error_model=dem,
                    decoder=name,
                    json_metadata=task.json_metadata,
                )
                results.append(tally.to_stats(decoded_task))
    return results


def _sample_batches(
    circuit: stim.Circuit, shots: int, entropy: list[int]
) -> Iterator[tuple[Bytes, Bytes]]:
    """Detection events and observable flips, a batch at a time."""
    seed = int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])
    sampler = circuit.compile_detector_sampler(seed=seed)
    for remaining in range(shots, 0, -BATCH_SHOTS):
        # Always a whole batch from Stim, so that fewer shots are a prefix of more.
        events, flips = sampler.sample(BATCH_SHOTS, bit_packed=True, separate_observables=True)
        yield events[:remaining], flips[:remaining]


def _decode_until(
    decoder: sinter.CompiledDecoder,
    batches: Iterator[tuple[Bytes, Bytes]],
    max_errors: int,
    max_seconds: float,
    report_shots: Callable[[int], object],
) -> Tally:
    """Decode until the shots run out or a limit is reached, but always at least one shot."""
    tally = Tally()
    shots_per_call = _MIN_SHOTS_PER_CALL
    for events, flips in batches:
        start = 0
        while start < len(events):
            out_of_time = tally.shots > 0 and tally.seconds >= max_seconds
            if tally.errors >= max_errors or out_of_time:
                return tally
            part = slice(start, start + shots_per_call)
            start = part.stop

            began = time.perf_counter()
            failed, unresolved = grade_batch(decoder, events[part], flips[part])
            elapsed = time.perf_counter() - began

            # Count up to the failure that ends the run, so that the size of a call leaves no trace.
            last_shot = int(np.searchsorted(failed.cumsum(), max_errors - tally.errors))
            counted = min(len(failed), last_shot + 1)
            tally.count(failed[:counted], unresolved[:counted])
            tally.seconds += elapsed * counted / len(failed)
            report_shots(counted)

            paced = _SECONDS_PER_CALL * tally.shots / max(tally.seconds, 1e-9)
            shots_per_call = int(np.clip(paced, _MIN_SHOTS_PER_CALL, BATCH_SHOTS))
    return tally
