"""FHIR search. An unknown or empty parameter is refused, since ignoring it would return other patients' reports."""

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
from ictalens.integrations.fhir.resources import UNOPENED_STATUSES, RecordingResources

ResourceType = Literal["Patient", "DiagnosticReport", "Observation"]

_PATIENT_PARAMETERS = {"patient": "reference", "subject": "reference"}
#: Each resource type's search parameters, and their FHIR types.
PARAMETERS: dict[ResourceType, dict[str, str]] = {
    "Patient": {"_id": "token", "identifier": "token"},
    "DiagnosticReport": _PATIENT_PARAMETERS
    | dict.fromkeys(("_id", "identifier", "status", "code", "category"), "token"),
    "Observation": _PATIENT_PARAMETERS | dict.fromkeys(("code", "category"), "token"),
}
INCLUDE = "DiagnosticReport:result"
_CODES = {
    ("DiagnosticReport", "code"): elements.EEG_STUDY,
    ("DiagnosticReport", "category"): elements.ELECTRONEURO,
    ("Observation", "code"): elements.SEIZURE,
    ("Observation", "category"): elements.PROCEDURE,
}
_PATIENT_IDENTIFIER = re.compile(r"(patient|subject)(:Patient\.|[.:])identifier")
_MAX_PAGE_SIZE = 100
_MAX_VALUES = 100

_WAS_SIGNED = exists().where(Signature.recording_id == Recording.id)
#: Signed once, and unchanged since. `ALL_CHANGES` is the recording's running count of changes.
_IS_FINAL = _WAS_SIGNED.where(Signature.number == 1, Signature.changes == ALL_CHANGES)
_IS_REPLACED = Recording.replaced_by.is_not(None)
#: The condition on recordings for each status of a DiagnosticReport.
_STATUSES: dict[str, ColumnElement[bool]] = {
    "partial": (Recording.status == "ready") & ~_WAS_SIGNED & ~_IS_REPLACED,
    "final": _IS_FINAL & ~_IS_REPLACED,
    "amended": _WAS_SIGNED & ~_IS_FINAL & ~_IS_REPLACED,
    "entered-in-error": _IS_REPLACED,
    **{fhir_status: Recording.status == status for status, fhir_status in UNOPENED_STATUSES.items()},
}


class _Token(NamedTuple):
    """A FHIR token: a value, and optionally the system of codes or identifiers that it belongs to."""

    system: str | None
    value: str

    def is_of(self, system: str) -> bool:
        """Return whether the token names this system, or names none."""
        return self.system in (None, system)


def _split(text: str, separator: str) -> list[str]:
    """Split text at each separator that no backslash escapes. The escapes are kept."""
    parts = [""]
    for piece in re.findall(r"\\.|.", text, re.DOTALL):
        if piece == separator:
            parts.append("")
        else:
            parts[-1] += piece
    return parts


def _tokens(name: str, text: str) -> list[_Token]:
    """Parse a parameter's text as tokens: `value` or `system|value`, with commas between alternatives."""
    tokens = []
    for alternative in _split(text, ","):
        *system, value = (re.sub(r"\\([\\,|$])", r"\1", part) for part in _split(alternative, "|"))
        if not value or len(system) > 1 or not value.isprintable():
            raise InputError(f"`{name}` takes VALUE or SYSTEM|VALUE. Put a backslash before a | or a comma in a value.")
        tokens.append(_Token(system[0] if system else None, value))
    return tokens


@dataclass
class Search:
    """One FHIR search. `parse` builds it from the request's parameters, and `bundle` runs it."""

    db: Transaction
    resource_type: ResourceType
    count: int = _MAX_PAGE_SIZE
    cursor: str = ""
    includes_results: bool = False
    conditions: list[ColumnElement[bool]] = field(default_factory=list)
    #: The same search by our own ids, so that links to other pages hold none of the hospital's identifiers.
    restated: list[tuple[str, str]] = field(default_factory=list)

    @classmethod
    def parse(cls, db: Transaction, resource_type: ResourceType, parameters: Sequence[tuple[str, str]]) -> "Search":
        """Return the search that these parameters ask for. Raise `InputError` if one is unknown or malformed."""
        if sum(1 + text.count(",") for _, text in parameters) > _MAX_VALUES:
            raise InputError(f"A search may have at most {_MAX_VALUES} values.")
        search = cls(db, resource_type)
        for name, text in parameters:
            if name == "_count" and re.fullmatch(r"[0-9]{1,9}", text):
                search.count = min(int(text), _MAX_PAGE_SIZE)
            elif name == "_cursor" and re.fullmatch(r"[0-9a-f]+(-[0-9]{1,15})?", text):
                search.cursor = text
            elif (name, text, resource_type) == ("_include", INCLUDE, "DiagnosticReport"):
                search.includes_results = True
                search.restated.append((name, text))
            elif name not in ("_format", "_pretty"):
                search._add_condition(*search._by_our_ids(name, text))
        return search

    def _by_our_ids(self, name: str, text: str) -> tuple[str, str]:
        """Restate a parameter that uses the hospital's identifiers as one that uses our ids.

        Others keep their value.
        """
        settings = self.db.installation.settings

        def ids(table: type[Patient | Recording], column: InstrumentedAttribute[Any], system: str) -> str:
            """Return the matching rows' ids, joined by commas; or `none`, which matches no id."""
            values = [token.value for token in _tokens(name, text) if token.is_of(system)]
            return ",".join(self.db.scalars(select(table.id).where(column.in_(values)))) or "none"

        if (self.resource_type, name) == ("Patient", "identifier"):
            return "_id", ids(Patient, Patient.identifier, settings.patient_system)
        if self.resource_type != "Patient" and _PATIENT_IDENTIFIER.fullmatch(name):
            return "patient", ids(Patient, Patient.identifier, settings.patient_system)
        if self.resource_type == "DiagnosticReport" and name in ("identifier", "based-on:identifier"):
            return "_id", ids(Recording, Recording.order_identifier, settings.order_system)
        return name.removesuffix(":Patient"), text

    def _add_condition(self, name: str, text: str) -> None:
        """Narrow the search by one parameter. Raise `InputError` if the resource type does not have it."""
        if name not in PARAMETERS[self.resource_type]:
            chained = [] if self.resource_type == "Patient" else ["patient.identifier"]
            supported = [*PARAMETERS[self.resource_type], *chained, "_count"]
            raise InputError(
                f"{self.resource_type} cannot be searched with that {name[:40]!r}. Use: {', '.join(supported)}."
            )
        tokens = _tokens(name, text)
        values = [token.value for token in tokens]
        condition: ColumnElement[bool]
        if name == "_id":
            condition = self._table.id.in_(values)
        elif name == "status":
            condition = or_(*(_STATUSES.get(status, false()) for status in values))
        elif name in _PATIENT_PARAMETERS:
            condition = Recording.patient_id.in_([reference.rpartition("Patient/")[2] for reference in values])
        else:
            condition = true() if _matches_code(tokens, _CODES[self.resource_type, name]) else false()
        self.conditions.append(condition)
        self.restated.append((name, text))

    @property
    def _table(self) -> type[Patient | Recording]:
        """The table that is searched. Reports and observations both come from recordings."""
        return Patient if self.resource_type == "Patient" else Recording

    def _matches(self) -> Iterator[Json]:
        """Yield the matching resources after the cursor, which is the last served resource's id.

        The newest patient or recording comes first. A recording's seizures are in order of onset.
        """
        table, (last_id, _, last_onset_ms) = self._table, self.cursor.partition("-")
        query: Select[Any] = select(table).where(*self.conditions).order_by(table.id.desc())
        if self.resource_type == "Observation":
            query = query.where(exists().where(Event.recording_id == table.id, Event.kind == "seizure"))
        rest = query
        if last_id:
            # A cursor with an onset points into a recording, which may have more seizures.
            rest = query.where(table.id <= last_id if last_onset_ms else table.id < last_id)
        while rows := self.db.scalars(rest.limit(self.count + 1)).all():
            for row in rows:
                if self.resource_type == "Patient":
                    yield resources.patient(self.db, row)
                elif self.resource_type == "DiagnosticReport":
                    yield RecordingResources(self.db, row).diagnostic_report()
                else:
                    after_ms = int(last_onset_ms) if row.id == last_id else -1
                    for observation in RecordingResources(self.db, row).observations():
                        if int(observation["id"].split("-")[1]) > after_ms:
                            yield observation
            rest = query.where(table.id < rows[-1].id)

    def bundle(self, base_url: str) -> Json:
        """Run the search, and return one page of its results as a Bundle."""
        matches = list(islice(self._matches(), self.count + 1))
        shown, has_more = matches[: self.count], len(matches) > self.count
        entries = [(resource, "match") for resource in shown]
        if self.includes_results:
            builders = (
                RecordingResources(self.db, self.db.find(Recording, report["id"]))
                for report in shown
                if report.get("result")
            )
            entries += [(observation, "include") for builder in builders for observation in builder.observations()]
        cursors = {"self": self.cursor} | ({"next": shown[-1]["id"]} if has_more and shown else {})
        return {
            "resourceType": "Bundle",
            "type": "searchset",
            "total": self._total() if has_more or self.cursor else len(shown),
            "link": [{"relation": name, "url": self._url(base_url, cursor)} for name, cursor in cursors.items()],
            "entry": [
                {
                    "fullUrl": f"{base_url}/{resource['resourceType']}/{resource['id']}",
                    "resource": resource,
                    "search": {"mode": mode},
                }
                for resource, mode in entries
            ],
        }

    def _total(self) -> int | None:
        """Return the number of matches; None for observations, which could only be counted by building every report."""
        query = select(func.count()).select_from(self._table).where(*self.conditions)
        return None if self.resource_type == "Observation" else self.db.scalar(query)

    def _url(self, base_url: str, cursor: str) -> str:
        """Return the URL of this search's page of results at a cursor."""
        parameters = [*self.restated, ("_count", str(self.count))]
        if cursor:
            parameters.append(("_cursor", cursor))
        return f"{base_url}/{self.resource_type}?{urlencode(parameters)}"


def _matches_code(tokens: Sequence[_Token], code: Code) -> bool:
    """Return whether any of the tokens names this code."""
    return any(token.is_of(code.system) and token.value == code.code for token in tokens)
