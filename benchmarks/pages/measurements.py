"""The picture and the tables of docs/measurements.md."""

import json

import numpy as np
from common import RESULTS

from qtanner_stim.formats.results import interval

from .shared import count, figures, grouped, one, rate

CASES = {
    "measure": ("Measuring X", "A memory"),
    "mixed": ("Measuring Y0", "Measuring X0"),
    "cx": ("A CX between all rounds", "Two idle blocks"),
}


def gadget(_, figure):
    """The saved graph three times, each with one kind of check picked out."""
    saved = json.loads((RESULTS / "pictured-gadget.json").read_text("utf-8"))
    edges = np.array(saved["edges"])
    places = _spread_out(edges, len(saved["qubits"]))
    gained = max(saved["check_edges"], key=len)
    checks = {
        "A vertex's X check:\nits data qubit and its edges": ([0], (edges == 0).any(axis=1)),
        "A Z check of the code gains edges\nbetween the vertices that it meets": (
            edges[gained].ravel(),
            gained,
        ),
        "A cycle's Z check:\nedges alone": ([], saved["cycles"][0]),
    }
    panels = figure.subplots(1, 3)
    for axes, colour, (title, check) in zip(
        panels, ["C3", "C0", "C2"], checks.items(), strict=True
    ):
        vertices, own_edges = check
        axes.plot(*places[edges].T, color="0.7")
        axes.plot(*places[edges[own_edges]].T, color=colour, linewidth=3)
        axes.plot(*places[edges].mean(axis=1).T, "s", color="0.5", label="edge: a new qubit")
        axes.plot(*places[edges[own_edges]].mean(axis=1).T, "s", color=colour, markersize=9)
        style = {"markersize": 14, "markeredgecolor": "k"}
        axes.plot(*places.T, "o", color="w", label="vertex: a data qubit of the operator", **style)
        axes.plot(*places[vertices].T, "o", color=colour, **style)
        axes.set(title=title, aspect="equal")
        axes.axis("off")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _spread_out(edges, count):
    """Places on a circle, in an order that keeps the edges short."""

    def length(order):
        steps = abs(order[edges[:, 0]] - order[edges[:, 1]])
        return np.minimum(steps, count - steps).sum()

    order = np.arange(count)
    for pair in list(np.ndindex(count, count)) * 3:
        swapped = order.copy()
        swapped[list(pair)] = order[list(pair[::-1])]
        order = min(order, swapped, key=length)
    angles = 2 * np.pi * order / count + 0.1
    return np.column_stack([np.cos(angles), np.sin(angles)])


def gadgets(read):
    yield (
        "Code",
        "Measures",
        "Vertices, edges, cycles, twins",
        "Extra qubits",
        "Heaviest check",
        "Period (memory's)",
        "Merged distance (code's)",
        "Search",
    )
    for row in read("gadgets"):
        yield (
            row["code"],
            row["measure"] + (f", {row['blocks']} blocks" if row["blocks"] > 1 else ""),
            ", ".join(str(row[key]) for key in ("vertices", "edges", "cycles", "twins")),
            row["extra_qubits"],
            row["heaviest_check"],
            f"{row['layers']} ({row['memory_layers']})",
            f"d{'=' if row['distance_proved'] else '≤'}{row['distance_bound']} "
            f"({row['code_distance_bound']})",
            f"{figures(row['seconds'])} s",
        )


def ratio(row, memory):
    """Of two rates, with its 95% interval. Given their sum, the two counts are binomial."""
    if not row["failures"] or not memory["failures"]:
        return "Too few failures"
    shares = interval(row["failures"], row["failures"] + memory["failures"])
    low, high = (share / (1 - share) * memory["shots"] / row["shots"] for share in shares)
    return f"{figures(rate(row) / rate(memory))} ({figures(low)} to {figures(high)})"


def failures(read):
    yield "Code", "p", "Circuit", "Basis", "Failures", "Beside", "Failures", "Ratio", "Time ratio"
    cases = grouped(read("measurement-failures"), "code", "p", "case", "basis")
    for (code, p, case, basis), rows in cases.items():
        baseline, row = (one(rows, kind=kind) for kind in ("baseline", "circuit"))
        title, beside = CASES[case]
        times = figures(row["seconds_per_shot"] / baseline["seconds_per_shot"])
        results = [count(row), beside, count(baseline), ratio(row, baseline), times]
        yield code, p, title, basis.capitalize(), *results


def length(read):
    yield "Measurements", "Time, with the search", "Peak of Python's memory"
    for row in read("program-length"):
        yield (
            row["measurements"],
            f"{figures(row['seconds'])} s",
            f"{figures(row['peak_bytes'] / 1e6)} MB",
        )
