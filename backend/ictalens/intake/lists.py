"""Importing a list of events into a stored recording."""

from dataclasses import replace
from pathlib import Path

from ictalens.core.installation import Transaction
from ictalens.eeg.lists import read_event_list
from ictalens.eeg.lists.listing import Target
from ictalens.intake.schemas import ImportOut, ListIn
from ictalens.recordings import service as recordings
from ictalens.recordings.tables import Recording
from ictalens.review.events import add_listed
from ictalens.review.schemas import EventOut


def import_list(
    db: Transaction,
    recording: Recording,
    path: Path,
    options: ListIn,
    user_id: str | None,
    *,
    known_as: Target | None = None,
) -> ImportOut:
    """`known_as` gives the recording's names, where they are not simply those of its files."""
    description = recordings.description_of(recording)
    target = replace(
        known_as or Target(file_names=tuple(file["name"] for file in recording.files)),
        patient=recording.patient.identifier,
        start_time=description.start_time,
        duration_s=description.duration_s,
        **options.model_dump(exclude={"complete"}),
    )
    listing = read_event_list(path, target)
    added = add_listed(db, recording, listing.events, user_id)
    if options.complete and listing.is_certain:
        recordings.set_complete(db, recording, recording.complete or "list", user_id)
    elif options.complete:
        listing.warn("The list was not taken as complete, since some of its entries may be seizures.")
    return ImportOut(
        imported=len(added),
        already_there=len(listing.events) - len(added),
        complete=bool(recording.complete),
        warnings=listing.warnings,
        items=[EventOut.model_validate(event) for event in added],
    )
