"""A search as a fixed sequence of steps, and how far along it is.

Steps come in rounds. Every step of a round is planned from the finds at the round's start, and
outcomes are taken in order. So neither the number of workers nor a pause changes what is found.
"""

import dataclasses
import itertools
from collections.abc import Iterator

from .finds import Find, bar, combine, front, thin_out
from .space import Space
from .steps import Confirm, Explore, StepOutcome, screening_trials

_WANTED_LENGTH = 300
_WANTED_SIGHTINGS = 100
"""Confirmation of a code on the front goes on until it has both."""

_MIN_ROUND = 4
_MAX_ROUND = 2_048
_ROUND_GROWTH = 4
"""A round is this many times shorter than the search so far: soon enough for any cluster."""
_STEPS_PER_CONFIRMATION = 4
_MAX_CONFIRMATIONS_PER_CODE = 4
"""In one round."""


@dataclasses.dataclass
class SearchState:
    """What a search has done."""

    space: Space
    steps: int = 0
    candidates: int = 0
    finds: list[Find] = dataclasses.field(default_factory=list)
    finds_before_round: list[Find] = dataclasses.field(default_factory=list)

    def rest_of_round(self) -> Iterator[Explore | Confirm]:
        """The steps that remain of this round. Outcomes may be recorded meanwhile."""
        return _plan(self.space, self.finds_before_round, _round_after(self.steps), self.steps)

    def record(self, outcome: StepOutcome) -> None:
        """Take in the outcome of the next step."""
        is_last_of_round = self.steps + 1 == _round_after(self.steps)[-1]
        self.steps += 1
        self.candidates += outcome.candidates
        for new in outcome.finds:
            for index, old in enumerate(self.finds):
                if old.is_same_code(new):
                    self.finds[index] = combine(old, new)
                    break
            else:
                self.finds.append(new)
        if is_last_of_round:
            self.finds = thin_out(self.finds)
            self.finds_before_round = list(self.finds)


def _round_after(steps: int) -> range:
    """The steps, counted from 1, of the round that is running after this many."""
    start = 0
    while (size := max(start // _ROUND_GROWTH, _MIN_ROUND)) < _MAX_ROUND:
        if steps < start + size:
            return range(start + 1, start + size + 1)
        start += size
    start += (steps - start) // _MAX_ROUND * _MAX_ROUND
    return range(start + 1, start + _MAX_ROUND + 1)


def _plan(space: Space, finds: list[Find], steps: range, done: int) -> Iterator[Explore | Confirm]:
    """The families in turn, and then confirmations of the least tested codes of the front."""
    best = front(finds)
    doubtful = [
        find
        for find in best
        if _confirmation_length(find) < _WANTED_LENGTH or find.times_seen < _WANTED_SIGHTINGS
    ]
    doubtful.sort(key=lambda find: (_confirmation_length(find), -find.distance))
    to_confirm = (doubtful * _MAX_CONFIRMATIONS_PER_CODE)[: len(steps) // _STEPS_PER_CONFIRMATION]
    padding = [None] * (len(steps) - len(to_confirm))
    for step, find in zip(steps, itertools.chain(padding, to_confirm), strict=True):
        if step <= done:
            continue
        if find is not None:
            yield Confirm(space.seed, step, find)
            continue
        family = _family_of(step, len(space.families))
        weights = bar(best, space.families[family].n, space.min_k)
        parents = [parent for parent in finds if parent.family == family]
        yield Explore(space.seed, step, family, weights, parents)


def _confirmation_length(find: Find) -> int:
    """As a multiple of the trials that select a code with this bound."""
    return find.trials // screening_trials(find.distance)


def _family_of(step: int, families: int) -> int:
    """Each lap starts one later, so that confirmations do not always displace the same family."""
    lap, place = divmod(step - 1, families)
    return (lap + place) % families
