"""Logical measurements, and the search for their gadgets."""

from typing import Unpack

import stim

from .._util.choices import DETECTOR_SETS, MEMORY_BASES, SCHEDULES
from .._util.validation import MAX_ROUNDS, choice, integer, number
from ..circuits.measurement import Rounds, write_measurement
from ..circuits.noise import Noise, NoiseOptions, noise_model
from ..codes.css import CSSCode, require_code
from ..codes.products import parse_product
from ..codes.schedule import Schedule
from ..gates.check_sets import measured_code
from ..scheduling.schedule import resolve_schedule
from ..surgery.gadget import CUSTOM_SCHEDULE, MAX_BLOCKS, Gadget
from ..surgery.search import GadgetSearch
from .memory import require_logical_qubits

_DEFAULT_MEMORY_ROUNDS = 3
_MAX_EFFORT = 1000


def measurement_circuit(
    code: CSSCode,
    measure: str | Gadget,
    *,
    noise: str,
    p: float,
    blocks: int = 1,
    rounds: int | None = None,
    merged_rounds: int | None = None,
    basis: str = "z",
    detectors: str = "all",
    schedule: str | Schedule = "tuned",
    **noise_options: Unpack[NoiseOptions],
) -> stim.Circuit:
    """Measure a product of logical operators by code surgery, in the middle of a memory.

    The gadget comes from a search, which a later release may improve. To pin the circuit, save
    the gadget with `write_gadget`, and pass what `read_gadget` gives.

    Args:
        code: Any CSS code with k > 0.
        measure: A product such as "Z0*Y3", or "X" or "Z" for the lightest one, as for
            `find_gadget`. Or a gadget, which brings its own blocks and schedule.
        noise: As for `memory_circuit`.
        p: The strength of the noise.
        blocks: The copies of the code. The second has logical qubits k to 2k − 1, and so on.
        rounds: All rounds. By default there are 3 before the merged ones, and 3 after.
        merged_rounds: The rounds with the gadget attached. By default the code's distance.
        basis: The observables are the logical operators of this type that commute with the
            product. The outcome follows them if the product has this type. "both" has every
            operator that commutes with the product, and the outcome.
        detectors: "all", or "basis" for only the checks that protect the observables.
        schedule: The order of the gates in the memory's rounds, as for `memory_circuit`.
        **noise_options: `erasure`, `bias`, `gate`, `idle_scale`, `gate_scale`, `measure_scale`
            and `reset_scale`, as for `memory_circuit`.

    Returns:
        The circuit. Its detectors have the coordinates of a memory's, with the gadget's checks
        numbered after the code's.

    >>> from qtanner_stim import get_code
    >>> code = get_code("rbd-36-8")
    >>> measurement_circuit(code, "Z0*Z3", noise="uniform", p=0.001).num_observables
    9
    """
    code = require_code(code)
    machine = noise_model(noise, p, **noise_options)
    basis = choice("basis", basis, MEMORY_BASES)
    detectors = choice("detectors", detectors, DETECTOR_SETS)
    gadget = resolve_gadget(code, measure, blocks, schedule, machine)
    counts = split_rounds(gadget, rounds, merged_rounds)
    return write_measurement(code, gadget, machine, counts, basis, detectors)


def find_gadget(
    code: CSSCode,
    measure: str,
    *,
    blocks: int = 1,
    schedule: str | Schedule = "tuned",
    overlap: bool = True,
    effort: float = 1.0,
    seed: int = 0,
    progress: bool = False,
) -> Gadget:
    """Search for a gadget that measures a logical product, and keeps the distance of each basis.

    It prefers few layers, and then few qubits. The same arguments give the same gadget, but a
    later release may find a better one. To pin it, save it with `write_gadget`.

    Args:
        code: Any CSS code with k > 0.
        measure: A product of the code's logical Paulis, such as "X0*X3" or "Y1*Z2". A bare "X"
            or "Z" is the lightest one found, on each block.
        blocks: The copies of the code. The second has logical qubits k to 2k − 1, and so on.
        schedule: The memory's round, as for `memory_circuit`.
        overlap: False builds on the round that si1000 uses, whose measurements stay together.
        effort: A factor on the work of looking for light operators. 1 takes some seconds.
        seed: Another seed searches elsewhere.
        progress: Show a bar on standard error.

    Returns:
        A gadget for `measurement_circuit`. Its `extra_qubits` counts new data qubits and
        ancillas. For a product of one type, its `merged_code` is a CSSCode for `distance_bound`.
        The rest is private.

    >>> from qtanner_stim import get_code
    >>> code = get_code("rbd-36-8")
    >>> code.k, find_gadget(code, "Z0*Z3").merged_code.k
    (8, 7)
    """
    code = require_code(code)
    blocks = integer("blocks", blocks, 1, MAX_BLOCKS)
    effort = number("effort", effort, 0, _MAX_EFFORT)
    seed = integer("seed", seed)
    overlap = choice("overlap", overlap, [False, True])
    progress = choice("progress", progress, [False, True])
    require_logical_qubits(code)
    product = parse_product(measure, blocks * code.k)
    order = resolve_schedule(code, schedule, overlap=overlap, progress=progress)
    name = CUSTOM_SCHEDULE if isinstance(schedule, Schedule) else schedule
    block = measured_code(code, order)
    search = GadgetSearch(block, order, name, effort=effort, seed=seed, progress=progress)
    return search.find(product, blocks)


def resolve_gadget(
    code: CSSCode,
    measure: str | Gadget,
    blocks: int,
    schedule: str | Schedule,
    noise: Noise,
    *,
    progress: bool = False,
) -> Gadget:
    """The gadget that the arguments of `measurement_circuit` mean."""
    if not isinstance(measure, Gadget):
        schedule = schedule_of_gadgets(schedule, noise)
        return find_gadget(
            code,
            measure,
            blocks=blocks,
            schedule=schedule,
            overlap=noise.overlaps,
            progress=progress,
        )
    if integer("blocks", blocks, 1) not in (1, measure.blocks):
        raise ValueError(f"The gadget has blocks={measure.blocks}. Leave that option out.")
    if schedule not in ("tuned", measure.schedule_name):
        raise ValueError(
            f"The gadget brings its own schedule, {measure.schedule_name}. Leave that option out."
        )
    return measure


def schedule_of_gadgets(schedule: str | Schedule, noise: Noise) -> str | Schedule:
    """As in a memory, a model with no gates measures the code's own checks whatever is asked."""
    if not isinstance(schedule, Schedule):
        choice("schedule", schedule, SCHEDULES)
    return schedule if noise.has_ancillas else "sequential"


def split_rounds(gadget: Gadget, rounds: int | None, merged_rounds: int | None) -> Rounds:
    """The rounds that are not merged are shared evenly, with an odd one going last."""
    if merged_rounds is None:
        merged_rounds = gadget.code_distance
    merged = integer("merged_rounds", merged_rounds, 1, MAX_ROUNDS)
    if rounds is None:
        return Rounds(_DEFAULT_MEMORY_ROUNDS, merged, _DEFAULT_MEMORY_ROUNDS)
    spare = integer("rounds", rounds, 1, MAX_ROUNDS) - merged
    if spare < 2:
        raise ValueError(
            f"rounds must be at least {merged + 2}: the {merged} merged ones, and one on each "
            "side. Raise it, or lower merged_rounds."
        )
    return Rounds(spare // 2, merged, spare - spare // 2)
