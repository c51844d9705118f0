"""The class beside the message-passing kernels. It owns their memory and checks their input."""

import numpy as np

from ..._types import Ints, Words
from ...algebra.bits import num_words
from .chains import PROGRESS_COLUMNS, Chains, Legs, run_chains
from .graph import FactorGraph
from .lanes import LANES, lane_array
from .updates import GAMMA_ROWS, Beliefs


class Engine:
    """Runs chains on one graph."""

    def __init__(self, graph: FactorGraph) -> None:
        self.graph = graph
        self._num_errors = len(graph.marginals)
        most_edges = max(
            np.diff(graph.check_starts).max(initial=0),
            np.diff(graph.vertex_starts).max(initial=0),
        )
        self._beliefs = Beliefs(
            posterior=lane_array(len(graph.priors)),
            bias=lane_array(self._num_errors),
            messages=lane_array(len(graph.edge_variables)),
            inputs=lane_array(2 * int(most_edges)),
            path_costs=lane_array(int(graph.cuts.max(initial=1))),
            syndrome=np.zeros(len(graph.check_starts) - 1, np.uint32),
            decisions=np.zeros(self._num_errors, np.uint32),
            tally=lane_array(self._num_errors),
        )
        self._gammas = lane_array(GAMMA_ROWS)
        self._progress = np.zeros((LANES, PROGRESS_COLUMNS), np.int64)

    def run(self, syndromes: Words, shots: Ints, seeds: Ints, legs: Legs, *, tally: bool) -> Chains:
        """Run one chain for each (shot, seed), until it has a solution or no legs left.

        Args:
            syndromes: Packed rows of the graph's detectors.
            shots: The row that each chain decodes.
            seeds: What each chain draws its memory strengths from.
            legs: How a chain runs.
            tally: Whether to record what ordered statistics needs.
        """
        right_width = syndromes.shape[1] == num_words(self.graph.num_detectors)
        if not right_width or shots.max(initial=-1) >= len(syndromes):
            raise ValueError(f"Syndromes of shape {syndromes.shape} do not fit this graph.")
        count = len(shots)
        chains = Chains(
            shots=np.ascontiguousarray(shots, np.int64),
            seeds=np.ascontiguousarray(seeds, np.int64),
            errors=np.empty((count, num_words(self._num_errors)), np.uint64),
            converged=np.zeros(count, bool),
            iterations=np.zeros(count, np.int64),
            tallies=np.zeros((count, self._num_errors if tally else 0), np.int16),
        )
        syndromes = np.ascontiguousarray(syndromes)
        run_chains(self.graph, self._beliefs, self._gammas, self._progress, legs, syndromes, chains)
        return chains
