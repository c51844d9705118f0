"""Choosing the soft stages and their settings from the model. docs/qtanner.md gives the reasons."""

from typing import NamedTuple

import numpy as np

from ..._types import Ints, Sparse
from ..dem import ErrorModel
from ..sectors import Sector
from .graph import SoftGraph, build_graph
from .options import QTannerOptions
from .relay import Legs
from .stages import Glance, Plan, Search, Stage, Together
from .updates import ONE_IN_FIXED_POINT
from .views import View, joint_view, sector_view

_MAX_TRELLIS_STATES = 120_000
_MAX_JOINT_MECHANISMS = 1_500_000


class Settings(NamedTuple):
    """The tuned constants for one kind of graph. A pair holds those of (default, accurate)."""

    scaling: float
    first_gamma: float
    gamma_centre: float
    gamma_width: float
    first_iterations: int
    iterations: int
    legs: int
    chains: tuple[int, int]
    votes: tuple[int, int]
    quick: tuple[int, int]
    glance: tuple[int, int]

    def as_legs(self, count: int, first_iterations: int) -> Legs:
        """These settings in the kernel's fixed point."""
        factors = self.first_gamma, self.gamma_centre, self.gamma_width, self.scaling
        return Legs(count, first_iterations, self.iterations, *(int(f * ONE_IN_FIXED_POINT) for f in factors))


SETTINGS = {
    "sparse": Settings(0.8, 0.1, 0.21, 0.8, 20, 20, 25, (16, 64), (2, 4), (10, 3), (10, 3)),
    "vertex": Settings(0.85, 0.0, 0.1, 0.5, 30, 20, 6, (4, 32), (1, 2), (10, 5), (0, 0)),
    "circuit": Settings(0.95, 0.1, 0.2, 0.7, 14, 14, 25, (8, 48), (2, 4), (25, 8), (8, 8)),
    "joint circuit": Settings(1.0, 0.1, 0.2, 0.7, 14, 14, 10, (4, 16), (2, 3), (25, 8), (2, 2)),
}


def soft_stages(
    model: ErrorModel,
    sectors: list[Sector],
    vertices: Ints | None,
    classes: Sparse | None,
    options: QTannerOptions,
) -> list[Stage]:
    """The stages, cheapest first. `vertices` gives each detector's vertex and round, or -1."""
    views = [sector_view(model, sector) for sector in sectors if len(sector.outputs)]
    views = [view for view in views if len(view.costs)]
    if not views:
        return []
    width, level = model.detectors.shape[1], int(options.accurate)
    # Circuit noise has many mechanisms per detector. Vertices are slow there, and no help.
    circuit = any(len(view.costs) > 4 * len(view.detectors) for view in views)
    joint = None
    if options.use_correlations and len(sectors) == 2 and len(model.priors) <= _MAX_JOINT_MECHANISMS:
        joint = joint_view(model, sectors)

    def graph(view: View, *, whole_vertices: bool) -> SoftGraph:
        groups = _groups(vertices[view.detectors]) if whole_vertices and vertices is not None else []
        return build_graph(view.factors, groups, _MAX_TRELLIS_STATES)

    def glance(view: View) -> Stage:
        settings = SETTINGS[("joint circuit" if joint else "circuit") if circuit else "sparse"]
        legs = settings.as_legs(1, settings.glance[level])
        return Glance(view, graph(view, whole_vertices=False), width, legs)

    def search(view: View) -> Stage:
        built = graph(view, whole_vertices=options.use_vertices and not circuit)
        kind = "vertex" if len(built.vertex_kinds) else "sparse"
        settings = SETTINGS[("joint circuit" if view is joint else "circuit") if circuit else kind]
        legs = settings.as_legs(settings.legs, settings.first_iterations)
        waves = _waves(round(settings.chains[level] * options.effort))
        plan = Plan(legs, waves, settings.votes[level], settings.quick[level], options.seed)
        return Search(view, built, width, plan, classes)

    final = views if joint is None else [joint]
    # The joint graph of a circuit costs five times as much, so easy shots are tried without it.
    first = views if circuit else final
    return [Together([glance(view) for view in first]), Together([search(view) for view in final])]


def _groups(labels: Ints) -> list[Ints]:
    """The indices that share each label other than -1."""
    order = np.argsort(labels, kind="stable")
    order = order[labels[order] >= 0]
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _waves(chains: int) -> tuple[int, ...]:
    """Sizes that double the total each time: 1, 1, 2, 4, ..."""
    waves = [1]
    while sum(waves) < chains:
        waves.append(min(sum(waves), chains - sum(waves)))
    return tuple(waves)
