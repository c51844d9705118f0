"""Real schedulers, workers and clients, each a process of its own on loopback."""

import contextlib
import io
import os
import re
import signal
import subprocess
import sys
import time

import distributed
import numpy as np
import pytest
import sinter
import stim
from foreign_decoders import sinter_decoders
from helpers import code_named
from local_cluster import BIN, QUIET, free_port, running_cluster
from platforms import posix_only

import qtanner_stim as qs
from qtanner_stim.workers import executors


@pytest.fixture
def circuit(tmp_path):
    path = tmp_path / "code=lrz-72-2,p=0.05.stim"
    qs.memory_circuit(code_named("lrz-72-2"), noise="flip", p=0.05).to_file(path)
    return path


def collect_command(circuit, csv, shots, *more, decoder="vacuous"):
    common = [
        "--circuits",
        circuit,
        "--decoders",
        decoder,
        "--save_resume_filepath",
        csv,
    ]
    return ["collect", *common, "--max_shots", str(shots), "--quiet", *more]


def wait_for_rows(csv, rows, process):
    deadline = time.monotonic() + 120
    while not csv.exists() or csv.read_text().count("\n") <= rows:
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.02)


def total(csv):
    (result,) = sinter.read_stats_from_csv_files(csv)
    return result


def test_sinter_and_collect_resume_each_other(circuit, tmp_path):
    csv, one = tmp_path / "stats.csv", ["--processes", "1"]
    theirs = [*one, "--custom_decoders", "qtanner_stim:sinter_decoders", "--metadata_func", "auto"]
    for program, shots, more in (
        ("sinter", 100, theirs),
        ("qtanner-stim", 300, one),
        ("sinter", 500, theirs),
    ):
        subprocess.run(
            [BIN / program, *collect_command(circuit, csv, shots, *more, decoder="ldpc-bplsd")],
            check=True,
            timeout=200,
        )
        assert total(csv).shots == shots
    assert total(csv).json_metadata == {"code": "lrz-72-2", "p": 0.05}


@pytest.fixture
def own_cluster(tmp_path):
    with running_cluster(tmp_path) as address_and_workers:
        yield address_and_workers


@posix_only
def test_kills_lose_no_batch_and_count_none_twice(own_cluster, circuit, tmp_path):
    (address, workers), csv = own_cluster, tmp_path / "stats.csv"

    @contextlib.contextmanager
    def client(shots):
        command = [
            BIN / "qtanner-stim",
            *collect_command(circuit, csv, shots, "--scheduler", address),
        ]
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        ) as process:
            try:
                yield process
            finally:
                process.kill()

    with client(10**12) as process:
        wait_for_rows(csv, 2, process)
    recorded = csv.read_text()

    goal = 3 * total(csv).shots  # Several batches, however fast this machine is.
    with client(goal) as process:
        wait_for_rows(csv, recorded.count("\n"), process)
        workers[0].kill()
        assert process.wait(timeout=120) == 0
    assert csv.read_text().startswith(recorded)
    assert total(csv).shots == goal


def counting_decoder(directory):
    """A local class, so that it travels by value."""

    class Counting(sinter.Decoder, sinter.CompiledDecoder):
        """Notes each compilation, and the first shots of each call, in files."""

        def compile_decoder_for_dem(self, *, dem):
            with open(directory / "compiled", "a") as log:
                log.write("once\n")
            return self

        def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
            events = bit_packed_detection_event_data
            time.sleep(1e-4 * len(events))  # So that the run takes several batches.
            with open(directory / "calls", "a") as log:
                log.write(f"{events[:16].tobytes().hex()}\n" * (len(events) >= 16))
            return np.zeros((len(events), 1), np.uint8)

    return Counting()


def test_a_worker_compiles_once_and_batches_differ(cluster, circuit, tmp_path):
    task = sinter.Task(circuit_path=circuit)
    options = {"scheduler": cluster[0], "custom_decoders": {"counting": counting_decoder(tmp_path)}}
    (result,) = qs.collect([task], ["counting"], max_errors=15_000, **options)
    (expected,) = qs.compare([task], ["vacuous"], shots=20_000)
    assert 15_000 <= result.errors < 30_000
    assert result.errors / result.shots == pytest.approx(expected.errors / 20_000, rel=0.06)
    assert len((tmp_path / "compiled").read_text().split()) <= 2
    calls = (tmp_path / "calls").read_text().split()
    assert len(set(calls)) == len(calls) > 20


def test_an_unreachable_scheduler(circuit, monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.2)
    options = {"max_shots": 1, "scheduler": f"tcp://127.0.0.1:{free_port()}"}
    with pytest.raises(ValueError, match="Cannot reach a Dask scheduler"):
        qs.collect([sinter.Task(circuit_path=circuit)], ["vacuous"], **options)


def test_collect_takes_what_sinter_takes():
    circuit = stim.Circuit("X_ERROR(0.3) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    tasks = [
        sinter.Task(circuit=circuit),
        sinter.Task(circuit=circuit, decoder="vacuous", postselection_mask=np.ones(1, np.uint8)),
    ]
    names = ["perfectionist", "wary", "files", "duck", "generous"]
    options = {"decoders": names, "custom_decoders": sinter_decoders()}
    results = qs.collect(tasks, max_shots=2000, processes=1, **options)
    expected = qs.compare(tasks, shots=2000, seed=None, **options)
    for result, other in zip(results, expected, strict=True):
        assert result.strong_id == other.strong_id
        assert result.shots == 2000 or (result.decoder == "generous" and result.shots > 2000)
        assert result.errors == pytest.approx(other.errors, rel=0.25)
        assert result.discards == pytest.approx(other.discards, rel=0.25)


@contextlib.contextmanager
def running(*command, **options):
    with subprocess.Popen(command, start_new_session=True, text=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def dask(*arguments, before="pass"):
    script = f"import sys, dask.cli, distributed; {before}; dask.cli.run_cli()"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    return running(sys.executable, "-c", script, *arguments, *local, **QUIET)


@pytest.fixture
def scheduler():
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with dask("scheduler", "--port", str(port)) as process:
        distributed.Client(address, timeout=60).close()
        yield address, process


@posix_only
def test_a_worker_that_lacks_some_code_ends_the_run(scheduler, circuit):
    address, _ = scheduler
    options = {"max_shots": 10, "scheduler": address, "custom_decoders": sinter_decoders()}
    for module in ("qtanner_stim", "foreign_decoders"):
        before = f"sys.modules['{module}'] = None"
        with (
            dask("worker", address, "--nthreads", "1", "--no-nanny", before=before),
            pytest.raises(ValueError, match=f"A worker lacks .*{module}"),
        ):
            qs.collect([sinter.Task(circuit_path=circuit)], ["duck"], **options)


def endless_collection(circuit, *more, stderr=subprocess.PIPE):
    flags = ["--circuits", circuit, "--decoders", "vacuous", "--max_shots", str(10**12), *more]
    pipes = {"stdout": subprocess.PIPE, "stderr": stderr}
    return running(sys.executable, "-m", "qtanner_stim", "collect", *flags, **pipes)


@posix_only
def test_a_lost_scheduler_gives_one_line(scheduler, circuit, tmp_path):
    address, scheduler_process = scheduler
    csv = tmp_path / "stats.csv"
    flags = ["--scheduler", address, "--save_resume_filepath", csv, "--quiet"]
    with (
        dask("worker", address, "--nthreads", "1", "--no-nanny"),
        endless_collection(circuit, *flags) as process,
    ):
        wait_for_rows(csv, 2, process)
        scheduler_process.kill()
        table, errors = process.communicate(timeout=60)
    [line] = [line for line in errors.splitlines() if "Waiting for" not in line]
    assert "The scheduler went away" in line
    assert process.returncode == 2
    assert f"/{total(csv).shots} " in table


@posix_only
def test_ctrl_c_at_a_terminal_prints_the_csv_so_far(circuit):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with (
        open(screen, encoding="utf-8") as shown,
        endless_collection(circuit, "--processes", "2", stderr=terminal) as process,
    ):
        os.close(terminal)
        assert any(re.search(r"\d failed", shown.readline()) for _ in range(10))
        os.killpg(process.pid, signal.SIGINT)
        errors = ""
        with contextlib.suppress(OSError):  # How Linux says that the last writer has gone.
            while line := shown.readline():
                errors += line
        csv, _ = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert total(io.StringIO(csv)).shots > 0


def test_shots_of_another_version_are_never_added_to(tmp_path):
    circuit = stim.Circuit("X_ERROR(0.3) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    path = tmp_path / "stats.csv"
    options = {"save_resume_filepath": path, "processes": 1}
    tasks = [sinter.Task(circuit=circuit)]
    for shots in (100, 300):
        [result] = qs.collect(tasks, ["ldpc-bposd"], max_shots=shots, **options)
    assert result.custom_counts == {f"qtanner-stim={qs.__version__}": 300}

    current = path.read_text()
    for key in ("qtanner-stim=0.5.0", "unresolved"):  # Another version, and none.
        older = current.replace(f"qtanner-stim={qs.__version__}", key)
        path.write_text(older)
        with pytest.raises(ValueError, match="ldpc-bposd"):
            qs.collect(tasks, ["ldpc-bposd"], max_shots=400, **options)
        assert path.read_text() == older
    # Nothing is added to the first, and the second is not ours.
    results = qs.collect(tasks, ["ldpc-bposd", "vacuous"], max_shots=300, **options)
    assert [result.shots for result in results] == [300, 300]
