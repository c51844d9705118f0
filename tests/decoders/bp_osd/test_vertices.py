"""BP on vertices against sums over every local pattern, and the trellises by brute force."""

import bp_osd_reference
import numpy as np
import pytest
from helpers import block_and_syndromes, code_named, run_search, seeds, words
from hypothesis import given

import qtanner_stim as qs
from qtanner_stim.decoders.bp_osd.bp.trellis import BY_ZERO, build_trellis
from qtanner_stim.decoders.bp_osd.bp.vertices import FIRST_DETECTOR


@pytest.mark.parametrize("use_vertices", [True, False])
@pytest.mark.parametrize(
    "noise", [{"noise": "flip", "p": 0.1}, {"noise": "depolarize", "p": 0.15, "basis": "both"}]
)
def test_beliefs_equal_the_reference(noise, use_vertices):
    circuit = qs.memory_circuit(code_named("rbd-36-8"), **noise)
    decoder, syndromes = block_and_syndromes(circuit, 20, use_vertices=use_vertices)
    settings, _, vertices = decoder.searches[-1]
    assert bool(len(vertices.branches)) == use_vertices
    rows = np.split(vertices.detectors.reshape(-1, 8), vertices.bundles[1:, FIRST_DETECTOR])
    bundles = [np.unique(own.T, axis=0) for own in rows]
    compared = 0
    for syndrome in syndromes:
        run_search(decoder, syndrome[None], max_legs=1, first_iterations=1)
        iterations = 1 + decoder._memory[0].delays.any()
        run_search(decoder, syndrome[None], max_legs=1, first_iterations=2)
        expected = bp_osd_reference.on_vertices(
            decoder.block, bundles, syndrome, iterations, settings.scaling
        )
        # The kernel's logarithms are rough, by up to 0.09 each.
        assert vertices.totals[: len(expected)] == pytest.approx(expected, abs=0.8)
        compared += iterations == 2
    assert compared > 5


@given(seeds)
def test_trellis_paths_are_the_codewords(seed):
    columns = np.random.default_rng(seed).integers(1, 16, 10)
    trellis = build_trellis(columns)
    ends = np.ones(2**10, int)
    for section in words(10).T:
        ends = trellis.branches[ends, BY_ZERO + section]
    assert np.array_equal(
        ends != 0, np.bitwise_xor.reduce(columns[trellis.order] * words(10), axis=1) == 0
    )
