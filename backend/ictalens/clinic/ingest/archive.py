"""Importing a folder tree of recordings with their seizure lists, for `ictalens import`, and accounting for each file.

A list is a file of seizures or other events, for one recording or many. A bundle is the files of one recording.
"""

import re
import shutil
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from ictalens.clinic.ingest import filing
from ictalens.clinic.ingest.lists import import_list
from ictalens.clinic.ingest.schemas import ListIn
from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.tables import Recording
from ictalens.core.installation import Installation
from ictalens.eeg.folders import UnmatchedListError, UnreadListError, is_hidden, is_unread_recording, walk
from ictalens.eeg.formats.archive import opened_zip
from ictalens.eeg.formats.folder_formats import format_of_folder, own_files, pack
from ictalens.eeg.formats.other_files import unsupported_format
from ictalens.eeg.formats.recognition import ZIP, Rejected
from ictalens.eeg.formats.sources import Bundle, Source
from ictalens.eeg.lists import DatedRow
from ictalens.eeg.lists.finding import has_seizure_times, is_superseded, own_lists, patients_rows, recordings_listed
from ictalens.eeg.lists.listing import NotListedError, Target, Times, comparable_name
from ictalens.eeg.vocabulary import may_be_seizure
from ictalens.errors import DiskFullError, IctalensError, InputError
from ictalens.words import counted, listed

#: The folders at the root of a BIDS dataset that hold its recordings once more, in other forms, or none.
_BESIDE_RAW_DATA = ("derivatives", "sourcedata", "code", "stimuli")
_MOST_ROWS_NAMED = 20
_BIDS_SUBJECT = re.compile(r"sub-[^_.]+")


@dataclass
class Outcome:
    """What happened to one file of the folder, with its companions and lists, to be shown to the user."""

    path: Path
    summary: str = ""
    warnings: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    is_filed: bool = False
    #: The companions and lists that this outcome names, so that they need none of their own.
    covered: set[Path] = field(default_factory=set)


@dataclass
class _EventList:
    """A list file that may have events for a recording."""

    path: Path
    #: For a list of many recordings, how many recordings in or below its folder have each name. None for one
    #: recording's own list.
    name_counts: Counter[str] | None
    #: For a list that names patients and no files, its rows by number, and those that a recording has taken so far.
    rows: dict[int, DatedRow] = field(default_factory=dict)
    placed: set[int] = field(default_factory=set)


def import_folder(
    installation: Installation, root: Path, order: filing.FilingOrder, *, complete: bool, times: Times | None = None
) -> Iterator[Outcome]:
    """Import every recording under `root` with its event lists, and yield what happened to every file there.

    Each recording is a transaction of its own, so an interrupted import can simply be run again. A list of many
    recordings applies to its own folder and to those below it.

    With no patient in `order`, the folders name each recording's patient. With `complete`, each list is said to have
    every seizure of its recording. `times` says how all the lists give their times.
    """
    root = root.absolute()
    if format_of_folder(root) and not order.patient:
        raise InputError(f"{root} is one recording. Name its patient with --patient, or give the folder above it.")
    bundles, others, set_aside = list[Bundle](), list[Rejected](), list[Outcome]()
    for folder, found, rejected in walk(root):
        if part := _part_beside_raw_data(folder, root):
            files = [*(source for bundle in found for source in bundle.sources), *(file.source for file in rejected)]
            paths = sorted({file.path for file in files if file.path.parent == folder})
            set_aside += [Outcome(path, f"passed over: in the BIDS dataset's {part}") for path in paths]
        else:
            bundles += found
            others += rejected
    mains = [bundle.main.path for bundle in bundles]
    lists_of = {main: own_lists(main) for main in mains}
    shared_lists, notes = _shared_lists(others, lists_of)
    options = ListIn(complete=complete, times=times)
    patients, covered = _patients(mains, root), set[Path]()
    for bundle in bundles:
        own = lists_of[bundle.main.path]
        above = [shared for shared in shared_lists if bundle.main.path.is_relative_to(shared.path.parent)]
        lists = [_EventList(path, None) for path in own] + [shared for shared in above if shared.path not in own]
        filed_under = order
        if not order.patient:
            # Release 0.1 went by the first folder alone, and a subject gains its dataset's name once there are two.
            patient, folders = patients[bundle.main.path], bundle.main.path.parent.relative_to(root).parts
            former = ((*folders, root.resolve().name)[0], *filter(_BIDS_SUBJECT.fullmatch, folders))
            filed_under = replace(order, patient=patient.strip(), former_patients=former)
        outcome = _import_recording(installation, bundle, lists, filed_under, options)
        if again := sorted(path.name for path in own if path in covered):
            outcome.warnings.append(f"Another recording has the events of {listed(again)} too. Check whose they are.")
        covered |= outcome.covered
        yield outcome
    unplaced = {shared.path: sorted(shared.rows.keys() - shared.placed) for shared in shared_lists}
    names = {comparable_name(re.sub(r"_i?eeg(?=\.)", "", main.name)) for main in mains}
    for file in others:
        if numbers := unplaced.get(file.source.path):
            yield Outcome(file.source.path, errors=[_unplaced_error(numbers)])
        elif file.source.path not in covered:
            yield _left_out(file, notes.get(file.source.path, []), names)
        elif warnings := notes.get(file.source.path):
            yield Outcome(file.source.path, "a list", warnings)
    yield from set_aside


def _part_beside_raw_data(folder: Path, root: Path) -> str | None:
    """Return `derivatives` or the like if a folder is or lies in that part of a BIDS dataset, below `root`."""
    for part in (folder, *folder.parents)[: len(folder.relative_to(root).parts)]:
        if part.name in _BESIDE_RAW_DATA and any(
            _BIDS_SUBJECT.fullmatch(entry.name) for entry in part.parent.iterdir()
        ):
            return part.name
    return None


def _patients(mains: Sequence[Path], root: Path) -> dict[Path, str]:
    """Return the patient of each main file: its BIDS subject, or else the folder just below `root`, or else `root`.

    Datasets number their subjects alike, so a subject that several have gets its dataset's folders before it.
    """
    places: dict[Path, tuple[tuple[str, ...], str]] = {}
    for main in mains:
        folders = main.parent.relative_to(root).parts if main != root else ()
        if subject := next(filter(_BIDS_SUBJECT.fullmatch, folders), None):
            places[main] = (folders[: folders.index(subject)], subject)
        elif (named := _BIDS_SUBJECT.match(main.name)) and (not folders or named[0] in root.resolve().parts):
            places[main] = ((), named[0])
        else:
            places[main] = ((), (*folders, root.resolve().name)[0])
    datasets_with = Counter(patient for _, patient in set(places.values()))
    return {
        main: " ".join((*dataset, patient)) if datasets_with[patient] > 1 else patient
        for main, (dataset, patient) in places.items()
    }


def _shared_lists(
    others: Sequence[Rejected], lists_of: dict[Path, list[Path]]
) -> tuple[list[_EventList], dict[Path, list[str]]]:
    """Return the lists of many recordings, and a warning for each that names recordings that are not there.

    `lists_of` gives the own lists of each recording's main file.
    """
    lists, warnings, owned = [], {}, {path for own in lists_of.values() for path in own}
    for path in (file.source.path for file in others if not file.recognised):
        if not path.is_file() or is_hidden(path):
            continue
        if path not in owned and (rows := patients_rows(path)):
            lists.append(_EventList(path, Counter(), rows))
        elif (names := recordings_listed(path)) is not None:
            names_below = Counter(comparable_name(main.name) for main in lists_of if main.is_relative_to(path.parent))
            lists.append(_EventList(path, names_below))
            if absent := [name for name in names if comparable_name(name) not in names_below]:
                warnings[path] = [f"It has events for recordings that are not here by that name: {', '.join(absent)}."]
    return lists, warnings


def _unplaced_error(numbers: Sequence[int]) -> str:
    """Return the error for the rows of a list of patients and dates that no recording took."""
    rows = f"{counted(len(numbers), 'row', 'rows')} of this seizure list"
    shown = ", ".join(map(str, numbers[:_MOST_ROWS_NAMED])) + (" and others" if numbers[_MOST_ROWS_NAMED:] else "")
    return (
        f"No recording was found for {rows}, by patient, date and time of day: {shown}. "
        "Write dates as 2024-12-31, or add a column `file`."
    )


def _left_out(file: Rejected, warnings: list[str], names: Collection[str]) -> Outcome:
    """Return the outcome of a file that no recording had a use for.

    It is an error if the file may be a recording, or may hold the seizures of one of those that have these `names`.
    """
    if is_unread_recording(file):
        return Outcome(file.source.path, errors=[f"not read. {file.error}"])
    path, is_list = file.source.path, isinstance(file.error, UnmatchedListError)
    if not (is_list or isinstance(file.error, UnreadListError)):
        return Outcome(path, f"passed over: {file.error}", warnings)
    advice = "Its events were not imported. If they are wanted, import it on its recording's page."
    is_named = any(name in comparable_name(path.name) for name in names) or (is_list and may_be_seizure(path.stem))
    if is_named and not is_superseded(path) and has_seizure_times(path):
        return Outcome(path, warnings=warnings, errors=[f"not used, and may hold seizures. {file.error} {advice}"])
    reason = "a list that no recording had a use for" if is_list else "a text that mentions a seizure beside times"
    return Outcome(path, f"passed over: {reason}", [*warnings, advice])


def _import_recording(
    installation: Installation,
    bundle: Bundle,
    lists: Sequence[_EventList],
    order: filing.FilingOrder,
    options: ListIn,
) -> Outcome:
    """File one recording, wait until it is open, and import its lists. Errors go into the outcome."""
    outcome = Outcome(bundle.main.path, covered={source.path for source in bundle.sources})
    companions = ", ".join(source.name for source in bundle.companions.values())
    try:
        filed = _file(installation, bundle, order)
        # Its lists need it open. A worker may have been quicker; then this waits for it.
        recording = filing.open_and_wait(installation, filed.recording.id)
        failure = recording.error
    except (IctalensError, OSError) as error:
        failure = str(error)
    if failure:
        outcome.errors.append(f"not read{f', nor {companions}' if companions else ''}. {failure}")
        return outcome
    outcome.is_filed = True
    outcome.summary = f"{'filed' if filed.is_new else 'already filed'} under {recording.patient.identifier}"
    if recording.patient.identifier not in (order.patient, *order.former_patients):
        outcome.summary += f", since someone corrected its filing under {order.patient}"
    if companions:
        outcome.summary += f", with {companions}"
    if bundle.format == ZIP and (unread := _unsupported_in_zip(bundle.main.path)):
        outcome.errors.append(f"It also holds files of a format that is not supported: {listed(unread)}.")
    _import_lists(installation, recording, bundle, lists, outcome, options)
    with installation.transaction() as db:
        outcome.warnings += recordings.present(db, [recording])[0].warnings
    return outcome


def _unsupported_in_zip(path: Path) -> list[str]:
    """Return the names of a zip's files whose suffix is that of an EEG format that cannot be read."""
    with opened_zip(path) as archive:
        members = [Source(name, path) for name in archive.namelist()]
    return [member.name for member in members if not is_hidden(Path(member.name)) and unsupported_format(member)]


def _file(installation: Installation, bundle: Bundle, order: filing.FilingOrder) -> filing.Filed:
    """Store a recording's files. One that is a folder is stored as a zip of it."""
    with TemporaryDirectory(prefix="folder-", dir=installation.folder("incoming")) as scratch:
        main = bundle.main
        if main.path.is_dir():
            size_bytes = sum(path.stat().st_size for path in own_files(main.path))
            DiskFullError.check(needed_bytes=size_bytes, free_bytes=shutil.disk_usage(scratch).free)
            pack(main.path, packed := Path(scratch, "packed.zip"))
            main = Source(f"{main.name}.zip", packed)
        inspected = filing.inspect([main, *bundle.companions.values()], order)
        with installation.transaction() as db:
            return filing.file_recording(db, inspected, order)


def _import_lists(
    installation: Installation,
    recording: Recording,
    bundle: Bundle,
    lists: Sequence[_EventList],
    outcome: Outcome,
    options: ListIn,
) -> None:
    """Import a recording's own lists and its rows of shared ones, and add to its outcome what came of each."""
    names = tuple(f"{file.path.resolve().parent.name}/{file.name}" for file in bundle.sources)
    for event_list in lists:
        path, name_counts = event_list.path, event_list.name_counts
        known_as = Target(names, has_namesakes=bool(name_counts and name_counts[comparable_name(bundle.main.name)] > 1))
        rows, is_sure = _rows_within(installation, recording, event_list.rows)
        if event_list.rows and not rows:
            continue
        event_list.placed.update(rows)
        if options.complete and not is_sure:
            outcome.warnings.append(f"{path.name} was not taken as complete, since not all its rows can be placed.")
        try:
            with installation.transaction() as db:
                stored, source = db.find(Recording, recording.id), Source(path.name, path)
                stated = options.model_copy(update={"complete": options.complete and is_sure})
                result = import_list(db, stored, source, stated, None, known_as=replace(known_as, rows=rows))
        except (IctalensError, OSError) as error:
            if name_counts is not None and isinstance(error, NotListedError):
                continue
            outcome.errors.append(f"{path.name}: {_for_command(str(error))}")
        else:
            outcome.summary += f"; {counted(result.imported, 'new event', 'new events')} from {path.name}"
            outcome.warnings += result.warnings
        outcome.covered.add(path)
    if options.complete and not any(event_list.path in outcome.covered for event_list in lists):
        outcome.warnings.append("No list was found for it, so its seizures do not count as complete.")


def _rows_within(
    installation: Installation, recording: Recording, rows: dict[int, DatedRow]
) -> tuple[tuple[int, ...], bool]:
    """Return the numbers of the rows that begin within a patient's recording, and whether no other row may."""
    if not rows:
        return (), True
    target = Target().described(recordings.description_of(recording), installation.settings.zone_name)
    start, patient = target.known_start, comparable_name(recording.patient.identifier)
    onsets = {number: row.onset for number, row in rows.items() if comparable_name(row.patient) == patient}
    within = tuple(
        number
        for number, onset in onsets.items()
        if start and onset and any(map(target.holds, target.elapsed((onset - start).total_seconds())))
    )
    return within, all(onsets.values()) and all(row.patient for row in rows.values())


def _for_command(message: str) -> str:
    """Return a list's refusal with its advice in the command's terms, or saying where that advice can be followed."""
    message = re.sub(r"`times=(\w+)`", r"`--times \1`", message)
    if re.search(r"`clock_start`|`entry`|which column is which", message):
        message += " Only `--times` can be stated here; for the rest, import the list on its recording's page."
    return message
