"""What a leg of belief propagation hands to OSD: its decisions, and its candidates in order.

BP that does not converge is often wavering, and its last beliefs say little. So a part's posterior
is a moving average over its updates. The parts are ranked by that.
"""

import numpy as np

from ...._numba.jit import (
    Integer,
    flip_bit,
    get_bit,
    inline,
    lowest_bit,
    popcount,
    signed,
    subroutine,
    unsigned,
)
from ...._numba.lanes import LANES, equal, load, sign_bits
from ...._numba.structs import Struct
from ...._util.types import Int64s, Words
from ....algebra.bits import num_words
from ....models.parts import Block
from ...kernel_types import Float32s, Int16s, UInt8s, UInt32s
from ..layout import Layout

UNLISTED = 255
"""The surprise of a part that is no candidate."""
STEPS_PER_BIT = 4
_ALL_LANES = (1 << LANES) - 1
_BITS_OF_ONE = 127 << 23
_BITS_PER_STEP = 21
NOISE_ROWS = 256
NOISE = np.random.default_rng(0).uniform(-1, 1, (NOISE_ROWS, 8)).astype(np.float32)
"""Rows of random numbers, from which a sweep picks. That is far faster than drawing each."""


class Leg(Struct):
    """The state of one shot's BP, as far as OSD and the stopping rule read it.

    Attributes:
        decisions: The parts that are likelier than not, packed.
        unmatched: The detectors on which those differ from the syndrome, packed.
        delays: For each detector, the iterations of this chain that have left it unmatched.
        listed, posteriors: The parts with a posterior worth a look, and that posterior.
        surprises: For each part, −log₂ of its posterior in steps, or UNLISTED.
        candidates: The listed parts by sector, and then with the likeliest first.
        bounds: The candidates of sector s are those from entry s up to entry s + 1.
        places: Scratch for sorting: a count for each sector and surprise.
    """

    decisions: Words
    unmatched: Words
    delays: UInt32s
    listed: UInt32s
    posteriors: Float32s
    surprises: UInt8s
    candidates: UInt32s
    bounds: Int64s
    places: UInt32s


def blank_leg(block: Block) -> Leg:
    """Room for a leg on this block."""
    room = block.num_parts + 1
    return Leg(
        decisions=np.zeros(num_words(block.num_parts), np.uint64),
        unmatched=np.zeros(num_words(block.num_detectors), np.uint64),
        delays=np.zeros(block.num_detectors, np.uint32),
        listed=np.zeros(room, np.uint32),
        posteriors=np.zeros(room, np.float32),
        surprises=np.full(room, UNLISTED, np.uint8),
        candidates=np.zeros(room, np.uint32),
        bounds=np.zeros(3, np.int64),
        places=np.zeros(2 * (UNLISTED + 1), np.uint32),
    )


@inline
def forget_decisions(leg: Leg, syndrome: Words) -> None:
    """Start from no error."""
    for index in range(len(leg.decisions)):
        leg.decisions[index] = 0
    for index in range(len(syndrome)):
        leg.unmatched[index] = syndrome[index]
    for detector in range(len(leg.delays)):
        leg.delays[detector] = 0


@inline
def count_delays(leg: Leg) -> None:
    """Note the detectors that an iteration has left unmatched."""
    for index, word in enumerate(leg.unmatched):
        while word:
            leg.delays[64 * index + lowest_bit(word)] += 1
            word &= word - np.uint64(1)


@inline
def delay_of(layout: Layout, leg: Leg, part: np.uint32) -> int:
    """The delays of a part's detectors. One iteration each is usual, and does not count."""
    delay = 0
    for entry in range(layout.part_starts[part], layout.part_starts[part + 1]):
        delay += max(signed(leg.delays[layout.part_detectors[entry]]) - 1, 0)
    return delay


@subroutine
def flip_decision(layout: Layout, leg: Leg, part: np.uint32) -> None:
    """Change the decision on a part. Few change, so the parities are kept up and not recounted."""
    flip_bit(leg.decisions, part)
    for entry in range(layout.part_starts[part], layout.part_starts[part + 1]):
        flip_bit(leg.unmatched, layout.part_detectors[entry])


@subroutine
def count_unmatched(layout: Layout, leg: Leg, first_sector: int, last_sector: int) -> int:
    """The unmatched detectors in a range of sectors."""
    start = layout.detector_bounds[first_sector]
    end = layout.detector_bounds[last_sector + 1]
    count = 0
    for index in range(start // 64, (end + 63) // 64):
        word = leg.unmatched[index] >> np.uint64(max(start - 64 * index, 0))
        beyond = max(64 * (index + 1) - end, 0) + max(start - 64 * index, 0)
        count += popcount(word << np.uint64(beyond)) * (beyond < 64)
    return count


@subroutine
def list_changes(costs: Int16s, usual_costs: Int16s, parts: UInt32s) -> int:
    """Write the parts whose costs are not the usual ones into `parts`. Returns their number."""
    count = 0
    for row in range(len(costs) // LANES):
        changed = np.uint64(sign_bits(equal(load(costs, row), load(usual_costs, row))) ^ _ALL_LANES)
        while changed:
            parts[count] = LANES * row + lowest_bit(changed)
            count += 1
            changed &= changed - np.uint64(1)
    for part in range(len(costs) // LANES * LANES, len(costs)):
        parts[count] = part
        count += costs[part] != usual_costs[part]
    return count


@inline
def noise_row(seed: int, index: Integer) -> np.uint64:
    """A row of NOISE, by a multiplicative hash."""
    mixed = (np.uint64(index) + np.uint64(seed)) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return mixed >> np.uint64(56)


@subroutine
def rank_candidates(layout: Layout, leg: Leg, count: int, at_least: int) -> None:
    """Sort the first `count` listed parts into the candidates, by counting.

    The parts with the highest priors make up the number to `at_least`.
    """
    for part in leg.candidates[: leg.bounds[2]]:
        leg.surprises[part] = UNLISTED
    bits = leg.posteriors.view(np.int32)  # A float's bits are nearly its logarithm.
    for index in range(unsigned(count)):
        part = leg.listed[index]
        surprise = max(_BITS_OF_ONE - bits[index], 0) >> _BITS_PER_STEP
        leg.surprises[part] = min(surprise, UNLISTED - 2) * (1 - get_bit(leg.decisions, part))
    for part in layout.likeliest_parts[:at_least]:
        if count < at_least and leg.surprises[part] == UNLISTED:
            leg.surprises[part] = UNLISTED - 1
            leg.listed[count] = part
            count += 1

    places = leg.places
    for key in range(len(places)):
        places[key] = 0
    for part in leg.listed[:count]:
        places[_sort_key(layout, leg, part)] += 1
    ahead = 0
    for key in range(unsigned(len(places))):
        places[key], ahead = ahead, ahead + places[key]
    leg.bounds[1], leg.bounds[2] = places[UNLISTED + 1], count
    for part in leg.listed[:count]:
        key = _sort_key(layout, leg, part)
        leg.candidates[places[key]] = part
        places[key] += 1


@inline
def _sort_key(layout: Layout, leg: Leg, part: np.uint32) -> int:
    return unsigned((UNLISTED + 1) * (part >= layout.part_bounds[1]) + leg.surprises[part])
