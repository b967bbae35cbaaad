"""The API route that serves a window of a recording's signal, as JSON or as binary."""

import json
import struct
from collections.abc import Iterator, Sequence
from typing import Annotated

from fastapi import Header, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict, Field
from pydantic_core import to_json

from ictalens.access.accounts.guard import allow, api_router
from ictalens.clinic.recordings import montages, service
from ictalens.clinic.recordings.schemas import SignalOut, TraceLabel
from ictalens.clinic.recordings.tables import Recording
from ictalens.core.api import Db
from ictalens.eeg.filters import Band
from ictalens.eeg.pages import read_page
from ictalens.eeg.recording import Trace
from ictalens.errors import InputError

router = api_router("recordings")

_BINARY = "application/octet-stream"
_VALUES_AT_ONCE = 100_000


class Window(BaseModel):
    """The query for a window of signal: its time, montage and filters."""

    model_config = ConfigDict(allow_inf_nan=False)

    start_s: float = Field(0, ge=0)
    duration_s: float = Field(10, gt=0)
    montage: str = "recorded"
    high_pass_hz: float | None = Field(None, ge=0.1)
    low_pass_hz: float | None = Field(None, ge=1)
    notch_hz: float | None = Field(None, ge=40, le=70)
    reduce_muscle: bool = Field(False, description="Subtract muscle from the scalp channels, by canonical correlation.")
    trace: list[Annotated[int, Field(ge=0)]] = Field(
        [], description="Only these traces of the montage, counted from 0."
    )


@router.get("/recordings/{recording_id}/signal", response_model=SignalOut, responses={200: {"content": {_BINARY: {}}}})
@allow("viewer")
def read_signal(
    recording_id: str, window: Annotated[Window, Query()], db: Db, accept: Annotated[str, Header()] = ""
) -> Response:
    """Return a window of signal, with voltages in µV.

    By default it is as recorded and unfiltered. It is cut off at the recording's end.

    With `Accept: application/octet-stream`: the length of a JSON header as a little-endian uint32, that header
    (with `samples` in place of `values`), then each channel's values as little-endian float32, NaN in gaps.
    """
    recording = service.signal_of(db.installation, db.find(Recording, recording_id))
    description = recording.description
    if window.start_s >= description.duration_s:
        raise InputError(f"start_s is {window.start_s:g}, and the recording ends at {description.duration_s:g} s.")
    if window.high_pass_hz and window.low_pass_hz and window.high_pass_hz >= window.low_pass_hz:
        raise InputError("high_pass_hz must be below low_pass_hz.")
    montage = montages.traces_of(db, description.channels, window.montage)
    if max(window.trace, default=0) >= len(montage):
        raise InputError(f"There is no trace {max(window.trace)}. The montage has 0 to {len(montage) - 1}.")
    derivations = [montage[index] for index in window.trace] or montage
    band = Band(window.high_pass_hz, window.low_pass_hz, [window.notch_hz] if window.notch_hz else [])
    traces = read_page(
        recording, derivations, band, window.start_s, window.duration_s, reduce_muscle=window.reduce_muscle
    )
    labels = [montages.label_of(derivation, description.channels) for derivation in derivations]
    if _BINARY in accept:
        return Response(_as_binary(labels, traces), media_type=_BINARY)
    return StreamingResponse(_as_json(labels, traces), media_type="application/json")


def _as_binary(labels: Sequence[TraceLabel], traces: Sequence[Trace]) -> bytes:
    """Return the traces in the binary layout that `read_signal` describes."""
    channels = [
        label.model_dump() | {"start_s": trace.start_s, "samples": len(trace.values)}
        for label, trace in zip(labels, traces, strict=True)
    ]
    header = json.dumps({"channels": channels}).encode()
    header += b" " * (-len(header) % 4)  # aligns the float32 values, so that a client need not copy them
    return b"".join(
        [struct.pack("<I", len(header)), header, *(trace.values.astype("<f4").tobytes() for trace in traces)]
    )


def _as_json(labels: Sequence[TraceLabel], traces: Sequence[Trace]) -> Iterator[bytes]:
    """Yield the traces as the JSON of a `SignalOut`, in pieces.

    The largest window, held as Python floats and as text at once, would take half a gigabyte.
    """
    yield b'{"channels":['
    for index, (label, trace) in enumerate(zip(labels, traces, strict=True)):
        unclosed_object = to_json(label.model_dump() | {"start_s": trace.start_s})[:-1]
        yield (b"," if index else b"") + unclosed_object + b',"values":['
        for first in range(0, len(trace.values), _VALUES_AT_ONCE):
            values = trace.values[first : first + _VALUES_AT_ONCE].tolist()
            yield (b"," if first else b"") + to_json(values, inf_nan_mode="null")[1:-1]
        yield b"]}"
    yield b"]}"
