"""The gates of a code as index arrays, with one edge for each orbit.

Checks whose gates are in the same orbits are of one *kind*, and have their gates in the same order.
A gate's *place* is its rank among the orbits of its check, so a set of a check's qubits is a mask.
"""

from typing import NamedTuple

import numpy as np

from .._util.types import Int64s, Ints, Sparse, Words
from ..algebra import gf2
from ..codes.css import CSSCode
from ..gates.check_sets import CheckSet
from ..gates.rules import Constraints


class GateGraph(NamedTuple):
    """Which orbits share a check or a qubit. A *meeting* is an X and a Z gate on one qubit."""

    kinds: int  # Of checks. They are the first nodes, and the kinds of qubit follow
    x_kinds: int  # The X checks come first
    ends: Int64s  # (orbits, 2): the kind of its check, and that of its qubit
    places: Int64s  # (orbits,)
    meetings: Int64s  # (meetings, 2): the X orbit and the Z orbit, in the order of the pairs
    pair_of_meeting: Int64s  # (meetings,): the pair of checks whose parity it counts towards
    pair_starts: Int64s  # (pairs + 1,): into `meetings`
    meetings_by_orbit: Int64s  # (2 × meetings,)
    meeting_starts: Int64s  # (orbits + 1,): into `meetings_by_orbit`
    crossings: Words  # The places that a check shares with each check of the other type
    crossing_starts: Int64s  # (kinds + 1,): into `crossings`


def gate_graph(check_set: CheckSet) -> GateGraph:
    """The graph of these orbits. Two checks, or two qubits, must share all of theirs or none."""
    code, orbits = check_set.measured, check_set.orbits
    checks = gf2.stack([code.hx, code.hz])
    orbit_of_gate = np.append(orbits.x, orbits.z)
    check_kinds = node_kinds(gf2.entry_rows(checks), orbit_of_gate)
    qubit_kinds = node_kinds(checks.indices, orbit_of_gate)
    kinds = int(check_kinds.max()) + 1
    ends = np.zeros((orbits.size, 2), np.int64)
    ends[orbit_of_gate] = np.column_stack([check_kinds, kinds + qubit_kinds])

    by_kind = np.argsort(ends[:, 0], kind="stable")
    places = np.zeros(orbits.size, np.int64)
    places[by_kind] = np.arange(orbits.size) - starts_of(ends[:, 0], kinds)[ends[by_kind, 0]]

    pair, x_orbit, z_orbit = Constraints(code.hx, code.hz, orbits).overlaps
    by_pair = np.lexsort((z_orbit, x_orbit, pair))
    meetings = np.column_stack([x_orbit, z_orbit])[by_pair].astype(np.int64)
    crossing_kinds, crossings = _crossings(code, checks, check_kinds, places[orbit_of_gate])
    return GateGraph(
        kinds=kinds,
        x_kinds=int(check_kinds[: code.hx.nnz].max(initial=-1)) + 1,
        ends=ends,
        places=places,
        meetings=meetings,
        pair_of_meeting=pair[by_pair].astype(np.int64),
        pair_starts=starts_of(pair, int(pair.max(initial=-1)) + 1),
        meetings_by_orbit=np.argsort(meetings.ravel(), kind="stable") // 2,
        meeting_starts=starts_of(meetings.ravel(), orbits.size),
        crossings=crossings,
        crossing_starts=starts_of(crossing_kinds, kinds),
    )


def _crossings(code: CSSCode, checks: Sparse, kinds: Ints, places: Ints) -> tuple[Ints, Words]:
    """The kind and the mask of each crossing, given the kind and the place of each gate."""
    masks = checks.astype(np.uint64)
    masks.data = np.uint64(1) << places.astype(np.uint64)
    first_gates = np.unique(kinds, return_index=True)[1]
    rows = gf2.entry_rows(checks)[first_gates]
    shared = (masks[rows] @ checks.T).tocsr()
    kind = gf2.entry_rows(shared)
    x_checks = code.hx.shape[0]
    crosses = (rows[kind] < x_checks) != (shared.indices < x_checks)
    return kind[crosses], shared.data[crosses].astype(np.uint64)


def starts_of(labels: Ints, count: int) -> Int64s:
    """Where each of `count` labels would begin if they were sorted, and then their number."""
    return np.append(0, np.cumsum(np.bincount(labels, minlength=count))).astype(np.int64)


def node_kinds(node_of_gate: Ints, orbit_of_gate: Ints) -> Ints:
    """For each gate, a number that is equal on nodes with the same least orbit."""
    least = np.full(node_of_gate.max() + 1, orbit_of_gate.max())
    np.minimum.at(least, node_of_gate, orbit_of_gate)
    return np.unique(least[node_of_gate], return_inverse=True)[1]
