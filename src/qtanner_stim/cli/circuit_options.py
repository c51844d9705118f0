"""The options that make circuits of a code."""

from __future__ import annotations

import argparse
import functools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from .._util.choices import DETECTOR_SETS, GATES, MEMORY_BASES, NOISE_MODELS, SCHEDULES
from .code_options import add_code_arguments
from .parser import StoreOnce

if TYPE_CHECKING:
    import stim

    from .._util.types import Json
    from ..circuits.noise import Noise
    from ..codes.css import CSSCode
    from ..surgery.gadget import Gadget

    Circuits = Iterator[tuple[dict[str, Json], stim.Circuit]]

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
    group = parser.add_argument_group("logical measurements and programs")
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--program",
        action=StoreOnce,
        metavar="FILE",
        help="a Stim circuit on logical qubits, to be made into a physical one",
    )
    either.add_argument(
        "--measure",
        action=StoreOnce,
        metavar="PRODUCT",
        help="X or Z for the lightest, a product such as 'Z0*Y3', or a saved gadget's file",
    )
    group.add_argument(
        "--blocks", type=int, default=1, metavar="N", help="copies of the code (default: 1)"
    )
    return group


def load_measure(arguments: argparse.Namespace, *dependents: str) -> str | Gadget | None:
    """What --measure names. Without it, --blocks and the flags of these keys are refused."""
    from ..codes.products import is_product
    from ..surgery.gadget_file import read_gadget

    measure: str | None = arguments.measure
    if measure is None:
        given = [key for key in dependents if getattr(arguments, key) is not None]
        if given or (arguments.blocks != 1 and arguments.program is None):
            flag = given[0].replace("_", "-") if given else "blocks"
            raise ValueError(f"--{flag} is for a logical measurement. Add --measure.")
        return None
    # What does not look like a file is taken for a product, whose error shows the form.
    if is_product(measure) or not (Path(measure).is_file() or Path(measure).suffix):
        return measure
    return read_gadget(measure)


def load_program(arguments: argparse.Namespace) -> str:
    """The text of --program. Flags that the program itself settles are refused."""
    from .._util.files import decode_text, prefix_errors_with, read_bytes

    # A printed circuit has the basis z unless the user names another.
    unchanged: dict[str, list[object]] = {
        "blocks": [1],
        "rounds": [None],
        "basis": [None, ["z"]],
        "detectors": ["all"],
    }
    for key, values in unchanged.items():
        if getattr(arguments, key, values[0]) not in values:
            raise ValueError(f"--{key} does not apply to a program. Leave it out.")
    data = read_bytes(arguments.program)
    with prefix_errors_with(arguments.program):
        return decode_text(data)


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


class _Variant(NamedTuple):
    """One circuit for any p: what it changes in the metadata, and how to write it."""

    labels: dict[str, Json]
    write: Callable[[Noise], stim.Circuit]


def build_circuits(code: CSSCode, arguments: argparse.Namespace) -> Circuits:
    """The metadata and the circuit for each p and basis. Every p is checked first."""
    for p in arguments.p:
        _machine(arguments, p)
    return plan_circuits(code, arguments)(arguments.p)


def plan_circuits(
    code: CSSCode, arguments: argparse.Namespace
) -> Callable[[Iterable[float]], Circuits]:
    """Find the schedule and the gadgets once. Returns `build_circuits` for any values of p."""
    from ..circuits.metadata import circuit_metadata

    machine = _machine(arguments, 0)
    progress = not getattr(arguments, "quiet", False)
    if arguments.program is not None:
        variants = _programs(code, arguments, machine, progress)
    elif (measure := load_measure(arguments, "merged_rounds")) is not None:
        variants = _measurements(code, measure, arguments, machine, progress)
    else:
        variants = _memories(code, arguments, machine, progress)
    options = {key: getattr(arguments, key) for key in ("noise", "detectors", "schedule", "name")}
    options |= _noise_options(arguments)

    def circuits_at(strengths: Iterable[float]) -> Circuits:
        for p in dict.fromkeys(strengths):  # In order, without repeats.
            for labels, write in variants:
                settled = {key: labels[key] for key in ("rounds", "basis")}
                metadata = circuit_metadata(code, p=p, **settled, **options)
                yield metadata | labels, write(_machine(arguments, p))

    return circuits_at


def _noise_options(arguments: argparse.Namespace) -> dict[str, Json]:
    from ..circuits.noise import NoiseOptions

    return {key: getattr(arguments, key) for key in NoiseOptions.__annotations__}


def _machine(arguments: argparse.Namespace, p: float) -> Noise:
    from ..circuits.noise import noise_model

    return noise_model(arguments.noise, p, **_noise_options(arguments))


def _memories(
    code: CSSCode, arguments: argparse.Namespace, machine: Noise, progress: bool
) -> list[_Variant]:
    from ..circuits.memory import write_memory
    from ..experiments.memory import memory_rounds, require_logical_qubits, schedule_for

    rounds = memory_rounds(arguments.noise, arguments.rounds)
    require_logical_qubits(code)
    schedule = schedule_for(code, arguments.schedule, machine, progress=progress)
    write = functools.partial(
        write_memory, code, schedule, rounds=rounds, detectors=arguments.detectors
    )
    return [
        _Variant({"rounds": rounds, "basis": basis}, functools.partial(write, basis=basis))
        for basis in dict.fromkeys(arguments.basis or ["x", "z"])
    ]


def _measurements(
    code: CSSCode,
    measure: str | Gadget,
    arguments: argparse.Namespace,
    machine: Noise,
    progress: bool,
) -> list[_Variant]:
    from ..circuits.measurement import write_measurement
    from ..circuits.metadata import measurement_metadata
    from ..experiments.measurement import resolve_gadget, split_rounds

    gadget = resolve_gadget(
        code, measure, arguments.blocks, arguments.schedule, machine, progress=progress
    )
    rounds = split_rounds(gadget, arguments.rounds, arguments.merged_rounds)
    labels = {"rounds": sum(rounds), **measurement_metadata(code, gadget, rounds.merged)}
    if machine.has_ancillas:
        labels["schedule"] = gadget.schedule_name
    own_basis = gadget.product(code).basis
    if own_basis is None:
        default = ["both"]  # Neither basis fixes the outcome of a mixed product.
    elif gadget.blocks * code.k == 1:
        default = [own_basis]  # The other has no observable.
    else:
        default = ["x", "z"]
    write = functools.partial(
        write_measurement, code, gadget, rounds=rounds, detectors=arguments.detectors
    )
    return [
        _Variant(labels | {"basis": basis}, functools.partial(write, basis=basis))
        for basis in dict.fromkeys(arguments.basis or default)
    ]


def _programs(
    code: CSSCode, arguments: argparse.Namespace, machine: Noise, progress: bool
) -> list[_Variant]:
    from ..circuits.metadata import program_metadata
    from ..experiments.programs import compile_program

    text = load_program(arguments)
    program = compile_program(
        code, text, machine, arguments.schedule, arguments.merged_rounds, progress=progress
    )
    labels = program_metadata(
        code, program.blocks.count, Path(arguments.program).stem, program.checksum
    )
    return [_Variant(labels | {"rounds": program.rounds, "basis": "program"}, program.circuit)]
