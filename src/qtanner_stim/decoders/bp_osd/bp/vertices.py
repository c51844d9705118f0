"""Bundling the vertices of a block for `local_sums.py`, eight with the same trellis at a time.

A *vertex* is a set of detectors that is solved whole. A lone detector is one too: its trellis has
two states, and solving it is the usual sum-product rule.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._numba.lanes import FLOAT_LANES, float_rows
from ...._numba.structs import Struct
from ...._util.types import Int64s, Ints, Sparse
from ....algebra import gf2
from ....models.parts import Block
from ...kernel_types import Float32s, Int16s, UInt32s
from ..layout import NONE
from .groups import LEAST_ODDS
from .leg import NOISE
from .trellis import MAX_DETECTORS, Trellis, build_trellis

NO_VERTEX = -1
"""The label of a detector that belongs to no vertex, as in a code's `check_vertices`."""
FIRST_ROW, SECTIONS, FIRST_CUT, FIRST_STATE, FIRST_DETECTOR = range(5)
"""The columns of `bundles`."""


class Vertices(Struct):
    """The bundles of a block, and the state of one chain of BP on them. Beliefs are log₂ odds.

    Attributes:
        bundles: Where each starts in the arrays below, and how many sections it has. A bundle of
            lone detectors has no trellis, and its first cut is NONE.
        parts: A row for each section of each bundle, with a lane for each vertex. Spare lanes have
            parts beyond the block's.
        detectors: The same for each detector of each bundle. Spare lanes repeat the first.
        cuts, offsets, branches: The fields of the distinct trellises, end to end.
        usual_costs: The marginal cost of each part, under the block's own priors.
        alone, marginals: The odds of each part with no partner, and in all.
        pair_odds: Those of the Y error at each entry of the layout's `partners`.
        noise: `leg.NOISE`.
        shifts: By part, what a shot's own priors add to its prior.
        priors, totals: By part, its prior in this iteration, and that plus all of its messages.
        posteriors: By part, its average posterior, as a probability.
        signs: By row, −1 where a 0 on the trellis stands for an error.
        messages: By row, from the vertex to the part.
        evidence, odds, chances, paths: Scratch: two by part, one by section, and one by state.
    """

    bundles: Int64s
    parts: UInt32s
    detectors: UInt32s
    cuts: UInt32s
    offsets: UInt32s
    branches: UInt32s
    usual_costs: Int16s
    alone: Float32s
    marginals: Float32s
    pair_odds: Float32s
    noise: Float32s

    shifts: Float32s
    priors: Float32s
    totals: Float32s
    posteriors: Float32s
    signs: Float32s
    messages: Float32s

    evidence: Float32s
    odds: Float32s
    chances: Float32s
    paths: Float32s


class _Kind(NamedTuple):
    """Vertices with one trellis, or lone ones. Each has a row of parts and one of detectors."""

    trellis: Trellis | None
    parts: Ints
    detectors: Ints


def lay_out_vertices(
    block: Block, usual_costs: Int16s, pair_indices: UInt32s, labels: Ints | None
) -> Vertices:
    """The vertices of a block.

    Args:
        block: The block.
        usual_costs: As in `Vertices`.
        pair_indices: As in `Layout`.
        labels: One for each detector, shared within its vertex. With None, all are lone.
    """
    by_detector = block.detectors.T.tocsr()
    kinds = [] if labels is None else _labelled_kinds(by_detector, labels)
    kinds = [*kinds, *_lone_kinds(by_detector, kinds)]
    bundles, parts, detectors = [], [], []
    row = cut = state = detector = 0
    for kind in kinds:
        sections = kind.parts.shape[1]
        for start in range(0, len(kind.parts), FLOAT_LANES):
            members = np.arange(start, start + FLOAT_LANES)
            is_spare = members >= len(kind.parts)
            members[is_spare] = start
            spare_parts = block.num_parts + np.arange(FLOAT_LANES)
            parts.append(np.where(is_spare, spare_parts, kind.parts[members].T))
            detectors.append(kind.detectors[members].T)
            bundles.append((row, sections, cut if kind.trellis else NONE, state, detector))
            row += sections
            detector += kind.detectors.shape[1]
        if kind.trellis:
            cut += len(kind.trellis.cuts)
            state += len(kind.trellis.branches)

    chances = np.clip(block.marginals, LEAST_ODDS, 0.5)
    marginals = chances / (1 - chances)
    alone = np.maximum(marginals * np.minimum(block.alone / chances, 1), LEAST_ODDS)
    by_part = np.zeros(block.num_parts + FLOAT_LANES)
    by_row = np.zeros(FLOAT_LANES * row)
    trellises = [kind.trellis for kind in kinds if kind.trellis]
    most_sections = max(kind.parts.shape[1] for kind in kinds)
    most_states = max([2 * most_sections, *(len(trellis.branches) for trellis in trellises)])
    return Vertices(
        bundles=np.array(bundles, np.int64),
        parts=_joined(parts),
        detectors=_joined(detectors),
        cuts=_joined([trellis.cuts for trellis in trellises]),
        offsets=_joined([np.pad(trellis.offsets, (0, 2)) for trellis in trellises]),
        branches=_joined([trellis.branches for trellis in trellises]).reshape(-1, 4),
        usual_costs=usual_costs,
        alone=float_rows(np.pad(alone, (0, FLOAT_LANES))),
        marginals=float_rows(np.pad(marginals, (0, FLOAT_LANES))),
        pair_odds=block.pair_priors[pair_indices].astype(np.float32),
        noise=float_rows(NOISE),
        shifts=float_rows(by_part),
        priors=float_rows(by_part),
        totals=float_rows(by_part),
        posteriors=float_rows(by_part),
        signs=float_rows(by_row),
        messages=float_rows(by_row),
        evidence=float_rows(by_part),
        odds=float_rows(by_part),
        chances=float_rows(np.zeros(FLOAT_LANES * 2 * most_sections)),
        paths=float_rows(np.zeros(FLOAT_LANES * most_states)),
    )


def _joined(arrays: list[Ints]) -> UInt32s:
    return np.concatenate([[], *(array.ravel() for array in arrays)]).astype(np.uint32)


def _labelled_kinds(checks: Sparse, labels: Ints) -> list[_Kind]:
    """The vertices of several detectors. `checks` has a row per detector."""
    by_label = np.argsort(labels, kind="stable")
    by_label = by_label[(labels != NO_VERTEX)[by_label] & (np.diff(checks.indptr) > 0)[by_label]]
    queue = [
        group[start : start + MAX_DETECTORS]
        for group in np.split(by_label, np.flatnonzero(np.diff(labels[by_label])) + 1)
        for start in range(0, len(group), MAX_DETECTORS)
    ]
    trellises: dict[bytes, Trellis | None] = {}  # Most vertices have the same local code.
    members: dict[bytes, list[tuple[Ints, Ints]]] = {}
    for group in queue:  # It grows as vertices are halved.
        if len(group) < 2:
            continue
        rows = checks[group]
        own, part_of_entry = np.unique(rows.indices, return_inverse=True)
        columns = np.bincount(part_of_entry, 1 << gf2.entry_rows(rows)).astype(np.int64)
        key = np.sort(columns).tobytes()
        if key not in trellises:
            trellises[key] = build_trellis(np.sort(columns))
        if (trellis := trellises[key]) is None:
            queue += np.array_split(group, 2)
            continue
        parts = own[np.argsort(columns, kind="stable")][trellis.order]
        members.setdefault(key, []).append((parts, group))
    return [
        _Kind(trellis, *map(np.array, zip(*members[key], strict=True)))
        for key, trellis in trellises.items()
        if trellis is not None
    ]


def _lone_kinds(checks: Sparse, labelled: list[_Kind]) -> Iterator[_Kind]:
    """The other detectors, by their number of parts."""
    degrees = np.diff(checks.indptr)
    for kind in labelled:
        degrees[kind.detectors] = 0
    for degree in np.unique(degrees[degrees > 0]):
        detectors = np.flatnonzero(degrees == degree)
        yield _Kind(None, checks[detectors].indices.reshape(-1, degree), detectors[:, None])
