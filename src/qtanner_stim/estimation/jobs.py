"""What runs on the workers of an estimate. Each job takes the Experiment as its context."""

import enum
import functools
import time
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import sinter
import stim

from .._types import Flags, Floats, Ints
from ..distance.witnesses import error_lines
from ..models.rounds import coordinate_table
from ..models.sectors import find_sectors
from ..models.tagged import Problem, read_problem
from ..sampling.decoders import compile_decoder, naming_decoder, predict_and_flag
from .evidence import LightFailure, LogicalList, Survivor
from .faults import FaultProcess, FaultSets
from .gains import REFERENCE_SCALE
from .importance import Proposal, SectorProposal
from .logicals import SectorLogicals
from .raised_noise import Everywhere, RaisedNoise, Windows
from .shrinking import find_cores, shrink
from .splitting import thin

T = TypeVar("T")

MAX_IMPORTANCE_MECHANISMS = 5_000_000
_FAULTS_PER_CHUNK = 4_096
_MIN_CHUNK_SHOTS = 32
_BATCH_SHOTS = 4_096
_BATCH_BYTES = 50_000_000
_CANDIDATES = 24
_TRIANGLE = "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1\nerror(0.1) D0"
"""A model that takes importance sampling through every one of its kernels."""


class _Stream(enum.IntEnum):
    """Keeps the random numbers of different jobs apart."""

    SAMPLE = 0
    SEARCH = 1
    IMPORTANCE = 2
    THIN = 3
    SHRINK = 4


class Experiment:
    """A model, a decoder and a seed. It builds what it needs on the worker, at first use."""

    def __init__(
        self, dem: stim.DetectorErrorModel, name: str, decoder: sinter.Decoder, seed: int
    ) -> None:
        self._dem = dem
        self._name = name
        self._decoder = decoder
        self._seed = seed
        self._proposal: tuple[LogicalList, Proposal] | None = None
        self.decoded = 0

    def __repr__(self) -> str:
        return f"The decoder {self._name}"

    def rng(self, stream: _Stream, *place: int) -> np.random.Generator:
        """The random numbers of one chunk or job."""
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(stream, *place)))

    @functools.cached_property
    def _problem(self) -> Problem:
        return read_problem(self._dem)

    @functools.cached_property
    def process(self) -> FaultProcess:
        """The circuit's noise."""
        return FaultProcess(self._problem.model)

    @functools.cached_property
    def sectors(self) -> list[SectorLogicals]:
        """Those that have observables. None, in a model too large to inject in."""
        model = self.process.model
        if not 0 < model.num_mechanisms <= MAX_IMPORTANCE_MECHANISMS:
            return []
        coordinates = coordinate_table(self._dem)
        sectors = [sector for sector in find_sectors(self._problem) if len(sector.outputs)]
        return [SectorLogicals(model, sector, coordinates) for sector in sectors]

    @functools.cached_property
    def windows(self) -> Windows:
        """Those of the sectors, of which there must be some."""
        return Windows(self.process, self.sectors)

    def noise(self, in_windows: bool) -> RaisedNoise:
        """One of the two ways to raise the noise."""
        return self.windows if in_windows else Everywhere(self.process)

    def proposal(self, logicals: LogicalList) -> Proposal:
        """The biased distribution around these logical errors, of which there must be some."""
        if self._proposal is None or self._proposal[0] != logicals:
            if len(logicals.seeds) != len(self.sectors):
                raise ValueError("The saved logical errors are not this circuit's. Start afresh.")
            sectors = []
            for sector, seeds in zip(self.sectors, logicals.seeds, strict=True):
                if seeds:
                    listed = sector.with_variants(seeds, _room(sector, seeds, logicals))
                    sectors.append(SectorProposal(self.process, sector, listed))
            self._proposal = (logicals, Proposal(sectors))
        return self._proposal[1]

    @functools.cached_property
    def _compiled(self) -> sinter.CompiledDecoder:
        return compile_decoder(self._decoder, self._dem)

    @property
    def batch_shots(self) -> int:
        """The shots that are decoded at once."""
        bytes_per_shot = 8 * self.process.mean_weight + self.process.model.num_detectors / 8 + 1
        return int(np.clip(_BATCH_BYTES / bytes_per_shot, 1, _BATCH_SHOTS))

    def grade(self, sets: FaultSets) -> tuple[Flags, Flags]:
        """Which sets the decoder gets wrong, and which it discards."""
        wrong = np.zeros(sets.size, bool)
        discarded = np.zeros(sets.size, bool)
        for start in range(0, sets.size, self.batch_shots):
            batch = slice(start, min(start + self.batch_shots, sets.size))
            some = sets.span(batch.start, batch.stop)
            events = self.process.events(some)
            with naming_decoder(self._name):
                predicted = predict_and_flag(self._compiled, events, self.process.model.num_outputs)
            wrong[batch] = (predicted.flips != self.process.flips(some)).any(axis=1)
            discarded[batch] = predicted.discarded
        self.decoded += sets.size
        return wrong & ~discarded, discarded

    def fails(self, sets: FaultSets) -> Flags:
        """Which sets the decoder keeps, and gets wrong."""
        return self.grade(sets)[0]


def _room(sector: SectorLogicals, seeds: list[list[int]], logicals: LogicalList) -> int:
    """How many logical errors to list. A ratio visits those that hold each image of each fault."""
    weight = max(len(seeds[0]), 1) + 2  # Most variants are a little heavier than the first seed.
    faults = sector.parts.priors.sum() + weight / 2
    visits_each = len(sector.symmetries) * faults * weight / sector.parts.num_mechanisms
    return max(min(logicals.max_logicals, int(logicals.max_visits / visits_each)), len(seeds))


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


def prepare_importance(experiment: Experiment) -> int:
    """Compile the kernels of importance sampling. Returns the number of sectors to inject in."""
    tiny = Experiment(stim.DetectorErrorModel(_TRIANGLE), "", None, 0)
    logicals = LogicalList(search(tiny, index=0), max_logicals=1, max_visits=1)
    tiny.proposal(logicals).likelihood_ratios(FaultSets.of_lists([[0]]))
    return len(experiment.sectors)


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
) -> Sampled:
    """Decode these chunks of a level. Only the first `max_failures` failures keep their faults."""
    noise = experiment.noise(in_windows)
    size = chunk_shots(experiment.process.mean_weight, scale)
    failed = []
    discarded = []
    failures: list[list[int]] = []
    for batch in _batches(chunks, experiment.batch_shots // size):
        rngs = [experiment.rng(_Stream.SAMPLE, height, chunk) for chunk in batch]
        sets = FaultSets.joined([noise.draw(size, scale, rng) for rng in rngs])
        is_wrong, is_discarded = experiment.grade(sets)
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


def search(experiment: Experiment, *, index: int) -> list[list[list[int]]]:
    """Some light logical errors of each sector."""
    rng = experiment.rng(_Stream.SEARCH, index)
    return [sector.search(rng) for sector in experiment.sectors]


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
    experiment: Experiment, *, logicals: LogicalList, chunks: range
) -> ImportanceFailures:
    """Decode these chunks of biased shots."""
    process = experiment.process
    proposal = experiment.proposal(logicals)
    size = chunk_shots(process.mean_weight, 1)
    likelihood_ratios = []
    pieces = []
    for batch in _batches(chunks, experiment.batch_shots // size):
        rngs = [experiment.rng(_Stream.IMPORTANCE, chunk) for chunk in batch]
        injected = FaultSets.joined([proposal.draw(size, rng) for rng in rngs])
        sets = injected.plus(FaultSets.joined([process.draw(size, 1, rng) for rng in rngs]))
        failed = np.flatnonzero(experiment.fails(sets))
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
) -> Split:
    """Thin these failures, and find the likelihood ratio of each survivor."""
    rng = experiment.rng(_Stream.THIN, index)
    sets = FaultSets.of_lists(failures)
    experiment.process.flips(sets)  # Refuses saved faults that the model lacks.
    survivors = thin(sets, scale, order, experiment.noise(in_windows), experiment.fails, rng)
    light = survivors.sets
    weights = survivors.weights
    if in_windows:
        light = find_cores(survivors.sets, experiment.fails, rng)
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
    rng = experiment.rng(_Stream.SHRINK)
    sets = shrink(
        candidates, experiment.fails, rng, lambda: time.perf_counter() < deadline, max_batch
    )
    model = experiment.process.model
    quiet = np.exp(np.log1p(-model.priors).sum())
    odds = model.priors / (1 - model.priors)
    return [
        LightFailure(
            error_lines(model, np.array(faults, int)),
            float(quiet * odds[faults].prod()),
        )
        for faults in sets
    ]
