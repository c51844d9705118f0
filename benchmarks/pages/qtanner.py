"""docs/benchmarks/qtanner.md."""

from .shared import duration, figures, grouped, one, where


def _mechanisms(read, noise):
    rows = where(read("mechanisms"), noise=noise)
    cases = grouped(rows, "case", "shots")
    yield "Without", *(f"{case} ({shots:,} shots)" for case, shots in cases)
    for name, own in grouped(rows, "without").items():
        cells = []
        for case, _ in cases:
            row = one(own, case=case)
            cell = f"{row['failures']:,}"
            # McNemar's test, on the shots where the two differ.
            if (row["lost"] - row["gained"]) ** 2 > 4 * (row["lost"] + row["gained"]):
                cell = f"**{cell}**"
            is_timed = row["shots"] > 1_000 and name != "Nothing"
            cells.append(f"{cell}, {figures(row['time_ratio'])}×" if is_timed else cell)
        yield name, *cells


def circuit_mechanisms(read):
    return _mechanisms(read, "circuit")


def flip_mechanisms(read):
    return _mechanisms(read, "flips")


def _beside_release(read, group):
    yield "Case", "Shots", "Failures", "Failures before", "Time per shot", "Speed-up"
    for row in where(read("against-release"), group=group):
        causes = "" if row["search_errors"] == "" else f" ({row['search_errors']})"
        yield (
            row["case"],
            f"{row['shots']:,}",
            f"{row['failures']:,}{causes}",
            f"{row['failures_before']:,}",
            duration(row["seconds_per_shot"]),
            figures(row["seconds_per_shot_before"] / row["seconds_per_shot"]),
        )


def failures(read):
    return _beside_release(read, "failures")


def speed(read):
    return _beside_release(read, "speed")


def workloads(read):
    return _beside_release(read, "workloads")


def held_out(read):
    return _beside_release(read, "held out")


def first_run(read):
    yield "CPU time of", "Now", "Before"
    for row in read("first-run"):
        yield row["case"], duration(row["seconds"]), duration(row["seconds_before"])
