"""Proofs of distance, by ruling out every error that is lighter than a known one."""

import numpy as np
import scipy.sparse

from .._util.types import Basis, Ints, Sparse
from ..algebra import gf2
from ..algebra.clusters import MAX_CHECKS, Exhaustion, exhaust_below
from ..algebra.low_weight import is_logical
from ..codes.css import CSSCode
from ..codes.schedule import Schedule
from ..experiments.memory import memory_circuit
from ..models.dem import ErrorModel
from ..models.sectors import Sector, find_sectors
from ..models.tagged import Problem, read_problem

_WORK_PER_EFFORT = 1_000_000_000
"""For each basis. Work and not time, so that the same distances are proved on every machine."""
_MAX_SIZE = 500_000_000
"""Checks × errors."""
_UNFINISHED = Exhaustion(None, finished=False)


def prove_code(code: CSSCode, basis: Basis, weight: int, effort: float) -> Exhaustion:
    """Rule out the lighter logical errors that the checks of this basis miss."""
    return _exhaust(code.checks(basis), code.logicals(basis), weight, effort)


def prove_model(problem: Problem, weight: int, effort: float) -> Exhaustion:
    """Rule out the lighter sets of mechanisms that flip an observable unseen."""
    model = problem.model
    sectors = [sector for sector in find_sectors(problem) if len(sector.outputs)]
    if not all(_stands_alone(model, sector) for sector in sectors):
        sectors = [Sector(np.arange(model.num_detectors), np.arange(model.num_outputs))]
    lightest = None
    for sector in sectors:
        faults = faults_within(model, sector.detectors)
        checks = model.detectors[faults][:, sector.detectors].T.tocsr()
        lighter, finished = _exhaust(checks, model.outputs[faults].T.tocsr(), weight, effort)
        if lighter is not None:
            lightest = faults[lighter]
            weight = len(lightest)
        if not finished:
            return Exhaustion(lightest, finished=False)
    return Exhaustion(lightest, finished=True)


def prove_memory(code: CSSCode, schedule: Schedule, basis: Basis, weight: int) -> Exhaustion:
    """Rule out the lighter logical errors of a memory of any length, under `uniform` noise.

    The rounds repeat, so an error can be moved in time until its earliest detector is in the
    second layer. (The first lacks the faults that a round before it would leave.) A fault spans
    two layers at most, so fewer than `weight` connected faults end within `weight` more layers.
    """
    rounds = weight + 1
    if rounds * code.checks(basis).shape[0] > MAX_CHECKS:
        return _UNFINISHED
    circuit = memory_circuit(
        code,
        noise="uniform",
        p=0.001,
        rounds=rounds,
        basis=basis,
        detectors="basis",
        schedule=schedule,
    )
    [memory] = read_problem(circuit.detector_error_model()).memories
    model = memory.model
    layers = np.arange(model.num_detectors).reshape(memory.grid.shape)
    faults = faults_within(model, layers[1:].ravel())
    is_later = np.isin(faults, faults_within(model, layers[2:].ravel()))
    is_silent = np.diff(model.detectors.indptr)[faults] == 0
    checks = model.detectors[faults].T.tocsr()
    logicals = model.outputs[faults].T.tocsr()
    return _exhaust(checks, logicals, weight, 1.0, np.flatnonzero(~is_later | is_silent))


def faults_within(model: ErrorModel, detectors: Ints) -> Ints:
    """The faults that fire no other detectors than these."""
    is_outside = np.ones(model.detectors.shape[1])
    is_outside[detectors] = 0
    return np.flatnonzero(model.detectors @ is_outside == 0)


def _stands_alone(model: ErrorModel, sector: Sector) -> bool:
    """Whether all that a mechanism does to this sector can happen with no other detector firing.

    Then an error that strays outside the sector is no lighter than one within it.
    """
    seen = [model.detectors[:, sector.detectors], model.outputs[:, sector.outputs]]
    effects = [frozenset(nodes) for nodes in gf2.supports(scipy.sparse.hstack(seen).tocsr())]
    alone = {effects[fault] for fault in faults_within(model, sector.detectors)}
    return all(effect in alone for effect in effects if effect)


def _exhaust(
    checks: Sparse, logicals: Sparse, weight: int, effort: float, first_columns: Ints | None = None
) -> Exhaustion:
    if checks.shape[0] * checks.shape[1] > _MAX_SIZE:
        return _UNFINISHED
    result = exhaust_below(checks, logicals, weight, int(effort * _WORK_PER_EFFORT), first_columns)
    if result.lighter is not None and not is_logical(checks, logicals, result.lighter):
        raise RuntimeError("The exhaustive search returned a false witness. Please report this.")
    return result
