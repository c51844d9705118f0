"""docs/benchmarks/mismatch.md."""

from .shared import (
    decoder,
    draw_rates,
    figures,
    grouped,
    legend,
    one,
    rate_and_count,
    time_per_shot,
    where,
)

VARIANTS = {"qtanner-mismatch": "The paper's", "qtanner-mismatch-greedy": "Greedy"}


def draw_sweep(rows, figure):
    rates, times = figure.subplots(1, 2, sharex=True)
    draw_rates(rates, rows, "p")
    lines, names = rates.get_legend_handles_labels()
    for line, name in zip(lines, names, strict=True):
        points = [(row["p"], row["seconds_per_shot"]) for row in where(rows, decoder=name)]
        times.loglog(*zip(*points, strict=True), "o-", color=line.get_color())
    rates.set(xlabel="p")
    times.set(xlabel="p", ylabel="seconds per shot")
    times.grid(alpha=0.25)
    figure.suptitle(f"{rows[0]['code']}, {rows[0]['noise']} noise")
    legend(figure)


def sweep(rows):
    names = list(grouped(rows, "decoder"))
    yield "p", *map(decoder, names)
    for p, own in grouped(rows, "p").items():
        shown = [one(own, decoder=name) for name in names]
        yield p, *(f"{rate_and_count(row)}, {time_per_shot(row, shown[0])}" for row in shown)


def against_p(read, figure):
    draw_sweep(read("decoders-mismatch"), figure)


def working_range(read):
    return sweep(read("decoders-mismatch"))


def adapter(read):
    return sweep(read("decoders-adapter"))


def procedures(read):
    columns = {
        "corrected": "Corrected",
        "sequential": "Sequential procedure ran",
        "stalled": "Stalled",
        "first_step": "First parallel step moved",
        "second_step": "Second moved",
        "unlocked": "Unlocked",
    }
    yield "Code", "Decoder", *columns.values()
    for row in read("mismatch-procedures"):
        yield row["code"], row["decoder"].capitalize(), *(f"{row[key]:,}" for key in columns)


def one_view(read):
    rows = where(read("mismatch-one-view"), decoder="paper")
    yield "Weight", *(row["weight"] for row in rows)
    yield "The sequential procedure stalls", *(f"{row['stalled']:,}" for row in rows)
    yield "Not corrected in the end", *(row["shots"] - row["corrected"] for row in rows)


def residual(read):
    rows = read("mismatch-residual")
    strengths = sorted(grouped(rows, "p"))
    yield "Code", "Decoder", *(f"p = {p}" for p in strengths)
    for (code, greedy), own in grouped(rows, "code", "greedy").items():
        cells = dict.fromkeys(strengths, "")
        for row in own:
            cells[row["p"]] = f"{row['corrected']} of {row['runs']}"
            if row["lasted"]:
                cells[row["p"]] += f": {figures(row['first_half'])} → {figures(row['second_half'])}"
        yield code, "Greedy" if greedy else "The paper's", *cells.values()


def noisy_rounds(read):
    yield "Noise", "Rounds", "p", *VARIANTS.values()
    cases = grouped(read("mismatch-circuits"), "noise", "rounds", "p")
    for (noise, rounds, p), rows in cases.items():
        cells = [rate_and_count(one(rows, decoder=name)) for name in VARIANTS]
        yield f"`{noise}`", rounds, f"{p:.5f}".rstrip("0"), *cells
