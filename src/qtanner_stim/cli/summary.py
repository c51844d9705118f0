"""The facts about a code that `qtanner-stim info` prints."""

import dataclasses

import numpy as np

from .._util.types import Json
from ..algebra.robustness import theorem_quantities
from ..codes.css import CSSCode
from ..codes.lifted import LiftedProductCode
from ..codes.measured import BASES
from ..codes.schedule import Schedule
from ..codes.tanner import cayley_of
from ..distance.bounds import distance_bound, format_distance
from ..distance.proofs import prove_memory
from ..experiments.memory import memory_circuit
from ..gates.check_sets import measured_code
from ..gates.colouring import sequential_depth
from ..gates.rules import depth_lower_bound, period_lower_bound
from ..scheduling.schedule import resolve_schedule
from .gadget_summary import measurement_lines, program_lines

_MAX_QUBITS_FOR_K = 20_000
"""Beyond this the elimination takes minutes, so only `code.k` itself runs it."""
_MAX_PROVED_FAULTS = 12
"""A proof for more would need a long circuit, only to run out of work."""


def summarise(
    code: CSSCode, schedule: str, *, distance: bool = False, theorem: bool = False
) -> dict[str, Json]:
    """Plain JSON values. `k` is None for a code too large to compute it quickly."""
    gate_order = resolve_schedule(code, schedule)
    measured = measured_code(code, gate_order)
    summary: dict[str, Json] = {
        "name": code.name,
        "kind": code.kind,
        "source": code.source,
        "n": code.n,
        "k": code.k if code.n <= _MAX_QUBITS_FOR_K else None,
        "x_checks": measured.hx.shape[0],
        "z_checks": measured.hz.shape[0],
        "check_weights": _check_weights(measured),
        "schedule": schedule,
        "depth": gate_order.depth,
        "depth_lower_bound": depth_lower_bound(measured.hx, measured.hz),
        "period": gate_order.period,
        "period_lower_bound": period_lower_bound(measured.hx, measured.hz),
        "sequential_depth": sequential_depth(measured.hx, measured.hz),
    }
    if theorem:
        summary |= _theorem_facts(code)
    if distance:
        summary |= _distance_facts(code, gate_order)
    return summary


def _theorem_facts(code: CSSCode) -> dict[str, Json]:
    """The theorem's hypotheses: on the local codes of each class of vertices, and on expansion."""
    cayley = cayley_of(code.to_tanner() if isinstance(code, LiftedProductCode) else code)
    if cayley is None:
        raise ValueError(
            "The theorem is about Tanner codes and their lifted products, built from a group."
        )
    pair_by_class = {
        f"{i}{j}": (cayley.code_a[j], cayley.code_b[i]) for i in (0, 1) for j in (0, 1)
    }
    # Robustness is slow to compute, and classes often have the same pair.
    quantities = {pair: theorem_quantities(*pair) for pair in set(pair_by_class.values())}
    return {
        "theorem": {
            name: dataclasses.asdict(quantities[pair]) for name, pair in pair_by_class.items()
        },
        "second_eigenvalues": [round(side.second_eigenvalue(), 4) for side in (cayley.a, cayley.b)],
    }


def _distance_facts(code: CSSCode, schedule: Schedule) -> dict[str, Json]:
    code_bound = distance_bound(code, prove=True)
    # A logical error on the data is one in the circuit too.
    circuit_weight = min(code_bound.weight, memory_bound(code, schedule))
    circuit_weight, circuit_proved = prove_memory_bound(code, schedule, circuit_weight)
    return {
        "distance_bound": code_bound.weight,
        "distance_proved": code_bound.proved,
        "distance_witness": {"type": code_bound.error_type, "qubits": code_bound.witness.tolist()},
        "circuit_distance_bound": circuit_weight,
        "circuit_distance_proved": circuit_proved,
    }


def _check_weights(code: CSSCode) -> list[int]:
    weights: list[int] = np.union1d(np.diff(code.hx.indptr), np.diff(code.hz.indptr)).tolist()
    return weights


def memory_bound(code: CSSCode, schedule: Schedule) -> int:
    """The fewest faults that a random search finds to fail a memory in either basis."""
    weights = []
    for basis in BASES:
        # Any p gives the same faults, and three rounds have one in the middle.
        circuit = memory_circuit(
            code,
            noise="uniform",
            p=0.001,
            rounds=3,
            basis=basis,
            detectors="basis",
            schedule=schedule,
        )
        weights.append(distance_bound(circuit).weight)
    return min(weights)


def prove_memory_bound(code: CSSCode, schedule: Schedule, weight: int) -> tuple[int, bool]:
    """This bound or a lower one, and whether it is the distance of every long memory."""
    if weight > _MAX_PROVED_FAULTS:
        return weight, False
    for basis in BASES:
        lighter, finished = prove_memory(code, schedule, basis, weight)
        if lighter is not None:
            weight = len(lighter)
        if not finished:
            return weight, False
    return weight, True


def format_summary(summary: dict[str, Json]) -> str:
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
    if summary["period"] is not None:
        lines["period"] = (
            f"{summary['period']} layers, with resets and measurements "
            f"(lower bound {summary['period_lower_bound']})"
        )
    if "theorem" in summary:
        for name, quantities in summary["theorem"].items():
            lines[f"class {name}"] = (
                f"distances {quantities['distances']}, "
                f"robustness {_format_range(*quantities['robustness'])}, "
                f"of the duals {_format_range(*quantities['dual_robustness'])}"
            )
        for_a, for_b = summary["second_eigenvalues"]
        lines["eigenvalues"] = f"second largest {for_a} for A and {for_b} for B"
    if "distance_bound" in summary:
        lines["code distance"] = format_distance(
            summary["distance_bound"], summary["distance_proved"]
        )
        lines["circuit distance"] = format_distance(
            summary["circuit_distance_bound"], summary["circuit_distance_proved"]
        )
    if "measurement" in summary:
        lines |= measurement_lines(summary["measurement"])
    if "program" in summary:
        lines |= program_lines(summary["program"])
    return "\n".join(f"{key:18}{value}" for key, value in lines.items())


def _format_range(low: int, high: int) -> str:
    return str(low) if low == high else f"{low} to {high}"
