"""Choosing rows, writing cells and drawing rates."""

import math

import numpy as np

from qtanner_stim.formats.results import interval

DECODERS = [
    "qtanner",
    "qtanner-accurate",
    "Relay-BP",
    "Relay-BP, quick",
    "BP-OSD",
    "ldpc-bposd",
    "BP-LSD",
    "qtanner-mismatch",
    "qtanner-mismatch-greedy",
    "adapter + qtanner",
]
"""The order in which they are listed, which also gives each its colour."""


def where(rows, **values):
    return [row for row in rows if all(row[key] == value for key, value in values.items())]


def one(rows, **values):
    [row] = where(rows, **values)
    return row


def grouped(rows, *keys):
    """The rows by their values of these keys, in the order of first appearance."""
    groups = {}
    for row in rows:
        values = tuple(row[key] for key in keys)
        groups.setdefault(values if len(keys) > 1 else values[0], []).append(row)
    return groups


def rank(name):
    return DECODERS.index(name) if name in DECODERS else len(DECODERS)


def decoder(name):
    """A decoder's name, as code if sinter knows it by that name."""
    return f"`{name}`" if name.islower() and " " not in name else name


def figures(value):
    """Two significant figures, with no exponent."""
    rounded = float(f"{value:.2g}")
    if rounded == 0 or rounded >= 10:
        return f"{rounded:,.0f}"
    return f"{rounded:.{1 - math.floor(math.log10(rounded))}f}"


def scientific(value):
    return np.format_float_scientific(value, precision=1, unique=False, exp_digits=1)


def percent(value):
    return f"{figures(100 * value)}%"


def duration(seconds):
    for unit, scale in (("ns", 1e-9), ("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 995 * scale:
            return f"{figures(seconds / scale)} {unit}"
    return f"{figures(seconds)} s"


def rate(row):
    return row["failures"] / row["shots"]


def limits(row):
    """The 95% interval of a row's rate."""
    return interval(row["failures"], row["shots"])


def count(row):
    return f"{row['failures']:,} in {row['shots']:,}"


def rate_and_count(row):
    return f"{percent(rate(row))} ({row['failures']:,})" if row["failures"] else count(row)


def time_per_shot(row, beside):
    """A row's time, which names its CPU if the row to compare it with had another."""
    cpu = "" if row["cpu"] == beside["cpu"] else f" on {row['cpu'].rpartition(' ')[2]}"
    return duration(row["seconds_per_shot"]) + cpu


def draw_rates(axes, rows, x):
    """Each decoder's rates and 95% intervals against a column. With no failure, the upper limit."""
    for name, own in grouped(rows, "decoder").items():
        style = {"color": f"C{rank(name)}"}
        seen = [row for row in own if row["failures"]]
        unseen = [row for row in own if not row["failures"]]
        xs = [row[x] for row in seen]
        axes.plot(xs, [rate(row) for row in seen], "o-", label=name, **style)
        axes.vlines(xs, *np.reshape([limits(row) for row in seen], (-1, 2)).T, **style)
        ceilings = [limits(row)[1] for row in unseen]
        axes.plot([row[x] for row in unseen], ceilings, "v", fillstyle="none", **style)
    axes.set(yscale="log", ylabel="failures per shot")
    axes.grid(alpha=0.25)


def legend(figure):
    """One legend, below all the panels."""
    handles = {}
    for axes in figure.axes:
        lines, labels = axes.get_legend_handles_labels()
        handles |= zip(labels, lines, strict=True)
    labels = sorted(handles, key=rank)
    figure.legend([handles[each] for each in labels], labels, loc="outside lower center", ncols=7)
