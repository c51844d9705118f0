"""The whole search on a shot, against the NumPy reference."""

import dataclasses

import numpy as np
import pytest
import relay_reference
import scipy.sparse
from helpers import block_decoder, code_named, dense

import qtanner_stim as qs
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.relay import presets
from qtanner_stim.decoders.relay.stopping import FEATURES


# The usual width takes in nearly all parts of this code, so only a narrow one shows its effect.
@pytest.mark.parametrize("widths", [{}, {"converged_candidates": 3}], ids=["usual", "narrow"])
def test_the_search_equals_the_reference(widths):
    code = code_named("lrz-144-12")
    rng = np.random.default_rng(0)
    # The kernel ranks swaps in sixteenths of a nat. On such costs its choices are exact.
    priors = 1 / (1 + np.exp(rng.integers(24, 56, code.n) / 16))
    decoder = qs.QTannerDecoder.from_check_matrix(code.hz, priors, code.logical_z[:2])
    search = block_decoder(decoder).searches[-1]
    changes = {"iterations": 3, "legs": 2, "max_chains": 4, "quick_candidates": 3} | widths
    settings = dataclasses.replace(
        search.settings, weights=presets.CIRCUIT.weights, threshold=0.01, **changes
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
    assert set(compared) == {1, 2, 3, 4}  # So that shots stop after each number of chains.


@pytest.mark.parametrize(("faults", "first_with_osd"), [(400, 1), (1_000, 8)])
def test_only_very_heavy_chains_wait_for_osd_and_the_first_to_vote_is_judged(
    faults, first_with_osd
):
    """Two iterations cannot solve a run of twelve flips in a repetition code."""
    size = 6_000
    checks = scipy.sparse.diags([1, 1], [0, 1], (size - 1, size), "csr", np.uint8)
    decoder = qs.QTannerDecoder.from_check_matrix(
        checks, np.full(size, 0.1), np.eye(1, size, 0, int)
    )
    search = block_decoder(decoder).searches[-1]
    errors = np.zeros((1, size), np.uint8)
    errors[0, 20:32] = errors[0, 50 : 50 + 5 * faults : 5] = 1
    syndromes = bits.pack((errors @ checks.T % 2).astype(np.uint8))
    settings = dataclasses.replace(search.settings, legs=1, iterations=2, threshold=1.0)
    table = search.run(syndromes, search.engine.costs, settings)
    assert table.is_resolved[0]
    assert table.num_chains[0] == first_with_osd
    assert table.features[0, FEATURES.index("iterations")] == pytest.approx(np.log(2))


def test_a_shot_leaves_nothing_behind_for_the_next():
    """A small batch reuses the table of the last one."""
    code = code_named("lrz-72-2")
    search = block_decoder(qs.QTannerDecoder(code, "x", priors=0.08)).searches[-1]
    parts = np.random.default_rng(0).random((60, search.block.num_parts)) < 0.08
    syndromes = bits.pack((parts @ dense(search.block.detectors) % 2).astype(np.uint8))
    together = search.run(syndromes, search.engine.costs, search.settings)
    alone = [search.run(row[None], search.engine.costs, search.settings) for row in syndromes]
    assert len(set(together.num_chains)) > 2
    for field, rows in zip(together, zip(*alone, strict=True), strict=True):
        assert np.array_equal(field, np.concatenate(rows))
