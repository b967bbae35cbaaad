"""Importing a folder tree of recordings with their seizure lists, for `ictalens import`.

A list is a file of seizures or other events, for one recording or many. A bundle is the files of one recording.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from ictalens.clinic.ingest import filing
from ictalens.clinic.ingest.lists import import_list
from ictalens.clinic.ingest.schemas import ListIn
from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.tables import Recording
from ictalens.core.installation import Installation
from ictalens.eeg.folders import walk
from ictalens.eeg.formats.recognition import Rejected
from ictalens.eeg.formats.sources import Bundle, Source
from ictalens.eeg.lists import recordings_named
from ictalens.eeg.lists.listing import NotListedError, Target, comparable_name
from ictalens.errors import IctalensError, InputError
from ictalens.words import counted

#: What may follow a recording's name in the name of its own list, as in `PN00-1_events.tsv`.
_LIST_ENDINGS = r"[ _.-]?(events?|seizures?|annotations?)?"
_LIST_SUFFIXES = (".tsv", ".csv", ".txt", ".xlsx", ".edf")


@dataclass
class Outcome:
    """What happened to one file of the folder, to be shown to the user."""

    path: Path
    summary: str = ""
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


class _EventList(NamedTuple):
    """A list file that may have events for a recording."""

    source: Source
    #: For a list of many recordings, how many recordings in or below its folder have each name. None for one
    #: recording's own list.
    name_counts: Counter[str] | None


def import_folder(
    installation: Installation, root: Path, order: filing.FilingOrder, *, complete: bool
) -> Iterator[Outcome]:
    """Import every recording under `root` with its event lists, and yield what happened to each file.

    Each recording is a transaction of its own, so an interrupted import can simply be run again. A list of many
    recordings applies to its own folder and to those below it.

    With no patient in `order`, a recording's patient is the name of the folder just below `root` that holds it, or else
    of `root` itself. With `complete`, each list is said to have every seizure of its recording.
    """
    folders = {folder: _separate_own_lists(bundles, rejected) for folder, bundles, rejected in walk(root)}
    paths = [bundle.main.path for bundles, _, _ in folders.values() for bundle in bundles]
    shared_lists: dict[Path, list[_EventList]] = {}
    for folder, (bundles, own_lists, others) in folders.items():
        shared_lists[folder] = list(shared_lists.get(folder.parent, []))
        names_below = Counter(comparable_name(path.name) for path in paths if path.is_relative_to(folder))
        for other in others:
            if other.recognised:
                yield Outcome(other.source.path, errors=[str(other.error)])
            elif (names := _recordings_named(other.source)) is not None:
                shared_lists[folder].append(_EventList(other.source, names_below))
                if absent := [name for name in names if comparable_name(name) not in names_below]:
                    warning = f"It has events for recordings that are not here by that name: {', '.join(absent)}."
                    yield Outcome(other.source.path, "a list", [warning])
            elif other.source.suffix in _LIST_SUFFIXES:
                yield Outcome(other.source.path, "passed over: no recording, and no list that names one")
        patient = order.patient or (*folder.relative_to(root).parts, root.resolve().name)[0]
        for bundle in bundles:
            lists = [_EventList(source, None) for source in own_lists[bundle.main]] + shared_lists[folder]
            yield _import_recording(installation, bundle, lists, replace(order, patient=patient), complete=complete)


def _separate_own_lists(
    bundles: Sequence[Bundle], rejected: Sequence[Rejected]
) -> tuple[list[Bundle], dict[Source, list[Source]], list[Rejected]]:
    """Return a folder's recordings, each one's own lists (by its main file), and the remaining rejected files.

    A recording's own list is named after it. It may look like a recording itself (EDF+, or bare numbers), and is then
    taken for a list only if its name ends in a word such as `events`.
    """
    candidates = [file.source for file in rejected] + [bundle.main for bundle in bundles]
    not_recordings = {file.source for file in rejected}
    own_lists: dict[Source, list[Source]] = {}
    for bundle in bundles:
        stem = re.escape(re.sub(r"_i?eeg$", "", bundle.main.stem))
        own_lists[bundle.main] = [
            source
            for source in candidates
            if source.suffix in _LIST_SUFFIXES
            and (match := re.fullmatch(stem + _LIST_ENDINGS, source.stem, re.IGNORECASE))
            and (match[1] or source in not_recordings)
        ]
    list_files = {source for sources in own_lists.values() for source in sources}
    recording_bundles = [bundle for bundle in bundles if bundle.main not in list_files]
    return recording_bundles, own_lists, [file for file in rejected if file.source not in list_files]


def _recordings_named(source: Source) -> list[str] | None:
    """Return the names of the recordings that a file lists events for; None if it is no such list."""
    # BIDS's `_scans.tsv` has file names and times too, and lists no events.
    if source.suffix not in _LIST_SUFFIXES or source.stem.endswith("_scans"):
        return None
    try:
        return recordings_named(source.path)
    except InputError:
        return None


def _import_recording(
    installation: Installation,
    bundle: Bundle,
    lists: Sequence[_EventList],
    order: filing.FilingOrder,
    *,
    complete: bool,
) -> Outcome:
    """File one recording, wait until it is open, and import its lists. Errors go into the outcome."""
    outcome = Outcome(bundle.main.path)
    try:
        inspected = filing.inspect(bundle.sources, order)
        with installation.transaction() as db:
            filed = filing.file_recording(db, inspected, order)
    except IctalensError as error:
        outcome.errors.append(str(error))
        return outcome
    # Its lists need it open. A worker may have been quicker; then this waits for it.
    recording = filing.open_and_wait(installation, filed.recording.id)
    if recording.error:
        outcome.errors.append(recording.error)
        return outcome
    outcome.summary = f"{'filed' if filed.is_new else 'already filed'} under {recording.patient.identifier}"
    if recording.patient.identifier != order.patient:
        outcome.summary += f", since someone corrected its filing under {order.patient}"
    names = tuple(f"{file.path.resolve().parent.name}/{file.name}" for file in bundle.sources)
    for source, name_counts in lists:
        known_as = Target(names, has_namesakes=bool(name_counts and name_counts[comparable_name(bundle.main.name)] > 1))
        try:
            with installation.transaction() as db:
                row, options = db.find(Recording, recording.id), ListIn(complete=complete)
                result = import_list(db, row, source, options, None, known_as=known_as)
        except IctalensError as error:
            if name_counts is not None and isinstance(error, NotListedError):
                continue
            outcome.errors.append(f"{source.name}: {error}")
        else:
            outcome.summary += f"; {counted(result.imported, 'new event', 'new events')} from {source.name}"
            outcome.warnings += result.warnings
    with installation.transaction() as db:
        outcome.warnings += recordings.present(db, [recording])[0].warnings
    return outcome
