"""Opening a recording from a path, an MNE `Raw` or an array."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from numbers import Real
from pathlib import Path
from zoneinfo import available_timezones

import numpy as np
from numpy.typing import ArrayLike

from ictalens.eeg.channels import PLAUSIBLE_EEG_UV, typical_amplitude_uv
from ictalens.eeg.description import Channel
from ictalens.eeg.formats import open_recording
from ictalens.eeg.formats.through_mne import Raw, annotations_of, channels_of, start_time_of
from ictalens.eeg.in_memory import open_in_memory
from ictalens.eeg.recording import Recording, Samples
from ictalens.eeg.units import MICROVOLT, MICROVOLTS_PER, likeliest_unit
from ictalens.errors import InputError

PathLike = str | os.PathLike[str]

_SMALLEST_EEG_UV = PLAUSIBLE_EEG_UV[0]
#: Possible, but more often the sign of z-scored values.
_LOW_EEG_UV = 2.0


def read_recording(path: PathLike, *, rate_hz: float | None = None, unit: str | None = None) -> Recording:
    """Open an EEG file without loading its signal.

    Parameters
    ----------
    path : str or Path
        A file in any format that Ictalens reads. Its companion files, if it has any, lie beside it.
        An EGI MFF or MEF3 recording is a folder.
    rate_hz : float, optional
        The sampling rate, for plain columns of numbers only.
    unit : str, optional
        The voltage unit, such as "uV", for plain columns of numbers only.

    Returns
    -------
    Recording
        `description.warnings` lists every repair and guess that reading took. A format that cannot be read in place
        is converted to a temporary file, which is deleted with the recording.

    Examples
    --------
    >>> recording = ictalens.read_recording("night.edf")
    >>> first_page = recording.read(start_s=0, duration_s=10)
    """
    file = absolute_path(path)
    file.stat()  # raises FileNotFoundError with the path
    return open_recording(file, rate_hz=rate_hz, unit=unit, time_zone=site_zone())


def site_zone() -> str | None:
    """Return the time zone that `ICTALENS_TIME_ZONE` names, or None if it is not set."""
    if (name := os.environ.get("ICTALENS_TIME_ZONE")) and name not in available_timezones():
        raise InputError(f"ICTALENS_TIME_ZONE, {name!r}, is no time zone. Write it as Europe/Berlin.")
    return name or None


def from_mne(raw: Raw) -> Recording:
    """Make a recording of an MNE `Raw`, as it is now.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts, as MNE keeps EEG. It is copied and never changed; one that is not preloaded stays on disk. Channels
        in `raw.info["bads"]` are left out, with a warning.

    Returns
    -------
    Recording
        Its times count from the first sample of `raw`, as `raw.times` do.

    Examples
    --------
    >>> recording = ictalens.from_mne(mne.io.read_raw_edf("night.edf").crop(60, 600))
    """
    if not is_raw(raw):
        raise InputError(f"from_mne takes a continuous mne.io.Raw, not {type(raw).__name__}.")
    if not raw.ch_names:
        raise InputError("The Raw has no channels.")
    raw, bad_labels = raw.copy(), list(raw.info["bads"])
    # MNE keeps voltages in volts, whatever the unit of their file.
    channels = [c.model_copy(update={"file_unit": "V"}) if c.file_unit == MICROVOLT else c for c in channels_of(raw)]
    kept = [index for index, label in enumerate(raw.ch_names) if label not in bad_labels]

    recording = open_in_memory(
        partial(_read_raw, raw, kept),
        [channels[index] for index in kept],
        int(raw.n_times),
        format_name="MNE Raw",
        start_time=start_time_of(raw),
        annotations=annotations_of(raw),
    )
    if (amplitude_v := typical_amplitude_uv(recording) / MICROVOLTS_PER["V"]) >= _SMALLEST_EEG_UV:
        raise InputError(
            f"This Raw's EEG varies by about {amplitude_v:.3g} V, so it seems to hold microvolts where MNE expects "
            "volts. Multiply it by 1e-6, or give its file to read_recording."
        )
    recording = replace(recording, raw=raw, source=file_of(raw))
    if not bad_labels:
        return recording
    return recording.with_warnings(
        f"Marked as bad in the Raw and left out, so a seizure there would be missed: {', '.join(bad_labels)}."
    )


def from_array(
    values_uv: ArrayLike, *, rate_hz: float, labels: Sequence[str], start_time: datetime | None = None
) -> Recording:
    """Make a recording of an array of microvolts.

    Parameters
    ----------
    values_uv : array, shape (channels, samples) or (samples,)
        Microvolts, with NaN where a sample is missing. The array is neither copied nor changed.
    rate_hz : float
        The sampling rate.
    labels : sequence of str
        One for each channel, such as "Fp1", "F7-T7" or "ECG". They decide the montage, and which channels are EEG.
    start_time : datetime, optional
        The local time of the first sample.

    Returns
    -------
    Recording

    Examples
    --------
    >>> recording = ictalens.from_array(raw.get_data() * 1e6, rate_hz=raw.info["sfreq"], labels=raw.ch_names)
    """
    if not isinstance(rate_hz, Real) or not 0 < float(rate_hz) < math.inf:
        raise InputError(f"rate_hz must be a number of samples a second, above 0, not {rate_hz!r}.")
    if not isinstance(labels, Iterable):
        raise InputError(f"labels must name each channel, such as ['F7', 'T7'], not {labels!r}.")
    names = [labels] if isinstance(labels, str) else [str(label) for label in labels]
    values = _as_channels_by_samples(values_uv, len(names))
    recording = open_in_memory(
        partial(_read_array, values),
        [Channel(label=name, rate_hz=float(rate_hz), file_unit=MICROVOLT) for name in names],
        values.shape[1],
        format_name="array",
        start_time=start_time and start_time.replace(tzinfo=None),
    )
    if 0 < (amplitude := typical_amplitude_uv(recording)) < _SMALLEST_EEG_UV:
        unit = likeliest_unit(amplitude)
        raise InputError(
            f"The EEG varies by about {amplitude:.2g}, too little for microvolts: it looks like "
            f"{'volts' if unit == 'V' else 'millivolts'}. Multiply it by {MICROVOLTS_PER[unit]:,.0f}."
        )
    if 0 < amplitude < _LOW_EEG_UV:
        return recording.with_warnings(
            f"The EEG varies by only about {amplitude:.2g} µV. If it was normalised, the detections are unreliable."
        )
    return recording


def _read_raw(raw: Raw, kept: Sequence[int], indexes: Sequence[int], first: int, stop: int) -> Samples:
    """Return samples of the `Raw`. `indexes` count among the channels `kept`."""
    return np.asarray(raw.get_data([kept[index] for index in indexes], first, stop, verbose="error"))


def _read_array(values: np.ndarray, indexes: Sequence[int], first: int, stop: int) -> Samples:
    """Return a copy of these channels' samples, as floats."""
    return values[list(indexes), first:stop].astype(float)


def _as_channels_by_samples(values: ArrayLike, channel_count: int) -> np.ndarray:
    """Return the values as a real array with a row for each channel, or raise an error that says what is wrong."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.atleast_2d(np.asarray(values))
    except ValueError:
        raise InputError("The channels differ in length. Give an array of shape (channels, samples).") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"The array must hold real numbers, not {array.dtype}.")
    if array.ndim == 2 and len(array) == channel_count:
        return array
    problem = f"The array has shape {array.shape}; with these labels it must be ({channel_count}, samples)."
    if array.ndim == 2 and array.shape[1] == channel_count:
        raise InputError(f"{problem} It looks transposed: pass `values_uv.T`.")
    raise InputError(problem)


def is_raw(candidate: object) -> bool:
    """Return whether this is an MNE `Raw`."""
    from mne.io import BaseRaw

    return isinstance(candidate, BaseRaw)


def file_of(raw: Raw) -> Path | None:
    """Return the first file that the `Raw` was read from, if any."""
    return next((Path(name) for name in raw.filenames if name), None)


def absolute_path(path: PathLike) -> Path:
    """Return the path in a form that outlasts a change of directory. Links are kept, since file names matter."""
    return Path(path).expanduser().absolute()
