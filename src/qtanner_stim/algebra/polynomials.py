"""Elements of a group algebra F2[G], from polynomials as people type or paste them.

    sum     = term ("+" term)*
    term    = "0" | "1" | factor ("*"? factor)*
    factor  = (generator | "(" sum ")") ("^" integer)?

A sum is held as the list of its elements' numbers. The text is parsed, and never evaluated.
"""

import collections
import re
from collections.abc import Iterable, Mapping
from typing import NoReturn

import numpy as np

from .._util.validation import check_limit, show
from .groups import Group

_MAX_CHARACTERS = 100_000
_MAX_NESTING = 20
_MAX_TERMS = 1_000_000

_FROM_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_RESPELLINGS = [
    (r"\$|\\left|\\right|\\[,; ]", " "),
    (r"^\s*\w+(\([\w, ]*\))?\s*=|[,.;]\s*$", ""),  # The "A(x, y) =" before it, and a full stop.
    (r"\*\*", "^"),
    (r"\\cdot|[·⋅]", "*"),
    (r"[\u2212\u2013]", "-"),  # A minus sign and an en dash.
]
_EXPONENT = r"\^\s*(?:\{\s*(-?\s*\d+)\s*\}|\(\s*(-?\s*\d+)\s*\)|(-?\s*\d+))"


def parse_polynomial(text: str, group: Group, generators: Mapping[str, int]) -> list[int]:
    """The elements in a sum of products of these generators, in the order in which they appear."""
    check_limit("The length of a polynomial", len(text), _MAX_CHARACTERS)
    return _PolynomialParser(text, group, generators).whole()


def cancel_pairs(elements: Iterable[int]) -> list[int]:
    """A sum over F2, in which equal elements cancel."""
    return [element for element, count in collections.Counter(elements).items() if count % 2]


def power(group: Group, element: int, exponent: int) -> int:
    """An element to any power, by repeated squaring."""
    result = group.identity
    # Every element's order divides the group's.
    for bit in f"{exponent % group.order:b}":
        result = group.multiply(result, result)
        if bit == "1":
            result = group.multiply(result, element)
    return result


class _PolynomialParser:
    """A recursive descent, with a method for each rule of the grammar."""

    def __init__(self, text: str, group: Group, generators: Mapping[str, int]) -> None:
        self._given = text
        self._group = group
        self._generators = generators
        # The longest name first, so that "x1" is not taken for "x". (?!) matches nothing.
        names = sorted(generators, key=len, reverse=True)
        self._name = "|".join(map(re.escape, names)) or "(?!)"
        text = re.sub(
            "⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda raised: "^" + raised[0].translate(_FROM_SUPERSCRIPTS), text
        )
        for pattern, replacement in _RESPELLINGS:
            text = re.sub(pattern, replacement, text)
        self._rest = text.strip()

    def whole(self) -> list[int]:
        elements = self._sum(depth=0)
        if self._rest:
            self._refuse()
        return elements

    def _sum(self, depth: int) -> list[int]:
        check_limit("The depth of the brackets", depth, _MAX_NESTING)
        elements = self._term(depth)
        while self._take(r"\+"):
            elements += self._term(depth)
        return cancel_pairs(elements)

    def _term(self, depth: int) -> list[int]:
        if constant := self._take(r"[01](?=\s*([+)]|$))"):
            return [self._group.identity] if constant[0] == "1" else []
        product = self._factor(depth)
        while self._take(rf"\*|(?=\(|{self._name})"):
            factor = self._factor(depth)
            check_limit("The number of terms", len(product) * len(factor), _MAX_TERMS)
            left = np.repeat(np.array(product, np.int64), len(factor))
            right = np.tile(np.array(factor, np.int64), len(product))
            product = cancel_pairs(self._group.products(left, right).tolist())
        return product

    def _factor(self, depth: int) -> list[int]:
        if name := self._take(self._name):
            elements = [self._generators[name[0]]]
        elif self._take(r"\("):
            elements = self._sum(depth + 1)
            if not self._take(r"\)"):
                self._refuse()
        else:
            self._refuse()
        exponent = self._take(_EXPONENT)
        if exponent is None:
            return elements
        if len(elements) != 1:
            raise ValueError(f"{show(self._given)} has a power of a sum. Multiply it out.")
        digits = "".join("".join(exponent.groups("")).split())
        return [power(self._group, elements[0], int(digits))]

    def _take(self, pattern: str) -> re.Match[str] | None:
        """Match the start of what is left, and move past it."""
        found = re.match(pattern, self._rest)
        if found:
            self._rest = self._rest[found.end() :].lstrip()
        return found

    def _refuse(self) -> NoReturn:
        place = f"at {show(self._rest)}" if self._rest else "as it ends too soon"
        # "x3" and "x-1" are what copying from a PDF leaves of x³ and x⁻¹, but are not always that.
        raise ValueError(
            f"Cannot read the polynomial {show(self._given)} {place}. Join its terms with +, and "
            "write each exponent with ^, as in 1 + x^3 + x^-2. The generators are: "
            f"{', '.join(self._generators) or 'none, so name some with `generators`'}."
        )
