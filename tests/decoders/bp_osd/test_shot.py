"""The steps of one shot."""

import bp_osd_reference
import numpy as np
import pytest
import scipy.sparse
from helpers import (
    block_and_syndromes,
    block_decoder,
    code_named,
    dense,
    last_leg,
    random_errors,
    run_search,
    syndromes,
)

import qtanner_stim as qs
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.bp_osd.stopping import FEATURES


def test_osd_and_the_features_equal_the_reference():
    code = code_named("lrz-144-12")
    rng = np.random.default_rng(0)
    # The kernel ranks swaps in sixteenths of a nat. On such costs its choices are exact.
    priors = 1 / (1 + np.exp(rng.integers(24, 56, code.n) / 16))
    decoder = block_decoder(
        qs.QTannerDecoder.from_check_matrix(code.hz, priors, code.logical_z[:2])
    )
    checks = dense(decoder._searched.detectors.T)
    compared = []
    for syndrome in (rng.random((45, code.n)) < decoder.block.marginals) @ checks.T % 2:
        results = run_search(decoder, syndrome[None], max_legs=1)
        try:
            answer, share, features = bp_osd_reference.postprocess(
                decoder, decoder.searches[-1].settings, syndrome, last_leg(decoder)
            )
        except NotImplementedError:
            continue
        if answer.sum() > 4:  # So that no light solution matters.
            assert np.array_equal(bits.unpack(results.answers, code.n)[0], answer)
            expected = [*(features[name] for name in FEATURES), share]
            assert results.history[0, 0, :-1] == pytest.approx(expected, rel=1e-3, abs=1e-9)
            compared.append([features[name] for name in FEATURES[3:10]])
    assert len(compared) >= 25
    assert (np.ptp(compared, axis=0) > 0).all()


def test_a_shot_stops_at_the_first_leg_with_little_risk():
    circuit = qs.memory_circuit(code_named("lrz-72-2"), noise="uniform", p=0.008, rounds=2)
    decoder, given = block_and_syndromes(circuit, 60)
    settings = decoder.searches[0].settings
    features = run_search(decoder, given, max_legs=6, threshold=-1).history[..., :-2]
    delay, legs, chains = (
        np.exp(features[..., FEATURES.index(name)])
        for name in ("delay", "agreeing legs", "agreeing chains")
    )
    risks = 1 / (1 + np.exp(-features @ settings.stopping_weights)) / np.arange(1, 7)
    risks /= np.maximum(legs, 1) * np.maximum(chains / 2, 1) ** 2
    risks = np.maximum(risks, 1e-4 * (chains == 1) * (delay ** np.arange(1, 7) > 11.5))
    is_low = risks <= settings.threshold
    results = run_search(decoder, given, max_legs=6)
    legs = results.history[..., 0].sum(axis=1)
    assert np.array_equal(legs, np.where(is_low.any(axis=1), is_low.argmax(axis=1) + 1, 6))
    assert np.array_equal(results.is_sure, is_low.any(axis=1))
    assert len(set(legs)) > 2


@pytest.mark.parametrize(("faults", "first_with_osd"), [(400, 1), (1_000, 8)])
def test_only_very_heavy_legs_wait_for_osd(faults, first_with_osd):
    """One iteration a leg cannot solve a run of forty flips in a repetition code."""
    size = 6_000
    checks = scipy.sparse.diags([1, 1], [0, 1], (size - 1, size), "csr", np.uint8)
    decoder = qs.QTannerDecoder.from_check_matrix(checks, 0.1, np.eye(1, size, 0, int))
    errors = np.zeros((1, size), np.uint8)
    errors[0, 20:60] = errors[0, 90 : 90 + 5 * faults : 5] = 1
    changes = {"first_iterations": 1, "iterations": 1, "jitter": 0, "threshold": 1}
    results = run_search(block_decoder(decoder), errors @ checks.T % 2, **changes)
    assert results.is_resolved[0]
    assert results.history[0, :, 0].argmax() + 1 == first_with_osd


@pytest.mark.parametrize(("noise", "p"), [("flip", 0.1), ("uniform", 0.01)])
def test_a_shot_leaves_nothing_behind_for_the_next(noise, p):
    circuit = qs.memory_circuit(code_named("lrz-72-2"), noise=noise, p=p, rounds=1)
    decoder, given = block_and_syndromes(circuit, 60)
    forwards, backwards = run_search(decoder, given), run_search(decoder, given[::-1])
    assert len(set(forwards.history[..., 0].sum(axis=1))) > 2
    for one, other in zip(forwards, backwards, strict=True):
        assert np.array_equal(one, other[::-1])


def test_redundant_checks_change_no_answer_but_must_agree():
    code = code_named("bb-144-12")
    checks = dense(code.hz)
    overlapping = np.argwhere(np.triu(checks @ checks.T, 1))[::3]
    extra = np.vstack([checks[overlapping[:, 0]] ^ checks[overlapping[:, 1]], checks[:72:5]])
    padded = qs.CSSCode(code.hx, np.vstack([checks, extra]))
    errors = random_errors(code.n, 0.05, 300)
    plain = qs.QTannerDecoder(code, priors=0.05)
    # The code's own redundant checks stay.
    assert block_decoder(plain).layout.detector_bounds[2] == len(checks)
    decoder = qs.QTannerDecoder(padded, priors=0.05)
    given = syndromes(padded, "x", errors)
    result = decoder.decode_batch(given)
    assert result.resolved.all()
    expected = plain.decode_batch(syndromes(code, "x", errors)).correction
    assert (result.correction == expected).all(axis=1).mean() > 0.9
    assert block_decoder(decoder).layout.detector_bounds[2] == len(checks)
    given[:, -1] ^= 1
    assert not decoder.decode_batch(given).resolved.any()
