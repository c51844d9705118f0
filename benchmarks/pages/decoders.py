"""docs/benchmarks/decoders.md, and the README's table."""

from records import DECODERS as RECORDS

from qtanner_stim.formats.results import interval

from .shared import (
    count,
    decoder,
    draw_rates,
    figures,
    grouped,
    legend,
    limits,
    one,
    percent,
    rank,
    rate,
    rate_and_count,
    time_per_shot,
    where,
)

OURS = ["qtanner", "qtanner-accurate"]
CASES = {
    ("tanner-circuit", "one"): "lrz-144-12, uniform circuit, p = 0.003",
    ("tanner-circuit", "both"): None,
    ("bicycle-circuit", "one"): "[[72,12,6]], uniform circuit, p = 0.003",
    ("bicycle-circuit", "both"): None,
    ("flips", "one"): "lrz-432-20, data flips, p = 0.05",
    ("sparse-flips", "one"): None,
    ("depolarizing", "one"): "wang-432-16, depolarised data, p = 0.1",
    ("depolarizing", "both"): "The same",
}
"""Each workload and its bases, with its description if the README has it."""
CIRCUITS = {
    "gross, p = 0.005": "[[144,12,12]], uniform circuit, p = 0.005",
    "si1000-72": "[[72,12,6]], SI1000 circuit, p = 0.001",
    "si1000-90": "[[90,8,10]], SI1000 circuit, p = 0.002",
}


def cases(read):
    groups = grouped(read("decoders-workloads"), "workload", "bases")
    for case in CASES:
        yield case, sorted(groups[case], key=lambda row: rank(row["decoder"]))


def trade_off(read, figure):
    figure.set_size_inches(11, 6.5)
    shown = [
        (case, rows)
        for case, rows in cases(read)
        if any(row["failures"] and row["decoder"] not in OURS for row in rows)
    ]
    for axes, ((name, bases), rows) in zip(figure.subplots(2, 3).flat, shown, strict=True):
        draw_rates(axes, rows, "seconds_per_shot")
        title = f"{name}, {'one basis' if bases == 'one' else 'both bases'}"
        axes.set(title=title, xscale="log", xlabel="seconds per shot")
    legend(figure)


def workloads(read):
    yield "Workload", "Bases", "Decoder", "Failures", "Rate", "95% interval", "Time per shot"
    for (name, bases), rows in cases(read):
        for row in rows:
            yield (
                *((name, bases.title()) if row is rows[0] else ("", "")),
                decoder(row["decoder"]),
                count(row),
                percent(rate(row)),
                " to ".join(map(percent, limits(row))),
                time_per_shot(row, rows[0]),
            )


def verdict(ours, peer_limits):
    """Whose 95% interval lies wholly below the other side's."""
    (our_low, our_high), (low, high) = limits(ours), peer_limits
    return "`qtanner`" if our_high < low else "The peer" if our_low > high else "Too close"


def beside_records(read):
    """Each published circuit's description, our row, its record, and the verdict."""
    for ours in read("decoders-records"):
        peer, record, failures = RECORDS[ours["circuit"]]
        cell = f"{peer}: {percent(record)} ({failures:,})"
        winner = verdict(ours, interval(failures, round(failures / record)))
        yield CIRCUITS[ours["circuit"]], ours, cell, winner


def records(read):
    yield "Circuit", "`qtanner`", "Record", "Fewer failures"
    for circuit, ours, record, winner in beside_records(read):
        yield circuit, rate_and_count(ours), record, winner


def headline(read):
    yield "Code and noise", "Bases", "`qtanner`", "Strongest peer", "Fewer failures"
    for circuit, ours, record, winner in beside_records(read):
        yield circuit, "Both", rate_and_count(ours), f"{record}†", winner
    for case, rows in cases(read):
        if CASES[case]:
            ours = one(rows, decoder="qtanner")
            peer = min((row for row in rows if row["decoder"] not in OURS), key=rate)
            cell, peer_cell = (
                f"{rate_and_count(row)}, {time_per_shot(row, ours)}" for row in (ours, peer)
            )
            peer_cell = f"{decoder(peer['decoder'])}: {peer_cell}"
            yield CASES[case], case[1].title(), cell, peer_cell, verdict(ours, limits(peer))


def time_ratio(row, other):
    if row["cpu"] != other["cpu"]:
        return "Other CPUs"
    return figures(row["seconds_per_shot"] / other["seconds_per_shot"])


def tesseract(read):
    yield "Circuit", "`qtanner-accurate`", "Tesseract, sparsified", "Ratio"
    for circuit, rows in grouped(read("decoders-tesseract"), "circuit").items():
        ours, peer = sorted(rows, key=lambda row: rank(row["decoder"]))
        times = [f"{time_per_shot(row, ours)} ({row['shots']:,} shots)" for row in (ours, peer)]
        yield CIRCUITS[circuit], *times, time_ratio(peer, ours)


def matching(read):
    yield (
        "Surface code",
        "Shots",
        "Failures, `qtanner`",
        "Failures, PyMatching",
        "Time, `qtanner`",
        "Time, PyMatching",
        "Ratio of times",
    )
    for circuit, rows in grouped(read("decoders-matching"), "circuit").items():
        ours, peer = sorted(rows, key=lambda row: rank(row["decoder"]))
        failures = [f"{row['failures']:,}" for row in (ours, peer)]
        times = [time_per_shot(row, ours) for row in (ours, peer)]
        yield circuit, f"{ours['shots']:,}", *failures, *times, time_ratio(ours, peer)


def single_shots(read):
    names = ["qtanner", "Relay-BP, quick", "ldpc-bplsd"]
    yield "Mean time per shot", "`qtanner`, in batches", "`qtanner`", "Relay-BP, quick", "BP-LSD"
    for circuit, rows in grouped(read("decoders-single-shots"), "circuit").items():
        shown = [one(rows, batch=1_024), *(one(rows, batch=1, decoder=name) for name in names)]
        yield circuit, *(time_per_shot(row, shown[0]) for row in shown)


def against_p(read, figure):
    figure.set_size_inches(10, 7)
    curves = grouped(read("decoders-curves"), "code", "noise").items()
    for axes, ((code, noise), rows) in zip(figure.subplots(2, 2).flat, curves, strict=True):
        draw_rates(axes, rows, "p")
        axes.set(title=f"{code}, {noise} noise", xlabel="p")
        axes.set_xticks(list(grouped(rows, "p")))
    legend(figure)


def relay_tuning(read):
    yield (
        "Case",
        "Settings tried",
        "Failures, first setting",
        "Failures, best",
        "Scaling",
        "First memory",
        "Later memories",
    )
    rows = read("tuning-relay")
    for case in grouped(rows, "case"):
        trials = where(rows, case=case)
        best = min(trials, key=rate)
        setting = best["alpha"], best["gamma0"], f"{best['low']} to {best['high']}"
        yield case, len(trials), count(trials[0]), count(best), *setting


def sectors(read):
    yield "Model", "Shots", "Decoder", "Each alone", "Whole", "Ratio of times"
    cases = grouped(read("tuning-sectors"), "code", "noise", "p", "rounds", "shots", "decoder")
    for (code, noise, p, rounds, shots, name), rows in cases.items():
        model = f"{code}, `{noise}`, p = {p}" + (f", {rounds} rounds" if rounds > 1 else "")
        alone, whole = (one(rows, whole=value) for value in (False, True))
        failures = [
            f"**{row['failures']}**" if row["is_default"] else row["failures"]
            for row in (alone, whole)
        ]
        yield model, f"{shots:,}", name, *failures, time_ratio(whole, alone)
