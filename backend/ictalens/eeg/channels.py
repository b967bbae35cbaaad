"""Identifying the channels of a newly opened file: their kind (EEG, ECG, ...), electrodes, unit and duplicates."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ictalens.eeg.description import Channel
from ictalens.eeg.recording import Recording, Samples
from ictalens.eeg.roles import assign_roles, role_warnings
from ictalens.eeg.units import MICROVOLT, MICROVOLTS_PER, likeliest_unit
from ictalens.words import listed

#: The range of standard deviations that EEG can have.
PLAUSIBLE_EEG_UV = (0.2, 2000.0)
_EXCERPTS = 5
_EXCERPT_SAMPLES = 512


def identify_channels(recording: Recording) -> Recording:
    """Return the recording with each channel's kind, electrodes and unit set, and duplicates marked.

    Every guess that this takes adds a warning to the recording.
    """
    description = recording.description
    excerpts = _read_excerpts(recording)
    channels = assign_roles(description.channels, excerpts)
    warnings = role_warnings(channels)
    channels = _infer_units(channels, excerpts, warnings)
    channels = _mark_copies(channels, excerpts, warnings)
    _check_amplitudes(channels, excerpts, warnings)
    identified = description.model_copy(update={"channels": tuple(channels)})
    return replace(recording, description=identified).with_warnings(*warnings)


def typical_amplitude_uv(recording: Recording) -> float:
    """Return the standard deviation of a typical EEG channel, from a few excerpts; 0 if all are flat."""
    channels = zip(recording.description.channels, _read_excerpts(recording), strict=True)
    return _typical_deviation(
        [excerpt * MICROVOLTS_PER[channel.file_unit] for channel, excerpt in channels if channel.is_usable_eeg]
    )


def list_labels(channels: Sequence[Channel], *, most: int = 8) -> str:
    """Return the labels of at most `most` channels for a message, such as `Fp1, Fp2 and 3 more`."""
    return listed([channel.name or "(no label)" for channel in channels], most=most)


def _read_excerpts(recording: Recording) -> list[Samples]:
    """Return an excerpt of each channel's signal, in the file's own unit.

    It joins a few short windows spread over the longest gap-free segment, each with its median subtracted.
    """
    description = recording.description
    segment = max(description.segments, key=lambda segment: segment.records)
    excerpts = {}
    for rate_hz in {channel.rate_hz for channel in description.channels}:
        group = [index for index, channel in enumerate(description.channels) if channel.rate_hz == rate_hz]
        count = recording.sample_count(segment, group[0])
        length = min(count, max(_EXCERPT_SAMPLES, min(round(rate_hz / 2), 4 * _EXCERPT_SAMPLES)))
        starts = np.linspace(0, count - length, _EXCERPTS + 2)[1:-1].astype(int)
        parts = [recording.read_segment(segment, group, start, start + length) for start in starts]
        finite = [np.where(np.isfinite(part), part, 0) for part in parts]
        joined = np.hstack([part - np.median(part, axis=1, keepdims=True) for part in finite])
        for index, row in zip(group, joined, strict=True):
            excerpts[index] = row / MICROVOLTS_PER.get(description.channels[index].file_unit, 1.0)
    return [excerpts[index] for index in range(len(excerpts))]


def _typical_deviation(excerpts: Sequence[Samples]) -> float:
    """Return the median standard deviation of the excerpts that are not flat, or 0 if all are."""
    deviations = [deviation for excerpt in excerpts if (deviation := float(np.std(excerpt))) > 0]
    return float(np.median(deviations)) if deviations else 0.0


def _infer_units(channels: list[Channel], excerpts: Sequence[Samples], warnings: list[str]) -> list[Channel]:
    """Guess from the amplitude the voltage unit of EEG, ECG, EOG and EMG channels that state none."""
    # One guess for all channels of a kind: a quiet channel is not in another unit than its neighbours.
    for kind in ("eeg", "ecg", "eog", "emg"):
        unknown = [
            index
            for index, channel in enumerate(channels)
            if channel.kind == kind and channel.unit != MICROVOLT and channel.calibrated
        ]
        if not unknown:
            continue
        unit = likeliest_unit(_typical_deviation([excerpts[index] for index in unknown]))
        warnings.append(
            f"The file gives no voltage unit for {list_labels([channels[index] for index in unknown])}. "
            f"From the amplitude, {unit} was assumed: check it."
        )
        for index in unknown:
            channels[index] = channels[index].model_copy(update={"file_unit": unit})
    return channels


def _mark_copies(channels: list[Channel], excerpts: Sequence[Samples], warnings: list[str]) -> list[Channel]:
    """Set `copy_of` on each channel that repeats an earlier one's label and excerpt; warn of repeated labels.

    Channels of kind `other` are passed over.
    """
    first_with_label: dict[tuple[str, bool], int] = {}
    for index, channel in enumerate(channels):
        first = first_with_label.setdefault((channel.name.lower(), channel.intracranial), index)
        if first == index or channel.kind == "other":
            continue
        same_label = f"Channels {first + 1} and {index + 1} are both labelled {channel.label}"
        if np.array_equal(excerpts[first], excerpts[index]):
            channels[index] = channel.model_copy(update={"copy_of": first})
            warnings.append(f"{same_label} and hold the same signal, which counts once.")
        else:
            warnings.append(f"{same_label} but differ. Montages use the first.")
    return channels


def _check_amplitudes(channels: Sequence[Channel], excerpts: Sequence[Samples], warnings: list[str]) -> None:
    """Warn of each EEG channel whose amplitude is implausible for EEG, and of those that are flat beside others."""
    amplitudes_uv = {
        index: float(np.std(excerpts[index])) * MICROVOLTS_PER[channel.file_unit]
        for index, channel in enumerate(channels)
        if channel.is_usable_eeg
    }
    implausible: dict[tuple[str, bool], list[int]] = defaultdict(list)
    for index, amplitude_uv in amplitudes_uv.items():
        if amplitude_uv and not PLAUSIBLE_EEG_UV[0] <= amplitude_uv <= PLAUSIBLE_EEG_UV[1]:
            implausible[channels[index].file_unit, amplitude_uv > PLAUSIBLE_EEG_UV[1]].append(index)
    for (unit, _), group in implausible.items():
        warnings.append(
            f"Read in {unit}, {list_labels([channels[index] for index in group])} would vary by about "
            f"{np.median([amplitudes_uv[index] for index in group]):.2g} µV, which is unlike EEG. "
            f"Check the unit{'' if len(group) == len(amplitudes_uv) else ' and the electrodes'}."
        )
    flat = [channels[index] for index, amplitude_uv in amplitudes_uv.items() if not amplitude_uv]
    if 0 < len(flat) < len(amplitudes_uv):
        warnings.append(f"Flat in each of {_EXCERPTS} excerpts from across the recording: {list_labels(flat)}.")
