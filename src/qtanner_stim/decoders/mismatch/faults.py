"""A table of single faults, for those that a vertex alone would guess wrongly.

A vertex cannot tell apart two qubits with one local syndrome, and takes a hook error for some
lighter pattern. The table looks at all the vertices of a fault together.

Detectors are grouped into *sites*, such as the checks of one vertex in one round. A fault is
*isolated* in a shot if its detectors are exactly those that fired at the sites that it touches.
The table takes a hook wherever all of its detectors fired. It takes any other fault only if it is
isolated, since the mismatch procedure does better on those where they meet.
"""

from typing import NamedTuple

import numpy as np

from ..._numba.jit import flip_bit, get_bit, inline, kernel, lowest_bit
from ..._util.types import Basis, Flags, Floats, Int32s, Ints, Sparse, Words
from ...algebra import bits, gf2
from ...codes.css import CSSCode
from ...codes.measured import MeasuredCode
from ...codes.tanner import QuantumTannerCode
from ..base import zero_rows
from ..kernel_types import UInt32s
from .state import ONE


class _Rows(NamedTuple):
    """The rows of a sparse matrix: row i has the entries `starts[i]` up to `starts[i + 1]`."""

    starts: UInt32s
    entries: UInt32s


def _rows_of(matrix: Sparse) -> _Rows:
    return _Rows(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32))


class _Table(NamedTuple):
    """The faults, numbered in the order in which they are tried.

    Attributes:
        detectors: The detectors of each fault.
        outputs: Its outputs.
        is_hook: Whether it is taken even if it is not isolated.
        by_first_detector: For each detector, the faults whose first detector it is.
        sites: The site of each detector.
        num_fired: Scratch: the fired detectors of each site. Zero between shots.
        candidates: Scratch: a bit for each fault whose detectors all fired. Zero between shots.
    """

    detectors: _Rows
    outputs: _Rows
    is_hook: Flags
    by_first_detector: _Rows
    sites: UInt32s
    num_fired: Int32s
    candidates: Words


class FaultTable:
    """Takes hooks and isolated faults out of each shot: the largest first, then the likeliest.

    So a shot with a single fault is emptied, by the likeliest fault with just those detectors.

    Args:
        detectors: The detectors of each fault, shape (faults, detectors).
        outputs: What else it flips, shape (faults, outputs).
        priors: Its probability.
        is_hook: Whether it leaves an error on several qubits.
        sites: The site of each detector.
    """

    def __init__(
        self, detectors: Sparse, outputs: Sparse, priors: Floats, is_hook: Flags, sites: Ints
    ) -> None:
        self._num_outputs = outputs.shape[1]
        sizes = np.diff(detectors.indptr)
        order = np.lexsort((-priors, -sizes))[: np.count_nonzero(sizes)]
        detectors = detectors[order]
        first_detectors = detectors.indices[detectors.indptr[:-1]]
        by_first = gf2.from_entries(first_detectors, np.arange(len(order)), detectors.shape[::-1])
        self._table = _Table(
            detectors=_rows_of(detectors),
            outputs=_rows_of(outputs[order]),
            is_hook=is_hook[order],
            by_first_detector=_rows_of(by_first),
            sites=sites.astype(np.uint32),
            num_fired=np.zeros(sites.max(initial=0) + 1, np.int32),
            candidates=np.zeros(bits.num_words(len(order)), np.uint64),
        )

    def remove_faults(self, detections: Words) -> tuple[Words, Words]:
        """The packed detection events that are left, and the outputs of the removed faults."""
        remaining = np.array(detections, order="C")
        outputs = zero_rows(len(detections), self._num_outputs)
        _remove_faults(self._table, remaining, outputs)
        return remaining, outputs


def single_error_table(code: CSSCode, check_basis: Basis) -> FaultTable:
    """The table of errors on one qubit. Its outputs are the qubits."""
    return FaultTable(
        detectors=code.checks(check_basis).T.tocsr(),
        outputs=gf2.identity(code.n),
        priors=np.ones(code.n),
        is_hook=np.zeros(code.n, bool),
        sites=check_sites(code, check_basis),
    )


def check_sites(code: CSSCode, basis: Basis) -> Ints:
    """The site of each check: its vertex, or if it has none, the check itself."""
    alone = np.arange(code.checks(basis).shape[0])
    if isinstance(code, MeasuredCode) and isinstance(code.code, QuantumTannerCode):
        products = code.products[basis]
        sites = np.zeros_like(alone)
        np.maximum.at(
            sites, gf2.entry_rows(products), check_sites(code.code, basis)[products.indices]
        )
        return sites
    if not isinstance(code, QuantumTannerCode):
        return alone
    vertices = code.check_vertices[basis]
    return np.where(vertices >= 0, vertices, len(code.views(basis)) + alone)


@kernel
def _remove_faults(table: _Table, detections: Words, outputs: Words) -> None:
    for shot in range(len(detections)):
        events = detections[shot]
        _find_candidates(table, events)
        for index in range(len(table.candidates)):
            word = table.candidates[index]
            table.candidates[index] = 0
            while word:
                fault = 64 * index + lowest_bit(word)
                word &= word - ONE
                # An earlier fault may have taken some of its detectors.
                if _have_all_fired(table.detectors, fault, events) and _claim_sites(table, fault):
                    _flip_row(table.detectors, fault, events)
                    _flip_row(table.outputs, fault, outputs[shot])
        for site in range(len(table.num_fired)):
            table.num_fired[site] = 0


@inline
def _have_all_fired(detectors: _Rows, fault: int, events: Words) -> bool:
    for entry in range(detectors.starts[fault], detectors.starts[fault + 1]):
        if not get_bit(events, detectors.entries[entry]):
            return False
    return True


@inline
def _flip_row(rows: _Rows, index: int, words: Words) -> None:
    for entry in range(rows.starts[index], rows.starts[index + 1]):
        flip_bit(words, rows.entries[entry])


@inline
def _find_candidates(table: _Table, events: Words) -> None:
    """Fill `candidates` and `num_fired`."""
    starts, faults = table.by_first_detector
    for index in range(len(events)):
        word = events[index]
        while word:
            detector = 64 * index + lowest_bit(word)
            word &= word - ONE
            table.num_fired[table.sites[detector]] += 1
            for fault in faults[starts[detector] : starts[detector + 1]]:
                if _have_all_fired(table.detectors, fault, events):
                    flip_bit(table.candidates, fault)


@inline
def _claim_sites(table: _Table, fault: int) -> bool:
    """Subtract a fault's detectors from `num_fired`, if it is a hook or leaves its sites silent."""
    starts, entries = table.detectors
    detectors = entries[starts[fault] : starts[fault + 1]]
    for detector in detectors:
        table.num_fired[table.sites[detector]] -= 1
    num_others = 0
    for detector in detectors:
        num_others += table.num_fired[table.sites[detector]]
    if num_others == 0 or table.is_hook[fault]:
        return True
    for detector in detectors:
        table.num_fired[table.sites[detector]] += 1
    return False
