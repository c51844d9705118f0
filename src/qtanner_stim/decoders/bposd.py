"""BP-OSD from ldpc: the baseline, set up so that it is fair and cannot crash a worker."""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse

from .._types import Flags, Sparse, Words
from .._validation import check_limit, choice, integer, number
from ..algebra import bits, gf2
from ..models.dem import ErrorModel
from ..models.sectors import find_sectors
from ..models.tagged import Problem
from .base import ModelDecoder

_MAX_SWEEP_BYTES = 2_000_000_000
"""OSD-CS allocates (columns − rank)² bytes. Beyond this, OSD-0 is used."""
_MAX_MATRIX_BITS = 10**10


@dataclasses.dataclass(frozen=True, kw_only=True)
class BpOsdOptions:
    """Settings of ldpc's BpOsdDecoder. One left as None is chosen from the model.

    Attributes:
        max_iter: Min-sum iterations before OSD.
        ms_scaling_factor: The scaling of min-sum, or 0 for ldpc's adaptive one.
        schedule: "parallel" or "serial".
        osd_order: The order of the combination sweep.
    """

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


class BpOsdDecoder(ModelDecoder):
    """One ldpc decoder for each sector that has observables."""

    def __init__(self, problem: Problem, options: BpOsdOptions) -> None:
        super().__init__(problem.model)
        self._parts = []
        for sector in find_sectors(problem):
            if len(sector.outputs):
                model = problem.model.restricted(sector.detectors, sector.outputs)
                self._parts.append((sector, BpOsd(model, options)))

    def _decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        events = bits.unpack(syndromes, self._num_checks)
        flips = np.zeros((len(events), self._num_outputs), np.uint8)
        resolved = np.ones(len(events), bool)
        for sector, decoder in self._parts:
            result = decoder.decode_batch(events[:, sector.detectors])
            flips[:, sector.outputs] = result.observables
            resolved &= result.resolved
        return bits.pack(flips), resolved


class BpOsd(ModelDecoder):
    """ldpc's decoder on a whole model."""

    def __init__(self, model: ErrorModel, options: BpOsdOptions) -> None:
        import ldpc  # Slow to import, and most workers never need it.

        super().__init__(model)
        model, *self._given = model.without_likely()
        visible = (np.diff(model.detectors.indptr) > 0) & (model.priors > 0)
        checks = scipy.sparse.csr_matrix(model.detectors[visible].T)
        self._checks, self._flips = bits.LinearMap(checks), bits.LinearMap(model.outputs[visible].T)
        self._decoder = None
        if checks.nnz == 0:
            return
        check_limit(
            "Detectors × mechanisms, for BP-OSD,",
            checks.shape[0] * checks.shape[1],
            _MAX_MATRIX_BITS,
            "Use fewer rounds, or the qtanner decoder.",
        )
        free = checks.shape[1] - gf2.sparse_rank(checks)
        order = min(options.osd_order, free) if free * free <= _MAX_SWEEP_BYTES else 0
        given = {
            key: value for key, value in dataclasses.asdict(options).items() if value is not None
        }
        settings = tuned_settings(checks) | given
        self._decoder = ldpc.BpOsdDecoder(
            checks,
            error_channel=np.maximum(model.priors[visible], 1e-30).tolist(),
            bp_method="minimum_sum",
            max_iter=int(settings["max_iter"]),
            ms_scaling_factor=float(settings["ms_scaling_factor"]),
            schedule=settings["schedule"],
            osd_method="osd_cs" if order else "osd_0",
            osd_order=int(order),
            input_vector_type="syndrome",
        )

    def _decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        syndromes = syndromes ^ self._given[0]
        errors = np.zeros((len(syndromes), self._checks.shape[1]), np.uint8)
        if self._decoder is not None:
            for shot, events in enumerate(bits.unpack(syndromes, self._num_checks)):
                errors[shot] = self._decoder.decode(events)
        packed = bits.pack(errors)
        return self._flips(packed) ^ self._given[1], (self._checks(packed) == syndromes).all(axis=1)


def tuned_settings(checks: Sparse) -> dict[str, Any]:
    """Of the settings in benchmarks/tune_peers.py, the most accurate within twice the best time."""
    if checks.shape[1] > 4 * checks.shape[0]:  # Circuit level.
        return {"max_iter": 100, "ms_scaling_factor": 0.0, "schedule": "serial"}
    if checks.nnz > 6 * checks.shape[1]:  # Heavy checks, where more iterations cost too much.
        return {"max_iter": 100, "ms_scaling_factor": 0.8, "schedule": "parallel"}
    return {"max_iter": 1000, "ms_scaling_factor": 0.8, "schedule": "parallel"}
