"""The plot and the table of docs/noise.md."""

from .shared import count, draw_rates, duration, grouped, legend


def curves(read, figure):
    by_code = grouped(read("erasure-curves"), "code")
    panels = figure.subplots(1, len(by_code), sharey=True, squeeze=False)[0]
    for axes, (code, rows) in zip(panels, by_code.items(), strict=True):
        for share, own in grouped(rows, "erasure").items():
            draw_rates(axes, own, "p")
            label = f"{share:.0%} erasure" if share else "no erasure"
            axes.text(own[len(own) // 2]["p"], 1.5, label, ha="center")
        ticks = [0.004, 0.008, 0.016, 0.032]
        axes.set(title=code, xscale="log", xlabel="p", xlim=(0.0033, 0.058), ylim=(1e-4, 3))
        axes.set_xticks(ticks, map(str, ticks))
        axes.set_xticks([], minor=True)
        axes.label_outer()
    legend(figure)


def cost(read):
    yield "Rounds", "Detectors", "Failures", "Time a shot", "Peak memory"
    for row in read("erasure-cost"):
        time = duration(row["seconds_per_shot"])
        yield (
            f"{row['rounds']:,}",
            f"{row['detectors']:,}",
            count(row),
            time,
            f"{row['peak_mb']} MB",
        )
