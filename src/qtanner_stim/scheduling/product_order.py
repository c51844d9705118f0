"""Rounds of a Tanner code that are valid by construction, as the product of two small rounds.

A check is a word u of the column code times a word v of the row code. Its gate at (a, b) gets the
layer `outer[u, a] × inner depth + inner[v, b]`, so it works through its rows one by one.

This needs the four classes of vertex to share two column codes, C and its dual.

- `outer` is a valid round of the small CSS code with the X checks C and the Z checks its dual.
  Checks that meet in a column are then in an even order.
- `inner` is a valid round for the row codes of the two classes that share a column code, since
  those are at work on a row at the same time.

With [6,3,3] local codes both have 3 layers. The product has 9, with no qubit ever idle, and is far
too rare for annealing to find.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._util.types import Basis, Bits, Ints
from ..algebra import gf2
from ..algebra.local_codes import lightest_basis
from ..codes.css import CSSCode
from ..codes.explicit import line_labels
from ..codes.measured import BASES
from ..codes.tanner import QuantumTannerCode, cayley_of
from ..gates.check_sets import CheckSet, multiply_kinds, own_checks
from ..gates.rules import ANCILLA_OVERHEAD
from .balance import Balancer
from .graph import gate_graph
from .light_checks import VertexClass, light_words, vertex_classes
from .ordering import valid_order
from .symmetry import coordinates

_STEPS = 100_000
_DRAWS = 8
"""The small rounds that are drawn for each small problem, to choose from."""
_IDLE = -1

_SmallRound = list[Ints]
"""For each of two codes, a row for each word measured: the layer of each position, or `_IDLE`."""


class _CornerCodes(NamedTuple):
    """One of the four corners of the squares, with its codes in the coordinates (a, b)."""

    basis: Basis
    classes: list[VertexClass]
    codes: tuple[Bits, Bits]


class ProductOrders:
    """Draws product rounds whose outer order is along one axis."""

    def __init__(
        self,
        checks: CheckSet,
        labels: Ints,
        pairs: list[list[_CornerCodes]],
        rounds: list[list[_SmallRound]],
    ) -> None:
        self._checks = checks
        self._labels = labels  # The outer and the inner coordinate of each qubit.
        self._pairs = pairs
        self._outer, *self._inner = rounds
        self._inner_depth = max(_depth(inner[0]) for inner in self._inner)
        self.depth = _depth(self._outer[0]) * self._inner_depth

    def draw(self, random: np.random.PCG64) -> tuple[CheckSet, Ints]:
        """The checks of a random product round, and the layer of each of their orbits."""
        factors: dict[Basis, list[scipy.sparse.csr_matrix]] = {"x": [], "z": []}
        layers_by_check = {}
        outer = _pick(self._outer, random)
        for pair, outer_layers, inner_rounds in zip(self._pairs, outer, self._inner, strict=True):
            inner = _pick(inner_rounds, random)
            for place, corner in enumerate(pair):
                grids = np.array(
                    [
                        np.where(
                            np.minimum.outer(u, v) == _IDLE,
                            _IDLE,
                            np.add.outer(u * self._inner_depth, v),
                        )
                        for u in outer_layers
                        for v in inner[place]
                    ]
                )
                for each in corner.classes:
                    qubits = each.view.ravel()
                    layers = grids[:, *self._labels[:, qubits]]
                    words = (layers != _IDLE).astype(np.uint8)
                    factors[each.basis].append(each.factors(self._checks, words))
                    for word in layers:
                        gates = sorted(
                            zip(qubits[word != _IDLE].tolist(), word[word != _IDLE], strict=True)
                        )
                        support, layers_of_gates = zip(*gates, strict=True)
                        layers_by_check[each.basis, each.vertex, support] = layers_of_gates
        checks = multiply_kinds(self._checks, {b: gf2.stack(factors[b]) for b in BASES})
        layers = np.zeros(checks.orbits.size, np.int64)
        code = checks.measured.code
        assert isinstance(code, QuantumTannerCode)
        for basis in BASES:
            matrix = checks.measured.checks(basis)
            firsts = checks.first_checks(basis)
            for each in vertex_classes(checks, code, basis):
                for row in firsts[each.kinds]:
                    gates_of_row = slice(*matrix.indptr[row : row + 2])
                    key = (basis, each.vertex, tuple(matrix.indices[gates_of_row].tolist()))
                    layers[checks.gate_orbits(basis)[gates_of_row]] = layers_by_check[key]
        return checks, layers


def product_orders(
    checks: CheckSet, max_depth: int, random: np.random.PCG64
) -> list[ProductOrders]:
    """One for each axis that allows a product round of at most this depth."""
    code = checks.measured.code
    labels = _grid_coordinates(code) if isinstance(code, QuantumTannerCode) else None
    if labels is None or not isinstance(code, QuantumTannerCode):
        return []
    corners = _corners(checks, code, labels)
    if any(len(generator) == 0 for corner in corners for generator in corner.codes):
        return []
    found = []
    for outer, inner in ((0, 1), (1, 0)):
        names = [corner.codes[outer].tobytes() for corner in corners]
        pairs = [
            [c for c, n in zip(corners, names, strict=True) if n == name]
            for name in dict.fromkeys(names)
        ]
        if [len(pair) for pair in pairs] != [2, 2]:
            continue
        first, second = (pair[0].codes[outer] for pair in pairs)
        if (first @ second.T % 2).any():  # Two codes that are each their own dual.
            continue
        problems = [
            [(basis, pair[0].codes[outer]) for basis, pair in zip(BASES, pairs, strict=True)]
        ]
        problems += [[(corner.basis, corner.codes[inner]) for corner in pair] for pair in pairs]
        rounds = [_small_rounds(problem, random) for problem in problems]
        if all(rounds):
            found.append(ProductOrders(checks, labels[[outer, inner]], pairs, rounds))
    return [orders for orders in found if orders.depth <= max_depth]


def _grid_coordinates(code: QuantumTannerCode) -> Ints | None:
    """The coordinates a and b of each qubit, if they are the same at all four of its vertices."""
    height, width = code.views("x").shape[1:]
    if any(code.complex.side(basis).halves is None for basis in BASES):
        return None
    cayley = cayley_of(code)
    if cayley is not None and not cayley.bipartite:
        return np.array(np.divmod(np.arange(code.n) % (height * width), width))
    labels = np.array(line_labels(code.views("x"), code.views("z")))
    cells = np.sort((labels[0] * width + labels[1])[code.views("x")].reshape(-1, height * width))
    is_grid = labels[1].max() < width and (cells == np.arange(height * width)).all()
    return labels if is_grid else None


def _corners(checks: CheckSet, code: QuantumTannerCode, labels: Ints) -> list[_CornerCodes]:
    corners: dict[tuple[Basis, int, bytes, bytes], _CornerCodes] = {}
    for basis in BASES:
        halves = code.complex.side(basis).halves
        assert halves is not None
        for each in vertex_classes(checks, code, basis):
            column = gf2.rref(each.tensor.column[:, np.argsort(labels[0, each.view[:, 0]])])[0]
            row = gf2.rref(each.tensor.row[:, np.argsort(labels[1, each.view[0]])])[0]
            key = (basis, halves[each.vertex], column.tobytes(), row.tobytes())
            corners.setdefault(key, _CornerCodes(basis, [], (column, row))).classes.append(each)
    return list(corners.values())


def _small_rounds(problem: list[tuple[Basis, Bits]], random: np.random.PCG64) -> list[_SmallRound]:
    """Rounds of the least depth found that measure a light basis of each of two small codes."""
    bases = [lightest_basis(generator) for _, generator in problem]
    owners = np.repeat([0, 1], [len(rows) for rows in bases])
    types = np.array([basis for basis, _ in problem])[owners]
    given = np.vstack(bases)
    start = own_checks(CSSCode(given[types == "x"], given[types == "z"]))
    light = [scipy.sparse.csr_matrix(coordinates(light_words(rows), rows)) for rows in bases]
    words = scipy.sparse.block_diag(light).toarray()
    words = words[words.sum(axis=1) > 1]
    products = {b: gf2.mod2(words[words[:, types == b].any(axis=1)][:, types == b]) for b in BASES}
    balancer = Balancer(start, products)

    found = []
    for _ in range(_DRAWS):
        balanced = balancer.anneal(0, random)
        checks = multiply_kinds(start, balanced.factors)
        length = balanced.degree + ANCILLA_OVERHEAD
        valid = valid_order(gate_graph(checks), length, 0, _STEPS, random)
        if valid is not None:
            measured = gf2.stack([checks.measured.hx, checks.measured.hz])
            table = np.full(measured.shape, _IDLE)
            table[gf2.entry_rows(measured), measured.indices] = valid
            # A product's factors are all of one code.
            first_factors = {
                b: m.indices[m.indptr[:-1]] for b, m in checks.measured.products.items()
            }
            code_of_row = np.concatenate([owners[types == b][first_factors[b]] for b in BASES])
            found.append([table[code_of_row == owner] for owner in (0, 1)])
    least = min(map(_depth, found), default=0)
    return [small for small in found if _depth(small) == least]


def _depth(small: _SmallRound) -> int:
    return int(max(layers.max() for layers in small)) + 1


def _pick(rounds: list[_SmallRound], random: np.random.PCG64) -> _SmallRound:
    return rounds[random.random_raw() % len(rounds)]
