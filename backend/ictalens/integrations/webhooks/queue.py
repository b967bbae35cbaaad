"""From the outbox to each webhook's deliveries, and when each is tried. Any number of servers may do this at once."""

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
_HANDED_OUT_AT_ONCE = 500
_GONE = 410

_IS_ENABLED = Webhook.disabled_because.is_(None)


def hand_out(db: Transaction) -> None:
    waiting = select(Notice.id, Recording.patient_id).join(Recording).order_by(Notice.id).limit(_HANDED_OUT_AT_ONCE)
    if not (patients := dict(db.execute(waiting).all())):
        return
    # Whoever deletes a notice hands it out.
    notices = db.scalars(delete(Notice).where(Notice.id.in_(patients)).returning(Notice)).all()
    webhooks = db.scalars(select(Webhook).where(_IS_ENABLED)).all()
    for notice in sorted(notices, key=lambda each: each.id):
        data = {"recording": notice.recording_id, "patient": patients[notice.id]} | notice.ids
        message = WebhookMessage.model_validate({"type": notice.topic, "timestamp": notice.created_at, "data": data})
        about = {"recording_id": notice.recording_id, "topic": notice.topic, "body": message.model_dump_json()}
        db.add_all(Delivery(webhook_id=each.id, **about) for each in webhooks if notice.topic in each.topics)


def _is_due() -> ColumnElement[bool]:
    return Delivery.due_at <= now()


def webhooks_with_work(db: Transaction) -> list[str]:
    return list(db.scalars(select(Delivery.webhook_id).join(Webhook).where(_is_due(), _IS_ENABLED).distinct()))


def take_next(db: Transaction, webhook_id: str) -> tuple[Webhook, Delivery] | None:
    due = select(Webhook, Delivery).join(Delivery).where(Webhook.id == webhook_id, _is_due(), _IS_ENABLED)
    if found := db.execute(due.order_by(Delivery.id).limit(1)).first():
        webhook, delivery = found
        lease = update(Delivery).where(Delivery.id == delivery.id, _is_due()).values(due_at=now() + _LEASE)
        if db.scalar(lease.returning(Delivery.id)):
            return webhook, delivery
    return None


def record(db: Transaction, delivery_id: str, attempt: Attempt, asked_wait_s: int) -> None:
    """`asked_wait_s` is the receiver's `Retry-After`."""
    if (delivery := db.get(Delivery, delivery_id, with_for_update=True)) is None:
        return  # its webhook was removed meanwhile, or its patient erased
    failures = len(delivery.attempts)
    delivery.attempts = [*delivery.attempts, attempt.model_dump(mode="json")]
    if attempt.error is None:
        delivery.status, delivery.due_at = "delivered", None
    elif attempt.http_status == _GONE or failures >= len(BACK_OFF_S):
        delivery.status, delivery.due_at = "failed", None
    else:
        wait_s = max(BACK_OFF_S[failures] * random.uniform(1, 1.1), min(asked_wait_s, BACK_OFF_S[-1]))
        delivery.status, delivery.due_at = "pending", now() + timedelta(seconds=wait_s)
    if attempt.http_status == _GONE:
        db.find(Webhook, delivery.webhook_id).disabled_because = "The receiver answered 410 Gone."


def discard_old_deliveries(db: Transaction) -> None:
    is_old = (Delivery.created_at < now() - _LOG_KEPT_FOR) & (Delivery.status != "pending")
    if db.scalar(select(Delivery.id).where(is_old).limit(1)):
        db.execute(delete(Delivery).where(is_old))
