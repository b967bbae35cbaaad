"""Opening a path, a Raw or an array. The signal is simulated."""

from datetime import UTC, datetime

import mne
import numpy as np
import pytest

import ictalens
from tests.support.edf import noise_edf, saved

LABELS = ["C3", "C4", "ECG"]


@pytest.fixture
def values_uv():
    return 20 * np.random.default_rng(0).standard_normal((3, 2560))


def raw_of(values_v):
    return mne.io.RawArray(values_v, mne.create_info(LABELS, 256, "eeg"), verbose="error")


def samples_of(recording):
    return np.array([trace.values for trace in recording.read(0, 10)])


@pytest.mark.parametrize("dtype", ["float64", "float32", "int16"])
def test_an_array_reads_back_as_it_was_given(values_uv, dtype):
    recording = ictalens.from_array(values_uv.astype(dtype), rate_hz=256, labels=LABELS)
    np.testing.assert_array_equal(samples_of(recording), values_uv.astype(dtype))


def test_labels_decide_what_is_eeg(values_uv):
    channels = ictalens.from_array(values_uv, rate_hz=256, labels=LABELS).description.channels
    assert [channel.kind for channel in channels] == ["eeg", "eeg", "ecg"]


def test_one_channel_needs_no_second_dimension(values_uv):
    assert repr(ictalens.from_array(values_uv[0], rate_hz=256, labels="Cz")) == "<Recording: array, 1 channel, 10 s>"


def test_masked_samples_are_missing(values_uv):
    masked = np.ma.masked_greater(values_uv, 50)
    recording = ictalens.from_array(masked, rate_hz=256, labels=LABELS)
    np.testing.assert_array_equal(np.isnan(samples_of(recording)), masked.mask)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda values: values * 1e-6, "looks like volts. Multiply it by 1,000,000"),
        (lambda values: values * 1e-6 + 0.3, "looks like volts"),
        (lambda values: values * 1e-3, "looks like millivolts. Multiply it by 1,000"),
        (lambda values: values.T, r"shape \(2560, 3\).* looks transposed"),
        (lambda values: values[:2], r"must be \(3, samples\)"),
        (lambda values: values[None], r"shape \(1, 3, 2560\)"),
        (lambda values: values[:, :0], "holds no signal"),
        (lambda values: values * 1j, "real numbers"),
        (lambda values: [values[0], values[1], values[2, 1:]], "differ in length"),
    ],
)
def test_a_wrong_array_is_refused_with_its_cause(values_uv, spoil, message):
    with pytest.raises(ictalens.InputError, match=message):
        ictalens.from_array(spoil(values_uv), rate_hz=256, labels=LABELS)


def test_volts_are_noticed_beside_a_channel_of_other_numbers(values_uv):
    values_uv[:2] *= 1e-6
    with pytest.raises(ictalens.InputError, match="volts"):
        ictalens.from_array(values_uv, rate_hz=256, labels=LABELS)


def test_z_scored_values_get_a_warning(values_uv):
    recording = ictalens.from_array(values_uv / values_uv.std(), rate_hz=256, labels=LABELS)
    assert "If it was normalised" in recording.description.warnings[-1]


@pytest.mark.parametrize("rate_hz", [0, -256, float("nan"), float("inf"), "256", None])
def test_a_wrong_rate_is_refused(values_uv, rate_hz):
    with pytest.raises(ictalens.InputError, match="rate_hz must be"):
        ictalens.from_array(values_uv, rate_hz=rate_hz, labels=LABELS)


def test_a_raw_s_volts_become_microvolts(values_uv):
    np.testing.assert_allclose(samples_of(ictalens.from_mne(raw_of(values_uv * 1e-6))), values_uv)


def test_a_raw_that_holds_microvolts_is_refused(values_uv):
    with pytest.raises(ictalens.InputError, match="microvolts where MNE expects volts"):
        ictalens.from_mne(raw_of(values_uv))


def test_changing_a_raw_later_does_not_move_the_recording(values_uv):
    raw = raw_of(values_uv * 1e-6)
    recording = ictalens.from_mne(raw)
    raw.crop(5).pick(["C4"])
    np.testing.assert_allclose(samples_of(recording), values_uv)


def test_a_cropped_raw_starts_at_its_first_sample(values_uv):
    raw = raw_of(values_uv * 1e-6).set_meas_date(datetime(2024, 3, 1, 22, tzinfo=UTC)).crop(4)
    assert ictalens.from_mne(raw).description.start_time == datetime(2024, 3, 1, 22, 0, 4)


def test_bad_channels_are_left_out_with_a_warning(values_uv):
    raw = raw_of(values_uv * 1e-6)
    raw.info["bads"] = ["C3"]
    recording = ictalens.from_mne(raw)
    np.testing.assert_allclose(samples_of(recording), values_uv[1:])
    assert recording.description.warnings[-1].endswith("would be missed: C3.")


def test_a_relative_path_outlasts_a_change_of_directory(tmp_path, monkeypatch):
    saved(tmp_path, noise_edf(10))
    monkeypatch.chdir(tmp_path)
    recording = ictalens.read_recording("recording.edf")
    monkeypatch.chdir("/")
    assert samples_of(recording).shape == (1, 1280)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.edf"):
        ictalens.read_recording(tmp_path / "absent.edf")


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(ictalens.InputError, match="is a folder"):
        ictalens.read_recording(tmp_path)
