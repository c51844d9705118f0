"""Logical error rate and time per shot against p."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import sinter

from .._util.files import PathLike, writing
from ..formats.results import interval, kept_shots
from ..plugin import sinter_decoders

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

MARKERS = "osD^PXh*"
_MAX_UPRIGHT_LABELS = 12
_LABEL_GAP_POINTS = 4
_BOUND_SPACING_POINTS = 8
"""Equal upper bounds stand this far apart, side by side."""
_POINTS_PER_INCH = 72
_MAX_SHOWN_RATE = 1.3
"""Just above 1, so that a marker at 1 shows whole."""


def plot_comparison(
    results: Sequence[sinter.TaskStats], path: PathLike, *, title: str = ""
) -> None:
    """Plot the logical error rate and the time per shot against p.

    Bars are 95% intervals. A hollow triangle is the upper end of one, where no shot failed.
    Those at the same p stand side by side. As in sinter, discarded shots are left out of the rate.

    Args:
        results: From `compare`, `collect` or sinter. Their metadata must have the key "p".
        path: The image to write. Its suffix gives the format.
        title: Plain text above the plots.

    Example:
        With tasks whose metadata is like `{"p": 0.05}`::

            results = compare(tasks, ["qtanner", "ldpc-bposd"], shots=1_000)
            plot_comparison(results, "comparison.png", title="Flip noise")
    """
    from matplotlib.figure import Figure  # Slow to import, and only plots need it.

    if not results or not all(map(_has_p, results)):
        raise ValueError('To plot, give results whose json_metadata has the key "p".')
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    rate_axes, time_axes = figure.subplots(1, 2)
    _draw_curves(results, rate_axes, time_axes)

    strengths = sorted({result.json_metadata["p"] for result in results})
    label_axes(rate_axes, strengths, "logical errors per shot")
    label_axes(time_axes, strengths, "time per shot (µs)")
    rate_axes.set_ylim(top=min(rate_axes.get_ylim()[1], _MAX_SHOWN_RATE))
    _add_legend(time_axes, has_upper_bounds=any(result.errors == 0 for result in results))
    figure.suptitle(title, parse_math=False)
    figure.draw_without_rendering()  # Only now do the labels have a place and a size.
    for axes in (rate_axes, time_axes):
        separate_tick_labels(axes)
    with writing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:] or "png", dpi=130)


def _has_p(result: sinter.TaskStats) -> bool:
    return isinstance(result.json_metadata, dict) and "p" in result.json_metadata


def _draw_curves(results: Sequence[sinter.TaskStats], rate_axes: Axes, time_axes: Axes) -> None:
    """One curve for each decoder and each setting of the metadata other than p."""
    first_metadata = results[0].json_metadata
    varying_keys = {
        key
        for result in results
        for key, value in result.json_metadata.items()
        if key != "p" and value != first_metadata.get(key)
    }

    def label_of(result: sinter.TaskStats) -> str:
        settings = [f"{key}={result.json_metadata.get(key)}" for key in sorted(varying_keys)]
        return ", ".join([result.decoder, *settings])

    # Ours come first, so that each has the same colour in every plot of decoders alone.
    decoders = list(dict.fromkeys([*sinter_decoders(), *(result.decoder for result in results)]))
    curves = sinter.group_by([result for result in results if result.shots], key=label_of)
    bounds_at = collections.defaultdict(list)
    for curve_index, (label, points) in enumerate(curves.items()):
        style_index = curve_index if varying_keys else decoders.index(points[0].decoder)
        colour = f"C{style_index}"
        marker = MARKERS[style_index % len(MARKERS)]

        points = sorted(points, key=lambda point: point.json_metadata["p"])
        p = np.array([point.json_metadata["p"] for point in points], float)
        rate = np.array([point.errors / max(kept_shots(point), 1) for point in points])
        low, high = np.array([interval(point.errors, kept_shots(point)) for point in points]).T
        microseconds = [1e6 * point.seconds / point.shots for point in points]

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


def _draw_bounds(axes: Axes, p: float, bounds: list[tuple[float, str]]) -> None:
    """Decoders with no failure in the same shots have the same bound, so spread them about p."""
    from matplotlib.transforms import ScaledTranslation

    for index, (bound, colour) in enumerate(bounds):
        [marker] = axes.plot([p], [bound], "v", color=colour, fillstyle="none", zorder=3)
        marker.set_clip_on(False)
        inches = (index - (len(bounds) - 1) / 2) * _BOUND_SPACING_POINTS / _POINTS_PER_INCH
        shift = ScaledTranslation(inches, 0, axes.figure.dpi_scale_trans)
        marker.set_transform(axes.transData + shift)


def label_axes(axes: Axes, strengths: list[float], ylabel: str) -> None:
    """Give a plot against p its scales and its labels, with a tick at each of these values."""
    from matplotlib.ticker import NullLocator

    xscale = "log" if strengths[0] > 0 else "linear"
    axes.set(xscale=xscale, yscale="log", xlabel="p", ylabel=ylabel)
    axes.grid(alpha=0.25)
    axes.margins(x=0.08)  # Room for bounds that stand side by side.
    axes.set_xticks(strengths, [f"{p:g}" for p in strengths])
    axes.xaxis.set_minor_locator(NullLocator())


def separate_tick_labels(axes: Axes) -> None:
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


def _add_legend(axes: Axes, *, has_upper_bounds: bool) -> None:
    handles, _ = axes.get_legend_handles_labels()
    if has_upper_bounds:
        handles += axes.plot([], [], "kv", fillstyle="none", label="no failure: upper bound")
    place_legend(axes, handles)


def place_legend(axes: Axes, handles: Sequence[Artist]) -> None:
    """Put a legend to the right of a plot."""
    legend = axes.legend(
        handles=handles, fontsize=8, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)  # A user's dollar signs are text.
