"""Measuring logical products: attach their gadgets, run the merged rounds, and split again."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util.types import Basis, Ints
from ..algebra import gf2
from ..codes.measured import BASES
from ..codes.paulis import OF_BASIS, Y, part
from ..codes.products import Product, as_matrix, physical, side_by_side
from ..codes.redundancy import redundant_checks, relation_matrix
from ..surgery.gadget import Gadget
from ..surgery.graph import implied_cycles
from ..surgery.operators import product_of
from .rounds import CHECK, InBasis, Round, table
from .tracker import Tracker
from .values import total
from .writer import ONE, ZERO, Parity


class Site(NamedTuple):
    """A gadget, and the circuit's block for each of its own."""

    gadget: Gadget
    blocks: Sequence[int]


def measure(tracker: Tracker, sites: Sequence[Site], rounds: int) -> list[Parity]:
    """Measure products on separate blocks in the same rounds. Returns the result of each."""
    merges = []
    first_qubit = tracker.blocks.num_qubits
    for site in sites:
        merges.append(_Merge(tracker, site, first_qubit))
        first_qubit += site.gadget.extra_qubits
    busy = {block for site in sites for block in site.blocks}
    bystanders = [round_ for block, round_ in sorted(tracker.live.items()) if block not in busy]
    round_ = Round.together([merge.round for merge in merges] + bystanders)
    edges = [merge.edges for merge in merges]

    readouts = tracker.round(round_, edges if rounds == 1 else [])
    results = [merge.result() for merge in merges]
    if rounds > 1:
        # Twin ancillas take turns, so it is pairs of rounds that repeat.
        tracker.repeat((rounds - 2) // 2, lambda: (tracker.round(round_), tracker.round(round_)))
        if rounds % 2:
            tracker.round(round_)
        readouts = tracker.round(round_, edges)
    for merge, records in zip(merges, readouts, strict=True):
        merge.split(records)
    return results


class _Merge:
    """One attached gadget. Its qubits are the edges, the ancillas of new checks, and the twins."""

    def __init__(self, tracker: Tracker, site: Site, first_qubit: int) -> None:
        self._tracker = tracker
        self._gadget, self._blocks = site
        self._code = tracker.blocks.code
        graph = site.gadget.graph
        merged = site.gadget.merged
        qubits = first_qubit + np.arange(site.gadget.extra_qubits)
        edges, ancillas, twins = np.split(qubits, [len(graph.edges), graph.extra_qubits])

        types = (np.arange(merged.paulis.shape[0]) >= merged.num_x).astype(int)
        self._checks = table(CHECK, type=types)
        self._checks[merged.own] = np.concatenate(
            [tracker.blocks.checks(block, basis) for basis in BASES for block in site.blocks]
        )
        self._checks["ancilla"][[*merged.vertices, *merged.cycles]] = ancillas
        # A new check's label follows those of all blocks, and those of the gadgets before this one.
        self._first_label = first_qubit - tracker.blocks.count * self._code.n
        self._checks["label"][[*merged.vertices, *merged.cycles]] = self._first_label + np.arange(
            len(ancillas)
        )
        data = np.concatenate([*map(tracker.blocks.data, site.blocks), edges])
        self.round = dataclasses.replace(
            Round.of(merged.paulis, site.gadget.merged_schedule, data, self._checks),
            twins=dict(zip(self._ancillas(site.gadget.twinned), twins.tolist(), strict=True)),
        )
        self.edges = InBasis(edges, graph.edge_basis)

        # The edges start at +1, so cycles are +1 and the code's checks keep their values.
        tracker.machine.prepare(self.edges)
        tracker.values.start(self._ancillas(merged.cycles), None)
        tracker.values.start(self._ancillas(merged.vertices), {})

    def result(self) -> Parity:
        """The product's result, from the round that was just run.

        The vertex checks multiply to a light operator. That is the product times some of the code's
        checks, and a sign from each Y, since Y = iXZ.
        """
        gadget = self._gadget
        operator = gadget.graph.operator(gadget.code.n)
        product = product_of(operator, self._code, gadget.blocks)
        given = physical(self._code, gadget.blocks, [product])
        rows = list(gadget.merged.vertices)
        for basis in BASES:
            checks = gadget.code.checks(basis)
            difference = gf2.mod2(part(operator, basis) + part(given, basis))
            factors = redundant_checks(gf2.stack([checks, difference]))[checks.shape[0]]
            rows += [self._own_rows(basis)[check] for check in factors]
        extra_ys = gadget.graph.paulis.count(Y) - len(product.x & product.z)
        sign = ONE if extra_ys % 4 else ZERO
        qubits = self._logical_qubits()
        placed = Product(*(frozenset(qubits[i] for i in each) for each in product))
        return self._value(rows) ^ sign ^ self._tracker.frame(placed)

    def split(self, records: Ints) -> None:
        """Whatever had gained edges now takes their readouts in their place."""
        tracker = self._tracker
        graph = self._gadget.graph
        merged = self._gadget.merged

        def readouts(edges: list[int]) -> Parity:
            return frozenset(records[edges].tolist())

        tracker.writer.wait_for(records)
        for check, cycle in zip(self._checks[merged.cycles].tolist(), graph.cycles, strict=True):
            tracker.detect(check, readouts(cycle))
        tracker.values.forget(self._ancillas([*merged.vertices, *merged.cycles]))
        for ancilla, edges in zip(self._ancillas(merged.own), graph.check_edges, strict=True):
            tracker.values.expected[ancilla] ^= readouts(edges)
        self._detect_implied_cycles()
        for basis in BASES:
            logicals = OF_BASIS[basis] * side_by_side(self._code.logicals(basis), len(self._blocks))
            gained = graph.pairing_edges(logicals)
            for qubit, edges in zip(self._logical_qubits(), gained, strict=True):
                tracker.frames[basis][qubit] ^= readouts(edges)

    def _detect_implied_cycles(self) -> None:
        """Checks whose product is the identity stood for a cycle, which has now been read out."""
        gadget = self._gadget
        num_x = gadget.code.hx.shape[0]
        sets = gf2.supports(relation_matrix(gadget.code.hx))
        sets += [
            [num_x + i for i in each] for each in gf2.supports(relation_matrix(gadget.code.hz))
        ]
        cycles = implied_cycles(gadget.graph, as_matrix(sets, len(gadget.merged.own)))
        # There are fewer such cycles than edges, so their labels fit before the next gadget's.
        label = self._first_label + gadget.extra_qubits - len(gadget.graph.edges)
        for index in np.setdiff1d(np.arange(len(sets)), list(redundant_checks(cycles))).tolist():
            rows = [gadget.merged.own[check] for check in sets[index]]
            self._tracker.detector(int(self._checks["type"][rows[0]]), label, self._value(rows))
            label += 1

    def _own_rows(self, basis: Basis) -> list[int]:
        own = self._gadget.merged.own
        num_x = self._gadget.code.hx.shape[0]
        return own[:num_x] if basis == "x" else own[num_x:]

    def _logical_qubits(self) -> list[int]:
        return [qubit for block in self._blocks for qubit in self._tracker.logical_qubits(block)]

    def _ancillas(self, rows: Sequence[int]) -> list[int]:
        return list(self._checks["ancilla"][list(rows)].tolist())

    def _value(self, rows: Sequence[int]) -> Parity:
        return total(self._tracker.values.expected[ancilla] for ancilla in self._ancillas(rows))
