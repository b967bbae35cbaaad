"""The Celery app. Start it with `ictalens worker`."""

from functools import cache

from ictalens.core.broker import ANALYSE, OPEN_RECORDING, OVERVIEW, TRAIN, celery_app
from ictalens.core.installation import Installation
from ictalens.core.settings import Settings
from ictalens.intake.filing import open_stored
from ictalens.overview.service import compute_overview
from ictalens.runs.execution import execute_run
from ictalens.training.execution import train_model

settings = Settings.load()
app = celery_app(settings)


@cache
def _installation() -> Installation:
    """Made in each child on first use, since database connections must not cross a fork."""
    return Installation(settings)


def open_recording(recording_id: str) -> None:
    open_stored(_installation(), recording_id)


def analyse(run_id: str) -> None:
    execute_run(_installation(), run_id)


def train(model_id: str) -> None:
    train_model(_installation(), model_id)


def overview(overview_id: str) -> None:
    compute_overview(_installation(), overview_id)


app.task(overview, name=OVERVIEW.name)
app.task(train, name=TRAIN.name)
app.task(open_recording, name=OPEN_RECORDING.name)
app.task(analyse, name=ANALYSE.name)
