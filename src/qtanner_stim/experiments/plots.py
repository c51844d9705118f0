"""Logical error rate and time per shot against p."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import sinter

from .._files import PathLike, replacing
from ..formats.results import interval
from ..plugin import sinter_decoders

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "osD^PXh*"
_MAX_LABELLED_TICKS = 8
_MAX_SHOWN_RATE = 1.3
"""Just above 1, so that a marker at 1 shows whole."""


def plot_comparison(
    results: Sequence[sinter.TaskStats], path: PathLike, *, title: str = ""
) -> None:
    """Plot the logical error rate and the time per shot against p.

    Bars are 95% intervals. A hollow triangle is the upper end of one, where no shot failed.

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
    _label_axes(rate_axes, strengths, "logical errors per shot")
    _label_axes(time_axes, strengths, "time per shot (µs)")
    rate_axes.set_ylim(top=min(rate_axes.get_ylim()[1], _MAX_SHOWN_RATE))
    _add_legend(time_axes, has_upper_bounds=any(result.errors == 0 for result in results))
    figure.suptitle(title, parse_math=False)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)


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
    for curve_index, (label, points) in enumerate(curves.items()):
        style_index = curve_index if varying_keys else decoders.index(points[0].decoder)
        colour = f"C{style_index}"
        marker = _MARKERS[style_index % len(_MARKERS)]

        points = sorted(points, key=lambda point: point.json_metadata["p"])
        p = np.array([point.json_metadata["p"] for point in points], float)
        rate = np.array([point.errors / point.shots for point in points])
        low, high = np.array([interval(point.errors, point.shots) for point in points]).T
        microseconds = [1e6 * point.seconds / point.shots for point in points]

        failed = rate > 0  # A rate of zero has no place on a log scale.
        bars = [(rate - low)[failed], (high - rate)[failed]]
        rate_axes.errorbar(
            p[failed], rate[failed], bars, capsize=2, color=colour, marker=marker, markersize=5
        )
        rate_axes.plot(p[~failed], high[~failed], "v", color=colour, fillstyle="none")
        time_axes.plot(p, microseconds, label=label, color=colour, marker=marker, markersize=5)


def _label_axes(axes: Axes, strengths: list[float], ylabel: str) -> None:
    from matplotlib.ticker import NullLocator

    xscale = "log" if strengths[0] > 0 else "linear"
    axes.set(xscale=xscale, yscale="log", xlabel="p", ylabel=ylabel)
    axes.grid(alpha=0.25)
    if len(strengths) <= _MAX_LABELLED_TICKS:
        axes.set_xticks(strengths, [f"{p:g}" for p in strengths])
        axes.xaxis.set_minor_locator(NullLocator())


def _add_legend(axes: Axes, *, has_upper_bounds: bool) -> None:
    handles, _ = axes.get_legend_handles_labels()
    if has_upper_bounds:
        handles += axes.plot([], [], "kv", fillstyle="none", label="no failure: upper bound")
    legend = axes.legend(
        handles=handles, fontsize=8, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)  # A user's dollar signs are text.
