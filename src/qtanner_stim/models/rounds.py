"""Finding the round of each detector, in a model with or without our tag."""

import numpy as np
import stim

from .._types import Floats, Ints, Sparse
from ..algebra import gf2

MAX_REACH = 3
"""A numbering is taken for time only if no mechanism reaches further ahead than this in it."""
_MAX_PERIODS_TRIED = 1_000


def coordinate_table(dem: stim.DetectorErrorModel) -> Floats:
    """The coordinates that every detector has, shape (detectors, coordinates)."""
    listed = dem.get_detector_coordinates()
    shared = min(map(len, listed.values()), default=0)
    rows = [listed[detector][:shared] for detector in range(len(listed))]
    return np.array(rows).reshape(len(listed), shared)


def find_rounds(detectors: Sparse, coordinates: Floats) -> Ints:
    """A round, counted from 0, for each detector, such that every mechanism spans only a few.

    The rounds come from a coordinate if one serves, or else from the period with which the model
    repeats itself, or else from the band of detectors that its mechanisms stay within.

    Args:
        detectors: What each mechanism fires.
        coordinates: As from `coordinate_table`.
    """
    detectors = detectors[np.diff(detectors.indptr) > 0]
    if detectors.shape[0] == 0:
        return np.zeros(detectors.shape[1], np.int64)
    for rounds in _by_coordinates(coordinates):
        if _is_local(detectors, rounds):
            return rounds
    periodic = _by_period(detectors)
    if periodic is not None and _is_local(detectors, periodic):
        return periodic
    return _by_band(detectors)


def first_and_last(detectors: Sparse, rounds: Ints) -> tuple[Ints, Ints]:
    """The first and the last round of each row. No row may be empty."""
    entries = rounds[detectors.indices]
    starts = detectors.indptr[:-1]
    if len(starts) == 0:
        return entries, entries
    return np.minimum.reduceat(entries, starts), np.maximum.reduceat(entries, starts)


def _is_local(detectors: Sparse, rounds: Ints) -> bool:
    first, last = first_and_last(detectors, rounds)
    return bool((last - first).max() <= MAX_REACH)


def _by_coordinates(table: Floats) -> list[Ints]:
    """The rank of each detector along each coordinate, the likeliest to be time first."""
    rankings = [np.unique(column, return_inverse=True)[1] for column in table.T]

    def promise(rounds: Ints) -> tuple[bool, int]:
        never_falls = bool((np.diff(rounds) >= 0).all())
        return never_falls, int(rounds.max())

    varying = [rounds for rounds in rankings if rounds.any()]
    return sorted(varying, key=promise, reverse=True)


def _by_period(detectors: Sparse) -> Ints | None:
    """Rounds of equal length, if the middle third of the model repeats itself."""
    count = detectors.shape[1]
    signatures = _signatures(detectors)
    middle = signatures[count // 3 : 2 * count // 3]
    if len(middle) == 0:
        return None
    later = signatures[count // 3 + 1 : 2 * count // 3]
    for period in 1 + np.flatnonzero(later == middle[0])[:_MAX_PERIODS_TRIED]:
        if np.array_equal(middle[period:], middle[:-period]):
            break
    else:
        return None
    # Cut between rounds where the fewest mechanisms cross.
    first, last = first_and_last(detectors, np.arange(count))
    opened = np.bincount(first + 1, minlength=count + 1)
    closed = np.bincount(last + 1, minlength=count + 1)
    crossing = np.cumsum(opened - closed)
    cuts = count // 3 + np.arange(period)
    phase = (cuts[crossing[cuts] == crossing[cuts].min()] % period).min()
    rounds = (np.arange(count) - phase) // period
    return np.asarray(rounds - rounds[0])


def _signatures(detectors: Sparse) -> Ints:
    """A hash of each detector's mechanisms, which stays the same when all of them are shifted."""
    rows = gf2.entry_rows(detectors)
    offsets = detectors.indices - detectors.indices[detectors.indptr[:-1]][rows]
    offset_hashes = gf2.fingerprints(int(offsets.max()) + 1)[offsets]
    shapes = np.add.reduceat(offset_hashes, detectors.indptr[:-1])
    signatures = np.zeros(detectors.shape[1], np.uint64)
    np.add.at(signatures, detectors.indices, shapes[rows] * offset_hashes)
    return signatures.view(np.int64)


def _by_band(detectors: Sparse) -> Ints:
    """Each round ends at the last detector that a mechanism of the earlier rounds reaches."""
    count = detectors.shape[1]
    first, last = first_and_last(detectors, np.arange(count))
    reach = np.arange(count)
    np.maximum.at(reach, first, last)
    reach = np.maximum.accumulate(reach)
    starts_a_round = np.zeros(count, np.int64)
    start = reach[0] + 1
    while start < count:
        starts_a_round[start] = 1
        start = max(reach[start - 1], start) + 1
    return np.cumsum(starts_a_round)
