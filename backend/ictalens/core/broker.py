"""Sending tasks by name. The broker carries only ids; the database is the record."""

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
_PATIENCE_S = 2


class Task(NamedTuple):
    name: str
    queue: str


OPEN_RECORDING = Task("ictalens.open_recording", "ictalens-open")
ANALYSE = Task("ictalens.analyse", "ictalens-analyse")
TRAIN = Task("ictalens.train", "ictalens-train")
SEARCH = Task("ictalens.search", "ictalens-search")
OVERVIEW = Task("ictalens.overview", "ictalens-overview")


def celery_app(settings: Settings) -> Any:
    app = Celery("ictalens", set_as_current=False)
    app.conf.update(
        broker_url=settings.external_broker or f"redis+socket://{settings.broker_socket()}",
        broker_transport_options={
            "queue_order_strategy": "priority",
            "socket_connect_timeout": _PATIENCE_S,
            "socket_keepalive": True,
        },
        broker_connection_max_retries=None,
        accept_content=["json"],
        task_ignore_result=True,
        task_queues={
            task.queue: {"routing_key": task.queue} for task in (OPEN_RECORDING, ANALYSE, OVERVIEW, SEARCH, TRAIN)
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
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._spared_until = 0.0

    @cached_property
    def _app(self) -> Any:
        return celery_app(self._settings)

    def _connect(self) -> Any:
        return self._app.connection_for_write(transport_options={"max_retries": 0, "socket_timeout": _PATIENCE_S})

    def send(self, task: Task, row_id: str) -> None:
        """If the broker is down, the row still says what is to be done, and it is sent again later."""
        if (began := time.monotonic()) < self._spared_until:
            return
        try:
            with self._connect() as connection:
                arguments = [row_id, request_id()]
                self._app.send_task(task.name, arguments, queue=task.queue, connection=connection, retry=False)
        except _UNREACHABLE as error:
            # A broker that hangs must not cost each file of a batch its own wait.
            self._spared_until = time.monotonic() + 2 * (time.monotonic() - began)
            logger.warning("The broker cannot be reached (%s); %s waits.", type(error).__name__, row_id)

    def backlog(self, task: Task) -> int | None:
        """How many messages the broker holds for this task; None if it is down."""
        try:
            with self._connect() as connection:
                return int(connection.default_channel.queue_declare(task.queue).message_count)
        except _UNREACHABLE:
            return None

    def answers(self) -> bool:
        return self.backlog(ANALYSE) is not None
