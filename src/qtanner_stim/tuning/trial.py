"""Choosing among a few schedules by decoding, at a p where their failures can be counted."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from .._util.types import Basis, Sparse
from ..algebra import gf2
from ..circuits.experiment import Experiment
from ..circuits.noise import noise_model
from ..circuits.old_rounds import Layout
from ..codes.css import CSSCode
from ..codes.measured import BASES
from ..codes.schedule import Schedule
from ..decoders.qtanner import QTannerDecoder
from ..gates.check_sets import measured_code
from ..models.dem import read_model
from ..scheduling.safest.costs import highest_p

_ROUNDS = 3
_DECODER_EFFORT = 0.1
_FAILURE_WORK = 300
"""The hard shots that come with each failure take about as long as this many easy ones."""
_LEAST_GATES = 400
"""A shot of a smaller code is no cheaper."""
_MAX_BATCH = 1 << 15
_FAILURES_WANTED = 100
"""For each schedule. The lowest p that gives as many within the budget is the most telling."""
_MAX_RATE = 0.02
_PROBE_FAILURES = 8
_MAX_P = 0.1
_P_STEP = 1.2
_MAX_P_STEPS = 20
_FIRST_SHOTS = 16
_USERS_P = 0.001
_SLOPE = 8
"""Where they can be counted, the failures of a good code fall with about this power of p."""
_QUBITS_PER_ERROR = 8
"""A guess: a round has one of the lightest logical errors for this many qubits."""
_SIGMAS = 2.5


@dataclasses.dataclass
class Entry:
    """A schedule in the trial.

    Attributes:
        distance: The fewest data errors and hooks found that make a logical error.
        is_known: Whether it is one of those that the winner must not be worse than.
        score: The log of the failure rate that it is expected to have at the users' p.
    """

    schedule: Schedule
    distance: int
    is_known: bool
    shots: int = 0
    failures: int = 0
    score: float = 0

    @property
    def log_rate(self) -> float:
        """Of the failures per shot."""
        return math.log((self.failures + 1) / (self.shots + 1))

    def rescore(self, p: float, qubits: int) -> None:
        """Extrapolate the count from this p, and add the floor that the lightest errors set."""
        low_p = min(p, _USERS_P)
        half = (self.distance + 1) // 2
        # With an even distance the two halves tie, and the decoder wins every other time.
        ways = math.comb(self.distance, half) / (1 if self.distance % 2 else 2)
        floor = qubits / _QUBITS_PER_ERROR * ways * low_p**half
        self.score = math.log(math.exp(self.log_rate) * (low_p / p) ** _SLOPE + floor)

    def is_behind(self, leader: "Entry") -> bool:
        """Whether it has lost beyond the noise. A known schedule must lose on the count too."""
        lag = self.score - leader.score
        if self.is_known:
            lag = min(lag, self.log_rate - leader.log_rate)
        return lag > _SIGMAS * self.noise_beside(leader)

    def noise_beside(self, other: "Entry") -> float:
        """The standard deviation of the difference of the two log rates."""
        return math.sqrt(1 / (self.failures + 1) + 1 / (other.failures + 1))


def run_trial(
    code: CSSCode,
    entries: list[Entry],
    work: int,
    random: np.random.PCG64,
    report: Callable[[int], object],
) -> Entry:
    """The best entry. `work` counts shots × gates^1.5, and `report` is told of it as it is spent.

    The entries race in batches of growing size, and those that fall clearly behind drop out.
    """
    first = entries[0].schedule
    gates = max(len(first.x_layers) + len(first.z_layers), _LEAST_GATES)
    shot_work = gates * math.isqrt(gates)  # OSD makes a large code dearer for each gate.
    budget = work // shot_work
    generator = np.random.Generator(random)
    p = _countable_p(code, first, budget // len(entries), generator)
    running = [(entry, _Memories(code, entry.schedule, p)) for entry in entries]
    shots = _FIRST_SHOTS
    while len(running) > 1 and budget >= 0:
        spent = 0
        for entry, memories in running:
            failures = memories.failures(shots, generator)
            entry.shots += shots
            entry.failures += failures
            entry.rescore(p, code.n)
            spent += len(BASES) * shots + _FAILURE_WORK * failures
        budget -= spent
        report(spent * shot_work)
        leader = _leader(entries, [entry for entry, _ in running])
        running = [(entry, memories) for entry, memories in running if not entry.is_behind(leader)]
        shots = max(min(2 * shots, _MAX_BATCH, shots * budget // spent), _FIRST_SHOTS)
    return _leader(entries, [entry for entry, _ in running])


def _leader(entries: list[Entry], running: list[Entry]) -> Entry:
    """The best score, among those whose count is within the noise of every known schedule's."""

    def lag(entry: Entry) -> float:
        known = [other for other in entries if other.is_known]
        return max((entry.log_rate - k.log_rate - entry.noise_beside(k) for k in known), default=0)

    return min(running, key=lambda entry: (max(lag(entry), 0), entry.score))


def _countable_p(
    code: CSSCode, schedule: Schedule, budget: int, generator: np.random.Generator
) -> float:
    """The lowest p at which this budget, in shots, should show enough failures."""
    rate = min(_FAILURES_WANTED / max(budget - _FAILURES_WANTED * _FAILURE_WORK, 1), _MAX_RATE)
    # A short count may be off by a step, and a rate that is too high costs more than one too low.
    shots = min(_PROBE_FAILURES / (rate / 2), budget / 4) / len(BASES)
    shots = min(shots, _PROBE_FAILURES * _MAX_BATCH)

    def is_countable(p: float) -> bool:
        memories = _Memories(code, schedule, p)
        failures = 0
        for _ in range(_PROBE_FAILURES):  # In parts, to stop as soon as the answer is known.
            failures += memories.failures(math.ceil(shots / _PROBE_FAILURES), generator)
            if failures >= min(_PROBE_FAILURES, shots * _MAX_RATE * len(BASES)):
                return True
        return False

    p = 2 * float(highest_p(schedule.depth))
    if is_countable(p):
        for _ in range(_MAX_P_STEPS):
            if not is_countable(p / _P_STEP):
                break
            p /= _P_STEP
        return p
    for _ in range(_MAX_P_STEPS):
        p *= _P_STEP
        if p > _MAX_P or is_countable(p):
            break
    return p


class _Memories:
    """An X memory and a Z memory under `uniform` noise, each with the detectors of its basis."""

    def __init__(self, code: CSSCode, schedule: Schedule, p: float) -> None:
        layout = Layout.of(measured_code(code, schedule), schedule)
        self._parts = []
        for basis in BASES:
            logicals: list[tuple[Basis, Sparse]] = [(basis, code.logicals(basis))]
            experiment = Experiment(noise_model("uniform", p), len(layout.qubits), basis, "basis")
            experiment.start(layout, logicals, _ROUNDS)
            experiment.finish(layout, logicals)
            dem = experiment.writer.circuit().detector_error_model()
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
