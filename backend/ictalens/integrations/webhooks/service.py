"""Setting webhooks, and their log."""

import base64
import secrets
from collections.abc import Sequence

from sqlalchemy import select

from ictalens.core.api import Page, Paging, given
from ictalens.core.installation import Transaction
from ictalens.core.tables import now
from ictalens.errors import ConflictError
from ictalens.integrations.webhooks.addresses import allowed_url
from ictalens.integrations.webhooks.schemas import (
    TOPICS,
    DeliveryOut,
    DeliveryStatus,
    WebhookEdit,
    WebhookIn,
    WebhookMessage,
    WebhookOut,
)
from ictalens.integrations.webhooks.tables import Delivery, Webhook

SECRET_PREFIX = "whsec_"


def create(db: Transaction, asked: WebhookIn) -> Webhook:
    webhook = Webhook(secret=SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode())
    edit(db, webhook, WebhookEdit(**dict(asked)))
    return db.insert(webhook)


def edit(db: Transaction, webhook: Webhook, asked: WebhookEdit) -> None:
    if asked.url is not None or asked.enabled:
        url = webhook.url if asked.url is None else asked.url.strip()
        webhook.url = str(allowed_url(db.installation.settings, url))
    if asked.topics:
        webhook.topics = [topic for topic in TOPICS if topic in asked.topics]
    if asked.enabled is not None:
        webhook.disabled_because = None if asked.enabled else "An admin disabled it."


def _check_enabled(webhook: Webhook) -> None:
    if webhook.disabled_because:
        raise ConflictError(f"Enable the webhook first. {webhook.disabled_because}")


def ping(db: Transaction, webhook: Webhook) -> Delivery:
    _check_enabled(webhook)
    body = WebhookMessage(type="ping", timestamp=now(), data={}).model_dump_json()
    return db.insert(Delivery(webhook_id=webhook.id, topic="ping", body=body))


def send_again(db: Transaction, delivery: Delivery) -> None:
    _check_enabled(db.find(Webhook, delivery.webhook_id))
    delivery.status, delivery.due_at = "pending", now()


def present(webhook: Webhook) -> WebhookOut:
    same = {name: getattr(webhook, name) for name in ("id", "url", "topics", "disabled_because", "created_at")}
    return WebhookOut(**same, enabled=not webhook.disabled_because)


def present_deliveries(rows: Sequence[Delivery]) -> list[DeliveryOut]:
    return [
        DeliveryOut(
            **{name: getattr(row, name) for name in ("id", "status", "due_at", "attempts")},
            webhook=row.webhook_id,
            message=WebhookMessage.model_validate_json(row.body),
        )
        for row in rows
    ]


def log(db: Transaction, paging: Paging, webhook_id: str | None, status: DeliveryStatus | None) -> Page[DeliveryOut]:
    webhook_id = db.find(Webhook, webhook_id).id if webhook_id else None
    query = select(Delivery).filter_by(**given(webhook_id=webhook_id, status=status))
    return paging.fetch(db, query, [Delivery.id], present_deliveries, newest_first=True)
