"""The five noise models, as the strength of each kind of channel."""

import dataclasses

from .._choices import NOISE_MODELS
from .._validation import choice, number

CODE_CAPACITY = ("flip", "depolarize")
CIRCUIT_LEVEL = ("uniform", "si1000")

_FULL_DEPOLARISING = 0.75
_FULL_FLIP = 0.5
_MAX_IDLE_SCALE = 1000
# At these p a model's strongest channel is fully random. In si1000 that is the outcome's 5p.
_MAX_P = {"si1000": 0.1, "depolarize": _FULL_DEPOLARISING}


@dataclasses.dataclass(frozen=True)
class Noise:
    """Channel strengths. docs/circuits.md lists them for each model.

    Attributes:
        data_flip: Each round, the flip of a data qubit that the memory detects.
        data_depolarize: Each round, depolarising on a data qubit.
        outcome: The flip of a measurement's outcome.
        reset: The flip of a fresh qubit.
        gate: Depolarising after a two-qubit gate.
        rotation: Depolarising after a Hadamard, or None if X resets and measurements are native.
        idle: Depolarising on a qubit that a layer leaves alone.
        waiting: Further depolarising on it, in a layer of resets or measurements.
    """

    data_flip: float = 0
    data_depolarize: float = 0
    outcome: float = 0
    reset: float = 0
    gate: float = 0
    rotation: float | None = None
    idle: float = 0
    waiting: float = 0


def noise_model(name: str, p: float, idle_scale: float) -> Noise:
    """The channels of a named model at strength p."""
    name = choice("noise", name, NOISE_MODELS)
    p = number(f"p, for {name} noise,", p, 0, _MAX_P.get(name, _FULL_FLIP))
    idle = p * number("idle_scale", idle_scale, 0, _MAX_IDLE_SCALE)
    if idle_scale != 1 and name not in CIRCUIT_LEVEL:
        raise ValueError(f"{name} noise has no idle qubits to scale. Use uniform or si1000.")
    noise = {
        "flip": Noise(data_flip=p),
        "depolarize": Noise(data_depolarize=p),
        "phenomenological": Noise(data_depolarize=p, outcome=p),
        "uniform": Noise(outcome=p, reset=p, gate=p, idle=idle),
        "si1000": Noise(
            outcome=5 * p, reset=2 * p, gate=p, rotation=p / 10, idle=idle / 10, waiting=2 * idle
        ),
    }[name]
    if max(noise.idle, noise.waiting) > _FULL_DEPOLARISING:
        raise ValueError(
            "The idle noise exceeds 0.75, which is full mixing. Lower idle_scale or p."
        )
    return noise
