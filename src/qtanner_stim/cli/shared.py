"""Arguments that several subcommands take."""

from __future__ import annotations

import argparse
import contextlib
import functools
import os
import pkgutil
import sys
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from .._util.choices import (
    DETECTOR_SETS,
    GATES,
    MEMORY_BASES,
    NOISE_MODELS,
    SCHEDULES,
    TANNER_SEARCHES,
)

if TYPE_CHECKING:
    import stim

    from .._util.types import Json
    from ..codes.css import CSSCode
    from ..sampling.decoders import DecoderOrSampler
    from ..surgery.gadget import Gadget

SCHEDULE_HELP = (
    "the gate order: few layers, few failures, or X then Z. tuned also chooses the checks, fails "
    "least, and may improve between releases (default: shortest)"
)


def note(text: str) -> None:
    """Tell the user something, without touching standard output."""
    print(text, file=sys.stderr)


def note_moves(moves: Mapping[Path, Path]) -> None:
    """Say which older files were set aside."""
    for old, new in moves.items():
        note(f"Moved the older {old} to {new}")


@contextlib.contextmanager
def saving(path: Path) -> Iterator[Path]:
    """Yield a path to write in place of this one. Files that it would replace are kept."""
    from .._util.files import keeping_older

    moves: dict[Path, Path] = {}
    try:
        with keeping_older(path, moves) as staged:
            yield staged
    finally:
        note_moves(moves)


def add_custom_decoders_argument(parser: argparse.ArgumentParser) -> None:
    """sinter's flag, under both of the names that people type."""
    parser.add_argument(
        "--custom_decoders",
        "--custom_decoders_module_function",
        nargs="+",
        action="extend",
        metavar="MODULE:FUNCTION",
        help="functions that return further sinter decoders by name",
    )


def load_custom_decoders(arguments: argparse.Namespace) -> dict[str, DecoderOrSampler]:
    """Call the functions of --custom_decoders. As in sinter, a later one wins a shared name."""
    decoders: dict[str, DecoderOrSampler] = {}
    for entry in arguments.custom_decoders or []:
        if entry.count(":") != 1:
            raise ValueError(f"--custom_decoders takes MODULE:FUNCTION, not {entry!r}.")
        # `python -m` looks in the current directory, and the installed script should do the same.
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        try:
            function = pkgutil.resolve_name(entry)
            found = function() if callable(function) else None
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            raise ValueError(
                f"Cannot load the decoders of {entry} ({error}). Check the name, and that the "
                "module is installed or on PYTHONPATH."
            ) from None
        if not isinstance(found, Mapping):
            raise ValueError(f"{entry} must be a function that returns a dictionary of decoders.")
        decoders.update(found)
    return decoders


def add_postselection_argument(parser: argparse.ArgumentParser) -> None:
    """sinter's flag."""
    parser.add_argument(
        "--postselect_detectors_with_non_zero_4th_coord",
        dest="postselect",
        action="store_true",
        help="discard the shots in which such a detector fires",
    )


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    """Where the jobs of `start_workers` run."""
    add = parser.add_argument
    add("--processes", type=int, metavar="N", help="local workers (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def add_code_arguments(parser: argparse.ArgumentParser) -> None:
    """CODE, or --hx and --hz."""
    parser.add_argument(
        "code",
        nargs="?",
        metavar="CODE",
        help="a catalogue name, a recipe or a qldpc-challenge file",
    )
    parser.add_argument(
        "--hx", metavar="FILE", help="the X checks: mtx, alist, npz, npy, text or CSV"
    )
    parser.add_argument("--hz", metavar="FILE", help="the Z checks")
    parser.add_argument(
        "--tanner-search",
        choices=TANNER_SEARCHES,
        default="standard",
        help="the recovery of a Tanner structure from bare matrices (default: standard)",
    )


def load_code(arguments: argparse.Namespace) -> CSSCode:
    """The code that the arguments name."""
    from ..formats.catalogue import get_code, list_codes
    from ..formats.code_files import read_code, read_json

    name = arguments.code
    search = arguments.tanner_search
    matrices_given = [arguments.hx is not None, arguments.hz is not None]
    if name is None and all(matrices_given):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            code = read_code(hx=arguments.hx, hz=arguments.hz, tanner_search=search)
        for warning in caught:
            note(str(warning.message))
        from_matrices = True
    elif name is not None and not any(matrices_given):
        # What does not look like a file goes to the catalogue, whose error lists the names.
        if name in list_codes() or not (Path(name).exists() or Path(name).suffix):
            return get_code(name)
        code, from_matrices = read_json(name, search)
    else:
        raise ValueError(
            "Give either CODE, or both --hx and --hz. `qtanner-stim codes` lists names."
        )
    if from_matrices and code.kind == "css" and search != "skip":
        note("No quantum Tanner structure found: carrying on with a plain CSS code.")
        if search == "standard":
            note("--tanner-search thorough looks harder, and --tanner-search skip saves the time.")
    return code


def add_circuit_arguments(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    """The code, and the options of `memory_circuit`. `required` is for --noise and --p."""
    add_code_arguments(parser)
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
    add("--basis", choices=MEMORY_BASES, default="z", help="the observables (default: z)")
    add(
        "--detectors",
        choices=DETECTOR_SETS,
        default="all",
        help="the checks watched (default: all)",
    )
    add(
        "--schedule",
        choices=SCHEDULES,
        default="shortest",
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


def prepare_schedule(code: CSSCode, name: str, *, quiet: bool = False) -> None:
    """Let a search show its progress, and say if the default is far deeper than it need be.

    The schedule is remembered for the calls that follow.
    """
    from ..scheduling.schedule import resolve_schedule
    from ..tuning.candidates import far_lower_degree

    depth = resolve_schedule(code, name, progress=not quiet).depth
    degree = far_lower_degree(code, depth) if name == "shortest" and not quiet else None
    if degree is not None:
        note(
            f"A round has {depth} layers, but another basis of the checks has at most {degree} "
            "gates on a qubit: use --schedule tuned."
        )


def build_circuits(
    code: CSSCode, arguments: argparse.Namespace
) -> Iterator[tuple[dict[str, Json], stim.Circuit]]:
    """The metadata and the circuit for each p. Every p is checked before the first is built."""
    from ..circuits.measurement import measurement_circuit, resolve_gadget, split_rounds
    from ..circuits.memory import memory_circuit
    from ..circuits.metadata import circuit_metadata, measurement_metadata
    from ..circuits.noise import CIRCUIT_LEVEL, NoiseOptions, noise_model
    from ..surgery.gadget import Gadget

    measure = load_measure(arguments, "merged_rounds")
    noise_options = {key: getattr(arguments, key) for key in NoiseOptions.__annotations__}
    for p in arguments.p:
        noise_model(arguments.noise, p, **noise_options)
    if arguments.noise in CIRCUIT_LEVEL and not isinstance(measure, Gadget):
        prepare_schedule(code, arguments.schedule, quiet=getattr(arguments, "quiet", False))
    keys = "noise", "rounds", "basis", "detectors", "schedule"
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
        options["schedule"] = "shortest"  # The gadget brings its own.
    for p in dict.fromkeys(arguments.p):  # In order, without repeats.
        metadata = circuit_metadata(code, p=p, name=arguments.name, **options)
        yield metadata | labels, build(p=p, **options)
