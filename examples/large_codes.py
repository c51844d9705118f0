"""Decode ever larger codes, and plot the time in large_codes.png.

Give catalogue names to choose the codes: psl29-779520 takes some seconds more.
"""

import sys
import time

import numpy as np
from matplotlib.figure import Figure

import qtanner_stim as qs

P = 0.01
SHOTS = 20

rng = np.random.default_rng(0)
sizes = []
times = []
for name in sys.argv[1:] or ["psl5-3840", "psl7-10752", "psl13-69888"]:
    code = qs.get_code(name)
    decoder = qs.MismatchDecoder(code, greedy=True)
    errors = (rng.random((SHOTS, code.n)) < P).astype(np.uint8)
    syndromes = np.ascontiguousarray(errors @ code.hz.T % 2)
    decoder.decode(syndromes[0])  # The first call loads the kernel.

    start = time.perf_counter()
    result = decoder.decode_batch(syndromes)
    seconds_per_shot = (time.perf_counter() - start) / SHOTS
    sizes.append(code.n)
    times.append(seconds_per_shot)

    corrected = qs.reduces_to_zero(code, errors ^ result.correction).sum()
    print(f"{name}: {corrected} of {SHOTS} corrected, in {1e6 * seconds_per_shot:.0f} us each")

figure = Figure(layout="constrained")
axes = figure.subplots()
axes.loglog(sizes, times, "o-")
axes.set(xlabel="qubits", ylabel="seconds per shot", title=f"Greedy mismatch decoder, p = {P}")
figure.savefig("large_codes.png")
