"""The search for a schedule: first the least depth, then the least harmful hooks at that depth."""

import math

import numpy as np

from .._util.types import Ints
from ..algebra import gf2
from ..codes.css import CSSCode
from ..codes.schedule import Schedule
from ..gates.colouring import sequential_schedule
from ..gates.hooks import MAX_QUBITS_TO_SEARCH, hook_distance, hook_score
from ..gates.orbits import gate_orbits
from ..gates.rules import Constraints, GateOrbits, depth_lower_bound, single_gates
from ..gates.sat import LayerSolver

_CONFLICTS = 60_000
"""At effort 1, on a problem of `_USUAL_CLAUSES` or fewer. Larger ones get fewer."""
_USUAL_CLAUSES = 60_000
_MAX_CLAUSES = 1_500_000
_MAX_MEETINGS = 20_000_000
"""Pairs of an X gate and a Z gate on one qubit. More would take too much memory to list."""
_LAYER_CLAUSES = 4
"""The clauses per orbit and layer that place the orbit in one layer."""
_MIN_CONFLICTS = 4_000
"""At effort 1, however large the problem."""
_MAX_BISECTION_CONFLICTS = 10_000
_MAX_BISECTION_STEP = 4
"""The least depth is usually near the lower bound, so bisection stays this close to it."""
_HEAVY_OVERLAP = 2.5
"""Above this mean number of qubits shared by two checks, the uniform rule is tried first."""

_VARIATIONS = 120
"""Steps of the walk among schedules of one depth, at effort 1."""
_CONFLICTS_PER_VARIATION = 100
_MAX_EXTRA_REACH = 1.7
"""How many more layers, either side of its pivot's, a step may free."""
_MAX_FREED_CLIQUES = 0.3
"""The largest share of the checks and qubits whose gates a step frees."""
_HOOK_WORK = 20_000_000
"""Word operations spent on the distance of each finalist, at effort 1."""
_MAX_FINALISTS = 12


def search(code: CSSCode, effort: float, seed: int) -> Schedule:
    """The best schedule found within the budget."""
    floor = depth_lower_bound(code.hx, code.hz)
    known = sequential_schedule(code)
    stored = code.schedules.get("shortest")
    if stored is not None and stored.depth <= known.depth:
        known = stored
    if effort == 0 or floor == 0:
        return known

    best: tuple[_Problem, Ints] | None = None  # The layers of `known`, and the problem they solve.
    for orbits in _groupings(code):
        problem = _Problem(code, orbits, effort, seed)
        if not problem.is_affordable(floor):
            continue
        layers = problem.shortest(floor, known.depth)
        if layers is not None:
            known = orbits.expand(layers)
        elif best is None:
            layers = orbits.contract(known)  # Nothing is shorter, but its hooks may improve.
        if layers is not None:
            best = (problem, layers)
        if best is not None and (orbits.homogeneous or known.depth == floor):
            break
    if best is None:
        return known
    problem, layers = best
    return problem.minimise_hooks(layers)


def _groupings(code: CSSCode) -> list[GateOrbits]:
    """The code's symmetry if it has one, and then every gate by itself."""
    orbits = gate_orbits(code)
    singles = single_gates(code.hx, code.hz)
    return [singles] if orbits is None or orbits.size == singles.size else [orbits, singles]


class _Problem:
    """The search over one grouping of the gates."""

    def __init__(self, code: CSSCode, orbits: GateOrbits, effort: float, seed: int) -> None:
        self._code = code
        self._orbits = orbits
        self._effort = effort
        self._seed = seed
        self._constraints = Constraints(code.hx, code.hz, orbits)

    def is_affordable(self, depth: int) -> bool:
        """Whether the clauses are few enough to write down."""
        # Two cheap bounds come first, since even counting the clauses takes memory.
        if self._orbits.size * depth * _LAYER_CLAUSES > _MAX_CLAUSES:
            return False
        x_degrees = np.bincount(self._code.hx.indices, minlength=self._code.n)
        z_degrees = np.bincount(self._code.hz.indices, minlength=self._code.n)
        if not self._orbits.homogeneous and x_degrees @ z_degrees > _MAX_MEETINGS:
            return False
        return self._clauses(depth) <= _MAX_CLAUSES

    def shortest(self, floor: int, to_beat: int) -> Ints | None:
        """Layers of the least depth found below `to_beat`."""
        budget = max(self._scaled(_CONFLICTS, floor), int(_MIN_CONFLICTS * self._effort))
        best = None

        # Bisect on a small budget, since loose depths are easy.
        low = floor
        while low < to_beat:
            depth = min((low + to_beat) // 2, low + _MAX_BISECTION_STEP)
            conflicts = min(budget // 10, _MAX_BISECTION_CONFLICTS)
            layers, _ = self._attempt(depth, conflicts, uniform=False)
            if layers is None:
                low = depth + 1
            else:
                best = layers
                to_beat = _depth(layers)

        # Then spend the whole budget on working down, one layer at a time.
        pair = self._constraints.overlaps.pair
        is_heavy = len(pair) > _HEAVY_OVERLAP * (pair.max(initial=0) + 1)
        while to_beat > floor and budget > 0:
            layers = None
            if is_heavy:
                layers, spent = self._attempt(to_beat - 1, budget // 2, uniform=True)
                budget -= spent
            if layers is None:
                layers, spent = self._attempt(to_beat - 1, budget, uniform=False)
                budget -= spent
            if layers is None:
                break
            best = layers
            to_beat = _depth(layers)
        return best

    def minimise_hooks(self, layers: Ints) -> Schedule:
        """Walk among schedules of this depth to lower the hook score, then compare by distance."""
        code = self._code
        expand = self._orbits.expand
        depth = _depth(layers)
        rng = np.random.Generator(np.random.PCG64(self._seed))
        steps = self._scaled(_VARIATIONS, depth)
        num_finalists = min(_MAX_FINALISTS, math.ceil(2 * self._effort))
        steps_per_finalist = max(steps // num_finalists, 1)
        finalists = [expand(layers)]
        score = hook_score(code, finalists[0])
        with LayerSolver(self._constraints, depth, self._seed, uniform=False) as solver:
            for step in range(1, steps + 1):
                freed = self._neighbourhood(layers, rng)
                varied = solver.vary(layers, freed, _CONFLICTS_PER_VARIATION)
                if varied is not None:
                    varied_score = hook_score(code, expand(varied))
                    if varied_score <= score:
                        layers = varied
                        score = varied_score
                if step % steps_per_finalist == 0:
                    finalists.append(expand(layers))
        if code.n > MAX_QUBITS_TO_SEARCH or code.k == 0:
            return expand(layers)
        work = int(_HOOK_WORK * self._effort)
        # Reversed, so that a tie goes to the latest, which has the lowest score.
        return max(reversed(finalists), key=lambda schedule: hook_distance(code, schedule, work))

    def _scaled(self, amount: int, depth: int) -> int:
        """An amount of work, multiplied by the effort and cut down for a large problem."""
        return int(amount * self._effort * min(1, _USUAL_CLAUSES / self._clauses(depth)))

    def _neighbourhood(self, layers: Ints, rng: np.random.Generator) -> Ints:
        """Orbits to move: those in a few adjacent layers, and those of a few checks or qubits."""
        cliques = self._constraints.cliques
        pivot = int(rng.random() * len(layers))
        # A window of layers with a random centre and width, which always holds the pivot's.
        offsets = layers - layers[pivot] - rng.random() + 0.5
        freed = np.abs(offsets) < 0.5 + _MAX_EXTRA_REACH * rng.random()
        chosen_cliques = rng.random(cliques.shape[0]) < _MAX_FREED_CLIQUES * rng.random()
        freed[cliques.data[chosen_cliques[gf2.entry_rows(cliques)]] - 1] = True
        freed[pivot] = False  # It goes first instead, as the one that must move.
        return np.append(pivot, np.flatnonzero(freed))

    def _attempt(self, depth: int, conflicts: int, *, uniform: bool) -> tuple[Ints | None, int]:
        """The layers found with the empty ones removed, or None, and the conflicts spent."""
        with LayerSolver(self._constraints, depth, self._seed, uniform) as solver:
            layers = solver.solve(conflicts)
            spent = solver.conflicts
        if layers is None:
            return None, spent
        return np.unique(layers, return_inverse=True)[1], spent

    def _clauses(self, depth: int) -> int:
        """About how many clauses a LayerSolver of this depth has."""
        clique_sizes = np.diff(self._constraints.cliques.indptr).astype(np.int64)
        exclusions = clique_sizes @ clique_sizes // 2
        orderings = 2 * len(self._constraints.overlaps.pair)
        return int(depth * (exclusions + orderings + _LAYER_CLAUSES * self._orbits.size))


def _depth(layers: Ints) -> int:
    return int(layers.max()) + 1
