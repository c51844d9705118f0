"""The figure of error rates against p, at the width of a journal's column."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._util.files import PathLike, writing
from .._util.validation import choice
from .curves import Curve
from .readings import UNITS
from .report import curve_names, quantity
from .surface_codes import REFERENCE_P

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}
"""Each format, with no date, so that the same curves give the same file."""
_COLUMN_INCHES = 3.4
_PLOT_INCHES = 2.9
_LINE_INCHES = 0.15
_LINE_CHARACTERS = 40
_MARKERS = "osD^PXh*"
_TICKS = {0.7: (1, 1.5, 2, 3, 4, 5, 7), 1.5: (1, 2, 5), 2.4: (1, 3), np.inf: (1,)}
"""The leading digits of the labelled ticks that fit, by the most decades of p that are shown."""
_FIT_STEPS = 120
_MARGIN = 1.2
_SHOWN_BELOW = 20
"""A band or an interval that reaches down to zero is cut this far below the least rate."""


def figure_format(path: PathLike) -> str:
    """The format that a path's suffix names."""
    return choice("The figure's suffix", Path(path).suffix[1:].lower() or "png", _METADATA)


def plot_curves(curves: Sequence[Curve], path: PathLike, *, title: str = "") -> None:
    """Plot error rates against p, with their 95% intervals, their fits and the break-even line.

    A fit is solid among its reliable points, and dashed beyond them. A hollow marker is a guess.
    If some circuit does not state its p, the points stand side by side instead.

    Args:
        curves: From `estimate_curves` or `read_curves`.
        path: The image to write: PNG, PDF or SVG, by its suffix.
        title: Plain text above the plot.
    """
    import matplotlib  # Slow to import, and only plots need it.

    suffix = figure_format(path)
    # Text stays text in a PDF or an SVG, as journals ask.
    with matplotlib.rc_context(
        {"font.size": 8, "pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "fixed"}
    ):
        figure = draw_curves(curves, title)
        with writing(path) as file:
            figure.savefig(file, format=suffix, dpi=300, metadata=_METADATA[suffix])


def draw_curves(curves: Sequence[Curve], title: str = "") -> Figure:
    """The figure that `plot_curves` writes."""
    from matplotlib.figure import Figure

    if not curves:
        raise ValueError("There are no results to plot.")
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    axes.set(yscale="log", ylabel=quantity(curves))
    axes.grid(alpha=0.25, linewidth=0.5)
    strengths = [point.p for curve in curves for point in curve.points if point.p]
    has_p = all(any(point.p for point in curve.points) for curve in curves)
    span = _span(strengths) if has_p else None
    entries: list[tuple[Artist, str]] = []
    for index, (name, curve) in enumerate(zip(curve_names(curves), curves, strict=True)):
        colour, marker = f"C{index}", _MARKERS[index % len(_MARKERS)]
        _draw_points(axes, curve, colour, marker, None if has_p else index + 1)
        if span is not None:
            _draw_fit(axes, curve, colour, span[0])
        entries.append((axes.plot([], [], marker, color=colour, markersize=4)[0], name))

    _set_rate_limits(axes, curves, span)
    if span is None:
        axes.set(xticks=[], xlim=(0.5, len(curves) + 0.5), xlabel="circuit")
    else:
        _label_p_axis(axes, span)
    _add_legend(figure, entries, _keys(axes, curves, span), title)
    return figure


def _span(strengths: list[float]) -> tuple[float, float]:
    """The range of p. It reaches down to 0.001 if that is within a decade of the points."""
    lowest = min(strengths)
    if lowest <= 10 * REFERENCE_P:
        lowest = min(lowest, REFERENCE_P)
    return lowest / _MARGIN, max(strengths) * _MARGIN


def _draw_points(axes: Axes, curve: Curve, colour: str, marker: str, place: int | None) -> None:
    for point in curve.points:
        x = place or point.p
        if x is None:  # Such as p = 0, which has no place on this axis.
            continue
        if point.rate == 0:
            axes.plot(x, point.high or np.nan, "v", color=colour, fillstyle="none", markersize=4)
            continue
        is_guess = point.kind == "guess"
        axes.vlines(x, point.low, point.high, colour, linewidth=0.8, alpha=0.35 if is_guess else 1)
        face = "white" if is_guess else colour
        axes.plot(
            x, point.rate, marker, color=colour, markerfacecolor=face, markersize=3.5, zorder=3
        )


def _draw_fit(axes: Axes, curve: Curve, colour: str, lowest: float) -> None:
    reliable = [point.p for point in curve.points if point.p and point.kind != "guess"]
    if not curve.fitted([lowest]):
        return
    for start, stop, line in ((lowest, reliable[0], "--"), (reliable[0], reliable[-1], "-")):
        p = np.geomspace(start, stop, _FIT_STEPS).tolist()
        _, rate, low, high, _ = zip(*curve.fitted(p), strict=True)
        axes.plot(p, rate, line, color=colour, linewidth=1)
        axes.fill_between(p, low, high, color=colour, alpha=0.15, linewidth=0)


def _set_rate_limits(axes: Axes, curves: Sequence[Curve], span: tuple[float, float] | None) -> None:
    points = [point for curve in curves for point in curve.points]
    ends = [end for curve in curves for end in curve.fitted(span[:1] if span else [])]
    least = min(point.rate or point.high or 1 for point in [*points, *ends])
    greatest = max(point.high for point in points) or 1
    axes.set_ylim(least / _SHOWN_BELOW, greatest * 3)


def _label_p_axis(axes: Axes, span: tuple[float, float]) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    axes.set(xscale="log", xlim=span, xlabel="physical error rate p")
    decades = np.log10(span[1] / span[0])
    leading = next(digits for most, digits in _TICKS.items() if decades < most)
    axes.xaxis.set_major_locator(LogLocator(subs=leading, numticks=6))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda p, _: f"{p:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_minor_formatter(NullFormatter())


def _keys(
    axes: Axes, curves: Sequence[Curve], span: tuple[float, float] | None
) -> list[tuple[Artist, str]]:
    """Draw the break-even line, and explain it and the kinds of point that are shown."""
    points = [point for curve in curves for point in curve.points]
    keys: list[tuple[Artist, str]] = []
    if span is not None and curves[0].unit == UNITS[0]:
        keys.append((axes.plot(span, span, "k:", linewidth=0.8)[0], "break-even"))
    if span is not None and any(curve.fitted(span) for curve in curves):
        keys.append((axes.plot([], [], "k--", linewidth=1)[0], "fit, extrapolated"))
    hollow = {"o": "guess, within limits", "v": "no failure: upper limit"}
    for marker in dict.fromkeys("o" if p.rate else "v" for p in points if p.kind == "guess"):
        [handle] = axes.plot([], [], marker, color="k", markerfacecolor="white", markersize=4)
        keys.append((handle, hollow[marker]))
    return keys


def _add_legend(
    figure: Figure, curves: list[tuple[Artist, str]], keys: list[tuple[Artist, str]], title: str
) -> None:
    """Put it below the plot, where it hides nothing, and make room for it and the title."""
    handles, names = zip(*curves, *keys, strict=True)
    columns = 2 if max(map(len, names)) <= _LINE_CHARACTERS * 0.6 else 1
    texts = [textwrap.fill(name, _LINE_CHARACTERS) for name in names]
    blanks = ["x"] * len(texts)  # Matplotlib would drop a name that starts with an underscore.
    legend = figure.legend(
        handles, blanks, loc="outside lower center", ncols=columns, frameon=False, fontsize=7
    )
    for label, text in zip(legend.get_texts(), texts, strict=True):
        label.set(text=text, parse_math=False)  # A user's dollar signs are text.
    lines = -(-sum(text.count("\n") + 1 for text in texts) // columns)
    if title:
        title = textwrap.fill(title, _LINE_CHARACTERS)
        figure.suptitle(title, parse_math=False, fontsize=8)
        lines += title.count("\n") + 1
    figure.set_size_inches(_COLUMN_INCHES, _PLOT_INCHES + lines * _LINE_INCHES)
