"""Estimates as a table, and as a plot against p."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import sinter

from .._util.files import writing
from .._util.types import Json
from ..formats.results import align, shown_keys
from ..sampling.plots import label_axes, place_legend, separate_tick_labels
from .points import Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEANINGS = {
    "counted": "failures among shots drawn as the circuit draws them.",
    "estimated": "weighted failures from importance sampling and splitting, decoded at this p.",
    "extrapolated": "as estimated, and a fit adds failures of a kind too rare to have been met.",
}
_MARKERS = {"counted": "o", "estimated": "s", "extrapolated": "D"}
_KEPT = "{rate:.4g} [{low:.4g}, {high:.4g}]"
_SHOWN_BELOW = 30
"""An interval that reaches down to zero, or nearly, is cut this far below the least rate."""


def format_estimates(points: Sequence[Point]) -> str:
    """One line for each point, and then what its words mean."""
    keys = shown_keys([point.labels for point in points])
    titles = ["per shot", "95% interval", "per round", "per round and qubit", "method", "reliable"]
    summaries = [point.summary() for point in points]
    has_discards = any(summary["kept"]["rate"] < 1 for summary in summaries)
    kept_title = ["kept"] if has_discards else []
    rows = [[*keys, "decoder", *titles, *kept_title, "counted", "lightest"]]
    notes = []
    for point, summary in zip(points, summaries, strict=True):
        labels = [str(point.labels.get(key, "")) for key in keys]
        lightest = summary["lightest_failures"]
        rows.append(
            [
                *labels,
                point.name,
                f"{summary['rate']:.1e}",
                f"[{summary['low']:.1e}, {summary['high']:.1e}]",
                *(
                    f"{summary[key]['rate']:.1e}" if summary[key] else "-"
                    for key in ("per_round", "per_round_and_qubit")
                ),
                summary["method"],
                "yes" if summary["reliable"] else "NO",
                *([_KEPT.format_map(summary["kept"])] if has_discards else []),
                f"{summary['counted_failures']}/{summary['counted_shots']}",
                f"{len(lightest[0])} faults" if lightest else "-",
            ]
        )
        if summary["doubts"]:
            notes.append(f"{', '.join([*labels, point.name])}: {' '.join(summary['doubts'])}")
    if notes:
        notes.append("Quote only the interval of those, or rerun with a higher --max-seconds.")
    if not all(summary["rounds"] for summary in summaries):
        notes.append("Give --rounds for the rates per round.")
    methods = {summary["method"] for summary in summaries}
    meanings = [f"{method}: {text}" for method, text in _MEANINGS.items() if method in methods]
    return "\n".join([align(rows), "", *meanings, *notes])


def plot_estimates(points: Sequence[Point], path: Path) -> None:
    """Plot the rates against p. Circuits with no p stand side by side instead."""
    from matplotlib.figure import Figure  # Slow to import, and only plots need it.

    figure = Figure(figsize=(8.5, 4.8), layout="constrained")
    axes = figure.subplots()
    has_p = all(_is_strength(point.labels.get("p")) for point in points)
    keys = [key for key in shown_keys([point.labels for point in points]) if key != "p"]
    circuits = list(dict.fromkeys(str(point.task.json_metadata) for point in points))

    def place_of(point: Point) -> float:
        if has_p:
            return float(point.labels["p"])
        return circuits.index(str(point.task.json_metadata)) + 1

    def label_of(point: Point) -> str:
        return ", ".join([point.name, *(f"{key}={point.labels.get(key)}" for key in keys)])

    summaries = []
    for index, (label, curve) in enumerate(sinter.group_by(points, key=label_of).items()):
        curve = sorted(curve, key=place_of)
        own = [point.summary() for point in curve]
        _draw_curve(axes, [place_of(point) for point in curve], own, label, f"C{index}")
        summaries += own

    label_axes(axes, sorted({place_of(point) for point in points}), "logical errors per shot")
    if not has_p:
        axes.set_xlabel("circuit")
    least = min((each["rate"] or each["high"] or 1 for each in summaries), default=1)
    axes.set_ylim(bottom=max(axes.get_ylim()[0], least / _SHOWN_BELOW))
    _add_legend(axes, summaries)
    common = [
        f"{key}={value}" for key, value in points[0].labels.items() if key not in [*keys, "p"]
    ]
    figure.suptitle(", ".join(common), parse_math=False, fontsize=9, wrap=True)
    figure.draw_without_rendering()  # Only now do the labels have a place and a size.
    separate_tick_labels(axes)
    with writing(path) as file:
        figure.savefig(file, format="png", dpi=130)


def _is_strength(value: Json) -> bool:
    return isinstance(value, int | float) and 0 <= value < math.inf


def _draw_curve(
    axes: Axes, places: list[float], summaries: list[dict[str, Json]], label: str, colour: str
) -> None:
    # A rate of zero has no place on a log scale.
    rates = [summary["rate"] or math.nan for summary in summaries]
    axes.plot(places, rates, color=colour, linewidth=1, label=label)
    axes.update_datalim([(place, 1) for place in places], updatey=False)
    for place, summary in zip(places, summaries, strict=True):
        rate = summary["rate"]
        if rate == 0:
            axes.plot(place, summary["high"] or math.nan, "v", color=colour, fillstyle="none")
            continue
        axes.errorbar(
            place,
            rate,
            [[rate - summary["low"]], [summary["high"] - rate]],
            capsize=3,
            color=colour,
            marker=_MARKERS[summary["method"]],
            markerfacecolor=colour if summary["reliable"] else "white",
        )


def _add_legend(axes: Axes, summaries: list[dict[str, Json]]) -> None:
    handles, _ = axes.get_legend_handles_labels()
    failing = [summary for summary in summaries if summary["rate"]]
    for method, marker in _MARKERS.items():
        if any(summary["method"] == method for summary in failing):
            handles += axes.plot([], [], marker, color="black", label=method)
    if not all(summary["reliable"] for summary in failing):
        handles += axes.plot([], [], "ks", markerfacecolor="white", label="hollow: not reliable")
    if len(failing) < len(summaries):
        handles += axes.plot([], [], "kv", markerfacecolor="white", label="no failure: upper bound")
    place_legend(axes, handles)
