"""One iteration of layered min-sum with memory, on a chain in each lane. Compiled.

Beliefs are log-likelihood ratios in one byte, positive for "no error". Their unit is chosen per
block, so that the typical prior is the same whatever the error rate.

The sectors exchange no messages. Before a sector's sweep, each part's prior is renewed from the
*evidence* for its partners, which is what the other sector's detectors say of them:

    evidence[j] = max(posterior[j] − bias[j], −marginal[j])
    prior[i]    = min(alone[i], min over Y errors (i, j) of pair[i, j] + evidence[j])
"""

from typing import NamedTuple

from ...._numba.jit import Integer, inline, subroutine, unsigned
from ...._util.types import Int64s
from ...kernel_types import Int8s, UInt8s
from ..lanes import (
    ByteLaneArray,
    LaneArray,
    Lanes,
    byte_mask_of,
    equal,
    load,
    maximum,
    minimum,
    prefetch,
    saturating_add,
    saturating_subtract,
    scaled_bytes,
    select,
    shift_right,
    sign_bits,
    splat_byte,
    store,
    unsigned_maximum,
    unsigned_minimum,
    unsigned_saturating_add,
    unsigned_saturating_subtract,
    with_sign,
)
from ..layout import LOOK_AHEAD, Layout
from ..settings import Settings
from ..structs import Struct
from .chains import LaneState
from .vertices import NO_VERTEX, Vertices, solve_vertex

GAMMA_ROWS = 64
"""A leg draws this many memory strengths and jitters, and each part uses one of each."""
SCALING_ROW = GAMMA_ROWS

FIRST_DETECTOR, FIRST_RENEWED, FIRST_FINISHED = range(3)
"""The columns of `chunks`."""


class Priors(Struct):
    """A block's costs in the unit of the beliefs, and the order of a sweep.

    Attributes:
        alone, marginal: Per part, as in `Costs`.
        pair: Per entry of the layout's `partners`.
        gamma_rows: Per part, which of a leg's memory strengths it uses.
        chunks: A sweep goes chunk by chunk, so that a part is renewed, updated and finished while
            it is in the cache. A row holds the chunk's first detector, the first part to renew
            before its detectors, and the first part to finish after them. The next row ends it.
        chunk_bounds: The chunks of sector s are those from entry s up to entry s + 1.
        candidate_below: A part whose posterior falls below this gets a score.
        grows_below: Its score grows in each iteration with a posterior below this.
        log_two: One bit of likelihood.
    """

    alone: Int8s
    marginal: Int8s
    pair: Int8s
    gamma_rows: UInt8s
    chunks: Int64s
    chunk_bounds: Int64s
    candidate_below: int
    grows_below: int
    log_two: int


class Beliefs(Struct):
    """The state of the lanes.

    Attributes:
        posterior: Per part, its bias plus all of its messages.
        bias: Per part, the prior mixed with the memory of earlier posteriors.
        evidence: Per part, for its partners to read.
        score: Per part, how low its posterior has been, read as unsigned.
        shifts: Per part, what the shot's own priors add to its prior. Empty if there are none.
        messages: Per entry of the layout's `detector_parts`, from the detector to the part. Then
            the same for the vertices' `parts`.
        inputs: Scratch for the messages into one detector or vertex.
        factors: The memory strengths, and then the scaling. Shape (GAMMA_ROWS + 1, lanes).
        jitters: The leg's shifts of the priors, shape (GAMMA_ROWS, lanes).
        parities: Per detector, the lane bits of the lanes whose decisions fire it.
    """

    posterior: ByteLaneArray
    bias: ByteLaneArray
    evidence: ByteLaneArray
    score: ByteLaneArray
    shifts: ByteLaneArray
    messages: ByteLaneArray
    inputs: ByteLaneArray
    factors: LaneArray
    jitters: ByteLaneArray
    parities: Int64s


class Phase(NamedTuple):
    """Where the lanes are in their chains, as lane bits.

    Attributes:
        same_chain: The lanes that keep their beliefs. The others read them as zero.
        penalised: Those of them whose chain is not its shot's first.
        advised: The lanes in which the other sector has given evidence.
        quick: The lanes in their first leg. A chain that ends there needs few candidates.
    """

    same_chain: int
    penalised: int
    advised: int
    quick: int


@subroutine
def sweep(
    layout: Layout,
    settings: Settings,
    priors: Priors,
    vertices: Vertices,
    beliefs: Beliefs,
    state: LaneState,
    sector: int,
    phase: Phase,
) -> int:
    """One iteration on one sector. Returns the lane bits of the lanes that then match it."""
    correlated = len(beliefs.evidence) > 0
    faint = splat_byte(3 * settings.typical_prior // 4) & byte_mask_of(phase.quick)
    penalty = splat_byte(int(settings.penalty * settings.typical_prior))
    penalty = penalty & byte_mask_of(phase.penalised)
    for chunk in range(priors.chunk_bounds[sector], priors.chunk_bounds[sector + 1]):
        start = priors.chunks[chunk]
        end = priors.chunks[chunk + 1]
        for part in range(unsigned(start[FIRST_RENEWED]), unsigned(end[FIRST_RENEWED])):
            prior = splat_byte(priors.marginal[part])
            if correlated:
                advice = _advised_prior(layout, priors, beliefs, part)
                prior = select(byte_mask_of(phase.advised), advice, prior)
            prior = saturating_add(prior, penalty & _has_been_chosen(priors, beliefs, part))
            _renew(priors, beliefs, part, prior, phase)
        for detector in range(unsigned(start[FIRST_DETECTOR]), unsigned(end[FIRST_DETECTOR])):
            vertex = vertices.of_detector[detector]
            if vertex == NO_VERTEX:
                fired = state.syndrome[detector]
                _update_detector(layout, settings, beliefs, detector, fired, phase)
            elif vertices.detectors[vertex, 0] == detector:
                _update_vertex(layout, settings, priors, vertices, beliefs, state, vertex, phase)
        for part in range(unsigned(start[FIRST_FINISHED]), unsigned(end[FIRST_FINISHED])):
            posterior = load(beliefs.posterior, part)
            if correlated:
                said = saturating_subtract(posterior, load(beliefs.bias, part))
                store(beliefs.evidence, part, maximum(said, splat_byte(-priors.marginal[part])))
            score = _update_score(priors, beliefs, part, posterior, phase)
            state.is_candidate[part] = ~sign_bits(equal(unsigned_minimum(score, faint), score))
            _decide(layout, beliefs, state, part, sign_bits(posterior))
    unmatched = 0
    for index in range(layout.detector_bounds[sector], layout.detector_bounds[sector + 1]):
        unmatched |= beliefs.parities[unsigned(index)] ^ state.syndrome[unsigned(index)]
    return ~unmatched


@inline
def _advised_prior(layout: Layout, priors: Priors, beliefs: Beliefs, part: int) -> Lanes:
    """The cost of a part's likeliest cause, given the evidence for its partners."""
    prior = splat_byte(priors.alone[part])
    for entry in range(layout.pair_starts[part], layout.pair_starts[part + unsigned(1)]):
        prefetch(beliefs.evidence, layout.partners[entry + unsigned(LOOK_AHEAD)])
        evidence = load(beliefs.evidence, layout.partners[entry])
        prior = minimum(prior, saturating_add(evidence, splat_byte(priors.pair[entry])))
    return prior


@inline
def _has_been_chosen(priors: Priors, beliefs: Beliefs, part: int) -> Lanes:
    """The mask of the lanes in which a part's posterior has been negative, or long near zero."""
    score = load(beliefs.score, part)
    return equal(unsigned_maximum(score, splat_byte(priors.candidate_below + 1)), score)


@inline
def _renew(priors: Priors, beliefs: Beliefs, part: Integer, prior: Lanes, phase: Phase) -> None:
    """Jitter a part's prior, and replace its bias by prior + γ·(posterior − prior)."""
    row = unsigned(priors.gamma_rows[part])
    jitter = load(beliefs.jitters, (row ^ unsigned(part)) % unsigned(GAMMA_ROWS))
    prior = saturating_add(prior, jitter)
    if len(beliefs.shifts):
        prior = saturating_add(prior, load(beliefs.shifts, part))
    prior = maximum(prior, splat_byte(0))
    keep = byte_mask_of(phase.same_chain)
    posterior = load(beliefs.posterior, part) & keep
    store(beliefs.posterior, part, posterior)
    learnt = saturating_subtract(posterior, prior) & keep
    bias = saturating_add(prior, scaled_bytes(beliefs.factors, row, learnt))
    _replace_term(beliefs, part, beliefs.bias, part, bias, keep)


@inline
def _update_detector(
    layout: Layout, settings: Settings, beliefs: Beliefs, detector: int, fired: int, phase: Phase
) -> None:
    """Normalised min-sum on one detector. It writes its messages into the posteriors at once."""
    start = layout.detector_starts[detector]
    end = layout.detector_starts[detector + unsigned(1)]
    keep = byte_mask_of(phase.same_chain)
    parity = byte_mask_of(fired)  # Only its sign bit is used.
    least = splat_byte(settings.max_message)
    second_least = least
    for edge in range(start, end):
        posterior = load(beliefs.posterior, layout.detector_parts[edge])
        incoming = saturating_subtract(posterior, load(beliefs.messages, edge) & keep)
        store(beliefs.inputs, edge - start, incoming)
        magnitude = with_sign(incoming, incoming)  # Unsigned, since −128 has no opposite.
        second_least = unsigned_minimum(second_least, unsigned_maximum(least, magnitude))
        least = unsigned_minimum(least, magnitude)
        parity = parity ^ incoming

    # Each part hears the least of the other inputs, so there are only two magnitudes.
    to_others = with_sign(scaled_bytes(beliefs.factors, SCALING_ROW, least), parity)
    to_least = with_sign(scaled_bytes(beliefs.factors, SCALING_ROW, second_least), parity)
    for edge in range(start, end):
        prefetch(beliefs.messages, edge + unsigned(LOOK_AHEAD))
        prefetch(beliefs.posterior, layout.detector_parts[edge + unsigned(LOOK_AHEAD)])
        incoming = load(beliefs.inputs, edge - start)
        is_least = equal(with_sign(incoming, incoming), least)
        outgoing = with_sign(select(is_least, to_least, to_others), incoming)
        _replace_term(beliefs, layout.detector_parts[edge], beliefs.messages, edge, outgoing, keep)


@inline
def _update_vertex(
    layout: Layout,
    settings: Settings,
    priors: Priors,
    vertices: Vertices,
    beliefs: Beliefs,
    state: LaneState,
    vertex: int,
    phase: Phase,
) -> None:
    """The same for all detectors of a vertex at once."""
    parts = vertices.parts[vertices.starts[vertex] : vertices.starts[vertex + 1]]
    first_edge = len(layout.detector_parts) + vertices.starts[vertex]
    keep = byte_mask_of(phase.same_chain)
    for index, part in enumerate(parts):
        message = load(beliefs.messages, first_edge + index) & keep
        store(beliefs.inputs, index, saturating_subtract(load(beliefs.posterior, part), message))
    solve_vertex(vertices, vertex, state.syndrome, beliefs.inputs, priors.log_two)
    for index, part in enumerate(parts):
        said = load(beliefs.inputs, index)
        magnitude = minimum(with_sign(said, said), splat_byte(settings.max_message))
        outgoing = with_sign(scaled_bytes(beliefs.factors, SCALING_ROW, magnitude), said)
        _replace_term(beliefs, part, beliefs.messages, first_edge + index, outgoing, keep)


@inline
def _replace_term(
    beliefs: Beliefs, part: Integer, terms: ByteLaneArray, row: Integer, new: Lanes, keep: Lanes
) -> None:
    """Replace a bias or a message in a part's posterior, as far as a byte has room.

    The term keeps only what the posterior took in, so a posterior is always the sum of its terms.
    Otherwise it drifts down each time that it saturates, and BP falls apart in ten iterations.
    """
    old = load(terms, row) & keep
    before = load(beliefs.posterior, part)
    after = saturating_add(before, saturating_subtract(new, old))
    store(terms, row, old + (after - before))
    store(beliefs.posterior, part, after)


@inline
def _update_score(
    priors: Priors, beliefs: Beliefs, part: Integer, posterior: Lanes, phase: Phase
) -> Lanes:
    """A faint candidate scores by its lowest posterior. A strong one adds up its iterations."""
    zero = splat_byte(0)
    shortfall = saturating_subtract(splat_byte(priors.candidate_below), posterior)
    shortfall = minimum(maximum(shortfall, zero), splat_byte(priors.candidate_below + 8))
    faint = splat_byte(priors.candidate_below - priors.grows_below)
    growth = shift_right(unsigned_saturating_subtract(shortfall, faint), splat_byte(2))
    so_far = load(beliefs.score, part) & byte_mask_of(phase.same_chain)
    score = unsigned_maximum(unsigned_saturating_add(so_far, growth), shortfall)
    store(beliefs.score, part, score)
    return score


@inline
def _decide(layout: Layout, beliefs: Beliefs, state: LaneState, part: int, decisions: int) -> None:
    """Take a part's hard decisions. Few change, so the parities are kept up and not recounted."""
    changed = decisions ^ state.decisions[part]
    if changed:
        state.decisions[part] = decisions
        for entry in range(layout.part_starts[part], layout.part_starts[part + unsigned(1)]):
            beliefs.parities[layout.part_detectors[entry]] ^= changed
