"""Results as a table for people, and as sinter's CSV."""

import csv
import io
import json
from collections.abc import Iterable, Sequence

import sinter

from .._util.files import PathLike, write_text
from .._util.types import Json

COLUMNS = tuple(name.strip() for name in sinter.CSV_HEADER.split(","))
_MEASUREMENT_COUNTS = ("outcome_errors", "other_errors")


def interval(errors: int, shots: int, confidence: float = 0.95) -> tuple[float, float]:
    """The Clopper-Pearson interval of a rate."""
    from scipy.special import betaincinv  # Slow to import.

    successes = shots - errors
    tail = (1 - confidence) / 2
    low = betaincinv(errors, successes + 1, tail) if errors > 0 else 0.0
    high = betaincinv(errors + 1, successes, 1 - tail) if successes > 0 else 1.0
    return float(low), float(high)


def kept_shots(result: sinter.TaskStats) -> int:
    """The shots that an error rate is taken over. As in sinter, discards are left out."""
    return int(result.shots - result.discards)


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
    keys = shown_keys(metadata)
    has_discards = any(result.discards for result in results)
    discards_title = ["discards"] if has_discards else []
    counted = ["unresolved"]
    if any(result.custom_counts[key] for result in results for key in _MEASUREMENT_COUNTS):
        counted = [*_MEASUREMENT_COUNTS, *counted]
    titles = ["failures", "rate", "95% interval", *discards_title, *counted, "time/shot"]
    rows = [[*keys, "decoder", *titles]]
    for result, entry in zip(results, metadata, strict=True):
        kept = kept_shots(result)
        low, high = interval(result.errors, kept)
        rows.append(
            [
                *(str(entry.get(key, "")) for key in keys),
                result.decoder,
                f"{result.errors}/{kept}",
                f"{result.errors / kept:.2e}" if kept else "-",
                f"[{low:.1e}, {high:.1e}]",
                *([f"{result.discards}/{result.shots}"] if has_discards else []),
                *(str(result.custom_counts[key]) for key in counted),
                format_seconds(result.seconds / max(result.shots, 1)),
            ]
        )
    return align(rows)


def shown_keys(metadata: Sequence[dict[str, Json]]) -> list[str]:
    """p, and the keys whose values differ."""
    keys = dict.fromkeys(key for entry in metadata for key in entry)
    return [
        key for key in keys if key == "p" or len({str(entry.get(key)) for entry in metadata}) > 1
    ]


def align(rows: Sequence[Sequence[str]]) -> str:
    """Rows of cells as lines, with the columns lined up."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join(lines)


def csv_line(result: sinter.TaskStats, columns: Sequence[str] = COLUMNS) -> str:
    """sinter's cells for these columns, with a blank for one that it does not know."""
    counts = {key: int(count) for key, count in result.custom_counts.items()}
    cells = {
        "shots": f"{result.shots:10}",
        "errors": f"{result.errors:10}",
        "discards": f"{result.discards:10}",
        "seconds": f"{result.seconds:8.6f}",  # sinter rounds a fast decoder's time to 0.000.
        "decoder": result.decoder,
        "strong_id": result.strong_id,
        "json_metadata": _compact_json(result.json_metadata),
        "custom_counts": _compact_json(counts) if counts else "",
    }
    return join_cells(cells.get(column, "") for column in columns)


def _compact_json(value: Json) -> str:
    return json.dumps(value, separators=(",", ":"), sort_keys=True)


def as_text(cell: str) -> str:
    """A user's text for a CSV, with an apostrophe if a spreadsheet would take it for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def join_cells(cells: Iterable[str]) -> str:
    """One line of a CSV."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue()


def csv_text(results: Sequence[sinter.TaskStats]) -> str:
    """Results in sinter's format."""
    return "".join([sinter.CSV_HEADER, "\n", *map(csv_line, results)])


def write_csv(path: PathLike, results: Sequence[sinter.TaskStats]) -> None:
    """Write results in sinter's format."""
    write_text(path, csv_text(results))
