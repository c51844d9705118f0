"""docs/benchmarks/schedules.md, and the picture of a round in docs/circuits.md."""

import math

import numpy as np

import qtanner_stim as qs
from qtanner_stim.estimation.result import per_round_and_qubit

from .shared import figures, grouped, limits, one, rate, scientific


def one_round(_, figure):
    """The gross code's gates, on one ancilla of each type and one data qubit of each half."""
    code = qs.get_code("bb-144-12")
    schedule = code.schedules["tuned"]
    times = np.append(schedule.x_layers, schedule.z_layers)
    is_x = np.arange(len(times)) < code.hx.nnz
    qubits = np.append(code.hx.indices, code.hz.indices)
    first_check = np.arange(len(times)) % code.hx.nnz < code.hx.indptr[1]
    rows = {
        "X ancilla": first_check & is_x,
        "left data qubit": qubits == 0,
        "right data qubit": qubits == code.n - 1,
        "Z ancilla": first_check & ~is_x,
    }
    figure.set_size_inches(10, 2.4)
    axes = figure.subplots()
    for row, (name, gates) in enumerate(rows.items()):
        cells = [(t, "X" if x else "Z") for t, x in zip(times[gates], is_x[gates], strict=True)]
        if name.endswith("ancilla"):
            cells += [(times[gates].min() - 1, "R"), (times[gates].max() + 1, "M")]
        for shift, alpha in ((-1, 0.2), (0, 1), (1, 0.2)):
            for time, label in cells:
                place = (time + shift * schedule.period, row)
                colour = {"X": "C3", "Z": "C0"}.get(label, "k")
                axes.plot(*place, "s", markersize=22, color=colour, alpha=alpha)
                axes.annotate(label, place, ha="center", va="center", color="w")
    axes.set_yticks(range(len(rows)), list(rows))
    axes.set_xticks(range(-5, schedule.depth + 5))
    axes.set(xlim=(-5.5, schedule.depth + 4.5), ylim=(3.6, -0.6), xlabel="layer")


def both_bases(row):
    """The X and the Z memory as one count."""
    return {"shots": 2 * row["shots"], "failures": row["x"] + row["z"]}


def ratio(failures, shots, other_failures, other_shots):
    """How many times the first rate is the second, with the 95% interval."""
    if not failures or not other_failures:
        return "too few to tell"
    value = failures / shots / (other_failures / other_shots)
    margin = math.exp(1.96 * math.sqrt(1 / failures + 1 / other_failures))
    return f"{figures(value)} ({figures(value / margin)} to {figures(value * margin)})"


def beside_tuned(rows, side):
    """The cells of one code: its p and rounds, each side's layers and failures, and the gain."""
    sides = [one(rows, side=side), one(rows, side="tuned")]
    cells = [
        f"{row['layers']} layers: {row['x']} + {row['z']} in {row['shots']:,}" for row in sides
    ]
    counts = [number for row in sides for number in (row["x"] + row["z"], row["shots"])]
    return rows[0]["p"], rows[0]["rounds"], *cells, ratio(*counts)


def overlap(read):
    yield "Code", "p", "Rounds", "Without overlap", "`tuned`", "Gain"
    for code, rows in grouped(read("tuned-overlap"), "code").items():
        yield code, *beside_tuned(rows, "si1000")


def published(read):
    yield "Matrices", "p", "Rounds", "`shortest`", "`tuned`", "Gain", "Search"
    for code, rows in grouped(read("tuned-published"), "code").items():
        yield code, *beside_tuned(rows, "shortest"), f"{rows[0]['search']:.0f} s"


def ibm(read):
    yield "p", "Rounds", "Shots", "IBM's circuit", "`tuned`", "Ours ÷ IBM's"
    for row in read("tuned-ibm"):
        shots = row["shots"]
        gap = ratio(row["tuned"], shots, row["ibm"], shots)
        yield row["p"], row["rounds"], f"{shots:,}", row["ibm"], row["tuned"], gap


def per_qubit(read):
    """Each code's row, and its rate per round and logical qubit with the 95% limits."""
    for row in read("tuned-catalogue"):
        total = both_bases(row)
        rates = (rate(total), *limits(total))
        yield row, total, [per_round_and_qubit(r, row["rounds"], row["k"])[1] for r in rates]


def catalogue(read):
    yield "Code", "Qubits per logical one", "Failures", "Per round and logical qubit"
    for row, total, (value, low, high) in sorted(per_qubit(read), key=lambda each: each[2][2]):
        interval = f"{scientific(value)} ({scientific(low)} to {scientific(high)})"
        yield (
            row["code"],
            figures(row["qubits"] / row["k"]),
            f"{row['x']} + {row['z']} in {row['shots']:,}",
            interval if total["failures"] else f"below {scientific(high)}",
        )


def layers(read):
    yield "Code", "`shortest`", "`tuned`", "Lower bound", "Circuit distance of `tuned`"
    for row in read("tuned-layers"):
        distance = f"d≤{row['distance']}" if row["distance"] else ""
        yield row["code"], row["shortest"], row["tuned"], row["bound"], distance
