"""The usual fit of an error rate against p (Bravyi et al., arXiv:2308.07915).

It is p^w · exp(c₀ + c₁p + c₂p²), where w is the number of faults in the lightest failure.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._util.types import Floats
from .intervals import Interval

MIN_POINTS = 3
_SIGMAS = 1.96
"""Of a 95% interval."""
_MODEL_ERROR = 0.05
"""The formula is not exact, so no point counts as more precise than this."""


class Fit:
    """A fit by weighted least squares on the logarithm of the rate, with a band.

    Args:
        points: p and the rate, for at least MIN_POINTS reliable points, by rising p.
        lightest: The faults of the lightest failure that was found, if any was.
        floors: p and a lower limit of the rate there, by rising p. A fit cannot see an error
            floor, so it is raised wherever it would lie below one of these.
    """

    def __init__(
        self,
        points: Sequence[tuple[float, Interval]],
        lightest: int | None,
        floors: Sequence[tuple[float, float]],
    ) -> None:
        self._p = np.array([p for p, _ in points])
        self._log_rates = np.log([rate.rate for _, rate in points])
        log_widths = np.log([rate.width for _, rate in points])
        self._errors = np.hypot(log_widths / (2 * _SIGMAS), _MODEL_ERROR)
        self._log_floors = np.log(floors)

        # The slope tends to w as p falls, mostly from above. So it bounds w too, roughly.
        lowest = slice(MIN_POINTS)
        slope = np.polyfit(np.log(self._p[lowest]), self._log_rates[lowest], 1)[0]
        most = int(np.clip(math.ceil(slope) + 1, 1, lightest))
        # A lighter failure may have been missed, so the band covers lower powers too.
        self._powers = range(math.ceil(most / 2), most + 1)
        self._best_power = most if lightest else self._powers[len(self._powers) // 2]

    def __call__(self, p: Floats) -> tuple[Floats, Floats, Floats]:
        """The rate at each p, and the lower and upper edge of the band."""
        log_p = np.log(p)
        floor_log_p, log_floors = self._log_floors.T
        at_floors = self._logarithms(np.exp(floor_log_p))
        best, low, high = (
            curve + np.interp(log_p, floor_log_p, np.maximum(log_floors - there, 0))
            for curve, there in zip(self._logarithms(p), at_floors, strict=True)
        )
        # Where the fit had to be raised, it is as uncertain upwards as before.
        unraised, _, unraised_high = self._logarithms(p)
        high = np.maximum(high, unraised_high + best - unraised)
        best, low, high = np.exp(np.minimum([best, np.minimum(low, best), high], 0))
        return best, low, high

    def _logarithms(self, p: Floats) -> tuple[Floats, Floats, Floats]:
        fits = {power: self._with_power(power, p) for power in self._powers}
        low = np.min([value - _SIGMAS * error for value, error in fits.values()], axis=0)
        high = np.max([value + _SIGMAS * error for value, error in fits.values()], axis=0)
        return fits[self._best_power][0], low, high

    def _with_power(self, power: int, p: Floats) -> tuple[Floats, Floats]:
        """The logarithm of the rate at each p, and its standard error."""
        unit = self._p.max()  # Keeps the three columns of one size.
        design = np.vander(self._p / unit, 3) / self._errors[:, None]
        targets = (self._log_rates - power * np.log(self._p)) / self._errors
        solver = np.linalg.pinv(design)
        coefficients = solver @ targets
        # Points that scatter by more than their intervals widen the band.
        chi_squared = np.sum((design @ coefficients - targets) ** 2)
        scatter = math.sqrt(max(chi_squared / max(len(targets) - 3, 1), 1))
        terms = np.vander(p / unit, 3)
        errors = scatter * np.linalg.norm(terms @ solver, axis=1)
        return terms @ coefficients + power * np.log(p), errors
