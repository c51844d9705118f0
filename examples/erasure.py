"""Decode a Tanner code under erasure and flips, with and without the flags, into erasure.png."""

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binomtest

import qtanner_stim as qs

FLIP_RATE = 0.01
ERASURE_RATES = [0.05, 0.10, 0.15, 0.20, 0.30, 0.40]
SHOTS = 200

code = qs.get_code("lrz-144-12")
rng = np.random.default_rng(0)
failures = {"without flags": [], "with flags": []}
for erasure_rate in ERASURE_RATES:
    erased = rng.random((SHOTS, code.n)) < erasure_rate
    priors = np.where(erased, 0.5, FLIP_RATE)  # An erased qubit is flipped half of the time.
    errors = (rng.random(priors.shape) < priors).astype(np.uint8)
    syndromes = errors @ code.hz.T % 2

    # Without the flags, the best that a decoder can know is the average rate.
    average = erasure_rate * 0.5 + (1 - erasure_rate) * FLIP_RATE
    decoder = qs.QTannerDecoder(code, priors=average)
    for label, shot_priors in [("without flags", None), ("with flags", priors)]:
        result = decoder.decode_batch(syndromes, priors=shot_priors)
        logical = ((errors ^ result.correction) @ code.logical_z.T % 2).any(axis=1)
        count = int((logical | ~result.resolved).sum())
        failures[label].append(count)
        print(f"{erasure_rate:.0%} erased, {label}: {count} of {SHOTS} failed")

figure = Figure(layout="constrained")
axes = figure.subplots()
for label, counts in failures.items():
    low, high = np.transpose([binomtest(count, SHOTS).proportion_ci() for count in counts])
    axes.plot(ERASURE_RATES, np.divide(counts, SHOTS), "o-", label=label)
    axes.fill_between(ERASURE_RATES, low, high, alpha=0.2)
axes.set(xlabel="erasure rate", ylabel="logical errors per shot, with 95% intervals")
axes.set(title=f"{code.name}, with flips at p = {FLIP_RATE}", xticks=ERASURE_RATES)
axes.legend()
figure.savefig("erasure.png")
print("Wrote erasure.png")
