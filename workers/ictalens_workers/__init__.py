"""The worker program: Celery tasks that call the domain services, and the processes that run them."""

import ictalens  # noqa: F401 - makes this package's released module paths importable too
