"""Reading Persyst recordings (a `.lay` header and a `.dat` file of samples) in place.

A bundle is the files of one recording: here those two. MNE's reader is not used: it closes gaps, rewrites labels, and
ignores the header length and channel numbers.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from ictalens.eeg import limits
from ictalens.eeg.description import SAMPLE_BYTES, Annotation, Channel, SampleType
from ictalens.eeg.formats.ini import Ini, header_number
from ictalens.eeg.formats.multiplexed import HeaderInfo, header_count, open_multiplexed, unknown_fields_warnings
from ictalens.eeg.formats.sources import Bundle, Hints, Source
from ictalens.eeg.recording import Recording
from ictalens.eeg.units import MICROVOLT
from ictalens.errors import UnreadableFileError
from ictalens.words import counted

_SAMPLE_TYPES: dict[float, SampleType] = {0: "int16", 7: "int32"}
_DATE_FORMS = ("%Y.%m.%d", "%Y/%m/%d", "%Y-%m-%d", "%m/%d/%Y", "%m/%d/%y", "%d-%m-%Y")
#: The keys of `[FileInfo]` that are read, and those that only set up Persyst's own display and analysis.
_READ_KEYS = ("File", "FileType", "SamplingRate", "HeaderLength", "Calibration", "WaveformCount", "DataType")
_DISPLAY_KEYS = ("Montage", "Sensitivity", "ChannelMap", "MainsFrequency")
#: The start time is given in whole seconds, so the first sample's stamp may differ from it by this much.
_START_TOLERANCE_S = 2


def gather(bundle: Bundle, among: Sequence[Source]) -> None:
    """Add to the bundle the `.dat` file that its `.lay` header names. Raise if it is missing or of another type."""
    layout = Ini(bundle.main.path)
    if (file_type := layout.text("FileInfo", "FileType")).lower() not in ("", "interleaved"):
        raise UnreadableFileError(f"This Persyst layout points to a {file_type} file. Export it as EDF+.")
    bundle.require("data", among, suffixes=[".dat"], named=layout.text("FileInfo", "File"))


def read(bundle: Bundle, _work_dir: Path, _hints: Hints) -> Recording:
    """Parse the `.lay` file, and return a recording that reads its samples from the `.dat` file."""
    layout = Ini(bundle.main.path)
    data_type = layout.number("FileInfo", "DataType", 0)
    if data_type not in _SAMPLE_TYPES:
        raise UnreadableFileError(f"Persyst data type {data_type:g} is not supported. Export it as EDF+.")
    count = header_count(layout.number("FileInfo", "WaveformCount"), "WaveformCount")
    header_bytes = header_count(layout.number("FileInfo", "HeaderLength", 0), "HeaderLength")
    rate_hz = layout.number("FileInfo", "SamplingRate")
    limits.check_channel_count(count)
    limits.check_rate(rate_hz)
    facts = HeaderInfo(
        "Persyst",
        [],
        patient_code=layout.text("Patient", "ID"),
        warnings=unknown_fields_warnings(layout.pairs("FileInfo"), known=_READ_KEYS + _DISPLAY_KEYS),
        clock_reading="time of day",
        stamps_are_regular=True,
        time_zone=_hints.time_zone,
    )
    facts.channels = [
        Channel(label=label, rate_hz=rate_hz, file_unit=MICROVOLT) for label in _labels(layout, count, facts.warnings)
    ]
    if not layout.text("FileInfo", "DataType"):
        facts.warnings.append("The header gives no DataType, so samples of 16 bits were assumed: check the signal.")
    if count and (archived_bytes := layout.number("Archive", "DataFileSize", 0)) > header_bytes:
        facts.declared_samples = int(archived_bytes - header_bytes) // (count * SAMPLE_BYTES[_SAMPLE_TYPES[data_type]])
    _read_times(layout, facts, rate_hz)
    _read_comments(layout, facts)
    return open_multiplexed(
        bundle.companions["data"].path,
        facts,
        sample_type=_SAMPLE_TYPES[data_type],
        gain=layout.number("FileInfo", "Calibration"),
        header_bytes=header_bytes,
    )


def _labels(layout: Ini, count: int, warnings: list[str]) -> list[str]:
    """Return the labels in the order of the stored channels, which `[ChannelMap]` numbers from 1 in any order."""
    labels = {header_number(number, "channel number"): label for label, number in layout.pairs("ChannelMap")}
    if set(labels) != set(range(1, count + 1)) or len(layout.lines("ChannelMap")) != count:
        warnings.append(f"The channel map does not name exactly the {count} channels: check the labels.")
    return [labels.get(number, f"Ch{number}") for number in range(1, count + 1)]


def _read_comments(layout: Ini, facts: HeaderInfo) -> None:
    """Add the comments to `facts`. Persyst times them by stored samples, so no fault of the clock moves them."""
    unreadable = []
    for line in layout.lines("Comments"):
        try:
            onset, duration, _state, _type, text = line.split(",", 4)
            onset_s, duration_s = header_number(onset, "time"), max(header_number(duration, "duration"), 0)
        except ValueError:
            unreadable.append(line)
        else:
            facts.annotations.append(Annotation(onset_s=onset_s, duration_s=duration_s, text=text))
    if unreadable:
        facts.warnings.append(
            f"Left out for having no readable time: {counted(len(unreadable), 'comment', 'comments')}, "
            f"first {unreadable[0][:60]!r}."
        )


def _read_times(layout: Ini, facts: HeaderInfo, rate_hz: float) -> None:
    """Set the start time in `facts`, and add the stamps from which gaps are found.

    The `[SampleTimes]` section pairs sample numbers with seconds, as a rule since midnight. Some writers count from
    the first sample or from 1970 instead.
    """
    facts.start_time = _test_time(layout)
    stamps = sorted(
        (int(header_number(sample, "sample number")), header_number(time, "sample time"))
        for sample, time in layout.pairs("SampleTimes")
    )
    if len(stamps) < len(layout.lines("SampleTimes")):
        facts.warnings.append("Some lines of the sample times are unreadable, so a pause may have gone unnoticed.")
    if not stamps:
        return
    origin_s = stamps[0][1] - stamps[0][0] / rate_hz
    facts.resumptions = [(sample, time_s - origin_s) for sample, time_s in stamps]
    if start := facts.start_time:
        start = start.replace(microsecond=0)
        ahead_s = math.remainder(origin_s - (start.hour * 3600 + start.minute * 60 + start.second), limits.DAY_S)
        if abs(ahead_s) < 1:
            with suppress(OverflowError):
                facts.start_time = start + timedelta(seconds=ahead_s)
        elif abs(ahead_s) > _START_TOLERANCE_S and origin_s >= 1:
            facts.warnings.append(
                f"The first sample's stamp is {abs(ahead_s):,.0f} s {'after' if ahead_s > 0 else 'before'} the test "
                "time, as in an excerpt of a longer study. The test time was used: check the times of day."
            )


def _test_time(layout: Ini) -> datetime | None:
    """Return the date and time of the test, or None if either is unreadable."""
    time = re.fullmatch(
        r"(\d\d?)[:.](\d\d?)[:.](\d\d?)(?:[.,](\d+))? ?([AP]M)?", layout.text("Patient", "TestTime").upper()
    )
    if not time:
        return None
    stamp = f"{layout.text('Patient', 'TestDate')} {time[1]}:{time[2]}:{time[3]}.{(time[4] or '0')[:6]}{time[5] or ''}"
    for form in _DATE_FORMS:
        with suppress(ValueError):
            return datetime.strptime(stamp, f"{form} %I:%M:%S.%f%p" if time[5] else f"{form} %H:%M:%S.%f")
    return None
