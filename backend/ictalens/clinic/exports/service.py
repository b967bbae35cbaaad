"""Building the contents of each export: TSV and CSV lists, EDF+ clips and zips."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from sqlalchemy import select

from ictalens.clinic.recordings.service import description_of, signal_of
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.presentation import present_rows, present_seizure
from ictalens.clinic.review.record import record_of
from ictalens.clinic.review.revisions import current_events
from ictalens.clinic.review.tables import Event
from ictalens.clinic.runs.service import check_done
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.core.installation import Transaction
from ictalens.eeg.clips import edf_clip
from ictalens.eeg.description import Annotation
from ictalens.eeg.lists.writing import Cell, csv_text, szcore_text
from ictalens.spans import Span

ListFormat = Literal["tsv", "csv"]

_ZIP_PIECE_BYTES = 2**20


def detections_text(db: Transaction, run: Run, list_format: ListFormat) -> str:
    """Return a finished run's detections and their verdicts as CSV, or as TSV in the SzCORE benchmark's layout."""
    check_done(run)
    rows = db.scalars(select(Detection).where(Detection.run_id == run.id).order_by(Detection.onset_s)).all()
    detections = dict(zip((row.span for row in rows), present_rows(db, run.recording_id, rows), strict=True))
    if list_format == "tsv":
        description = description_of(db.find(Recording, run.recording_id))
        return szcore_text(
            (
                (
                    span,
                    detection.channels,
                    {
                        "verdict": detection.verdict or "unreviewed",
                        "cause": detection.cause,
                        "alarm": detection.alarm_s,
                    },
                )
                for span, detection in detections.items()
            ),
            start_time=description.start_time,
            duration_s=description.duration_s,
            extra_columns=("verdict", "cause", "alarm"),
        )
    lines: list[list[Cell]] = []
    for detection in detections.values():
        readers = ", ".join(f"{review.reader}: {review.verdict}" for review in detection.reviews)
        notes = "\n".join(review.note for review in detection.reviews if review.note)
        times: list[Cell] = [detection.onset_s, detection.duration_s, detection.alarm_s]
        lines.append(
            [
                *times,
                ",".join(detection.channels),
                detection.score,
                run.detector,
                detection.verdict or "unreviewed",
                detection.cause,
                readers,
                notes,
            ]
        )
    columns = "onset_s duration_s alarm_s channels score detector verdict cause readers note"
    return csv_text(columns.split(), lines)


class _ExportedEvent(NamedTuple):
    """A seizure or another event, as one row of an export."""

    span: Span
    kind: str
    text: str = ""
    channels: Sequence[str] = ()
    #: Where the event came from: `file`, `import`, `person`, or a reader's `verdict` on a detection.
    source: str = "verdict"
    #: The parts of a seizure that no person placed.
    automatic: Sequence[str] = ()


def _exported_events(db: Transaction, recording: Recording) -> list[_ExportedEvent]:
    """Return the recording's seizures, the disputed ones, and every other kind of event, in time order."""
    record = record_of(db, recording.id)
    events = {event.id: event for event in db.scalars(current_events(recording.id).order_by(Event.id))}
    rows = [_ExportedEvent(span, "disputed seizure") for span in record.disputed]
    for seizure in record.seizures:
        shown, event = present_seizure(seizure), events.get(seizure.main_mark.id) if seizure.main_mark else None
        source = event.source if event else "verdict"
        rows.append(_ExportedEvent(seizure.span, "seizure", shown.text, shown.channels, source, shown.automatic))
    rows += [
        _ExportedEvent(other.span, other.kind, other.text, other.channels, other.source)
        for other in events.values()
        if other.kind != "seizure"
    ]
    return sorted(rows, key=lambda row: row.span.start_s)


def events_text(db: Transaction, recording: Recording, list_format: ListFormat) -> str:
    """Return a recording's seizures as SzCORE TSV, or all its events, disputed seizures included, as CSV."""
    description, rows = description_of(recording), _exported_events(db, recording)
    if list_format == "tsv":
        return szcore_text(
            ((row.span, row.channels, {}) for row in rows if row.kind == "seizure"),
            start_time=description.start_time,
            duration_s=description.duration_s,
        )
    return csv_text(
        ("onset_s", "duration_s", "kind", "text", "channels", "source", "automatic"),
        (
            [span.start_s, span.duration_s, kind, text, ",".join(channels), source, ",".join(automatic)]
            for span, kind, text, channels, source, automatic in rows
        ),
    )


def clip(db: Transaction, recording: Recording, span: Span, *, identified: bool) -> Iterator[bytes]:
    """Return, in pieces, a span of a recording as an EDF+ file with the events as annotations.

    Unless `identified`, it has no patient code, no date or time of day, and of each event only its kind.
    """
    annotations = []
    for event in _exported_events(db, recording):
        text = event.kind
        if identified and event.text:
            text = event.text if event.kind == "note" else f"{event.kind}: {event.text}"
        annotations.append(Annotation(onset_s=event.span.start_s, duration_s=event.span.duration_s, text=text))
    code = recording.patient.identifier if identified else None
    time_zone = db.installation.settings.zone_name
    return edf_clip(signal_of(db.installation, recording), span, annotations, patient_code=code, time_zone=time_zone)


class _Pipe(io.RawIOBase):
    """A write-only stream that holds what `zipfile` writes until it is sent."""

    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self.pieces.append(bytes(data))
        return len(data)

    def drain(self) -> bytes:
        """Return and forget all that was written since the last call."""
        pieces, self.pieces = self.pieces, []
        return b"".join(pieces)


def zipped(files: Sequence[tuple[str, Path]]) -> Iterator[bytes]:
    """Yield a zip of the files under the given names, built piece by piece as it is sent."""
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        for name, path in files:
            with path.open("rb") as file, archive.open(name, "w", force_zip64=True) as member:
                while piece := file.read(_ZIP_PIECE_BYTES):
                    member.write(piece)
                    yield pipe.drain()
    yield pipe.drain()
