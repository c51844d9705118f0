"""Running decoders on the same shots. sinter samples afresh for each, so it cannot pair them."""

import collections
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import sinter
import stim
from tqdm import tqdm

from .._types import Bits, Flags
from .._validation import integer, number
from ..plugin import named_decoders, predict_and_flag
from .tasks import check_tasks

BATCH = 1_024
_SECONDS_PER_UPDATE = 2.0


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
    """
    chosen, checked = named_decoders(decoders, custom_decoders), check_tasks(tasks)
    shots, seed = integer("shots", shots, 1), integer("seed", seed)
    errors = shots if max_errors is None else integer("max_errors", max_errors, 1)
    seconds = np.inf if max_seconds is None else number("max_seconds", max_seconds, 0, 1e9)
    results = []
    total = shots * len(checked) * len(chosen)
    with tqdm(total=total, unit="shot", unit_scale=True, disable=not progress, leave=False) as bar:
        for index, (circuit, task) in enumerate(checked):
            dem = task.detector_error_model or circuit.detector_error_model(
                approximate_disjoint_errors=True
            )
            bar.set_description("compiling")
            compiled = {name: d.compile_decoder_for_dem(dem=dem) for name, d in chosen.items()}
            for name, decoder in compiled.items():
                bar.set_description(name)
                batches = _batches(circuit, shots, [seed, index])
                counts = _run(decoder, batches, errors, seconds, bar.update)
                bar.update(shots - counts["shots"])
                about = {"decoder": name, "json_metadata": task.json_metadata}
                identity = sinter.Task(
                    circuit=circuit, detector_error_model=dem, **about
                ).strong_id()
                results.append(sinter.TaskStats(strong_id=identity, **about, **counts))
    return results


def decode_batch(decoder: Any, events: Bits, flips: Bits) -> tuple[Flags, Flags]:
    """Which shots a compiled sinter decoder gets wrong, and which it flags as unresolved."""
    predictions, resolved = predict_and_flag(decoder, events)
    if predictions.shape != flips.shape:
        raise ValueError(
            f"A decoder returned predictions of shape {predictions.shape}, not {flips.shape}."
        )
    return (predictions != flips).any(axis=1), ~resolved


def _batches(circuit: stim.Circuit, shots: int, entropy: list[int]) -> Iterator[tuple[Bits, Bits]]:
    """Always whole batches from Stim, so that fewer shots are a prefix of more."""
    seed = int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])
    sampler = circuit.compile_detector_sampler(seed=seed)
    for done in range(0, shots, BATCH):
        events, flips = sampler.sample(BATCH, bit_packed=True, separate_observables=True)
        yield events[: shots - done], flips[: shots - done]


def _run(
    decoder: Any,
    batches: Iterator[tuple[Bits, Bits]],
    max_errors: int,
    max_seconds: float,
    advance: Callable[[int], object],
) -> dict[str, Any]:
    shots = errors = unresolved = 0
    seconds, size = 0.0, 32
    for events, flips in batches:
        while len(events) and errors < max_errors and (seconds < max_seconds or not shots):
            start = time.perf_counter()
            failed, flagged = decode_batch(decoder, events[:size], flips[:size])
            elapsed = time.perf_counter() - start
            # Count up to the failure that ends the run, so that batches leave no trace.
            used = min(len(failed), int(np.searchsorted(failed.cumsum(), max_errors - errors)) + 1)
            shots, seconds = shots + used, seconds + elapsed * used / len(failed)
            errors += int(failed[:used].sum())
            unresolved += int(flagged[:used].sum())
            advance(used)
            events, flips = events[size:], flips[size:]
            # Only a slow decoder gets less than a whole batch, to keep the progress bar moving.
            size = int(np.clip(_SECONDS_PER_UPDATE * shots / max(seconds, 1e-9), 32, BATCH))
        if len(events):
            break
    custom = collections.Counter({"unresolved": unresolved} if unresolved else {})
    return {"shots": shots, "errors": errors, "seconds": seconds, "custom_counts": custom}
