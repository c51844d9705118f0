"""Shots per CPU second of `qtanner-stim collect` and `sinter collect`, each with two workers."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import save_rows, task

SHOTS = 1_000_000
PLUGIN = ["--custom_decoders", "qtanner_stim:sinter_decoders"]


def cpu_seconds_of_children():
    return os.times().children_user + os.times().children_system


if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as directory:
        circuit = Path(directory) / "p=0.05.stim"
        task("lrz-432-20", noise="flip", p=0.05).circuit.to_file(circuit)
        flags = ["--circuits", circuit, "--decoders", "qtanner", "--processes", "2", "--quiet"]
        for tool in ("sinter", "qtanner-stim"):
            command = [Path(sys.executable).with_name(tool), "collect", *flags, *PLUGIN]
            # Once with a single shot, so that neither pays for compiling the kernels.
            for shots in (1, SHOTS):
                start = cpu_seconds_of_children()
                subprocess.run(
                    [*command, "--max_shots", str(shots)], check=True, capture_output=True
                )
                seconds = cpu_seconds_of_children() - start
            rows.append(
                {"tool": tool, "seconds": seconds, "shots_per_second": round(SHOTS / seconds)}
            )
    save_rows("cluster", rows)
