"""What runs on the workers of a cluster."""

import collections
import secrets
import threading
import time
from typing import Any

import sinter

from .comparison import BATCH, decode_batch

_compiled: dict[tuple[str, str], Any] = {}
"""This process's compiled decoders, by run and strong id."""
_lock = threading.Lock()


class Sealed:
    """An argument that Dask must pass on as it is. It looks for tasks in tuples and lists."""

    def __init__(self, value: Any) -> None:
        self.value = value


class Work:
    """A task with its decoder."""

    def __init__(self, task: sinter.Task, decoder: sinter.Decoder, run: str) -> None:
        self.task, self.decoder, self.key = task, decoder, (run, task.strong_id())


def prepare(source: Sealed) -> sinter.Task:
    """A task with the model that sinter would give it, since the strong id depends on that."""
    circuit, dem, metadata = source.value
    for options in ({"decompose_errors": True}, {}, {"flatten_loops": True}) if dem is None else ():
        try:
            dem = circuit.detector_error_model(approximate_disjoint_errors=True, **options)
            break
        except ValueError:
            if "flatten_loops" in options:
                raise
    return sinter.Task(circuit=circuit, detector_error_model=dem, json_metadata=metadata)


def assign(task: sinter.Task, name: str, decoder: Sealed, run: str) -> Work:
    """Pair a task with a decoder."""
    parts = {"circuit": task.circuit, "detector_error_model": task.detector_error_model}
    return Work(
        sinter.Task(**parts, decoder=name, json_metadata=task.json_metadata), decoder.value, run
    )


def blank(work: Work, **counts: Any) -> sinter.TaskStats:
    """A result for this work, by default with no shots."""
    about = {"decoder": work.task.decoder, "json_metadata": work.task.json_metadata}
    return sinter.TaskStats(strong_id=work.key[1], **about, **counts)


def run_batch(work: Work, shots: int, finished: Sealed) -> sinter.TaskStats:
    """Sample and decode. The seed is fresh, so no batch repeats another, even after a resume."""
    with _lock:
        for strong_id in finished.value:
            _compiled.pop((work.key[0], strong_id), None)
        if work.key not in _compiled:
            _compiled[work.key] = work.decoder.compile_decoder_for_dem(
                dem=work.task.detector_error_model
            )
        decoder = _compiled[work.key]
    start, errors, unresolved = time.perf_counter(), 0, 0
    sampler = work.task.circuit.compile_detector_sampler(seed=secrets.randbits(64))
    for done in range(0, shots, BATCH):
        sampled = sampler.sample(
            min(BATCH, shots - done), bit_packed=True, separate_observables=True
        )
        failed, flagged = decode_batch(decoder, *sampled)
        errors, unresolved = errors + int(failed.sum()), unresolved + int(flagged.sum())
    custom = collections.Counter({"unresolved": unresolved} if unresolved else {})
    return blank(
        work, shots=shots, errors=errors, seconds=time.perf_counter() - start, custom_counts=custom
    )


def forget(run: str) -> None:
    """Free the decoders of a run that has ended."""
    for key in list(_compiled):
        if key[0] == run:
            _compiled.pop(key, None)
