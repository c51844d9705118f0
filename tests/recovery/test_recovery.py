import numpy as np
import pytest
from helpers import (
    SMALL_CODES,
    code_named,
    dense,
    failures,
    random_errors,
    same_span,
    seeds,
    shuffled,
    syndromes,
    tanner_codes,
)
from hypothesis import given

import qtanner_stim as qs
from qtanner_stim import Group, LocalCode, QuantumTannerCode


def assert_recovers(hx, hz, shape):
    code = QuantumTannerCode.from_check_matrices(hx, hz)
    assert np.array_equal(dense(code.hx), hx)
    assert np.array_equal(dense(code.hz), hz)
    assert sorted(code.complex.x.views.shape[1:]) == sorted(shape)
    assert same_span(code.complex.x.entries().matrix(), hx)
    assert same_span(code.complex.z.entries().matrix(), hz)
    return code


@pytest.mark.parametrize("name", [n for n in SMALL_CODES if n[:2] not in ("lp", "bb")])
def test_catalogue_codes_shuffled_and_swapped(name):
    original = code_named(name)
    assert_recovers(*shuffled(original, 1)[::-1], original.complex.x.views.shape[1:])


GOOD = [LocalCode.shortened_hamming(6), LocalCode.hamming(), LocalCode.extended_hamming()]


@given(tanner_codes([Group.cyclic(7), Group.dihedral(4), Group.cyclic(12)], GOOD), seeds)
def test_random_codes_with_repeated_elements(original, seed):
    assert_recovers(*shuffled(original, seed), original.complex.x.views.shape[1:])


@given(tanner_codes([Group.cyclic(9), Group.dihedral(5), Group.symmetric(4)], unique=True), seeds)
def test_random_codes_with_small_local_codes(original, seed):
    assert_recovers(*shuffled(original, seed), original.complex.x.views.shape[1:])


def test_redundant_rows_and_another_local_basis():
    original = code_named("lrz-432-20")
    hx, hz = dense(original.hx), dense(original.hz)
    hz[0] ^= hz[4]  # No longer a product of a column word and a row word.
    hz = np.vstack([hz, hz[1], hz[10] ^ hz[11], hz[20] ^ hz[200], 0 * hz[0]])
    code = assert_recovers(hx, hz, (6, 6))
    errors = random_errors(code.n, 0.004, 500)
    result = qs.MismatchDecoder(code).decode_batch(syndromes(code, "x", errors))
    assert result.resolved.mean() > 0.98
    assert not failures(code, "x", errors, result.correction)[result.resolved].any()


def test_a_recovered_code_is_scheduled_and_saved(tmp_path):
    code = QuantumTannerCode.from_check_matrices(*shuffled(code_named("lrz-216-8"), 2))
    schedule = qs.find_schedule(code, effort=0.3)
    assert schedule.depth <= 12
    again = qs.read_code(qs.write_code(code, tmp_path / "c.json", schedule=schedule)[0])
    assert again.kind == "tanner"
    assert qs.memory_circuit(again, noise="uniform", p=0.01) == qs.memory_circuit(
        code, noise="uniform", p=0.01, schedule=schedule
    )


@pytest.mark.parametrize("name", ["bb-144-12", "lp-288-12"])
def test_other_codes_are_not_taken_for_tanner_codes(name):
    with pytest.raises(ValueError, match="No quantum Tanner structure"):
        QuantumTannerCode.from_check_matrices(*shuffled(code_named(name), 0))
