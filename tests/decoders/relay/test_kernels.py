"""The vector kernels against a scalar reference in plain Python, bit for bit."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import code_named, dense, sample, seeds, words
from hypothesis import given

import qtanner_stim as qs
from qtanner_stim.algebra import bits, gf2
from qtanner_stim.decoders.base import unwrap
from qtanner_stim.decoders.relay.osd import OrderedStatistics
from qtanner_stim.decoders.relay.trellis import build_trellis, good_order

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


def reference_chain(graph, checks, legs, syndrome, seed):
    """Returns the decision, whether it matches, and the iterations."""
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

    for leg in range(legs.per_chain):
        key = ((seed * 1009 + leg + 1) * 2654435761 >> 11) & 0x3FFF | 0x4000
        centre, width = (
            (legs.first_gamma, 0) if seed == leg == 0 else (legs.gamma_centre, legs.gamma_width)
        )
        messages = [0] * len(edges)
        for step in range(legs.iterations if leg else legs.first_iterations):
            for v in range(errors):
                mixed = int16((salts[v] ^ key) * 25173)
                gamma = centre + (
                    int16((mixed ^ (mixed * key >> 16) ^ salts[v]) * -25033) * width >> 16
                )
                new = priors[v] + scale(
                    clip(posterior[v] - marginals[v], 500), gamma if iterations else 0
                )
                posterior[v], bias[v] = new + (posterior[v] - bias[v] if step else 0), new
            if step == 0:
                posterior[errors:] = priors[errors:]
            for span in ranges[detectors:]:
                update(span, check_messages, 0, 16384, limit, True)
            for span, fired in zip(ranges, syndrome.tolist(), strict=False):
                update(span, check_messages, fired, legs.scaling, limit, False)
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
                    legs.scaling,
                    limit,
                )
            iterations += 1
            decision = np.array(posterior[:errors]) < 0
            if not ((checks @ decision + syndrome) % 2)[: len(graph.required_starts) - 1].any():
                return decision, True, iterations
    return decision, False, iterations


CASES = {
    "min-sum": ("lrz-72-2", {"noise": "flip", "p": 0.1}, {"use_vertices": False}),
    "vertices": ("lrz-72-2", {"noise": "flip", "p": 0.07}, {}),
    "joint": ("rbd-36-8", {"noise": "depolarize", "p": 0.15, "basis": "both"}, {}),
    "circuit": ("rbd-36-8", {"noise": "uniform", "p": 0.01, "rounds": 1}, {}),
}


@pytest.mark.parametrize("case", CASES)
def test_chains_equal_the_reference(case):
    name, noise, options = CASES[case]
    circuit = qs.memory_circuit(code_named(name), **noise)
    decoder = qs.QTannerDecoder.from_detector_error_model(circuit.detector_error_model(), **options)
    ensemble = unwrap(decoder).stages[-1].stages[0]
    graph, checks = ensemble.engine.graph, dense(ensemble.subproblem.factors.checks)
    assert (len(graph.vertex_trellises) > 0) == (case in ("vertices", "joint"))
    legs = ensemble.plan.legs._replace(per_chain=3, first_iterations=3, iterations=2)
    packed = ensemble.syndromes(bits.from_bytes(sample(circuit, 40)[0], circuit.num_detectors))
    shots = np.arange(40)  # More than the lanes, so that some are refilled.
    chains = ensemble.engine.run(packed, shots, shots % 3, legs, tally=True)
    assert 0 < chains.converged.sum() < 40
    for shot, syndrome in enumerate(bits.unpack(packed, len(checks))):
        decision, solved, iterations = reference_chain(graph, checks, legs, syndrome, shot % 3)
        assert np.array_equal(bits.unpack(chains.errors, len(decision))[shot], decision)
        assert (chains.converged[shot], chains.iterations[shot]) == (solved, iterations)


def test_the_same_on_a_generic_cpu(tmp_path):
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        __file__,
        "-k",
        "equal_the_reference",
    ]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert "4 passed" in result.stdout, result.stdout


@given(seeds)
def test_trellis_paths_are_the_codewords(seed):
    columns = np.random.default_rng(seed).integers(1, 16, 10)
    order, states = good_order(columns)
    trellis = build_trellis(columns, order)
    assert states == trellis.cuts[-1] - 1
    for word in words(10):
        state = 1
        for bit in word:
            state = trellis.successors[state, bit]
        assert (state != 0) == (np.bitwise_xor.reduce(columns[order] * word) == 0)


@given(seeds)
def test_ordered_statistics_against_brute_force(seed):
    """With at most two errors outside the pivots, single and paired swaps reach every solution."""
    rng = np.random.default_rng(seed)
    checks, costs = rng.integers(0, 2, (9, 10), dtype=np.uint8), rng.uniform(0.5, 5, 10)
    solver = OrderedStatistics(gf2.as_sparse("checks", checks), costs)
    for syndrome in words(9)[rng.integers(512, size=20)]:
        solutions = words(10)[(words(10) @ checks.T % 2 == syndrome).all(axis=1)]
        packed = np.zeros(1, np.uint64)
        solved = solver.solve(
            bits.pack(syndrome[None])[0], rng.integers(0, 9, 10).astype(np.int16), costs, packed
        )
        assert solved == (len(solutions) > 0)
        if solved:
            found = bits.unpack(packed[None], 10)[0]
            assert np.array_equal(checks @ found % 2, syndrome)
            assert len(solutions) > 4 or found @ costs == pytest.approx((solutions @ costs).min())
