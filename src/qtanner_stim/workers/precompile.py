"""Filling Numba's cache on several cores.

A decoder compiles its kernels one after another, and each of sinter's workers does so for itself.
Here each large kernel is compiled once, by a process that needs none of the others.
"""

from collections.abc import Callable

import loky
import stim

from ..experiments.memory import memory_circuit
from ..formats.catalogue import get_code
from ..plugin import SinterBpOsd, SinterMismatch, SinterQTanner
from .pool import start_workers

_CODE = "lrz-144-12"
"""Any Tanner code will do: a kernel depends on the types of its arrays, and not on their sizes."""


def precompile(processes: int | None) -> None:
    """Compile the large kernels of every decoder, or load them if that was done before."""
    jobs = [_compile_for_data_noise, _compile_for_circuits]
    count = min(loky.cpu_count(), len(jobs)) if processes is None else processes
    with start_workers(None, count) as workers:
        list(workers.map(_run, None, jobs))


def _run(_: None, job: Callable[[], None]) -> None:
    job()


def _compile_for_circuits() -> None:
    SinterQTanner().compile_decoder_for_dem(dem=_model("uniform"))


def _compile_for_data_noise() -> None:
    dem = _model("flip")
    for decoder in (SinterQTanner(), SinterMismatch(), SinterBpOsd()):
        decoder.compile_decoder_for_dem(dem=dem)


def _model(noise: str) -> stim.DetectorErrorModel:
    return memory_circuit(get_code(_CODE), noise=noise, p=0.01, rounds=1).detector_error_model()
