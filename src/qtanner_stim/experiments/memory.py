"""Memory experiments for any CSS code."""

import stim

from .._util.choices import DETECTOR_SETS, MEMORY_BASES, SCHEDULES
from .._util.validation import MAX_ROUNDS, choice, integer
from ..circuits.memory import write_memory
from ..circuits.noise import CODE_CAPACITY, Noise, noise_model
from ..codes.css import CSSCode, require_code
from ..codes.schedule import Schedule
from ..scheduling.schedule import resolve_schedule

_DEFAULT_NOISY_ROUNDS = 6


def memory_circuit(
    code: CSSCode,
    *,
    noise: str,
    p: float,
    rounds: int | None = None,
    basis: str = "z",
    detectors: str = "all",
    idle_scale: float = 1.0,
    schedule: str | Schedule = "tuned",
    gate_scale: float = 1.0,
    measure_scale: float = 1.0,
    reset_scale: float = 1.0,
    erasure: float = 0.0,
    bias: float = 0.5,
    gate: str = "cx",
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
        schedule: The order of the gates for uniform and si1000: "tuned", "safest", "shortest",
            "sequential", or a Schedule from `find_schedule`. "tuned" also chooses the checks to
            measure, and lets rounds overlap. It fails least, and may improve between releases.
        gate_scale: A factor on the noise of two-qubit gates and Hadamards.
        measure_scale: A factor on the noise of measurements.
        reset_scale: A factor on the noise of resets.
        erasure: The share of each location's noise, from 0 to 1, that is a flagged erasure.
        bias: How many times as likely Z is as X and Y together. 0.5 is depolarising.
        gate: The two-qubit gate for uniform and si1000: "cx", or "cz" with Hadamards.

    Returns:
        The circuit. Its detectors have the coordinates (check, type, round, 0), with type 0
        for X and 1 for Z. The detector on an erasure flag has (qubit, 2, round, 0).

    >>> from qtanner_stim import get_code
    >>> circuit = memory_circuit(get_code("lrz-144-12"), noise="uniform", p=0.001, rounds=3)
    >>> circuit.num_qubits, circuit.num_observables
    (288, 12)
    """
    code = require_code(code)
    machine = noise_model(
        noise,
        p,
        idle_scale=idle_scale,
        gate_scale=gate_scale,
        measure_scale=measure_scale,
        reset_scale=reset_scale,
        erasure=erasure,
        bias=bias,
        gate=gate,
    )
    rounds = memory_rounds(noise, rounds)
    basis = choice("basis", basis, MEMORY_BASES)
    detectors = choice("detectors", detectors, DETECTOR_SETS)
    require_logical_qubits(code)
    order = schedule_for(code, schedule, machine)
    return write_memory(code, order, machine, rounds, basis, detectors)


def memory_rounds(noise: str, rounds: int | None) -> int:
    """By default one round under code capacity, and six when outcomes are noisy."""
    if rounds is None:
        return 1 if noise in CODE_CAPACITY else _DEFAULT_NOISY_ROUNDS
    return integer("rounds", rounds, 1, MAX_ROUNDS)


def require_logical_qubits(code: CSSCode) -> None:
    """Refuse a code that has none."""
    if code.k == 0:
        raise ValueError(
            "The code has k = 0, so there is no logical qubit to protect. Use another."
        )


def schedule_for(
    code: CSSCode, schedule: str | Schedule, noise: Noise, *, progress: bool = False
) -> Schedule | None:
    """What a `schedule` argument means on this machine. None if the machine has no gates."""
    if not isinstance(schedule, Schedule):
        choice("schedule", schedule, SCHEDULES)
    if not noise.has_ancillas:
        return None
    return resolve_schedule(code, schedule, overlap=noise.overlaps, progress=progress)
