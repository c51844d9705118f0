"""The baselines on detectors of neither basis or of both, beside ldpc on the whole model."""

import itertools

import ldpc
import numpy as np
import pytest
import scipy.sparse
import stim
import timelike
from helpers import code_named

import qtanner_stim as qs
from qtanner_stim.decoders.baselines import bplsd, bposd
from qtanner_stim.decoders.baselines.erasures import ErasurePriors
from qtanner_stim.models.dem import read_model

HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])
STEANE = {"X": HAMMING, "Z": HAMMING}, [[1] * 7]


def tanner():
    code = code_named("rbd-54-11")
    return {"X": code.hx.toarray(), "Z": code.hz.toarray()}, code.logical_z.toarray()


def between_perfect_rounds(checks, logicals, channels):
    """A detector on each check, of every type in `checks`, and on each herald."""
    rows = [*((pauli, row) for pauli in checks for row in checks[pauli])]
    num_checks = len(rows)
    rows += [("Z", row) for row in logicals]
    products = ["*".join(f"{pauli}{at}" for at in np.flatnonzero(row)) for pauli, row in rows]
    qubits = range(len(logicals[0]))
    lines = [f"MPP {' '.join(products)}"]
    gap = len(rows)
    for channel in channels:
        lines.append(f"{channel} {' '.join(map(str, qubits))}")
        if channel.startswith("HERALDED"):
            lines += [f"DETECTOR rec[{-1 - qubit}]" for qubit in qubits]
            gap += len(qubits)
    lines.append(lines[0])
    for index in range(len(rows)):
        name = "DETECTOR" if index < num_checks else f"OBSERVABLE_INCLUDE({index - num_checks})"
        lines.append(f"{name} rec[{index - len(rows)}] rec[{index - len(rows) - gap}]")
    return stim.Circuit("\n".join(lines))


def wrong_shots(decoder, circuit, shots):
    """Which shots the baseline gets wrong, and the model, events and flips."""
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    sampler = circuit.compile_detector_sampler(seed=0)
    events, flips = sampler.sample(shots, separate_observables=True)
    packed = [np.packbits(each, axis=1, bitorder="little") for each in (events, flips)]
    predictions, resolved = decoder().compile_decoder_for_dem(dem=dem).decode_and_flag(packed[0])
    assert resolved.all()
    return (predictions != packed[1]).any(axis=1), dem, events, flips


def wrong_by_ldpc(decoder, dem, events, flips):
    model, _ = read_model(dem)
    checks = scipy.sparse.csr_matrix(model.detectors.T)
    is_osd = decoder is qs.SinterBpOsd
    settings = (bposd if is_osd else bplsd).TUNING.settings_for(checks)._asdict()
    settings |= {"error_channel": model.priors.tolist(), "bp_method": "minimum_sum"}
    if is_osd:
        whole = ldpc.BpOsdDecoder(checks, osd_method="osd_cs", osd_order=7, **settings)
    else:
        whole = ldpc.BpLsdDecoder(checks, **settings)
    errors = np.array([whole.decode(shot) for shot in events.astype(np.uint8)])
    return (errors @ model.outputs % 2 != flips).any(axis=1)


CASES = {
    "erasure": (STEANE, ["HERALDED_ERASE(0.1)"], 4_000),
    "and flips": (STEANE, ["HERALDED_ERASE(0.1)", "X_ERROR(1e-4)", "Z_ERROR(1e-4)"], 4_000),
    "and depolarizing": (STEANE, ["HERALDED_ERASE(0.1)", "DEPOLARIZE1(0.01)"], 4_000),
    "Y checks": (({**STEANE[0], "Y": HAMMING}, STEANE[1]), ["DEPOLARIZE1(0.04)"], 2_000),
    "depolarizing alone": (None, ["DEPOLARIZE1(0.05)"], 1_000),
    "Tanner": (None, ["HERALDED_ERASE(0.12)", "DEPOLARIZE1(0.002)"], 200),
    "uneven heralds": (
        None,
        ["HERALDED_PAULI_CHANNEL_1(0.03, 0.05, 0, 0.04)", "X_ERROR(0.002)", "Z_ERROR(0.002)"],
        200,
    ),
}


@pytest.mark.parametrize("decoder", [qs.SinterBpOsd, qs.SinterBpLsd])
@pytest.mark.parametrize("case", CASES)
def test_no_baseline_is_worse_than_ldpc_on_the_whole_model(case, decoder):
    code, channels, shots = CASES[case]
    ours, *given = wrong_shots(decoder, between_perfect_rounds(*code or tanner(), channels), shots)
    theirs = wrong_by_ldpc(decoder, *given)
    # Ties fall either way, so allow two deviations of the shots on which the two differ.
    assert ours.sum() <= theirs.sum() + 2 * np.sqrt((ours != theirs).sum())


@pytest.mark.parametrize("decoder", [qs.SinterBpOsd, qs.SinterBpLsd])
def test_nor_in_a_tagged_memory(decoder):
    circuit = qs.memory_circuit(code_named("rbd-54-11"), noise="depolarize", p=0.05, basis="both")
    ours, *given = wrong_shots(decoder, circuit, 600)
    theirs = wrong_by_ldpc(decoder, *given)
    assert ours.sum() <= theirs.sum() + 2 * np.sqrt((ours != theirs).sum())


@pytest.mark.parametrize("decoder", [qs.SinterBpOsd, qs.SinterBpLsd])
def test_nor_in_a_circuit(decoder):
    plain = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=2, after_clifford_depolarization=0.003
    )
    ours, *given = wrong_shots(decoder, timelike.with_erasures(plain, 0.03), 300)
    theirs = wrong_by_ldpc(decoder, *given)
    assert ours.sum() <= theirs.sum() + 2 * np.sqrt((ours != theirs).sum())


@pytest.mark.parametrize("decoder", [qs.SinterBpOsd, qs.SinterBpLsd])
def test_twelve_rounds_of_a_tanner_code_with_flags(decoder):
    code = code_named("lrz-144-12")
    circuit = qs.memory_circuit(code, noise="uniform", p=0.01, rounds=12, erasure=0.98)
    wrong, dem, _, flips = wrong_shots(decoder, circuit, 2)
    assert dem.num_detectors > 20_000
    assert flips.any()
    assert not wrong.any()


def test_a_flag_gives_the_posterior_of_its_error():
    priors = np.array([0.02, 0.3, 0.1])
    dem = stim.DetectorErrorModel("error(0.02) D1\nerror(0.3) D0 D1 L0\nerror(0.1) D0 L0")
    erasures = ErasurePriors(read_model(dem)[0])
    errors = np.array(list(itertools.product([0, 1], repeat=3)))
    chances = np.where(errors, priors, 1 - priors).prod(axis=1)
    for flag in (0, 1):
        given = chances * (errors[:, 0] ^ errors[:, 1] == flag)
        exact = given @ (errors[:, 1] ^ errors[:, 2]) / given.sum()
        assert erasures.priors(np.array([0, flag], np.uint8)) == pytest.approx([exact])
