"""The facts about a code that `qtanner-stim info` prints."""

import dataclasses
from typing import Any

import numpy as np

from ..algebra.robustness import theorem_quantities
from ..circuits.annotation import BASES
from ..circuits.memory import memory_circuit
from ..codes.css import CSSCode
from ..codes.lifted import LiftedProductCode
from ..codes.tanner import cayley_of
from ..scheduling.colouring import sequential_depth
from ..scheduling.gates import depth_lower_bound
from ..scheduling.schedule import resolve_schedule
from .distance import distance_bound

_MAX_QUBITS_FOR_K = 20_000
"""Beyond this the elimination takes minutes, so only `code.k` itself runs it."""


def summarise(code: CSSCode, *, distance: bool = False, theorem: bool = False) -> dict[str, Any]:
    """Plain JSON values. `k` is None for a code too large to compute it quickly."""
    summary = {
        "name": code.name,
        "kind": code.kind,
        "source": code.source,
        "n": code.n,
        "k": code.k if code.n <= _MAX_QUBITS_FOR_K else None,
        "x_checks": code.hx.shape[0],
        "z_checks": code.hz.shape[0],
        "check_weights": np.union1d(np.diff(code.hx.indptr), np.diff(code.hz.indptr)).tolist(),
        "depth": resolve_schedule(code, "shortest").depth,
        "depth_lower_bound": depth_lower_bound(code.hx, code.hz),
        "sequential_depth": sequential_depth(code.hx, code.hz),
    }
    if theorem:
        cayley = cayley_of(code.to_tanner() if isinstance(code, LiftedProductCode) else code)
        if cayley is None:
            raise ValueError(
                "The theorem is about Tanner codes and their lifted products, built from a group."
            )
        pairs = {f"{i}{j}": (cayley.code_a[j], cayley.code_b[i]) for i in (0, 1) for j in (0, 1)}
        computed = {
            pair: dataclasses.asdict(theorem_quantities(*pair)) for pair in set(pairs.values())
        }
        summary["theorem"] = {corner: computed[pair] for corner, pair in pairs.items()}
        summary["second_eigenvalues"] = [
            round(s.second_eigenvalue(), 4) for s in (cayley.a, cayley.b)
        ]
    if distance:
        bound = distance_bound(code)
        options: dict[str, Any] = {
            "noise": "uniform",
            "p": 0.001,
            "rounds": 3,
            "detectors": "basis",
        }
        circuits = [memory_circuit(code, basis=basis, **options) for basis in BASES]
        summary["distance_bound"] = bound.weight
        summary["distance_witness"] = {"type": bound.error_type, "qubits": bound.witness.tolist()}
        # A logical error on the data is one in the circuit too.
        summary["circuit_distance_bound"] = min(
            b.weight for b in (bound, *map(distance_bound, circuits))
        )
    return summary


def format_summary(summary: dict[str, Any]) -> str:
    """The summary as lines for a person."""
    lines = {
        key: summary[key] for key in ("name", "kind", "source", "n") if summary[key] is not None
    }
    lines["k"] = "not computed for so large a code" if summary["k"] is None else summary["k"]
    weights = ", ".join(map(str, summary["check_weights"]))
    lines["checks"] = f"{summary['x_checks']} X and {summary['z_checks']} Z, of weight {weights}"
    lines["depth"] = (
        f"{summary['depth']} two-qubit layers (lower bound {summary['depth_lower_bound']}, "
        f"sequential {summary['sequential_depth']})"
    )
    for corner, found in summary.get("theorem", {}).items():
        robust = [
            " to ".join(map(str, dict.fromkeys(found[key])))
            for key in ("robustness", "dual_robustness")
        ]
        lines[f"class {corner}"] = (
            f"distances {found['distances']}, robustness {robust[0]}, of the duals {robust[1]}"
        )
    if "second_eigenvalues" in summary:
        lines["eigenvalues"] = "second largest {} for A and {} for B".format(
            *summary["second_eigenvalues"]
        )
    if "distance_bound" in summary:
        lines["code distance"] = f"d≤{summary['distance_bound']}"
        lines["circuit distance"] = f"d≤{summary['circuit_distance_bound']}"
    return "\n".join(f"{key:18}{value}" for key, value in lines.items())
