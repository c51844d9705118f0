"""Results as a table for people, and as sinter's CSV."""

import csv
import io
import os
from collections.abc import Sequence
from pathlib import Path

import sinter

from .._files import PathLike, decode_text, read_bytes, write_text

_SECONDS_COLUMN = 3
"""After shots, errors and discards, none of which can hold a comma."""


def interval(errors: int, shots: int) -> tuple[float, float]:
    """The 95% Clopper-Pearson interval of a rate."""
    from scipy.special import betaincinv  # Slow to import.

    successes = shots - errors
    low = betaincinv(errors, successes + 1, 0.025) if errors > 0 else 0.0
    high = betaincinv(errors + 1, successes, 0.975) if successes > 0 else 1.0
    return float(low), float(high)


def format_seconds(seconds: float) -> str:
    """A time with three figures and a unit."""
    for unit, scale in (("us", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * scale:  # Any more would round to four figures.
            return f"{seconds / scale:.3g} {unit}"
    return f"{seconds:.3g} s"


def format_table(results: Sequence[sinter.TaskStats]) -> str:
    """One line per result, with p and the metadata that differs between them."""
    metadata = [
        result.json_metadata if isinstance(result.json_metadata, dict) else {} for result in results
    ]
    shown_keys = []
    for key in dict.fromkeys(key for entry in metadata for key in entry):
        values = {str(entry.get(key)) for entry in metadata}
        if key == "p" or len(values) > 1:
            shown_keys.append(key)

    rows = [[*shown_keys, "decoder", "failures", "rate", "95% interval", "unresolved", "time/shot"]]
    for result, entry in zip(results, metadata, strict=True):
        low, high = interval(result.errors, result.shots)
        rows.append(
            [
                *(str(entry.get(key, "")) for key in shown_keys),
                result.decoder,
                f"{result.errors}/{result.shots}",
                f"{result.errors / max(result.shots, 1):.2e}",
                f"[{low:.1e}, {high:.1e}]",
                str(result.custom_counts["unresolved"]),
                format_seconds(result.seconds / max(result.shots, 1)),
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join(lines)


def csv_line(result: sinter.TaskStats) -> str:
    """sinter's line, but with the seconds in full: it rounds a fast decoder's time to 0.000."""
    cells = result.to_csv_line().split(",", _SECONDS_COLUMN + 1)
    cells[_SECONDS_COLUMN] = f"{result.seconds:8.6f}"
    return ",".join(cells) + "\n"


def csv_text(results: Sequence[sinter.TaskStats]) -> str:
    """Results in sinter's format."""
    return "".join([sinter.CSV_HEADER, "\n", *map(csv_line, results)])


def write_csv(path: PathLike, results: Sequence[sinter.TaskStats]) -> None:
    """Write results in sinter's format."""
    write_text(path, csv_text(results))


class ResumeFile:
    """A sinter CSV that batches are appended to, each in one write.

    Attributes:
        earlier: The totals that the file held, by strong id.
    """

    def __init__(self, path: PathLike) -> None:
        self._path = Path(path)
        self.earlier: dict[str, sinter.TaskStats] = {}
        data = read_bytes(path) if self._path.exists() else b""
        if not data.strip():
            write_csv(path, [])
            return

        # A last line with no line end is whole if an editor saved it, and torn if its writer died.
        whole_lines, _, last_line = data.rpartition(b"\n")
        header = whole_lines.partition(b"\n")[0]
        is_torn = bool(whole_lines and last_line) and _parse(header + b"\n" + last_line) is None
        results = _parse(whole_lines if is_torn else data)
        is_wide_text = b"\0" in data  # UTF-16 would parse, but we append UTF-8.
        if results is None or is_wide_text:
            raise ValueError(
                f"{path} is not a CSV as sinter writes it, so it was left alone. "
                "Name a new file, or mend this one."
            )
        self.earlier = {result.strong_id: result for result in results}
        if is_torn:  # That batch was never recorded.
            os.truncate(path, len(whole_lines) + 1)
        elif last_line:
            self._append_text("\n")

    def append(self, result: sinter.TaskStats) -> None:
        """Record one batch."""
        self._append_text(csv_line(result))

    def _append_text(self, text: str) -> None:
        with open(self._path, "ab") as file:
            file.write(text.encode())


def _parse(data: bytes) -> list[sinter.TaskStats] | None:
    """The results in a CSV, or None if it is not sinter's."""
    try:
        text = decode_text(data)
        # sinter would accept a row that has lost its last cells.
        row_lengths = {len(row) for row in csv.reader(io.StringIO(text), strict=True) if row}
        if len(row_lengths) != 1:
            return None
        return list(sinter.read_stats_from_csv_files(io.StringIO(text)))
    except (ValueError, TypeError, KeyError, AssertionError, csv.Error):
        return None
