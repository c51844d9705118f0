"""One iteration of message passing, on 32 shots at once. Compiled.

Beliefs are log-likelihood ratios in fixed point, positive for "no error". The schedule is
layered: a check or vertex writes its messages into the posteriors at once.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._jit import inline, kernel, lowest_bit
from .graph import SoftGraph
from .lanes import (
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

NEVER = 32_767
BIAS_LIMIT = 500
_LOG_2 = 10
ONE_IN_FIXED_POINT = 16_384


class Beliefs(NamedTuple):
    """The state of the lanes. Arrays are `lane_array`s, or hold one bit per lane.

    Attributes:
        posterior: Per variable, its bias plus all of its messages.
        bias: Per variable, the prior mixed with the memory of earlier posteriors.
        messages: Per edge, from the check or vertex to the variable.
        inputs: Scratch for the messages into one check or vertex.
        paths: Scratch for the cost of the best path into, or out of, each trellis state.
        syndrome: Per check, the lanes in which it fired.
        decisions: Per error variable, the lanes in which it is more likely than not.
        tally: Per error variable, how suspect it has been over the whole chain.
    """

    posterior: Any
    bias: Any
    messages: Any
    inputs: Any
    paths: Any
    syndrome: Any
    decisions: Any
    tally: Any


@inline
def _scaled(value: Any, factor: Any) -> Any:
    """floor(value · factor / ONE_IN_FIXED_POINT), for |value| < 8192."""
    doubled = value + value
    return high_product(doubled + doubled, factor)


@inline
def _clipped(value: Any, limit: Any) -> Any:
    return minimum(maximum(value, splat(-limit)), splat(limit))


@inline
def _either(a: Any, b: Any) -> Any:
    """The cost of either of two events: −log(e^−a + e^−b), with a straight line for the bend."""
    low = minimum(a, b)
    quarter_gap = high_product(maximum(a, b) - low, splat(16_384))
    return low - maximum(splat(0), splat(_LOG_2) - quarter_gap)


@kernel
def update_memory(graph: SoftGraph, beliefs: Beliefs, gammas: Any, continuing: Any) -> None:
    """Renew each bias as prior + γ·(posterior − prior). Lanes not `continuing` forget messages.

    The rows of `gammas` are each lane's key, and the centre and width of its range of γ. A hash
    of the key and the variable picks γ, so no table of them is needed.
    """
    key, centre, width, keep = (
        load(gammas, 0),
        load(gammas, 1),
        load(gammas, 2),
        mask_of(continuing),
    )
    for variable in range(len(graph.anchors)):
        posterior, salt = load(beliefs.posterior, variable), splat(graph.salts[variable])
        mixed = (salt ^ key) * splat(25_173)
        gamma = centre + high_product(
            (mixed ^ high_product(mixed, key) ^ salt) * splat(-25_033), width
        )
        learnt = _clipped(posterior - splat(graph.anchors[variable]), BIAS_LIMIT)
        bias = splat(graph.priors[variable]) + _scaled(learnt, gamma)
        store(
            beliefs.posterior, variable, bias + ((posterior - load(beliefs.bias, variable)) & keep)
        )
        store(beliefs.bias, variable, bias)
    for variable in range(len(graph.anchors), len(graph.priors)):
        prior = splat(graph.priors[variable])
        store(beliefs.posterior, variable, select(keep, load(beliefs.posterior, variable), prior))


@kernel
def update_tally(beliefs: Beliefs, continuing: Any) -> None:
    """Add to each tally a rough chance of error: 0 from 6.5 nats up, 50 from −2 nats down."""
    keep = mask_of(continuing)
    for variable in range(len(beliefs.tally)):
        doubt = minimum(
            maximum(splat(128) - load(beliefs.posterior, variable), splat(0)), splat(160)
        )
        so_far = load(beliefs.tally, variable) & keep
        store(
            beliefs.tally, variable, saturating_add(so_far, high_product(doubt * doubt, splat(128)))
        )


@kernel
def update_checks(
    graph: SoftGraph,
    beliefs: Beliefs,
    first: int,
    last: int,
    scaling: int,
    soft: bool,
    continuing: Any,
) -> None:
    """Normalised min-sum on a range of parity checks.

    With `soft`, the smallest inputs add up as probabilities do, which is nearly sum-product.
    """
    keep, factor, limit = mask_of(continuing), splat(scaling), splat(graph.message_limit)
    for check in range(first, last):
        start, end = graph.check_starts[check], graph.check_starts[check + 1]
        parity, least, second = mask_of(beliefs.syndrome[check]), limit, limit
        for edge in range(start, end):
            incoming = load(beliefs.posterior, graph.variables[edge])
            incoming = incoming - (load(beliefs.messages, edge) & keep)
            store(beliefs.inputs, edge - start, incoming)
            size = with_sign(incoming, incoming)
            larger, least = maximum(least, size), minimum(least, size)
            second = _either(second, larger) if soft else minimum(second, larger)
            parity = parity ^ incoming
        overall = _either(least, second) if soft else least
        usual = with_sign(_scaled(maximum(overall, splat(0)), factor), parity)
        special = with_sign(_scaled(maximum(second, splat(0)), factor), parity)
        for edge in range(start, end):
            incoming = load(beliefs.inputs, edge - start)
            is_least = equal(with_sign(incoming, incoming), least)
            outgoing = with_sign(select(is_least, special, usual), incoming)
            store(beliefs.messages, edge, outgoing)
            store(beliefs.posterior, graph.variables[edge], incoming + outgoing)


@kernel
def update_vertices(graph: SoftGraph, beliefs: Beliefs, scaling: int, continuing: Any) -> None:
    """Solve each vertex's whole local syndrome, by a pass each way along its trellis.

    A variable is told how much more the best local pattern costs with it than without it.
    """
    keep, factor, paths = mask_of(continuing), splat(scaling), beliefs.paths
    store(paths, 0, splat(NEVER))
    for vertex in range(len(graph.vertex_kinds)):
        kind, first_edge = graph.vertex_kinds[vertex], graph.vertex_starts[vertex]
        first_cut, first_state = graph.kind_starts[kind, 0], graph.kind_starts[kind, 1]
        sections = np.int64(graph.vertex_starts[vertex + 1] - first_edge)
        cuts, before, after = (
            graph.cuts[first_cut:],
            graph.before[first_state:],
            graph.after[first_state:],
        )
        store(paths, cuts[0], splat(0))
        for section in range(sections):
            edge = first_edge + section
            incoming = load(beliefs.posterior, graph.variables[edge])
            incoming = incoming - (load(beliefs.messages, edge) & keep)
            offset = _offset(
                graph.offsets[first_cut + section], graph.vertex_checks[vertex], beliefs
            )
            store(beliefs.inputs, 2 * section, incoming)
            store(beliefs.inputs, 2 * section + 1, offset)
            zero, one = _branch_costs(incoming, offset, graph.message_limit)
            for state in range(cuts[section + 1], cuts[section + 2]):
                by_zero = saturating_add(load(paths, before[state, 0]), zero)
                store(
                    paths,
                    state,
                    _either(by_zero, saturating_add(load(paths, before[state, 1]), one)),
                )
        store(paths, cuts[sections], splat(0))
        for section in range(sections - 1, -1, -1):
            incoming, offset = (
                load(beliefs.inputs, 2 * section),
                load(beliefs.inputs, 2 * section + 1),
            )
            zero, one = _branch_costs(incoming, offset, graph.message_limit)
            with_zero = with_one = splat(NEVER)
            for state in range(cuts[section], cuts[section + 1]):
                so_far = load(paths, state)
                by_zero, by_one = load(paths, after[state, 0]), load(paths, after[state, 1])
                with_zero = minimum(with_zero, saturating_add(so_far, by_zero))
                with_one = minimum(with_one, saturating_add(so_far, by_one))
                store(
                    paths,
                    state,
                    _either(saturating_add(by_zero, zero), saturating_add(by_one, one)),
                )
            difference = _clipped(with_one - with_zero, graph.message_limit)
            outgoing = with_sign(
                _scaled(with_sign(difference, difference), factor), difference ^ offset
            )
            store(beliefs.messages, first_edge + section, outgoing)
            store(beliefs.posterior, graph.variables[first_edge + section], incoming + outgoing)


@inline
def _offset(which: Any, checks: Any, beliefs: Beliefs) -> Any:
    """The mask of lanes in which an odd number of some of a vertex's checks fired."""
    lanes, remaining = np.uint32(0), np.uint64(which)
    while remaining:
        lanes ^= beliefs.syndrome[checks[lowest_bit(remaining)]]
        remaining &= remaining - np.uint64(1)
    return mask_of(lanes)


@inline
def _branch_costs(incoming: Any, offset: Any, limit: Any) -> Any:
    ratio = with_sign(_clipped(incoming, limit), offset)
    return maximum(splat(0) - ratio, splat(0)), maximum(ratio, splat(0))


@kernel
def solved_lanes(graph: SoftGraph, beliefs: Beliefs, lanes: Any) -> Any:
    """Take hard decisions. Returns those of `lanes` in which they match every detector."""
    for variable in range(len(beliefs.decisions)):
        beliefs.decisions[variable] = sign_bits(load(beliefs.posterior, variable))
    for check in range(len(graph.test_starts) - 1):
        wrong = beliefs.syndrome[check]
        for entry in range(graph.test_starts[check], graph.test_starts[check + 1]):
            wrong ^= beliefs.decisions[graph.test_variables[entry]]
        lanes &= ~np.int64(wrong)
        if not lanes:
            break
    return lanes
