"""`precompile` compiles the very kernels that decoding goes on to use."""

import subprocess
import sys

# In a process of its own, since other tests have loaded the kernels into this one.
PROGRAM = """
import sinter
import qtanner_stim as qs
from qtanner_stim.cli import main
from qtanner_stim.decoders.mismatch import kernel
from qtanner_stim.decoders.bp_osd import shot

large = [kernel.decode_shots, shot.decode_shots]
assert main(["precompile", "--processes", "1"]) == 0
print([len(each.signatures) for each in large])
tasks = [
    sinter.Task(circuit=qs.memory_circuit(qs.get_code("rbd-36-8"), noise=noise, p=0.003))
    for noise in ("flip", "uniform")
]
qs.compare(tasks, ["qtanner", "qtanner-mismatch"], shots=100)
print([len(each.signatures) for each in large])
"""


def test_decoding_needs_no_further_large_kernel():
    result = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, text=True, timeout=400
    )
    assert result.stdout.splitlines() == ["[1, 2]"] * 2, result.stderr
