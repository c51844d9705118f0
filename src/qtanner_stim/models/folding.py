"""Reading a long `repeat` block without unrolling it.

The block is cut down to a few repetitions. In their middle the model is *steady*: neither the start
nor the end of the experiment reaches there. So the windows that lie there stand for all those in
the repetitions that were left out.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import stim

from .._util.types import Flags, Ints, Sparse
from ..algebra import gf2
from .dem import ErrorModel, read_instructions
from .limits import unrolled_size
from .rounds import MAX_REACH
from .spans import Span

MIN_REPETITIONS = 64
"""A shorter block is simply unrolled."""


class Loop(NamedTuple):
    """The largest `repeat` block at the top level of a model.

    Attributes:
        dem: The model.
        position: The block's index in it.
        repetitions: How often the block repeats.
        shift: How many detectors each repetition adds.
        first_detector: The shift that the block starts with.
        lead_in: The repetitions that lack an earlier one's errors, or that the start still reaches.
    """

    dem: stim.DetectorErrorModel
    position: int
    repetitions: int
    shift: int
    first_detector: int
    lead_in: int

    def shortened(self, repetitions: int) -> stim.DetectorErrorModel:
        """The model with only this many repetitions."""
        short = self.dem[: self.position]
        short.append(stim.DemRepeatBlock(repetitions, self.dem[self.position].body_copy()))
        return short + self.dem[self.position + 1 :]

    def steady_body(self, model: ErrorModel) -> ErrorModel:
        """The errors of the first steady repetition, with the columns of a shortened `model`."""
        shift = stim.DetectorErrorModel(f"shift_detectors {self.steady_detectors(0).start}")
        body = read_instructions(shift + self.dem[self.position].body_copy())
        return ErrorModel(
            _with_columns(body.detectors, model.num_detectors),
            _with_columns(body.outputs, model.num_outputs),
            body.priors,
        )

    def steady_detectors(self, repetitions: int) -> range:
        """The detectors of the shortened model that only the block's errors fire."""
        start = self.first_detector + self.lead_in * self.shift
        return range(start, self.first_detector + repetitions * self.shift)

    def rounds_per_repetition(self, repetitions: int, rounds: Ints) -> int | None:
        """From the rounds of the shortened model. None unless they repeat with the block."""
        steady = self.steady_detectors(repetitions)
        if len(rounds) < steady.stop:
            return None
        steps = rounds[steady.start + self.shift : steady.stop]
        steps = steps - rounds[steady.start : steady.stop - self.shift]
        return int(steps[0]) if steps[0] > 0 and (steps == steps[0]).all() else None

    def find_period(self, repetitions: int, rounds: Ints, spans: Sequence[Span]) -> "Period | None":
        """Windows of the shortened model that would follow each other for ever in a longer one.

        A window depends only on the rounds that it holds. So these are steady windows that
        together commit a whole number of repetitions. None if the model is too short to show any.
        """
        rounds_each = self.rounds_per_repetition(repetitions, rounds)
        if rounds_each is None:
            return None
        steady = self.steady_detectors(repetitions)
        start = rounds[: steady.start].max(initial=-1) + 1
        end = rounds[steady.stop :].min(initial=rounds.max() + 1) - MAX_REACH
        first_with_phase: dict[int, int] = {}
        for index, span in enumerate(spans):
            if span.end > end:
                break
            if span.start >= start:
                first_with_phase[span.start % rounds_each] = index
                first = first_with_phase.get(span.cut % rounds_each)
                if first is not None:
                    length = span.cut - spans[first].start
                    return Period(range(first, index + 1), length // rounds_each)
        return None


class Period(NamedTuple):
    """The indices of some windows, and how many repetitions they commit together."""

    windows: range
    repetitions: int


class Fold(NamedTuple):
    """What a shortened model leaves out: some periods, each of a whole number of windows.

    Attributes:
        steady: The steady detectors of the shortened model.
        periods: How many periods are left out.
        detectors: The detectors in a period.
        windows: The windows of the shortened model that make up one period.
        repetitions: How many repetitions are left out.
        body: The errors of one, as they are in the steady part of the shortened model.
    """

    steady: range
    periods: int
    detectors: int
    windows: range
    repetitions: int
    body: ErrorModel

    def sequence(self, num_windows: int) -> Iterator[tuple[int, int]]:
        """Each window of the whole model, as one of the shortened model and its shift."""
        first = self.windows.start
        for index in range(first):
            yield index, 0
        for count in range(self.periods):
            for index in self.windows:
                yield index, count * self.detectors
        for index in range(first, num_windows):
            yield index, self.periods * self.detectors

    def expand(self, flags: Flags) -> Flags:
        """A flag for each detector of the whole model, from those of the shortened one."""
        start = self.steady.start
        period = flags[start : start + self.detectors]
        return np.concatenate([flags[:start], np.tile(period, self.periods), flags[start:]])


def _with_columns(matrix: Sparse, count: int) -> Sparse:
    return gf2.from_entries(gf2.entry_rows(matrix), matrix.indices, (matrix.shape[0], count))


def find_loop(dem: stim.DetectorErrorModel) -> Loop | None:
    """The block that holds most of a model's errors, if it is long enough to be worth folding."""
    if dem.num_errors <= 2 * len(dem):
        return None  # It is flat, or nearly. Looking at each instruction would be slow.
    blocks = [
        (unrolled_size(item.body_copy()), position, item.repeat_count)
        for position, item in enumerate(dem)
        if isinstance(item, stim.DemRepeatBlock)
    ]
    body, position, repetitions = max(blocks, key=lambda block: block[0].errors * block[2])
    if repetitions < MIN_REPETITIONS or body.detector_shift == 0:
        return None
    before = unrolled_size(dem[:position])
    reach = max(before.detectors - before.detector_shift, body.detectors)
    lead_in = -(-reach // body.detector_shift)
    return Loop(dem, position, repetitions, body.detector_shift, before.detector_shift, lead_in)
