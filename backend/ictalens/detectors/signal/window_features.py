"""What `auto` measures in each 4 s of each channel: size, spectrum, rhythm, shape, and how these change within it.

Everything lies below 32 Hz, so that the mains, the sampling rate and an amplifier's low-pass filter hardly show.
"""

import itertools
from functools import cache

import numpy as np
from scipy import fft, signal

from ictalens.detectors.signal.compiled import kernel
from ictalens.detectors.signal.streaming import FeatureStream
from ictalens.eeg.filters import Band
from ictalens.eeg.recording import Samples

RATE_HZ = 64
WINDOW_S, STEP_S = 4.0, 1.0
_BAND = Band(0.7)

_EDGES_HZ = (0.75, 1.5, 2.5, 3.5, 5, 7, 9, 12, 15, 19, 26)
_BROAD_HZ = (1, 4, 8, 14, 26)
_PEAK_HZ = (1.5, 4, 7.5, 13, 26)
_LATEST_S = 1.5
_PIECES = 8
_TINY = 1e-3


def _named(edges_hz: tuple[float, ...], pattern: str) -> list[str]:
    return [pattern.format(f"{low:g}–{high:g} Hz") for low, high in itertools.pairwise(edges_hz)]


#: Natural logarithms of µV. A change of gain adds the same to all of them.
LEVELS = (*_named(_EDGES_HZ, "{}"), "steady size", "steady line length")
FEATURES = (
    *LEVELS,
    *_named(_BROAD_HZ, "latest rise, {}"),
    *_named(_PEAK_HZ, "peak, {}"),
    *("spectral entropy", "peak frequency", "peak share", "likeness of the halves", "frequency drift"),
    *("rhythm", "rhythm of slopes", "rhythm of sharp points", "period"),
    *("kurtosis", "skewness", "kurtosis of slopes", "skewness of slopes", "kurtosis of bends", "skewness of bends"),
    *("dip in size", "burst in size", "dip in line length", "burst in line length"),
)


def feature_stream(rate_hz: float, *, step_s: float = STEP_S, threads: int = 1) -> FeatureStream:
    """`rate_hz` is a feed's exact rate, which is within a thousandth of `RATE_HZ`."""
    window_s = WINDOW_S * RATE_HZ / rate_hz
    return FeatureStream(
        window_features,
        width=len(FEATURES),
        rate_hz=rate_hz,
        band=_BAND,
        window_s=window_s,
        step_s=step_s,
        threads=threads,
    )


def window_features(windows_uv: Samples) -> Samples:
    """Shape (windows, 256) to (windows, `FEATURES`)."""
    windows = windows_uv.astype(np.float32)
    half, latest = windows.shape[1] // 2, round(_LATEST_S * RATE_HZ)
    power = _power(windows)
    slopes = np.diff(windows, axis=1, prepend=windows[:, :1])
    bends = np.diff(slopes, axis=1, prepend=slopes[:, :1])
    sizes, lengths = (_piece_levels(each) for each in (windows, slopes))
    return np.column_stack(
        [
            _band_levels(power, _EDGES_HZ),
            sizes[:, 0],
            lengths[:, 0],
            _band_levels(_power(windows[:, -latest:]), _BROAD_HZ) - _band_levels(power, _BROAD_HZ),
            _peaks(power, np.array(_PEAK_HZ)),
            _compare(_power(windows[:, :half]), _power(windows[:, half:])),
            _rhythm(windows)[:, 0],
            (of_slopes := _rhythm(slopes))[:, 0],
            _rhythm(np.abs(slopes))[:, 0],
            of_slopes[:, 1],
            *(_moments(each) for each in (windows, slopes, bends)),
            sizes[:, 1:],
            lengths[:, 1:],
        ]
    )


@cache
def _taper(samples: int) -> np.ndarray:
    """Short, so that the newest second counts."""
    taper = signal.windows.tukey(samples, 0.3).astype(np.float32)
    return np.asarray(taper * np.sqrt(2 / (samples * (taper**2).sum())))


def _power(windows: np.ndarray) -> np.ndarray:
    """In µV² a bin."""
    spectrum = fft.rfft(windows * _taper(windows.shape[1]), axis=1)
    power: np.ndarray = spectrum.real**2 + spectrum.imag**2
    return power


def _band_levels(power: np.ndarray, edges_hz: tuple[float, ...]) -> np.ndarray:
    bins = np.ceil(np.array(edges_hz) * (power.shape[1] - 1) / (RATE_HZ / 2)).astype(int)
    levels: np.ndarray = np.log(np.add.reduceat(power, bins, axis=1)[:, :-1] + _TINY) / 2
    return levels


@kernel
def _peaks(power: np.ndarray, edges_hz: Samples) -> Samples:
    """Of the spectrum times frequency, which evens out ordinary EEG.

    Each band's highest peak over its surroundings; the entropy; the highest peak's frequency, and its share.
    """
    bands, bins = len(edges_hz) - 1, (edges_hz * WINDOW_S).astype(np.int64)
    results, running = np.zeros((len(power), bands + 3)), np.zeros(power.shape[1] + 1)
    for row in range(len(power)):
        for k in range(power.shape[1]):
            running[k + 1] = running[k] + power[row, k] * k + 1e-9
        total, entropy, highest, at = running[bins[-1]] - running[bins[0] - 1], 0.0, 0.0, bins[0]
        for band in range(bands):
            sharpest = 1e-3
            for k in range(bins[band], bins[band + 1]):
                peak, reach = running[k + 2] - running[k - 1], min(k - 1, 10)
                sharpest = max(sharpest, peak / (running[k + reach + 1] - running[k - reach]) * (2 * reach + 1) / 3)
                entropy += np.sqrt(peak / total / 3)
                if peak > highest:
                    highest, at = peak, k
            results[row, band] = np.log(sharpest)
        results[row, bands], results[row, bands + 1] = 2 * np.log(entropy), np.log(at / WINDOW_S)
        results[row, bands + 2] = np.log(highest / total)
    return results


@kernel
def _compare(first: np.ndarray, second: np.ndarray) -> Samples:
    """The cosine between two halves' evened spectra, and how far their mean frequency moved."""
    results = np.zeros((len(first), 2))
    for row in range(len(first)):
        shared = a_squares = b_squares = a_sum = b_sum = a_moment = b_moment = 1e-12
        for k in range(3, 52):
            a, b = np.float64(first[row, k]) * k, np.float64(second[row, k]) * k
            shared, a_squares, b_squares = shared + a * b, a_squares + a * a, b_squares + b * b
            a_sum, b_sum, a_moment, b_moment = a_sum + a, b_sum + b, a_moment + a * k, b_moment + b * k
        results[row, 0] = shared / np.sqrt(a_squares * b_squares)
        results[row, 1] = abs(np.log(b_moment / b_sum * a_sum / a_moment))
    return results


def _rhythm(windows: np.ndarray) -> Samples:
    """The highest peak of the autocorrelation between 0.1 and 1 s, and the logarithm of its lag."""
    centred = windows - windows.mean(axis=1, keepdims=True)
    spectrum = fft.rfft(centred, windows.shape[1] + RATE_HZ, axis=1)
    return _highest_peak(fft.irfft(spectrum.real**2 + spectrum.imag**2, axis=1))


@kernel
def _highest_peak(products: np.ndarray) -> Samples:
    results = np.zeros((len(products), 2))
    for row in range(len(products)):
        lowest, best, at = products[row, 0], 0.0, RATE_HZ
        for lag in range(1, RATE_HZ):
            lowest = min(lowest, products[row, lag])
            # A slow drift correlates at every lag, so a peak counts only by its rise.
            height = products[row, lag] - max(lowest, 0.0)
            if lag >= 6 and height > best:
                best, at = height, lag
        results[row, 0], results[row, 1] = best / (products[row, 0] + _TINY), np.log(at / RATE_HZ)
    return results


@kernel
def _moments(windows: np.ndarray) -> Samples:
    """The logarithm of the kurtosis, and the skewness without its sign, which in a bipolar trace is a convention."""
    results, count = np.empty((len(windows), 2)), windows.shape[1]
    for row in range(len(windows)):
        mean = second = third = fourth = 0.0
        for i in range(count):
            mean += windows[row, i]
        for i in range(count):
            value = windows[row, i] - mean / count
            second, third, fourth = second + value**2, third + value**3, fourth + value**4
        variance = second / count + _TINY
        results[row, 0] = np.log(max(fourth / count / variance**2, 1.0))
        results[row, 1] = np.log1p(abs(third) / count / variance**1.5)
    return results


def _piece_levels(windows: np.ndarray) -> np.ndarray:
    """The median level of the half-seconds, and how far the quietest and the loudest lie from it."""
    levels = np.sort(np.log(np.abs(windows).reshape(len(windows), _PIECES, -1).mean(axis=2) + 0.03), axis=1)
    median = levels[:, _PIECES // 2 - 1 : _PIECES // 2 + 1].mean(axis=1)
    return np.column_stack([median, median - levels[:, 0], levels[:, -1] - median])
