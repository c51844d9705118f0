"""Lifted products as papers print them: matrices of polynomials or of exponents."""

import numbers
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from .._util.files import prefix_errors_with
from .._util.types import Array, Json
from .._util.validation import integer, sequence, show
from ..algebra.groups import Element, Group
from ..algebra.polynomials import parse_polynomial, power
from ..algebra.small_groups import named_group
from .group_algebra import GeneralLiftedProductCode, explicit_matrix

Protograph: TypeAlias = str | Sequence[Sequence[str | int | Sequence[Element] | None]] | Array
"""A polynomial, or rows of entries."""


def lifted_product(
    a: Protograph,
    b: Protograph | None = None,
    *,
    orders: int | Sequence[int] | None = None,
    group: Group | str | None = None,
    generators: Mapping[str, Element | str] | None = None,
    name: str | None = None,
) -> GeneralLiftedProductCode:
    """The lifted product with hx = [A ⊗ I | I ⊗ B], from polynomials or exponents.

    Args:
        a: The matrix A as a list of rows, or a lone polynomial for a 1 × 1 matrix. An entry is a
            polynomial such as "1 + xy^2", an integer for that power of x, None for zero, or a
            list of group elements.
        b: The matrix B. By default it is A's conjugate transpose, in which every element is
            inverted too.
        orders: The order of x, or those of x, y, z and w, which commute.
        group: In place of `orders`, a Group or a name such as "C5xS3".
        generators: Names for elements, beside those in `group.generators`. A value is an element,
            or a product of the group's own generators such as "xy".
        name: A label for file names and plots.

    Returns:
        The code.

    >>> gross = lifted_product("x^3 + y + y^2", "y^3 + x + x^2", orders=(12, 6))
    >>> gross.n, gross.k
    (144, 12)
    >>> lifted_product([[0, 0, 0, 0, 0], [0, 2, 4, 7, 11], [0, 3, 10, 14, 15]], orders=16).k
    80
    """
    group = _group(orders, group)
    named = _named_elements(group, {} if generators is None else generators)
    left = _read_matrix("a", a, group, named)
    right = _conjugate_transpose(left, group) if b is None else _read_matrix("b", b, group, named)
    return GeneralLiftedProductCode(group, left, right, name=name)


def _group(orders: Json, group: Group | str | None) -> Group:
    if (orders is None) == (group is None):
        raise ValueError("Give either orders, such as 16 or (12, 6), or a group.")
    if isinstance(group, str):
        return named_group(group)
    if isinstance(group, Group):
        return group
    if group is not None:
        raise ValueError(f"group must be a Group or a name such as C5xS3, not {show(group)}.")
    listed: list[Json] = (
        [orders] if isinstance(orders, numbers.Integral) else sequence("orders", orders)
    )
    factors = [Group.cyclic(order) for order in listed]
    return factors[0] if len(factors) == 1 else Group.product(*factors)


def _named_elements(group: Group, generators: Mapping[str, Element | str]) -> dict[str, int]:
    if not isinstance(generators, Mapping):
        raise ValueError(f"generators must map names to elements, not be {show(generators)}.")
    named = group.generators
    for name, value in generators.items():
        if not (isinstance(name, str) and name.isidentifier()):
            raise ValueError(f"A generator's name must be like x or g1, not {show(name)}.")
        with prefix_errors_with(f"The generator {name}"):
            if isinstance(value, str):
                elements = parse_polynomial(value, group, group.generators)
            else:
                elements = [group.index(value)]
            if len(elements) != 1:
                raise ValueError("It must be one element, and not a sum.")
        named[name] = elements[0]
    return named


def _read_matrix(what: str, value: Json, group: Group, named: Mapping[str, int]) -> list[Json]:
    """Rows of entries, each a list of elements."""
    rows = [[value]] if isinstance(value, str) else sequence(what, value)
    integer(f"The number of rows of {what}", len(rows), 1)
    each_row = f"Each row of {what}, as in [[0, 1], [2, None]],"
    width = len(sequence(each_row, rows[0]))
    matrix: list[Json] = []
    for i, row in enumerate(rows):
        matrix.append([])
        for j, entry in enumerate(sequence(each_row, row, width)):
            with prefix_errors_with(f"{what}[{i}][{j}]"):
                matrix[i].append(_read_entry(entry, group, named))
    return matrix


def _read_entry(entry: Json, group: Group, named: Mapping[str, int]) -> list[Json]:
    if entry is None:
        return []
    is_exponent = isinstance(entry, numbers.Number)
    if not (is_exponent or isinstance(entry, str)):
        return sequence("An entry that is no polynomial, exponent or None", entry)
    if str(entry).strip() == "-1":
        raise ValueError(
            "-1 is a zero block in some papers and an exponent in others. Write None (null in a "
            'recipe) for a zero block, or "x^-1" for the exponent.'
        )
    if not is_exponent:
        return [group.element(element) for element in parse_polynomial(entry, group, named)]
    if "x" not in named:
        raise ValueError(f"{entry} stands for a power of x, but no generator is called x.")
    return [group.element(power(group, named["x"], integer("An exponent", entry, -(2**63))))]


def _conjugate_transpose(matrix: list[Json], group: Group) -> list[Json]:
    # A's own entries are checked first, so that a lost bracket is reported as one.
    checked = explicit_matrix("a", matrix, group)
    return [
        [[group.element(group.inverse(element)) for element in entry] for entry in column]
        for column in zip(*checked, strict=True)
    ]
