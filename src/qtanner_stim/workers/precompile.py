"""Filling Numba's cache on several cores.

A decoder compiles its kernels one after another, and each of sinter's workers does so for itself.
Here each large kernel is compiled once, by a process that needs none of the others.
"""

from collections.abc import Callable

import loky
import stim

from ..decoders.relay.block import BlockDecoder
from ..decoders.relay.options import QTannerOptions
from ..decoders.setups import model_setup
from ..decoders.staged import StagedDecoder
from ..experiments.memory import memory_circuit
from ..formats.catalogue import get_code
from ..plugin import SinterBpOsd, SinterMismatch
from .pool import start_workers

_CODE = "lrz-144-12"
"""Any Tanner code will do: a kernel depends on the types of its arrays, and not on their sizes."""


def precompile(processes: int | None) -> None:
    """Compile the large kernels of every decoder, or load them if that was done before."""
    jobs = [_compile_postprocessing, _compile_mismatch, _compile_engine]  # The longest first.
    count = min(loky.cpu_count(), len(jobs)) if processes is None else processes
    with start_workers(None, count) as workers:
        list(workers.map(_run, None, jobs))


def _run(_: None, job: Callable[[], None]) -> None:
    job()


def _compile_postprocessing() -> None:
    """This one kernel takes as long as all the others, so it gets the barest of models."""
    decoder = _block_decoder(stim.DetectorErrorModel("error(0.1) D0 L0"))
    decoder.searches[0].compile_postprocessing()


def _compile_mismatch() -> None:
    dem = _tanner_model()
    SinterMismatch().compile_decoder_for_dem(dem=dem)
    SinterBpOsd().compile_decoder_for_dem(dem=dem)


def _compile_engine() -> None:
    _block_decoder(_tanner_model()).searches[0].compile_engine()


def _tanner_model() -> stim.DetectorErrorModel:
    return memory_circuit(get_code(_CODE), noise="flip", p=0.01).detector_error_model()


def _block_decoder(dem: stim.DetectorErrorModel) -> BlockDecoder:
    options = QTannerOptions(use_mismatch=False)  # That stage is another job's.
    return StagedDecoder(model_setup(dem, options), options).groups[0].decoder.decoders[0]
