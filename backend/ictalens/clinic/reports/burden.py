"""Seizure burden: how much of a recording's time was spent in seizures."""

from collections.abc import Sequence

import numpy as np

from ictalens.clinic.reports.schemas import Burden
from ictalens.spans import Span, subtract, total_s

_HOUR_S = 3600


def burden_of(seizures: Sequence[Span], recorded: Sequence[Span]) -> Burden:
    """Return the total seizure time, the longest seizure, and the most seizure time in any hour.

    A seizure that was marked across a gap adds only its recorded part to the total and to the worst hour. The worst
    hour is None if under an hour was recorded.
    """
    ictal = subtract(seizures, subtract(seizures, recorded))
    return Burden(
        recorded_s=total_s(recorded),
        seizure_s=total_s(ictal),
        longest_s=max((seizure.duration_s for seizure in seizures), default=0),
        worst_hour_s=_worst_hour_s(ictal) if total_s(recorded) >= _HOUR_S else None,
    )


def _worst_hour_s(ictal: Sequence[Span]) -> float:
    """Return the most seizure time in any one hour, given ordered spans that do not overlap.

    The maximum is always reached by an hour that starts at a seizure's onset, so only those hours are tried.
    """
    if not ictal:
        return 0.0
    edges_s = np.array(ictal)
    # Cumulative seizure time at each seizure's end, at its onset, and an hour after its onset.
    after_s = np.cumsum(edges_s[:, 1] - edges_s[:, 0])
    before_s = np.append(0, after_s[:-1])
    an_hour_on_s = np.interp(edges_s[:, 0] + _HOUR_S, edges_s.ravel(), np.column_stack([before_s, after_s]).ravel())
    return float(np.max(an_hour_on_s - before_s))
