"""Decoding one sector, or two together, window by window. Equal windows share a decoder."""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from ..._util.types import Floats, Ints, Sparse
from ...algebra import bits
from ...models.folding import Fold
from ...models.windows import Window, Windows
from ..base import Decoded
from ..events import DetectorList, Events, Need, Walk, needs_of
from .block import BlockDecoder
from .bp.vertices import NO_VERTEX
from .confidence import either_fails
from .options import QTannerOptions
from .shot_costs import Terms, shot_costs


class WindowPriors(Protocol):
    """The priors that some shots have of their own."""

    def of(self, index: int, events: Events, shift: int) -> tuple[Terms, Floats, Ints]:
        """For a window: how a table's columns make it up, the table, and each shot's row."""


class ShotPriors(NamedTuple):
    """The priors of some shots: `rows` of a `table`, and how its columns make up each window."""

    table: Floats
    rows: Ints
    terms: list[Terms]

    def of(self, index: int, events: Events, shift: int) -> tuple[Terms, Floats, Ints]:
        """As for WindowPriors."""
        return self.terms[index], self.table, self.rows


class _SharedBlock:
    """The decoder of a block, and what its final parts flip."""

    def __init__(self, decoder: BlockDecoder) -> None:
        block = decoder.block
        self.decoder = decoder
        self.final_parts = bits.pack(block.is_final.astype(np.uint8)[None])
        self.outputs_of = bits.LinearMap(block.outputs.T)


class _Step(NamedTuple):
    """A window's decoder and detectors, and the map from its final parts to later detectors."""

    shared: _SharedBlock
    detectors: DetectorList
    later_detectors: DetectorList
    later_flips_of: bits.LinearMap


class SlidingDecoder:
    """Decodes windows in order. Each hands on the detection events that its final parts leave.

    Args:
        windows: The windows. With a `fold`, those of the shortened model.
        fold: What the model leaves out.
        vertex_labels, logicals, options: As for BlockDecoder, with the model's detectors.
        keep_windows: Whether to keep the windows in `windows`, as priors per shot and faults need.

    Attributes:
        decoders: The distinct decoders.
    """

    def __init__(
        self,
        windows: Windows,
        fold: Fold | None,
        vertex_labels: Ints | None,
        logicals: Sparse | None,
        options: QTannerOptions,
        *,
        keep_windows: bool,
    ) -> None:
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
            self._steps.append(
                _Step(
                    by_content[key],
                    DetectorList(window.detectors),
                    DetectorList(window.later_detectors),
                    bits.LinearMap(window.later_flips.T),
                )
            )
            if keep_windows:
                self.windows.append(window._replace(block=by_content[key].decoder.block))
        self.decoders = [shared.decoder for shared in by_content.values()]
        self._needs = needs_of([[step.detectors.span] for step in self._steps])

    @property
    def is_whole(self) -> bool:
        """Whether one window holds all rounds."""
        return len(self._steps) == 1

    def also_read(self, spans: list[range]) -> None:
        """Make each window wait for a further range of detectors, which its priors come from."""
        pairs = zip(self._steps, spans, strict=True)
        self._needs = needs_of([[step.detectors.span, span] for step, span in pairs])

    def _sequence(self) -> Iterable[tuple[int, int]]:
        """Each window of the whole model, as the index of a step and a shift of its detectors."""
        if self._fold is None:
            return [(index, 0) for index in range(len(self._steps))]
        return self._fold.sequence(len(self._steps))

    def walk(
        self,
        events: Events,
        decoded: Decoded,
        priors: WindowPriors | None = None,
        *,
        confidence: bool = False,
        keep_parts: bool = False,
    ) -> Walk:
        """Add each window's answer to `decoded`. With several windows, this changes `events`."""
        for index, shift in self._sequence():
            start, stop = self._needs[index]
            yield Need(start + shift, stop + shift)
            step = self._steps[index]
            decoder = step.shared.decoder
            costs = None
            if priors is not None:
                costs = shot_costs(decoder.layout, decoder.costs, *priors.of(index, events, shift))
            solutions = decoder.decode(events.take(step.detectors, shift), costs, confidence)
            final_parts = solutions.answers & step.shared.final_parts
            step.shared.outputs_of.add_to(decoded.outputs, final_parts)
            if step.later_detectors.span:
                events.flip(step.later_detectors, shift, step.later_flips_of(final_parts))
            decoded.resolved[:] &= solutions.is_resolved
            if confidence:
                so_far = decoded.failure_probability
                so_far[:] = either_fails(so_far, solutions.failure_probability)
            if keep_parts:
                decoded.parts.append(solutions.answers)

    def warm_up(self) -> None:
        """Load or compile every kernel."""
        for decoder in self.decoders:
            decoder.warm_up()
        events = Events(np.zeros((1, 1), np.uint64))
        detector = DetectorList(np.arange(1))
        events.flip(detector, 0, bits.LinearMap(np.eye(1, dtype=np.uint8))(events.take(detector)))


def _from_zero(labels: Ints) -> Ints:
    """Vertex labels renumbered, so that they are the same in every window."""
    _, ranks = np.unique(np.append(labels, NO_VERTEX), return_inverse=True)
    return ranks[:-1] + NO_VERTEX
