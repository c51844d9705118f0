"""docs/benchmarks/codes.md."""

from records import AT_LOW_NOISE

from .shared import scientific


def label(row):
    return row["code"] + ("" if row["schedule"] == "shortest" else f", {row['schedule']}")


def ranking(read, figure):
    rows = sorted(read("rare-catalogue"), key=lambda row: row["high_per_round"])
    figure.set_size_inches(9, 6.5)
    axes = figure.subplots()
    for place, row in enumerate(rows):
        axes.plot([row["low_per_round"], row["high_per_round"]], [place, place], "C0|-")
        fill = "full" if row["reliable"] else "none"
        axes.plot(row["rate_per_round"], place, "C0o", fillstyle=fill)
    axes.set_yticks(range(len(rows)), map(label, rows))
    axes.set(xscale="log", xlabel="failures per round (hollow: not reliable)")
    axes.set(title="uniform circuit noise at p = 0.001, with 95% intervals")
    axes.grid(alpha=0.25)


def marked(row, key):
    return f"**{scientific(row[key])}**" if row["reliable"] else f"({scientific(row[key])})"


def catalogue(read):
    yield (
        "Code",
        "k",
        "Qubits",
        "For each logical",
        "Failures per round",
        "95% interval",
        "Method",
        "Faults in the lightest failure",
        "Core seconds",
    )
    for row in sorted(read("rare-catalogue"), key=lambda row: (row["qubits"], row["code"])):
        yield (
            label(row),
            row["k"],
            row["qubits"],
            round(row["qubits"] / row["k"]),
            marked(row, "rate_per_round"),
            f"{scientific(row['low_per_round'])} to {scientific(row['high_per_round'])}",
            row["method"],
            row["lightest"],
            round(row["seconds"]),
        )


def literature(read):
    names = {"gross, p = 0.001": "The gross code", "si1000-108": "SI1000 [[108,8,10]]"}
    yield "At p = 0.001", "Failures per", "Ours", "95% interval", "Its authors' figure"
    for row in read("rare-literature"):
        name = row["circuit"]
        span = f"{scientific(row['low'])} to {scientific(row['high'])}"
        yield names.get(name, name), row["per"], marked(row, "rate"), span, AT_LOW_NOISE[name]
