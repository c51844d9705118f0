"""The table and the files of the command `compare`."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sinter

from .._util.files import check_writable, is_stream, set_aside, write_text
from .._util.types import Floats, Json
from ..formats.discard_curves import write_discard_curves
from ..formats.results import csv_text, format_seconds, format_table, metadata_of
from .comparison import Comparison
from .plots import has_p, plot_comparison, plot_discard_curves, plot_latencies
from .series import Series


class _Paths(NamedTuple):
    """The files of one run. They are set aside together, so none is taken for a later run's."""

    csv: Path
    plot: Path
    confidence_csv: Path
    confidence_plot: Path
    latency_plot: Path


_ENDINGS = (".csv", ".png", "-confidence.csv", "-confidence.png", "-latency.png")


class Report:
    """What a comparison has found so far. It checks at once that its files can be written."""

    def __init__(
        self,
        comparison: Comparison,
        folder: Path,
        tell_moves: Callable[[Mapping[Path, Path]], None],
    ) -> None:
        self.paths = paths = _Paths(*(folder / f"compare{ending}" for ending in _ENDINGS))
        self._comparison = comparison
        self._tell_moves = tell_moves
        self._has_begun = False
        needed = [paths.csv, paths.plot]
        if comparison.confidence:
            needed += [paths.confidence_csv, paths.confidence_plot]
        if comparison.latency:
            needed.append(paths.latency_plot)
        for path in needed:
            check_writable(path)

    @property
    def series(self) -> list[Series]:
        """Those that have shots."""
        return [series for series in self._comparison.series if series.total.shots]

    @property
    def _results(self) -> list[sinter.TaskStats]:
        return [series.total for series in self.series]

    @property
    def _unit(self) -> str:
        """What latency is given for. The name of a circuit file may not tell its rounds."""
        rounds = [metadata_of(result).get("rounds") for result in self._results]
        return "round" if all(isinstance(each, int) and each > 0 for each in rounds) else "shot"

    def update(self, _: sinter.TaskStats) -> None:
        """Replace the CSV with the newest counts."""
        if not self._has_begun:  # Only now, so that a run which fails to start moves nothing.
            self._tell_moves(set_aside(self.paths))
            self._has_begun = True
        if not is_stream(self.paths.csv):  # That could not take its rows back.
            write_text(self.paths.csv, csv_text(self._results))

    def table(self) -> str:
        """The results, with what each decoder was given."""
        more = {series.total.strong_id: _more_cells(series, self._unit) for series in self.series}
        return format_table(self._results, more)

    def finish(self) -> list[Path]:
        """Write the other files, and list all. Counts come first, since plots can be redrawn."""
        paths, results = self.paths, self._results
        if not self._has_begun:  # The older files could not be set aside.
            return []
        title = plot_title(list(map(metadata_of, results)))
        curves = [(each.total, each.counts.curve) for each in self.series if each.counts.curve]
        latencies = [
            (each.total, _latencies(each, self._unit))
            for each in self.series
            if each.counts.latencies
        ]

        written = [paths.csv]
        if is_stream(paths.csv):
            write_text(paths.csv, csv_text(results))
        if curves:
            write_discard_curves(paths.confidence_csv, curves)
            plot_discard_curves(curves, paths.confidence_plot, title=title)
            written += [paths.confidence_csv, paths.confidence_plot]
        if latencies:
            plot_latencies(latencies, paths.latency_plot, title=title, unit=self._unit)
            written.append(paths.latency_plot)
        if all(map(has_p, results)):
            plot_comparison(results, paths.plot, title=title)
            written.append(paths.plot)
        return written


def _more_cells(series: Series, unit: str) -> dict[str, str]:
    cells = {}
    if series.counts.latencies:
        median, slow = np.quantile(_latencies(series, unit), [0.5, 0.99])
        cells[f"median/{unit}"] = format_seconds(median)
        cells[f"99%/{unit}"] = format_seconds(slow)
    cells["given"] = series.given
    if "program" in metadata_of(series.total):
        counts = series.total.custom_counts
        indices = sorted(int(key[1:]) for key in counts if re.fullmatch(r"L\d+", key))
        cells["by observable"] = " ".join(f"L{index}:{counts[f'L{index}']}" for index in indices)
    return cells


def _latencies(series: Series, unit: str) -> Floats:
    rounds: int = series.total.json_metadata["rounds"] if unit == "round" else 1
    return np.array([seconds / rounds for seconds in series.counts.latencies])


def plot_title(metadata: Sequence[dict[str, Json]]) -> str:
    """What all these circuits have in common.

    >>> common = {"code": "c", "noise": "flip", "rounds": 1}
    >>> plot_title([common | {"basis": "x"}, common | {"basis": "z"}])
    'c, flip noise, 1 round'
    >>> plot_title([common | {"rounds": 6, "basis": "z"}])
    'c, flip noise, 6 rounds, basis z'
    """
    phrases = {
        "code": "{}",
        "measure": "measuring {}",
        "program": "running {}",
        "noise": "{} noise",
        "rounds": "1 round" if metadata[0].get("rounds") == 1 else "{} rounds",
        "basis": "basis {}",
    }
    if "program" in metadata[0]:  # It has no one basis.
        del phrases["basis"]
    return ", ".join(
        phrase.format(metadata[0][key])
        for key, phrase in phrases.items()
        if all(key in entry and entry[key] == metadata[0][key] for entry in metadata)
    )
