"""One iteration of message passing, on 32 shots at once. Compiled.

Beliefs are log-likelihood ratios in fixed point, positive for "no error". The schedule is
layered: a check or vertex writes its messages into the posteriors at once.

`continuing` holds the lane bits of the lanes in the middle of a leg. The other lanes read their
old messages as zero, which clears them without a pass of its own.
"""

import numpy as np

from ....._jit import inline, lowest_bit, subroutine
from ....._types import Int64s
from ....kernel_types import UInt32s
from ...lanes import (
    LaneArray,
    Lanes,
    equal,
    high_product,
    load,
    mask_of,
    maximum,
    minimum,
    saturating_add,
    select,
    sign_bits,
    splat,
    store,
    with_sign,
)
from ...layout import Layout
from ...structs import Struct
from .graph import UNITS_PER_NAT, FactorGraph
from .trellis import NO_STATE

ONE_IN_FIXED_POINT = 16_384
"""The unit of scaling factors and of memory strengths γ."""
_INFINITE_COST = 32_767
_MAX_MEMORY = 500
"""How far from its marginal a posterior counts, when it is remembered."""

# log(1 + e^−gap) is approximated by the straight line max(0, intercept − gap / 4).
_LOG_ADD_INTERCEPT = 10  # About log 2.
_QUARTER = 16_384  # As a factor of `high_product`.

# Odd multipliers of the hash that draws γ. They have no meaning beyond mixing 16 bits well.
_HASH_FIRST_MULTIPLIER = 25_173
_HASH_SECOND_MULTIPLIER = -25_033

# A score grows by the square of how far the posterior is below a threshold.
_SCORE_THRESHOLD = 8 * UNITS_PER_NAT
_SCORE_MAX_SHORTFALL = 10 * UNITS_PER_NAT
_SCORE_SCALE = 128  # 1/512, as a factor of `high_product`.

GAMMA_ROWS = 4
GAMMA_KEY, GAMMA_CENTRE, GAMMA_WIDTH, JITTER_WIDTH = range(GAMMA_ROWS)
"""The rows of `gammas`: each lane's hash key, its range of γ, and that of its jitters."""


class Beliefs(Struct):
    """The state of the lanes.

    Attributes:
        posterior: Per variable, its bias plus all of its messages.
        bias: Per error, the prior mixed with the memory of earlier posteriors.
        messages: Per edge, from the check or vertex to the variable.
        inputs: Scratch for the messages into one check or vertex. A vertex needs two rows per edge.
        path_costs: Scratch for the cost of the paths into, or out of, each trellis state.
        syndrome: Per check, the lane bits of the lanes in which it fired.
        decisions: Per error, the lane bits of the lanes in which it is likelier than not.
        score: Per error, how low its posterior has been over the whole chain.
        shifts: Per error, what the shot's own priors add to its prior. Empty if there are none.
    """

    posterior: LaneArray
    bias: LaneArray
    messages: LaneArray
    inputs: LaneArray
    path_costs: LaneArray
    syndrome: Int64s
    decisions: Int64s
    score: LaneArray
    shifts: LaneArray


@inline
def _scaled(value: Lanes, factor: Lanes) -> Lanes:
    """floor(value · factor / ONE_IN_FIXED_POINT), for |value| < 8192."""
    doubled = value + value
    return high_product(doubled + doubled, factor)


@inline
def _clipped(value: Lanes, limit: int) -> Lanes:
    return minimum(maximum(value, splat(-limit)), splat(limit))


@inline
def _magnitude(value: Lanes) -> Lanes:
    return with_sign(value, value)


@inline
def _positive_part(value: Lanes) -> Lanes:
    return maximum(value, splat(0))


@inline
def _soft_minimum(a: Lanes, b: Lanes) -> Lanes:
    """The cost of either of two events: about −log(e^−a + e^−b)."""
    low = minimum(a, b)
    quarter_gap = high_product(maximum(a, b) - low, splat(_QUARTER))
    return low - _positive_part(splat(_LOG_ADD_INTERCEPT) - quarter_gap)


@inline
def _hash(salt: Lanes, key: Lanes) -> Lanes:
    """A pseudo-random int16 for an error's salt and each lane's key."""
    mixed = (salt ^ key) * splat(_HASH_FIRST_MULTIPLIER)
    return (mixed ^ high_product(mixed, key) ^ salt) * splat(_HASH_SECOND_MULTIPLIER)


@subroutine
def update_memory(
    graph: FactorGraph, beliefs: Beliefs, gammas: LaneArray, continuing: int, same_chain: int
) -> None:
    """Jitter each error's prior, and renew its bias as prior + γ·(posterior − marginal).

    A hash of the lane's key and the error picks both, so no table of them is needed.
    """
    key = load(gammas, GAMMA_KEY)
    centre = load(gammas, GAMMA_CENTRE)
    width = load(gammas, GAMMA_WIDTH)
    jitter_width = load(gammas, JITTER_WIDTH)
    keep = mask_of(continuing)
    remembers = mask_of(same_chain)
    num_errors = len(graph.marginals)
    for error in range(num_errors):
        posterior = load(beliefs.posterior, error)
        draw = _hash(splat(graph.salts[error]), key)
        gamma = (centre + high_product(draw, width)) & remembers
        shift = load(beliefs.shifts, error) if len(beliefs.shifts) else splat(0)
        shift = shift + high_product(draw * splat(_HASH_FIRST_MULTIPLIER), jitter_width)
        memory = _clipped(posterior - splat(graph.marginals[error]) - shift, _MAX_MEMORY)
        bias = splat(graph.priors[error]) + shift + _scaled(memory, gamma)
        message_sum = (posterior - load(beliefs.bias, error)) & keep
        store(beliefs.posterior, error, bias + message_sum)
        store(beliefs.bias, error, bias)
    # The other variables have no memory, so a new leg starts them from their priors.
    for variable in range(num_errors, len(graph.priors)):
        prior = splat(graph.priors[variable])
        store(beliefs.posterior, variable, select(keep, load(beliefs.posterior, variable), prior))


@subroutine
def update_score(beliefs: Beliefs, same_chain: int) -> None:
    """Add to each score a rough chance of error: 0 from 6.5 nats up, 50 from −2 nats down.

    Lanes outside the lane bits `same_chain` start again from zero.
    """
    keep = mask_of(same_chain)
    for error in range(len(beliefs.score)):
        shortfall = _positive_part(splat(_SCORE_THRESHOLD) - load(beliefs.posterior, error))
        shortfall = minimum(shortfall, splat(_SCORE_MAX_SHORTFALL))
        chance = high_product(shortfall * shortfall, splat(_SCORE_SCALE))
        so_far = load(beliefs.score, error) & keep
        store(beliefs.score, error, saturating_add(so_far, chance))


@inline
def _incoming(graph: FactorGraph, beliefs: Beliefs, edge: int, keep: Lanes) -> Lanes:
    """The message from an edge's variable: its posterior without what that edge told it."""
    posterior = load(beliefs.posterior, graph.edge_variables[edge])
    return posterior - (load(beliefs.messages, edge) & keep)


@inline
def _send(
    graph: FactorGraph, beliefs: Beliefs, edge: int, incoming: Lanes, outgoing: Lanes
) -> None:
    """Pass a new message to an edge's variable."""
    store(beliefs.messages, edge, outgoing)
    store(beliefs.posterior, graph.edge_variables[edge], incoming + outgoing)


@subroutine
def update_checks(
    graph: FactorGraph,
    beliefs: Beliefs,
    first_check: int,
    end_check: int,
    scaling: int,
    soft: bool,
    continuing: int,
) -> None:
    """Normalised min-sum on a range of parity checks.

    With `soft`, the smallest inputs add up as probabilities do, which is nearly sum-product.
    """
    keep = mask_of(continuing)
    factor = splat(scaling)
    limit = splat(graph.max_message)
    for check in range(first_check, end_check):
        start = graph.check_starts[check]
        end = graph.check_starts[check + 1]
        parity = mask_of(beliefs.syndrome[check])  # Only its sign bit is used.
        least = limit
        second_least = limit
        for edge in range(start, end):
            incoming = _incoming(graph, beliefs, edge, keep)
            store(beliefs.inputs, edge - start, incoming)
            magnitude = _magnitude(incoming)
            larger = maximum(least, magnitude)
            least = minimum(least, magnitude)
            if soft:
                second_least = _soft_minimum(second_least, larger)
            else:
                second_least = minimum(second_least, larger)
            parity = parity ^ incoming

        # Each variable hears the least of the other inputs, so there are only two magnitudes.
        overall = _soft_minimum(least, second_least) if soft else least
        to_others = with_sign(_scaled(_positive_part(overall), factor), parity)
        to_least = with_sign(_scaled(_positive_part(second_least), factor), parity)
        for edge in range(start, end):
            incoming = load(beliefs.inputs, edge - start)
            is_least = equal(_magnitude(incoming), least)
            outgoing = with_sign(select(is_least, to_least, to_others), incoming)
            _send(graph, beliefs, edge, incoming, outgoing)


@subroutine
def update_vertices(graph: FactorGraph, beliefs: Beliefs, scaling: int, continuing: int) -> None:
    """Solve each vertex's whole local syndrome, by a pass each way along its trellis.

    A variable is told how much more the best local pattern costs with it than without it.
    """
    keep = mask_of(continuing)
    factor = splat(scaling)
    path_costs = beliefs.path_costs
    store(path_costs, NO_STATE, splat(_INFINITE_COST))
    for vertex in range(len(graph.vertex_trellises)):
        first_edge = graph.vertex_starts[vertex]
        sections = np.int64(graph.vertex_starts[vertex + 1] - first_edge)
        trellis = graph.vertex_trellises[vertex]
        first_cut = graph.trellis_starts[trellis, 0]
        first_state = graph.trellis_starts[trellis, 1]
        cuts = graph.cuts[first_cut:]
        predecessors = graph.predecessors[first_state:]
        successors = graph.successors[first_state:]

        # Forward: the cost of reaching each state from the start.
        store(path_costs, cuts[0], splat(0))
        for section in range(sections):
            incoming = _incoming(graph, beliefs, first_edge + section, keep)
            offset_checks = graph.offsets[first_cut + section]
            offset = _odd_lanes(offset_checks, graph.vertex_checks[vertex], beliefs)
            store(beliefs.inputs, 2 * section, incoming)
            store(beliefs.inputs, 2 * section + 1, offset)
            zero_cost, one_cost = _branch_costs(incoming, offset, graph.max_message)
            for state in range(cuts[section + 1], cuts[section + 2]):
                by_zero = saturating_add(load(path_costs, predecessors[state, 0]), zero_cost)
                by_one = saturating_add(load(path_costs, predecessors[state, 1]), one_cost)
                store(path_costs, state, _soft_minimum(by_zero, by_one))

        # Backward: once a state's forward cost is used, the cost from it to the end replaces it.
        store(path_costs, cuts[sections], splat(0))
        for section in range(sections - 1, -1, -1):
            incoming = load(beliefs.inputs, 2 * section)
            offset = load(beliefs.inputs, 2 * section + 1)
            zero_cost, one_cost = _branch_costs(incoming, offset, graph.max_message)
            best_with_zero = splat(_INFINITE_COST)
            best_with_one = splat(_INFINITE_COST)
            for state in range(cuts[section], cuts[section + 1]):
                forward = load(path_costs, state)
                after_zero = load(path_costs, successors[state, 0])
                after_one = load(path_costs, successors[state, 1])
                best_with_zero = minimum(best_with_zero, saturating_add(forward, after_zero))
                best_with_one = minimum(best_with_one, saturating_add(forward, after_one))
                by_zero = saturating_add(after_zero, zero_cost)
                by_one = saturating_add(after_one, one_cost)
                store(path_costs, state, _soft_minimum(by_zero, by_one))
            difference = _clipped(best_with_one - best_with_zero, graph.max_message)
            # Scaling rounds down, so scale the magnitude to treat both signs alike.
            outgoing = with_sign(_scaled(_magnitude(difference), factor), difference ^ offset)
            _send(graph, beliefs, first_edge + section, incoming, outgoing)


@inline
def _odd_lanes(chosen: int, checks: UInt32s, beliefs: Beliefs) -> Lanes:
    """The mask of lanes in which an odd number of `checks` fired, of those in the bits `chosen`."""
    lane_bits = np.int64(0)
    remaining = np.uint64(chosen)
    while remaining:
        lane_bits ^= beliefs.syndrome[checks[lowest_bit(remaining)]]
        remaining &= remaining - np.uint64(1)
    return mask_of(lane_bits)


@inline
def _branch_costs(incoming: Lanes, offset: Lanes, limit: int) -> tuple[Lanes, Lanes]:
    """The costs of a 0 and of a 1 on a path. Where `offset` is set, a 0 means an error.

    The cheaper of the two is free, so that path costs stay small.
    """
    ratio = with_sign(_clipped(incoming, limit), offset)
    return _positive_part(splat(0) - ratio), _positive_part(ratio)


@subroutine
def matching_lanes(layout: Layout, beliefs: Beliefs, sector: int, lane_bits: int) -> int:
    """Take a sector's hard decisions. Returns those of `lane_bits` in which they match it."""
    parts = layout.part_bounds
    for error in range(np.uint64(parts[sector]), np.uint64(parts[sector + 1])):
        beliefs.decisions[error] = sign_bits(load(beliefs.posterior, error))
    for detector in range(layout.detector_bounds[sector], layout.detector_bounds[sector + 1]):
        unsatisfied = beliefs.syndrome[detector]
        for edge in range(layout.detector_starts[detector], layout.detector_starts[detector + 1]):
            unsatisfied ^= beliefs.decisions[layout.detector_parts[edge]]
        lane_bits &= ~unsatisfied
        if not lane_bits:
            break
    return lane_bits
