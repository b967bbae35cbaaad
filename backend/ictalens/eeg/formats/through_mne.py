"""Converting what MNE can read into a seekable file, a block at a time."""

import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ictalens.eeg.description import AmplifierFilters, Annotation, Channel
from ictalens.eeg.electrodes import ChannelKind
from ictalens.eeg.formats.conversion import block_ranges, store
from ictalens.eeg.formats.multiplexed import HeaderInfo
from ictalens.eeg.formats.sources import Source
from ictalens.eeg.recording import Recording, Samples
from ictalens.eeg.units import MICROVOLT
from ictalens.errors import DiskFullError, IctalensError, UnreadableFileError

Raw = Any

#: The kind of channel for each of MNE's channel types that holds a voltage.
KINDS: dict[str, ChannelKind] = {
    "eeg": "eeg",
    "seeg": "eeg",
    "ecog": "eeg",
    "dbs": "eeg",
    "ecg": "ecg",
    "eog": "eog",
    "emg": "emg",
}
# MNE's other warnings concern head shapes and file names, which play no part here.
_WARNINGS_THAT_MATTER = ("annotation", "event", "not unique", "split", "truncat", "invalid tag", "set to zero")


@contextmanager
def as_our_errors(format_name: str) -> Iterator[None]:
    """Turn whatever another library's reader raises at a damaged file into `UnreadableFileError`."""
    try:
        yield
    except IctalensError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and DiskFullError.is_cause(error):
            raise
        reason = re.sub(r"/[^'\"]*/", "", str(error))[:200] or type(error).__name__  # without our own paths
        raise UnreadableFileError(
            f"This {format_name} file is damaged or of an unsupported kind ({reason}). Export it as EDF+."
        ) from error


@contextmanager
def staged(format_name: str, work_dir: Path, files: Mapping[str, Source], notes: list[str]) -> Iterator[Path]:
    """Yield a folder in which MNE finds the files under the names it expects, and nothing else.

    Whatever MNE raises inside becomes our own error, and its warnings that matter go to `notes`.
    """
    import mne

    with TemporaryDirectory(dir=work_dir) as name, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        folder = Path(name).resolve()
        for staged_name, source in files.items():
            (folder / staged_name).symlink_to(source.path.resolve())
        with as_our_errors(format_name), mne.use_log_level("warning"):
            yield folder
    messages = dict.fromkeys(str(warning.message).replace(f"{folder}/", "") for warning in caught)
    notes += [text for text in messages if any(word in text.lower() for word in _WARNINGS_THAT_MATTER)]


def channels_of(raw: Raw) -> list[Channel]:
    """Return the channels of an MNE `Raw`, described as they are once volts have become microvolts."""
    info, kinds = raw.info, raw.get_channel_types()
    # Without a filter, MNE gives 0 Hz and half the sampling rate.
    high_pass_hz, low_pass_hz = (
        float(f"{hz:.6g}") if hz and 0 < hz < 0.4999 * info["sfreq"] else None
        for hz in (info["highpass"], info["lowpass"])
    )
    filters = AmplifierFilters.of(high_pass_hz, low_pass_hz)
    # `eeg` is what MNE calls any channel by default. It is a statement if others have types, or it has a position.
    is_typed = not set(kinds) <= {"eeg", "stim"}
    return [
        Channel(
            label=label,
            rate_hz=info["sfreq"],
            kind=KINDS.get(kind, "other"),
            file_unit=MICROVOLT if kind in KINDS else "",
            stated_type=kind if kind != "eeg" or is_typed or np.nan_to_num(entry["loc"][:3]).any() else None,
            bad=label in info["bads"],
            filters=filters if kind in KINDS else None,
        )
        for label, kind, entry in zip(raw.ch_names, kinds, info["chs"], strict=True)
    ]


def annotations_of(raw: Raw) -> list[Annotation]:
    """Return the annotations of an MNE `Raw`, in seconds from its first sample."""
    return [
        Annotation(
            onset_s=float(row["onset"] - raw.first_time),
            duration_s=float(row["duration"]) if math.isfinite(row["duration"]) else 0.0,
            text=str(row["description"]).replace("\0", " ").strip(),
        )
        for row in raw.annotations
        if math.isfinite(row["onset"])
    ]


def start_time_of(raw: Raw) -> datetime | None:
    """Return the time of an MNE `Raw`'s first sample, without its time zone; None if it has no date."""
    measured_at: datetime | None = raw.info["meas_date"]
    return measured_at.replace(tzinfo=None) + timedelta(seconds=raw.first_time) if measured_at else None


def convert(
    raw: Raw, facts: HeaderInfo, work_dir: Path, *, scales: Sequence[float] | None = None, samples: int | None = None
) -> Recording:
    """Copy the signal of an MNE `Raw` to a file in `work_dir`, and return it as the recording that `facts` describes.

    `samples` limits how many are copied. `scales` multiplies each channel; by default, volts become microvolts. Raise
    `DiskFullError` if the copy would not fit.
    """
    samples = int(raw.n_times) if samples is None else samples
    return store(blocks_of(raw, facts, [(0, samples)], scales), samples, facts, work_dir)


def blocks_of(
    raw: Raw, facts: HeaderInfo, ranges: Iterable[tuple[int, int]], scales: Sequence[float] | None = None
) -> Iterator[Samples]:
    """Yield these ranges of an MNE `Raw`'s samples in blocks of shape (samples, channels), scaled as by `convert`."""
    factors = np.array(scales or [1e6 if channel.file_unit == MICROVOLT else 1.0 for channel in facts.channels])
    for first, last in ranges:
        for start, stop in block_ranges(first, last, len(factors)):
            yield raw.get_data(start=start, stop=stop).T * factors
