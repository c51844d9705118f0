"""A circuit's noise and its decoder, as each worker of an estimate holds them."""

import copy
import enum
import functools
from typing import Self

import numpy as np
import sinter
import stim

from .._util.types import Bytes, Flags, Ints
from ..models.limits import require_model
from ..models.rounds import coordinate_table
from ..models.sectors import find_sectors
from ..models.tagged import Problem, read_problem
from ..sampling.decoders import compile_decoder, naming_decoder, predict_and_flag
from ..sampling.tally import Grader, Postselection
from ..sampling.tasks import error_model
from .channels import CircuitNoise, disjoint_noise
from .evidence import Injection
from .faults import FaultProcess, FaultSets
from .importance import LoneProposal, Proposal, SectorProposal
from .logicals import SectorLogicals

MAX_IMPORTANCE_MECHANISMS = 5_000_000
_BATCH_SHOTS = 4_096
_BATCH_BYTES = 50_000_000


class SeedStream(enum.IntEnum):
    """Keeps the random numbers of different jobs apart."""

    LEVEL = 0
    SEARCH = 1
    BIASED = 2
    SHRINK = 3
    PROBE = 4


class Simulation:
    """A model, a decoder and a seed. It builds what it needs on the worker, at first use.

    Args:
        dem: What the decoder is given.
        noise: What is sampled, if that is not the model.
    """

    def __init__(
        self,
        dem: stim.DetectorErrorModel,
        name: str,
        decoder: sinter.Decoder,
        seed: int,
        *,
        noise: CircuitNoise | None = None,
        postselection: Postselection | None = None,
    ) -> None:
        self._noise = noise
        self._postselection = postselection or Postselection()
        self.dem = dem
        self._name = name
        self._decoder = decoder
        self._seed = seed
        self._proposal: tuple[Injection, Proposal] | None = None
        self.decoded = 0

    @classmethod
    def of_task(cls, task: sinter.Task, name: str, decoder: sinter.Decoder, seed: int) -> Self:
        """The circuit itself is not kept, since sending it to a worker would round its noise."""
        dem = error_model(task.circuit)
        require_model(dem)  # Before the circuit's loops are unrolled.
        noise = disjoint_noise(task.circuit)
        return cls(dem, name, decoder, seed, noise=noise, postselection=Postselection.of(task))

    def __repr__(self) -> str:
        return f"The decoder {self._name}"

    def rng(self, stream: SeedStream, *place: int) -> np.random.Generator:
        """The random numbers of one chunk or job."""
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(stream, *place)))

    @functools.cached_property
    def _problem(self) -> Problem:
        return read_problem(self.dem)

    @functools.cached_property
    def process(self) -> FaultProcess:
        """The circuit's noise."""
        if self._noise is not None:
            return FaultProcess(*self._noise)
        return FaultProcess(self._problem.model)

    @functools.cached_property
    def rarest_first(self) -> Ints:
        """The mechanisms, in that order."""
        return np.argsort(self.process.means, kind="stable")

    @functools.cached_property
    def sectors(self) -> list[SectorLogicals]:
        """Those that have observables. None, in a model too large to inject in."""
        model = self.process.model
        if not 0 < model.num_mechanisms <= MAX_IMPORTANCE_MECHANISMS:
            return []
        coordinates = coordinate_table(self.dem)
        sectors = [sector for sector in find_sectors(self._problem) if len(sector.outputs)]
        return [SectorLogicals(model, sector, coordinates) for sector in sectors]

    def proposal(self, injection: Injection) -> Proposal:
        """The distribution of the injected faults. The injection must not be empty."""
        if self._proposal is None or self._proposal[0] != injection:
            sectors = []
            for sector, seeds in zip(self.sectors, injection.seeds, strict=True):
                if seeds:
                    listed = sector.with_variants(seeds, _room(sector, seeds, injection))
                    sectors.append(SectorProposal(self.process, sector, listed))
            lone = None
            if injection.lone_failures:
                lone = LoneProposal(self.process, injection.lone_failures)
            # A copy, since the caller may change its own.
            self._proposal = (copy.deepcopy(injection), Proposal(sectors, lone))
        return self._proposal[1]

    @functools.cached_property
    def _compiled(self) -> sinter.CompiledDecoder:
        return compile_decoder(self._decoder, self.dem)

    def predict(self, sets: FaultSets) -> Bytes:
        """The observables that the decoder says each set has flipped."""
        events, _ = self.process.effects(sets)
        with naming_decoder(self._name):
            return predict_and_flag(self._compiled, events, self.process.model.num_outputs).flips

    @property
    def batch_shots(self) -> int:
        """The shots that are decoded at once."""
        bytes_per_shot = 8 * self.process.mean_faults + self.process.model.num_detectors / 8 + 1
        return int(np.clip(_BATCH_BYTES / bytes_per_shot, 1, _BATCH_SHOTS))

    def grade(self, sets: FaultSets) -> tuple[Flags, Flags]:
        """Which sets are kept and decoded wrongly, and which are discarded."""
        wrong = np.zeros(sets.size, bool)
        discarded = np.zeros(sets.size, bool)
        with naming_decoder(self._name):
            grader = Grader(self._compiled, self.process.model.num_outputs, self._postselection)
            for start in range(0, sets.size, self.batch_shots):
                batch = slice(start, min(start + self.batch_shots, sets.size))
                outcomes = grader.grade(*self.process.effects(sets.span(batch.start, batch.stop)))
                wrong[batch] = outcomes.failed
                discarded[batch] = outcomes.discarded
        self.decoded += sets.size
        return wrong & ~discarded, discarded

    def fails(self, sets: FaultSets) -> Flags:
        """Which sets are kept, and decoded wrongly."""
        return self.grade(sets)[0]


def _room(sector: SectorLogicals, seeds: list[list[int]], injection: Injection) -> int:
    """How many logical errors to list. A ratio visits those that hold each image of each fault."""
    weight = max(len(seeds[0]), 1) + 2  # Most variants are a little heavier than the first seed.
    faults = sector.parts.priors.sum() + weight / 2
    visits_each = len(sector.symmetries) * faults * weight / sector.parts.num_mechanisms
    return max(min(injection.max_logicals, int(injection.max_visits / visits_each)), len(seeds))
