"""Memory experiments for any CSS code."""

import stim

from .._choices import DETECTOR_SETS, MEMORY_BASES, SCHEDULES
from .._files import safe_name
from .._types import Basis, Json
from .._validation import MAX_ROUNDS, choice, integer
from ..algebra import gf2
from ..codes.css import CSSCode, require_code
from ..scheduling.gates import Schedule
from ..scheduling.schedule import resolve_schedule
from .annotation import BASES, NEXT_ROUND, detector_instruction, tag_instruction
from .noise import CIRCUIT_LEVEL, CODE_CAPACITY, noise_model
from .rounds import AncillaRounds, DirectRounds, measure_checks

_DEFAULT_NOISY_ROUNDS = 6


def default_rounds(noise: str) -> int:
    """One round under code capacity, and six when outcomes are noisy."""
    return 1 if noise in CODE_CAPACITY else _DEFAULT_NOISY_ROUNDS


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
        schedule: The order of the gates for uniform and si1000: "shortest", "safest",
            "sequential", or a Schedule from `find_schedule`.

    Returns:
        The circuit. Its detectors have the coordinates (check, type, round, 0), with type 0
        for X and 1 for Z.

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
    round_detectors = _round_detectors(code, watched)

    source: AncillaRounds | DirectRounds
    if noise in CIRCUIT_LEVEL:
        source = AncillaRounds(code, channels, resolve_schedule(code, schedule))
    else:
        source = DirectRounds(code, channels, protected)

    if basis == "both":
        # No product state fixes both types, so noiseless measurements open and close the memory.
        observables = _pauli_observables(code)
        start = [*measure_checks(code), *observables, "TICK"]
        end = [*measure_checks(code), *round_detectors, *observables]
    else:
        [memory_basis] = protected
        if isinstance(source, AncillaRounds):
            # The first round also prepares the data. Only this basis has definite outcomes in it.
            first_detectors = _round_detectors(code, protected, first=True)
            start = [*source.first_round(memory_basis), *first_detectors, NEXT_ROUND]
            rounds -= 1
        else:
            start = [*source.prepare(memory_basis), *measure_checks(code), "TICK"]
        end = [*source.read_out(memory_basis), *_readout_detectors(code, memory_basis)]
    middle = _repeated([*source.round(), *round_detectors, NEXT_ROUND], rounds)
    return stim.Circuit("\n".join([tag_instruction(code, basis), *start, *middle, *end]))


def _repeated(lines: list[str], times: int) -> list[str]:
    if times == 0:
        return []
    if times == 1:
        return lines
    return [f"REPEAT {times} {{", *lines, "}"]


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
    name: str | None = None,
) -> dict[str, Json]:
    """What tells a circuit from others, in values that survive a file name.

    A `name` replaces the code's own, and may have letters of any script.
    """
    label = safe_name(code.name or "code") if name is None else safe_name(name, ascii_only=False)
    metadata: dict[str, Json] = {
        "code": _kept_as_text(label),
        "n": code.n,
        "k": code.k,
        "noise": noise,
        "p": p,
        "rounds": rounds or default_rounds(noise),
        "basis": basis,
        "detectors": detectors,
    }
    if noise in CIRCUIT_LEVEL:
        metadata["idle"] = idle_scale
        metadata["schedule"] = schedule
    return metadata


def _kept_as_text(label: str) -> str:
    """sinter reads whatever `float` accepts as a number, such as 288_26_8, 1e3 and nan."""
    try:
        float(label)
    except ValueError:
        return label
    return f"code_{label}"


def circuit_file_name(metadata: dict[str, Json]) -> str:
    """A name that sinter's `--metadata_func auto` reads back as this metadata."""
    return ",".join(f"{key}={value}" for key, value in metadata.items()) + ".stim"


def _outcome(code: CSSCode, basis: Basis, check: int) -> int:
    """The record offset of a check, just after a round."""
    first_z_outcome = -code.hz.shape[0]
    if basis == "z":
        return first_z_outcome + check
    return first_z_outcome - code.hx.shape[0] + check


def _round_detectors(code: CSSCode, bases: list[Basis], *, first: bool = False) -> list[str]:
    """Detectors on each outcome of the last round, against the round before if there is one."""
    outcomes_per_round = code.hx.shape[0] + code.hz.shape[0]
    lines = []
    for basis in bases:
        for check in range(code.checks(basis).shape[0]):
            latest = _outcome(code, basis, check)
            records = [latest] if first else [latest, latest - outcomes_per_round]
            lines.append(detector_instruction(basis, check, records))
    return lines


def _readout_detectors(code: CSSCode, basis: Basis) -> list[str]:
    """Detectors and observables on the readout of the data."""
    lines = []
    for check, support in enumerate(gf2.supports(code.checks(basis))):
        # The n outcomes of the readout push every record back by n.
        records = [*support, _outcome(code, basis, check)]
        lines.append(detector_instruction(basis, check, [record - code.n for record in records]))
    for index, support in enumerate(gf2.supports(code.logicals(basis))):
        lines.append(
            f"OBSERVABLE_INCLUDE({index})" + "".join(f" rec[{q - code.n}]" for q in support)
        )
    return lines


def _pauli_observables(code: CSSCode) -> list[str]:
    """Each logical operator as an observable on Pauli targets, the X ones first."""
    operators = [(b.upper(), support) for b in BASES for support in gf2.supports(code.logicals(b))]
    return [
        f"OBSERVABLE_INCLUDE({index})" + "".join(f" {pauli}{qubit}" for qubit in support)
        for index, (pauli, support) in enumerate(operators)
    ]
