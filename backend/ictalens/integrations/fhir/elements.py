"""FHIR's codes and data types, as JSON."""

import html
import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any, NamedTuple

Json = dict[str, Any]

ROOT = "/fhir"
MEDIA_TYPE = "application/fhir+json"
#: For what no standard has a code for.
OURS = "urn:ictalens:fhir"
_ISSUE_TYPES = {401: "login", 403: "forbidden", 404: "not-found", 405: "not-supported", 406: "not-supported"}
_ISSUE_TYPES |= {409: "conflict", 413: "too-long", 429: "throttled", 500: "exception", 503: "transient"}
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Code(NamedTuple):
    system: str
    code: str
    display: str

    @property
    def concept(self) -> Json:
        return {"coding": [self._asdict()]}


EEG_STUDY = Code("http://loinc.org", "11523-8", "EEG study")
ELECTRONEURO = Code("http://terminology.hl7.org/CodeSystem/v2-0074", "EN", "Electroneuro (EEG, EMG,EP,PSG)")
SEIZURE = Code("http://snomed.info/sct", "91175000", "Seizure")
PROCEDURE = Code("http://terminology.hl7.org/CodeSystem/observation-category", "procedure", "Procedure")
TEST_DATA = Code("http://terminology.hl7.org/CodeSystem/v3-ActReason", "HTEST", "test health data")


def pruned(value: Any) -> Any:
    """FHIR allows no null, no empty string, list or object, and no control character."""
    if isinstance(value, dict):
        return {name: kept for name, each in value.items() if (kept := pruned(each)) is not None} or None
    if isinstance(value, list):
        return [kept for each in value if (kept := pruned(each)) is not None] or None
    return _NOT_IN_XML.sub(" ", value).strip() or None if isinstance(value, str) else value


def narrative(paragraphs: Iterable[str]) -> Json:
    text = "".join(f"<p>{html.escape(each)}</p>" for each in paragraphs if each)
    return {"status": "generated", "div": f'<div xmlns="http://www.w3.org/1999/xhtml">{text}</div>'}


def seconds(value: float) -> Json:
    return {"value": round(value, 3), "unit": "s", "system": "http://unitsofmeasure.org", "code": "s"}


def in_zone(instant: datetime, zone: tzinfo | None) -> str:
    local = instant.astimezone(zone)
    if (local.utcoffset() or timedelta()) % timedelta(minutes=1):  # local mean time, which FHIR cannot write
        local = instant.astimezone(UTC)
    return local.isoformat(timespec="milliseconds" if local.microsecond else "seconds")


def period(start_time: datetime | None, zone: tzinfo | None, start_s: float, end_s: float | None) -> Json | None:
    """From a recording's wall clock. Seconds are added in UTC, so that a night in which clocks change stays right."""
    if start_time is None:
        return None
    try:
        first = start_time.replace(tzinfo=zone).astimezone(UTC)
        ends = {"start": start_s, "end": end_s}
        return {name: in_zone(first + timedelta(seconds=s), zone) for name, s in ends.items() if s is not None}
    except (OverflowError, ValueError):  # a header's year 1 or 9999
        return None


def is_ambiguous(start_time: datetime, zone: tzinfo | None) -> bool:
    """Whether the clocks showed this time twice, or skipped it."""
    try:
        return len({start_time.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1)}) > 1
    except (OverflowError, ValueError):
        return False


def outcome(status: int, detail: str) -> Json:
    issue = {"severity": "error", "code": _ISSUE_TYPES.get(status, "invalid"), "diagnostics": detail}
    return {"resourceType": "OperationOutcome", "issue": [pruned(issue)]}
