"""Running decoders on the same shots. sinter samples afresh for each, so it cannot pair them."""

import dataclasses
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np
import sinter
import stim

from .._util.types import Bytes
from .._util.validation import integer, number
from ..circuits.metadata import has_outcome
from ..formats.discard_curves import DiscardCurve
from ..plugin import SinterQTanner
from .decoders import (
    DecoderOrSampler,
    can_decode,
    compile_decoder,
    naming_decoder,
    require_estimates,
)
from .events import Counted, Event, Notice, Preparing, ProgressBar
from .tally import BATCH_SHOTS, Grader, Pacer, Postselection, empty_stats, sample_from, with_counts
from .tasks import Assignment, assign_decoders, completed, model_of, tightest

_SECONDS_PER_CALL = 1.0
"""A slow decoder gets only part of a batch at a time, so that results keep coming."""
_SECONDS_PER_REPORT = 0.1


def compare(
    tasks: Iterable[sinter.Task],
    decoders: Sequence[str] | None = None,
    *,
    shots: int,
    max_errors: int | None = None,
    max_seconds: float | None = None,
    seed: int = 0,
    custom_decoders: Mapping[str, DecoderOrSampler] | None = None,
    progress: bool = False,
) -> list[sinter.TaskStats]:
    """Decode the same shots of each circuit with each decoder, on one core.

    Args:
        tasks: Circuits with their metadata, as `sinter.Task(circuit=..., json_metadata=...)`. A
            task's own decoder, model, postselection and limits hold, as in sinter.
        decoders: Names from `sinter_decoders()`, from sinter or from `custom_decoders`. A
            `sinter.Sampler` draws shots of its own.
        shots: The shots per circuit.
        max_errors: Stop a decoder at this many failures, so that it sees a prefix of the shots.
        max_seconds: Stop a decoder after about this long on a circuit.
        seed: With one Stim version on one kind of CPU, a seed always gives the same shots. So
            results that are to be added up need different seeds.
        custom_decoders: Further sinter decoders, by name.
        progress: Show a progress bar on standard error.

    Returns:
        One result per circuit and decoder, with sinter's strong id. `seconds` counts decoding
        alone, in batches of up to 1024. `custom_counts["unresolved"]` counts the shots that got a
        best guess.

    Example:
        >>> from qtanner_stim import get_code, memory_circuit
        >>> circuit = memory_circuit(get_code("lrz-72-2"), noise="flip", p=0.01)
        >>> results = compare([sinter.Task(circuit=circuit)], ["qtanner-mismatch"], shots=100)
        >>> [(result.decoder, result.shots) for result in results]
        [('qtanner-mismatch', 100)]
    """
    assignments = assign_decoders(tasks, decoders, custom_decoders)
    limits = Limits(shots, max_errors, max_seconds)
    results = []
    with ProgressBar(enabled=progress) as bar:
        for event in run_comparison(assignments, limits, integer("seed", seed)):
            bar.show(event)
            if isinstance(event, Counted) and event.is_final:
                results.append(event.total)
    return results


@dataclasses.dataclass(frozen=True)
class Limits:
    """When a decoder stops on a circuit."""

    shots: int
    max_errors: int | None = None
    max_seconds: float | None = None

    def __post_init__(self) -> None:
        integer("shots", self.shots, 1)
        if self.max_errors is not None:
            integer("max_errors", self.max_errors, 1)
        if self.max_seconds is not None:
            number("max_seconds", self.max_seconds, 0, 1e9)


class _Step(Protocol):
    curve: DiscardCurve | None
    """Of all the shots so far, if there are estimates."""

    def __call__(self, shots: int, max_errors: float) -> sinter.AnonTaskStats:
        """Take about this many more shots, and count them."""


def run_comparison(
    assignments: Sequence[Assignment],
    limits: Limits,
    seed: int,
    *,
    skip_refusals: bool = False,
    confidence: bool = False,
) -> Iterator[Event]:
    """Run a comparison, and tell of each step as it happens.

    With `skip_refusals`, a decoder that cannot be set up for a circuit is left out of it.
    With `confidence`, each decoder that gives estimates must run, and its counts have a curve.
    """
    if confidence:
        for _, decoders in assignments:
            require_estimates(decoders)
    for task_index, (task, decoders) in enumerate(assignments):
        yield Preparing("the error model")
        dem = model_of(task)
        # Set them all up first, so that one that refuses the circuit does so at once.
        ready = []
        for name, decoder in decoders.items():
            yield Preparing(name)
            named_task = completed(task, dem, name)
            try:
                with naming_decoder(name):
                    step = _set_up(named_task, decoder, [seed, task_index], confidence)
                ready.append((named_task, step))
            except ValueError as refusal:
                if not skip_refusals or (confidence and isinstance(decoder, SinterQTanner)):
                    raise
                yield Notice(f"{refusal} Carrying on without it.")
            if not can_decode(decoder):
                yield Notice(f"{name} is a sampler, so its shots are not those of the others.")
        if not ready:
            raise ValueError("None of the decoders can run on this circuit.")
        for named_task, step in ready:
            with naming_decoder(named_task.decoder):
                yield from _count_until_done(named_task, step, limits)


def _set_up(
    task: sinter.Task, decoder: DecoderOrSampler, entropy: list[int], confidence: bool
) -> _Step:
    if not can_decode(decoder):
        return _Sampling(decoder.compiled_sampler_for_task(task))
    compiled = compile_decoder(decoder, task.detector_error_model)
    confidence = confidence and isinstance(decoder, SinterQTanner)
    observables = task.circuit.num_observables
    grader = Grader(
        compiled,
        observables,
        Postselection.of(task),
        confidence=confidence,
        has_outcome=has_outcome(task.circuit),
    )
    return _Decoding(grader, _SeededShots(task.circuit, entropy))


class _SeededShots:
    """The shots of a seed, in order, whatever the sizes in which they are taken."""

    def __init__(self, circuit: stim.Circuit, entropy: list[int]) -> None:
        seed = int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])
        self._sampler = circuit.compile_detector_sampler(seed=seed)
        self._taken = BATCH_SHOTS

    def take(self, shots: int) -> tuple[Bytes, Bytes]:
        """The detection events and the observable flips of at most this many more."""
        if self._taken >= BATCH_SHOTS:
            # Always a whole batch from Stim, so that fewer shots are a prefix of more.
            self._events, self._flips = self._sampler.sample(
                BATCH_SHOTS, bit_packed=True, separate_observables=True
            )
            self._taken = 0
        part = slice(self._taken, self._taken + shots)
        self._taken = part.stop
        return self._events[part], self._flips[part]


@dataclasses.dataclass
class _Sampling:
    sampler: sinter.CompiledSampler
    curve: DiscardCurve | None = None

    def __call__(self, shots: int, max_errors: float) -> sinter.AnonTaskStats:
        return sample_from(self.sampler, shots)


@dataclasses.dataclass
class _Decoding:
    grader: Grader
    source: _SeededShots
    curve: DiscardCurve | None = None

    def __call__(self, shots: int, max_errors: float) -> sinter.AnonTaskStats:
        events, flips = self.source.take(shots)
        began = time.perf_counter()
        outcomes = self.grader.grade(events, flips)
        counts = outcomes.count(time.perf_counter() - began, max_errors)
        if outcomes.estimates is not None:
            # The shots after the failure that ends a run are not counted.
            kept = np.flatnonzero(~outcomes.discarded[: counts.shots])
            batch = DiscardCurve.of(outcomes.estimates[kept], outcomes.failed[kept])
            self.curve = batch if self.curve is None else self.curve + batch
        return counts


def _count_until_done(task: sinter.Task, step: _Step, limits: Limits) -> Iterator[Counted]:
    """Take shots until a limit is reached. The time limit leaves room for at least one."""
    options = task.collection_options
    max_shots = int(tightest(limits.shots, options.max_shots))
    max_errors = tightest(limits.max_errors, options.max_errors)
    max_seconds = tightest(limits.max_seconds)
    pacer = Pacer(
        _SECONDS_PER_CALL, min_shots=1, max_shots=tightest(BATCH_SHOTS, options.max_batch_size)
    )
    result = empty_stats(task)
    total = sinter.AnonTaskStats()
    next_report = 0.0
    while total.shots < max_shots and total.errors < max_errors:
        if total.shots and total.seconds >= max_seconds:
            break
        counts = step(min(pacer.shots, max_shots - total.shots), max_errors - total.errors)
        total += counts
        pacer.record(counts.shots, counts.seconds, max_seconds - total.seconds)
        if time.monotonic() >= next_report:
            next_report = time.monotonic() + _SECONDS_PER_REPORT
            by_time = max_seconds * total.shots / max(total.seconds, 1e-9)
            by_errors = max_errors * total.shots / max(total.errors, 1)
            expected = max(int(min(max_shots, by_time, by_errors)), total.shots)
            yield Counted(with_counts(result, total), expected, is_final=False, curve=step.curve)
    yield Counted(with_counts(result, total), total.shots, is_final=True, curve=step.curve)
