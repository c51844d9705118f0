"""Choosing the stages and their settings from the model. docs/qtanner.md gives the reasons."""

import numpy as np

from ..._types import Ints, Sparse
from ...models.dem import ErrorModel
from ...models.sectors import Sector
from ..stage import PerSector, Stage
from .graph import build_graph
from .options import QTannerOptions
from .settings import CIRCUIT, JOINT_CIRCUIT, SPARSE, VERTICES
from .stages import MinSumPrepass, RelayEnsemble
from .subproblems import joint_subproblem, sector_subproblem

NO_VERTEX = -1
"""The label of a detector that belongs to no vertex, as in a code's `check_vertices`."""
_CIRCUIT_ERRORS_PER_DETECTOR = 4
"""A sector with more is treated as circuit-level noise."""
_MAX_TRELLIS_STATES = 120_000
_MAX_JOINT_MECHANISMS = 1_500_000
_MAX_SCALING_BEFORE_VERTICES = 0.6
"""The prepass sees a vertex as plain checks, whose short cycles make min-sum overshoot."""


def relay_stages(
    model: ErrorModel,
    sectors: list[Sector],
    vertex_labels: Ints | None,
    logicals: Sparse | None,
    options: QTannerOptions,
) -> list[Stage]:
    """The stages of message passing, cheapest first. Empty if no detectable error matters.

    Args:
        model: The errors, none of them likelier than not.
        sectors: Its one or two sectors.
        vertex_labels: A label per detector, shared by those of one vertex in one round.
        logicals: The map from outputs to logical classes. With None, the outputs are the class.
        options: The user's options.
    """
    separate = [sector_subproblem(model, sector) for sector in sectors if len(sector.outputs)]
    separate = [part for part in separate if part.num_errors]
    if not separate:
        return []
    circuit_level = any(
        part.num_errors > _CIRCUIT_ERRORS_PER_DETECTOR * len(part.detectors) for part in separate
    )
    degree = max(part.factors.checks.nnz / part.num_errors for part in separate)

    joint = None
    can_join = len(sectors) == 2 and model.num_mechanisms <= _MAX_JOINT_MECHANISMS
    if options.use_correlations and can_join:
        joint = joint_subproblem(model, sectors)
    ensemble_parts = separate if joint is None else [joint]
    # The joint graph of a circuit costs five times as much, so easy shots are tried without it.
    prepass_parts = separate if circuit_level else ensemble_parts

    # At circuit level, vertices are slow and no help.
    if circuit_level or not options.use_vertices or vertex_labels is None:
        vertex_labels = np.full(model.num_detectors, NO_VERTEX)
    ensemble_graphs = [
        build_graph(part.factors, _vertices(vertex_labels[part.detectors]), _MAX_TRELLIS_STATES)
        for part in ensemble_parts
    ]

    min_sum = (CIRCUIT if circuit_level else SPARSE).for_degree(degree)
    if any(len(graph.vertex_trellises) for graph in ensemble_graphs):
        settings = VERTICES
        min_sum = min_sum._replace(scaling=min(min_sum.scaling, _MAX_SCALING_BEFORE_VERTICES))
    elif circuit_level and joint is not None:
        settings = JOINT_CIRCUIT.for_degree(degree)
    else:
        settings = min_sum

    prepass_iterations = settings.budget(options).prepass_iterations
    prepass_legs = min_sum._replace(legs=1, first_iterations=prepass_iterations).as_legs()
    prepasses = []
    for part in prepass_parts:
        graph = build_graph(part.factors, vertices=[], max_states=0)
        prepasses.append(MinSumPrepass(part, graph, model.num_detectors, prepass_legs))
    plan = settings.ensemble_plan(options)
    ensembles = [
        RelayEnsemble(part, graph, model.num_detectors, plan, logicals)
        for part, graph in zip(ensemble_parts, ensemble_graphs, strict=True)
    ]
    return [PerSector(prepasses), PerSector(ensembles)]


def _vertices(labels: Ints) -> list[Ints]:
    """The detectors of each vertex: the indices that share a label."""
    order = np.argsort(labels, kind="stable")
    order = order[labels[order] != NO_VERTEX]
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
