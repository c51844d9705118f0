"""docs/benchmarks/schedules.md."""

import math

from .shared import figures, grouped, rate, scientific, where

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
