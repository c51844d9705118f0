"""Arithmetic tables of small finite fields."""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._util.types import Ints


class Field(NamedTuple):
    """GF(q) on the integers 0..q-1.

    For q = p^m, an integer's base-p digits are the coefficients of a polynomial modulo the
    Conway polynomial, as in galois.
    """

    characteristic: int
    add: Ints
    mul: Ints
    neg: Ints
    inv: Ints
    squares: Ints
    """The non-zero squares."""


def smallest_factor(value: int) -> int:
    """The least prime that divides `value`, which is at least 2."""
    return next((p for p in range(2, math.isqrt(value) + 1) if value % p == 0), value)


@functools.cache
def finite_field(order: int) -> Field:
    """The tables of GF(order)."""
    prime = smallest_factor(order)
    if prime ** round(math.log(order, prime)) != order:
        raise ValueError(f"There is no field of order {order}. Use a prime or a prime power.")
    if prime == order:
        values = np.arange(order)
        add = np.add.outer(values, values) % order
        mul = np.outer(values, values) % order
    else:
        import galois  # A second to import, so only for the fields that need it.

        elements = galois.GF(order, compile="python-calculate").elements
        add = np.array(elements[:, None] + elements[None, :], dtype=np.int64)
        mul = np.array(elements[:, None] * elements[None, :], dtype=np.int64)
    return Field(
        characteristic=prime,
        add=add,
        mul=mul,
        neg=(add == 0).argmax(axis=1),
        inv=(mul == 1).argmax(axis=1),
        squares=np.unique(mul.diagonal()[1:]),
    )
