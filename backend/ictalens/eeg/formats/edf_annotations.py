"""Reading the annotation signals of EDF+ and BDF+, which hold each data record's start time and the annotations."""

import os
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

import numpy as np

from ictalens.eeg import limits
from ictalens.eeg.description import Annotation, Segment
from ictalens.eeg.formats.edf_header import EdfHeader
from ictalens.eeg.formats.stamps import Clock, time_records
from ictalens.eeg.recording import Samples
from ictalens.eeg.text import decode_field
from ictalens.errors import UnreadableFileError

_TIME = rb"\d{1,12}(?:[.,]\d*)?"
_STAMP = re.compile(rb"\s*([+-]?%b)(?:\x15(%b)?)?" % (_TIME, _TIME))
# Inside a list only this strict form is taken for a time: "+5" could as well be somebody's note.
_RUN_ON_STAMP = re.compile(rb"([+-]\d{1,12}\.\d+|[+-]\d{1,12}(?=\x15))(?:\x15(%b))?" % _TIME)
# Exporters round record times, some of them to the millisecond.
_ROUNDING_S = 0.0011
_MOST_WARNINGS = 10
#: Summer time sets a clock back once a year. Many more steps back are damage.
_MOST_RUNS = 4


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


def read_timeline(path: Path, header: EdfHeader, time_zone: str | None = None) -> Timeline:
    """Read the segments and annotations of an EDF or BDF file that was recorded in `time_zone`.

    Gaps are judged by the times that the records state, whether the header says continuous (EDF+C) or not (EDF+D).
    """
    timeline = Timeline()
    stamps = array("d")
    # Each annotation as the file times it, with the record that holds it.
    stated: list[tuple[int, Annotation]] = []
    for record, blocks in enumerate(_annotation_blocks(path, header)):
        lists = [list(_annotation_lists(block, timeline)) for block in blocks]
        if header.record_s and (start_s := _stated_start_s(lists[0])) is not None:
            stamps.extend((record, start_s))
        elif header.record_s:
            timeline.warn("Some records do not state their time; each was placed after the one before.")
        for onset_s, duration_s, texts in (entry for entries in lists for entry in entries):
            for text in filter(None, map(decode_field, texts)):
                if len(stated) == limits.MAX_ANNOTATIONS:
                    timeline.warn(f"Only the first {limits.MAX_ANNOTATIONS:,} annotations were read.")
                    break
                stated.append((record, Annotation(onset_s, duration_s, text)))
    clock = _RecordClock(np.reshape(stamps, (-1, 2)), header, timeline, time_zone)
    for record, annotation in stated:
        if limits.is_possible_time(annotation.onset_s - timeline.origin_s, annotation.duration_s):
            timeline.annotations.append(clock.place(annotation, record))
        elif len(timeline.warnings) < _MOST_WARNINGS:
            timeline.warn(f"An annotation has an impossible time and was left out: {annotation.text[:60]!r}.")
    timeline.annotations.sort(key=lambda annotation: annotation.onset_s)
    return timeline


def _stated_start_s(annotation_lists: list[tuple[float, float, list[bytes]]]) -> float | None:
    """Return a record's start time, which is the onset of its first annotation list if that opens with no text."""
    if not annotation_lists:
        return None
    onset_s, _, texts = annotation_lists[0]
    return None if texts and texts[0] else onset_s


class _RecordClock:
    """The clock by which an EDF+ file times both its records and its annotations."""

    def __init__(self, stamps: Samples, header: EdfHeader, timeline: Timeline, time_zone: str | None) -> None:
        """Set the timeline's origin and segments from `stamps`, whose rows are a record and its stated start.

        Times that run backwards, other than for summer time, raise `UnreadableFileError` in a discontinuous file. In
        any other, they cause all record times to be ignored.
        """
        self._timeline = timeline
        is_discontinuous = header.format.endswith("+D")
        if len(stamps):
            timeline.origin_s = float(stamps[0, 1] - stamps[0, 0] * header.record_s)
            limits.check_duration(abs(timeline.origin_s))
        elif is_discontinuous and header.record_s:
            timeline.warn("The header says there may be gaps, but no record states its time. None is shown.")
        stamps = stamps - (0, timeline.origin_s)
        fastest = max((signal.samples for signal in header.signals if not signal.holds_annotations), default=1)
        self._tolerance_s = max(_ROUNDING_S, header.record_s / max(fastest, 1) / 2)
        start_time = header.start_time and header.start_time + timedelta(seconds=timeline.origin_s)
        clock = Clock("elapsed", self._tolerance_s, is_regular=True, start_time=start_time, time_zone=time_zone)
        timing = time_records(stamps, header.records, header.record_s, clock)
        if timing.steps_back and is_discontinuous:
            record, step_s = timing.steps_back[0]
            raise UnreadableFileError(
                f"Record {record + 1} starts {step_s:g} s before the one before it ends, so no time in "
                "this file can be trusted. Export it again."
            )
        if timing.steps_back:
            timeline.warn("The record times run backwards and were ignored: check the times of annotations.")
            stamps = stamps[:0]
            timing = time_records(stamps, header.records, header.record_s, clock)
        elif len(timing.segments) > 1 and not is_discontinuous:
            timeline.warn("The header calls the recording continuous, but its record times show gaps.")
        timeline.segments = list(timing.segments)
        timeline.warnings += timing.warnings
        self._record_s = header.record_s
        self._runs = self._rising_runs(stamps)

    def _rising_runs(self, stamps: Samples) -> list[Samples]:
        """Split the stamps where the clock went back, and add each record's time in the recording as a third column.

        Return nothing if the clock keeps to those times.
        """
        records, stated_s = stamps.T
        firsts, starts_s = np.array([(part.first_record, part.start_s) for part in self._timeline.segments]).T
        segment = np.searchsorted(firsts, records, side="right") - 1
        times_s = starts_s[segment] + (records - firsts[segment]) * self._record_s
        errors_s = stated_s - times_s
        # A single stamp that is wrong moves no annotation.
        is_stray = np.zeros(len(records), bool)
        is_stray[1:-1] = np.abs(errors_s[1:-1] - errors_s[:-2]) > 2 * np.abs(errors_s[2:] - errors_s[:-2]) + 1e-6
        if (np.abs(errors_s[~is_stray]) <= self._tolerance_s).all():
            return []
        rows = np.column_stack([records, stated_s, times_s])[~is_stray]
        runs = np.split(rows, np.flatnonzero(np.diff(rows[:, 1]) < 0) + 1)
        if len(runs) > _MOST_RUNS:
            self._timeline.warn("The record times are too disorderly to go by: check the times of annotations.")
            return []
        return [np.asfortranarray(run) for run in runs]

    def place(self, annotation: Annotation, record: int) -> Annotation:
        """Return an annotation that `record` holds, timed so that it stays on the samples that the file gives it."""
        onset_s = annotation.onset_s - self._timeline.origin_s
        if not self._runs:
            return annotation._replace(onset_s=round(onset_s, 7))
        covering = [run for run in self._runs if run[0, 1] <= onset_s < run[-1, 1] + self._record_s]
        if len(covering) > 1:
            self._timeline.warn(
                "Some annotations lie in a time that the file's clock shows twice. Each was placed near the record "
                "that holds it: check them."
            )
        run = min(covering or self._runs, key=lambda run: max(run[0, 0] - record, record - run[-1, 0]))
        start_s, end_s = (_time_in_recording(run, time_s) for time_s in (onset_s, onset_s + annotation.duration_s))
        return Annotation(round(start_s, 7), round(max(end_s - start_s, 0), 7), annotation.text)


def _time_in_recording(run: Samples, stated_s: float) -> float:
    """Convert a reading of the file's clock by the last stamp before it, going no further than the next stamp."""
    index = max(int(np.searchsorted(run[:, 1], stated_s, side="right")) - 1, 0)
    time_s = float(run[index, 2] + stated_s - run[index, 1])
    return min(time_s, float(run[index + 1, 2])) if index + 1 < len(run) else time_s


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
