"""--measure and --program in each subcommand."""

import json
from pathlib import Path

import pytest
import sinter
import stim

from qtanner_stim.cli.summary import format_summary


def test_a_saved_gadget_pins_the_file_and_its_name(run):
    options = "--blocks 2 --schedule safest"
    text = run(f"info rbd-36-8 --measure Z0*Z9 {options} --out g.json").out
    assert "measures          Z0*Z9\n" in text
    assert "merged X errors   d=3 " in text
    noise = "--noise uniform --p 0.001 --erasure 0.5 --basis z"
    [searched] = run(f"gen rbd-36-8 --measure Z0*Z9 {options} {noise} --out-dir a").out.split()
    [saved] = run(f"gen rbd-36-8 --measure g.json {noise} --out-dir b").out.split()
    assert Path(searched).name == Path(saved).name
    assert Path(searched).read_bytes() == Path(saved).read_bytes()
    expected = {"measure": "Z0Z9", "blocks": 2, "k": 16, "rounds": 9, "schedule": "safest"}
    assert sinter.comma_separated_key_values(saved).items() > expected.items()


def test_info_says_when_distance_is_lost(run):
    summary = json.loads(run("info rbd-36-8 --measure X --gadget-seed 1 --json").out)
    facts = summary["measurement"]
    assert facts["extra_qubits"] == sum(
        facts[key] for key in ("vertices", "edges", "cycles", "twins")
    )
    assert "NOT" not in format_summary(summary)
    facts["distances"]["z"]["merged"] = 2
    assert "does NOT keep the code's 3" in format_summary(summary)


def test_compare_counts_the_outcome_apart(run):
    """With one merged round, any wrong vertex check flips the outcome, and little else fails."""
    options = "--noise phenomenological --p 0.002 --measure-scale 20 --merged-rounds 1 --basis z"
    table = run(f"compare rbd-36-8 --measure Z {options} --shots 300 --decoders qtanner").out
    assert "outcome_errors  other_errors" in table
    [result] = sinter.read_stats_from_csv_files("compare.csv")
    outcome, other = (result.custom_counts[key] for key in ("outcome_errors", "other_errors"))
    assert outcome <= result.errors <= outcome + other
    assert outcome > 20 > other


def test_estimate_takes_a_measurement(run):
    options = "--noise flip --p 0.01 --basis z --max-shots 500 --processes 1 --json --quiet"
    assert '"measure":"Z0Z3"' in run(f"estimate rbd-36-8 --measure Z0*Z3 {options}").out


def test_a_mixed_product_is_judged_with_its_outcome_by_default(run):
    [path] = run("gen rbd-36-8 --measure Y0*Z3 --noise flip --p 0.01 --out-dir a").out.split()
    expected = {"measure": "Y0Z3", "basis": "both"}
    assert sinter.comma_separated_key_values(path).items() > expected.items()


def test_each_subcommand_takes_a_program(run):
    Path("twice.stim").write_text(
        "MPP X0*X9\nTICK\nMPP X0*X9\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2]"
    )
    program = "rbd-36-8 --program twice.stim"
    facts = json.loads(run(f"info {program} --json").out)["program"]
    [gadget] = facts["gadgets"]
    assert (facts["rounds"], gadget["product"]) == (7, "X0*X9")
    assert "gadget 1          X0*X9 with" in run(f"info {program}").out

    [path] = run(f"gen {program} --noise uniform --p 0.001 --out-dir a").out.split()
    expected = {"program": "twice", "k": 16, "rounds": 7}
    assert sinter.comma_separated_key_values(path).items() > expected.items()
    assert stim.Circuit.from_file(path).num_qubits == facts["qubits"]

    noise = "--noise phenomenological --p 0.02"
    run(f"compare {program} {noise} --shots 100 --decoders qtanner")
    [result] = sinter.read_stats_from_csv_files("compare.csv")
    assert 0 < result.errors < 50
    limits = "--max-shots 200 --processes 1 --json --quiet"
    assert '"program":"twice"' in run(f"estimate {program} {noise} {limits}").out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("gen rbd-36-8 --noise flip --p 0.1 --blocks 2", "--blocks is for a logical measurement"),
        ("gen rbd-36-8 --noise flip --p 0.1 --merged-rounds 2", "Add --measure"),
        ("gen rbd-36-8 --noise flip --p 0.1 --measure X0*Z0", "twice"),
        ("gen rbd-36-8 --noise flip --p 0.1 --program lost.stim", "Cannot read lost.stim"),
        ("gen rbd-36-8 --noise flip --p 0.1 --program a.stim --rounds 2", "--rounds does not"),
        ("gen rbd-36-8 --noise flip --p 0.1 --measure lost.json", "Cannot read lost.json"),
        ("info rbd-36-8 --out g.json", "--out is for a logical measurement"),
    ],
)
def test_refusals(run, command, message):
    assert message in run(command, status=2).err
