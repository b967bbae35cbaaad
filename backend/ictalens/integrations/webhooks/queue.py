"""The delivery queue: turning the outbox's notices into deliveries, and scheduling each attempt.

A notice records one change, such as a report being signed. A delivery is the message about it to one webhook. Any
number of servers may work on the queue at once.
"""

import random
from datetime import timedelta

from sqlalchemy import ColumnElement, delete, select, update

from ictalens.clinic.recordings.tables import Recording
from ictalens.core.installation import Transaction
from ictalens.core.outbox import Notice
from ictalens.core.tables import now
from ictalens.integrations.webhooks.schemas import Attempt, WebhookMessage
from ictalens.integrations.webhooks.tables import Delivery, Webhook

#: The wait after each failure: a little over three days in all.
BACK_OFF_S = (5, 30, 300, 1800, *(3600 * hours for hours in (2, 5, 10, 14, 20, 24)))
#: A message whose sender has not reported after this long is sent again.
_LEASE = timedelta(seconds=60)
_LOG_KEPT_FOR = timedelta(days=30)
_NOTICES_AT_ONCE = 500
_HTTP_GONE = 410
#: Each wait is stretched by a random factor up to this, so that retries spread out.
_MAX_JITTER = 1.1

_IS_ENABLED = Webhook.disabled_because.is_(None)


def create_deliveries(db: Transaction) -> None:
    """Take a batch of notices from the outbox, and create a delivery for each enabled webhook that wants the topic."""
    waiting = select(Notice.id, Recording.patient_id).join(Recording).order_by(Notice.id).limit(_NOTICES_AT_ONCE)
    if not (patients := dict(db.execute(waiting).all())):
        return
    # Only the server that deletes a notice creates its deliveries.
    notices = db.scalars(delete(Notice).where(Notice.id.in_(patients)).returning(Notice)).all()
    webhooks = db.scalars(select(Webhook).where(_IS_ENABLED)).all()
    for notice in sorted(notices, key=lambda notice: notice.id):
        data = {"recording": notice.recording_id, "patient": patients[notice.id]} | notice.ids
        message = WebhookMessage.model_validate({"type": notice.topic, "timestamp": notice.created_at, "data": data})
        columns = {"recording_id": notice.recording_id, "topic": notice.topic, "body": message.model_dump_json()}
        db.add_all(Delivery(webhook_id=webhook.id, **columns) for webhook in webhooks if notice.topic in webhook.topics)


def _is_due() -> ColumnElement[bool]:
    """Return the SQL condition that a delivery is due now."""
    return Delivery.due_at <= now()


def webhooks_with_work(db: Transaction) -> list[str]:
    """Return the ids of the enabled webhooks that have a delivery due."""
    return list(db.scalars(select(Delivery.webhook_id).join(Webhook).where(_is_due(), _IS_ENABLED).distinct()))


def take_next(db: Transaction, webhook_id: str) -> tuple[Webhook, Delivery] | None:
    """Lease a webhook's oldest due delivery, so that no other server sends it.

    Return None if none is due, or if another server took it first.
    """
    due = select(Webhook, Delivery).join(Delivery).where(Webhook.id == webhook_id, _is_due(), _IS_ENABLED)
    if row := db.execute(due.order_by(Delivery.id).limit(1)).first():
        webhook, delivery = row
        lease = update(Delivery).where(Delivery.id == delivery.id, _is_due()).values(due_at=now() + _LEASE)
        if db.scalar(lease.returning(Delivery.id)):
            return webhook, delivery
    return None


def record_attempt(db: Transaction, delivery_id: str, attempt: Attempt, retry_after_s: int) -> None:
    """Store an attempt, and mark its delivery as delivered, failed, or due again after a wait.

    The wait is from `BACK_OFF_S`, and the delivery fails once those are used up. `retry_after_s`, the receiver's
    `Retry-After`, can lengthen a wait to a day at most. An answer of 410 Gone fails the delivery at once, and disables
    the webhook.
    """
    if (delivery := db.get(Delivery, delivery_id, with_for_update=True)) is None:
        return  # its webhook was removed meanwhile, or its patient erased
    failures = len(delivery.attempts)
    delivery.attempts = [*delivery.attempts, attempt.model_dump(mode="json")]
    if attempt.error is None:
        delivery.status, delivery.due_at = "delivered", None
    elif attempt.http_status == _HTTP_GONE or failures >= len(BACK_OFF_S):
        delivery.status, delivery.due_at = "failed", None
    else:
        wait_s = max(BACK_OFF_S[failures] * random.uniform(1, _MAX_JITTER), min(retry_after_s, BACK_OFF_S[-1]))
        delivery.status, delivery.due_at = "pending", now() + timedelta(seconds=wait_s)
    if attempt.http_status == _HTTP_GONE:
        db.find(Webhook, delivery.webhook_id).disabled_because = "The receiver answered 410 Gone."


def discard_old_deliveries(db: Transaction) -> None:
    """Delete the deliveries that are older than `_LOG_KEPT_FOR`, unless they are still pending."""
    is_old = (Delivery.created_at < now() - _LOG_KEPT_FOR) & (Delivery.status != "pending")
    if db.scalar(select(Delivery.id).where(is_old).limit(1)):
        db.execute(delete(Delivery).where(is_old))
