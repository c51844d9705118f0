"""The usual fit of an error rate against p (Bravyi et al., arXiv:2308.07915).

It is p^w · exp(c₀ + c₁p + c₂p²), where w is the number of faults in the lightest failure.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util.types import Floats
from .intervals import Interval

_TERMS = 3
MIN_POINTS = _TERMS
_RULED_OUT = 9.0
"""A power whose χ² exceeds the least by this much, which is three standard errors."""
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
        self._log_floors = np.log(floors)

        # The slope tends to w as p falls, mostly from above. So it bounds w too, roughly.
        log_p, log_rates = np.log([(p, rate.rate) for p, rate in points[:MIN_POINTS]]).T
        slope = np.polyfit(log_p, log_rates, 1)[0]
        most = int(np.clip(math.ceil(slope) + 1, 1, lightest))
        # A lighter failure may have been missed, so the band covers lower powers too, but not
        # those that the points rule out.
        fits = [_fit_with(power, points) for power in range(math.ceil(most / 2), most + 1)]
        least = min(fit.chi_squared for fit in fits)
        self._fits = [fit for fit in fits if fit.chi_squared <= least + _RULED_OUT]
        self._best = self._fits[-1 if lightest else len(self._fits) // 2]

    def __call__(self, p: Floats) -> tuple[Floats, Floats, Floats]:
        """The rate at each p, and the lower and upper edge of the band."""
        floor_log_p, log_floors = self._log_floors.T

        def lift(log_rates_at_floors: Floats) -> Floats:
            shortfalls = np.maximum(log_floors - log_rates_at_floors, 0)
            return np.asarray(np.interp(np.log(p), floor_log_p, shortfalls))

        best_at_floors, low_at_floors, _ = self._logarithms(np.exp(floor_log_p))
        best, low, high = self._logarithms(p)
        # The upper edge rises with the fit, since a floor makes it no more certain.
        best, high = best + lift(best_at_floors), high + lift(best_at_floors)
        low = np.minimum(low + lift(low_at_floors), best)
        best, low, high = np.exp(np.minimum([best, low, high], 0))
        return best, low, high

    def _logarithms(self, p: Floats) -> tuple[Floats, Floats, Floats]:
        bands = [fit.at(p) for fit in self._fits]
        low = np.min([value - _SIGMAS * error for value, error in bands], axis=0)
        high = np.max([value + _SIGMAS * error for value, error in bands], axis=0)
        return self._best.at(p)[0], low, high


class _FitWithPower(NamedTuple):
    """The fit with one w.

    Attributes:
        unit: The polynomial is in p over this, which keeps its terms of one size.
        spread: How the coefficients move with one standard error of each point.
    """

    power: int
    unit: float
    coefficients: Floats
    spread: Floats
    chi_squared: float

    def at(self, p: Floats) -> tuple[Floats, Floats]:
        """The logarithm of the rate at each p, and its standard error."""
        terms = np.vander(p / self.unit, _TERMS)
        errors = np.linalg.norm(terms @ self.spread, axis=1)
        return terms @ self.coefficients + self.power * np.log(p), errors


def _fit_with(power: int, points: Sequence[tuple[float, Interval]]) -> _FitWithPower:
    p, rates, widths = np.array([(p, rate.rate, rate.width) for p, rate in points]).T
    errors = np.hypot(np.log(widths) / (2 * _SIGMAS), _MODEL_ERROR)
    design = np.vander(p / p.max(), _TERMS) / errors[:, None]
    targets = (np.log(rates) - power * np.log(p)) / errors
    solver = np.linalg.pinv(design)
    coefficients = solver @ targets
    chi_squared = float(np.sum((design @ coefficients - targets) ** 2))
    # Points that scatter by more than their intervals widen the band.
    scatter = math.sqrt(max(chi_squared / max(len(points) - _TERMS, 1), 1))
    return _FitWithPower(power, p.max(), coefficients, scatter * solver, chi_squared)
