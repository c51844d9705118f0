"""BP-LSD from ldpc, with a way out of syndromes that no error has."""

import numpy as np
import scipy.sparse

from ..._util.types import Bits, Floats, Sparse
from .common import MinSumOptions, MinSumSettings, Solver, Tuning, as_channel

TUNING = Tuning(
    circuit_level=MinSumSettings(max_iter=1000, ms_scaling_factor=0.0, schedule="parallel"),
    # From the large code of `--parts scale`, since that is where BP-LSD is needed.
    heavy_checks=MinSumSettings(max_iter=100, ms_scaling_factor=0.5, schedule="parallel"),
    others=MinSumSettings(max_iter=1000, ms_scaling_factor=0.8, schedule="parallel"),
)


def bplsd_solver(checks: Sparse, priors: Floats, options: MinSumOptions) -> Solver:
    """The two halves of ldpc.BpLsdDecoder, at order 0.

    LSD grows each cluster until its syndrome can be solved, and so for ever if it cannot. Here
    it gets a *slack* column for each detector, with an infinite weight. A cluster takes one only
    when it has run out of real columns. BP never sees them, so it is no slower.

    Higher orders are not offered: one above a cluster's non-pivot columns corrupts ldpc's heap.
    """
    import ldpc  # Slow to import, and most workers never need it.
    from ldpc.lsd_decoder import LsdDecoder

    num_detectors, num_mechanisms = checks.shape
    bp = ldpc.BpDecoder(checks, **options.ldpc_arguments(TUNING.settings_for(checks), priors))
    slack = scipy.sparse.identity(num_detectors, dtype=np.uint8)
    lsd = LsdDecoder(scipy.sparse.csr_matrix(scipy.sparse.hstack([checks, slack])))
    weights = np.full(num_mechanisms + num_detectors, np.inf)

    def solve(events: Bits, priors: Floats | None) -> Bits:
        if priors is not None:
            bp.update_channel_probs(as_channel(priors))
        error: Bits = bp.decode(events)
        if not bp.converge:
            # Min-sum can overflow. A NaN would break LSD's sorting, and an infinity tie with slack.
            weights[:num_mechanisms] = np.nan_to_num(bp.log_prob_ratios)
            error = lsd.decode(events, weights)[:num_mechanisms]
        return error

    return Solver(solve, order=0)
