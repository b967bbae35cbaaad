import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import argrelmax, argrelmin, sosfilt

from ictalens.detectors.methods.imf_voe.features import envelope_variance, imf_variances
from ictalens.detectors.methods.imf_voe.models import PaperModel
from ictalens.detectors.signal import splines
from ictalens.detectors.signal.emd import decompose
from ictalens.detectors.signal.streaming import RunningMedian
from ictalens.eeg.filters import Band
from ictalens.eeg.formats import open_recording

TIME_S = np.arange(256) / 256


def assert_same_as_pyemd(windows, modes):
    ours, theirs = (decompose(windows, modes=modes, engine=engine) for engine in ("compiled", "pyemd"))
    np.testing.assert_allclose(ours, theirs, atol=1e-6, rtol=0)


@pytest.mark.parametrize("samples", [8, 20, 64, 256])
def test_emd_gives_pyemd_s_modes_on_random_walks(samples):
    assert_same_as_pyemd(10 * np.random.default_rng(samples).standard_normal((40, samples)).cumsum(axis=1), 5)


@pytest.mark.parametrize("name", ["continuous/siena_PN00_1_0.edf", "seizures/chbmit_chb01_03_2996.edf"])
def test_emd_gives_pyemd_s_modes_on_real_windows(real_eeg, name):
    trace = open_recording(real_eeg / name).read(0, 40, [0])[0]
    filtered = sosfilt(Band(1.6, 70).sections(trace.rate_hz, order=2), trace.values)
    assert_same_as_pyemd(filtered.reshape(40, -1), 3)


def test_emd_gives_pyemd_s_modes_on_whole_numbers_with_level_peaks(real_eeg):
    assert_same_as_pyemd(np.loadtxt(real_eeg / "bonn/Z/Z001.txt")[None, :1024], 3)


def test_emd_of_a_flat_a_rising_and_a_missing_window():
    imfs = decompose(np.array([np.zeros(256), TIME_S, np.where(TIME_S == 0.5, np.nan, 1)]), modes=3)
    assert not imfs[:2].any()
    assert np.isnan(imfs[2]).all()


@pytest.mark.parametrize(("positions", "ends"), [([-3, 9, 31], "natural"), ([-9, -2, 4, 7, 20, 29], "not-a-knot")])
def test_splines_equal_scipy_s(positions, ends):
    table, total = np.zeros((len(positions), splines.COLUMNS)), np.zeros(30)
    table[:, splines.POSITION], table[:, splines.VALUE] = positions, np.sin(positions)
    splines.fit_spline(table, len(positions))
    splines.add_spline(table, len(positions), 1.0, np.zeros(30, np.uint64), total)
    np.testing.assert_allclose(total, CubicSpline(positions, np.sin(positions), bc_type=ends)(np.arange(30)))


def test_the_imf_variances_of_two_tones_are_half_their_squared_amplitudes():
    window = 20 * np.cos(2 * np.pi * 32 * TIME_S) + 50 * np.cos(2 * np.pi * 4 * TIME_S)
    assert imf_variances(window[None], engine="compiled")[0, :2] == pytest.approx([200, 1250], rel=0.06)


def test_envelope_variance_is_zero_for_a_steady_tone_and_follows_modulation():
    tone = np.cos(2 * np.pi * 32 * TIME_S)
    modulated = (50 + 10 * np.sin(2 * np.pi * 2 * TIME_S)) * tone
    # The range swings by twice the modulation: a sine of amplitude 20 has variance 200.
    assert envelope_variance(np.array([tone, modulated]), smoothing_samples=1) == pytest.approx([0, 200], rel=0.05)


def test_envelope_variance_equals_a_plain_numpy_version():
    window = np.random.default_rng(0).normal(0, 20, 256)
    smooth = np.convolve(np.pad(window, 2, mode="edge"), np.ones(5) / 5, "valid")
    upper, lower = (np.interp(range(256), at, smooth[at]) for (at,) in (argrelmax(smooth), argrelmin(smooth)))
    assert envelope_variance(window[None], smoothing_samples=5)[0] == pytest.approx(np.var(upper - lower, ddof=1))


def test_the_paper_s_probability_worked_out_by_hand():
    # Nine windows in ten fall in the first bin of every feature, and one in ten in the second.
    background = np.repeat([[5.0] * 4, [15.0] * 4], [900, 100], axis=0)
    windows = np.array([[5, 5, 5, 5], [15, 5, 5, 5], [15, 15, 15, 15], [25, 5, 5, 5], [9999, 5, 5, 5]], float)
    scores, _ = PaperModel([background], bins=150, bin_width_uv2=10)(windows[:, None], after_gap=False)
    assert 10 ** -scores[:, 0] == pytest.approx([1, 0.1, 0.1, 1e-6, 1e-6])


def test_a_running_median_looks_only_back_and_passes_over_missing_values():
    median = RunningMedian(3, np.zeros(1))
    found = [median(np.array(part, float)[:, None])[:, 0] for part in ([5, 7], [np.nan], [1, 9])]
    np.testing.assert_array_equal(np.concatenate(found), [0, 5, np.nan, 5, 7])


@pytest.mark.parametrize(("lapse", "forgets", "expected"), [(3, True, 7), (4, True, 0), (4, False, 7)])
def test_a_running_median_forgets_after_a_lapse_longer_than_itself(lapse, forgets, expected):
    median = RunningMedian(3, np.zeros(1), forgets=forgets)
    found = [median(np.array(part)[:, None]) for part in ([7.0, 7.0, np.nan], [np.nan] * (lapse - 1), [9.0])]
    assert found[-1][0, 0] == expected
