"""Sending tasks by name. The broker carries only ids; the database is the record."""

import logging
from functools import cached_property
from typing import Any, NamedTuple

from celery import Celery
from kombu.exceptions import KombuError
from redis.exceptions import RedisError

from ictalens.core.settings import Settings

logger = logging.getLogger(__name__)

_UNREACHABLE = (KombuError, RedisError, OSError)


class Task(NamedTuple):
    name: str
    queue: str


OPEN_RECORDING = Task("ictalens.open_recording", "ictalens-open")
ANALYSE = Task("ictalens.analyse", "ictalens-analyse")
TRAIN = Task("ictalens.train", "ictalens-train")
OVERVIEW = Task("ictalens.overview", "ictalens-overview")


def celery_app(settings: Settings) -> Any:
    app = Celery("ictalens", set_as_current=False)
    app.conf.update(
        broker_url=settings.external_broker or f"redis+socket://{settings.broker_socket()}",
        broker_transport_options={"queue_order_strategy": "priority", "socket_connect_timeout": 2},
        broker_connection_max_retries=None,
        accept_content=["json"],
        task_ignore_result=True,
        task_queues={task.queue: {"routing_key": task.queue} for task in (OPEN_RECORDING, ANALYSE, OVERVIEW, TRAIN)},
        task_default_queue=ANALYSE.queue,
        # Together these keep a busy worker from reserving jobs that an idle one could take.
        # A message delivered twice is harmless: only one worker can claim the row.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_proc_alive_timeout=30,
    )
    return app


class Broker:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    @cached_property
    def _app(self) -> Any:
        return celery_app(self._settings)

    def _connect(self) -> Any:
        return self._app.connection_for_write(transport_options={"max_retries": 0, "socket_timeout": 2})

    def send(self, task: Task, row_id: str) -> None:
        """If the broker is down, the row still says what is to be done, and it is sent again later."""
        try:
            with self._connect() as connection:
                self._app.send_task(task.name, [row_id], queue=task.queue, connection=connection, retry=False)
        except _UNREACHABLE as error:
            logger.warning("The broker cannot be reached (%s); %s waits.", type(error).__name__, row_id)

    def is_idle(self, task: Task) -> bool:
        """Whether the broker is up and holds no message for this task."""
        try:
            with self._connect() as connection:
                return bool(connection.default_channel.queue_declare(task.queue).message_count == 0)
        except _UNREACHABLE:
            return False
