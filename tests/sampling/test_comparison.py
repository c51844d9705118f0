import numpy as np
import pytest
import scipy.stats
import sinter
import stim
from foreign_decoders import sinter_decoders
from helpers import code_named

import qtanner_stim as qs
from qtanner_stim._util import progress
from qtanner_stim.formats.results import format_table, interval
from qtanner_stim.sampling.tally import Pacer

TASK = sinter.Task(
    circuit=qs.memory_circuit(code_named("lrz-72-2"), noise="flip", p=0.05),
    json_metadata={"p": 0.05},
)


def test_decoders_see_the_same_shots():
    twin = {"twin": qs.SinterMismatch()}
    one, other = qs.compare([TASK], ["qtanner-mismatch", "twin"], shots=3000, custom_decoders=twin)
    assert (one.shots, one.errors, one.custom_counts) == (3000, other.errors, other.custom_counts)
    assert one.custom_counts["unresolved"] > 0
    assert one.discards == 0
    assert qs.compare([TASK], ["qtanner-mismatch"], shots=3000, seed=1)[0].errors != one.errors


def test_max_errors_stops_on_a_prefix():
    (stopped,) = qs.compare([TASK], ["qtanner-mismatch"], shots=3000, max_errors=50)
    assert stopped.errors == 50
    assert qs.compare([TASK], ["qtanner-mismatch"], shots=stopped.shots - 1)[0].errors == 49


@pytest.mark.parametrize("errors", [0, 7, 100])
def test_intervals_are_scipys(errors):
    assert interval(errors, 100) == pytest.approx(
        tuple(scipy.stats.binomtest(errors, 100).proportion_ci())
    )


SURFACE = stim.Circuit.generated(
    "surface_code:rotated_memory_z", distance=3, rounds=2, after_clifford_depolarization=0.1 / 3
)


def test_ids_and_rates_are_those_of_sinter():
    first_bit = np.array([1, 0], np.uint8)
    tasks = [
        sinter.Task(circuit=SURFACE, json_metadata={"p": 1}),
        sinter.Task(circuit=SURFACE, decoder="wary", postselection_mask=first_bit * 2),
        sinter.Task(
            circuit=SURFACE, decoder="vacuous", postselected_observables_mask=first_bit[:1]
        ),
        sinter.Task(
            circuit=SURFACE,
            decoder="vacuous",
            collection_options=sinter.CollectionOptions(max_shots=3000),
        ),
    ]
    names = ["pymatching", "pymatching-correlated", "perfectionist", "wary", "files", "duck"]
    options = {"decoders": names, "custom_decoders": sinter_decoders()}
    ours = qs.compare(tasks, shots=8000, **options)
    theirs = sinter.collect(tasks=tasks, max_shots=8000, num_workers=1, **options)
    expected = {result.strong_id: result for result in theirs}
    assert {result.strong_id for result in ours} == expected.keys()
    for result in ours:
        other = expected[result.strong_id]
        assert result.shots == other.shots
        for mine, its in ((result.errors, other.errors), (result.discards, other.discards)):
            assert abs(mine - its) <= 6 * (mine + its) ** 0.5, result


def test_discards_are_counted_exactly_and_left_out_of_the_rate():
    circuit = stim.Circuit("X_ERROR(0.3) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    task = sinter.Task(circuit=circuit)
    plain, wary = qs.compare(
        [task], ["vacuous", "wary"], shots=500, custom_decoders=sinter_decoders()
    )
    assert (wary.shots, wary.errors, wary.discards) == (500, 0, plain.errors)
    row = format_table([plain, wary]).splitlines()[2].split()
    assert row[1] == f"0/{500 - plain.errors}"
    assert f"{plain.errors}/500" in row


def test_ldpcs_own_sinter_decoder():
    from ldpc.sinter_decoders import SinterBpOsdDecoder

    custom = {"theirs": SinterBpOsdDecoder(max_iter=5)}
    theirs, none = qs.compare([TASK], ["theirs", "vacuous"], shots=100, custom_decoders=custom)
    assert theirs.errors < none.errors


@pytest.mark.parametrize(
    ("name", "message"),
    [("absent", "absent cannot run: .*not installed"), ("short", "0 bytes"), ("class", "instance")],
)
def test_a_decoder_that_cannot_work_is_named(name, message):
    with pytest.raises(ValueError, match=message):
        qs.compare([TASK], [name], shots=10, custom_decoders=sinter_decoders())


def test_calls_grow_past_a_long_set_up():
    pacer = Pacer(1.0, min_shots=1, max_shots=1024)
    for _ in range(8):
        pacer.record(pacer.shots, 5 + 0.001 * pacer.shots)
    assert pacer.shots == 1024


def test_no_remaining_time_is_shown_while_preparing(capsys, terminal):
    qs.compare([TASK], ["vacuous"], shots=10, progress=True)
    frames = [frame.strip() for frame in capsys.readouterr().err.split("\r")]
    assert "Preparing vacuous" in frames
    assert "<?" in next(frame for frame in frames if "%" in frame)


def test_the_bar_expects_the_limit_that_will_end_the_run(capsys, terminal):
    qs.compare([TASK], ["vacuous"], shots=10**12, max_errors=200, progress=True)
    assert " 1/200 shots [" in capsys.readouterr().err  # After one shot, at most one has failed.


def test_a_log_gets_whole_lines_and_only_in_a_long_run(capsys, monkeypatch):
    qs.compare([TASK], ["vacuous"], shots=1000, progress=True)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LOG_LINES", 0)
    with progress.bar_type()(total=9, mininterval=0, bar_format="{n} of {total}") as bar:
        bar.update(4)
        progress.tell("A notice.")
    assert capsys.readouterr().err == "4 of 9\nA notice.\n4 of 9\n"
