"""Describe a code and its round of gates."""

import argparse
import json
from pathlib import Path

from .._util.choices import SCHEDULES
from .circuit_options import (
    SCHEDULE_HELP,
    add_measurement_arguments,
    load_measure,
    load_program,
)
from .code_options import add_code_arguments, load_code
from .output import saving


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The code, and what to compute."""
    add_code_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--distance",
        action="store_true",
        help="bound the code and circuit distance, or prove them where that is cheap",
    )
    parser.add_argument(
        "--schedule",
        choices=SCHEDULES,
        default="tuned",
        help=SCHEDULE_HELP,
    )
    parser.add_argument(
        "--theorem",
        action="store_true",
        help="compute the theorem's hypotheses for the local codes",
    )
    add = add_measurement_arguments(parser).add_argument
    add("--gadget-seed", type=int, metavar="N", help="another seed finds another gadget")
    add("--out", metavar="FILE", help="save the gadget, for --measure FILE")


def run(arguments: argparse.Namespace) -> None:
    """Print the summary."""
    from .._util.files import check_writable
    from ..circuits.noise import noise_model
    from ..experiments.measurement import find_gadget, resolve_gadget
    from ..experiments.programs import compile_program
    from ..scheduling.schedule import resolve_schedule
    from ..surgery.gadget_file import write_gadget
    from .gadget_summary import gadget_facts, program_facts
    from .summary import format_summary, summarise

    code = load_code(arguments)
    measure = load_measure(arguments, "gadget_seed", "out")
    if arguments.out is not None:
        check_writable(arguments.out)
    schedule = arguments.schedule
    machine = noise_model("uniform", 0)
    program = None
    if arguments.program is not None:
        program = compile_program(
            code, load_program(arguments), machine, schedule, None, progress=True
        )
    resolve_schedule(code, schedule, progress=True)  # It is remembered for the calls below.
    summary = summarise(code, schedule, distance=arguments.distance, theorem=arguments.theorem)
    if program is not None:
        summary["program"] = program_facts(program)
    if measure is not None:
        if arguments.gadget_seed is not None:
            if not isinstance(measure, str):
                raise ValueError("A saved gadget needs no search. Leave out --gadget-seed.")
            options = {"blocks": arguments.blocks, "seed": arguments.gadget_seed}
            measure = find_gadget(code, measure, schedule=schedule, progress=True, **options)
        gadget = resolve_gadget(code, measure, arguments.blocks, schedule, machine, progress=True)
        summary["measurement"] = gadget_facts(code, gadget)
        if arguments.out is not None:
            with saving(Path(arguments.out)) as staged:
                write_gadget(gadget, staged)
    print(json.dumps(summary) if arguments.json else format_summary(summary))
