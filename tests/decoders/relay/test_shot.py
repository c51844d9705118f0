"""The whole search on a shot, against the NumPy reference."""

import dataclasses

import numpy as np
import pytest
import relay_reference
from helpers import block_decoder, code_named, dense

import qtanner_stim as qs
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.relay import presets


@pytest.mark.parametrize(("threshold", "lengths"), [(0.004, {1, 3, 4}), (0.02, {1, 2, 4})])
def test_the_search_equals_the_reference(threshold, lengths):
    code = code_named("lrz-144-12")
    rng = np.random.default_rng(0)
    # The kernel ranks swaps in sixteenths of a nat. On such costs its choices are exact.
    priors = 1 / (1 + np.exp(rng.integers(24, 56, code.n) / 16))
    decoder = qs.QTannerDecoder.from_check_matrix(code.hz, priors, code.logical_z[:2])
    search = block_decoder(decoder).searches[-1]
    changes = {"iterations": 3, "legs": 2, "max_chains": 4, "quick_candidates": 3}
    settings = dataclasses.replace(
        search.settings, weights=presets.CIRCUIT.weights, threshold=threshold, **changes
    )
    checks = dense(search.block.detectors.T)
    syndromes = (rng.random((45, code.n)) < search.block.marginals) @ checks.T % 2
    light = {tuple(one ^ other) for one in checks.T for other in [*checks.T, 0]}
    table = search.run(bits.pack(syndromes.astype(np.uint8)), search.engine.costs, settings)
    answers = bits.unpack(table.answers, code.n)
    compared = []
    for shot, syndrome in enumerate(syndromes):
        if tuple(syndrome) in light:
            continue
        try:
            answer, chains, chance = relay_reference.decode(search, settings, syndrome)
        except NotImplementedError:
            continue
        assert np.array_equal(answers[shot], answer)
        assert table.num_chains[shot] == chains
        assert table.search_errors[shot] == pytest.approx(chance, rel=1e-3)
        compared.append(chains)
    assert len(compared) >= 25
    assert set(compared) >= lengths  # So that shots stop after each number of chains.
