"""BP-OSD from ldpc: the baseline, set up so that it is fair and cannot crash a worker."""

import dataclasses
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np
import scipy.sparse

from .._types import Flags, Floats, Sparse, Words
from .._validation import check_limit, choice, integer, number
from ..algebra import bits, gf2
from ..models.dem import ErrorModel
from ..models.sectors import find_sectors
from ..models.tagged import Problem
from .base import PackedDecoder

if TYPE_CHECKING:
    import ldpc

_MAX_SWEEP_BYTES = 2_000_000_000
"""OSD-CS allocates (columns − rank)² bytes. Beyond this, OSD-0 is used."""
_MAX_MATRIX_BITS = 10**10
_MIN_PRIOR = 1e-30
"""Keeps ldpc's log-likelihood ratios finite."""
_CIRCUIT_MECHANISMS_PER_DETECTOR = 4
"""A model with more is treated as circuit-level noise."""
_HEAVY_DETECTORS_PER_MECHANISM = 6
"""With more, an iteration costs too much to run a thousand."""


class BpOsdKeywords(TypedDict, total=False):
    """The fields of BpOsdOptions, as keyword arguments."""

    max_iter: int | None
    ms_scaling_factor: float | None
    schedule: str | None
    osd_order: int


@dataclasses.dataclass(frozen=True, kw_only=True)
class BpOsdOptions:
    """The validated options of SinterBpOsd. One left as None is chosen from the model."""

    max_iter: int | None = None
    ms_scaling_factor: float | None = None
    schedule: str | None = None
    osd_order: int = 7

    def __post_init__(self) -> None:
        if self.max_iter is not None:
            integer("max_iter", self.max_iter, 1, 1_000_000)
        if self.ms_scaling_factor is not None:
            number("ms_scaling_factor", self.ms_scaling_factor, 0, 1)
        if self.schedule is not None:
            choice("schedule", self.schedule, ["parallel", "serial"])
        integer("osd_order", self.osd_order, 0, 1_000)


class PerSectorBpOsd(PackedDecoder):
    """One ldpc decoder for each sector that has observables."""

    def __init__(self, problem: Problem, options: BpOsdOptions) -> None:
        super().__init__(problem.model.num_detectors, problem.model.num_outputs)
        self._sectors = []
        for sector in find_sectors(problem):
            if len(sector.outputs):
                model = problem.model.restricted(sector.detectors, sector.outputs)
                self._sectors.append((sector, BpOsd(model, options)))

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


class BpOsd(PackedDecoder):
    """ldpc's decoder on a whole model."""

    def __init__(self, model: ErrorModel, options: BpOsdOptions) -> None:
        super().__init__(model.num_detectors, model.num_outputs)
        model, self._baseline = model.split_off_baseline()
        detectable = (np.diff(model.detectors.indptr) > 0) & (model.priors > 0)
        checks = scipy.sparse.csr_matrix(model.detectors[detectable].T)
        self._syndromes_of = bits.LinearMap(checks)
        self._outputs_of = bits.LinearMap(model.outputs[detectable].T)
        self._ldpc = None
        if checks.nnz:
            self._ldpc = _build_ldpc_decoder(checks, model.priors[detectable], options)

    def decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed outputs of each shot, and whether ldpc's error has its syndrome."""
        syndromes = syndromes ^ self._baseline.detectors
        num_mechanisms = self._syndromes_of.shape[1]
        errors = np.zeros((len(syndromes), num_mechanisms), np.uint8)
        if self._ldpc is not None:
            for shot, events in enumerate(bits.unpack(syndromes, self.num_detectors)):
                errors[shot] = self._ldpc.decode(events)
        packed_errors = bits.pack(errors)
        resolved = (self._syndromes_of(packed_errors) == syndromes).all(axis=1)
        return self._outputs_of(packed_errors) ^ self._baseline.outputs, resolved


def _build_ldpc_decoder(
    checks: Sparse, priors: Floats, options: BpOsdOptions
) -> "ldpc.BpOsdDecoder":
    import ldpc  # Slow to import, and most workers never need it.

    num_detectors, num_mechanisms = checks.shape
    check_limit(
        "Detectors × mechanisms, for BP-OSD,",
        num_detectors * num_mechanisms,
        _MAX_MATRIX_BITS,
        "Use fewer rounds, or the qtanner decoder.",
    )
    # An order above the number of non-pivot columns corrupts ldpc's heap.
    non_pivots = num_mechanisms - gf2.sparse_rank(checks)
    osd_order = min(options.osd_order, non_pivots) if non_pivots**2 <= _MAX_SWEEP_BYTES else 0
    tuned = _tuned_settings(checks)
    scaling = options.ms_scaling_factor
    return ldpc.BpOsdDecoder(
        checks,
        error_channel=np.maximum(priors, _MIN_PRIOR).tolist(),
        bp_method="minimum_sum",
        max_iter=int(options.max_iter or tuned.max_iter),
        ms_scaling_factor=float(tuned.ms_scaling_factor if scaling is None else scaling),
        schedule=options.schedule or tuned.schedule,
        osd_method="osd_cs" if osd_order else "osd_0",
        osd_order=int(osd_order),
        input_vector_type="syndrome",
    )


class _MinSumSettings(NamedTuple):
    max_iter: int
    ms_scaling_factor: float
    schedule: str


def _tuned_settings(checks: Sparse) -> _MinSumSettings:
    """Of the settings in benchmarks/tune_peers.py, the most accurate within twice the best time."""
    num_detectors, num_mechanisms = checks.shape
    if num_mechanisms > _CIRCUIT_MECHANISMS_PER_DETECTOR * num_detectors:
        return _MinSumSettings(max_iter=100, ms_scaling_factor=0.0, schedule="serial")
    if checks.nnz > _HEAVY_DETECTORS_PER_MECHANISM * num_mechanisms:
        return _MinSumSettings(max_iter=100, ms_scaling_factor=0.8, schedule="parallel")
    return _MinSumSettings(max_iter=1000, ms_scaling_factor=0.8, schedule="parallel")
