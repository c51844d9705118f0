"""sinter CSVs that are saved while a run goes on, so that ending it early loses nothing."""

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
    open_stream,
    read_bytes,
    replacing,
    write_text,
)
from .results import COLUMNS, csv_line, csv_text, join_cells

_OPTIONAL_COLUMN = "custom_counts"


class ResumeFile:
    """A sinter CSV that batches are appended to, each in one write and in the file's own columns.

    Attributes:
        earlier: The totals that the file held, by strong id.
    """

    def __init__(self, path: PathLike) -> None:
        self._path = Path(path)
        self._columns = list(COLUMNS)
        self.earlier: dict[str, sinter.TaskStats] = {}
        data = read_bytes(path) if self._path.exists() and not is_stream(path) else b""
        if not data.strip():
            write_text(path, csv_text([]))
            return

        # A last line with no line end is whole if an editor saved it, and torn if its writer died.
        whole_lines, _, last_line = data.rpartition(b"\n")
        header = whole_lines.partition(b"\n")[0]
        is_torn = bool(whole_lines and last_line) and not _is_whole_row(header, last_line)
        kept = whole_lines if is_torn else data
        results = _parse(kept)
        is_wide_text = b"\0" in kept  # UTF-16 would parse, but we append UTF-8.
        if results is None or is_wide_text:
            raise ValueError(
                f"{path} is not a CSV as sinter writes it, so it was left alone. "
                "Name a new file, or mend this one."
            )
        self.earlier = {result.strong_id: result for result in results}
        self._columns = [name.strip() for name in _rows(kept)[0]]
        if is_torn:  # That batch was never recorded.
            os.truncate(path, len(whole_lines) + 1)
        elif last_line:
            self._append_text("\n")

    def append(self, result: sinter.TaskStats) -> None:
        """Record one batch."""
        if result.custom_counts and _OPTIONAL_COLUMN not in self._columns:
            self._add_optional_column()
        self._append_text(csv_line(result, self._columns))

    def _add_optional_column(self) -> None:
        header, *rows = _rows(read_bytes(self._path))
        header.append(_OPTIONAL_COLUMN)
        padded = [row + [""] * (len(header) - len(row)) for row in rows]
        with replacing(self._path) as scratch:
            scratch.write_bytes("".join(map(join_cells, [header, *padded])).encode())
            shutil.copymode(self._path, scratch)
        self._columns.append(_OPTIONAL_COLUMN)

    def _append_text(self, text: str) -> None:
        if is_stream(self._path):
            write_text(self._path, text)
            return
        size = self._path.stat().st_size
        with naming_failures(self._path):
            file = open(self._path, "ab")  # noqa: SIM115 - Only a failed write is undone.
            try:
                with file:
                    file.write(text.encode())
            except OSError:  # A full disk takes part of a line, which sinter could not read.
                os.truncate(self._path, size)
                raise


def _rows(data: bytes) -> list[list[str]]:
    return [row for row in csv.reader(io.StringIO(decode_text(data)), strict=True) if row]


def _is_whole_row(header: bytes, line: bytes) -> bool:
    data = header + b"\n" + line
    if _parse(data) is None:
        return False
    rows = _rows(data)
    return len(rows[-1]) >= len(rows[0])


def _parse(data: bytes) -> list[sinter.TaskStats] | None:
    """The results in a CSV, or None if it is not sinter's."""
    try:
        header, *rows = _rows(data)
        columns = [name.strip() for name in header]
        # sinter appends its own columns whatever the header says, and its older versions had no
        # custom counts. So that last cell may be missing or extra. No other may.
        if columns[-1] == _OPTIONAL_COLUMN:
            lengths = {len(columns), len(columns) - 1}
        elif columns == list(COLUMNS[:-1]):
            lengths = {len(columns), len(columns) + 1}
        else:
            lengths = {len(columns)}
        if not set(map(len, rows)) <= lengths:
            return None
        return list(sinter.read_stats_from_csv_files(io.StringIO(decode_text(data))))
    except (ValueError, TypeError, KeyError, AssertionError, csv.Error):
        return None


class RunningCsv:
    """A new sinter CSV with one row per result, of which the last is rewritten as it grows.

    The file stays open, so if another run sets it aside, each run still has its own.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._is_stream = is_stream(path)
        self._file = open_stream(path) if self._is_stream else open(path, "wb", buffering=0)  # noqa: SIM115
        self._last_id: str | None = None
        self._last_row = b""
        self._last_row_start = 0
        self._start_row(csv_text([]).encode())

    def save(self, total: sinter.TaskStats) -> None:
        """Record the counts so far of the current result, or the first counts of the next."""
        row = csv_line(total).encode()
        if total.strong_id == self._last_id:
            self._rewrite_row(row)
        else:
            self._start_row(row)
        self._last_id = total.strong_id

    def close(self) -> None:
        """Finish the file."""
        with naming_failures(self._path), self._file:
            if self._is_stream:
                self._file.write(self._last_row)

    def _start_row(self, row: bytes) -> None:
        if self._is_stream:  # It cannot take a row back, so it gets each once that is final.
            self._file.write(self._last_row)
        self._last_row_start += len(self._last_row)
        self._last_row = b""
        self._rewrite_row(row)

    def _rewrite_row(self, row: bytes) -> None:
        if not self._is_stream:
            with naming_failures(self._path):
                try:
                    self._end_file_with(row)
                except OSError:  # The disk is full, but the row before has its space already.
                    self._end_file_with(self._last_row)
                    raise
        self._last_row = row

    def _end_file_with(self, row: bytes) -> None:
        self._file.seek(self._last_row_start)
        while row:
            row = row[self._file.write(row) :]
        self._file.truncate()
