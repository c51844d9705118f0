"""What runs on the workers of an estimate. Each job takes the Simulation as its context."""

import time
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import stim

from .._util.types import Floats, Ints
from ..distance.witnesses import error_lines
from .evidence import Injection, LightFailure, scale_of
from .faults import FaultSets
from .shrinking import shrink
from .simulation import SeedStream, Simulation

T = TypeVar("T")

_PROBED_MECHANISMS = 500_000
"""Times the shots of a probe, since a larger model is slower to decode."""
_PROBE_SHOTS = (8, 1_024)
_MAX_PROBE_FAULTS = 30
_TRIANGLE = "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1\nerror(0.1) D0"
"""A model that takes importance sampling through every one of its kernels."""


class Timed(NamedTuple, Generic[T]):
    """A job's result, and what it took."""

    value: T
    seconds: float
    decoded: int


def timed(simulation: Simulation, job: Callable[[Simulation], T]) -> Timed[T]:
    """Run a job."""
    began = time.perf_counter()
    decoded = simulation.decoded
    value = job(simulation)
    return Timed(value, time.perf_counter() - began, simulation.decoded - decoded)


def prepare_decoder(simulation: Simulation) -> tuple[int, float]:
    """Compile the decoder, so that no timed job does. Returns the mechanisms and mean faults."""
    simulation.fails(FaultSets.of_lists([[]]))
    return simulation.process.model.num_mechanisms, simulation.process.mean_faults


def probe_decoder(simulation: Simulation) -> bytes:
    """Its answers to fixed shots with up to a few dozen extra faults, to tell it from another."""
    process = simulation.process
    rng = simulation.rng(SeedStream.PROBE)
    shots = int(np.clip(_PROBED_MECHANISMS // max(process.model.num_mechanisms, 1), *_PROBE_SHOTS))
    extra_faults = np.geomspace(1, _MAX_PROBE_FAULTS, shots)
    scales = 1 + extra_faults / (process.mean_faults or 1)
    return simulation.predict(process.draw(shots, scales, rng)).tobytes()


def prepare_injection(simulation: Simulation) -> int:
    """Compile the kernels of importance sampling. Returns the searches that cover every sector."""
    tiny = Simulation(stim.DetectorErrorModel(_TRIANGLE), "", None, 0)
    injection = Injection(search(tiny, index=0), max_logicals=1, max_visits=1)
    tiny.proposal(injection).likelihood_ratios(FaultSets.of_lists([[0]]))
    return max((len(sector.distinct_rounds) for sector in simulation.sectors), default=0)


def search(simulation: Simulation, *, index: int) -> list[list[list[int]]]:
    """Some light logical errors of each sector."""
    rng = simulation.rng(SeedStream.SEARCH, index)
    return [sector.search(rng, index) for sector in simulation.sectors]


def list_logicals(simulation: Simulation, *, injection: Injection) -> None:
    """List the logical errors, so that this does not count towards the cost of a shot."""
    simulation.proposal(injection)


def fail_alone(simulation: Simulation, *, places: range) -> tuple[list[int], float]:
    """Decode the mechanisms at these places of `rarest_first`, each with no other fault.

    Returns:
        Those that fail, and the mean count of the mechanism after the last, or 0.
    """
    mechanisms = simulation.rarest_first[places.start : places.stop]
    alone = FaultSets.of_sizes(np.ones(len(mechanisms), int), mechanisms)
    following = simulation.rarest_first[places.stop : places.stop + 1]
    failing: list[int] = mechanisms[simulation.fails(alone)].tolist()
    return failing, float(simulation.process.means[following].sum())


class Sampled(NamedTuple):
    """Some decoded shots. `failed` and `discarded` are indices among them.

    Attributes:
        faults: The number of faults in each failure.
        ratios: The likelihood ratio of each as a biased shot.
        suspects: The faults of each that may fail on their own: the injected ones, or else all.
    """

    shots: int
    failed: Ints
    discarded: Ints
    faults: Ints
    ratios: Floats
    suspects: FaultSets


def sample(
    simulation: Simulation,
    *,
    level: int | None,
    injection: Injection,
    chunks: range,
    chunk_shots: int,
) -> Sampled:
    """Decode these chunks of shots at a level of noise, or of biased shots if that is None."""
    proposal = None if injection.is_empty else simulation.proposal(injection)

    def draw(chunk: int) -> tuple[FaultSets, FaultSets]:
        """The faults of each shot, and its suspects."""
        if level is not None:
            rng = simulation.rng(SeedStream.LEVEL, level, chunk)
            sets = simulation.process.draw(chunk_shots, scale_of(level), rng)
            return sets, sets
        assert proposal is not None
        rng = simulation.rng(SeedStream.BIASED, chunk)
        injected = proposal.draw(chunk_shots, rng)
        return injected.plus(simulation.process.draw(chunk_shots, 1, rng)), injected

    failed, discarded, failures, suspects = [], [], [], []
    batch_chunks = max(simulation.batch_shots // chunk_shots, 1)
    for start in range(0, len(chunks), batch_chunks):
        drawn = [draw(chunk) for chunk in chunks[start : start + batch_chunks]]
        sets, suspected = map(FaultSets.joined, zip(*drawn, strict=True))
        wrong, dropped = map(np.flatnonzero, simulation.grade(sets))
        failed.append(start * chunk_shots + wrong)
        discarded.append(start * chunk_shots + dropped)
        failures.append(sets.take(wrong))
        suspects.append(suspected.take(wrong))
    failing = FaultSets.joined(failures)
    return Sampled(
        shots=len(chunks) * chunk_shots,
        failed=np.concatenate(failed),
        discarded=np.concatenate(discarded),
        faults=failing.weights,
        ratios=proposal.likelihood_ratios(failing) if proposal else np.zeros(failing.size),
        suspects=FaultSets.joined(suspects),
    )


def find_lightest(
    simulation: Simulation, *, candidates: list[list[int]], max_seconds: float, max_shots: float
) -> list[LightFailure]:
    """Shrink those of these sets that fail."""
    deadline = time.perf_counter() + max_seconds
    last_shot = simulation.decoded + max_shots

    def may_decode(shots: int) -> bool:
        return time.perf_counter() < deadline and simulation.decoded + shots <= last_shot

    process = simulation.process
    candidates = process.acting(FaultSets.of_lists(candidates)).to_lists()
    sets = shrink(candidates, simulation.fails, simulation.rng(SeedStream.SHRINK), may_decode)
    return [
        LightFailure(error_lines(process.model, np.array(each, int)), process.chance_of_only(each))
        for each in sets
    ]
