"""API routes for managing webhooks and reading their log of deliveries."""

from sqlalchemy import select

from ictalens.access.accounts.guard import allow, api_router
from ictalens.core.api import Db, Page, Paging
from ictalens.integrations.webhooks import service
from ictalens.integrations.webhooks.schemas import (
    DeliveryOut,
    DeliveryStatus,
    NewWebhook,
    WebhookEdit,
    WebhookIn,
    WebhookOut,
)
from ictalens.integrations.webhooks.tables import Delivery, Webhook

router = api_router("webhooks")


@router.get("/webhooks")
@allow("admin")
def list_webhooks(db: Db, paging: Paging, enabled: bool | None = None) -> Page[WebhookOut]:
    """List the webhooks, oldest first."""
    query = select(Webhook)
    if enabled is not None:
        query = query.where(Webhook.disabled_because.is_(None) == enabled)
    return paging.fetch(db, query, [Webhook.id], lambda rows: list(map(service.present, rows)))


@router.post("/webhooks", status_code=201)
@allow("admin")
def create_webhook(body: WebhookIn, db: Db) -> NewWebhook:
    """Create a webhook. Only this answer shows the secret that its messages are signed with."""
    webhook = service.create(db, body)
    return NewWebhook(**dict(service.present(webhook)), secret=webhook.secret)


@router.get("/webhooks/deliveries")
@allow("admin")
def list_deliveries(
    db: Db, paging: Paging, webhook: str | None = None, status: DeliveryStatus | None = None
) -> Page[DeliveryOut]:
    """List the deliveries of messages, with their attempts, newest first."""
    return service.delivery_log(db, paging, webhook, status)


@router.post("/webhooks/deliveries/{delivery_id}/retry", status_code=202)
@allow("admin")
def retry_delivery(delivery_id: str, db: Db) -> DeliveryOut:
    """Send a message again now, under the same id, whether it is pending, delivered or failed."""
    delivery = db.find(Delivery, delivery_id)
    service.send_again(db, delivery)
    return service.present_deliveries([delivery])[0]


@router.get("/webhooks/{webhook_id}")
@allow("admin")
def read_webhook(webhook_id: str, db: Db) -> WebhookOut:
    """Return a webhook, without its secret."""
    return service.present(db.find(Webhook, webhook_id))


@router.patch("/webhooks/{webhook_id}")
@allow("admin")
def edit_webhook(webhook_id: str, body: WebhookEdit, db: Db) -> WebhookOut:
    """Change a webhook's URL or topics, or enable or disable it."""
    webhook = db.find(Webhook, webhook_id)
    service.edit(db, webhook, body)
    return service.present(webhook)


@router.delete("/webhooks/{webhook_id}", status_code=204)
@allow("admin")
def remove_webhook(webhook_id: str, db: Db) -> None:
    """Delete a webhook, with its log of deliveries and any messages that are still pending."""
    db.delete(db.find(Webhook, webhook_id))


@router.post("/webhooks/{webhook_id}/ping", status_code=202)
@allow("admin")
def ping_webhook(webhook_id: str, db: Db) -> DeliveryOut:
    """Send a message with no data, to test the receiver."""
    return service.present_deliveries([service.ping(db, db.find(Webhook, webhook_id))])[0]
