"""Celery workers: thin tasks over the domain services."""

import ictalens  # noqa: F401 - makes this package's released module paths importable too
