"""The burden of a recording's seizures."""

from collections.abc import Sequence

import numpy as np

from ictalens.clinic.reports.schemas import Burden
from ictalens.spans import Span, subtract, total_s

_HOUR_S = 3600


def burden_of(seizures: Sequence[Span], recorded: Sequence[Span]) -> Burden:
    """A seizure that was marked across a gap adds only what was recorded of it."""
    ictal = subtract(seizures, subtract(seizures, recorded))
    return Burden(
        recorded_s=total_s(recorded),
        seizure_s=total_s(ictal),
        longest_s=max((each.duration_s for each in seizures), default=0),
        worst_hour_s=_worst_hour_s(ictal) if total_s(recorded) >= _HOUR_S else None,
    )


def _worst_hour_s(ictal: Sequence[Span]) -> float:
    """Some fullest hour begins where a seizure does."""
    if not ictal:
        return 0.0
    edges_s = np.array(ictal)
    after_s = np.cumsum(edges_s[:, 1] - edges_s[:, 0])
    before_s = np.append(0, after_s[:-1])
    an_hour_on_s = np.interp(edges_s[:, 0] + _HOUR_S, edges_s.ravel(), np.column_stack([before_s, after_s]).ravel())
    return float(np.max(an_hour_on_s - before_s))
