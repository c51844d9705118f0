"""The vertex kernels against a scalar reference in plain Python, bit for bit."""

import numpy as np
import pytest
from helpers import code_named, dense, run_chains, seeds, split_mix, words
from hypothesis import given

import qtanner_stim as qs
from qtanner_stim.decoders.relay.bp.vertices.trellis import build_trellis, good_order

NEVER = 32767


def int16(value):
    return (value + 32768) % 65536 - 32768


def clip(value, limit):
    return max(-limit, min(limit, value))


def either(a, b):
    return min(a, b) - max(0, 10 - abs(a - b) // 4)


def scale(value, factor):
    return value * factor // 16384


def check_messages(incoming, fired, factor, limit, soft):
    least = second = limit
    for size in map(abs, incoming):
        second, least = (either if soft else min)(second, max(least, size)), min(least, size)
    usual = either(least, second) if soft else least
    parity = fired + sum(value < 0 for value in incoming)
    return [
        scale(max(second if abs(value) == least else usual, 0), factor)
        * (-1) ** (parity + (value < 0))
        for value in incoming
    ]


def vertex_messages(incoming, patterns, observed, factor, limit):
    """Forward and backward over partial syndromes, held in dictionaries."""
    costs = [(max(-clip(value, limit), 0), max(clip(value, limit), 0)) for value in incoming]

    def sweep(start, sections):
        layers = [{start: 0}]
        for pattern, cost in sections:
            layers.append({})
            for state, so_far in layers[-2].items():
                for bit in (0, 1):
                    reached, total = state ^ pattern * bit, min(so_far + cost[bit], NEVER)
                    layers[-1][reached] = either(layers[-1].get(reached, NEVER), total)
        return layers

    sections = list(zip(patterns, costs, strict=True))
    forward, backward = sweep(0, sections), sweep(observed, sections[::-1])[::-1]
    messages = []
    for index, pattern in enumerate(patterns):
        zero, one = (
            min(
                min(a + backward[index + 1].get(s ^ pattern * bit, NEVER), NEVER)
                for s, a in forward[index].items()
            )
            for bit in (0, 1)
        )
        messages.append(scale(min(abs(one - zero), limit), factor) * (1 if one >= zero else -1))
    return messages


def reference_chain(graph, checks, settings, syndrome, number, first_required):
    """Returns the decision, whether it matches, and the iterations."""
    scaling = int(settings.scaling * 16384)
    low, high = settings.lowest_gamma, settings.highest_gamma
    priors, marginals, salts, edges = (
        a.tolist() for a in (graph.priors, graph.marginals, graph.salts, graph.edge_variables)
    )
    errors, limit, detectors = len(marginals), graph.max_message, graph.num_detectors
    ranges = [
        range(*ends) for ends in zip(graph.check_starts[:-1], graph.check_starts[1:], strict=True)
    ]
    # The last variable of a check that merges errors has the local pattern of the others.
    stands_for = {edges[r[-1]]: edges[r[0]] for r in ranges[detectors:] if edges[r[-1]] >= errors}
    posterior, bias, iterations = list(priors), priors[:errors], 0

    def update(span, rule, *arguments):
        incoming = [posterior[edges[e]] - messages[e] for e in span]
        for edge, value, message in zip(span, incoming, rule(incoming, *arguments), strict=True):
            messages[edge], posterior[edges[edge]] = message, value + message

    for leg in range(settings.legs):
        key = split_mix(number * 1009 + leg) & 0x3FFF | 0x4000
        centre, width = int((low + (high - low) / 2) * 16384), int((high - low) * 16384)
        jitter = int(2 * settings.jitter * graph.typical_prior) if leg == 0 else 0
        if number == leg == 0:
            centre, width, jitter = int((low + high) / 4 * 16384), 0, 0
        messages = [0] * len(edges)
        for step in range(settings.iterations):
            for v in range(errors):
                mixed = int16((salts[v] ^ key) * 25173)
                draw = int16((mixed ^ (mixed * key >> 16) ^ salts[v]) * -25033)
                gamma = centre + (draw * width >> 16) if iterations else 0
                shift = int16(draw * 25173) * jitter >> 16
                new = (
                    priors[v] + shift + scale(clip(posterior[v] - marginals[v] - shift, 500), gamma)
                )
                posterior[v], bias[v] = new + (posterior[v] - bias[v] if step else 0), new
            if step == 0:
                posterior[errors:] = priors[errors:]
            for span in ranges[detectors:]:
                update(span, check_messages, 0, 16384, limit, True)
            for span, fired in zip(ranges, syndrome.tolist(), strict=False):
                update(span, check_messages, fired, scaling, limit, False)
            for vertex, rows in enumerate(graph.vertex_checks):
                rows = list(
                    dict.fromkeys(
                        rows[
                            : 1 + np.flatnonzero(np.diff(rows.astype(int)) > 0).max(initial=0) + 1
                        ].tolist()
                    )
                )
                span, powers = (
                    range(*graph.vertex_starts[vertex : vertex + 2]),
                    1 << np.arange(len(rows)),
                )
                patterns = [
                    int(powers @ checks[rows, stands_for.get(edges[e], edges[e])]) for e in span
                ]
                update(
                    span,
                    vertex_messages,
                    patterns,
                    int(powers @ syndrome[rows]),
                    scaling,
                    limit,
                )
            iterations += 1
            decision = np.array(posterior[:errors]) < 0
            if not ((checks @ decision + syndrome) % 2)[first_required:].any():
                return decision, True, iterations
    return decision, False, iterations


@pytest.mark.parametrize(
    ("name", "noise"),
    [
        ("lrz-72-2", {"noise": "flip", "p": 0.07}),
        ("rbd-36-8", {"noise": "depolarize", "p": 0.15, "basis": "both"}),
    ],
)
def test_chains_equal_the_reference(name, noise):
    # More shots than lanes, so that some are refilled.
    search, settings, syndromes, chains, decisions = run_chains(
        qs.memory_circuit(code_named(name), **noise), 40
    )
    graph, block = search.engine.graph, search.block
    assert len(graph.vertex_trellises)
    first_required = block.detector_bounds[block.first_required]
    outcomes = set()
    for shot, syndrome in enumerate(syndromes):
        decision, solved, iterations = reference_chain(
            graph, dense(block.detectors.T), settings, syndrome, shot % 3, first_required
        )
        assert np.array_equal(decisions[shot], decision)
        assert chains.iterations[shot] == iterations
        outcomes.add(solved)
    assert outcomes == {True, False}


@given(seeds)
def test_trellis_paths_are_the_codewords(seed):
    columns = np.random.default_rng(seed).integers(1, 16, 10)
    order, states = good_order(columns)
    trellis = build_trellis(columns, order)
    assert states == trellis.cuts[-1] - 1
    ends = np.ones(2**10, int)
    for section in words(10).T:
        ends = trellis.successors[ends, section]
    assert np.array_equal(ends != 0, np.bitwise_xor.reduce(columns[order] * words(10), axis=1) == 0)
