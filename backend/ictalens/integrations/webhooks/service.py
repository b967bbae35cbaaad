"""Creating, editing and testing webhooks, and listing their deliveries."""

import base64
import secrets
from collections.abc import Sequence

from sqlalchemy import select

from ictalens.core.api import Page, Paging, without_none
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
_SECRET_BYTES = 32


def create(db: Transaction, request: WebhookIn) -> Webhook:
    """Store a new webhook with a random signing secret."""
    webhook = Webhook(secret=SECRET_PREFIX + base64.b64encode(secrets.token_bytes(_SECRET_BYTES)).decode())
    edit(db, webhook, WebhookEdit(**dict(request)))
    return db.insert(webhook)


def edit(db: Transaction, webhook: Webhook, changes: WebhookEdit) -> None:
    """Apply the changes to a webhook. Its URL is checked whenever it is set, or the webhook is enabled."""
    if changes.url is not None or changes.enabled:
        url = webhook.url if changes.url is None else changes.url.strip()
        webhook.url = str(allowed_url(db.installation.settings, url))
    if changes.topics:
        webhook.topics = [topic for topic in TOPICS if topic in changes.topics]
    if changes.enabled is not None:
        webhook.disabled_because = None if changes.enabled else "An admin disabled it."


def _check_enabled(webhook: Webhook) -> None:
    """Raise `ConflictError` if the webhook is disabled."""
    if webhook.disabled_because:
        raise ConflictError(f"Enable the webhook first. {webhook.disabled_because}")


def ping(db: Transaction, webhook: Webhook) -> Delivery:
    """Queue a test message with no data."""
    _check_enabled(webhook)
    body = WebhookMessage(type="ping", timestamp=now(), data={}).model_dump_json()
    return db.insert(Delivery(webhook_id=webhook.id, topic="ping", body=body))


def send_again(db: Transaction, delivery: Delivery) -> None:
    """Make a delivery due now, whatever its status."""
    _check_enabled(db.find(Webhook, delivery.webhook_id))
    delivery.status, delivery.due_at = "pending", now()


def present(webhook: Webhook) -> WebhookOut:
    """Return a webhook as the API shows it, without its secret."""
    copied = {name: getattr(webhook, name) for name in ("id", "url", "topics", "disabled_because", "created_at")}
    return WebhookOut(**copied, enabled=not webhook.disabled_because)


def present_deliveries(rows: Sequence[Delivery]) -> list[DeliveryOut]:
    """Return deliveries as the API shows them."""
    return [
        DeliveryOut(
            **{name: getattr(row, name) for name in ("id", "status", "due_at", "attempts")},
            webhook=row.webhook_id,
            message=WebhookMessage.model_validate_json(row.body),
        )
        for row in rows
    ]


def delivery_log(
    db: Transaction, paging: Paging, webhook_id: str | None, status: DeliveryStatus | None
) -> Page[DeliveryOut]:
    """Return one page of deliveries, newest first, optionally only those of one webhook or status."""
    webhook_id = db.find(Webhook, webhook_id).id if webhook_id else None
    query = select(Delivery).filter_by(**without_none(webhook_id=webhook_id, status=status))
    return paging.fetch(db, query, [Delivery.id], present_deliveries, newest_first=True)
