"""Many estimates in one run, each saved as it goes so that the run can resume."""

import dataclasses
import functools
import re
import time
from collections.abc import Sequence
from pathlib import Path

import sinter

from .._util.file_locks import locking
from .._util.files import prefix_errors_with
from .._util.progress import bar_type, tell
from .._util.types import Json
from .._util.version import VERSION
from ..formats.estimate_files import pack_state, read_estimates, unpack_state, write_estimates
from ..sampling.decoders import DecoderOrSampler
from ..workers.interrupts import deferring_interrupts
from ..workers.pool import Workers
from .budget import Budget
from .estimator import gather
from .evidence import Evidence
from .experiment import Experiment
from .identity import find_saved, identify
from .result import conclude, per_round_and_qubit

_SECONDS_BETWEEN_SAVES = 10
_ROUNDS_IN_NAME = re.compile(r"(?:^|[_-])r(?:ounds)?(\d{1,9})(?=[_-]|$)")
_P_IN_NAME = re.compile(r"(?:^|[_-])p(\d*\.\d+|\d+(?:\.\d+)?e-\d+)(?=[_-]|$)")


@dataclasses.dataclass
class Point:
    """One circuit under one decoder.

    Attributes:
        rounds: The circuit's, if the user gave them. Otherwise its metadata may.
    """

    task: sinter.Task
    name: str
    decoder: DecoderOrSampler
    rounds: int | None = None
    evidence: Evidence = dataclasses.field(default_factory=Evidence)

    @functools.cached_property
    def labels(self) -> dict[str, Json]:
        """The metadata, with p and the rounds of a file named like `bb_r12_p0.001.stim`."""
        labels = dict(self.task.json_metadata)
        stem = Path(str(labels.get("path", ""))).stem
        if found := _P_IN_NAME.search(stem):
            labels.setdefault("p", float(found[1]))
            labels["path"] = stem[: found.start()] + stem[found.end() :]
        if found := _ROUNDS_IN_NAME.search(stem):
            labels.setdefault("rounds", int(found[1]))
        return labels

    def summary(self) -> dict[str, Json]:
        """The figures, as in the results file."""
        result = conclude(self.evidence)
        rounds = self.rounds or self._count("rounds") or self._count("r")
        qubits = self._count("k") or self.task.circuit.num_observables
        per_shot = {"rate": result.rate, "low": result.low, "high": result.high}
        pieces = {key: per_round_and_qubit(per_shot[key], rounds or 1, qubits) for key in per_shot}
        return {
            "decoder": self.name,
            "metadata": self.task.json_metadata,
            **per_shot,
            "reliable": result.reliable,
            "method": result.method,
            "doubts": list(result.doubts),
            "rounds": rounds,
            "logical_qubits": qubits,
            "per_round": rounds and {key: pair[0] for key, pair in pieces.items()},
            "per_round_and_qubit": rounds and {key: pair[1] for key, pair in pieces.items()},
            "kept": {"rate": result.kept_share, "low": result.kept_low, "high": result.kept_high},
            "counted_shots": result.counted_shots,
            "counted_failures": result.counted_failures,
            "seconds": result.seconds,
            "lightest_failures": [failure.faults for failure in self.evidence.lightest],
        }

    def _count(self, key: str) -> int | None:
        value = self.labels.get(key)
        return value if isinstance(value, int) and value > 0 else None


def estimate_points(
    points: Sequence[Point],
    budget: Budget,
    seed: int,
    workers: Workers,
    path: Path,
    *,
    progress: bool,
) -> None:
    """Bring each point's evidence up to the budget, starting from what the file holds."""
    for number, point in enumerate(points, 1):
        title = f"Estimate {number} of {len(points)}"
        experiment = Experiment.of_task(point.task, point.name, point.decoder, seed)
        identity = identify(point.task, point.name, point.decoder, experiment, workers) | {
            "seed": seed,
            "made_by": VERSION,
            "planned_in": "seconds" if budget.is_timed else "shots",
            "max_shots": budget.max_shots,
        }
        saved, news = find_saved(read_estimates(path), identity)
        if saved is not None:
            with prefix_errors_with(path):
                point.evidence = unpack_state(Evidence, saved.get("evidence"))
        if news:
            tell(f"{title}: {news}")
        last_save = time.monotonic()
        with bar_type()(
            total=1,
            desc=title,
            bar_format="{desc}: {percentage:3.0f}%|{bar:10}|{postfix}",
            leave=False,
            disable=not progress,
        ) as bar:
            try:
                for step in gather(experiment, point.evidence, budget, workers):
                    bar.n = min(budget.used(point.evidence), 1)
                    bar.set_postfix_str(f"{step}, {conclude(point.evidence)}")
                    if time.monotonic() > last_save + _SECONDS_BETWEEN_SAVES:
                        _save(point, identity, path)
                        last_save = time.monotonic()
            finally:
                _save(point, identity, path)


def _save(point: Point, identity: dict[str, Json], path: Path) -> None:
    if not point.evidence.levels[0].shots:
        return
    with deferring_interrupts():
        own = point.summary() | identity | {"evidence": pack_state(point.evidence)}
        with locking(path):  # Another run may be adding its own estimates.
            estimates = read_estimates(path)
            old, _ = find_saved(estimates, identity)
            if old is None:
                estimates.append(own)
            elif unpack_state(Evidence, old.get("evidence")).decoded <= point.evidence.decoded:
                # Otherwise a twin of this run has got further.
                estimates[estimates.index(old)] = own
            write_estimates(path, estimates)
