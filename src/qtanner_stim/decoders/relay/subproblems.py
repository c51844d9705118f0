"""The part of a model that one stage decodes: a sector alone, or both sectors together.

Together, each sector learns from the other's detectors. A Y error is kept as one variable, but
does not touch the detectors. Its X part and Z part are variables of their own, each the sum of
the mechanisms that contain it. That leaves out the short cycles that a Y error would close
(compare arXiv:2510.14060).
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._jit import flip_bit, get_bit, kernel, lowest_bit
from ..._types import Floats, Ints, Sparse, Words
from ...algebra import gf2
from ...models.dem import ErrorModel, merge_mechanisms
from ...models.sectors import Sector
from .graph import Factors, log_ratios


class Subproblem(NamedTuple):
    """A factor graph, and what its solutions mean and cost.

    Attributes:
        factors: The graph.
        detectors: The model's detector for each row of `factors.checks`.
        outputs: What each error flips, shape (errors, the model's outputs).
        costs: The cost of each error, in nats.
        savings: How much cheaper errors i < j are as one Y error than apart, in nats. Shape
            (errors, errors).
        num_required_errors: How many errors, from the first, are on detectors that must match.
    """

    factors: Factors
    detectors: Ints
    outputs: Sparse
    costs: Floats
    savings: Sparse
    num_required_errors: int

    @property
    def num_errors(self) -> int:
        """The number of variables in a solution."""
        return len(self.costs)

    def solution_costs(self, solutions: Words) -> Floats:
        """The negative log-likelihood of each packed solution, up to a constant."""
        totals = np.zeros(len(solutions))
        savings = self.savings
        _add_costs(
            self.costs, savings.indptr, savings.indices, savings.data, solutions.copy(), totals
        )
        return totals


def _project(model: ErrorModel, sector: Sector) -> tuple[ErrorModel, Ints]:
    """The mechanisms as a sector's detectors see them, and what each became (or -1)."""
    detectors = model.detectors[:, sector.detectors]
    # Outputs keep their numbers, so that the answers of two sectors can simply be added.
    in_sector = np.zeros(model.num_outputs, np.uint8)
    in_sector[sector.outputs] = 1
    outputs = gf2.mod2(model.outputs @ scipy.sparse.diags(in_sector, dtype=np.uint8))
    detectable = np.diff(detectors.indptr) > 0
    return merge_mechanisms(detectors, outputs, model.priors * detectable)


def sector_subproblem(model: ErrorModel, sector: Sector) -> Subproblem:
    """One sector by itself."""
    projected, _ = _project(model, sector)
    num_errors = projected.num_mechanisms
    checks = projected.detectors.T.tocsr()
    costs = log_ratios(projected.priors)
    factors = Factors(
        checks, links=checks[:0], priors=costs, marginals=costs, num_required=checks.shape[0]
    )
    return Subproblem(
        factors,
        sector.detectors,
        projected.outputs,
        costs,
        savings=scipy.sparse.csr_matrix((num_errors, num_errors)),
        num_required_errors=num_errors,
    )


def joint_subproblem(model: ErrorModel, sectors: list[Sector]) -> Subproblem | None:
    """Two sectors, tied by the mechanisms that they share. None if they share none.

    A sector with no observables only advises the other, so a solution need not match it.
    """
    sectors = sorted(sectors, key=lambda sector: len(sector.outputs) == 0)  # An adviser goes last.
    second_only_advises = len(sectors[1].outputs) == 0
    first, first_part = _project(model, sectors[0])
    second, second_part = _project(model, sectors[1])
    is_y = (first_part >= 0) & (second_part >= 0)
    if not is_y.any():
        return None

    # The errors are the first sector's mechanisms, and then the second's.
    num_errors = first.num_mechanisms + second.num_mechanisms
    second_part = np.where(second_part < 0, -1, second_part + first.num_mechanisms)
    y_parts = np.stack([first_part[is_y], second_part[is_y]])
    y_costs = log_ratios(model.priors[is_y])
    marginals = log_ratios(np.append(first.priors, second.priors))

    # What each error costs when it happens alone, and not as a part of a Y error.
    only_part = np.maximum(first_part, second_part)
    is_pure = ~is_y & (only_part >= 0)
    pure_priors = np.bincount(only_part[is_pure], model.priors[is_pure], num_errors)
    costs = log_ratios(np.minimum(pure_priors, 1))
    links, priors = _link_y_errors(costs, y_parts, y_costs)

    pair_costs = y_costs
    if second_only_advises:
        # Count the first sector alone, given the adviser's guess.
        costs[first.num_mechanisms :] = 0
        pair_costs = np.maximum(y_costs - marginals[y_parts[1]], 0)
    savings = np.maximum(costs[y_parts].sum(axis=0) - pair_costs, 0)

    checks = scipy.sparse.block_diag([first.detectors.T, second.detectors.T])
    num_required = sum(len(sector.detectors) for sector in sectors if len(sector.outputs))
    return Subproblem(
        Factors(scipy.sparse.csr_matrix(checks), links, priors, marginals, num_required),
        detectors=np.concatenate([sector.detectors for sector in sectors]),
        outputs=gf2.stack([first.outputs, second.outputs]),
        costs=costs,
        savings=scipy.sparse.csr_matrix((savings, tuple(y_parts)), (num_errors, num_errors)),
        num_required_errors=first.num_mechanisms if second_only_advises else num_errors,
    )


def _link_y_errors(pure_costs: Floats, y_parts: Ints, y_costs: Floats) -> tuple[Sparse, Floats]:
    """Tie each error that is part of a Y error: error = its Y errors + its happening alone.

    Args:
        pure_costs: The cost of each error when it happens alone.
        y_parts: The two errors that make up each Y error, shape (2, Y errors).
        y_costs: The cost of each Y error.

    Returns:
        The links and the priors of `Factors`. The variables are the errors, the Y errors, and
        then each tied error's happening alone.
    """
    tied = np.unique(y_parts)
    link_of_tied = np.arange(len(tied))
    y_variables = len(pure_costs) + np.arange(len(y_costs))
    alone_variables = len(pure_costs) + len(y_costs) + link_of_tied
    priors = np.concatenate([pure_costs, y_costs, pure_costs[tied]])
    priors[tied] = 0  # All that is known of a sum comes through its link.

    rows = np.concatenate([np.searchsorted(tied, y_parts.ravel()), link_of_tied, link_of_tied])
    columns = np.concatenate([y_variables, y_variables, tied, alone_variables])
    return gf2.from_entries(rows, columns, (len(tied), len(priors))), priors


@kernel
def _add_costs(
    costs: Floats, starts: Ints, partners: Ints, savings: Floats, solutions: Words, totals: Floats
) -> None:
    """Add each solution's cost to `totals`, and clear the solution on the way.

    `starts`, `partners` and `savings` are CSR rows. Each error greedily forms a Y error with the
    unclaimed partner that saves most.
    """
    for row in range(len(solutions)):
        unclaimed = solutions[row]
        for index in range(len(unclaimed)):
            while unclaimed[index]:
                error = 64 * index + lowest_bit(unclaimed[index])
                unclaimed[index] &= unclaimed[index] - np.uint64(1)
                best_partner = -1
                best_saving = 0.0
                for entry in range(starts[error], starts[error + 1]):
                    partner = partners[entry]
                    if savings[entry] > best_saving and get_bit(unclaimed, partner):
                        best_partner = partner
                        best_saving = savings[entry]
                totals[row] += costs[error]
                if best_partner >= 0:
                    totals[row] += costs[best_partner] - best_saving
                    flip_bit(unclaimed, best_partner)
