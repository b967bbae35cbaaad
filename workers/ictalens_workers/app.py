"""The Celery app and its tasks. Start it with `ictalens worker`."""

from collections.abc import Callable
from typing import Any

from ictalens.clinic.ingest.filing import open_stored
from ictalens.clinic.ingest.rereading import execute_rereading
from ictalens.clinic.learning.execution import train_model
from ictalens.clinic.runs.execution import execute_run
from ictalens.clinic.similarity.searches import execute_search
from ictalens.clinic.trends.service import execute_trends_job
from ictalens.core.broker import ANALYSE, OPEN_RECORDING, OVERVIEW, REREAD, SEARCH, TRAIN, Task, celery_app
from ictalens.core.installation import Installation
from ictalens.core.logs import logging_with

#: The function that does each task, given the id of the job's row.
WORK: dict[Task, Callable[[Installation, str], None]] = {
    OPEN_RECORDING: open_stored,
    ANALYSE: execute_run,
    OVERVIEW: execute_trends_job,
    REREAD: execute_rereading,
    SEARCH: execute_search,
    TRAIN: train_model,
}


def worker_app(installation: Installation) -> Any:
    """Return a Celery app with every task in `WORK` registered."""
    app = celery_app(installation.settings)

    def register(task: Task) -> None:
        def run(row_id: str, request_id: str | None = None) -> None:
            with logging_with(request_id=request_id):
                WORK[task](installation, row_id)

        app.task(run, name=task.name, shared=False)

    for task in WORK:
        register(task)
    return app
