"""Reading what `ictalens detect` writes: a TSV list of detections, and the JSON sidecar file beside it."""

import csv
import json
import math
import re
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, NamedTuple, get_args

from pydantic import BaseModel, Field, ValidationError

from ictalens.eeg.clock import real_start
from ictalens.eeg.text import decode_text, read_small_file
from ictalens.eeg.vocabulary import kind_of_type, plain_words
from ictalens.errors import InputError, describe_invalid
from ictalens.scoring.outcomes import FALSE_VERDICTS, Consensus, ReviewedDetection, Verdict
from ictalens.spans import Span

_LONGEST_S = 1e9
_NO_VALUE = ("", "n/a", "na", "nan", "-", "#n/a")
_CONSENSUS_BY_NAME: dict[str, Consensus | None] = {name: name for name in get_args(Verdict)} | {"disputed": "disputed"}
_Seconds = Annotated[float, Field(ge=0, lt=_LONGEST_S)]


class Sidecar(BaseModel):
    """The JSON file beside a list of detections, which says how they were made and what time was analysed."""

    detector: str
    version: str | None = None
    params: dict[str, Any] = {}
    #: Whether the model was trained on this recording or its patient.
    in_sample: bool = False
    simulated: bool = False
    analysed: list[tuple[_Seconds, _Seconds]] | None = None
    #: What the file at `scores_path` means, if it was kept.
    score_info: dict[str, Any] | None = None


class RecordingInfo(NamedTuple):
    """The length and start date that a list in the SzCORE layout gives for its recording."""

    duration_s: float | None = None
    day: date | None = None


class _Row(NamedTuple):
    """One row of a TSV list: its file and line for error messages, and its cells by lower-case heading."""

    where: str
    cells: dict[str, str]

    def text(self, column: str) -> str:
        """Return a column's cell, or an empty string if it is absent or marks a missing value."""
        cell = self.cells.get(column.lower(), "")
        return "" if cell.lower() in _NO_VALUE else cell

    def seconds(self, column: str) -> float:
        """Return a column's cell as seconds. Raise `InputError` unless it is a plausible number of 0 or more."""
        try:
            # A spreadsheet may write a decimal comma. Before three digits it could as well mark thousands.
            number = float(re.sub(r"^(\d+),(\d{1,2}|\d{4,})$", r"\1.\2", self.text(column)))
        except ValueError:
            number = math.nan
        if not 0 <= number < _LONGEST_S:
            cell = self.cells.get(column.lower(), "")[:40]
            raise InputError(f"{self.where}: the {column}, {cell!r}, is no number of seconds, such as 12.5.")
        return number


def scores_path(list_path: Path) -> Path:
    """Return the path at which `detect --keep-scores` stores the scores behind a list of detections."""
    return list_path.with_suffix(".npy")


def read_sidecar(list_path: Path) -> Sidecar | None:
    """Return the sidecar of a list of detections, or None if it has none. Raise `InputError` if it is invalid.

    BIDS describes a list's columns in a file of the same name; that counts as no sidecar.
    """
    path = list_path.with_suffix(".json")
    if not path.is_file():
        return None
    try:
        content = json.loads(decode_text(read_small_file(path)))
        is_ours = not isinstance(content, dict) or not content.keys().isdisjoint(Sidecar.model_fields)
        sidecar = Sidecar.model_validate(content) if is_ours else None
    except ValidationError as error:
        raise InputError(f"{path}: {describe_invalid(error.errors()[:3])}.") from None
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not JSON: {error}.") from None
    if sidecar and any(end_s < start_s for start_s, end_s in sidecar.analysed or ()):
        raise InputError(f"{path}: a span in `analysed` ends before it starts.")
    return sidecar


def _read_rows(path: Path) -> list[_Row] | None:
    """Return the data rows of a TSV list, or None if no line is a header with an onset and a duration."""
    try:
        lines = list(csv.reader(decode_text(read_small_file(path)).split("\n"), delimiter="\t", quoting=csv.QUOTE_NONE))
    except csv.Error as error:
        raise InputError(f"{path}: {error}.") from None
    header, rows = None, []
    for number, line in enumerate(lines, 1):
        cells = [cell.strip().strip('"').strip() for cell in line]
        lowered = [cell.lower() for cell in cells]
        if header is None:
            header = lowered if {"onset", "duration"} <= set(lowered) else None
        elif any(cells) and lowered != header:
            if any(cells[len(header) :]):
                raise InputError(f"{path}, line {number} has more values than the header has names.")
            rows.append(_Row(f"{path}, line {number}", dict(zip(header, cells, strict=False))))
    return None if header is None else rows


def read_recording_info(path: Path) -> RecordingInfo:
    """Return the recording's length and start date from a list. Each is None if the list does not give it."""
    rows = _read_rows(path) or []
    duration_s = next((row.seconds("recordingDuration") for row in rows if row.text("recordingDuration")), None)
    try:
        start = real_start(datetime.fromisoformat(rows[0].text("dateTime"))) if rows else None
    except ValueError:
        start = None
    return RecordingInfo(duration_s, start.date() if start else None)


def read_detections(path: Path) -> list[ReviewedDetection]:
    """Return the detections in a TSV list, with their verdicts and causes if the server exported it."""
    if (rows := _read_rows(path)) is None:
        raise InputError(f"{path} is no list of detections: it needs a tab-separated header with onset and duration.")
    return [_detection(row) for row in rows if plain_words(row.text("eventType")) not in ("bckg", "background")]


def _detection(row: _Row) -> ReviewedDetection:
    """Return the detection in one row. Raise `InputError` if its times, event type or verdict are invalid."""
    onset_s, duration_s = row.seconds("onset"), row.seconds("duration")
    if (stated := row.text("eventType")) and kind_of_type(stated) != "seizure":
        raise InputError(f"{row.where}: the eventType, {stated[:40]!r}, is neither `sz` nor `bckg`.")
    verdict = row.text("verdict").lower()
    if verdict not in (*_CONSENSUS_BY_NAME, "", "unreviewed"):
        raise InputError(f"{row.where}: {verdict[:40]!r} is no verdict. Choose from: {', '.join(_CONSENSUS_BY_NAME)}.")
    cause = plain_words(row.text("cause")).replace(" ", "_") if verdict in FALSE_VERDICTS else ""
    alarm_s = row.seconds("alarm") if row.text("alarm") else None
    return ReviewedDetection(
        Span(onset_s, onset_s + duration_s), alarm_s, _CONSENSUS_BY_NAME.get(verdict), cause or None
    )
