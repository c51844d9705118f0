"""docs/benchmarks/scale.md."""

import numpy as np

from .shared import count, duration, figures, grouped, legend, where

DECODERS = {
    "mismatch": "The paper's",
    "greedy": "Greedy",
    "adapter, greedy": "Adapter, greedy",
    "BP-LSD": "BP-LSD",
    "BP-OSD": "BP-OSD",
}
KINDS = {
    "random": "random",
    "views": "in views",
    "lines": "in lines",
    "half_stabilisers": "half stabilisers",
}


def against_n(read, figure):
    panels = {
        "time against n": ("time at p = 0.002", "qubits", "seconds per shot"),
        "time against weight": (
            "time on psl29-779520 and its lifted product",
            "error weight",
            "seconds per shot",
        ),
    }
    for kind, title in KINDS.items():
        panels[kind] = (f"errors: {title}", "qubits", "largest weight corrected")
    rows = read("scaling")
    figure.set_size_inches(13, 7.5)
    for axes, series in zip(figure.subplots(2, 3).flat, panels, strict=True):
        for index, (name, label) in enumerate(DECODERS.items()):
            points = [(row["x"], row["y"]) for row in where(rows, series=series, decoder=name)]
            axes.loglog(*np.reshape(points, (-1, 2)).T, "o-", color=f"C{index}", label=label)
        points = [(row["x"], row["y"]) for row in where(rows, series=series)]
        xs, ys = np.transpose(points)
        ends = np.array([xs.min(), xs.max()])
        axes.loglog(ends, np.median(ys / xs) * ends, "k:", linewidth=1, label="slope 1")
        title, xlabel, ylabel = panels[series]
        axes.set(title=title, xlabel=xlabel, ylabel=ylabel)
        axes.grid(alpha=0.25)
    legend(figure)


def weights(read):
    yield "Decoder", "Qubits", "Time per qubit", *(f"Weight, {kind}" for kind in KINDS.values())
    for name, label in DECODERS.items():
        for n, rows in grouped(where(read("scaling"), decoder=name), "n").items():
            y = {row["series"]: row["y"] for row in rows}
            largest = [f"{y[kind]:,.0f}" if kind in y else "" for kind in KINDS]
            yield label, f"{n:,}", duration(y["time against n"] / n), *largest


def long_experiments(read):
    yield "Circuit", "Rounds", "Compiling", "Time per round", "Failures", "Unresolved"
    for row in read("length"):
        times = duration(row["compile_seconds"]), duration(1e-6 * row["us_per_round"])
        yield row["circuit"], f"{row['rounds']:,}", *times, count(row), row["unresolved"]


def window_lengths(read):
    sides = "default", "whole", "fixed"
    yield "Case", "Shots", "Default windows", "Whole", "Fixed windows", "PyMatching"
    for row in read("window-lengths"):
        cells = [
            f"{row[f'{side}_failures']:,} ({duration(1e-3 * row[f'{side}_cpu_ms'])})"
            for side in sides
        ]
        yield row["case"], f"{row['shots']:,}", *cells, row["pymatching_failures"]


def resources(read):
    yield "Case", "Seconds", "MB"
    for row in read("resources"):
        yield row["case"], figures(row["seconds"]), row["peak_mb"]


def cluster(read):
    yield "Command", "Shots per CPU second"
    for row in read("cluster"):
        yield f"`{row['tool']} collect`", f"{row['shots_per_second']:,}"


def bposd_setup(read):
    yield "Model", "Rounds", "Predicted", "Measured"
    for row in read("bposd-setup"):
        measured = duration(row["measured_seconds"]) if row["measured_seconds"] else "Refused"
        predicted = duration(row["predicted_seconds"])
        yield f"{row['code']}, `{row['noise']}`", row["rounds"], predicted, measured
