"""The scope of a request for statistics: which recordings it covers, and by which rules seizures are matched."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated

from fastapi import Depends, Query
from pydantic import BeforeValidator
from sqlalchemy import ColumnElement

from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.runs.service import check_done
from ictalens.clinic.runs.tables import Run
from ictalens.core.installation import Transaction
from ictalens.errors import InputError
from ictalens.scoring.matching import Rules

#: Reads an empty parameter as absent, since an HTML form sends its empty fields too.
BlankAsNone = BeforeValidator(lambda value: None if value == "" else value)


@dataclass(frozen=True)
class Scope:
    """The query parameters that all statistics share: filters on recordings, and the matching rules."""

    patient: Annotated[str | None, Query(description="The patient’s id in Ictalens.")] = None
    recording: str | None = None
    run: Annotated[str | None, Query(description="This run alone, whether or not it is the latest.")] = None
    since: Annotated[date | None, BlankAsNone, Query(description="Recordings that began on this day or later.")] = None
    until: Annotated[date | None, BlankAsNone, Query(description="Recordings that began on this day or earlier.")] = (
        None
    )
    undated: Annotated[bool | None, BlankAsNone, Query(description="Only recordings with no date.")] = None
    complete: Annotated[bool | None, BlankAsNone, Query(description="Whether their every seizure is listed.")] = None
    simulated: Annotated[
        bool | None, BlankAsNone, Query(description="By default false, unless nothing else was run.")
    ] = None
    rules: Rules = "overlap"

    def __post_init__(self) -> None:
        if self.since and self.until and self.since > self.until:
            raise InputError(f"`since`, {self.since}, is after `until`, {self.until}.")

    def recording_id(self, db: Transaction) -> str | None:
        """Return the id of the one recording that the scope is narrowed to, if any."""
        return db.find(Run, self.run).recording_id if self.run else self.recording or None

    def conditions(self, db: Transaction) -> list[ColumnElement[bool]]:
        """Return the scope's SQL conditions on recordings.

        Dates and `simulated` are applied later, by `in_scope`, so that what they leave out can be counted.
        """
        conditions = [Recording.status == "ready"]
        if self.patient:
            conditions.append(Recording.patient_id == db.find(Patient, self.patient).id)
        if self.recording:
            conditions.append(Recording.id == db.find(Recording, self.recording).id)
        if self.run:
            run = db.find(Run, self.run)
            check_done(run)
            conditions.append(Recording.id == run.recording_id)
        if self.complete is not None:
            conditions.append(Recording.complete.is_not(None) if self.complete else Recording.complete.is_(None))
        return conditions


ScopeQuery = Annotated[Scope, Depends()]
