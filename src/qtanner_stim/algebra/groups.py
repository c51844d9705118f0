"""Finite groups. A code needs only the permutations x -> a·x and x -> x·b, never a table."""

from __future__ import annotations

import abc
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._types import Array, Ints
from .._validation import (
    MAX_GROUP_ORDER,
    MAX_PERMUTATION_ENTRIES,
    MAX_TABLE_ORDER,
    check_limit,
    choice,
    fields,
    integer,
    sequence,
    show,
)
from .fields import finite_field

Element: TypeAlias = int | np.integer | Sequence["Element"] | Array
"""An element of a group, by its number or in its explicit form."""


class Group(abc.ABC):
    """A finite group whose elements are numbered 0..order-1.

    Build one with a static method. Wherever an element is expected, give either its number or
    its explicit form, which each method describes.

    >>> group = Group.dihedral(4)
    >>> group.element(group.multiply([0, 1], [1, 0]))  # s·r = r³·s
    [3, 1]
    """

    order: int
    spec: dict[str, Any]

    @staticmethod
    def cyclic(order: int) -> Group:
        """The integers modulo `order`."""
        return _Cyclic(order)

    @staticmethod
    def product(*factors: Group) -> Group:
        """The direct product. An element is a list with one element of each factor."""
        return _Product(factors)

    @staticmethod
    def dihedral(sides: int) -> Group:
        """The symmetries of a polygon, of order 2·sides. [i, j] is r^i·s^j."""
        sides = integer("sides", sides, 1)
        return _Dihedral(sides, 0, {"type": "dihedral", "sides": sides})

    @staticmethod
    def quaternion(order: int = 8) -> Group:
        """The dicyclic group, with s² = r^(order/4); Q8 by default. [i, j] is r^i·s^j."""
        order = integer("order", order, 4)
        if order % 4:
            raise ValueError(f"A quaternion group's order is a multiple of 4, not {order}.")
        return _Dihedral(order // 2, order // 4, {"type": "quaternion", "order": order})

    @staticmethod
    def symmetric(degree: int) -> Group:
        """All permutations of 0..degree-1, written as in `from_permutations`."""
        points = list(range(integer("degree", degree, 1, 9)))
        group = _Permutations([points[1:] + points[:1], points[1::-1] + points[2:]])
        group.spec = {"type": "symmetric", "degree": len(points)}
        return group

    @staticmethod
    def psl2(q: int) -> Group:
        """PSL(2, q) for a prime power q. An element is [[a, b], [c, d]], up to a scalar."""
        return _PSL2(q)

    @staticmethod
    def from_permutations(generators: Sequence[Sequence[int]]) -> Group:
        """The group that these generate. An element lists its images; (x·y)(t) = x(y(t))."""
        return _Permutations(generators)

    @staticmethod
    def from_table(table: Any) -> Group:
        """The group with x·y = table[x][y]."""
        return _Table(table)

    def index(self, element: Any) -> int:
        """The number of an element."""
        if isinstance(element, numbers.Integral):
            return integer(f"An element of {self}", element, 0, self.order - 1)
        return self._parse(element)

    def element(self, index: int) -> Any:
        """The explicit form of the element with this number."""
        return self._format(self.index(index))

    def multiply(self, x: Any, y: Any) -> int:
        """The number of x·y."""
        return int(self.products(np.array([self.index(x)]), np.array([self.index(y)]))[0])

    def inverse(self, x: Any) -> int:
        """The number of the inverse of x."""
        left = self.left(x)
        return int(np.argmax(left == np.argmax(left == self.index(x))))

    def left(self, a: Any) -> Ints:
        """The permutation x -> a·x of the element numbers."""
        return self.products(np.full(self.order, self.index(a)), np.arange(self.order))

    def right(self, b: Any) -> Ints:
        """The permutation x -> x·b of the element numbers."""
        return self.products(np.arange(self.order), np.full(self.order, self.index(b)))

    def __repr__(self) -> str:
        return f"the {self.spec['type']} group of order {self.order}"

    def _set_order(self, order: int) -> None:
        check_limit("The order of the group", order, MAX_GROUP_ORDER)
        self.order = order

    def _parse(self, element: Any) -> int:
        return integer(f"An element of {self}", element)

    def _format(self, index: int) -> Any:
        return index

    @abc.abstractmethod
    def products(self, x: Ints, y: Ints) -> Ints:
        """The products of two equally long lists of element numbers."""


class _Cyclic(Group):
    def __init__(self, order: int) -> None:
        self._set_order(integer("order", order, 1))
        self.spec = {"type": "cyclic", "order": self.order}

    def products(self, x: Ints, y: Ints) -> Ints:
        return (x + y) % self.order


class _Product(Group):
    def __init__(self, factors: Sequence[Group]) -> None:
        if not 1 <= len(factors) <= 32 or not all(isinstance(f, Group) for f in factors):
            raise ValueError(f"A product takes 1 to 32 groups, not {show(factors)}.")
        self._factors = factors
        self._shape = [factor.order for factor in factors]
        self._set_order(math.prod(self._shape))
        self.spec = {"type": "product", "factors": [factor.spec for factor in factors]}

    def _parse(self, element: Any) -> int:
        parts = sequence(f"An element of {self}", element, len(self._factors))
        indices = [factor.index(part) for factor, part in zip(self._factors, parts, strict=True)]
        return int(np.ravel_multi_index(indices, self._shape))

    def _format(self, index: int) -> Any:
        parts = np.unravel_index(index, self._shape)
        return [f.element(int(part)) for f, part in zip(self._factors, parts, strict=True)]

    def products(self, x: Ints, y: Ints) -> Ints:
        xs, ys = np.unravel_index(x, self._shape), np.unravel_index(y, self._shape)
        parts = [f.products(a, b) for f, a, b in zip(self._factors, xs, ys, strict=True)]
        return np.asarray(np.ravel_multi_index(parts, self._shape))


class _Dihedral(Group):
    """<r, s> with r^rotations = 1, s·r = r⁻¹·s and s² = r^square."""

    def __init__(self, rotations: int, square: int, spec: dict[str, Any]) -> None:
        self._set_order(2 * rotations)
        self._rotations, self._square, self.spec = rotations, square, spec

    def _parse(self, element: Any) -> int:
        i, j = sequence(f"An element of {self}", element, 2)
        i = integer("The power of r", i, 0, self._rotations - 1)
        return i + self._rotations * integer("The power of s", j, 0, 1)

    def _format(self, index: int) -> Any:
        return [index % self._rotations, index // self._rotations]

    def products(self, x: Ints, y: Ints) -> Ints:
        (xj, xi), (yj, yi) = np.divmod(x, self._rotations), np.divmod(y, self._rotations)
        power = (xi + (1 - 2 * xj) * yi + xj * yj * self._square) % self._rotations
        return np.asarray(power + self._rotations * (xj ^ yj))


def _permutation(what: str, value: Any, degree: int | None) -> list[int]:
    images = [integer(f"An entry of {what}", image) for image in sequence(what, value, degree)]
    if not images or sorted(images) != list(range(len(images))):
        raise ValueError(f"{what} must list each of 0..{len(images) - 1} once, not {show(value)}.")
    return images


class _Permutations(Group):
    """Elements are numbered in lexicographic order."""

    def __init__(self, generators: Sequence[Sequence[int]]) -> None:
        given = sequence("generators", generators)
        if not given:
            raise ValueError("A permutation group needs at least one generator.")
        degree = len(sequence("a generator", given[0]))
        given = [_permutation("a generator", generator, degree) for generator in given]
        self.spec = {"type": "permutations", "generators": given}
        # Big-endian rows compare as byte strings in lexicographic order.
        self._key = np.dtype(f"V{4 * degree}")
        limit = min(MAX_GROUP_ORDER, MAX_PERMUTATION_ENTRIES // degree)
        frontier = np.arange(degree, dtype=">u4")[None]
        seen = {frontier.tobytes()}
        while len(frontier):
            fresh: set[bytes] = set()
            for generator in given:
                fresh |= set(self._keys(frontier[:, generator]).tolist()) - seen
                check_limit("The order of the group, so far,", len(seen) + len(fresh), limit)
            seen |= fresh
            frontier = np.frombuffer(b"".join(fresh), ">u4").reshape(-1, degree)
        self._set_order(len(seen))
        self._images = np.frombuffer(b"".join(sorted(seen)), ">u4").reshape(-1, degree)

    def _keys(self, images: Any) -> Any:
        return np.ascontiguousarray(images, dtype=">u4").view(self._key).ravel()

    def _find(self, images: Any) -> Ints:
        return np.asarray(np.searchsorted(self._keys(self._images), self._keys(images)))

    def _parse(self, element: Any) -> int:
        images = _permutation(f"an element of {self}", element, self._images.shape[1])
        index = int(self._find([images])[0])
        if index == self.order or self._format(index) != images:
            raise ValueError(f"{show(images)} is not in {self}. Add it to the generators.")
        return index

    def _format(self, index: int) -> Any:
        return self._images[index].tolist()

    def products(self, x: Ints, y: Ints) -> Ints:
        return self._find(self._images[x[:, None], self._images[y]])


class _Table(Group):
    def __init__(self, table: Any) -> None:
        check_limit(
            "The order of a group given by a table",
            len(table) if isinstance(table, np.ndarray) else len(sequence("table", table)),
            MAX_TABLE_ORDER,
            "Give it by permutations instead.",
        )
        rows = [_permutation("a row of the table", r, len(table)) for r in sequence("table", table)]
        self._set_order(integer("The number of rows of the table", len(rows), 1))
        self._table = np.array(rows)
        self.spec = {"type": "table", "table": rows}
        if (np.sort(self._table, axis=0) != np.arange(self.order)[:, None]).any():
            raise ValueError("Each column of a group's table must list every element once.")
        # Light's test: associativity need only hold with a generator in the middle.
        reached = np.zeros(self.order, bool)
        while not reached.all():
            middle = int(np.argmin(reached))
            if (self._table[self._table[:, middle]] != self._table[:, self._table[middle]]).any():
                raise ValueError("The table is not associative, so it is not a group's.")
            reached[middle], size = True, 0
            while size < reached.sum():
                size = reached.sum()
                reached[self._table[np.ix_(reached, reached)]] = True

    def products(self, x: Ints, y: Ints) -> Ints:
        return self._table[x, y]


class _PSL2(Group):
    """Matrices whose determinant is a square, scaled to start with 1, in lexicographic order."""

    def __init__(self, q: int) -> None:
        self._q = q = integer("q", q, 2)
        self._set_order(q * (q * q - 1) // (1 + q % 2))
        self._field = finite_field(q)
        self.spec = {"type": "psl2", "q": q}
        keys = np.concatenate([np.arange(q**2, 2 * q**2), np.arange(q**3, 2 * q**3)])
        self._sorted = keys[self._is_member(*np.unravel_index(keys, [q] * 4))]

    def _is_member(self, a: Any, b: Any, c: Any, d: Any) -> Any:
        f = self._field
        return np.isin(f.add[f.mul[a, d], f.neg[f.mul[b, c]]], f.squares)

    def _find(self, *entries: Any) -> Ints:
        scale = self._field.inv[np.where(entries[0], entries[0], entries[1])]
        scaled = [self._field.mul[entry, scale] for entry in entries]
        keys = np.ravel_multi_index(scaled, [self._q] * 4)
        return np.asarray(np.searchsorted(self._sorted, keys))

    def _parse(self, element: Any) -> int:
        rows = sequence(f"An element of {self}", element, 2)
        entries = [
            integer(f"An entry of GF({self._q})", entry, 0, self._q - 1)
            for row in rows
            for entry in sequence("A row of a 2 × 2 matrix", row, 2)
        ]
        if not self._is_member(*entries):
            raise ValueError(
                f"{show(rows)} is not in PSL(2,{self._q}): "
                "its determinant must be a non-zero square."
            )
        return int(self._find(*entries))

    def _format(self, index: int) -> Any:
        return np.reshape(np.unravel_index(self._sorted[index], [self._q] * 4), (2, 2)).tolist()

    def products(self, x: Ints, y: Ints) -> Ints:
        add, mul = self._field.add, self._field.mul
        a, b, c, d = np.unravel_index(self._sorted[x], [self._q] * 4)
        e, f, g, h = np.unravel_index(self._sorted[y], [self._q] * 4)
        rows, columns = ((a, b), (c, d)), ((e, g), (f, h))
        return self._find(*(add[mul[s, u], mul[t, v]] for s, t in rows for u, v in columns))


def _product_from_specs(factors: Any) -> Group:
    specs = sequence("factors", factors)
    check_limit("The number of factors", len(specs), 32)
    return Group.product(*map(group_from_spec, specs))


_TYPES: dict[str, tuple[str, Callable[[Any], Group]]] = {
    "cyclic": ("order", Group.cyclic),
    "product": ("factors", _product_from_specs),
    "dihedral": ("sides", Group.dihedral),
    "quaternion": ("order", Group.quaternion),
    "symmetric": ("degree", Group.symmetric),
    "psl2": ("q", Group.psl2),
    "permutations": ("generators", Group.from_permutations),
    "table": ("table", Group.from_table),
}


def group_from_spec(spec: object) -> Group:
    """The group that a recipe describes."""
    given = fields("The group", spec, ["type"], sorted({key for key, _ in _TYPES.values()}))
    key, build = _TYPES[choice("The group's type", given["type"], _TYPES)]
    return build(fields("The group", spec, ["type", key])[key])
