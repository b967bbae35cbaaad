"""What the statistics pages share: their heading and filters, and links that keep the filters.

A scope is those filters (patient, recording, dates and so on), with the rules for matching detections to seizures.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any
from urllib.parse import urlencode

from fastapi import Request, Response
from sqlalchemy import select

from ictalens.clinic.evaluation.recordings import labels_of
from ictalens.clinic.evaluation.scope import Scope
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.core.installation import Transaction
from ictalens.detectors.registry import detector_names
from ictalens.scoring.formatting import interval_text, value_text
from ictalens.web.rendering import render


@dataclass(frozen=True)
class Links:
    """A builder of URLs that carry the current filters as query parameters."""

    query: Mapping[str, Any]

    @classmethod
    def within(cls, scope: Scope, detector: str | None) -> "Links":
        """Return links that carry the scope's filters and the detector."""
        return cls(asdict(scope) | {"detector": detector})

    def where(self, **changes: Any) -> "Links":
        """Return links with some parameters changed. A value of None removes its parameter."""
        return Links({**self.query, **changes})

    def to(self, path: str, **changes: Any) -> str:
        """Return the URL of `path` with the filters and `changes`, less empty ones and the default `rules=overlap`."""
        query = {
            name: str(value).lower() if isinstance(value, bool) else value
            for name, value in self.where(**changes).query.items()
            if value not in (None, "") and (name, value) != ("rules", "overlap")
        }
        return f"{path}?{urlencode(query, doseq=True)}".removesuffix("?")

    def events(self, count: str, **changes: Any) -> str:
        """Return the URL of the page that lists what is behind a count, such as `missed`."""
        return self.to("/statistics/events", count=count, **changes)

    def csv(self, path: str, **changes: Any) -> str:
        """Return the URL that downloads an API route's result as CSV."""
        return self.to(f"/api/v1{path}", format="csv", **changes)


def render_statistics(
    request: Request, db: Transaction, template: str, scope: Scope, links: Links, **values: Any
) -> Response:
    """Render a statistics page, adding what its heading and its form of filters need."""
    recording_id = scope.recording_id(db)
    patient = db.find(Patient, scope.patient) if scope.patient else None
    if recording_id:
        patient = db.find(Recording, recording_id).patient
    all_patients = select(Patient.id, Patient.identifier).order_by(Patient.identifier)
    layout_values = {
        "scope": scope,
        "links": links,
        "patient": patient,
        "patients": [] if patient else db.execute(all_patients).all(),
        "recording_id": recording_id,
        "recording_label": labels_of(db, [recording_id])[recording_id] if recording_id else None,
        "detector_names": list(dict.fromkeys([*detector_names(), *filter(None, [links.query["detector"]])])),
        "value_text": value_text,
        "interval_text": interval_text,
    }
    return render(request, template, layout_values | values)
