"""Choosing the soft stages and their settings from the model. docs/qtanner.md gives the reasons."""

from typing import NamedTuple

import numpy as np

from ..._types import Ints, Sparse
from ...models.dem import ErrorModel
from ...models.sectors import Sector
from .graph import build_graph
from .options import QTannerOptions
from .relay import Legs
from .stages import Glance, Plan, Search, Stage, Together
from .updates import ONE_IN_FIXED_POINT
from .views import joint_view, sector_view

_USUAL_DEGREE = 5.5
_MAX_TRELLIS_STATES = 120_000
_MAX_JOINT_MECHANISMS = 1_500_000


class Settings(NamedTuple):
    """The tuned constants for one kind of graph. A pair holds those of (default, accurate).

    Attributes:
        scaling, first_gamma, gamma_centre, gamma_width, first_iterations, iterations: See `Legs`.
        legs: The legs of a chain.
        growth: The factor by which each wave multiplies a shot's chains.
        chains: The most chains for one shot.
        votes, quick: See `Plan`.
        glance: The iterations of plain min-sum that come before this search.
    """

    scaling: float
    first_gamma: float
    gamma_centre: float
    gamma_width: float
    first_iterations: int
    iterations: int
    legs: int
    growth: int
    chains: tuple[int, int]
    votes: tuple[float, float]
    quick: tuple[int, int]
    glance: tuple[int, int]

    def as_legs(self) -> Legs:
        """These settings in the kernel's fixed point."""
        factors = self.first_gamma, self.gamma_centre, self.gamma_width, self.scaling
        lengths = self.legs, self.first_iterations, self.iterations
        return Legs(*lengths, *(int(factor * ONE_IN_FIXED_POINT) for factor in factors))

    def plan(self, options: QTannerOptions) -> Plan:
        """The search that these settings and options describe."""
        level, waves = int(options.accurate), [1]
        while (left := round(self.chains[level] * options.effort) - sum(waves)) > 0:
            waves.append(min((self.growth - 1) * sum(waves), left))
        return Plan(
            self.as_legs(),
            tuple(waves),
            self.votes[level],
            self.quick[level],
            3 if options.accurate else 1,
            options.seed,
        )


_CIRCUIT = Settings(
    scaling=0.97,
    first_gamma=0.1,
    gamma_centre=0.19,
    gamma_width=0.7,
    first_iterations=14,
    iterations=12,
    legs=20,
    growth=2,
    chains=(8, 192),
    votes=(2, 8),
    quick=(50, 6),
    glance=(8, 4),
)
SETTINGS = {
    "circuit": _CIRCUIT,
    "joint": _CIRCUIT._replace(
        scaling=1, legs=10, chains=(6, 64), votes=(2, 4), quick=(30, 6), glance=(2, 1)
    ),
    "sparse": Settings(
        scaling=0.8,
        first_gamma=0.1,
        gamma_centre=0.21,
        gamma_width=0.8,
        first_iterations=20,
        iterations=20,
        legs=25,
        growth=2,
        chains=(16, 128),
        votes=(2, 4),
        quick=(5, 2),
        glance=(3, 1),
    ),
    "vertex": Settings(
        scaling=0.8,
        first_gamma=0,
        gamma_centre=0.1,
        gamma_width=0.4,
        first_iterations=16,
        iterations=12,
        legs=3,
        growth=4,
        chains=(16, 128),
        votes=(1, 3),
        quick=(8, 3),
        glance=(2, 1),
    ),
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
    # Circuit noise has many mechanisms per detector. Vertices are slow there, and no help.
    circuit = any(len(view.costs) > 4 * len(view.detectors) for view in views)
    joint = None
    if (
        options.use_correlations
        and len(sectors) == 2
        and len(model.priors) <= _MAX_JOINT_MECHANISMS
    ):
        joint = joint_view(model, sectors)
    if circuit or not options.use_vertices or vertices is None:
        vertices = np.full(model.detectors.shape[1], -1)

    final = views if joint is None else [joint]
    graphs = [
        build_graph(v.factors, _groups(vertices[v.detectors]), _MAX_TRELLIS_STATES) for v in final
    ]
    degree = max(view.factors.checks.nnz / len(view.costs) for view in views)
    plain = _for_degree(SETTINGS["circuit" if circuit else "sparse"], degree)
    if any(len(graph.vertex_kinds) for graph in graphs):
        settings, plain = SETTINGS["vertex"], plain._replace(scaling=min(plain.scaling, 0.6))
    else:
        settings = _for_degree(SETTINGS["joint"], degree) if circuit and joint else plain
    # The joint graph of a circuit costs five times as much, so easy shots are tried without it.
    legs = plain._replace(legs=1, first_iterations=settings.glance[options.accurate]).as_legs()
    width, plan = len(vertices), settings.plan(options)
    return [
        Together(
            [
                Glance(v, build_graph(v.factors, [], 0), width, legs)
                for v in (views if circuit else final)
            ]
        ),
        Together(
            [Search(v, graph, width, plan, classes) for v, graph in zip(final, graphs, strict=True)]
        ),
    ]


def _for_degree(settings: Settings, degree: float) -> Settings:
    """When errors fire many detectors, min-sum overshoots, and converges fast to heavy solutions.

    So scale it down more, and trust it less.
    """
    excess = float(np.clip((degree - _USUAL_DEGREE) / _USUAL_DEGREE, 0, 1))

    def warier(limits: tuple[int, int]) -> tuple[int, int]:
        default, accurate = (round(limit ** (1 - 0.7 * excess)) for limit in limits)
        return default, accurate

    scaling = settings.scaling * (1 - 0.35 * excess)
    return settings._replace(
        scaling=scaling, quick=warier(settings.quick), glance=warier(settings.glance)
    )


def _groups(labels: Ints) -> list[Ints]:
    """The indices that share each label other than -1."""
    order = np.argsort(labels, kind="stable")
    order = order[labels[order] >= 0]
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
