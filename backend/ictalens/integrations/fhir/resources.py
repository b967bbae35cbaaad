"""A patient, a recording's report and its seizures as FHIR resources.

They hold what the report holds: seizures that a person confirmed, marked or imported. A detection is never one.
"""

from collections.abc import Iterator
from functools import cached_property

from ictalens.clinic.recordings.service import reading_warnings
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.reports.schemas import ReportContent, ReportedSeizure, ReportOut
from ictalens.clinic.reports.signing import report_of
from ictalens.core.installation import Transaction
from ictalens.eeg.clock import real_start, start_note
from ictalens.errors import NotFoundError
from ictalens.integrations.fhir import elements
from ictalens.integrations.fhir.elements import OWN_NAMESPACE, Code, Json, narrative
from ictalens.words import counted

_REPORT_STATUSES = {"unsigned": "partial", "signed": "final", "amended": "amended"}
#: The DiagnosticReport's status for each status of a recording that is not ready.
UNOPENED_STATUSES = {"processing": "registered", "failed": "cancelled"}
_SIMULATED = "This recording is simulated. It is of no patient."
#: A seizure's note, by whether its onset is automatic and whether its end is.
_AUTOMATIC_TIMES = {
    (True, True): "A reader confirmed this seizure. Its start and end are the detector’s, and nobody has placed them.",
    (True, False): "Its start is the detector’s, and nobody has placed it.",
    (False, True): "Its end is the detector’s, and nobody has placed it.",
}


def patient(db: Transaction, row: Patient) -> Json:
    """Return a Patient resource. It holds only the identifier, since the hospital's own record has the rest."""
    identifier = {"system": db.installation.settings.patient_system, "value": row.identifier}
    return {"resourceType": "Patient", "id": row.id, "text": narrative([row.identifier]), "identifier": [identifier]}


def _own_concept(code: str, display: str) -> Json:
    """Return a CodeableConcept in our own code system."""
    return Code(f"{OWN_NAMESPACE}:codes", code, display).concept


class RecordingResources:
    """Builds one recording's FHIR resources: its DiagnosticReport, and an Observation for each seizure."""

    def __init__(self, db: Transaction, recording: Recording) -> None:
        self._db, self._row, self._settings = db, recording, db.installation.settings

    @cached_property
    def _report(self) -> ReportOut:
        return report_of(self._db, self._row)

    def _common_fields(self, resource_type: str, id_: str) -> Json:
        """Return the fields that a DiagnosticReport and an Observation share, such as the patient and the order."""
        row, settings = self._row, self._settings
        identifier = {"system": settings.patient_system, "value": row.patient.identifier}
        order = {"system": settings.order_system, "value": row.order_identifier} if row.order_identifier else None
        return {
            "resourceType": resource_type,
            "id": id_,
            "meta": {"security": [elements.TEST_DATA._asdict()] if row.simulated else []},
            "identifier": [order] if resource_type == "DiagnosticReport" else None,
            "basedOn": [{"type": "ServiceRequest", "identifier": order}] if order else [],
            "subject": {"reference": f"Patient/{row.patient_id}", "identifier": identifier},
        }

    def _period(self, content: ReportContent, start_s: float, end_s: float | None) -> Json | None:
        """Return the Period between two times in the recording, or None if it has no real start time."""
        return elements.period(real_start(content.recording.start_time), self._settings.zone_name, start_s, end_s)

    def _format_time(self, content: ReportContent, time_s: float) -> str:
        """Format a time in the recording as a clock time or, with no start time, in seconds."""
        when = self._period(content, time_s, None)
        return str(when["start"]) if when else f"{time_s:g} s"

    def diagnostic_report(self) -> Json:
        """Return the recording's report as a DiagnosticReport. For a recording that is not ready, it has no content."""
        resource = self._common_fields("DiagnosticReport", self._row.id)
        resource |= {"category": [elements.ELECTRONEURO.concept], "code": elements.EEG_STUDY.concept}
        if self._row.status != "ready":
            return resource | {"status": UNOPENED_STATUSES[self._row.status]}
        report, content, signature = self._report, self._report.content, self._report.signature
        caveats, results = list(self._caveats()), [] if self._row.replaced_by else content.seizures
        written = content.conclusion.text if content.conclusion else ""
        count = f"{counted(len(content.seizures), 'seizure', 'seizures')} confirmed, marked or imported"
        if signature:
            conclusion = written
            paragraphs = [conclusion, f"{count}.", *caveats, f"Signed by {signature.signer}."]
        else:
            # Many systems show only the conclusion, so an unsigned one must say what it is.
            state = (
                "Not signed." if report.status == "unsigned" else "Changed since it was signed, and not signed again."
            )
            conclusion = " ".join(filter(None, [state, f"{count} so far.", *caveats]))
            if written:
                conclusion += f"\n\nDraft: {written}"
            paragraphs = [conclusion]
        return resource | {
            "text": narrative(paragraphs),
            "extension": [{"url": f"{OWN_NAMESPACE}:caveat", "valueString": caveat} for caveat in caveats],
            "status": "entered-in-error" if self._row.replaced_by else _REPORT_STATUSES[report.status],
            "effectivePeriod": self._period(content, 0, content.recording.duration_s),
            "issued": elements.in_zone(signature.created_at, self._settings.zone_name) if signature else None,
            "resultsInterpreter": [{"display": signature.signer}] if signature else [],
            "result": [{"reference": f"Observation/{self._observation_id(seizure)}"} for seizure in results],
            "conclusion": conclusion,
        }

    def _caveats(self) -> Iterator[str]:
        """Yield the report's caveats, and warnings of simulated data, disputed seizures and an ambiguous start time."""
        content = self._report.content
        if self._row.simulated:
            yield _SIMULATED
        yield from reading_warnings(self._row)
        yield from content.caveats
        for span in content.disputed:
            yield f"A possible seizure at {self._format_time(content, span.start_s)} is disputed, and not listed."
        if note := start_note(content.recording.start_time, self._settings.zone_name):
            yield note

    def _observation_id(self, seizure: ReportedSeizure) -> str:
        """Return a seizure's Observation id: the recording's id, a hyphen, and the onset in milliseconds."""
        return f"{self._row.id}-{round(1000 * seizure.onset_s)}"

    def observations(self) -> list[Json]:
        """Return an Observation for each seizure in the report, `preliminary` unless the report is signed as it is."""
        if self._row.status != "ready" or self._row.replaced_by:
            return []
        report = self._report
        status = _REPORT_STATUSES[report.status] if report.signature else "preliminary"
        return [self._observation(report, seizure, status) for seizure in report.content.seizures]

    def observation(self, observation_id: str) -> Json:
        """Return the Observation with this id.

        A seizure that was signed, and has since been withdrawn or moved, is served as `entered-in-error`, since other
        systems may have copied it.
        """
        for observation in self.observations():
            if observation["id"] == observation_id:
                return observation
        for signature in reversed(self._report.signatures if self._row.status == "ready" else []):
            signed = report_of(self._db, self._row, signature.number)
            for seizure in signed.content.seizures:
                if self._observation_id(seizure) == observation_id:
                    return self._observation(signed, seizure, "entered-in-error")
        raise NotFoundError("There is no such observation.")

    def _observation(self, report: ReportOut, seizure: ReportedSeizure, status: str) -> Json:
        """Return one of a report's seizures as an Observation with this status."""
        signature, end_s = report.signature, seizure.onset_s + seizure.duration_s
        automatic = seizure.automatic
        notes = [
            _SIMULATED if self._row.simulated else "",
            seizure.text,
            _AUTOMATIC_TIMES.get(("onset" in automatic, "end" in automatic), ""),
            "Its channels are the detector’s." if "channels" in automatic else "",
        ]
        when = self._period(report.content, seizure.onset_s, end_s if seizure.duration_s else None)
        components: list[tuple[str, str, Json]] = [
            (
                "onset",
                "Onset, after the recording’s first sample",
                {"valueQuantity": elements.seconds(seizure.onset_s)},
            ),
            ("onset-marked", "A person placed or imported the onset", {"valueBoolean": seizure.onset_is_known}),
        ]
        if seizure.duration_s:
            components.append(("duration", "Duration", {"valueQuantity": elements.seconds(seizure.duration_s)}))
            is_marked = "end" not in automatic
            components.append(("end-marked", "A person placed or imported the end", {"valueBoolean": is_marked}))
        if seizure.channels:
            components.append(("channels", "Channels", {"valueString": ", ".join(seizure.channels)}))
        return self._common_fields("Observation", self._observation_id(seizure)) | {
            "text": narrative([f"Seizure at {self._format_time(report.content, seizure.onset_s)} ({status}).", *notes]),
            "status": status,
            "category": [elements.PROCEDURE.concept],
            "code": elements.SEIZURE.concept,
            # A period with no end would mean that the seizure is still going on.
            **({"effectivePeriod": when} if seizure.duration_s else {"effectiveDateTime": when and when["start"]}),
            "issued": elements.in_zone(signature.created_at, self._settings.zone_name) if signature else None,
            "performer": [{"display": signature.signer}] if signature else [],
            "valueBoolean": True,
            "note": [{"text": note} for note in notes],
            "component": [{"code": _own_concept(code, display)} | value for code, display, value in components],
        }
