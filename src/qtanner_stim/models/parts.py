"""Splitting each mechanism into its parts: what it does to the X sector, and to the Z sector.

A Y error has a part in each, and so ties the sectors together. Decoding the parts, and not the
mechanisms, leaves out the short cycles that a Y error would close (compare arXiv:2510.14060).
"""

import dataclasses
import functools
import hashlib
from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._util.types import Flags, Floats, Ints, Sparse
from ..algebra import gf2
from .dem import ErrorModel, merge_mechanisms
from .sectors import Sector

NO_PART = -1


class Projection(NamedTuple):
    """A model as one sector sees it.

    Attributes:
        sector: The sector.
        parts: Its distinct parts. Detectors and outputs keep the model's numbers.
        part_of: The part of each of the model's mechanisms, or NO_PART.
    """

    sector: Sector
    parts: ErrorModel
    part_of: Ints


def project(model: ErrorModel, sector: Sector) -> Projection:
    """The parts of one sector. A part that fires no detector cannot be found, so it is left out."""
    detectors = _keep_columns(model.detectors, sector.detectors)
    outputs = _keep_columns(model.outputs, sector.outputs)
    is_detectable = np.diff(detectors.indptr) > 0
    parts, part_of = merge_mechanisms(detectors, outputs, model.priors * is_detectable)
    return Projection(sector, parts, part_of)


def _keep_columns(matrix: Sparse, columns: Ints) -> Sparse:
    """The matrix with all other columns cleared."""
    is_kept = np.zeros(matrix.shape[1], np.uint8)
    is_kept[columns] = 1
    entries = (is_kept[matrix.indices], matrix.indices.copy(), matrix.indptr.copy())
    kept: Sparse = scipy.sparse.csr_matrix(entries, matrix.shape)
    kept.eliminate_zeros()
    return kept


@dataclasses.dataclass(frozen=True, eq=False)
class Block:
    """The parts that are decoded at once: those of a whole model, or of one window of rounds.

    There are two sectors, numbered 0 and 1. Sector 0 may be empty. Or it may be the *other basis*,
    which has no outputs and only tells which Y errors are likely.

    Attributes:
        detectors: What each part fires, shape (parts, the block's detectors).
        outputs: What else it flips, shape (parts, the model's outputs).
        alone: The probability that each part happens with no partner.
        pairs: The two parts of each Y error, shape (pairs, 2).
        pair_priors: The probability of each Y error.
        part_bounds: The parts of sector s are those from entry s up to entry s + 1.
        detector_bounds: The same for the detectors.
        first_required: The first sector that a solution must match: 1 if sector 0 is the other
            basis or empty, and else 0.
        is_final: Whether each part is decided here, and not left to a later window.
    """

    detectors: Sparse
    outputs: Sparse
    alone: Floats
    pairs: Ints
    pair_priors: Floats
    part_bounds: tuple[int, int, int]
    detector_bounds: tuple[int, int, int]
    first_required: int
    is_final: Flags

    @property
    def num_parts(self) -> int:
        """The number of parts in both sectors."""
        return len(self.alone)

    @property
    def num_detectors(self) -> int:
        """The number of detectors in both sectors."""
        return self.detectors.shape[1]

    @functools.cached_property
    def marginals(self) -> Floats:
        """The probability of each part, with a partner or without, to first order."""
        paired = np.bincount(self.pairs.ravel(), np.repeat(self.pair_priors, 2), self.num_parts)
        return np.asarray(self.alone + paired)

    def digest(self) -> bytes:
        """A hash that equal blocks share. It ignores the last bits of a probability."""
        arrays = [
            self.detectors.indptr,
            self.detectors.indices,
            self.outputs.indptr,
            self.outputs.indices,
            self.alone.astype(np.float32),
            self.pairs,
            self.pair_priors.astype(np.float32),
            np.array([*self.part_bounds, *self.detector_bounds, self.first_required]),
            self.is_final,
        ]
        digest = hashlib.blake2b()
        for array in arrays:
            digest.update(str(array.shape).encode() + array.tobytes())
        return digest.digest()


class SectorParts(NamedTuple):
    """One sector's share of a block, before the sectors are joined.

    Attributes:
        detectors, outputs, is_final: As in `Block`, with the sector's own detectors as columns.
        part_of: The part of each mechanism, or NO_PART.
    """

    detectors: Sparse
    outputs: Sparse
    is_final: Flags
    part_of: Ints


def join_sectors(
    sectors: list[SectorParts], priors: Floats, *, first_only_advises: bool
) -> tuple[Block, Ints, Ints]:
    """The block of one or two sectors, given the probability of each mechanism.

    Returns:
        The block, and the *term* that each mechanism adds its probability to. The terms are the
        entries of `alone` and then those of `pair_priors`. A mechanism with no part has NO_PART.
        Last, the place of each of the block's parts among those of `sectors`, end to end.
    """
    sizes = [(0, 0)] * (2 - len(sectors)) + [sector.detectors.shape for sector in sectors]
    (first_parts, first_detectors), (second_parts, second_detectors) = sizes
    num_parts = first_parts + second_parts
    first = sectors[0].part_of if len(sectors) == 2 else np.full(len(priors), NO_PART)
    second = np.where(sectors[-1].part_of == NO_PART, NO_PART, sectors[-1].part_of + first_parts)

    is_pair = (first != NO_PART) & (second != NO_PART)
    keys, pair_of = np.unique(first[is_pair] * num_parts + second[is_pair], return_inverse=True)
    pairs = np.column_stack(np.divmod(keys, max(num_parts, 1)))

    detectors = gf2.mod2(scipy.sparse.block_diag([sector.detectors for sector in sectors]))
    # BP goes through the detectors in order, and so meets the parts in this order in memory.
    order = np.argsort(detectors.indices[detectors.indptr[:-1]], kind="stable")
    place = np.append(np.argsort(order), NO_PART)  # The last entry leaves NO_PART as it is.
    terms = place[np.maximum(first, second)]
    terms[is_pair] = num_parts + pair_of
    has_term = terms != NO_PART
    totals = np.bincount(terms[has_term], priors[has_term], num_parts + len(pairs)).astype(float)
    block = Block(
        detectors=gf2.mod2(detectors[order]),
        outputs=gf2.mod2(gf2.stack([sector.outputs for sector in sectors])[order]),
        alone=totals[:num_parts],
        pairs=place[pairs],
        pair_priors=totals[num_parts:],
        part_bounds=(0, first_parts, num_parts),
        detector_bounds=(0, first_detectors, first_detectors + second_detectors),
        first_required=int(len(sectors) == 1 or first_only_advises),
        is_final=np.concatenate([sector.is_final for sector in sectors])[order],
    )
    return block, terms, order
