"""A read-only FHIR R4 API that serves Patient, DiagnosticReport (a report) and Observation (a seizure)."""
