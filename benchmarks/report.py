"""Write the tables and plots of the README and the manual from the CSVs in results/.

A page asks for the table `pages/scale.py:cluster` with these two lines, and it goes between them:

    <!-- table: scale.cluster -->
    <!-- end -->

It asks for the plot `pages/scale.py:against_n` with the link `![...](plots/scale.against_n.png)`.
"""

import contextlib
import hashlib
import importlib
import os
import re
from pathlib import Path

import numpy as np
from common import RESULTS, read_rows
from matplotlib.figure import Figure

ROOT = Path(__file__).resolve().parent.parent
TABLE = re.compile(r"^(<!-- table: ([\w.]+) -->\n)(?:(?!<!--).*\n)*(<!-- end -->)", re.MULTILINE)
PLOT = re.compile(r"!\[[^]]*\]\(([\w/]*plots/(\w+\.\w+)\.png)\)")


def pages():
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def function_named(name):
    module, function = name.split(".")
    return getattr(importlib.import_module(f"pages.{module}"), function)


def parse(text):
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return {"True": True, "False": False}.get(text, text)


def read(name):
    """A CSV's rows, with its numbers and truth values parsed."""
    rows = read_rows(name)
    if not rows:
        raise FileNotFoundError(f"There is no {RESULTS / name}.csv. Run its benchmark first.")
    return [{key: parse(text) for key, text in row.items()} for row in rows]


def caption(sources, page):
    """Links to the CSVs, and the versions and CPUs that measured their rows."""
    folder = Path(os.path.relpath(RESULTS, page.parent)).as_posix()
    links = ", ".join(f"[{name}.csv]({folder}/{name}.csv)" for name in sources)
    rows = [row for name in sources for row in read_rows(name)]
    versions = sorted({row["version"].partition("+")[0] for row in rows})
    cpus = sorted({row["cpu"] for row in rows})
    return f"<sub>{links}. Version {', '.join(versions)}. {'; '.join(cpus)}.</sub>"


def table(name, page):
    sources = {}
    header, *rows = function_named(name)(lambda csv: sources.setdefault(csv, read(csv)))
    if not rows or any(len(row) != len(header) for row in rows):
        raise ValueError(f"The table {name} needs rows, each with a cell for every title.")
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    lines.insert(1, "|---" * len(header) + "|")
    return "\n".join([*lines, "", caption(sources, page), ""])


def with_tables(page):
    """The page's text, with every table written afresh."""
    text, filled = TABLE.subn(lambda m: m[1] + table(m[2], page) + m[3], page.read_text("utf-8"))
    if filled != len(re.findall("^<!-- table:", text, re.MULTILINE)):
        raise ValueError(f"A table in {page} lacks its name or its line `<!-- end -->`.")
    return text


def digest(figure):
    """A hash of the plotted points. Pixels would change with Matplotlib's version."""
    lines = [line for axes in figure.axes for line in axes.lines]
    numbers = [f"{x:.3g}" for line in lines for x in np.ravel(line.get_xydata())]
    return hashlib.sha256(" ".join(numbers).encode()).hexdigest()


def stale_plots(page):
    """The path and the new figure of each plot whose file is missing or shows other points."""
    for link, name in PLOT.findall(page.read_text("utf-8")):
        figure = Figure(figsize=(10, 4.5), layout="constrained")
        function_named(name)(read, figure)
        path = page.parent / link
        if not path.exists() or digest(figure).encode() not in path.read_bytes():
            yield path, figure


def main():
    for page in pages():
        text = with_tables(page)
        if text != page.read_text("utf-8"):
            page.write_text(text, "utf-8")
            print("Wrote", page.relative_to(ROOT))
        for path, figure in stale_plots(page):
            figure.savefig(path, dpi=90, metadata={"Comment": digest(figure)})
            print("Drew", path.relative_to(ROOT))


if __name__ == "__main__":
    main()
