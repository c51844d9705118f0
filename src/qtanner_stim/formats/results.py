"""Results as a table for people, and as sinter's CSV."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import sinter

from .._util.types import Json

BOTH_MEMORIES = "x+z"
_MEASUREMENT_COUNTS = ("outcome_errors", "other_errors")
_WHICH_TO_QUOTE = f"Quote the rate of {BOTH_MEMORIES}, the sum of the two memories."


class Rate(NamedTuple):
    """Failures per shot, with a 95% interval."""

    value: float
    low: float
    high: float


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


def rate_of(result: sinter.TaskStats) -> Rate:
    """The failures among the kept shots."""
    kept = kept_shots(result)
    return Rate(result.errors / max(kept, 1), *interval(result.errors, kept))


def add_rates(rates: Sequence[Rate]) -> Rate:
    """The sum of independent rates. The distances to their limits add in quadrature."""
    value = sum(rate.value for rate in rates)
    below = math.hypot(*(rate.value - rate.low for rate in rates))
    above = math.hypot(*(rate.high - rate.value for rate in rates))
    return Rate(value, value - below, value + above)


def metadata_of(result: sinter.TaskStats) -> dict[str, Json]:
    """A result's metadata, if that is a dictionary. sinter allows any JSON."""
    return result.json_metadata if isinstance(result.json_metadata, dict) else {}


def pair_memories(results: Iterable[sinter.TaskStats]) -> list[list[sinter.TaskStats]]:
    """Each result alone, or with the one that differs from it only as X memory from Z memory."""
    groups: dict[str, list[sinter.TaskStats]] = {}
    for result in results:
        others = {key: value for key, value in metadata_of(result).items() if key != "basis"}
        groups.setdefault(repr((result.decoder, sorted(others.items()))), []).append(result)
    pairs = []
    for group in groups.values():
        memories = [each for each in group if metadata_of(each).get("basis") in ("x", "z")]
        if sorted(metadata_of(each)["basis"] for each in memories) == ["x", "z"]:
            pairs.append(memories)
            group = [each for each in group if each not in memories]
        pairs += [[each] for each in group]
    return pairs


def format_seconds(seconds: float) -> str:
    """A time with three figures and a unit."""
    for unit, scale in (("us", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * scale:  # Any more would round to four figures.
            return f"{seconds / scale:.3g} {unit}"
    return f"{seconds:.3g} s"


def format_table(
    results: Sequence[sinter.TaskStats], more: Mapping[str, Mapping[str, str]] | None = None
) -> str:
    """One line per result, and one for the sum of each X and Z memory.

    It shows p and the metadata that differs. `more` has further cells, by strong id and title.
    """
    keys = shown_keys(list(map(metadata_of, results)))
    counted = ["unresolved"]
    if any(result.custom_counts[key] for result in results for key in _MEASUREMENT_COUNTS):
        counted = [*_MEASUREMENT_COUNTS, *counted]
    has_discards = any(result.discards for result in results)

    rows = []
    groups = pair_memories(results)
    for group in groups:
        for result in group:
            labels = {key: str(metadata_of(result).get(key, "")) for key in keys}
            cells = {"decoder": result.decoder, "failures": f"{result.errors}/{kept_shots(result)}"}
            cells |= _rate_cells([result])
            if has_discards:
                cells["discards"] = f"{result.discards}/{result.shots}"
            cells |= {key: str(result.custom_counts[key]) for key in counted}
            cells["time/shot"] = format_seconds(result.seconds / max(result.shots, 1))
            rows.append((labels, cells | dict((more or {}).get(result.strong_id, {}))))
        if len(group) > 1:
            summed = {"decoder": result.decoder} | _rate_cells(group)
            rows.append((labels | {"basis": BOTH_MEMORIES}, summed))

    every_title = dict.fromkeys(title for _, cells in rows for title in cells)
    titles = [title for title in every_title if any(cells.get(title) for _, cells in rows)]
    lines = [
        [*labels.values(), *(cells.get(title, "") for title in titles)] for labels, cells in rows
    ]
    table = align([[*keys, *titles], *lines])
    return table if len(groups) == len(results) else f"{table}\n{_WHICH_TO_QUOTE}"


def _rate_cells(results: Sequence[sinter.TaskStats]) -> dict[str, str]:
    rate = add_rates(list(map(rate_of, results)))
    return {
        "rate": f"{rate.value:.2e}" if all(map(kept_shots, results)) else "-",
        "95% interval": f"[{rate.low:.1e}, {rate.high:.1e}]",
    }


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
    return "\n".join([sinter.CSV_HEADER, *(result.to_csv_line() for result in results), ""])
