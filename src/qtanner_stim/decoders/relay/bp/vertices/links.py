"""A block as a factor graph, in which a Y error is a variable that is linked to its two parts."""

import numpy as np

from ....._types import Floats, Ints, Sparse
from .....algebra import gf2
from .....models.parts import Block
from .graph import Factors, log_ratios


def block_factors(block: Block) -> Factors:
    """The factor graph of a block. Its errors are the block's parts."""
    links, priors = _link_y_errors(
        log_ratios(np.minimum(block.alone, 0.5)),
        block.pairs.T,
        log_ratios(np.minimum(block.pair_priors, 0.5)),
    )
    marginals = log_ratios(np.minimum(block.marginals, 0.5))
    return Factors(block.detectors.T.tocsr(), links, priors, marginals)


def _link_y_errors(pure_costs: Floats, y_parts: Ints, y_costs: Floats) -> tuple[Sparse, Floats]:
    """Tie each error that is part of a Y error: error = its Y errors + its happening alone.

    Args:
        pure_costs: The cost of each error when it happens alone.
        y_parts: The two errors that make up each Y error, shape (2, Y errors).
        y_costs: The cost of each Y error.

    Returns:
        The links and the priors of `Factors`. The variables are the errors, the Y errors, and
        then each tied error's happening alone.
    """
    tied = np.unique(y_parts)
    link_of_tied = np.arange(len(tied))
    y_variables = len(pure_costs) + np.arange(len(y_costs))
    alone_variables = len(pure_costs) + len(y_costs) + link_of_tied
    priors = np.concatenate([pure_costs, y_costs, pure_costs[tied]])
    priors[tied] = 0  # All that is known of a sum comes through its link.

    rows = np.concatenate([np.searchsorted(tied, y_parts.ravel()), link_of_tied, link_of_tied])
    columns = np.concatenate([y_variables, y_variables, tied, alone_variables])
    return gf2.from_entries(rows, columns, (len(tied), len(priors))), priors
