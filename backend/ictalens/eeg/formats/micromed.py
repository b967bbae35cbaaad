"""Reading Micromed TRC files, with neo. It has been tried on simulated files only.

neo gives the calibration, the segments and the marks. What it skips of each electrode's entry is read here.
"""

import os
import struct
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from ictalens.eeg import limits
from ictalens.eeg.description import AmplifierFilters, Annotation, Channel
from ictalens.eeg.formats.conversion import StoredSamples, store
from ictalens.eeg.formats.exact_times import with_exact_times
from ictalens.eeg.formats.extras import import_extra
from ictalens.eeg.formats.multiplexed import HeaderInfo
from ictalens.eeg.formats.sources import Bundle, Hints
from ictalens.eeg.formats.through_mne import as_our_errors
from ictalens.eeg.recording import Recording
from ictalens.eeg.text import decode_field
from ictalens.eeg.units import MICROVOLT
from ictalens.errors import UnreadableFileError
from ictalens.words import counted

NAME = "Micromed TRC"
SIGNATURE = b"* MICROMED"

_UNVERIFIED = "Micromed TRC files have been tested only on simulated ones. Check polarity, amplitude and times."
#: From the file's start: where the samples begin, channels, bytes a sample, compression, and the header's type.
_FIXED_FIELDS = struct.Struct("<138xIH4xHH23xB")
#: The places and lengths of the areas that hold the channels' order, the electrodes and the notes.
_AREAS = struct.Struct("<176x" + "8xII" * 3)
#: An electrode's type, its two inputs, unit, high-pass in mHz and low-pass in Hz.
_ELECTRODE = struct.Struct("<xB6s6s20xhH2xH86x")
_NOTE = np.dtype([("sample", "<u4"), ("text", "S40")])
_NO_SAMPLE = 2**32 - 1
_HEADER_TYPE = 4
_UNITS = {-1: "nV", 0: MICROVOLT, 1: "mV", 2: "V", 100: "%", 101: "bpm", 102: "dimensionless"}
_MARKER_FLAG = 0b0010
_OXIMETER_OR_DC_FLAGS = 0b1100


class _Header(NamedTuple):
    """The bytes before the samples, and how the samples are stored."""

    data: bytes
    channels: int
    sample_bytes: int


def read(bundle: Bundle, work_dir: Path, _hints: Hints) -> Recording:
    """Convert a TRC recording to a file of samples in `work_dir`, and return it."""
    rawio = import_extra("neo.rawio.micromedrawio", extra="micromed", format_name=NAME)
    path = bundle.main.path
    with as_our_errors(NAME), TemporaryDirectory(dir=work_dir) as folder:
        header = _read_header(path)
        samples, spare_bytes = divmod(path.stat().st_size - len(header.data), header.channels * header.sample_bytes)
        # neo refuses a file that ends inside a sample, so it gets the header, and a hole as long as the whole samples.
        (staged := Path(folder, "header.trc")).write_bytes(header.data)
        os.truncate(staged, path.stat().st_size - spare_bytes)
        reader = rawio.MicromedRawIO(str(staged))
        reader.parse_header()
        signals = reader.header["signal_channels"]
        limits.check_rate(rate_hz := float(signals["sampling_rate"][0]))
        starts = _starts(reader, rate_hz)
        start_time = reader.raw_annotations["blocks"][0]["rec_datetime"] + timedelta(
            seconds=reader.segment_t_start(0, 0)
        )
        info = HeaderInfo(NAME, list(_channels(header, rate_hz)), start_time, warnings=[_UNVERIFIED])
        if spare_bytes or starts[-1][0] >= samples:
            info.warnings.append("The file is cut short. What is there was read.")
        if lost := _notes_beyond(header, samples):
            info.warnings.append(f"The file may be cut short: {counted(lost, 'note lies', 'notes lie')} past its end.")
        stored = StoredSamples(path, f"<u{header.sample_bytes}", header.channels, samples, len(header.data))
        blocks = (block * signals["gain"] + signals["offset"] for block in stored.blocks())
        return with_exact_times(store(blocks, samples, info, work_dir), starts, list(_marks(reader, starts, rate_hz)))


def _read_header(path: Path) -> _Header:
    """Return a file's header. Raise `UnreadableFileError` for the kinds of TRC that neo would misread or not read."""
    with path.open("rb") as file:
        length, channels, sample_bytes, compression, header_type = _FIXED_FIELDS.unpack(file.read(_FIXED_FIELDS.size))
        if header_type != _HEADER_TYPE:
            raise UnreadableFileError(f"This {NAME} file has a header of type {header_type}. Export it as EDF+.")
        if compression:
            raise UnreadableFileError(f"This {NAME} file is compressed, which is not supported. Export it as EDF+.")
        if length > min(path.stat().st_size, limits.MAX_TEXT_BYTES):
            raise UnreadableFileError(f"This {NAME} file ends inside its header.")
        limits.check_channel_count(channels)
        file.seek(0)
        return _Header(file.read(length), channels, sample_bytes)


def _starts(reader: Any, rate_hz: float) -> list[tuple[int, float]]:
    """Return each segment's first stored sample, and its time in seconds after the first segment's start."""
    # An excerpt of a longer recording keeps that one's start, and says at which of its samples each segment began.
    origin, first_stored = reader.info_segments[0]
    if first_stored:
        raise UnreadableFileError(
            f"This {NAME} file does not say when its first samples were taken. Export it as EDF+."
        )
    return [(stored, (original - origin) / rate_hz) for original, stored in reader.info_segments]


def _channels(header: _Header, rate_hz: float) -> Iterator[Channel]:
    """Yield each channel as its electrode's entry describes it."""
    order_at, _, electrodes_at, *_ = _AREAS.unpack_from(header.data)
    for number in struct.unpack_from(f"<{header.channels}H", header.data, order_at):
        entry = _ELECTRODE.unpack_from(header.data, electrodes_at + number * _ELECTRODE.size)
        flags, positive, negative, unit, high_pass_mhz, low_pass_hz = entry
        yield Channel(
            label=decode_field(positive.partition(b"\0")[0]),
            rate_hz=rate_hz,
            file_unit=_UNITS.get(unit, ""),
            kind="other" if flags & _MARKER_FLAG else "eeg",
            stated_type="TRIG" if flags & _MARKER_FLAG else "MISC" if flags & _OXIMETER_OR_DC_FLAGS else None,
            stated_reference=decode_field(negative.partition(b"\0")[0]) or None,
            filters=AmplifierFilters.of(high_pass_mhz / 1000, low_pass_hz),
        )


def _marks(reader: Any, starts: list[tuple[int, float]], rate_hz: float) -> Iterator[Annotation]:
    """Yield the notes, triggers and events on the real clock. The file times them by its stored samples."""

    def time_s(sample: int) -> float:
        first, start_s = max(start for start in starts if start[0] <= sample)
        return start_s + (sample - first) / rate_hz

    origin, _ = reader.info_segments[0]  # neo adds it to each sample's number
    for index, kind in enumerate(reader.header["event_channels"]["name"]):
        for segment in range(len(starts)):
            stamps, lengths, labels = reader.get_event_timestamps(0, segment, index)
            # The length of an event that ends before it begins has wrapped around.
            lengths = [0] * len(stamps) if lengths is None else lengths.astype("int32").tolist()
            for sample, length, label in zip((stamps - origin).tolist(), lengths, labels.tolist(), strict=True):
                duration_s = time_s(sample + length - 1) + 1 / rate_hz - time_s(sample) if length > 0 else 0
                text = label.partition("\0")[0].strip() if kind == "Note" else f"{kind} {label}"
                yield Annotation(round(time_s(sample), 7), round(duration_s, 7), text)


def _notes_beyond(header: _Header, samples: int) -> int:
    """Return how many notes lie after the last sample, which neo leaves out."""
    *_, notes_at, length = _AREAS.unpack_from(header.data)
    places = np.frombuffer(header.data, _NOTE, length // _NOTE.itemsize, notes_at)["sample"]
    return int(np.count_nonzero((places >= samples) & (places != _NO_SAMPLE)))
