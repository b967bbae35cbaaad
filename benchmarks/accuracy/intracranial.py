"""The published detectors on spliced Bonn recordings, to choose the one that `auto` hands intracranial EEG to."""

from benchmarks.accuracy.fuzzy import spliced
from benchmarks.real_data import (
    format_detected,
    format_false_detections,
    format_time_in_alarm,
    print_head,
    print_row,
    tally,
)
from ictalens.detectors.registry import detector_class, detector_names
from ictalens.scoring.tally import add_up


def main() -> None:
    """Print each detector's results with a seizure on 4 of 4 channels, and on 4 of 16."""
    sets = {"4 of 4 channels": spliced(), "4 of 16": spliced(10, channels=16)}
    print_head(
        "Spliced Bonn", *(heading for name in sets for heading in (f"Found, {name}", "False (an hour)", "In alarm"))
    )
    for name in sorted(set(detector_names()) - {"auto"}):
        totals = [
            add_up([tally(detector_class(name).configure({}), file) for file in files]) for files in sets.values()
        ]
        print_row(
            f"`{name}`",
            *(
                figure(total)
                for total in totals
                for figure in (format_detected, format_false_detections, format_time_in_alarm)
            ),
        )
