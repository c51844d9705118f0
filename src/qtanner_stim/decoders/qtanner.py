"""The qtanner decoder: the mismatch decoder first, then soft stages for what is left."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse
import stim

from .._types import Flags, Floats, Ints, Sparse, Words
from .._validation import show
from ..algebra import bits, gf2
from ..codes.css import CSSCode, opposite_basis, require_code
from ..codes.tanner import QuantumTannerCode
from ..models.dem import ErrorModel, merge_mechanisms
from ..models.sectors import Sector, find_sectors
from ..models.tagged import Problem, read_problem
from .base import SyndromeDecoder, error_basis
from .mismatch.certified import CertifiedMismatch, can_certify
from .relay.options import QTannerOptions
from .relay.pipeline import soft_stages
from .relay.stages import Stage, Together, compile_kernels

_MAX_QUBITS_FOR_CLASSES = 5_000


class QTannerDecoder(SyndromeDecoder):
    """A fast and accurate decoder for any CSS code or detector error model.

    Built from a code, it returns a `correction`. Built by `from_detector_error_model`, it returns
    `observables`. A shot's answer depends on its syndrome and the options alone.

    Args:
        code: Any CSS code. A QuantumTannerCode also gets the mismatch and vertex stages.
        error_type: "x" for X errors, whose syndrome is `hz @ e`, or "z".
        priors: The probability of each error, or one for all.
        mechanisms: The qubits that each error flips, one column per error. By default one each.
        **options: `accurate=True` spends time for the fewest errors. `effort` (0 to 32) scales the
            work allowed on a hard shot, and `seed` changes its random choices. `use_mismatch`,
            `use_vertices` and `use_correlations` each turn off a part when False.

    >>> from qtanner_stim import get_code
    >>> code = get_code("lrz-144-12")
    >>> error = np.zeros(code.n, np.uint8)
    >>> error[[0, 1, 6, 7]] = 1
    >>> result = QTannerDecoder(code, priors=0.02).decode(code.hz @ error % 2)
    >>> result.resolved, np.flatnonzero(result.correction).tolist()
    (True, [0, 1, 6, 7])
    """

    def __init__(
        self,
        code: CSSCode,
        error_type: str = "x",
        priors: Any = 0.01,
        *,
        mechanisms: Any = None,
        **options: Any,
    ) -> None:
        code, basis, chosen = require_code(code), error_basis(error_type), QTannerOptions(**options)
        identity = scipy.sparse.csr_matrix(scipy.sparse.identity(code.n, dtype=np.uint8))
        flips = (
            identity if mechanisms is None else gf2.as_sparse("mechanisms", mechanisms).T.tocsr()
        )
        if flips.shape[1] != code.n:
            raise ValueError(
                f"mechanisms must have one row per qubit: {code.n}, not {flips.shape[1]}."
            )
        checks = code.checks(opposite_basis(basis))
        model = merge_mechanisms(
            gf2.mod2(flips @ checks.T), flips, _priors(priors, flips.shape[0])
        )[0]
        everything, width = np.arange(checks.shape[0]), checks.shape[0]
        self._stages: list[Stage] = []
        if chosen.use_mismatch and can_certify(code, basis, model):
            assert isinstance(code, QuantumTannerCode)
            self._stages.append(CertifiedMismatch(code, basis, everything, width, identity))
        vertices = (
            code.check_vertices[opposite_basis(basis)]
            if isinstance(code, QuantumTannerCode)
            else None
        )
        classes = (
            code.logicals(opposite_basis(basis)) if code.n <= _MAX_QUBITS_FOR_CLASSES else None
        )
        self._add_soft_stages(
            model, [Sector(everything, np.arange(code.n))], vertices, classes, chosen
        )

    @classmethod
    def from_detector_error_model(
        cls, dem: stim.DetectorErrorModel, **options: Any
    ) -> QTannerDecoder:
        """A decoder of detection events, for any model: with our tag or without."""
        chosen, problem = QTannerOptions(**options), read_problem(dem)
        sectors = find_sectors(problem)
        decoder = cls.__new__(cls)
        decoder._gives_observables = True
        decoder._stages = _mismatch_stage(problem) if chosen.use_mismatch else []
        decoder._add_soft_stages(problem.model, sectors, _vertices(problem), None, chosen)
        return decoder

    def _add_soft_stages(
        self,
        model: ErrorModel,
        sectors: list[Sector],
        vertices: Ints | None,
        classes: Sparse | None,
        options: QTannerOptions,
    ) -> None:
        self._num_checks, self._num_outputs = model.detectors.shape[1], model.outputs.shape[1]
        model, *self._given = model.without_likely()
        possible = np.bincount(
            model.detectors[model.priors > 0].indices, minlength=self._num_checks
        )
        self._impossible = bits.pack((possible == 0).astype(np.uint8)[None])
        self._stages += soft_stages(model, sectors, vertices, classes, options)

    def _decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        syndromes = syndromes ^ self._given[0]
        outputs, resolved = self._blank(len(syndromes)), np.ones(len(syndromes), bool)
        shots = np.flatnonzero(bits.weights(syndromes, ~self._impossible))
        for stage in self._stages:
            if len(shots):
                outputs[shots], resolved[shots], trusted = stage.run(syndromes[shots])
                shots = shots[~trusted]
        return outputs ^ self._given[1], resolved & (bits.weights(syndromes, self._impossible) == 0)

    def _warm_up(self) -> None:
        for stage in self._stages:
            stage.run(np.zeros((1, self._impossible.shape[1]), np.uint64))
        compile_kernels()
        super()._warm_up()


def _priors(priors: Any, count: int) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(priors, np.float64), count)
    except (ValueError, TypeError):
        values = np.array([np.nan])
    if not ((values >= 0) & (values <= 1)).all():
        raise ValueError(
            f"priors must be one probability in [0, 1], or {count} of them, not {show(priors)}."
        )
    return values


def _mismatch_stage(problem: Problem) -> list[Stage]:
    """The first stage, if the whole model is independent flips before one round."""
    if problem.annotation is None:
        return []
    code, model = problem.annotation.code, problem.model
    if len(model.priors) != code.n * len(problem.memories) or not all(
        can_certify(code, opposite_basis(memory.basis), memory.model) for memory in problem.memories
    ):
        return []
    assert isinstance(code, QuantumTannerCode)
    width = model.detectors.shape[1]
    parts: list[Stage] = [
        CertifiedMismatch(code, opposite_basis(m.basis), m.grid[0], width, m.flips)
        for m in problem.memories
    ]
    return [Together(parts)]


def _vertices(problem: Problem) -> Ints | None:
    """A label for each detector's vertex and round, or -1."""
    if problem.annotation is None or not isinstance(problem.annotation.code, QuantumTannerCode):
        return None
    labels = np.full(problem.model.detectors.shape[1], -1)
    for basis, grid in problem.annotation.grids.items():
        vertex = problem.annotation.code.check_vertices[basis]
        first = labels.max() + 1 + (vertex.max() + 1) * np.arange(len(grid))[:, None]
        labels[grid] = np.where(vertex < 0, -1, first + vertex)
    return labels
