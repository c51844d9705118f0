"""Choosing among a few schedules by decoding, at a p where their failures can be counted."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ..algebra import gf2
from ..circuits.memory import write_memory
from ..circuits.noise import noise_model
from ..codes.css import CSSCode
from ..codes.measured import BASES
from ..codes.schedule import Schedule
from ..decoders.qtanner import QTannerDecoder
from ..gates.check_sets import measured_code
from ..gates.hooks import hook_distance
from ..models.dem import read_model

# At effort 1.
_WORK = 5 * 10**9
"""In shots times gates to the power 1.5, since OSD makes a large code dearer for each gate."""
_DISTANCE_EFFORT = 0.02

_ROUNDS = 3
_DECODER_EFFORT = 0.1
_LEAST_GATES = 400
"""A shot of a smaller code is no cheaper."""
_FAILURE_WORK = 300
"""The hard shots that come with each failure take about as long as this many easy ones."""
_FAILURES_WANTED = 100
"""For each schedule. The lowest p that gives as many within the budget is the most telling."""
_MAX_RATE = 0.02
_PROBE_FAILURES = 8
_FIRST_P = 0.003
_P_STEP = 1.25
_MAX_P_STEPS = 14
_FIRST_SHOTS = 16
_MAX_BATCH = 1 << 14
_SIGMAS = 2.5
_DISTANCE_POWER = 2
"""The count is taken at a higher p than users run, where the distance matters less. So a schedule
may fail more often than another by the ratio of their distances to this power, and still win."""


@dataclasses.dataclass
class _Entry:
    schedule: Schedule
    distance: int  # The fewest data errors and hooks found that make a logical error
    memories: "_Memories"
    failures: int = 0

    @property
    def score(self) -> float:
        """Lower is better. All the entries still in the race have had the same shots."""
        return math.log(self.failures + 1) - _DISTANCE_POWER * math.log(self.distance)

    def is_behind(self, leader: "_Entry", sigmas: float) -> bool:
        """Whether it has lost beyond the noise."""
        noise = math.sqrt(1 / (self.failures + 1) + 1 / (leader.failures + 1))
        return self.score - leader.score > sigmas * noise


def run_trial(
    code: CSSCode,
    schedules: list[Schedule],
    noise: str,
    effort: float,
    random: np.random.PCG64,
    on_batch: Callable[[], object],
) -> Schedule:
    """The schedule whose X and Z memories together fail least. Within the noise, the shortest.

    They race in batches of growing size, and those that fall clearly behind drop out.
    """
    gates = max(code.hx.nnz + code.hz.nnz, _LEAST_GATES)
    budget = int(_WORK * effort / gates**1.5)
    generator = np.random.Generator(random)
    p = _countable_p(code, schedules[-1], noise, budget // len(schedules), generator)
    running = [
        _Entry(
            schedule,
            hook_distance(measured_code(code, schedule), schedule, _DISTANCE_EFFORT * effort),
            _Memories(code, schedule, noise, p),
        )
        for schedule in schedules
    ]
    shots = _FIRST_SHOTS
    while len(running) > 1 and budget >= 0:
        spent = 0
        for entry in running:
            failures = entry.memories.failures(shots, generator)
            entry.failures += failures
            spent += len(BASES) * shots + _FAILURE_WORK * failures
        budget -= spent
        on_batch()
        leader = min(running, key=lambda entry: entry.score)
        running = [entry for entry in running if not entry.is_behind(leader, _SIGMAS)]
        shots = max(min(2 * shots, _MAX_BATCH, shots * budget // spent), _FIRST_SHOTS)
    running.sort(key=lambda entry: entry.score)
    tied = [entry.schedule for entry in running if not entry.is_behind(running[0], 1)]
    return min(tied, key=lambda schedule: schedule.layers_per_round)


def _countable_p(
    code: CSSCode, schedule: Schedule, noise: str, budget: int, generator: np.random.Generator
) -> float:
    """The lowest p at which this budget, in shots, should show enough failures."""
    rate = min(_FAILURES_WANTED / max(budget - _FAILURES_WANTED * _FAILURE_WORK, 1), _MAX_RATE)
    # A short count may be off by a step, and a rate that is too high costs more than one too low.
    shots = min(_PROBE_FAILURES / rate, budget / 8, _PROBE_FAILURES * _MAX_BATCH)

    def is_countable(p: float) -> bool:
        memories = _Memories(code, schedule, noise, p)
        failures = 0
        for _ in range(_PROBE_FAILURES):  # In parts, to stop as soon as the answer is known.
            failures += memories.failures(math.ceil((shots + 1) / _PROBE_FAILURES), generator)
            if failures > min(_PROBE_FAILURES, shots * _MAX_RATE * len(BASES)):
                return True
        return False

    p = _FIRST_P
    if is_countable(p):
        for _ in range(_MAX_P_STEPS):
            if not is_countable(p / _P_STEP):
                break
            p /= _P_STEP
        return p
    for _ in range(_MAX_P_STEPS):
        p *= _P_STEP
        if is_countable(p):
            break
    return p


class _Memories:
    """An X memory and a Z memory, each with the detectors of its basis."""

    def __init__(self, code: CSSCode, schedule: Schedule, noise: str, p: float) -> None:
        self._parts = []
        for basis in BASES:
            circuit = write_memory(code, schedule, noise_model(noise, p), _ROUNDS, basis, "basis")
            dem = circuit.detector_error_model()
            decoder = QTannerDecoder.from_detector_error_model(dem, effort=_DECODER_EFFORT)
            self._parts.append((read_model(dem)[0], decoder))

    def failures(self, shots: int, generator: np.random.Generator) -> int:
        """The failures in this many shots of each."""
        count = 0
        for model, decoder in self._parts:
            # Stim's samples differ between machines. A Poisson count is odd with the right chance.
            rates = -np.log1p(-2 * model.priors) / 2
            mechanisms = np.repeat(np.arange(len(rates)), generator.poisson(rates * shots))
            owners = generator.integers(shots, size=len(mechanisms))
            faults = gf2.from_entries(owners, mechanisms, (shots, len(rates)))
            predicted = decoder.decode_batch(gf2.mod2(faults @ model.detectors).toarray())
            flips = gf2.mod2(faults @ model.outputs).toarray()
            count += int(np.any(predicted.observables != flips, axis=1).sum())
        return count
