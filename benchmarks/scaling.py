"""The paper's two claims, linear time and a linear number of errors, from 2,000 to 1.5M qubits.

The codes have [8,4,4] local codes. A shot counts as corrected only when its residual is reduced to
zero by nearby stabilisers. Times are CPU time.
"""

import functools
import time

import numpy as np
from adversaries import KINDS, random
from common import REPORT_SEED, save_rows

import qtanner_stim as qs
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.baselines.bplsd import bplsd_solver
from qtanner_stim.decoders.baselines.bposd import BpOsdOptions, bposd_solver
from qtanner_stim.decoders.baselines.common import MinSumOptions

P = 0.002
TRIALS = 40
ALLOWED_FAILURES = 4
BASELINES = ("BP-OSD", "BP-LSD")
MIN_SUM = {"max_iter": 100, "ms_scaling_factor": 0.5, "schedule": "parallel"}
"""From `tune_peers.py --parts scale`."""
BPOSD_QUBITS = 2_048
"""The next code takes ldpc minutes just to set up its OSD. Even here it is only timed, since each
shot that reaches OSD repeats that elimination."""
HUGE_QUBITS = 500_000
"""From here on there is no baseline, and only random errors: judging the others takes too long."""
BPLSD_LIMIT_QUBITS = 4_992
"""Larger codes are only timed. A shot near the limit grows one huge cluster, which takes long."""


def tanner_codes():
    local = qs.get_code("psl5-3840").local_codes.a[0]
    affine = qs.Group.from_permutations(
        [[(x + 1) % 13 for x in range(13)], [4 * x % 13 for x in range(13)]]
    )
    for group in (qs.Group.product(qs.Group.quaternion(), qs.Group.cyclic(4)), affine):
        a, b = (qs.GeneratingSet.random(group, 8, seed=seed) for seed in (1, 2))
        yield qs.QuantumTannerCode(group, a, b, local, local)
    yield from map(qs.get_code, ["psl7-10752", "psl13-69888", "psl29-779520"])


def decoders(tanner):
    """(name, code, function from syndromes to corrections), each built when it is reached."""

    def batch(decoder):
        return lambda syndromes: decoder.decode_batch(syndromes).correction

    def shot_by_shot(solve):
        return lambda syndromes: np.array([solve(syndrome) for syndrome in syndromes])

    yield "mismatch", tanner, batch(qs.MismatchDecoder(tanner))
    yield "greedy", tanner, batch(qs.MismatchDecoder(tanner, greedy=True))
    lifted = qs.LiftedProductCode.from_tanner(tanner)
    greedy = functools.partial(qs.MismatchDecoder, greedy=True)
    yield "adapter, greedy", lifted, batch(qs.LiftedProductDecoder(lifted, "x", greedy))
    priors = np.full(tanner.n, P)  # Min-sum gives the same answers for any equal priors.
    if tanner.n < HUGE_QUBITS:
        solve = bplsd_solver(tanner.hz, priors, MinSumOptions(**MIN_SUM))
        yield "BP-LSD", tanner, shot_by_shot(solve)
    if tanner.n <= BPOSD_QUBITS:
        options = BpOsdOptions(osd_order=0, **MIN_SUM)
        yield "BP-OSD", tanner, shot_by_shot(bposd_solver(tanner.hz, priors, options))


@functools.lru_cache(maxsize=1)
def syndrome_map(code):
    return bits.LinearMap(code.hz)


def trial(code, decode, errors):
    """The seconds per shot, and the shots corrected."""
    syndromes = bits.unpack(syndrome_map(code)(bits.pack(errors)), code.hz.shape[0])
    start = time.process_time()
    corrections = decode(syndromes)
    seconds = (time.process_time() - start) / len(errors)
    residuals = errors ^ corrections
    # On a large code the packed map rules out a residual far sooner than the judge does.
    is_silent = ~syndrome_map(code)(bits.pack(residuals)).any(axis=1)
    return seconds, int(qs.reduces_to_zero(code, residuals[is_silent]).sum())


def largest_weight(code, tanner, decode, kind, batch, rng):
    """The last weight, to within a factor of 2^(1/4), at which 90% of the trials are corrected."""

    def passes(weight):
        failures = 0
        for _ in range(TRIALS // batch):
            errors = np.array([kind(code, tanner, round(weight), rng) for _ in range(batch)])
            failures += batch - trial(code, decode, errors)[1]
            if failures > ALLOWED_FAILURES:
                return False
        return True

    start = weight = code.n // 64
    while weight >= 1 and not passes(weight):
        weight //= 2
    if weight == 0:
        return 0
    if weight == start:
        while passes(weight * 2**0.5):
            weight *= 2**0.5
    elif passes(weight * 2**0.5):  # Twice this weight has failed.
        weight *= 2**0.5
    return round(weight * 2**0.25 if passes(weight * 2**0.25) else weight)


def point(series, x, y, shots="", corrected=""):
    return {"series": series, "x": x, "y": y, "shots": shots, "corrected": corrected}


def measure_decoder(name, code, tanner, decode, rng):
    """Every point of one decoder on one code."""
    is_baseline = name in BASELINES
    shots = int(np.clip(4_000_000 // code.n, 8, 1_000))
    if is_baseline:
        shots = max(shots // 20, 2)
    errors = (rng.random((shots, code.n)) < P).astype(np.uint8)
    seconds, corrected = min(trial(code, decode, errors) for _ in range(3))
    yield point("time against n", code.n, seconds, shots, corrected)

    if tanner.n >= HUGE_QUBITS:
        for weight in (30, 100, 300, 1_000, 3_000, 10_000):
            errors = np.array([random(code, tanner, weight, rng) for _ in range(8)])
            seconds, corrected = trial(code, decode, errors)
            yield point("time against weight", weight, seconds, len(errors), corrected)

    if code.n == 69_888 and not is_baseline:
        errors = (rng.random((200, code.n)) < 0.02).astype(np.uint8)
        seconds, corrected = trial(code, decode, errors)
        yield point("p = 0.02", code.n, seconds, len(errors), corrected)

    if not is_baseline or (name == "BP-LSD" and code.n <= BPLSD_LIMIT_QUBITS):
        batch = 1 if is_baseline else 10  # A baseline's failures are slow, so stop at once.
        for kind in KINDS if tanner.n < HUGE_QUBITS else [random]:
            yield point(
                kind.__name__, code.n, largest_weight(code, tanner, decode, kind, batch, rng)
            )


def measure():
    rng = np.random.default_rng(REPORT_SEED)
    rows = []
    for tanner in tanner_codes():
        for name, code, decode in decoders(tanner):
            for found in measure_decoder(name, code, tanner, decode, rng):
                rows.append({"series": found["series"], "decoder": name, "n": code.n} | found)
                print(rows[-1], flush=True)
    return rows


if __name__ == "__main__":
    save_rows("scaling", measure())
