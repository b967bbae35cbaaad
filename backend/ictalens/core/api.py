"""What all API routes share: one transaction a request, validated text and times, and pagination of lists."""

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
_DEFAULT_LIMIT = 100
_SQL_INTEGER_LIMIT = 2**31


def installation_of(request: Request) -> Installation:
    """Return the installation that is serving a request."""
    installation: Installation = request.app.state.installation
    return installation


def _transaction(request: Request) -> Iterator[Transaction]:
    """Yield the request's one transaction."""
    with installation_of(request).transaction() as db:
        request.state.db = db  # the request's audit entry goes in it too
        yield db


# With this scope the commit comes before the response, so nobody is told "saved" of something that was not.
Db = Annotated[Transaction, Depends(_transaction, scope="function")]


def _storable(text: str) -> str:
    """Refuse text with a NUL character, which Postgres cannot store."""
    if "\0" in text:
        raise ValueError("must not hold a NUL character")
    return text


def _one_line(text: str) -> str:
    """Refuse text with a line break or another control character."""
    if any(ord(character) < ord(" ") for character in text):
        raise ValueError("must be one line, with no control characters")
    return text


#: Free text, which may be empty or have several lines.
Prose = Annotated[str, StringConstraints(max_length=10_000), AfterValidator(_storable)]
#: One short line of text, never empty.
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200), AfterValidator(_one_line)]


class Body(BaseModel):
    """The base of every JSON request body. An unknown field is refused: it is more likely a typo than harmless."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Page(BaseModel, Generic[Item]):
    """One page of a paginated list. Pass `next` as `cursor` to get the following page; it is null on the last."""

    items: list[Item]
    next: str | None = None


def _in_utc(moment: datetime) -> datetime:
    """Convert a time to UTC. One with no time zone is taken to be in UTC already."""
    try:
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except OverflowError:
        raise ValueError("is out of range") from None


Instant = Annotated[datetime, AfterValidator(_in_utc)]
Cursor = Annotated[str | None, Query(description="For pagination: the `next` of the previous response.")]
Limit = Annotated[int, Query(ge=1, le=1000)]
NOT_A_CURSOR = "That cursor is not from this list. Pass the last page's `next` unchanged."


def without_none(**filters: Any) -> dict[str, Any]:
    """Return the filters that are not None, ready for `filter_by`."""
    return {name: value for name, value in filters.items() if value is not None}


@dataclass
class _Slicing:
    """The pagination parameters of a list that is computed whole, not read from a table. The cursor is an offset."""

    cursor: Cursor = None
    limit: Limit = _DEFAULT_LIMIT

    def page(self, items: Iterable[Item], **filters: Any) -> Page[Item]:
        """Return the requested page of the items whose attributes equal every filter that is not None."""
        if not re.fullmatch(r"[0-9]{0,9}", self.cursor or ""):
            raise InputError(NOT_A_CURSOR)
        wanted, first = without_none(**filters).items(), int(self.cursor or 0)
        kept = [item for item in items if all(getattr(item, name) == value for name, value in wanted)]
        stop = first + self.limit
        return Page(items=kept[first:stop], next=str(stop) if stop < len(kept) else None)


@dataclass
class _Paging:
    """The pagination parameters of a list that is read from a table. The cursor encodes the last row's sort keys."""

    cursor: Cursor = None
    limit: Limit = _DEFAULT_LIMIT
    created_since: Annotated[Instant | None, Query(description="Stored then or later. UTC by default.")] = None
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
        """Return the page of rows after the cursor, turned into items by `present`.

        Rows are sorted by `keys`, the last of which must be unique.
        """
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
        """Decode the cursor into a value for each sort key, or raise `InputError`."""
        try:
            values = json.loads(base64.urlsafe_b64decode(f"{self.cursor}=="))
            return [_key_value(key.type.python_type, value) for key, value in zip(keys, values, strict=True)]
        except (ValueError, TypeError, OverflowError, RecursionError):
            raise InputError(NOT_A_CURSOR) from None


def _key_value(key_type: type, value: Any) -> float | str:
    """Check and convert one value of a cursor: a time in seconds, a sequence number or an id."""
    if key_type is int and not 0 <= value < _SQL_INTEGER_LIMIT:
        raise ValueError("not a sequence number")
    return bytes.fromhex(value).hex() if key_type is str else key_type(value)


Paging = Annotated[_Paging, Depends()]
Slicing = Annotated[_Slicing, Depends()]


def attachment(file_name: str) -> dict[str, str]:
    """Return the headers that make a browser save a response as a file.

    The name is not escaped, so it must be one of our own, made of ids.
    """
    return {"Content-Disposition": f'attachment; filename="{file_name}"'}
