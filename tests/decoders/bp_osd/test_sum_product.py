"""Sum-product on groups, against its equations in NumPy."""

import itertools
import os
import subprocess
import sys

import bp_osd_reference
import numpy as np
import pytest
from helpers import block_and_syndromes, code_named, dense, last_leg, run_search, seeds
from hypothesis import given

import qtanner_stim as qs
from qtanner_stim.algebra import gf2
from qtanner_stim.decoders.bp_osd.bp.groups import FIELDS, POSTERIOR, find_groups


@pytest.mark.parametrize("options", [{"detectors": "basis"}, {}, {"basis": "both"}], ids=str)
def test_a_leg_equals_the_reference(options):
    circuit = qs.memory_circuit(
        code_named("rbd-36-8"), noise="uniform", p=0.008, rounds=2, schedule="shortest", **options
    )
    decoder, syndromes = block_and_syndromes(circuit, 12)
    groups = decoder.searches[0].groups
    group_of = groups.slots // 8
    assert np.bincount(group_of).max() == 8
    equal = long = 0
    for syndrome in syndromes:
        run_search(decoder, syndrome[None], max_legs=1, first_iterations=8)
        decisions, _, _, delays = last_leg(decoder)
        averages = groups.beliefs.reshape(-1, FIELDS, 8)[:, POSTERIOR] * groups.is_awake[:, None]
        expected = bp_osd_reference.on_groups(decoder.block, group_of, syndrome, 8)
        equal += (
            np.array_equal(decisions, expected[0])
            and np.allclose(averages.ravel()[groups.slots], expected[1], rtol=0.01, atol=1e-6)
            and np.array_equal(delays, expected[2])
        )
        long += delays.max() > 4
    # The kernel rounds to float32, which now and then tips a threshold.
    assert equal >= 11
    assert long >= 3


@given(seeds)
def test_groups_are_small_and_leave_no_overlapping_pair_that_would_fit(seed):
    columns = np.random.default_rng(seed).random((60, 14)) < 0.25
    columns[:, 0] |= ~columns.any(axis=1)
    group_of = find_groups(gf2.mod2(columns.astype(np.uint8)))
    sizes = np.bincount(group_of)
    assert sizes.max() <= 8
    shared = dense(columns) @ dense(columns).T
    overlaps = (shared >= 2) & (5 * shared >= (columns[:, None] | columns).sum(axis=2))
    np.fill_diagonal(overlaps, False)
    for one, other in itertools.combinations(range(60), 2):
        if overlaps[one, other] and group_of[one] != group_of[other]:
            assert sizes[group_of[one]] + sizes[group_of[other]] > 8
    in_same_group = group_of[:, None] == group_of
    assert np.array_equal((overlaps & in_same_group).any(axis=1), sizes[group_of] > 1)


EVERY_OPERATION = """
import numba, numpy as np
from qtanner_stim._numba import lanes

@numba.njit
def run(values, indices, masks):
    a, b = lanes.load(values, 0), lanes.gather(indices, 0, values)
    mixed = lanes.select(lanes.bit_of(masks, 0, 3), a * b + a, lanes.total(a / b) - b)
    bounded = lanes.minimum(lanes.maximum(mixed, lanes.floats(0.1)), lanes.floats(9))
    lanes.store(values, 1, lanes.rough_exp2(lanes.rough_log2(bounded) * a))

rng = np.random.default_rng(0)
values = rng.random(16).astype(np.float32)
run(values, rng.permutation(16).astype(np.uint32), rng.integers(0, 256, 8, np.uint8))
print(values.tobytes().hex())
"""


def test_floats_have_the_same_bits_on_a_cpu_with_no_wide_vectors(capsys):
    exec(EVERY_OPERATION, {})
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-c", EVERY_OPERATION]
    assert subprocess.check_output(command, env=environment, text=True) == capsys.readouterr().out
