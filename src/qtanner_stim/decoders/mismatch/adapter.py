"""Decoding a lifted-product code through a Tanner decoder. `reduction` has the mathematics."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..._util.types import Basis, Bits, Flags, Ints, MatrixLike, Words
from ...algebra import bits, gf2
from ...codes.css import opposite_basis
from ...codes.lifted import LiftedProductCode
from ...codes.tanner import QuantumTannerCode
from ..base import PackedDecoder, SyndromeDecoder, as_bit_rows, error_basis, unwrap
from .decoder import MismatchDecoder, TraceableDecoder, packed_shot
from .faults import single_error_table
from .reduction import REMOVED_BLOCKS, Reduction, require_lifted_product
from .trace import LiftedProductTrace, TracedResult

_LOOKED_UP = -1
"""In place of a reduction's index, for a single flip that came from a table."""


class LiftedProductAdapter:
    """One reduction of a lifted-product decoding problem to a Tanner one.

    Each method takes one vector of 0s and 1s, or a batch of them as rows, and returns the like.

    Args:
        code: A Tanner-based lifted product whose local checks have full rank.
        error_type: "x" or "z".
        remove: The blocks to clear: "diagonal" (00 and 11) or "off-diagonal" (01 and 10). By
            default, those that lead to `code.to_tanner()`. The others lead to its mirror image.

    Attributes:
        tanner_code: The Tanner code to decode. Its qubits are the block AB.
        tanner_error_type: The type of the error there. The mirror image swaps X and Z.
        removed_blocks: The names of the two cleared blocks.

    >>> from qtanner_stim import get_code
    >>> code = get_code("lp-288-12")
    >>> error = np.zeros(code.n, np.uint8)
    >>> error[5] = 1
    >>> syndrome = code.hz @ error % 2
    >>> adapter = LiftedProductAdapter(code)
    >>> np.flatnonzero(adapter.reduce_error(error)).tolist()
    [5]
    >>> decoder = MismatchDecoder(adapter.tanner_code, adapter.tanner_error_type)
    >>> result = decoder.decode(adapter.tanner_syndrome(syndrome))
    >>> np.flatnonzero(adapter.lift(result.correction, syndrome)).tolist()
    [5]
    """

    def __init__(
        self, code: LiftedProductCode, error_type: str = "x", remove: str | None = None
    ) -> None:
        self._reduction = Reduction(require_lifted_product(code), error_basis(error_type), remove)
        self.tanner_code: QuantumTannerCode = self._reduction.tanner_code
        self.tanner_error_type: Basis = self._reduction.tanner_error_type
        self.removed_blocks: tuple[str, ...] = self._reduction.removed_blocks

    def reduce_error(self, error: MatrixLike) -> Bits:
        """Clear the removed blocks, as in the paper's lemma.

        Args:
            error: An error on the lifted-product code.

        Returns:
            The error times a stabiliser, which is zero on the removed blocks.
        """
        return _apply(bits.LinearMap(self._reduction.error_matrix), "The error", error)

    def tanner_syndrome(self, syndrome: MatrixLike) -> Bits:
        """Turn a syndrome into one that a Tanner decoder can take.

        Args:
            syndrome: The syndrome of an error on the lifted-product code.

        Returns:
            The syndrome, in `tanner_code`, of block AB of the reduced error.
        """
        return _apply(self._reduction.syndrome_map, "The syndrome", syndrome)

    def lift(self, tanner_correction: MatrixLike, syndrome: MatrixLike) -> Bits:
        """Complete a correction on block AB by solving for the two kept blocks.

        Args:
            tanner_correction: A correction on `tanner_code`.
            syndrome: The syndrome on the lifted-product code.

        Returns:
            A correction on the lifted-product code. It has `syndrome` if `tanner_correction` has
            the Tanner syndrome.
        """
        reduction = self._reduction
        from_correction = _apply(
            reduction.lift_of_correction, "The Tanner correction", tanner_correction
        )
        from_syndrome = _apply(reduction.lift_of_syndrome, "The syndrome", syndrome)
        if from_correction.shape != from_syndrome.shape:
            raise ValueError("Give as many Tanner corrections as syndromes.")
        return from_correction ^ from_syndrome


def _apply(linear_map: bits.LinearMap, what: str, values: MatrixLike) -> Bits:
    """The image of a user's vector, or of each row of a batch."""
    num_outputs, num_inputs = linear_map.shape
    rows, is_batch = as_bit_rows(what, values, num_inputs)
    image = bits.unpack(linear_map(bits.pack(rows)), num_outputs)
    return image if is_batch else image[0]


class _Corrections(Protocol):
    @property
    def correction(self) -> MatrixLike | None:
        """0s and 1s, shape (shots, qubits)."""


class BatchDecoder(Protocol):
    """What LiftedProductDecoder needs of a Tanner decoder."""

    def decode_batch(self, syndromes: Bits, /) -> _Corrections:
        """Decode 0s and 1s of shape (shots, checks)."""


class LiftedProductDecoder(SyndromeDecoder):
    """Tries both reductions, and returns the lighter correction that has the syndrome.

    The syndrome of a single error always gets a single flip.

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
        tanner_decoder: Callable[..., BatchDecoder] = MismatchDecoder,
        *,
        priors: ArrayLike | None = None,
    ) -> None:
        code = require_lifted_product(code)
        basis = error_basis(error_type)
        if not callable(tanner_decoder):
            raise ValueError(
                "tanner_decoder must build a decoder from (code, error_type), since there are two "
                "Tanner codes to decode. Pass the class, and not an instance."
            )

        def build(reduction: Reduction) -> PackedDecoder:
            tanner_code = reduction.tanner_code
            if priors is None:
                decoder = tanner_decoder(tanner_code, reduction.tanner_error_type)
            else:
                # An error on any qubit appears as its reduction's part on block AB.
                mechanisms = reduction.error_matrix[: tanner_code.n]
                decoder = tanner_decoder(
                    tanner_code, reduction.tanner_error_type, priors=priors, mechanisms=mechanisms
                )
            return unwrap(decoder) or _ForeignDecoder(decoder, reduction)

        self._lifted = PackedLiftedProduct(code, basis, build)
        super().__init__(self._lifted)

    def decode(self, syndrome: MatrixLike, *, trace: bool = False) -> TracedResult:
        """Decode one syndrome.

        Args:
            syndrome: A 0 or 1 for each check.
            trace: Also record the steps of the Tanner decoder, which must be a MismatchDecoder.

        Returns:
            A DecodeResult that also has a `trace`. Its `reductions` has a Trace for each `remove`
            of LiftedProductAdapter. `chosen` names the one whose correction was lifted, or is None
            if the syndrome was looked up as that of a single error.

        >>> from qtanner_stim import get_code
        >>> code = get_code("lp-288-12")
        >>> trace = LiftedProductDecoder(code).decode(code.hz.toarray()[:, 5], trace=True).trace
        >>> trace.chosen, trace.reductions["diagonal"].stop
        ('diagonal', 'resolved')
        """
        result = super().decode(syndrome)
        steps = self._lifted.trace(packed_shot(syndrome)) if trace else None
        return TracedResult(result.correction, result.resolved, trace=steps)


class PackedLiftedProduct(PackedDecoder):
    """LiftedProductDecoder on packed syndromes. `build` makes each reduction's Tanner decoder."""

    def __init__(
        self,
        code: LiftedProductCode,
        error_type: Basis,
        build: Callable[[Reduction], PackedDecoder],
    ) -> None:
        checks = code.checks(opposite_basis(error_type))
        super().__init__(*checks.shape)
        self._syndromes_of = bits.LinearMap(checks)
        self._reductions = [Reduction(code, error_type, remove) for remove in REMOVED_BLOCKS]
        self._decoders = [build(reduction) for reduction in self._reductions]
        self._single_errors = single_error_table(code, opposite_basis(error_type))
        self._heaviest_column = np.bincount(checks.indices).max(initial=0)

    def decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed correction of each shot, and whether it has the syndrome."""
        corrections, resolved, _ = self._choose(syndromes)
        return corrections, resolved

    def trace(self, syndromes: Words) -> LiftedProductTrace:
        """The steps that decode a batch of one syndrome."""
        names = list(REMOVED_BLOCKS)
        traces = {}
        for name, reduction, decoder in zip(names, self._reductions, self._decoders, strict=True):
            if not isinstance(decoder, TraceableDecoder):
                raise ValueError("Only a MismatchDecoder has a trace. Leave out tanner_decoder.")
            traces[name] = decoder.trace(reduction.syndrome_map(syndromes))
        _, _, [choice] = self._choose(syndromes)
        return LiftedProductTrace(traces, None if choice == _LOOKED_UP else names[choice])

    def _choose(self, syndromes: Words) -> tuple[Words, Flags, Ints]:
        """What `decode_packed` gives, and the reduction that each correction is from."""
        wrong_syndrome_cost = self.num_outputs + 1  # More than any weight.
        candidates = []
        costs = []
        for reduction, decoder in zip(self._reductions, self._decoders, strict=True):
            tanner_corrections, _ = decoder.decode_packed(reduction.syndrome_map(syndromes))
            corrections = reduction.lift_of_correction(tanner_corrections)
            reduction.lift_of_syndrome.add_to(corrections, syndromes)
            is_wrong = bits.weights(self._syndromes_of(corrections) ^ syndromes) > 0
            candidates.append(corrections)
            costs.append(bits.weights(corrections) + is_wrong * wrong_syndrome_cost)
        second_wins = costs[1] < costs[0]
        best = np.where(second_wins[:, None], candidates[1], candidates[0])
        least_costs = np.minimum(costs[0], costs[1])
        resolved = least_costs < wrong_syndrome_cost

        # A reduction spreads a single error, and its Tanner code may have a lower distance.
        may_be_single = (least_costs > 1) & (bits.weights(syndromes) <= self._heaviest_column)
        shots = np.flatnonzero(may_be_single)
        remaining, errors = self._single_errors.remove_faults(syndromes[shots])
        is_single = (bits.weights(remaining) == 0) & (bits.weights(errors) == 1)
        best[shots[is_single]] = errors[is_single]
        resolved[shots[is_single]] = True
        choices = second_wins.astype(np.int64)
        choices[shots[is_single]] = _LOOKED_UP
        return best, resolved, choices


class _ForeignDecoder(PackedDecoder):
    """A user's own Tanner decoder, whose answers are checked before a kernel reads them."""

    def __init__(self, decoder: BatchDecoder, reduction: Reduction) -> None:
        checks = reduction.tanner_code.checks(opposite_basis(reduction.tanner_error_type))
        super().__init__(*checks.shape)
        self._decoder = decoder
        self._syndromes_of = bits.LinearMap(checks)

    def decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed correction of each shot, and whether it has the syndrome."""
        answer = self._decoder.decode_batch(bits.unpack(syndromes, self.num_detectors)).correction
        rows = None if answer is None else gf2.as_bits("The Tanner corrections", answer, 2)
        if rows is None or rows.shape != (len(syndromes), self.num_outputs):
            raise ValueError(
                f"The Tanner decoder must return {self.num_outputs} bits for each syndrome."
            )
        corrections = bits.pack(rows)
        return corrections, (self._syndromes_of(corrections) == syndromes).all(axis=1)
