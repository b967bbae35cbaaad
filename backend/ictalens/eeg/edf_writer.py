"""Writing continuous EDF+, a few records at a time, in the strict form that every reader accepts."""

import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from ictalens.eeg.description import Annotation
from ictalens.eeg.formats.edf import SIMULATED_MARK
from ictalens.eeg.formats.edf_header import ANNOTATIONS_LABEL, MONTHS, SIGNAL_FIELDS
from ictalens.eeg.recording import Samples

_DIGITAL_LOW, _DIGITAL_HIGH = -32768, 32767
_LONGEST_ANNOTATION_BYTES = 400
#: The largest physical limit that fits an eight-character header field together with a minus sign.
_LARGEST_LIMIT = 9_999_999
#: Room for the time stamp that opens each record's annotations.
_TIME_STAMP_BYTES = 32


@dataclass(frozen=True)
class SignalPlan:
    """What the EDF header will say about one signal."""

    label: str
    unit: str
    samples_per_record: int
    #: The values' range. Sixteen bits are spread over it.
    lowest: float
    highest: float
    #: The text of the header's fields of these names.
    transducer: str = ""
    prefiltering: str = ""


@dataclass(frozen=True)
class EdfPlan:
    """Everything about an EDF+ file that must be known before its samples are written."""

    signals: Sequence[SignalPlan]
    record_s: float
    records: int
    annotations: Sequence[Annotation] = ()
    #: None writes the date and time that EDF+ reserves for "unknown".
    start_time: datetime | None = None
    patient_code: str | None = None
    simulated: bool = False


def write_edf(plan: EdfPlan, blocks: Iterable[Sequence[Samples]]) -> Iterator[bytes]:
    """Yield the bytes of an EDF+ file: the header, then the data records of each block.

    A block holds one array for each signal, covering a whole number of records. NaN is written as zero, or as the value
    nearest to zero in the signal's range. An annotation's text is cut to 400 bytes.
    """
    ranges = [_writable_range(signal) for signal in plan.signals]
    origin_s = plan.start_time.microsecond / 1e6 if plan.start_time else 0.0
    annotations = _annotations_by_record(plan, origin_s)
    annotation_bytes = 2 * math.ceil((_TIME_STAMP_BYTES + max(map(len, annotations.values()), default=0)) / 2)
    yield _header(plan, ranges, annotation_bytes // 2)
    record = 0
    for block in blocks:
        columns = []
        for values, signal, (low, high) in zip(block, plan.signals, ranges, strict=True):
            shares = (np.clip(np.nan_to_num(values), low, high) - low) / (high - low)
            digital = np.rint(shares * (_DIGITAL_HIGH - _DIGITAL_LOW) + _DIGITAL_LOW).astype("<i2")
            columns.append(digital.reshape(-1, signal.samples_per_record))
        records = []
        for row in np.hstack(columns):
            stamp = f"+{_decimal_text(origin_s + record * plan.record_s)}\x14\x14\0".encode()
            records.append(row.tobytes() + (stamp + annotations.get(record, b"")).ljust(annotation_bytes, b"\0"))
            record += 1
        yield b"".join(records)


def _decimal_text(value: float) -> str:
    """Format a number with at most seven decimals, no trailing zeros and no exponent."""
    return f"{value:.7f}".rstrip("0").rstrip(".")


def _writable_range(signal: SignalPlan) -> tuple[float, float]:
    """Return the signal's range, widened to numbers that the header's eight characters can hold exactly.

    A range beyond about ±10 million is cut to that.
    """
    low, high = (min(max(limit, 1 - _LARGEST_LIMIT), _LARGEST_LIMIT - 1) for limit in (signal.lowest, signal.highest))
    scale = 10 ** max(0, 6 - len(str(math.ceil(max(abs(low), abs(high))))))
    return math.floor(low * scale) / scale, (math.floor(high * scale) + 1) / scale


def _annotations_by_record(plan: EdfPlan, origin_s: float) -> dict[int, bytes]:
    """Return the encoded annotations, keyed by the index of the data record that will store them.

    They are spread evenly, because every record is as wide as the fullest and EDF+ lets any record hold any annotation.
    """
    by_record: dict[int, bytes] = {}
    for index, annotation in enumerate(sorted(plan.annotations, key=lambda annotation: annotation.onset_s)):
        text = "".join(character if character.isprintable() else " " for character in annotation.text).encode()[
            :_LONGEST_ANNOTATION_BYTES
        ]
        duration = f"\x15{_decimal_text(annotation.duration_s)}" if annotation.duration_s else ""
        entry = f"+{_decimal_text(origin_s + annotation.onset_s)}{duration}\x14{text.decode(errors='ignore')}\x14\0"
        record = index * plan.records // len(plan.annotations)
        by_record[record] = by_record.get(record, b"") + entry.encode()
    return by_record


def _field(value: object, width: int) -> bytes:
    """Return a header field: the value in printable ASCII, cut or padded with spaces to `width`."""
    plain = unicodedata.normalize("NFKD", str(value).replace("µ", "u")).encode("ascii", "ignore")
    return bytes(byte if ord(" ") <= byte <= ord("~") else ord(" ") for byte in plain).strip()[:width].ljust(width)


def _signal_label(label: str) -> str:
    """Return a label as it will be written, changed if readers would take its samples for annotations."""
    written = _field(label, SIGNAL_FIELDS["label"]).decode().strip()
    return f"_{written}" if ANNOTATIONS_LABEL.fullmatch(written) else written


def _header(plan: EdfPlan, ranges: Sequence[tuple[float, float]], annotation_samples: int) -> bytes:
    """Return the EDF+C header, with an annotation signal of `annotation_samples` after the plan's signals."""
    # The two-digit year cannot say anything outside these years.
    start = plan.start_time if plan.start_time and 1985 <= plan.start_time.year <= 2084 else None
    day = f"{start.day:02}-{MONTHS[start.month - 1]}-{start.year}" if start else "X"
    code = _field(plan.patient_code or "", 64).decode().strip().replace(" ", "_") or "X"
    rows = [
        {
            "label": _signal_label(signal.label),
            "transducer": signal.transducer,
            "prefiltering": signal.prefiltering,
            "unit": signal.unit,
            "physical_min": _decimal_text(low),
            "physical_max": _decimal_text(high),
            "samples": signal.samples_per_record,
        }
        for signal, (low, high) in zip(plan.signals, ranges, strict=True)
    ]
    rows.append({"label": "EDF Annotations", "physical_min": -1, "physical_max": 1, "samples": annotation_samples})
    digital_range = {"digital_min": _DIGITAL_LOW, "digital_max": _DIGITAL_HIGH}
    fixed = [
        ("0", 8),  # the format's version
        (f"{code} X X X", 80),  # patient code, sex, birth date and name; X is unknown
        (f"Startdate {day} X X {SIMULATED_MARK if plan.simulated else 'X'}", 80),
        (f"{start:%d.%m.%y}" if start else "01.01.85", 8),
        (f"{plan.start_time:%H.%M.%S}" if plan.start_time else "00.00.00", 8),
        (256 * (len(rows) + 1), 8),  # the header's length in bytes
        ("EDF+C", 44),
        (plan.records, 8),
        (_decimal_text(plan.record_s), 8),
        (len(rows), 4),
    ]
    per_signal = [
        ((digital_range | row).get(name, ""), width)
        for name, width in (SIGNAL_FIELDS | {"reserved": 32}).items()
        for row in rows
    ]
    return b"".join(_field(value, width) for value, width in fixed + per_signal)
