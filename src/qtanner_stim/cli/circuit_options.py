"""The options that make circuits of a code."""

from __future__ import annotations

import argparse
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from .._util.choices import DETECTOR_SETS, GATES, MEMORY_BASES, NOISE_MODELS, SCHEDULES
from .code_options import add_code_arguments
from .parser import StoreOnce

if TYPE_CHECKING:
    import stim

    from .._util.types import Json
    from ..codes.css import CSSCode
    from ..surgery.gadget import Gadget

SCHEDULE_HELP = (
    "tuned chooses the checks and the gate order that fail least, and may improve between "
    "releases. The others have few layers, few hook errors, or X then Z (default: tuned)"
)


def add_circuit_arguments(
    parser: argparse.ArgumentParser, *, required: bool = True, several: bool = False
) -> None:
    """The code, and the options of `memory_circuit`. `required` is for --noise and --p."""
    add_code_arguments(parser, several=several)
    add = parser.add_argument
    add("--name", help="the code's name in file names and metadata (default: its own)")
    add("--noise", required=required, choices=NOISE_MODELS, help="the noise model")
    add(
        "--p",
        required=required,
        type=float,
        nargs="+",
        metavar="P",
        help="one or more noise strengths",
    )
    add("--rounds", type=int, metavar="R", help="default: 1 for flip and depolarize, else 6")
    add(
        "--basis",
        choices=MEMORY_BASES,
        nargs="+",
        help="a circuit for each (default: x z, and z for a printed circuit). "
        "both is one circuit with all observables",
    )
    add(
        "--detectors",
        choices=DETECTOR_SETS,
        default="all",
        help="the checks watched (default: all)",
    )
    add(
        "--schedule",
        choices=SCHEDULES,
        default="tuned",
        help=SCHEDULE_HELP,
    )
    _add_noise_arguments(parser)
    add_measurement_arguments(parser).add_argument(
        "--merged-rounds",
        type=int,
        metavar="R",
        help="the rounds with the gadget attached (default: the distance, with 3 on each side)",
    )


def add_measurement_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """What to measure. Returns the group of these flags."""
    group = parser.add_argument_group("logical measurement")
    group.add_argument(
        "--measure",
        action=StoreOnce,
        metavar="PRODUCT",
        help="X or Z for the lightest, a product such as 'Z0*Z3', or a saved gadget's file",
    )
    group.add_argument(
        "--blocks", type=int, default=1, metavar="N", help="1 or 2 copies of the code (default: 1)"
    )
    return group


def load_measure(arguments: argparse.Namespace, *dependents: str) -> str | Gadget | None:
    """What --measure names. Without it, --blocks and the flags of these keys are refused."""
    from ..surgery.gadget import read_gadget
    from ..surgery.operators import is_product

    measure: str | None = arguments.measure
    if measure is None:
        given = [key for key in dependents if getattr(arguments, key) is not None]
        if given or arguments.blocks != 1:
            flag = given[0].replace("_", "-") if given else "blocks"
            raise ValueError(f"--{flag} is for a logical measurement. Add --measure.")
        return None
    # What does not look like a file is taken for a product, whose error shows the form.
    if is_product(measure) or not (Path(measure).is_file() or Path(measure).suffix):
        return measure
    return read_gadget(measure)


def _add_noise_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags for `NoiseOptions`."""
    add = parser.add_argument_group("changes to the noise model").add_argument
    for kind in ("idle", "gate", "measure", "reset"):
        add(
            f"--{kind}-scale",
            type=float,
            default=1.0,
            metavar="S",
            help=f"a factor on {kind} noise (default: 1)",
        )
    add(
        "--erasure",
        type=float,
        default=0.0,
        metavar="SHARE",
        help="the share of each location's noise that is a flagged erasure (default: 0)",
    )
    add(
        "--bias",
        type=float,
        default=0.5,
        metavar="ETA",
        help="the odds of Z against X or Y (default: 0.5, which is depolarising)",
    )
    add("--gate", choices=GATES, default="cx", help="the two-qubit gate (default: cx)")


def prepare_schedule(
    code: CSSCode, name: str, *, overlap: bool = True, quiet: bool = False
) -> None:
    """Let a search show its progress. The schedule is remembered for the calls that follow."""
    from ..scheduling.schedule import resolve_schedule

    resolve_schedule(code, name, overlap=overlap, progress=not quiet)


def build_circuits(
    code: CSSCode, arguments: argparse.Namespace
) -> Iterator[tuple[dict[str, Json], stim.Circuit]]:
    """The metadata and the circuit for each p and basis. Every p is checked first."""
    from ..circuits.metadata import circuit_metadata, measurement_metadata
    from ..circuits.noise import CIRCUIT_LEVEL, NoiseOptions, noise_model
    from ..experiments.measurement import measurement_circuit, resolve_gadget, split_rounds
    from ..experiments.memory import memory_circuit
    from ..surgery.gadget import Gadget

    measure = load_measure(arguments, "merged_rounds")
    noise_options = {key: getattr(arguments, key) for key in NoiseOptions.__annotations__}
    for p in arguments.p:
        noise_model(arguments.noise, p, **noise_options)
    if arguments.noise in CIRCUIT_LEVEL and not isinstance(measure, Gadget):
        overlap = noise_model(arguments.noise, 0, **noise_options).overlaps
        quiet = getattr(arguments, "quiet", False)
        prepare_schedule(code, arguments.schedule, overlap=overlap, quiet=quiet)
    keys = "noise", "rounds", "detectors", "schedule"
    options = {key: getattr(arguments, key) for key in keys} | noise_options
    build = functools.partial(memory_circuit, code)
    labels = {}
    if measure is not None:
        has_gates = arguments.noise in CIRCUIT_LEVEL
        gadget = resolve_gadget(
            code, measure, arguments.blocks, arguments.schedule, has_gates=has_gates
        )
        rounds = split_rounds(gadget, arguments.rounds, arguments.merged_rounds)
        options["rounds"] = sum(rounds)
        build = functools.partial(measurement_circuit, code, gadget, merged_rounds=rounds.merged)
        labels = measurement_metadata(code, gadget, rounds.merged)
        if has_gates:
            labels["schedule"] = gadget.schedule_name
    for p in dict.fromkeys(arguments.p):  # In order, without repeats.
        for basis in dict.fromkeys(arguments.basis or ["x", "z"]):
            metadata = circuit_metadata(code, p=p, basis=basis, name=arguments.name, **options)
            yield metadata | labels, build(p=p, basis=basis, **options)
