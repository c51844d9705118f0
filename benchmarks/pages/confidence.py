"""docs/benchmarks/confidence.md."""

from .shared import decoder, draw_rates, grouped, legend

PREFIX = "left_at_"


def failures_left(row):
    """By the fraction of shots that is discarded."""
    return {float(key.removeprefix(PREFIX)): row[key] for key in row if key.startswith(PREFIX)}


def against_discards(read, figure):
    points = [
        {
            "decoder": row["decoder"].replace("ldpc-bplsd", "BP-LSD"),
            "percent": 100 * fraction,
            "shots": round(row["shots"] * (1 - fraction)),
            "failures": left,
        }
        for row in read("discards")
        for fraction, left in failures_left(row).items()
    ]
    axes = figure.subplots()
    draw_rates(axes, points, "percent")
    axes.set(xlabel="% of shots discarded", ylabel="failures per shot kept")
    axes.set(title="The gross code at p = 0.005. BP-LSD has only one basis, and is not tuned")
    legend(figure)


def discards(read):
    rows = read("discards")
    yield "Decoder", "Shots", *(f"{100 * f:g}% discarded" for f in failures_left(rows[0]))
    for row in rows:
        yield decoder(row["decoder"]), f"{row['shots']:,}", *failures_left(row).values()


def calibration(read):
    rows = read("calibration")
    yield "Circuit", "Shots", *(f"{low:g} to {10 * low:g}" for low in grouped(rows, "decade_from"))
    for (circuit, shots), own in grouped(rows, "circuit", "shots").items():
        cells = [f"{row['expected']:,.0f} and {row['seen']:,}" for row in own]
        yield circuit, f"{shots:,}", *cells


def cost(read):
    yield "Circuit", "With confidence", "With priors per shot"
    for row in read("confidence-cost"):
        yield row["circuit"], f"{row['confidence_ratio']:.1f}×", f"{row['priors_ratio']:.1f}×"
