"""The qtanner decoder on packed rows: the mismatch decoder first, then BP and OSD."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from .._util.types import Flags, Ints, Words
from ..algebra import bits
from ..models.parts import NO_PART, Projection, project
from ..models.spans import WHOLE
from ..models.windows import Windows
from .base import Decoded, PackedDecoder, blank_decoded, zero_rows
from .blind_spots import BlindSpots, Risks
from .bp_osd.confidence import UNRESOLVED
from .bp_osd.options import QTannerOptions
from .bp_osd.sliding import SlidingDecoder, WindowPriors
from .events import Events, Need, Walk
from .setups import Setup
from .stage import Stage

_MAX_MECHANISMS_TO_RETRY = 3_000_000
"""In a larger model, a shot that the windows leave unresolved is not decoded again as a whole."""
_WORDS_PER_CHECK = 16
"""A stream looks for impossible events in this many words at a time."""


@dataclasses.dataclass(frozen=True, eq=False)
class SectorGroup:
    """One sector, or two that are decoded together, with the decoder of its windows."""

    projections: list[Projection]
    decoder: SlidingDecoder


class StagedDecoder(PackedDecoder):
    """Decodes the shots of a setup.

    Args:
        setup: The problem.
        options: The user's options.
        keep_windows: As for SlidingDecoder.

    Attributes:
        projections: The parts of each sector, one with no outputs first.
        groups: What decodes the sectors that have outputs.
        own_priors: For each group, the priors that it reads from a shot's events, if any.
    """

    def __init__(
        self, setup: Setup, options: QTannerOptions, *, keep_windows: bool = False
    ) -> None:
        self.setup = setup
        self._options = options
        self._keep_windows = keep_windows
        self._model, self._baseline = setup.model.split_off_baseline()
        model = self._model
        possible_errors = model.detectors[model.priors > 0]
        never_fires = np.bincount(possible_errors.indices, minlength=model.num_detectors) == 0
        if setup.fold is not None:
            never_fires = setup.fold.expand(never_fires)
        super().__init__(len(never_fires), model.num_outputs)
        self._never_fires = bits.pack(never_fires.astype(np.uint8)[None])
        self._can_fire = ~self._never_fires
        self._all_can_fire = not never_fires.any()
        self._has_baseline = bool((setup.model.priors > 0.5).any())

        sectors = sorted(setup.sectors, key=lambda sector: len(sector.outputs) > 0)
        self.projections = [project(model, sector) for sector in sectors]
        protected = [part for part in self.projections if len(part.sector.outputs)]
        has_part = [projection.part_of != NO_PART for projection in self.projections]
        share_errors = len(has_part) == 2 and bool((has_part[0] & has_part[1]).any())
        if protected and share_errors and options.use_correlations:
            self.groups = [self.build_group(self.projections)]
        else:
            self.groups = [self.build_group([projection]) for projection in protected]
        self.own_priors: Sequence[WindowPriors | None] = [None] * len(self.groups)
        self._is_whole = all(group.decoder.is_whole for group in self.groups)

    def __reduce__(self) -> tuple[Callable[..., "StagedDecoder"], tuple[object, ...]]:
        """Only the arguments, since the kernels' memory is laid out for this process."""
        build = functools.partial(StagedDecoder, keep_windows=self._keep_windows)
        return build, (self.setup, self._options)

    def build_group(self, projections: list[Projection]) -> SectorGroup:
        """The decoder of these sectors. One alone must be matched, even if it has no outputs."""
        setup = self.setup
        windows = Windows(
            projections,
            self._model.priors,
            setup.rounds,
            setup.spans,
            first_only_advises=len(projections) == 2 and len(projections[0].sector.outputs) == 0,
        )
        decoder = SlidingDecoder(
            windows,
            setup.fold,
            setup.vertex_labels,
            setup.logicals,
            self._options,
            keep_windows=self._keep_windows,
        )
        return SectorGroup(projections, decoder)

    def decode_packed(self, syndromes: Words) -> tuple[Words, Flags]:
        """The packed outputs of each shot, and whether it is resolved."""
        decoded = self.decode(syndromes)
        return decoded.outputs, decoded.resolved

    def decode(self, syndromes: Words, *, confidence: bool = False) -> Decoded:
        """Decode packed rows. Only with `confidence` does every shot get a failure probability."""
        detections = syndromes ^ self._baseline.detectors if self._has_baseline else syndromes
        if self.setup.first_stage is None:
            decoded = self.run_groups(detections, confidence=confidence)
        else:
            decoded = self._run_stages(self.setup.first_stage, detections, confidence)
        if confidence:
            decoded.failure_probability[:] = self._risks.added_to(decoded.failure_probability)
        if self._has_baseline:
            decoded.outputs[:] ^= self._baseline.outputs

        is_impossible = self.is_impossible(detections)
        is_done = decoded.resolved & ~is_impossible
        if np.count_nonzero(is_done) == len(is_done):  # On a single shot, `all` takes far longer.
            return decoded
        stuck = np.flatnonzero(~decoded.resolved & ~is_impossible)
        if len(stuck) and self._whole is not None:
            _write_rows(decoded, stuck, self._whole.decode(syndromes[stuck], confidence=confidence))
        decoded.resolved[is_impossible] = False
        decoded.failure_probability[~decoded.resolved] = UNRESOLVED
        return decoded

    def _run_stages(self, first_stage: Stage, detections: Words, confidence: bool) -> Decoded:
        """The first stage, and then BP and OSD on the shots that it does not trust."""
        decoded = blank_decoded(len(detections), self.num_outputs)
        # A shot in which nothing fired needs no stage.
        is_fired = bits.weights(detections, self._can_fire) > 0
        pending = np.flatnonzero(is_fired)
        if len(pending):
            answers = first_stage.run(detections[pending])
            decoded.outputs[pending] = answers.outputs
            if confidence:
                self._weigh_rivals(decoded, detections, pending[answers.trusted])
            pending = pending[~answers.trusted]
        if confidence:  # But it is wrong if a whole logical error happened.
            pending = np.union1d(pending, np.flatnonzero(~is_fired))
        if len(pending):
            _write_rows(
                decoded, pending, self.run_groups(detections[pending], confidence=confidence)
            )
        return decoded

    def is_impossible(self, detections: Words) -> Flags:
        """Which shots fire a detector that no error flips. The groups ignore such detectors."""
        if self._all_can_fire:
            return np.zeros(len(detections), bool)
        return bits.weights(detections, self._never_fires) > 0

    @property
    def can_decode_whole(self) -> bool:
        """Whether the model is small enough for one window."""
        model = self.setup.model
        growth = self.num_detectors / max(model.num_detectors, 1)
        return model.num_mechanisms * growth <= _MAX_MECHANISMS_TO_RETRY

    @functools.cached_property
    def _whole(self) -> "StagedDecoder | None":
        """The decoder without windows, for a shot whose early windows rule out all later ones."""
        setup = self.setup
        if self._is_whole or not self.can_decode_whole:
            return None
        setup = setup if setup.unfolded is None else setup.unfolded()
        return StagedDecoder(dataclasses.replace(setup, spans=WHOLE), self._options)

    def run_groups(
        self,
        detections: Words,
        priors: Sequence[WindowPriors] | None = None,
        *,
        confidence: bool = False,
        keep_parts: bool = False,
    ) -> Decoded:
        """BP and OSD alone, with `priors` for each group if they are given."""
        events = Events(detections if self._is_whole else detections.copy())
        decoded = blank_decoded(len(detections), self.num_outputs)
        for group, own in zip(self.groups, priors or self.own_priors, strict=True):
            walk = group.decoder.walk(
                events, decoded, own, confidence=confidence, keep_parts=keep_parts
            )
            for _ in walk:
                pass
        return decoded

    def walks(self, events: Events, decoded: Decoded, *, confidence: bool = False) -> list[Walk]:
        """The same steps as in `decode`, for a stream. A shot is never decoded again whole."""
        if self.setup.first_stage is not None or self._is_whole:
            return [self._at_once(events, decoded, confidence)]
        if self._has_baseline:
            events.reserve(self.num_detectors)
            events.words ^= self._baseline.detectors
            decoded.outputs[:] ^= self._baseline.outputs
        walks = [
            group.decoder.walk(events, decoded, own, confidence=confidence)
            for group, own in zip(self.groups, self.own_priors, strict=True)
        ]
        return [*walks, self._conclude(events, decoded, confidence)]

    def _at_once(self, events: Events, decoded: Decoded, confidence: bool) -> Walk:
        yield Need(0, self.num_detectors)
        _write_rows(decoded, slice(None), self.decode(events.words, confidence=confidence))

    def _conclude(self, events: Events, decoded: Decoded, confidence: bool) -> Walk:
        """Watch for impossible events. This walk ends last, and so completes the estimate too."""
        for first_word in range(0, self._never_fires.shape[1], _WORDS_PER_CHECK):
            never_fires = self._never_fires[:, first_word : first_word + _WORDS_PER_CHECK]
            start = first_word * bits.WORD_BITS
            yield Need(start, min(start + _WORDS_PER_CHECK * bits.WORD_BITS, self.num_detectors))
            words = events.words[:, (start - events.first) // bits.WORD_BITS :]
            decoded.resolved[:] &= ~(words[:, : never_fires.shape[1]] & never_fires).any(axis=1)
        if confidence:
            decoded.failure_probability[:] = self._risks.added_to(decoded.failure_probability)
            decoded.failure_probability[~decoded.resolved] = UNRESOLVED

    def _weigh_rivals(self, decoded: Decoded, detections: Words, shots: Ints) -> None:
        """Find the failure probabilities of the first stage's answers, which stay."""
        again = self.run_groups(detections[shots], confidence=True)
        own = again.failure_probability
        differs = self._class_weights(again.outputs ^ decoded.outputs[shots]) > 0
        decoded.failure_probability[shots] = np.where(differs, np.maximum(1 - own, own), own)

    def _class_weights(self, outputs: Words) -> Ints:
        logicals = self.setup.logicals
        return bits.weights(outputs if logicals is None else bits.LinearMap(logicals)(outputs))

    @functools.cached_property
    def _risks(self) -> Risks:
        """Those of the whole model, with the repetitions that a fold leaves out."""
        setup = self.setup
        risks = BlindSpots(setup.model, setup.sectors, setup.logicals).risks()
        if setup.fold is None:
            return risks
        each = BlindSpots(setup.fold.body, setup.sectors, setup.logicals).risks()
        return risks.plus(each, setup.fold.repetitions)

    def warm_up(self) -> None:
        """Run every kernel once, even those that only a hard shot reaches."""
        blank = zero_rows(1, self.num_detectors)
        if self.setup.first_stage is not None:
            self.setup.first_stage.run(blank)
        for group in self.groups:
            group.decoder.warm_up()
        super().warm_up()


def _write_rows(target: Decoded, rows: Ints | slice, source: Decoded) -> None:
    target.outputs[rows] = source.outputs
    target.resolved[rows] = source.resolved
    target.failure_probability[rows] = source.failure_probability
