"""Splitting an error model into its X and Z sectors, which only Y errors tie together.

A *node* is a detector or an output. The detectors are numbered first.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._jit import allocating, inline
from .._types import Ints, Words
from ..algebra import gf2
from .dem import ErrorModel
from .tagged import Problem

_MIN_MECHANISMS_TO_INFER = 100
"""In a tiny model, a mechanism may be the sum of two others by accident."""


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
        if "z" in annotation.grids:
            labels[annotation.grids["z"]] = 1
        if "z" in annotation.observables:
            labels[model.num_detectors + np.array(annotation.observables["z"], int)] = 1
    return labels


def _infer_labels(model: ErrorModel) -> Ints:
    """The sector of each node of a model with no tag. All 0 if in doubt."""
    effects = scipy.sparse.csr_matrix(scipy.sparse.hstack([model.detectors, model.outputs]))
    node_hashes = gf2.fingerprints(effects.shape[1])
    lightest_first = np.argsort(np.diff(effects.indptr), kind="stable")
    mechanism_hashes = np.sort(gf2.row_fingerprints(effects, node_hashes))
    roots = _group_nodes(
        effects.indptr, effects.indices, lightest_first, node_hashes, mechanism_hashes
    )
    groups_with_detectors = np.unique(roots[model.detectors.indices])
    groups_with_both = np.intersect1d(roots[model.num_detectors :], groups_with_detectors)
    if len(groups_with_detectors) == 2 and len(groups_with_both):
        return np.asarray(roots == groups_with_both[0], dtype=np.int64)
    return np.zeros(len(roots), np.int64)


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
            if part:
                place = min(np.searchsorted(mechanism_hashes, part), len(mechanism_hashes) - 1)
                if mechanism_hashes[place] != part:
                    indivisible = True
        if indivisible:
            for node in members:
                parent[_root(parent, node)] = _root(parent, members[0])
    for node in range(len(parent)):
        parent[node] = _root(parent, node)
    return parent


@inline
def _root(parent: Ints, node: int) -> int:
    """The root of a node's group. Halves the path to it on the way."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node
