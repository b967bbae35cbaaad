from datetime import datetime
from typing import Annotated, Literal, get_args

from pydantic import BaseModel, Field

from ictalens.core.api import Body
from ictalens.core.outbox import Topic

TOPICS: tuple[Topic, ...] = get_args(Topic)
DeliveryStatus = Literal["pending", "delivered", "failed"]
Url = Annotated[str, Field(max_length=2000, description="Its host must be in `ICTALENS_WEBHOOK_HOSTS`.")]
Topics = Annotated[list[Topic], Field(min_length=1)]


class WebhookIn(Body):
    url: Url
    topics: Topics = Field(list(TOPICS))


class WebhookEdit(Body):
    url: Url | None = None
    topics: Topics | None = None
    enabled: bool | None = Field(None, description="A disabled webhook is given no new messages.")


class WebhookOut(BaseModel):
    id: str
    url: str
    topics: list[Topic]
    enabled: bool
    disabled_because: str | None
    created_at: datetime


class NewWebhook(WebhookOut):
    secret: str = Field(description="For the receiver to verify messages with. It is shown only now.")


class WebhookMessage(BaseModel):
    type: Topic | Literal["ping"]
    timestamp: datetime = Field(description="When it happened, not when it was sent.")
    data: dict[str, str | int] = Field(
        description="Our own ids: `recording` and `patient`; and `run`, `event` or the number of the `signature`."
    )


class Attempt(BaseModel):
    at: datetime
    http_status: int | None = Field(description="Null if there was no answer.")
    error: str | None


class DeliveryOut(BaseModel):
    id: str = Field(description="Sent as `webhook-id`, the same on every attempt.")
    webhook: str
    message: WebhookMessage
    status: DeliveryStatus
    due_at: datetime | None
    attempts: list[Attempt]
