"""Symmetries of a model, so that one light logical error stands for many.

They only guide where faults are injected. One that is missed costs precision, and biases nothing.
"""

import inspect
import itertools

import numpy as np

from .._numba.jit import split_mix
from .._util.types import Ints, Sparse, Words
from ..algebra import gf2
from ..models.dem import ErrorModel

NO_IMAGE = -1
_MAX_SYMMETRIES = 256
_MAX_TABLE_ENTRIES = 20_000_000
_MAX_WORK = 10_000_000
"""In entries visited. Detectors may look alike and give no symmetry, as in a long memory."""
_MIN_PASSES = 100
"""However large the model. The catalogue's circuits need about 30 passes over it."""
_PASS_OVERHEAD = 2_000
_MAX_PINNED = 4


def find_symmetries(model: ErrorModel) -> Ints:
    """A group of permutations of the mechanisms that keep their priors and their shared detectors.

    Returns:
        One permutation to a row, the identity first.
    """
    group = np.arange(model.num_mechanisms)[None]
    if model.num_detectors == 0:
        return group
    limit = min(_MAX_SYMMETRIES, _MAX_TABLE_ENTRIES // max(model.num_mechanisms, 1))
    colouring = _Colouring(model)
    colours = colouring.refined(np.zeros(model.num_detectors, np.uint64))
    anchor = model.num_detectors // 2
    reference = colouring.pinned(colours, anchor)
    by_detector = model.detectors.T.tocsr()
    generators: list[Ints] = []
    for other in np.flatnonzero(colours == colours[anchor]).tolist():
        if colouring.work_left <= 0:
            break
        anchor_images = np.sort(group[:, by_detector[anchor].indices])
        if anchor_images.shape[1] == by_detector[other].nnz and (
            (anchor_images == np.sort(by_detector[other].indices)).all(axis=1).any()
        ):
            continue
        detector_images = np.empty(model.num_detectors, np.int64)
        detector_images[np.argsort(reference)] = np.argsort(colouring.pinned(colours, other))
        images = _images(model.detectors, detector_images, colouring.prior_colours)
        is_permutation = np.array_equal(np.sort(images), group[0])
        larger = _closure([*generators, images], limit) if is_permutation else None
        if larger is not None:
            generators.append(images)
            group = larger
        elif is_permutation:
            colouring.work_left -= limit * model.num_mechanisms
    return group


def round_shifts(model: ErrorModel, rounds: Ints) -> Ints:
    """Each mechanism one round later (row 0) and one round earlier (row 1), or NO_IMAGE."""
    later = np.full(model.num_detectors, NO_IMAGE)
    order = np.argsort(rounds, kind="stable")
    layers = np.split(order, np.flatnonzero(np.diff(rounds[order])) + 1)
    for layer, following in itertools.pairwise(layers):
        if len(layer) == len(following):
            later[layer] = following
    shifts = np.full((2, model.num_mechanisms), NO_IMAGE)
    shifts[0] = _images(model.detectors, later, _mix(gf2.row_fingerprints(model.outputs)))
    has_image = np.flatnonzero(shifts[0] != NO_IMAGE)
    shifts[1, shifts[0, has_image]] = has_image
    return shifts


def _images(detectors: Sparse, detector_images: Ints, labels: Words) -> Ints:
    """The mechanism with the same label that fires the images of each one's detectors."""
    # The last hash is that of NO_IMAGE, which no mechanism fires.
    hashes = gf2.fingerprints(detectors.shape[1] + 1)
    own = detectors @ hashes[:-1] + labels
    moved = detectors @ hashes[detector_images] + labels
    order = np.argsort(own)
    nearest = order[np.searchsorted(own[order], moved).clip(max=len(own) - 1)]
    return np.where(own[nearest] == moved, nearest, NO_IMAGE)


def _closure(generators: list[Ints], limit: int) -> Ints | None:
    """The group that these permutations generate. None if it has more elements than the limit."""
    elements: list[Ints] = [np.arange(len(generators[0]))]
    seen = {elements[0].tobytes()}
    for element in elements:  # It grows as it is read.
        for generator in generators:
            product = generator[element]
            if product.tobytes() not in seen:
                seen.add(product.tobytes())
                elements.append(product)
        if len(elements) > limit:
            return None
    return np.array(elements)


class _Colouring:
    """Colour refinement: a symmetry can only exchange detectors whose surroundings hash alike."""

    def __init__(self, model: ErrorModel) -> None:
        self._by_mechanism = model.detectors.astype(np.uint64)
        self._by_detector = self._by_mechanism.T.tocsr()
        self._pass_work = model.detectors.nnz + _PASS_OVERHEAD
        self.work_left = max(_MAX_WORK, _MIN_PASSES * self._pass_work)
        # Equal priors may differ in their last bits, after sums in another order.
        self.prior_colours = _mix(model.priors.astype(np.float32).view(np.uint32).astype(np.uint64))

    def refined(self, colours: Words) -> Words:
        """Mix in the neighbours' colours, until no more detectors differ, or the work is up."""
        count = len(np.unique(colours))
        while self.work_left > 0:
            self.work_left -= self._pass_work
            mechanism_colours = _mix(self._by_mechanism @ colours + self.prior_colours)
            colours = _mix(self._by_detector @ mechanism_colours + colours)
            previous = count
            count = len(np.unique(colours))
            if count == previous:
                break
        return colours

    def pinned(self, colours: Words, detector: int) -> Words:
        """Give this detector a colour of its own, and then others until all colours differ."""
        for _ in range(_MAX_PINNED):
            colours = colours.copy()
            colours[detector] = ~colours[detector]
            colours = self.refined(colours)
            _, first, counts = np.unique(colours, return_index=True, return_counts=True)
            if counts.max() == 1:
                break
            detector = int(first[counts.argmax()])
        return colours


def _mix(values: Words) -> Words:
    """A non-linear hash of each value. The kernel's own Python works on whole arrays."""
    return np.asarray(inspect.unwrap(split_mix)(values))
