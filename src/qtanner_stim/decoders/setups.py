"""All that the qtanner decoder is built from, read from a code, an error model or a matrix."""

import copy
import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse
import stim

from .._util.types import Basis, Floats, Ints, Sparse
from .._util.validation import MAX_DETECTORS, check_limit
from ..algebra import gf2
from ..codes.css import CSSCode, opposite_basis
from ..codes.tanner import QuantumTannerCode
from ..models.dem import ErrorModel, merge_mechanisms, read_instructions
from ..models.folding import Fold, Loop, find_loop
from ..models.limits import require_model, unrolled_size
from ..models.rounds import MAX_REACH, rounds_for_windows
from ..models.sectors import Sector, find_sectors
from ..models.spans import WHOLE, Span, SpanChooser
from ..models.tagged import Problem, read_problem
from .bp_osd.bp.vertices import NO_VERTEX
from .bp_osd.options import QTannerOptions
from .mismatch.certified import CertifiedMismatch, can_certify
from .stage import PerSector, Stage

_MAX_QUBITS_FOR_LOGICALS = 5_000
"""Beyond this, logical operators take too long to find, and each correction is its own class."""
_PROBE_REPETITIONS = 4
"""The steady repetitions that are read to learn the rounds of a long model."""


@dataclasses.dataclass(frozen=True, eq=False)
class Setup:
    """A decoding problem.

    Attributes:
        model: The merged mechanisms. With a `fold`, those of the shortened model.
        sectors: Its one or two sectors.
        rounds: The round of each detector.
        spans: The rounds of each window.
        unmerged: Reads the user's own list of errors: a model's instructions, or the columns.
        vertex_labels: A label per detector, shared by those of one vertex in one round.
        logicals: The map from outputs to logical classes. With None, the outputs are the class.
        first_stage: A decoder that is tried before message passing.
        fold: What the model leaves out.
        unfolded: Reads the problem with nothing left out. None if nothing is.
    """

    model: ErrorModel
    sectors: list[Sector]
    rounds: Ints
    spans: Sequence[Span]
    unmerged: Callable[[], ErrorModel]
    vertex_labels: Ints | None = None
    logicals: Sparse | None = None
    first_stage: Stage | None = None
    fold: Fold | None = None
    unfolded: Callable[[], "Setup"] | None = None


def given(errors: ErrorModel) -> Callable[[], ErrorModel]:
    """`unmerged` for errors that are at hand. Unlike a lambda, it survives pickling."""
    return functools.partial(copy.copy, errors)


def code_setup(
    code: CSSCode, error_type: Basis, flips: Sparse, priors: Floats, options: QTannerOptions
) -> Setup:
    """From one round of a code's syndromes to corrections. `flips` has a row per error."""
    check_basis = opposite_basis(error_type)
    errors = ErrorModel(gf2.mod2(flips @ code.checks(check_basis).T), flips, priors)
    model, _ = merge_mechanisms(errors.detectors, errors.outputs, errors.priors)
    detectors = np.arange(model.num_detectors)
    first_stage = None
    vertex_labels = None
    if isinstance(code, QuantumTannerCode):
        vertex_labels = code.check_vertices[check_basis]
        if options.use_mismatch and can_certify(code, error_type, model):
            first_stage = CertifiedMismatch(
                code, error_type, detectors, len(detectors), gf2.identity(code.n)
            )
    return Setup(
        model,
        [Sector(detectors, outputs=np.arange(code.n))],
        rounds=np.zeros(len(detectors), np.int64),
        spans=WHOLE,
        unmerged=given(errors),
        vertex_labels=vertex_labels,
        logicals=code.logicals(check_basis) if code.n <= _MAX_QUBITS_FOR_LOGICALS else None,
        first_stage=first_stage,
    )


def matrix_setup(errors: ErrorModel, options: QTannerOptions) -> Setup:
    """From a check matrix's syndromes to outputs. It is decoded whole unless the options differ."""
    model, _ = merge_mechanisms(errors.detectors, errors.outputs, errors.priors)
    return _matrix_setup(errors, model, find_sectors(Problem(model, None, [])), options)


def correction_setup(checks: Sparse, priors: Floats, options: QTannerOptions) -> Setup:
    """For a matrix with no observables, so that each correction is its own class.

    With one sector, the outputs are the columns. With two, a column that is a Y error lies in both.
    The outputs are then the distinct parts of each sector, and the correction is the faults.

    Args:
        checks: The checks that each column flips, shape (columns, checks).
        priors: The probability of each column.
        options: The user's options.
    """
    no_outputs = gf2.identity(len(priors))[:, :0]
    bare, _ = merge_mechanisms(checks, no_outputs, priors)
    sectors = find_sectors(Problem(bare, None, []))
    if len(sectors) == 2:
        parts = []
        for detectors, _ in sectors:
            _, part_of = merge_mechanisms(checks[:, detectors], no_outputs, priors)
            columns = np.flatnonzero(part_of >= 0)
            parts.append(
                gf2.from_entries(columns, part_of[columns], (len(priors), part_of.max() + 1))
            )
        outputs = gf2.mod2(scipy.sparse.hstack(parts))
        own_outputs = np.split(np.arange(outputs.shape[1]), [parts[0].shape[1]])
        sectors = [
            Sector(each.detectors, own) for each, own in zip(sectors, own_outputs, strict=True)
        ]
    else:
        outputs = gf2.identity(len(priors))
        sectors = [Sector(np.arange(checks.shape[1]), np.arange(len(priors)))]
    model, _ = merge_mechanisms(checks, outputs, priors)
    return _matrix_setup(ErrorModel(checks, outputs, priors), model, sectors, options)


def _matrix_setup(
    errors: ErrorModel, model: ErrorModel, sectors: list[Sector], options: QTannerOptions
) -> Setup:
    problem = Problem(model, None, [])
    rounds = np.zeros(model.num_detectors, np.int64)
    spans = WHOLE
    if options.window or options.stride:
        rounds = rounds_for_windows(model, None)
        spans = SpanChooser(problem, sectors, rounds, options.window, options.stride).spans()
    return Setup(model, sectors, rounds, spans, unmerged=given(errors))


def model_setup(dem: stim.DetectorErrorModel, options: QTannerOptions) -> Setup:
    """From a model's detection events to its observables. A long `repeat` block stays folded."""
    if not isinstance(dem, stim.DetectorErrorModel):
        require_model(dem)
    size = unrolled_size(dem)
    check_limit("The number of detectors", size.detectors, MAX_DETECTORS, "Use fewer rounds.")
    loop = find_loop(dem) if size.nesting else None
    folded = None if loop is None else _folded_setup(loop, options)
    return folded or _unrolled_setup(dem, options)


def _unrolled_setup(dem: stim.DetectorErrorModel, options: QTannerOptions) -> Setup:
    problem = read_problem(dem)
    sectors = find_sectors(problem)
    rounds = rounds_for_windows(problem.model, dem)
    spans = WHOLE
    if rounds.any():
        spans = SpanChooser(problem, sectors, rounds, options.window, options.stride).spans()
    return Setup(
        problem.model,
        sectors,
        rounds,
        spans,
        unmerged=functools.partial(read_instructions, dem),
        vertex_labels=_vertex_labels(problem),
        first_stage=_mismatch_stage(problem) if options.use_mismatch else None,
    )


def _folded_setup(loop: Loop, options: QTannerOptions) -> Setup | None:
    """The setup of a shortened model, or None if its windows cannot stand for the whole."""
    probe_repetitions = loop.lead_in + _PROBE_REPETITIONS
    if 2 * probe_repetitions > loop.repetitions:
        return None
    probe = _unrolled_setup(loop.shortened(probe_repetitions), options)
    rounds_each = loop.rounds_per_repetition(probe_repetitions, probe.rounds)
    body = loop.steady_body(probe.model)
    # An error that is likelier than not would have to be assumed in every repetition.
    if rounds_each is None or (probe.model.priors > 0.5).any() or (body.priors > 0.5).any():
        return None

    # Keep enough repetitions that one period's windows lie wholly in the steady part. How many that
    # takes is a guess, since windows may grow. So try again until the shortened model bears it out.
    _, stride, window = probe.spans[0]
    period = math.lcm(stride, rounds_each) // rounds_each
    least = loop.lead_in + -(-(window + stride + 2 * MAX_REACH) // rounds_each) + period
    while (periods := (loop.repetitions - least) // period) >= 1:
        repetitions = loop.repetitions - periods * period
        short = _unrolled_setup(loop.shortened(repetitions), options)
        if loop.rounds_per_repetition(repetitions, short.rounds) != rounds_each:
            return None
        found = loop.find_period(repetitions, short.rounds, short.spans)
        if found is None:
            least = 2 * repetitions
        elif found.repetitions != period:
            least, period = repetitions + 1, found.repetitions
        else:
            fold = Fold(
                loop.steady_detectors(repetitions),
                periods,
                detectors=period * loop.shift,
                windows=found.windows,
                repetitions=periods * period,
                body=loop.steady_body(short.model),
            )
            return dataclasses.replace(
                short,
                fold=fold,
                unmerged=functools.partial(read_instructions, loop.dem),
                unfolded=functools.partial(_unrolled_setup, loop.dem, options),
            )
    return None


def _mismatch_stage(problem: Problem) -> Stage | None:
    """The first stage, if the whole model is independent flips before one round."""
    if problem.annotation is None or not isinstance(problem.annotation.code, QuantumTannerCode):
        return None
    code = problem.annotation.code
    model = problem.model
    # Any further mechanism, such as a Y error, would be unknown to the stage.
    if model.num_mechanisms != code.n * len(problem.memories):
        return None
    for memory in problem.memories:
        if not can_certify(code, opposite_basis(memory.basis), memory.model):
            return None
    stages = [
        CertifiedMismatch(
            code, opposite_basis(memory.basis), memory.grid[0], model.num_detectors, memory.flips
        )
        for memory in problem.memories
    ]
    return PerSector(stages)


def _vertex_labels(problem: Problem) -> Ints | None:
    """A label per detector, shared by those of one vertex in one round. None with no vertices."""
    if problem.annotation is None or not isinstance(problem.annotation.code, QuantumTannerCode):
        return None
    labels = np.full(problem.model.num_detectors, NO_VERTEX)
    for basis, grid in problem.annotation.grids.items():
        vertices = problem.annotation.code.check_vertices[basis]
        first_unused = labels.max() + 1
        labels_per_round = vertices.max() + 1
        round_starts = first_unused + labels_per_round * np.arange(len(grid))
        labels[grid] = np.where(vertices == NO_VERTEX, NO_VERTEX, round_starts[:, None] + vertices)
    return labels
