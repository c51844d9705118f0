"""How many times as often a level meets a failure as direct sampling does.

This is a model. It steers the effort, shares failures between the methods, and gives the weight of
a failure that was not met. What a met failure counts for is measured by thinning.
"""

import math
from typing import NamedTuple

REFERENCE_SCALE = 8.0
"""About where windows are raised to. How well failures fit in one is measured at this scale."""


class Gains(NamedTuple):
    """The gains of one way to raise the noise. The defaults are for raising it everywhere.

    Attributes:
        windows: Only one of these holds a given failure.
        overlap: The typical one of that failure's faults, in that window.
    """

    windows: int = 1
    overlap: float = 1.0

    def of_fault(self, scale: float) -> float:
        """The gain of one fault of a failure, in the window that holds it."""
        return 1 + (scale - 1) * self.overlap

    def of_failure(self, scale: float, order: float) -> float:
        """The gain of a failure that needs this many faults."""
        return float(1 + (self.of_fault(scale) ** order - 1) / self.windows)

    def order_of(self, scale: float, gain: float) -> float:
        """The inverse of `of_failure`, for a scale above 1. 0 for a gain below 1."""
        return math.log1p(max(gain - 1, 0) * self.windows) / math.log(self.of_fault(scale))
