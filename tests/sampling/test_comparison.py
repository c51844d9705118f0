import numpy as np
import pytest
import scipy.stats
import sinter
import stim
from foreign_decoders import sinter_decoders
from helpers import code_named

import qtanner_stim as qs
from qtanner_stim.formats.results import Rate, add_rates, format_table, interval
from qtanner_stim.sampling import series
from qtanner_stim.sampling.batches import Pacer, sample_block
from qtanner_stim.workers.pool import Workers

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
    ours = qs.compare(tasks, shots=8000, seed=None, **options)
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
    pacer = Pacer(max_shots=1024)
    for _ in range(8):
        pacer.record(pacer.shots, 5 + 0.001 * pacer.shots)
    assert pacer.shots == 1024


def test_a_few_lucky_shots_do_not_lead_to_a_huge_call():
    pacer = Pacer(max_shots=1024)
    for _ in range(2):
        pacer.record(pacer.shots, 1e-6)
    assert pacer.shots <= 16


def test_the_bar_shows_the_counts(capsys, terminal, monkeypatch):
    monkeypatch.setattr(series, "SECONDS_PER_BATCH", 0.001)
    qs.compare([TASK], ["vacuous"], shots=10**12, max_seconds=0.003, progress=True)
    assert "%|" in capsys.readouterr().err


@pytest.mark.parametrize("max_errors", [None, 1, 777])
def test_counts_do_not_depend_on_the_batches_or_on_their_order(monkeypatch, max_errors):
    """Batches of a few shots, of which five run at once and end in a random order."""
    monkeypatch.setattr(series, "SECONDS_PER_BATCH", 1e-4)
    rng = np.random.default_rng(0)

    def shuffling(self, next_call):
        running = []
        while True:
            while len(running) < 5 and (call := next_call()):
                running.append(call)
            if not running:
                return
            call = running.pop(rng.integers(len(running)))
            yield call.ticket, call.function(call.context.value, call.job)

    monkeypatch.setattr(Workers, "run", shuffling)
    results = qs.compare([TASK] * 2, ["vacuous"], shots=3000, max_errors=max_errors, seed=5)
    for index, result in enumerate(results):
        flips = np.vstack([sample_block(TASK.circuit, (index, 5), block)[1] for block in range(3)])
        failures = np.flatnonzero(flips[:3000, 0])[:max_errors]
        assert result.shots == (3000 if max_errors is None else failures[-1] + 1)
        assert result.errors == len(failures)
        for observable in range(2):
            wrong = flips[failures, 0] >> observable & 1
            assert result.custom_counts[f"L{observable}"] == wrong.sum()


def test_workers_give_the_counts_of_one_process():
    options = {"shots": 10**9, "max_errors": 100, "custom_decoders": sinter_decoders()}
    here, there = (qs.compare([TASK], ["slow", "wary"], processes=n, **options) for n in (1, 2))
    for one, other in zip(here, there, strict=True):
        assert one.with_edits(strong_id="", seconds=0) == other.with_edits(strong_id="", seconds=0)


def test_the_same_shots_are_never_added_up():
    first, second = (qs.compare([TASK], ["vacuous"], shots=50_000)[0] for _ in range(2))
    assert first.custom_counts == second.custom_counts
    assert first.strong_id != second.strong_id
    fresh = [qs.compare([TASK], ["vacuous"], shots=50_000, seed=None)[0] for _ in range(2)]
    assert fresh[0].custom_counts != fresh[1].custom_counts
    assert (fresh[0] + fresh[1]).shots == 100_000


@pytest.mark.parametrize("rates", [(0.001, 0.002), (0.01, 0.0001), (0.3, 0.2), (0.02, 0.02)])
def test_the_interval_of_a_sum_holds_the_true_sum(rates):
    """Exactly, over every pair of counts."""
    shots = (200, 60)
    chances = [scipy.stats.binom.pmf(range(n + 1), n, p) for n, p in zip(shots, rates, strict=True)]
    seen = [[Rate(k / n, *interval(k, n)) for k in range(n + 1)] for n in shots]
    holds = [
        [(total := add_rates([one, other])).low <= sum(rates) <= total.high for other in seen[1]]
        for one in seen[0]
    ]
    assert chances[0] @ holds @ chances[1] >= 0.95
