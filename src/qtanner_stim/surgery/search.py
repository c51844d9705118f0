"""The search for a small gadget."""

import itertools
import warnings
import weakref
from typing import NamedTuple

import numpy as np

from .._util.types import Ints
from .._util.validation import check_limit, integer, number
from ..codes.css import CSSCode, opposite_basis, require_code
from ..scheduling.check_sets import measured_code
from ..scheduling.gates import Schedule, depth_lower_bound
from ..scheduling.schedule import resolve_schedule
from .expansion import Expander
from .gadget import CUSTOM_SCHEDULE, MAX_BLOCKS, MAX_QUBITS, Gadget, side_by_side
from .graph import Graph, merged_code, pair_up
from .hooks import HookSearch
from .layers import Fitter
from .operators import Product, light_logicals, light_representatives, parse_product

_MAX_EFFORT = 1000
_MAX_VERTICES = 400
_PAIRINGS = 3
"""The graphs that are drawn for each light operator."""
_SHORTLIST = 8
"""The graphs that are completed and scheduled."""
_SHORTLIST_EFFORT = 0.1
_SHORTLIST_SEARCHES = 16
"""The rest of the shortlist is dropped after this many searches of a merged code."""

_found: weakref.WeakKeyDictionary[CSSCode, dict[tuple[object, ...], Gadget]] = (
    weakref.WeakKeyDictionary()
)


class _Candidate(NamedTuple):
    cost: tuple[int, ...]
    graph: Graph
    schedule: Schedule


def find_gadget(
    code: CSSCode,
    measure: str,
    *,
    blocks: int = 1,
    schedule: str | Schedule = "tuned",
    effort: float = 1.0,
    seed: int = 0,
) -> Gadget:
    """Search for a gadget that measures a product of logical operators, and keeps the distance.

    It prefers few layers, and then few qubits. The same arguments give the same gadget, but a
    later release may find a better one. To pin it, save it with `write_gadget`.

    Args:
        code: Any CSS code with k > 0.
        measure: A product of the code's logical X operators, such as "X0*X3", or of its Z
            operators. A bare "X" or "Z" is the lightest one found, on each block.
        blocks: 1, or 2 for two copies of the code. The second has logical qubits k to 2k − 1.
        schedule: The memory's round, as for `memory_circuit`.
        effort: A factor on the work of looking for light operators. 1 takes some seconds.
        seed: Another seed searches elsewhere.

    Returns:
        A gadget for `measurement_circuit`. Its `extra_qubits` counts new data qubits and
        ancillas, and its `merged_code` is a CSSCode for `distance_bound`. The rest is private.

    >>> from qtanner_stim import get_code
    >>> code = get_code("rbd-36-8")
    >>> code.k, find_gadget(code, "Z0*Z3").merged_code.k
    (8, 7)
    """
    code = require_code(code)
    blocks = integer("blocks", blocks, 1, MAX_BLOCKS)
    effort = number("effort", effort, 0, _MAX_EFFORT)
    seed = integer("seed", seed)
    check_limit("The number of qubits, for a logical measurement,", blocks * code.n, MAX_QUBITS)
    if code.k == 0:
        raise ValueError("The code has k = 0, so there is no logical operator. Use another.")
    product = parse_product(measure, blocks * code.k)
    order = resolve_schedule(code, schedule, overlap=False)
    block = measured_code(code, order)
    if isinstance(schedule, Schedule):
        return _search(block, product, blocks, order, CUSTOM_SCHEDULE, effort, seed)
    remembered = _found.setdefault(code, {})
    key = (product, blocks, schedule, effort, seed)
    if key not in remembered:
        remembered[key] = _search(block, product, blocks, order, schedule, effort, seed)
    return remembered[key]


def _search(
    block: CSSCode,
    product: Product,
    blocks: int,
    order: Schedule,
    schedule_name: str,
    effort: float,
    seed: int,
) -> Gadget:
    basis = product.basis
    code = CSSCode(side_by_side(block.hx, blocks), side_by_side(block.hz, blocks))
    schedule = Schedule(np.tile(order.x_layers, blocks), np.tile(order.z_layers, blocks))
    lightest = light_logicals(block, basis, effort, seed)
    opposite = light_logicals(block, opposite_basis(basis), effort, seed)
    expander = Expander(code, basis, min(len(lightest[0]), len(opposite[0])), seed)
    operators = _operators(block, product, blocks, lightest, effort, seed)
    hooks = HookSearch(code, schedule, basis)

    def cost(graph: Graph, depth: int, faults_lost: int) -> tuple[int, ...]:
        """Layers beyond one more than the memory's count most, since all qubits idle in them."""
        return max(depth, order.depth + 1), faults_lost, depth, graph.extra_qubits

    def hoped_cost(graph: Graph) -> tuple[int, ...]:
        """The cost if the distance takes no edge, and the gates take one more layer."""
        graph = expander.connect(graph)
        merged = merged_code(code, basis, graph)
        return cost(graph, max(depth_lower_bound(merged.hx, merged.hz), order.depth + 1), 0)

    def scheduled(graph: Graph) -> _Candidate:
        fit = Fitter(code, schedule, merged_code(code, basis, graph), hooks, seed).fit()
        return _Candidate(cost(graph, fit.schedule.depth, fit.faults_lost), graph, fit.schedule)

    rng = np.random.Generator(np.random.PCG64(seed))
    checks = code.checks(opposite_basis(basis))
    graphs = [pair_up(checks, qubits, rng) for qubits in operators for _ in range(_PAIRINGS)]
    distinct = {(tuple(graph.qubits), frozenset(graph.edges)): graph for graph in graphs}
    best = None
    for graph in sorted(distinct.values(), key=hoped_cost)[:_SHORTLIST]:
        if best and (best.cost <= hoped_cost(graph) or expander.searches >= _SHORTLIST_SEARCHES):
            break
        candidate = scheduled(expander.expand(graph, effort * _SHORTLIST_EFFORT, prove=False)[0])
        if best is None or candidate.cost < best.cost:
            best = candidate
    assert best is not None

    # Only the winner is searched thoroughly.
    graph, keeps_distance = expander.expand(best.graph, effort, prove=True)
    if not keeps_distance:
        warnings.warn(
            f"The search could not keep the code's distance of {expander.distance}. Try another "
            "seed or more effort. `qtanner-stim info --measure` shows the distance reached.",
            stacklevel=3,
        )
    if graph != best.graph:
        best = scheduled(graph)
    return Gadget(
        basis, blocks, code, expander.distance, schedule_name, schedule, graph, best.schedule
    )


def _operators(
    block: CSSCode, product: Product, blocks: int, lightest: list[Ints], effort: float, seed: int
) -> list[Ints]:
    """The qubits of some light operators that equal the product."""
    by_block = []
    for index in range(blocks):
        factors = [each % block.k for each in product.factors if each // block.k == index]
        if factors:
            found = light_representatives(block, product.basis, factors, effort, seed)
        elif product.factors:
            continue
        else:
            found = [qubits for qubits in lightest if len(qubits) == len(lightest[0])]
        by_block.append([index * block.n + qubits for qubits in found])
    count = max(map(len, by_block))
    parts = zip(*(itertools.islice(itertools.cycle(each), count) for each in by_block), strict=True)
    operators = [np.concatenate(each) for each in parts]
    check_limit(
        "The weight of the lightest operator found",
        len(operators[0]),
        _MAX_VERTICES,
        "Use a smaller code, or more effort in find_gadget.",
    )
    return operators
