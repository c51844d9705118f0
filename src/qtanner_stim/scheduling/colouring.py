"""The sequential schedule: X checks, then Z checks, each by an optimal edge colouring."""

from typing import Any

import numpy as np

from .._jit import allocating
from .._types import Ints, Sparse
from ..algebra import gf2
from ..codes.css import CSSCode
from .gates import Schedule, single_gates
from .orbits import gate_orbits


def max_degree(checks: Sparse) -> int:
    """The most gates on one qubit or ancilla, which by König's theorem is the depth needed."""
    return int(
        max(np.diff(checks.indptr).max(initial=0), np.bincount(checks.indices).max(initial=0))
    )


def sequential_depth(hx: Sparse, hz: Sparse) -> int:
    """The depth of `sequential_schedule`."""
    return max_degree(hx) + max_degree(hz)


def sequential_schedule(code: CSSCode) -> Schedule:
    """Every X gate before every Z gate, in the fewest layers that allows."""
    orbits = gate_orbits(code)
    if orbits is None or not orbits.homogeneous:
        orbits = single_gates(code.hx, code.hz)
    return Schedule(_colour(code.hx, orbits.x), max_degree(code.hx) + _colour(code.hz, orbits.z))


def _colour(checks: Sparse, orbits: Ints) -> Ints:
    """Colour one edge per orbit, between kinds of check and qubit named by their least orbit."""
    count = int(orbits.max(initial=0)) + 1
    ends = np.full((count, 2), -1, np.int32)
    for side, nodes in enumerate((gf2.entry_rows(checks), checks.indices)):
        least = np.full(checks.shape[side], count, orbits.dtype)
        np.minimum.at(least, nodes, orbits)
        ends[orbits, side] = side * count + least[nodes]
    used = ends[:, 0] >= 0
    names, numbered = np.unique(ends[used], return_inverse=True)
    colours = np.zeros(count, np.int32)
    colours[used] = _colour_edges(numbered.reshape(-1, 2), len(names), max_degree(checks))
    return colours[orbits]


@allocating
def _colour_edges(ends: Any, nodes: int, degree: int) -> Ints:
    """König's method: when two ends have no free colour in common, swap two along a path."""
    edge_at = np.full((nodes, degree), -1, np.int32)
    colours = np.zeros(len(ends), np.int32)
    for edge in range(len(ends)):
        check, qubit = ends[edge, 0], ends[edge, 1]
        wanted = spare = 0
        while edge_at[check, wanted] >= 0:
            wanted += 1
        while edge_at[qubit, spare] >= 0:
            spare += 1
        for colour in range(degree):
            if edge_at[check, colour] < 0 and edge_at[qubit, colour] < 0:
                wanted = spare = colour
                break
        node, old, new = qubit, wanted, spare
        while old != new:
            step = edge_at[node, old]
            edge_at[node, old], edge_at[node, new] = edge_at[node, new], step
            if step < 0:
                break
            colours[step] = new
            node, old, new = ends[step, 0] + ends[step, 1] - node, new, old
        colours[edge], edge_at[check, wanted], edge_at[qubit, wanted] = wanted, edge, edge
    return colours
