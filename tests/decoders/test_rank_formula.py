"""Under erasure alone, linear algebra says how often the best possible decoder fails."""

import numpy as np
import pytest
from helpers import code_named, predict, rank

import qtanner_stim as qs

SHOTS = 300


def erased_logicals(code, erased):
    """The number of independent logical X operators that lie on the erased qubits."""
    checks = code.hz.toarray()[:, erased]
    return rank(checks, code.logical_z.toarray()[:, erased]) - rank(checks)


@pytest.mark.parametrize("name", ["qtanner", "ldpc-bposd", "ldpc-bplsd"])
@pytest.mark.parametrize(
    ("code_name", "noise", "p"),
    [("lrz-144-12", "flip", 0.35), ("bb-144-12", "depolarize", 0.4), ("rbd-54-11", "flip", 0.25)],
)
def test_a_decoder_is_optimal_under_erasure(name, code_name, noise, p):
    code = code_named(code_name)
    circuit = qs.memory_circuit(code, noise=noise, p=p, erasure=1)
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    sampler = circuit.compile_detector_sampler(seed=0)
    events, flips = sampler.sample(SHOTS, separate_observables=True, bit_packed=True)
    is_wrong = (predict(name, dem, events) != flips).any(axis=1)

    coordinates = dem.get_detector_coordinates()
    flags = sorted((at[0], index) for index, at in coordinates.items() if at[1] == 2)
    erasures = np.unpackbits(events, axis=1, bitorder="little")[:, [index for _, index in flags]]
    assert erasures.shape == (SHOTS, code.n)
    ambiguity = np.array([erased_logicals(code, erased == 1) for erased in erasures])

    # A shot whose erased qubits hold no logical operator has only one answer.
    assert not is_wrong[ambiguity == 0].any()
    # In any other shot, all 2^ambiguity answers are equally likely.
    chances = 1 - 0.5**ambiguity
    assert chances.sum() > 1
    assert abs(is_wrong.sum() - chances.sum()) < 4 * np.sqrt((chances * (1 - chances)).sum())
