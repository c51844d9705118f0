"""What the baselines share: min-sum and its tuned settings, and the decoding of each sector."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, TypeAlias, TypedDict

import numpy as np
import scipy.sparse

from ..._types import Bits, Flags, Floats, Sparse, Words
from ..._validation import choice, integer, number
from ...algebra import bits
from ...models.dem import ErrorModel
from ...models.sectors import find_sectors
from ...models.tagged import Problem
from ..base import PackedDecoder

_MIN_PRIOR = 1e-30
"""Keeps ldpc's log-likelihood ratios finite."""
_CIRCUIT_MECHANISMS_PER_DETECTOR = 4
"""A model with more is treated as circuit-level noise."""
_HEAVY_DETECTORS_PER_MECHANISM = 6
"""With more, an iteration costs too much to run a thousand."""

Solver: TypeAlias = Callable[[Bits], Bits]
"""From one shot's detection events to the mechanisms that explain them."""
SolverFactory: TypeAlias = Callable[[Sparse, Floats], Solver]
"""Builds a solver from the checks, of shape (detectors, mechanisms), and the priors."""


class MinSumKeywords(TypedDict, total=False):
    """The fields of MinSumOptions, as keyword arguments."""

    max_iter: int | None
    ms_scaling_factor: float | None
    schedule: str | None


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

    def __post_init__(self) -> None:
        if self.max_iter is not None:
            integer("max_iter", self.max_iter, 1, 1_000_000)
        if self.ms_scaling_factor is not None:
            number("ms_scaling_factor", self.ms_scaling_factor, 0, 1)
        if self.schedule is not None:
            choice("schedule", self.schedule, ["parallel", "serial"])

    def ldpc_arguments(self, tuned: MinSumSettings, priors: Floats) -> dict[str, object]:
        """The keywords that every decoder of ldpc takes, in the exact types that it demands."""
        scaling = self.ms_scaling_factor
        return {
            "error_channel": np.maximum(priors, _MIN_PRIOR).tolist(),
            "bp_method": "minimum_sum",
            "max_iter": int(self.max_iter or tuned.max_iter),
            "ms_scaling_factor": float(tuned.ms_scaling_factor if scaling is None else scaling),
            "schedule": self.schedule or tuned.schedule,
            "input_vector_type": "syndrome",
        }


class PerSectorBaseline(PackedDecoder):
    """One ldpc decoder for each sector that has observables."""

    def __init__(self, problem: Problem, build: SolverFactory) -> None:
        super().__init__(problem.model.num_detectors, problem.model.num_outputs)
        self._sectors = []
        for sector in find_sectors(problem):
            if len(sector.outputs):
                model = problem.model.restricted(sector.detectors, sector.outputs)
                self._sectors.append((sector, _ShotByShot(model, build)))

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


class _ShotByShot(PackedDecoder):
    """One of ldpc's decoders on a whole model."""

    def __init__(self, model: ErrorModel, build: SolverFactory) -> None:
        super().__init__(model.num_detectors, model.num_outputs)
        model, self._baseline = model.split_off_baseline()
        detectable = (np.diff(model.detectors.indptr) > 0) & (model.priors > 0)
        checks = scipy.sparse.csr_matrix(model.detectors[detectable].T)
        self._syndromes_of = bits.LinearMap(checks)
        self._outputs_of = bits.LinearMap(model.outputs[detectable].T)
        self._solve = build(checks, model.priors[detectable]) if checks.nnz else None

    def decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed outputs of each shot, and whether ldpc's error has its syndrome."""
        syndromes = syndromes ^ self._baseline.detectors
        num_mechanisms = self._syndromes_of.shape[1]
        errors = np.zeros((len(syndromes), num_mechanisms), np.uint8)
        if self._solve is not None:
            for shot, events in enumerate(bits.unpack(syndromes, self.num_detectors)):
                errors[shot] = self._solve(events)
        packed_errors = bits.pack(errors)
        resolved = (self._syndromes_of(packed_errors) == syndromes).all(axis=1)
        return self._outputs_of(packed_errors) ^ self._baseline.outputs, resolved
