"""Importing a list of events into a stored recording, and showing beforehand what that would do.

A list is a file of seizures or other events. A complete one is said to have every seizure of the recording.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from sqlalchemy import func, select

from ictalens.clinic.ingest.schemas import (
    ImportOut,
    ImportPreview,
    ListColumnOut,
    ListColumns,
    ListImportOut,
    ListIn,
    PreviewRow,
)
from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.review.completeness import has_imported_offer
from ictalens.clinic.review.imports import ImportPlan, import_rows, left_from_earlier_version, plan_import
from ictalens.clinic.review.presentation import present_events
from ictalens.clinic.review.record import SeizureRecord, record_of
from ictalens.clinic.review.seizures import Mark, touches
from ictalens.clinic.review.tables import ListImport
from ictalens.core.installation import Transaction
from ictalens.eeg.formats.sources import Source, base_name
from ictalens.eeg.lists import columns_of, read_event_list
from ictalens.eeg.lists.headings import CHOICES
from ictalens.eeg.lists.listing import ListedEvent, Listing, Target, comparable_name
from ictalens.errors import ConflictError, InputError
from ictalens.scoring.result_files import read_recording_info
from ictalens.words import counted, from_to, listed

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
    name is then not checked. Nobody has previewed it either, so it is refused if it contradicts its earlier version.
    """
    listing, _ = _read_list(db, recording, source, options, known_as)
    db.lock(recording)
    plan = plan_import(db, recording, listing.events)
    warnings = [*listing.warnings, *_doubt_warnings(listing, plan, options), *_correction_warnings(plan, options)]
    if leftovers := _leftover_warnings(db, recording, plan, source):
        if known_as and any(row.kind == "seizure" or row.is_offer for row in plan.new):
            raise ConflictError(f"Not imported, since a seizure could then count twice. {leftovers[0]}")
        warnings += leftovers
    is_complete = options.complete and listing.is_understood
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
    listing, offer_numbers = _read_list(db, recording, source, options, None)
    plan = plan_import(db, recording, listing.events)
    withdrawn, record = set(plan.withdrawn), record_of(db, recording.id)
    rows = [PreviewRow(**row._asdict(), outcome="new", offer=offer_numbers.get(row)) for row in plan.new]
    rows += [
        PreviewRow(
            **row._replace(offered_duration_s=event.offered_duration_s)._asdict(),
            outcome="withdrawn" if row in withdrawn else "already_there",
            offer=None,  # it is decided on the stored event
        )
        for row, event in plan.matched
    ]
    objections = [*_doubt_warnings(listing, plan, options), *_correction_warnings(plan, options)]
    is_overruled = any(row.kind == "seizure" for row in withdrawn) or (
        plan.earlier is not None and (plan.earlier.taken_back or plan.earlier.completeness == "revoked")
    )
    is_undecided = plan.undecided or has_imported_offer(db, recording)
    return ImportPreview(
        new_seizures=sum(row.kind == "seizure" for row in plan.new),
        new_events=len(plan.new),
        undecided=plan.undecided,
        complete=options.complete and listing.is_understood and not is_undecided and not is_overruled,
        warnings=[
            *listing.warnings,
            *objections,
            *_seizure_warnings(record, plan, options),
            *_leftover_warnings(db, recording, plan, source),
        ],
        rows=sorted(
            rows, key=lambda row: (row.offer is None, row.offer is None and row.kind != "seizure", row.onset_s)
        )[:_MOST_PREVIEW_ROWS],
    )


def list_columns(db: Transaction, recording: Recording, source: Source, options: ListIn) -> ListColumns:
    """Return a list's columns, with what their headings say that they hold."""
    choice_of = {role: choice for choice, role in CHOICES.items()}
    return ListColumns(
        columns=[
            ListColumnOut(heading=heading, role=choice_of.get(role or "", role), examples=examples)
            for heading, role, examples in columns_of(source.path, _target(db, recording, options, None))
        ],
        choices=list(CHOICES),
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


def _target(db: Transaction, recording: Recording, options: ListIn, known_as: Target | None) -> Target:
    """Return what a list's reader needs to know of a recording and of the user's options."""
    named = known_as or Target(file_names=tuple(file["name"] for file in recording.files))
    return replace(
        named.described(recordings.description_of(recording), db.installation.settings.zone_name),
        patient=recording.patient.identifier,
        columns=tuple(choice.strip().lower() for choice in options.columns.split(","))
        if options.columns.strip(", ")
        else (),
        **options.model_dump(include={"entry", "times", "clock_start"}),
    )


def _read_list(
    db: Transaction, recording: Recording, source: Source, options: ListIn, known_as: Target | None
) -> tuple[Listing, dict[ListedEvent, int]]:
    """Parse a list file for this recording, with warnings if it seems to be another recording's.

    The user's decisions on its offers are applied. Also return the number of each event that is or was an offer.
    """
    target = _target(db, recording, options, known_as)
    listing = read_event_list(source.path, target)
    offers = listing.numbered_offers()
    accepted, dismissed = (
        {int(number) for number in re.findall(r"\d+", text or "")} for text in (options.accept, options.dismiss)
    )
    listing.decide(
        set(offers) - dismissed if options.accept == "all" else accepted,
        set(offers) - accepted if options.dismiss == "all" else dismissed,
    )
    if known_as is None and (warning := _name_warning(db, recording, base_name(source.name))):
        listing.warnings.insert(0, warning)
    if (own_start := target.known_start) and (day := _recording_day(source)) and day != own_start.date():
        listing.warn(f"The list is for a recording of {day}, and this one began on {own_start.date()}.")
    return listing, {listing.events[index]: number for number, index in offers.items()}


def _doubt_warnings(listing: Listing, plan: ImportPlan, options: ListIn) -> Iterator[str]:
    """Yield a warning if a list that is said to be complete cannot count as such, or not yet."""
    if options.complete and not listing.is_understood:
        yield "The list was not taken as complete, since some of its entries may be seizures."
    elif options.complete and plan.undecided:
        offers = counted(plan.undecided, "offer is", "offers are")
        yield f"The list is not taken as complete until its {offers} accepted or dismissed."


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


def _leftover_warnings(db: Transaction, recording: Recording, plan: ImportPlan, source: Source) -> list[str]:
    """Return a warning if seizures still stand that only an earlier version of this list has."""
    if not (left := left_from_earlier_version(db, recording, plan, base_name(source.name))):
        return []
    spans = listed([from_to(event.span) for event in left])
    return [
        f"An earlier list has seizures that this one lacks, and they still count: {spans}. "
        "If this list replaces it, take the earlier one back on the recording's details page."
    ]


def _seizure_warnings(record: SeizureRecord, plan: ImportPlan, options: ListIn) -> Iterator[str]:
    """Yield a warning for each existing seizure that a list would change, or that a complete list lacks."""
    after = record.seizures_with([Mark("", row.span, "list", "list") for row in plan.new if row.kind == "seizure"])
    in_list = [row.span for row in plan.new if row.kind == "seizure"]
    in_list += [row.span for row, event in plan.matched if "seizure" in (row.kind, event.kind)]
    for seizure in record.seizures:
        new_spans = [changed.span for changed in after if touches(changed.span, seizure.span)]
        if new_spans != [seizure.span]:
            outcome = " and ".join(map(from_to, new_spans)) or "no longer"
            yield f"The seizure {from_to(seizure.span)} would then run {outcome}."
        if options.complete and not any(touches(span, seizure.span) for span in in_list):
            yield f"The list is said to have every seizure, and lacks the one {from_to(seizure.span)}."
