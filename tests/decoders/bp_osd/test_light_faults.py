"""One fault, or two near each other, against exact decoding by enumeration."""

import collections
import itertools
from pathlib import Path

import numpy as np
import pytest
import stim
from helpers import SMALL_CODES, code_named, failures, syndromes

import qtanner_stim as qs

CODES = [name for name in SMALL_CODES if code_named(name).n <= 216]


def mechanisms(dem):
    """{(detectors, observables): probability}, each set as the bits of an integer."""
    merged = collections.defaultdict(float)
    for instruction in dem.flattened():
        if instruction.type == "error":
            effect = [0, 0]
            for target in instruction.targets_copy():
                effect[target.is_logical_observable_id()] ^= 1 << target.val
            merged[tuple(effect)] += instruction.args_copy()[0]
    return merged


def decode(dem, syndromes, accurate):
    width = (dem.num_detectors + 7) // 8
    data = b"".join(syndrome.to_bytes(width, "little") for syndrome in syndromes)
    compiled = qs.SinterQTanner(accurate=accurate).compile_decoder_for_dem(dem=dem)
    predictions, resolved = compiled.decode_and_flag(
        np.frombuffer(data, np.uint8).reshape(-1, width)
    )
    assert resolved.all()
    return [int.from_bytes(row.tobytes(), "little") for row in predictions]


class Exact:
    """The probability of each class of a syndrome, over all sets of one or two mechanisms."""

    def __init__(self, dem):
        self.mechanisms = mechanisms(dem)
        self.by_syndrome = collections.defaultdict(list)
        self.by_detector = collections.defaultdict(list)
        for (syndrome, flips), p in self.mechanisms.items():
            self.by_syndrome[syndrome].append((flips, p))
            rest = syndrome
            while rest:
                self.by_detector[rest & -rest].append((syndrome, flips, p))
                rest &= rest - 1

    def classes(self, syndrome):
        totals = collections.Counter(dict(self.by_syndrome.get(syndrome, [])))
        # Exactly one of a pair fires the lowest detector.
        for first, flips, p in self.by_detector[syndrome & -syndrome]:
            for more_flips, q in self.by_syndrome.get(syndrome ^ first, []):
                totals[flips ^ more_flips] += p * q
        return totals


def missed_single_faults(circuit, *modes):
    """The faults that are likeliest, yet decoded wrongly under some of these `accurate`."""
    dem = circuit.detector_error_model()
    exact = Exact(dem)
    faults = [fault for fault in exact.mechanisms if fault[0]]
    syndromes = [syndrome for syndrome, _ in faults]
    return [
        (syndrome, flips, accurate)
        for accurate in modes
        for (syndrome, flips), predicted in zip(
            faults, decode(dem, syndromes, accurate), strict=True
        )
        if predicted != flips
        and exact.classes(syndrome)[flips] > 1.01 * exact.classes(syndrome)[predicted]
    ]


@pytest.mark.parametrize(("name", "accurate"), list(zip(CODES, itertools.cycle([False, True]))))
def test_no_single_fault_is_missed_on_a_catalogue_circuit(name, accurate):
    noise, basis = ("si1000", "x") if accurate else ("uniform", "z")
    circuit = qs.memory_circuit(code_named(name), noise=noise, p=0.0001, rounds=2, basis=basis)
    assert missed_single_faults(circuit, accurate) == []


@pytest.mark.parametrize("name", ["rbd-36-8", "rbd-54-11", "rbd-72-14", "lrz-72-2"])
@pytest.mark.parametrize(
    "options",
    [
        {"noise": "flip", "p": 0.01},
        {"noise": "depolarize", "p": 0.01, "basis": "both"},
        {"noise": "phenomenological", "p": 0.001, "rounds": 2},
        {"noise": "uniform", "p": 0.0001, "rounds": 2},
        {"noise": "uniform", "p": 0.001, "rounds": 2, "detectors": "basis"},
        {"noise": "si1000", "p": 1e-6, "rounds": 2, "basis": "both", "schedule": "sequential"},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_no_single_fault_is_missed_under_any_noise(name, options):
    assert missed_single_faults(qs.memory_circuit(code_named(name), **options), False, True) == []


@pytest.mark.parametrize(
    "task", ["surface_code:rotated_memory_x", "color_code:memory_xyz", "repetition_code:memory"]
)
@pytest.mark.parametrize("rounds", [3, 24])
def test_no_single_fault_is_missed_on_stims_circuits(task, rounds):
    circuit = stim.Circuit.generated(
        task,
        distance=5,  # The colour code's circuit has the distance 3.
        rounds=rounds,
        after_clifford_depolarization=0.0005,
        before_measure_flip_probability=0.0005,
    )
    assert missed_single_faults(circuit, False) == []


@pytest.mark.parametrize("name", ["rbd-36-8", "rbd-54-11", "rbd-72-14", "lrz-72-2", "lrz-144-12"])
def test_nearby_pairs_fail_as_rarely_as_under_exact_decoding(name):
    circuit = qs.memory_circuit(code_named(name), noise="uniform", p=0.0001, rounds=2)
    dem = circuit.detector_error_model()
    exact = Exact(dem)
    rng = np.random.default_rng(0)
    syndromes = set()
    for neighbours in itertools.islice(itertools.cycle(exact.by_detector.values()), 2000):
        weights = np.array([p for _, _, p in neighbours])
        one, other = rng.choice(len(neighbours), 2, p=weights / weights.sum())
        syndromes.add(neighbours[one][0] ^ neighbours[other][0])
    syndromes = sorted(syndromes - {0})
    classes = [exact.classes(syndrome) for syndrome in syndromes]
    best = sum(1 - max(own.values()) / own.total() for own in classes)
    for accurate in (False, True):
        predictions = zip(classes, decode(dem, syndromes, accurate), strict=True)
        # The expected failures among these pairs. The decoder weighs only the solutions it meets.
        assert sum(1 - own[flips] / own.total() for own, flips in predictions) <= 1.02 * best + 0.2


def test_errors_below_half_the_distance_that_one_search_gets_wrong():
    """The distance is 11, so each has one lightest class."""
    code = code_named("lrz-144-12")
    supports = np.loadtxt(Path(__file__).with_name("five_errors.txt"), int)
    errors = np.zeros((len(supports), code.n), np.uint8)
    np.put_along_axis(errors, supports, 1, axis=1)
    result = qs.QTannerDecoder(code, "x", priors=0.01).decode_batch(syndromes(code, "x", errors))
    assert failures(code, "x", errors, result.correction).sum() == 0


def test_circuit_faults_that_a_lone_chain_gets_wrong():
    """Shots of up to four faults, that an earlier decoder's first chain got wrong."""
    circuit = stim.Circuit.from_file(Path(__file__).with_name("four_faults.stim"))
    events, flips = stim.read_shot_data_file(
        path=Path(__file__).with_name("four_faults.dets"),
        format="dets",
        num_detectors=circuit.num_detectors,
        num_observables=circuit.num_observables,
        separate_observables=True,
    )
    decoder = qs.QTannerDecoder.from_detector_error_model(circuit.detector_error_model())
    assert (decoder.decode_batch(events).observables != flips).any(axis=1).sum() == 0


@pytest.mark.parametrize("prior", [0.001, 0.05])
def test_the_golay_code_corrects_every_error_of_weight_three(prior):
    """Its checks are so dense that BP says next to nothing."""
    generator = np.isin(np.arange(23), [0, 2, 4, 5, 6, 10, 11])
    row = (generator ^ np.roll(generator, 1)).astype(np.uint8)  # Its even subcode.
    checks = np.array([np.roll(row, shift) for shift in range(11)])
    code = qs.CSSCode(checks, checks)
    errors = np.zeros((1771, 23), np.uint8)
    np.put_along_axis(errors, np.array(list(itertools.combinations(range(23), 3))), 1, axis=1)
    result = qs.QTannerDecoder(code, "x", priors=prior).decode_batch(syndromes(code, "x", errors))
    assert np.array_equal(result.correction, errors)
