"""Our empirical mode decomposition beside PyEMD's, on real windows and one core: `python -m benchmarks.emd`."""

import os
import time

import numpy as np
from scipy.signal import sosfilt
from threadpoolctl import threadpool_limits

from benchmarks.real_data import labelled
from ictalens.detectors.signal.emd import decompose
from ictalens.eeg.filters import Band

TOLERANCE_UV = 1e-6
WINDOWS = 1000


def windows_by_rate(folder: str) -> list[np.ndarray]:
    """Return random 1 s windows of random channels, filtered as `imf-voe` does, as one array for each sampling rate."""
    random, files, by_length = np.random.default_rng(0), labelled(folder), {}
    for file in files:
        recording = file.recording
        trace = recording.read(0, 3600, [random.integers(len(recording.description.channels))])[0]
        filtered = sosfilt(Band(1.6, 70, (50, 60)).sections(trace.rate_hz, order=2), trace.values - trace.values[0])
        length = round(trace.rate_hz)
        for start in random.integers(len(filtered) - length, size=-(-WINDOWS // len(files))):
            by_length.setdefault(length, []).append(filtered[start : start + length])
    return [np.array(windows) for windows in by_length.values()]


def timed(groups: list[np.ndarray], engine: str) -> tuple[float, list[np.ndarray]]:
    """Decompose all the windows three times, and return the shortest time in seconds and the modes."""
    times = []
    for _ in range(3):
        began = time.perf_counter()
        modes = [decompose(windows, modes=3, engine=engine) for windows in groups]
        times.append(time.perf_counter() - began)
    return min(times), modes


def main() -> None:
    """Print, for each data set, how closely the two engines agree and how fast they are."""
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print("| Windows from | Count | Within 10⁻⁶ µV | Largest difference, µV | Kernel, µs | PyEMD, µs | Ratio |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for folder in ("continuous", "seizures", "background"):
        groups = windows_by_rate(folder)
        with threadpool_limits(1):
            (ours_s, ours), (theirs_s, theirs) = timed(groups, "compiled"), timed(groups, "pyemd")
        differences = np.concatenate([np.abs(a - b).max(axis=(1, 2)) for a, b in zip(ours, theirs, strict=True)])
        count = len(differences)
        print(
            f"| {folder} | {count} | {np.mean(differences <= TOLERANCE_UV):.1%} | {differences.max():.0e} "
            f"| {1e6 * ours_s / count:.0f} | {1e6 * theirs_s / count:.0f} | {theirs_s / ours_s:.0f} |"
        )


if __name__ == "__main__":
    main()
