"""One error rate with its labels, from an estimate or from sinter's counts, and sums of X and Z."""

import csv
import dataclasses
import io
import json
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, TypeAlias

import msgspec
import sinter

from .._util.files import PathLike, decode_text, prefix_errors_with, read_bytes
from .._util.types import Json
from .._util.version import VERSION, VERSION_COUNT
from ..formats.estimate_files import StoredEstimate, parse_estimates
from ..formats.results import BOTH_MEMORIES, metadata_of
from .intervals import MAX_RELIABLE_WIDTH, Interval, of_count
from .points import stated_count
from .result import per_round_and_qubit

Kind: TypeAlias = Literal["counted", "estimated", "guess", "fitted"]
Unit: TypeAlias = Literal["round and logical qubit", "round", "shot"]
UNITS: tuple[Unit, ...] = ("round and logical qubit", "round", "shot")

_P_IN_NAME = re.compile(r"(?:^|[_-])p=?(\d*\.\d+(?:e-\d+)?|\d+e-\d+)(?=[_,-]|$)")


@dataclasses.dataclass(frozen=True)
class Reading:
    """The error rate of one circuit under one decoder, or the sum of two.

    Attributes:
        labels: The circuit's metadata, and the decoder's name.
        rates: In each unit that is known.
        lightest: The faults of the lightest failure that was found.
        origin: What else could make two readings differ, such as the release that made them.
    """

    labels: dict[str, Json]
    rates: dict[Unit, Interval]
    kind: Kind
    logical_qubits: int | None = None
    qubits: int | None = None
    lightest: int | None = None
    origin: dict[str, str] = dataclasses.field(default_factory=dict)

    @property
    def p(self) -> float | None:
        """The strength of the noise, if that can stand on a logarithmic axis."""
        p = self.labels.get("p")
        return float(p) if isinstance(p, int | float) and 0 < p < math.inf else None

    def key(self, *without: str) -> str:
        """Equal for two readings whose other labels are."""
        return json.dumps(
            {k: v for k, v in self.labels.items() if k not in without}, sort_keys=True
        )

    def plus(self, other: "Reading") -> "Reading":
        """The sum of the X and the Z memory."""
        rates = {u: self.rates[u].plus(other.rates[u]) for u in self.rates if u in other.rates}
        # A guess has true limits, so one that is far below the other memory does no harm.
        kind: Kind = "guess"
        if rates["shot"].width <= MAX_RELIABLE_WIDTH:
            larger = max(self, other, key=lambda each: each.rates["shot"].rate)
            kind = "counted" if larger.kind == "counted" else "estimated"
        lightest = min(filter(None, (self.lightest, other.lightest)), default=None)
        labels = self.labels | {"basis": BOTH_MEMORIES}
        return dataclasses.replace(self, labels=labels, rates=rates, kind=kind, lightest=lightest)


def sum_of_memories(readings: Sequence[Reading]) -> Reading | None:
    """X plus Z, if these readings of one code at one p hold both."""
    x, z = ([each for each in readings if each.labels.get("basis") == basis] for basis in "xz")
    return x[0].plus(z[0]) if x and z else None


def of_estimate(estimate: dict[str, Json], rounds: int | None = None) -> Reading:
    """From an estimate as it is stored. `rounds` serve if it has none."""
    stored = msgspec.convert(estimate, StoredEstimate)
    per_shot = Interval(stored.rate, stored.low, stored.high)
    kind: Kind = "counted" if stored.method == "counted" else "estimated"
    if not stored.reliable:
        kind = "guess"
        # Files of version 1 and 2 hold an upper limit from a model, and no count has checked it.
        counted = of_count(stored.counted_failures, stored.counted_shots)
        per_shot = per_shot._replace(high=max(counted.high, stored.rate))
    labels = _labels(stored.metadata, stored.decoder)
    if stored.postselected:
        labels["postselected"] = True
    return Reading(
        labels,
        _in_each_unit(per_shot, stored.rounds or rounds, stored.logical_qubits),
        kind,
        stored.logical_qubits,
        stored.qubits,
        min(map(len, stored.lightest_failures), default=None),
        {"id": stored.strong_id, "release": stored.made_by, "source": stored.decoder_source[:6]},
    )


def of_counts(stats: sinter.TaskStats, rounds: int | None, logical_qubits: int | None) -> Reading:
    """From a row of sinter's. `rounds` and `logical_qubits` serve if its metadata has none."""
    metadata = metadata_of(stats) or {"metadata": stats.json_metadata}
    prefix = VERSION_COUNT.removesuffix(VERSION)
    releases = sorted(
        key.removeprefix(prefix) for key in stats.custom_counts if key.startswith(prefix)
    )
    per_shot = of_count(stats.errors, stats.shots - stats.discards)
    rounds = stated_count(metadata, "rounds", "r") or rounds
    logical_qubits = stated_count(metadata, "k") or logical_qubits
    return Reading(
        _labels(metadata, stats.decoder),
        _in_each_unit(per_shot, rounds, logical_qubits),
        "counted" if per_shot.width <= MAX_RELIABLE_WIDTH else "guess",
        logical_qubits,
        origin={"id": stats.strong_id, "release": " and ".join(releases)},
    )


def read_readings(path: PathLike, rounds: int | None, logical_qubits: int | None) -> list[Reading]:
    """Those in a file of estimates, or in a CSV of sinter's."""
    data = read_bytes(path)
    with prefix_errors_with(path):
        text = decode_text(data)
        if text.lstrip().startswith("{"):
            readings = [of_estimate(each, rounds) for each in parse_estimates(text)]
        else:
            readings = [of_counts(each, rounds, logical_qubits) for each in _parse_counts(text)]
    for reading in readings:
        reading.origin["file"] = str(path)
    return readings


def _parse_counts(text: str) -> list[sinter.TaskStats]:
    try:
        return list(sinter.read_stats_from_csv_files(io.StringIO(text)))
    except (ValueError, TypeError, KeyError, AssertionError, csv.Error):
        raise ValueError(
            "This is neither a file of estimates nor a CSV as sinter writes it. That has commas "
            "between its cells, and begins with the header shots,errors,discards."
        ) from None


def _labels(metadata: dict[str, Json], decoder: str) -> dict[str, Json]:
    """Files such as `bb_p0.001.stim` and `bb_p0.002.stim` get one name, and each its p."""
    labels = metadata | {"decoder": decoder}
    if labels.get("basis") in ("X", "Z"):
        labels["basis"] = labels["basis"].lower()
    if isinstance(path := labels.get("path"), str):
        stem = Path(path).stem
        if found := _P_IN_NAME.search(stem):
            labels.setdefault("p", float(found[1]))
            stem = stem[: found.start()] + stem[found.end() :]
        labels["path"] = str(Path(path).parent / stem)
    return labels


def _in_each_unit(
    per_shot: Interval, rounds: int | None, qubits: int | None
) -> dict[Unit, Interval]:
    rates: dict[Unit, Interval] = {"shot": per_shot}
    if rounds:
        pairs = [per_round_and_qubit(value, rounds, qubits or 1) for value in per_shot]
        rates["round"] = Interval(*(pair[0] for pair in pairs))
        if qubits:
            rates["round and logical qubit"] = Interval(*(pair[1] for pair in pairs))
    return rates
