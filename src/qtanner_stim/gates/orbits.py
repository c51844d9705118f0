"""Which gates of a code can share a layer by symmetry.

Recipes store a layer per orbit, so the order of the orbits is part of that format.
"""

import numpy as np
import scipy.sparse

from .._util.types import Basis, Ints, Sparse
from ..algebra import gf2
from ..codes.complex import Side
from ..codes.css import CSSCode
from ..codes.entries import Entries
from ..codes.explicit import line_labels
from ..codes.group_algebra import GeneralLiftedProductCode, product_entries
from ..codes.lifted import LiftedProductCode, lifted_entries
from ..codes.tanner import QuantumTannerCode, cayley_of
from .rules import GateOrbits


def gate_orbits(code: CSSCode) -> GateOrbits | None:
    """The gates that can share a layer, or None if the code has no known symmetry."""
    if isinstance(code, LiftedProductCode):
        return _group_orbits(lifted_entries(code, "x"), lifted_entries(code, "z"))
    if isinstance(code, GeneralLiftedProductCode):
        return _group_orbits(*product_entries(code))
    if not isinstance(code, QuantumTannerCode):
        return None
    cayley = cayley_of(code)
    if cayley is not None and not cayley.bipartite:
        orbits = _group_orbits(code.complex.x.entries(), code.complex.z.entries())
        return orbits._replace(meet_alike=True)
    return _numbered(_lookalike_gates(code, "x"), _lookalike_gates(code, "z"), homogeneous=False)


def _group_orbits(x: Entries, z: Entries) -> GateOrbits:
    # Going through a matrix puts the labels in the order of the gates. Label 0 would be no entry.
    x_labelled = x.filled_with(x.orbits.astype(np.int32) + 1)
    z_labelled = z.filled_with(z.orbits.astype(np.int32) + 1)
    return _numbered(x_labelled.data, z_labelled.data, homogeneous=True)


def _numbered(x_labels: Ints, z_labels: Ints, *, homogeneous: bool) -> GateOrbits:
    """The orbits of these labels, numbered without gaps in the order of the labels."""

    def close_gaps(labels: Ints) -> Ints:
        is_used = np.bincount(labels) > 0
        return np.cumsum(is_used)[labels] - 1

    x_orbits = close_gaps(x_labels)
    first_z_orbit = x_orbits.max(initial=-1) + 1
    return GateOrbits(x_orbits, first_z_orbit + close_gaps(z_labels), homogeneous)


def _lookalike_gates(code: QuantumTannerCode, basis: Basis) -> Ints:
    """A label per gate, equal on those with the same class of vertex, local check and position."""
    side = code.complex.side(basis)
    checks: Sparse = code.checks(basis)
    vertices = code.check_vertices[basis]
    vertex_classes = _vertex_classes(code, side)

    # The position of each gate in its check's view. A check with no vertex has its own positions.
    rows = gf2.entry_rows(checks)
    slots = side.slots[checks.indices]
    slot = np.where(slots[:, 0] // side.view_size == vertices[rows], slots[:, 0], slots[:, 1])
    position = np.where(vertices[rows] < 0, side.view_size + checks.indices, slot % side.view_size)

    patterns = scipy.sparse.csr_matrix((checks.data, position, checks.indptr))
    class_of_its_own = -1 - np.arange(len(vertices))
    owners = np.where(vertices < 0, class_of_its_own, vertex_classes[vertices])
    pattern_hashes = gf2.row_fingerprints(patterns).view(np.int64)
    check_classes = row_classes(np.column_stack([owners, pattern_hashes]))
    class_and_position = (check_classes[rows] << 32) | position
    return np.unique(class_and_position, return_inverse=True)[1]


def _vertex_classes(code: QuantumTannerCode, side: Side) -> Ints:
    """A number per vertex, equal on those whose rows and columns are of the same classes."""
    by_row, by_column = line_labels(code.complex.x.views, code.complex.z.views)
    halves = np.zeros(len(side.views), np.int32) if side.halves is None else side.halves
    row_labels = by_row[side.views[:, :, 0]]
    column_labels = by_column[side.views[:, 0, :]]
    classes = row_classes(np.column_stack([halves, row_labels, column_labels]))
    return classes * len(classes) + _subclasses(side, classes)


def _subclasses(side: Side, classes: Ints) -> Ints:
    """Tell apart two vertices of a class that see a qubit at the same position.

    Otherwise two gates on that qubit would be in one orbit, and so in one layer.
    """
    ends, positions = np.divmod(side.slots, side.view_size)
    clashing = (positions[:, 0] == positions[:, 1]) & (classes[ends[:, 0]] == classes[ends[:, 1]])
    low, high = np.unique(ends[clashing], axis=0).T
    earlier_rivals = gf2.supports(gf2.from_entries(high, low, (len(classes), len(classes))))
    subclasses: list[int] = []
    for rivals in earlier_rivals:  # A greedy colouring.
        taken = {subclasses[vertex] for vertex in rivals}
        subclasses.append(min(set(range(len(rivals) + 1)) - taken))
    return np.array(subclasses)


def row_classes(table: Ints) -> Ints:
    """The rank of each row among the distinct rows."""
    return np.unique(table, axis=0, return_inverse=True)[1].ravel()
