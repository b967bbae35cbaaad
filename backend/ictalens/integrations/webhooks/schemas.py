"""The API's models for webhooks, their messages and their deliveries."""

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
    """A new webhook: where to send messages, and on which topics."""

    url: Url
    topics: Topics = Field(list(TOPICS))


class WebhookEdit(Body):
    """Changes to a webhook. A field that is left out stays as it is."""

    url: Url | None = None
    topics: Topics | None = None
    enabled: bool | None = Field(None, description="A disabled webhook is given no new messages.")


class WebhookOut(BaseModel):
    """A webhook, without its secret."""

    id: str
    url: str
    topics: list[Topic]
    enabled: bool
    disabled_because: str | None
    created_at: datetime


class NewWebhook(WebhookOut):
    """A webhook that has just been created, with its secret."""

    secret: str = Field(description="For the receiver to verify messages with. It is shown only now.")


class WebhookMessage(BaseModel):
    """The body that is sent to a webhook. It holds only ids, which the receiver looks up through the API."""

    type: Topic | Literal["ping"]
    timestamp: datetime = Field(description="When it happened, not when it was sent.")
    data: dict[str, str | int] = Field(
        description="Ictalens ids: `recording` and `patient`; and `run`, `event` or the number of the `signature`."
    )


class Attempt(BaseModel):
    """One attempt to send a message. `error` is null if it succeeded."""

    at: datetime
    http_status: int | None = Field(description="Null if there was no answer.")
    error: str | None


class DeliveryOut(BaseModel):
    """One message to one webhook, with every attempt to send it."""

    id: str = Field(description="Sent as `webhook-id`, the same on every attempt.")
    webhook: str
    message: WebhookMessage
    status: DeliveryStatus
    due_at: datetime | None
    attempts: list[Attempt]
