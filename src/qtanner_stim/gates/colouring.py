"""The sequential schedule: X checks, then Z checks, each by an optimal edge colouring."""

import numpy as np

from .._numba.jit import allocating
from .._util.types import Ints, Sparse
from ..algebra import gf2
from ..codes.css import CSSCode
from ..codes.schedule import Schedule
from .orbits import gate_orbits
from .rules import GateOrbits, single_gates


def max_degree(checks: Sparse) -> int:
    """The most gates on one qubit or ancilla, which by König's theorem is the depth needed."""
    on_ancilla = np.diff(checks.indptr).max(initial=0)
    on_qubit = np.bincount(checks.indices).max(initial=0)
    return int(max(on_ancilla, on_qubit))


def sequential_depth(hx: Sparse, hz: Sparse) -> int:
    """The depth of `sequential_schedule`."""
    return max_degree(hx) + max_degree(hz)


def sequential_schedule(code: CSSCode) -> Schedule:
    """Every X gate before every Z gate, in the fewest layers that allows."""
    orbits = gate_orbits(code)
    if orbits is None or not orbits.homogeneous:
        orbits = single_gates(code.hx, code.hz)
    return orbits.expand(sequential_layers(code, orbits))


def sequential_layers(code: CSSCode, orbits: GateOrbits) -> Ints:
    """The same as a layer for each orbit."""
    layers = np.zeros(orbits.size, np.int32)
    layers[orbits.x] = _colour(code.hx, orbits.x)
    layers[orbits.z] = max_degree(code.hx) + _colour(code.hz, orbits.z)
    return layers


def _colour(checks: Sparse, orbits: Ints) -> Ints:
    """Colour one edge per orbit, between kinds of check and qubit named by their least orbit."""
    count = int(orbits.max(initial=0)) + 1
    ends = np.full((count, 2), -1, np.int32)  # The orbits of the other type keep their -1.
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
def _colour_edges(
    ends: Ints,  # (edges, 2): the check and the qubit of each edge
    nodes: int,
    degree: int,
) -> Ints:
    """König's method: when two ends have no free colour in common, swap two along a path."""
    edge_at = np.full((nodes, degree), -1, np.int32)  # By [node, colour]; -1 where it is free.
    colours = np.zeros(len(ends), np.int32)
    for edge in range(len(ends)):
        check = ends[edge, 0]
        qubit = ends[edge, 1]
        free_at_check = 0
        while edge_at[check, free_at_check] >= 0:
            free_at_check += 1
        free_at_qubit = 0
        while edge_at[qubit, free_at_qubit] >= 0:
            free_at_qubit += 1
        for colour in range(degree):
            if edge_at[check, colour] < 0 and edge_at[qubit, colour] < 0:
                free_at_check = colour
                free_at_qubit = colour
                break

        # Free the check's colour at the qubit. In a bipartite graph the path avoids the check.
        node = qubit
        old = free_at_check
        new = free_at_qubit
        while old != new:
            step = edge_at[node, old]
            edge_at[node, old] = edge_at[node, new]
            edge_at[node, new] = step
            if step < 0:
                break
            colours[step] = new
            node = ends[step, 0] + ends[step, 1] - node  # The other end of that edge.
            old, new = new, old

        colours[edge] = free_at_check
        edge_at[check, free_at_check] = edge
        edge_at[qubit, free_at_check] = edge
    return colours
