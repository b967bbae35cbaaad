"""Importing a list of events into a stored recording, and showing beforehand what that would do."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from sqlalchemy import func, select

from ictalens.clinic.ingest.schemas import ImportOut, ImportPreview, ListImportOut, ListIn, PreviewRow
from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.review.imports import ImportPlan, import_rows, plan_import
from ictalens.clinic.review.presentation import present_events
from ictalens.clinic.review.record import SeizureRecord, record_of
from ictalens.clinic.review.seizures import Mark, touches
from ictalens.clinic.review.tables import ListImport
from ictalens.core.installation import Transaction
from ictalens.eeg.formats.sources import Source, base_name
from ictalens.eeg.lists import read_event_list
from ictalens.eeg.lists.listing import Listing, Target, comparable_name
from ictalens.errors import InputError
from ictalens.scoring.result_files import read_about
from ictalens.words import counted, from_to

_MOST_PREVIEWED = 200


def import_list(
    db: Transaction,
    recording: Recording,
    source: Source,
    options: ListIn,
    user_id: str | None,
    *,
    known_as: Target | None = None,
) -> ImportOut:
    """`known_as` gives the recording's names, where the list has already been matched to it by those."""
    listing = _read(db, recording, source, options, known_as)
    db.lock(recording)
    plan = plan_import(db, recording, listing.events)
    warnings = [*listing.warnings, *_about_corrections(plan, options)]
    is_complete = options.complete and listing.is_certain
    entry, added = import_rows(db, recording, plan, base_name(source.name), user_id, complete=is_complete)
    return ImportOut(
        id=entry.id,
        imported=len(added),
        already_there=len(listing.events) - len(added) - len(plan.withdrawn),
        withdrawn=len(plan.withdrawn),
        complete=bool(recording.complete),
        warnings=warnings,
        items=present_events(db, added),
    )


def preview_list(db: Transaction, recording: Recording, source: Source, options: ListIn) -> ImportPreview:
    """Say what `import_list` would do, and store nothing."""
    listing = _read(db, recording, source, options, None)
    plan = plan_import(db, recording, listing.events)
    withdrawn, record = set(plan.withdrawn), record_of(db, recording.id)
    rows = [PreviewRow(**row._asdict(), outcome="new") for row in plan.new]
    rows += [
        PreviewRow(**row._asdict(), outcome="withdrawn" if row in withdrawn else "already_there")
        for row, _ in plan.known
    ]
    return ImportPreview(
        new_seizures=sum(row.kind == "seizure" for row in plan.new),
        new_events=len(plan.new),
        warnings=[*listing.warnings, *_about_corrections(plan, options), *_about_seizures(record, plan, options)],
        rows=sorted(rows, key=lambda row: (row.kind != "seizure", row.onset_s))[:_MOST_PREVIEWED],
    )


def present_import(entry: ListImport) -> ListImportOut:
    return ListImportOut(
        id=entry.id,
        file_name=entry.file_name,
        author=entry.user.name if entry.user else None,
        created_at=entry.created_at,
        events=len(entry.event_ids),
        seizures=len(entry.seizure_ids),
        taken_back=entry.taken_back,
    )


def _read(db: Transaction, recording: Recording, source: Source, options: ListIn, known_as: Target | None) -> Listing:
    description = recordings.description_of(recording)
    target = replace(
        known_as or Target(file_names=tuple(file["name"] for file in recording.files)),
        patient=recording.patient.identifier,
        start_time=description.start_time,
        duration_s=description.duration_s,
        **options.model_dump(exclude={"complete"}),
    )
    listing = read_event_list(source.path, target)
    if known_as is None and (doubt := _doubt_about_name(db, recording, base_name(source.name))):
        listing.warnings.insert(0, doubt)
    if (own_start := target.known_start) and (day := _day_of(source)) and day != own_start.date():
        listing.warn(f"The list is for a recording of {day}, and this one began on {own_start.date()}.")
    if options.complete and not listing.is_certain:
        listing.warn("The list was not taken as complete, since some of its entries may be seizures.")
    return listing


def _day_of(source: Source) -> date | None:
    """Return the day on which a list's recording began, if the list is in the SzCORE layout, which says."""
    try:
        return read_about(source.path).day if source.suffix == ".tsv" else None
    except InputError:
        return None


def _doubt_about_name(db: Transaction, recording: Recording, list_name: str) -> str | None:
    """Say so if a list's file name has another patient's identifier in it, or numbers that are not this recording's."""
    identifier, file_names = recording.patient.identifier, [file["name"] for file in recording.files]
    whose = f"this is {file_names[0]} of {identifier}"
    own_words = " ".join(map(comparable_name, [*file_names, f"{identifier}.id"])).split()
    words = comparable_name(list_name).split()
    strange = [word for word in words if word not in own_words and not word.isdigit()]
    if db.scalar(select(Patient.id).where(func.lower(Patient.identifier).in_(strange)).limit(1)):
        return f"The list’s name, {list_name}, names another patient: {whose}."
    numbers = _numbered_words(list_name)
    own = (*file_names, f"{identifier}.id", f"{identifier} {file_names[0]}", recording.id)
    if numbers.strip() and not any(numbers in _numbered_words(name) for name in own):
        return f"The list’s name, {list_name}, may be that of another file or patient: {whose}."
    return None


def _numbered_words(file_name: str) -> str:
    """Return the words with a digit in them, which tell one file from another: `PN00-4_events.tsv` is ` pn00 4 `."""
    without_copy_number = re.sub(r" ?\(\d+\)", "", comparable_name(file_name))
    return f" {' '.join(word for word in without_copy_number.split() if re.search('[0-9]', word))} "


def _about_corrections(plan: ImportPlan, options: ListIn) -> Iterator[str]:
    if plan.earlier and plan.earlier.taken_back:
        yield "This list was imported before and taken back, so it adds nothing. To use it after all, restore it."
        return
    if plan.withdrawn:
        yield counted(
            len(plan.withdrawn),
            "of its events has been withdrawn since it came, and stays so.",
            "of its events have been withdrawn since they came, and stay so.",
        )
    if options.complete and any(row.kind == "seizure" for row in plan.withdrawn):
        yield "The list was not taken as complete, since not all of its seizures stand."
    elif options.complete and plan.earlier and plan.earlier.completeness == "revoked":
        yield "The list was not taken as complete, since a reviewer has taken that back."


def _about_seizures(record: SeizureRecord, plan: ImportPlan, options: ListIn) -> Iterator[str]:
    """Say what a list would do to the seizures that the recording has already."""
    after = record.seizures_with([Mark("", row.span, "list", "list") for row in plan.new if row.kind == "seizure"])
    listed = [row.span for row in (*plan.new, *(row for row, _ in plan.known)) if row.kind == "seizure"]
    for seizure in record.seizures:
        becomes = [each.span for each in after if touches(each.span, seizure.span)]
        if becomes != [seizure.span]:
            outcome = " and ".join(map(from_to, becomes)) or "no longer"
            yield f"The seizure {from_to(seizure.span)} would then run {outcome}."
        if options.complete and not any(touches(span, seizure.span) for span in listed):
            yield f"The list is said to have every seizure, and lacks the one {from_to(seizure.span)}."
