"""Drawing a trace."""

from collections.abc import Set
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from ..._util.files import PathLike, replacing
from ..._util.validation import integer, show
from .trace import LiftedProductTrace, Trace, Vertex

_PROCEDURE_COLOURS = {"sequential": "C0", "first parallel": "C3", "second parallel": "C2"}
_GUESS_COLOUR = "#aec7e8"
_MISMATCH_COLOUR = "#ffbb78"
_INCHES_PER_VIEW = 2.4
_MAX_LABELLED_QUBITS = 64
"""In a larger view, the numbers of the qubits could not be read."""


def plot_trace(
    trace: Trace | LiftedProductTrace, path: PathLike | None = None, *, max_views: int = 4
) -> Figure:
    """Draw the mismatch's weight by step, the local guesses, and the views that the moves changed.

    A move's view shows the mismatch before it in colour, and its codeword in frames.

    Args:
        trace: From `decode(syndrome, trace=True)`. Of a lifted product's, the chosen reduction is
            drawn, or the first if there is none.
        path: A file to save the picture in. Its suffix gives the format.
        max_views: How many of the first guesses, and of the first moves, to draw. Up to 20.

    Returns:
        The Matplotlib figure.

    >>> from qtanner_stim import MismatchDecoder, get_code
    >>> code = get_code("lrz-432-20")
    >>> syndrome = code.hz[:, [120, 121]].sum(axis=1).A1 % 2
    >>> figure = plot_trace(MismatchDecoder(code).decode(syndrome, trace=True).trace)
    >>> figure.axes[0].get_title()
    '1 move: resolved'
    """
    if isinstance(trace, LiftedProductTrace):
        trace = trace.reductions[trace.chosen or next(iter(trace.reductions))]
    if not isinstance(trace, Trace):
        raise ValueError(
            f"plot_trace takes `decoder.decode(syndrome, trace=True).trace`, not {show(trace)}."
        )
    max_views = integer("max_views", max_views, 0, 20)
    guesses = trace.guesses[:max_views]
    moves = trace.moves[:max_views]
    columns = max(len(guesses), len(moves))
    size = _INCHES_PER_VIEW * (columns + 1.5), _INCHES_PER_VIEW * 2
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.add_gridspec(2, columns + 1, width_ratios=[1.5] + [1] * columns)
    _draw_weights(figure.add_subplot(grid[:, 0]), trace)

    for column, (vertex, qubits) in enumerate(guesses, 1):
        _draw_view(figure.add_subplot(grid[0, column]), "Guess", vertex, qubits, _GUESS_COLOUR)

    mismatch = trace.first_mismatch
    for step, move in enumerate(moves, 1):
        axes = figure.add_subplot(grid[1, step])
        _draw_view(axes, f"Move {step}", move.vertex, mismatch, _MISMATCH_COLOUR)
        colour = _PROCEDURE_COLOURS[move.procedure]
        for row, column in np.argwhere(np.isin(move.vertex.view, list(move.codeword))).tolist():
            corner = column + 0.05, row + 0.05
            axes.add_patch(Rectangle(corner, 0.9, 0.9, fill=False, color=colour, linewidth=1.5))
        mismatch ^= move.codeword

    if path is not None:
        with replacing(path) as scratch:
            figure.savefig(scratch, format=Path(path).suffix[1:] or "png", dpi=90)
    return figure


def _draw_weights(axes: Axes, trace: Trace) -> None:
    weights = np.array(trace.weights)
    axes.plot(weights, color="grey")
    axes.plot(0, weights[0], "o", color="grey", label="local guesses")
    for procedure, colour in _PROCEDURE_COLOURS.items():
        steps = [step for step, move in enumerate(trace.moves, 1) if move.procedure == procedure]
        if steps:
            axes.plot(steps, weights[steps], "o", color=colour, label=procedure)
    title = f"{len(trace.moves)} move{'' if len(trace.moves) == 1 else 's'}: {trace.stop}"
    axes.set(title=title, xlabel="moves", ylabel="weight of the mismatch")
    axes.update_datalim([(0, 0), (1, 1)])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(nbins=6, integer=True))
    axes.legend()


def _draw_view(axes: Axes, label: str, vertex: Vertex, marked: Set[int], colour: str) -> None:
    is_marked = np.isin(vertex.view, list(marked))
    colours = ListedColormap(["#f0f0f0", colour])
    axes.pcolormesh(is_marked, cmap=colours, vmin=0, vmax=1, edgecolors="white")
    if vertex.view.size <= _MAX_LABELLED_QUBITS:
        # The numbers shrink until a row of them fits.
        characters = vertex.view.shape[1] * len(str(vertex.view.max()))
        font_size = min(8, 160 / characters)
        for (row, column), qubit in np.ndenumerate(vertex.view):
            axes.text(column + 0.5, row + 0.5, str(qubit), ha="center", va="center", size=font_size)
    axes.set_title(f"{label}, {vertex.basis.upper()} vertex {vertex.number}", size=10)
    axes.set(aspect="equal", ylim=(len(vertex.view), 0))
    axes.set_axis_off()
