"""The contents of each export."""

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
from ictalens.clinic.review.revisions import current
from ictalens.clinic.review.tables import Event
from ictalens.clinic.runs.service import check_done
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.core.installation import Transaction
from ictalens.eeg.clips import edf_clip
from ictalens.eeg.description import Annotation
from ictalens.eeg.lists.writing import Cell, csv_text, szcore_text
from ictalens.spans import Span

ListFormat = Literal["tsv", "csv"]


def detections_text(db: Transaction, run: Run, list_format: ListFormat) -> str:
    check_done(run)
    rows = db.scalars(select(Detection).where(Detection.run_id == run.id).order_by(Detection.onset_s)).all()
    detections = dict(zip((row.span for row in rows), present_rows(db, run.recording_id, rows), strict=True))
    if list_format == "tsv":
        description = description_of(db.find(Recording, run.recording_id))
        return szcore_text(
            (
                (
                    span,
                    each.channels,
                    {"verdict": each.verdict or "unreviewed", "cause": each.cause, "alarm": each.alarm_s},
                )
                for span, each in detections.items()
            ),
            start_time=description.start_time,
            duration_s=description.duration_s,
            extra_columns=("verdict", "cause", "alarm"),
        )
    lines: list[list[Cell]] = []
    for each in detections.values():
        readers = ", ".join(f"{review.reader}: {review.verdict}" for review in each.reviews)
        notes = "\n".join(review.note for review in each.reviews if review.note)
        found: list[Cell] = [each.onset_s, each.duration_s, each.alarm_s, ",".join(each.channels), each.score]
        lines.append([*found, run.detector, each.verdict or "unreviewed", each.cause, readers, notes])
    columns = "onset_s duration_s alarm_s channels score detector verdict cause readers note"
    return csv_text(columns.split(), lines)


class _Exported(NamedTuple):
    span: Span
    kind: str
    text: str = ""
    channels: Sequence[str] = ()
    source: str = "verdict"
    #: The parts of a seizure that no person placed.
    automatic: Sequence[str] = ()


def _events(db: Transaction, recording: Recording) -> list[_Exported]:
    """Return the seizures of the record, the disputed ones, and every other kind of event, in time order."""
    record = record_of(db, recording.id)
    events = {event.id: event for event in db.scalars(current(recording.id).order_by(Event.id))}
    rows = [_Exported(span, "disputed seizure") for span in record.disputed]
    for seizure in record.seizures:
        shown, event = present_seizure(seizure), events.get(seizure.main_mark.id) if seizure.main_mark else None
        source = event.source if event else "verdict"
        rows.append(_Exported(seizure.span, "seizure", shown.text, shown.channels, source, shown.automatic))
    rows += [_Exported(e.span, e.kind, e.text, e.channels, e.source) for e in events.values() if e.kind != "seizure"]
    return sorted(rows, key=lambda row: row.span.start_s)


def events_text(db: Transaction, recording: Recording, list_format: ListFormat) -> str:
    description, rows = description_of(recording), _events(db, recording)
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
    """Unless `identified`: no patient code, no date or time of day, and of each event only its kind."""
    annotations = [
        Annotation(
            onset_s=span.start_s,
            duration_s=span.duration_s,
            text=(text if kind == "note" else f"{kind}: {text}") if identified and text else kind,
        )
        for span, kind, text, *_ in _events(db, recording)
    ]
    code = recording.patient.identifier if identified else None
    return edf_clip(signal_of(db.installation, recording), span, annotations, patient_code=code)


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self.pieces.append(bytes(data))
        return len(data)

    def drain(self) -> bytes:
        pieces, self.pieces = self.pieces, []
        return b"".join(pieces)


def zipped(files: Sequence[tuple[str, Path]]) -> Iterator[bytes]:
    """A zip of the files under the given names, made as it is sent."""
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        for name, path in files:
            with path.open("rb") as file, archive.open(name, "w", force_zip64=True) as member:
                while piece := file.read(2**20):
                    member.write(piece)
                    yield pipe.drain()
    yield pipe.drain()
