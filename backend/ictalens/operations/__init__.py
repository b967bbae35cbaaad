"""Administering an installation: readiness, metrics, file checks, backup and restore, erasure, and audit search."""
