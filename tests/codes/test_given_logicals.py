import numpy as np
import pytest
import stim
from helpers import code_named, count_failures, dense, rank, seeds
from hypothesis import given, settings

import qtanner_stim as qs
from qtanner_stim.cli import main

CODE = code_named("rbd-36-8")
X = dense(CODE.logical_x)
Z = dense(CODE.logical_z)
# In reverse, and each times a check.
MINE = CODE.with_logicals(X[::-1] ^ dense(CODE.hx)[:8], Z[::-1] ^ dense(CODE.hz)[:8])


@settings(max_examples=10)
@given(seeds)
def test_the_missing_type_is_paired(seed):
    mixed = np.random.default_rng(seed).integers(2, size=(8, 8)) @ Z % 2
    if rank(mixed) < 8:
        with pytest.raises(ValueError, match="independent"):
            CODE.with_logicals(logical_z=mixed)
        return
    code = CODE.with_logicals(logical_z=mixed)
    assert np.array_equal(dense(code.logical_z), mixed)
    assert np.array_equal(dense(code.logical_x) @ mixed.T % 2, np.eye(8))
    assert not (dense(code.logical_x) @ dense(code.hz).T % 2).any()
    assert np.array_equal(dense(CODE.logical_z), Z)


@pytest.mark.parametrize(
    ("x", "z", "message"),
    [
        (X[1:], Z, "shape"),
        (Z, X, "not exchanged"),
        (X, Z[::-1], "Row 0 of logical_x commutes with row 0"),
        (np.vstack([X[0] ^ X[3], X[1:]]), Z, "Row 0 of logical_x anticommutes with row 3"),
        (dense(CODE.hx)[:8], None, "independent"),
        (None, None, "or both"),
    ],
    ids=range(6),
)
def test_wrong_operators_are_refused(x, z, message):
    with pytest.raises(ValueError, match=message):
        CODE.with_logicals(x, z)


def observables(circuit):
    """The qubits whose measurements make up each observable of a Z memory."""
    rows = np.zeros((8, CODE.n), int)
    measured = []
    for line in circuit.flattened():
        targets = [target.value for target in line.targets_copy()]
        if line.name == "OBSERVABLE_INCLUDE":
            rows[int(line.gate_args_copy()[0]), [measured[back] for back in targets]] ^= 1
        elif line.num_measurements:
            measured += targets
    return rows


def test_they_are_the_observables_and_are_decoded():
    circuit = qs.memory_circuit(MINE, noise="uniform", p=0.0005, rounds=2)
    assert np.array_equal(observables(circuit), dense(MINE.logical_z))
    assert count_failures("ldpc-bposd", circuit, 100) < 10


def test_a_measured_product_is_of_them():
    gadget = qs.find_gadget(MINE, "Z0*Z2", effort=0.1, schedule="shortest")
    measured = np.bincount(gadget.graph.qubits, minlength=CODE.n)
    assert rank(CODE.hz, measured ^ Z[7] ^ Z[5]) == rank(CODE.hz)


def test_the_flags_and_the_recipe(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("lx.txt", dense(MINE.logical_x))
    np.savez("both.npz", lx=X, lz=dense(MINE.logical_z))
    assert main(["export", "rbd-36-8", "--lx=lx.txt", "--lz=both.npz", "--out=mine.json"]) == 0
    assert np.array_equal(dense(qs.read_code("mine.json").logical_x), dense(MINE.logical_x))
    capsys.readouterr()
    assert main(["gen", "mine.json", "--noise=uniform", "--p=0.001"]) == 0
    circuit = stim.Circuit(capsys.readouterr().out)
    assert np.array_equal(observables(circuit), dense(MINE.logical_z))
