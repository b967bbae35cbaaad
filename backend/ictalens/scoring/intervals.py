"""Rates with their 95% confidence intervals."""

import math
from collections.abc import Callable, Iterable, Sequence
from statistics import NormalDist, fmean
from typing import NamedTuple

from scipy import special

_TAIL = 0.025
_Z = NormalDist().inv_cdf(1 - _TAIL)


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def map(self, increasing: Callable[[float], float]) -> "Estimate":
        return Estimate(*map(increasing, self))


def wilson(share: float, observations: float) -> Estimate:
    """Wilson's score interval for a share of so many independent observations."""
    weight = _Z**2 / observations
    centre = (share + weight / 2) / (1 + weight)
    reach = math.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return Estimate(share, centre - reach if share > 0 else 0.0, centre + reach if share < 1 else 1.0)


def proportion(hits: int, misses: int, *, undecided: int = 0) -> Estimate | None:
    """The undecided count as misses, which makes it a lower bound; the interval's top counts them as hits."""
    if not (count := hits + misses + undecided):
        return None
    return wilson(hits / count, count)._replace(high=wilson((hits + undecided) / count, count).high)


def poisson_rate(count: int, exposure: float, *, undecided: int = 0) -> Estimate | None:
    """Garwood's exact interval. The undecided are left out, which makes it a lower bound; the top counts them."""
    if not exposure:
        return None
    low = float(special.gammaincinv(count, _TAIL)) if count else 0.0
    high = float(special.gammaincinv(count + undecided + 1, 1 - _TAIL))
    return Estimate(count / exposure, low / exposure, high / exposure)


def mean_of(estimates: Iterable[Estimate | None]) -> Estimate | None:
    """The plain mean of the known ones, with an interval recovered from theirs (MOVER; Zou and Donner 2008)."""
    if not (known := [each for each in estimates if each]):
        return None
    mean = fmean(each.value for each in known)
    below = math.hypot(*(each.value - each.low for each in known)) / len(known)
    above = math.hypot(*(each.high - each.value for each in known)) / len(known)
    return Estimate(mean, max(mean - below, 0.0), mean + above)


def deviation(values: Sequence[float]) -> float:
    """Of a sample. `statistics.stdev` works in exact fractions, which is slow."""
    return math.dist(values, [fmean(values)] * len(values)) / math.sqrt(len(values) - 1)


def student_interval(values: Sequence[float]) -> tuple[float, float] | None:
    """Of the mean."""
    if (count := len(values)) < 2:
        return None
    reach = float(special.stdtrit(count - 1, 1 - _TAIL)) * deviation(values) / math.sqrt(count)
    return fmean(values) - reach, fmean(values) + reach
