"""The features of each 4 s window of each channel: amplitude, spectrum, rhythm, shape, and their change within it.

They are the inputs of `auto`, and the source of the feature vectors that similarity compares. Everything lies below 32
Hz, so that the mains, the sampling rate and an amplifier's low-pass filter hardly show.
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

#: Band edges for the amplitude levels, for the "latest rise" features and for the "peak" features.
_LEVEL_EDGES_HZ = (0.75, 1.5, 2.5, 3.5, 5, 7, 9, 12, 15, 19, 26)
_RISE_EDGES_HZ = (1, 4, 8, 14, 26)
_PEAK_EDGES_HZ = (1.5, 4, 7.5, 13, 26)
#: A "latest rise" is the level of this much of a window's end, less that of the whole window.
_LATEST_S = 1.5
#: A window is cut into this many half-seconds, to tell steady activity from a burst.
_PIECES = 8
_TINY = 1e-3
#: Added to a half-second's mean absolute value, so that a flat one has a logarithm.
_FLOOR_UV = 0.03
_TAPERED_SHARE = 0.3
#: A spectral peak is three bins wide, and is compared with up to this many bins on each side.
_SURROUNDING_BINS = 10
#: The bins, of 0.5 Hz, over which a window's halves are compared: 1.5 Hz up to 26 Hz.
_FIRST_HALF_BIN, _STOP_HALF_BIN = 3, 52
#: The shortest period of a rhythm: about 0.1 s.
_SHORTEST_LAG_SAMPLES = 6


def _band_names(edges_hz: tuple[float, ...], pattern: str) -> list[str]:
    """Return a name for each band between consecutive edges, by putting its range into `pattern`."""
    return [pattern.format(f"{low:g}–{high:g} Hz") for low, high in itertools.pairwise(edges_hz)]


#: The amplitude features, as natural logarithms of µV. A change of gain adds the same to all of them. "Size" is mean
#: absolute value, "line length" is that of the first derivative, and "steady" is the median over the half-seconds.
LEVELS = (*_band_names(_LEVEL_EDGES_HZ, "{}"), "steady size", "steady line length")
#: All features, in column order. In these names "slopes" is the first derivative, "sharp points" its absolute value,
#: and "bends" the second derivative.
FEATURES = (
    *LEVELS,
    *_band_names(_RISE_EDGES_HZ, "latest rise, {}"),
    *_band_names(_PEAK_EDGES_HZ, "peak, {}"),
    *("spectral entropy", "peak frequency", "peak share", "likeness of the halves", "frequency drift"),
    *("rhythm", "rhythm of slopes", "rhythm of sharp points", "period"),
    *("kurtosis", "skewness", "kurtosis of slopes", "skewness of slopes", "kurtosis of bends", "skewness of bends"),
    *("dip in size", "burst in size", "dip in line length", "burst in line length"),
)


def feature_stream(rate_hz: float, *, step_s: float = STEP_S, threads: int = 1) -> FeatureStream:
    """Return a stream that turns chunks of signal into `FEATURES`.

    `rate_hz` is a feed's exact rate, which is within a thousandth of `RATE_HZ`.
    """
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
    """Return the features of each window: shape (windows, 256) to (windows, `FEATURES`)."""
    windows = windows_uv.astype(np.float32)
    half, latest = windows.shape[1] // 2, round(_LATEST_S * RATE_HZ)
    power = _power(windows)
    first_derivative = np.diff(windows, axis=1, prepend=windows[:, :1])
    second_derivative = np.diff(first_derivative, axis=1, prepend=first_derivative[:, :1])
    sizes, line_lengths = (_piece_levels(series) for series in (windows, first_derivative))
    derivative_rhythm = _rhythm(first_derivative)
    return np.column_stack(
        [
            _band_levels(power, _LEVEL_EDGES_HZ),
            sizes[:, 0],
            line_lengths[:, 0],
            _band_levels(_power(windows[:, -latest:]), _RISE_EDGES_HZ) - _band_levels(power, _RISE_EDGES_HZ),
            _spectral_peaks(power, np.array(_PEAK_EDGES_HZ)),
            _compare_halves(_power(windows[:, :half]), _power(windows[:, half:])),
            _rhythm(windows)[:, 0],
            derivative_rhythm[:, 0],
            _rhythm(np.abs(first_derivative))[:, 0],
            derivative_rhythm[:, 1],
            *(_kurtosis_and_skewness(series) for series in (windows, first_derivative, second_derivative)),
            sizes[:, 1:],
            line_lengths[:, 1:],
        ]
    )


@cache
def _taper(samples: int) -> np.ndarray:
    """Return a Tukey taper, scaled to give power in µV². Its flanks are short, so that the newest second counts."""
    taper = signal.windows.tukey(samples, _TAPERED_SHARE).astype(np.float32)
    return np.asarray(taper * np.sqrt(2 / (samples * (taper**2).sum())))


def _power(windows: np.ndarray) -> np.ndarray:
    """Return the power spectrum of each window, in µV² per bin."""
    spectrum = fft.rfft(windows * _taper(windows.shape[1]), axis=1)
    power: np.ndarray = spectrum.real**2 + spectrum.imag**2
    return power


def _band_levels(power: np.ndarray, edges_hz: tuple[float, ...]) -> np.ndarray:
    """Return the natural logarithm of the RMS amplitude, in µV, of each band between consecutive edges."""
    bins = np.ceil(np.array(edges_hz) * (power.shape[1] - 1) / (RATE_HZ / 2)).astype(int)
    levels: np.ndarray = np.log(np.add.reduceat(power, bins, axis=1)[:, :-1] + _TINY) / 2
    return levels


@kernel
def _spectral_peaks(power: np.ndarray, edges_hz: Samples) -> Samples:
    """Return measures of how peaked each spectrum is; shape (windows, bands + 3).

    The spectrum is first multiplied by frequency, which flattens that of ordinary EEG. The columns are logarithms: each
    band's highest peak over its surroundings; the spectral entropy (Rényi's, of order ½); the highest peak's frequency;
    and its share of the power.
    """
    bands, bins = len(edges_hz) - 1, (edges_hz * WINDOW_S).astype(np.int64)
    results, cumulative = np.zeros((len(power), bands + 3)), np.zeros(power.shape[1] + 1)
    for row in range(len(power)):
        for k in range(power.shape[1]):
            cumulative[k + 1] = cumulative[k] + power[row, k] * k + 1e-9
        total, entropy, highest, highest_bin = cumulative[bins[-1]] - cumulative[bins[0] - 1], 0.0, 0.0, bins[0]
        for band in range(bands):
            sharpest = 1e-3
            for k in range(bins[band], bins[band + 1]):
                peak, reach = cumulative[k + 2] - cumulative[k - 1], min(k - 1, _SURROUNDING_BINS)
                sharpest = max(
                    sharpest, peak / (cumulative[k + reach + 1] - cumulative[k - reach]) * (2 * reach + 1) / 3
                )
                entropy += np.sqrt(peak / total / 3)
                if peak > highest:
                    highest, highest_bin = peak, k
            results[row, band] = np.log(sharpest)
        results[row, bands], results[row, bands + 1] = 2 * np.log(entropy), np.log(highest_bin / WINDOW_S)
        results[row, bands + 2] = np.log(highest / total)
    return results


@kernel
def _compare_halves(first: np.ndarray, second: np.ndarray) -> Samples:
    """Return how alike the power spectra of each window's two halves are; shape (windows, 2).

    Both are first multiplied by frequency. The columns are their cosine similarity, and the absolute log ratio of their
    mean frequencies.
    """
    results = np.zeros((len(first), 2))
    for row in range(len(first)):
        dot = a_squares = b_squares = a_sum = b_sum = a_moment = b_moment = 1e-12
        for k in range(_FIRST_HALF_BIN, _STOP_HALF_BIN):
            a, b = np.float64(first[row, k]) * k, np.float64(second[row, k]) * k
            dot, a_squares, b_squares = dot + a * b, a_squares + a * a, b_squares + b * b
            a_sum, b_sum, a_moment, b_moment = a_sum + a, b_sum + b, a_moment + a * k, b_moment + b * k
        results[row, 0] = dot / np.sqrt(a_squares * b_squares)
        results[row, 1] = abs(np.log(b_moment / b_sum * a_sum / a_moment))
    return results


def _rhythm(windows: np.ndarray) -> Samples:
    """Return the height of each window's highest autocorrelation peak from 0.1 to 1 s, and the log of its lag."""
    centred = windows - windows.mean(axis=1, keepdims=True)
    spectrum = fft.rfft(centred, windows.shape[1] + RATE_HZ, axis=1)
    return _highest_peak(fft.irfft(spectrum.real**2 + spectrum.imag**2, axis=1))


@kernel
def _highest_peak(autocorrelation: np.ndarray) -> Samples:
    """Return each row's highest peak as a share of the value at lag 0, and the logarithm of its lag in seconds."""
    results = np.zeros((len(autocorrelation), 2))
    for row in range(len(autocorrelation)):
        lowest, best, best_lag = autocorrelation[row, 0], 0.0, RATE_HZ
        for lag in range(1, RATE_HZ):
            lowest = min(lowest, autocorrelation[row, lag])
            # A slow drift correlates at every lag, so a peak counts only by its rise.
            height = autocorrelation[row, lag] - max(lowest, 0.0)
            if lag >= _SHORTEST_LAG_SAMPLES and height > best:
                best, best_lag = height, lag
        results[row, 0], results[row, 1] = best / (autocorrelation[row, 0] + _TINY), np.log(best_lag / RATE_HZ)
    return results


@kernel
def _kurtosis_and_skewness(windows: np.ndarray) -> Samples:
    """Return log(kurtosis) and log(1 + |skewness|) of each window.

    The skewness loses its sign, which in a bipolar trace is only a convention.
    """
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
    """Return the median log amplitude of each window's half-seconds, and how far the lowest and highest lie from it."""
    levels = np.sort(np.log(np.abs(windows).reshape(len(windows), _PIECES, -1).mean(axis=2) + _FLOOR_UV), axis=1)
    median = levels[:, _PIECES // 2 - 1 : _PIECES // 2 + 1].mean(axis=1)
    return np.column_stack([median, median - levels[:, 0], levels[:, -1] - median])
