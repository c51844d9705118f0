"""Decoding a lifted-product code through a Tanner decoder.

This is the section "Link with the Lifted Product codes" of arXiv:2206.07571. All three steps are
linear, so each is a sparse matrix.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ..._types import Bits, Flags, Ints, Sparse, Words
from ..._validation import choice
from ...algebra import bits, gf2
from ...codes.css import opposite_basis, require_code
from ...codes.lifted import LiftedProductCode, corners, oriented
from ...codes.tanner import QuantumTannerCode, mirror_code
from ..base import SyndromeDecoder, error_basis
from .decoder import MismatchDecoder

REDUCTIONS = ("diagonal", "off-diagonal")


class LiftedProductAdapter:
    """One reduction of a lifted-product decoding problem to a Tanner one.

    Each method takes one vector of 0s and 1s, or a batch of them as rows.

    Args:
        code: A Tanner-based lifted product whose local checks have full rank.
        error_type: "x" or "z".
        remove: The blocks to clear: "diagonal" (00 and 11) or "off-diagonal" (01 and 10). By
            default, those that lead to `code.to_tanner()`. The others lead to its mirror image.

    Attributes:
        tanner_code: The Tanner code to decode. Its qubits are the block AB.
        tanner_error_type: The type of the error there. The mirror image swaps X and Z.
        removed_blocks: The names of the two cleared blocks.
    """

    def __init__(
        self, code: LiftedProductCode, error_type: str = "x", remove: str | None = None
    ) -> None:
        if not isinstance(require_code(code), LiftedProductCode):
            raise ValueError(
                f"The adapter applies only to a Tanner-based LiftedProductCode, not to {code}. "
                "QTannerDecoder decodes any CSS code."
            )
        self._code, self._error = code, error_basis(error_type)
        self._corners = corners(code)
        for corner in self._corners.values():
            for name, h in (("h_a", corner.code_a.parity_check), ("h_b", corner.code_b.generator)):
                if gf2.rank(h) < len(h):
                    raise ValueError(
                        f"The adapter needs a right inverse of {name}, but its {len(h)} rows have "
                        f"rank {gf2.rank(h)}. Drop the dependent rows, or use the qtanner decoder."
                    )
        direct = "diagonal" if self._error == "x" else "off-diagonal"
        remove = direct if remove is None else choice("remove", remove, REDUCTIONS)
        self._kept = [(0, 1), (1, 0)] if remove == "diagonal" else [(0, 0), (1, 1)]
        self._removed = [corner for corner in self._corners if corner not in self._kept]
        self.removed_blocks = tuple(f"{i}{j}" for i, j in self._removed)
        tanner = code.to_tanner()
        self.tanner_code: QuantumTannerCode = tanner if remove == direct else mirror_code(tanner)
        self.tanner_error_type = self._error if remove == direct else opposite_basis(self._error)

    def reduce_error(self, error: Any) -> Bits:
        """The equivalent error of the paper's lemma, which is zero on the removed blocks."""
        return _apply(bits.LinearMap(self._reduction), "The error", error)

    def tanner_syndrome(self, syndrome: Any) -> Bits:
        """The syndrome, in `tanner_code`, of block AB of the reduced error."""
        return _apply(self._syndrome_map, "The syndrome", syndrome)

    def lift(self, tanner_correction: Any, syndrome: Any) -> Bits:
        """Complete a correction on block AB by solving for the two kept blocks.

        If it has the Tanner syndrome, the result has the lifted-product `syndrome`.
        """
        squares = _apply(self._lift_maps[0], "The Tanner correction", tanner_correction)
        rest = _apply(self._lift_maps[1], "The syndrome", syndrome)
        if squares.shape != rest.shape:
            raise ValueError("Give as many Tanner corrections as syndromes.")
        return squares ^ rest

    @cached_property
    def _reduction(self) -> Sparse:
        """e -> e + the stabiliser that equals e on the removed blocks."""
        stabilisers = self._code.checks(self._error)
        parts = []
        for corner in self._removed:
            checks, _, qubits, _, across = oriented(self._corners[corner], self._error)
            parts.append((gf2.right_inverse(across), checks, qubits))
        chosen = _local_products(parts, stabilisers.shape)
        return gf2.mod2(
            scipy.sparse.identity(self._code.n, dtype=np.uint8) + stabilisers.T @ chosen
        )

    @cached_property
    def _syndrome_map(self) -> bits.LinearMap:
        """Multiply each kept vertex's syndrome by g_A or g_B, which kills its own block's term."""
        detecting, parts, count = opposite_basis(self._error), [], 0
        for key in self._kept:
            corner = self._corners[key]
            checks = oriented(corner, detecting)[0]
            g = corner.code_a.generator if detecting == "x" else corner.code_b.parity_check
            shape = (len(checks), len(g), checks.shape[2])
            rows = count + np.arange(np.prod(shape))
            count += len(rows)
            turned = rows.reshape(shape[0], shape[2], shape[1]).mT
            parts.append((g, rows.reshape(shape) if detecting == "x" else turned, checks))
        shape2 = count, self._code.checks(detecting).shape[0]
        return bits.LinearMap(_local_products(parts, shape2))

    @cached_property
    def _lift_maps(self) -> tuple[bits.LinearMap, bits.LinearMap]:
        """The kept blocks are n_A (or n_B) times the syndrome that block AB leaves unexplained."""
        detecting = self._code.checks(opposite_basis(self._error))
        parts = []
        for corner in self._kept:
            checks, _, qubits, _, across = oriented(
                self._corners[corner], opposite_basis(self._error)
            )
            parts.append((gf2.right_inverse(across).T, qubits, checks))
        solve = _local_products(parts, detecting.shape[::-1])
        embed = scipy.sparse.eye(self._code.n, self.tanner_code.n, dtype=np.uint8)
        return bits.LinearMap(gf2.mod2(embed + solve @ (detecting @ embed))), bits.LinearMap(solve)


class LiftedProductDecoder(SyndromeDecoder):
    """Tries both reductions, and returns the lighter correction that has the syndrome.

    Args:
        code: A Tanner-based lifted product.
        error_type: "x" for X errors, whose syndrome is `hz @ e`, or "z".
        tanner_decoder: Called as `tanner_decoder(tanner_code, error_type)`, it returns an object
            whose `decode_batch` gives a `correction`. A class such as MismatchDecoder will do. A
            QTannerDecoder is given the priors that each reduction induces.
        priors: The probability of an error on each qubit, or one for all. For QTannerDecoder.

    >>> from qtanner_stim import get_code
    >>> code = get_code("lp-288-12")
    >>> error = np.zeros(code.n, np.uint8)
    >>> error[150] = 1
    >>> result = LiftedProductDecoder(code).decode(code.hz @ error % 2)
    >>> result.resolved, np.flatnonzero(result.correction).tolist()
    (True, [150])
    """

    def __init__(
        self,
        code: LiftedProductCode,
        error_type: str = "x",
        tanner_decoder: Callable[..., Any] = MismatchDecoder,
        *,
        priors: Any = None,
    ) -> None:
        adapters = [LiftedProductAdapter(code, error_type, remove) for remove in REDUCTIONS]
        if not callable(tanner_decoder):
            raise ValueError(
                "tanner_decoder must build a decoder from (code, error_type), since there are two "
                "Tanner codes to decode. Pass the class, and not an instance."
            )
        checks = code.checks(opposite_basis(error_basis(error_type)))
        self._num_checks, self._num_outputs = checks.shape
        self._checks = bits.LinearMap(checks)
        self._routes = [(a, _tanner_decoder(a, tanner_decoder, priors)) for a in adapters]

    def _decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        corrections, costs = [], []
        for adapter, decode in self._routes:
            correction = adapter._lift_maps[0](decode(adapter._syndrome_map(syndromes)))
            adapter._lift_maps[1].add_to(correction, syndromes)
            invalid = bits.weights(self._checks(correction) ^ syndromes) > 0
            corrections.append(correction)
            costs.append(bits.weights(correction) + invalid * (self._num_outputs + 1))
        lighter = np.where((costs[1] < costs[0])[:, None], corrections[1], corrections[0])
        return lighter, np.minimum(*costs) <= self._num_outputs


def _tanner_decoder(
    adapter: LiftedProductAdapter, build: Callable[..., Any], priors: Any
) -> Callable[[Words], Words]:
    """A function from packed Tanner syndromes to packed corrections."""
    code, error_type = adapter.tanner_code, adapter.tanner_error_type
    if priors is None:
        decoder = build(code, error_type)
    else:
        decoder = build(code, error_type, priors=priors, mechanisms=adapter._reduction[: code.n])
    if isinstance(decoder, SyndromeDecoder):
        return lambda syndromes: decoder._decode_packed(syndromes)[0]

    def decode(syndromes: Words) -> Words:
        result = decoder.decode_batch(bits.unpack(syndromes, adapter._syndrome_map.shape[0]))
        corrections = gf2.as_bits("The Tanner corrections", result.correction, 2)
        if corrections.shape != (len(syndromes), code.n):
            raise ValueError(f"The Tanner decoder must return {code.n} bits for each syndrome.")
        return bits.pack(corrections)

    return decode


def _local_products(parts: list[tuple[Bits, Ints, Ints]], shape: tuple[int, ...]) -> Sparse:
    """The map with output[v] = matrix @ input[v] at each vertex, from (matrix, output, input)."""
    rows, columns = [], []
    for matrix, outputs, inputs in parts:
        i, j = np.nonzero(matrix)
        rows.append(outputs[:, i].ravel())
        columns.append(inputs[:, j].ravel())
    return gf2.from_entries(np.concatenate(rows), np.concatenate(columns), (shape[0], shape[1]))


def _apply(linear: bits.LinearMap, what: str, values: Any) -> Bits:
    batch = np.ndim(values) == 2
    rows = np.atleast_2d(gf2.as_bits(what, values, 2 if batch else 1))
    if rows.shape[1] != linear.shape[1]:
        raise ValueError(f"{what} must have {linear.shape[1]} bits, not {rows.shape[1]}.")
    image = bits.unpack(linear(bits.pack(rows)), linear.shape[0])
    return image if batch else image[0]
