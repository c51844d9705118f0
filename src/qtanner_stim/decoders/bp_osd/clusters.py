"""The clusters of a set of parts: the pieces that shared detectors connect. Compiled."""

from ..._numba.jit import subroutine
from ..._util.types import Words
from .layout import NONE, Layout, list_parts
from .scratch import Scratch


@subroutine
def find_clusters(layout: Layout, scratch: Scratch, solution: Words) -> int:
    """List a packed set of parts in `scratch.members`, and fill in their roots by union-find.

    Returns:
        The number of parts. That many of the scratch's totals are cleared.
    """
    count = list_parts(solution, scratch.members)
    roots = scratch.roots
    for index, part in enumerate(scratch.members[:count]):
        roots[index] = index
        for entry in range(layout.part_starts[part], layout.part_starts[part + 1]):
            other = scratch.by_detector[layout.part_detectors[entry]]
            scratch.by_detector[layout.part_detectors[entry]] = index
            while other != NONE and other != index:
                # Hang the whole path under this part, which is the newest root.
                parent = roots[other]
                roots[other] = index
                other = NONE if parent == other else parent
    for index in range(count - 1, -1, -1):
        roots[index] = roots[roots[index]]
        scratch.hashes[index] = 0
        scratch.flags[index] = False
        scratch.sums[index] = 0
        part = scratch.members[index]
        for entry in range(layout.part_starts[part], layout.part_starts[part + 1]):
            scratch.by_detector[layout.part_detectors[entry]] = NONE
    return count


@subroutine
def sum_sizes(scratch: Scratch, count: int) -> None:
    """Make the sums the sizes of the clusters."""
    for index in range(count):
        scratch.sums[index] = 0
    for root in scratch.roots[:count]:
        scratch.sums[root] += 1


@subroutine
def largest_sum(layout: Layout, scratch: Scratch, count: int) -> float:
    """The largest of the sums, over the clusters that this window must decide."""
    largest = 0.0
    for index, part in enumerate(scratch.members[:count]):
        if layout.is_final[part] and part >= layout.part_bounds[layout.first_required]:
            largest = max(largest, scratch.sums[scratch.roots[index]])
    return largest
