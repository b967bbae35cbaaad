"""Whether a stretch looks like chewing, muscle or a loose electrode.

People chew during temporal-lobe seizures, and convulsions are full of muscle. So this is a hint, which lowers a
detection's rank and suggests a cause. It never removes one.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import ndimage, signal

from ictalens.eeg.description import Frozen
from ictalens.eeg.filters import Band
from ictalens.eeg.recording import Samples

RATE_HZ = 128
_MUSCLE, _BRAIN, _ALL = Band(25, 45, (50, 60)), Band(4, 18), Band(1, 30)
_FRAME_S = 0.15
#: Root mean square in the muscle band; and the share of the brain band's that a bite, and lasting muscle, must reach.
_LOUD_UV, _BITE_SHARE, _LASTING_SHARE = 10.0, 0.6, 1.2
#: A bite stands this many times above the quiet beside it, and follows the last within these times.
_BITE_RATIO, _BITE_S = 2.0, (0.3, 1.2)
_COVERED = 0.4
_FEWEST_FOR_A_FIELD, _ISOLATED = 6, 4.0


class Hint(Frozen):
    cause: Literal["chewing", "muscle", "electrode"]
    reason: str


def recognise(
    values_uv: Samples, rate_hz: float, labels: list[str], within: slice, involved: Sequence[str]
) -> Hint | None:
    """`values_uv` has the shape (traces, samples), with a margin for the filters on each side of `within`.

    `involved` names the channels of a detection, if this is one.
    """
    values = np.nan_to_num(values_uv - np.nan_to_num(values_uv[:, :1]))

    def power(band: Band) -> Samples:
        filtered = signal.sosfiltfilt(
            band.sections(rate_hz, order=4), values, padlen=min(values.shape[1] // 2, RATE_HZ)
        )
        smooth: Samples = ndimage.uniform_filter1d(filtered**2, round(_FRAME_S * rate_hz))[:, within]
        return np.maximum(smooth, 1e-6)

    muscle = _muscle(power(_MUSCLE), power(_BRAIN), rate_hz)
    if muscle and muscle.cause == "chewing":
        return muscle
    return _electrode(np.sqrt(power(_ALL).mean(axis=1)), labels, involved) or muscle


def _electrode(sizes_uv: Samples, labels: list[str], involved: Sequence[str]) -> Hint | None:
    """The brain's activity has a field. One electrode shows in one trace, or in two bipolar ones."""
    order = np.argsort(-sizes_uv)
    if (sizes_uv > 1).sum() < _FEWEST_FOR_A_FIELD:
        return None
    names = set(labels[order[0]].split("-"))
    if involved and not any(names & set(each.split("-")) for each in involved):
        return None  # an electrode that is loose all night says nothing of a detection elsewhere
    first, second, third = sizes_uv[order[:3]]
    shares_electrode = names & set(labels[order[1]].split("-"))
    ratio = first / (third if shares_electrode else second)
    if ratio < _ISOLATED:
        return None
    return Hint(cause="electrode", reason=f"{labels[order[0]]} is {ratio:.0f} times any trace of another electrode.")


def _muscle(fast: Samples, slow: Samples, rate_hz: float) -> Hint | None:
    loudest = np.argsort(-fast.mean(axis=1))[: -(-len(fast) // 4)]
    envelope = np.sqrt(fast[loudest].mean(axis=0))
    # A spike has fast content too, but far more slow.
    share = (envelope > _LOUD_UV) * envelope / np.sqrt(slow[loudest].mean(axis=0))
    levels = np.log(np.pad(envelope, 1, constant_values=np.percentile(envelope, 10)))
    peaks, _ = signal.find_peaks(levels, prominence=np.log(_BITE_RATIO), distance=_BITE_S[0] * rate_hz)
    intervals_s = np.diff(peaks[share[peaks - 1] > _BITE_SHARE]) / rate_hz
    bites_s = intervals_s[intervals_s <= _BITE_S[1]]
    if bites_s.sum() >= _COVERED * len(envelope) / rate_hz:
        return Hint(cause="chewing", reason=f"Bursts of muscle, {1 / np.median(bites_s):.1f} a second.")
    if (filled := np.mean(share > _LASTING_SHARE)) >= _COVERED:
        return Hint(cause="muscle", reason=f"Muscle fills {filled:.0%} of it.")
    return None
