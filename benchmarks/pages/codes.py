"""docs/benchmarks/codes.md."""

import numpy as np
from records import AT_LOW_NOISE

from .schedules import per_qubit
from .shared import grouped, scientific, where

GROSS = "bb-144-12"
PER_QUBIT = ("rate_per_round_and_qubit", "low_per_round_and_qubit", "high_per_round_and_qubit")
LOWEST_SHOWN = 1e-13
LABEL_OFFSETS = {
    GROSS: (-5, -5),
    "qt-288-24": (-5, 3),
    "qt-288-16": (-5, 3),
    "lrz-432-20": (-5, 6),
    "lrz-576-28": (0, -9),
    "rbd-54-11": (5, -8),
}
"""In points, where the usual place would overlap another label."""


def draw_code(axes, row, interval, is_reliable):
    rate, low, high = np.maximum(interval, LOWEST_SHOWN)
    x = row["qubits"] / row["k"]
    style = {"color": "C3" if row["code"] == GROSS else "C0"}
    axes.plot([x, x], [low, high], linewidth=1, alpha=1 if is_reliable else 0.35, **style)
    if is_reliable:
        axes.plot([x], [rate], "o", **style)
    else:
        axes.plot([x], [high], "v", fillstyle="none", **style)
        if rate > LOWEST_SHOWN:
            axes.plot([x], [rate], "_", alpha=0.5, **style)
    name = "gross" if row["code"] == GROSS else row["code"]
    place = (x, rate if is_reliable else high)
    offset = LABEL_OFFSETS.get(row["code"], (5, 0))
    style |= {"size": 7, "va": "center", "ha": "right" if offset[0] < 0 else "left"}
    axes.annotate(name, place, offset, textcoords="offset points", **style)


def ranking(read, figure):
    estimates = sorted(grouped(where(read("rare-catalogue"), basis="z"), "p").items())
    figure.set_size_inches(13, 7)
    *panels, counted = figure.subplots(1, len(estimates) + 1, sharex=True)
    for axes, (p, rows) in zip(panels, estimates, strict=True):
        for row in rows:
            draw_code(axes, row, [row[key] for key in PER_QUBIT], row["reliable"])
        axes.set_title(f"p = {p}, estimated")
    for row, total, interval in per_qubit(read):
        if total["failures"] < total["shots"]:  # Otherwise it has no rate per round.
            draw_code(counted, row, interval, total["failures"] > 0)
        counted.set_title(f"p = {row['p']}, counted")
    for axes in figure.axes:
        axes.set(xscale="log", yscale="log", xlim=(7, 150))
        axes.set_xticks([10, 20, 50, 100], ["10", "20", "50", "100"])
        axes.grid(alpha=0.25)
    figure.supxlabel(
        "qubits for each logical one, with the ancillas\n"
        "● reliable, with its 95% interval     ▽ upper limit of an unreliable estimate     "
        "- that estimate, if it is above 1e-13",
        size=10,
    )
    figure.supylabel("failures per round and logical qubit", size=10)


def marked(row, key):
    return f"**{scientific(row[key])}**" if row["reliable"] else f"({scientific(row[key])})"


def catalogue(read):
    yield (
        "p",
        "Code",
        "Qubits per logical one",
        "Per round and logical qubit",
        "95% interval",
        "Faults in the lightest failure",
        "Core seconds",
    )
    rows = sorted(read("rare-catalogue"), key=lambda row: (row["p"], row["qubits"] / row["k"]))
    for row in rows:
        rate, low, high = PER_QUBIT
        yield (
            row["p"],
            row["code"] + ("" if row["basis"] == "z" else ", X memory"),
            round(row["qubits"] / row["k"]),
            marked(row, rate),
            f"{scientific(row[low])} to {scientific(row[high])}",
            row["lightest"],
            round(row["seconds"] * row["processes"]),
        )


def literature(read):
    names = {"gross, p = 0.001": "The gross code", "si1000-108": "SI1000 [[108,8,10]], `accurate`"}
    yield "At p = 0.001", "Failures per", "Ours", "95% interval", "Its authors' figure"
    for row in read("rare-literature"):
        name = row["circuit"]
        span = f"{scientific(row['low'])} to {scientific(row['high'])}"
        yield names.get(name, name), row["per"], marked(row, "rate"), span, AT_LOW_NOISE[name]
