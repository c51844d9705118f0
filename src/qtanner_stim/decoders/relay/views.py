"""Decoding two sectors together, so that each learns from the other's detectors.

A Y error is kept as one variable, but does not touch the detectors. Its X part and Z part are
variables of their own, each the sum of the mechanisms that contain it. That leaves out the short
cycles that a Y error would close (compare arXiv:2510.14060).
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._jit import flip_bit, get_bit, kernel, lowest_bit
from ..._types import Floats, Ints, Sparse, Words
from ...algebra import gf2
from ...models.dem import ErrorModel, merge_mechanisms
from ...models.sectors import Sector
from .graph import Factors, log_ratios


class View(NamedTuple):
    """A model as one stage sees it.

    Attributes:
        factors: Its graph.
        detectors: The model's detector for each of `factors.checks`.
        outputs: What each error variable flips, one row per variable.
        costs: The cost of each error variable, in nats.
        savings: [i, j]: how much cheaper variables i and j are as one Y error than apart.
        tested: How many error variables, from the first, are on detectors that must match.
    """

    factors: Factors
    detectors: Ints
    outputs: Sparse
    costs: Floats
    savings: Sparse
    tested: int

    def cost(self, errors: Words) -> Floats:
        """The negative log-likelihood of each packed solution, up to a constant."""
        totals = np.zeros(len(errors))
        pairs = self.savings.indptr, self.savings.indices, self.savings.data
        _add_costs(self.costs, *pairs, errors.copy(), totals)
        return totals


def _project(model: ErrorModel, sector: Sector) -> tuple[ErrorModel, Ints]:
    """The mechanisms as a sector's detectors see them, and what each became (or -1)."""
    detectors, kept = (
        model.detectors[:, sector.detectors],
        np.zeros(model.outputs.shape[1], np.uint8),
    )
    kept[sector.outputs] = 1
    outputs = gf2.mod2(model.outputs @ scipy.sparse.diags(kept, dtype=np.uint8))
    return merge_mechanisms(detectors, outputs, model.priors * (np.diff(detectors.indptr) > 0))


def sector_view(model: ErrorModel, sector: Sector) -> View:
    """One sector by itself."""
    part = _project(model, sector)[0]
    ratios, count = log_ratios(part.priors), len(part.priors)
    factors = Factors(
        part.detectors.T.tocsr(),
        part.detectors.T.tocsr()[:0],
        ratios,
        ratios,
        len(sector.detectors),
    )
    return View(
        factors,
        sector.detectors,
        part.outputs,
        ratios,
        scipy.sparse.csr_matrix((count, count)),
        count,
    )


def joint_view(model: ErrorModel, sectors: list[Sector]) -> View | None:
    """Both sectors, tied by the mechanisms that they share. None if they share none.

    A sector with no observables only advises the other, so a solution need not match it.
    """
    sectors = sorted(sectors, key=lambda sector: len(sector.outputs) == 0)
    tested = sum(len(sector.detectors) for sector in sectors if len(sector.outputs))
    (first, in_first), (second, in_second) = (_project(model, sector) for sector in sectors)
    mixed = (in_first >= 0) & (in_second >= 0)
    if not mixed.any():
        return None
    count = len(first.priors) + len(second.priors)
    parts = np.stack([in_first, np.where(in_second < 0, -1, in_second + len(first.priors))])
    ends, y_ratios = parts[:, mixed], log_ratios(model.priors[mixed])

    pure = ~mixed & (parts.max(axis=0) >= 0)
    alone = np.minimum(np.bincount(parts.max(axis=0)[pure], model.priors[pure], count), 1)
    costs = log_ratios(alone)
    # Variables: the parts, the Y errors, and then each part's chance of happening by itself.
    tied = np.unique(ends)
    own = count + len(y_ratios) + np.arange(len(tied))
    rows = np.concatenate([np.searchsorted(tied, ends.ravel()), np.tile(np.arange(len(tied)), 2)])
    columns = np.concatenate([np.tile(count + np.arange(len(y_ratios)), 2), tied, own])
    ratios = np.concatenate([costs, y_ratios, costs[tied]])
    ratios[tied] = 0
    anchors, pair_costs = log_ratios(np.append(first.priors, second.priors)), y_ratios
    if len(sectors[1].outputs) == 0:  # Count the first sector alone, given the adviser's guess.
        costs[len(first.priors) :], pair_costs = 0, np.maximum(y_ratios - anchors[ends[1]], 0)
    savings = np.maximum(costs[ends].sum(axis=0) - pair_costs, 0)
    checks = scipy.sparse.csr_matrix(
        scipy.sparse.block_diag([first.detectors.T, second.detectors.T])
    )
    return View(
        Factors(
            checks,
            gf2.from_entries(rows, columns, (len(tied), len(ratios))),
            ratios,
            anchors,
            tested,
        ),
        np.concatenate([sector.detectors for sector in sectors]),
        gf2.stack([first.outputs, second.outputs]),
        costs,
        scipy.sparse.csr_matrix((savings, tuple(ends)), (count, count)),
        count if len(sectors[1].outputs) else len(first.priors),
    )


@kernel
def _add_costs(
    costs: Any, starts: Any, partners: Any, savings: Any, errors: Words, totals: Any
) -> None:
    """Each error takes the unclaimed partner that saves most. `errors` loses the claimed ones."""
    for row in range(len(errors)):
        bits = errors[row]
        for index in range(len(bits)):
            while bits[index]:
                variable = 64 * index + lowest_bit(bits[index])
                bits[index] &= bits[index] - np.uint64(1)
                best, saved = -1, 0.0
                for entry in range(starts[variable], starts[variable + 1]):
                    partner = partners[entry]
                    if savings[entry] > saved and get_bit(bits, partner):
                        best, saved = partner, savings[entry]
                totals[row] += costs[variable]
                if best >= 0:
                    totals[row] += costs[best] - saved
                    flip_bit(bits, best)
