"""Choosing the rounds of each window, from the model.

A window starts at the shortest size that suits the kind of code. It then grows until no chain of
errors along time can mislead it. See `time_chains`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util.types import Ints
from .dem import ErrorModel
from .flags import find_flags, without_flags
from .parts import project
from .sectors import Sector, find_sectors
from .tagged import Problem
from .time_chains import TimeChains

_LEAST_STRIDE = 8
_LEAST_BUFFER = 5
_LEAST_TOPOLOGICAL_BUFFER = 10
_MAX_TOPOLOGICAL_DEGREE = 3
"""Surface and colour codes fire at most this many detectors per part, on average."""
_GROWTH = 1.25
MAX_GROWN_PARTS = 2_000_000
"""A window grows no further than this many parts of one sector, which bounds the memory."""


class Span(NamedTuple):
    """A window of the rounds start..end − 1, which commits the parts that start before `cut`."""

    start: int
    cut: int
    end: int


WHOLE: Sequence[Span] = (Span(0, 1 << 40, 1 << 40),)
"""One window for any number of rounds."""


class SpanChooser:
    """Chooses the windows of a model.

    Args:
        problem: The model.
        sectors: Its sectors.
        rounds: The round of each of its detectors.
        window, stride: The user's, or None. A `window` is kept as it is.
    """

    def __init__(
        self,
        problem: Problem,
        sectors: list[Sector],
        rounds: Ints,
        window: int | None,
        stride: int | None,
    ) -> None:
        # A flag is on no chain, and would look like a boundary next to every detector.
        is_flag = find_flags(problem.model)
        if is_flag.any():
            problem = problem._replace(model=without_flags(problem.model, is_flag))
            sectors = find_sectors(problem)
        protected = [project(problem.model, each).parts for each in sectors if len(each.outputs)]
        self._num_rounds = int(rounds.max(initial=0)) + 1 if protected else 0
        self._has_fixed_stride = stride is not None
        self._buffer = _least_buffer(protected[0], rounds[~is_flag]) if protected else _LEAST_BUFFER
        self._stride = stride or max(_LEAST_STRIDE, self._buffer)
        if window is not None:
            self._stride = stride or max(window - self._buffer, (window + 1) // 2)
            self._buffer = window - self._stride
        may_grow = window is None and self._stride + self._buffer < self._num_rounds
        self._chains = [TimeChains(parts, rounds) for parts in protected if may_grow]

    def spans(self) -> Sequence[Span]:
        """The windows in order. Each depends only on the rounds that it holds."""
        spans = [self._span_from(0)]
        while spans[-1].end < self._num_rounds:
            spans.append(self._span_from(spans[-1].cut))
        return spans

    def _span_from(self, start: int) -> Span:
        span = self._span(start, self._buffer)
        while span.end < self._num_rounds:
            longer = self._span(start, math.ceil(_GROWTH * (span.end - span.cut)))
            if any(each.num_parts(start, longer.end) > MAX_GROWN_PARTS for each in self._chains):
                break
            if not any(each.can_mislead(*span) for each in self._chains):
                break
            span = longer
        return span

    def _span(self, start: int, buffer: int) -> Span:
        # The stride grows with the buffer, so that no round is decoded more often.
        stride = self._stride
        if buffer > self._buffer and not self._has_fixed_stride:
            stride = stride * buffer // self._buffer
        return Span(start, start + stride, start + stride + buffer)


def _least_buffer(parts: ErrorModel, rounds: Ints) -> int:
    """The buffer for noise that is as strong in space as in time.

    To hide a wrong part takes one measurement error per round for each detector that it fires. In a
    topological code that may be a single one, so the buffer must grow with the code's width.
    """
    if parts.detectors.nnz > _MAX_TOPOLOGICAL_DEGREE * parts.num_mechanisms:
        return _LEAST_BUFFER
    detectors_per_round = int(np.bincount(rounds).max(initial=0))
    return max(_LEAST_TOPOLOGICAL_BUFFER, math.isqrt(detectors_per_round))
