"""Sets of faults in a form that a user can read and check."""

from .._util.types import Ints
from ..algebra import gf2
from ..models.dem import ErrorModel


def error_lines(model: ErrorModel, faults: Ints) -> list[str]:
    """Each of these mechanisms as a line of a detector error model."""
    lines = []
    for prior, detectors, observables in zip(
        model.priors[faults],
        gf2.supports(model.detectors[faults]),
        gf2.supports(model.outputs[faults]),
        strict=True,
    ):
        targets = [f"D{index}" for index in detectors] + [f"L{index}" for index in observables]
        lines.append(f"error({prior}) {' '.join(targets)}")
    return lines
