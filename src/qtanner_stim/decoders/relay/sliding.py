"""Decoding one sector, or two together, window by window. Equal windows share a decoder."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._numba.jit import flip_bit, kernel, lowest_bit
from ..._util.types import Flags, Floats, Int64s, Ints, Sparse, Words
from ...algebra import bits
from ...models.folding import Fold
from ...models.windows import Window, Windows
from ..base import zero_rows
from .block import BlockDecoder
from .bp.vertices import NO_VERTEX
from .confidence import either_fails
from .options import QTannerOptions
from .shot_costs import Terms, shot_costs


class Decoded(NamedTuple):
    """What is known of each shot.

    Attributes:
        outputs: The packed outputs.
        resolved: Whether they come from an error with the shot's syndrome.
        failure_probability: The chance that their class is wrong.
        parts: For each window, its packed solution. Empty unless they were asked for.
    """

    outputs: Words
    resolved: Flags
    failure_probability: Floats
    parts: list[Words]


class ShotPriors(NamedTuple):
    """The priors of some shots: `rows` of a `table`, and how its columns make up each window."""

    table: Floats
    rows: Ints
    terms: list[Terms]


class _SharedBlock:
    """The decoder of a block, and what its final parts flip."""

    def __init__(self, decoder: BlockDecoder) -> None:
        block = decoder.block
        self.decoder = decoder
        self.final_parts = bits.pack(block.is_final.astype(np.uint8)[None])
        self.outputs_of = bits.LinearMap(block.outputs.T)
        self.detectors_of = bits.LinearMap(block.detectors.T)


class _Step(NamedTuple):
    """A window's decoder, and the model's detector for each of its own."""

    shared: _SharedBlock
    detectors: Int64s


class SlidingDecoder:
    """Decodes windows in order. Each hands on the detection events that its final parts leave.

    Args:
        windows: The windows. With a `fold`, those of the shortened model.
        num_detectors: The detectors of the whole model.
        fold: What the model leaves out.
        vertex_labels, logicals, options: As for BlockDecoder, with the model's detectors.
        keep_windows: Whether to keep the windows in `windows`, as priors per shot and faults need.

    Attributes:
        decoders: The distinct decoders.
    """

    def __init__(
        self,
        windows: Windows,
        num_detectors: int,
        fold: Fold | None,
        vertex_labels: Ints | None,
        logicals: Sparse | None,
        options: QTannerOptions,
        *,
        keep_windows: bool,
    ) -> None:
        self._num_detectors = num_detectors
        self._fold = fold
        self._steps: list[_Step] = []
        self.windows: list[Window] = []
        by_content: dict[bytes, _SharedBlock] = {}
        for window in windows:
            labels = None if vertex_labels is None else _from_zero(vertex_labels[window.detectors])
            key = window.block.digest() + (b"" if labels is None else labels.tobytes())
            if key not in by_content:
                by_content[key] = _SharedBlock(
                    BlockDecoder(window.block, labels, logicals, options)
                )
            self._steps.append(_Step(by_content[key], window.detectors.astype(np.int64)))
            if keep_windows:
                self.windows.append(window._replace(block=by_content[key].decoder.block))
        self.decoders = [shared.decoder for shared in by_content.values()]
        self._first_selection = self._selection(self._steps[0].detectors)

    @property
    def is_whole(self) -> bool:
        """Whether one window holds all rounds."""
        return len(self._steps) == 1

    def _selection(self, detectors: Int64s) -> bits.Selection:
        return bits.Selection(detectors[None], self._num_detectors)

    def _all_steps(self) -> Iterator[_Step]:
        """The steps of the whole model, in which one period's are repeated for those left out."""
        fold = self._fold
        if fold is None:
            yield from self._steps
            return
        first = fold.windows.start
        period = self._steps[first : fold.windows.stop]
        yield from self._steps[:first]
        for count in range(fold.periods + 1):
            for step in period if count < fold.periods else self._steps[first:]:
                yield _Step(step.shared, step.detectors + count * fold.detectors)

    def decode(
        self,
        detections: Words,
        priors: ShotPriors | None = None,
        *,
        confidence: bool = False,
        keep_parts: bool = False,
    ) -> Decoded:
        """Decode packed rows of all of the model's detectors. See BlockDecoder for `confidence`."""
        count = len(detections)
        outputs = zero_rows(count, self._steps[0].shared.outputs_of.shape[0])
        resolved = np.ones(count, bool)
        failure_probability: Floats = np.zeros(count)
        kept = []
        remaining = detections if self.is_whole else detections.copy()
        for index, (shared, detectors) in enumerate(self._all_steps()):
            selection = self._selection(detectors) if index else self._first_selection
            decoder = shared.decoder
            costs = None
            if priors is not None:
                terms = priors.terms[index]
                costs = shot_costs(decoder.layout, decoder.costs, terms, priors.table, priors.rows)
            solutions = decoder.decode(selection(remaining)[:, 0], costs, confidence)
            parts = solutions.parts & shared.final_parts
            shared.outputs_of.add_to(outputs, parts)
            if not self.is_whole:
                _flip_detectors(shared.detectors_of(parts), detectors, remaining)
            resolved &= solutions.resolved
            failure_probability = either_fails(failure_probability, solutions.failure_probability)
            if keep_parts:
                kept.append(solutions.parts)
        return Decoded(outputs, resolved, failure_probability, kept)

    def warm_up(self) -> None:
        """Load or compile every kernel."""
        for decoder in self.decoders:
            decoder.warm_up()
        shared, detectors = self._steps[0]
        no_shots = zero_rows(0, self._num_detectors)
        self._first_selection(no_shots)
        flips = shared.detectors_of(zero_rows(0, shared.decoder.block.num_parts))
        _flip_detectors(flips, detectors, no_shots)


def _from_zero(labels: Ints) -> Ints:
    """Vertex labels renumbered, so that they are the same in every window."""
    _, ranks = np.unique(np.append(labels, NO_VERTEX), return_inverse=True)
    return ranks[:-1] + NO_VERTEX


@kernel
def _flip_detectors(flips: Words, detectors: Int64s, detections: Words) -> None:
    """Add packed rows of a window's detectors to those of the whole model."""
    for shot in range(len(flips)):
        for index, word in enumerate(flips[shot]):
            while word:
                flip_bit(detections[shot], detectors[64 * index + lowest_bit(word)])
                word &= word - np.uint64(1)
