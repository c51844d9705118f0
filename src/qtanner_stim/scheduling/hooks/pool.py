"""A growing collection of the logical operators that a schedule makes likeliest."""

import numpy as np
import scipy.sparse

from ..._util.types import Basis, Int32s, Int64s, Ints, Sparse, Words
from ...algebra import bits, gf2
from ...algebra.low_weight import lightest_logicals
from ...algebra.tableau import empty_tableau
from ...codes.css import CSSCode, opposite_basis
from ..graph import GateGraph, starts_of
from .costs import Prices
from .logicals import KEPT, cheapest_errors, fault_columns
from .savings import MAX_CHECK_WEIGHT, Checks, Hooks, Intersections, find_overlaps, operator_costs

_MAX_OPERATOR_WEIGHT = 96
"""Heavier operators are left out."""
_NO_WEIGHT = 1 << 30
_WEIGHT_MARGIN = 8
"""Operators heavier than twice the lightest plus this are left out too, as slow to score."""

# A trial takes the faults in the order of a random priority, the lowest first.
_NOISE = 256
_PER_EXCESS_QUBIT = 64
"""Added for a fault's qubit outside the operator looked near, and taken off for one inside."""
_MAX_EXCESS = 3
_NEARNESS = 256
"""Taken off if all the checks that a fault fires are next to that operator."""
_HOOK_HANDICAP = 96


class Pool:
    """Logical operators of one Pauli type, with one from each orbit of the group.

    Attributes:
        operators: A row of qubits for each, padded with -1.
        costs: Their costs under the hooks last given, in rising order.
        lightest: The least weight found, which is huge while the pool is empty.
    """

    def __init__(
        self, code: CSSCode, basis: Basis, graph: GateGraph, orbit_of_gate: Ints, size: int
    ) -> None:
        self._size = size
        self.lightest = _NO_WEIGHT
        self._checks = _index_checks(code.checks(basis), graph, orbit_of_gate)
        self._detecting = code.checks(opposite_basis(basis)).astype(np.int32)
        self._logicals = code.logicals(opposite_basis(basis))
        self._qubits = code.n
        self._signatures: Words = np.zeros(0, np.uint64)
        self.operators: Int32s = np.zeros((0, min(code.n, _MAX_OPERATOR_WEIGHT)), np.int32)
        self.costs: Int64s = np.zeros(0, np.int64)

    def overlaps(self, count: int) -> Intersections:
        """Those of the riskiest `count` operators."""
        operators = self.operators[:count]
        gates = np.diff(self._checks.gate_starts)[operators[operators >= 0]].sum()
        return find_overlaps(operators, self._checks, int(gates) // 2)[1]

    def grow(self, hooks: Hooks, prices: Prices, trials: int, random: np.random.PCG64) -> None:
        """Search for operators that these hooks make cheap, and keep the riskiest."""
        self.costs = operator_costs(self.operators, self._checks, hooks, prices)
        self._keep_riskiest()
        if trials == 0:
            return
        self._add(self._stern_search(trials // 3, random), hooks, prices)
        singles = scipy.sparse.identity(self._qubits, np.int32, format="csr")
        # The code's own light operators are far easier to find with no hooks in the way.
        self._add(self._search(singles, prices, trials // 3, random), hooks, prices)
        faults = gf2.stack([singles, self._hook_supports(hooks)])
        self._add(self._search(faults, prices, trials - 2 * (trials // 3), random), hooks, prices)

    def _add(self, supports: Sparse, hooks: Hooks, prices: Prices) -> None:
        weights = np.diff(supports.indptr)
        self.lightest = int(weights[weights > 0].min(initial=self.lightest))
        width = self.operators.shape[1]
        is_light = weights <= min(2 * self.lightest + _WEIGHT_MARGIN, width)
        supports = supports[is_light & (weights > 0)]
        found = np.full((supports.shape[0], width), -1, np.int32)
        found[np.arange(width) < np.diff(supports.indptr)[:, None]] = supports.indices
        signatures = np.append(self._signatures, find_overlaps(found, self._checks, 0)[0])
        firsts = np.sort(np.unique(signatures, return_index=True)[1])
        fresh = found[firsts[len(self.operators) :] - len(self.operators)]
        self._signatures = signatures[firsts]
        self.operators = np.vstack([self.operators, fresh])
        self.costs = np.append(self.costs, operator_costs(fresh, self._checks, hooks, prices))
        self._keep_riskiest()

    def _keep_riskiest(self) -> None:
        kept = np.argsort(self.costs, kind="stable")[: self._size]
        self._signatures = self._signatures[kept]
        self.operators = self.operators[kept]
        self.costs = self.costs[kept]

    def _stern_search(self, trials: int, random: np.random.PCG64) -> Sparse:
        """One operator a trial, but far likelier to be among the lightest on a large code."""
        found = lightest_logicals(self._detecting, self._logicals, trials, random.random_raw())
        rows = np.repeat(np.arange(len(found.supports)), [len(each) for each in found.supports])
        qubits = np.concatenate([rows[:0], *found.supports])
        return gf2.from_entries(rows, qubits, (len(found.supports), self._qubits))

    def _search(
        self, supports: Sparse, prices: Prices, trials: int, random: np.random.PCG64
    ) -> Sparse:
        """Operators made of these faults. Every other trial looks near one that is known."""
        count, qubits = supports.shape
        weights = np.diff(supports.indptr)
        costs = np.where(weights > 1, prices.hook[0], prices.data)
        columns = fault_columns(supports, self._detecting, self._logicals)
        tableau = empty_tableau(len(columns) - 1, count)
        fired = gf2.mod2(supports @ self._detecting.T).astype(np.int32)
        checks_fired = np.maximum(np.diff(fired.indptr), 1)
        marks = np.zeros((count, trials), np.uint64)
        for trial in range(trials):
            # Raw words, since NumPy does not promise that its distributions stay the same.
            words = random.random_raw(count + 1)
            priority = (words[:count] % _NOISE).astype(np.int64) + _HOOK_HANDICAP * (weights > 1)
            if trial % 2 and len(self.operators):
                # Each order of magnitude of rank is as likely as another.
                octave, rank = divmod(int(words[count]), 1 << 32)
                rank %= 2 << octave % len(self.operators).bit_length()
                near = self.operators[rank % len(self.operators)]
                is_inside = np.bincount(near[near >= 0], minlength=qubits).astype(np.int32)
                excess = weights - 2 * (supports @ is_inside)
                is_touched = np.minimum(self._detecting @ is_inside, 1)
                priority += _PER_EXCESS_QUBIT * np.clip(excess, -_MAX_EXCESS, _MAX_EXCESS)
                priority -= _NEARNESS * (fired @ is_touched) // checks_fired
            order = np.argsort(priority.astype(np.int16), kind="stable")
            tableau.columns[:] = columns[:, order]
            marks[order, trial] = cheapest_errors(tableau, costs[order])
        used = np.flatnonzero(marks.any(axis=1))
        errors = scipy.sparse.csr_matrix(bits.unpack(marks[used], trials * KEPT))
        return gf2.mod2(errors.T @ supports[used])

    def _hook_supports(self, hooks: Hooks) -> Sparse:
        """A row of qubits for each hook of each check."""
        kinds = self._checks.kinds
        is_hook = np.arange(MAX_CHECK_WEIGHT) < hooks.counts[kinds, None]
        check, hook = np.nonzero(is_hook & (self._checks.qubits[:, :1] >= 0))
        masks = hooks.masks[kinds[check], hook]
        row, place = np.nonzero(
            (masks[:, None] >> np.arange(MAX_CHECK_WEIGHT, dtype=np.uint64)) & 1
        )
        shape = (len(check), self._qubits)
        return gf2.from_entries(row, self._checks.qubits[check[row], place], shape)


def _index_checks(checks: Sparse, graph: GateGraph, orbit_of_gate: Ints) -> Checks:
    rows = gf2.entry_rows(checks)
    places = graph.places[orbit_of_gate]
    kinds = np.zeros(checks.shape[0], np.int64)
    kinds[rows] = graph.ends[orbit_of_gate, 0]
    qubits = np.full((checks.shape[0], MAX_CHECK_WEIGHT), -1, np.int64)
    qubits[rows, places] = checks.indices
    by_qubit = np.argsort(checks.indices, kind="stable")
    return Checks(
        kinds=kinds,
        qubits=qubits,
        gate_starts=starts_of(checks.indices, checks.shape[1]),
        gate_checks=rows[by_qubit].astype(np.int64),
        gate_masks=np.uint64(1) << places[by_qubit].astype(np.uint64),
    )
