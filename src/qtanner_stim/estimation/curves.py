"""Error rates against p: one curve for each code, decoder and setting, with X and Z summed."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._util.files import PathLike
from .._util.types import Json
from .._util.validation import integer
from .fit import MIN_POINTS, Fit
from .intervals import Interval
from .readings import UNITS, Kind, Reading, Unit, read_readings, sum_of_memories
from .surface_codes import REFERENCE_P, SURFACE_KEY, matching_distance, surface_qubits

_MAX_EXTRAPOLATION = 1.5
"""A pseudo-threshold is taken from the fit only within this factor of the points."""
_CROSSING_STEPS = 400


class CurvePoint(NamedTuple):
    """An error rate at one p.

    Attributes:
        p: The strength of the noise. None if the circuit does not state it.
        rate: Failures in the curve's unit.
        low: The lower end of its 95% interval, or of the fit's band.
        high: The upper end.
        kind: "counted", "estimated" or "fitted", or "guess" if only the limits can be quoted.
    """

    p: float | None
    rate: float
    low: float
    high: float
    kind: Kind


@dataclasses.dataclass(frozen=True)
class Curve:
    """The logical error rate of one code under one decoder, against p.

    Attributes:
        labels: The circuits' metadata but for p, and the decoder. The basis of a sum is "x+z".
        unit: What the failures are for: each "round and logical qubit", or else, if some curve
            lacks those numbers, each "round" or "shot".
        points: By rising p.
        qubits: Those of the circuit, if known.
        lightest: The faults of the lightest failure that was found, which is the fit's power of p.
        surface_distance: The least distance of a surface code that does as well at p = 0.001,
            if those were estimated under the same noise.
        surface_qubits: The qubits of one such surface code for each logical qubit.
    """

    labels: dict[str, Json]
    unit: Unit
    points: tuple[CurvePoint, ...]
    qubits: int | None = None
    lightest: int | None = None
    surface_distance: int | None = None
    surface_qubits: int | None = None

    @functools.cached_property
    def _reliable(self) -> list[tuple[float, Interval]]:
        return [
            (point.p, Interval(point.rate, point.low, point.high))
            for point in self.points
            if point.p and point.rate and point.kind != "guess"
        ]

    @functools.cached_property
    def _fit(self) -> Fit | None:
        floors = [(point.p, point.low) for point in self.points if point.p and point.low]
        has_enough = len(self._reliable) >= MIN_POINTS
        return Fit(self._reliable, self.lightest, floors) if has_enough else None

    def fitted(self, p: Sequence[float]) -> list[CurvePoint]:
        """The fit at each p. There is none without three reliable points."""
        if self._fit is None:
            return []
        columns = (column.tolist() for column in self._fit(np.array(p, float)))
        rows = zip(p, *columns, strict=True)
        return [CurvePoint(at, rate, low, high, "fitted") for at, rate, low, high in rows]

    def rate_at(self, p: float) -> CurvePoint | None:
        """A reliable point at this p, or else the fit, or else a guess."""
        there = [point for point in self.points if point.p == p]
        reliable = [point for point in there if point.kind != "guess"]
        return next(iter([*reliable, *self.fitted([p]), *there]), None)

    def pseudo_threshold(self) -> CurvePoint | None:
        """Where the rate per round and logical qubit reaches p, if that is near the points."""
        if self.unit != UNITS[0]:
            return None
        reliable = [point for point in self.points if point.rate and point.kind != "guess"]
        crossing = _crossing(reliable)
        if crossing is None and self._fit is not None:
            ends = (
                self._reliable[0][0] / _MAX_EXTRAPOLATION,
                self._reliable[-1][0] * _MAX_EXTRAPOLATION,
            )
            crossing = _crossing(self.fitted(np.geomspace(*ends, _CROSSING_STEPS).tolist()))
        return crossing


def _crossing(points: Sequence[CurvePoint]) -> CurvePoint | None:
    """Where the rate first rises through p, on a straight line in the logarithms."""
    for below, above in itertools.pairwise(points):
        if below.p and above.p and below.rate < below.p and above.rate >= above.p:
            excess = np.log([below.rate / below.p, above.rate / above.p])
            p = float(np.exp(np.interp(0, excess, np.log([below.p, above.p]))))
            low = p * min(point.low / point.rate for point in (below, above))
            high = p * max(point.high / point.rate for point in (below, above))
            return CurvePoint(p, p, low, high, below.kind)
    return None


def read_curves(
    *paths: PathLike, rounds: int | None = None, logical_qubits: int | None = None
) -> list[Curve]:
    """Read the error rates in stored results, as curves against p.

    The X and Z memories are summed. No other results are ever added: where two share a circuit and
    a decoder, the one with the narrower interval is taken.

    Args:
        paths: Files that `estimate` wrote, and CSVs from `compare`, `collect` or sinter.
        rounds: For the results that do not state theirs.
        logical_qubits: The same. A CSV states them as `k`.

    Returns:
        A curve for each decoder, and each setting of the metadata other than p.

    Example:
        After `qtanner-stim estimate bb-144-12 --noise uniform --out-dir out`::

            [curve] = read_curves("out/estimate.json")
            print(curve.rate_at(0.001), curve.pseudo_threshold())
    """
    if rounds is not None:
        rounds = integer("rounds", rounds, 1)
    if logical_qubits is not None:
        logical_qubits = integer("logical_qubits", logical_qubits, 1)
    return curves_of(
        [reading for path in paths for reading in read_readings(path, rounds, logical_qubits)]
    )


def curves_of(readings: Iterable[Reading]) -> list[Curve]:
    """Sum the memories, and join what differs only in p."""
    distinct = _one_for_each_circuit(readings)
    summed = []
    for group in _grouped(distinct, "basis"):
        total = sum_of_memories(group)
        if total is not None:
            group = [total, *(each for each in group if each.labels.get("basis") not in ("x", "z"))]
        summed += group
    surfaces = [each for each in summed if SURFACE_KEY in each.labels]
    summed = [each for each in summed if SURFACE_KEY not in each.labels]
    unit = next(unit for unit in UNITS if all(unit in each.rates for each in summed))
    return [_curve(group, unit, surfaces) for group in _grouped(summed, "p")]


def _grouped(readings: Iterable[Reading], *without: str) -> list[list[Reading]]:
    """Those whose other labels are equal, in the order of first appearance."""
    groups: dict[str, list[Reading]] = {}
    for reading in readings:
        groups.setdefault(reading.key(*without), []).append(reading)
    return list(groups.values())


def _one_for_each_circuit(readings: Iterable[Reading]) -> list[Reading]:
    labelled = [each for group in _grouped(readings, "p", "basis") for each in _told_apart(group)]
    chosen = []
    for group in _grouped(labelled):
        # A circuit that has changed, and kept its name, replaces the earlier one in its file.
        latest = [each for each in group if each.origin.get("id") == group[-1].origin.get("id")]
        chosen.append(min(latest, key=_looseness))
    return chosen


def _looseness(reading: Reading) -> tuple[float, float]:
    return reading.rates["shot"].width, reading.rates["shot"].high


def _told_apart(readings: list[Reading]) -> list[Reading]:
    """Label the readings of a curve by their origin, wherever that shows them to differ."""
    keys = [
        key
        for key in ("release", "source")
        if len({each.origin[key] for each in readings if each.origin.get(key)}) > 1
    ]
    for group in _grouped(readings):
        last_ids = {each.origin.get("file"): each.origin.get("id") for each in group}
        if len(set(last_ids.values())) > 1:
            keys.append("file")
    return [
        dataclasses.replace(each, labels=each.labels | {k: each.origin.get(k, "") for k in keys})
        for each in readings
    ]


def _curve(readings: list[Reading], unit: Unit, surfaces: list[Reading]) -> Curve:
    readings = sorted(readings, key=lambda each: each.p or 0)
    first = readings[0]
    curve = Curve(
        labels={key: value for key, value in first.labels.items() if key != "p"},
        unit=unit,
        points=tuple(CurvePoint(each.p, *each.rates[unit], each.kind) for each in readings),
        qubits=max(filter(None, (each.qubits for each in readings)), default=None),
        lightest=min(filter(None, (each.lightest for each in readings)), default=None),
    )
    own = curve.rate_at(REFERENCE_P)
    if own is None or own.kind == "guess" or unit != UNITS[0]:
        return curve
    distance = matching_distance(own.rate, curve.labels, surfaces)
    if distance is None or first.logical_qubits is None:
        return curve
    qubits = first.logical_qubits * surface_qubits(distance, curve.labels["noise"])
    return dataclasses.replace(curve, surface_distance=distance, surface_qubits=qubits)
