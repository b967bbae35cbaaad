"""What `detect` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ictalens.detectors.contract import Detection, Detector, Suppressed
from ictalens.eeg.description import Description
from ictalens.eeg.formats.through_mne import Raw
from ictalens.eeg.recording import Recording, Samples
from ictalens.errors import InputError
from ictalens.python_api.mne_clock import MneClock
from ictalens.python_api.plotting import plot_detections
from ictalens.python_api.recordings import read_recording
from ictalens.spans import Span, total_s
from ictalens.words import counted

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_DETECTIONS_PRINTED = 20
#: The share of a plotted page that comes before the onset.
_SHARE_BEFORE_ONSET = 0.25


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """One detector's detections in one recording. Times are seconds from the first sample, gaps included.

    Attributes
    ----------
    detections : list of Detection
        In time order, each with `onset_s`, `duration_s`, `alarm_s`, `channels`, `score` and `evidence`.
    warnings : list of str
        What was guessed about the recording, and where a seizure could have been missed.
    analysed : list of Span
        The time that the detector scored.
    excluded : list
        Stretches in which the detector's own artifact rule suppressed detection: `span`, `channels`, `reason`.
    times_s, scores : array, shape (windows,)
        The end of each window and its score, which is NaN where the signal was unusable.
    detector : Detector
        With its `name`, `version`, `params` and `threshold`.
    in_sample : bool
        Whether the file's name or content shows that the model was trained on this patient. An array has neither.
    description : Description
        The recording's `channels`, `duration_s`, `start_time` and `gaps`.
    source : Path or None
        The file that the signal came from.
    """

    detections: list[Detection]
    warnings: list[str]
    analysed: list[Span]
    excluded: list[Suppressed]
    times_s: Samples
    scores: NDArray[np.float32]
    detector: Detector[Any]
    in_sample: bool
    description: Description
    source: Path | None
    _clock: MneClock
    _signal: Recording | Path

    def __repr__(self) -> str:
        count = counted(len(self.detections), "detection", "detections")
        lines = [f"{count} by {self.detector.name} in {total_s(self.analysed):.0f} s analysed"]
        lines += [
            f"  {index}: {detection.onset_s:.1f} to {detection.span.end_s:.1f} s, score {detection.score:.3g}"
            for index, detection in enumerate(self.detections[:_DETECTIONS_PRINTED])
        ]
        if len(self.detections) > _DETECTIONS_PRINTED:
            lines.append(f"  and {len(self.detections) - _DETECTIONS_PRINTED} more")
        return "\n".join([*lines, *(f"Warning: {warning}" for warning in self.warnings)])

    def annotate(self, raw: Raw, *, description: str | None = None) -> Raw:
        """Add the detections to the annotations of the `Raw` that was analysed, and return it.

        Its other annotations stay as they are, and a second call adds nothing. `description` is as in `to_annotations`.

        Examples
        --------
        >>> ictalens.detect(raw).annotate(raw).plot()
        """
        self._clock.add_to(raw, [detection.span for detection in self.detections], description or self._annotation_text)
        return raw

    def to_annotations(self, raw: Raw | None = None, *, description: str | None = None) -> Any:
        """Return the detections as `mne.Annotations`, for `raw.set_annotations`.

        MNE joins the parts of a recording with gaps end to end, so onsets after a gap are earlier than `onset_s`.
        To keep a `Raw`'s own annotations, use `annotate`: setting them again shifts them if it is cropped and undated.

        Parameters
        ----------
        raw : mne.io.Raw, optional
            The `Raw` that they are for. Needed only if its date is not the file's, as after anonymising it.
        description : str, optional
            The text of each annotation, by default such as "auto detection". Were it "seizure", `score` would take
            these unreviewed detections for the truth.

        Examples
        --------
        >>> raw.set_annotations(ictalens.detect(raw).to_annotations())
        """
        clock = self._clock
        if raw is not None:
            clock = clock.tied_to(raw)
        elif self.source and not clock.is_tied:
            clock = clock.tied_to_file(self.source)
        spans = [detection.span for detection in self.detections]
        return clock.to_mne(spans, description or self._annotation_text)

    @property
    def _annotation_text(self) -> str:
        """The default text of a detection's annotation."""
        return f"{self.detector.name} detection"

    def plot(
        self,
        index: int | Detection | None = None,
        *,
        start_s: float | None = None,
        duration_s: float = 20.0,
        montage: str | None = None,
    ) -> "Figure":
        """Return a Plotly figure: a page of EEG above the score over the whole recording, with detections shaded.

        Parameters
        ----------
        index : int or Detection, optional
            The detection whose onset to show. By default the one with the highest score.
        start_s : float, optional
            Where the page starts instead.
        duration_s : float
            The page's length.
        montage : str, optional
            Such as "longitudinal", "average" or "recorded". By default the one that the viewer opens with.

        Examples
        --------
        >>> result.plot(0).write_html("first.html")
        """
        if not duration_s > 0:
            raise InputError(f"duration_s must be above 0, not {duration_s:g}.")
        if start_s is None:
            start_s = max(self._onset_s(index) - _SHARE_BEFORE_ONSET * duration_s, 0.0)
        elif index is not None:
            raise InputError("Give either a detection's index or start_s, not both.")
        if not 0 <= start_s < self.description.duration_s:
            raise InputError(f"start_s is {start_s:g}, and the recording lasts {self.description.duration_s:g} s.")
        page = Span(start_s, min(start_s + duration_s, self.description.duration_s))
        recording = read_recording(self._signal) if isinstance(self._signal, Path) else self._signal
        return plot_detections(recording, page, montage, self.detector, self.detections, self.times_s, self.scores)

    def _onset_s(self, index: int | Detection | None) -> float:
        """Return the onset of that detection, or of the highest-scoring one; 0 if there is none."""
        if isinstance(index, Detection):
            return index.onset_s
        if index is None:
            return max(self.detections, key=lambda detection: detection.score).onset_s if self.detections else 0.0
        if not -len(self.detections) <= index < len(self.detections):
            count = counted(len(self.detections), "detection", "detections")
            raise InputError(f"There is no detection {index}: the result has {count}, numbered from 0.")
        return self.detections[index].onset_s
