"""Which errors flip a logical operator unseen while a graph is attached.

The logical operators that commute with the product live on, each with some edges. Only the code's
checks and the cycles protect them: vertex checks are random as the merge starts, so they miss an
error made just then.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._util.types import Basis, Ints, Sparse
from ..algebra import gf2
from ..codes.css import CSSCode, opposite_basis
from ..codes.measured import BASES
from ..codes.paulis import OF_BASIS, X, Y, Z, anticommuting, checks_of
from ..codes.products import Product, physical
from .graph import GadgetGraph


class Survivors(NamedTuple):
    """The logical operators that a measurement leaves, and that errors of one type would flip.

    Attributes:
        error_type: That type. The code's lightest logical operator of it sets their distance.
        logicals: Their Pauli matrix on the data qubits.
        paulis: The errors on a qubit that matter. A mixed product joins the two types.
    """

    error_type: Basis
    logicals: Sparse
    paulis: list[int]


def survivors(
    block: CSSCode, blocks: int, product: Product, distances: dict[Basis, int]
) -> list[Survivors]:
    """Those of each type, if there are any. A mixed one goes with the weaker type."""
    weaker = min(BASES, key=distances.__getitem__)
    found = []
    for error_type in BASES:
        products = product.commuting(opposite_basis(error_type), blocks * block.k)
        products += product.mixed_commuting() if error_type == weaker else []
        paulis = [OF_BASIS[error_type]] if product.basis else [X, Z, Y]
        if products:
            found.append(Survivors(error_type, physical(block, blocks, products), paulis))
    return found


class Effects:
    """What errors do to a code with a graph attached, or with none."""

    def __init__(self, code: CSSCode, graph: GadgetGraph | None, protected: Survivors) -> None:
        checks = checks_of(code)
        logicals = protected.logicals
        self.qubits: Ints = np.repeat(np.arange(code.n), len(protected.paulis))
        self.paulis: Ints = np.tile(protected.paulis, code.n)
        """With `qubits`, the errors on one qubit that matter: those on the data, and then edges."""
        if graph is not None:
            own = graph.extended(checks, graph.check_edges)
            checks = gf2.stack([own, graph.cycle_checks(code.n)])
            logicals = graph.extended(logicals, graph.pairing_edges(logicals))
            edge_error = OF_BASIS[opposite_basis(graph.edge_basis)]
            if edge_error in protected.paulis:
                self.qubits = np.append(self.qubits, code.n + np.arange(len(graph.edges)))
                self.paulis = np.append(self.paulis, np.full(len(graph.edges), edge_error))
        self._checks = checks
        self._logicals = logicals

    def of(self, qubits: Ints, paulis: Ints) -> tuple[Sparse, Sparse]:
        """The checks that each of these errors fires, and the logicals it flips, as columns."""
        entries = (paulis.astype(np.uint8), qubits, np.arange(len(qubits) + 1))
        errors = scipy.sparse.csr_matrix(entries, (len(qubits), self._checks.shape[1]))
        return anticommuting(self._checks, errors), anticommuting(self._logicals, errors)

    def of_single_errors(self) -> tuple[Sparse, Sparse]:
        """The same for `qubits` and `paulis`, without the checks that none of them fires."""
        checks, logicals = self.of(self.qubits, self.paulis)
        return checks[np.diff(checks.indptr) > 0], logicals
