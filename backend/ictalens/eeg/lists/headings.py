"""Finding an event list's header row, and each column's role (onset, duration, type, ...) from its heading."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ictalens.eeg.lists.times import unit_named
from ictalens.eeg.vocabulary import plain_words

Table = Sequence[Sequence[str]]

_ROWS_ABOVE_HEADER = 50
# Each role takes the first pattern that some heading matches, once numbers, units and filler words are gone.
_ROLES = {
    "onset": [
        "(datetime )?(onset|start|begin|beginn|anfang|debut|inizio|inicio|from|von)( datetime)?",
        "time|zeit|uhrzeit|heure|latency|clock",
        "datetime|timestamp",
    ],
    "end": ["(end|stop|offset|ende|fin|fine|to|bis|finish)( datetime)?"],
    "duration": ["duration|length|dur|dauer|duree|durata|duracion"],
    "verdict": ["verdict"],
    "type": ["eventtype|trial type|type|kind|typ|art|tipo|category|class"],
    "event": ["event|label|ereignis"],
    "description": ["description|annotation|text|beschreibung"],
    "note": ["notes?|comments?|remarks?|kommentar|bemerkung|notiz|commentaire|semiology"],
    "channels": ["channels?"],
    "date": ["((start|onset) )?(date|datum|fecha|data)( start| onset)?", "(study|recording) date", "day"],
    "half": ["am pm"],  # the half of the day
    "file": ["(edf |source )?(file ?(name|path)?|edf|recording( name| id)?|record|datei(name)?)"],
    "patient": ["(patient|subject|participant)( id| code| no| number)?|mrn"],
    "length": ["recordingduration"],  # of the recording, not of the event
}
_FILLER = re.compile(r"seizure|sz|eeg|electrographic|event|ictal|time|in|of|at|clock|elapsed|hh?|mm|ss|anfall|\d+")
_ABOUT_SEIZURE = {"seizure", "sz", "ictal", "anfall"}
#: A second column in these roles could place an event elsewhere.
_MUST_BE_SINGLE = ("onset", "end", "duration", "date")
#: Columns of BIDS, SzCORE and our own exports, and row numbers: nothing is lost by passing them over.
_NEEDLESS = re.compile(
    r"|no|nr|n|id|number|value|sample|confidence|datetime|lateralization|localization|vigilance|"
    r"alarm|score|source|automatic|detector|cause|readers"
)


@dataclass(frozen=True)
class Column:
    """One column of a table, with its heading analysed into words and units."""

    index: int
    heading: str
    words: frozenset[str]
    #: What is left of the heading to match a role by.
    name: str
    #: The units of time that the heading names.
    units: tuple[str, ...]

    @property
    def times(self) -> str | None:
        """Return `elapsed` or `clock` if the heading says which kind of time the column holds; otherwise None."""
        if "elapsed" in self.words:
            return "elapsed"
        is_clock = self.words & {"clock", "uhrzeit", "heure"} or self.words >= {"time", "of", "day"}
        return "clock" if is_clock else None

    @property
    def is_about_seizure(self) -> bool:
        """Return whether the heading mentions a seizure, as "Sz onset" does."""
        return bool(self.words & _ABOUT_SEIZURE)


@dataclass
class Header:
    """A table's header row: its index from 0, and the column that plays each role."""

    row: int
    columns: dict[str, Column] = field(default_factory=dict)
    #: Columns that want the same role, with nothing to choose between them.
    rivals: list[Column] = field(default_factory=list)
    #: The headings of columns that have no role and may hold something that the user wanted.
    unused: list[str] = field(default_factory=list)


def find_header(table: Table) -> Header | None:
    """Return the row, of the first 50, that has an onset column and the most recognised columns, or None."""
    candidates = [_assign_roles(number, row) for number, row in enumerate(table[:_ROWS_ABOVE_HEADER])]
    usable = (header for header in candidates if "onset" in header.columns)
    return max(usable, key=lambda header: len(header.columns), default=None)


def _parse_heading(index: int, heading: str) -> Column:
    """Analyse a heading into its words, its units of time, and the name that roles are matched against."""
    text = re.sub(r"\bdate (and )?time\b", "datetime", plain_words(heading))
    words = re.sub(r"\b(start|end|stop|onset)time\b", r"\1 time", text).split()
    named = [word for word in words if not unit_named(word) and word not in ("sample", "samples")]
    core = [word for word in named if not _FILLER.fullmatch(word)]
    if "time" in named and core in ([], ["day"]):
        core = ["time"]
    units = tuple(unit for word in words[1:] if (unit := unit_named(word)) and "mm" not in words)
    return Column(index, heading, frozenset(words), " ".join(core or named[-1:]), units)


def _assign_roles(number: int, row: Sequence[str]) -> Header:
    """Interpret one row as a header, giving each role the column whose heading matches it best."""
    header, columns = Header(number), [_parse_heading(index, cell) for index, cell in enumerate(row)]
    for role, patterns in _ROLES.items():
        by_pattern = ([column for column in columns if re.fullmatch(pattern, column.name)] for pattern in patterns)
        matches = next(filter(None, by_pattern), [])
        if role in _MUST_BE_SINGLE:
            matches = [column for column in matches if column.is_about_seizure] or matches
            header.rivals = header.rivals or (matches if len(matches) > 1 else [])
        if matches:
            header.columns[role] = matches[0]
    taken = header.columns.values()
    header.unused = [
        column.heading for column in columns if column not in taken and not _NEEDLESS.fullmatch(column.name)
    ]
    return header
