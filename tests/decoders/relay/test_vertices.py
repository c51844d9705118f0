"""BP on vertices against the NumPy reference, bit for bit, and the trellises by brute force."""

import numpy as np
import pytest
import relay_reference
from helpers import code_named, run_chains, seeds, words
from hypothesis import given

import qtanner_stim as qs
from qtanner_stim.decoders.relay.bp.trellis import BY_ZERO, build_trellis


@pytest.mark.parametrize(
    ("name", "noise"),
    [
        ("lrz-72-2", {"noise": "flip", "p": 0.07}),
        ("rbd-36-8", {"noise": "depolarize", "p": 0.15, "basis": "both"}),
    ],
)
def test_chains_equal_the_reference(name, noise):
    search, settings, syndromes, chains, decisions = run_chains(
        qs.memory_circuit(code_named(name), **noise), 72
    )
    assert len(search.engine.vertices.parts)
    lengths = set()
    for shot, syndrome in enumerate(syndromes):
        decision, _, iterations = relay_reference.run_chain(search, settings, syndrome, shot % 3)
        assert np.array_equal(decisions[shot], decision)
        assert chains.iterations[shot] == iterations
        lengths.add(iterations)
    assert {1, settings.legs * settings.iterations} <= lengths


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
