"""The search for a schedule: first the least depth, then the mildest hooks at that depth."""

import math

import numpy as np

from .._types import Ints
from ..algebra import gf2
from ..codes.css import CSSCode
from .colouring import sequential_schedule
from .gates import (
    RECIPE_SCHEDULE,
    Constraints,
    GateOrbits,
    Schedule,
    depth_lower_bound,
    single_gates,
)
from .hooks import MAX_QUBITS_TO_SEARCH, hook_distance, quietness
from .orbits import gate_orbits
from .sat import LayerSolver

_CONFLICTS = 60_000
"""At effort 1, on a problem of `_USUAL_CLAUSES` or fewer. Larger ones get fewer."""
_USUAL_CLAUSES = 60_000
_MAX_CLAUSES = 1_500_000
_MAX_MEETINGS = 20_000_000
_VARIATIONS = 120
_HOOK_WORK = 20_000_000
_MAX_FINALISTS = 12


def search(code: CSSCode, effort: float, seed: int) -> Schedule:
    """The best schedule found within the budget."""
    floor, known = depth_lower_bound(code.hx, code.hz), sequential_schedule(code)
    stored = RECIPE_SCHEDULE.get(code)
    if stored is not None and stored.depth <= known.depth:
        known = stored
    best: tuple[_Problem, Ints] | None = None
    for orbits in _groupings(code) if effort and floor else []:
        problem = _Problem(code, orbits, effort, seed)
        if not problem.is_affordable(floor):
            continue
        layers = problem.shortest(floor, known.depth)
        if layers is not None:
            best, known = (problem, layers), orbits.expand(layers)
        elif best is None and (start := orbits.contract(known)) is not None:
            best = problem, start
        if best is not None and (orbits.homogeneous or known.depth == floor):
            break
    return known if best is None else best[0].mildest(best[1])


def _groupings(code: CSSCode) -> list[GateOrbits]:
    """The code's symmetry if it has one, and then every gate by itself."""
    orbits, singles = gate_orbits(code), single_gates(code.hx, code.hz)
    return [singles] if orbits is None or orbits.size == singles.size else [orbits, singles]


class _Problem:
    """The search over one grouping of the gates."""

    def __init__(self, code: CSSCode, orbits: GateOrbits, effort: float, seed: int) -> None:
        self._code, self._orbits, self._effort, self._seed = code, orbits, effort, seed
        self._constraints = Constraints(code.hx, code.hz, orbits)

    def is_affordable(self, depth: int) -> bool:
        """Whether the clauses are few enough to write down."""
        if self._orbits.size * depth * 4 > _MAX_CLAUSES:
            return False
        degrees = [
            np.bincount(h.indices, minlength=h.shape[1]) for h in (self._code.hx, self._code.hz)
        ]
        if not self._orbits.homogeneous and degrees[0] @ degrees[1] > _MAX_MEETINGS:
            return False
        return self._clauses(depth) <= _MAX_CLAUSES

    def shortest(self, floor: int, to_beat: int) -> Ints | None:
        """Layers of the least depth found below `to_beat`."""
        budget = int(_CONFLICTS * self._effort * min(1, _USUAL_CLAUSES / self._clauses(floor)))
        budget = max(budget, int(4_000 * self._effort))
        best, low = None, floor
        # Bisect on a small budget, since loose depths are easy. Then work down one at a time.
        while low < to_beat:
            depth = min((low + to_beat) // 2, low + 4)
            layers, _ = self._attempt(depth, min(budget // 10, 10_000), uniform=False)
            if layers is None:
                low = depth + 1
            else:
                best, to_beat = layers, int(layers.max()) + 1
        pair = self._constraints.overlaps[0]
        heavy = len(pair) > 2.5 * (pair.max(initial=0) + 1)
        while to_beat > floor and budget > 0:
            for uniform, share in ((True, 2), (False, 1)) if heavy else ((False, 1),):
                layers, spent = self._attempt(to_beat - 1, budget // share, uniform=uniform)
                budget -= spent
                if layers is not None:
                    break
            if layers is None:
                break
            best, to_beat = layers, int(layers.max()) + 1
        return best

    def mildest(self, layers: Ints) -> Schedule:
        """Walk among schedules of this depth towards louder hooks, then compare by distance."""
        code, expand, depth = self._code, self._orbits.expand, int(layers.max()) + 1
        rng = np.random.Generator(np.random.PCG64(self._seed))
        steps = int(_VARIATIONS * self._effort * min(1, _USUAL_CLAUSES / self._clauses(depth)))
        finalists = [expand(layers)]
        stride = max(steps // min(_MAX_FINALISTS, math.ceil(2 * self._effort)), 1)
        score = quietness(code, finalists[0])
        with LayerSolver(self._constraints, depth, self._seed, uniform=False) as solver:
            for step in range(1, steps + 1):
                varied = solver.vary(layers, self._neighbourhood(layers, rng), 100)
                if varied is not None and (new := quietness(code, expand(varied))) <= score:
                    layers, score = varied, new
                if step % stride == 0:
                    finalists.append(expand(layers))
        if code.n > MAX_QUBITS_TO_SEARCH or code.k == 0:
            return expand(layers)
        work = int(_HOOK_WORK * self._effort)
        return max(reversed(finalists), key=lambda schedule: hook_distance(code, schedule, work))

    def _neighbourhood(self, layers: Ints, rng: np.random.Generator) -> Ints:
        """Orbits to move: those in a few adjacent layers, and those of a few checks or qubits."""
        cliques = self._constraints.cliques
        pivot = int(rng.random() * len(layers))
        near = np.abs(layers - layers[pivot] - rng.random() + 0.5) < 0.5 + 1.7 * rng.random()
        chosen = rng.random(cliques.shape[0]) < 0.3 * rng.random()
        near[cliques.data[chosen[gf2.entry_rows(cliques)]] - 1] = True
        near[pivot] = False
        return np.append(pivot, np.flatnonzero(near))

    def _attempt(self, depth: int, conflicts: int, *, uniform: bool) -> tuple[Ints | None, int]:
        with LayerSolver(self._constraints, depth, self._seed, uniform) as solver:
            layers = solver.solve(conflicts)
            spent = solver.conflicts
        return (None if layers is None else np.unique(layers, return_inverse=True)[1]), spent

    def _clauses(self, depth: int) -> int:
        sizes = np.diff(self._constraints.cliques.indptr).astype(np.int64)
        meetings = len(self._constraints.overlaps[0])
        return int(depth * (sizes @ sizes // 2 + 2 * meetings + 4 * self._orbits.size))
