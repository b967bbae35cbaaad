import struct

import hdf5storage
import numpy as np
import pytest

from ictalens.eeg.formats import bundle_at, open_recording
from ictalens.errors import UnreadableFileError
from tests.support.edf import saved
from tests.support.vendors import TWO_CHANNELS, eeglab, peak_bytes_to_open, signal_of, struct_array, warned

BY_CHANNEL = TWO_CHANNELS.astype("<f4").tobytes()
MULTIPLEXED = TWO_CHANNELS.T.astype("<f4").tobytes()
BOUNDARIES = [-99.0, np.int16(-99), "-99", "boundary", "Boundary", "boundary2", "BAD boundary"]


def with_event(folder, **fields):
    return open_recording(eeglab(folder, event=struct_array(**{name: [value] for name, value in fields.items()})))


@pytest.mark.parametrize("length", [{}, {"duration": np.nan}, {"duration": 6000.0}])
@pytest.mark.parametrize("name", BOUNDARIES)
def test_a_boundary_is_a_warning_however_it_is_written(tmp_path, name, length):
    assert warned(with_event(tmp_path, type=name, latency=100.5, **length), "cut out or joined at 1 boundary (1 s)")


@pytest.mark.parametrize("name", BOUNDARIES)
def test_a_boundary_has_no_length(tmp_path, name):
    assert with_event(tmp_path, type=name, latency=100.5, duration=6000.0).annotations[0].duration_s == 0


def test_a_cut_at_the_start_is_a_warning(tmp_path):
    assert warned(with_event(tmp_path, type="boundary", latency=0.5, duration=600.0), "1 boundary (0 s)")


@pytest.mark.parametrize("latency", [0.5, 1])
def test_an_importer_s_opening_boundary_is_no_warning(tmp_path, latency):
    recording = with_event(tmp_path, type="boundary", latency=latency, duration=1.0)
    assert recording.description.warnings == open_recording(eeglab(tmp_path)).description.warnings


@pytest.mark.parametrize("stored_as", ["a.dat", "original.DAT"])
def test_a_dat_file_holds_one_channel_after_another(tmp_path, stored_as):
    saved(tmp_path, BY_CHANNEL, stored_as)
    np.testing.assert_array_equal(signal_of(open_recording(eeglab(tmp_path, data="original.dat"))), TWO_CHANNELS)


@pytest.mark.parametrize("named", ["a.dat", "a.fdt"])
def test_of_a_dat_and_an_fdt_the_one_that_is_named_is_read(tmp_path, named):
    saved(tmp_path, BY_CHANNEL if named == "a.dat" else bytes(3200), "a.dat")
    saved(tmp_path, MULTIPLEXED if named == "a.fdt" else bytes(3200), "a.fdt")
    np.testing.assert_array_equal(signal_of(open_recording(eeglab(tmp_path, data=named))), TWO_CHANNELS)


def test_a_data_file_that_is_not_needed_is_named(tmp_path):
    saved(tmp_path, MULTIPLEXED, "other.fdt")
    assert warned(open_recording(eeglab(tmp_path)), "samples elsewhere: other.fdt")


def test_the_dat_files_of_other_recordings_are_left_to_them(tmp_path):
    saved(tmp_path, MULTIPLEXED, "night.dat")
    saved(tmp_path, "[FileInfo]", "night.lay")
    saved(tmp_path, "1 2\n" * 50, "columns.dat")
    assert bundle_at(eeglab(tmp_path)).companions == {}


@pytest.mark.parametrize(("name", "content"), [("a.dat", BY_CHANNEL[:-8]), ("a.fdt", bytes(4 * 3 * 399))], ids=len)
def test_a_data_file_whose_channels_would_be_mixed_up_is_refused(tmp_path, name, content):
    saved(tmp_path, content, name)
    with pytest.raises(UnreadableFileError, match="cannot be told apart"):
        open_recording(eeglab(tmp_path, data=name, pnts=400 if name == "a.dat" else 399))


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2"])
@pytest.mark.parametrize("is_compressed", [False, True])
@pytest.mark.parametrize("is_nested", [False, True])
def test_samples_inside_the_set_are_read_however_it_was_saved(tmp_path, is_nested, is_compressed, dtype):
    path = eeglab(tmp_path, is_nested=is_nested, is_compressed=is_compressed, data=TWO_CHANNELS.astype(dtype), etc={})
    np.testing.assert_array_equal(signal_of(open_recording(path)), TWO_CHANNELS)


def test_a_set_that_misstates_the_size_of_a_field_is_read(tmp_path):
    path = eeglab(tmp_path)
    size = 48 + TWO_CHANNELS.nbytes
    before, _, after = path.read_bytes().partition(struct.pack("<II", 14, size))
    path.write_bytes(before + struct.pack("<II", 14, size + 4) + after)
    np.testing.assert_array_equal(signal_of(open_recording(path)), TWO_CHANNELS)


@pytest.mark.parametrize("is_compressed", [False, True])
def test_a_set_that_ends_within_its_samples_is_refused(tmp_path, is_compressed):
    path = eeglab(tmp_path, is_compressed=is_compressed)
    path.write_bytes(path.read_bytes()[:800])
    with pytest.raises(UnreadableFileError, match="ends too early"):
        open_recording(path)


def test_a_field_of_an_unknown_type_is_refused_without_a_crash(tmp_path):
    path = eeglab(tmp_path, srate=100.0)
    path.write_bytes(path.read_bytes().replace(struct.pack("<IId", 9, 8, 100), struct.pack("<IId", 14, 8, 100)))
    with pytest.raises(UnreadableFileError, match="of an unknown type"):
        open_recording(path)


@pytest.mark.parametrize("version", [5, 7.3])
def test_memory_does_not_grow_with_the_samples_inside_a_set(tmp_path, version):
    def peak_bytes(samples):
        fields = {"data": np.zeros((2, samples), "f4"), "times": np.zeros(samples), "pnts": samples}
        if version == 5:
            return peak_bytes_to_open(eeglab(tmp_path, is_compressed=True, **fields))
        path = tmp_path / f"{samples}.set"
        hdf5storage.savemat(str(path), {"EEG": fields | {"srate": 100, "nbchan": 2}}, appendmat=False)
        return peak_bytes_to_open(path)

    short = peak_bytes(2_000_000)
    assert peak_bytes(6_000_000) < 1.2 * short


def channels_with(folder, **columns):
    return open_recording(eeglab(folder, chanlocs=struct_array(labels=["C3", "EXG1"], **columns))).description.channels


def test_each_channel_states_its_type(tmp_path):
    assert [channel.stated_type for channel in channels_with(tmp_path, type=["", "HEOG"])] == [None, "HEOG"]


def test_each_channel_states_its_reference(tmp_path):
    assert [channel.stated_reference for channel in channels_with(tmp_path, ref=["P3", ""])] == ["P3", None]


def test_a_channel_whose_status_is_bad_is_bad(tmp_path):
    assert [channel.bad for channel in channels_with(tmp_path, status=["good", "bad"])] == [False, True]


@pytest.mark.parametrize(("written", "stated"), [("Cz", "Cz"), ("common", None), (17, None)])
def test_the_data_set_s_reference_serves_channels_without_their_own(tmp_path, written, stated):
    assert open_recording(eeglab(tmp_path, ref=written)).description.channels[0].stated_reference == stated


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"trials": 4, "pnts": 100}, "cut into epochs"),
        ({"data": TWO_CHANNELS * 1j}, "other than real numbers"),
        ({"data": TWO_CHANNELS.T}, "do not fit the header's 2 channels"),
        ({"nbchan": 3}, "declares 3 channels and names 2"),
    ],
)
def test_what_would_be_misread_is_refused_with_the_cause(tmp_path, fields, words):
    with pytest.raises(UnreadableFileError, match=words):
        open_recording(eeglab(tmp_path, **fields))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"xmin": -0.2}, "time axis begins at -0.2 s"),
        ({"chanlocs": []}, "does not name its channels"),
        ({"event": struct_array(type=["seizure", "spike"])}, "2 events have no time"),
        ({"event": struct_array(type=["seizure"], latency=[np.empty(0)])}, "1 event has no time"),
    ],
)
def test_what_is_doubtful_is_a_warning(tmp_path, fields, words):
    assert warned(open_recording(eeglab(tmp_path, **fields)), words)
