"""What the baselines share: min-sum and its tuned settings, and the decoding of each sector."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, TypeAlias, TypedDict

import numpy as np
import scipy.sparse

from ..._util.types import Bits, Flags, Floats, Sparse, Words
from ..._util.validation import choice, integer, number
from ...algebra import bits
from ...models.dem import ErrorModel
from ...models.flags import find_flags, without_flags
from ...models.sectors import Sector, find_sectors, find_strays
from ...models.tagged import Problem
from ..base import PackedDecoder
from .erasures import ErasurePriors

_MIN_PRIOR = 1e-30
"""Keeps ldpc's log-likelihood ratios finite."""
_CIRCUIT_MECHANISMS_PER_DETECTOR = 4
"""A model with more is treated as circuit-level noise."""
_MAX_MECHANISMS_PER_PART = 2
"""Depolarizing single qubits gives 1.5, and depolarizing pairs of them 3 or more."""
_HEAVY_DETECTORS_PER_MECHANISM = 6
"""With more, min-sum does better with its messages scaled down further."""


class Solver(NamedTuple):
    """One of ldpc's decoders.

    Attributes:
        solve: Gives the mechanisms that explain one shot's events. Priors, unless they are None,
            replace the earlier ones.
        order: The order of its OSD or LSD, which may be lower than was asked for.
    """

    solve: Callable[[Bits, Floats | None], Bits]
    order: int


SolverFactory: TypeAlias = Callable[[Sparse, Floats], Solver]
"""Builds a solver from the checks, of shape (detectors, mechanisms), and the priors."""


def as_channel(priors: Floats) -> list[float]:
    """Priors as ldpc takes them."""
    channel: list[float] = np.maximum(priors, _MIN_PRIOR).tolist()
    return channel


class MinSumKeywords(TypedDict, total=False):
    """The fields of MinSumOptions, as keyword arguments."""

    max_iter: int | None
    ms_scaling_factor: float | None
    schedule: str | None
    use_correlations: bool | None


class MinSumSettings(NamedTuple):
    """ldpc's arguments of these names."""

    max_iter: int
    ms_scaling_factor: float
    schedule: str


class Tuning(NamedTuple):
    """A baseline's settings for each kind of model.

    Of those that benchmarks/tune_peers.py tries, each is the most accurate that takes at most
    twice the best time.
    """

    circuit_level: MinSumSettings
    heavy_checks: MinSumSettings
    others: MinSumSettings

    def settings_for(self, checks: Sparse) -> MinSumSettings:
        """The settings for a matrix of shape (detectors, mechanisms)."""
        num_detectors, num_mechanisms = checks.shape
        if num_mechanisms > _CIRCUIT_MECHANISMS_PER_DETECTOR * num_detectors:
            return self.circuit_level
        if checks.nnz > _HEAVY_DETECTORS_PER_MECHANISM * num_mechanisms:
            return self.heavy_checks
        return self.others


@dataclasses.dataclass(frozen=True, kw_only=True)
class MinSumOptions:
    """A user's validated options. One left as None is chosen from the model."""

    max_iter: int | None = None
    ms_scaling_factor: float | None = None
    schedule: str | None = None
    use_correlations: bool | None = None

    def __post_init__(self) -> None:
        if self.max_iter is not None:
            integer("max_iter", self.max_iter, 1, 1_000_000)
        if self.ms_scaling_factor is not None:
            number("ms_scaling_factor", self.ms_scaling_factor, 0, 1)
        if self.schedule is not None:
            choice("schedule", self.schedule, ["parallel", "serial"])
        choice("use_correlations", self.use_correlations, [None, True, False])

    def ldpc_arguments(self, tuned: MinSumSettings, priors: Floats) -> dict[str, object]:
        """The keywords that every decoder of ldpc takes, in the exact types that it demands."""
        scaling = self.ms_scaling_factor
        return {
            "error_channel": as_channel(priors),
            "bp_method": "minimum_sum",
            "max_iter": int(self.max_iter or tuned.max_iter),
            "ms_scaling_factor": float(tuned.ms_scaling_factor if scaling is None else scaling),
            "schedule": self.schedule or tuned.schedule,
            "input_vector_type": "syndrome",
        }


class PerSectorBaseline(PackedDecoder):
    """One ldpc decoder for each sector that has observables, or one for the whole model."""

    def __init__(
        self, problem: Problem, build: SolverFactory, use_correlations: bool | None
    ) -> None:
        super().__init__(problem.model.num_detectors, problem.model.num_outputs)
        is_whole = has_few_y_errors(problem) if use_correlations is None else bool(use_correlations)
        try:
            self._sectors = _decoders(problem, build, is_whole=is_whole)
        except ValueError:
            if use_correlations or not is_whole:
                raise
            # BP-OSD may refuse the whole model as too large, and still take each sector.
            self._sectors = _decoders(problem, build, is_whole=False)

    @property
    def given(self) -> str:
        """What ldpc decodes and at which order, such as "one basis, order 7"."""
        if len(self._sectors) > 1:
            part = "each basis alone"
        elif any(len(sector.detectors) < self.num_detectors for sector, _ in self._sectors):
            part = "one basis"
        else:
            part = "whole model"
        orders = [decoder.solver.order for _, decoder in self._sectors if decoder.solver]
        return f"{part}, order {min(orders)}" if orders else part

    def decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed observables of each shot, and whether every sector is resolved."""
        events = bits.unpack(syndromes, self.num_detectors)
        observables = np.zeros((len(events), self.num_outputs), np.uint8)
        resolved = np.ones(len(events), bool)
        for sector, decoder in self._sectors:
            flips, sector_resolved = decoder.decode_bits(events[:, sector.detectors])
            observables[:, sector.outputs] = flips
            resolved &= sector_resolved
        return bits.pack(observables), resolved


def has_few_y_errors(problem: Problem) -> bool:
    """Whether there are unflagged Y errors, and few enough that ldpc does better with them.

    `benchmarks/tune_peers.py --parts sectors` measures both ways of decoding.
    """
    model = problem.model
    sectors, is_shared = _sectors_and_shared_detectors(problem)
    is_plain = model.detectors @ is_shared.astype(np.int64) == 0
    plain = dataclasses.replace(model, priors=model.priors * is_plain)
    num_parts = sum(plain.restricted(*sector).num_mechanisms for sector in sectors)
    return bool(num_parts < is_plain.sum() <= _MAX_MECHANISMS_PER_PART * num_parts)


def _decoders(
    problem: Problem, build: SolverFactory, *, is_whole: bool
) -> list[tuple[Sector, "_ShotByShot"]]:
    """One for the whole model, or for each sector with every detector but the other basis's."""
    model = problem.model
    if is_whole:
        sectors = [Sector(np.arange(model.num_detectors), np.arange(model.num_outputs))]
    else:
        sectors, is_shared = _sectors_and_shared_detectors(problem)
        shared = np.flatnonzero(is_shared)
        sectors = [Sector(np.union1d(detectors, shared), outputs) for detectors, outputs in sectors]
    return [
        (sector, _ShotByShot(model.restricted(*sector), build))
        for sector in sectors
        if len(sector.outputs)
    ]


def _sectors_and_shared_detectors(problem: Problem) -> tuple[list[Sector], Flags]:
    """The sectors, and which detectors are of neither basis, as flags and heralds are."""
    is_shared = find_flags(problem.model)
    model = without_flags(problem.model, is_shared) if is_shared.any() else problem.model
    sectors = find_sectors(problem._replace(model=model))
    if problem.annotation is None:
        is_shared |= find_strays(model)
    else:
        is_shared[:] = True
        for detectors in problem.annotation.detectors.values():
            is_shared[detectors] = False
    return sectors, is_shared


class _ShotByShot(PackedDecoder):
    """One of ldpc's decoders on a whole model."""

    def __init__(self, model: ErrorModel, build: SolverFactory) -> None:
        super().__init__(model.num_detectors, model.num_outputs)
        model, self._baseline = model.split_off_baseline()
        self._erasures = ErasurePriors(model)
        model = self._erasures.model
        self._is_detectable = (np.diff(model.detectors.indptr) > 0) & (model.priors > 0)
        checks = scipy.sparse.csr_matrix(model.detectors[self._is_detectable].T)
        self._syndromes_of = bits.LinearMap(model.detectors.T)
        self._outputs_of = bits.LinearMap(model.outputs.T)
        self.solver = build(checks, model.priors[self._is_detectable]) if checks.nnz else None

    def decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed outputs of each shot, and whether ldpc's error has its syndrome."""
        events = bits.unpack(syndromes ^ self._baseline.detectors, self.num_detectors)
        errors = np.zeros((len(events), len(self._is_detectable)), np.uint8)
        for shot, error in zip(events, errors, strict=True):
            self._explain(shot, error)
        packed_errors = bits.pack(errors)
        wanted = bits.pack(events[:, self._erasures.detectors])
        resolved = (self._syndromes_of(packed_errors) == wanted).all(axis=1)
        return self._outputs_of(packed_errors) ^ self._baseline.outputs, resolved

    def _explain(self, events: Bits, error: Bits) -> None:
        """Fill in the error of one shot."""
        priors = None
        if self._erasures.has_flags:
            priors = self._erasures.priors(events)
            error[:] = priors > 0.5  # As in `split_off_baseline`.
            priors = np.minimum(priors, 1 - priors)[self._is_detectable]
            assumed = (error @ self._erasures.model.detectors).astype(np.uint8) % 2
            events = np.asarray(events[self._erasures.detectors] ^ assumed, np.uint8)
        if self.solver is not None:
            error[self._is_detectable] ^= self.solver.solve(events, priors)
