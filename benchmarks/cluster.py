"""Shots per second of `qtanner-stim collect` and `sinter collect`, each with two workers."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import save_rows, task

SHOTS = 4_000_000
"""A minute or two of work."""

if __name__ == "__main__":
    programs = Path(sys.executable).parent
    commands = {
        "sinter": [
            programs / "sinter",
            "collect",
            "--custom_decoders",
            "qtanner_stim:sinter_decoders",
            "--metadata_func",
            "auto",
        ],
        "qtanner-stim": [programs / "qtanner-stim", "collect"],
    }
    rows = []
    with tempfile.TemporaryDirectory() as directory:
        circuit = Path(directory) / "p=0.05.stim"
        task("lrz-432-20", noise="flip", p=0.05).circuit.to_file(circuit)
        common = ["--circuits", circuit, "--decoders", "qtanner", "--processes", "2", "--quiet"]
        for name, command in commands.items():
            limits = [
                "--max_shots",
                str(SHOTS),
                "--save_resume_filepath",
                Path(directory) / f"{name}.csv",
            ]
            start = time.perf_counter()
            subprocess.run([*command, *common, *limits], check=True, stdout=subprocess.DEVNULL)
            seconds = time.perf_counter() - start
            rows.append(
                {"tool": name, "seconds": seconds, "shots_per_second": round(SHOTS / seconds)}
            )
    save_rows("cluster", rows)
