"""The circuits on which `estimate` and its fit are checked against direct sampling.

The method was developed on the KNOWN cases. The NEW ones were fixed, with their seeds and sizes,
before any was run. If the method changes because of one, they must be replaced by others.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import stim
from common import task

import qtanner_stim as qs

COUNT_SEED = 8_000
ESTIMATE_SEEDS = (8_001, 8_002, 8_003, 8_004)


class Case(NamedTuple):
    """A known case is tested at `p`. A new one is counted from there down, and fitted.

    Attributes:
        rate: About the failures per shot to test it at.
        shots: Of each estimate.
        failures: A count ends with the batch that brings it to this many.
        postselected: A shot is discarded if one of this share of the detectors, the first, fires.
    """

    circuit: Callable[[float], stim.Circuit]
    p: float
    rate: float
    shots: int
    decoder: str = "qtanner"
    failures: int = 200
    postselected: float = 0

    def mask(self, circuit):
        flags = np.arange(circuit.num_detectors) < self.postselected * circuit.num_detectors
        return np.packbits(flags, bitorder="little") if self.postselected else None


def ours(code, noise, **options):
    return lambda p: task(code, noise=noise, p=p, **options).circuit


def measurement(code, product):
    return lambda p: qs.measurement_circuit(qs.get_code(code), product, noise="uniform", p=p)


def stims(name, distance, rounds):
    """One of Stim's own circuits, with all four of its noises at p."""
    return lambda p: stim.Circuit.generated(
        name,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )


SURFACE = "surface_code:rotated_memory_x"
REPETITION = "repetition_code:memory"
MILLION = 1_000_000

KNOWN = {
    "qt-252-20, depolarised data": Case(
        ours("qt-252-20", "depolarize", basis="both"), 0.045, 1e-5, MILLION, failures=60
    ),
    "Surface d=9, 9 rounds": Case(stims(SURFACE, 9, 9), 0.001, 2e-6, MILLION, "pymatching", 36),
    "Repetition d=9, 30 rounds": Case(
        stims(REPETITION, 9, 30), 0.004, 2e-6, MILLION, "pymatching", 50
    ),
}

NEW = {
    "qt-288-24, depolarised data": Case(
        ours("qt-288-24", "depolarize", basis="both"), 0.1, 1e-5, MILLION
    ),
    "qt-432-24, depolarised data": Case(
        ours("qt-432-24", "depolarize", basis="both"), 0.11, 1e-5, MILLION
    ),
    "lrz-576-28, flips": Case(ours("lrz-576-28", "flip"), 0.065, 1e-5, MILLION),
    "wang-512-80, flips, X": Case(ours("wang-512-80", "flip", basis="x"), 0.04, 1e-5, MILLION),
    "lp-288-12, flips": Case(ours("lp-288-12", "flip"), 0.06, 1e-6, 5 * MILLION),
    "lrz-96-2, flips, BP-OSD": Case(ours("lrz-96-2", "flip"), 0.05, 1e-5, MILLION, "ldpc-bposd"),
    "lrz-216-8, phenomenological, 6 rounds": Case(
        ours("lrz-216-8", "phenomenological", rounds=6), 0.045, 1e-5, MILLION
    ),
    "lrz-96-2, uniform, 6 rounds": Case(
        ours("lrz-96-2", "uniform", rounds=6), 0.006, 1e-6, 8 * MILLION
    ),
    "bb-144-12, uniform, 4 rounds, X": Case(
        ours("bb-144-12", "uniform", rounds=4, basis="x"), 0.007, 1e-6, 8 * MILLION
    ),
    "lrz-144-8, SI1000, 4 rounds, X": Case(
        ours("lrz-144-8", "si1000", rounds=4, basis="x"), 0.004, 1e-5, MILLION
    ),
    "lrz-96-2, 80% erasure, 3 rounds": Case(
        ours("lrz-96-2", "uniform", rounds=3, erasure=0.8), 0.025, 1e-5, MILLION
    ),
    "lrz-72-2, measuring Z": Case(measurement("lrz-72-2", "Z"), 0.004, 1e-5, MILLION),
    "rbd-54-11, uniform, bias 30, 4 rounds, X": Case(
        ours("rbd-54-11", "uniform", rounds=4, bias=30, basis="x"), 0.002, 1e-6, MILLION
    ),
    "rbd-36-8, uniform, 2 rounds, all postselected": Case(
        ours("rbd-36-8", "uniform", rounds=2), 0.006, 1e-6, MILLION, "vacuous", postselected=1
    ),
    "Surface d=3, 5 rounds, all postselected": Case(
        stims(SURFACE, 3, 5), 0.015, 1e-6, MILLION, "vacuous", postselected=1
    ),
    "Surface d=5, 4 rounds, half postselected": Case(
        stims(SURFACE, 5, 4), 0.008, 1e-6, MILLION, "pymatching", postselected=0.5
    ),
    "Surface d=7, 12 rounds": Case(stims(SURFACE, 7, 12), 0.005, 1e-6, MILLION, "pymatching"),
}
CASES = KNOWN | NEW
