"""Each published method's features, against another library or a closed form."""

import numpy as np
import pytest
import pywt
from scipy import signal, stats

from ictalens.detectors.methods.fuzzy.entropy import sample_entropy
from ictalens.detectors.methods.fuzzy.features import burg, dominant_frequency
from ictalens.detectors.methods.imf_spike import imf_maxima
from ictalens.detectors.methods.ncov import MovingBackground, epoch_features
from ictalens.detectors.methods.rational_stft.transform import COEFFICIENTS, best_poles, coefficients, spectra
from ictalens.detectors.methods.sparse.detector import segment_features
from ictalens.detectors.methods.sparse.pursuit import pursue
from ictalens.detectors.methods.wavelet import features as wavelet
from ictalens.detectors.signal.half_waves import half_wave_amplitudes
from ictalens.detectors.training.network import Network
from tests.support.edf import seizing_uv


def windows(count, samples, rate_hz=256):
    duration_s = count * samples / rate_hz
    return seizing_uv(duration_s, rate_hz, [(0, duration_s / 2)]).reshape(count, samples)


def sine(hz, amplitude, samples, rate_hz):
    return amplitude * np.sin(2 * np.pi * hz * np.arange(samples) / rate_hz)[None]


def test_sample_entropy_is_antropys(monkeypatch):
    with monkeypatch.context() as patch:  # compiling it takes far longer than running it
        patch.setattr("numba.core.config.DISABLE_JIT", True)
        import antropy

    for samples in (63, 64, 65, 434, 640):
        for rows in (windows(2, samples), np.rint(windows(2, samples) / 5)):
            expected = np.array([antropy.sample_entropy(row) for row in rows])
            finite = np.isfinite(expected)
            assert finite.any()
            np.testing.assert_allclose(sample_entropy(rows)[finite], expected[finite], rtol=1e-12)


def test_burgs_filter_is_statsmodels():
    from statsmodels.regression.linear_model import burg as reference

    rows = windows(8, 640)
    np.testing.assert_allclose(-burg(rows, 20)[:, 1:], [reference(row, 20)[0] for row in rows], atol=1e-8)


@pytest.mark.parametrize("hz", [3, 7.5, 22])
def test_the_dominant_frequency_of_a_noisy_sine_is_its_own(hz):
    row = sine(hz, 50, 640, 256) + np.random.default_rng(0).normal(0, 3, 640)
    assert dominant_frequency(row, rate_hz=256) == pytest.approx([hz], abs=0.25)


def test_half_waves_run_from_turn_to_turn_and_pass_over_level_steps():
    # The turns are 4, -2, 3 and 1.
    result = half_wave_amplitudes(np.array([[0.0, 4, 4, 1, -2, 3, 1, 9], [1, 2, 3, 4, 5, 6, 7, 8]]))
    np.testing.assert_allclose(result, [[np.mean([6, 5, 2]), np.std([6, 5, 2]), 3], [0, 0, 0]])


def test_imf_maxima_are_pyemds():
    rows = windows(6, 512, 173.61)
    np.testing.assert_allclose(imf_maxima(rows), imf_maxima(rows, engine="pyemd"), atol=1e-6)


def test_ncov_features_are_the_papers_equations():
    rows = windows(4, 256)
    for row, features in zip(rows, epoch_features(rows), strict=True):
        bands = [pywt.downcoef(part, row, "db4", level=n) for part, n in (("a", 5), ("d", 5), ("d", 4), ("d", 3))]
        expected = [stats.tvar(band) / np.abs(band).mean() for band in bands]
        np.testing.assert_allclose(features, [*expected, stats.skew(row), stats.kurtosis(row, fisher=False)])


def test_ncovs_background_is_25_epochs_that_end_15_earlier():
    counting = np.arange(1.0, 51)[:, None, None] * np.ones(6)
    result = MovingBackground()(counting, after_gap=True)[:, 0]
    assert np.isnan(result[:40]).all()
    np.testing.assert_allclose(result[40], [41 / 13] * 4 + [41, 41])
    np.testing.assert_allclose(result[49, 0], 50 / 22)


def test_the_rational_transform_at_pole_zero_is_the_stft():
    rows = windows(5, 64, 64)
    stft = signal.ShortTimeFFT(signal.windows.hann(64, sym=False), 64, 64, scale_to="magnitude", phase_shift=None)
    expected = 2 * stft.stft(rows.ravel(), p0=0, p1=5, k_offset=32).T[:, :COEFFICIENTS]
    np.testing.assert_allclose(coefficients(spectra(rows), np.zeros(5, complex)), expected, atol=1e-9)


@pytest.mark.parametrize("pole", [0.5, -0.3 + 0.6j, 0.85j])
def test_the_rational_basis_is_orthonormal(pole):
    z = np.exp(2j * np.pi * np.arange(4096) / 4096)
    blaschke = (z - pole) / (1 - np.conj(pole) * z)
    basis = [np.sqrt(1 - abs(pole) ** 2) / (1 - np.conj(pole) * z) * blaschke**k for k in range(COEFFICIENTS)]
    series = np.ascontiguousarray(np.fft.fft(basis)[:, :1024] / 4096)
    np.testing.assert_allclose(
        coefficients(series, np.full(COEFFICIENTS, pole, complex)), np.eye(COEFFICIENTS), atol=1e-9
    )


def test_the_swarms_pole_never_reconstructs_worse_than_zero_and_nears_the_best_of_a_fine_grid():
    spectrum = spectra(windows(40, 64, 64))

    def error(poles):
        return (np.abs(spectrum) ** 2).sum(axis=1) - (np.abs(coefficients(spectrum, poles)) ** 2).sum(axis=1)

    chosen = best_poles(spectrum, seed=0)
    grid = [r * np.exp(2j * np.pi * turn / 60) for r in np.linspace(0, 0.9, 30) for turn in range(60)]
    assert (error(chosen) <= error(np.zeros(40, complex)) + 1e-9).all()
    assert np.median(error(chosen) / np.min([error(np.full(40, pole)) for pole in grid], axis=0)) < 1.01
    np.testing.assert_array_equal(chosen, best_poles(spectrum, seed=0))


def test_matching_pursuit_is_scikit_learns():
    from sklearn.linear_model import orthogonal_mp

    random = np.random.default_rng(0)
    atoms, vectors = random.normal(size=(40, 12)), random.normal(size=(30, 12))
    atoms /= np.linalg.norm(atoms, axis=1, keepdims=True)
    codes = np.zeros((30, 40))
    np.put_along_axis(codes, *pursue(vectors, atoms, 4), axis=1)
    np.testing.assert_allclose(codes, orthogonal_mp(atoms.T, vectors.T, n_nonzero_coefs=4).T, atol=1e-10)


def test_a_sine_has_its_root_mean_square_in_one_of_sparses_bands():
    [features] = segment_features(sine(10, 40, 256, 64))
    assert features[5] == pytest.approx(40 / 2**0.5, rel=0.01)
    assert np.delete(features[:8], 5).max() < 0.5


@pytest.mark.parametrize(("hz", "level"), [(2.8, 0), (5.6, 1), (11.2, 2), (24, 3)])
def test_a_sine_falls_in_its_wavelet_level(hz, level):
    [features] = wavelet.wavelet_features(sine(hz, 50, 256, 64))
    assert features[wavelet.ENERGY][level] > 0.75
    assert features[wavelet.FREQUENCY] == pytest.approx(hz, abs=0.1)


def test_the_mode_of_four_numbers_is_the_middle_of_the_closest_pair():
    assert wavelet.mode_of(np.array([[9, 1, 5.5, 5]])) == [5.25]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_stored_network_answers_as_scikit_learns_does():
    from sklearn.neural_network import MLPClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    inputs = np.random.default_rng(0).normal(3, 2, (200, 3))
    labels = inputs[:, 0] * inputs[:, 1] > 9
    stored = Network.model_validate_json(Network.fit(inputs, labels, hidden=4, decay=1).model_dump_json())
    reference = MLPClassifier((4,), activation="logistic", solver="lbfgs", alpha=1, max_iter=80, random_state=0)
    expected = make_pipeline(StandardScaler(), reference).fit(inputs, labels).predict_proba(inputs)[:, 1]
    np.testing.assert_allclose(1 / (1 + np.exp(-stored(inputs)[:, 0])), expected, atol=0.02)
