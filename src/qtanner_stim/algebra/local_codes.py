"""The small classical codes that sit on the rows and columns of a view."""

from __future__ import annotations

import random
from collections.abc import Mapping
from functools import cached_property
from typing import TypeAlias

import numpy as np

from .._util.choices import LOCAL_CODE_FAMILIES
from .._util.types import Bits, Json, MatrixLike
from .._util.validation import (
    MAX_LOCAL_LENGTH,
    check_limit,
    choice,
    fields,
    integer,
    sequence,
    show,
)
from . import gf2

_MAX_ENUMERATED = 20
"""The largest dimension at which every codeword is tried for a lightest basis."""
_MAX_DIMENSION_FOR_DISTANCE = 24
_MAX_HAMMING_CHECKS = 5
"""With one more, the code would be longer than MAX_LOCAL_LENGTH."""
_MAX_ROWS = 256


class LocalCode:
    """A binary linear code, with the rows that generate it and the rows that generate its dual.

    These rows fix the weights of a Tanner code's checks, so a matrix that you give is kept as
    it is. One that you leave out gets a basis of least weight (above dimension 20, a light one).

    Args:
        generator: Rows that span the code, as a 0/1 matrix or as strings such as "110".
        parity_check: Rows that span its dual. Give either matrix, or both.

    Attributes:
        n: The length.
        k: The dimension.
        generator: A uint8 array of shape (rows, n).
        parity_check: A uint8 array of shape (rows, n).

    >>> code = LocalCode.shortened_hamming(6)
    >>> code.n, code.k, code.distance, code.dual.distance
    (6, 3, 3, 3)
    """

    def __init__(
        self, generator: MatrixLike | None = None, *, parity_check: MatrixLike | None = None
    ) -> None:
        words = _matrix("generator", generator)
        checks = _matrix("parity_check", parity_check)
        if words is None:
            if checks is None:
                raise ValueError("A local code needs a generator or a parity_check matrix.")
            words = lightest_basis(gf2.null_space(checks), beside=checks)
        if checks is None:
            checks = lightest_basis(gf2.null_space(words), beside=words)
        self.generator: Bits = words
        self.parity_check: Bits = checks
        self.n: int = words.shape[1]
        self.k: int = gf2.rank(words)
        are_orthogonal = checks.shape[1] == self.n and not (words @ checks.T % 2).any()
        if not are_orthogonal or self.k + gf2.rank(checks) != self.n:
            raise ValueError(
                "A local code's generator and parity_check must generate dual codes. "
                "Give only one of them to have the other computed."
            )

    @classmethod
    def repetition(cls, n: int) -> LocalCode:
        """The [n, 1, n] code.

        Args:
            n: The length.

        Returns:
            The code whose only non-zero word is all 1s.

        >>> LocalCode.repetition(3)
        <LocalCode [3,1]>
        """
        return cls(np.ones((1, _length(n, 1)), np.uint8))

    @classmethod
    def parity(cls, n: int) -> LocalCode:
        """The [n, n − 1, 2] code.

        Args:
            n: The length.

        Returns:
            The code of the words of even weight.

        >>> LocalCode.parity(3)
        <LocalCode [3,2]>
        """
        return cls.repetition(n).dual

    @classmethod
    def hamming(cls, r: int = 3) -> LocalCode:
        """The [2^r − 1, 2^r − 1 − r, 3] code.

        Args:
            r: The number of checks, from 2 to 5.

        Returns:
            The code, with bases of least weight.

        >>> LocalCode.hamming(3)
        <LocalCode [7,4]>
        """
        return cls.shortened_hamming(2 ** integer("r", r, 2, _MAX_HAMMING_CHECKS) - 1)

    @classmethod
    def extended_hamming(cls, r: int = 3) -> LocalCode:
        """The [2^r, 2^r − 1 − r, 4] code.

        Args:
            r: The number of checks besides the overall parity, from 2 to 5.

        Returns:
            The code, with bases of least weight.

        >>> LocalCode.extended_hamming(3)
        <LocalCode [8,4]>
        """
        r = integer("r", r, 2, _MAX_HAMMING_CHECKS)
        columns = np.arange(2**r, 2 ** (r + 1))  # The top bit, set in each, is the overall parity.
        return cls._from_lightest_checks(gf2.integer_rows(columns, r + 1).T)

    @classmethod
    def shortened_hamming(cls, n: int = 6) -> LocalCode:
        """The shortest Hamming code of length at least n, shortened to n.

        Args:
            n: The length, at least 3.

        Returns:
            The code that keeps the n lightest columns of the Hamming checks.

        >>> LocalCode.shortened_hamming(6)
        <LocalCode [6,3]>
        """
        n = _length(n, 3)
        columns = sorted(range(1, 2 ** n.bit_length()), key=int.bit_count)[:n]
        return cls._from_lightest_checks(gf2.integer_rows(columns, n.bit_length()).T)

    @classmethod
    def random(cls, n: int, k: int, *, seed: int = 0) -> LocalCode:
        """A uniformly random [n, k] code.

        Args:
            n: The length.
            k: The dimension.
            seed: The same seed gives the same code.

        Returns:
            The code, with bases of least weight.

        >>> LocalCode.random(8, 3, seed=1)
        <LocalCode [8,3]>
        """
        n = _length(n, 1)
        k = integer("k", k, 0, n)
        draw = random.Random(integer("seed", seed)).random
        while True:
            rows = np.array([draw() < 0.5 for _ in range(n * k)], np.uint8).reshape(k, n)
            if gf2.rank(rows) == k:
                return cls(lightest_basis(rows))

    @classmethod
    def _from_lightest_checks(cls, parity_check: Bits) -> LocalCode:
        return cls(parity_check=lightest_basis(parity_check))

    @cached_property
    def dual(self) -> LocalCode:
        """The dual code, with the two matrices swapped."""
        return LocalCode(self.parity_check, parity_check=self.generator)

    @cached_property
    def distance(self) -> int | None:
        """The least weight of a non-zero codeword, or None for the zero code."""
        if self.k == 0:
            return None
        # Enumerate the smaller of the code and its dual. The MacWilliams identity gives the other.
        smaller = self.generator if 2 * self.k <= self.n else self.parity_check
        basis = gf2.rref(smaller)[0]
        check_limit(
            "The smaller of k and n − k, to find a distance,",
            len(basis),
            _MAX_DIMENSION_FOR_DISTANCE,
        )
        weights = np.bitwise_count(gf2.span(gf2.row_integers(basis)))
        counts: list[int] = np.bincount(weights).tolist()
        if smaller is self.parity_check:
            counts = _macwilliams(counts, self.n)
        return next(weight for weight, count in enumerate(counts) if weight and count)

    def __repr__(self) -> str:
        return f"<LocalCode [{self.n},{self.k}]>"


LocalCodeLike: TypeAlias = LocalCode | MatrixLike | Mapping[str, Json]
"""A LocalCode, its generator matrix, or a recipe's description of it."""


def have_same_rows(first: LocalCode, second: LocalCode) -> bool:
    """Whether two codes have equal matrices, and so give equal checks."""
    same_generator = np.array_equal(first.generator, second.generator)
    return same_generator and np.array_equal(first.parity_check, second.parity_check)


def bit_strings(rows: Bits) -> list[str]:
    """Rows as strings of 0 and 1, which LocalCode reads back."""
    return ["".join(map(str, row)) for row in rows.tolist()]


def as_local_code(value: LocalCodeLike) -> LocalCode:
    """A LocalCode, from itself, a generator matrix or a recipe's description."""
    if isinstance(value, LocalCode):
        return value
    if not isinstance(value, Mapping):
        return LocalCode(value)
    if "family" not in value:
        return LocalCode(**fields("A local code", value, [], ["generator", "parity_check"]))
    family = choice("A local code's family", value["family"], LOCAL_CODE_FAMILIES)
    keys = LOCAL_CODE_FAMILIES[family]
    spec = fields("A local code", value, ["family", *keys], ["dual"])
    code: LocalCode = getattr(LocalCode, family)(**{key: spec[key] for key in keys})
    return code.dual if choice("dual", spec.get("dual", False), [False, True]) else code


def lightest_basis(rows: Bits, beside: Bits | None = None) -> Bits:
    """A basis of the row space with the least total weight, chosen greedily from its words.

    Ties go to the word on the least used columns, counting the rows of `beside`. A qubit under
    fewer checks of both types allows a shorter round.
    """
    basis = gf2.row_integers(gf2.rref(rows)[0])
    if len(basis) <= _MAX_ENUMERATED:
        words = gf2.span(basis)
    else:
        words = np.append(basis, basis[:, None] ^ basis)  # Sums of one or two rows.
    words = words[np.lexsort((words, np.bitwise_count(words)))]
    remainders = words.copy()  # Each word modulo those chosen: zero once it is in their span.
    load = (rows[:0] if beside is None else beside).sum(axis=0, dtype=np.int64)
    chosen = []
    for _ in basis:
        independent = np.flatnonzero(remainders)
        weights = np.bitwise_count(words[independent])
        lightest = independent[weights == weights[0]]
        candidates = gf2.integer_rows(words[lightest], len(load))
        least_loaded = np.argmin(candidates @ load)
        load = load + candidates[least_loaded]
        winner = lightest[least_loaded]
        chosen.append(words[winner])
        pivot = remainders[winner]
        pivot_bit = pivot & -pivot
        remainders[(remainders & pivot_bit) != 0] ^= pivot
    return gf2.integer_rows(chosen, rows.shape[1])


def _length(n: object, least: int) -> int:
    return integer("A local code's length", n, least, MAX_LOCAL_LENGTH)


def _matrix(what: str, value: object) -> Bits | None:
    if value is None:
        return None
    if isinstance(value, list | tuple) and value and all(isinstance(row, str) for row in value):
        if any(set(row) - {"0", "1"} for row in value):
            raise ValueError(f"Rows of {what} must be strings of 0 and 1, not {show(value)}.")
        value = [list(map(int, row)) for row in sequence(what, value)]
    rows = gf2.as_bits(what, value, 2)
    _length(rows.shape[1], 1)
    check_limit(f"The number of rows of {what}", len(rows), _MAX_ROWS)
    rows = rows.copy()
    rows.setflags(write=False)
    return rows


def _macwilliams(dual_counts: list[int], n: int) -> list[int]:
    """A code's weight distribution, up to a factor, from its dual's."""
    total = np.zeros(n + 1, object)  # Python integers, since the sums overflow 64 bits.
    for weight, count in enumerate(dual_counts):
        term = np.ones(1, object)
        for position in range(n):
            term = np.convolve(term, np.array([1, -1 if position < weight else 1], object))
        total += count * term
    return list(total)
