"""The worker program: Celery tasks that call the domain services, and the processes that run them."""

import ictalens  # noqa: F401 - keeps the module paths of earlier releases importable
