"""Reading the header of an EDF, EDF+, BDF or BDF+ file (Kemp and Olivan 2003), tolerating common faults."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from ictalens.eeg import limits
from ictalens.eeg.description import SAMPLE_BYTES, SampleType
from ictalens.eeg.text import decode_field
from ictalens.eeg.units import MICROVOLTS_PER, canonical_unit
from ictalens.errors import TooLargeError, UnreadableFileError
from ictalens.words import counted

_BLOCK_BYTES = 256
_MAX_RECORD_BYTES = 256 * 2**20
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
ANNOTATIONS_LABEL = re.compile(r"[eb]df[ _]annotations?", re.IGNORECASE)
# Where each field lies in the header's first block.
_PATIENT = slice(8, 88)
_RECORDING = slice(88, 168)
_START_DATE = slice(168, 176)
_START_TIME = slice(176, 184)
_HEADER_LENGTH = slice(184, 192)
_RESERVED = slice(192, 236)
_RECORD_COUNT = slice(236, 244)
_RECORD_DURATION = slice(244, 252)
_SIGNAL_COUNT = slice(252, 256)
#: The width in bytes of each field that describes a signal, in the header's order.
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "prefiltering": 80,
    "samples": 8,
}


@dataclass(frozen=True)
class SignalHeader:
    """What the header says about one signal, and where its samples lie in each data record."""

    label: str
    unit: str
    offset_bytes: int
    samples: int
    #: Gain and shift from stored numbers to `unit`; None if the ranges do not give them.
    calibration: tuple[float, float] | None
    transducer: str = ""
    prefiltering: str = ""

    @property
    def holds_annotations(self) -> bool:
        """Return whether this is an EDF+ or BDF+ annotation signal, which holds text instead of samples."""
        return ANNOTATIONS_LABEL.fullmatch(self.label) is not None


@dataclass(frozen=True)
class EdfHeader:
    """A parsed EDF or BDF header, with a warning for each fault that was worked around."""

    format: str
    sample_type: SampleType
    patient: str
    recording: str
    start_time: datetime | None
    header_bytes: int
    record_bytes: int
    record_s: float
    #: The whole records that the file really holds.
    records: int
    signals: tuple[SignalHeader, ...]
    warnings: tuple[str, ...]


def looks_like_edf(head: bytes) -> bool:
    """Return whether a file's first bytes are those of an EDF or BDF header."""
    return head.startswith(b"\xffBIOSEMI") or (head[:8].rstrip(b" \0") == b"0" and b"\n" not in head[: _PATIENT.stop])


def read_header(path: Path) -> EdfHeader:
    """Parse the header of an EDF or BDF file. Raise an `InputError` if it is too damaged or over a limit."""
    with path.open("rb") as file:
        fixed = file.read(_BLOCK_BYTES)
        if len(fixed) < _BLOCK_BYTES:
            raise UnreadableFileError("The file ends inside its EDF header.")
        signal_count = _count(decode_field(fixed[_SIGNAL_COUNT]), "number of signals")
        limits.check_channel_count(signal_count)
        per_signal = file.read(signal_count * _BLOCK_BYTES)
    if len(per_signal) < signal_count * _BLOCK_BYTES:
        raise UnreadableFileError(f"The header declares {signal_count} signals, but the file ends inside it.")

    warnings: list[str] = []
    family, sample_type = _family(fixed)
    signals = _signals(per_signal, signal_count, SAMPLE_BYTES[sample_type], warnings)
    record_bytes = sum(signal.samples for signal in signals) * SAMPLE_BYTES[sample_type]
    if record_bytes == 0:
        raise UnreadableFileError("The file holds no signal: its header declares no samples.")
    record_s = _number(decode_field(fixed[_RECORD_DURATION]))
    if record_s is None or record_s < 0:
        raise UnreadableFileError(
            f"The header's record duration, {decode_field(fixed[_RECORD_DURATION])!r}, is no time."
        )

    header_bytes = _BLOCK_BYTES * (signal_count + 1)
    if _number(decode_field(fixed[_HEADER_LENGTH])) != header_bytes:
        warnings.append("The header misstates its own length; it was worked out from the number of signals.")
    data_bytes = path.stat().st_size - header_bytes
    declared = _number(decode_field(fixed[_RECORD_COUNT]))
    _check_sample_width(family, (declared or 0) * sum(signal.samples for signal in signals), data_bytes, fixed)
    records = _record_count(declared, data_bytes, record_bytes, record_s, warnings)
    recording = decode_field(fixed[_RECORDING])
    start_time = _start_time(decode_field(fixed[_START_DATE]), decode_field(fixed[_START_TIME]), recording, warnings)
    variant = re.match(rb"[EB]DF(\+[CD])", fixed[_RESERVED])
    return EdfHeader(
        format=family + (variant[1].decode() if variant else ""),
        sample_type=sample_type,
        patient=decode_field(fixed[_PATIENT]),
        recording=recording,
        start_time=start_time,
        header_bytes=header_bytes,
        record_bytes=record_bytes,
        record_s=record_s,
        records=records,
        signals=signals,
        warnings=tuple(warnings),
    )


def _family(fixed: bytes) -> tuple[str, SampleType]:
    """Return `EDF` or `BDF`, judged by the header's first byte, and the type of its samples."""
    return ("BDF", "int24") if fixed[0] == 0xFF else ("EDF", "int16")


def _check_sample_width(family: str, declared_samples: float, data_bytes: int, fixed: bytes) -> None:
    """Raise `UnreadableFileError` if both the reserved field and the file's size say that it is of the other family."""
    other, marks, sample_bytes = ("BDF", (b"24BIT", b"BDF"), 3) if family == "EDF" else ("EDF", (b"EDF",), 2)
    if fixed[_RESERVED].startswith(marks) and 0 < data_bytes == declared_samples * sample_bytes:
        raise UnreadableFileError(
            f"The file begins as {family}, but its reserved field and its size are those of {other}, whose samples "
            "have another width. Export it again."
        )


def _number(text: str) -> float | None:
    """Parse a numeric field, allowing a decimal comma. Return None if it is not a number of plausible size."""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return None
    # No real header needs more, and products of such numbers stay finite.
    return number if math.isfinite(number) and (number == 0 or 1e-30 < abs(number) < 1e15) else None


def _count(text: str, meaning: str) -> int:
    """Parse a field that must be a whole number of 0 or more. `meaning` names the field in the error."""
    number = _number(text)
    if number is None or number < 0 or not number.is_integer():
        raise UnreadableFileError(f"The EDF header is damaged: its {meaning} is {text!r}.")
    return int(number)


def _signals(block: bytes, count: int, sample_bytes: int, warnings: list[str]) -> tuple[SignalHeader, ...]:
    """Parse the per-signal part of the header, which stores each field for all signals before the next field."""
    signals, overflowing = [], []
    offset_bytes = 0
    for index in range(count):
        fields = {}
        column = 0
        for name, width in SIGNAL_FIELDS.items():
            fields[name] = decode_field(block[column + index * width : column + (index + 1) * width])
            column += count * width
        samples = _count(fields["samples"], f"sample count for signal {index + 1}")
        signal = SignalHeader(
            fields["label"],
            fields["unit"],
            offset_bytes,
            samples,
            _calibration(fields),
            fields["transducer"],
            fields["prefiltering"],
        )
        signals.append(signal)
        offset_bytes += samples * sample_bytes
        widest = max(abs(_number(fields[name]) or 0) for name in ("digital_min", "digital_max"))
        if (
            widest > 2 ** (8 * sample_bytes - 1)
            and not signal.holds_annotations
            and canonical_unit(signal.unit) in MICROVOLTS_PER
        ):
            overflowing.append(signal.label)
    if overflowing:
        warnings.append(
            f"The digital range of {counted(len(overflowing), 'signal', 'signals')}, first {overflowing[0]}, does not "
            f"fit in {8 * sample_bytes} signed bits. It was used as stated: check the amplitude and shape."
        )
    return tuple(signals)


def _calibration(fields: dict[str, str]) -> tuple[float, float] | None:
    """Return the gain and shift from a signal's digital range to its physical range; None if either is unusable."""
    low, high = _number(fields["physical_min"]), _number(fields["physical_max"])
    digital_low, digital_high = _number(fields["digital_min"]), _number(fields["digital_max"])
    if low is None or high is None or digital_low is None or digital_high is None:
        return None
    if low == high or digital_low == digital_high:
        return None
    gain = (high - low) / (digital_high - digital_low)
    return gain, low - gain * digital_low


def _record_count(
    declared: float | None, data_bytes: int, record_bytes: int, record_s: float, warnings: list[str]
) -> int:
    """Return how many whole data records the file holds, with a warning if the header declares otherwise.

    Raise an `InputError` if it holds none, or if one record is over the size limit.
    """
    present, spare_bytes = divmod(data_bytes, record_bytes)
    if present == 0:
        raise UnreadableFileError(
            f"The file holds no signal: one data record takes {record_bytes:,} bytes, "
            f"and {data_bytes:,} follow the header."
        )
    if record_bytes > _MAX_RECORD_BYTES:
        raise TooLargeError(f"One data record takes {record_bytes:,} bytes; the limit is {_MAX_RECORD_BYTES:,}.")
    if declared is None or declared <= 0:
        warnings.append(
            "The header does not say how long the recording is, as when it was not closed properly. "
            f"All {present * record_s:g} s in the file were read."
        )
    elif declared > present:
        warnings.append(
            f"The file is cut short: {(declared - present) * record_s:g} s of the {declared * record_s:g} s "
            f"in its header are missing ({1 - present / declared:.0%}). The rest was read."
        )
    elif declared < present:
        warnings.append(
            f"The file holds {(present - declared) * record_s:g} s more than its header says. "
            "All of it was read: check that the end is signal."
        )
    elif spare_bytes:
        stray = "1 stray byte, which was" if spare_bytes == 1 else f"{spare_bytes:,} stray bytes, which were"
        warnings.append(f"The file ends with {stray} left out.")
    return present


def _start_time(day_field: str, time_field: str, recording: str, warnings: list[str]) -> datetime | None:
    """Return the date and time at which the header says that recording began, or None if either is invalid."""
    clock = re.fullmatch(r"(\d\d?)\D+(\d\d?)\D+(\d\d?)", time_field, re.ASCII)
    day = _start_date(day_field, recording, warnings)
    if not clock or not day:
        return None
    hours, minutes, seconds = map(int, clock.groups())
    if hours > 24 or minutes > 59 or seconds > 60:
        return None
    return datetime(day.year, day.month, day.day) + timedelta(hours=hours, minutes=minutes, seconds=seconds)


def _start_date(day_field: str, recording: str, warnings: list[str]) -> date | None:
    """Return the start date, or None if it is invalid.

    EDF+ gives the full year in its recording field, which is preferred, with a warning if the two disagree. The plain
    date field has a two-digit year, which means 1985 to 2084.
    """
    plain = None
    with suppress(ValueError, OverflowError):
        day, month, year = map(int, re.findall(r"\d+", day_field))
        plain = date(year + (1900 if year >= 85 else 2000), month, day) if year < 100 else None
    written = re.match(rf"STARTDATE (\d\d?)-({'|'.join(MONTHS)})-([12]\d{{3}})", recording.upper())
    if not written:
        return plain
    try:
        full = date(int(written[3]), MONTHS.index(written[2]) + 1, int(written[1]))
    except ValueError:
        return None
    if plain and f"{plain:%d%m%y}" != f"{full:%d%m%y}":
        warnings.append("The header gives two different start dates. The one in its EDF+ recording field was used.")
    return full
