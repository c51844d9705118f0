"""What runs on the workers of a cluster."""

import copy
import functools
import secrets
import time
from collections.abc import Callable

import sinter
import stim

from .._util.locks import ThreadLock
from ..circuits.metadata import has_outcome
from ..workers.connection import Sealed
from .decoders import DecoderOrSampler, compile_decoder, naming_decoder
from .tally import BATCH_SHOTS, Grader, Postselection, empty_stats, sample_from, with_counts
from .tasks import completed, model_of

_samplers: dict[tuple[str, str], Callable[[int], sinter.AnonTaskStats]] = {}
"""What this process has compiled, by run id and strong id. Each takes a number of shots."""
_lock = ThreadLock()


class Work:
    """A task with its decoder, in one run of `collect`.

    Attributes:
        circuit_text: The circuit to sample. Pickling rounds the probabilities of the task's own.
    """

    def __init__(
        self,
        task: sinter.Task,
        circuit_text: Sealed[str],
        decoder: Sealed[DecoderOrSampler],
        run_id: str,
    ) -> None:
        self.task = task
        self.circuit_text = circuit_text
        self.decoder = decoder
        self.run_id = run_id
        self.empty_result = empty_stats(task)


def prepare_task(source: Sealed[sinter.Task]) -> sinter.Task:
    """The task, with its model."""
    task = source.open()
    task.detector_error_model = model_of(task)
    return task


def assign_decoder(
    task: sinter.Task,
    circuit_text: Sealed[str],
    name: Sealed[str],
    decoder: Sealed[DecoderOrSampler],
    run_id: str,
) -> Work:
    """Pair a task with a decoder."""
    named_task = completed(task, task.detector_error_model, name.open())
    return Work(named_task, circuit_text, decoder, run_id)


def empty_result(work: Work) -> sinter.TaskStats:
    """A result with no shots, which tells the client the strong id."""
    return work.empty_result


def run_batch(work: Work, shots: int, finished_ids: Sealed[set[str]]) -> sinter.TaskStats:
    """Sample and decode, after freeing the decoders of the tasks that have finished."""
    key = (work.run_id, work.empty_result.strong_id)
    with naming_decoder(work.task.decoder):
        with _lock:
            for strong_id in finished_ids.open():
                _samplers.pop((work.run_id, strong_id), None)
            if key not in _samplers:
                _samplers[key] = _compile(work)
            sample = _samplers[key]
        return with_counts(work.empty_result, sample(shots))


def _compile(work: Work) -> Callable[[int], sinter.AnonTaskStats]:
    task = copy.copy(work.task)
    task.circuit = stim.Circuit(work.circuit_text.open())
    decoder = work.decoder.open()
    if isinstance(decoder, sinter.Sampler):
        return functools.partial(sample_from, decoder.compiled_sampler_for_task(task))
    compiled = compile_decoder(decoder, task.detector_error_model)
    grader = Grader(
        compiled,
        task.circuit.num_observables,
        Postselection.of(task),
        has_outcome=has_outcome(task.circuit),
    )
    return functools.partial(_sample_and_decode, task.circuit, grader)


def _sample_and_decode(circuit: stim.Circuit, grader: Grader, shots: int) -> sinter.AnonTaskStats:
    total = sinter.AnonTaskStats()
    began = time.perf_counter()
    # A fresh seed, so that no batch repeats another, even after a resume.
    sampler = circuit.compile_detector_sampler(seed=secrets.randbits(64))
    for remaining in range(shots, 0, -BATCH_SHOTS):
        events, flips = sampler.sample(
            min(BATCH_SHOTS, remaining), bit_packed=True, separate_observables=True
        )
        total += grader.grade(events, flips).count(seconds=0)
    return total + sinter.AnonTaskStats(seconds=time.perf_counter() - began)


def free_decoders(ended_run_id: str) -> None:
    """Free the decoders of a run that has ended."""
    for run_id, strong_id in list(_samplers):
        if run_id == ended_run_id:
            _samplers.pop((run_id, strong_id), None)
