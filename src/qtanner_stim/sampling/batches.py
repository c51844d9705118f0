"""What a worker does with a batch: it samples the shots, decodes them and counts the failures."""

import copy
import dataclasses
import functools
import math
import time
from typing import NamedTuple

import numpy as np
import sinter
import stim

from .._util.types import Bytes
from ..circuits.metadata import has_outcome
from ..formats.discard_curves import DiscardCurve
from .decoders import DecoderOrSampler, can_decode, compile_decoder, naming_decoder
from .tally import Grader, Postselection
from .tasks import exact_text, tightest

BLOCK_SHOTS = 1_024
"""The shots that are sampled from one seed, and the most that are decoded at once."""
SECONDS_PER_BATCH = 1.0
"""Long enough to hide the cost of sending it, and short enough that Ctrl-C loses little."""

_MAX_GROWTH = 4
"""A small call may be quick by luck, so the next is at most this many times larger."""
_CALLS_OF_OVERHEAD = 4


class Batch(NamedTuple):
    """Consecutive shots of a seed. The worker stops early at any of the limits."""

    start: int
    shots: int
    max_errors: float = math.inf
    max_seconds: float = math.inf
    """Of decoding."""
    max_elapsed: float = math.inf
    """Of sampling and decoding."""


@dataclasses.dataclass
class Counts:
    """The result of some shots.

    Attributes:
        stats: Its `seconds` count decoding alone.
        elapsed: The seconds of sampling and decoding.
        curve: What discarding doubtful shots would leave, if confidence was asked for.
        latencies: The seconds of each shot, if latency was asked for.
    """

    stats: sinter.AnonTaskStats = dataclasses.field(default_factory=sinter.AnonTaskStats)
    elapsed: float = 0
    curve: DiscardCurve | None = None
    latencies: list[float] = dataclasses.field(default_factory=list)

    def add(self, other: "Counts") -> None:
        """Take in further shots."""
        self.stats += other.stats
        self.elapsed += other.elapsed
        self.latencies += other.latencies
        if other.curve is not None:
            self.curve = other.curve if self.curve is None else self.curve + other.curve


class Answer(NamedTuple):
    """What a worker sends back.

    Attributes:
        counts: Those of the batch.
        call_shots: The fewest shots that are worth a call to this decoder.
        given: What the decoder says that it decodes, such as "one basis, order 7".
        refusal: Why it cannot run on this circuit, if it cannot.
    """

    counts: Counts
    call_shots: int = 1
    given: str = ""
    refusal: str = ""


class Pacer:
    """Sizes calls to a decoder so that a batch can end on time.

    Attributes:
        shots: The size for the next call.
    """

    def __init__(self, max_shots: float) -> None:
        self._max_shots = max_shots
        self._quickest_call = math.inf
        self.shots = 1

    def record(self, shots: int, seconds: float, seconds_left: float = math.inf) -> None:
        """Learn from a call that has ended."""
        # A decoder that works through files sets itself up in every call. Calls must grow until
        # that is the lesser part, however long it takes.
        self._quickest_call = min(self._quickest_call, seconds)
        target = min(max(SECONDS_PER_BATCH, _CALLS_OF_OVERHEAD * self._quickest_call), seconds_left)
        paced = min(target * shots / max(seconds, 1e-9), _MAX_GROWTH * self.shots)
        self.shots = int(min(max(paced, 1), self._max_shots))


class Bench:
    """One decoder on one circuit. Each worker gets a copy, and sets it up on first use.

    Args:
        task: With its model and its decoder's name.
        decoder: The decoder itself.
        entropy: Fixes every shot, whichever batch and worker it falls to.
        may_refuse: Answer with a refusal, and raise nothing, if the decoder cannot be set up.
        confidence: Ask the decoder how sure it is.
        latency: Decode one shot at a time, and keep the time of each.
    """

    def __init__(
        self,
        task: sinter.Task,
        decoder: DecoderOrSampler,
        entropy: tuple[int, ...],
        *,
        may_refuse: bool = False,
        confidence: bool = False,
        latency: bool = False,
    ) -> None:
        self.task = task
        self.decoder = decoder
        self._circuit_text = exact_text(task.circuit)  # Pickling rounds the circuit's own.
        self._entropy = entropy
        self._may_refuse = may_refuse
        self._confidence = confidence
        self._latency = latency
        call_limit = tightest(BLOCK_SHOTS, task.collection_options.max_batch_size)
        self._pacer = Pacer(1 if latency else call_limit)
        self._block: tuple[int, Bytes, Bytes] | None = None

    def run(self, batch: Batch) -> Answer:
        """Sample and decode."""
        try:
            with naming_decoder(self.task.decoder):
                given = str(getattr(self._compiled, "given", ""))
        except ValueError as error:
            if not self._may_refuse:
                raise
            return Answer(Counts(), refusal=str(error))

        counts = Counts()
        with naming_decoder(self.task.decoder):
            while (
                counts.stats.shots < batch.shots
                and counts.stats.errors < batch.max_errors
                and counts.stats.seconds < batch.max_seconds
                and counts.elapsed < batch.max_elapsed
            ):
                counts.add(self._call(batch, counts.stats))
        if not can_decode(self.decoder):
            given = "its own shots"
        return Answer(counts, self._pacer.shots, given)

    def _call(self, batch: Batch, so_far: sinter.AnonTaskStats) -> Counts:
        """One call to the decoder, on the next shots of a batch."""
        began = time.perf_counter()
        shots = min(self._pacer.shots, batch.shots - so_far.shots)
        if can_decode(self.decoder):
            counts = self._decode(
                batch.start + so_far.shots, shots, batch.max_errors - so_far.errors
            )
        else:
            counts = Counts(self._compiled.sample(shots))  # It may take more shots, or fewer.
            if not isinstance(counts.stats, sinter.AnonTaskStats) or counts.stats.shots < 1:
                raise ValueError("It must return a sinter.AnonTaskStats with at least one shot.")
        counts.elapsed = time.perf_counter() - began
        seconds_left = batch.max_seconds - so_far.seconds - counts.stats.seconds
        self._pacer.record(counts.stats.shots, counts.stats.seconds, seconds_left)
        return counts

    def _decode(self, start: int, shots: int, max_errors: float) -> Counts:
        outcomes = self._grader.grade(*self._shots(start, shots))
        counts = Counts(self._grader.count(outcomes, max_errors))
        if self._latency:
            counts.latencies = [outcomes.seconds]
        if outcomes.estimates is not None:
            # The shots after the failure that ends a run are not counted.
            kept = np.flatnonzero(~outcomes.discarded[: counts.stats.shots])
            counts.curve = DiscardCurve.of(outcomes.estimates[kept], outcomes.failed[kept])
        return counts

    def _shots(self, start: int, shots: int) -> tuple[Bytes, Bytes]:
        """The detection events and observable flips of these shots, up to the end of a block."""
        index, offset = divmod(start, BLOCK_SHOTS)
        if self._block is None or self._block[0] != index:
            self._block = index, *sample_block(self._circuit, self._entropy, index)
        _, events, flips = self._block
        return events[offset : offset + shots], flips[offset : offset + shots]

    @functools.cached_property
    def _circuit(self) -> stim.Circuit:
        return stim.Circuit(self._circuit_text)

    @functools.cached_property
    def _compiled(self) -> sinter.CompiledDecoder | sinter.CompiledSampler:
        if can_decode(self.decoder):
            return compile_decoder(self.decoder, self.task.detector_error_model)
        task = copy.copy(self.task)
        task.circuit = self._circuit
        return self.decoder.compiled_sampler_for_task(task)

    @functools.cached_property
    def _grader(self) -> Grader:
        return Grader(
            self._compiled,
            self._circuit.num_observables,
            Postselection.of(self.task),
            confidence=self._confidence,
            has_outcome=has_outcome(self._circuit),
        )


def sample_block(
    circuit: stim.Circuit, entropy: tuple[int, ...], index: int
) -> tuple[Bytes, Bytes]:
    """The packed detection events and observable flips of one block of shots."""
    seeds = np.random.SeedSequence(entropy, spawn_key=[index])
    sampler = circuit.compile_detector_sampler(seed=int(seeds.generate_state(1, np.uint64)[0]))
    events, flips = sampler.sample(BLOCK_SHOTS, bit_packed=True, separate_observables=True)
    return events, flips
