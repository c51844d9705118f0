"""The arithmetic of PSL(2, q): 2 × 2 matrices whose determinant is a square, up to a scalar.

A matrix is scaled so that its first non-zero entry is 1. Its *key* is then its four entries as
base-q digits, so keys sort as matrices do in lexicographic order.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .._util.types import Flags, Ints
from .._util.validation import integer, sequence, show
from .fields import finite_field

_Entries: TypeAlias = Sequence[int] | Sequence[Ints]
"""The a, b, c and d of [[a, b], [c, d]], for one matrix or for many."""


def group_order(q: int) -> int:
    """The number of elements."""
    return q * (q * q - 1) // math.gcd(2, q - 1)


def all_keys(q: int) -> Ints:
    """The key of every element, in increasing order."""
    # The entries start with (0, 1), or with 1.
    keys = np.concatenate([np.arange(q**2, 2 * q**2), np.arange(q**3, 2 * q**3)])
    return keys[_is_member(entries(keys, q), q)]


def entries(keys: Ints, q: int) -> Sequence[Ints]:
    """The four entries of each key's matrix."""
    return np.unravel_index(keys, [q] * 4)


def read_key(what: str, matrix: object, q: int) -> int:
    """The key of a user's matrix."""
    rows = sequence(what, matrix, 2)
    given = [
        integer(f"An entry of GF({q})", entry, 0, q - 1)
        for row in rows
        for entry in sequence("A row of a 2 × 2 matrix", row, 2)
    ]
    if not _is_member(given, q):
        raise ValueError(
            f"{show(rows)} is not in PSL(2,{q}): its determinant must be a non-zero square."
        )
    return int(_keys(given, q))


def multiply(x: Ints, y: Ints, q: int) -> Ints:
    """The key of each product, from the keys of its factors."""
    field = finite_field(q)
    add, mul = field.add, field.mul
    a, b, c, d = entries(x, q)
    e, f, g, h = entries(y, q)
    product = [
        add[mul[a, e], mul[b, g]],
        add[mul[a, f], mul[b, h]],
        add[mul[c, e], mul[d, g]],
        add[mul[c, f], mul[d, h]],
    ]
    return _keys(product, q)


def _is_member(matrix: _Entries, q: int) -> Flags:
    a, b, c, d = matrix
    field = finite_field(q)
    determinant = field.add[field.mul[a, d], field.neg[field.mul[b, c]]]
    return np.isin(determinant, field.squares)


def _keys(matrix: _Entries, q: int) -> Ints:
    """The key of a matrix at any scale."""
    field = finite_field(q)
    first_non_zero = np.where(matrix[0], matrix[0], matrix[1])
    scale = field.inv[first_non_zero]
    scaled = [field.mul[entry, scale] for entry in matrix]
    return np.asarray(np.ravel_multi_index(scaled, [q] * 4))
