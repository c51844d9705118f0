"""Splitting an error model into its X and Z sectors, which only Y errors tie together.

A *node* is a detector or an output. The detectors are numbered first.

A model with no tag is split by the mark of a Y error: its X part and its Z part also happen alone.

1. Nodes are grouped wherever a mechanism cannot be cut into others. That leaves more than two
   groups. At a surface code's boundary, say, an edge is the sum of two boundary edges.
2. The groups are shared between two sides, so that the sides see few distinct mechanisms.
3. The split stands only if it cuts every mechanism into mechanisms. So a sector has no error that
   the whole model lacks, and keeps its distance.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._numba.jit import allocating, inline
from .._util.types import Flags, Ints, Sparse, Words
from ..algebra import gf2
from .dem import ErrorModel
from .tagged import Problem

_MIN_MECHANISMS_TO_INFER = 16
"""In a tiny model, a mechanism may be the sum of two others by accident."""

# What a mechanism costs a split. One that is cut into two mechanisms, as a Y error is, costs 0.
_UNCUT = 2
_CUT_EDGE = 3
"""A pair of nodes is more often an edge between two boundary nodes than a Y error."""
_MISSING_PART = 10
"""For each part that is no mechanism."""

_MAX_STRAY_GROUP = 4
"""The heralds of one gate fire together, and so form one small group."""
_MAX_IMBALANCE = 4
"""A memory of two rounds has three layers of detectors in one sector, and one in the other."""


class Sector(NamedTuple):
    """The indices of some detectors, and of the outputs that they protect."""

    detectors: Ints
    outputs: Ints


def find_sectors(problem: Problem) -> list[Sector]:
    """One or two sectors that share out the detectors that can fire, and the observables."""
    model = problem.model
    can_fire = np.bincount(model.detectors.indices, minlength=model.num_detectors) > 0
    is_used = np.append(can_fire, np.ones(model.num_outputs, bool))
    labels = _sector_labels(problem)
    sectors = []
    for label in (0, 1):
        nodes = np.flatnonzero(is_used & (labels == label))
        if len(nodes):
            is_detector = nodes < model.num_detectors
            sectors.append(Sector(nodes[is_detector], nodes[~is_detector] - model.num_detectors))
    return sectors


def _sector_labels(problem: Problem) -> Ints:
    """The sector, 0 or 1, of each node. With a tag, 0 is X and 1 is Z."""
    model = problem.model
    annotation = problem.annotation
    if annotation is None and model.num_mechanisms >= _MIN_MECHANISMS_TO_INFER:
        return _infer_labels(model)
    labels = np.zeros(model.num_detectors + model.num_outputs, np.int64)
    if annotation is not None:
        labels[annotation.detectors["z"]] = 1
        if "z" in annotation.observables:
            labels[model.num_detectors + np.array(annotation.observables["z"], int)] = 1
    return labels


def find_strays(model: ErrorModel) -> Flags:
    """Which detectors are too loosely tied to the others to be taken for checks of a code.

    A herald of leakage is one, or a flag that is sometimes wrong. A split puts it on either side.
    """
    if model.num_mechanisms == 0:
        return np.zeros(model.num_detectors, bool)
    roots = _Groups.of(model).roots[: model.num_detectors]
    can_fire = np.bincount(model.detectors.indices, minlength=model.num_detectors) > 0
    sizes = np.bincount(roots, can_fire)[roots]
    return np.asarray(can_fire & (sizes <= _MAX_STRAY_GROUP))


class _Groups(NamedTuple):
    """The nodes that each mechanism flips, their hashes, and the root of each node's group."""

    effects: Sparse
    node_hashes: Words
    mechanism_hashes: Words
    roots: Ints

    @classmethod
    def of(cls, model: ErrorModel) -> "_Groups":
        effects = scipy.sparse.csr_matrix(scipy.sparse.hstack([model.detectors, model.outputs]))
        node_hashes = gf2.fingerprints(effects.shape[1])
        lightest_first = np.argsort(np.diff(effects.indptr), kind="stable")
        mechanism_hashes = np.sort(gf2.row_fingerprints(effects, node_hashes))
        roots = _group_nodes(
            effects.indptr, effects.indices, lightest_first, node_hashes, mechanism_hashes
        )
        return cls(effects, node_hashes, mechanism_hashes, roots)


def _infer_labels(model: ErrorModel) -> Ints:
    """The sector of each node of a model with no tag. All 0 if in doubt."""
    effects, node_hashes, mechanism_hashes, roots = _Groups.of(model)
    weights = np.diff(effects.indptr)
    unsplit = np.zeros(len(roots), np.int64)
    can_fire = np.bincount(model.detectors.indices, minlength=model.num_detectors) > 0
    sizes = np.bincount(roots[: model.num_detectors][can_fire], minlength=len(roots))
    output_roots = roots[model.num_detectors :]
    if np.count_nonzero(sizes) < 2 or (model.num_outputs and not sizes[output_roots].any()):
        return unsplit

    # Side 1 starts as the largest group with an output, and the outputs that have no detectors.
    anchor = output_roots[sizes[output_roots].argmax()] if model.num_outputs else sizes.argmax()
    labels = np.asarray((roots == anchor) | (sizes[roots] == 0), dtype=np.int64)
    # Groups with outputs move first, so that the blocks of one memory end on the same side.
    movable = np.flatnonzero(labels == 0)
    movable = movable[np.lexsort((roots[movable], ~np.isin(roots[movable], output_roots)))]
    group_starts = np.flatnonzero(np.diff(roots[movable], prepend=-1, append=-1))
    by_node = effects.T.tocsr()
    costs = _move_groups(
        by_node.indptr,
        by_node.indices,
        group_starts,
        movable,
        labels,
        weights,
        node_hashes,
        mechanism_hashes,
    )
    if costs.max() >= _MISSING_PART:
        return unsplit
    sides = [can_fire & (labels[: model.num_detectors] == label) for label in (0, 1)]
    return labels if _are_sectors(sides, model.detectors, is_cut=costs != _UNCUT) else unsplit


def _are_sectors(sides: list[Flags], detectors: Sparse, is_cut: Flags) -> bool:
    """Whether two sets of detectors are X and Z, and not one sector and a piece of its boundary."""
    smaller, larger = sorted(sides, key=np.count_nonzero)
    if not smaller.any():
        return False
    if not is_cut.any() or _MAX_IMBALANCE * smaller.sum() >= larger.sum():
        return True
    # A code may have few checks of one type, but Y errors then reach most of the others.
    reached = np.bincount(detectors[is_cut].indices, minlength=len(larger)) > 0
    return bool(2 * (reached & larger).sum() > larger.sum())


@allocating
def _group_nodes(
    starts: Ints, nodes: Ints, order: Ints, node_hashes: Words, mechanism_hashes: Words
) -> Ints:
    """Union-find over the mechanisms, which are CSR rows of nodes. Returns each node's root.

    A mechanism joins the groups that it touches, unless its part in each is a mechanism too. That
    marks a Y error, whose X part and Z part also happen alone. `mechanism_hashes` is sorted.
    """
    parent = np.arange(len(node_hashes))
    part_hashes = np.zeros(len(node_hashes), np.uint64)  # By root. Zero between mechanisms.
    for mechanism in order:
        members = nodes[starts[mechanism] : starts[mechanism + 1]]
        for node in members:
            part_hashes[_root(parent, node)] ^= node_hashes[node]
        indivisible = False
        for node in members:
            root = _root(parent, node)
            part = part_hashes[root]
            part_hashes[root] = 0
            if part and not _contains(mechanism_hashes, part):
                indivisible = True
        if indivisible:
            for node in members:
                parent[_root(parent, node)] = _root(parent, members[0])
    for node in range(len(parent)):
        parent[node] = _root(parent, node)
    return parent


@allocating
def _move_groups(
    starts: Ints,  # (nodes + 1,)
    mechanisms: Ints,  # (entries,): the mechanisms that flip each node
    group_starts: Ints,  # (groups + 1,)
    members: Ints,  # The nodes of each group that may move
    labels: Ints,  # (nodes,): updated in place
    weights: Ints,  # (mechanisms,): how many nodes each flips
    node_hashes: Words,
    mechanism_hashes: Words,  # Sorted
) -> Ints:
    """Move a group to the other side while that lowers the total cost. Returns each mechanism's."""
    count = len(mechanism_hashes)
    parts = np.zeros((count, 2), np.uint64)  # The hash of each mechanism's part on each side.
    for node in range(len(labels)):
        for mechanism in mechanisms[starts[node] : starts[node + 1]]:
            parts[mechanism, labels[node]] ^= node_hashes[node]
    costs = np.zeros(count, np.int64)
    for mechanism in range(count):
        first, second = parts[mechanism]
        costs[mechanism] = _cost(mechanism_hashes, first, second, weights[mechanism])

    moving = np.zeros(count, np.uint64)  # The hash of the part in one group. Zero between groups.
    touched = np.zeros(count, np.int64)
    new_costs = np.zeros(count, np.int64)
    improved = True
    while improved:
        improved = False
        for group in range(len(group_starts) - 1):
            nodes = members[group_starts[group] : group_starts[group + 1]]
            num_touched = 0
            for node in nodes:
                for mechanism in mechanisms[starts[node] : starts[node + 1]]:
                    if moving[mechanism] == 0:
                        touched[num_touched] = mechanism
                        num_touched += 1
                    moving[mechanism] ^= node_hashes[node]
            gain = 0
            for mechanism in touched[:num_touched]:
                first = parts[mechanism, 0] ^ moving[mechanism]
                second = parts[mechanism, 1] ^ moving[mechanism]
                new_costs[mechanism] = _cost(mechanism_hashes, first, second, weights[mechanism])
                gain += costs[mechanism] - new_costs[mechanism]
            for mechanism in touched[:num_touched]:
                if gain > 0:
                    parts[mechanism, 0] ^= moving[mechanism]
                    parts[mechanism, 1] ^= moving[mechanism]
                    costs[mechanism] = new_costs[mechanism]
                moving[mechanism] = 0
            if gain > 0:
                improved = True
                for node in nodes:
                    labels[node] ^= 1
    return costs


@inline
def _cost(mechanism_hashes: Words, first: np.uint64, second: np.uint64, weight: int) -> int:
    """What a mechanism with these two parts costs a split."""
    if first == 0 or second == 0:
        return _UNCUT
    found = int(_contains(mechanism_hashes, first)) + int(_contains(mechanism_hashes, second))
    if found == 2 and weight == 2:
        return _CUT_EDGE
    return _MISSING_PART * (2 - found)


@inline
def _contains(ordered: Words, value: np.uint64) -> bool:
    place = min(int(np.searchsorted(ordered, value)), len(ordered) - 1)
    return bool(ordered[place] == value)


@inline
def _root(parent: Ints, node: int) -> int:
    """The root of a node's group. Halves the path to it on the way."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node
