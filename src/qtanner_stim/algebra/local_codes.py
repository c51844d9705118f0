"""The small classical codes that sit on the rows and columns of a view."""

from __future__ import annotations

import random
from collections.abc import Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from .._types import Bits, Json, MatrixLike
from .._validation import MAX_LOCAL_LENGTH, check_limit, choice, fields, integer, sequence, show
from . import gf2

_MAX_ENUMERATED = 20
_MAX_ROWS = 256


class LocalCode:
    """A binary linear code, with the rows that generate it and the rows that generate its dual.

    These rows fix the weights of a Tanner code's checks, so a matrix that you give is kept as
    it is. One that you leave out gets a basis of least weight (above dimension 20, a light one).

    >>> code = LocalCode.shortened_hamming(6)
    >>> code.n, code.k, code.distance, code.dual.distance
    (6, 3, 3, 3)
    """

    def __init__(self, generator: Any = None, *, parity_check: Any = None) -> None:
        given = _matrix("generator", generator), _matrix("parity_check", parity_check)
        if given[0] is None:
            if given[1] is None:
                raise ValueError("A local code needs a generator or a parity_check matrix.")
            self.generator: Bits = lightest_basis(gf2.null_space(given[1]), given[1])
        else:
            self.generator = given[0]
        self.parity_check: Bits = (
            lightest_basis(gf2.null_space(self.generator), self.generator)
            if given[1] is None
            else given[1]
        )
        self.n: int = self.generator.shape[1]
        self.k: int = gf2.rank(self.generator)
        if (
            self.parity_check.shape[1] != self.n
            or (self.generator @ self.parity_check.T % 2).any()
            or self.k + gf2.rank(self.parity_check) != self.n
        ):
            raise ValueError(
                "A local code's generator and parity_check must generate dual codes. "
                "Give only one of them to have the other computed."
            )

    @classmethod
    def repetition(cls, n: int) -> LocalCode:
        """The [n, 1, n] code."""
        return cls(np.ones((1, _length(n, 1)), np.uint8))

    @classmethod
    def parity(cls, n: int) -> LocalCode:
        """The [n, n − 1, 2] code."""
        return cls.repetition(n).dual

    @classmethod
    def hamming(cls, r: int = 3) -> LocalCode:
        """The [2^r − 1, 2^r − 1 − r, 3] code."""
        return cls.shortened_hamming(2 ** integer("r", r, 2, 5) - 1)

    @classmethod
    def extended_hamming(cls, r: int = 3) -> LocalCode:
        """The [2^r, 2^r − 1 − r, 4] code."""
        r = integer("r", r, 2, 5)
        return cls._lightest(gf2.integer_rows(np.arange(2**r, 2 ** (r + 1)), r + 1).T)

    @classmethod
    def shortened_hamming(cls, n: int = 6) -> LocalCode:
        """The shortest Hamming code of length at least n, shortened to n."""
        n = _length(n, 3)
        columns = sorted(range(1, 2 ** n.bit_length()), key=int.bit_count)[:n]
        return cls._lightest(gf2.integer_rows(columns, n.bit_length()).T)

    @classmethod
    def random(cls, n: int, k: int, *, seed: int = 0) -> LocalCode:
        """A uniformly random [n, k] code."""
        n = _length(n, 1)
        k = integer("k", k, 0, n)
        draw = random.Random(integer("seed", seed)).random
        while True:
            rows = np.array([draw() < 0.5 for _ in range(n * k)], np.uint8).reshape(k, n)
            if gf2.rank(rows) == k:
                return cls(lightest_basis(rows))

    @classmethod
    def _lightest(cls, parity_check: Bits) -> LocalCode:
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
        side = self.generator if 2 * self.k <= self.n else self.parity_check
        basis = gf2.rref(side)[0]
        check_limit("The smaller of k and n − k, to find a distance,", len(basis), 24)
        counts = np.bincount(np.bitwise_count(gf2.span(gf2.row_integers(basis))))
        if side is self.parity_check:
            counts = _macwilliams(counts.tolist(), self.n)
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


def as_local_code(value: Any) -> LocalCode:
    """A LocalCode, from itself, a generator matrix or a recipe's description."""
    if isinstance(value, LocalCode):
        return value
    if not isinstance(value, Mapping):
        return LocalCode(value)
    if "family" not in value:
        return LocalCode(**fields("A local code", value, [], ["generator", "parity_check"]))
    keys = {
        "repetition": ["n"],
        "parity": ["n"],
        "hamming": ["r"],
        "extended_hamming": ["r"],
        "shortened_hamming": ["n"],
        "random": ["n", "k", "seed"],
    }
    family = choice("A local code's family", value["family"], keys)
    spec = fields("A local code", value, ["family", *keys[family]], ["dual"])
    code: LocalCode = getattr(LocalCode, family)(**{key: spec[key] for key in keys[family]})
    return code.dual if choice("dual", spec.get("dual", False), [False, True]) else code


def lightest_basis(rows: Bits, beside: Bits | None = None) -> Bits:
    """A basis of the row space with the least total weight, chosen greedily from its words.

    Ties go to the word on the least used columns, counting the rows of `beside`. A qubit under
    fewer checks of both types allows a shorter round.
    """
    basis = gf2.row_integers(gf2.rref(rows)[0])
    small = len(basis) <= _MAX_ENUMERATED
    words = gf2.span(basis) if small else np.append(basis, basis[:, None] ^ basis)
    words = words[np.lexsort((words, np.bitwise_count(words)))]
    remainders, chosen = words.copy(), []
    load = (rows[:0] if beside is None else beside).sum(axis=0, dtype=np.int64)
    for _ in basis:
        free = np.flatnonzero(remainders)
        sizes = np.bitwise_count(words[free])
        tied = free[sizes == sizes[0]]
        candidates = gf2.integer_rows(words[tied], len(load))
        best = np.argmin(candidates @ load)
        first, load = tied[best], load + candidates[best]
        chosen.append(words[first])
        pivot = remainders[first]
        remainders[remainders & pivot & -pivot != 0] ^= pivot
    return gf2.integer_rows(chosen, rows.shape[1])


def _length(n: object, least: int) -> int:
    return integer("A local code's length", n, least, MAX_LOCAL_LENGTH)


def _matrix(what: str, value: Any) -> Bits | None:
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


def _macwilliams(dual_counts: list[int], n: int) -> Any:
    """A code's weight distribution, up to a factor, from its dual's."""
    total = np.zeros(n + 1, object)
    for weight, count in enumerate(dual_counts):
        term = np.ones(1, object)
        for position in range(n):
            term = np.convolve(term, np.array([1, -1 if position < weight else 1], object))
        total += count * term
    return total
