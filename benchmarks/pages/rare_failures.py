"""docs/benchmarks/rare-failures.md."""

from rare_cases import CASES

from .shared import decoder, figures, limits, rate, scientific, where


def intervals(read, figure):
    counts = sorted(read("rare-counts"), key=rate)
    estimates = read("rare-estimates")
    figure.set_size_inches(9, 7.5)
    axes = figure.subplots()
    for place, counted in enumerate(counts):
        axes.plot(
            limits(counted), [place, place], color="0.85", linewidth=15, solid_capstyle="butt"
        )
        runs = where(estimates, case=counted["case"])
        for index, run in enumerate(runs):
            height = place + 0.14 * (index - (len(runs) - 1) / 2)
            axes.plot([run["low"], run["high"]], [height, height], "C0", linewidth=1)
        axes.plot(rate(counted), place, "k|", markersize=15)
    axes.set_yticks(range(len(counts)), [row["case"] for row in counts])
    axes.set(xscale="log", xlabel="failures per shot")
    axes.set(title="95% intervals of counts (grey) and estimates (blue)")
    axes.grid(axis="x", alpha=0.25)


def ratios(row):
    return f"{row['least_ratio']:.2f} to {row['greatest_ratio']:.2f}"


def against_counts(read):
    yield (
        "Case",
        "p",
        "Decoder",
        "Counted",
        "Estimate ÷ count",
        "Intervals that hold it",
        "Marked reliable",
        "Width",
        "Speed-up",
    )
    for row in sorted(read("rare-validation"), key=lambda row: -row["counted"]):
        yield (
            row["case"],
            CASES[row["case"]].p,
            decoder(CASES[row["case"]].decoder),
            f"{scientific(row['counted'])} ({row['failures']})",
            ratios(row),
            f"{row['hold_count']} of {row['runs']}",
            row["reliable"],
            figures(row["median_width"]),
            figures(row["median_speed_up"]),
        )


def against_exact_sums(read):
    yield "Model", "Decoder", "Exact", "Estimate ÷ exact", "Intervals that hold it"
    for row in read("rare-exact"):
        held = f"{row['hold']} of {row['runs']}"
        yield row["model"], decoder(row["decoder"]), scientific(row["exact"]), ratios(row), held


def coverage(read):
    rows = read("rare-validation")
    yield "Estimates", "Runs", "Hold the counted rate", "Overlap the count's 95% interval"
    for name, runs, prefix in (("All", "runs", ""), ("Marked reliable", "reliable", "reliable_")):
        total = sum(row[runs] for row in rows)
        held = [
            sum(row[prefix + key] for row in rows) for key in ("hold_count", "meet_its_interval")
        ]
        yield name, total, *(f"{each} ({each / total:.0%})" for each in held)
