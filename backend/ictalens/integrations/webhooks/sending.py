"""Signing and sending. The server does it, not a worker, so a long analysis or a dead broker delays no message."""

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

PATIENCE_S = 15.0
_ROUND_S = 1.0
_AFTER_FAILURE_S = 10.0


def _headers(webhook: Webhook, delivery: Delivery) -> dict[str, str]:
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
def _system_trust() -> ssl.SSLContext:
    """Where a hospital installs its own authority."""
    return ssl.create_default_context()


async def send(settings: Settings, webhook: Webhook, delivery: Delivery) -> tuple[Attempt, int]:
    """With the seconds that the receiver asks us to wait. Its answer's body is never read."""
    attempt = Attempt(at=now(), http_status=None, error=None)
    try:
        url = allowed_url(settings, webhook.url)  # the list may have changed since the webhook was set
        request = httpx.Request("POST", url, headers=_headers(webhook, delivery), content=delivery.body)
        # A bare transport follows no redirect, uses no proxy and logs no address.
        async with asyncio.timeout(PATIENCE_S), httpx.AsyncHTTPTransport(_system_trust()) as transport:
            response = await transport.handle_async_request(request)
            await response.aclose()
    except InputError as refusal:
        attempt.error = str(refusal)
    except TimeoutError:
        attempt.error = f"No answer within {PATIENCE_S:g} s."
    except (httpx.TransportError, OSError) as error:
        attempt.error = f"No answer: {str(error)[:200] or type(error).__name__}"
    else:
        attempt.http_status = response.status_code
        attempt.error = None if response.is_success else f"The receiver answered {response.status_code}."
        if re.fullmatch(r"[0-9]{1,9}", asked_s := response.headers.get("retry-after", "")):
            return attempt, int(asked_s)
    return attempt, 0


class _Sender:
    def __init__(self, installation: Installation) -> None:
        self._installation = installation
        #: One for each webhook, so that a slow receiver holds up only its own messages.
        self._busy: dict[str, asyncio.Task[None]] = {}

    async def _call(self, step: Callable[..., Result], *arguments: object) -> Result:
        def transact() -> Result:
            with self._installation.transaction() as db:
                return step(db, *arguments)

        return await asyncio.to_thread(transact)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as group:
            while True:
                try:
                    for webhook_id in set(await self._call(_look)) - set(self._busy):
                        self._busy[webhook_id] = group.create_task(self._serve(webhook_id))
                except Exception:
                    logger.exception("The outbox could not be read, and will be tried again.")
                    await asyncio.sleep(_AFTER_FAILURE_S)
                await asyncio.sleep(_ROUND_S)

    async def _serve(self, webhook_id: str) -> None:
        try:
            while taken := await self._call(queue.take_next, webhook_id):
                webhook, delivery = taken
                await self._call(queue.record, delivery.id, *await send(self._installation.settings, webhook, delivery))
        except Exception:
            logger.exception("A message to the webhook %s will be tried again.", webhook_id)
        finally:
            del self._busy[webhook_id]


def _look(db: Transaction) -> list[str]:
    queue.hand_out(db)
    return queue.webhooks_with_work(db)


@asynccontextmanager
async def sending_webhooks(installation: Installation) -> AsyncIterator[None]:
    task = asyncio.create_task(_Sender(installation).run())
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
