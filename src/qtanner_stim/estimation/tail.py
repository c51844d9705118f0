"""Extrapolating importance sampling to likelihood ratios too low to be drawn.

A failure with a low ratio is rarely drawn, and counts for much when it is. So a plain sum is too
low in most runs. The logarithm of the ratio is a sum of many terms, and about normal. Fitting its
lower tail says how much is missing.
"""

import numpy as np
import scipy.optimize
import scipy.special

from .._types import Floats

MIN_FAILURES = 40
_TRUSTED = 8
"""Below the ratio of this many failures, the fit stands in for them."""
_FITTED_SHARE = 0.25
_MAX_FITTED = 600
_MAX_GAP = 2.0
"""Where shots have few faults, ratios come in separate clusters, and nothing normal fits."""
_SPREAD_RANGE = (0.3, 6.0)
_LEAST_LOG_RATIO = -3.0
"""A biased shot may get no fault at all, so every set has some ratio."""


def total_with_tail(log_ratios: Floats, counts: Floats) -> float:
    """The sum of count / ratio that endless importance sampling would give for as many shots.

    Args:
        log_boosts: In rising order.
        counts: The failures at each. At least MIN_FAILURES in all.
    """
    cumulative = np.cumsum(counts)
    fitted_count = np.clip(_FITTED_SHARE * cumulative[-1], MIN_FAILURES, _MAX_FITTED)
    fitted = slice(int(np.searchsorted(cumulative, fitted_count)) + 1)
    trusted_from = int(np.searchsorted(cumulative, _TRUSTED, "right"))
    top = log_ratios[fitted][-1]
    cut = log_ratios[trusted_from]
    plain = counts * np.exp(-log_ratios)
    has_gap = np.diff(log_ratios[fitted][trusted_from:]).max(initial=0) > _MAX_GAP
    if cut >= top or cut <= _LEAST_LOG_RATIO or has_gap:
        return float(plain.sum())
    mean, spread = _fit_truncated_normal(log_ratios[fitted], counts[fitted], top)

    # Dividing a normal density by the ratio shifts it down by its variance.
    shifted = mean - spread**2
    upper, lower = scipy.special.log_ndtr((np.array([cut, _LEAST_LOG_RATIO]) - shifted) / spread)
    log_tail = spread**2 / 2 - mean + upper + np.log1p(-np.exp(lower - upper))
    log_tail += np.log(counts[fitted].sum()) - scipy.special.log_ndtr((top - mean) / spread)
    return float(plain[trusted_from:].sum() + np.exp(log_tail))


def _fit_truncated_normal(values: Floats, counts: Floats, top: float) -> tuple[float, float]:
    """The likeliest mean and spread, given that nothing above `top` was kept."""
    shares = counts / counts.sum()

    def misfit(parameters: Floats) -> float:
        mean = top + parameters[0] * parameters[1]
        spread = parameters[1]
        squares = shares @ ((values - mean) / spread) ** 2
        return float(squares / 2 + np.log(spread) + scipy.special.log_ndtr(-parameters[0]))

    best = scipy.optimize.minimize(misfit, [0.5, 2.0], bounds=[(-10, 20), _SPREAD_RANGE]).x
    return float(top + best[0] * best[1]), float(best[1])
