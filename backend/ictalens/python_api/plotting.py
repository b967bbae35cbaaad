"""The Plotly figure of a result: a page of EEG, and the detector's score over the whole recording."""

import math
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from ictalens.detectors.contract import Detection, Detector
from ictalens.eeg.filters import Band
from ictalens.eeg.montages import available_montages, form_montage
from ictalens.eeg.pages import read_page
from ictalens.eeg.recording import Recording, Samples, Trace
from ictalens.spans import Span

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_BAND = Band(1.0, 70.0)
_SIDE_COLOURS = {"left": "#1f4e9e", "right": "#b3261e"}
_INK, _DETECTION_COLOUR = "#333333", "#f5a623"
_ROW_PX, _LEAST_PAGE_PX, _SCORE_PX, _BETWEEN_PX, _MARGIN_PX = 28, 160, 110, 70, 55
#: A row is high enough for this percentile of a typical channel's amplitude, in both directions.
_AMPLITUDE_PERCENTILE = 99
#: More points than a screen has pixels would only make a notebook larger.
_MOST_SCORE_POINTS = 4000


def plot_detections(
    recording: Recording,
    page: Span,
    montage: str | None,
    detector: Detector[Any],
    detections: Sequence[Detection],
    times_s: Samples,
    scores: np.ndarray,
) -> "Figure":
    """Draw the page's EEG, negative up, above the score at each of `times_s`."""
    from plotly.graph_objects import Figure

    channels, recording_s = recording.description.channels, recording.description.duration_s
    montage = montage or available_montages(channels)[0]
    derivations = [trace for trace in form_montage(channels, montage) if channels[trace.first_channel].is_usable_eeg]
    traces = read_page(recording, derivations, _BAND, page.start_s, page.duration_s)
    row_uv = _row_height_uv(traces)
    figure = Figure()
    for row, (derivation, trace) in enumerate(zip(derivations, traces, strict=True)):
        figure.add_scatter(
            x=trace.start_s + np.arange(len(trace.values)) / trace.rate_hz,
            y=(row + trace.values / row_uv).astype(np.float32),
            name=escape(derivation.label),
            mode="lines",
            line={"width": 0.8, "color": _SIDE_COLOURS.get(derivation.side or "", _INK)},
            hoverinfo="x+name",
        )
    peak_times_s, peaks = _peaks(times_s, scores, recording.description.gaps)
    figure.add_scatter(x=peak_times_s, y=peaks, name="Score", mode="lines", line_color=_INK, xaxis="x2", yaxis="y2")

    shading = {"fillcolor": _DETECTION_COLOUR, "opacity": 0.25, "layer": "below", "line": {"color": _DETECTION_COLOUR}}
    spans = [detection.span for detection in detections]
    shapes = [_box(span, "", shading) for span in spans if span.overlaps(page)]
    shapes += [_box(span, "2", shading | {"opacity": 0.6}) for span in spans]
    shapes.append(_box(page, "2", {"line": {"color": _SIDE_COLOURS["left"], "width": 1}}))
    threshold = {"y0": detector.threshold, "y1": detector.threshold, "line": {"dash": "dot", "width": 1}}
    shapes.append({"type": "line", "xref": "x2 domain", "yref": "y2", "x0": 0, "x1": 1} | threshold)

    plots_px = max(_ROW_PX * (len(traces) + 1), _LEAST_PAGE_PX) + _BETWEEN_PX + _SCORE_PX
    band = _BAND.clamped(min(trace.rate_hz for trace in traces))
    figure.update_layout(
        title={
            "text": f"{montage.capitalize()} montage · {band.high_pass_hz:g}–{band.low_pass_hz:.3g} Hz · "
            f"negative up · {row_uv:g} µV between rows · detections shaded",
            "font": {"size": 13},
        },
        template="simple_white",
        showlegend=False,
        height=plots_px + 2 * _MARGIN_PX,
        margin={"t": _MARGIN_PX, "b": _MARGIN_PX, "r": 20},
        shapes=shapes,
        xaxis={"range": page, "showgrid": True, "title": "Seconds from the first sample"},
        yaxis={
            "domain": [(_SCORE_PX + _BETWEEN_PX) / plots_px, 1],
            "range": [len(traces), -1],
            "tickvals": list(range(len(traces))),
            "ticktext": [escape(derivation.label) for derivation in derivations],
        },
        xaxis2={"anchor": "y2", "range": [0, recording_s], "title": "Whole recording, s (dotted: threshold)"},
        yaxis2={"anchor": "x2", "domain": [0, _SCORE_PX / plots_px], "title": f"{escape(detector.name)} score"},
    )
    return figure


def _box(span: Span, axes: str, style: dict[str, Any]) -> dict[str, Any]:
    """Return a Plotly rectangle over a span, the full height of the page (`axes` "") or of the score ("2")."""
    place = {"xref": f"x{axes}", "yref": f"y{axes} domain", "x0": span.start_s, "x1": span.end_s, "y0": 0, "y1": 1}
    return {"type": "rect", "fillcolor": "rgba(0,0,0,0)", "opacity": 1} | place | style


def _row_height_uv(traces: Sequence[Trace]) -> float:
    """Return a round distance between rows at which a typical trace stays clear of its neighbours."""
    magnitudes = [np.abs(trace.values[np.isfinite(trace.values)]) for trace in traces]
    amplitudes_uv = [np.percentile(values, _AMPLITUDE_PERCENTILE) for values in magnitudes if values.any()]
    return float(f"{2 * np.median(amplitudes_uv):.1g}") if amplitudes_uv else 1.0


def _peaks(times_s: Samples, scores: np.ndarray, gaps: Sequence[Span]) -> tuple[Samples, Samples]:
    """Return the times and values of the highest score in each group of windows, with NaN to break the line at gaps."""
    size = math.ceil(len(scores) / _MOST_SCORE_POINTS)
    padded = np.pad(np.nan_to_num(scores, nan=-np.inf), (0, -len(scores) % size), constant_values=-np.inf)
    highest = padded.reshape(-1, size).argmax(axis=1) + np.arange(0, len(scores), size)
    gap_ends_s = [gap.end_s for gap in gaps]
    breaks = np.searchsorted(times_s[highest], gap_ends_s)
    return np.insert(times_s[highest], breaks, gap_ends_s), np.insert(scores[highest].astype(float), breaks, np.nan)
