"""Converting between Ictalens's times and those of MNE's annotations.

Ictalens counts seconds on the real clock from the first sample, gaps included. A `Raw` has no gaps, and its
annotations count from the start of the measurement, which lies before the first sample once it has been cropped.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from ictalens.eeg.description import Annotation
from ictalens.eeg.formats.through_mne import Raw
from ictalens.errors import InputError
from ictalens.spans import Span, total_s

#: MNE may round a start to whole seconds, or pad the last record.
_TOLERANCE_S = 1.0
#: Saving a `Raw` rounds its annotations' times, by less than this.
_SAME_ANNOTATION_S = 0.05


@dataclass(frozen=True)
class MneClock:
    """How one recording's times relate to those of its `Raw`."""

    #: The stretches that hold signal. MNE joins them end to end.
    recorded: Sequence[Span]
    #: The local time of the first sample, if the recording has one.
    start_time: datetime | None = None
    #: The `meas_date` and `first_time` of the `Raw`, once the clock is tied to one.
    measured_at: datetime | None = None
    first_time_s: float = 0.0
    is_tied: bool = False
    #: Whether that `Raw` was joined from several.
    is_concatenated: bool = False

    def tied_to(self, raw: Raw) -> Self:
        """Return this clock with the `Raw`'s start. Raise if its length or start shows that it holds other signal."""
        raw_s, recorded_s = raw.n_times / raw.info["sfreq"], total_s(self.recorded)
        if abs(raw_s - recorded_s) > _TOLERANCE_S:
            raise InputError(
                f"That Raw lasts {raw_s:g} s, and {recorded_s:g} s were given to the detector. "
                "It is cropped, or is another recording."
            )
        if self.is_tied and abs(raw.first_time - self.first_time_s) > _TOLERANCE_S:
            raise InputError(
                f"That Raw starts {raw.first_time:g} s into its recording, and the one given to the detector "
                f"{self.first_time_s:g} s. Crop them alike."
            )
        return replace(
            self,
            measured_at=raw.info["meas_date"],
            first_time_s=float(raw.first_time),
            is_tied=True,
            is_concatenated=len(raw.filenames) > 1,
        )

    def tied_to_file(self, path: Path) -> Self:
        """Return this clock with the start that MNE gives the file, so that annotations fit a cropped `Raw` too."""
        from mne.io import read_raw

        # Where MNE cannot read the file, or reads it differently, annotations count from the first sample.
        with suppress(Exception):
            return self.tied_to(read_raw(path, verbose="error"))
        return self

    def to_mne(self, spans: Sequence[Span], description: str) -> Any:
        """Return the spans as `mne.Annotations` that `raw.set_annotations` places on the same samples."""
        from mne import Annotations

        joined = [Span(*map(self._without_gaps, span)) for span in spans]
        # With no `orig_time`, MNE takes onsets to count from the first sample.
        shift_s = self.first_time_s if self.measured_at else 0.0
        onsets_s, durations_s = [span.start_s + shift_s for span in joined], [span.duration_s for span in joined]
        return Annotations(onsets_s, durations_s, description, orig_time=self.measured_at)

    def add_to(self, raw: Raw, spans: Sequence[Span], description: str) -> None:
        """Add the spans to the `Raw`'s annotations in place, but for those that it already has with this text."""
        first_time_s = self.tied_to(raw).first_time_s
        present = [(row["onset"], row["duration"]) for row in raw.annotations if row["description"] == description]
        for span in spans:
            joined = Span(*map(self._without_gaps, span))
            times_s = (joined.start_s + first_time_s, joined.duration_s)
            if not any(math.dist(times_s, other_s) < _SAME_ANNOTATION_S for other_s in present):
                raw.annotations.append(*times_s, description)

    def from_raw(self, raw: Raw) -> list[Annotation]:
        """Return the `Raw`'s own annotations on our clock."""
        return self._shifted(raw.annotations, -self.tied_to(raw).first_time_s)

    def from_annotations(self, annotations: Any) -> list[Annotation]:
        """Return `mne.Annotations` on our clock. Raise if it is unclear where they count from."""
        origin = annotations.orig_time
        if origin and self.measured_at:
            return self._shifted(annotations, (origin - self.measured_at).total_seconds() - self.first_time_s)
        lead_s = (self.start_time - origin.replace(tzinfo=None)).total_seconds() if origin and self.start_time else 0
        if abs(lead_s) > _TOLERANCE_S or (self.first_time_s and not self.measured_at):
            raise InputError(
                "These annotations may not count from the recording's first sample. Give the Raw that holds them."
            )
        return self._shifted(annotations, 0.0)

    def _shifted(self, annotations: Any, shift_s: float) -> list[Annotation]:
        """Return the annotations on our clock, where adding `shift_s` makes them count from the first sample."""
        converted = []
        for row in annotations:
            start_s = float(row["onset"]) + shift_s
            onset_s, end_s = self._with_gaps(start_s), self._with_gaps(start_s + float(row["duration"]), is_end=True)
            converted.append(Annotation(onset_s, max(end_s - onset_s, 0.0), str(row["description"])))
        return converted

    def _without_gaps(self, time_s: float) -> float:
        """Return the seconds of signal recorded before this moment."""
        return sum(min(max(time_s - span.start_s, 0.0), span.duration_s) for span in self.recorded)

    def _with_gaps(self, signal_s: float, *, is_end: bool = False) -> float:
        """Return the moment by which this much signal had been recorded. An end at a gap stays before the gap."""
        for span in self.recorded[:-1]:
            if signal_s < span.duration_s or (is_end and signal_s == span.duration_s):
                return span.start_s + signal_s
            signal_s -= span.duration_s
        return self.recorded[-1].start_s + signal_s
