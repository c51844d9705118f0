"""The multisets A and B of a Cayley complex: explicit, random or Ramanujan."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import scipy.sparse

from .._util.types import Array, Floats, Ints, Json
from .._util.validation import MAX_LOCAL_LENGTH, choice, fields, integer, sequence
from .fields import Field, finite_field, smallest_factor
from .groups import Element, Group

_MAX_ORDER_FOR_DENSE_SVD = 200


class GeneratingSet:
    """An ordered multiset of elements of a group. Codes also accept a plain list.

    Args:
        group: The group.
        elements: Its elements, by number or in explicit form. Repeats are allowed.

    Attributes:
        group: The group.
        elements: The numbers of the elements, in order.
        spec: Plain data that says how the set was built, as in a recipe. Do not change it.

    >>> s = GeneratingSet.lps(5, 11)
    >>> len(s), s.group.order, s.second_eigenvalue() <= 2 * 5**0.5
    (6, 660, True)
    """

    def __init__(self, group: Group, elements: Sequence[Element] | Array) -> None:
        if not isinstance(group, Group):
            raise ValueError(f"group must be a Group, such as Group.cyclic(6), not {type(group)}.")
        elements = sequence("A generating set", elements)
        integer("The size of a generating set", len(elements), 1, MAX_LOCAL_LENGTH)
        self.group = group
        self.elements = tuple(group.index(element) for element in elements)
        self.spec: Json = [group.element(element) for element in self.elements]

    @classmethod
    def random(cls, group: Group, size: int, *, seed: int = 0) -> GeneratingSet:
        """Distinct random elements, closed under inverse and without the identity.

        Args:
            group: The group to draw from.
            size: The number of elements.
            seed: The same seed gives the same set.

        Returns:
            The set, with each inverse right after its element.

        >>> len(GeneratingSet.random(Group.symmetric(4), 6, seed=1))
        6
        """
        size = integer("size", size, 1, MAX_LOCAL_LENGTH)
        seed = integer("seed", seed)
        # Only Random.random is promised to give the same stream in every Python.
        draw = random.Random(seed).random
        everything = np.arange(group.order)
        squares = group.products(everything, everything)
        identity = int(np.argmax(squares == everything))
        unused = [x for x in range(group.order) if x != identity]
        involutions = [x for x in unused if squares[x] == identity]
        others = [x for x in unused if squares[x] != identity]
        chosen: list[int] = []
        while len(chosen) < size:
            # Any other element brings its inverse along, so the last place needs an involution.
            pool = others if others and size - len(chosen) > 1 else involutions
            if not pool:
                raise ValueError(
                    f"No {size} elements of {group} are closed under inverse and leave out the "
                    "identity. Use a larger group, or an even size."
                )
            element = pool[int(draw() * len(pool))]
            for member in dict.fromkeys([element, group.inverse(element)]):
                pool.remove(member)
                chosen.append(member)
        return _of_family(cls(group, chosen), "random", size=size, seed=seed)

    @classmethod
    def lps(cls, p: int, q: int) -> GeneratingSet:
        """The p + 1 Lubotzky-Phillips-Sarnak generators of PSL(2, q).

        Args:
            p: An odd prime that is a square modulo q.
            q: An odd prime above 2√p.

        Returns:
            A set whose Cayley graph is Ramanujan. Its `group` is PSL(2, q).

        >>> len(GeneratingSet.lps(5, 11))
        6
        """
        p = integer("p", p, 3, MAX_LOCAL_LENGTH - 1)
        q = integer("q", q, 3)
        group = Group.psl2(q)
        if smallest_factor(p) != p or smallest_factor(q) != q or q * q <= 4 * p:
            raise ValueError(f"LPS sets need odd primes with q > 2√p, not p = {p} and q = {q}.")
        if pow(p, (q - 1) // 2, q) != 1:  # Euler's criterion.
            good = [r for r in range(11, 100) if smallest_factor(r) == r and r * r > 4 * p]
            good = [r for r in good if pow(p, (r - 1) // 2, r) == 1]
            raise ValueError(f"{p} is not a square modulo {q}, so try q in {good}.")
        # With x² + y² = −1, the quaternions modulo q are 2 × 2 matrices.
        x, y = next((x, y) for x in range(q) for y in range(q) if (x * x + y * y + 1) % q == 0)
        matrices = [
            np.array(
                [[a + b * x + d * y, c + d * x - b * y], [d * x - c - b * y, a - b * x - d * y]]
            )
            for a, b, c, d in _quaternions_of_norm(p)
        ]
        return _of_family(cls(group, [matrix % q for matrix in matrices]), "lps", p=p, q=q)

    @classmethod
    def morgenstern(cls, q: int, power: int = 2) -> GeneratingSet:
        """Morgenstern's q + 1 generators of PSL(2, q^power), for a prime power q and even power.

        Args:
            q: A prime power.
            power: An even exponent.

        Returns:
            A set whose Cayley graph is Ramanujan. Its `group` is PSL(2, q^power).

        >>> members = GeneratingSet.morgenstern(2)
        >>> len(members), members.group.order
        (3, 60)
        """
        q = integer("q", q, 2, MAX_LOCAL_LENGTH - 1)
        power = integer("power", power, 2, 64)
        if power % 2:
            raise ValueError(f"Morgenstern's construction needs an even power, not {power}.")
        finite_field(q)  # Refuses a q that is no prime power.
        # The cap is far above the limit on groups. It only keeps the error message short.
        group = Group.psl2(min(q**power, 2**32))
        matrices = _morgenstern_matrices(finite_field(q**power), q, power)
        return _of_family(cls(group, matrices), "morgenstern", q=q, power=power)

    def second_eigenvalue(self) -> float:
        """The second largest singular value of the Cayley graph's adjacency matrix.

        The graph is Ramanujan when this is at most 2√(size − 1).

        Returns:
            A value from 0 to the size of the set. Smaller means better expansion.

        >>> round(GeneratingSet(Group.cyclic(4), [1, 2, 3]).second_eigenvalue(), 6)
        1.0
        """
        from scipy.sparse.linalg import LinearOperator, eigsh

        order = self.group.order
        targets = self.left().T.ravel()
        starts = np.arange(0, len(targets) + 1, len(self))
        adjacency = scipy.sparse.csr_matrix(
            (np.ones(len(targets)), targets, starts), (order, order)
        )
        # The largest singular value belongs to the constant vector, so both ways project it out.
        if order <= _MAX_ORDER_FOR_DENSE_SVD:
            return float(np.linalg.norm(adjacency.toarray() - len(self) / order, 2))

        def squared(vector: Floats) -> Floats:
            return np.asarray(adjacency.T @ (adjacency @ (vector - vector.mean())))

        operator = LinearOperator((order, order), matvec=squared, dtype=np.float64)
        start = np.random.default_rng(0).standard_normal(order)
        return math.sqrt(eigsh(operator, k=1, v0=start, tol=1e-9, return_eigenvectors=False)[0])

    def left(self) -> Ints:
        """The numbers of a·g, indexed [a, g].

        Returns:
            An array of shape (size, group order).

        >>> GeneratingSet(Group.cyclic(3), [1, 2]).left().tolist()
        [[1, 2, 0], [2, 0, 1]]
        """
        return np.stack([self.group.left(a) for a in self.elements]).astype(np.int32)

    def right(self) -> Ints:
        """The numbers of g·b, indexed [b, g].

        Returns:
            An array of shape (size, group order).

        >>> GeneratingSet(Group.cyclic(3), [1, 2]).right().tolist()
        [[1, 2, 0], [2, 0, 1]]
        """
        return np.stack([self.group.right(b) for b in self.elements]).astype(np.int32)

    def __len__(self) -> int:
        return len(self.elements)


GeneratingSetLike: TypeAlias = GeneratingSet | Sequence[Element] | Array | Mapping[str, Json]
"""A GeneratingSet, a list of elements, or a recipe's description of a family."""


def as_generating_set(group: Group, value: GeneratingSetLike) -> GeneratingSet:
    """A set of `group`, from a GeneratingSet, a list of elements or a recipe's family."""
    if isinstance(value, Mapping):
        keys = {"random": ["size", "seed"], "lps": ["p", "q"], "morgenstern": ["q", "power"]}
        family = choice("A generating set's family", value.get("family"), keys)
        spec = fields("A generating set", value, ["family", *keys[family]])
        arguments = {key: spec[key] for key in keys[family]}
        if family == "random":
            arguments["group"] = group
        value = getattr(GeneratingSet, family)(**arguments)
    if not isinstance(value, GeneratingSet):
        return GeneratingSet(group, value)
    if not isinstance(group, Group) or value.group.spec != group.spec:
        raise ValueError(f"The set belongs to {value.group}, not to {group}. Use its `group`.")
    return value


def _of_family(members: GeneratingSet, family: str, **arguments: int) -> GeneratingSet:
    """Have recipes name the set by its family, in place of a list of its elements."""
    members.spec = {"family": family, **arguments}
    return members


def _quaternions_of_norm(p: int) -> list[tuple[int, ...]]:
    """One from each of the p + 1 classes of integer quaternions of norm p, up to units."""
    bound = math.isqrt(p)
    return [
        parts
        for parts in itertools.product(range(-bound, bound + 1), repeat=4)
        if sum(part * part for part in parts) == p
        and all((parts[0] - part) % 2 for part in parts[1:])
        and parts > (0, 0, 0, 0)
    ]


def _morgenstern_matrices(field: Field, q: int, power: int) -> list[list[list[int]]]:
    """The generators of Morgenstern, J. Combin. Theory B 62 (1994), over GF(q^power)."""
    add = field.add
    mul = field.mul
    neg = field.neg
    everything = np.arange(len(add))
    # The map z -> z^q, which fixes just the subfield GF(q).
    frobenius = np.ones_like(everything)
    for _ in range(q):
        frobenius = mul[frobenius, everything]
    subfield = np.flatnonzero(frobenius == everything)

    # x generates the field over GF(q). It is the determinant, so must be a square.
    generates = np.isin(everything, field.squares)
    image = frobenius
    for _ in range(power - 1):
        generates = generates & (image != everything)
        image = frobenius[image]
    x = int(np.argmax(generates))

    # i is a root of a quadratic that is irreducible over GF(q): i² = ε, or i² + i = ε for even q.
    even = field.characteristic == 2
    quadratic = add[mul.diagonal(), everything] if even else mul.diagonal()
    i = int(np.argmax(np.isin(quadratic, subfield) & (frobenius != everything)))
    norm = 1 if even else neg[1]
    lower_left_factor = x if even else add[x, neg[1]]
    points = [add[gamma, mul[delta, i]] for gamma in subfield for delta in subfield]
    return [
        [[1, int(z)], [int(mul[frobenius[z], lower_left_factor]), 1]]
        for z in points
        if mul[z, frobenius[z]] == norm
    ]
