"""What each figure shows. `static/js/statistics/figures.js` draws it."""

from collections.abc import Sequence
from typing import Any

from ictalens.clinic.evaluation.thresholds import AtThreshold
from ictalens.detectors.training.k_factors import KFactor
from ictalens.scoring.formatting import interval_text, value_text
from ictalens.web.statistics.layout import Links
from ictalens.web.statistics.rows import Line

Chart = dict[str, Any]

_MOST_DOTS = 3000


def rates(lines: Sequence[Line], name: str, axis: str, count: str) -> Chart:
    """A point and its interval for each line."""
    scale = 100 if name == "sensitivity" else 1
    points = [
        {
            "row": row,
            "value": scale * value,
            "range": [scale * end for end in getattr(line.figures, f"{name}_interval")],
            "open": value_text(line.figures, name).startswith("≥"),
            "text": f"{line.name}: {value_text(line.figures, name)} ({interval_text(line.figures, name)})",
            "url": line.links.events(count),
        }
        for row, line in enumerate(lines)
        if (value := getattr(line.figures, name)) is not None
    ]
    return _by_row(lines, points, axis) | {"top": 100 if scale == 100 else None}


def delays(lines: Sequence[Line]) -> Chart | None:
    """A point for each seizure."""
    points = [
        {
            "row": row,
            "value": delay_s,
            "range": None,
            "open": delay_s < 0,
            "text": f"{line.name}: {delay_s:.1f} s{', an early alarm' if delay_s < 0 else ''}",
            "url": line.links.events("early_alarms" if delay_s < 0 else "latencies"),
        }
        for row, line in enumerate(lines)
        for delay_s in line.figures.delays_s
    ]
    return _by_row(lines, points, "Detection latency of each seizure, s") if len(points) <= _MOST_DOTS else None


def _by_row(lines: Sequence[Line], points: list[dict[str, Any]], axis: str) -> Chart:
    return {"kind": "rows", "rows": [line.name for line in lines], "points": points, "axis": axis, "top": None}


def overview(lines: Sequence[Line]) -> list[Chart]:
    charts = [
        rates(lines, "sensitivity", "Sensitivity, %", "seizures"),
        rates(lines, "false_per_hour", "False detections an hour", "false_detections"),
        delays(lines),
    ]
    return [chart for chart in charts if chart and chart["points"]]


def trade_off(levels: Sequence[AtThreshold], links: Links) -> list[Chart]:
    """Against the false rate: sensitivity, or the seizures found where that is unknown; and the delay."""
    has_sensitivity = levels[0].total.sensitivity is not None
    found = ("sensitivity", "Sensitivity, %", 100) if has_sensitivity else ("detected", "Known seizures found", 1)
    charts = []
    for name, axis, scale in (found, ("latency_mean_s", "Mean detection latency, s", 1)):
        points = [
            {
                "x": total.false_per_hour,
                "unknown": total.undecided / total.hours,
                "y": scale * getattr(total, name),
                "label": f"{each.threshold:.3g}",
                "used": each.runs_at_it > 0,
                "text": (
                    f"Threshold {each.threshold:.3g}: {total.detected} of {total.seizures} found, "
                    f"{value_text(total, 'false_per_hour')} false an hour, {total.undecided} unknown, "
                    f"detection latency {value_text(total, 'latency_mean_s')}"
                ),
                "url": links.events("undecided" if total.undecided else "false_detections", threshold=each.threshold),
            }
            for each in levels
            if (total := each.total).hours and getattr(total, name) is not None
        ]
        top = {"sensitivity": 100, "detected": max(levels[0].total.seizures, 1)}.get(name)
        charts.append({"kind": "curve", "points": points, "axis": axis, "top": top})
    return [chart for chart in charts if chart["points"]]


def k_factors(ranked: Sequence[KFactor]) -> Chart:
    """Channels by their best feature, which also orders the table."""
    channels = list(dict.fromkeys(each.channel for each in ranked))
    features = sorted({each.feature for each in ranked}, key=str.casefold)
    known = {(channel, feature): k for channel, feature, k in ranked}
    cells = [[known.get((channel, feature)) for feature in features] for channel in channels]
    return {"kind": "grid", "rows": channels, "columns": features, "cells": cells}
