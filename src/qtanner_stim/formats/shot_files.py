"""Streaming shots in Stim's formats.

Stim reads only whole files, so it gets them in pieces. It does not write them, since it would
report nothing on a full disk.
"""

import io
import itertools
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import numpy as np
import stim

from .._util.files import DOS_END_OF_FILE, guess_encoding, naming_failures
from .._util.types import Bits, Bytes, Flags

_BLOCK_SHOTS = 64
"""The format ptb64 interleaves this many shots, so a piece holds whole blocks of them."""
_BITS_PER_PIECE = 1 << 23
_MAX_BLOCKS_PER_PIECE = 64
_R8_LONG_RUN = 255
"""In r8, a byte is a run of that many 0s and then a 1. This one alone has no 1."""
_LINE_END = re.compile(r"\r*\n|\r")
_BLANK_LINES = re.compile(r"\n\n+")
_STRAY = {
    "01": re.compile(r"[^01\n]"),
    "hits": re.compile(r"[^0-9,\n]"),
    "dets": re.compile(r"[^0-9shotDL \n]"),
}
_NO_LINE_END = (
    "The last shot has no line end. If the file was cut short, it may have lost detection events."
)


def read_shots(
    file: io.BufferedReader, format: str, detectors: int, observables: int, scratch: Path
) -> Iterator[Bytes]:
    """Read detection events a piece at a time.

    Args:
        file: The shots. It may be a pipe.
        format: One of Stim's formats.
        detectors: The number of detectors in a shot.
        observables: The number of observables. The format `dets` may list them. They are dropped.
        scratch: A file that is overwritten with each piece.

    Yields:
        Arrays of shape (shots, ⌈detectors/8⌉).
    """
    if detectors == 0 and format in ("b8", "ptb64"):
        raise ValueError(
            f"With no detectors, the format {format} does not tell how many shots there are."
        )
    shots_read = 0
    for piece in _split_between_shots(file, format, detectors):
        with naming_failures(scratch):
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
                f"After shot {shots_read}, the data is not {detectors} detectors in the format "
                f"{format}.{_stray_character(piece, format)} Check the format, the model and that "
                "the file is not cut short, and leave observables out. Stim says: "
                f"{' '.join(str(error).split())}"
            ) from None
        shots_read += len(events)
        yield events


def _split_between_shots(file: io.BufferedReader, format: str, detectors: int) -> Iterator[bytes]:
    blocks = _BITS_PER_PIECE // (_BLOCK_SHOTS * max(detectors, 1))
    shots = _BLOCK_SHOTS * min(max(blocks, 1), _MAX_BLOCKS_PER_PIECE)
    if format == "b8":
        bytes_per_shot = (detectors + 7) // 8
        return _split_bytes(file, shots * bytes_per_shot)
    if format == "ptb64":
        return _split_bytes(file, shots * detectors // 8)
    if format == "r8":
        return _split_runs(file, detectors, shots)
    return _split_lines(file, format, detectors, shots)


def _split_bytes(file: IO[bytes], size: int) -> Iterator[bytes]:
    while piece := file.read(size):
        yield piece


def _split_runs(file: IO[bytes], detectors: int, max_shots: int) -> Iterator[bytes]:
    """Pieces of r8, in which an extra 1 after the last detector ends each shot."""
    pending = b""
    for fresh in _split_bytes(file, max_shots):  # A shot takes at least one byte.
        pending += fresh
        zeros = np.frombuffer(pending, np.uint8).astype(np.int64)
        ends_in_one = zeros < _R8_LONG_RUN
        bits_so_far = np.cumsum(zeros + ends_in_one)
        shot_ends = np.flatnonzero(ends_in_one & (bits_so_far % (detectors + 1) == 0))
        if len(shot_ends):
            cut = int(shot_ends[-1]) + 1
        elif len(pending) > detectors:  # Too long for a shot. Let Stim say what is wrong.
            cut = len(pending)
        else:
            cut = 0
        yield pending[:cut]
        pending = pending[cut:]
    yield pending


def _split_lines(
    file: io.BufferedReader, format: str, detectors: int, shots: int
) -> Iterator[bytes]:
    """Pieces of a text format, without what editors add and Stim refuses."""
    for text in _whole_lines(file, shots):
        if any(space in text for space in ("\r", "\t", " \n", "\n ")) or text != text.strip(" "):
            text = "\n".join(line.strip(" \t") for line in _LINE_END.split(text))
        if format == "01" and detectors:  # In hits, a blank line is a shot with no events.
            text = _BLANK_LINES.sub("\n", text).lstrip("\n")
        if text and not text.endswith("\n"):
            if format == "01":  # A line has a known length, so a cut shows.
                text += "\n"
            elif format == "dets":  # Stim accepts it, and so do scripts that join lines.
                warnings.warn(_NO_LINE_END, stacklevel=1)
            else:
                raise ValueError(f"{_NO_LINE_END} If it is whole, end the line.")
        yield text.encode()


def _whole_lines(file: io.BufferedReader, count: int) -> Iterator[str]:
    """Text in any Unicode encoding, `count` lines at a time."""
    with io.TextIOWrapper(file, guess_encoding(file.peek()), "replace", newline="\n") as lines:
        while text := "".join(itertools.islice(lines, count)):
            yield text.replace("\ufeff", "").rstrip(DOS_END_OF_FILE)


def _stray_character(piece: bytes, format: str) -> str:
    """A sentence on the first character that a text format has no use for, if there is one."""
    if format in _STRAY and (found := _STRAY[format].search(piece.decode())):
        return f" It holds the character {found[0]!r}."
    return ""


class ShotWriter:
    """Hands rows of observable flips to `write`, in one of Stim's formats."""

    def __init__(self, write: Callable[[bytes], object], format: str, bits_per_shot: int) -> None:
        self._write = write
        self._format = format
        self._pending: Flags = np.zeros((0, bits_per_shot), bool)

    def write(self, rows: Bits | Flags) -> None:
        """Write these rows, or as many as fill whole blocks of ptb64."""
        pending = np.vstack([self._pending, rows.astype(bool)])
        ready = len(pending)
        if self._format == "ptb64":
            ready -= ready % _BLOCK_SHOTS
        self._pending = pending[ready:]
        self._write(_encode(pending[:ready], self._format))

    def finish(self) -> None:
        """Check that nothing is left over."""
        if len(self._pending):
            raise ValueError(
                "ptb64 holds only multiples of 64 shots. Choose another output format."
            )


def _encode(rows: Flags, format: str) -> bytes:
    shots, width = rows.shape
    if format == "b8":
        return np.packbits(rows, axis=1, bitorder="little").tobytes()
    if format == "ptb64":
        blocks = rows.reshape(shots // _BLOCK_SHOTS, _BLOCK_SHOTS, width)
        return np.packbits(blocks.transpose(0, 2, 1), axis=2, bitorder="little").tobytes()
    if format == "01":
        characters = np.full((shots, width + 1), ord("\n"), np.uint8)
        characters[:, :width] = rows.view(np.uint8) + ord("0")
        return characters.tobytes()
    if format == "r8":
        ones = np.flatnonzero(np.column_stack([rows, np.ones(shots, bool)]))
        long_runs, remainders = np.divmod(np.diff(ones, prepend=-1) - 1, _R8_LONG_RUN)
        runs = np.full(long_runs.sum() + len(ones), _R8_LONG_RUN, np.uint8)
        runs[np.cumsum(long_runs + 1) - 1] = remainders
        return runs.tobytes()
    if format == "hits":
        names = [str(bit) for bit in range(width)]
        lines = [",".join(itertools.compress(names, row)) + "\n" for row in rows.tolist()]
    else:
        names = [f" L{bit}" for bit in range(width)]
        lines = ["shot" + "".join(itertools.compress(names, row)) + "\n" for row in rows.tolist()]
    return "".join(lines).encode()
