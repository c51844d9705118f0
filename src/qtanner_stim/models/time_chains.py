"""Whether a chain of errors along time can mislead a window.

A window cannot see past its end. So a chain of errors may start among the parts that it commits,
cross the *cut* after them, and leave through the end unseen. The window may then commit the wrong
half of that chain. Later windows mend this, if the chain could also have been *closed*: ended just
after the cut. So a buffer is long enough if crossing it costs more than closing.

A part of probability p costs −ln 2√(p(1 − p)). A chain of total cost c is then mistaken with a
probability of at most exp(−c), which is Bhattacharyya's bound.
"""

import hashlib
from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from .._numba.jit import allocating, flip_bit, lowest_bit
from .._util.types import Flags, Floats, Int64s, Ints, Sparse
from ..algebra import bits, gf2
from .dem import ErrorModel
from .rounds import MAX_REACH, first_and_last

_CLOSING_MARGIN = 1.5
"""At 1, a window keeps the distance, but adds failures of that same weight."""
_NEGLIGIBLE_COST = 700
"""A chain that costs this much is mistaken with a probability below 1e-300."""
_LEAST_COST = 1e-9
"""SciPy takes a cost of 0 for a missing edge."""
_MAX_ELIMINATION_STEPS = 10**10


class _Slab(NamedTuple):
    """The parts that start in some rounds around a cut, as the detectors of those rounds see them.

    Attributes:
        detectors: What each part fires. The detectors are in the order of their rounds.
        costs: The cost of each part.
        is_past: Whether it starts before the cut.
        is_open: Whether it also fires a detector after the slab.
        first_after_cut: The first detector after the cut.
    """

    detectors: Sparse
    costs: Floats
    is_past: Flags
    is_open: Flags
    first_after_cut: int

    def digest(self) -> bytes:
        """A hash that equal slabs share."""
        arrays = [self.detectors.indptr, self.detectors.indices, self.costs.astype(np.float32)]
        content = b"".join(array.tobytes() for array in [*arrays, self.is_past, self.is_open])
        return hashlib.blake2b(content + str(self.first_after_cut).encode()).digest()


class TimeChains:
    """The chains of one sector.

    Args:
        parts: The sector's parts. Each fires a detector.
        rounds: The round of each detector.
    """

    def __init__(self, parts: ErrorModel, rounds: Ints) -> None:
        first, last = first_and_last(parts.detectors, rounds)
        order = np.argsort(first, kind="stable")
        used = np.unique(parts.detectors.indices)
        used = used[np.argsort(rounds[used], kind="stable")]
        self._detectors = gf2.mod2(parts.detectors[order][:, used])
        self._rounds = rounds[used]
        self._first, self._last = first[order], last[order]
        priors = parts.priors[order]
        self._costs = np.maximum(-np.log(2 * np.sqrt(priors * (1 - priors))), _LEAST_COST)
        self._known: dict[tuple[bytes, int], bool] = {}

    def num_parts(self, start: int, end: int) -> int:
        """How many parts start in the rounds start..end − 1."""
        return int(np.searchsorted(self._first, end) - np.searchsorted(self._first, start))

    def can_mislead(self, start: int, cut: int, end: int) -> bool:
        """Whether the window of the rounds start..end − 1 is too short to commit up to `cut`."""
        # Only half of the buffer may be used for closing. So a window that cuts a chain along
        # time sees where that ends, and some rounds more.
        depth = max((end - cut) // 2, MAX_REACH)
        slab = self._slab(start, cut, cut + depth)
        key = slab.digest(), end - cut
        if key not in self._known:
            self._known[key] = _can_mislead(slab, (end - cut) / depth)
        return self._known[key]

    def _slab(self, start: int, cut: int, end: int) -> _Slab:
        parts = slice(*np.searchsorted(self._first, [start, end]))
        low, middle, high = np.searchsorted(self._rounds, [start, cut, end])
        return _Slab(
            self._detectors[parts, low:high],
            self._costs[parts],
            is_past=self._first[parts] < cut,
            is_open=self._last[parts] >= end,
            first_after_cut=int(middle - low),
        )


def _can_mislead(slab: _Slab, scale: float) -> bool:
    """Crossing the buffer costs `scale` times as much as crossing the slab after the cut.

    The cheapest chain is hard to find where parts fire more than two detectors. So there are three
    tests, each of which sees chains that the others miss.
    """
    entries = np.unique(slab.detectors[slab.is_past].indices)
    entries = entries[entries >= slab.first_after_cut]
    crossing = scale * _distances(slab, ~slab.is_past, slab.is_open)[entries]
    least_crossing = crossing.min(initial=np.inf)
    if least_crossing >= _NEGLIGIBLE_COST:
        return False
    return (
        least_crossing < _widths(slab)[entries].max()
        or _has_cheap_string(slab, entries, scale)
        or _has_chain_that_never_closes(slab)
    )


def _widths(slab: _Slab) -> Floats:
    """How far each detector is from a boundary in space, or with none, from the middle.

    This stands for what closing costs in any code. Where measurement noise dominates, crossing a
    short buffer costs less.
    """
    is_inside = ~slab.is_past & ~slab.is_open
    to_boundary = _distances(slab, is_inside, np.diff(slab.detectors.indptr) == 1)
    graph = _graph(slab, is_inside)
    _, pieces = scipy.sparse.csgraph.connected_components(graph, directed=False)
    _, origins = np.unique(pieces, return_index=True)
    to_origin = scipy.sparse.csgraph.dijkstra(graph, indices=origins, min_only=True)
    return np.where(np.isfinite(to_boundary), to_boundary, to_origin[: len(to_boundary)] / 2)


def _has_cheap_string(slab: _Slab, entries: Ints, scale: float) -> bool:
    """Whether a string of parts with at most two detectors is cheaper to continue than to close.

    In lattice surgery, one wrong measurement starts such a string, and only a logical error or the
    end of the merge closes it.
    """
    weights = np.diff(slab.detectors.indptr)
    # An open part is seen without its last detectors, so it is taken to have one more.
    is_edge = weights + slab.is_open <= 2
    is_end = (weights == 1) & ~slab.is_open
    can_start = np.isfinite(_distances(slab, is_edge & slab.is_past, is_end)[entries])
    crossing = scale * _distances(slab, is_edge & ~slab.is_past, slab.is_open)[entries]
    closing = _distances(slab, is_edge & ~slab.is_past, is_end)[entries]
    return bool((can_start & (crossing < _CLOSING_MARGIN * closing)).any())


def _has_chain_that_never_closes(slab: _Slab) -> bool:
    """Whether some chain from before the cut can leave through the open end, and no other way.

    That is so if more sums of past parts can be cancelled with the open parts than without them.
    """
    first, last = first_and_last(slab.detectors, np.arange(slab.detectors.shape[1]))
    band = int((last // bits.WORD_BITS - first // bits.WORD_BITS).max()) + 1
    if len(first) * bits.WORD_BITS * band**2 > _MAX_ELIMINATION_STEPS:
        return False

    def uncancelled(by: Flags) -> int:
        rows = gf2.stack([slab.detectors[by], slab.detectors[slab.is_past]])
        starts, columns = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
        return int(_independent_rows(starts, columns, rows.shape[1], band)[by.sum() :].sum())

    return uncancelled(~slab.is_past) < uncancelled(~slab.is_past & ~slab.is_open)


def _graph(slab: _Slab, chosen: Flags) -> Sparse:
    """The detectors and then the chosen parts, as nodes. Leaving a part costs what it does."""
    matrix = slab.detectors[chosen]
    num_parts, num_detectors = matrix.shape
    rows = gf2.entry_rows(matrix)
    parts = num_detectors + rows
    costs = np.append(slab.costs[chosen][rows], np.full(len(rows), _LEAST_COST))
    edges = np.append(parts, matrix.indices), np.append(matrix.indices, parts)
    return scipy.sparse.csr_matrix((costs, edges), (num_detectors + num_parts,) * 2)


def _distances(slab: _Slab, chosen: Flags, is_source: Flags) -> Floats:
    """The cost of the cheapest path of chosen parts from a source to each detector, or infinity."""
    num_detectors = slab.detectors.shape[1]
    sources = num_detectors + np.flatnonzero(is_source[chosen])
    if len(sources) == 0:
        return np.full(num_detectors, np.inf)
    found = scipy.sparse.csgraph.dijkstra(_graph(slab, chosen), indices=sources, min_only=True)
    return np.asarray(found[:num_detectors])


@allocating
def _independent_rows(starts: Int64s, columns: Int64s, num_columns: int, band: int) -> Flags:
    """Which CSR rows are no sum of earlier ones. Each lies within `band` words."""
    basis = np.zeros((num_columns, band), np.uint64)  # By first column, from that column's word on.
    row = np.zeros(num_columns // bits.WORD_BITS + band, np.uint64)
    is_new = np.zeros(len(starts) - 1, np.bool_)
    for index in range(len(is_new)):
        for column in columns[starts[index] : starts[index + 1]]:
            flip_bit(row, column)
        word = columns[starts[index]] // bits.WORD_BITS
        end = word + band
        while word < end:
            if row[word] == 0:
                word += 1
                continue
            pivot = basis[word * bits.WORD_BITS + lowest_bit(row[word])]
            if pivot[0] == 0:
                is_new[index] = True
                for offset in range(band):
                    pivot[offset] = row[word + offset]
            for offset in range(band):
                row[word + offset] ^= pivot[offset]
            end = word + band
    return is_new
