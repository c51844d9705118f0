"""Which shots are too unusual for a block's noise to be decided lightly.

A wrong solution holds half of a logical error or more. Under weak noise few shots do, so those can
be given far more work at little cost. Under strong noise most do, and nothing is surprising.
"""

import numpy as np
import scipy.special

from ..._types import Ints, Words
from ...algebra import bits, gf2
from ...models.parts import Block

NO_LIMIT = 1 << 30
_SURPRISING_WEIGHT_SHARE = 0.005
_MAX_SURPRISING_WEIGHT = 24
"""Heavier ones are slow, and usual for a user whose priors are too low."""
_SLOW_SHARE = 0.1
_LIGHT_WEIGHT = 20
"""With more parts than this in a shot, a vote is dearer, so a smaller share of shots gets one."""
_LEAST_USUAL_ITERATIONS = 2
_MAX_FLIPS_PER_DETECTOR = 0.09
"""Under stronger noise, more votes cost much time and mend few failures."""
_SAMPLED_SHOTS = 512
_MAX_MEAN_WEIGHT = 500


def surprising_weights(block: Block) -> Ints:
    """The numbers of parts that hardly any shot reaches."""
    weights = np.arange(1, _MAX_SURPRISING_WEIGHT + 1)
    poisson_tails = scipy.special.gammainc(weights, block.marginals.sum())
    return np.asarray(weights[poisson_tails < _SURPRISING_WEIGHT_SHARE])


def is_weak_noise(block: Block) -> bool:
    """Whether few detectors fire, in the sectors that must match."""
    first = block.part_bounds[block.first_required]
    flips = block.marginals[first:] @ np.diff(block.detectors.indptr)[first:]
    detectors = block.num_detectors - block.detector_bounds[block.first_required]
    is_sparse = flips <= _MAX_FLIPS_PER_DETECTOR * detectors
    return bool(is_sparse and 0 < _mean_weight(block) <= _MAX_MEAN_WEIGHT)


def _mean_weight(block: Block) -> float:
    """The parts in a typical shot, in the sectors that must match."""
    return float(block.marginals[block.part_bounds[block.first_required] :].sum())


def typical_syndromes(block: Block) -> Words:
    """Some shots drawn from the block's own priors. They are the same every time."""
    cumulative = np.cumsum(np.concatenate([block.alone, block.pair_priors]))
    # Lay the shots end to end, so that faults are the points of one Poisson process. Only
    # `random` is used, whose stream NumPy keeps from release to release.
    gaps = -np.log1p(-np.random.default_rng(0).random(int(_SAMPLED_SHOTS * cumulative[-1]) + 1))
    shots, places = np.divmod(np.cumsum(gaps), cumulative[-1])
    is_sampled = shots < _SAMPLED_SHOTS
    shots = shots[is_sampled].astype(np.int64)
    faults = np.searchsorted(cumulative[:-1], places[is_sampled], "right")

    is_pair = faults >= block.num_parts
    pairs = block.pairs[faults[is_pair] - block.num_parts]
    parts = np.concatenate([faults[~is_pair], pairs.ravel()])
    owners = np.concatenate([shots[~is_pair], np.repeat(shots[is_pair], 2)])
    struck = gf2.from_entries(owners, parts, (_SAMPLED_SHOTS, block.num_parts))
    return bits.pack_sparse(gf2.mod2(struck @ block.detectors))


def usual_iterations(block: Block, of_typical_shots: Ints) -> int:
    """The iterations that few first chains need more than.

    Near half of a logical error, min-sum wavers between the two halves before it settles on one.
    """
    slow_share = _SLOW_SHARE * min(_LIGHT_WEIGHT / _mean_weight(block), 1)
    usual = int(np.quantile(of_typical_shots, 1 - slow_share, method="higher"))
    return max(usual, _LEAST_USUAL_ITERATIONS)
