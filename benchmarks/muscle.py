"""Muscle reduction beside low-pass filters, on real seizures with real muscle added: `python -m benchmarks.muscle`.

The muscle comes from other patients' seizure-free pages of the same data set, channel for channel, so it keeps its
real spread over the scalp. It is high-passed at 10 Hz, which leaves out most of the donor's EEG.
"""

import statistics
import time
from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np
from scipy import signal

from benchmarks.real_data import labelled, print_head, print_row, spliced_recording
from ictalens.eeg.description import Channel
from ictalens.eeg.filters import Band
from ictalens.eeg.montages import form_montage
from ictalens.eeg.pages import read_page
from ictalens.eeg.recording import Samples

PAGE_S, MARGIN_S = 10, 3
DONORS = 5
#: Each view's low-pass filter in Hz, and whether muscle is reduced.
VIEWS = {
    "Muscle reduction": (70, True),
    "Muscle reduction, low-pass 35 Hz": (35, True),
    "Low-pass 35 Hz": (35, False),
    "Low-pass 15 Hz": (15, False),
}


class Page(NamedTuple):
    """One page of a clip with its margins. `values_uv` has shape (channels, samples)."""

    patient: str
    channels: tuple[Channel, ...]
    values_uv: Samples
    is_seizure: bool

    @property
    def rate_hz(self) -> float:
        return self.channels[0].rate_hz

    def band(self, low_hz: float, high_hz: float | None, values_uv: Samples | None = None) -> Samples:
        """Return the page's values, or the ones given, filtered to a band with zero phase."""
        sections = Band(low_hz, high_hz).sections(self.rate_hz, order=4, passes=2)
        return signal.sosfiltfilt(sections, self.values_uv if values_uv is None else values_uv)

    def fast_share(self) -> float:
        """Return the share of the power that is above 30 Hz and off the mains.

        On the scalp, that is nearly all muscle.
        """
        hz, power = signal.welch(self.values_uv, self.rate_hz)
        return power[:, (hz > 30) & ((hz < 47) | (hz > 63))].sum() / power[:, hz > 2].sum()

    def shown(self, values_uv: Samples, low_pass_hz: float = 70, reduced: bool = False) -> Samples:
        """Return values on this page's channels as the viewer would show them, in the longitudinal montage."""
        recording = spliced_recording([values_uv.T], self.channels)
        traces = form_montage(self.channels, "longitudinal")
        page = read_page(recording, traces, Band(1, low_pass_hz), MARGIN_S, PAGE_S, reduce_muscle=reduced)
        return np.array([trace.values for trace in page])


def pages(prefix: str) -> Iterator[list[Page]]:
    """Yield the pages of each clip whose name starts with `prefix`, on the channels that all those clips have."""
    files = [file for file in labelled("seizures") if file.name.startswith(prefix)]
    labels = [[channel.label for channel in file.recording.description.channels] for file in files]
    common = [label for label in dict.fromkeys(labels[0]) if all(label in file_labels for file_labels in labels)]
    length_s = PAGE_S + 2 * MARGIN_S
    for file, file_labels in zip(files, labels, strict=True):
        description, indexes = file.recording.description, [file_labels.index(label) for label in common]
        channels = tuple(description.channels[index] for index in indexes)
        starts_s = range(0, int(description.duration_s) - length_s + 1, length_s)
        values = (
            np.array([trace.values for trace in file.recording.read(start_s, length_s, indexes)])
            for start_s in starts_s
        )
        if clip_pages := [Page(file.patient, channels, page_uv, bool(file.seizures)) for page_uv in values]:
            yield clip_pages


def cases(prefix: str) -> Iterator[tuple[Page, Samples]]:
    """Yield each seizure's page with the least muscle of its own, if that is little, and muscle to add to it.

    The muscle is another patient's, scaled to be as strong as the seizure.
    """
    clips = list(pages(prefix))
    free = sorted((page for clip in clips for page in clip if not page.is_seizure), key=Page.fast_share)
    donors = cycle(sorted({page.patient: page for page in free}.values(), key=Page.fast_share)[-DONORS:])
    for page in (min(clip, key=Page.fast_share) for clip in clips if clip[0].is_seizure):
        if page.fast_share() < 0.05:
            muscle_uv = next(donor for donor in donors if donor.patient != page.patient).band(10, None)
            yield page, muscle_uv * page.shown(page.values_uv).std() / page.shown(muscle_uv).std()


def kept(result: Samples, truth: Samples) -> float:
    """Return the share of the truth's amplitude that is in the result."""
    return float((result * truth).sum() / (truth**2).sum())


def figures(page: Page, muscle_uv: Samples, view: tuple[float, bool]) -> list[float]:
    """Return one view's figures for a page with muscle added, in the order of the table's columns."""
    seizure, muscle = page.shown(page.values_uv), page.shown(muscle_uv)
    alone, both = page.shown(page.values_uv, *view), page.shown(page.values_uv + muscle_uv, *view)
    hz, power = signal.welch(seizure, page.rate_hz, nperseg=round(2 * page.rate_hz))
    peak_hz = hz[np.argmax(power.sum(axis=0) * hz * ((hz >= 2) & (hz <= 30)))]
    rhythm, fast = (peak_hz - 1, peak_hz + 1), (13, 30)
    return [
        1 - (both - alone).var() / muscle.var(),
        kept(page.band(*rhythm, both), page.band(*rhythm, seizure)),
        kept(page.band(*fast, both), page.band(*fast, seizure)),
        kept(page.band(*fast, alone), page.band(*fast, seizure)),
        (both - seizure).std() / muscle.std(),
    ]


def main() -> None:
    """Print what each view removes and keeps, and the time that muscle reduction adds to reading a page."""
    all_cases = [case for prefix in ("chbmit", "siena") for case in cases(prefix)]
    print(f"{len(all_cases)} seizures of {len({page.patient for page, _ in all_cases})} patients. Median (worst).")
    print_head("", "Muscle power removed", "Rhythm kept", "13–30 Hz kept", "…with no muscle added", "Error left")
    for name, view in VIEWS.items():
        *better_high, error = np.array([figures(page, muscle_uv, view) for page, muscle_uv in all_cases]).T
        cells = [f"{np.median(column):.0%} ({column.min():.0%})" for column in better_high]
        print_row(name, *cells, f"{np.median(error):.0%} ({error.max():.0%})")

    def page_ms(reduced: bool) -> float:
        began = time.perf_counter()
        read_page(recording, traces, Band(1, 70), MARGIN_S, PAGE_S, reduce_muscle=reduced)
        return 1000 * (time.perf_counter() - began)

    page = all_cases[0][0]
    recording, traces = (
        spliced_recording([page.values_uv.T], page.channels),
        form_montage(page.channels, "longitudinal"),
    )
    off_ms, on_ms = (statistics.median(page_ms(reduced) for _ in range(21)) for reduced in (False, True))
    print(f"\nReading a page: {on_ms:.1f} ms with it, {off_ms:.1f} ms without.")


if __name__ == "__main__":
    main()
