import struct
from datetime import UTC, datetime

import mne
import numpy as np
import pytest

from ictalens.eeg.description import AmplifierFilters
from ictalens.eeg.formats import open_recording
from ictalens.eeg.formats.recognition import find_bundles
from ictalens.eeg.formats.sources import Source
from ictalens.errors import UnreadableFileError
from tests.support.vendors import RATE_HZ, TWO_CHANNELS, signal_of, warned

#: Long enough for three parts.
LONG = np.tile(TWO_CHANNELS, 60)


@pytest.fixture(autouse=True)
def quiet_mne():
    with mne.use_log_level("error"):
        yield


def raw_of(values=TWO_CHANNELS, types="eeg", **options):
    return mne.io.RawArray(values / 1e6, mne.create_info(["C3", "C4"], RATE_HZ, types), **options)


def opened(folder, raw):
    return open_recording(raw.save(folder / "a_raw.fif")[0])


def split(folder, naming="bids", name="sub-01_eeg.fif", values=LONG):
    raw = raw_of(values).set_annotations(mne.Annotations([200], [30], ["seizure"]))
    first, second, third = raw.save(folder / name, split_size=2**20 + 90_000, split_naming=naming)
    return first, second, third


@pytest.mark.parametrize("part", range(3))
@pytest.mark.parametrize("naming", ["bids", "neuromag"])
def test_any_part_of_a_split_recording_opens_the_whole(tmp_path, naming, part):
    np.testing.assert_allclose(signal_of(open_recording(split(tmp_path, naming)[part])), LONG, atol=1e-4)


def test_a_mark_in_a_later_part_is_timed_from_the_first(tmp_path):
    assert open_recording(split(tmp_path)[2]).annotations == ((200, 30, "seizure"),)


def test_the_parts_in_a_folder_are_one_recording(tmp_path):
    sources = [Source(path.name, path) for path in split(tmp_path)]
    bundles, _ = find_bundles(sources[::-1])
    assert [bundle.sources for bundle in bundles] == [sources]


def test_whole_recordings_that_are_named_like_parts_stay_apart(tmp_path):
    paths = [raw_of().save(tmp_path / name)[0] for name in ("night.fif", "night-1.fif")]
    bundles, _ = find_bundles([Source(path.name, path) for path in paths])
    assert [bundle.main.path for bundle in bundles] == paths


@pytest.mark.parametrize("naming", ["bids", "neuromag"])
def test_renamed_parts_are_not_mixed_with_those_that_have_their_old_names(tmp_path, naming):
    renamed = [path.rename(path.with_name(path.name.replace("sub-01", "sub-02"))) for path in split(tmp_path, naming)]
    split(tmp_path, naming, values=-LONG)
    np.testing.assert_allclose(signal_of(open_recording(renamed[1])), LONG, atol=1e-4)


def test_a_missing_later_part_is_a_warning(tmp_path):
    first, second, third = split(tmp_path)
    third.unlink()
    assert warned(open_recording(first), f"the part after {second.name} is missing")


@pytest.mark.parametrize("missing", [0, 1])
def test_a_missing_earlier_part_is_refused(tmp_path, missing):
    parts = split(tmp_path)
    parts[missing].unlink()
    with pytest.raises(UnreadableFileError, match="an earlier part is missing"):
        open_recording(parts[2])


def test_parts_that_do_not_follow_one_another_are_refused(tmp_path):
    first, second, third = split(tmp_path)
    third.replace(second)
    with pytest.raises(UnreadableFileError, match="do not follow one another"):
        open_recording(first)


def test_a_part_that_names_itself_as_the_next_is_refused(tmp_path):
    first, second, _ = split(tmp_path)
    second.write_bytes(second.read_bytes().replace(b"split-03", b"split-02"))
    with pytest.raises(UnreadableFileError, match="parts lead in a circle"):
        open_recording(first)


def test_a_link_to_another_folder_is_refused(tmp_path):
    first, _, _ = split(tmp_path)
    first.write_bytes(first.read_bytes().replace(b"sub-01_split-02", b"../-01_split-02"))
    with pytest.raises(UnreadableFileError, match="continues in another folder"):
        open_recording(first)


def test_tags_that_lead_in_a_circle_are_refused(tmp_path):
    (path,) = raw_of().save(tmp_path / "a_raw.fif")
    content = bytearray(path.read_bytes())
    struct.pack_into(">i", content, 36 + 12, 36)
    path.write_bytes(content)
    with pytest.raises(UnreadableFileError, match="tags lead in a circle"):
        open_recording(path)


@pytest.mark.parametrize("date", [None, datetime(2021, 3, 2, tzinfo=UTC)])
@pytest.mark.parametrize("first_sample", [0, 500])
def test_an_acquisition_skip_is_a_gap(tmp_path, date, first_sample):
    raw = raw_of(first_samp=first_sample).set_meas_date(date)
    raw.set_annotations(mne.Annotations([1], [2], ["BAD_ACQ_SKIP"]))
    expected = TWO_CHANNELS.copy()
    expected[:, 100:300] = np.nan
    np.testing.assert_allclose(signal_of(opened(tmp_path, raw)), expected, atol=1e-4)


def test_a_mark_after_a_skip_keeps_its_time(tmp_path):
    raw = raw_of().set_annotations(mne.Annotations([1, 3.5], [2, 0], ["BAD_ACQ_SKIP", "spike"]))
    assert opened(tmp_path, raw).annotations[-1] == (3.5, 0, "spike")


def test_a_mark_of_a_skip_over_real_signal_removes_none(tmp_path):
    raw = raw_of().set_annotations(mne.Annotations([1.2], [0.5], ["BAD_ACQ_SKIP"]))
    np.testing.assert_allclose(signal_of(opened(tmp_path, raw)), TWO_CHANNELS, atol=1e-4)


def test_a_skip_at_the_end_is_a_warning(tmp_path):
    raw = raw_of(TWO_CHANNELS * (np.arange(400) < 350)).set_annotations(mne.Annotations([3.5], [0.5], ["BAD_ACQ_SKIP"]))
    assert warned(opened(tmp_path, raw), "Nothing was acquired for 0.5 s")


def test_joined_recordings_are_a_warning(tmp_path):
    assert warned(opened(tmp_path, mne.concatenate_raws([raw_of(), raw_of()])), "joined at 1 boundary (4 s)")


@pytest.mark.parametrize(
    ("types", "stated"), [(["seeg", "ecog"],) * 2, (["eeg", "ecg"],) * 2, (["eeg", "stim"], [None, "stim"])]
)
def test_types_are_stated_unless_they_are_mne_s_default(tmp_path, types, stated):
    assert [channel.stated_type for channel in opened(tmp_path, raw_of(types=types)).description.channels] == stated


def test_a_bad_channel_is_bad(tmp_path):
    raw = raw_of()
    raw.info["bads"] = ["C4"]
    assert [channel.bad for channel in opened(tmp_path, raw).description.channels] == [False, True]


def test_filters_that_were_applied_are_stated(tmp_path):
    recording = opened(tmp_path, raw_of(LONG).filter(0.3, 35))
    assert recording.description.channels[0].filters == AmplifierFilters(high_pass_hz=0.3, low_pass_hz=35)


def test_an_unfiltered_recording_states_no_filters(tmp_path):
    assert opened(tmp_path, raw_of()).description.channels[0].filters is None


@pytest.mark.parametrize(("is_applied", "words"), [(True, "have been applied"), (False, "were not applied")])
def test_projectors_are_a_warning(tmp_path, is_applied, words):
    raw = raw_of()
    raw.add_proj(mne.compute_proj_raw(raw, n_eeg=1))
    assert warned(opened(tmp_path, raw.apply_proj() if is_applied else raw), words)


def test_an_average_reference_is_no_warning(tmp_path):
    assert not warned(opened(tmp_path, raw_of().set_eeg_reference(projection=True)), "rojectors")


def test_a_multiple_of_the_volt_is_a_warning(tmp_path):
    raw = raw_of()
    raw.info["chs"][0]["unit_mul"] = mne.io.constants.FIFF.FIFF_UNITM_MU
    assert warned(opened(tmp_path, raw), "multiple of the volt")


def test_complex_numbers_are_refused(tmp_path):
    with pytest.raises(UnreadableFileError, match="complex numbers"):
        opened(tmp_path, raw_of().apply_hilbert())


@pytest.mark.parametrize("is_averaged", [False, True])
def test_epochs_and_averages_are_refused(tmp_path, is_averaged):
    epochs = mne.make_fixed_length_epochs(raw_of(), preload=True)
    (epochs.average() if is_averaged else epochs).save(tmp_path / "a.fif")
    with pytest.raises(UnreadableFileError, match="holds epochs or averages"):
        open_recording(tmp_path / "a.fif")
