"""Paulis as small integers: one bit for the X part, and one for the Z part."""

from .._util.types import Basis, Flags, Ints

X = 1
Z = 2
Y = X | Z
LETTERS = "IXZY"
OF_BASIS: dict[Basis, int] = {"x": X, "z": Z}


def anticommute(one: Ints, other: Ints | int) -> Flags:
    """Element by element."""
    return (one != other) & (one != 0) & (other != 0)
