"""Which solutions are too unusual for a block's noise to be accepted lightly.

A wrong solution holds half of a logical error or more. Under weak noise few shots do, so those can
be given far more work at little cost. Under strong noise most do, and nothing is surprising.
"""

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
import scipy.special

from ..._types import Ints
from ...models.parts import Block

NO_LIMIT = 1 << 30
_SURPRISING_WEIGHT_SHARE = 0.005
_MAX_SURPRISING_WEIGHT = 24
"""Heavier ones are slow, and usual for a user whose priors are too low."""
_SURPRISING_CLUSTER_SHARE = 0.03
_LEAST_USUAL_CLUSTER = 2
_MAX_FLIPS_PER_DETECTOR = 0.09
"""Under stronger noise, more votes on large clusters cost much time and mend few failures."""
_SAMPLED_SHOTS = 1_024
_MAX_MEAN_WEIGHT = 500


def surprising_weights(block: Block) -> Ints:
    """The numbers of parts that hardly any shot reaches."""
    weights = np.arange(1, _MAX_SURPRISING_WEIGHT + 1)
    poisson_tails = scipy.special.gammainc(weights, block.marginals.sum())
    return np.asarray(weights[poisson_tails < _SURPRISING_WEIGHT_SHARE])


def largest_usual_cluster(block: Block) -> int:
    """The size that few shots have a cluster beyond, in the sectors that must match."""
    first = block.part_bounds[block.first_required]
    priors = block.marginals[first:]
    flips = priors @ np.diff(block.detectors.indptr)[first:]
    detectors = block.num_detectors - block.detector_bounds[block.first_required]
    if not 0 < priors.sum() <= _MAX_MEAN_WEIGHT or flips > _MAX_FLIPS_PER_DETECTOR * detectors:
        return NO_LIMIT
    cumulative = np.cumsum(priors)
    # Lay the shots end to end, so that faults are the points of one Poisson process. Only
    # `random` is used, whose stream NumPy keeps from release to release.
    length = _SAMPLED_SHOTS * cumulative[-1]
    gaps = -np.log1p(-np.random.default_rng(0).random(int(length) + 1))
    shots, places = np.divmod(np.cumsum(gaps), cumulative[-1])
    is_sampled = shots < _SAMPLED_SHOTS
    parts = first + np.searchsorted(cumulative[:-1], places[is_sampled], "right")
    largest = _largest_clusters(block, shots[is_sampled].astype(np.int64), parts)
    usual = int(np.quantile(largest, 1 - _SURPRISING_CLUSTER_SHARE, method="higher"))
    return max(usual, _LEAST_USUAL_CLUSTER)


def _largest_clusters(block: Block, shots: Ints, parts: Ints) -> Ints:
    """For each sampled shot, the most of its parts that shared detectors connect."""
    fired = block.detectors[parts].tocoo()
    events = shots[fired.row] * block.num_detectors + fired.col
    nodes, node_of = np.unique(events, return_inverse=True)
    size = len(parts) + len(nodes)
    edges = (np.ones(fired.nnz, bool), (fired.row, len(parts) + node_of))
    graph = scipy.sparse.coo_matrix(edges, (size, size))
    clusters = scipy.sparse.csgraph.connected_components(graph, directed=False)[1][: len(parts)]
    largest = np.zeros(_SAMPLED_SHOTS, np.int64)
    np.maximum.at(largest, shots, np.bincount(clusters)[clusters])
    return largest
