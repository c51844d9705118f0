"""The mismatch decoders: large codes, single faults, circuit noise, and a picture.

Times are CPU time.
"""

import argparse
import itertools
import math

import numpy as np
from common import REPORT_SEED, RESULTS, save_rows, task
from cpu_time import decode_circuit
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

import qtanner_stim as qs
from qtanner_stim.algebra import bits
from qtanner_stim.decoders.base import unwrap
from qtanner_stim.models.tagged import read_problem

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


def single_faults():
    rows = []
    for name in ("lrz-144-12", "lrz-432-20", "lp-288-12"):
        circuit = task(name, noise="uniform", p=0.001, rounds=4, detectors="basis").circuit
        dem = circuit.detector_error_model()
        model = read_problem(dem).model
        events = bits.to_bytes(bits.pack_sparse(model.detectors), model.num_detectors)
        flips = bits.to_bytes(bits.pack_sparse(model.outputs), model.num_outputs)
        for decoder in VARIANTS:
            compiled = qs.sinter_decoders()[decoder].compile_decoder_for_dem(dem=dem)
            wrong = int((compiled.decode_and_flag(events)[0] != flips).any(axis=1).sum())
            rows.append({"code": name, "decoder": decoder, "faults": len(events), "wrong": wrong})
    save_rows("mismatch-single-faults", rows)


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
        circuit = task("lrz-432-20", detectors="basis", **options).circuit
        for name in VARIANTS:
            found = decode_circuit(decoders[name], circuit, shots, REPORT_SEED)
            rows.append(options | {"decoder": name} | found)
    save_rows("mismatch-circuits", rows)


def lightest_guess(code, vertex, error):
    """The fewest qubits of a Z view that have the error's syndrome there, by brute force."""
    checks = code.hz[code.check_vertices["z"] == vertex].toarray()
    for weight in itertools.count():
        for qubits in itertools.combinations(code.views("z")[vertex].ravel(), weight):
            guess = np.isin(np.arange(code.n), qubits).astype(np.uint8)
            if not (checks @ (guess ^ error) % 2).any():
                return guess


def picture():
    """Two errors in one row of a view, which its vertex takes for a third qubit."""
    code = qs.get_code("lrz-432-20")
    view = code.views("z")[0]
    for pair in itertools.combinations(view[2], 2):
        error = np.isin(np.arange(code.n), pair).astype(np.uint8)
        own = lightest_guess(code, 0, error)
        others = np.zeros(code.n, np.uint8)
        for vertex in range(1, len(code.views("z"))):
            others ^= lightest_guess(code, vertex, error)
        if own.sum() == 1 and np.array_equal(others, error):
            break
    panels = [
        ("The error", error, "#d62728"),
        ("The guess of this vertex", own, "#1f77b4"),
        ("The guesses of its neighbours", others, "#2ca02c"),
        ("The mismatch Z: their sum", own ^ others, "#9467bd"),
    ]
    figure = Figure(figsize=(11, 3.3), layout="constrained")
    for axes, (title, pattern, colour) in zip(figure.subplots(1, 4), panels, strict=True):
        colours = ListedColormap(["#f0f0f0", colour])
        axes.pcolormesh(pattern[view], cmap=colours, edgecolors="white", linewidth=2)
        for (a, b), qubit in np.ndenumerate(view):
            ink = "white" if pattern[qubit] else "#707070"
            axes.text(b + 0.5, a + 0.5, qubit, ha="center", va="center", color=ink, fontsize=9)
        axes.set(title=title, aspect="equal", ylim=(len(view), 0))
        axes.set_axis_off()
    figure.savefig(RESULTS / "mismatch.png", dpi=90)


PARTS = {part.__name__: part for part in (procedures, one_view, single_faults, circuits, picture)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    for chosen in parser.parse_args().parts:
        PARTS[chosen]()
