"""The paper's two claims, linear time and a linear number of errors, from 2,000 to 1.5M qubits.

The codes have [8,4,4] local codes. A shot counts as corrected only when its residual is reduced to
zero by nearby stabilisers.
"""

import functools
import time

import ldpc
import numpy as np
from adversaries import KINDS, random
from common import REPORT_SEED, RESULTS, save_rows
from matplotlib.figure import Figure

import qtanner_stim as qs

P = 0.002
BPOSD_QUBITS = 2_048
"""At 4,992 qubits, ldpc takes more than five minutes just to set up its OSD."""
TRIALS = 10
ALLOWED_FAILURES = 1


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

    yield "mismatch", tanner, batch(qs.MismatchDecoder(tanner))
    yield "greedy", tanner, batch(qs.MismatchDecoder(tanner, greedy=True))
    lifted = qs.LiftedProductCode.from_tanner(tanner)
    greedy = functools.partial(qs.MismatchDecoder, greedy=True)
    yield "adapter, greedy", lifted, batch(qs.LiftedProductDecoder(lifted, "x", greedy))
    if tanner.n <= BPOSD_QUBITS:
        peer = ldpc.BpOsdDecoder(
            tanner.hz,
            error_rate=0.01,
            max_iter=100,
            bp_method="minimum_sum",
            ms_scaling_factor=0.5,
            osd_method="osd_0",
        )
        yield "BP-OSD", tanner, lambda syndromes: np.array([peer.decode(s) for s in syndromes])


def trial(code, decode, errors):
    """The seconds per shot, and the shots corrected."""
    syndromes = np.ascontiguousarray(errors @ code.hz.T % 2)
    start = time.perf_counter()
    corrections = decode(syndromes)
    seconds = (time.perf_counter() - start) / len(errors)
    return seconds, int(qs.reduces_to_zero(code, errors ^ corrections).sum())


def largest_weight(code, tanner, decode, kind, rng):
    """The last weight, in steps of 2 and then of 2^(1/4), at which 9 of 10 errors are corrected."""

    def passes(weight):
        failures = 0
        for _ in range(TRIALS):
            error = kind(code, tanner, round(weight), rng)
            _, corrected = trial(code, decode, error[None])
            if not corrected:
                failures += 1
            if failures > ALLOWED_FAILURES:
                return False
        return True

    weight = max(code.n // 128, 1)
    while weight >= 1 and not passes(weight):
        weight //= 2
    if weight == 0:
        return 0
    for factor in (2, 2**0.25):
        while weight * factor < code.n / 8 and passes(weight * factor):
            weight *= factor
    return round(weight)


def point(series, x, y, shots="", corrected=""):
    return {"series": series, "x": x, "y": y, "shots": shots, "corrected": corrected}


def measure_decoder(name, code, tanner, decode, rng):
    """Every point of one decoder on one code."""
    max_shots = 50 if name == "BP-OSD" else 1_000
    shots = int(np.clip(4_000_000 // code.n, 8, max_shots))
    errors = (rng.random((shots, code.n)) < P).astype(np.uint8)
    seconds, corrected = min(trial(code, decode, errors) for _ in range(3))
    yield point("time against n", code.n, seconds, shots, corrected)

    if tanner.n > 500_000:
        for weight in (30, 100, 300, 1_000, 3_000, 10_000):
            errors = np.array([random(code, tanner, weight, rng) for _ in range(8)])
            seconds, corrected = trial(code, decode, errors)
            yield point("time against weight", weight, seconds, len(errors), corrected)

    if code.n == 69_888:
        errors = (rng.random((300, code.n)) < 0.02).astype(np.uint8)
        seconds, corrected = trial(code, decode, errors)
        yield point("p = 0.02", code.n, seconds, len(errors), corrected)

    for kind in KINDS:
        yield point(kind.__name__, code.n, largest_weight(code, tanner, decode, kind, rng))


def measure():
    rng = np.random.default_rng(REPORT_SEED)
    rows = []
    for tanner in tanner_codes():
        for name, code, decode in decoders(tanner):
            for found in measure_decoder(name, code, tanner, decode, rng):
                rows.append({"series": found["series"], "decoder": name, "n": code.n} | found)
                print(rows[-1], flush=True)
    return rows


def plot(rows):
    panels = {
        "time against n": (f"time at p = {P}", "qubits", "seconds per shot"),
        "time against weight": (
            "time on psl29-779520 and its lifted product",
            "error weight",
            "seconds per shot",
        ),
    }
    for kind in KINDS:
        title = f"errors: {kind.__name__.replace('_', ' ')}"
        panels[kind.__name__] = (title, "qubits", "largest weight corrected")
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    for axes, (series, (title, xlabel, ylabel)) in zip(
        figure.subplots(2, 3).flat, panels.items(), strict=True
    ):
        for index, name in enumerate(dict.fromkeys(row["decoder"] for row in rows)):
            points = [
                (r["x"], r["y"])
                for r in rows
                if (r["series"], r["decoder"]) == (series, name) and r["y"]
            ]
            axes.loglog(*np.reshape(points, (-1, 2)).T, "o-", color=f"C{index}", label=name)
        left, right = axes.get_xlim()
        middle = np.sqrt(np.prod(axes.get_ylim())) / np.sqrt(left * right)
        axes.loglog(
            [left, right],
            [middle * left, middle * right],
            "k:",
            linewidth=1,
            label="slope 1",
            scaley=False,
        )
        axes.set(title=title, xlabel=xlabel, ylabel=ylabel)
        axes.grid(alpha=0.25)
    figure.axes[0].legend()
    figure.savefig(RESULTS / "scaling.png", dpi=110)


if __name__ == "__main__":
    measured = measure()
    save_rows("scaling", measured)
    plot(measured)
