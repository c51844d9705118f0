"""Bounds on the distance of a code or a circuit, each with a checked witness."""

import dataclasses
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar, overload

import numpy as np
import stim

from .._util.types import Basis, Flags, Ints, Sparse
from .._util.validation import check_limit, choice, integer, number
from ..algebra import gf2
from ..algebra.low_weight import is_logical, light_logicals
from ..codes.css import CSSCode, opposite_basis, require_code
from ..codes.measured import BASES
from ..models.sectors import Sector, find_sectors
from ..models.tagged import Problem, read_problem
from .heralds import circuit_heralds, model_heralds, without_heralds
from .proofs import faults_within, prove_code, prove_model
from .witnesses import error_lines

_MAX_SEARCH_SIZE = 500_000_000

# The shares of the effort in each sector of one of our circuits.
_CODE_SHARE = 1 / 8
_ONE_ROUND_SHARE = 0.3
_TWO_ROUNDS_SHARE = 0.1

Witness = TypeVar("Witness", covariant=True)


@dataclasses.dataclass(frozen=True, eq=False)
class DistanceBound(Generic[Witness]):
    """The lightest undetected logical error that a search found.

    Attributes:
        weight: Its number of qubits, or of faults.
        witness: For a code, an array of its qubits. For a circuit, a stim.DetectorErrorModel of
            its faults. An erasure is one fault, and fires its own flag.
        error_type: For a code, "x" or "z". None for a circuit.
        proved: Whether every lighter error was ruled out. If not, the distance may be smaller.
    """

    weight: int
    witness: Witness
    error_type: Basis | None = None
    proved: bool = False

    def __str__(self) -> str:
        return format_distance(self.weight, self.proved)


def format_distance(weight: int, proved: bool) -> str:
    """A distance, or an upper bound on it."""
    return f"d={weight}" if proved else f"d≤{weight}"


class _Region(NamedTuple):
    """Detectors to search within, and the share of the effort to spend there."""

    detectors: Ints
    share: float


@overload
def distance_bound(
    target: CSSCode, *, effort: float = 1.0, seed: int = 0, prove: bool = False
) -> DistanceBound[Ints]: ...


@overload
def distance_bound(
    target: stim.Circuit | stim.DetectorErrorModel,
    *,
    effort: float = 1.0,
    seed: int = 0,
    prove: bool = False,
) -> DistanceBound[stim.DetectorErrorModel]: ...


def distance_bound(
    target: CSSCode | stim.Circuit | stim.DetectorErrorModel,
    *,
    effort: float = 1.0,
    seed: int = 0,
    prove: bool = False,
) -> DistanceBound[Ints | stim.DetectorErrorModel]:
    """Search for a light logical error, by Stern's information-set algorithm.

    Args:
        target: A code, a noisy circuit, or a circuit's detector error model.
        effort: A factor on the work. 1 takes some seconds.
        seed: Another seed searches elsewhere.
        prove: Then try to rule out every lighter error, by an exhaustive search that stops when
            its work runs out.

    Returns:
        The lightest error found, whose weight bounds the distance from above.

    Example:
        >>> from qtanner_stim import get_code
        >>> print(distance_bound(get_code("lrz-72-2"), effort=0.1))
        d≤9
        >>> print(distance_bound(get_code("lrz-72-2"), effort=0.1, prove=True))
        d=9
    """
    effort = number("effort", effort, 0, 1e6)
    seed = integer("seed", seed)
    prove = choice("prove", prove, [False, True])
    if isinstance(target, stim.Circuit):
        problem = read_problem(target.detector_error_model(approximate_disjoint_errors=True))
        return _circuit_bound(problem, circuit_heralds(target), effort, seed, prove)
    if isinstance(target, stim.DetectorErrorModel):
        problem = read_problem(target)
        return _circuit_bound(problem, model_heralds(problem), effort, seed, prove)
    return _code_bound(require_code(target), effort, seed, prove)


def _code_bound(code: CSSCode, effort: float, seed: int, prove: bool) -> DistanceBound[Ints]:
    size = code.hx.shape[0] * code.n
    check_limit("Checks × qubits, for a distance search,", size, _MAX_SEARCH_SIZE)
    if code.k == 0:
        raise ValueError("The code has k = 0, so it has no logical operator and no distance.")
    bounds = []
    for basis in BASES:
        lightest = _code_witnesses(code, basis, effort, seed)[0]
        bounds.append(DistanceBound(len(lightest), lightest, opposite_basis(basis)))
    best = min(bounds, key=lambda bound: bound.weight)
    if not prove:
        return best
    for basis in BASES:
        lighter, finished = prove_code(code, basis, best.weight, effort)
        if lighter is not None:
            best = DistanceBound(len(lighter), lighter, opposite_basis(basis))
        if not finished:
            return best
    return dataclasses.replace(best, proved=True)


def _code_witnesses(code: CSSCode, basis: Basis, effort: float, seed: int) -> list[Ints]:
    """Light logical errors that the checks of this basis miss."""
    return _search(code.checks(basis), code.logicals(basis), effort, seed)


def _search(
    checks: Sparse, logicals: Sparse, effort: float, seed: int, starts: Sequence[Ints] = ()
) -> list[Ints]:
    """Sets of columns that fire no check and flip a logical, the lightest first."""
    rows, columns = checks.shape
    check_limit("Checks × errors, for a distance search,", rows * columns, _MAX_SEARCH_SIZE)
    witnesses = light_logicals(checks, logicals, effort=effort, seed=seed, starts=starts)
    if not all(is_logical(checks, logicals, witness) for witness in witnesses):
        raise RuntimeError("The distance search returned a false witness. Please report this.")
    return witnesses


def _circuit_bound(
    heralded: Problem, is_herald: Flags, effort: float, seed: int, prove: bool
) -> DistanceBound[stim.DetectorErrorModel]:
    model, originals = without_heralds(heralded.model, is_herald)
    problem = heralded._replace(model=model)
    witnesses = []
    for sector in find_sectors(problem):
        if len(sector.outputs) == 0:
            continue
        windows, known_syndromes = _plan_search(problem, sector, effort, seed)
        for window in windows:
            faults = faults_within(model, window.detectors)
            syndromes = model.detectors[faults][:, window.detectors]
            checks = syndromes.T.tocsr()
            logicals = model.outputs[faults].T.tocsr()
            starts = _as_faults(known_syndromes, checks, logicals)
            found = _search(checks, logicals, effort * window.share, seed, starts)
            # The next window starts from what this one found.
            known_syndromes += [syndromes[witness] for witness in found]
            if found:
                witnesses.append(faults[found[0]])
    if not witnesses:
        raise ValueError(
            "No set of faults flips an observable unseen. Does the circuit have noise?"
        )
    lightest = min(witnesses, key=len)
    proved = False
    if prove:
        lighter, proved = prove_model(problem, len(lightest), effort)
        lightest = lightest if lighter is None else lighter
    witness = stim.DetectorErrorModel("\n".join(error_lines(heralded.model, originals[lightest])))
    return DistanceBound(len(lightest), witness, proved=proved)


def _plan_search(
    problem: Problem, sector: Sector, effort: float, seed: int
) -> tuple[list[_Region], list[Sparse]]:
    """The windows to search in a sector, and the code's own witnesses to start from.

    The rounds of our circuits repeat, so one round and then two stand for all. A witness is given
    by the syndrome of each of its faults, counted from the window's first detector.
    """
    memories = [memory for memory in problem.memories if memory.observables[0] in sector.outputs]
    if not memories or problem.annotation is None:
        return [_Region(sector.detectors, 1.0)], []
    memory = memories[0]
    middle = (len(memory.grid) - 1) // 2
    windows = [
        _Region(memory.grid[middle], _ONE_ROUND_SHARE),
        _Region(memory.grid[middle : middle + 2].ravel(), _TWO_ROUNDS_SHARE),
    ]
    code = problem.annotation.code
    qubit_syndromes = code.checks(memory.basis).T.tocsr()
    witnesses = _code_witnesses(code, memory.basis, effort * _CODE_SHARE, seed)
    return windows, [qubit_syndromes[qubits] for qubits in witnesses]


def _as_faults(known_syndromes: list[Sparse], checks: Sparse, logicals: Sparse) -> list[Ints]:
    """Those known witnesses whose parts are all faults of this window."""
    fingerprints = gf2.row_fingerprints(checks.T.tocsr())
    fault_by_fingerprint = {int(key): fault for fault, key in enumerate(fingerprints)}
    witnesses = []
    for syndromes in known_syndromes:
        keys = gf2.row_fingerprints(syndromes).tolist()
        if all(key in fault_by_fingerprint for key in keys):
            faults = np.sort([fault_by_fingerprint[key] for key in keys])
            if is_logical(checks, logicals, faults):
                witnesses.append(faults)
    return witnesses
