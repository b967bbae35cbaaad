"""What is known about a recording, as plain data: enough to read any window without parsing it again.

Descriptions are stored as JSON, so a new field needs a default and no field may change its meaning.
"""

from datetime import datetime
from itertools import pairwise
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, computed_field

from ictalens.eeg.electrodes import ChannelKind
from ictalens.eeg.units import MICROVOLT, MICROVOLTS_PER
from ictalens.spans import Span

SampleType = Literal["int16", "int24", "int32", "float32"]
SAMPLE_BYTES: dict[SampleType, int] = {"int16": 2, "int24": 3, "int32": 4, "float32": 4}


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)


class Channel(Frozen):
    label: str
    rate_hz: float
    #: The unit of the numbers in the file. Voltages are read as microvolts whatever it is.
    file_unit: str
    kind: ChannelKind = "eeg"
    electrode: str | None = None
    #: The second electrode of a bipolar channel.
    reference: str | None = None
    #: False if the file gives no way to turn its numbers into a unit; it then reads as missing.
    calibrated: bool = True
    #: The index of an earlier channel with the same label and the same samples.
    copy_of: int | None = None

    @computed_field(description="The unit of the values as they are read.")  # type: ignore[prop-decorator]
    @property
    def unit(self) -> str:
        return MICROVOLT if self.file_unit in MICROVOLTS_PER else self.file_unit

    @property
    def is_usable_eeg(self) -> bool:
        return self.kind == "eeg" and self.unit == MICROVOLT and self.calibrated and self.copy_of is None


class Slot(Frozen):
    """A channel's place in each record, and the line from its stored numbers to its file unit."""

    offset_bytes: int
    samples: int
    gain: float = 1.0
    shift: float = 0.0


class Layout(Frozen):
    """A file of equal records, each holding `record_s` of every channel."""

    header_bytes: int
    record_bytes: int
    record_s: float
    sample_type: SampleType
    slots: tuple[Slot, ...]


class Segment(Frozen):
    """Records that follow each other with no gap, from `start_s` on the real clock."""

    start_s: float
    first_record: int
    records: int


class Annotation(NamedTuple):
    onset_s: float
    duration_s: float
    text: str


class Description(Frozen):
    format: str
    #: The local wall clock at the first sample, in no time zone.
    start_time: datetime | None
    channels: tuple[Channel, ...]
    segments: tuple[Segment, ...]
    layout: Layout
    #: Every repair and guess that reading the file took.
    warnings: tuple[str, ...] = ()
    patient_code: str | None = None
    simulated: bool = False

    @property
    def spans(self) -> list[Span]:
        """The stretches that hold signal."""
        return [Span(s.start_s, s.start_s + s.records * self.layout.record_s) for s in self.segments]

    @property
    def gaps(self) -> list[Span]:
        return [Span(before.end_s, after.start_s) for before, after in pairwise(self.spans)]

    @property
    def duration_s(self) -> float:
        """First sample to last, gaps included."""
        last = self.segments[-1]
        return last.start_s + last.records * self.layout.record_s
