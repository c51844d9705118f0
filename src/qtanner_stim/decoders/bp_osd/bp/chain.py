"""A chain of belief propagation, on either kind of graph. Compiled.

A *chain* starts from the priors, and runs *legs* of a few iterations. Each leg keeps the messages
of the last, as in Relay-BP (Müller et al., arXiv:2506.01779). Every leg but a shot's first perturbs
the priors at random, which shakes BP out of a wrong or undecided state.

One of `groups` and `vertices` is None, and Numba compiles only the steps of the other.
"""

from ...._numba.jit import pasted, variable
from ...._util.types import Words
from ...kernel_types import Int16s
from ..layout import Layout
from ..settings import Settings
from . import local_sums, sweeps
from .groups import Groups
from .leg import Leg, count_delays, count_unmatched, forget_decisions, rank_candidates
from .vertices import Vertices

_ITERATIONS_PER_DRAW = 4
_SEEDS_PER_DRAW = 1 << 24
_SEEDS_PER_LEG = 1 << 29
_GREEDY_ITERATIONS = 4
"""A chain starts by looking only at unmatched detectors, which is all that an easy shot needs."""
_NARROW_CUTOFF = 1e-4
_WIDE_CUTOFF = 1e-7
"""A part is a candidate from this posterior on: after a first leg that converged, and otherwise."""


@pasted
def start_chain(
    layout: Layout,
    settings: Settings,
    groups: Groups | None,
    vertices: Vertices | None,
    leg: Leg,
    syndrome: Words,
    costs: Int16s,
) -> None:
    """Start from the priors. `costs` are the shot's own marginal ones, or empty if it has none."""
    forget_decisions(leg, syndrome)
    if groups is not None:
        sweeps.start(layout, settings, groups, leg, syndrome, costs)
    if vertices is not None:
        local_sums.start(vertices, syndrome, costs)


@pasted
def run_leg(
    layout: Layout,
    settings: Settings,
    groups: Groups | None,
    vertices: Vertices | None,
    leg: Leg,
    number: int,
    legs_in_chain: int,
) -> None:
    """Run a shot's leg of this number, and rank the parts."""
    limit = settings.iterations if legs_in_chain else settings.first_iterations
    unmatched = 0
    for iteration in range(1, limit + 1):
        draw = iteration // _ITERATIONS_PER_DRAW
        seed = (settings.seed + number) * _SEEDS_PER_LEG + draw * _SEEDS_PER_DRAW if number else 0
        if groups is not None:
            is_greedy = legs_in_chain == 0 and iteration <= _GREEDY_ITERATIONS
            sweeps.sweep(layout, settings, groups, leg, seed, is_greedy)
            # Sweeps get cheap as detectors are matched, so the other basis is finished too.
            unmatched = count_unmatched(layout, leg, variable(0), variable(1))
        if vertices is not None:
            local_sums.sweep(layout, settings, vertices, leg, seed)
            unmatched = count_unmatched(layout, leg, layout.first_required, variable(1))
        count_delays(leg)
        if unmatched == 0:
            break

    count = variable(0)
    cutoff = _WIDE_CUTOFF if number or unmatched else _NARROW_CUTOFF
    if groups is not None:
        count = sweeps.list_posteriors(groups, leg, cutoff)
    if vertices is not None and not settings.is_prepass:
        count = local_sums.list_posteriors(layout, vertices, leg, cutoff)
    rank_candidates(layout, leg, count, settings.least_width)
