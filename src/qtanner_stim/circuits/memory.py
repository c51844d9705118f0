"""Memory experiments for any CSS code."""

from typing import Any

import stim

from .._choices import DETECTOR_SETS, MEMORY_BASES, SCHEDULES
from .._files import safe_name
from .._types import Basis
from .._validation import MAX_ROUNDS, choice, integer
from ..algebra import gf2
from ..codes.css import CSSCode, require_code
from ..scheduling.gates import Schedule
from ..scheduling.schedule import resolve_schedule
from .annotation import BASES, NEXT_ROUND, detector_instruction, tag_instruction
from .noise import CIRCUIT_LEVEL, CODE_CAPACITY, noise_model
from .rounds import AncillaRounds, DirectRounds, measure_checks


def default_rounds(noise: str) -> int:
    """One round under code capacity, and six when outcomes are noisy."""
    return 1 if noise in CODE_CAPACITY else 6


def memory_circuit(
    code: CSSCode,
    *,
    noise: str,
    p: float,
    rounds: int | None = None,
    basis: str = "z",
    detectors: str = "all",
    idle_scale: float = 1.0,
    schedule: str | Schedule = "shortest",
) -> stim.Circuit:
    """Prepare the logical qubits, measure every check for some rounds, and read them out.

    The circuit carries its code in a tag, so a decoder needs nothing else.

    Args:
        code: Any CSS code with k > 0.
        noise: "flip", "depolarize", "phenomenological", "uniform" or "si1000".
        p: The strength of the noise.
        rounds: The rounds before the readout. By default 1 for flip and depolarize, else 6.
        basis: "x" or "z" for k observables. "both" tracks all 2k, X first, between a noiseless
            preparation and a noiseless last round.
        detectors: "all", or "basis" for only the checks that protect the observables.
        idle_scale: A factor on the noise of idle qubits, for uniform and si1000.
        schedule: The order of the gates for uniform and si1000: "shortest", "sequential", or a
            Schedule from `find_schedule`.

    >>> from qtanner_stim import get_code
    >>> circuit = memory_circuit(get_code("lrz-144-12"), noise="uniform", p=0.001, rounds=3)
    >>> circuit.num_qubits, circuit.num_observables
    (288, 12)
    """
    code = require_code(code)
    channels = noise_model(noise, p, idle_scale)
    rounds = default_rounds(noise) if rounds is None else integer("rounds", rounds, 1, MAX_ROUNDS)
    basis = choice("basis", basis, MEMORY_BASES)
    detectors = choice("detectors", detectors, DETECTOR_SETS)
    if not isinstance(schedule, Schedule):
        choice("schedule", schedule, SCHEDULES)
    if code.k == 0:
        raise ValueError(
            "The code has k = 0, so there is no logical qubit to protect. Use another."
        )
    protected = [b for b in BASES if basis in (b, "both")]
    watched = list(BASES) if detectors == "all" else protected
    compared = _compare_rounds(code, watched)

    source: AncillaRounds | DirectRounds
    if noise in CIRCUIT_LEVEL:
        source = AncillaRounds(code, channels, resolve_schedule(code, schedule))
    else:
        source = DirectRounds(code, channels, protected)

    if basis == "both":
        logicals = _pauli_observables(code)
        start = [*measure_checks(code), *logicals, "TICK"]
        end = [*measure_checks(code), *compared[:-1], *logicals]
    else:
        if isinstance(source, AncillaRounds):
            start = [
                *source.first_round(protected[0]),
                *_compare_rounds(code, protected, first=True),
            ]
            rounds -= 1
        else:
            start = [*source.prepare(protected[0]), *measure_checks(code), "TICK"]
        end = [*source.read_out(protected[0]), *_compare_data(code, protected[0])]
    body = source.round() + compared
    middle = [f"REPEAT {rounds} {{", *body, "}"] if rounds > 1 else body * rounds
    return stim.Circuit("\n".join([tag_instruction(code, basis), *start, *middle, *end]))


def circuit_metadata(
    code: CSSCode,
    *,
    noise: str,
    p: float,
    rounds: int | None,
    basis: str,
    detectors: str,
    idle_scale: float,
    schedule: str,
) -> dict[str, Any]:
    """What tells a circuit from others, in values that survive a file name."""
    metadata = {"code": safe_name(code.name or "code"), "n": code.n, "k": code.k, "noise": noise}
    metadata |= {"p": p, "rounds": rounds or default_rounds(noise), "basis": basis}
    metadata |= {"detectors": detectors}
    return metadata | ({"idle": idle_scale, "schedule": schedule} if noise in CIRCUIT_LEVEL else {})


def circuit_file_name(metadata: dict[str, Any]) -> str:
    """A name that sinter's `--metadata_func auto` reads back as this metadata."""
    return ",".join(f"{key}={value}" for key, value in metadata.items()) + ".stim"


def _outcome(code: CSSCode, basis: Basis, check: int) -> int:
    """The record offset of a check, just after a round."""
    return check - code.hz.shape[0] - (code.hx.shape[0] if basis == "x" else 0)


def _compare_rounds(code: CSSCode, bases: list[Basis], *, first: bool = False) -> list[str]:
    """Detectors on each outcome of the last round, against the round before if there is one."""
    lookbacks = [0] if first else [0, code.hx.shape[0] + code.hz.shape[0]]
    lines = [
        detector_instruction(basis, check, [_outcome(code, basis, check) - b for b in lookbacks])
        for basis in bases
        for check in range(code.checks(basis).shape[0])
    ]
    return [*lines, NEXT_ROUND]


def _compare_data(code: CSSCode, basis: Basis) -> list[str]:
    """Detectors and observables on the readout of the data."""
    lines = []
    for check, support in enumerate(gf2.supports(code.checks(basis))):
        records = [*support, _outcome(code, basis, check)]
        lines.append(detector_instruction(basis, check, [record - code.n for record in records]))
    for index, support in enumerate(gf2.supports(code.logicals(basis))):
        lines.append(
            f"OBSERVABLE_INCLUDE({index})" + "".join(f" rec[{q - code.n}]" for q in support)
        )
    return lines


def _pauli_observables(code: CSSCode) -> list[str]:
    operators = [(b.upper(), support) for b in BASES for support in gf2.supports(code.logicals(b))]
    return [
        f"OBSERVABLE_INCLUDE({index})" + "".join(f" {pauli}{qubit}" for qubit in support)
        for index, (pauli, support) in enumerate(operators)
    ]
