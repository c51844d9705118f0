"""docs/benchmarks/search.md."""

import re

from records import OTHER_LISTED_CODES, WELL_TESTED_CODES

from .shared import figures, grouped


def parameters(label):
    """n, k and d from [[n,k,≤d]]."""
    return tuple(map(int, re.findall(r"\d+", label)))


def listed(n):
    return sorted(WELL_TESTED_CODES[n] + OTHER_LISTED_CODES[n])


def covers(code, other):
    """Whether one (k, d) is as good as another in both."""
    return code[0] >= other[0] and code[1] >= other[1]


def as_good(n, find):
    """The listed codes of this length that are as good as a find."""
    return [code for code in listed(n) if covers(code, find)]


def finds(read):
    """The rows of the finds, by n and then by (k, d)."""
    found = {}
    for row in read("search-records"):
        n, k, d = parameters(row["found"])
        found.setdefault(n, {})[k, d] = row
    return found


def fronts(read, figure):
    figure.set_size_inches(11, 5.5)
    panels = figure.subplots(2, 4).flat
    for n, ours in finds(read).items():
        axes = next(panels)
        axes.plot(*zip(*WELL_TESTED_CODES[n], strict=True), "ks", label="listed, well tested")
        others = zip(*OTHER_LISTED_CODES[n], strict=True)
        axes.plot(*others, "ks", fillstyle="none", label="listed, fewer trials")
        axes.plot(*zip(*ours, strict=True), "C3x", markersize=9, label="our finds")
        axes.set(title=f"n = {n}", xlabel="k", ylabel="upper bound on d")
        axes.locator_params(integer=True)
        axes.grid(alpha=0.25)
    spare = next(panels)
    spare.set_axis_off()
    spare.legend(*axes.get_legend_handles_labels(), loc="center")


def beside_listed_codes(read):
    yield (
        "n",
        "Steps",
        "No listed code is as good, with the times that its weight was seen",
        "Matches a listed code",
        "A listed code is better",
        "Listed, and matched by none of these",
    )
    for n, ours in finds(read).items():
        new = [f"{find}: {row['seen']:,}" for find, row in ours.items() if not as_good(n, find)]
        matches = [find for find in ours if as_good(n, find) == [find]]
        behind = [find for find in ours if as_good(n, find) not in ([], [find])]
        missed = [code for code in listed(n) if not any(covers(find, code) for find in ours)]
        steps = max(row["steps"] for row in ours.values())
        yield n, steps, "; ".join(new), *(", ".join(map(str, c)) for c in (matches, behind, missed))


def catalogue(read):
    yield "Code", "d≤", "Times seen", "`distance_bound`", "Beside the listed codes"
    for row in read("search-catalogue"):
        n, k = parameters(row["code"])
        find = (k, row["bound"])
        rivals = as_good(n, find)
        if rivals:
            verb = "Matches" if rivals == [find] else "Is behind"
            verdict = f"{verb} [[{n},{rivals[-1][0]},≤{rivals[-1][1]}]]"
        else:
            nearest = max(d for other_k, d in listed(n) if other_k >= k)
            verdict = f"The best with this k or more has d≤{nearest}"
        yield row["code"], row["bound"], f"{row['seen']:,}", row["distance_bound"], verdict


def targets(read):
    holders = {row["target"]: row for row in read("search-survival")}
    yield "Target", "First held after", "Held at step 24 by", "`distance_bound`"
    for target, rows in grouped(read("search-targets"), "target").items():
        seconds = [row["seconds"] for row in rows]
        held = "Missed on some seeds"
        if "missed" not in seconds:
            held = f"{figures(min(seconds))} to {figures(max(seconds))} s"
        holder = holders.get(target, {"found": "", "effort_10": ""})
        yield target, held, holder["found"], holder["effort_10"]


def products(read):
    yield (
        "Published",
        "Groups searched",
        "Steps",
        "Best find",
        "In the catalogue",
        "Its `distance_bound`",
    )
    for row in read("search-products"):
        groups = row["groups"].replace(" ", ", ")
        yield row["published"], groups, row["steps"], row["found"], row["code"], row["effort_3"]
