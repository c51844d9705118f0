"""docs/benchmarks/schedules.md."""

import math

from qtanner_stim.estimation.result import per_round_and_qubit

from .shared import figures, grouped, limits, rate, scientific, where

GOALS = ["shortest", "safest"]


def mean_rate(rows):
    return sum(map(rate, rows)) / len(rows)


def gain(shortest, safest):
    """The ratio of the two schedules' mean rates, and the limits of its 95% interval."""
    log_variance = sum(
        sum(rate(row) / row["shots"] for row in rows) / sum(map(rate, rows)) ** 2
        for rows in (shortest, safest)
    )
    ratio = mean_rate(shortest) / mean_rate(safest)
    margin = math.exp(1.96 * math.sqrt(log_variance))
    return ratio, ratio / margin, ratio * margin


def cases(read):
    rows = read("safest-failures") + read("search-schedules")
    for (code, p), own in grouped(rows, "code", "p").items():
        yield code, p, [where(own, schedule=goal) for goal in GOALS]


def gains(read, figure):
    axes = figure.subplots()
    labels = []
    for place, (code, p, sides) in enumerate(cases(read)):
        ratio, low, high = gain(*sides)
        axes.plot([low, ratio, high], [place] * 3, "C0o-", markevery=[1])
        labels.append(f"{code}, p = {p}")
    axes.axvline(1, color="k", linewidth=1)
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xscale="log", xlabel="failure rate of shortest ÷ that of safest, with 95% intervals")
    axes.invert_yaxis()
    axes.grid(alpha=0.25)


def failures(read):
    yield "Code", "p", "`shortest`", "`safest`", "Gain"
    for code, p, sides in cases(read):
        rates = [
            f"{scientific(mean_rate(rows))} ({sum(row['failures'] for row in rows)})"
            for rows in sides
        ]
        ratio, low, high = map(figures, gain(*sides))
        yield code, p, *rates, f"{ratio} ({low} to {high})"


def new_codes(read):
    yield "Seed", "Lower bound", "Layers", "Seconds"
    for row in read("new-schedules"):
        yield row["seed"], row["lower_bound"], row["depth"], figures(row["seconds"])


def both_bases(rows):
    """The X and the Z memory as one count."""
    return {key: sum(row[key] for row in rows) for key in ("shots", "failures")}


def mean_and_count(rows):
    total = both_bases(rows)
    if not total["failures"]:
        return f"0 in {total['shots']:,}"
    return f"{scientific(mean_rate(rows))} ({total['failures']})"


def beside_tuned(rows):
    """The layers and the failures under each schedule that was counted."""
    sides = [where(rows, schedule=goal) for goal in (*GOALS, "tuned")]
    return [f"{own[0]['layers']} layers: {mean_and_count(own)}" if own else "" for own in sides]


def tuned_targets(read):
    yield "Code", "p", "Rounds", "`shortest`", "`safest`", "`tuned`"
    for code, rows in grouped(read("tuned-targets"), "code").items():
        yield code, rows[0]["p"], rows[0]["rounds"], *beside_tuned(rows)


def tuned_published(read):
    yield "Matrices", "Read as", "p", "`shortest`", "`safest`", "`tuned`", "Search"
    for code, rows in grouped(read("tuned-published"), "code").items():
        first = rows[0]
        yield code, first["kind"], first["p"], *beside_tuned(rows), f"{first['seconds']:.0f} s"


def per_qubit(read):
    """Each code's first row, and its rate per round and logical qubit with the 95% limits."""
    for rows in grouped(read("tuned-catalogue"), "code").values():
        first = rows[0]
        total = both_bases(rows)
        rates = (rate(total), *limits(total))
        yield first, total, [per_round_and_qubit(r, first["rounds"], first["k"])[1] for r in rates]


def tuned_catalogue(read):
    yield "Code", "Qubits per logical one", "Layers", "Failures", "Per round and logical qubit"
    for row, total, (value, low, high) in sorted(per_qubit(read), key=lambda each: each[2][2]):
        interval = f"{scientific(value)} ({scientific(low)} to {scientific(high)})"
        yield (
            row["code"],
            figures(row["qubits"] / row["k"]),
            row["layers"],
            f"{total['failures']} in {total['shots']:,}",
            interval if total["failures"] else f"below {scientific(high)}",
        )


def distance(weight, is_proved=False):
    return f"d{'=' if is_proved else '≤'}{weight}" if weight else ""


def layers(read):
    yield "Code", "Its distance", "`shortest`", "`safest`", "`tuned`"
    earlier = read("safest-distances")
    for row in read("tuned-layers"):
        cells = ["", row["shortest"], ""]
        for own in where(earlier, code=row["code"]):
            cells = [distance(own["distance"], own["proved"])] + [
                f"{own[f'{goal}_depth']}, {distance(own[goal], own[f'{goal}_proved'])}"
                for goal in GOALS
            ]
        yield row["code"], *cells, f"{row['tuned']}, {distance(row['distance'])}".rstrip(", ")
