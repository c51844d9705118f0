"""Cutting a model into overlapping windows of rounds.

A window's solution is final for the parts that start before its cut. The rest of the window is a
buffer, which the next window decodes again. `spans` chooses the rounds of each.

A window that is shorter than its parts sees only their start. Of those that then look alike, it
commits the likeliest.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._util.types import Flags, Floats, Ints, Sparse
from ..algebra import gf2
from .dem import merge_mechanisms
from .parts import NO_PART, Block, Projection, SectorParts, join_sectors
from .rounds import first_and_last
from .spans import Span


class Window(NamedTuple):
    """One window of a model.

    Attributes:
        block: What it decodes.
        detectors: The model's detector for each of the block's.
        mechanisms: The model's mechanisms that it may see.
        terms: The term of the block that each of those adds to. See `join_sectors`.
        origins: The part of its sector's projection that each final part of the block is.
        later_detectors: The model's detectors, from the cut on, that a final part may flip.
        later_flips: Those that each final part does flip, shape (parts, later detectors).
    """

    block: Block
    detectors: Ints
    mechanisms: Ints
    terms: Ints
    origins: Ints
    later_detectors: Ints
    later_flips: Sparse


class _ByRound:
    """Some items, to be taken by ranges of rounds."""

    def __init__(self, items: Ints, rounds: Ints) -> None:
        order = np.argsort(rounds, kind="stable")
        self._items = items[order]
        self._rounds = rounds[order]

    def between(self, start: int, end: int) -> Ints:
        """The items from round `start` up to, but not including, round `end`."""
        low, high = np.searchsorted(self._rounds, [start, end])
        return self._items[low:high]


class _SectorInTime:
    """One sector's parts and detectors, with their rounds."""

    def __init__(self, projection: Projection, rounds: Ints) -> None:
        self.projection = projection
        self.first_round, last_round = first_and_last(projection.parts.detectors, rounds)
        self.reach = int((last_round - self.first_round).max(initial=0))
        self.parts = _ByRound(np.arange(len(last_round)), self.first_round)
        detectors = projection.sector.detectors
        self.detectors = _ByRound(detectors, rounds[detectors])


class Windows:
    """The windows of one sector, or of two that are decoded together.

    Args:
        projections: The sectors. One with no outputs comes first.
        priors: The probability of each of the model's mechanisms.
        rounds: The round of each of the model's detectors.
        spans: The rounds of each window.
        first_only_advises: Whether the first of two sectors has no outputs.
    """

    def __init__(
        self,
        projections: list[Projection],
        priors: Floats,
        rounds: Ints,
        spans: Sequence[Span],
        *,
        first_only_advises: bool,
    ) -> None:
        self._sectors = [_SectorInTime(projection, rounds) for projection in projections]
        self._priors = priors
        self._first_only_advises = first_only_advises
        self._num_rounds = int(rounds.max(initial=0)) + 1
        self._reach = max(sector.reach for sector in self._sectors)
        self._spans = spans
        self._mechanisms = []
        for sector in self._sectors:
            part_of = sector.projection.part_of
            has_part = np.flatnonzero(part_of != NO_PART)
            self._mechanisms.append(_ByRound(has_part, sector.first_round[part_of[has_part]]))

    def __iter__(self) -> Iterator[Window]:
        for start, cut, end in self._spans:
            if end >= self._num_rounds:
                yield self._cut(start, self._num_rounds, self._num_rounds)
                return
            yield self._cut(start, cut, end)

    def _cut(self, start: int, final_end: int, end: int) -> Window:
        """The window of the rounds start..end − 1, which decides those before `final_end`."""
        seen = [by_round.between(start - self._reach, end) for by_round in self._mechanisms]
        mechanisms = np.unique(np.concatenate(seen))
        shares = []
        detectors = []
        origins = []
        later_detectors = []
        later_flips = []
        for index, sector in enumerate(self._sectors):
            detectors.append(sector.detectors.between(start, end))
            if index == 0 and self._first_only_advises:
                # The other basis decides nothing, so it must still explain what started earlier.
                parts = np.sort(sector.parts.between(start - self._reach, end))
                is_final = np.zeros(len(parts), bool)
            else:
                parts = np.sort(sector.parts.between(start, end))
                is_final = sector.first_round[parts] < final_end
            # Parts that the window's end cuts short can merge only if their outputs are equal.
            keeps_outputs = is_final | (sector.first_round[parts] + self._reach < end)
            share, origin = _share(
                sector.projection, parts, detectors[-1], is_final, keeps_outputs, mechanisms
            )
            shares.append(share)
            origins.append(origin)
            later = sector.detectors.between(final_end, final_end + sector.reach)
            if index == 0 and self._first_only_advises:
                later = later[:0]
            later_detectors.append(later)
            later_flips.append(
                _only(share.is_final, sector.projection.parts.detectors[origin][:, later])
            )
        block, terms, order = join_sectors(
            shares, self._priors[mechanisms], first_only_advises=self._first_only_advises
        )
        return Window(
            block,
            np.concatenate(detectors),
            mechanisms,
            terms,
            np.concatenate(origins)[order],
            np.concatenate(later_detectors),
            gf2.mod2(scipy.sparse.block_diag(later_flips))[order],
        )


def _only(is_kept: Flags, rows: Sparse) -> Sparse:
    """The matrix with its other rows cleared."""
    return gf2.mod2(scipy.sparse.diags(is_kept.astype(np.uint8), dtype=np.uint8) @ rows)


def _share(
    projection: Projection,
    parts: Ints,
    detectors: Ints,
    is_final: Flags,
    keeps_outputs: Flags,
    mechanisms: Ints,
) -> tuple[SectorParts, Ints]:
    """The sorted `parts` as `detectors` see them, and the likeliest of each set that look alike."""
    seen = gf2.mod2(projection.parts.detectors[parts][:, detectors])
    outputs = _only(keeps_outputs, projection.parts.outputs[parts])
    is_seen = np.diff(seen.indptr) > 0
    merged, merged_of = merge_mechanisms(seen, outputs, projection.parts.priors[parts] * is_seen)
    origins = np.zeros(merged.num_mechanisms, np.int64)
    rarest_first = np.lexsort((projection.parts.priors[parts], is_final))
    rarest_first = rarest_first[is_seen[rarest_first]]
    origins[merged_of[rarest_first]] = parts[rarest_first]  # The last to be written stays.
    merged_is_final = np.zeros(merged.num_mechanisms, bool)
    merged_is_final[merged_of[is_final]] = True

    part_of = projection.part_of[mechanisms]
    place = np.searchsorted(parts, part_of)
    is_here = np.append(parts, NO_PART)[place] == part_of
    part_of = np.where(is_here, np.append(merged_of, NO_PART)[place], NO_PART)
    return SectorParts(merged.detectors, merged.outputs, merged_is_final, part_of), origins
