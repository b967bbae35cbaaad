"""FHIR R4, to read and search: Patient, DiagnosticReport and Observation."""
