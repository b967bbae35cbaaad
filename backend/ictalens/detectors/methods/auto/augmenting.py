"""Augmenting training signal: copies at another speed, amplifier and montage, with simulated artifacts.

They keep a model from recognising the few patients and amplifiers that it is shown. No accuracy is measured on them.
Each function in `_ARTIFACTS` returns waves in µV, shape (`count` channels, `length` samples).
"""

from collections.abc import Callable

import numpy as np
from scipy import signal

from ictalens.detectors.signal.window_features import RATE_HZ
from ictalens.eeg.recording import Samples

Random = np.random.Generator

#: A copy lasts a whole number of these parts of the original: from 17 to 24 twentieths.
_SPEED_STEPS = 20
_SECONDS_PER_ARTIFACT = 25
_ARTIFACT_DURATION_S = (3, 14)
#: Choices to draw from, repeated to weight them: how many neighbouring traces are added to each, and the high-pass.
_WIDENINGS = (0, 0, 0, 0, 1, 2)
_HIGH_PASSES_HZ = (0.1, 0.1, 0.1, 0.5, 1.0, 1.6)


def augment(values_uv: Samples, setting: Random, random: Random) -> tuple[Samples, float]:
    """Return an augmented copy of a signal of shape (channels, samples), and how many times longer it lasts.

    The generator `setting` chooses the speed, montage and amplifier, and `random` the artifacts.
    """
    steps = int(setting.integers(_SPEED_STEPS - 3, _SPEED_STEPS + 5))
    widening, high_pass_hz = setting.choice(_WIDENINGS), setting.choice(_HIGH_PASSES_HZ)
    values = signal.resample_poly(values_uv - values_uv[:, :1], steps, _SPEED_STEPS, axis=1, padtype="line")
    if len(values) > 2:
        # Neighbouring bipolar traces add up to a wider pair, which is what a referential trace is.
        values = sum((np.roll(values, -1 - shift, axis=0) for shift in range(widening)), values)
    values = signal.sosfilt(signal.butter(1, high_pass_hz, "highpass", fs=RATE_HZ, output="sos"), values)
    for _ in range(random.poisson(values.shape[1] / RATE_HZ / _SECONDS_PER_ARTIFACT)):
        _add_artifact(values, random)
    return values, steps / _SPEED_STEPS


def _add_artifact(values: Samples, random: Random) -> None:
    """Add one random artifact, in place, to a random span and random channels, at a random gain on each."""
    length = min(round(random.uniform(*_ARTIFACT_DURATION_S) * RATE_HZ), values.shape[1])
    first = random.integers(values.shape[1] - length + 1)
    simulate = _ARTIFACTS[random.integers(len(_ARTIFACTS))]
    affected = random.random(len(values)) < random.uniform(0.1, 0.9)
    affected[random.integers(len(values))] = True
    waves = simulate(int(affected.sum()), length, random) * signal.windows.tukey(length, 0.1)
    values[affected, first : first + length] += waves * random.normal(0, 1, (len(waves), 1)) * random.uniform(0.4, 1.5)


def _noise(count: int, length: int, random: Random, band_hz: tuple[float, float]) -> Samples:
    """Return `count` rows of Gaussian noise in a band, with a standard deviation of 1."""
    sections = signal.butter(2, band_hz, "bandpass", fs=RATE_HZ, output="sos")
    noise: Samples = signal.sosfilt(sections, random.normal(size=(count, length)))
    noise /= noise.std()
    return noise


def _pulse_train(length: int, random: Random, *, per_s: float, jitter: float, shape: Samples) -> Samples:
    """Return one row in which `shape` recurs about `per_s` times a second, with random intervals and heights."""
    intervals = RATE_HZ / per_s * random.lognormal(0, jitter, length)
    starts = (np.cumsum(intervals) - intervals[0] * random.random()).astype(int)
    impulses = np.zeros(length)
    impulses[starts[starts < length]] = random.lognormal(0, 0.3, (starts < length).sum())
    return np.asarray(np.convolve(impulses, shape)[None, :length])


def _bump(duration_s: float) -> Samples:
    """Return a smooth pulse of this duration, with a height of about 1."""
    return np.hanning(round(duration_s * RATE_HZ))


def _muscle(count: int, length: int, random: Random) -> Samples:
    """Simulate muscle: fast noise that slowly waxes and wanes."""
    return 25 * _noise(count, length, random, (12, 31)) * np.exp(0.5 * _noise(1, length, random, (0.1, 1)))


def _chewing(count: int, length: int, random: Random) -> Samples:
    """Simulate chewing: regular bursts of fast noise, each on a slow wave."""
    bites = _pulse_train(
        length, random, per_s=random.uniform(0.9, 2), jitter=0.12, shape=_bump(random.uniform(0.25, 0.5))
    )
    return bites * (50 * _noise(count, length, random, (10, 31)) + random.uniform(0, 80))


def _blinks(count: int, length: int, random: Random) -> Samples:
    """Simulate eye blinks: large, smooth, irregular pulses."""
    blinks = _pulse_train(
        length, random, per_s=random.uniform(0.4, 2), jitter=0.4, shape=_bump(random.uniform(0.25, 0.5))
    )
    return 150 * np.repeat(blinks, count, axis=0)


def _electrode_pops(count: int, length: int, random: Random) -> Samples:
    """Simulate electrode pops: sudden steps that decay."""
    decay = np.exp(-np.arange(2 * RATE_HZ) / (RATE_HZ * random.uniform(0.03, 0.5)))
    return 250 * np.repeat(
        _pulse_train(length, random, per_s=random.uniform(0.3, 2), jitter=0.8, shape=decay), count, axis=0
    )


def _movement(count: int, length: int, random: Random) -> Samples:
    """Simulate movement: large slow noise that waxes and wanes."""
    sway = _noise(count, length, random, (0.2, random.uniform(1, 5)))
    return 120 * sway * np.exp(0.7 * _noise(1, length, random, (0.1, 1)))


def _spindles(count: int, length: int, random: Random) -> Samples:
    """Simulate sleep spindles: brief bursts at 11–15 Hz, which are rhythmic but normal."""
    bursts = _pulse_train(length, random, per_s=0.3, jitter=0.4, shape=_bump(random.uniform(1, 2.5)))
    waves = np.sin(2 * np.pi * random.uniform(11, 15) * np.arange(length) / RATE_HZ)
    return 40 * np.repeat(bursts * waves, count, axis=0)


_ARTIFACTS: tuple[Callable[[int, int, Random], Samples], ...] = (
    _muscle,
    _chewing,
    _blinks,
    _electrode_pops,
    _movement,
    _spindles,
)
