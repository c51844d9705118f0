"""The circuits on which `estimate` is checked against direct sampling."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import stim
from common import published, task

_NOISE = re.compile(r"\b(DEPOLARIZE[12]|[XYZ]_ERROR|M[XYZ]?)\(([^)]*)\)")


class Case(NamedTuple):
    """A decoder, a circuit made from the folder of published ones, and each estimate's time."""

    decoder: str
    circuit: Callable[[Path], stim.Circuit]
    seconds: float
    seeds: int


def ours(code, **options):
    return lambda folder: task(code, **options).circuit


def rescaled(name, factor):
    """A published circuit with every probability multiplied. SI1000's are all multiples of p."""

    def build(folder):
        text = str(published(folder, name))
        return stim.Circuit(_NOISE.sub(lambda m: f"{m[1]}({float(m[2]) * factor:.6g})", text))

    return build


def stims(name, distance, rounds, p):
    """One of Stim's own circuits, with all four of its noises at p."""
    return lambda folder: stim.Circuit.generated(
        name,
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )


def repetition(distance, rounds, p):
    """Stim's repetition code, with its data and measurement errors at p."""
    return lambda folder: stim.Circuit.generated(
        "repetition_code:memory",
        distance=distance,
        rounds=rounds,
        before_measure_flip_probability=p,
        before_round_data_depolarization=1.5 * p,
    )


DEVELOPMENT = {
    "surface d=5, p=0.0001": Case(
        "pymatching", stims("surface_code:rotated_memory_z", 5, 5, 1e-4), 4, 5
    ),
    "lrz-432-20, flip, p=0.0003": Case(
        "qtanner-mismatch", ours("lrz-432-20", noise="flip", p=3e-4), 3, 5
    ),
    "lrz-144-12, flip, p=0.015": Case("qtanner", ours("lrz-144-12", noise="flip", p=0.015), 8, 5),
    "lrz-72-2, uniform, 3 rounds, p=0.0013": Case(
        "qtanner", ours("lrz-72-2", noise="uniform", p=0.0013, rounds=3), 12, 3
    ),
    "SI1000 [[72,12,6]], p=0.0003": Case("qtanner", rescaled("si1000-72", 0.3), 10, 3),
}
"""The method was worked out on these."""

HELD_OUT = {
    "SI1000 [[90,8,10]], p=0.001": Case("qtanner", rescaled("si1000-90, p = 0.001", 1), 25, 3),
    "SI1000 surface d=7, p=0.0004": Case("pymatching", rescaled("surface", 0.2), 5, 5),
    "lrz-144-12, uniform, 2 rounds, p=0.0025": Case(
        "qtanner", ours("lrz-144-12", noise="uniform", p=0.0025, rounds=2), 20, 3
    ),
    "wang-180-16, depolarize, p=0.006": Case(
        "qtanner", ours("wang-180-16", noise="depolarize", p=0.006, basis="both"), 5, 5
    ),
    "lrz-96-2, phenomenological, 3 rounds, p=0.024": Case(
        "qtanner", ours("lrz-96-2", noise="phenomenological", p=0.024, rounds=3), 8, 3
    ),
    "lrz-144-8, depolarize, p=0.04": Case(
        "qtanner", ours("lrz-144-8", noise="depolarize", p=0.04, basis="both"), 8, 3
    ),
    "lp-288-12, flip, p=0.02": Case("qtanner", ours("lp-288-12", noise="flip", p=0.02), 8, 5),
    "lp-288-12, flip, p=0.00001": Case(
        "qtanner-mismatch", ours("lp-288-12", noise="flip", p=1e-5), 3, 5
    ),
}
"""Despite the name, two of its rules come from these."""

HELD_OUT_LAST = {
    "gross, p=0.003": Case("qtanner", rescaled("gross, p = 0.003", 1), 120, 3),
    "SI1000 [[108,8,10]], p=0.0015": Case("qtanner", rescaled("si1000-108", 1.5), 25, 3),
    "lrz-96-2, uniform, 8 rounds, p=0.003": Case(
        "qtanner", ours("lrz-96-2", noise="uniform", p=0.003, rounds=8), 25, 3
    ),
    "repetition d=11, 60 rounds, p=0.012": Case("pymatching", repetition(11, 60, 0.012), 5, 5),
    "unrotated surface d=5, 40 rounds, p=0.0002": Case(
        "pymatching", stims("surface_code:unrotated_memory_x", 5, 40, 2e-4), 5, 5
    ),
    "colour code d=7, 3 rounds, p=0.0002": Case(
        "qtanner", stims("color_code:memory_xyz", 7, 3, 2e-4), 8, 3
    ),
    "lrz-144-8, flip, p=0.01": Case("ldpc-bposd", ours("lrz-144-8", noise="flip", p=0.01), 10, 3),
}
"""The method has changed with these in sight too, so they are no independent test."""
