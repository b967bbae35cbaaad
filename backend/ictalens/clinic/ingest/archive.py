"""Taking in a folder of recordings with their seizure lists."""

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

_LIST_ENDINGS = r"[ _.-]?(events?|seizures?|annotations?)?"
_LIST_SUFFIXES = (".tsv", ".csv", ".txt", ".xlsx", ".edf")


@dataclass
class Outcome:
    path: Path
    summary: str = ""
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


class _List(NamedTuple):
    source: Source
    #: For a list of many recordings, how many in its reach have each name. None for one recording's own list.
    reach: Counter[str] | None


def import_folder(installation: Installation, root: Path, order: filing.Order, *, complete: bool) -> Iterator[Outcome]:
    """Each recording is a transaction of its own, so an interrupted import can simply be run again.

    With no patient in `order`, each one's is the folder just below `root` that holds it, or else `root` itself.
    """
    folders = {folder: _set_lists_apart(bundles, rejected) for folder, bundles, rejected in walk(root)}
    paths = [bundle.main.path for bundles, _, _ in folders.values() for bundle in bundles]
    shared: dict[Path, list[_List]] = {}
    for folder, (bundles, own_lists, others) in folders.items():
        shared[folder] = list(shared.get(folder.parent, []))
        below = Counter(comparable_name(path.name) for path in paths if path.is_relative_to(folder))
        for other in others:
            if other.recognised:
                yield Outcome(other.source.path, errors=[str(other.error)])
            elif (names := _recordings_named(other.source)) is not None:
                shared[folder].append(_List(other.source, below))
                if absent := [name for name in names if comparable_name(name) not in below]:
                    warning = f"It has events for recordings that are not here by that name: {', '.join(absent)}."
                    yield Outcome(other.source.path, "a list", [warning])
            elif other.source.suffix in _LIST_SUFFIXES:
                yield Outcome(other.source.path, "passed over: no recording, and no list that names one")
        patient = order.patient or (*folder.relative_to(root).parts, root.resolve().name)[0]
        for bundle in bundles:
            lists = [_List(source, None) for source in own_lists[bundle.main]] + shared[folder]
            yield _import(installation, bundle, lists, replace(order, patient=patient), complete=complete)


def _set_lists_apart(
    bundles: Sequence[Bundle], rejected: Sequence[Rejected]
) -> tuple[list[Bundle], dict[Source, list[Source]], list[Rejected]]:
    """A recording's own list is named after it. It may look like a recording itself: EDF+, or bare numbers."""
    candidates = [each.source for each in rejected] + [each.main for each in bundles]
    is_bare = {each.source for each in rejected}
    own: dict[Source, list[Source]] = {}
    for bundle in bundles:
        stem = re.escape(re.sub(r"_i?eeg$", "", bundle.main.stem))
        own[bundle.main] = [
            source
            for source in candidates
            if source.suffix in _LIST_SUFFIXES
            and (match := re.fullmatch(stem + _LIST_ENDINGS, source.stem, re.IGNORECASE))
            and (match[1] or source in is_bare)
        ]
    taken = {source for sources in own.values() for source in sources}
    return [each for each in bundles if each.main not in taken], own, [r for r in rejected if r.source not in taken]


def _recordings_named(source: Source) -> list[str] | None:
    # BIDS's `_scans.tsv` has file names and times too, and lists no events.
    if source.suffix not in _LIST_SUFFIXES or source.stem.endswith("_scans"):
        return None
    try:
        return recordings_named(source.path)
    except InputError:
        return None


def _import(
    installation: Installation, bundle: Bundle, lists: Sequence[_List], order: filing.Order, *, complete: bool
) -> Outcome:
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
    names = tuple(f"{each.path.resolve().parent.name}/{each.name}" for each in bundle.sources)
    for source, reach in lists:
        known_as = Target(names, has_namesakes=bool(reach and reach[comparable_name(bundle.main.name)] > 1))
        try:
            with installation.transaction() as db:
                row, options = db.find(Recording, recording.id), ListIn(complete=complete)
                result = import_list(db, row, source, options, None, known_as=known_as)
        except IctalensError as error:
            if reach is not None and isinstance(error, NotListedError):
                continue
            outcome.errors.append(f"{source.name}: {error}")
        else:
            outcome.summary += f"; {result.imported} new event(s) from {source.name}"
            outcome.warnings += result.warnings
    with installation.transaction() as db:
        outcome.warnings += recordings.present(db, [recording])[0].warnings
    return outcome
