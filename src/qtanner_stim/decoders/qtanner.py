"""The qtanner decoder: the mismatch decoder first, then message passing for what is left."""

from __future__ import annotations

from typing import Unpack

import numpy as np
import scipy.sparse
import stim
from numpy.typing import ArrayLike

from .._types import Basis, Flags, Floats, Ints, MatrixLike, Sparse, Words
from .._validation import show
from ..algebra import bits, gf2
from ..codes.css import CSSCode, opposite_basis, require_code
from ..codes.tanner import QuantumTannerCode
from ..models.dem import ErrorModel, merge_mechanisms
from ..models.sectors import Sector, find_sectors
from ..models.tagged import Problem, read_problem
from .base import PackedDecoder, SyndromeDecoder, error_basis, zero_rows
from .mismatch.certified import CertifiedMismatch, can_certify
from .relay import osd
from .relay.options import QTannerKeywords, QTannerOptions
from .relay.pipeline import NO_VERTEX, relay_stages
from .stage import PerSector, Stage

_MAX_QUBITS_FOR_LOGICALS = 5_000
"""Beyond this, logical operators take too long to find, and each correction is its own class."""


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
        code: CSSCode | Problem,
        error_type: str = "x",
        priors: ArrayLike = 0.01,
        *,
        mechanisms: MatrixLike | None = None,
        **options: Unpack[QTannerKeywords],
    ) -> None:
        if isinstance(code, Problem):  # Only `from_detector_error_model` passes one.
            packed = decoder_for_problem(code, QTannerOptions(**options))
        else:
            packed = decoder_for_code(
                require_code(code),
                error_basis(error_type),
                priors,
                mechanisms,
                QTannerOptions(**options),
            )
        super().__init__(packed, gives_observables=isinstance(code, Problem))

    @classmethod
    def from_detector_error_model(
        cls, dem: stim.DetectorErrorModel, **options: Unpack[QTannerKeywords]
    ) -> QTannerDecoder:
        """A decoder of detection events.

        Args:
            dem: Any detector error model, with our tag or without. It need not be decomposed.
            **options: As for QTannerDecoder.

        Returns:
            A decoder whose results hold `observables`.

        >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0\\nerror(0.1) D0 D1")
        >>> QTannerDecoder.from_detector_error_model(dem).decode([1, 0]).observables.tolist()
        [1]
        """
        QTannerOptions(**options)  # Refuse a bad option before reading a large model.
        return cls(read_problem(dem), **options)


class StagedDecoder(PackedDecoder):
    """Runs stages in turn, each on the shots that the earlier ones did not trust."""

    def __init__(
        self,
        model: ErrorModel,
        sectors: list[Sector],
        options: QTannerOptions,
        *,
        first_stage: Stage | None,
        vertex_labels: Ints | None,
        logicals: Sparse | None,
    ) -> None:
        """`first_stage` runs before those of `relay_stages`, which explains the other arguments."""
        super().__init__(model.num_detectors, model.num_outputs)
        model, self._baseline = model.split_off_baseline()
        possible_errors = model.detectors[model.priors > 0]
        never_fires = np.bincount(possible_errors.indices, minlength=self.num_detectors) == 0
        self._never_fires = bits.pack(never_fires.astype(np.uint8)[None])
        self.stages = relay_stages(model, sectors, vertex_labels, logicals, options)
        if first_stage is not None:
            self.stages.insert(0, first_stage)

    def decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed outputs of each shot, and whether it is resolved."""
        syndromes = syndromes ^ self._baseline.detectors
        outputs = zero_rows(len(syndromes), self.num_outputs)
        resolved = np.ones(len(syndromes), bool)
        # A shot in which nothing fired needs no stage.
        pending = np.flatnonzero(bits.weights(syndromes, ~self._never_fires))
        for stage in self.stages:
            if len(pending) == 0:
                break
            answers = stage.run(syndromes[pending])
            outputs[pending] = answers.outputs
            resolved[pending] = answers.resolved
            pending = pending[~answers.trusted]
        # The stages ignore a detector that no error flips, but no error explains its firing.
        resolved &= bits.weights(syndromes, self._never_fires) == 0
        return outputs ^ self._baseline.outputs, resolved

    def warm_up(self) -> None:
        """Run every kernel once, even those that only a hard shot reaches."""
        for stage in self.stages:
            stage.run(zero_rows(1, self.num_detectors))
        osd.warm_up()
        super().warm_up()


def decoder_for_code(
    code: CSSCode,
    error_type: Basis,
    priors: ArrayLike,
    mechanisms: MatrixLike | None,
    options: QTannerOptions,
) -> StagedDecoder:
    """The decoder from one round of a code's syndromes to corrections."""
    identity = scipy.sparse.csr_matrix(scipy.sparse.identity(code.n, dtype=np.uint8))
    flips = identity if mechanisms is None else gf2.as_sparse("mechanisms", mechanisms).T.tocsr()
    num_mechanisms, num_qubits = flips.shape
    if num_qubits != code.n:
        raise ValueError(f"mechanisms must have one row per qubit: {code.n}, not {num_qubits}.")
    check_basis = opposite_basis(error_type)
    syndromes = gf2.mod2(flips @ code.checks(check_basis).T)
    model, _ = merge_mechanisms(syndromes, flips, _as_priors(priors, num_mechanisms))
    detectors = np.arange(model.num_detectors)

    first_stage = None
    vertex_labels = None
    if isinstance(code, QuantumTannerCode):
        vertex_labels = code.check_vertices[check_basis]
        if options.use_mismatch and can_certify(code, error_type, model):
            first_stage = CertifiedMismatch(code, error_type, detectors, len(detectors), identity)
    return StagedDecoder(
        model,
        [Sector(detectors, outputs=np.arange(code.n))],
        options,
        first_stage=first_stage,
        vertex_labels=vertex_labels,
        logicals=code.logicals(check_basis) if code.n <= _MAX_QUBITS_FOR_LOGICALS else None,
    )


def decoder_for_problem(problem: Problem, options: QTannerOptions) -> StagedDecoder:
    """The decoder from a model's detection events to its observables."""
    return StagedDecoder(
        problem.model,
        find_sectors(problem),
        options,
        first_stage=_mismatch_stage(problem) if options.use_mismatch else None,
        vertex_labels=_vertex_labels(problem),
        logicals=None,  # The observables are the logical class already.
    )


def _as_priors(priors: ArrayLike, num_mechanisms: int) -> Floats:
    """A user's priors, as one probability per mechanism."""
    try:
        values = np.broadcast_to(np.asarray(priors, np.float64), num_mechanisms)
    except (ValueError, TypeError):
        values = None
    if values is None or not ((values >= 0) & (values <= 1)).all():
        raise ValueError(
            f"priors must be one probability in [0, 1], or {num_mechanisms} of them, "
            f"not {show(priors)}."
        )
    return values


def _mismatch_stage(problem: Problem) -> Stage | None:
    """The first stage, if the whole model is independent flips before one round."""
    if problem.annotation is None or not isinstance(problem.annotation.code, QuantumTannerCode):
        return None
    code = problem.annotation.code
    model = problem.model
    # Any further mechanism, such as a Y error, would be unknown to the stage.
    if model.num_mechanisms != code.n * len(problem.memories):
        return None
    for memory in problem.memories:
        if not can_certify(code, opposite_basis(memory.basis), memory.model):
            return None
    stages = [
        CertifiedMismatch(
            code, opposite_basis(memory.basis), memory.grid[0], model.num_detectors, memory.flips
        )
        for memory in problem.memories
    ]
    return PerSector(stages)


def _vertex_labels(problem: Problem) -> Ints | None:
    """A label per detector, shared by those of one vertex in one round. None with no vertices."""
    if problem.annotation is None or not isinstance(problem.annotation.code, QuantumTannerCode):
        return None
    labels = np.full(problem.model.num_detectors, NO_VERTEX)
    for basis, grid in problem.annotation.grids.items():
        vertices = problem.annotation.code.check_vertices[basis]
        first_unused = labels.max() + 1
        labels_per_round = vertices.max() + 1
        round_starts = first_unused + labels_per_round * np.arange(len(grid))
        labels[grid] = np.where(vertices == NO_VERTEX, NO_VERTEX, round_starts[:, None] + vertices)
    return labels
