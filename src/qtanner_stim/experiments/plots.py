"""Logical error rate and time per shot against p."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sinter

from .._files import PathLike, replacing
from ..formats.results import interval
from ..plugin import sinter_decoders

_MARKERS = "osD^PXh*"


def plot_comparison(
    results: Sequence[sinter.TaskStats], path: PathLike, *, title: str = ""
) -> None:
    """Plot results from `compare`, `collect` or sinter, whose metadata has the key "p".

    Bars are 95% intervals. A hollow triangle is the upper end of one, where no shot failed.
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.2), layout="constrained")
    draw_comparison(results, *figure.subplots(1, 2))
    figure.suptitle(title, parse_math=False)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)


def draw_comparison(results: Sequence[sinter.TaskStats], rates: Any, times: Any) -> None:
    """Draw on two axes. A decoder of ours always has the same colour."""
    from matplotlib import ticker

    if not results or not all(
        isinstance(r.json_metadata, dict) and "p" in r.json_metadata for r in results
    ):
        raise ValueError('To plot, give results whose json_metadata has the key "p".')
    styles = list(dict.fromkeys([*sinter_decoders(), *(r.decoder for r in results)]))
    varying = sorted(
        {
            k
            for r in results
            for k, v in r.json_metadata.items()
            if v != results[0].json_metadata.get(k)
        }
        - {"p"}
    )
    curves = sinter.group_by(
        [r for r in results if r.shots],
        key=lambda r: ", ".join([r.decoder, *(f"{k}={r.json_metadata.get(k)}" for k in varying)]),
    )
    for number, (label, points) in enumerate(curves.items()):
        points = sorted(points, key=lambda r: r.json_metadata["p"])
        index = number if varying else styles.index(points[0].decoder)
        style = {"color": f"C{index}", "marker": _MARKERS[index % len(_MARKERS)], "markersize": 5}
        p = np.array([r.json_metadata["p"] for r in points], float)
        rate = np.array([r.errors / r.shots for r in points])
        low, high = np.array([interval(r.errors, r.shots) for r in points]).T
        seen = rate > 0
        rates.errorbar(
            p[seen], rate[seen], [(rate - low)[seen], (high - rate)[seen]], capsize=2, **style
        )
        rates.plot(p[~seen], high[~seen], "v", color=style["color"], fillstyle="none")
        times.plot(p, [1e6 * r.seconds / r.shots for r in points], label=label, **style)
    values = sorted({r.json_metadata["p"] for r in results})
    for axes, label in ((rates, "logical errors per shot"), (times, "time per shot (µs)")):
        axes.set(
            xscale="log" if values[0] > 0 else "linear", yscale="log", xlabel="p", ylabel=label
        )
        axes.grid(alpha=0.25)
        if len(values) <= 8:
            axes.set_xticks(values, [f"{value:g}" for value in values])
            axes.xaxis.set_minor_locator(ticker.NullLocator())
    rates.set_ylim(top=min(rates.get_ylim()[1], 1.3))
    handles = times.get_legend_handles_labels()[0]
    if any(r.errors == 0 for r in results):
        handles += times.plot([], [], "kv", fillstyle="none", label="no failure: upper bound")
    legend = times.legend(
        handles=handles, fontsize=8, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
