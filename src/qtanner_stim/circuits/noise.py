"""A machine's noise and native gates, and the named models. See docs/noise.md."""

import dataclasses
import itertools
import math
from typing import TypedDict

from .._util.choices import GATES, NOISE_MODELS
from .._util.validation import choice, number

CODE_CAPACITY = ("flip", "depolarize")
CIRCUIT_LEVEL = ("uniform", "si1000")
UNBIASED = 0.5

_MAX_SCALE = 1000
_MAX_BIAS = 1e9
# A channel of this strength is fully random.
_FULL_FLIP = 1 / 2
_FULL_DEPOLARISING = 3 / 4
_FULL_PAIR_DEPOLARISING = 15 / 16
# At these p a model's strongest channel is fully random. In si1000 that is the outcome's 5p.
_MAX_P = {"si1000": 0.1, "depolarize": _FULL_DEPOLARISING}


@dataclasses.dataclass(frozen=True)
class Noise:
    """The probability of a fault at each kind of location, and what a fault is.

    Attributes:
        data_flip: Each round, the flip of a data qubit that the experiment detects.
        data_depolarize: Each round, depolarising on a data qubit.
        outcome: The flip of a measurement's outcome.
        reset: The flip of a fresh qubit.
        gate: Depolarising after a two-qubit gate.
        hadamard: Depolarising after a Hadamard.
        idle: Depolarising on a qubit that a layer leaves alone.
        waiting: Further depolarising on it, in a layer of resets or measurements.
        erasure: The share of each of those probabilities that goes to flagged erasures.
        bias: Where there is depolarising, the odds of Z against X or Y.
        has_ancillas: Whether checks are measured by gates, and not as one Pauli product each.
        native_x: Whether qubits can be reset and measured in the X basis, with no Hadamard.
        native_gate: "cx" or "cz".
    """

    data_flip: float = 0
    data_depolarize: float = 0
    outcome: float = 0
    reset: float = 0
    gate: float = 0
    hadamard: float = 0
    idle: float = 0
    waiting: float = 0
    erasure: float = 0
    bias: float = UNBIASED
    has_ancillas: bool = False
    native_x: bool = True
    native_gate: str = "cx"

    @property
    def overlaps(self) -> bool:
        """Whether rounds may overlap. Not where a measurement slows its layer for every qubit."""
        return self.native_x


_MODELS = {
    "flip": Noise(data_flip=1),
    "depolarize": Noise(data_depolarize=1),
    "phenomenological": Noise(data_depolarize=1, outcome=1),
    "uniform": Noise(outcome=1, reset=1, gate=1, hadamard=1, idle=1, has_ancillas=True),
    "si1000": Noise(
        outcome=5,
        reset=2,
        gate=1,
        hadamard=0.1,
        idle=0.1,
        waiting=2,
        has_ancillas=True,
        native_x=False,
    ),
}
"""Each named model, in units of p."""


class NoiseOptions(TypedDict, total=False):
    """The keywords of `noise_model`. `memory_circuit` explains them."""

    idle_scale: float
    gate_scale: float
    measure_scale: float
    reset_scale: float
    erasure: float
    bias: float
    gate: str


def noise_model(
    name: str,
    p: float,
    *,
    idle_scale: float = 1.0,
    gate_scale: float = 1.0,
    measure_scale: float = 1.0,
    reset_scale: float = 1.0,
    erasure: float = 0.0,
    bias: float = UNBIASED,
    gate: str = "cx",
) -> Noise:
    """A named model at strength p. An option that would have no effect on it is refused."""
    name = choice("noise", name, NOISE_MODELS)
    p = number(f"p, for {name} noise,", p, 0, _MAX_P.get(name, _FULL_FLIP))
    model = _MODELS[name]
    gate = choice("gate", gate, GATES)
    if gate != model.native_gate and not model.has_ancillas:
        raise ValueError(f"{name} noise has no gates to replace. Use uniform or si1000.")
    bias = number("bias", bias, 0, _MAX_BIAS)
    if bias != UNBIASED and model.data_flip:
        raise ValueError(f"{name} noise has no depolarising to bias. Use depolarize.")

    def scaled(option: str, scale: float, places: str, units: float, full: float) -> float:
        """The probability at one kind of location, which the model gives `units` of p."""
        scale = number(option, scale, 0, _MAX_SCALE)
        if scale != 1 and not units and not model.has_ancillas:
            raise ValueError(f"{name} noise has no {places} to scale. Use uniform or si1000.")
        probability = units * p * scale
        if probability > full:
            raise ValueError(
                f"The noise on {places} is {probability:g}. That exceeds {full:g}, which is full "
                f"mixing. Lower {option} or p."
            )
        return probability

    return dataclasses.replace(
        model,
        data_flip=model.data_flip * p,
        data_depolarize=model.data_depolarize * p,
        outcome=scaled("measure_scale", measure_scale, "measurements", model.outcome, _FULL_FLIP),
        reset=scaled("reset_scale", reset_scale, "resets", model.reset, _FULL_FLIP),
        gate=scaled("gate_scale", gate_scale, "gates", model.gate, _FULL_PAIR_DEPOLARISING),
        # CX with native X resets and measurements needs no Hadamard, whose limit then is moot.
        hadamard=0
        if gate == "cx" and model.native_x
        else scaled("gate_scale", gate_scale, "Hadamards", model.hadamard, _FULL_DEPOLARISING),
        idle=scaled("idle_scale", idle_scale, "idle qubits", model.idle, _FULL_DEPOLARISING),
        waiting=scaled("idle_scale", idle_scale, "idle qubits", model.waiting, _FULL_DEPOLARISING),
        erasure=number("erasure", erasure, 0, 1),
        bias=bias,
        native_gate=gate,
    )


def pauli_shares(bias: float, qubits: int) -> list[float]:
    """The share of each Pauli on this many qubits, in Stim's order: X, Y, Z, or IX, IY, ..., ZZ.

    Each X or Y in a Pauli makes it 2·bias times rarer. So on every single qubit, Z is `bias`
    times as likely as X and Y together.
    """
    weight = {"I": 2 * bias, "X": 1.0, "Y": 1.0, "Z": 2 * bias}
    _, *paulis = itertools.product("IXYZ", repeat=qubits)
    weights = [math.prod(weight[letter] for letter in pauli) for pauli in paulis]
    return [each / sum(weights) for each in weights]
