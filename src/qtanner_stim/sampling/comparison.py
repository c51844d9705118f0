"""Running decoders on the same shots. sinter samples afresh for each, so it cannot pair them."""

import hashlib
import math
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence

import sinter

from .._util.validation import integer, number
from ..plugin import SinterQTanner
from ..workers.pool import Workers, start_workers
from .batches import Bench
from .decoders import DecoderOrSampler, require_estimates
from .series import Limits, Series, complete_tasks, run_series, set_up
from .tasks import Assignment, assign_decoders


def compare(
    tasks: Iterable[sinter.Task],
    decoders: Sequence[str] | None = None,
    *,
    shots: int,
    max_errors: int | None = None,
    max_seconds: float | None = None,
    seed: int | None = 0,
    custom_decoders: Mapping[str, DecoderOrSampler] | None = None,
    progress: bool = False,
    processes: int | None = 1,
) -> list[sinter.TaskStats]:
    """Decode the same shots of each circuit with each decoder.

    Args:
        tasks: Circuits with their metadata, as `sinter.Task(circuit=..., json_metadata=...)`. A
            task's own decoder, model, postselection and limits hold, as in sinter.
        decoders: Names from `sinter_decoders()`, from sinter or from `custom_decoders`. A
            `sinter.Sampler` draws shots of its own.
        shots: The shots per circuit.
        max_errors: Stop a decoder at this many failures, so that it sees a prefix of the shots.
        max_seconds: Stop a decoder after about this much decoding time on a circuit.
        seed: With one Stim version on one kind of CPU, a seed always gives the same shots. So the
            results get ids of their own, and are never added to others. None draws fresh shots,
            with sinter's strong ids, under which they add up with those of other runs.
        custom_decoders: Further sinter decoders, by name.
        progress: Show a progress bar on standard error.
        processes: Local workers, or None for one per core. The counts do not depend on it.

    Returns:
        One result per circuit and decoder. `seconds` counts decoding alone, in batches of up to
        1024. `custom_counts["unresolved"]` counts the shots that got a best guess, and "L0", "L1"
        and so on the failures of each observable, if there are 2 to 256.

    Example:
        >>> from qtanner_stim import get_code, memory_circuit
        >>> circuit = memory_circuit(get_code("lrz-72-2"), noise="flip", p=0.01)
        >>> results = compare([sinter.Task(circuit=circuit)], ["qtanner-mismatch"], shots=100)
        >>> [(result.decoder, result.shots) for result in results]
        [('qtanner-mismatch', 100)]
    """
    comparison = Comparison(
        assign_decoders(tasks, decoders, custom_decoders), shots, max_errors, max_seconds, seed
    )
    with start_workers(None, processes) as workers:
        comparison.run(workers, progress=progress)
    return [series.total for series in comparison.series]


class Comparison:
    """One run of `compare`. Its series can be read even if it ends early.

    With `confidence`, each decoder that can say how sure it is does so. With `latency`, each
    decodes one shot at a time.
    """

    def __init__(
        self,
        assignments: Sequence[Assignment],
        shots: int,
        max_errors: int | None,
        max_seconds: float | None,
        seed: int | None,
        *,
        confidence: bool = False,
        latency: bool = False,
    ) -> None:
        self._assignments = assignments
        self.limits = Limits(
            integer("shots", shots, 1),
            math.inf if max_errors is None else integer("max_errors", max_errors, 1),
            math.inf if max_seconds is None else number("max_seconds", max_seconds, 0, math.inf),
        )
        # sinter adds up rows with the same id, and a seed repeats its shots. A mark of this run in
        # the ids keeps them from being counted twice.
        self._run_mark = None if seed is None else secrets.token_bytes(16)
        self._seed = secrets.randbits(128) if seed is None else integer("seed", seed)
        self.confidence = confidence
        self.latency = latency
        if confidence:
            for _, decoders in assignments:
                require_estimates(decoders)
        self.series: list[Series] = []

    def run(
        self,
        workers: Workers,
        save: Callable[[sinter.TaskStats], None] | None = None,
        *,
        skip_refusals: bool = False,
        progress: bool = False,
    ) -> None:
        """With `skip_refusals`, a decoder that cannot be set up for a circuit is left out."""
        circuits = [
            [self._series(task, decoder, index, skip_refusals) for task, decoder in pairs]
            for index, pairs in enumerate(complete_tasks(self._assignments, workers))
        ]
        self.series = [series for circuit in circuits for series in circuit]
        if circuits and len(circuits[0]) > 1 and not skip_refusals:
            set_up(circuits[0], workers)  # So that a decoder which refuses does so at once.
        run_series(self.series, workers, save, progress=progress)
        if any(all(series.refusal for series in circuit) for circuit in circuits):
            raise ValueError("None of the decoders can run on one of the circuits.")

    def _series(
        self, task: sinter.Task, decoder: DecoderOrSampler, index: int, may_refuse: bool
    ) -> Series:
        confidence = self.confidence and isinstance(decoder, SinterQTanner)
        bench = Bench(
            task,
            decoder,
            entropy=(index, self._seed),
            may_refuse=may_refuse and not confidence,
            confidence=confidence,
            latency=self.latency,
        )
        strong_id = task.strong_id()
        if self._run_mark is not None:
            strong_id = hashlib.sha256(strong_id.encode() + self._run_mark).hexdigest()
        empty = sinter.TaskStats(strong_id, task.decoder, task.json_metadata)
        return Series(bench, empty, self.limits, is_exact=True)
