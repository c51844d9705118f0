"""Splitting an error model into its X and Z sectors, which only Y errors tie together."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._jit import allocating, inline
from .._types import Ints
from ..algebra import gf2
from .dem import ErrorModel
from .tagged import Problem

_LEAST_MECHANISMS = 100
"""In a tiny model, a mechanism may be the sum of two others by accident."""


class Sector(NamedTuple):
    """Some detectors, and the observables that they protect."""

    detectors: Ints
    outputs: Ints


def find_sectors(problem: Problem) -> list[Sector]:
    """One or two sectors that share out the detectors that can fire, and the observables."""
    model, annotation = problem.model, problem.annotation
    width, count = model.detectors.shape[1], model.outputs.shape[1]
    live = np.append(
        np.bincount(model.detectors.indices, minlength=width) > 0, np.ones(count, bool)
    )
    side = np.zeros(width + count, int)
    if annotation is not None:
        side[annotation.grids.get("z", side[:0])] = 1
        side[width + np.array(annotation.observables.get("z", ()), int)] = 1
    elif len(model.priors) >= _LEAST_MECHANISMS:
        side = _infer_sides(model)
    members = [np.flatnonzero(live & (side == value)) for value in (0, 1)]
    sectors = [Sector(nodes[nodes < width], nodes[nodes >= width] - width) for nodes in members]
    return [sector for sector in sectors if len(sector.detectors) or len(sector.outputs)]


def _infer_sides(model: ErrorModel) -> Ints:
    """0 or 1 for each detector and observable of a model with no tag. All 0 if in doubt."""
    effects = scipy.sparse.csr_matrix(scipy.sparse.hstack([model.detectors, model.outputs]))
    values, width = gf2.fingerprints(effects.shape[1]), model.detectors.shape[1]
    order = np.argsort(np.diff(effects.indptr), kind="stable")
    known = np.sort(gf2.row_fingerprints(effects, values))
    roots = _join_pure(effects.indptr, effects.indices, order, values, known)
    with_detectors = np.unique(roots[model.detectors.indices])
    protected = np.intersect1d(roots[width:], with_detectors)
    if len(with_detectors) == 2 and len(protected):
        return np.asarray(roots == protected[0], dtype=np.int64)
    return np.zeros(len(roots), np.int64)


@allocating
def _join_pure(starts: Any, nodes: Any, order: Any, values: Any, known: Any) -> Ints:
    """Union-find over the mechanisms, lightest first.

    A mechanism joins the groups that it touches, unless its part in each is a mechanism too.
    """
    parent, part = np.arange(len(values)), np.zeros(len(values), np.uint64)
    for mechanism in order:
        members = nodes[starts[mechanism] : starts[mechanism + 1]]
        for node in members:
            part[_root(parent, node)] ^= values[node]
        pure = False
        for node in members:
            value, part[_root(parent, node)] = part[_root(parent, node)], 0
            if value and known[min(np.searchsorted(known, value), len(known) - 1)] != value:
                pure = True
        for node in members if pure else members[:0]:
            parent[_root(parent, node)] = _root(parent, members[0])
    for node in range(len(parent)):
        parent[node] = _root(parent, node)
    return parent


@inline
def _root(parent: Any, node: Any) -> Any:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node
