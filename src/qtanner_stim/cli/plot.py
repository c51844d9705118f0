"""Draw stored error rates against p, with their fits, and print a table of them."""

import argparse
from pathlib import Path

from .output import note, saving


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The files, and the figure."""
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="an estimate.json, or a CSV of sinter's")
    add("--out", default="figure.pdf", metavar="FILE", help="PNG, PDF or SVG (default: figure.pdf)")
    add("--title", default="", help="plain text above the plot")
    add("--rounds", type=int, metavar="R", help="for results that do not state theirs")
    add("--logical-qubits", type=int, metavar="K", help="the same")


def run(arguments: argparse.Namespace) -> None:
    """Write the figure, and print the table."""
    from ..estimation.curves import read_curves
    from ..estimation.figure import figure_format, plot_curves
    from ..estimation.readings import UNITS
    from ..estimation.report import format_curves

    figure_format(arguments.out)
    curves = read_curves(
        *arguments.files, rounds=arguments.rounds, logical_qubits=arguments.logical_qubits
    )
    with saving(Path(arguments.out)) as staged:
        plot_curves(curves, staged, title=arguments.title)
    if curves[0].unit != UNITS[0]:
        note("Give --rounds and --logical-qubits for the rates per round and logical qubit.")
    note(f"Wrote {arguments.out}")
    print(format_curves(curves))
