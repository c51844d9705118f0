"""The facts about a gadget or a logical program that `qtanner-stim info` prints."""

import numpy as np

from .._util.types import Json
from ..algebra.clusters import exhaust_below
from ..algebra.low_weight import light_logicals
from ..circuits.program import CompiledProgram
from ..codes.css import CSSCode
from ..codes.measured import BASES
from ..distance.bounds import format_distance
from ..surgery.expansion import MAX_PROVED_DISTANCE
from ..surgery.gadget import Gadget
from ..surgery.gadget_file import checksum
from ..surgery.operators import SEARCH_SHARE, LightOperators
from ..surgery.protection import Effects, survivors

_PROOF_WORK = 2_000_000_000


def gadget_facts(code: CSSCode, gadget: Gadget) -> dict[str, Json]:
    """The size of a gadget for this code, and its distances, as plain JSON values."""
    distances = _distances(code, gadget)
    merged = [each for each in distances.values() if each["merged"] is not None]
    weakest = min(merged, key=lambda each: each["merged"], default={"merged": None})
    return {
        "product": str(gadget.product(code)),
        **_size(gadget),
        "distances": distances,
        "code_distance_bound": min(each["code"] for each in distances.values()),
        "distance_bound": weakest["merged"],
        "distance_proved": bool(merged) and all(each["proved"] for each in merged),
    }


def program_facts(program: CompiledProgram) -> dict[str, Json]:
    """The size of a program and of each of its gadgets, as plain JSON values."""
    return {
        "blocks": program.blocks.count,
        "qubits": program.blocks.num_qubits + program.spare_qubits,
        "rounds": program.rounds,
        "gadgets": [
            {"product": str(product), **_size(gadget)}
            for product, gadget in program.gadgets.items()
        ],
    }


def _size(gadget: Gadget) -> dict[str, Json]:
    return {
        "blocks": gadget.blocks,
        "gadget": checksum(gadget),
        "extra_qubits": gadget.extra_qubits,
        "vertices": len(gadget.graph.qubits),
        "edges": len(gadget.graph.edges),
        "cycles": len(gadget.graph.cycles),
        "twins": len(gadget.twinned),
        "check_weights": np.unique(np.diff(gadget.merged.paulis.indptr)).tolist(),
        "depth": gadget.merged_schedule.depth,
        "memory_depth": gadget.schedule.depth,
        "layers": gadget.merged_schedule.layers_per_round,
        "memory_layers": gadget.schedule.layers_per_round,
        "merged_rounds": gadget.code_distance,
    }


def _distances(code: CSSCode, gadget: Gadget) -> dict[str, Json]:
    """By type of error, its lightest weight found in the code, and with the gadget attached."""
    lightest = LightOperators(code, effort=1, seed=0).lightest
    in_code = {basis: len(lightest[basis][0]) for basis in BASES}
    facts: dict[str, Json] = {
        b: {"code": in_code[b], "merged": None, "proved": False} for b in BASES
    }
    for each in survivors(code, gadget.blocks, gadget.product(code), in_code):
        checks, logicals = Effects(gadget.code, gadget.graph, each).of_single_errors()
        weight = len(light_logicals(checks, logicals, effort=SEARCH_SHARE, seed=0)[0])
        proved = False
        if weight <= MAX_PROVED_DISTANCE:
            lighter, proved = exhaust_below(checks, logicals, weight, _PROOF_WORK)
            weight = weight if lighter is None else len(lighter)
        facts[each.error_type] |= {"merged": weight, "proved": proved}
    return facts


def measurement_lines(facts: dict[str, Json]) -> dict[str, str]:
    """`gadget_facts` for a person."""
    lines = {
        "measures": facts["product"],
        "extra qubits": (
            f"{facts['extra_qubits']} ({facts['edges']} edges, ancillas for {facts['vertices']} "
            f"vertices and {facts['cycles']} cycles, and {facts['twins']} twin ancillas)"
        ),
        "merged checks": f"of weight {', '.join(map(str, facts['check_weights']))}",
        "merged rounds": _rounds(facts),
    }
    for basis, each in facts["distances"].items():
        text = "none, since no logical operator is left for them to flip"
        if each["merged"] is not None:
            text = format_distance(each["merged"], each["proved"])
            if each["merged"] < each["code"]:
                text += f". This does NOT keep the code's {each['code']}: find a new gadget"
            else:
                text += f" (the code's lightest found has weight {each['code']})"
        lines[f"merged {basis.upper()} errors"] = text
    return lines


def program_lines(facts: dict[str, Json]) -> dict[str, str]:
    """`program_facts` for a person."""
    lines = {
        "program": f"{facts['blocks']} blocks, {facts['qubits']} qubits, {facts['rounds']} rounds"
    }
    for number, each in enumerate(facts["gadgets"], start=1):
        size = f"{each['extra_qubits']} extra qubits, and rounds: {_rounds(each)}"
        lines[f"gadget {number}"] = f"{each['product']} with {size}"
    return lines


def _rounds(facts: dict[str, Json]) -> str:
    return f"{facts['merged_rounds']} of {facts['layers']} layers (memory {facts['memory_layers']})"
