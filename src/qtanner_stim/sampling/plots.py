"""The plots of `compare`: error rate and time against p, discards, and latency."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import sinter

from .._util.files import PathLike, writing
from .._util.types import Floats
from ..formats.discard_curves import DiscardCurve
from ..formats.results import (
    BOTH_MEMORIES,
    add_rates,
    interval,
    kept_shots,
    metadata_of,
    pair_memories,
    rate_of,
    shown_keys,
)
from ..plugin import sinter_decoders

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MARKERS = "osD^PXh*"
_LINE_STYLES = ("-", "--", "-.", ":")
_COLOURS = 10
"""Matplotlib repeats its colours after this many curves."""
_MAX_UPRIGHT_LABELS = 12
_LABEL_GAP_POINTS = 4
_BOUND_SPACING_POINTS = 8
"""Equal upper bounds stand this far apart, side by side."""
_POINTS_PER_INCH = 72
_HEADROOM = 1.3
"""Above a rate of 1, only so much that a marker there shows whole."""


def plot_comparison(
    results: Sequence[sinter.TaskStats], path: PathLike, *, title: str = ""
) -> None:
    """Plot the logical error rate and the time per shot against p.

    Bars are 95% intervals. A hollow triangle is the upper end of one, where no shot failed.
    Those at the same p stand side by side. As in sinter, discarded shots are left out of the rate.
    An X and a Z memory that differ in nothing else are drawn as their sum.

    Args:
        results: From `compare`, `collect` or sinter. Their metadata must have the key "p".
        path: The image to write. Its suffix gives the format.
        title: Plain text above the plots.

    Example:
        With tasks whose metadata is like `{"p": 0.05}`::

            results = compare(tasks, ["qtanner", "ldpc-bposd"], shots=1_000)
            plot_comparison(results, "comparison.png", title="Flip noise")
    """
    if not results or not all(map(has_p, results)):
        raise ValueError('To plot, give results whose json_metadata has the key "p".')
    figure = _new_figure(title)
    rate_axes, time_axes = figure.subplots(1, 2)
    _draw_curves(results, rate_axes, time_axes)

    strengths = sorted({result.json_metadata["p"] for result in results})
    _label_axes(rate_axes, strengths, "logical errors per shot")
    _label_axes(time_axes, strengths, "time per shot (µs)")
    highest = rate_axes.dataLim.ymax
    rate_axes.set_ylim(top=min(rate_axes.get_ylim()[1], _HEADROOM * max(highest, 1)))
    if any(result.errors == 0 for result in results):
        time_axes.plot([], [], "kv", fillstyle="none", label="no failure: upper bound")
    _place_legend(time_axes)
    figure.draw_without_rendering()  # Only now do the labels have a place and a size.
    for axes in (rate_axes, time_axes):
        _separate_tick_labels(axes)
    _save(figure, path)


def has_p(result: sinter.TaskStats) -> bool:
    """Whether it has a place in `plot_comparison`."""
    return isinstance(metadata_of(result).get("p"), int | float)


def _new_figure(title: str) -> Figure:
    from matplotlib.figure import Figure  # Slow to import, and only plots need it.

    figure = Figure(figsize=(10, 4.2), layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure


def _save(figure: Figure, path: PathLike) -> None:
    with writing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:] or "png", dpi=130)


def _labels(groups: Sequence[Sequence[sinter.TaskStats]], *, with_p: bool) -> list[str]:
    """The decoder of each result or pair of memories, and the settings that tell it from others."""
    metadata = [
        metadata_of(first) | ({"basis": BOTH_MEMORIES} if rest else {}) for first, *rest in groups
    ]
    keys = [key for key in shown_keys(metadata) if with_p or key != "p"]
    if "code" in keys:  # These follow from it.
        keys = [key for key in keys if key not in ("n", "k")]
    return [
        ", ".join([group[0].decoder, *(f"{key}={entry.get(key)}" for key in keys)])
        for group, entry in zip(groups, metadata, strict=True)
    ]


def _draw_curves(results: Sequence[sinter.TaskStats], rate_axes: Axes, time_axes: Axes) -> None:
    """One curve for each decoder and each setting of the metadata other than p."""
    groups = pair_memories(result for result in results if result.shots)
    groups.sort(key=lambda group: group[0].json_metadata["p"])
    curves = collections.defaultdict(list)
    for label, group in zip(_labels(groups, with_p=False), groups, strict=True):
        curves[label].append(group)
    # Ours come first, so that each has the same colour in every plot of decoders alone.
    decoders = list(dict.fromkeys([*sinter_decoders(), *(result.decoder for result in results)]))
    bounds_at = collections.defaultdict(list)
    for curve_index, (label, points) in enumerate(curves.items()):
        style_index = decoders.index(label) if label in decoders else curve_index
        colour = f"C{style_index}"
        marker = MARKERS[style_index % len(MARKERS)]

        p = np.array([point[0].json_metadata["p"] for point in points], float)
        rate, low, high = np.array([add_rates(list(map(rate_of, point))) for point in points]).T
        microseconds = [
            1e6 * np.mean([each.seconds / each.shots for each in point]) for point in points
        ]
        failed = rate > 0  # A rate of zero has no place on a log scale.
        bars = [(rate - low)[failed], (high - rate)[failed]]
        rate_axes.errorbar(
            p[failed], rate[failed], bars, capsize=2, color=colour, marker=marker, markersize=5
        )
        for strength, bound in zip(p[~failed], high[~failed], strict=True):
            bounds_at[strength].append((bound, colour))
        time_axes.plot(p, microseconds, label=label, color=colour, marker=marker, markersize=5)
    for strength, bounds in bounds_at.items():
        _draw_bounds(rate_axes, strength, bounds)
    if any(len(group) > 1 for group in groups):
        rate_axes.set_title("X and Z memories summed", fontsize="medium")


def _draw_bounds(axes: Axes, p: float, bounds: list[tuple[float, str]]) -> None:
    """Decoders with no failure in the same shots have the same bound, so spread them about p."""
    from matplotlib.transforms import ScaledTranslation

    for index, (bound, colour) in enumerate(bounds):
        [marker] = axes.plot([p], [bound], "v", color=colour, fillstyle="none", zorder=3)
        marker.set_clip_on(False)
        inches = (index - (len(bounds) - 1) / 2) * _BOUND_SPACING_POINTS / _POINTS_PER_INCH
        shift = ScaledTranslation(inches, 0, axes.figure.dpi_scale_trans)
        marker.set_transform(axes.transData + shift)


def _label_axes(axes: Axes, strengths: list[float], ylabel: str) -> None:
    """Give a plot against p its scales and its labels, with a tick at each of these values."""
    from matplotlib.ticker import NullLocator

    xscale = "log" if strengths[0] > 0 else "linear"
    axes.set(xscale=xscale, yscale="log", xlabel="p", ylabel=ylabel)
    axes.grid(alpha=0.25)
    axes.margins(x=0.08)  # Room for bounds that stand side by side.
    axes.set_xticks(strengths, [f"{p:g}" for p in strengths])
    axes.xaxis.set_minor_locator(NullLocator())


def _separate_tick_labels(axes: Axes) -> None:
    """Turn the labels of p upright if they touch, and hide those that still do."""
    gap = _LABEL_GAP_POINTS * axes.figure.dpi / _POINTS_PER_INCH
    labels = axes.get_xticklabels()
    boxes = [label.get_window_extent() for label in labels]
    touching = any(right.x0 < left.x1 + gap for left, right in itertools.pairwise(boxes))
    if touching and len(labels) <= _MAX_UPRIGHT_LABELS:
        axes.tick_params(axis="x", labelrotation=90, labelsize="small")
        gap = 0  # A line of text has its own margin above and below.
    taken_up_to = -np.inf
    for label in labels:
        box = label.get_window_extent()
        if box.x0 < taken_up_to + gap:
            label.set_visible(False)
        else:
            taken_up_to = box.x1


def _place_legend(axes: Axes) -> None:
    """Put a legend to the right of a plot."""
    legend = axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)  # A user's dollar signs are text.


def plot_discard_curves(
    curves: Sequence[tuple[sinter.TaskStats, DiscardCurve]], path: PathLike, *, title: str
) -> None:
    """Plot each result's failure rate against the fraction of its shots that are discarded."""
    figure = _new_figure(title)
    axes = figure.subplots()
    # Linear up to about one shot, so that discarding nothing has a place.
    most_shots = max(result.shots for result, _ in curves)
    axes.set_xscale("symlog", linthresh=10 ** -np.floor(np.log10(most_shots)), linscale=0.5)
    axes.set(yscale="log", xlabel="fraction discarded", ylabel="logical errors per kept shot")
    labels = _labels([[result] for result, _ in curves], with_p=True)
    for index, (result, curve) in enumerate(curves):
        label = f"{labels[index]}: {result.errors}/{kept_shots(result)} failed"
        _draw_discards(axes, result, curve, label, colour=f"C{index}")
    axes.set_xlim(0, 1)
    axes.grid(alpha=0.25)

    axes.fill_between([], [], color="k", alpha=0.15, label="95% interval")
    axes.plot([], [], "kv", fillstyle="none", label="no failure left: upper bound")
    _place_legend(axes)
    _save(figure, path)


def _draw_discards(
    axes: Axes, result: sinter.TaskStats, curve: DiscardCurve, label: str, colour: str
) -> None:
    # A rate of zero has no place on a log scale.
    failing = curve.errors > 0
    kept = curve.kept[failing]
    errors = curve.errors[failing]
    discarded = 1 - kept / result.shots
    axes.plot(discarded, errors / kept, ".-", color=colour, label=label, clip_on=False)
    low, high = np.reshape(list(map(interval, errors, kept)), (-1, 2)).T
    axes.fill_between(discarded, low, high, color=colour, alpha=0.15, linewidth=0)

    # Once no failure is left, discarding more only loosens the bound.
    if flawless := int(curve.kept[~failing].max(initial=0)):
        _, bound = interval(0, flawless)
        fraction = 1 - flawless / result.shots
        axes.plot([fraction], [bound], "v", color=colour, fillstyle="none", clip_on=False)


def plot_latencies(
    latencies: Sequence[tuple[sinter.TaskStats, Floats]], path: PathLike, *, title: str, unit: str
) -> None:
    """Plot the share of each result's shots that took longer than a time, given in seconds."""
    figure = _new_figure(title)
    axes = figure.subplots()
    labels = _labels([[result] for result, _ in latencies], with_p=True)
    for index, (_, seconds) in enumerate(latencies):
        at_least = np.arange(len(seconds), 0, -1) / len(seconds)
        style = _LINE_STYLES[index // _COLOURS % len(_LINE_STYLES)]
        axes.step(1e6 * np.sort(seconds), at_least, label=labels[index], linestyle=style)
    for share, name in ((0.5, "median"), (0.01, "99th percentile")):
        axes.axhline(share, color="k", linewidth=0.5, linestyle=":")
        axes.text(0.995, share, name, transform=axes.get_yaxis_transform(), ha="right", va="top")
    axes.set(xscale="log", yscale="log", xlabel=f"decoding time per {unit} (µs)")
    axes.set_ylabel("share of shots that took at least this long")
    axes.grid(alpha=0.25)
    _place_legend(axes)
    _save(figure, path)
