"""The circuit of a logical measurement: memory rounds, merged rounds, and memory rounds again."""

from typing import NamedTuple, Unpack

import numpy as np
import stim

from .._util.choices import DETECTOR_SETS, MEMORY_BASES, SCHEDULES
from .._util.types import Basis, Sparse
from .._util.validation import MAX_ROUNDS, choice, integer
from ..algebra import gf2
from ..circuits.experiment import Experiment
from ..circuits.metadata import OUTCOME_TAG, size_instruction
from ..circuits.noise import NoiseOptions, noise_model
from ..circuits.old_rounds import NO_QUBITS, InBasis, Layout
from ..codes.css import CSSCode, opposite_basis, require_code
from ..scheduling.gates import Schedule
from ..surgery.gadget import Gadget, side_by_side
from ..surgery.operators import commuting_with
from ..surgery.search import find_gadget

_DEFAULT_MEMORY_ROUNDS = 3


class Rounds(NamedTuple):
    """The rounds before the merge, during it, and after it."""

    before: int
    merged: int
    after: int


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
        measure: A product such as "Z0*Z3", or "X" or "Z" for the lightest one, as for
            `find_gadget`. Or a gadget, which brings its own blocks and schedule.
        noise: As for `memory_circuit`.
        p: The strength of the noise.
        blocks: 1, or 2 for two copies of the code. The second has logical qubits k to 2k − 1.
        rounds: All rounds. By default there are 3 before the merged ones, and 3 after.
        merged_rounds: The rounds with the gadget attached. By default the code's distance.
        basis: In the basis of the product, the observables are the logical operators and then
            the outcome. In the other, they are the logical operators that commute with the
            product. "both" has the X operators, the Z operators and the outcome.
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
    gadget = resolve_gadget(code, measure, blocks, schedule, has_gates=machine.has_ancillas)
    counts = split_rounds(gadget, rounds, merged_rounds)
    factors = list(gadget.product(code).factors)
    measured = gadget.basis
    other = opposite_basis(measured)
    logicals = {
        measured: side_by_side(code.logicals(measured), gadget.blocks),
        other: commuting_with(side_by_side(code.logicals(other), gadget.blocks), factors),
    }
    if basis == other and logicals[other].shape[0] == 0:
        raise ValueError(
            f"The measurement uses up the only logical qubit, so the {other.upper()} basis has no "
            f"observable. Use the basis {measured}."
        )

    memory, merged = _layouts(gadget)
    experiment = Experiment(machine, len(merged.qubits), basis, detectors)
    writer = experiment.writer
    operators = [(each, logicals[each]) for each in experiment.protected]
    num_operators = sum(rows.shape[0] for _, rows in operators)
    at_start = list(operators)
    has_outcome = measured in experiment.protected
    if has_outcome:
        # The outcome is compared with the value that the product had at the start.
        writer.lines.append(f"OBSERVABLE_INCLUDE[{OUTCOME_TAG}]({num_operators})")
        at_start.append((measured, gf2.from_entries(0, gadget.graph.qubits, (1, gadget.code.n))))
    writer.lines.append(size_instruction("measurement", gadget.blocks * code.k))
    experiment.start(memory, at_start, counts.before)

    # The edges start in |0>, so cycles are +1 and Z checks keep their values. Vertices are random.
    num_checks = {each: len(memory.ancillas[each]) for each in (measured, other)}
    experiment.expected[measured] += [None] * len(gadget.graph.qubits)
    experiment.expected[other] += [[]] * len(gadget.graph.cycles)
    edges = InBasis(merged.data[gadget.code.n :], other)
    results = experiment.round(
        merged, prepare=edges, read_out=edges if counts.merged == 1 else NO_QUBITS
    )
    if has_outcome:
        writer.observable(num_operators, results.checks[measured][num_checks[measured] :].tolist())
    if counts.merged > 1:
        experiment.rounds(merged, counts.merged - 2)
        results = experiment.round(merged, read_out=edges)

    # The split. Whatever had gained edges now takes their readouts in their place.
    for index, cycle in enumerate(gadget.graph.cycles, start=num_checks[other]):
        experiment.detector(other, index, results.data[cycle].tolist())
    for each, count in num_checks.items():
        del experiment.expected[each][count:]
    for expected, gained in zip(experiment.expected[other], gadget.graph.check_edges, strict=True):
        assert expected is not None
        expected += results.data[gained].tolist()
    for index, gained in enumerate(_edges_of_operators(gadget, operators)):
        if gained:
            writer.observable(index, results.data[gained].tolist())

    experiment.rounds(memory, counts.after)
    experiment.finish(memory, operators)
    return writer.circuit()


def resolve_gadget(
    code: CSSCode,
    measure: str | Gadget,
    blocks: int,
    schedule: str | Schedule,
    *,
    has_gates: bool = True,
) -> Gadget:
    """The gadget that the arguments of `measurement_circuit` mean."""
    code = require_code(code)
    if not isinstance(schedule, Schedule):
        choice("schedule", schedule, SCHEDULES)
    if not isinstance(measure, Gadget):
        # As in a memory, the schedule has no effect on a model with no gates.
        schedule = schedule if has_gates else "shortest"
        return find_gadget(code, measure, blocks=blocks, schedule=schedule)
    if integer("blocks", blocks, 1) not in (1, measure.blocks):
        raise ValueError(f"The gadget has blocks={measure.blocks}. Leave that option out.")
    if schedule not in ("tuned", measure.schedule_name):
        raise ValueError(
            f"The gadget brings its own schedule, {measure.schedule_name}. Leave that option out."
        )
    return measure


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


def _layouts(gadget: Gadget) -> tuple[Layout, Layout]:
    """The memory's qubits are followed by the edges, and the ancillas of vertices and of cycles."""
    memory = Layout.of(gadget.code, gadget.schedule)
    graph = gadget.graph
    new_qubits = len(memory.qubits) + np.arange(graph.extra_qubits)
    edges, vertices, cycles = np.split(new_qubits, np.cumsum([len(graph.edges), len(graph.qubits)]))
    new_ancillas = {gadget.basis: vertices, opposite_basis(gadget.basis): cycles}
    ancillas = {
        basis: np.append(old, new_ancillas[basis]) for basis, old in memory.ancillas.items()
    }
    data = np.append(memory.data, edges)
    return memory, Layout(gadget.merged_code, gadget.merged_schedule, data, ancillas)


def _edges_of_operators(gadget: Gadget, operators: list[tuple[Basis, Sparse]]) -> list[list[int]]:
    """The edges that each operator gains, so that it commutes with the vertex checks."""
    gained: list[list[int]] = []
    for basis, rows in operators:
        gained += (
            [[]] * rows.shape[0] if basis == gadget.basis else gadget.graph.pairing_edges(rows)
        )
    return gained
