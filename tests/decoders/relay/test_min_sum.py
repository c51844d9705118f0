"""The byte kernels against min-sum as its docstring defines it, in NumPy, bit for bit."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import block_decoder, code_named, run_chains
from relay_reference import run_chain

import qtanner_stim as qs
from qtanner_stim.decoders.relay import presets
from qtanner_stim.decoders.relay.lanes import BYTE_LANES

CASES = {
    "one sector": ("lrz-72-2", {"noise": "flip", "p": 0.1}),
    "the other basis": ("rbd-54-11", {"noise": "uniform", "p": 0.006, "rounds": 3}),
    "both bases": ("rbd-36-8", {"noise": "depolarize", "p": 0.15, "basis": "both"}),
}


@pytest.mark.parametrize("case", CASES)
def test_chains_equal_the_reference(case):
    name, noise = CASES[case]
    # More shots than lanes, so that some are refilled.
    search, settings, syndromes, chains, decisions = run_chains(
        qs.memory_circuit(code_named(name), **noise), BYTE_LANES + 8, use_vertices=False
    )
    assert len(set(chains.iterations)) > 2
    for shot, syndrome in enumerate(syndromes):
        decision, score, iterations = run_chain(search, settings, syndrome, shot % 3)
        assert np.array_equal(decisions[shot], decision)
        assert chains.iterations[shot] == iterations
        for sector in range(2):
            parts = range(*search.block.part_bounds[sector : sector + 2])
            ranked = sorted((part for part in parts if score[part]), key=lambda part: -score[part])
            assert (
                chains.candidates[shot, sector, : chains.num_candidates[shot, sector]].tolist()
                == ranked
            )


def test_a_posterior_stays_the_sum_of_its_terms_though_it_saturates():
    """Otherwise it drifts, and long chains fall apart."""
    circuit = qs.memory_circuit(code_named("rbd-54-11"), noise="uniform", p=0.006, rounds=3)
    search, *_ = run_chains(circuit, BYTE_LANES)
    beliefs = search.engine._beliefs
    total = beliefs.bias.astype(int)
    np.add.at(total, search.layout.detector_parts, beliefs.messages)
    assert (beliefs.posterior == 127).sum() > 100
    assert np.array_equal(total, beliefs.posterior)


PREDICT = """
import hashlib, helpers, qtanner_stim as qs
from qtanner_stim.decoders.relay.lanes import BYTE_LANES
print(BYTE_LANES)
for options in ({"noise": "uniform", "p": 0.005, "rounds": 3}, {"noise": "depolarize", "p": 0.12}):
    circuit = qs.memory_circuit(qs.get_code("lrz-72-2"), **options)
    *_, chains, decisions = helpers.run_chains(circuit, 100)
    print(hashlib.sha256(decisions.tobytes() + chains.num_candidates.tobytes()).hexdigest())
"""


def test_the_same_chains_with_no_wide_vectors_and_the_other_number_of_lanes(capsys):
    """The two engines use every vector operation, so OSD need not be compiled again."""
    exec(PREDICT)
    lanes, *answers = capsys.readouterr().out.split()
    # Naming this feature gives 64 lanes, and taking AVX away again keeps LLVM from using it.
    features = "+avx512bw,-avx" if lanes == "32" else ""
    environment = os.environ | {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": features,
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    generic = subprocess.check_output([sys.executable, "-c", PREDICT], env=environment, text=True)
    assert generic.split() == [str(96 - int(lanes)), *answers]


@pytest.mark.parametrize(("degree", "is_damped"), [(3, False), (11, True)])
def test_min_sum_is_damped_only_where_parts_fire_many_detectors(degree, is_damped):
    checks = (np.random.default_rng(0).random((40, 60)).argsort(axis=0) < degree).astype(np.uint8)
    decoder = qs.QTannerDecoder.from_check_matrix(checks, np.full(60, 0.01), np.eye(1, 60, 0, int))
    settings = block_decoder(decoder).searches[-1].settings
    for name in ("scaling", "lowest_gamma", "highest_gamma"):
        assert (getattr(settings, name) < getattr(presets.SPARSE, name)) == is_damped
