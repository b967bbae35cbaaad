"""The contents of each export."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from sqlalchemy import select

from ictalens.core.installation import Transaction
from ictalens.eeg.clips import edf_clip
from ictalens.eeg.description import Annotation
from ictalens.eeg.lists.writing import Cell, csv_text, szcore_text
from ictalens.recordings.service import description_of, signal_of
from ictalens.recordings.tables import Recording
from ictalens.review import events
from ictalens.review.standings import present_detection, verdicts_of
from ictalens.review.tables import Event
from ictalens.review.verdicts import is_disputed, is_superseded
from ictalens.runs.service import check_done
from ictalens.runs.tables import Detection, Run
from ictalens.spans import Span

ListFormat = Literal["tsv", "csv"]


def detections_text(db: Transaction, run: Run, list_format: ListFormat) -> str:
    check_done(run)
    verdicts = verdicts_of(db, run.recording_id)
    rows = db.scalars(select(Detection).where(Detection.run_id == run.id).order_by(Detection.onset_s))
    detections = {row.span: present_detection(row, verdicts) for row in rows}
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


def _events(db: Transaction, recording: Recording) -> list[tuple[Event, str]]:
    """Each event with its kind; a seizure that rests on a disputed verdict says so."""
    verdicts = verdicts_of(db, recording.id)
    listed = db.scalars(events.current(recording.id).order_by(Event.onset_s, Event.id)).all()
    return [
        (each, "disputed seizure" if is_disputed(each, verdicts) else each.kind)
        for each in listed
        if not is_superseded(each, listed)
    ]


def events_text(db: Transaction, recording: Recording, list_format: ListFormat) -> str:
    description, listed = description_of(recording), _events(db, recording)
    if list_format == "tsv":
        seizures = [each for each, kind in listed if kind == "seizure"]
        return szcore_text(
            ((each.span, each.channels, {}) for each in seizures),
            start_time=description.start_time,
            duration_s=description.duration_s,
        )
    return csv_text(
        ("onset_s", "duration_s", "kind", "text", "channels", "source"),
        ([e.onset_s, e.duration_s, kind, e.text, ",".join(e.channels), e.source] for e, kind in listed),
    )


def clip(db: Transaction, recording: Recording, span: Span, *, identified: bool) -> Iterator[bytes]:
    """Unless `identified`: no patient code, no date or time of day, and of each event only its kind."""
    annotations = [
        Annotation(
            onset_s=event.onset_s,
            duration_s=event.duration_s,
            text=(event.text if kind == "note" else f"{kind}: {event.text}") if identified and event.text else kind,
        )
        for event, kind in _events(db, recording)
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
