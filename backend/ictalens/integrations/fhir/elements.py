"""FHIR's codes and data types, as JSON."""

import html
import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from ictalens.eeg.clock import start_instant

Json = dict[str, Any]

ROOT = "/fhir"
MEDIA_TYPE = "application/fhir+json"
#: The namespace of our own codes and extensions, for what no standard covers.
OWN_NAMESPACE = "urn:ictalens:fhir"
#: FHIR's issue type for each HTTP status.
_ISSUE_TYPES = {401: "login", 403: "forbidden", 404: "not-found", 405: "not-supported", 406: "not-supported"}
_ISSUE_TYPES |= {409: "conflict", 413: "too-long", 429: "throttled", 500: "exception", 503: "transient"}
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Code(NamedTuple):
    """A FHIR Coding: a code from a terminology such as LOINC or SNOMED CT."""

    system: str
    code: str
    display: str

    @property
    def concept(self) -> Json:
        """This code as a CodeableConcept."""
        return {"coding": [self._asdict()]}


EEG_STUDY = Code("http://loinc.org", "11523-8", "EEG study")
ELECTRONEURO = Code("http://terminology.hl7.org/CodeSystem/v2-0074", "EN", "Electroneuro (EEG, EMG,EP,PSG)")
SEIZURE = Code("http://snomed.info/sct", "91175000", "Seizure")
PROCEDURE = Code("http://terminology.hl7.org/CodeSystem/observation-category", "procedure", "Procedure")
TEST_DATA = Code("http://terminology.hl7.org/CodeSystem/v3-ActReason", "HTEST", "test health data")


def pruned(value: Any) -> Any:
    """Return JSON without what FHIR forbids: nulls, empty strings, lists and objects, and control characters.

    A value of which nothing is left becomes None. So the code that builds resources may leave empty fields in.
    """
    if isinstance(value, dict):
        return {name: kept for name, item in value.items() if (kept := pruned(item)) is not None} or None
    if isinstance(value, list):
        return [kept for item in value if (kept := pruned(item)) is not None] or None
    if isinstance(value, str):
        return _NOT_IN_XML.sub(" ", value).strip() or None
    return value


def narrative(paragraphs: Iterable[str]) -> Json:
    """Return a Narrative, a resource's human-readable XHTML, of the paragraphs that are not empty."""
    text = "".join(f"<p>{html.escape(paragraph)}</p>" for paragraph in paragraphs if paragraph)
    return {"status": "generated", "div": f'<div xmlns="http://www.w3.org/1999/xhtml">{text}</div>'}


def seconds(value: float) -> Json:
    """Return a Quantity in seconds, rounded to the millisecond."""
    return {"value": round(value, 3), "unit": "s", "system": "http://unitsofmeasure.org", "code": "s"}


def in_zone(instant: datetime, time_zone: str | None) -> str:
    """Format an instant as a FHIR dateTime in a time zone. With None, the zone is the server's."""
    local = instant.astimezone(ZoneInfo(time_zone) if time_zone else None)
    if (local.utcoffset() or timedelta()) % timedelta(minutes=1):  # local mean time, which FHIR cannot write
        local = instant.astimezone(UTC)
    return local.isoformat(timespec="milliseconds" if local.microsecond else "seconds")


def period(start_time: datetime | None, time_zone: str | None, start_s: float, end_s: float | None) -> Json | None:
    """Return the Period between two times in a recording, or None if the recording has no usable start time.

    `start_time` is wall-clock time in `time_zone` or, with None, in a server's zone that has no name. Seconds are
    added in UTC, so that a night in which the clocks change stays right. With no `end_s`, there is only a start.
    """
    if start_time is None:
        return None
    try:
        first = start_instant(start_time, time_zone) if time_zone else start_time.astimezone(UTC)
        ends = {"start": start_s, "end": end_s}
        return {
            name: in_zone(first + timedelta(seconds=time_s), time_zone)
            for name, time_s in ends.items()
            if time_s is not None
        }
    except (OverflowError, ValueError):  # a header's year 1 or 9999
        return None


def outcome(status: int, detail: str) -> Json:
    """Return an HTTP error as an OperationOutcome, which is FHIR's error body."""
    issue = {"severity": "error", "code": _ISSUE_TYPES.get(status, "invalid"), "diagnostics": detail}
    return {"resourceType": "OperationOutcome", "issue": [pruned(issue)]}
