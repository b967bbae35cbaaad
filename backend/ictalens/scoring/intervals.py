"""Rates with their 95% confidence intervals."""

import math
from collections.abc import Callable, Iterable, Sequence
from statistics import NormalDist, fmean
from typing import NamedTuple

from scipy import special

#: The probability left outside each end of a 95% interval.
_TAIL = 0.025
_Z = NormalDist().inv_cdf(1 - _TAIL)


class Estimate(NamedTuple):
    """A value with the low and high ends of its 95% confidence interval."""

    value: float
    low: float
    high: float

    def map(self, increasing: Callable[[float], float]) -> "Estimate":
        """Return the estimate with an increasing function applied to its value and to both ends."""
        return Estimate(*map(increasing, self))


def wilson(share: float, observations: float) -> Estimate:
    """Return a proportion with Wilson's score interval, given its number of independent observations."""
    weight = _Z**2 / observations
    centre = (share + weight / 2) / (1 + weight)
    half_width = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return Estimate(share, centre - half_width if share > 0 else 0.0, centre + half_width if share < 1 else 1.0)


def proportion(hits: int, misses: int, *, undecided: int = 0) -> Estimate | None:
    """Return the proportion of hits with Wilson's interval, or None if there is nothing to count.

    Undecided cases count as misses, which makes the value a lower bound. The interval's top counts them as hits.
    """
    if not (count := hits + misses + undecided):
        return None
    return wilson(hits / count, count)._replace(high=wilson((hits + undecided) / count, count).high)


def poisson_rate(count: int, exposure: float, *, undecided: int = 0) -> Estimate | None:
    """Return the rate `count / exposure` with Garwood's exact interval, or None if there is no exposure.

    Undecided cases are left out, which makes the value a lower bound. The interval's top counts them.
    """
    if not exposure:
        return None
    low = float(special.gammaincinv(count, _TAIL)) if count else 0.0
    high = float(special.gammaincinv(count + undecided + 1, 1 - _TAIL))
    return Estimate(count / exposure, low / exposure, high / exposure)


def mean_of(estimates: Iterable[Estimate | None]) -> Estimate | None:
    """Return the unweighted mean of the estimates that are not None, or None if all are.

    Its interval is recovered from theirs (MOVER; Zou and Donner 2008).
    """
    if not (present := [estimate for estimate in estimates if estimate]):
        return None
    mean = fmean(estimate.value for estimate in present)
    below = math.hypot(*(estimate.value - estimate.low for estimate in present)) / len(present)
    above = math.hypot(*(estimate.high - estimate.value for estimate in present)) / len(present)
    return Estimate(mean, max(mean - below, 0.0), mean + above)


def deviation(values: Sequence[float]) -> float:
    """Return the sample standard deviation. `statistics.stdev` works in exact fractions, which is slow."""
    return math.dist(values, [fmean(values)] * len(values)) / math.sqrt(len(values) - 1)


def student_interval(values: Sequence[float]) -> tuple[float, float] | None:
    """Return the 95% Student's t interval of the mean, or None for fewer than two values."""
    if (count := len(values)) < 2:
        return None
    half_width = float(special.stdtrit(count - 1, 1 - _TAIL)) * deviation(values) / math.sqrt(count)
    return fmean(values) - half_width, fmean(values) + half_width
