"""Examples for every request and response in the OpenAPI document.

A field has the same name wherever it appears, so one table of values serves all the schemas.
"""

from typing import Any

Json = dict[str, Any]

_PATIENT, _RECORDING, _RUN = "062fd1a4c8e2b05d1c7e9a3f40", "062fd1a4c9a11e8b27f04c6d15", "062fd1a4ca03774e90b1d2a8c6"
_DETECTION, _EVENT = "062fd1a6107f3a61c5e8b09d72", "062fd3b2e45c09f3a7d1604be8"
_NOTE = "Left temporal onset, spreading after 12 s."

#: Example values by field name. A key `Schema.field` overrides the plain name for that one schema.
_VALUES: Json = {
    **dict.fromkeys(("patient", "PatientOut.id"), _PATIENT),
    **dict.fromkeys(("id", "recording"), _RECORDING),
    **dict.fromkeys(("run", "RunOut.id", "RunState.id", "ReportedRun.id"), _RUN),
    **dict.fromkeys(("detection", "DetectionOut.id", "FindingOut.id"), _DETECTION),
    **dict.fromkeys(
        ("identifier", "patient_identifier", "OrderIn.patient", "BatchIn.patient", "Move.patient"), "MRN-1234"
    ),
    **dict.fromkeys(("name", "reader", "author", "signer", "user_name"), "night-reader"),
    **dict.fromkeys(("text", "note"), _NOTE),
    **dict.fromkeys(("RecordingOut.duration_s", "FiledOut.duration_s", "analysed_s", "recorded_s"), 86_400.0),
    **dict.fromkeys(("RecordingOut.status", "FiledOut.status"), "ready"),
    **dict.fromkeys(("RunOut.status", "RunState.status", "ModelOut.status"), "done"),
    **{name: [] for name in ("warnings", "notes", "caveats", "gaps", "screened", "partly_screened", "suppressed")},
    **dict.fromkeys(("sensitivity", "precision", "f1"), 0.75),
    **dict.fromkeys(("seizures", "complete_seizures"), 4),
    **dict.fromkeys(("detected", "complete_detected"), 3),
    **dict.fromkeys(("recordings", "complete_recordings", "missed", "false_detections", "uninteresting"), 1),
    **dict.fromkeys(("revision", "to_revision", "number", "progress", "false_per_day"), 1),
    "EventOut.id": _EVENT,
    "order": "ACC-2025-0042",
    "FileOut.name": "night.edf",
    "DetectorOut.name": "imf-voe",
    "OwnMontageIn.name": "Left temporal",
    "size_bytes": 1_017_452_544,
    "sha256": "5b1e" * 16,
    "format": "EDF+",
    "start_time": "2025-03-04T20:00:00",
    "detector": "imf-voe",
    "ModelIn.detector": "ncov",
    "params": {"threshold": 4.0},
    "threshold": 4.0,
    "version": "1",
    **dict.fromkeys(("ReportOut.version", "SignatureIn.version"), "9c41e07b2d5a68f3"),
    "onset_s": 1143.0,
    "duration_s": 70.0,
    "alarm_s": 1152.5,
    "start_s": 0.0,
    "end_s": 600.0,
    "score": 6.2,
    "channels": ["F7-T7", "T7-P7"],
    "chains": [["Fp1-F7", "F7-T7", "T7-P7", "P7-O1"]],
    "label": "F7-T7",
    "channel": "F7-T7",
    "electrode": "F7",
    "unit": "µV",
    "rate_hz": 256.0,
    "values": [12.5, -3.1, 8.0],
    "verdict": "seizure",
    "detections": [_DETECTION],
    "uploads": ["062fd1a4b77d2c0a64e3f8b159"],
    "onset_is_known": True,
    "read_in_full": True,
    "enabled": True,
    "hours": 24.0,
    "false_per_hour": 0.042,
    "latency_mean_s": 9.5,
    "delays_s": [7.0, 9.5, 12.0],
    "causes": {"chewing": 1},
    "findings": {"seizure": 3, "uninteresting": 1},
    "password": "a long passphrase of your own",
    "WebhookIn.url": "https://engine.example.org/eeg",
    "WebhookEdit.url": "https://engine.example.org/eeg",
    "url": f"/recordings/{_RECORDING}?t=1143",
    **dict.fromkeys(("WebhookOut.url", "NewWebhook.url"), "https://engine.example.org/eeg"),
    "WebhookMessage.data": {"recording": _RECORDING, "patient": _PATIENT, "run": _RUN},
    "Search.text": "MRN-12",
    "new_password": "another passphrase of your own",
    "code": "492817",
    "user": "062fc80b31d94a7e65c0f2b813",
    "file_unit": "µV",
    "missing_electrodes": ["Cz"],
    "finished_at": "2025-03-05T08:31:10Z",
    "Evidence.summary": "The amplitude rose well above the background, and stayed there.",
    **dict.fromkeys(("TokenIn.label", "TokenOut.label", "TokenWithSecret.label"), "Interface engine"),
}
#: Whole examples, for the requests whose fields cannot all be given together.
_REQUESTS: Json = {
    "RecordingSearch": {"patient_identifier": "MRN-1234", "order": "ACC-2025-0042"},
    "BatchIn": {name: _VALUES[name] for name in ("order", "detector", "uploads")} | {"patient": "MRN-1234"},
    "ReviewIn": {"verdict": "uninteresting", "cause": "chewing"},
    "OrderIn": {"patient": "MRN-1234", "order": "ACC-2025-0042", "detector": "imf-voe"},
    "ListIn": {"complete": False},
    "UserChange": {"role": "reviewer"},
    "TrailSearch": {"patient_identifier": "MRN-1234"},
    "Preferences": {"page_s": 15, "notch_hz": 50},
}
_TYPES = {"str": "string", "int": "integer", "float": "number", "bool": "boolean", "list": "array", "dict": "object"}
_FORMATS = {"date-time": "2025-03-05T08:30:00Z", "date": "2025-03-04", "time": "20:00:00"}


class _Examples:
    """Builds example values from JSON schemas, for either requests or responses."""

    def __init__(self, schemas: Json, *, is_request: bool) -> None:
        self._schemas, self._is_request = schemas, is_request

    def of(self, schema: Json) -> Any:
        """Return an example that fits the schema. A request's example leaves out optional fields that would be null."""
        if reference := schema.get("$ref"):
            name = reference.rpartition("/")[2]
            return _REQUESTS[name] if self._is_request and name in _REQUESTS else self.of(self._schemas[name])
        if "anyOf" in schema:
            return self.of(schema["anyOf"][0])
        if "properties" in schema:
            owner, required = schema.get("title", ""), schema.get("required", [])
            fields = {name: self._field(owner, name, field) for name, field in schema["properties"].items()}
            return {
                name: value
                for name, value in fields.items()
                if value is not None or name in required or not self._is_request
            }
        if "prefixItems" in schema or "items" in schema:
            return [self.of(item) for item in schema.get("prefixItems") or [schema["items"]]]
        if "enum" in schema or "const" in schema:
            return schema.get("enum", [schema.get("const")])[0]
        minimum = schema.get("minimum", schema.get("exclusiveMinimum", -1) + 1)
        by_type = {"string": _FORMATS.get(schema.get("format", ""), "text"), "boolean": False, "object": {}}
        return by_type.get(schema.get("type", "object"), minimum)

    def _field(self, owner: str, name: str, schema: Json) -> Any:
        """Return an example for one field of the schema named `owner`.

        That is its value in `_VALUES` if it fits; else null if that is allowed and the field is no nested schema; else
        its default; else a placeholder of its type.
        """
        choices = schema.get("anyOf", [schema])
        value = _VALUES.get(f"{owner}.{name}", _VALUES.get(name))
        if value is not None and any(self._fits(value, choice) for choice in choices):
            return value
        if {"type": "null"} in choices and "$ref" not in choices[0]:
            return None
        return schema["default"] if schema.get("default") not in (None, []) else self.of(schema)

    def _fits(self, value: Any, schema: Json) -> bool:
        """Return whether the value has the schema's type and, if the schema lists its values, is one of them."""
        value_type, schema_type = _TYPES[type(value).__name__], schema.get("type")
        if value_type == schema_type == "array":
            items = schema.get("items", {})
            return all(self._fits(item, items.get("anyOf", [items])[0]) for item in value)
        has_right_type = value_type == schema_type or (value_type, schema_type) == ("integer", "number")
        return has_right_type and value in schema.get("enum", [value])


def add_examples(document: Json) -> None:
    """Add an example to every JSON body and multipart form in the document, in place."""
    schemas = document["components"]["schemas"]
    for operations in (*document["paths"].values(), *document["webhooks"].values()):
        for operation in operations.values():
            request = operation.get("requestBody", {})
            if form := request.get("content", {}).get("multipart/form-data"):
                form["example"] = {"file": ["(its bytes)"]} | _REQUESTS.get(form["schema"]["title"], {})
            for body in (request, *operation["responses"].values()):
                if (content := body.get("content", {}).get("application/json", {})).get("schema"):
                    content["example"] = _Examples(schemas, is_request=body is request).of(content["schema"])
