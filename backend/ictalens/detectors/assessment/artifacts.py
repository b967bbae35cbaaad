"""Recognising whether a stretch of EEG looks like chewing, muscle or a loose electrode.

People chew during temporal-lobe seizures, and convulsions are full of muscle. So the result is only a hint, which
lowers a detection's rank and suggests a cause. It never removes one.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import ndimage, signal

from ictalens.eeg.description import Frozen
from ictalens.eeg.filters import Band
from ictalens.eeg.recording import Samples

RATE_HZ = 128
_MUSCLE_BAND, _BRAIN_BAND, _WIDE_BAND = Band(25, 45, (50, 60)), Band(4, 18), Band(1, 30)
_SMOOTHING_S = 0.15
#: RMS amplitude in the muscle band must exceed this to count as muscle.
_LEAST_MUSCLE_UV = 10.0
#: The ratio of muscle-band to brain-band amplitude that a bite, and lasting muscle, must exceed.
_BITE_RATIO, _LASTING_RATIO = 0.6, 1.2
#: A bite stands this many times above the quiet beside it, and follows the last within these times.
_BITE_PROMINENCE = 2.0
_SHORTEST_BITE_S, _LONGEST_BITE_S = 0.3, 1.2
#: The share of a stretch that chewing or muscle must fill.
_LEAST_COVERED_SHARE = 0.4
#: It takes this many traces above this RMS amplitude to tell that one electrode stands alone.
_FEWEST_ACTIVE_TRACES, _ACTIVE_UV = 6, 1
#: A loose electrode's trace is at least this many times as large as any trace of another electrode.
_ISOLATED_RATIO = 4.0


class Hint(Frozen):
    """The artifact that a stretch of EEG resembles, and the reason in a sentence."""

    cause: Literal["chewing", "muscle", "electrode"]
    reason: str


def recognise(
    values_uv: Samples, rate_hz: float, labels: list[str], within: slice, involved: Sequence[str]
) -> Hint | None:
    """Return the artifact that the samples in `within` resemble, if any: chewing, else an electrode, else muscle.

    `values_uv` has the shape (traces, samples), with a margin for the filters on each side of `within`. `involved`
    names the channels of a detection, if the stretch is one.
    """
    values = np.nan_to_num(values_uv - np.nan_to_num(values_uv[:, :1]))

    def power(band: Band) -> Samples:
        """Return each trace's smoothed power in a band, in µV², at each sample in `within`."""
        filtered = signal.sosfiltfilt(
            band.sections(rate_hz, order=4), values, padlen=min(values.shape[1] // 2, RATE_HZ)
        )
        smooth: Samples = ndimage.uniform_filter1d(filtered**2, round(_SMOOTHING_S * rate_hz))[:, within]
        return np.maximum(smooth, 1e-6)

    muscle = _muscle_hint(power(_MUSCLE_BAND), power(_BRAIN_BAND), rate_hz)
    if muscle and muscle.cause == "chewing":
        return muscle
    return _electrode_hint(np.sqrt(power(_WIDE_BAND).mean(axis=1)), labels, involved) or muscle


def _electrode_hint(rms_uv: Samples, labels: list[str], involved: Sequence[str]) -> Hint | None:
    """Return a hint if one electrode's activity is far larger than all the others'.

    The brain's activity spreads over neighbours. One electrode shows in one trace, or in two bipolar ones. There is no
    hint with fewer than six active traces, or if the largest trace shares no electrode with the `involved` channels.
    """
    order = np.argsort(-rms_uv)
    if (rms_uv > _ACTIVE_UV).sum() < _FEWEST_ACTIVE_TRACES:
        return None
    electrodes = set(labels[order[0]].split("-"))
    if involved and not any(electrodes & set(label.split("-")) for label in involved):
        return None  # an electrode that is loose all night says nothing of a detection elsewhere
    first, second, third = rms_uv[order[:3]]
    shares_electrode = electrodes & set(labels[order[1]].split("-"))
    ratio = first / (third if shares_electrode else second)
    if ratio < _ISOLATED_RATIO:
        return None
    return Hint(cause="electrode", reason=f"{labels[order[0]]} is {ratio:.0f} times any trace of another electrode.")


def _muscle_hint(muscle_power: Samples, brain_power: Samples, rate_hz: float) -> Hint | None:
    """Return a hint of chewing if muscle comes in regular bursts, or of muscle if it is sustained.

    Only the quarter of the traces with the most power in the muscle band is used.
    """
    strongest = np.argsort(-muscle_power.mean(axis=1))[: -(-len(muscle_power) // 4)]
    envelope = np.sqrt(muscle_power[strongest].mean(axis=0))
    # A spike has fast content too, but far more slow.
    ratio = np.where(envelope > _LEAST_MUSCLE_UV, envelope, 0) / np.sqrt(brain_power[strongest].mean(axis=0))
    levels = np.log(np.pad(envelope, 1, constant_values=np.percentile(envelope, 10)))
    peaks, _ = signal.find_peaks(levels, prominence=np.log(_BITE_PROMINENCE), distance=_SHORTEST_BITE_S * rate_hz)
    intervals_s = np.diff(peaks[ratio[peaks - 1] > _BITE_RATIO]) / rate_hz
    bites_s = intervals_s[intervals_s <= _LONGEST_BITE_S]
    if bites_s.sum() >= _LEAST_COVERED_SHARE * len(envelope) / rate_hz:
        return Hint(cause="chewing", reason=f"Bursts of muscle, {1 / np.median(bites_s):.1f} a second.")
    if (filled := np.mean(ratio > _LASTING_RATIO)) >= _LEAST_COVERED_SHARE:
        return Hint(cause="muscle", reason=f"Muscle fills {filled:.0%} of it.")
    return None
