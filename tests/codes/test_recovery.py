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
from hypothesis import given, settings

import qtanner_stim as qs
from qtanner_stim import Group, LocalCode, QuantumTannerCode
from qtanner_stim.codes.recovery import layouts
from qtanner_stim.codes.recovery.screening import overlaps_rule_out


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


@settings(max_examples=8)
@given(tanner_codes([Group.cyclic(7), Group.dihedral(4), Group.cyclic(12)], GOOD), seeds)
def test_random_codes_with_repeated_elements(original, seed):
    assert_recovers(*shuffled(original, seed), original.complex.x.views.shape[1:])


@settings(max_examples=12)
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
    code = QuantumTannerCode.from_check_matrices(*shuffled(code_named("lrz-72-2"), 2))
    schedule = qs.find_schedule(code, goal="shortest", effort=0.3)
    assert schedule.depth <= 12
    again = qs.read_code(qs.write_code(code, tmp_path / "c.json", schedule=schedule)[0])
    assert again.kind == "tanner"
    assert qs.memory_circuit(
        again, noise="uniform", p=0.01, schedule="shortest"
    ) == qs.memory_circuit(code, noise="uniform", p=0.01, schedule=schedule)


@pytest.mark.parametrize("name", ["bb-144-12", "lp-288-12"])
def test_other_codes_are_not_taken_for_tanner_codes(name):
    with pytest.raises(ValueError, match="No quantum Tanner structure"):
        QuantumTannerCode.from_check_matrices(*shuffled(code_named(name), 0))


KLEIN = Group.product(Group.cyclic(2), Group.cyclic(2))
HEAVY_REPEATS = QuantumTannerCode(KLEIN, [0, 0, 0, 0, 0, 1], [0, 0, 1, 1, 1, 2], GOOD[0], GOOD[0])


def test_heavy_repeats_on_four_elements():
    assert_recovers(*shuffled(HEAVY_REPEATS, 0), (6, 6))


@pytest.mark.parametrize("seed", range(6))
def test_random_heavy_repeats(seed):
    rng = np.random.default_rng(seed)
    a, b = (rng.choice(4, 6, p=rng.dirichlet([0.7] * 4)) for _ in "ab")
    for elements in (a, b):
        if len(set(elements)) == 1:  # The limit that docs/codes.md states.
            elements[:2] ^= 1
    pairs = [[GOOD[0], LocalCode(GOOD[0].generator[:, rng.permutation(6)])] for _ in "ab"]
    assert_recovers(*shuffled(QuantumTannerCode(KLEIN, a, b, *pairs), seed), (6, 6))


def test_files_get_the_thorough_search_by_default(tmp_path):
    hx, hz = qs.write_code(HEAVY_REPEATS, tmp_path / "a.mtx")
    assert qs.read_code(hx=hx, hz=hz).kind == "tanner"
    assert qs.read_code(hx=hx, hz=hz, tanner_search="standard").kind == "css"


def test_the_search_can_be_skipped(tmp_path):
    hx, hz = qs.write_code(code_named("rbd-36-8"), tmp_path / "a.mtx")
    [both] = qs.write_code(code_named("rbd-36-8"), tmp_path / "a.json", format="challenge")
    assert qs.read_code(hx=hx, hz=hz, tanner_search="skip").kind == "css"
    assert qs.read_code(both, tanner_search="skip").kind == "css"
    with pytest.raises(ValueError, match="tanner_search"):
        qs.read_code(both, tanner_search="no")


@pytest.mark.parametrize(
    ("bits", "checks", "weight"), [(24, 18, 3), (20, 16, 4), (30, 15, 3), (24, 12, 2)]
)
def test_hypergraph_products_are_ruled_out_with_no_search(monkeypatch, bits, checks, weight):
    rng = np.random.default_rng(0)
    h = np.zeros((checks, bits), int)
    for column in h.T:
        lightest = np.argsort(h.sum(axis=1) + rng.random(checks))
        column[lightest[:weight]] = 1
    on_bits = np.eye(bits, dtype=int)
    on_checks = np.eye(checks, dtype=int)
    hx = np.hstack([np.kron(h, on_bits), np.kron(on_checks, h.T)])
    hz = np.hstack([np.kron(on_bits, h), np.kron(h.T, on_checks)])
    monkeypatch.setattr(layouts, "view_sizes", lambda *_: pytest.fail("It searched."))
    with pytest.raises(ValueError, match="No quantum Tanner structure"):
        QuantumTannerCode.from_check_matrices(hx, hz)


@settings(max_examples=10)
@given(tanner_codes([Group.cyclic(33)]), seeds)
def test_no_tanner_code_is_ruled_out_in_any_local_basis(code, seed):
    assert not overlaps_rule_out(code.hx, code.hz)
    rng = np.random.default_rng(seed)
    mixed = {basis: dense(code.checks(basis)) for basis in "xz"}
    for basis, checks in mixed.items():
        vertices = code.check_vertices[basis]
        for row in rng.permutation(len(checks)):
            other = rng.choice(np.flatnonzero(vertices == vertices[row]))
            if other != row:
                checks[row] ^= checks[other]
    rebased = qs.CSSCode(mixed["x"], mixed["z"])
    assert not overlaps_rule_out(rebased.hx, rebased.hz)
