"""The Celery tasks and their queues, and sending tasks to workers.

A message carries only ids. The database is the record of what is to be done, so a lost message can be sent again.
"""

import logging
import time
from functools import cached_property
from typing import Any, NamedTuple

from celery import Celery
from kombu.exceptions import KombuError
from redis.exceptions import RedisError

from ictalens.core.logs import request_id
from ictalens.core.settings import Settings

logger = logging.getLogger(__name__)

_UNREACHABLE = (KombuError, RedisError, OSError)
_TIMEOUT_S = 2


class Task(NamedTuple):
    """A Celery task's name, and the queue that it is sent to."""

    name: str
    queue: str


OPEN_RECORDING = Task("ictalens.open_recording", "ictalens-open")
ANALYSE = Task("ictalens.analyse", "ictalens-analyse")
TRAIN = Task("ictalens.train", "ictalens-train")
SEARCH = Task("ictalens.search", "ictalens-search")
#: Computes a recording's trends: its spectrograms and amplitude-integrated EEG.
OVERVIEW = Task("ictalens.overview", "ictalens-overview")
REREAD = Task("ictalens.reread", "ictalens-reread")


def celery_app(settings: Settings) -> Any:
    """Return a Celery app configured for the installation's broker and queues, with no tasks registered."""
    app = Celery("ictalens", set_as_current=False)
    app.conf.update(
        broker_url=settings.external_broker or f"redis+socket://{settings.broker_socket()}",
        broker_transport_options={
            "queue_order_strategy": "priority",
            "socket_connect_timeout": _TIMEOUT_S,
            "socket_keepalive": True,
        },
        broker_connection_max_retries=None,
        accept_content=["json"],
        task_ignore_result=True,
        task_queues={
            task.queue: {"routing_key": task.queue}
            for task in (OPEN_RECORDING, ANALYSE, OVERVIEW, REREAD, SEARCH, TRAIN)
        },
        task_default_queue=ANALYSE.queue,
        # A message delivered twice is harmless: only one worker can claim the row.
        task_acks_late=True,
        # No limit: a consumer that is busy with its one job fetches nothing anyway. With a limit, one that fails to
        # acknowledge a job, as when the broker restarts, counts itself full and never listens again.
        worker_prefetch_multiplier=0,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
    )
    return app


class Broker:
    """The sending side of the message broker, which tolerates the broker being down."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._skip_until = 0.0

    @cached_property
    def _app(self) -> Any:
        return celery_app(self._settings)

    def _connect(self) -> Any:
        """Return a connection to the broker that times out quickly and does not retry."""
        return self._app.connection_for_write(transport_options={"max_retries": 0, "socket_timeout": _TIMEOUT_S})

    def send(self, task: Task, row_id: str) -> None:
        """Send a task for a row. If the broker is down, drop the message: `jobs.resend_lost` sends it later."""
        if (began := time.monotonic()) < self._skip_until:
            return
        try:
            with self._connect() as connection:
                arguments = [row_id, request_id()]
                self._app.send_task(task.name, arguments, queue=task.queue, connection=connection, retry=False)
        except _UNREACHABLE as error:
            # Stop trying for twice as long as this took, or a hung broker would cost each file of a batch its own wait.
            self._skip_until = time.monotonic() + 2 * (time.monotonic() - began)
            logger.warning("The broker cannot be reached (%s); %s waits.", type(error).__name__, row_id)

    def backlog(self, task: Task) -> int | None:
        """Return how many messages the broker holds for a task, or None if it is down."""
        try:
            with self._connect() as connection:
                return int(connection.default_channel.queue_declare(task.queue).message_count)
        except _UNREACHABLE:
            return None

    def answers(self) -> bool:
        """Return whether the broker can be reached."""
        return self.backlog(ANALYSE) is not None
