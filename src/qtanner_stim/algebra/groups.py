"""Finite groups. A code needs only the permutations x -> a·x and x -> x·b, never a table."""

from __future__ import annotations

import abc
import numbers
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from .._types import Array, Ints, Json
from .._validation import MAX_GROUP_ORDER, check_limit, choice, fields, integer, sequence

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

    # Each kind subclasses Group, so its module can be imported only once this one has loaded.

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
        from .group_kinds import Cyclic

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
        from .group_kinds import Product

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
        from .group_kinds import Dihedral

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
        from .group_kinds import Dihedral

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
        from .group_kinds import Permutations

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
        from .group_kinds import PSL2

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
        from .group_kinds import Permutations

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
        from .group_kinds import Table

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
