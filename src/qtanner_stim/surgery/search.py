"""The search for a small gadget."""

import dataclasses
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._util.progress import Bar, progress_bar
from .._util.types import Basis, Sparse
from .._util.validation import check_limit
from ..algebra import gf2
from ..codes.css import CSSCode, opposite_basis
from ..codes.measured import BASES
from ..codes.paulis import checks_of
from ..codes.products import Product, side_by_side
from ..codes.redundancy import relation_matrix
from ..codes.schedule import Schedule
from ..gates.rules import ANCILLA_OVERHEAD
from .expansion import Expander
from .fitting import Fitter, MergedFit
from .gadget import MAX_BLOCKS, MAX_QUBITS, Gadget, copies
from .gate_rules import GateRules
from .graph import GadgetGraph, MergedChecks, pair_up
from .hooks import HookSearch
from .operators import LightOperators, product_of
from .protection import Survivors, survivors

_MAX_VERTICES = 400
_PAIRINGS = 3
"""The graphs that are drawn for each light operator."""
_SHORTLIST = 8
"""The graphs that are completed and scheduled."""
_SHORTLIST_EFFORT = 0.1
_SHORTLIST_SEARCHES = 16
"""The rest of the shortlist is dropped after this many searches for light errors."""


class _Candidate(NamedTuple):
    cost: tuple[int, ...]
    graph: GadgetGraph
    fit: MergedFit


class GadgetSearch:
    """Finds gadgets for one code and round. They share what is learnt of its light operators.

    Args:
        block: The checks that the round measures, with the code's logical operators.
        schedule: The verified round.
        schedule_name: The name that the gadgets give for it.
        effort: As for `find_gadget`.
        seed: Likewise.
        progress: Show a bar on standard error.
    """

    def __init__(
        self,
        block: CSSCode,
        schedule: Schedule,
        schedule_name: str,
        *,
        effort: float = 1.0,
        seed: int = 0,
        progress: bool = False,
    ) -> None:
        check_limit("The number of qubits, for a logical measurement,", block.n, MAX_QUBITS)
        self._block = block
        self._schedule = Schedule(schedule.x_layers, schedule.z_layers, period=schedule.period)
        self._schedule_name = schedule_name
        self._effort = effort
        self._seed = seed
        self._progress = progress
        self._operators = LightOperators(block, effort, seed)
        self._distances = {basis: len(self._operators.lightest[basis][0]) for basis in BASES}

    def find(self, product: Product | Basis, blocks: int) -> Gadget:
        """A gadget for a product on some blocks, or for the lightest operator of a type on each."""
        block = self._block
        check_limit("The number of blocks in a logical measurement", blocks, MAX_BLOCKS)
        check_limit(
            "The number of qubits, for a logical measurement,", blocks * block.n, MAX_QUBITS
        )
        operators = self._operators.equal_to(product, blocks)
        remedy = "Use a smaller code or product, or more effort in find_gadget."
        check_limit(
            "The weight of the lightest operator found", operators[0].nnz, _MAX_VERTICES, remedy
        )
        label = f"Gadget for {str(product).upper()}"
        with progress_bar(
            desc=label, unit=" searches", leave=False, disable=not self._progress
        ) as bar:
            attempt = _OneGadget(block, self._schedule, blocks, self._distances, self._seed, bar)
            best = attempt.best_of(operators, self._effort)
        measured = product_of(best.graph.operator(blocks * block.n), block, blocks)
        # An X part of the product is flipped by Z errors, and a Z part by X errors.
        rounds = min(self._distances[opposite_basis(b)] for b in BASES if measured.part(b))
        return Gadget(
            block,
            self._schedule,
            self._schedule_name,
            blocks,
            best.graph,
            best.fit.schedule,
            rounds,
        )


class _OneGadget:
    """The search for one gadget."""

    def __init__(
        self,
        block: CSSCode,
        schedule: Schedule,
        blocks: int,
        distances: dict[Basis, int],
        seed: int,
        bar: Bar,
    ) -> None:
        self._block = block
        self._blocks = blocks
        self._code = copies(block, blocks)
        self._schedule = dataclasses.replace(
            schedule,
            x_layers=np.tile(schedule.x_layers, blocks),
            z_layers=np.tile(schedule.z_layers, blocks),
        )
        self._distances = distances
        self._seed = seed
        relations = [side_by_side(relation_matrix(block.checks(basis)), blocks) for basis in BASES]
        self._expander = Expander(
            self._code, gf2.mod2(scipy.sparse.block_diag(relations)), distances, seed, bar
        )

    def best_of(self, operators: list[Sparse], effort: float) -> _Candidate:
        """Draw graphs on some operators, and complete the most promising."""
        rng = np.random.Generator(np.random.PCG64(self._seed))
        checks = checks_of(self._code)
        graphs = [
            pair_up(checks, operator, rng) for operator in operators for _ in range(_PAIRINGS)
        ]
        distinct = {(tuple(graph.qubits), frozenset(graph.edges)): graph for graph in graphs}
        hopes = [(self._hoped_cost(graph), graph) for graph in distinct.values()]
        best = None
        for hoped, bare in sorted(hopes, key=lambda hope: hope[0])[:_SHORTLIST]:
            if best and (best.cost <= hoped or self._expander.searches >= _SHORTLIST_SEARCHES):
                break
            graph = self._expanded(bare, effort * _SHORTLIST_EFFORT, prove=False)
            candidate = self._scheduled(graph)
            if best is None or candidate.cost < best.cost:
                best = candidate
        assert best is not None
        # Only the winner is searched thoroughly.
        graph = self._expanded(best.graph, effort, prove=True)
        return best if graph == best.graph else self._scheduled(graph)

    def _product(self, graph: GadgetGraph) -> Product:
        """The graphs for a lightest operator need not all measure the same one."""
        return product_of(graph.operator(self._code.n), self._block, self._blocks)

    def _protected(self, graph: GadgetGraph) -> list[Survivors]:
        return survivors(self._block, self._blocks, self._product(graph), self._distances)

    def _expanded(self, graph: GadgetGraph, effort: float, *, prove: bool) -> GadgetGraph:
        expanded = self._expander.expand(graph, self._protected(graph), effort, prove=prove)
        if expanded is None:
            raise ValueError(
                f"The search found no gadget that keeps the code's distances, which are "
                f"{self._distances['x']} for X errors and {self._distances['z']} for Z errors. "
                "Try another seed, or a product of fewer logical operators."
            )
        return expanded

    def _scheduled(self, graph: GadgetGraph) -> _Candidate:
        hooks = HookSearch(self._code, self._schedule, self._protected(graph), self._distances)
        fit = Fitter(self._code, self._schedule, graph, hooks, self._seed).fit()
        qubits = graph.extra_qubits + fit.twins
        cost = self._cost(fit.schedule.layers_per_round, fit.faults_lost, qubits)
        return _Candidate(cost, graph, fit)

    def _cost(self, layers: int, faults_lost: int, qubits: int) -> tuple[int, ...]:
        """Layers beyond one more than the memory's count most, since all qubits idle in them."""
        return max(layers, self._schedule.layers_per_round + 1), faults_lost, layers, qubits

    def _hoped_cost(self, graph: GadgetGraph) -> tuple[int, ...]:
        """The cost if the distance takes no edge, and the gates fit as well as they usually do."""
        graph = self._expander.connect(graph)
        rules = GateRules(MergedChecks.of(self._code, graph))
        period = self._schedule.period
        least = rules.least_layers(overlap=period is not None)
        if period is None:
            return self._cost(
                max(least, self._schedule.layers_per_round + 1), 0, graph.extra_qubits
            )
        twins = int((np.diff(rules.ancillas.indptr) + ANCILLA_OVERHEAD > period).sum())
        return self._cost(max(least, period), 0, graph.extra_qubits + twins)
