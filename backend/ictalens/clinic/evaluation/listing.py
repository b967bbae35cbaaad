"""The seizures and detections behind a count, each with its address in the viewer."""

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
from ictalens.clinic.evaluation.selection import detector_asked_for, select_runs, select_shared
from ictalens.clinic.evaluation.sweeps import cases_at
from ictalens.clinic.evaluation.thresholds import prepare
from ictalens.core.api import NOT_A_CURSOR, Cursor, Limit, Name, Page
from ictalens.core.installation import Transaction
from ictalens.errors import ConflictError, InputError
from ictalens.scoring.itemising import Count, Entry, entries
from ictalens.scoring.tally import Case


class LinkedEntry(Entry):
    url: str = Field(description="Opens it in the viewer.")


@dataclass(frozen=True)
class _Behind:
    count: Annotated[Count, Query(description="The count to list.")] = "seizures"
    cause: Annotated[Name | None, Query(description="Only detections with this cause; `none` for no cause.")] = None
    detector: Name | None = None
    beside: Annotated[tuple[Name, ...], Query(description="Only recordings that these detectors analysed too.")] = ()
    threshold: Annotated[float | None, Query(allow_inf_nan=False, description="In place of the run’s own.")] = None
    mode: Name | None = None


Behind = Annotated[_Behind, Depends()]


class OnRecording(Protocol):
    @property
    def recording(self) -> str: ...


Listed = TypeVar("Listed", bound=OnRecording)


@dataclass(frozen=True)
class _Position:
    """A place in a list that runs through recordings, the newest first."""

    cursor: Cursor = None
    limit: Limit = 100

    def __post_init__(self) -> None:
        if self.cursor and not re.fullmatch(r"[0-9a-f]+-[0-9]{1,9}", self.cursor):
            raise InputError(NOT_A_CURSOR)

    def reaches(self, recording_id: str) -> bool:
        return not self.cursor or recording_id <= self.cursor.partition("-")[0]

    def page(self, items: Iterable[Listed]) -> "Page[Listed]":
        """From the items of the recordings that this position reaches."""
        first, _, passed = (self.cursor or "-0").partition("-")
        onward = (each for each in _numbered(items) if each[0].recording != first or each[1] >= int(passed))
        taken = list(islice(onward, self.limit + 1))
        following = f"{taken[-1][0].recording}-{taken[-1][1]}" if len(taken) > self.limit else None
        return Page(items=[item for item, _ in taken[: self.limit]], next=following)


Position = Annotated[_Position, Depends()]
FROM_THE_START = _Position()


def _numbered(items: Iterable[Listed]) -> Iterator[tuple[Listed, int]]:
    recording, number = None, 0
    for item in items:
        recording, number = item.recording, number + 1 if item.recording == recording else 0
        yield item, number


def viewer_url(recording: str, time_s: float, run: str | None = None, detection: str | None = None) -> str:
    query = {"t": f"{time_s:.3f}".rstrip("0").rstrip("."), "run": run, "detection": detection}
    return f"/recordings/{recording}?{urlencode({name: value for name, value in query.items() if value})}"


def entries_behind(db: Transaction, scope: Scope, asked: Behind, position: Position) -> Iterator[LinkedEntry]:
    detector = detector_asked_for(db, scope, asked.detector)
    if asked.beside:
        others = [detector_asked_for(db, scope, name) for name in asked.beside]
        selection = select_shared(db, scope, list(dict.fromkeys([detector, *others])))[0][0]
    else:
        selection = select_runs(db, scope, detector)
    if asked.threshold is not None and prepare(db, selection, asked.mode, [asked.threshold]).pending:
        raise ConflictError("Some scores are yet to be read at this threshold. Ask for the threshold trade-off first.")
    picks = [pick for pick in selection.picks if position.reaches(pick.recording.id)]
    cases: Iterable[Case] = (
        cases_of(db, picks) if asked.threshold is None else (one for (one,) in cases_at(db, picks, [asked.threshold]))
    )
    for case in cases:
        for entry in entries(case, selection.basis, asked.count, asked.cause):
            yield LinkedEntry(**dict(entry), url=viewer_url(entry.recording, entry.onset_s, entry.run, entry.detection))
