"""Finding the round of each detector, in a model with or without our tag."""

import numpy as np
import stim

from .._util.types import Floats, Ints, Sparse
from ..algebra import gf2
from .dem import ErrorModel
from .flags import find_flags

MAX_REACH = 3
"""A numbering is taken for time only if no mechanism reaches further ahead than this in it."""
_MAX_PERIODS_TRIED = 1_000


def coordinate_table(dem: stim.DetectorErrorModel, detectors: Ints | None = None) -> Floats:
    """The coordinates that all of these detectors have, shape (detectors, coordinates)."""
    listed = dem.get_detector_coordinates()
    rows = [listed[each] for each in (range(len(listed)) if detectors is None else detectors)]
    shared = min(map(len, rows), default=0)
    return np.array([row[:shared] for row in rows]).reshape(len(rows), shared)


def rounds_for_windows(model: ErrorModel, dem: stim.DetectorErrorModel | None) -> Ints:
    """As `find_rounds`, with the coordinates of `dem`, but each erasure flag goes with its errors.

    A flag gets the last round that they reach, so that the window which commits one still sees it.
    """
    is_flag = find_flags(model)
    checks = np.flatnonzero(~is_flag)
    coordinates = np.zeros((len(checks), 0)) if dem is None else coordinate_table(dem, checks)
    if not is_flag.any():
        return find_rounds(model.detectors, coordinates)
    rounds = np.full(model.num_detectors, -1)
    rounds[checks] = find_rounds(model.detectors[:, checks], coordinates)
    detectors = model.detectors[np.diff(model.detectors.indptr) > 0]
    last_rounds = first_and_last(detectors, rounds)[1][gf2.entry_rows(detectors)]
    on_flag = is_flag[detectors.indices]
    np.maximum.at(rounds, detectors.indices[on_flag], last_rounds[on_flag])
    # A flag whose errors fire nothing else follows the detector before it.
    source = np.maximum.accumulate(np.where(rounds >= 0, np.arange(len(rounds)), 0))
    return np.asarray(np.maximum(rounds[source], 0))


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
