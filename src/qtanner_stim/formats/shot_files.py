"""Streaming shots in Stim's formats. Stim reads only whole files, so it gets them in pieces."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
import stim

from .._types import Array, Bits

_PIECE_BITS = 1 << 23


def read_shots(
    file: IO[bytes], format: str, detectors: int, observables: int, scratch: Path
) -> Iterator[Bits]:
    """Bit-packed detection events, a piece at a time. Observables in `dets` data are dropped."""
    if detectors == 0 and format in ("b8", "ptb64"):
        raise ValueError(
            f"With no detectors, the format {format} does not tell how many shots there are."
        )
    shots, done = 64 * int(np.clip(_PIECE_BITS // (64 * max(detectors, 1)), 1, 64)), 0
    for piece in _pieces(file, format, detectors, shots):
        scratch.write_bytes(piece)
        try:
            events, _ = stim.read_shot_data_file(
                path=str(scratch),
                format=format,
                bit_packed=True,
                num_detectors=detectors,
                num_observables=observables if format == "dets" else 0,
                separate_observables=True,
            )
        except (ValueError, RuntimeError) as error:
            raise ValueError(
                f"After shot {done}, the data is not {detectors} detectors in the format {format}. "
                f"Check the format and the model, and leave observables out. Stim says: {error}"
            ) from None
        done += len(events)
        yield events


def _pieces(file: IO[bytes], format: str, detectors: int, shots: int) -> Iterator[bytes]:
    if format in ("b8", "ptb64"):
        size = shots * ((detectors + 7) // 8) if format == "b8" else shots // 8 * detectors
        yield from iter(lambda: file.read(size), b"")
    elif format == "r8":
        pending = b""
        for fresh in iter(lambda: file.read(shots), b""):
            pending += fresh
            # A byte is a run of 0s and then a 1, but 255 has no 1. An extra 1 ends each shot.
            runs = np.frombuffer(pending, np.uint8).astype(np.int64)
            ends = np.flatnonzero(
                (np.cumsum(runs + (runs < 255)) % (detectors + 1) == 0) & (runs < 255)
            )
            cut = ends[-1] + 1 if len(ends) else len(pending) * (len(pending) > detectors)
            yield pending[:cut]
            pending = pending[cut:]
        yield pending
    else:
        for lines in iter(lambda: b"".join(itertools.islice(file, shots)), b""):
            text = lines.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")
            yield text if text.endswith(b"\n") else text + b"\n"


class ShotWriter:
    """Appends rows of 0s and 1s to a file."""

    def __init__(self, file: IO[bytes], format: str, width: int, scratch: Path) -> None:
        self._file, self._format, self._scratch = file, format, scratch
        self._pending = np.zeros((0, width), bool)

    def write(self, rows: Array) -> None:
        """Write these rows, or as many as fill whole blocks of ptb64."""
        pending = np.vstack([self._pending, rows.astype(bool)])
        ready, self._pending = np.split(
            pending, [len(pending) // 64 * 64 if self._format == "ptb64" else len(pending)]
        )
        stim.write_shot_data_file(
            data=ready,
            path=str(self._scratch),
            format=self._format,
            num_observables=ready.shape[1],
        )
        self._file.write(self._scratch.read_bytes())
        self._file.flush()

    def finish(self) -> None:
        """Check that nothing is left over."""
        if len(self._pending):
            raise ValueError(
                "ptb64 holds only multiples of 64 shots. Choose another output format."
            )
