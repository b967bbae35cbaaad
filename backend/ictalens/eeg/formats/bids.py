"""Finding and applying a recording's BIDS sidecars: `channels.tsv` (types, bad channels) and `scans.tsv` (its start).

A BIDS name is a list of entities and a suffix, as in `sub-01_task-rest_channels.tsv`. A sidecar applies to each
recording in or below its folder that has all of its entities, and of several the most specific wins.
"""

import csv
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path, PurePosixPath
from zoneinfo import ZoneInfo

from ictalens.eeg.description import AmplifierFilters, Channel, Description
from ictalens.eeg.formats.sources import Bundle, Source, base_name
from ictalens.eeg.limits import POSSIBLE_YEARS
from ictalens.eeg.recording import Recording
from ictalens.eeg.text import decode_text, read_small_file
from ictalens.words import listed

SIDECAR_ROLES = ("channels", "scans")
#: A recording lies at most this far below its dataset's root: `sub-01/ses-01/eeg`.
_DEEPEST = 3

Row = dict[str, str]


def is_sidecar(name: str) -> bool:
    """Return whether a file's name is that of a `channels.tsv` or a `scans.tsv`."""
    return _role(name) is not None


def applies_to(name: str, recording_name: str) -> bool:
    """Return whether the BIDS file `name` applies to this recording, which must then have all of its entities."""
    *entities, _suffix = _parts(name)
    return set(entities) <= set(_parts(recording_name)) if entities else _parts(recording_name)[0].startswith("sub-")


def folders_above(recording: Path) -> list[Path]:
    """Return a recording's folder and those above it, up to the root of its dataset, nearest first."""
    folders = [recording.absolute().parent]
    while len(folders) <= _DEEPEST and re.fullmatch(r"i?eeg|(sub|ses)-.+", folders[-1].name):
        folders.append(folders[-1].parent)
    return folders


def sidecars_near(recording: Path) -> list[Source]:
    """Return the sidecars in a recording's folder and above it, up to the root of its dataset, nearest first."""
    paths = (path for folder in folders_above(recording) for path in sorted(folder.glob("*.tsv")))
    return [Source(path.name, path) for path in paths if is_sidecar(path.name) and path.is_file()]


def gather(bundle: Bundle, among: Sequence[Source]) -> None:
    """Add to a bundle the most specific sidecar of each role that applies to it. Of equals, the first is taken."""
    for role in SIDECAR_ROLES:
        fitting = [file for file in among if _role(file.name) == role and applies_to(file.name, bundle.main.name)]
        if fitting:
            bundle.companions[role] = max(fitting, key=lambda file: len(_parts(file.name)))


def apply_sidecars(recording: Recording, bundle: Bundle, time_zone: str | None) -> Recording:
    """Return the recording with what its sidecars state. What they state and cannot be used becomes a warning."""
    description, warnings = recording.description, list[str]()
    if table := bundle.companions.get("channels"):
        description = description.model_copy(update={"channels": _stated_channels(description, table, warnings)})
    if table := bundle.companions.get("scans"):
        start = _stated_start(description, table, bundle.main, time_zone, warnings)
        description = description.model_copy(update={"start_time": start})
    return replace(recording, description=description).with_warnings(*warnings)


def _parts(name: str) -> list[str]:
    """Return a file name's entities and, last, its suffix, in lower case."""
    return PurePosixPath(base_name(name).lower()).stem.split("_")


def _role(name: str) -> str | None:
    """Return `channels` or `scans` for the name of such a sidecar, or else None."""
    roles = (role for role in SIDECAR_ROLES if name.lower().endswith(f"{role}.tsv"))
    return next((role for role in roles if _parts(name)[-1] == role), None)


def _read_table(table: Source, key: str, warnings: list[str]) -> list[Row]:
    """Return a sidecar's rows, without the cells that are empty or `n/a`; none if it lacks the column `key`."""
    lines = [line for line in decode_text(read_small_file(table.path)).splitlines() if line.strip()]
    for delimiter in "\t;,":  # a spreadsheet program may have saved it with another
        with suppress(csv.Error):
            heading, *rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)] or [[]]
            if key in (names := [name.lower() for name in heading]):
                pairs = (zip(names, row, strict=False) for row in rows)
                return [{name: cell for name, cell in row if cell.lower() not in ("", "n/a")} for row in pairs]
    warnings.append(f"{base_name(table.name)} was not used: its first line has no column called {key}.")
    return []


def _stated_channels(description: Description, table: Source, warnings: list[str]) -> tuple[Channel, ...]:
    """Return the channels, each with what its row of `channels.tsv` states. Rows of one name are taken in order."""
    name, unused = base_name(table.name), [row for row in _read_table(table, "name", warnings) if "name" in row]
    if not unused:
        return description.channels
    channels, unlisted = [], []
    for channel in description.channels:
        # Converters often drop the type with which an EDF label begins.
        spellings = (channel.label.casefold(), channel.label.casefold().partition(" ")[2])
        if row := next((row for label in spellings for row in unused if row["name"].casefold() == label), None):
            unused.remove(row)
        elif channel.kind != "other":
            unlisted.append(channel.label)
        channels.append(_with_row(channel, row) if row else channel)
    if unused:
        warnings.append(f"{name} lists channels that the recording lacks: {listed([row['name'] for row in unused])}.")
    if unlisted:
        warnings.append(f"{name} says nothing of these channels: {listed(unlisted)}.")
    return tuple(channels)


def _with_row(channel: Channel, row: Row) -> Channel:
    """Return a channel with the type, reference, status and filters of its row, and the unit if it had none."""
    high_pass_hz, low_pass_hz = _frequency(row, "low_cutoff"), _frequency(row, "high_cutoff")
    if high_pass_hz and low_pass_hz and high_pass_hz > low_pass_hz:  # early iEEG datasets have them exchanged
        high_pass_hz, low_pass_hz = low_pass_hz, high_pass_hz
    stated = {
        "stated_type": row.get("type", channel.stated_type),
        "stated_reference": row.get("reference", channel.stated_reference),
        "bad": channel.bad or row.get("status", "").lower() == "bad",
        "file_unit": channel.file_unit or row.get("units", ""),
        "filters": channel.filters or AmplifierFilters.of(high_pass_hz, low_pass_hz, _frequency(row, "notch")),
    }
    return channel.model_copy(update=stated)


def _frequency(row: Row, column: str) -> float | None:
    """Return the positive frequency in a cell, or the first if it lists several; None if it has none."""
    number = re.match(r"\[?\s*(\d*[.,]?\d+(e[-+]?\d+)?)", row.get(column, ""), re.IGNORECASE)
    hertz = float(number[1].replace(",", ".")) if number else 0
    return hertz if 0 < hertz < math.inf else None


def _stated_start(
    description: Description, table: Source, main: Source, time_zone: str | None, warnings: list[str]
) -> datetime | None:
    """Return the start that `scans.tsv` gives for the main file, on the local clock; or else the file's own."""
    name, own = base_name(table.name), description.start_time
    rows = _read_table(table, "filename", warnings)
    row = next((row for row in rows if _parts(row.get("filename", "")) == _parts(main.name)), {})
    if not (text := row.get("acq_time")):
        return own
    try:
        if not re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d", text) or int(text[:4]) not in POSSIBLE_YEARS:
            raise ValueError
        stated = datetime.fromisoformat(text)
        start = stated.replace(tzinfo=None)
        # Converters call a local time UTC. So it is only taken for UTC if the file has another time of day.
        if stated.utcoffset() == timedelta(0) and not (own and f"{own:%H%M%S}" == f"{start:%H%M%S}"):
            start = stated.astimezone(ZoneInfo(time_zone or "UTC")).replace(tzinfo=None)
            warnings.append(f"{name} gives the start in UTC. It is shown in {time_zone or 'UTC'}.")
    except (ValueError, OverflowError):
        warnings.append(f"{name} gives the start as {text!r}, which is no date and time, so it was not used.")
        return own
    if own and abs(own - start) >= timedelta(seconds=1):
        warnings.append(f"The start is taken from {name}. The file itself says {own:%Y-%m-%d %H:%M:%S}.")
    return start
