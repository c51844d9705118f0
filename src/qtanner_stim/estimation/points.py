"""Many estimates in one run, each saved as it goes so that the run can resume."""

import collections
import re
import time
from pathlib import Path
from typing import NamedTuple

import sinter
import stim

from .._util.file_locks import locking
from .._util.files import prefix_errors_with
from .._util.progress import progress_bar, tell
from .._util.types import Json
from .._util.version import VERSION
from ..circuits.metadata import circuit_size
from ..formats.estimate_files import pack_state, read_estimates, unpack_state, write_estimates
from ..sampling.tally import Postselection
from ..workers.interrupts import deferring_interrupts
from ..workers.pool import Workers
from .budget import Budget
from .evidence import Evidence
from .identity import find_saved, identify
from .planning import Planner
from .result import conclude, per_round_and_qubit
from .simulation import Simulation

_SECONDS_BETWEEN_SAVES = 10
_ROUNDS_IN_NAME = re.compile(r"(?:^|[_-])r(?:ounds)?(\d{1,9})(?=[_-]|$)")


class Point(NamedTuple):
    """One circuit under one decoder.

    Attributes:
        rounds: The circuit's, if the user gave them.
    """

    task: sinter.Task
    name: str
    decoder: sinter.Decoder
    rounds: int | None = None


class EstimateRun:
    """Estimates points one after another. With a path, each starts from what that file holds."""

    def __init__(self, workers: Workers, seed: int, path: Path | None, *, progress: bool) -> None:
        self._workers = workers
        self._seed = seed
        self._path = path
        self._progress = progress
        self._summaries: dict[tuple[str, str], dict[str, Json]] = {}

    @property
    def summaries(self) -> list[dict[str, Json]]:
        """The figures of each point that has begun, as in the results file."""
        return list(self._summaries.values())

    def estimate(self, point: Point, budget: Budget) -> tuple[dict[str, Json], float]:
        """Bring a point up to the budget. Returns its figures, and the share of that it used."""
        simulation = Simulation.of_task(point.task, point.name, point.decoder, self._seed)
        identity = identify(point.task, point.name, point.decoder, simulation, self._workers) | {
            "seed": self._seed,
            "made_by": VERSION,
            "planned_in": "seconds" if budget.is_timed else "shots",
            "max_shots": budget.max_shots,
        }
        title = _title(point)
        evidence = self._resume(identity, title)
        description = _describe(point)
        key = (str(identity["circuit_id"]), point.name)

        def save() -> None:
            if evidence.direct.shots:
                with deferring_interrupts():
                    self._summaries[key] = _summary(evidence, description)
                    self._write(self._summaries[key], identity, evidence)

        last_save = time.monotonic()
        with progress_bar(
            total=1,
            desc=title,
            bar_format="{desc}: {percentage:3.0f}%|{bar:10}|{postfix}",
            leave=False,
            disable=not self._progress,
        ) as bar:
            try:
                for step in Planner(simulation, evidence, budget, self._workers).steps():
                    bar.n = min(budget.used(evidence), 1)
                    bar.set_postfix_str(f"{step}, {conclude(evidence)}")
                    if time.monotonic() > last_save + _SECONDS_BETWEEN_SAVES:
                        save()
                        last_save = time.monotonic()
            finally:
                save()
        return self._summaries[key], budget.used(evidence)

    def _resume(self, identity: dict[str, Json], title: str) -> Evidence:
        if self._path is None:
            return Evidence()
        saved, news = find_saved(read_estimates(self._path), identity)
        if news:
            tell(f"{title}: {news}")
        with prefix_errors_with(self._path):
            return Evidence() if saved is None else unpack_state(Evidence, saved.get("evidence"))

    def _write(
        self, summary: dict[str, Json], identity: dict[str, Json], evidence: Evidence
    ) -> None:
        if self._path is None:
            return
        own = summary | identity | {"evidence": pack_state(evidence)}
        with locking(self._path):  # Another run may be adding its own estimates.
            estimates = read_estimates(self._path)
            old, _ = find_saved(estimates, identity)
            if old is None:
                estimates.append(own)
            elif unpack_state(Evidence, old.get("evidence")).decoded <= evidence.decoded:
                # Otherwise a twin of this run has got further.
                estimates[estimates.index(old)] = own
            write_estimates(self._path, estimates)


def _title(point: Point) -> str:
    metadata = point.task.json_metadata
    words = [str(metadata[key]) for key in ("code", "path") if key in metadata]
    words += [f"{key}={metadata[key]}" for key in ("basis", "p") if key in metadata]
    return ", ".join([*words, point.name])


def stated_count(metadata: dict[str, Json], *keys: str) -> int | None:
    """The first of these keys whose value is a positive integer."""
    values = (metadata.get(key) for key in keys)
    return next((value for value in values if type(value) is int and value > 0), None)


def _describe(point: Point) -> dict[str, Json]:
    """What the results file says of the point itself."""
    circuit = point.task.circuit
    metadata = point.task.json_metadata
    size = circuit_size(circuit)
    stated_rounds = stated_count(metadata, "rounds", "r") or _rounds_in_name(point)
    return {
        "decoder": point.name,
        "metadata": metadata,
        "rounds": point.rounds or size.rounds or stated_rounds,
        "logical_qubits": size.logical_qubits
        or stated_count(metadata, "k")
        or circuit.num_observables,
        # Stim's own circuits leave gaps in their numbering, and give coordinates to the rest.
        "qubits": len(circuit.get_final_qubit_coordinates()) or circuit.num_qubits,
        "postselected": any(mask is not None for mask in Postselection.of(point.task)),
    }


def _rounds_in_name(point: Point) -> int | None:
    """The 12 of `bb_r12_p0.001.stim`, if the circuit bears it out. An r may mean anything."""
    found = _ROUNDS_IN_NAME.search(Path(str(point.task.json_metadata.get("path", ""))).stem)
    if found is None:
        return None
    rounds = int(found[1])
    return (
        rounds if max(_times_measured(point.task.circuit).values(), default=0) == rounds else None
    )


def _times_measured(circuit: stim.Circuit) -> collections.Counter[int]:
    """For each qubit, how often it is measured on its own."""
    counts: collections.Counter[int] = collections.Counter()
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            for qubit, count in _times_measured(item.body_copy()).items():
                counts[qubit] += count * item.repeat_count
        elif item.name in ("M", "MX", "MY", "MR", "MRX", "MRY"):
            counts.update(target.value for target in item.targets_copy())
    return counts


def _summary(evidence: Evidence, description: dict[str, Json]) -> dict[str, Json]:
    result = conclude(evidence)
    rounds = description["rounds"]
    per_shot = {"rate": result.rate, "low": result.low, "high": result.high}
    pieces = {
        key: per_round_and_qubit(value, rounds or 1, description["logical_qubits"])
        for key, value in per_shot.items()
    }
    return {
        **description,
        **per_shot,
        "reliable": result.reliable,
        "method": result.method,
        "doubts": list(result.doubts),
        "per_round": rounds and {key: pair[0] for key, pair in pieces.items()},
        "per_round_and_qubit": rounds and {key: pair[1] for key, pair in pieces.items()},
        "kept": {"rate": result.kept_share, "low": result.kept_low, "high": result.kept_high},
        "counted_shots": result.counted_shots,
        "counted_failures": result.counted_failures,
        "seconds": result.seconds,
        "lightest_failures": [failure.faults for failure in evidence.lightest],
    }
