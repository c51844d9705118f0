"""Results as a table for people, and as sinter's CSV."""

import csv
import io
import os
from collections.abc import Sequence
from pathlib import Path

import sinter

from .._files import PathLike, decode_text, read_bytes, write_text


def interval(errors: int, shots: int) -> tuple[float, float]:
    """The 95% Clopper-Pearson interval of a rate."""
    from scipy.special import betaincinv

    low = betaincinv(errors, shots - errors + 1, 0.025) if errors else 0.0
    return float(low), float(
        betaincinv(errors + 1, shots - errors, 0.975) if errors < shots else 1.0
    )


def format_seconds(seconds: float) -> str:
    """A time with three figures and a unit."""
    scale, unit = next(
        (p for p in ((1e-6, "us"), (1e-3, "ms")) if seconds < 999.5 * p[0]), (1, "s")
    )
    return f"{seconds / scale:.3g} {unit}"


def format_table(results: Sequence[sinter.TaskStats]) -> str:
    """One line per result, with the metadata that differs between them."""
    metadata = [r.json_metadata if isinstance(r.json_metadata, dict) else {} for r in results]
    keys = dict.fromkeys(key for entry in metadata for key in entry)
    shown = [
        key for key in keys if key == "p" or len({str(entry.get(key)) for entry in metadata}) > 1
    ]
    rows = [[*shown, "decoder", "failures", "rate", "95% interval", "unresolved", "time/shot"]]
    for result, entry in zip(results, metadata, strict=True):
        low, high = interval(result.errors, result.shots)
        rows.append(
            [
                *(str(entry.get(key, "")) for key in shown),
                result.decoder,
                f"{result.errors}/{result.shots}",
                f"{result.errors / max(result.shots, 1):.2e}",
                f"[{low:.1e}, {high:.1e}]",
                str(result.custom_counts["unresolved"]),
                format_seconds(result.seconds / max(result.shots, 1)),
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def csv_line(result: sinter.TaskStats) -> str:
    """sinter's line, but with the seconds in full: it rounds a fast decoder's time to 0.000."""
    cells = result.to_csv_line().split(",", 4)
    cells[3] = f"{result.seconds:8.6f}"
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
        data = read_bytes(path) if self._path.exists() else b""
        whole, _, tail = data.rpartition(b"\n")
        torn = bool(whole and tail) and _parse(whole.split(b"\n")[0] + b"\n" + tail) is None
        results = _parse(whole if torn else data) if data.strip() else []
        if results is None or b"\0" in data:
            raise ValueError(
                f"{path} is not a CSV as sinter writes it, so it was left alone. "
                "Name a new file, or mend this one."
            )
        self.earlier = {result.strong_id: result for result in results}
        if not data.strip():
            write_csv(path, [])
        elif torn:  # A writer died within its last line, so that batch was never recorded.
            os.truncate(path, len(whole) + 1)
        elif tail:
            self._write("\n")

    def append(self, result: sinter.TaskStats) -> None:
        """Record one batch."""
        self._write(csv_line(result))

    def _write(self, text: str) -> None:
        with open(self._path, "ab") as file:
            file.write(text.encode())


def _parse(data: bytes) -> list[sinter.TaskStats] | None:
    try:
        text = decode_text(data)
        rows = [row for row in csv.reader(io.StringIO(text), strict=True) if row]
        if len({len(row) for row in rows}) != 1:
            return None
        return list(sinter.read_stats_from_csv_files(io.StringIO(text)))
    except (ValueError, TypeError, KeyError, AssertionError, csv.Error):
        return None
