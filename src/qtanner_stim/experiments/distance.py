"""Upper bounds on the distance of a code or a circuit, each with a checked witness."""

import dataclasses
from typing import Any

import numpy as np
import stim

from .._types import Basis, Ints, Sparse
from .._validation import check_limit, integer, number
from ..algebra import gf2
from ..algebra.low_weight import is_logical, lightest_logicals, trial_cost
from ..circuits.annotation import BASES
from ..codes.css import CSSCode, opposite_basis, require_code
from ..models.dem import ErrorModel
from ..models.sectors import Sector, find_sectors
from ..models.tagged import Problem, read_problem

_WORK = 8_000_000_000
_TRIALS_PER_COLUMN = 20
_MAX_SEARCH_SIZE = 500_000_000


@dataclasses.dataclass(frozen=True, eq=False)
class DistanceBound:
    """The lightest undetected logical error that a search found. The distance may be smaller.

    Attributes:
        weight: Its number of qubits, or of faults.
        witness: For a code, its qubits. For a circuit, a stim.DetectorErrorModel of its faults.
        error_type: For a code, "x" or "z". None for a circuit.
    """

    weight: int
    witness: Any
    error_type: Basis | None = None

    def __str__(self) -> str:
        return f"d≤{self.weight}"


def distance_bound(
    target: CSSCode | stim.Circuit | stim.DetectorErrorModel, *, effort: float = 1.0, seed: int = 0
) -> DistanceBound:
    """Search for a light logical error, by Stern's information-set algorithm.

    Args:
        target: A code, a noisy circuit, or a circuit's detector error model.
        effort: A factor on the number of trials. 1 takes some seconds.
        seed: Another seed searches elsewhere.

    >>> from qtanner_stim import get_code
    >>> print(distance_bound(get_code("lrz-72-2"), effort=0.1))
    d≤9
    """
    effort, seed = number("effort", effort, 0, 1e6), integer("seed", seed)
    if isinstance(target, stim.Circuit):
        target = target.detector_error_model(approximate_disjoint_errors=True)
    if isinstance(target, stim.DetectorErrorModel):
        return _circuit_bound(read_problem(target), effort, seed)
    code = require_code(target)
    check_limit(
        "Checks × qubits, for a distance search,", code.hx.shape[0] * code.n, _MAX_SEARCH_SIZE
    )
    if code.k == 0:
        raise ValueError("The code has k = 0, so it has no logical operator and no distance.")
    found = [
        (_code_witnesses(code, basis, effort, seed)[0], opposite_basis(basis)) for basis in BASES
    ]
    witness, error_type = min(found, key=lambda pair: len(pair[0]))
    return DistanceBound(len(witness), witness, error_type)


def _search(
    checks: Sparse, logicals: Sparse, effort: float, seed: int, starts: list[Ints]
) -> list[Ints]:
    check_limit(
        "Checks × errors, for a distance search,",
        checks.shape[0] * checks.shape[1],
        _MAX_SEARCH_SIZE,
    )
    trials = min(_WORK // trial_cost(checks), _TRIALS_PER_COLUMN * checks.shape[1])
    found = lightest_logicals(checks, logicals, max(int(effort * trials), 2), seed, starts).supports
    if not all(is_logical(checks, logicals, support) for support in found):
        raise RuntimeError("The distance search returned a false witness. Please report this.")
    return found


def _code_witnesses(code: CSSCode, basis: Basis, effort: float, seed: int) -> list[Ints]:
    """Light errors that the checks of this type miss."""
    return _search(code.checks(basis), code.logicals(basis), effort, seed, [])


def _circuit_bound(problem: Problem, effort: float, seed: int) -> DistanceBound:
    model, found = problem.model, []
    for sector in find_sectors(problem):
        windows, known = (
            _windows(problem, sector, effort, seed) if len(sector.outputs) else ([], [])
        )
        for detectors, share in windows:
            outside = np.ones(model.detectors.shape[1])
            outside[detectors] = 0
            faults = np.flatnonzero(model.detectors @ outside == 0)
            effects, logicals = (
                model.detectors[faults][:, detectors],
                model.outputs[faults].T.tocsr(),
            )
            checks = effects.T.tocsr()
            supports = _search(
                checks, logicals, effort * share, seed, _as_faults(known, checks, logicals)
            )
            known += [effects[support] for support in supports]
            found += [faults[support] for support in supports[:1]]
    if not found:
        raise ValueError(
            "No set of faults flips an observable unseen. Does the circuit have noise?"
        )
    witness = min(found, key=len)
    return DistanceBound(len(witness), _describe(model, witness))


def _windows(
    problem: Problem, sector: Sector, effort: float, seed: int
) -> tuple[list[tuple[Ints, float]], list[Sparse]]:
    """Sets of detectors to search within, each with its share of the effort, and known witnesses.

    The rounds of our circuits repeat, so one round and then two stand for all. A witness is given
    by the syndrome of each of its faults, counted from the window's first detector.
    """
    memory = next((m for m in problem.memories if m.observables[0] in sector.outputs), None)
    if memory is None or problem.annotation is None:
        return [(sector.detectors, 1.0)], []
    code = problem.annotation.code
    columns = code.checks(memory.basis).T.tocsr()
    known = [columns[witness] for witness in _code_witnesses(code, memory.basis, effort / 8, seed)]
    middle = (len(memory.grid) - 1) // 2
    return [(memory.grid[middle], 0.3), (memory.grid[middle : middle + 2].ravel(), 0.1)], known


def _as_faults(known: list[Sparse], checks: Sparse, logicals: Sparse) -> list[Ints]:
    """Those known witnesses whose parts are all faults of this window."""
    fault_of = {int(key): i for i, key in enumerate(gf2.row_fingerprints(checks.T.tocsr()))}
    starts = [
        np.array([fault_of.get(int(key), -1) for key in gf2.row_fingerprints(k)]) for k in known
    ]
    return [np.sort(s) for s in starts if s.min() >= 0 and is_logical(checks, logicals, s)]


def _describe(model: ErrorModel, faults: Ints) -> stim.DetectorErrorModel:
    parts = (
        model.priors[faults],
        gf2.supports(model.detectors[faults]),
        gf2.supports(model.outputs[faults]),
    )
    lines = [
        " ".join([f"error({p})", *(f"D{d}" for d in detectors), *(f"L{i}" for i in observables)])
        for p, detectors, observables in zip(*parts, strict=True)
    ]
    return stim.DetectorErrorModel("\n".join(lines))
