"""What runs on the workers of an estimate. Each job takes the Experiment as its context."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import stim

from .._util.types import Floats, Ints
from ..distance.witnesses import error_lines
from .evidence import LightFailure, LogicalList, Survivor
from .experiment import Experiment, Stream
from .faults import FaultSets
from .gains import REFERENCE_SCALE
from .shrinking import find_cores, shrink
from .splitting import thin

T = TypeVar("T")

_FAULTS_PER_CHUNK = 4_096
_MIN_CHUNK_SHOTS = 32
_CANDIDATES = 24
_PROBED_MECHANISMS = 500_000
"""Times the shots of a probe, since a larger model is slower to decode."""
_PROBE_SHOTS = (8, 1_024)
_MAX_PROBE_FAULTS = 30
_TRIANGLE = "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1\nerror(0.1) D0"
"""A model that takes importance sampling through every one of its kernels."""


def chunk_shots(mean_weight: float, scale: float) -> int:
    """The shots of a chunk."""
    return max(int(_FAULTS_PER_CHUNK / (1 + scale * mean_weight)), _MIN_CHUNK_SHOTS)


class Timed(NamedTuple, Generic[T]):
    """A job's result, and what it took."""

    value: T
    seconds: float
    decoded: int


def timed(experiment: Experiment, job: Callable[[Experiment], T]) -> Timed[T]:
    """Run a job."""
    began = time.perf_counter()
    decoded = experiment.decoded
    value = job(experiment)
    return Timed(value, time.perf_counter() - began, experiment.decoded - decoded)


def prepare_decoder(experiment: Experiment) -> tuple[int, float]:
    """Compile the decoder, so that no timed job does. Returns the mechanisms and mean weight."""
    experiment.fails(FaultSets.of_lists([[]]))
    return experiment.process.model.num_mechanisms, experiment.process.mean_weight


def probe_decoder(experiment: Experiment) -> bytes:
    """Its answers to fixed shots with up to a few dozen extra faults, to tell it from another."""
    process = experiment.process
    rng = experiment.rng(Stream.PROBE)
    shots = int(np.clip(_PROBED_MECHANISMS // max(process.model.num_mechanisms, 1), *_PROBE_SHOTS))
    extra_faults = np.geomspace(1, _MAX_PROBE_FAULTS, shots)
    scales = 1 + extra_faults / (process.mean_weight or 1)
    return experiment.predict(process.draw(shots, scales, rng)).tobytes()


def prepare_importance(experiment: Experiment) -> int:
    """Compile the kernels of importance sampling. Returns the searches that cover every sector."""
    tiny = Experiment(stim.DetectorErrorModel(_TRIANGLE), "", None, 0)
    logicals = LogicalList(search(tiny, index=0), max_logicals=1, max_visits=1)
    tiny.proposal(logicals).likelihood_ratios(FaultSets.of_lists([[0]]))
    return max((len(sector.distinct_rounds) for sector in experiment.sectors), default=0)


def list_logicals(experiment: Experiment, *, logicals: LogicalList) -> int:
    """List the logical errors, so that no job whose cost is compared does. Counts the windows."""
    experiment.proposal(logicals)
    return experiment.windows.count


class Sampled(NamedTuple):
    """Shots at one scale. `failed` and `discarded` are indices among them."""

    shots: int
    failed: Ints
    discarded: Ints
    failures: list[list[int]]


def sample(
    experiment: Experiment,
    *,
    height: int,
    scale: float,
    in_windows: bool,
    chunks: range,
    max_failures: int,
    without: list[int],
) -> Sampled:
    """Decode these chunks of a level. Only the first `max_failures` failures keep their faults."""
    noise = experiment.raised_noise(in_windows)
    size = chunk_shots(experiment.process.mean_weight, scale)
    failed = []
    discarded = []
    failures: list[list[int]] = []
    for batch in _batches(chunks, experiment.batch_shots // size):
        rngs = [experiment.rng(Stream.SAMPLE, height, chunk) for chunk in batch]
        sets = FaultSets.joined([noise.draw(size, scale, rng) for rng in rngs])
        is_wrong, is_discarded = experiment.grade(sets, without)
        offset = (batch.start - chunks.start) * size
        failed.append(offset + np.flatnonzero(is_wrong))
        discarded.append(offset + np.flatnonzero(is_discarded))
        if is_wrong.any():
            wanted = np.flatnonzero(is_wrong)[: max_failures - len(failures)]
            failures += sets.take(wanted).to_lists()
    return Sampled(len(chunks) * size, np.concatenate(failed), np.concatenate(discarded), failures)


def _batches(chunks: range, length: int) -> Iterator[range]:
    length = max(length, 1)
    return (chunks[start : start + length] for start in range(0, len(chunks), length))


def fail_alone(experiment: Experiment, *, places: range) -> list[int]:
    """Those of the mechanisms at these places of `rarest_first` that fail with no other."""
    mechanisms = experiment.rarest_first[places.start : places.stop]
    alone = FaultSets.of_sizes(np.ones(len(mechanisms), int), mechanisms)
    failing: list[int] = mechanisms[experiment.fails(alone)].tolist()
    return failing


def weigh_lone_faults(
    experiment: Experiment, *, failing: list[int], decoded: int
) -> tuple[float, float]:
    """The chance that one of these strikes, and the least mean of those not yet decoded alone."""
    means = experiment.process.means
    left = experiment.rarest_first[decoded:]
    return float(-np.expm1(-means[failing].sum())), float(means[left[0]]) if len(left) else 0.0


def sample_with_lone_faults(
    experiment: Experiment, *, failing: list[int], chunks: range
) -> tuple[int, int]:
    """The shots and the failures, in these chunks of shots that hold one of these mechanisms."""
    process = experiment.process
    size = chunk_shots(process.mean_weight, 1)
    failures = 0
    for batch in _batches(chunks, experiment.batch_shots // size):
        rngs = [experiment.rng(Stream.LONE, chunk) for chunk in batch]
        sets = [process.draw_with_one_of(np.array(failing), size, rng) for rng in rngs]
        failures += int(experiment.fails(FaultSets.joined(sets)).sum())
    return len(chunks) * size, failures


def search(experiment: Experiment, *, index: int) -> list[list[list[int]]]:
    """Some light logical errors of each sector."""
    rng = experiment.rng(Stream.SEARCH, index)
    return [sector.search(rng, index) for sector in experiment.sectors]


class ImportanceFailures(NamedTuple):
    """The failures among biased shots, and how many faults were injected in each.

    Attributes:
        log_gains: How well those faults fit in a window. See `Windows.best_log_gains`.
    """

    shots: int
    likelihood_ratios: Floats
    injected: Ints
    log_gains: Floats
    lightest: list[list[int]]


def importance_sample(
    experiment: Experiment, *, logicals: LogicalList, chunks: range, without: list[int]
) -> ImportanceFailures:
    """Decode these chunks of biased shots."""
    process = experiment.process
    proposal = experiment.proposal(logicals)
    size = chunk_shots(process.mean_weight, 1)
    likelihood_ratios = []
    pieces = []
    for batch in _batches(chunks, experiment.batch_shots // size):
        rngs = [experiment.rng(Stream.IMPORTANCE, chunk) for chunk in batch]
        injected = FaultSets.joined([proposal.draw(size, rng) for rng in rngs])
        sets = injected.plus(FaultSets.joined([process.draw(size, 1, rng) for rng in rngs]))
        failed = np.flatnonzero(experiment.fails(sets, without))
        likelihood_ratios.append(proposal.likelihood_ratios(sets.take(failed)))
        pieces.append(injected.take(failed))
    failing = FaultSets.joined(pieces)
    # A few of each small size, since the smallest often fail only with the help of other faults.
    lightest = []
    for weight in np.unique(failing.weights)[:3]:
        first_few = np.flatnonzero(failing.weights == weight)[:_CANDIDATES]
        lightest += failing.take(first_few).to_lists()
    log_gains = experiment.windows.best_log_gains(failing, REFERENCE_SCALE)
    return ImportanceFailures(
        len(chunks) * size, np.concatenate(likelihood_ratios), failing.weights, log_gains, lightest
    )


class Split(NamedTuple):
    """The survivors of each failure that left any, and light sets of faults that fail."""

    families: list[list[Survivor]]
    sets: list[list[int]]


def split(
    experiment: Experiment,
    *,
    failures: list[list[int]],
    scale: float,
    in_windows: bool,
    order: float,
    logicals: LogicalList,
    index: int,
    without: list[int],
) -> Split:
    """Thin these failures, and find the likelihood ratio of each survivor."""
    rng = experiment.rng(Stream.THIN, index)
    sets = FaultSets.of_lists(failures)
    experiment.process.acting(sets)  # Refuses saved faults that the model lacks.
    sets = sets.take(np.flatnonzero(~sets.holds_any(without)))  # Direct sampling keeps those.
    fails = functools.partial(experiment.fails, without=without)
    survivors = thin(sets, scale, order, experiment.raised_noise(in_windows), fails, rng)
    light = survivors.sets
    weights = survivors.weights
    if in_windows:
        light = find_cores(experiment.process.acting(light), fails, rng)
        weights = weights * experiment.windows.balance_weights(light, survivors.windows, scale)
    likelihood_ratios: Floats = np.zeros(survivors.sets.size)
    if any(logicals.seeds):
        likelihood_ratios = experiment.proposal(logicals).likelihood_ratios(survivors.sets)
    families: dict[int, list[Survivor]] = {}
    for ancestor, weight, ratio in zip(
        survivors.ancestors, weights, likelihood_ratios, strict=True
    ):
        families.setdefault(int(ancestor), []).append(Survivor(float(weight), float(ratio)))
    return Split(list(families.values()), light.to_lists())


def find_lightest(
    experiment: Experiment, *, candidates: list[list[int]], max_seconds: float, max_batch: float
) -> list[LightFailure]:
    """Shrink those of these sets that fail. See `shrink` for `max_batch`."""
    deadline = time.perf_counter() + max_seconds
    rng = experiment.rng(Stream.SHRINK)
    process = experiment.process
    candidates = process.acting(FaultSets.of_lists(candidates)).to_lists()
    sets = shrink(
        candidates, experiment.fails, rng, lambda: time.perf_counter() < deadline, max_batch
    )
    return [
        LightFailure(error_lines(process.model, np.array(each, int)), process.chance_of_only(each))
        for each in sets
    ]
