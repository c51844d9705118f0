"""Reading circuits back: their layers, and the faults that Stim finds in them."""

import collections

import numpy as np
import pytest
import stim
from helpers import predict

import qtanner_stim as qs
from qtanner_stim.gates.timing import with_overlap
from qtanner_stim.scheduling.schedule import resolve_schedule

STEANE = qs.CSSCode(*[[[1, 1, 1, 1, 0, 0, 0], [0, 1, 1, 0, 1, 1, 0], [0, 0, 1, 1, 0, 1, 1]]] * 2)
ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "MPAD")


def overlapping(code):
    """With all X gates before all Z gates, one round starts long before the last one ends."""
    return with_overlap(code, resolve_schedule(code, "sequential"))


def layers_of(circuit):
    """The operations of each layer."""
    layers = [[]]
    for op in circuit.flattened():
        if op.name == "TICK":
            layers.append([])
        else:
            layers[-1].append(op)
    return layers


def gate_layers(circuit):
    """The two-qubit gates of each layer, from the first layer that has any to the last."""
    layers = [
        sorted(
            (op.name, one.value, other.value)
            for op in layer
            if op.name in ("CX", "CY", "CZ")
            for one, other in op.target_groups()
        )
        for layer in layers_of(circuit)
    ]
    used = np.flatnonzero(list(map(len, layers)))
    return layers[used[0] : used[-1] + 1]


def mechanisms(circuit, keep=lambda place: place[1] != 2):
    """The probability of each effect, by the detectors' coordinates. By default without flags."""
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    places = {index: tuple(place) for index, place in dem.get_detector_coordinates().items()}
    found = collections.defaultdict(float)
    for error in dem.flattened():
        if error.type == "error":
            effect = frozenset(
                places[target.val] if target.is_relative_detector_id() else target.val
                for target in error.targets_copy()
                if not target.is_relative_detector_id() or keep(places[target.val])
            )
            [p] = error.args_copy()
            found[effect] += p - 2 * p * found[effect]
    found.pop(frozenset(), None)
    return dict(found)


def assert_same_experiment(fresh, stored):
    """The same gates in the same layers, and the same faults as the stored detectors see them."""
    assert gate_layers(fresh) == gate_layers(stored)
    places = set(map(tuple, stored.get_detector_coordinates().values()))
    assert mechanisms(fresh, places.__contains__) == pytest.approx(mechanisms(stored))


def assert_noise_in_every_layer(circuit):
    """Under uniform noise, each qubit from its reset to its measurement has one fault a layer."""
    noise_of = {"R": "X_ERROR", "RX": "Z_ERROR", "M": "M", "MX": "MX"}
    noise_of |= dict.fromkeys(["CX", "CY", "CZ"], "DEPOLARIZE2")
    live = set()
    for layer in layers_of(circuit):
        doing = {}
        noise = {}
        for op in layer:
            if op.name in ANNOTATIONS:
                continue
            gate = stim.gate_data(op.name)
            for target in op.targets_copy():
                if op.gate_args_copy():
                    assert target.value not in noise
                    noise[target.value] = op.name
                if gate.is_unitary or gate.is_reset or gate.produces_measurements:
                    assert target.value not in doing
                    doing[target.value] = op.name
        if not noise:
            assert not doing
            continue
        live |= {qubit for qubit, name in doing.items() if name in ("R", "RX")}
        measured = {qubit for qubit, name in doing.items() if name in ("M", "MX")}
        assert live >= doing.keys()
        assert noise == {qubit: noise_of.get(doing.get(qubit), "DEPOLARIZE1") for qubit in live}
        live -= measured


def assert_single_faults_are_decoded(circuit):
    dem = circuit.detector_error_model()
    faults = np.packbits(np.eye(dem.num_errors, dtype=bool), axis=1, bitorder="little")
    events, flips, _ = dem.compile_sampler().sample(
        dem.num_errors, bit_packed=True, recorded_errors_to_replay=faults
    )
    assert np.array_equal(predict("qtanner", dem, events), flips)
