"""The front as a table, as a CSV with the witnesses, and as a plot beside the catalogue."""

from __future__ import annotations

import collections
import csv
import io
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._util.files import PathLike, write_text, writing
from ..formats.catalogue import catalogue_recipe, list_codes
from ..formats.results import as_text
from ..sampling.plots import MARKERS
from .winners import FoundCode

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_SIGHTINGS = 10
_LENGTH_RATIO = 2
"""The plot shows the catalogue's codes within this factor of the lengths that were searched."""


def format_front(found: Sequence[FoundCode]) -> str:
    """One line for each code."""
    rows = [["code", "n", "k", "d≤", "kd²/n", "group", "check weight", "seen", "trials"]]
    for item in found:
        code = item.code
        merit = f"{code.k * item.bound.weight**2 / code.n:.1f}"
        seen = f"{item.times_seen:,}{'?' if _is_doubtful(item) else ''}"
        cells = [code.name, code.n, code.k, item.bound.weight, merit, item.group_name]
        rows.append(list(map(str, [*cells, _check_weight(item), seen, f"{item.trials:,}"])))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for name, *others in rows:
        lines.append("  ".join([name.ljust(widths[0]), *map(str.rjust, others, widths[1:])]))
    if any(map(_is_doubtful, found)):
        lines.append("? This weight was seen too rarely to trust. Resume the search to test it.")
    return "\n".join(lines)


def write_front(path: PathLike, found: Sequence[FoundCode]) -> None:
    """The table as a CSV, with each witness."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    header = "name,n,k,distance_bound,group,check_weight,times_seen,trials,error_type,witness"
    writer.writerow(header.split(","))
    for item in found:
        code = item.code
        group = as_text(item.group_name)
        about = [code.name, code.n, code.k, item.bound.weight, group, _check_weight(item)]
        witness = " ".join(map(str, item.bound.witness))
        writer.writerow([*about, item.times_seen, item.trials, item.bound.error_type, witness])
    write_text(path, text.getvalue())


def plot_front(path: PathLike, found: Sequence[FoundCode]) -> None:
    """The bound on d against k, with a staircase for each n."""
    from matplotlib.figure import Figure  # Slow to import, and only plots need it.
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes = figure.subplots()
    for index, (n, items) in enumerate(itertools.groupby(found, key=lambda item: item.code.n)):
        k, d = zip(*((item.code.k, item.bound.weight) for item in items), strict=True)
        marker = MARKERS[index % len(MARKERS)]
        axes.step(k, d, where="pre", marker=marker, markersize=5, label=f"found, n = {n}")
    _draw_catalogue(axes, found[0].code.n / _LENGTH_RATIO, found[-1].code.n * _LENGTH_RATIO)
    axes.set_xscale("log", base=2)
    axes.set(xlabel="logical qubits k", ylabel="upper bound on the distance d")
    axes.margins(x=0.1)  # Room for the names.
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.25)
    axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    with writing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:] or "png", dpi=130)


def _draw_catalogue(axes: Axes, least_n: float, greatest_n: float) -> None:
    names_at = collections.defaultdict(list)
    for name in list_codes():
        recipe = catalogue_recipe(name)
        if least_n <= recipe["n"] <= greatest_n and "distance" in recipe:
            names_at[recipe["k"], recipe["distance"]].append(name)
    if not names_at:
        return
    k, d = zip(*names_at, strict=True)
    axes.plot(k, d, "o", color="0.3", fillstyle="none", markersize=9, label="catalogue (name-n-k)")
    labelled_at_d: collections.Counter[int] = collections.Counter()
    for point, names in sorted(names_at.items()):
        # Neighbours of equal d go above and below in turn, or their names would overlap.
        offset = (6, -9) if labelled_at_d[point[1]] % 2 else (6, 3)
        labelled_at_d[point[1]] += 1
        text = ", ".join(names)
        axes.annotate(text, point, offset, textcoords="offset points", fontsize=7, color="0.3")


def _is_doubtful(item: FoundCode) -> bool:
    return item.times_seen < _FEW_SIGHTINGS


def _check_weight(item: FoundCode) -> int:
    return max(int(np.diff(checks.indptr).max()) for checks in (item.code.hx, item.code.hz))
