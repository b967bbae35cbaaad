"""Reading Persyst recordings (a `.lay` header and a `.dat` file of samples) in place.

A bundle is the files of one recording: here those two. MNE's reader is not used: it closes gaps, rewrites labels, and
ignores the header length and channel numbers.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from ictalens.eeg import limits
from ictalens.eeg.description import Annotation, Channel, SampleType
from ictalens.eeg.formats.ini import Ini, header_number
from ictalens.eeg.formats.multiplexed import HeaderInfo, open_multiplexed
from ictalens.eeg.formats.sources import Bundle, Hints, Source
from ictalens.eeg.recording import Recording
from ictalens.eeg.units import MICROVOLT
from ictalens.errors import UnreadableFileError

_SAMPLE_TYPES: dict[float, SampleType] = {0: "int16", 7: "int32"}
_DATE_FORMS = ("%Y.%m.%d", "%Y/%m/%d", "%Y-%m-%d", "%m/%d/%Y", "%m/%d/%y", "%d-%m-%Y")
#: A clock time that steps back by more than this has passed midnight.
_MIDNIGHT_STEP_S = 60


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
    count, rate_hz = int(layout.number("FileInfo", "WaveformCount")), layout.number("FileInfo", "SamplingRate")
    limits.check_channel_count(count)
    limits.check_rate(rate_hz)
    labels = {header_number(number, "channel number"): label for label, number in layout.pairs("ChannelMap")}
    facts = HeaderInfo(
        "Persyst",
        [Channel(label=labels.get(n, f"Ch{n}"), rate_hz=rate_hz, file_unit=MICROVOLT) for n in range(1, count + 1)],
        patient_code=layout.text("Patient", "ID"),
    )
    if set(labels) != set(range(1, count + 1)):
        facts.warnings.append(f"The channel map does not name exactly the {count} channels: check the labels.")
    _read_times(layout, facts, rate_hz)
    for line in layout.lines("Comments"):
        try:
            onset, duration, _state, _type, text = line.split(",", 4)
            onset_s, duration_s = header_number(onset, "time"), max(header_number(duration, "duration"), 0)
        except ValueError:
            facts.warnings.append(f"A comment has no readable time and was left out: {line[:60]!r}.")
        else:
            facts.annotations.append(Annotation(onset_s=onset_s, duration_s=duration_s, text=text))
    return open_multiplexed(
        bundle.companions["data"].path,
        facts,
        sample_type=_SAMPLE_TYPES[data_type],
        gain=layout.number("FileInfo", "Calibration"),
        header_bytes=max(int(layout.number("FileInfo", "HeaderLength", 0)), 0),
    )


def _read_times(layout: Ini, facts: HeaderInfo, rate_hz: float) -> None:
    """Set the start time in `facts`, and add the clock times from which gaps are found.

    The `[SampleTimes]` section pairs sample numbers with seconds since midnight.
    """
    stamp = f"{layout.text('Patient', 'TestDate')} {layout.text('Patient', 'TestTime').partition('.')[0]}"
    for form in _DATE_FORMS:
        with suppress(ValueError):
            facts.start_time = facts.start_time or datetime.strptime(stamp, f"{form} %H:%M:%S")
    stamps = sorted(
        (int(header_number(sample, "sample number")), header_number(time, "sample time"))
        for sample, time in layout.pairs("SampleTimes")
    )
    if not stamps:
        return
    origin_s = stamps[0][1] - stamps[0][0] / rate_hz
    days, previous_s = 0, stamps[0][1]
    for sample, time_s in stamps:
        if time_s < previous_s - _MIDNIGHT_STEP_S:
            days += 1
        previous_s = time_s
        facts.resumptions.append((sample, time_s + days * limits.DAY_S - origin_s))
    if start := facts.start_time:
        fraction_s = origin_s - (start.hour * 3600 + start.minute * 60 + start.second)
        if abs(fraction_s) < 1:
            facts.start_time = start + timedelta(seconds=fraction_s)
