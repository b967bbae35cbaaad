"""Importing a list of events into a stored recording, and showing beforehand what that would do.

A list is a file of seizures or other events. A complete one is said to have every seizure of the recording.
"""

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
from ictalens.scoring.result_files import read_recording_info
from ictalens.words import counted, from_to

_MOST_PREVIEW_ROWS = 200


def import_list(
    db: Transaction,
    recording: Recording,
    source: Source,
    options: ListIn,
    user_id: str | None,
    *,
    known_as: Target | None = None,
) -> ImportOut:
    """Read a list file, add its new events to a recording, and return what was done.

    `known_as` gives the recording's file names where the list has already been matched to it by those. The list's own
    name is then not checked.
    """
    listing = _read_list(db, recording, source, options, known_as)
    db.lock(recording)
    plan = plan_import(db, recording, listing.events)
    warnings = [*listing.warnings, *_correction_warnings(plan, options)]
    is_complete = options.complete and listing.is_certain
    list_import, added = import_rows(db, recording, plan, base_name(source.name), user_id, complete=is_complete)
    return ImportOut(
        id=list_import.id,
        imported=len(added),
        already_there=len(listing.events) - len(added) - len(plan.withdrawn),
        withdrawn=len(plan.withdrawn),
        complete=bool(recording.complete),
        warnings=warnings,
        items=present_events(db, added),
    )


def preview_list(db: Transaction, recording: Recording, source: Source, options: ListIn) -> ImportPreview:
    """Return what `import_list` would do, with at most `_MOST_PREVIEW_ROWS` rows, and store nothing."""
    listing = _read_list(db, recording, source, options, None)
    plan = plan_import(db, recording, listing.events)
    withdrawn, record = set(plan.withdrawn), record_of(db, recording.id)
    rows = [PreviewRow(**row._asdict(), outcome="new") for row in plan.new]
    rows += [
        PreviewRow(**row._asdict(), outcome="withdrawn" if row in withdrawn else "already_there")
        for row, _ in plan.matched
    ]
    return ImportPreview(
        new_seizures=sum(row.kind == "seizure" for row in plan.new),
        new_events=len(plan.new),
        warnings=[*listing.warnings, *_correction_warnings(plan, options), *_seizure_warnings(record, plan, options)],
        rows=sorted(rows, key=lambda row: (row.kind != "seizure", row.onset_s))[:_MOST_PREVIEW_ROWS],
    )


def present_import(list_import: ListImport) -> ListImportOut:
    """Return an imported list as the API gives it."""
    return ListImportOut(
        id=list_import.id,
        file_name=list_import.file_name,
        author=list_import.user.name if list_import.user else None,
        created_at=list_import.created_at,
        events=len(list_import.event_ids),
        seizures=len(list_import.seizure_ids),
        taken_back=list_import.taken_back,
    )


def _read_list(
    db: Transaction, recording: Recording, source: Source, options: ListIn, known_as: Target | None
) -> Listing:
    """Parse a list file for this recording, with warnings if it seems to be another recording's or incomplete."""
    description = recordings.description_of(recording)
    target = replace(
        known_as or Target(file_names=tuple(file["name"] for file in recording.files)),
        patient=recording.patient.identifier,
        start_time=description.start_time,
        duration_s=description.duration_s,
        **options.model_dump(exclude={"complete"}),
    )
    listing = read_event_list(source.path, target)
    if known_as is None and (warning := _name_warning(db, recording, base_name(source.name))):
        listing.warnings.insert(0, warning)
    if (own_start := target.known_start) and (day := _recording_day(source)) and day != own_start.date():
        listing.warn(f"The list is for a recording of {day}, and this one began on {own_start.date()}.")
    if options.complete and not listing.is_certain:
        listing.warn("The list was not taken as complete, since some of its entries may be seizures.")
    return listing


def _recording_day(source: Source) -> date | None:
    """Return the day on which a list's recording began, if the list states it, as the SzCORE TSV layout does."""
    try:
        return read_recording_info(source.path).day if source.suffix == ".tsv" else None
    except InputError:
        return None


def _name_warning(db: Transaction, recording: Recording, list_name: str) -> str | None:
    """Return a warning if a list's file name has another patient's identifier, or numbers not this recording's."""
    identifier, file_names = recording.patient.identifier, [file["name"] for file in recording.files]
    whose = f"this is {file_names[0]} of {identifier}"
    # `.id` stands in for the file ending that `comparable_name` strips, so that an identifier with a dot stays whole.
    own_words = " ".join(map(comparable_name, [*file_names, f"{identifier}.id"])).split()
    words = comparable_name(list_name).split()
    foreign_words = [word for word in words if word not in own_words and not word.isdigit()]
    if db.scalar(select(Patient.id).where(func.lower(Patient.identifier).in_(foreign_words)).limit(1)):
        return f"The list’s name, {list_name}, names another patient: {whose}."
    numbers = _numbered_words(list_name)
    own_names = (*file_names, f"{identifier}.id", f"{identifier} {file_names[0]}", recording.id)
    if numbers.strip() and not any(numbers in _numbered_words(name) for name in own_names):
        return f"The list’s name, {list_name}, may be that of another file or patient: {whose}."
    return None


def _numbered_words(file_name: str) -> str:
    """Return the words with a digit in them, which tell one file from another: `PN00-4_events.tsv` is ` pn00 4 `."""
    without_copy_number = re.sub(r" ?\(\d+\)", "", comparable_name(file_name))
    return f" {' '.join(word for word in without_copy_number.split() if re.search('[0-9]', word))} "


def _correction_warnings(plan: ImportPlan, options: ListIn) -> Iterator[str]:
    """Yield a warning for each way in which people's earlier corrections override this import."""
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


def _seizure_warnings(record: SeizureRecord, plan: ImportPlan, options: ListIn) -> Iterator[str]:
    """Yield a warning for each existing seizure that a list would change, or that a complete list lacks."""
    after = record.seizures_with([Mark("", row.span, "list", "list") for row in plan.new if row.kind == "seizure"])
    listed = [row.span for row in (*plan.new, *(row for row, _ in plan.matched)) if row.kind == "seizure"]
    for seizure in record.seizures:
        new_spans = [changed.span for changed in after if touches(changed.span, seizure.span)]
        if new_spans != [seizure.span]:
            outcome = " and ".join(map(from_to, new_spans)) or "no longer"
            yield f"The seizure {from_to(seizure.span)} would then run {outcome}."
        if options.complete and not any(touches(span, seizure.span) for span in listed):
            yield f"The list is said to have every seizure, and lacks the one {from_to(seizure.span)}."
