"""The shots on which a block's usual iterations are measured, against Stim's own."""

import numpy as np
import pytest
from helpers import code_named

import qtanner_stim as qs
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.relay.options import QTannerOptions
from qtanner_stim.decoders.relay.surprise import typical_syndromes, usual_iterations
from qtanner_stim.decoders.setups import model_setup
from qtanner_stim.decoders.staged import StagedDecoder


def block_decoder(p):
    circuit = qs.memory_circuit(code_named("lrz-72-2"), noise="uniform", p=p, rounds=6)
    options = QTannerOptions()
    staged = StagedDecoder(model_setup(circuit.detector_error_model(), options), options)
    return circuit, staged.groups[0].decoder.decoders[0]


def test_typical_syndromes_have_as_many_events_as_stims():
    circuit, decoder = block_decoder(0.001)
    ours = bits.weights(typical_syndromes(decoder.block))
    theirs = circuit.compile_detector_sampler(seed=0).sample(10_000).sum(axis=1)
    assert (ours.mean(), ours.std()) == pytest.approx((theirs.mean(), theirs.std()), rel=0.1)


@pytest.mark.parametrize(("p", "is_weak"), [(0.001, True), (0.005, False)])
def test_only_weak_noise_sends_slow_chains_to_a_vote(p, is_weak):
    _, decoder = block_decoder(p)
    ballots = decoder.searches[0].run(typical_syndromes(decoder.block), decoder.costs)
    is_alone = ballots.num_chains == 1
    longest_alone = ballots.first_iterations[is_alone].max()
    assert (longest_alone < decoder.searches[0].plan.legs.first_iterations) == is_weak
    if is_weak:
        assert 0.85 < is_alone.mean() < 0.99


def test_a_smaller_share_of_heavy_shots_goes_to_a_vote():
    iterations = np.arange(1_001)
    light, heavy = (block_decoder(p)[1].block for p in (0.001, 0.02))
    assert usual_iterations(light, iterations) == 900
    assert 950 < usual_iterations(heavy, iterations) < 1_000
