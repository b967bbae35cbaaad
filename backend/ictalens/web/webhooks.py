"""The admin's page of webhooks and their log."""

from fastapi import APIRouter, Request, Response
from sqlalchemy import func, select

from ictalens.access.accounts.guard import GuardedRoute, allow
from ictalens.core.api import Db, Paging
from ictalens.integrations.webhooks import service
from ictalens.integrations.webhooks.addresses import allowed_hosts
from ictalens.integrations.webhooks.schemas import TOPICS, DeliveryStatus
from ictalens.integrations.webhooks.tables import Delivery, Webhook
from ictalens.web.rendering import render

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)


@router.get("/admin/webhooks")
@allow("admin")
def webhooks_page(request: Request, db: Db, paging: Paging, status: DeliveryStatus | None = None) -> Response:
    """Show the webhooks and their deliveries, optionally only the deliveries with one status."""
    counts = select(Delivery.webhook_id, Delivery.status, func.count()).group_by(Delivery.webhook_id, Delivery.status)
    values = {
        "hosts": allowed_hosts(db.installation.settings),
        "topics": TOPICS,
        "webhooks": {row.id: service.present(row) for row in db.scalars(select(Webhook).order_by(Webhook.id))},
        "counts": {(webhook_id, state): count for webhook_id, state, count in db.execute(counts)},
        "page": service.delivery_log(db, paging, None, status),
        "status": status,
    }
    return render(request, "admin/webhooks.html", values)
