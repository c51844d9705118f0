"""Reducing the decoding of a lifted-product code to that of a Tanner code.

This is the section "Link with the Lifted Product codes" of arXiv:2206.07571. All three steps are
linear, so each is a sparse matrix. Each is built on first use.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._util.types import Basis, Bits, Ints, Sparse
from ..._util.validation import choice
from ...algebra import bits, gf2
from ...codes.css import opposite_basis, require_code
from ...codes.lifted import Corner, LiftedProductCode, corners, oriented
from ...codes.tanner import QuantumTannerCode, mirror_code

REMOVED_BLOCKS = {"diagonal": ((0, 0), (1, 1)), "off-diagonal": ((0, 1), (1, 0))}
"""The vertex classes whose blocks each of the two reductions clears."""


class _LocalMap(NamedTuple):
    """At each vertex v, the bits `outputs[v]` are `matrix @` the bits `inputs[v]`."""

    matrix: Bits
    outputs: Ints
    inputs: Ints


class Reduction:
    """The maps of one reduction. LiftedProductAdapter describes the arguments and attributes."""

    def __init__(self, code: LiftedProductCode, error_type: Basis, remove: str | None) -> None:
        by_class = corners(code)
        for corner in by_class.values():
            _require_full_rank(corner)
        direct = "diagonal" if error_type == "x" else "off-diagonal"
        remove = direct if remove is None else choice("remove", remove, REMOVED_BLOCKS)
        removed = REMOVED_BLOCKS[remove]
        self._code = code
        self._error_type = error_type
        self._check_basis = opposite_basis(error_type)
        self._removed = [by_class[key] for key in removed]
        self._kept = [corner for key, corner in by_class.items() if key not in removed]
        self.removed_blocks = tuple(f"{i}{j}" for i, j in removed)
        self.tanner_code: QuantumTannerCode = code.to_tanner()
        self.tanner_error_type = error_type
        if remove != direct:
            self.tanner_code = mirror_code(self.tanner_code)
            self.tanner_error_type = opposite_basis(error_type)

    @cached_property
    def error_matrix(self) -> Sparse:
        """e -> e + the stabiliser that equals e on the removed blocks."""
        stabilisers = self._code.checks(self._error_type)
        local_maps = []
        for corner in self._removed:
            checks, _, qubits, _, across = oriented(corner, self._error_type)
            local_maps.append(_LocalMap(gf2.right_inverse(across), outputs=checks, inputs=qubits))
        choose_stabilisers = _assemble(local_maps, stabilisers.shape)
        identity = scipy.sparse.identity(self._code.n, dtype=np.uint8)
        return gf2.mod2(identity + stabilisers.T @ choose_stabilisers)

    @cached_property
    def syndrome_map(self) -> bits.LinearMap:
        """From a syndrome to the Tanner code's.

        It multiplies each kept vertex's syndrome by g_A or g_B, which kills its own block's term.
        """
        local_maps = []
        num_tanner_checks = 0
        for corner in self._kept:
            checks = oriented(corner, self._check_basis)[0]
            num_vertices, _, per_line = checks.shape
            if self._check_basis == "x":
                g = corner.code_a.generator
                order = _numbered(num_vertices, len(g), per_line)
            else:
                # The corner was transposed, and the Tanner code's checks are not.
                g = corner.code_b.parity_check
                order = _numbered(num_vertices, per_line, len(g)).mT
            local_maps.append(_LocalMap(g, outputs=num_tanner_checks + order, inputs=checks))
            num_tanner_checks += order.size
        num_checks = self._code.checks(self._check_basis).shape[0]
        return bits.LinearMap(_assemble(local_maps, (num_tanner_checks, num_checks)))

    @cached_property
    def lift_of_syndrome(self) -> bits.LinearMap:
        """The syndrome's term in the lifted correction."""
        return bits.LinearMap(self._solve_kept_blocks)

    @cached_property
    def lift_of_correction(self) -> bits.LinearMap:
        """The Tanner correction's term: itself on block AB, and what cancels its syndrome."""
        checks = self._code.checks(self._check_basis)
        embed = scipy.sparse.eye(self._code.n, self.tanner_code.n, dtype=np.uint8)
        return bits.LinearMap(gf2.mod2(embed + self._solve_kept_blocks @ (checks @ embed)))

    @cached_property
    def _solve_kept_blocks(self) -> Sparse:
        """The kept blocks are n_A (or n_B) times the syndrome that block AB leaves unexplained."""
        local_maps = []
        for corner in self._kept:
            checks, _, qubits, _, across = oriented(corner, self._check_basis)
            local_maps.append(_LocalMap(gf2.right_inverse(across).T, outputs=qubits, inputs=checks))
        num_checks = self._code.checks(self._check_basis).shape[0]
        return _assemble(local_maps, (self._code.n, num_checks))


def require_lifted_product(code: object) -> LiftedProductCode:
    """`code`, if it is a lifted product of the kind that has reductions."""
    code = require_code(code)
    if not isinstance(code, LiftedProductCode):
        raise ValueError(
            f"The adapter applies only to a Tanner-based LiftedProductCode, not to {code}. "
            "QTannerDecoder decodes any CSS code."
        )
    return code


def _require_full_rank(corner: Corner) -> None:
    for name, h in (("h_a", corner.code_a.parity_check), ("h_b", corner.code_b.generator)):
        rank = gf2.rank(h)
        if rank < len(h):
            raise ValueError(
                f"The adapter needs a right inverse of {name}, but its {len(h)} rows have "
                f"rank {rank}. Drop the dependent rows, or use the qtanner decoder."
            )


def _numbered(*shape: int) -> Ints:
    """0, 1, 2 and so on, in this shape."""
    return np.arange(math.prod(shape)).reshape(shape)


def _assemble(local_maps: list[_LocalMap], shape: tuple[int, int]) -> Sparse:
    """The sum of some local maps, as one matrix."""
    rows = []
    columns = []
    for local in local_maps:
        local_rows, local_columns = np.nonzero(local.matrix)
        rows.append(local.outputs[:, local_rows].ravel())
        columns.append(local.inputs[:, local_columns].ravel())
    return gf2.from_entries(np.concatenate(rows), np.concatenate(columns), shape)
