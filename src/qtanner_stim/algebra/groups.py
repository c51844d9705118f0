"""Finite groups. A code needs only the permutations x -> a·x and x -> x·b, never a table.

`Group` comes first. A subclass for each kind of group then says how it numbers and multiplies its
elements. They share this module because `Group` builds them.
"""

from __future__ import annotations

import abc
import math
import numbers
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from .._util.types import Array, Ints, Json
from .._util.validation import MAX_GROUP_ORDER, check_limit, integer, sequence, show
from . import permutations, projective

Element: TypeAlias = int | np.integer | Sequence["Element"] | Array
"""An element of a group, by its number or in its explicit form."""

MAX_FACTORS = 32
_LETTERS = "xyzw"
"""The names of generators, in order. Those of a dihedral or quaternion group are r and s."""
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
        return DirectProduct(factors)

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
        return Metacyclic(sides, 2, -1, 0, {"type": "dihedral", "sides": sides})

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
        return Metacyclic(order // 2, 2, -1, order // 4, {"type": "quaternion", "order": order})

    @staticmethod
    def semidirect(normal: int, acting: int, power: int) -> Group:
        """The semidirect product of two cyclic groups, with y·x·y⁻¹ = x^power. [i, j] is x^i·y^j.

        Args:
            normal: The order of x.
            acting: The order of y.
            power: An integer with power^acting = 1 modulo `normal`.

        Returns:
            The group, in which [i, j] has the number i + normal·j.

        >>> group = Group.semidirect(15, 2, 11)
        >>> group.element(group.multiply([0, 1], [1, 0]))
        [11, 1]
        """
        normal = integer("normal", normal, 1)
        acting = integer("acting", acting, 1)
        power = integer("power", power, -MAX_GROUP_ORDER) % normal
        if pow(power, acting, normal) != 1 % normal:
            raise ValueError(
                f"There is no such group, as {power}^{acting} is not 1 modulo {normal}. "
                "Choose another power."
            )
        spec = {"type": "semidirect", "normal": normal, "acting": acting, "power": power}
        return Metacyclic(normal, acting, power, 0, spec)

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
        return TableGroup(table)

    @cached_property
    def identity(self) -> int:
        """The number of the identity."""
        return int(np.argmax(self.left(0) == 0))

    @property
    def generators(self) -> dict[str, int]:
        """The numbers of the elements that a polynomial can name, by their names.

        >>> Group.product(Group.cyclic(4), Group.dihedral(5)).generators
        {'x': 10, 'r': 1, 's': 5}
        """
        return {}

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
        return int(np.argmax(self.left(x) == self.identity))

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

    @property
    def generators(self) -> dict[str, int]:
        return {"x": 1 % self.order}

    def products(self, x: Ints, y: Ints) -> Ints:
        return (x + y) % self.order


class DirectProduct(Group):
    def __init__(self, factors: Sequence[Group]) -> None:
        if not 1 <= len(factors) <= MAX_FACTORS or not all(isinstance(f, Group) for f in factors):
            raise ValueError(f"A product takes 1 to {MAX_FACTORS} groups, not {show(factors)}.")
        self._factors = factors
        self._shape = [factor.order for factor in factors]
        self._set_order(math.prod(self._shape))
        self.spec = {"type": "product", "factors": [factor.spec for factor in factors]}

    @property
    def generators(self) -> dict[str, int]:
        named: dict[str, int] = {}
        unused = list(_LETTERS)
        for place, factor in enumerate(self._factors):
            for name, element in factor.generators.items():
                parts = [each.identity for each in self._factors]
                parts[place] = element
                if name not in _LETTERS and name not in named:
                    named[name] = self.index(parts)
                elif unused:
                    named[unused.pop(0)] = self.index(parts)
        return named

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


class Metacyclic(Group):
    """<r, s> with r^normal = 1, s·r·s⁻¹ = r^power and s^acting = r^carry."""

    def __init__(
        self, normal: int, acting: int, power: int, carry: int, spec: dict[str, Json]
    ) -> None:
        self._set_order(normal * acting)
        self._normal = normal
        self._acting = acting
        self._powers = np.array([pow(power, j, normal) for j in range(acting)], np.int64)
        self._carry = carry
        self._names = ("x", "y") if spec["type"] == "semidirect" else ("r", "s")
        self.spec = spec

    @property
    def generators(self) -> dict[str, int]:
        r, s = self._names
        return {r: 1 % self._normal, s: self._normal % self.order}

    def _parse(self, element: object) -> int:
        i, j = sequence(f"An element of {self}", element, 2)
        r, s = self._names
        i = integer(f"The power of {r}", i, 0, self._normal - 1)
        return i + self._normal * integer(f"The power of {s}", j, 0, self._acting - 1)

    def _format(self, index: int) -> Json:
        return [index % self._normal, index // self._normal]

    def products(self, x: Ints, y: Ints) -> Ints:
        x_s, x_r = np.divmod(x, self._normal)
        y_s, y_r = np.divmod(y, self._normal)
        wraps, power_of_s = np.divmod(x_s + y_s, self._acting)
        # Each s that moves past y's power of r raises it to `power`.
        power_of_r = (x_r + self._powers[x_s] * y_r + wraps * self._carry) % self._normal
        return np.asarray(power_of_r + self._normal * power_of_s)


class Permutations(Group):
    """Elements are numbered in lexicographic order."""

    def __init__(
        self, generators: Sequence[Sequence[int]], spec: dict[str, Json] | None = None
    ) -> None:
        given = permutations.read_generators(generators)
        self.spec = spec or {"type": "permutations", "generators": given}
        self._given = given
        self._images = permutations.generate(given)
        self._set_order(len(self._images))

    @property
    def generators(self) -> dict[str, int]:
        return dict(zip(_LETTERS, map(self.index, self._given), strict=False))

    def _parse(self, element: object) -> int:
        images = permutations.read(f"an element of {self}", element, self._images.shape[1])
        index = int(permutations.find(self._images, [images])[0])
        if index == self.order or self._format(index) != images:
            raise ValueError(f"{show(images)} is not in {self}. Add it to the generators.")
        return index

    def _format(self, index: int) -> Json:
        return self._images[index].tolist()

    def products(self, x: Ints, y: Ints) -> Ints:
        return permutations.find(self._images, self._images[x[:, None], self._images[y]])


class TableGroup(Group):
    def __init__(self, table: Sequence[Sequence[int]] | Array) -> None:
        self._table = permutations.read_table(table)
        self._set_order(len(self._table))
        self.spec = {"type": "table", "table": self._table.tolist()}

    def products(self, x: Ints, y: Ints) -> Ints:
        return self._table[x, y]


class PSL2(Group):
    """Matrices whose determinant is a square, scaled to start with 1, in lexicographic order."""

    def __init__(self, q: int) -> None:
        self._q = integer("q", q, 2)
        self._set_order(projective.group_order(self._q))
        self.spec = {"type": "psl2", "q": self._q}
        self._sorted = projective.all_keys(self._q)

    def _parse(self, element: object) -> int:
        key = projective.read_key(f"An element of {self}", element, self._q)
        return int(np.searchsorted(self._sorted, key))

    def _format(self, index: int) -> Json:
        return np.reshape(projective.entries(self._sorted[index], self._q), (2, 2)).tolist()

    def products(self, x: Ints, y: Ints) -> Ints:
        keys = projective.multiply(self._sorted[x], self._sorted[y], self._q)
        return np.searchsorted(self._sorted, keys)
