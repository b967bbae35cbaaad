"""What each chart on the statistics pages shows, as JSON that `static/js/statistics/figures.js` draws."""

from collections.abc import Sequence
from typing import Any

from ictalens.clinic.evaluation.thresholds import AtThreshold
from ictalens.detectors.training.k_factors import KFactor
from ictalens.scoring.formatting import interval_text, value_text
from ictalens.web.statistics.layout import Links
from ictalens.web.statistics.rows import TableRow

Chart = dict[str, Any]

#: With more seizures than this, the chart of latencies is left out.
_MAX_POINTS = 3000


def rates(rows: Sequence[TableRow], name: str, axis: str, count: str) -> Chart:
    """Return a chart of the statistic called `name`, with a point and its 95% interval for each row that has it.

    A value that is only a lower bound, because some detections are undecided, is drawn as an open point. `axis` is the
    axis title. Each point links to the events behind the row's count called `count`, such as `seizures`.
    """
    scale = 100 if name == "sensitivity" else 1
    points = [
        {
            "row": index,
            "value": scale * value,
            "range": [scale * end for end in getattr(row.figures, f"{name}_interval")],
            "open": value_text(row.figures, name).startswith("≥"),
            "text": f"{row.name}: {value_text(row.figures, name)} ({interval_text(row.figures, name)})",
            "url": row.links.events(count),
        }
        for index, row in enumerate(rows)
        if (value := getattr(row.figures, name)) is not None
    ]
    return _by_row(rows, points, axis) | {"top": 100 if scale == 100 else None}


def latencies(rows: Sequence[TableRow]) -> Chart | None:
    """Return a chart of each seizure's detection latency, or None if there are too many to draw."""
    points = [
        {
            "row": index,
            "value": latency_s,
            "range": None,
            "open": latency_s < 0,
            "text": f"{row.name}: {latency_s:.1f} s{', an early alarm' if latency_s < 0 else ''}",
            "url": row.links.events("early_alarms" if latency_s < 0 else "latencies"),
        }
        for index, row in enumerate(rows)
        for latency_s in row.figures.delays_s
    ]
    return _by_row(rows, points, "Detection latency of each seizure, s") if len(points) <= _MAX_POINTS else None


def _by_row(rows: Sequence[TableRow], points: list[dict[str, Any]], axis: str) -> Chart:
    """Return a chart that has one labelled line of points for each row of the table."""
    return {"kind": "rows", "rows": [row.name for row in rows], "points": points, "axis": axis, "top": None}


def overview(rows: Sequence[TableRow]) -> list[Chart]:
    """Return the charts of sensitivity, false detections an hour and latency, leaving out any that is empty."""
    charts = [
        rates(rows, "sensitivity", "Sensitivity, %", "seizures"),
        rates(rows, "false_per_hour", "False detections an hour", "false_detections"),
        latencies(rows),
    ]
    return [chart for chart in charts if chart and chart["points"]]


def trade_off(levels: Sequence[AtThreshold], links: Links) -> list[Chart]:
    """Return curves of sensitivity and of mean latency against false detections an hour, with a point per threshold.

    Where sensitivity is unknown, the number of known seizures found takes its place.
    """
    has_sensitivity = levels[0].total.sensitivity is not None
    first_axis = ("sensitivity", "Sensitivity, %", 100) if has_sensitivity else ("detected", "Known seizures found", 1)
    charts = []
    for name, axis, scale in (first_axis, ("latency_mean_s", "Mean detection latency, s", 1)):
        points = [
            {
                "x": total.false_per_hour,
                "unknown": total.undecided / total.hours,
                "y": scale * getattr(total, name),
                "label": f"{level.threshold:.3g}",
                "used": level.runs_at_it > 0,
                "text": (
                    f"Threshold {level.threshold:.3g}: {total.detected} of {total.seizures} found, "
                    f"{value_text(total, 'false_per_hour')} false an hour, {total.undecided} unknown, "
                    f"detection latency {value_text(total, 'latency_mean_s')}"
                ),
                "url": links.events("undecided" if total.undecided else "false_detections", threshold=level.threshold),
            }
            for level in levels
            if (total := level.total).hours and getattr(total, name) is not None
        ]
        top = {"sensitivity": 100, "detected": max(levels[0].total.seizures, 1)}.get(name)
        charts.append({"kind": "curve", "points": points, "axis": axis, "top": top})
    return [chart for chart in charts if chart["points"]]


def k_factors(ranked: Sequence[KFactor]) -> Chart:
    """Return a grid of k-factors by channel and feature, with the channels in the order of their best feature.

    A k-factor says how well a feature separates seizures from background. `ranked` must have the best first.
    """
    channels = list(dict.fromkeys(factor.channel for factor in ranked))
    features = sorted({factor.feature for factor in ranked}, key=str.casefold)
    k_by_cell = {(channel, feature): k for channel, feature, k in ranked}
    cells = [[k_by_cell.get((channel, feature)) for feature in features] for channel in channels]
    return {"kind": "grid", "rows": channels, "columns": features, "cells": cells}
