"""docs/benchmarks/qtanner.md."""

from .shared import figures, grouped, one, where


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
