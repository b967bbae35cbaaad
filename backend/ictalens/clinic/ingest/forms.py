"""Multipart forms, streamed to the data folder.

FastAPI's own `UploadFile` would take the whole body into the system's temporary folder, with no limit, before
anyone had been authenticated.
"""

import shutil
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ValidationError
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from ictalens.core.api import installation_of
from ictalens.core.installation import Installation
from ictalens.core.tables import new_id
from ictalens.eeg.formats.sources import Source, base_name
from ictalens.eeg.limits import MAX_FILES
from ictalens.eeg.text import decode_field
from ictalens.errors import DiskFullError, InputError, TooLargeError, describe_invalid

Fields = TypeVar("Fields", bound=BaseModel)

_MAX_FIELD_BYTES = 10_000
_MAX_FILE_NAME_CHARACTERS = 255
#: How much of a field's name an error message repeats.
_QUOTED_CHARACTERS = 40
#: What a form may hold besides its files: boundaries, part headers and text fields.
_FORM_OVERHEAD_BYTES = 200_000


def clean_file_name(raw: bytes) -> str:
    """Return a client's file name without folders or unprintable characters. A long one keeps its end."""
    name = "".join(character for character in base_name(decode_field(raw)) if character.isprintable())
    return name[-_MAX_FILE_NAME_CHARACTERS:] or "unnamed"


def check_room(installation: Installation, size_bytes: int, *, most_bytes: int) -> None:
    """Raise if an upload of this size is over the limit, or would not fit on the disk."""
    if size_bytes > most_bytes:
        raise TooLargeError(f"The upload is {size_bytes:,} bytes or more; the limit is {most_bytes:,}.")
    DiskFullError.check(needed_bytes=size_bytes, free_bytes=shutil.disk_usage(installation.folder()).free)


@dataclass
class Form:
    """A received form: its files, which are on disk, and its text fields by name."""

    sources: list[Source] = field(default_factory=list)
    texts: dict[str, str] = field(default_factory=dict)

    def fields(self, model: type[Fields]) -> Fields:
        """Return the non-empty text fields as a `model`. Raise `InputError` if they are invalid or no file came."""
        if not self.sources:
            raise InputError(
                "The form has no file. Send it in a part called `file`, as in curl -F file=@recording.edf."
            )
        try:
            return model.model_validate({name: text for name, text in self.texts.items() if text})
        except ValidationError as error:
            raise InputError(describe_invalid(error.errors())) from None


def form_schema(model: type[BaseModel]) -> dict[str, Any]:
    """Return the OpenAPI request body of a form with files and the model's fields.

    FastAPI cannot see a body that a route reads itself.
    """
    schema = model.model_json_schema()
    schema["properties"]["file"] = {"type": "array", "items": {"type": "string", "format": "binary"}}
    schema["required"] = ["file", *schema.get("required", [])]
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}}


@asynccontextmanager
async def receive_form(request: Request, *, most_bytes: int) -> AsyncIterator[Form]:
    """Stream a request's multipart form to disk, and yield it. Its files are deleted when the block ends."""
    installation = installation_of(request)
    media_type, options = parse_options_header(request.headers.get("content-type"))
    if media_type.lower() != b"multipart/form-data" or not options.get(b"boundary"):
        raise InputError("Send this as multipart/form-data, as curl -F does.")
    declared_bytes = int(request.headers.get("content-length", 0))
    check_room(installation, max(declared_bytes - _FORM_OVERHEAD_BYTES, 0), most_bytes=most_bytes)
    folder = installation.folder("incoming", f"form-{new_id()}")
    try:
        with _Receiver(folder, most_bytes).parsing(options[b"boundary"]) as (parser, form):
            async for piece in request.stream():
                await run_in_threadpool(parser.write, piece)
        yield form
    finally:
        shutil.rmtree(folder, ignore_errors=True)


class _Receiver:
    """The multipart parser's callbacks, which write file parts to a folder and collect text parts, within limits."""

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self._folder, self._bytes_left = folder, most_bytes
        self._most_bytes = most_bytes
        self._form = Form()
        self._headers = bytearray()
        self._text = bytearray()
        self._part_name = ""
        self._file: BinaryIO | None = None
        self._parts = 0
        self._ended = False

    @contextmanager
    def parsing(self, boundary: bytes) -> Iterator[tuple[MultipartParser, Form]]:
        """Yield a parser and the form that it fills. Raise `InputError` if the form is malformed or cut off."""
        try:
            parser = MultipartParser(
                boundary,
                {
                    "on_header_field": self._on_header,
                    "on_header_value": self._on_header,
                    "on_header_end": lambda: self._headers.extend(b"\n"),
                    "on_headers_finished": self._on_part_begin,
                    "on_part_data": self._on_data,
                    "on_part_end": self._on_part_end,
                    "on_end": self._on_end,
                },
            )
            yield parser, self._form
        except FormParserError as error:
            raise InputError(f"The multipart form is malformed: {error}") from None
        finally:
            if self._file:
                self._file.close()
        if not self._ended:
            raise InputError("The upload was cut off before its end, and nothing was stored.")

    def _on_header(self, data: bytes, start: int, end: int) -> None:
        """Collect a piece of a header's name or value. The two are joined with nothing between them."""
        self._headers += data[start:end]
        if len(self._headers) > _MAX_FIELD_BYTES:
            raise InputError("The multipart form is malformed: a part's headers are too long.")

    def _on_part_begin(self) -> None:
        """Read a part's name from its headers and, if it is a file, open a file to write it to."""
        self._parts += 1
        if self._parts > MAX_FILES:
            raise TooLargeError(f"A form may have at most {MAX_FILES} parts.")
        header = b"content-disposition"
        disposition = next((line for line in self._headers.split(b"\n") if line.lower().startswith(header)), b"")
        _, options = parse_options_header(bytes(disposition[len(header) :]))
        self._part_name = decode_field(options.get(b"name", b""))
        self._headers.clear()
        if b"filename" in options:
            if self._part_name != "file":
                raise InputError(f"Files go in parts called `file`, not {self._part_name[:_QUOTED_CHARACTERS]!r}.")
            source = Source(clean_file_name(options[b"filename"]), self._folder / str(self._parts))
            self._form.sources.append(source)
            self._file = source.path.open("wb")

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        """Add a piece to the current file or text field. Raise if that passes its size limit."""
        if self._file is None:
            self._text += data[start:end]
            if len(self._text) > _MAX_FIELD_BYTES:
                raise InputError(
                    f"The field {self._part_name[:_QUOTED_CHARACTERS]!r} is too long. A file needs a file name."
                )
            return
        self._bytes_left -= end - start
        if self._bytes_left < 0:
            raise TooLargeError(f"The upload is larger than the limit of {self._most_bytes:,} bytes.")
        self._file.write(memoryview(data)[start:end])

    def _on_part_end(self) -> None:
        """Close the current file, or store the current text field."""
        if self._file:
            file, self._file = self._file, None
            file.close()
        else:
            self._form.texts[self._part_name] = decode_field(bytes(self._text))
            self._text.clear()

    def _on_end(self) -> None:
        self._ended = True
