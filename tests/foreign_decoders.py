"""Every kind of thing that sinter takes as a decoder, and some that go wrong. None flips a bit."""

import ctypes
import os
import signal
import time
from pathlib import Path

import numpy as np
import sinter


class Duck:
    """Inherits from nothing, as Tesseract's decoders do."""

    def compile_decoder_for_dem(self, *, dem):
        compiled = type(self)()
        compiled.width = (dem.num_observables + 7) // 8
        return compiled

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return self.decode(bit_packed_detection_event_data)

    def decode(self, events):
        return np.zeros((len(events), self.width), np.uint8)


class Wary(Duck):
    """Discards the shots that fire the first detector."""

    def decode(self, events):
        return np.hstack([super().decode(events), (events[:, :1] & 1) * np.uint8(2)])


class Slow(Duck):
    def decode(self, events):
        time.sleep(0.01 * len(events))
        return super().decode(events)


def wait_for_results():
    """So that a decoder which runs beside another goes wrong only after that has ended."""
    deadline = time.monotonic() + 60
    while not Path("compare.csv").exists() and time.monotonic() < deadline:
        time.sleep(0.01)


class Stuck(Duck):
    """Never returns to Python, and holds the GIL, like ldpc's constructor on a large code."""

    def decode(self, events):
        Path("stuck").write_text(str(os.getpid()))
        libc = ctypes.PyDLL(None)
        mutex = ctypes.create_string_buffer(128)
        libc.pthread_mutex_lock(mutex)
        libc.pthread_mutex_lock(mutex)


class Dying(Duck):
    def decode(self, events):
        wait_for_results()
        os.kill(os.getpid(), signal.SIGKILL)


class Greedy(Duck):
    def decode(self, events):
        return np.zeros(2**60, np.uint8)


class Files(sinter.Decoder):
    def decode_via_files(self, *, num_shots, num_obs, obs_predictions_b8_out_path, **_):
        obs_predictions_b8_out_path.write_bytes(bytes(num_shots * ((num_obs + 7) // 8)))


class Short(sinter.Decoder):
    def decode_via_files(self, *, obs_predictions_b8_out_path, **_):
        obs_predictions_b8_out_path.touch()


class Absent(sinter.Decoder):
    def compile_decoder_for_dem(self, *, dem):
        raise ImportError("Its package\nis not installed")


class Generous(sinter.Sampler, sinter.CompiledSampler):
    """Takes more shots than it is asked for."""

    def compiled_sampler_for_task(self, task):
        return self

    def sample(self, suggested_shots):
        return sinter.AnonTaskStats(shots=suggested_shots + 7, seconds=0.001)


def sinter_decoders():
    kinds = (Duck, Wary, Slow, Stuck, Dying, Greedy, Files, Short, Absent, Generous)
    return {"class": Duck, **{kind.__name__.lower(): kind() for kind in kinds}}


def refusing_baseline():
    return {"qtanner": Duck(), "ldpc-bposd": Absent()}
