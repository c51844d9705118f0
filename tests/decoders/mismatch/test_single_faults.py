"""Every single error and every single fault, on the catalogue and on random codes."""

import collections
import itertools

import numpy as np
import pytest
import scipy.sparse
from helpers import (
    LOCAL_CODES,
    SMALL_CODES,
    code_named,
    count_failures,
    detecting,
    failures,
    predict,
    seeds,
    shuffled,
    syndromes,
    tanner_codes,
)
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import qtanner_stim as qs
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.mismatch.faults import FaultTable

VARIANTS = ["qtanner-mismatch", "qtanner-mismatch-greedy"]
NOISE_MODELS = ["flip", "depolarize", "phenomenological", "uniform", "si1000"]
TANNER_BASED = [
    name for name in SMALL_CODES if not isinstance(code_named(name), qs.GeneralLiftedProductCode)
]
WEAK_LOCAL_CODES = [
    *LOCAL_CODES,
    qs.LocalCode.parity(3),
    qs.LocalCode([[1, 0, 0], [0, 1, 1]]),  # Distance 1.
    qs.LocalCode([[1, 1, 0, 0], [0, 0, 1, 1]]),
]


def single_error_results(code):
    """For both types of error and both variants: the type, the errors and the result."""
    errors = np.eye(code.n, dtype=np.uint8)
    for error_type in "xz":
        for greedy in (False, True):

            def build(tanner, error_type, greedy=greedy):
                return qs.MismatchDecoder(tanner, error_type, greedy)

            if isinstance(code, qs.LiftedProductCode):
                decoder = qs.LiftedProductDecoder(code, error_type, build)
            else:
                decoder = build(code, error_type)
            yield error_type, errors, decoder.decode_batch(detecting(code, error_type).T)


@st.composite
def users_codes(draw):
    """Quadripartite, bipartite and recovered Tanner codes, and lifted products."""
    form = draw(st.sampled_from(["quadripartite", "bipartite", "recovered", "lifted"]))
    if form == "bipartite":
        # Reflections are their own inverses, and are conjugate to no rotation.
        order = draw(st.integers(5, 9))
        a = [[step, 1] for step in draw(st.permutations(range(order)))[:3]]
        b = [[1, 0], [order - 1, 0], [2, 0], [order - 2, 0]]
        local = [draw(st.sampled_from([c for c in WEAK_LOCAL_CODES if c.n == n])) for n in (3, 4)]
        return qs.QuantumTannerCode(qs.Group.dihedral(order), a, b, *local, bipartite=True)
    if form == "recovered":
        name = draw(st.sampled_from(["rbd-36-8", "rbd-54-11", "lrz-72-2", "lrz-96-2"]))
        return qs.QuantumTannerCode.from_check_matrices(*shuffled(code_named(name), draw(seeds)))
    code = draw(tanner_codes(local_codes=WEAK_LOCAL_CODES))
    return qs.LiftedProductCode.from_tanner(code) if form == "lifted" else code


@pytest.mark.parametrize("name", [*TANNER_BASED, "psl5-3840"])
def test_every_single_error_of_the_catalogue_is_corrected(name):
    code = code_named(name)
    for error_type, errors, result in single_error_results(code):
        assert result.resolved.all()
        differs = (errors != result.correction).any(axis=1)
        assert not failures(code, error_type, errors[differs], result.correction[differs]).any()


@settings(max_examples=30)
@given(users_codes())
def test_a_single_error_gets_a_single_flip_with_its_syndrome(code):
    """At distance 3 or more, that is a correction."""
    for error_type, errors, result in single_error_results(code):
        assert result.resolved.all()
        assert result.correction.sum(axis=1).max() <= 1
        assert not syndromes(code, error_type, errors ^ result.correction).any()


def test_ties_are_broken_beside_other_errors():
    rep = qs.LocalCode.repetition(2)
    group = qs.Group.product(qs.Group.cyclic(8), qs.Group.cyclic(8))
    local = qs.LocalCode.parity(3)
    code = qs.QuantumTannerCode(group, [[0, 0], [1, 0], [3, 0]], [[0, 0], [0, 1]], local, rep)
    vertices = code.complex.z.neighbours
    error = np.zeros(code.n, np.uint8)
    for qubit in np.random.default_rng(0).permutation(code.n)[:16]:
        error[qubit] = not np.isin(vertices[qubit], vertices[error == 1]).any()
    result = qs.MismatchDecoder(code).decode(syndromes(code, "x", error))
    assert result.resolved
    assert result.correction.sum() == error.sum() > 5


def single_faults(dem):
    """From Stim's text: the observables of each fault, by its detectors, as packed integers."""
    effects = collections.defaultdict(set, {0: {0}})
    for line in str(dem.flattened()).splitlines():
        if line.startswith("error"):
            flips = {"D": 0, "L": 0}
            for target in line.split()[1:]:
                flips[target[0]] ^= 1 << int(target[1:])
            effects[flips["D"]].add(flips["L"])
    return effects


def packed(integers, num_bits):
    rows = [list(value.to_bytes((num_bits + 7) // 8, "little")) for value in integers]
    return np.array(rows, np.uint8)


def check_single_faults(circuit):
    """Each fault is decoded as one with its detectors. Returns whether those tell it apart."""
    dem = circuit.detector_error_model()
    effects = single_faults(dem)
    events = packed(effects, dem.num_detectors)
    for name in VARIANTS:
        for row, possible in zip(predict(name, dem, events), effects.values(), strict=True):
            assert int.from_bytes(row.tobytes(), "little") in possible
    return all(len(possible) == 1 for possible in effects.values())


@pytest.mark.parametrize(("name", "basis"), list(zip(TANNER_BASED, itertools.cycle("xz"))))
def test_every_single_fault_of_the_catalogue_is_corrected(name, basis):
    """The bases take turns. The next test has both."""
    code = code_named(name)
    circuit = qs.memory_circuit(
        code, noise="uniform", p=0.001, rounds=2, basis=basis, detectors="basis"
    )
    assert check_single_faults(circuit)


@pytest.mark.parametrize("basis", ["x", "z", "both"])
@pytest.mark.parametrize("noise", NOISE_MODELS)
@pytest.mark.parametrize("name", ["lrz-72-2", "rbd-54-11"])
def test_single_faults_of_every_noise_model_with_all_detectors(name, noise, basis):
    circuit = qs.memory_circuit(code_named(name), noise=noise, p=0.001, rounds=3, basis=basis)
    assert check_single_faults(circuit)


@settings(max_examples=20)
@given(users_codes(), st.sampled_from(NOISE_MODELS), st.sampled_from("xz"), st.integers(1, 3))
def test_single_faults_of_random_codes(code, noise, basis, rounds):
    assume(code.k > 0)
    options = {"basis": basis, "detectors": "basis", "schedule": "sequential"}
    check_single_faults(qs.memory_circuit(code, noise=noise, p=0.001, rounds=rounds, **options))


@given(seeds)
def test_the_table_takes_hooks_and_isolated_faults_in_order(seed):
    rng = np.random.default_rng(seed)
    detectors = (rng.random((80, 70)) < 0.03).astype(np.uint8)
    priors = rng.random(80)
    is_hook = rng.random(80) < 0.3
    sites = rng.integers(0, 30, 70)
    shots = (rng.random((20, 80)) < 0.06) @ detectors % 2
    outputs = scipy.sparse.csr_matrix(np.eye(80, dtype=np.uint8))
    table = FaultTable(scipy.sparse.csr_matrix(detectors), outputs, priors, is_hook, sites)
    remaining, taken = table.remove_faults(bits.pack(shots))

    faults = [set(np.flatnonzero(row)) for row in detectors]
    order = sorted(range(80), key=lambda fault: (len(faults[fault]), priors[fault]), reverse=True)
    for shot, events in enumerate(shots):
        fired = set(np.flatnonzero(events))
        expected = set()
        for fault in order:
            own = faults[fault]
            nearby = {detector for detector in fired if sites[detector] in sites[list(own)]}
            if own and own <= fired and (is_hook[fault] or own == nearby):
                fired -= own
                expected.add(fault)
        assert set(np.flatnonzero(bits.unpack(taken, 80)[shot])) == expected
        assert set(np.flatnonzero(bits.unpack(remaining, 70)[shot])) == fired


@pytest.mark.parametrize(
    ("name", "noise", "p", "rounds", "shots", "max_failures"),
    [
        ("lrz-432-20", "uniform", 0.0001, 6, 30_000, 60),
        ("lrz-432-20", "phenomenological", 0.002, 20, 2_048, 8),
        ("lrz-432-20", "phenomenological", 0.005, 20, 8_000, 150),
        ("lrz-96-2", "phenomenological", 0.005, 40, 4_000, 600),
        ("lp-864-20", "phenomenological", 0.005, 20, 2_000, 10),
    ],
)
def test_many_faults_over_noisy_rounds(name, noise, p, rounds, shots, max_failures):
    circuit = qs.memory_circuit(
        code_named(name), noise=noise, p=p, rounds=rounds, detectors="basis"
    )
    assert count_failures("qtanner-mismatch", circuit, shots) <= max_failures
