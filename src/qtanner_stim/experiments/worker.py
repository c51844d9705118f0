"""What runs on the workers of a cluster."""

import contextlib
import secrets
import threading
import time
from typing import Generic, TypeVar

import sinter
import stim

from .._types import Json
from .tally import BATCH_SHOTS, Tally, grade_batch

T = TypeVar("T")

_compiled_decoders: dict[tuple[str, str], sinter.CompiledDecoder] = {}
"""This process's compiled decoders, by run id and strong id."""
_lock = threading.Lock()


class Opaque(Generic[T]):
    """An argument that Dask must pass on as it is. It looks for tasks in tuples and lists."""

    def __init__(self, value: T) -> None:
        self.value = value


class Work:
    """A task with its decoder, in one run of `collect`."""

    def __init__(self, task: sinter.Task, decoder: sinter.Decoder, run_id: str) -> None:
        self.task = task
        self.decoder = decoder
        self.run_id = run_id
        self.strong_id: str = task.strong_id()


def prepare_task(
    source: Opaque[tuple[stim.Circuit, stim.DetectorErrorModel | None, Json]],
) -> sinter.Task:
    """A task from its circuit, its model if the user gave one, and its metadata."""
    circuit, dem, metadata = source.value
    if dem is None:
        dem = _model_as_in_sinter(circuit)
    return sinter.Task(circuit=circuit, detector_error_model=dem, json_metadata=metadata)


def _model_as_in_sinter(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """The strong id depends on the model, so make the same attempts as sinter, in its order."""
    with contextlib.suppress(ValueError):
        return circuit.detector_error_model(approximate_disjoint_errors=True, decompose_errors=True)
    with contextlib.suppress(ValueError):
        return circuit.detector_error_model(approximate_disjoint_errors=True)
    return circuit.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)


def assign_decoder(
    task: sinter.Task, name: str, decoder: Opaque[sinter.Decoder], run_id: str
) -> Work:
    """Pair a task with a decoder."""
    named_task = sinter.Task(
        circuit=task.circuit,
        detector_error_model=task.detector_error_model,
        decoder=name,
        json_metadata=task.json_metadata,
    )
    return Work(named_task, decoder.value, run_id)


def empty_stats(work: Work) -> sinter.TaskStats:
    """A result with no shots, which tells the client the strong id."""
    return Tally().to_stats(work.task)


def run_batch(work: Work, shots: int, finished_ids: Opaque[set[str]]) -> sinter.TaskStats:
    """Sample and decode, after freeing the decoders of the tasks that have finished."""
    key = (work.run_id, work.strong_id)
    with _lock:
        for strong_id in finished_ids.value:
            _compiled_decoders.pop((work.run_id, strong_id), None)
        if key not in _compiled_decoders:
            dem = work.task.detector_error_model
            _compiled_decoders[key] = work.decoder.compile_decoder_for_dem(dem=dem)
        decoder = _compiled_decoders[key]

    tally = Tally()
    began = time.perf_counter()
    # A fresh seed, so that no batch repeats another, even after a resume.
    sampler = work.task.circuit.compile_detector_sampler(seed=secrets.randbits(64))
    for remaining in range(shots, 0, -BATCH_SHOTS):
        events, flips = sampler.sample(
            min(BATCH_SHOTS, remaining), bit_packed=True, separate_observables=True
        )
        failed, unresolved = grade_batch(decoder, events, flips)
        tally.count(failed, unresolved)
    tally.seconds = time.perf_counter() - began
    return tally.to_stats(work.task)


def free_decoders(ended_run_id: str) -> None:
    """Free the decoders of a run that has ended."""
    for run_id, strong_id in list(_compiled_decoders):
        if run_id == ended_run_id:
            _compiled_decoders.pop((run_id, strong_id), None)
