"""The failure rate against the fraction of shots that are discarded."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import sinter

from .._util.files import PathLike, writing
from ..formats.discard_curves import DiscardCurve
from ..formats.results import interval, kept_shots

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_discard_curves(
    curves: Sequence[tuple[sinter.TaskStats, DiscardCurve]], path: PathLike, *, title: str
) -> None:
    """Write a PNG with a curve for each result, whose metadata must have the key "p"."""
    from matplotlib.figure import Figure  # Slow to import, and only plots need it.

    figure = Figure(figsize=(9, 4.5), layout="constrained")
    axes = figure.subplots()
    # Linear up to about one shot, so that discarding nothing has a place.
    most_shots = max(result.shots for result, _ in curves)
    axes.set_xscale("symlog", linthresh=10 ** -np.floor(np.log10(most_shots)), linscale=0.5)
    axes.set(yscale="log", xlabel="fraction discarded", ylabel="logical errors per kept shot")
    for index, (result, curve) in enumerate(curves):
        _draw_curve(axes, result, curve, colour=f"C{index}")
    axes.set_xlim(0, 1)
    axes.grid(alpha=0.25)

    handles, _ = axes.get_legend_handles_labels()
    handles.append(axes.fill_between([], [], color="k", alpha=0.15, label="95% interval"))
    handles += axes.plot([], [], "kv", fillstyle="none", label="no failure left: upper bound")
    legend = axes.legend(
        handles=handles, fontsize=8, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)  # A user's dollar signs are text.
    figure.suptitle(title, parse_math=False)
    with writing(path) as file:
        figure.savefig(file, format="png", dpi=130)


def _draw_curve(axes: Axes, result: sinter.TaskStats, curve: DiscardCurve, colour: str) -> None:
    # A rate of zero has no place on a log scale.
    failing = curve.errors > 0
    kept = curve.kept[failing]
    errors = curve.errors[failing]
    discarded = 1 - kept / result.shots
    label = (
        f"{result.decoder}, p={result.json_metadata['p']}: "
        f"{result.errors}/{kept_shots(result)} failed"
    )
    axes.plot(discarded, errors / kept, ".-", color=colour, label=label, clip_on=False)
    low, high = np.reshape(list(map(interval, errors, kept)), (-1, 2)).T
    axes.fill_between(discarded, low, high, color=colour, alpha=0.15, linewidth=0)

    # Once no failure is left, discarding more only loosens the bound.
    if flawless := int(curve.kept[~failing].max(initial=0)):
        _, bound = interval(0, flawless)
        fraction = 1 - flawless / result.shots
        axes.plot([fraction], [bound], "v", color=colour, fillstyle="none", clip_on=False)
