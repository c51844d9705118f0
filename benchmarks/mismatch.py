"""The mismatch decoders: large codes, circuit noise, and a picture.

Times are CPU time.
"""

import argparse
import math

import numpy as np
from common import REPORT_SEED, RESULTS, save_rows, task
from cpu_time import decode_circuit

import qtanner_stim as qs
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.base import unwrap

VARIANTS = ["qtanner-mismatch", "qtanner-mismatch-greedy"]
OPTIONS = {
    "paper": {},
    "paper, no parallel procedure": {"robustness": math.inf},
    "greedy": {"greedy": True},
}


def procedure_counts(code, errors, options):
    """How many errors were corrected, and how many needed each procedure."""
    decoder = qs.MismatchDecoder(code, **options)
    syndromes = bits.unpack(bits.LinearMap(code.hz)(bits.pack(errors)), code.hz.shape[0])
    residuals = errors ^ decoder.decode_batch(syndromes).correction
    corrected = int(qs.reduces_to_zero(code, residuals).sum())
    return {"shots": len(errors), "corrected": corrected} | unwrap(decoder).tallies._asdict()


def procedures():
    """Random errors."""
    rng = np.random.default_rng(REPORT_SEED)
    rows = []
    for name, p, shots in [
        ("lrz-432-20", 0.02, 1_000),
        ("psl5-3840", 0.02, 1_000),
        ("psl13-69888", 0.02, 1_000),
    ]:
        code = qs.get_code(name)
        errors = np.array([rng.random(code.n) < p for _ in range(shots)], np.uint8)
        for decoder, options in OPTIONS.items():
            counts = procedure_counts(code, errors, options)
            rows.append({"code": name, "p": p, "decoder": decoder} | counts)
    save_rows("mismatch-procedures", rows)


def one_view():
    """A few errors, all within one view of the checks that detect them."""
    rng = np.random.default_rng(REPORT_SEED)
    code = qs.get_code("psl7-10752")
    views = code.views("z").reshape(len(code.views("z")), -1)
    rows = []
    for weight in (1, 2, 3, 4, 5, 6, 8, 12, 16, 32):
        errors = np.zeros((2_000, code.n), np.uint8)
        for error in errors:
            error[rng.choice(views[rng.integers(len(views))], weight, replace=False)] = 1
        for decoder, options in OPTIONS.items():
            counts = procedure_counts(code, errors, options)
            rows.append({"weight": weight, "decoder": decoder} | counts)
    save_rows("mismatch-one-view", rows)


def circuits():
    decoders = qs.sinter_decoders()
    rows = []
    for noise, p, rounds, shots in [
        ("uniform", 0.00005, 6, 204_800),
        ("uniform", 0.0001, 6, 204_800),
        ("uniform", 0.0002, 6, 51_200),
        ("phenomenological", 0.002, 20, 51_200),
    ]:
        options = {"noise": noise, "p": p, "rounds": rounds}
        circuit = task("lrz-432-20", detectors="basis", schedule="shortest", **options).circuit
        for name in VARIANTS:
            found = decode_circuit(decoders[name], circuit, shots, REPORT_SEED)
            rows.append(options | {"decoder": name} | found)
    save_rows("mismatch-circuits", rows)


def picture():
    """Two errors in one row of a view, which its vertex takes for a third qubit."""
    code = qs.get_code("lrz-432-20")
    error = np.isin(np.arange(code.n), [120, 121])
    trace = qs.MismatchDecoder(code).decode(code.hz @ error % 2, trace=True).trace
    qs.plot_trace(trace, RESULTS / "mismatch.png")


PARTS = {part.__name__: part for part in (procedures, one_view, circuits, picture)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    for chosen in parser.parse_args().parts:
        PARTS[chosen]()
