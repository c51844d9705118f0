"""docs/benchmarks/rare-failures.md."""

import itertools
import statistics

from rare_cases import CASES, KNOWN, NEW

from qtanner_stim.formats.results import interval

from .shared import decoder, figures, rate, scientific, where


def failures_for_width(width):
    """The failures that a count needs for an interval no wider than this."""
    for failures in itertools.count(1):
        low, high = interval(failures, 10**12)
        if high / low <= width:
            return failures


def against_counts(read, cases):
    yield (
        "Case",
        "p",
        "Decoder",
        "Counted",
        "Estimate ÷ count, median and range",
        "Reliable",
        "Reliable, and hold the count",
        "Speed-up",
    )
    for counted in (row for row in read("rare-counts") if row["case"] in cases):
        truth = rate(counted)
        runs = where(read("rare-estimates"), case=counted["case"])
        ratios = [run["rate"] / truth for run in runs]
        reliable = [run for run in runs if run["reliable"]]
        seconds_per_failure = counted["seconds"] / counted["failures"]
        speed_ups = [
            failures_for_width(run["high"] / run["low"]) * seconds_per_failure / run["seconds"]
            for run in reliable
        ]
        yield (
            counted["case"],
            counted["p"],
            decoder(CASES[counted["case"]].decoder),
            f"{scientific(truth)} ({counted['failures']})",
            f"{statistics.median(ratios):.2f}, {min(ratios):.2f} to {max(ratios):.2f}",
            f"{len(reliable)} of {len(runs)}",
            sum(run["low"] <= truth <= run["high"] for run in reliable),
            figures(statistics.median(speed_ups)) if reliable else "",
        )


def known(read):
    return against_counts(read, KNOWN)


def new(read):
    return against_counts(read, NEW)


def fits(read):
    yield "Case", "Fit ÷ count", "Band ÷ count", "The band holds it"
    for fit in read("rare-fits"):
        [counted] = where(read("rare-counts"), case=fit["case"])
        best, low, high = (fit[key] / rate(counted) for key in ("rate", "low", "high"))
        holds = "yes" if low <= 1 <= high else "no"
        yield fit["case"], figures(best), f"{figures(low)} to {figures(high)}", holds


def against_exact_sums(read):
    yield (
        "Model",
        "Decoder",
        "Shots",
        "Exact",
        "Estimate ÷ exact",
        "Reliable",
        "Limits that hold it",
    )
    for row in read("rare-exact"):
        yield (
            row["model"],
            decoder(row["decoder"]),
            f"{row['shots']:,}",
            scientific(row["exact"]),
            f"{row['least_ratio']:.2f} to {row['greatest_ratio']:.2f}",
            f"{row['reliable']} of {row['runs']}",
            f"{row['hold']} of {row['runs']}",
        )
