"""From the parts that were found back to the user's own errors."""

import numpy as np

from ..._numba.jit import Integer, allocating, flip_bit, get_bit, inline, signed
from ..._util.types import Flags, Floats, Int64s, Ints, Words
from ...algebra import bits, gf2
from ...models.windows import Window
from ..base import zero_rows
from .layout import Costs, Layout, block_costs, costs_of_shot, lay_out, list_parts, pair_up
from .shot_costs import Terms, shot_costs


class FaultFinder:
    """Pairs parts into Y errors, and takes the likeliest error for each pair and each single part.

    Args:
        whole: The one window that holds every part of both sectors.
        terms: Its terms.
        num_errors: The length of the user's list of errors.
    """

    def __init__(self, whole: Window, terms: Terms, num_errors: int) -> None:
        block = whole.block
        self._layout = lay_out(block, None)
        self._costs = block_costs(block)
        self._terms = terms
        self._num_errors = num_errors
        self.num_parts = block.num_parts
        # A part is known by its sector and its origin, which is its number within that sector.
        self._split = block.part_bounds[1]
        in_second = np.arange(block.num_parts) >= self._split
        self._places = np.argsort(whole.origins + self._split * in_second)
        self._detectors = whole.detectors
        self._detectors_of = bits.LinearMap(block.detectors.T)

    def to_whole(self, window: Window, chosen: Flags, *, is_second: bool) -> bits.LinearMap:
        """The map from the `chosen` parts of a window to those of the whole.

        For a window of one sector, `is_second` says which of the whole's that is.
        """
        parts = np.flatnonzero(chosen)
        own_split = window.block.part_bounds[1]
        in_second = parts >= own_split if own_split else is_second
        places = self._places[window.origins[parts] + self._split * in_second]
        return bits.LinearMap(gf2.from_entries(places, parts, (self.num_parts, len(chosen))))

    def matches(self, solutions: Words, detections: Words, num_detectors: int) -> Flags:
        """Which packed solutions of the whole fire the same as these rows of the model."""
        syndromes = bits.Selection(self._detectors[None], num_detectors)(detections)[:, 0]
        return np.asarray(bits.weights(self._detectors_of(solutions) ^ syndromes) == 0)

    def find(self, solutions: Words, priors: Floats | None, rows: Ints) -> Words:
        """The packed errors of each packed solution of the whole."""
        costs = self._costs
        if priors is None:
            priors = np.zeros((1, self._num_errors))
            priors[0, self._terms.errors] = self._terms.priors
            rows = np.zeros(len(solutions), np.int64)
        else:
            costs = shot_costs(self._layout, costs, self._terms, priors, rows)
        faults = zero_rows(len(solutions), self._num_errors)
        rows = rows.astype(np.int64)
        _find(self._layout, costs, self._terms, priors, rows, solutions.copy(), faults)
        return faults


@allocating
def _find(
    layout: Layout,
    all_costs: Costs,
    terms: Terms,
    priors: Floats,
    rows: Int64s,
    solutions: Words,
    faults: Words,
) -> None:
    """Fill in the faults. Each solution is left with its single parts."""
    num_parts = len(layout.classes)
    listed = np.empty(num_parts, np.uint32)
    pairs = np.empty(num_parts, np.uint32)
    for shot, row in enumerate(rows):
        single = solutions[shot]
        parts = listed[: list_parts(single, listed)]
        costs = costs_of_shot(all_costs, shot)
        for pair in pairs[: pair_up(layout, costs, parts, single, pairs)]:
            _add_likeliest(terms, priors[row], num_parts + pair, faults[shot])
        for part in parts:
            if get_bit(single, part):
                _add_likeliest(terms, priors[row], signed(part), faults[shot])


@inline
def _add_likeliest(terms: Terms, priors: Floats, term: Integer, faults: Words) -> None:
    """Add a term's likeliest error, if it has one that can happen."""
    likeliest = -1
    highest = 0.0
    for error in terms.members[terms.starts[term] : terms.starts[term + 1]]:
        probability = min(priors[error], 1 - priors[error])
        if probability > highest:
            likeliest = error
            highest = probability
    if likeliest >= 0:
        flip_bit(faults, likeliest)
