"""docs/benchmarks/codes.md."""

from records import AT_LOW_NOISE

from .schedules import per_qubit
from .shared import scientific

GROSS = "bb-144-12"
LABEL_OFFSETS = {
    GROSS: (-5, -5),
    "qt-288-24": (-5, 3),
    "lrz-432-20": (-5, 6),
    "lrz-576-28": (-5, 0),
    "bb-90-8": (-5, -5),
    "bb-108-8": (5, 3),
    "rbd-36-8": (-5, 0),
    "rbd-54-11": (14, 0),
    "rbd-72-14": (5, 3),
    "lp-150-30": (7, -4),
    "lp-200-40": (-5, 0),
    "lp-300-60": (-5, -3),
}
"""In points, where the usual place would overlap another label."""


def ranking(read, figure):
    figure.set_size_inches(8, 6)
    axes = figure.subplots()
    for row, total, (rate, low, high) in per_qubit(read):
        if total["failures"] == total["shots"]:  # It has no rate per round.
            continue
        x = row["qubits"] / row["k"]
        style = {"color": "C3" if row["code"] == GROSS else "C0"}
        if total["failures"]:
            axes.plot([x, x], [low, high], linewidth=1, **style)
            axes.plot([x], [rate], "o", **style)
        else:
            axes.plot([x], [high], "v", fillstyle="none", **style)
        name = "gross" if row["code"] == GROSS else row["code"]
        offset = LABEL_OFFSETS.get(row["code"], (5, 0))
        style |= {"size": 7, "va": "center", "ha": "right" if offset[0] < 0 else "left"}
        axes.annotate(name, (x, rate or high), offset, textcoords="offset points", **style)
        axes.set_title(f"p = {row['p']}, counted. ▽ is an upper limit")
    axes.set(xscale="log", yscale="log", xlim=(7, 150))
    axes.set_xticks([10, 20, 50, 100], ["10", "20", "50", "100"])
    axes.set_xlabel("qubits for each logical one, with the ancillas")
    axes.set_ylabel("failures per round and logical qubit")
    axes.grid(alpha=0.25)


def literature(read):
    yield "Code", "Ours", "95% limits", "Its authors' figure"
    for row in read("rare-literature"):
        span = f"{scientific(row['low'])} to {scientific(row['high'])}"
        ours = f"{scientific(row['rate'])}, {row['kind']}"
        yield row["code"], ours, span, AT_LOW_NOISE[row["code"]]
