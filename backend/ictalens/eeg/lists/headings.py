"""Finding an event list's header row, and each column's role (onset, duration, type, ...) from its heading."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from ictalens.eeg.lists.times import parse_time, unit_named
from ictalens.eeg.vocabulary import objects_to_seizure, plain_words
from ictalens.errors import InputError

Table = Sequence[Sequence[str]]

#: What a user may say that a column holds, and the role that it then has.
CHOICES = {"start": "onset", "channel": "channels"} | {
    role: role for role in ("end", "duration", "type", "note", "date", "file", "patient", "ignore")
}

_ROWS_ABOVE_HEADER = 50
# Each role takes the first pattern that some heading matches, once numbers, units and filler words are gone.
_ROLES = {
    "onset": [
        "(datetime )?(onset|start|begin|beginn|anfang|debut|inizio|inicio|from|von)( datetime)?",
        "time|zeit|uhrzeit|heure|latency|clock",
        "datetime|timestamp",
        "samples?",
    ],
    "end": ["(end|stop|offset|ende|fin|fine|to|bis|finish)( datetime)?"],
    "duration": ["duration|length|dur|dauer|duree|durata|duracion"],
    "verdict": ["verdict"],
    "type": ["eventtype|trial type|type|kind|typ|art|tipo|category|class"],
    "event": ["event|label|ereignis"],
    "description": ["description|annotation|text|title|beschreibung"],
    "note": ["notes?|comments?|remarks?|kommentar|bemerkung|notiz|commentaire|semiology"],
    "channels": ["(channel|electrode)s?( names?)?|chan|kanal|kanale"],
    "date": ["((start|onset) )?(date|datum|fecha|data)( start| onset)?", "(study|recording) date", "day"],
    "half": ["am pm"],  # the half of the day
    "file": ["(edf |source )?(file ?(name|path)?|edf|recording( name| id)?|record|datei(name)?)"],
    "patient": ["(patient|subject|participant)( id| code| no| number)?|mrn"],
    "detector": ["alarm|detector|algorithm|model"],  # only a program's output has these
    "length": ["recordingduration"],  # of the recording, not of the event
}
_FILLER = re.compile(r"seizure|sz|eeg|electrographic|event|ictal|time|in|of|at|clock|elapsed|hh?|mm|ss|anfall|\d+")
_ABOUT_SEIZURE = {"seizure", "sz", "ictal", "anfall"}
#: A second column in these roles could place an event elsewhere.
_MUST_BE_SINGLE = ("onset", "end", "duration", "date")
_EDGES = ("onset", "start", "end", "stop", "offset", "duration")
_ROW_NUMBER = re.compile(r"no|nr|n|id|number|num|index|row")
#: Columns of BIDS, SzCORE, EEGLAB and our own exports: nothing is lost by passing them over.
_NEEDLESS = re.compile(
    r"|value|lateralization|localization|vigilance|urevent|alarm|score|source|automatic|detector|cause|readers"
)
#: Headings under which "no" or a low number denies a seizure, and those under which "yes" does.
_AFFIRMING = re.compile(
    r"(is |has )?(an? )?(seizure|sz|ictal|epileptic)( flag| present| y n| yes no)?|(.* )?(confirm|verif|valid|accept|"
    r"approv|agree|includ|review(?!er)|adjudicat|confiden|probab|certain|bestatig)\w*(?! by)\b( .*)?|"
    r"(is )?(real|true|correct|keep|use|ok|definite|genuine)( seizure| sz| event| positive)?|"
    r"(final )?(status|decision|consensus|judge?ment|result|assessment|conclusion)"
)
_DENYING = re.compile(
    r"(is )?(art[ie]fact|reject(ed)?|excluded?|deleted?|ignored?|invalid|withdrawn|false( positive| alarm)?|fp|pnes|"
    r"(non|not) ?(epileptic|seizure)|uncertain|unsure|doubtful|questionable|possible|disputed)"
)
_YES = re.compile(r"y|yes|true|1|1 0|x|ja|oui|si")
_LEAST_CONFIDENCE = 0.5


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
    def counts_samples(self) -> bool:
        """Return whether the heading says that the column holds numbers of samples."""
        return bool(self.words & {"sample", "samples"})

    @property
    def is_time_or_count(self) -> bool:
        """Return whether the heading names a time or a row's number, which say nothing of what an event is."""
        patterns = (pattern for role in _MUST_BE_SINGLE for pattern in _ROLES[role])
        is_count = _ROW_NUMBER.fullmatch(self.name) or "#" in self.heading or not (self.index or self.heading)
        return bool(is_count) or any(re.fullmatch(pattern, self.name) for pattern in patterns)

    @property
    def is_about_seizure(self) -> bool:
        """Return whether the heading mentions a seizure, as "Sz onset" does."""
        return bool(self.words & _ABOUT_SEIZURE)

    @cached_property
    def judges(self) -> Literal["for", "against"] | None:
        """Return which way a "yes" in this column speaks of a seizure, if the heading asks whether it is one."""
        words = plain_words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.heading))
        return "against" if _DENYING.fullmatch(words) else "for" if _AFFIRMING.fullmatch(words) else None

    def ticks(self, cell: str) -> bool:
        """Return whether a cell affirms its row's seizure in a word or by a tick, so that an empty cell does not."""
        return self.judges == "for" and cell.isalpha() and bool(_YES.fullmatch(cell.lower()))

    def objects(self, cell: str) -> bool:
        """Return whether a cell of this column, which has no role, denies or doubts that its row is a seizure."""
        if self.judges == "against":
            return bool(_YES.fullmatch(plain_words(cell)))
        if self.judges and (number := re.fullmatch(r"(-?\d*[.,]?\d+) ?(%?)", cell)):
            return float(number[1].replace(",", ".")) < _LEAST_CONFIDENCE * (100 if number[2] else 1)
        is_low = bool(self.judges) and cell.lower() in ("low", "f")
        return is_low or objects_to_seizure(cell, is_about_event=bool(self.judges))


@dataclass
class Header:
    """A table's header row: its index from 0 (-1 if it has none), and the column that plays each role."""

    row: int
    columns: dict[str, Column] = field(default_factory=dict)
    #: Columns that want the same role, with nothing to choose between them.
    rivals: list[Column] = field(default_factory=list)
    #: The headings of columns that have no role and may hold something that the user wanted.
    unused: list[str] = field(default_factory=list)
    #: Every column, from the left.
    all_columns: list[Column] = field(default_factory=list)
    #: The indexes of the columns that the user said to ignore.
    ignored: set[int] = field(default_factory=set)
    #: A warning for a layout that was guessed, since the table has no header row.
    guess: str | None = None

    @property
    def others(self) -> list[Column]:
        """Return the columns that have no role, and so may say anything about an event."""
        taken = self.ignored | {column.index for column in self.columns.values()}
        return [column for column in self.all_columns if column.index not in taken and not column.is_time_or_count]

    def note_unused(self) -> None:
        """Set `unused` from the roles that the columns have."""
        spare_times = [column for column in self.all_columns if column.is_time_or_count and column.name in _EDGES]
        taken = self.ignored | {column.index for column in self.columns.values()}
        self.unused = [
            column.heading
            for column in (*self.others, *spare_times)
            if column.index not in taken
            and not (column.counts_samples or column.judges or _NEEDLESS.fullmatch(column.name))
        ]


def find_header(table: Table) -> Header | None:
    """Return the row, of the first 50, that has an onset column and the most recognised columns, or None."""
    candidates = [header_from(number, row) for number, row in enumerate(table[:_ROWS_ABOVE_HEADER])]
    usable = (header for header in candidates if "onset" in header.columns and not _is_event(header))
    return max(usable, key=lambda header: len(header.columns), default=None)


def is_comment(cells: Sequence[str]) -> bool:
    """Return whether a row is a comment."""
    return bool(cells) and (cells[0] == "#" or cells[0].startswith("# ")) and not any(cells[1:])


def unnamed_header(table: Table) -> Header:
    """Return a header for a table whose onset is not named: any full row above the first that holds a time."""
    top = table[:_ROWS_ABOVE_HEADER]
    first = next((number for number, cells in enumerate(top) if not is_comment(cells) and any(map(_is_time, cells))), 0)
    width = max((len(cells) for cells in top[first:] if not is_comment(cells)), default=0)
    above = next((number for number in reversed(range(first)) if any(top[number])), None)
    if above is not None and len(top[above]) == width and not is_comment(top[above]):
        return header_from(above, top[above])
    return header_from(first - 1, [""] * width)


def choose_columns(header: Header, choices: Sequence[str]) -> None:
    """Give columns the roles that a user chose, from the left. An empty choice leaves a column as it is."""
    if unknown := [choice for choice in choices if choice and choice not in CHOICES]:
        raise InputError(f"A column cannot be {unknown[0][:40]!r}. Choose from: {', '.join(CHOICES)}.")
    if any(choices[len(header.all_columns) :]):
        raise InputError(f"{len(choices)} columns were described, and the list has {len(header.all_columns)}.")
    if repeated := [choice for choice in CHOICES if choice != "ignore" and choices.count(choice) > 1]:
        raise InputError(f"Only one column can be the {repeated[0]}.")
    chosen = {index: CHOICES[choice] for index, choice in enumerate(choices) if choice}
    outranked = ("verdict", "event") if "type" in choices else ()
    header.columns = {
        role: column for role, column in header.columns.items() if column.index not in chosen and role not in outranked
    }
    header.columns |= {role: header.all_columns[index] for index, role in chosen.items() if role != "ignore"}
    header.ignored = {index for index, role in chosen.items() if role == "ignore"}
    _settle_rivals(header, chosen)
    header.note_unused()


def _settle_rivals(header: Header, chosen: dict[int, str]) -> None:
    """Give each role that headings compete for to the one column that the user's choices leave for it."""
    header.rivals = []
    free = [column for column in header.all_columns if column.index not in chosen]
    for role in _MUST_BE_SINGLE:
        if role not in chosen.values() and (matches := _matches(role, free)):
            header.columns[role] = matches[0]
            header.rivals = header.rivals or (matches if len(matches) > 1 else [])


def _is_event(header: Header) -> bool:
    """Return whether what looks like a header is an event, as `120, sz onset` is."""
    has_time = any(_is_time(re.split(r"[,;|\t]", column.heading)[0]) for column in header.all_columns)
    return has_time and header.columns.keys().isdisjoint(("end", "duration", "type"))


def _is_time(cell: str) -> bool:
    """Return whether a cell is written like a number or a time."""
    with suppress(InputError):
        return bool(re.fullmatch(r"[+-]?\d[\d.,]*", cell) or parse_time(cell))
    return True


def _parse_heading(index: int, heading: str) -> Column:
    """Analyse a heading into its words, its units of time, and the name that roles are matched against."""
    text = re.sub(r"\bdate (and )?time\b", "datetime", plain_words(heading)).replace("begsample", "start sample")
    words = re.sub(r"\b(start|end|stop|onset)(time|sample)\b", r"\1 \2", text).split()
    named = [word for word in words if not unit_named(word) and word not in ("sample", "samples")]
    core = [word for word in named if not _FILLER.fullmatch(word)]
    if "time" in named and core in ([], ["day"]):
        core = ["time"]
    units = tuple(unit for word in words[1:] if (unit := unit_named(word)) and "mm" not in words)
    return Column(
        index,
        heading,
        frozenset(words),
        " ".join(core or named[-1:] or [word for word in words if word.startswith("sample")][:1]),
        units,
    )


def header_from(number: int, row: Sequence[str]) -> Header:
    """Interpret one row as a header, giving each role the column whose heading matches it best."""
    header = Header(number, all_columns=[_parse_heading(index, cell) for index, cell in enumerate(row)])
    for role in _ROLES:
        if role not in _MUST_BE_SINGLE and (matches := _matches(role, header.all_columns)):
            header.columns[role] = matches[0]
    _settle_rivals(header, {})
    header.note_unused()
    return header


def _matches(role: str, columns: Sequence[Column]) -> list[Column]:
    """Return the columns whose headings match a role best. For a time, seconds go before samples."""
    by_pattern = [[column for column in columns if re.fullmatch(pattern, column.name)] for pattern in _ROLES[role]]
    in_seconds = [[column for column in matches if not column.counts_samples] for matches in by_pattern]
    matches = next(filter(None, in_seconds + by_pattern), [])
    return [column for column in matches if column.is_about_seizure and role in _MUST_BE_SINGLE] or matches
