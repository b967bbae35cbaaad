"""Reading the annotation signals of EDF+ and BDF+, which hold each data record's start time and the annotations."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ictalens.eeg.description import Annotation, Segment
from ictalens.eeg.formats.edf_header import EdfHeader
from ictalens.eeg.limits import MAX_ANNOTATIONS
from ictalens.eeg.text import decode_field
from ictalens.errors import UnreadableFileError

_TIME = rb"\d{1,12}(?:[.,]\d*)?"
_STAMP = re.compile(rb"\s*([+-]?%b)(?:\x15(%b)?)?" % (_TIME, _TIME))
# Inside a list only this strict form is taken for a time: "+5" could as well be somebody's note.
_RUN_ON_STAMP = re.compile(rb"([+-]\d{1,12}\.\d+|[+-]\d{1,12}(?=\x15))(?:\x15(%b))?" % _TIME)
# Exporters round record times, some of them to the millisecond.
_ROUNDING_S = 0.0011
#: A record may seem to start this early, or half a record if that is less, before its time counts as running backwards.
_MOST_OVERLAP_S = 0.1
_MOST_WARNINGS = 10


@dataclass
class Timeline:
    """The gap-free segments and the annotations of an EDF+ file.

    Times are seconds from the first sample, which comes `origin_s` after the header's start time.
    """

    origin_s: float = 0.0
    segments: list[Segment] = field(default_factory=list)
    annotations: list[Annotation] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        """Add a warning, unless it has been given already."""
        if message not in self.warnings:
            self.warnings.append(message)


def read_timeline(path: Path, header: EdfHeader) -> Timeline:
    """Read the segments and annotations of an EDF or BDF file.

    Gaps are judged by the times that the records state, whether the header says continuous (EDF+C) or not (EDF+D).
    """
    timeline = Timeline()
    clock = _RecordClock(header, timeline)
    for record, blocks in enumerate(_annotation_blocks(path, header)):
        lists = [list(_annotation_lists(block, timeline)) for block in blocks]
        clock.add_record(record, _stated_start_s(lists[0]))
        for onset_s, duration_s, texts in (entry for entries in lists for entry in entries):
            for text in filter(None, map(decode_field, texts)):
                if len(timeline.annotations) == MAX_ANNOTATIONS:
                    timeline.warn(f"Only the first {MAX_ANNOTATIONS:,} annotations were read.")
                    break
                onset = round(onset_s - timeline.origin_s, 7)
                timeline.annotations.append(Annotation(onset_s=onset, duration_s=duration_s, text=text))
    clock.finish()
    timeline.annotations.sort(key=lambda annotation: annotation.onset_s)
    return timeline


def _stated_start_s(annotation_lists: list[tuple[float, float, list[bytes]]]) -> float | None:
    """Return a record's start time, which is the onset of its first annotation list if that opens with no text."""
    if not annotation_lists:
        return None
    onset_s, _, texts = annotation_lists[0]
    return None if texts and texts[0] else onset_s


class _RecordClock:
    """Works out a timeline's origin and segments from the start time that each data record states."""

    def __init__(self, header: EdfHeader, timeline: Timeline) -> None:
        self._header, self._timeline = header, timeline
        # Each segment's first record and start time.
        self._starts = [(0, 0.0)]
        fastest = max((signal.samples for signal in header.signals if not signal.holds_annotations), default=1)
        self._tolerance_s = max(_ROUNDING_S, header.record_s / max(fastest, 1) / 2)
        self._times_known = False
        self._times_usable = True

    def add_record(self, record: int, stated_s: float | None) -> None:
        """Take in the next record's stated start time, and begin a new segment if it follows a gap.

        A time that runs backwards raises `UnreadableFileError` in a discontinuous file. In any other, it causes all
        record times to be ignored.
        """
        record_s = self._header.record_s
        if record_s == 0:
            return
        if stated_s is None:
            self._timeline.warn("Some records do not state their time; each was placed after the one before.")
            return
        if not self._times_known:
            self._timeline.origin_s, self._times_known = stated_s - record * record_s, True
        first, start_s = self._starts[-1]
        time_s = stated_s - self._timeline.origin_s
        late_s = time_s - (start_s + (record - first) * record_s)
        if late_s > self._tolerance_s:
            self._starts.append((record, round(time_s, 7)))
        elif late_s < -max(self._tolerance_s, min(record_s / 2, _MOST_OVERLAP_S)):
            if self._header.format.endswith("+D"):
                raise UnreadableFileError(
                    f"Record {record + 1} starts {-late_s:g} s before the one before it ends, so no time in "
                    "this file can be trusted. Export it again."
                )
            self._times_usable = False

    def finish(self) -> None:
        """Store the segments in the timeline, with a warning if the record times and the header disagree."""
        header, timeline = self._header, self._timeline
        if not self._times_usable:
            self._starts = self._starts[:1]
            timeline.warn("The record times run backwards and were ignored: check the times of annotations.")
        elif len(self._starts) > 1 and not header.format.endswith("+D"):
            timeline.warn("The header calls the recording continuous, but its record times show gaps.")
        elif header.format.endswith("+D") and not self._times_known:
            timeline.warn("The header says there may be gaps, but no record states its time. None is shown.")
        stops = [first for first, _ in self._starts[1:]] + [header.records]
        timeline.segments = [
            Segment(start_s=start_s, first_record=first, records=stop - first)
            for (first, start_s), stop in zip(self._starts, stops, strict=True)
        ]


def _annotation_blocks(path: Path, header: EdfHeader) -> Iterator[list[bytes]]:
    """Yield for each data record the raw bytes of each of its annotation signals."""
    sample_bytes = 3 if header.sample_type == "int24" else 2
    places = [
        (signal.offset_bytes, signal.samples * sample_bytes) for signal in header.signals if signal.holds_annotations
    ]
    if not places:
        return
    with path.open("rb", buffering=0) as file:
        for record in range(header.records):
            start = header.header_bytes + record * header.record_bytes
            yield [os.pread(file.fileno(), size, start + offset).rstrip(b"\0") for offset, size in places]


def _annotation_lists(block: bytes, timeline: Timeline) -> Iterator[tuple[float, float, list[bytes]]]:
    """Yield the onset, duration and texts of each time-stamped annotation list (TAL) in one block.

    A list with no readable time is left out, and lists that run together are split. Both warn in `timeline`.
    """
    for entry in filter(None, block.split(b"\0")):
        first, *parts = entry.removesuffix(b"\x14").split(b"\x14")
        stamp = _STAMP.fullmatch(first)
        if not stamp:
            shown = decode_field(entry.replace(b"\x14", b" "))[:60]
            if len(timeline.warnings) < _MOST_WARNINGS:
                timeline.warn(f"An annotation has no readable time and was left out: {shown!r}.")
            continue
        texts: list[bytes] = []
        for position, part in enumerate(parts, 1):
            if position < len(parts) and texts and (run_on := _RUN_ON_STAMP.fullmatch(part)):
                timeline.warn("The annotation lists lack their separators; they were split at each time.")
                yield *_times(stamp), texts
                stamp, texts = run_on, []
            else:
                texts.append(part)
        yield *_times(stamp), texts


def _times(stamp: re.Match[bytes]) -> tuple[float, float]:
    """Return the onset and duration in seconds from a matched time stamp. A missing duration is 0."""
    return float(stamp[1].replace(b",", b".")), float((stamp[2] or b"0").replace(b",", b"."))
