"""The class beside the message-passing kernels. It owns their memory and checks their input."""

import numpy as np

from ..._types import Ints, Words
from ...algebra.bits import num_words
from .graph import SoftGraph
from .lanes import LANES, lane_array
from .relay import Chains, Legs, run_chains
from .updates import Beliefs


class Engine:
    """Runs chains on one graph."""

    def __init__(self, graph: SoftGraph) -> None:
        self.graph, errors = graph, len(graph.anchors)
        widest = max(np.diff(s).max(initial=0) for s in (graph.check_starts, graph.vertex_starts))
        self._beliefs = Beliefs(
            posterior=lane_array(len(graph.priors)),
            bias=lane_array(errors),
            messages=lane_array(len(graph.variables)),
            inputs=lane_array(2 * int(widest)),
            paths=lane_array(int(graph.cuts.max(initial=1))),
            syndrome=np.zeros(len(graph.check_starts) - 1, np.uint32),
            decisions=np.zeros(errors, np.uint32),
            tally=lane_array(errors),
        )
        self._gammas, self._lanes = lane_array(3), np.zeros((LANES, 3), np.int64)

    def run(self, syndromes: Words, shots: Ints, seeds: Ints, legs: Legs, *, tally: bool) -> Chains:
        """Run one chain for each (shot, seed), until it has a solution or no legs left."""
        errors, count = len(self.graph.anchors), len(shots)
        if syndromes.shape[1] != num_words(self.graph.detectors) or shots.max(initial=-1) >= len(
            syndromes
        ):
            raise ValueError(f"Syndromes of shape {syndromes.shape} do not fit this graph.")
        chains = Chains(
            np.ascontiguousarray(shots, np.int64),
            np.ascontiguousarray(seeds, np.int64),
            np.empty((count, num_words(errors)), np.uint64),
            np.zeros(count, bool),
            np.zeros(count, np.int64),
            np.zeros((count, errors * tally), np.int16),
        )
        rows = np.ascontiguousarray(syndromes)
        run_chains(self.graph, self._beliefs, self._gammas, self._lanes, legs, rows, chains)
        return chains
