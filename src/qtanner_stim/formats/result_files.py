"""A sinter CSV that is added to while a run goes on, so that ending it early loses nothing."""

import contextlib
import csv
import io
import os
import shutil
from pathlib import Path

import sinter

from .._util.files import (
    PathLike,
    decode_text,
    is_stream,
    naming_failures,
    read_bytes,
    replacing,
    write_text,
)
from .results import csv_text, join_cells

COLUMNS = tuple(name.strip() for name in sinter.CSV_HEADER.split(","))
_OPTIONAL_COLUMN = "custom_counts"
_NOT_SINTERS = (ValueError, TypeError, KeyError, AssertionError, csv.Error)
"""What sinter's reader raises on other text."""


class ResumeFile:
    """A sinter CSV that batches are appended to, each in one write and in the file's own columns.

    Attributes:
        earlier: The totals that the file held, by strong id.
    """

    def __init__(self, path: PathLike) -> None:
        self._path = Path(path)
        data = read_bytes(path) if self._path.exists() and not is_stream(path) else b""
        try:
            text = _ready_for_rows(decode_text(data)) if data.strip() else csv_text([])
            self.earlier = {result.strong_id: result for result in _read(text)}
        except _NOT_SINTERS:
            raise ValueError(
                f"{path} is not a CSV as sinter writes it, so it was left alone. "
                "Name a new file, or mend this one."
            ) from None
        self._columns = _columns(text)
        if not data:
            write_text(path, text)
        elif text.encode() != data:
            with replacing(path) as scratch:
                scratch.write_bytes(text.encode())
                shutil.copymode(path, scratch)

    def append(self, result: sinter.TaskStats) -> None:
        """Record one batch."""
        cells = dict(zip(COLUMNS, next(csv.reader([result.to_csv_line()])), strict=True))
        line = join_cells(cells.get(column, "") for column in self._columns)
        if is_stream(self._path):
            write_text(self._path, line)
            return
        size = self._path.stat().st_size
        with naming_failures(self._path):
            file = open(self._path, "ab")  # noqa: SIM115 - Only a failed write is undone.
            try:
                with file:
                    file.write(line.encode())
            except OSError:  # A full disk takes part of a line, which sinter could not read.
                os.truncate(self._path, size)
                raise


def _ready_for_rows(text: str) -> str:
    """A file's text with a column for custom counts, and with a whole last line."""
    header, *lines = text.lstrip("\n").split("\n")
    # A last line with no line end is whole if an editor saved it, and torn if its writer died.
    if lines and not _is_whole_row(header, lines[-1]):
        lines.pop()
    if _OPTIONAL_COLUMN not in _columns(header):
        header += f",{_OPTIONAL_COLUMN}"
    return "\n".join([header, *lines, ""])


def _is_whole_row(header: str, line: str) -> bool:
    with contextlib.suppress(*_NOT_SINTERS):
        cells = next(csv.reader([line], strict=True))
        return bool(_read(f"{header}\n{line}")) and len(cells) >= len(_columns(header))
    return False


def _columns(text: str) -> list[str]:
    return [name.strip() for name in next(csv.reader(io.StringIO(text)))]


def _read(text: str) -> list[sinter.TaskStats]:
    return list(sinter.read_stats_from_csv_files(io.StringIO(text)))
