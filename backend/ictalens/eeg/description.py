"""A recording's metadata as plain data: enough to read any window of samples without parsing the file again.

Descriptions are stored as JSON, so a new field needs a default and no field may change its meaning.
"""

from collections.abc import Mapping
from datetime import datetime
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, computed_field

from ictalens.eeg.labels import ChannelKind
from ictalens.eeg.units import MICROVOLT, MICROVOLTS_PER
from ictalens.spans import Span

SampleType = Literal["int16", "int24", "int32", "float32"]
SAMPLE_BYTES: dict[SampleType, int] = {"int16": 2, "int24": 3, "int32": 4, "float32": 4}


class Frozen(BaseModel):
    """A pydantic model that cannot be changed once it is made."""

    model_config = ConfigDict(frozen=True)


class AmplifierFilters(Frozen):
    """The filters that were applied before a signal was stored. None means none, or not stated."""

    high_pass_hz: float | None = None
    low_pass_hz: float | None = None
    notch_hz: float | None = None

    @classmethod
    def of(cls, high_pass_hz: float | None, low_pass_hz: float | None, notch_hz: float | None = None) -> Self | None:
        """Return the filters at these frequencies, of which 0 or None is off; None if all are off."""
        if not (high_pass_hz or low_pass_hz or notch_hz):
            return None
        return cls(high_pass_hz=high_pass_hz or None, low_pass_hz=low_pass_hz or None, notch_hz=notch_hz or None)

    def __str__(self) -> str:
        edges = {"high-pass": self.high_pass_hz, "low-pass": self.low_pass_hz, "notch": self.notch_hz}
        return ", ".join(f"{name} {hertz:.4g} Hz" for name, hertz in edges.items() if hertz)


class Channel(Frozen):
    """One signal of a recording: its label, sampling rate, unit, kind and electrodes."""

    label: str
    rate_hz: float
    #: The unit of the numbers in the file. Voltages are read as microvolts whatever it is.
    file_unit: str
    kind: ChannelKind = "eeg"
    #: The 10-10 name of its scalp electrode, if the label names one.
    electrode: str | None = None
    #: The second electrode of a bipolar channel.
    reference: str | None = None
    #: False if the file gives no way to turn its numbers into a unit; it then reads as missing.
    calibrated: bool = True
    #: The index of an earlier channel with the same label and, in the excerpts compared, the same samples.
    copy_of: int | None = None
    #: The type that the file or a sidecar gives it, in that file's word, such as `SEEG`, `HEOG` or `MISC`.
    stated_type: str | None = None
    #: The reference that the file names apart from the label, as it is written there.
    stated_reference: str | None = None
    #: True if the file, a sidecar or a person has marked its signal as bad.
    bad: bool = False
    filters: AmplifierFilters | None = None
    #: True for EEG from an implanted electrode.
    intracranial: bool = False
    #: Why it is taken for this kind, as a sentence. None if its role has not been decided from all the evidence.
    reason: str | None = None

    @computed_field(description="The unit of the values as they are read.")  # type: ignore[prop-decorator]
    @property
    def unit(self) -> str:
        """Return the unit of the values as they are read: µV for any voltage, otherwise the file's own."""
        return MICROVOLT if self.file_unit in MICROVOLTS_PER else self.file_unit

    @property
    def is_usable_eeg(self) -> bool:
        """Return whether this is an EEG channel that reads in µV, and is neither bad nor a duplicate."""
        is_readable = self.unit == MICROVOLT and self.calibrated
        return self.kind == "eeg" and is_readable and not self.bad and self.copy_of is None

    @property
    def name(self) -> str:
        """Return the label, with the reference added if the file states that apart and it is not common to all."""
        is_apart = self.reference and self.stated_reference and self.stated_reference not in self.label
        return f"{self.label}-{self.stated_reference}" if is_apart else self.label


class Slot(Frozen):
    """Where a channel's samples lie in each data record, and how they are scaled.

    A stored number times `gain`, plus `shift`, is the value in the channel's `file_unit`.
    """

    offset_bytes: int
    samples: int
    gain: float = 1.0
    shift: float = 0.0


class Layout(Frozen):
    """How samples lie in a file: a header, then equal data records that each hold `record_s` of every channel."""

    header_bytes: int
    record_bytes: int
    record_s: float
    sample_type: SampleType
    slots: tuple[Slot, ...]


class Segment(Frozen):
    """A run of data records with no gap between them, beginning `start_s` after the recording's first sample."""

    start_s: float
    first_record: int
    records: int


class Annotation(NamedTuple):
    """A timed note stored in a recording. Its onset is in seconds from the first sample."""

    onset_s: float
    duration_s: float
    text: str


class Description(Frozen):
    """Everything that is known about a recording, apart from its samples and annotations."""

    format: str
    #: The local wall clock at the first sample, in no time zone.
    start_time: datetime | None
    channels: tuple[Channel, ...]
    segments: tuple[Segment, ...]
    layout: Layout
    #: A message for every repair and guess that was made in reading the file.
    warnings: tuple[str, ...] = ()
    patient_code: str | None = None
    simulated: bool = False

    def corrected(self, corrections: Mapping[str, Mapping[str, Any]]) -> Self:
        """Return a copy with some fields of its channels replaced. `corrections` has them by the channel's index."""
        channels = (channel.model_copy(update=corrections.get(str(n), {})) for n, channel in enumerate(self.channels))
        return self.model_copy(update={"channels": tuple(channels)})

    @property
    def spans(self) -> list[Span]:
        """Return the spans that hold signal, one for each segment."""
        return [
            Span(segment.start_s, segment.start_s + segment.records * self.layout.record_s) for segment in self.segments
        ]

    @property
    def gaps(self) -> list[Span]:
        """Return the spans between segments, in which nothing was recorded."""
        return [Span(before.end_s, after.start_s) for before, after in pairwise(self.spans)]

    @property
    def duration_s(self) -> float:
        """Return the time from the first sample to the end of the last, gaps included."""
        last = self.segments[-1]
        return last.start_s + last.records * self.layout.record_s
