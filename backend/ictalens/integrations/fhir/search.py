"""FHIR's search. An unknown or empty parameter is refused: ignoring it would answer with other patients' reports."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Literal, NamedTuple
from urllib.parse import urlencode

from sqlalchemy import ColumnElement, Select, exists, false, func, or_, select, true
from sqlalchemy.orm import InstrumentedAttribute

from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.reports.changes import ALL_CHANGES
from ictalens.clinic.reports.tables import Signature
from ictalens.clinic.review.tables import Event
from ictalens.core.installation import Transaction
from ictalens.errors import InputError
from ictalens.integrations.fhir import elements, resources
from ictalens.integrations.fhir.elements import Code, Json
from ictalens.integrations.fhir.resources import UNOPENED_STATUSES, Study

Kind = Literal["Patient", "DiagnosticReport", "Observation"]

_OF_PATIENT = {"patient": "reference", "subject": "reference"}
#: Each kind's parameters, and their types.
PARAMETERS: dict[Kind, dict[str, str]] = {
    "Patient": {"_id": "token", "identifier": "token"},
    "DiagnosticReport": _OF_PATIENT | dict.fromkeys(("_id", "identifier", "status", "code", "category"), "token"),
    "Observation": _OF_PATIENT | dict.fromkeys(("code", "category"), "token"),
}
INCLUDE = "DiagnosticReport:result"
_CODES = {
    ("DiagnosticReport", "code"): elements.EEG_STUDY,
    ("DiagnosticReport", "category"): elements.ELECTRONEURO,
    ("Observation", "code"): elements.SEIZURE,
    ("Observation", "category"): elements.PROCEDURE,
}
_PATIENT_IDENTIFIER = re.compile(r"(patient|subject)(:Patient\.|[.:])identifier")
_MOST_ON_A_PAGE = 100
_MOST_VALUES = 100

_WAS_SIGNED = exists().where(Signature.recording_id == Recording.id)
_IS_FINAL = _WAS_SIGNED.where(Signature.number == 1, Signature.changes == ALL_CHANGES)
_STATUSES: dict[str, ColumnElement[bool]] = {
    "partial": (Recording.status == "ready") & ~_WAS_SIGNED,
    "final": _IS_FINAL,
    "amended": _WAS_SIGNED & ~_IS_FINAL,
    **{theirs: Recording.status == ours for ours, theirs in UNOPENED_STATUSES.items()},
}


class _Token(NamedTuple):
    system: str | None
    value: str

    def is_of(self, system: str) -> bool:
        return self.system in (None, system)


def _split(text: str, separator: str) -> list[str]:
    """Wherever no backslash escapes the separator."""
    parts = [""]
    for piece in re.findall(r"\\.|.", text, re.DOTALL):
        if piece == separator:
            parts.append("")
        else:
            parts[-1] += piece
    return parts


def _tokens(name: str, text: str) -> list[_Token]:
    """`value` or `system|value`, with commas between alternatives."""
    tokens = []
    for alternative in _split(text, ","):
        *system, value = (re.sub(r"\\([\\,|$])", r"\1", each) for each in _split(alternative, "|"))
        if not value or len(system) > 1 or not value.isprintable():
            raise InputError(f"`{name}` takes VALUE or SYSTEM|VALUE. Put a backslash before a | or a comma in a value.")
        tokens.append(_Token(system[0] if system else None, value))
    return tokens


@dataclass
class Search:
    db: Transaction
    kind: Kind
    count: int = _MOST_ON_A_PAGE
    cursor: str = ""
    includes_results: bool = False
    conditions: list[ColumnElement[bool]] = field(default_factory=list)
    #: The same search by our own ids, so that links to other pages hold none of the hospital's identifiers.
    restated: list[tuple[str, str]] = field(default_factory=list)

    @classmethod
    def parse(cls, db: Transaction, kind: Kind, parameters: Sequence[tuple[str, str]]) -> "Search":
        if sum(1 + text.count(",") for _, text in parameters) > _MOST_VALUES:
            raise InputError(f"A search may have at most {_MOST_VALUES} values.")
        search = cls(db, kind)
        for name, text in parameters:
            if name == "_count" and re.fullmatch(r"[0-9]{1,9}", text):
                search.count = min(int(text), _MOST_ON_A_PAGE)
            elif name == "_cursor" and re.fullmatch(r"[0-9a-f]+(-[0-9]{1,15})?", text):
                search.cursor = text
            elif (name, text, kind) == ("_include", INCLUDE, "DiagnosticReport"):
                search.includes_results = True
                search.restated.append((name, text))
            elif name not in ("_format", "_pretty"):
                search._narrow(*search._by_our_ids(name, text))
        return search

    def _by_our_ids(self, name: str, text: str) -> tuple[str, str]:
        settings = self.db.installation.settings

        def ids(table: type[Patient | Recording], column: InstrumentedAttribute[Any], system: str) -> str:
            values = [token.value for token in _tokens(name, text) if token.is_of(system)]
            return ",".join(self.db.scalars(select(table.id).where(column.in_(values)))) or "none"

        if (self.kind, name) == ("Patient", "identifier"):
            return "_id", ids(Patient, Patient.identifier, settings.patient_system)
        if self.kind != "Patient" and _PATIENT_IDENTIFIER.fullmatch(name):
            return "patient", ids(Patient, Patient.identifier, settings.patient_system)
        if self.kind == "DiagnosticReport" and name in ("identifier", "based-on:identifier"):
            return "_id", ids(Recording, Recording.order_identifier, settings.order_system)
        return name.removesuffix(":Patient"), text

    def _narrow(self, name: str, text: str) -> None:
        if name not in PARAMETERS[self.kind]:
            known = [*PARAMETERS[self.kind], *["patient.identifier"] * (self.kind != "Patient"), "_count"]
            raise InputError(f"{self.kind} cannot be searched with that {name[:40]!r}. Use: {', '.join(known)}.")
        tokens = _tokens(name, text)
        values = [token.value for token in tokens]
        condition: ColumnElement[bool]
        if name == "_id":
            condition = self._table.id.in_(values)
        elif name == "status":
            condition = or_(*(_STATUSES.get(each, false()) for each in values))
        elif name in _OF_PATIENT:
            condition = Recording.patient_id.in_([each.rpartition("Patient/")[2] for each in values])
        else:
            condition = true() if _names(tokens, _CODES[self.kind, name]) else false()
        self.conditions.append(condition)
        self.restated.append((name, text))

    @property
    def _table(self) -> type[Patient | Recording]:
        return Patient if self.kind == "Patient" else Recording

    def _found(self) -> Iterator[Json]:
        """Newest first, from the cursor on."""
        table, (last, _, last_onset) = self._table, self.cursor.partition("-")
        query: Select[Any] = select(table).where(*self.conditions).order_by(table.id.desc())
        if self.kind == "Observation":
            query = query.where(exists().where(Event.recording_id == table.id, Event.kind == "seizure"))
        rest = query.where(table.id <= last if last_onset else table.id < last) if last else query
        while rows := self.db.scalars(rest.limit(self.count + 1)).all():
            for row in rows:
                if self.kind == "Patient":
                    yield resources.patient(self.db, row)
                elif self.kind == "DiagnosticReport":
                    yield Study(self.db, row).diagnostic_report()
                else:
                    passed = int(last_onset) if row.id == last else -1
                    yield from (e for e in Study(self.db, row).observations() if int(e["id"].split("-")[1]) > passed)
            rest = query.where(table.id < rows[-1].id)

    def bundle(self, base_url: str) -> Json:
        found = list(islice(self._found(), self.count + 1))
        shown, has_more = found[: self.count], len(found) > self.count
        entries = [(each, "match") for each in shown]
        if self.includes_results:
            studies = (Study(self.db, self.db.find(Recording, each["id"])) for each in shown if each.get("result"))
            entries += [(each, "include") for study in studies for each in study.observations()]
        cursors = {"self": self.cursor} | ({"next": shown[-1]["id"]} if has_more and shown else {})
        return {
            "resourceType": "Bundle",
            "type": "searchset",
            "total": self._total() if has_more or self.cursor else len(shown),
            "link": [{"relation": name, "url": self._url(base_url, cursor)} for name, cursor in cursors.items()],
            "entry": [
                {
                    "fullUrl": f"{base_url}/{each['resourceType']}/{each['id']}",
                    "resource": each,
                    "search": {"mode": mode},
                }
                for each, mode in entries
            ],
        }

    def _total(self) -> int | None:
        """Seizures can only be counted by working out every report."""
        counted = select(func.count()).select_from(self._table).where(*self.conditions)
        return None if self.kind == "Observation" else self.db.scalar(counted)

    def _url(self, base_url: str, cursor: str) -> str:
        parameters = [*self.restated, ("_count", str(self.count)), *[("_cursor", cursor)] * bool(cursor)]
        return f"{base_url}/{self.kind}?{urlencode(parameters)}"


def _names(tokens: Sequence[_Token], code: Code) -> bool:
    return any(token.is_of(code.system) and token.value == code.code for token in tokens)
