"""Fitting a gadget's gates into the memory's round.

The memory's order took a long search, and decides its hook errors. So it is kept, and a SAT solver
places the new gates. If they do not fit, the period grows, or without overlap empty layers are put
in. Where it must, the solver also moves gates of the checks and qubits that the gadget touches.
"""

import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .._util.types import Ints
from ..algebra import gf2
from ..codes.css import CSSCode
from ..codes.schedule import Schedule
from ..gates.rules import ANCILLA_OVERHEAD
from .gate_rules import GateRules
from .graph import GadgetGraph, MergedChecks
from .hooks import HookSearch
from .sat import LayerSolver

_MAX_PLACES = 6
"""The places that are tried for the empty layers, before one more is added."""
_MARGIN = 3
"""With overlap, new gates may come this many layers outside the memory's, beyond those added."""
_MENDING_STEPS = 40


class MergedFit(NamedTuple):
    """A merged round, by how many faults its hooks are worse than the memory's, and its twins."""

    schedule: Schedule
    faults_lost: int
    twins: int


class Fitter:
    """Schedules the merged checks of one graph.

    The gates that the gadget does not touch share one *slot* for each layer, and every other gate
    has a slot of its own. The solver places slots, so its problem has the size of the gadget.
    """

    def __init__(
        self, code: CSSCode, schedule: Schedule, graph: GadgetGraph, hooks: HookSearch, seed: int
    ) -> None:
        merged = MergedChecks.of(code, graph)
        self._schedule = schedule
        self._graph = graph
        self._paulis = merged.paulis
        self._rules = GateRules(merged)
        self._hooks = hooks
        self._seed = seed
        checks = gf2.entry_rows(merged.paulis)
        qubits = merged.paulis.indices
        is_old = np.isin(checks, merged.own) & (qubits < code.n)
        old_layers = np.zeros(len(is_old), int)
        old_layers[is_old] = np.append(schedule.x_layers, schedule.z_layers)
        self._is_new = ~is_old
        self._is_touched = np.isin(checks, checks[~is_old]) | np.isin(qubits, qubits[~is_old])

        labels = np.where(self._is_touched, -1 - np.arange(len(is_old)), old_layers)
        _, examples, self._slot_of = np.unique(labels, return_index=True, return_inverse=True)
        self._old_layers = old_layers[examples]
        self._pinned = np.flatnonzero(~self._is_touched[examples])
        self._movable = np.flatnonzero((is_old & self._is_touched)[examples])

    def fit(self) -> MergedFit:
        """The round with the fewest layers found. A first added layer may also go to mend hooks."""
        old = self._schedule
        least = self._rules.least_layers(overlap=old.period is not None)
        # With enough layers, the vertex checks can come after all others on every qubit.
        for added in itertools.count(max(least - old.layers_per_round, 0)):
            fit = self._fit_with(added)
            if fit is not None and (fit.faults_lost == 0 or added > 0):
                break
        assert fit is not None
        return fit

    def _fit_with(self, added: int) -> MergedFit | None:
        """A round that has so many layers more than the memory's."""
        old = self._schedule
        if old.period is None:
            period = None
            depth = old.depth + added
            # In the middle, an empty layer leaves the most room for gates before it and after it.
            places = sorted(range(old.depth + 1), key=lambda at: abs(2 * at - old.depth))
            shifts = [added * (self._old_layers >= place) for place in places[:_MAX_PLACES]]
        else:
            period = old.period + added
            depth = old.depth + 2 * (added + _MARGIN)
            shifts = [np.full_like(self._old_layers, added + _MARGIN)]
        with LayerSolver(len(self._old_layers), max(depth, 1), self._seed) as solver:
            self._add_rules(solver, period)
            for must_stay, shift in itertools.product((True, False), shifts):
                pinned, staying = (
                    solver.at[slots, (self._old_layers + shift)[slots]].tolist()
                    for slots in (self._pinned, self._movable)
                )
                if solver.allows(pinned + (staying if must_stay else [])):
                    wishes = [staying, *self._short_lives(solver, period)]
                    return self._mend_hooks(solver, pinned, wishes, period)
        return None

    def _add_rules(self, solver: LayerSolver, period: int | None) -> None:
        """Those that involve a touched gate. The memory's round keeps the others."""
        rules = self._rules
        touched_nodes = np.flatnonzero(rules.nodes @ self._is_touched.astype(int))
        groups = [
            self._slot_of[gates].tolist() for gates in gf2.supports(rules.nodes[touched_nodes])
        ]
        solver.add_apart(groups)
        if period is not None:
            spans = rules.longest_spans(period)[touched_nodes].tolist()
            for slots, span in zip(groups, spans, strict=True):
                solver.require(solver.within(slots, span))
        touched_pairs = rules.pairs[self._is_touched[rules.meetings].any(axis=1)]
        chosen = np.isin(rules.pairs, touched_pairs)
        orders = defaultdict(list)
        meetings = self._slot_of[rules.meetings[chosen]].tolist()
        for pair, (one, other) in zip(rules.pairs[chosen].tolist(), meetings, strict=True):
            orders[pair].append(solver.before(one, other))
        for literals in orders.values():
            solver.add_even(literals)

    def _short_lives(self, solver: LayerSolver, period: int | None) -> list[list[int]]:
        """Wishes that ancillas need no twin, and idle for two layers at most, one, or none."""
        if period is None:
            return []
        ancillas = self._rules.ancillas
        touched = gf2.supports(ancillas[ancillas @ self._is_touched.astype(int) > 0])
        groups = [self._slot_of[gates].tolist() for gates in touched]
        alone = period - ANCILLA_OVERHEAD
        wishes = [[solver.within(slots, alone) for slots in groups if len(slots) <= alone]]
        with_new_gates = gf2.supports(ancillas[ancillas @ self._is_new.astype(int) > 0])
        groups = [self._slot_of[gates].tolist() for gates in with_new_gates]
        for idle in (2, 1, 0):
            wishes.append([solver.within(slots, len(slots) + idle) for slots in groups])
        return wishes

    def _mend_hooks(
        self, solver: LayerSolver, required: list[int], wishes: list[list[int]], period: int | None
    ) -> MergedFit:
        """Grant the wishes in their order. Forbid the worst failure's hooks, and start again."""
        fits = []
        for _ in range(_MENDING_STEPS):
            granted = required
            for each in wishes:
                granted = solver.grant(granted, each)
            layers = solver.layers()[self._slot_of]
            weakness = self._hooks.weakness(self._graph, self._paulis, layers)
            schedule = self._rules.schedule(layers, period)
            fits.append(
                MergedFit(schedule, weakness.faults_lost, len(self._rules.twinned(schedule)))
            )
            required = [*required, solver.any_of(self._reorderings(solver, weakness.hooks))]
            if not weakness.hooks or not solver.allows(required):
                break
        return min(fits, key=lambda fit: fit.faults_lost)

    def _reorderings(self, solver: LayerSolver, hooks: list[list[int]]) -> list[int]:
        """Literals that each put a gate of some hook before an earlier gate of its check."""
        checks = gf2.entry_rows(self._paulis)
        literals = []
        for hook in hooks:
            earlier: Ints = np.setdiff1d(np.flatnonzero(checks == checks[hook[0]]), hook)
            pairs = itertools.product(self._slot_of[hook].tolist(), self._slot_of[earlier].tolist())
            literals += [solver.before(one, other) for one, other in pairs]
        return literals
