"""Estimates and curves as tables."""

from collections.abc import Sequence

from .._util.types import Json
from ..formats.results import align, shown_keys
from .curves import Curve, CurvePoint
from .readings import Reading, of_estimate, sum_of_memories
from .surface_codes import REFERENCE_P, SURFACE_KEY

_MEANINGS = {
    "counted": "failures among shots drawn as the circuit draws them.",
    "estimated": "weighted failures from importance sampling, decoded at this p.",
    "guess": "quote only its limits: below, the failures that were found; above, the direct count. "
    "A higher --max-seconds narrows them.",
    "fitted": "extrapolated from the points, and never below the failures that were found.",
}
_KEPT = "{rate:.4g} [{low:.4g}, {high:.4g}]"
_NAME_KEYS = ("code", "path")


def format_estimates(summaries: Sequence[dict[str, Json]]) -> str:
    """A line for each estimate and for each sum of X and Z, and then what their words mean."""
    summaries = [each for each in summaries if SURFACE_KEY not in each["metadata"]]
    lines: list[tuple[Reading, dict[str, Json]]] = []
    groups: dict[str, list[tuple[Reading, dict[str, Json]]]] = {}
    for summary in summaries:
        reading = of_estimate(summary)
        groups.setdefault(reading.key("basis"), []).append((reading, summary))
    for group in groups.values():
        total = sum_of_memories([reading for reading, _ in group])
        lines += group if total is None else [*group, (total, {})]

    keys = shown_keys([reading.labels for reading, _ in lines])
    keys = list(dict.fromkeys([*(key for key in keys if key not in ("n", "k")), "decoder"]))
    has_discards = any(summary["kept"]["rate"] < 1 for summary in summaries)
    titles = ["per shot", "95% limits", "per round", "per round and qubit", "kind", "counted"]
    rows = [[*keys, *titles, "lightest", *["kept"] * has_discards]]
    for reading, summary in lines:
        rate, low, high = reading.rates["shot"]
        pieces = [reading.rates.get(unit) for unit in ("round", "round and logical qubit")]
        row = [str(reading.labels.get(key, "")) for key in keys]
        row += [f"{rate:.1e}", f"[{low:.1e}, {high:.1e}]"]
        row += ["-" if piece is None else f"{piece.rate:.1e}" for piece in pieces]
        row.append(reading.kind)
        row.append("{counted_failures}/{counted_shots}".format_map(summary) if summary else "")
        row.append(f"{reading.lightest} faults" if reading.lightest else "-")
        if has_discards:
            row.append(_KEPT.format_map(summary["kept"]) if summary else "")
        rows.append(row)

    notes = _meanings([reading.kind for reading, _ in lines])
    notes += dict.fromkeys(doubt for summary in summaries for doubt in summary["doubts"])
    if len(lines) > len(summaries):
        notes.append("x+z: the sum of the two memories, which is the figure to quote.")
    if not all(summary["rounds"] for summary in summaries):
        notes.append("Give --rounds for the rates per round.")
    return "\n".join([align(rows), "", *notes])


def format_curves(curves: Sequence[Curve]) -> str:
    """A table of each curve's pseudo-threshold, its rate at p = 0.001, and its qubits.

    Args:
        curves: From `estimate_curves` or `read_curves`.

    Returns:
        Plain text, with what its words mean. "-" stands for a figure that the points do not give.
    """
    rows = [["code", "pseudo-threshold", f"rate at p = {REFERENCE_P}", "qubits", "surface codes"]]
    shown: list[CurvePoint | None] = []
    for name, curve in zip(curve_names(curves), curves, strict=True):
        threshold = curve.pseudo_threshold()
        own = curve.rate_at(REFERENCE_P)
        shown += [threshold, own]
        surface = f"{curve.surface_qubits} (d = {curve.surface_distance})"
        rows.append(
            [
                name,
                f"{threshold.p:.2g} {threshold.kind}" if threshold else "-",
                f"{own.rate:.1e} [{own.low:.1e}, {own.high:.1e}] {own.kind}" if own else "-",
                str(curve.qubits or "-"),
                surface if curve.surface_qubits else "-",
            ]
        )
    notes = [f"Rates are {quantity(curves)}."] if curves else []
    notes += _meanings([point.kind for point in shown if point])
    if any(curve.surface_qubits for curve in curves):
        notes.append("surface codes: the qubits that they need to do as well, extrapolated in d.")
    return "\n".join([align(rows), "", *notes])


def _meanings(kinds: Sequence[str]) -> list[str]:
    return [f"{kind}: {text}" for kind, text in _MEANINGS.items() if kind in kinds]


def quantity(curves: Sequence[Curve]) -> str:
    """What these curves' rates are."""
    units = {curve.unit for curve in curves}
    if len(units) > 1:
        raise ValueError("These curves have different units. Read their files in one call.")
    basis, *others = {str(curve.labels.get("basis")) for curve in curves}
    memories = {"x": ", X", "z": ", Z", "x+z": ", X + Z"}.get(basis, "") if not others else ""
    return f"failures per {units.pop()}{memories}"


def curve_names(curves: Sequence[Curve]) -> list[str]:
    """Each curve's code or file, and as few of its other labels as tell it from the rest."""
    differing = shown_keys([curve.labels for curve in curves])
    keys = [key for key in differing if key in ("noise", "basis", "decoder")]

    def distinct(*more: str) -> int:
        chosen = [*_NAME_KEYS, *keys, *more]
        return len({str([curve.labels.get(key) for key in chosen]) for curve in curves})

    for key in differing:
        if distinct(key) > distinct():
            keys.append(key)

    def name(labels: dict[str, Json]) -> str:
        words = [str(labels[key]) for key in _NAME_KEYS if key in labels]
        for key in (key for key in keys if key in labels):
            words.append(labels[key] if key == "decoder" else f"{key}={labels[key]}")
        return ", ".join(words) or str(labels["decoder"])

    return [name(curve.labels) for curve in curves]
