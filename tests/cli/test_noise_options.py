"""The noise options reach the circuit, its file's name and sinter's metadata."""

import sinter
import stim

import qtanner_stim as qs
from qtanner_stim.cli import main

OPTIONS = {
    "erasure": 0.9,
    "bias": 10.0,
    "gate": "cz",
    "gate_scale": 2.0,
    "measure_scale": 0.5,
    "reset_scale": 0.0,
}
FLAGS = [f"--{key.replace('_', '-')}={value}" for key, value in OPTIONS.items()]
GEN = ["gen", "rbd-36-8", "--noise", "si1000", "--p", "0.001", "--rounds", "2", "--basis", "z"]


def test_gen_names_every_option(tmp_path):
    assert main([*GEN, *FLAGS, "--out-dir", str(tmp_path)]) == 0
    [path] = tmp_path.glob("*.stim")
    assert sinter.comma_separated_key_values(str(path)).items() > OPTIONS.items()
    code = qs.get_code("rbd-36-8")
    expected = qs.memory_circuit(code, noise="si1000", p=0.001, rounds=2, **OPTIONS)
    assert stim.Circuit.from_file(path) == stim.Circuit(str(expected))


def test_an_option_at_its_default_changes_no_name(tmp_path):
    for flags in ([], ["--erasure=0", "--bias=0.5", "--gate=cx", "--gate-scale=1"]):
        assert main([*GEN, *flags, "--out-dir", str(tmp_path)]) == 0
    assert len(list(tmp_path.glob("*.stim"))) == 1


def test_a_bad_strength_is_refused_before_any_file(tmp_path, capsys):
    words = ["gen", "rbd-36-8", "--noise=uniform", "--p", "0.001", "0.1", "--gate-scale=20"]
    assert main([*words, "--out-dir", str(tmp_path)]) == 2
    assert "Lower gate_scale or p" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
