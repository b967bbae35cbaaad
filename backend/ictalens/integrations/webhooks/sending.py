"""Signing and sending webhook messages.

The server does this, not a worker, so that a long analysis or a dead broker delays no message.
"""

import asyncio
import base64
import hmac
import logging
import re
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import cache
from typing import TypeVar

import httpx

from ictalens import __version__
from ictalens.core.installation import Installation, Transaction
from ictalens.core.settings import Settings
from ictalens.core.tables import now
from ictalens.errors import InputError
from ictalens.integrations.webhooks import queue
from ictalens.integrations.webhooks.addresses import allowed_url
from ictalens.integrations.webhooks.schemas import Attempt
from ictalens.integrations.webhooks.service import SECRET_PREFIX
from ictalens.integrations.webhooks.tables import Delivery, Webhook

logger = logging.getLogger(__name__)
Result = TypeVar("Result")

#: How long a receiver has to answer.
TIMEOUT_S = 15.0
_POLL_INTERVAL_S = 1.0
_PAUSE_AFTER_FAILURE_S = 10.0


def _headers(webhook: Webhook, delivery: Delivery) -> dict[str, str]:
    """Return a delivery's HTTP headers, with the HMAC-SHA256 signature that Standard Webhooks specifies."""
    key, timestamp = base64.b64decode(webhook.secret.removeprefix(SECRET_PREFIX)), str(int(now().timestamp()))
    signature = hmac.digest(key, f"{delivery.id}.{timestamp}.{delivery.body}".encode(), "sha256")
    return {
        "content-type": "application/json",
        "user-agent": f"Ictalens/{__version__}",
        "webhook-id": delivery.id,
        "webhook-timestamp": timestamp,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }


@cache
def _ssl_context() -> ssl.SSLContext:
    """Return a TLS context that trusts the system's certificates, where a hospital installs its own authority."""
    return ssl.create_default_context()


async def send(settings: Settings, webhook: Webhook, delivery: Delivery) -> tuple[Attempt, int]:
    """Try once to send a delivery. Return the attempt, and the receiver's `Retry-After` in seconds, or 0.

    The body of the answer is never read.
    """
    attempt = Attempt(at=now(), http_status=None, error=None)
    try:
        url = allowed_url(settings, webhook.url)  # the list may have changed since the webhook was set
        request = httpx.Request("POST", url, headers=_headers(webhook, delivery), content=delivery.body)
        # A bare transport follows no redirect, uses no proxy and logs no address.
        async with asyncio.timeout(TIMEOUT_S), httpx.AsyncHTTPTransport(_ssl_context()) as transport:
            response = await transport.handle_async_request(request)
            await response.aclose()
    except InputError as refusal:
        attempt.error = str(refusal)
    except TimeoutError:
        attempt.error = f"No answer within {TIMEOUT_S:g} s."
    except (httpx.TransportError, OSError) as error:
        attempt.error = f"No answer: {str(error)[:200] or type(error).__name__}"
    else:
        attempt.http_status = response.status_code
        attempt.error = None if response.is_success else f"The receiver answered {response.status_code}."
        if re.fullmatch(r"[0-9]{1,9}", retry_after := response.headers.get("retry-after", "")):
            return attempt, int(retry_after)
    return attempt, 0


class _Sender:
    """The server's background loop, which sends every delivery that is due."""

    def __init__(self, installation: Installation) -> None:
        self._installation = installation
        #: One task for each webhook that is being sent to, so that a slow receiver holds up only its own messages.
        self._tasks: dict[str, asyncio.Task[None]] = {}

    async def _in_transaction(self, step: Callable[..., Result], *arguments: object) -> Result:
        """Call `step(db, *arguments)` in its own transaction, on a thread so that the event loop is not blocked."""

        def transact() -> Result:
            with self._installation.transaction() as db:
                return step(db, *arguments)

        return await asyncio.to_thread(transact)

    async def run(self) -> None:
        """Poll the outbox until cancelled, starting a task for each webhook that has deliveries due."""
        async with asyncio.TaskGroup() as group:
            while True:
                try:
                    for webhook_id in set(await self._in_transaction(_poll_outbox)) - set(self._tasks):
                        self._tasks[webhook_id] = group.create_task(self._send_due(webhook_id))
                except Exception:
                    logger.exception("The outbox could not be read, and will be tried again.")
                    await asyncio.sleep(_PAUSE_AFTER_FAILURE_S)
                await asyncio.sleep(_POLL_INTERVAL_S)

    async def _send_due(self, webhook_id: str) -> None:
        """Send one webhook's due deliveries, one at a time, until none is left."""
        try:
            while taken := await self._in_transaction(queue.take_next, webhook_id):
                webhook, delivery = taken
                attempt, retry_after_s = await send(self._installation.settings, webhook, delivery)
                await self._in_transaction(queue.record_attempt, delivery.id, attempt, retry_after_s)
        except Exception:
            logger.exception("A message to the webhook %s will be tried again.", webhook_id)
        finally:
            del self._tasks[webhook_id]


def _poll_outbox(db: Transaction) -> list[str]:
    """Turn the outbox's notices into deliveries, and return the ids of the webhooks that have any due."""
    queue.create_deliveries(db)
    return queue.webhooks_with_work(db)


@asynccontextmanager
async def sending_webhooks(installation: Installation) -> AsyncIterator[None]:
    """Send webhook messages in the background for as long as the context is open."""
    task = asyncio.create_task(_Sender(installation).run())
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
