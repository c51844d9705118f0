"""Sum-product on vertices, for code-capacity and phenomenological noise. Compiled.

A vertex tells each of its parts the odds of an error there, summed over all local patterns that
have its syndrome. That is the BCJR algorithm: one pass forward over the trellis of its local code,
and one back. Y errors tie the two sectors as in `sum_product.py`.
"""

import numpy as np

from ...._numba.jit import Integer, get_bit, inline, lowest_bit, signed, subroutine, unsigned
from ...._numba.lanes import (
    FLOAT_LANES,
    Lanes,
    floats,
    gather,
    load,
    maximum,
    minimum,
    rough_exp2,
    rough_log2,
    sign_bits,
    store,
)
from ...._util.types import Words
from ...kernel_types import Int16s
from ..layout import COST_PER_NAT, NONE, Layout
from ..settings import Settings
from .leg import Leg, flip_decision, noise_row
from .trellis import BY_ONE, BY_ZERO, FROM_ONE, FROM_ZERO, NO_STATE
from .vertices import FIRST_CUT, FIRST_DETECTOR, FIRST_ROW, FIRST_STATE, SECTIONS, Vertices

_MAX_MESSAGE = 14.0
_MAX_MEMORY = 6.0
_MAX_BELIEF = 40.0
"""Limits on log₂ odds: of a message, of what a part remembers, and of what is raised to a power."""
_AVERAGING_RATE = 0.2
_EMPTY_PATH = 2.0**60
"""Both passes start from this, which keeps the product of their sums within a float's range."""
_WIDTH = np.uint64(FLOAT_LANES)


@subroutine
def sweep(layout: Layout, settings: Settings, vertices: Vertices, leg: Leg, seed: int) -> None:
    """One iteration: renew the priors, solve each vertex in turn, and decide.

    Unless the seed is 0, it perturbs the priors.
    """
    _renew_priors(layout, settings, vertices, seed)
    for bundle in range(unsigned(len(vertices.bundles))):
        first_row = vertices.bundles[bundle, FIRST_ROW]
        sections = vertices.bundles[bundle, SECTIONS]
        _hear(vertices, first_row, sections)
        if vertices.bundles[bundle, FIRST_CUT] == NONE:
            _solve_checks(settings, vertices, first_row, sections)
        else:
            _solve_vertices(settings, vertices, bundle)
        _add_changes(vertices, first_row, sections)

    decisions = leg.decisions.view(np.uint8)
    for row in range(unsigned(layout.part_bounds[2] + FLOAT_LANES - 1) // _WIDTH):
        odds = rough_exp2(_within(load(vertices.totals, row), _MAX_BELIEF))
        average = load(vertices.posteriors, row)
        posterior = odds / (floats(1) + odds)
        store(vertices.posteriors, row, average + (posterior - average) * floats(_AVERAGING_RATE))
        changed = np.uint64(sign_bits(floats(1) - odds) ^ decisions[row])
        while changed:
            part = _WIDTH * row + unsigned(lowest_bit(changed))
            changed &= changed - np.uint64(1)
            if signed(part) < layout.part_bounds[2]:
                flip_decision(layout, leg, np.uint32(part))


@inline
def _within(values: Lanes, limit: float) -> Lanes:
    return maximum(minimum(values, floats(limit)), floats(-limit))


@inline
def _renew_priors(layout: Layout, settings: Settings, vertices: Vertices, seed: int) -> None:
    """Give each part the prior that its partners' evidence and the seed's jitter make."""
    rows = len(vertices.totals) // FLOAT_LANES
    odds = vertices.marginals
    if len(vertices.pair_odds):
        odds = vertices.odds
        for row in range(rows):
            said = load(vertices.totals, row) - load(vertices.priors, row)
            said = rough_exp2(_within(said, _MAX_BELIEF))
            marginal = load(vertices.marginals, row)
            store(vertices.evidence, row, (said + marginal) / (floats(1) + marginal * said))
            store(odds, row, load(vertices.alone, row))
        for part in range(unsigned(layout.part_bounds[2])):
            for entry in range(layout.pair_starts[part], layout.pair_starts[part + unsigned(1)]):
                odds[part] += vertices.pair_odds[entry] * vertices.evidence[layout.partners[entry]]
    for row in range(rows):
        prior = rough_log2(load(odds, row)) + load(vertices.shifts, row)
        if seed:
            prior = prior + load(vertices.noise, noise_row(seed, row)) * floats(settings.jitter)
            # As in Relay-BP, each part remembers its posterior with a random strength.
            draw = load(vertices.noise, noise_row(seed, rows + row)) + floats(0.25)
            learnt = _within(load(vertices.totals, row), _MAX_MEMORY) - prior
            prior = prior + draw * floats(settings.memory) * learnt
        store(vertices.totals, row, load(vertices.totals, row) - load(vertices.priors, row) + prior)
        store(vertices.priors, row, prior)


@inline
def _hear(vertices: Vertices, first_row: int, sections: int) -> None:
    """The chances of a 0 and of a 1 in each section of a bundle, by all other vertices."""
    for section in range(sections):
        row = first_row + section
        others = gather(vertices.parts, row, vertices.totals) - load(vertices.messages, row)
        odds = rough_exp2(_within(others, _MAX_MESSAGE) * load(vertices.signs, row))
        zero = floats(1) / (floats(1) + odds)
        store(vertices.chances, 2 * section, zero)
        store(vertices.chances, 2 * section + 1, zero * odds)


@inline
def _solve_checks(settings: Settings, vertices: Vertices, first_row: int, sections: int) -> None:
    """The two passes for lone checks, whose two states, even and odd, fit in registers."""
    paths, chances = vertices.paths, vertices.chances
    even, odd = floats(1), floats(0)
    for section in range(sections):
        store(paths, 2 * section, even)
        store(paths, 2 * section + 1, odd)
        zero, one = load(chances, 2 * section), load(chances, 2 * section + 1)
        even, odd = even * zero + odd * one, odd * zero + even * one
    even, odd = floats(1), floats(0)
    for section in range(sections - 1, -1, -1):
        was_even, was_odd = load(paths, 2 * section), load(paths, 2 * section + 1)
        with_zero, with_one = was_even * even + was_odd * odd, was_even * odd + was_odd * even
        zero, one = load(chances, 2 * section), load(chances, 2 * section + 1)
        even, odd = even * zero + odd * one, odd * zero + even * one
        _answer(settings, vertices, first_row + section, section, with_zero, with_one)


@inline
def _solve_vertices(settings: Settings, vertices: Vertices, bundle: Integer) -> None:
    """The two passes over the trellis of a bundle."""
    first_row = vertices.bundles[bundle, FIRST_ROW]
    sections = vertices.bundles[bundle, SECTIONS]
    cuts = vertices.cuts[vertices.bundles[bundle, FIRST_CUT] :]
    branches = vertices.branches[vertices.bundles[bundle, FIRST_STATE] :]
    paths, chances = vertices.paths, vertices.chances

    # Forward: the chance of reaching each state from the start.
    store(paths, NO_STATE, floats(0))
    store(paths, cuts[0], floats(_EMPTY_PATH))
    for section in range(unsigned(sections)):
        zero, one = load(chances, 2 * signed(section)), load(chances, 2 * signed(section) + 1)
        for state in range(cuts[section + unsigned(1)], cuts[section + unsigned(2)]):
            by_zero = load(paths, branches[state, FROM_ZERO]) * zero
            store(paths, state, by_zero + load(paths, branches[state, FROM_ONE]) * one)

    # Backward: once a state's forward sum is used, the sum from it to the end replaces it.
    store(paths, cuts[sections], floats(_EMPTY_PATH))
    for section in range(sections - 1, -1, -1):
        zero, one = load(chances, 2 * section), load(chances, 2 * section + 1)
        with_zero = with_one = floats(0)
        for state in range(cuts[unsigned(section)], cuts[unsigned(section + 1)]):
            before = load(paths, state)
            after_zero = load(paths, branches[state, BY_ZERO])
            after_one = load(paths, branches[state, BY_ONE])
            with_zero = with_zero + before * after_zero
            with_one = with_one + before * after_one
            store(paths, state, after_zero * zero + after_one * one)
        _answer(settings, vertices, first_row + section, section, with_zero, with_one)


@inline
def _answer(
    settings: Settings,
    vertices: Vertices,
    row: int,
    section: int,
    with_zero: Lanes,
    with_one: Lanes,
) -> None:
    """Renew a row's messages. Their change replaces the section's chance of a 0."""
    message = (rough_log2(with_one) - rough_log2(with_zero)) * load(vertices.signs, row)
    message = _within(message * floats(settings.scaling), _MAX_MESSAGE)
    store(vertices.chances, 2 * section, message - load(vertices.messages, row))
    store(vertices.messages, row, message)


@inline
def _add_changes(vertices: Vertices, first_row: int, sections: int) -> None:
    """Add the changes of a bundle's messages to the totals. Two vertices may share a part."""
    for section in range(unsigned(sections)):
        first = _WIDTH * (unsigned(first_row) + section)
        for lane in range(_WIDTH):
            change = vertices.chances[unsigned(2) * _WIDTH * section + lane]
            vertices.totals[vertices.parts[first + lane]] += change


@subroutine
def start(vertices: Vertices, syndrome: Words, costs: Int16s) -> None:
    """As `chain.start_chain`."""
    for row in range(len(vertices.totals) // FLOAT_LANES):
        store(vertices.shifts, row, floats(0))
        store(vertices.posteriors, row, floats(0))
        store(vertices.priors, row, rough_log2(load(vertices.marginals, row)))
        store(vertices.totals, row, load(vertices.priors, row))
    for part in range(unsigned(len(costs))):
        if costs[part] != vertices.usual_costs[part]:
            own = -costs[part] / (COST_PER_NAT * np.log(2))
            vertices.shifts[part] = own - vertices.priors[part]

    # Paths are codewords. They are added to one pattern with the vertex's syndrome.
    for bundle in range(unsigned(len(vertices.bundles))):
        first_detector = unsigned(FLOAT_LANES * vertices.bundles[bundle, FIRST_DETECTOR])
        for section in range(vertices.bundles[bundle, SECTIONS]):
            row = vertices.bundles[bundle, FIRST_ROW] + section
            store(vertices.messages, row, floats(0))
            store(vertices.signs, row, floats(1))
            cut = vertices.bundles[bundle, FIRST_CUT]
            chosen = (
                np.uint64(section == 0)
                if cut == NONE
                else np.uint64(vertices.offsets[cut + section])
            )
            while chosen:
                first = first_detector + _WIDTH * unsigned(lowest_bit(chosen))
                chosen &= chosen - np.uint64(1)
                for lane in range(_WIDTH):
                    fired = signed(get_bit(syndrome, vertices.detectors[first + lane]))
                    vertices.signs[_WIDTH * unsigned(row) + lane] *= np.float32(1 - 2 * fired)


@subroutine
def list_posteriors(layout: Layout, vertices: Vertices, leg: Leg, cutoff: float) -> int:
    """List the parts whose average posterior is above a cutoff. Returns their number."""
    count = unsigned(0)
    for part in range(unsigned(layout.part_bounds[2])):
        leg.listed[count] = part
        leg.posteriors[count] = vertices.posteriors[part]
        count += unsigned(vertices.posteriors[part] > cutoff)
    return signed(count)
