"""The byte kernels against min-sum as its docstring defines it, in NumPy, bit for bit."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import code_named, dense, run_chains

import qtanner_stim as qs


def byte(values):
    return np.clip(values, -128, 127)


def scaled(values, factors):
    return (values * factors + 128) >> 8


def gammas(legs, seed, leg):
    centre, width = legs.gamma_centre, legs.gamma_width
    if seed == leg == 0:
        centre, width = legs.first_gamma, 0
    drawn = []
    for row in range(64):
        mixed = ((seed * 1009 + leg) * 64 + row + 1) * 0x9E3779B97F4A7C15 % 2**64
        mixed = (mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        drawn.append(int((centre - width / 2) * 256) + ((mixed >> 32) * int(width * 256 + 1) >> 32))
    return np.array(drawn)


def reference_chain(search, legs, syndrome, seed):
    """Returns the decisions, the tallies, and the iterations."""
    block, priors = search.block, search.engine.priors
    checks = dense(block.detectors.T)
    alone, marginal = priors.alone.astype(int), priors.marginal.astype(int)
    pair = np.zeros(len(block.pairs), int)
    pair[search.layout.pair_indices] = priors.pair
    posterior, bias, evidence, tally = np.zeros((4, block.num_parts), int)
    iterations = 0
    for leg in range(legs.per_chain):
        gamma = gammas(legs, seed, leg)[priors.gamma_rows]
        messages = np.zeros(checks.shape, int)
        for step in range(legs.iterations if leg else legs.first_iterations):
            for sector in range(2):
                own = slice(*block.part_bounds[sector : sector + 2])
                prior = marginal
                if len(pair) and (iterations or sector):
                    prior = alone.copy()
                    advice = byte(pair + evidence[block.pairs[:, 1 - sector]])
                    np.minimum.at(prior, block.pairs[:, sector], advice)
                renewed = byte(prior + scaled(byte(posterior - prior) * (iterations > 0), gamma))
                posterior[own] = byte(renewed + byte(posterior - bias) * (step > 0))[own]
                bias[own] = renewed[own]
                for detector in range(*block.detector_bounds[sector : sector + 2]):
                    parts = np.flatnonzero(checks[detector])
                    incoming = byte(posterior[parts] - messages[detector, parts])
                    least, second = np.sort([*abs(incoming), *[priors.max_message] * 2])[:2]
                    size = np.where(abs(incoming) == least, second, least)
                    others_odd = (syndrome[detector] + (incoming < 0).sum() - (incoming < 0)) % 2
                    outgoing = scaled(size, round(legs.scaling * 256)) * (1 - 2 * others_odd)
                    posterior[parts] = byte(incoming + outgoing)
                    messages[detector, parts] = posterior[parts] - incoming
                evidence[own] = np.maximum(byte(posterior - bias), -marginal)[own]
            shortfall = np.clip(priors.suspect_below - posterior, 0, priors.suspect_below + 8)
            growth = np.maximum(shortfall - priors.suspect_below + priors.tally_below, 0) // 4
            tally = np.maximum(np.minimum(tally + growth, 255), shortfall)
            iterations += 1
            unmatched = (checks @ (posterior < 0) + syndrome) % 2
            if not unmatched[block.detector_bounds[block.first_required] :].any():
                return posterior < 0, tally, iterations
    return posterior < 0, tally, iterations


CASES = {
    "one sector": ("lrz-72-2", {"noise": "flip", "p": 0.1}),
    "an adviser": ("rbd-54-11", {"noise": "uniform", "p": 0.006, "rounds": 3}),
    "both bases": ("rbd-36-8", {"noise": "depolarize", "p": 0.15, "basis": "both"}),
}


@pytest.mark.parametrize("case", CASES)
def test_chains_equal_the_reference(case):
    name, noise = CASES[case]
    # More shots than lanes, so that some are refilled.
    search, legs, syndromes, chains, decisions = run_chains(
        qs.memory_circuit(code_named(name), **noise), 80, use_vertices=False
    )
    assert len(set(chains.iterations)) > 2
    for shot, syndrome in enumerate(syndromes):
        decision, tally, iterations = reference_chain(search, legs, syndrome, shot % 3)
        assert np.array_equal(decisions[shot], decision)
        assert chains.iterations[shot] == iterations
        for sector in range(2):
            parts = range(*search.block.part_bounds[sector : sector + 2])
            ranked = sorted((part for part in parts if tally[part]), key=lambda part: -tally[part])
            assert (
                chains.suspects[shot, sector, : chains.num_suspects[shot, sector]].tolist()
                == ranked
            )


PREDICT = """
import hashlib, qtanner_stim as qs
for options in ({"noise": "uniform", "p": 0.005, "rounds": 3}, {"noise": "depolarize", "p": 0.12}):
    dem = qs.memory_circuit(qs.get_code("lrz-72-2"), **options).detector_error_model()
    events = dem.compile_sampler(seed=0).sample(100)[0]
    result = qs.QTannerDecoder.from_detector_error_model(dem).decode_batch(events)
    print(hashlib.sha256(result.observables.tobytes()).hexdigest())
"""


def test_the_same_answers_on_a_cpu_with_no_wide_vectors(tmp_path):
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    generic = subprocess.check_output([sys.executable, "-c", PREDICT], env=environment, text=True)
    assert generic == subprocess.check_output([sys.executable, "-c", PREDICT], text=True)
