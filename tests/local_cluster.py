"""A real Dask scheduler and its workers, each a process of its own on loopback."""

import contextlib
import os
import socket
import subprocess
import sys
from pathlib import Path

BIN = Path(sys.executable).parent
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
IDLE = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "10s",
    "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "10s",
}
"""So that a cluster costs next to nothing between tests."""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def running_cluster(folder):
    """The address of a scheduler with two workers, and their processes."""
    import distributed  # Slow, and every test loads this file.

    port = free_port()
    processes = []
    options = {"cwd": folder, "env": os.environ | IDLE, **QUIET}
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    try:
        processes.append(
            subprocess.Popen([BIN / "dask", "scheduler", "--port", str(port), *local], **options)
        )
        for _ in range(2):
            command = [BIN / "dask", "worker", address, "--nthreads", "1", "--no-nanny", *local]
            processes.append(subprocess.Popen(command, **options))
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
