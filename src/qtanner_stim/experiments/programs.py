"""Logical programs."""

import functools
from typing import Unpack

import stim

from .._util.validation import MAX_ROUNDS, integer
from ..circuits.blocks import Blocks
from ..circuits.noise import Noise, NoiseOptions, noise_model
from ..circuits.program import CompiledProgram
from ..circuits.program_text import read_program
from ..codes.css import CSSCode, require_code
from ..codes.schedule import Schedule
from ..gates.check_sets import measured_code
from ..scheduling.schedule import resolve_schedule
from ..surgery.gadget import CUSTOM_SCHEDULE
from ..surgery.search import GadgetSearch
from .measurement import schedule_of_gadgets
from .memory import require_logical_qubits


def logical_circuit(
    code: CSSCode,
    program: stim.Circuit | str,
    *,
    noise: str,
    p: float,
    merged_rounds: int | None = None,
    schedule: str | Schedule = "tuned",
    **noise_options: Unpack[NoiseOptions],
) -> stim.Circuit:
    """Turn a Stim circuit on logical qubits into a physical one.

    Block b holds the program's qubits b·k to (b + 1)·k − 1. `R`, `RX`, `M`, `MX` and `CX` on whole
    blocks are transversal, and a `TICK` is one round. `MPP`, and `M`, `MX` or `MY` on some of a
    block's qubits, take code surgery. Paulis, also those that a result controls, change the frame.

    Args:
        code: Any CSS code with k > 0.
        program: The circuit or its text, without noise.
        noise: As for `memory_circuit`.
        p: The strength of the noise.
        merged_rounds: The rounds of each measurement by surgery. By default the code's distance.
        schedule: The order of the gates in a round, as for `memory_circuit`.
        **noise_options: `erasure`, `bias`, `gate`, `idle_scale`, `gate_scale`, `measure_scale`
            and `reset_scale`, as for `memory_circuit`.

    Returns:
        The circuit. Without noise, each observable has the value that it has in the program.

    >>> from qtanner_stim import get_code
    >>> program = "MPP Y0*Z3 \\n TICK \\n MPP Y0*Z3 \\n OBSERVABLE_INCLUDE(0) rec[-1] rec[-2]"
    >>> logical_circuit(get_code("rbd-36-8"), program, noise="uniform", p=0.001).num_observables
    1
    """
    machine = noise_model(noise, p, **noise_options)
    return compile_program(code, program, machine, schedule, merged_rounds).circuit(machine)


def compile_program(
    code: CSSCode,
    program: stim.Circuit | str,
    noise: Noise,
    schedule: str | Schedule,
    merged_rounds: int | None,
    *,
    progress: bool = False,
) -> CompiledProgram:
    """Read a program and find its gadgets, for machines of the same kind as this one."""
    code = require_code(code)
    require_logical_qubits(code)
    if not isinstance(program, stim.Circuit | str):
        raise ValueError(f"A program is a stim.Circuit or its text, not {type(program).__name__}.")
    if merged_rounds is not None:
        merged_rounds = integer("merged_rounds", merged_rounds, 1, MAX_ROUNDS)
    schedule = schedule_of_gadgets(schedule, noise)
    steps = read_program(str(program), code.k)
    order = resolve_schedule(code, schedule, overlap=noise.overlaps, progress=progress)
    block = measured_code(code, order)
    name = CUSTOM_SCHEDULE if isinstance(schedule, Schedule) else schedule

    @functools.cache
    def search() -> GadgetSearch:
        """Made on first use, since a program without surgery needs no light operators."""
        return GadgetSearch(block, order, name, progress=progress)

    return CompiledProgram(
        steps,
        Blocks(block, order, steps.blocks),
        lambda product, blocks: search().find(product, blocks),
        merged_rounds,
    )
