"""The circuits on which `estimate` is checked against direct sampling.

The method was not developed on any of them. If it changes, they must be replaced by new ones.
Each p was extrapolated from short counts at higher ones, so that a count takes a minute or two.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import stim
from common import published, task

import qtanner_stim as qs

COUNT_SEED = 7_000
ESTIMATE_SEEDS = (7_001, 7_002, 7_003, 7_004)
ENOUGH_FAILURES = 60
"""A count ends with the batch that brings it to this many, or at the shots of its case."""

_NOISE = re.compile(r"\b(DEPOLARIZE[12]|[XYZ]_ERROR|M[XYZ]?)\(([^)]*)\)")


class Case(NamedTuple):
    decoder: str
    circuit: Callable[[Path, float], stim.Circuit]  # Of the folder of published ones, and p.
    p: float
    shots: int  # The most that its count takes.
    seconds: float  # Of each estimate.
    postselected: int = 0  # A shot is discarded if one of this many first detectors fires.

    def mask(self, circuit):
        flags = np.arange(circuit.num_detectors) < self.postselected
        return np.packbits(flags, bitorder="little") if self.postselected else None


def ours(code, noise, **options):
    return lambda _, p: task(code, noise=noise, p=p, **options).circuit


def tuned(code, noise, rounds, **options):
    return ours(code, noise, rounds=rounds, schedule="tuned", **options)


def measurement(code, product):
    return lambda _, p: qs.measurement_circuit(qs.get_code(code), product, noise="uniform", p=p)


def rescaled(name, own_p):
    """A published circuit at another p. SI1000's probabilities are all multiples of p."""

    def build(folder, p):
        text = str(published(folder, name))
        return stim.Circuit(_NOISE.sub(lambda m: f"{m[1]}({float(m[2]) * p / own_p:.6g})", text))

    return build


def stims(name, distance, rounds):
    """One of Stim's own circuits, with all four of its noises at p."""
    return lambda _, p: stim.Circuit.generated(
        name,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )


CASES = {
    "lrz-144-8, uniform, 6 rounds, one basis": Case(
        "qtanner", ours("lrz-144-8", "uniform", rounds=6, detectors="basis"), 0.002, 600_000, 12
    ),
    "lrz-144-12, tuned, SI1000, 6 rounds, X": Case(
        "qtanner", tuned("lrz-144-12", "si1000", 6, basis="x"), 0.0023, 200_000, 15
    ),
    "wang-180-16, uniform, 5 rounds, X": Case(
        "qtanner", ours("wang-180-16", "uniform", rounds=5, basis="x"), 0.0014, 400_000, 15
    ),
    "lrz-72-2, tuned, SI1000, 10 rounds": Case(
        "qtanner", tuned("lrz-72-2", "si1000", 10), 0.0018, 700_000, 10
    ),
    "rbd-54-11, tuned, uniform, 16 rounds": Case(
        "qtanner", tuned("rbd-54-11", "uniform", 16), 5e-05, 12_000_000, 6
    ),
    "rbd-72-14, measuring X": Case("qtanner", measurement("rbd-72-14", "X"), 7e-05, 6_000_000, 6),
    "lrz-72-2, tuned, 90% erasure, 4 rounds": Case(
        "qtanner", tuned("lrz-72-2", "uniform", 4, erasure=0.9), 0.018, 300_000, 10
    ),
    "rbd-72-14, tuned, 98% erasure, 3 rounds": Case(
        "qtanner", tuned("rbd-72-14", "uniform", 3, erasure=0.98), 0.0015, 4_000_000, 8
    ),
    "lrz-72-2, uniform, bias 100, 4 rounds, X": Case(
        "qtanner", ours("lrz-72-2", "uniform", rounds=4, bias=100, basis="x"), 0.0011, 2_500_000, 8
    ),
    "rbd-54-11, tuned, 4 rounds, postselected": Case(
        "qtanner", tuned("rbd-54-11", "uniform", 4), 6e-05, 50_000_000, 6, 80
    ),
    "Surface d=5, 8 rounds, postselected": Case(
        "pymatching", stims("surface_code:rotated_memory_x", 5, 8), 0.00017, 120_000_000, 4, 84
    ),
    "Surface d=9, 9 rounds": Case(
        "pymatching", stims("surface_code:rotated_memory_x", 9, 9), 0.001, 16_000_000, 6
    ),
    "Repetition d=9, 30 rounds": Case(
        "pymatching", stims("repetition_code:memory", 9, 30), 0.004, 30_000_000, 4
    ),
    "Colour d=7, SI1000": Case("qtanner", rescaled("colour", 0.002), 0.0005, 3_000_000, 8),
    "qt-252-20, depolarised data": Case(
        "qtanner", ours("qt-252-20", "depolarize", basis="both"), 0.045, 10_000_000, 6
    ),
    "wang-180-16, phenomenological, 4 rounds": Case(
        "qtanner", ours("wang-180-16", "phenomenological", rounds=4), 0.018, 4_000_000, 8
    ),
    "rbd-72-14, depolarised data": Case(
        "ldpc-bposd", ours("rbd-72-14", "depolarize", basis="both"), 0.0002, 20_000_000, 4
    ),
}
