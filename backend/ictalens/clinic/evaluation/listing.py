"""Listing the seizures or detections that make up a count in the statistics, each with a link to the viewer.

A scope is a request's filters on recordings.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Annotated, Protocol, TypeVar
from urllib.parse import urlencode

from fastapi import Depends, Query
from pydantic import Field

from ictalens.clinic.evaluation.cases import cases_of
from ictalens.clinic.evaluation.scope import Scope
from ictalens.clinic.evaluation.selection import resolve_detector, select_runs, select_shared
from ictalens.clinic.evaluation.sweeps import cases_at
from ictalens.clinic.evaluation.thresholds import prepare_sweep
from ictalens.core.api import NOT_A_CURSOR, Cursor, Limit, Name, Page
from ictalens.core.installation import Transaction
from ictalens.errors import ConflictError, InputError
from ictalens.scoring.itemising import Count, Entry, entries
from ictalens.scoring.tally import Case


class LinkedEntry(Entry):
    """A seizure or detection that was counted, with a link to it."""

    url: str = Field(description="Opens it in the viewer.")


@dataclass(frozen=True)
class _EntryQuery:
    """The query parameters that say which count to list."""

    count: Annotated[Count, Query(description="The count to list.")] = "seizures"
    cause: Annotated[Name | None, Query(description="Only detections with this cause; `none` for no cause.")] = None
    detector: Name | None = None
    beside: Annotated[tuple[Name, ...], Query(description="Only recordings that these detectors analysed too.")] = ()
    threshold: Annotated[float | None, Query(allow_inf_nan=False, description="In place of the run’s own.")] = None
    mode: Name | None = None


EntryQuery = Annotated[_EntryQuery, Depends()]


class OnRecording(Protocol):
    """Anything that belongs to a recording, and has its id."""

    @property
    def recording(self) -> str: ...


Listed = TypeVar("Listed", bound=OnRecording)


@dataclass(frozen=True)
class _Position:
    """API pagination for a list that runs through recordings, the newest first.

    A cursor is a recording's id, a hyphen, and how many of that recording's items have already been served.
    """

    cursor: Cursor = None
    limit: Limit = 100

    def __post_init__(self) -> None:
        if self.cursor and not re.fullmatch(r"[0-9a-f]+-[0-9]{1,9}", self.cursor):
            raise InputError(NOT_A_CURSOR)

    def reaches(self, recording_id: str) -> bool:
        """Return whether a recording is at or after the cursor. Those before it need not be loaded."""
        return not self.cursor or recording_id <= self.cursor.partition("-")[0]

    def page(self, items: Iterable[Listed]) -> "Page[Listed]":
        """Return one page of the items, which must be only those of recordings that this position `reaches`."""
        first_recording, _, served = (self.cursor or "-0").partition("-")
        remaining = (
            (item, number)
            for item, number in _numbered_by_recording(items)
            if item.recording != first_recording or number >= int(served)
        )
        taken, next_cursor = list(islice(remaining, self.limit + 1)), None
        if len(taken) > self.limit:
            next_item, next_number = taken.pop()
            next_cursor = f"{next_item.recording}-{next_number}"
        return Page(items=[item for item, _ in taken], next=next_cursor)


Position = Annotated[_Position, Depends()]
FROM_THE_START = _Position()


def _numbered_by_recording(items: Iterable[Listed]) -> Iterator[tuple[Listed, int]]:
    """Yield each item with its place among its recording's items, from 0."""
    recording, number = None, 0
    for item in items:
        number = number + 1 if item.recording == recording else 0
        recording = item.recording
        yield item, number


def viewer_url(recording: str, time_s: float, run: str | None = None, detection: str | None = None) -> str:
    """Return the URL that opens a recording in the viewer at a time, optionally on a run or a detection."""
    query = {"t": f"{time_s:.3f}".rstrip("0").rstrip("."), "run": run, "detection": detection}
    return f"/recordings/{recording}?{urlencode({name: value for name, value in query.items() if value})}"


def counted_entries(db: Transaction, scope: Scope, query: EntryQuery, position: Position) -> Iterator[LinkedEntry]:
    """Yield the seizures or detections that make up a count, from the recording at the cursor on.

    At another threshold this first works out and stores the runs' detections there, and raises `ConflictError` if that
    takes more than one request.
    """
    detector = resolve_detector(db, scope, query.detector)
    if query.beside:
        others = [resolve_detector(db, scope, name) for name in query.beside]
        selections, _ = select_shared(db, scope, list(dict.fromkeys([detector, *others])))
        selection = selections[0]
    else:
        selection = select_runs(db, scope, detector)
    if query.threshold is not None and prepare_sweep(db, selection, query.mode, [query.threshold]).pending:
        raise ConflictError("Some scores are yet to be read at this threshold. Ask for the threshold trade-off first.")
    picks = [pick for pick in selection.picks if position.reaches(pick.recording.id)]
    cases: Iterable[Case] = (
        cases_of(db, picks) if query.threshold is None else (case for (case,) in cases_at(db, picks, [query.threshold]))
    )
    for case in cases:
        for entry in entries(case, selection.basis, query.count, query.cause):
            yield LinkedEntry(**dict(entry), url=viewer_url(entry.recording, entry.onset_s, entry.run, entry.detection))
