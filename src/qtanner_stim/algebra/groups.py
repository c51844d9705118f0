"""Finite groups. A code needs only the permutations x -> a·x and x -> x·b, never a table.

`Group` comes first. A subclass for each kind of group then says how it numbers and multiplies its
elements, and `group_from_spec` reads a recipe's.
"""

from __future__ import annotations

import abc
import math
import numbers
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._types import Array, Flags, Ints, Json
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

MAX_FACTORS = 32
_MAX_SYMMETRIC_DEGREE = 9
"""9! is the last factorial within MAX_GROUP_ORDER."""


class Group(abc.ABC):
    """A finite group whose elements are numbered 0..order-1.

    Build one with a static method. Wherever an element is expected, give either its number or
    its explicit form, which each method describes.

    Attributes:
        order: The number of elements.
        spec: Plain data that says how the group was built, as in a recipe. Do not change it.

    >>> group = Group.dihedral(4)
    >>> group.element(group.multiply([0, 1], [1, 0]))  # s·r = r³·s
    [3, 1]
    """

    order: int
    spec: dict[str, Json]

    @staticmethod
    def cyclic(order: int) -> Group:
        """The integers modulo `order`.

        Args:
            order: The number of elements.

        Returns:
            The group. An element is an integer below `order`.

        >>> Group.cyclic(6).multiply(4, 5)
        3
        """
        return Cyclic(order)

    @staticmethod
    def product(*factors: Group) -> Group:
        """The direct product. An element is a list with one element of each factor.

        Args:
            *factors: Up to 32 groups.

        Returns:
            The group, numbered with the last factor changing fastest.

        >>> Group.product(Group.cyclic(2), Group.cyclic(3)).element(4)
        [1, 1]
        """
        return Product(factors)

    @staticmethod
    def dihedral(sides: int) -> Group:
        """The symmetries of a polygon, of order 2·sides. [i, j] is r^i·s^j.

        Args:
            sides: The polygon's sides, which is the order of r.

        Returns:
            The group, in which [i, j] has the number i + sides·j.

        >>> Group.dihedral(4).index([1, 1])
        5
        """
        sides = integer("sides", sides, 1)
        return Dihedral(sides, 0, {"type": "dihedral", "sides": sides})

    @staticmethod
    def quaternion(order: int = 8) -> Group:
        """The dicyclic group, with s² = r^(order/4); Q8 by default. [i, j] is r^i·s^j.

        Args:
            order: The number of elements, a multiple of 4.

        Returns:
            The group, in which r has half that order.

        >>> group = Group.quaternion()
        >>> group.element(group.multiply([0, 1], [0, 1]))
        [2, 0]
        """
        order = integer("order", order, 4)
        if order % 4:
            raise ValueError(f"A quaternion group's order is a multiple of 4, not {order}.")
        return Dihedral(order // 2, order // 4, {"type": "quaternion", "order": order})

    @staticmethod
    def symmetric(degree: int) -> Group:
        """All permutations of 0..degree-1, written as in `from_permutations`.

        Args:
            degree: The number of points, at most 9.

        Returns:
            The group, numbered in lexicographic order.

        >>> Group.symmetric(3).element(1)
        [0, 2, 1]
        """
        degree = integer("degree", degree, 1, _MAX_SYMMETRIC_DEGREE)
        points = list(range(degree))
        cycle = points[1:] + points[:1]
        swap = points[1::-1] + points[2:]
        return Permutations([cycle, swap], spec={"type": "symmetric", "degree": degree})

    @staticmethod
    def psl2(q: int) -> Group:
        """PSL(2, q) for a prime power q. An element is [[a, b], [c, d]], up to a scalar.

        Args:
            q: The order of the field. Its elements are integers, as in galois.

        Returns:
            The group of matrices whose determinant is a non-zero square.

        >>> Group.psl2(5).order
        60
        """
        return PSL2(q)

    @staticmethod
    def from_permutations(generators: Sequence[Sequence[int]]) -> Group:
        """The group that these generate. An element lists its images; (x·y)(t) = x(y(t)).

        Args:
            generators: Permutations of 0..degree-1, each as the list of its images.

        Returns:
            The group, numbered in lexicographic order.

        >>> Group.from_permutations([[1, 2, 0], [1, 0, 2]]).order
        6
        """
        return Permutations(generators)

    @staticmethod
    def from_table(table: Sequence[Sequence[int]] | Array) -> Group:
        """The group with x·y = table[x][y].

        Args:
            table: A square table of element numbers. It is checked to be a group's.

        Returns:
            The group. An element is a row number.

        >>> Group.from_table([[0, 1], [1, 0]]).multiply(1, 1)
        0
        """
        return Table(table)

    def index(self, element: Element) -> int:
        """The number of an element.

        Args:
            element: An element, by its number or in explicit form.

        Returns:
            An integer in 0..order-1.

        >>> Group.dihedral(3).index([0, 1])
        3
        """
        if isinstance(element, numbers.Integral):
            return integer(f"An element of {self}", element, 0, self.order - 1)
        return self._parse(element)

    def element(self, index: int) -> Json:
        """The explicit form of the element with this number.

        Args:
            index: An integer in 0..order-1.

        Returns:
            An integer or nested lists, as the method that built the group describes.

        >>> Group.dihedral(3).element(3)
        [0, 1]
        """
        return self._format(self.index(index))

    def multiply(self, x: Element, y: Element) -> int:
        """The number of x·y.

        Args:
            x: An element, by its number or in explicit form.
            y: Another.

        Returns:
            An integer in 0..order-1.

        >>> Group.cyclic(5).multiply(3, 4)
        2
        """
        return int(self.products(np.array([self.index(x)]), np.array([self.index(y)]))[0])

    def inverse(self, x: Element) -> int:
        """The number of the inverse of x.

        Args:
            x: An element, by its number or in explicit form.

        Returns:
            An integer in 0..order-1.

        >>> Group.cyclic(5).inverse(2)
        3
        """
        times_x = self.left(x)
        identity = np.argmax(times_x == self.index(x))
        return int(np.argmax(times_x == identity))

    def left(self, a: Element) -> Ints:
        """The permutation x -> a·x of the element numbers.

        Args:
            a: An element, by its number or in explicit form.

        Returns:
            The number of a·x for each x, of shape (order,).

        >>> Group.dihedral(3).left([0, 1]).tolist()
        [3, 5, 4, 0, 2, 1]
        """
        return self.products(np.full(self.order, self.index(a)), np.arange(self.order))

    def right(self, b: Element) -> Ints:
        """The permutation x -> x·b of the element numbers.

        Args:
            b: An element, by its number or in explicit form.

        Returns:
            The number of x·b for each x, of shape (order,).

        >>> Group.dihedral(3).right([0, 1]).tolist()
        [3, 4, 5, 0, 1, 2]
        """
        return self.products(np.arange(self.order), np.full(self.order, self.index(b)))

    def __repr__(self) -> str:
        return f"the {self.spec['type']} group of order {self.order}"

    def _set_order(self, order: int) -> None:
        check_limit("The order of the group", order, MAX_GROUP_ORDER)
        self.order = order

    def _parse(self, element: object) -> int:
        """The number of an element in explicit form. By default that form is the number."""
        return integer(f"An element of {self}", element)

    def _format(self, index: int) -> Json:
        """The inverse of `_parse`."""
        return index

    @abc.abstractmethod
    def products(self, x: Ints, y: Ints) -> Ints:
        """Many products at once. Unlike `multiply`, this does not check its arguments.

        Args:
            x: Element numbers, of shape (count,).
            y: As many more.

        Returns:
            The number of each x[i]·y[i].

        >>> Group.cyclic(5).products(np.array([1, 4]), np.array([2, 3])).tolist()
        [3, 2]
        """


class Cyclic(Group):
    def __init__(self, order: int) -> None:
        self._set_order(integer("order", order, 1))
        self.spec = {"type": "cyclic", "order": self.order}

    def products(self, x: Ints, y: Ints) -> Ints:
        return (x + y) % self.order


class Product(Group):
    def __init__(self, factors: Sequence[Group]) -> None:
        if not 1 <= len(factors) <= MAX_FACTORS or not all(isinstance(f, Group) for f in factors):
            raise ValueError(f"A product takes 1 to {MAX_FACTORS} groups, not {show(factors)}.")
        self._factors = factors
        self._shape = [factor.order for factor in factors]
        self._set_order(math.prod(self._shape))
        self.spec = {"type": "product", "factors": [factor.spec for factor in factors]}

    def _parse(self, element: object) -> int:
        parts = sequence(f"An element of {self}", element, len(self._factors))
        indices = [factor.index(part) for factor, part in zip(self._factors, parts, strict=True)]
        return int(np.ravel_multi_index(indices, self._shape))

    def _format(self, index: int) -> Json:
        parts = np.unravel_index(index, self._shape)
        return [f.element(int(part)) for f, part in zip(self._factors, parts, strict=True)]

    def products(self, x: Ints, y: Ints) -> Ints:
        xs = np.unravel_index(x, self._shape)
        ys = np.unravel_index(y, self._shape)
        parts = [f.products(a, b) for f, a, b in zip(self._factors, xs, ys, strict=True)]
        return np.asarray(np.ravel_multi_index(parts, self._shape))


class Dihedral(Group):
    """<r, s> with r^rotations = 1, s·r = r⁻¹·s and s² = r^square."""

    def __init__(self, rotations: int, square: int, spec: dict[str, Json]) -> None:
        self._set_order(2 * rotations)
        self._rotations = rotations
        self._square = square
        self.spec = spec

    def _parse(self, element: object) -> int:
        i, j = sequence(f"An element of {self}", element, 2)
        i = integer("The power of r", i, 0, self._rotations - 1)
        return i + self._rotations * integer("The power of s", j, 0, 1)

    def _format(self, index: int) -> Json:
        return [index % self._rotations, index // self._rotations]

    def products(self, x: Ints, y: Ints) -> Ints:
        x_s, x_r = np.divmod(x, self._rotations)
        y_s, y_r = np.divmod(y, self._rotations)
        # Moving x's s past y's rotation inverts that rotation, and two s make r^square.
        sign = 1 - 2 * x_s
        power_of_r = (x_r + sign * y_r + x_s * y_s * self._square) % self._rotations
        power_of_s = x_s ^ y_s
        return np.asarray(power_of_r + self._rotations * power_of_s)


def _permutation(what: str, value: object, degree: int | None) -> list[int]:
    images = [integer(f"An entry of {what}", image) for image in sequence(what, value, degree)]
    if not images or sorted(images) != list(range(len(images))):
        raise ValueError(f"{what} must list each of 0..{len(images) - 1} once, not {show(value)}.")
    return images


class Permutations(Group):
    """Elements are numbered in lexicographic order."""

    def __init__(
        self, generators: Sequence[Sequence[int]], spec: dict[str, Json] | None = None
    ) -> None:
        given = sequence("generators", generators)
        if not given:
            raise ValueError("A permutation group needs at least one generator.")
        degree = len(sequence("a generator", given[0]))
        given = [_permutation("a generator", generator, degree) for generator in given]
        self.spec = spec or {"type": "permutations", "generators": given}
        # Big-endian rows compare as byte strings in lexicographic order.
        self._key = np.dtype(f"V{4 * degree}")
        limit = min(MAX_GROUP_ORDER, MAX_PERMUTATION_ENTRIES // degree)
        # A breadth-first search from the identity.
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

    def _keys(self, images: ArrayLike) -> NDArray[np.void]:
        """Each row of images as one value that can be hashed and sorted."""
        return np.ascontiguousarray(images, dtype=">u4").view(self._key).ravel()

    def _find(self, images: ArrayLike) -> Ints:
        return np.asarray(np.searchsorted(self._keys(self._images), self._keys(images)))

    def _parse(self, element: object) -> int:
        images = _permutation(f"an element of {self}", element, self._images.shape[1])
        index = int(self._find([images])[0])
        if index == self.order or self._format(index) != images:
            raise ValueError(f"{show(images)} is not in {self}. Add it to the generators.")
        return index

    def _format(self, index: int) -> Json:
        return self._images[index].tolist()

    def products(self, x: Ints, y: Ints) -> Ints:
        return self._find(self._images[x[:, None], self._images[y]])


class Table(Group):
    def __init__(self, table: Sequence[Sequence[int]] | Array) -> None:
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
            left_first = self._table[self._table[:, middle]]  # (x·middle)·y
            right_first = self._table[:, self._table[middle]]  # x·(middle·y)
            if (left_first != right_first).any():
                raise ValueError("The table is not associative, so it is not a group's.")
            # Add all that it generates with the earlier ones, which need no test of their own.
            reached[middle] = True
            size = 0
            while size < reached.sum():
                size = reached.sum()
                reached[self._table[np.ix_(reached, reached)]] = True

    def products(self, x: Ints, y: Ints) -> Ints:
        return self._table[x, y]


class PSL2(Group):
    """Matrices whose determinant is a square, scaled to start with 1, in lexicographic order."""

    def __init__(self, q: int) -> None:
        q = integer("q", q, 2)
        self._q = q
        self._set_order(q * (q * q - 1) // math.gcd(2, q - 1))
        self._field = finite_field(q)
        self.spec = {"type": "psl2", "q": q}
        # A key is the four entries as base-q digits. They start with (0, 1), or with 1.
        keys = np.concatenate([np.arange(q**2, 2 * q**2), np.arange(q**3, 2 * q**3)])
        self._sorted = keys[self._is_member(*np.unravel_index(keys, [q] * 4))]

    def _is_member(self, *entries: int | Ints) -> Flags:
        a, b, c, d = entries
        field = self._field
        determinant = field.add[field.mul[a, d], field.neg[field.mul[b, c]]]
        return np.isin(determinant, field.squares)

    def _find(self, *entries: int | Ints) -> Ints:
        """The number of the matrix with these four entries, at any scale."""
        first_non_zero = np.where(entries[0], entries[0], entries[1])
        scale = self._field.inv[first_non_zero]
        scaled = [self._field.mul[entry, scale] for entry in entries]
        keys = np.ravel_multi_index(scaled, [self._q] * 4)
        return np.asarray(np.searchsorted(self._sorted, keys))

    def _parse(self, element: object) -> int:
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

    def _format(self, index: int) -> Json:
        return np.reshape(np.unravel_index(self._sorted[index], [self._q] * 4), (2, 2)).tolist()

    def products(self, x: Ints, y: Ints) -> Ints:
        add = self._field.add
        mul = self._field.mul
        a, b, c, d = np.unravel_index(self._sorted[x], [self._q] * 4)
        e, f, g, h = np.unravel_index(self._sorted[y], [self._q] * 4)
        return self._find(
            add[mul[a, e], mul[b, g]],
            add[mul[a, f], mul[b, h]],
            add[mul[c, e], mul[d, g]],
            add[mul[c, f], mul[d, h]],
        )


def _product_from_specs(factors: object) -> Group:
    specs = sequence("factors", factors)
    check_limit("The number of factors", len(specs), MAX_FACTORS)
    return Group.product(*map(group_from_spec, specs))


# For each type in a recipe: the key that holds its argument, and what builds it.
_TYPES: dict[str, tuple[str, Callable[[Json], Group]]] = {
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
    keys_of_any_type = sorted({key for key, _ in _TYPES.values()})
    given = fields("The group", spec, ["type"], keys_of_any_type)
    key, build = _TYPES[choice("The group's type", given["type"], _TYPES)]
    fields("The group", spec, ["type", key])
    return build(given[key])
