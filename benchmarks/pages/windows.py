"""The plot of docs/windows.md."""

import numpy as np

from .shared import grouped, legend, limits, rate


def each_round(shot_rate, rounds):
    return 1 - (1 - np.asarray(shot_rate)) ** (1 / rounds)


def single_shot(read, figure):
    by_noise = grouped(read("single-shot"), "noise", "p", "rounds")
    panels = figure.subplots(1, len(by_noise), sharey=True, squeeze=False)[0]
    for axes, ((noise, p, rounds), rows) in zip(panels, by_noise.items(), strict=True):
        windows = sorted(grouped(rows, "window"))
        for index, (code, own) in enumerate(grouped(rows, "code").items()):
            style = {"color": f"C{index}"}
            xs = np.array([windows.index(row["window"]) for row in own]) + 0.06 * index
            rates = np.array([rate(row) for row in own])
            lows, highs = each_round([limits(row) for row in own], rounds).T
            # If no shot fails or every shot does, only one limit is known.
            is_known = (rates > 0) & (rates < 1)
            points = each_round(rates[is_known], rounds)
            axes.plot(xs[is_known], points, "o-", label=code, **style)
            axes.vlines(xs[is_known], lows[is_known], highs[is_known], **style)
            axes.plot(xs[rates == 0], highs[rates == 0], "v", fillstyle="none", **style)
            axes.plot(xs[rates == 1], lows[rates == 1], "^", fillstyle="none", **style)
        axes.set_xticks(range(len(windows)), ["whole" if w > rounds else w for w in windows])
        axes.set(title=f"{noise} noise, p = {p}", xlabel="rounds in a window")
        axes.set(yscale="log", ylabel="failures for each round")
        axes.grid(alpha=0.25)
        axes.label_outer()
    legend(figure)
