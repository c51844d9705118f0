import concurrent.futures
import pickle

import numpy as np
import pymatching
import pytest
import stim
from helpers import (
    code_named,
    count_failures,
    dense,
    failures,
    predict,
    random_errors,
    sample,
    syndromes,
)

import qtanner_stim as qs
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.base import unwrap
from qtanner_stim.decoders.mismatch.certified import CertifiedMismatch
from qtanner_stim.models.sectors import find_sectors
from qtanner_stim.models.tagged import read_problem


def class_probabilities(code, priors):
    """The exact probability of each [logical class, syndrome], folding in one qubit at a time."""
    effects = np.vstack([dense(code.hz), dense(code.logical_z)])
    table = np.zeros((2,) * len(effects), np.float32)  # An axis for each bit, the highest first.
    table.flat[0] = 1
    for column, p in zip(effects.T, priors.astype(np.float32), strict=True):
        table = (1 - p) * table + p * np.flip(table, np.flatnonzero(column[::-1]))
    return table.reshape(2**code.k, -1)


REP = qs.LocalCode.repetition(3)
TINY = qs.QuantumTannerCode(qs.Group.cyclic(4), [0, 1, 2], [0, 1, 3], REP, REP.dual)


@pytest.mark.parametrize("uneven", [False, True])
def test_close_to_maximum_likelihood(uneven):
    priors = (
        np.random.default_rng(0).uniform(0.002, 0.08, TINY.n) if uneven else np.full(TINY.n, 0.03)
    )
    table = class_probabilities(TINY, priors)
    given = syndromes(TINY, "x", random_errors(TINY.n, priors, 4000))
    posterior = table[:, given @ (1 << np.arange(given.shape[1]))].astype(float)
    posterior /= posterior.sum(axis=0)
    best = 1 - posterior.max(axis=0).mean()
    for accurate, slack in ((False, 1.15), (True, 1.06)):
        result = qs.QTannerDecoder(TINY, "x", priors, accurate=accurate).decode_batch(given)
        assert result.resolved.all()
        assert np.array_equal(syndromes(TINY, "x", result.correction), given)
        chosen = result.correction @ dense(TINY.logical_z).T % 2 @ (1 << np.arange(TINY.k))
        assert best <= 1 - posterior[chosen, np.arange(4000)].mean() <= slack * best


def test_far_fewer_failures_than_bposd():
    circuit = qs.memory_circuit(code_named("lrz-432-20"), noise="flip", p=0.06)
    assert 8 * count_failures("qtanner", circuit, 300) < count_failures("ldpc-bposd", circuit, 300)


def test_vertices_and_correlations_each_help():
    circuit = qs.memory_circuit(code_named("wang-432-16"), noise="depolarize", p=0.1, basis="both")
    full = count_failures("qtanner", circuit, 150)
    assert full <= 3
    for part in ("use_vertices", "use_correlations"):
        assert (
            count_failures(qs.SinterQTanner(effort=0.1, **{part: False}), circuit, 150)
            > 2 * full + 2
        )


def test_the_other_bases_detectors_help_at_circuit_level():
    circuit = qs.memory_circuit(code_named("lrz-72-2"), noise="uniform", p=0.006, rounds=4)
    alone = count_failures(qs.SinterQTanner(use_correlations=False), circuit, 1500)
    assert count_failures("qtanner", circuit, 1500) < 0.8 * alone


def test_a_trusted_mismatch_answer_is_never_heavier_than_the_error():
    code = code_named("lrz-144-12")
    errors = random_errors(code.n, 0.015, 20_000)
    decoder = qs.QTannerDecoder(code, priors=0.015)
    stage = unwrap(decoder).setup.first_stage
    assert isinstance(stage, CertifiedMismatch)
    answers = stage.run(bits.pack(syndromes(code, "x", errors).astype(np.uint8)))
    assert answers.trusted.mean() > 0.5
    assert (bits.weights(answers.outputs) <= errors.sum(axis=1))[answers.trusted].all()
    assert (
        failures(
            code, "x", errors, decoder.decode_batch(syndromes(code, "x", errors)).correction
        ).sum()
        <= 2
    )


@pytest.mark.parametrize("name", ["qtanner", "qtanner-accurate"])
@pytest.mark.parametrize(("noise", "p"), [("flip", 0.09), ("depolarize", 0.13), ("uniform", 0.008)])
def test_an_answer_does_not_depend_on_its_batch(name, noise, p):
    circuit = qs.memory_circuit(
        code_named("lrz-72-2"), noise=noise, p=p, rounds=1 + (noise == "uniform")
    )
    compiled = qs.sinter_decoders()[name].compile_decoder_for_dem(
        dem=circuit.detector_error_model()
    )
    events = sample(circuit, 100)[0]
    parts = [compiled.decode_and_flag(part)[0] for part in np.split(events[::-1], [1, 2, 40])]
    assert np.array_equal(np.vstack(parts)[::-1], compiled.decode_and_flag(events)[0])


def test_sectors_are_found_without_a_tag():
    circuit = qs.memory_circuit(code_named("lrz-72-2"), noise="uniform", p=0.001, rounds=5)
    dem = circuit.detector_error_model()
    tagged, bare = (
        {
            tuple(sector.detectors): len(sector.outputs)
            for sector in find_sectors(read_problem(model))
        }
        for model in (dem, dem.without_tags())
    )
    assert len(bare) == 2
    assert bare == tagged


def test_a_surface_code_is_decoded_as_well_as_by_matching():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=5,
        rounds=3,
        after_clifford_depolarization=0.012,
        before_measure_flip_probability=0.012,
    )
    events, flips = sample(circuit, 3000)
    dem = circuit.detector_error_model(decompose_errors=True)
    matched = pymatching.Matching(dem).decode_batch(
        events, bit_packed_shots=True, bit_packed_predictions=True
    )
    assert (predict("qtanner", dem, events) != flips).sum() <= (matched != flips).sum()


def test_an_impossible_syndrome_is_flagged():
    decoder = qs.QTannerDecoder.from_detector_error_model(
        stim.DetectorErrorModel("error(0.1) D0 D1 L0\ndetector D2")
    )
    result = decoder.decode_batch([[1, 1, 0], [1, 0, 0], [1, 1, 1], [0, 0, 0]])
    assert result.resolved.tolist() == [True, False, False, True]
    assert result.observables[[0, 2, 3], 0].tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    "options",
    [{"priors": 1.5}, {"priors": [0.1] * 3}, {"priors": "a"}, {"effort": -1}, {"error_type": "y"}],
)
def test_refusals(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        qs.QTannerDecoder(TINY, **options)


def test_a_decoder_can_be_pickled_and_shared_between_threads():
    code = code_named("lrz-72-2")
    decoder = qs.QTannerDecoder(code, priors=0.08)
    batches = np.split(syndromes(code, "x", random_errors(code.n, 0.08, 4000)), 8)
    expected = [decoder.decode_batch(batch).correction for batch in batches]
    copy = pickle.loads(pickle.dumps(decoder))
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        results = list(pool.map(copy.decode_batch, batches))
    assert np.array_equal([result.correction for result in results], expected)


def test_a_large_code_far_above_its_threshold_still_gets_a_solution():
    code = code_named("psl5-3840")
    given = syndromes(code, "x", random_errors(code.n, 0.1, 2))
    result = qs.QTannerDecoder(code, priors=0.1, use_vertices=False, effort=0).decode_batch(given)
    assert result.resolved.all()
    assert np.array_equal(syndromes(code, "x", result.correction), given)
