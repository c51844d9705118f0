"""Permutations as rows of images: the group that some generate, and a group's table of them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._util.types import Ints
from .._util.validation import (
    MAX_GROUP_ORDER,
    MAX_PERMUTATION_ENTRIES,
    MAX_TABLE_ORDER,
    check_limit,
    integer,
    sequence,
    show,
)

_IMAGE = np.dtype(">u4")
"""Big-endian, so that rows compare as byte strings in lexicographic order."""


def read(what: str, value: object, degree: int) -> list[int]:
    """A user's permutation of 0..degree-1."""
    images = [integer(f"An entry of {what}", image) for image in sequence(what, value, degree)]
    if not images or sorted(images) != list(range(len(images))):
        raise ValueError(f"{what} must list each of 0..{len(images) - 1} once, not {show(value)}.")
    return images


def read_generators(generators: object) -> list[list[int]]:
    """A user's permutations, of one degree."""
    given = sequence("generators", generators)
    if not given:
        raise ValueError("A permutation group needs at least one generator.")
    degree = len(sequence("a generator", given[0]))
    return [read("a generator", generator, degree) for generator in given]


def generate(generators: list[list[int]]) -> NDArray[np.uint32]:
    """All products of the generators, in lexicographic order."""
    degree = len(generators[0])
    limit = min(MAX_GROUP_ORDER, MAX_PERMUTATION_ENTRIES // degree)
    # A breadth-first search from the identity.
    frontier = np.arange(degree, dtype=_IMAGE)[None]
    seen = {frontier.tobytes()}
    while len(frontier):
        fresh: set[bytes] = set()
        for generator in generators:
            fresh |= set(_keys(frontier[:, generator]).tolist()) - seen
            check_limit("The order of the group, so far,", len(seen) + len(fresh), limit)
        seen |= fresh
        frontier = np.frombuffer(b"".join(fresh), _IMAGE).reshape(-1, degree)
    return np.frombuffer(b"".join(sorted(seen)), _IMAGE).reshape(-1, degree)


def find(ordered: NDArray[np.uint32], wanted: ArrayLike) -> Ints:
    """The place of each wanted row among rows in lexicographic order, or where it would go."""
    return np.searchsorted(_keys(ordered), _keys(wanted))


def _keys(images: ArrayLike) -> NDArray[np.void]:
    """Each row of images as one value that can be hashed and sorted."""
    rows = np.ascontiguousarray(images, dtype=_IMAGE)
    return rows.view(f"V{_IMAGE.itemsize * rows.shape[1]}").ravel()


def read_table(value: object) -> Ints:
    """A user's multiplication table, checked to be a group's."""
    order = len(value) if isinstance(value, np.ndarray) else len(sequence("table", value))
    remedy = "Give it by permutations instead."
    check_limit("The order of a group given by a table", order, MAX_TABLE_ORDER, remedy)
    integer("The number of rows of the table", order, 1)
    table = np.array([read("a row of the table", row, order) for row in sequence("table", value)])
    if (np.sort(table, axis=0) != np.arange(order)[:, None]).any():
        raise ValueError("Each column of a group's table must list every element once.")
    if not _is_associative(table):
        raise ValueError("The table is not associative, so it is not a group's.")
    return table


def _is_associative(table: Ints) -> bool:
    """Light's test: associativity need only hold with a generator in the middle."""
    reached = np.zeros(len(table), bool)
    while not reached.all():
        middle = int(np.argmin(reached))
        left_first = table[table[:, middle]]  # (x·middle)·y
        right_first = table[:, table[middle]]  # x·(middle·y)
        if (left_first != right_first).any():
            return False
        # Add all that it generates with the earlier ones, which need no test of their own.
        reached[middle] = True
        size = 0
        while size < reached.sum():
            size = reached.sum()
            reached[table[np.ix_(reached, reached)]] = True
    return True
