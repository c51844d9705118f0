"""Estimating a code against p: choosing the points, and sharing the time among them."""

import dataclasses
import functools
import math
import statistics
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias, Unpack

import numpy as np
import sinter

from .._util.files import PathLike, check_writable
from .._util.types import Json
from .._util.validation import integer
from ..circuits.metadata import circuit_metadata
from ..circuits.noise import CODE_CAPACITY, NoiseOptions, noise_model
from ..codes.css import CSSCode, require_code
from ..distance.bounds import distance_bound
from ..experiments.memory import memory_circuit
from ..sampling.decoders import named_decoders
from ..sampling.tasks import task_of
from ..workers.pool import start_workers
from .budget import DEFAULT_SECONDS, SWEEP_SECONDS, Budget
from .curves import Curve, curves_of
from .estimator import one_decoder
from .fit import MIN_POINTS
from .intervals import Interval
from .points import EstimateRun, Point
from .readings import UNITS, of_estimate, sum_of_memories
from .surface_codes import REFERENCE_P, SURFACE_DISTANCES, SURFACE_KEY, surface_code

TasksAt: TypeAlias = Callable[[float], list[sinter.Task]]
"""A code's circuits at one p: one for each basis."""

_FAILURES_PER_POINT = 200
"""They give ±14%. The time for more is better spent on a lower p."""
_WORTH_COUNTING = 20
"""Failures. If so many are expected, a search for logical errors would not repay its time."""

# Shares of the budget.
_SCOUTING_SHARE = 0.06
_MIN_DESCENT_SHARE = 0.5
_REFERENCE_SHARE = 0.2
_SURFACE_SHARE = 0.1

_ROUND_NUMBERS = (10, 11, 12, 14, 16, 18, 20, 22, 25, 28, 32, 36, 40, 45, 50, 56, 63, 71, 80, 90)
_GRID = [float(f"{number}e{power}") for power in range(-7, -1) for number in _ROUND_NUMBERS]
"""Every p is one of these, about 12% apart, so that a rerun meets the same ones and resumes."""
_GRID_RATIO = 10 ** (1 / len(_ROUND_NUMBERS))
_FIRST_AND_HIGHEST_P = {
    "flip": (0.04, 0.45),
    "depolarize": (0.063, 0.71),
    "phenomenological": (0.022, 0.45),
    "uniform": (0.0045, 0.2),
    "si1000": (0.0028, 0.1),
}
_FALL_PER_POINT = 5.0
_LEAST_RISE = 1.5
_USUAL_SLOPE = 8.0
_MAX_GRID_STEPS = 6
_MAX_POINTS = 12
_SATURATED = 0.9
"""With more failures per shot, the rate per round can hardly be measured."""


class _Result(NamedTuple):
    """What a sweep knows of one p, over all bases.

    Attributes:
        rate: Per round and logical qubit.
        spent: The share of the budget that it took.
        failures: Those that were counted.
    """

    rate: Interval
    is_reliable: bool
    is_saturated: bool
    spent: float
    failures: int


class Sweep:
    """Estimates one code under one decoder, from its pseudo-threshold down, and at p = 0.001.

    Args:
        budget: For each basis, over all points.
    """

    def __init__(
        self,
        run: EstimateRun,
        tasks_at: TasksAt,
        name: str,
        decoder: sinter.Decoder,
        budget: Budget,
    ) -> None:
        self._run = run
        self._tasks_at = tasks_at
        self._point = functools.partial(Point, name=name, decoder=decoder)
        self._budget = dataclasses.replace(budget, max_failures=_FAILURES_PER_POINT)
        self._results: dict[float, _Result] = {}

    def take(self, noise: str) -> None:
        """Estimate every point."""
        self._climb(*_FIRST_AND_HIGHEST_P[noise])
        self._descend()
        if REFERENCE_P not in self._reliable():
            self._estimate(REFERENCE_P, max(self._left(), _REFERENCE_SHARE), only_count=False)

    def _left(self) -> float:
        return 1 - sum(result.spent for result in self._results.values())

    def _reliable(self) -> list[float]:
        return [p for p, result in self._results.items() if result.is_reliable]

    def _estimate(self, p: float, share: float, *, only_count: bool) -> _Result:
        """Spend up to this share of the budget on each basis at this p."""
        budget = dataclasses.replace(self._budget.times(share), only_count=only_count)
        runs = [self._run.estimate(self._point(task), budget) for task in self._tasks_at(p)]
        readings = [of_estimate(summary) for summary, _ in runs]
        total = sum_of_memories(readings) or readings[0]
        self._results[p] = _Result(
            rate=total.rates[UNITS[0]],
            is_reliable=total.kind != "guess" and total.rates["shot"].rate > 0,
            is_saturated=any(each.rates["shot"].rate > _SATURATED for each in readings),
            spent=share * statistics.mean(used for _, used in runs),
            failures=sum(summary["counted_failures"] for summary, _ in runs),
        )
        return self._results[p]

    def _climb(self, p: float, highest: float) -> None:
        """Go up in short counts, until a point lies above the break-even line."""
        while True:
            result = self._estimate(p, _SCOUTING_SHARE, only_count=True)
            is_above = result.is_saturated or (result.is_reliable and result.rate.rate >= p)
            if is_above or p >= highest or self._left() < _MIN_DESCENT_SHARE:
                return
            # The upper limit says how far the rate can safely rise.
            rise = max(
                p / (result.rate.high or p), _LEAST_RISE if result.is_reliable else _FALL_PER_POINT
            )
            p = min(self._moved(p, rise), highest)

    def _descend(self) -> None:
        """Go down from the lowest reliable point, until one is not."""
        p = min(self._reliable(), default=min(self._results))
        while len(self._results) < _MAX_POINTS and p > _GRID[0]:
            left = self._left() - _REFERENCE_SHARE
            if left < _SCOUTING_SHARE:
                return
            # The last point that the fit needs may take all that is left.
            share = left if len(self._reliable()) == MIN_POINTS - 1 else left / 2
            last = self._results[p]
            expected = last.failures / _FALL_PER_POINT * share / last.spent
            lower = self._moved(p, 1 / _FALL_PER_POINT)
            p = REFERENCE_P if lower < REFERENCE_P < p else lower
            if not self._estimate(p, share, only_count=expected >= _WORTH_COUNTING).is_reliable:
                return

    def _moved(self, p: float, factor: float) -> float:
        """The p of the grid at which the rate should be about this many times that at `p`."""
        usable = [q for q in self._reliable() if not self._results[q].is_saturated]
        slope = _USUAL_SLOPE
        if len(usable) > 1:
            one, other = sorted(usable, key=lambda q: abs(math.log(q / p)))[:2]
            ratio = self._results[one].rate.rate / self._results[other].rate.rate
            slope = max(math.log(ratio, one / other), 1)
        steps = np.clip(round(abs(math.log(factor, _GRID_RATIO)) / slope), 1, _MAX_GRID_STEPS)
        place = _GRID.index(p) + int(steps if factor > 1 else -steps)
        return _GRID[min(max(place, 0), len(_GRID) - 1)]


def usual_rounds(code: CSSCode, noise: str) -> int:
    """d rounds, as papers take them, or one where the outcomes are perfect."""
    if noise in CODE_CAPACITY:
        return 1
    return code.claimed_distance or distance_bound(code).weight


def memory_tasks(
    code: CSSCode,
    p: float,
    *,
    noise: str,
    bases: Iterable[str],
    rounds: int | None = None,
    schedule: str = "tuned",
    **options: Unpack[NoiseOptions],
) -> list[sinter.Task]:
    """The memory circuit of each basis, with the metadata that the command line gives it."""
    settings: dict[str, Json] = {"noise": noise, "p": p, "rounds": rounds, "schedule": schedule}
    return [
        task_of(
            memory_circuit(code, basis=basis, **settings, **options),
            circuit_metadata(code, basis=basis, detectors="all", **settings, **options),
        )
        for basis in bases
    ]


def estimate_surface_codes(
    run: EstimateRun,
    budget: Budget,
    noise: str,
    bases: Sequence[str],
    **options: Unpack[NoiseOptions],
) -> None:
    """Estimate the small surface codes at p = 0.001, which the tables compare every code with."""
    budget = dataclasses.replace(budget.times(_SURFACE_SHARE), max_failures=_FAILURES_PER_POINT)
    [(name, decoder)] = named_decoders(["qtanner"]).items()
    for distance in SURFACE_DISTANCES:
        rounds = 1 if noise in CODE_CAPACITY else distance
        code = surface_code(distance)
        for task in memory_tasks(
            code, REFERENCE_P, noise=noise, bases=bases, rounds=rounds, **options
        ):
            task.json_metadata[SURFACE_KEY] = distance
            run.estimate(Point(task, name, decoder), budget)


def estimate_curves(
    codes: Iterable[CSSCode],
    *,
    noise: str,
    p: Sequence[float] | None = None,
    rounds: int | None = None,
    bases: Sequence[str] = ("x", "z"),
    schedule: str = "tuned",
    decoder: str | sinter.Decoder = "qtanner",
    max_seconds: float | None = None,
    max_shots: int | None = None,
    seed: int = 0,
    processes: int | None = 1,
    path: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[NoiseOptions],
) -> list[Curve]:
    """Estimate the logical error rate of each code's memory against p, as `estimate` does.

    Args:
        codes: Any CSS codes, with different names.
        noise: As for `memory_circuit`, whose `idle_scale`, `erasure` and the like are `options`.
        p: The strengths of the noise. By default they go from the pseudo-threshold down, and
            include 0.001, where surface codes are estimated too.
        rounds: By default the code's distance, or 1 for flip and depolarize.
        bases: The memories. X and Z are summed.
        schedule: As for `memory_circuit`.
        decoder: The name of one of our decoders or sinter's, or any `sinter.Decoder`.
        max_seconds: For each code and basis, by default 300. If `p` is given, for each circuit,
            by default 120.
        max_shots: A limit in shots instead, so that the result repeats exactly.
        seed: Another seed draws other faults.
        processes: Local workers. None gives one per core.
        path: A JSON file that keeps the estimates, and from which a later call resumes.
        progress: Whether to show a bar on standard error.

    Returns:
        A curve for each code, to give to `plot_curves` and `format_curves`.

    Example:
        >>> from qtanner_stim import get_code
        >>> code = get_code("rbd-36-8")
        >>> [curve] = estimate_curves([code], noise="flip", p=[0.02, 0.03, 0.05], max_shots=5_000)
        >>> curve.rate_at(0.05).kind, curve.rate_at(0.001).kind
        ('counted', 'fitted')
    """
    if isinstance(codes, CSSCode) or not isinstance(p, Iterable | None) or not bases:
        raise ValueError('Give lists, as in estimate_curves([code], p=[0.001], bases=["z"]).')
    codes = list(map(require_code, codes))
    if len({(code.name, code.n, code.k) for code in codes}) < len(codes):
        raise ValueError("Two codes have the same name. Set `code.name` to tell them apart.")
    for strength in [REFERENCE_P] if p is None else p:
        noise_model(noise, strength, **options)
    name, chosen = one_decoder(decoder)
    budget = Budget.of(max_seconds, max_shots, SWEEP_SECONDS if p is None else DEFAULT_SECONDS)
    if path is not None:
        path = Path(path)
        check_writable(path)
    with start_workers(None, processes) as workers:
        run = EstimateRun(workers, integer("seed", seed), path, progress=progress)
        for code in codes:
            tasks_at = functools.partial(
                memory_tasks,
                code,
                noise=noise,
                bases=bases,
                rounds=usual_rounds(code, noise) if rounds is None else rounds,
                schedule=schedule,
                **options,
            )
            if p is None:
                Sweep(run, tasks_at, name, chosen, budget).take(noise)
            else:
                for task in (task for strength in p for task in tasks_at(strength)):
                    run.estimate(Point(task, name, chosen), budget)
        if p is None:
            estimate_surface_codes(run, budget, noise, bases, **options)
    return curves_of(map(of_estimate, run.summaries))
