"""Conventions that all routes share: one transaction a request, clean text in, pages of items out."""

import base64
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Depends, Query, Request
from pydantic import AfterValidator, BaseModel, ConfigDict, StringConstraints
from sqlalchemy import Select, literal, tuple_
from sqlalchemy.orm import InstrumentedAttribute

from ictalens.core.installation import Installation, Row, Transaction
from ictalens.errors import InputError

API_PREFIX = "/api/v1"
Item = TypeVar("Item")


def installation_of(request: Request) -> Installation:
    installation: Installation = request.app.state.installation
    return installation


def _transaction(request: Request) -> Iterator[Transaction]:
    with installation_of(request).transaction() as db:
        request.state.db = db  # the request's audit entry goes in it too
        yield db


# With this scope the commit comes before the response, so nobody is told "saved" of something that was not.
Db = Annotated[Transaction, Depends(_transaction, scope="function")]


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError("must not hold a NUL character")
    return text


def _one_line(text: str) -> str:
    if any(ord(character) < 32 for character in text):
        raise ValueError("must be one line, with no control characters")
    return text


Prose = Annotated[str, StringConstraints(max_length=10_000), AfterValidator(_storable)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200), AfterValidator(_one_line)]


class Body(BaseModel):
    """A request's JSON. An unknown field is refused: it is likelier a typo than harmless."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = None


def _in_utc(moment: datetime) -> datetime:
    try:
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except OverflowError:
        raise ValueError("is out of range") from None


Instant = Annotated[datetime, AfterValidator(_in_utc)]
Cursor = Annotated[str | None, Query(description="The last page's `next`.")]
Limit = Annotated[int, Query(ge=1, le=1000)]
NOT_A_CURSOR = "That cursor is not from this list. Pass the last page's `next` unchanged."


def given(**filters: Any) -> dict[str, Any]:
    """Those that were asked for, as for `filter_by`."""
    return {name: value for name, value in filters.items() if value is not None}


@dataclass
class _Slicing:
    """For a list that is worked out whole, not read from a table."""

    cursor: Cursor = None
    limit: Limit = 100

    def page(self, items: Iterable[Item], **filters: Any) -> Page[Item]:
        """Of the items whose fields equal the filters that were given."""
        if not re.fullmatch(r"[0-9]{0,9}", self.cursor or ""):
            raise InputError(NOT_A_CURSOR)
        wanted, first = given(**filters).items(), int(self.cursor or 0)
        kept = [item for item in items if all(getattr(item, name) == value for name, value in wanted)]
        stop = first + self.limit
        return Page(items=kept[first:stop], next=str(stop) if stop < len(kept) else None)


@dataclass
class _Paging:
    cursor: Cursor = None
    limit: Limit = 100
    created_since: Annotated[Instant | None, Query(description="Stored then or later. UTC unless it says.")] = None
    created_before: Instant | None = None

    def fetch(
        self,
        db: Transaction,
        query: Select[Row],
        keys: Sequence[InstrumentedAttribute[Any]],
        present: Callable[[Sequence[Row]], list[Item]],
        *,
        newest_first: bool = False,
    ) -> Page[Item]:
        """The rows after the cursor, in the order of `keys`, which must end in a unique one."""
        if self.created_since:
            query = query.where(keys[-1].class_.created_at >= self.created_since)
        if self.created_before:
            query = query.where(keys[-1].class_.created_at < self.created_before)
        if self.cursor:
            position, after = tuple_(*keys), tuple_(*map(literal, self._position(keys)))
            query = query.where(position < after if newest_first else position > after)
        order = [key.desc() if newest_first else key for key in keys]
        rows = db.scalars(query.order_by(*order).limit(self.limit + 1)).all()
        cursor = None
        if len(rows) > self.limit:
            last = [getattr(rows[self.limit - 1], key.key) for key in keys]
            cursor = base64.urlsafe_b64encode(json.dumps(last).encode()).decode().rstrip("=")
        return Page(items=present(rows[: self.limit]), next=cursor)

    def _position(self, keys: Sequence[InstrumentedAttribute[Any]]) -> list[Any]:
        try:
            values = json.loads(base64.urlsafe_b64decode(f"{self.cursor}=="))
            return [_key_value(key.type.python_type, value) for key, value in zip(keys, values, strict=True)]
        except (ValueError, TypeError, OverflowError, RecursionError):
            raise InputError(NOT_A_CURSOR) from None


def _key_value(kind: type, value: Any) -> float | str:
    """Check one value of a cursor: a time in seconds, a sequence number or an id."""
    if kind is int and not 0 <= value < 2**31:
        raise ValueError("not a sequence number")
    return bytes.fromhex(value).hex() if kind is str else kind(value)


Paging = Annotated[_Paging, Depends()]
Slicing = Annotated[_Slicing, Depends()]


def attachment(file_name: str) -> dict[str, str]:
    """Headers that save a response. The name is always one of ours, made of ids."""
    return {"Content-Disposition": f'attachment; filename="{file_name}"'}
