import mne
import numpy as np
import pytest

from ictalens.eeg.description import AmplifierFilters
from ictalens.eeg.formats import open_recording
from ictalens.errors import UnreadableFileError
from tests.support.edf import saved
from tests.support.vendors import TWO_CHANNELS, brainvision, peak_bytes_to_open, signal_of, warned

#: With a third channel that the header does not describe. The length divides by three channels and not by two.
V_AMP = np.vstack([TWO_CHANNELS, np.zeros(400)])[:, :399].T.astype("<f4").tobytes()
AMPLIFIER_TABLE = """Channels
--------
#     Name      Phys. Chn.    Resolution / Unit   Low Cutoff [s]   High Cutoff [Hz]   Notch [Hz]    Gradient
1     C3          1                0.5 µV             10              250              Off        0
2     C4 2 b      2                0.5 µV             DC              1000             50         0
"""
SOFTWARE_TABLE = """S o f t w a r e  F i l t e r s
==============================
#     Low Cutoff [Hz]   High Cutoff [Hz]   Notch [Hz]
1      0,5              500                60
2      Off              70                 Off
"""


def test_a_plain_recording_has_no_warning(tmp_path):
    assert open_recording(brainvision(tmp_path)).description.warnings == ()


@pytest.mark.parametrize(
    ("name", "maker"), [("a.ahdr", "V-Amp Data"), ("a.vhdr", "V-Amp Data"), ("a.ahdr", "Data Exchange")]
)
def test_the_extra_channel_of_a_v_amp_is_dropped(tmp_path, name, maker):
    recording = open_recording(brainvision(tmp_path, V_AMP, name=name, maker=maker))
    np.testing.assert_array_equal(signal_of(recording), TWO_CHANNELS[:, :399])


def test_a_v_amp_s_marker_file_is_found_after_a_renaming(tmp_path):
    header = brainvision(tmp_path, V_AMP, name="b.ahdr", maker="V-Amp Data", markers=["Comment,spike,101,1,0"])
    (tmp_path / "a.vmrk").rename(tmp_path / "b.amrk")
    assert [note.text for note in open_recording(header).annotations] == ["Comment/spike"]


def test_v_amp_data_without_room_for_the_extra_channel_is_refused(tmp_path):
    with pytest.raises(UnreadableFileError, match="lacks its extra channel"):
        open_recording(brainvision(tmp_path, name="a.ahdr", maker="V-Amp Data"))


def test_a_doubt_about_the_extra_channel_is_a_warning(tmp_path):
    assert warned(open_recording(brainvision(tmp_path, V_AMP[:-12], maker="V-Amp Data")), "taken for V-Amp")


def test_each_channel_states_its_reference(tmp_path):
    channels = open_recording(brainvision(tmp_path, channels=["F7,T7", "a\\1b,"])).description.channels
    assert [(channel.label, channel.stated_reference) for channel in channels] == [("F7", "T7"), ("a,b", None)]


@pytest.mark.parametrize(
    "changes",
    [
        {"common": {"SegmentationType": "MARKERBASED", "SegmentDataPoints": 100}},
        {"common": {"SegmentationType": "fixtime"}},
        {"common": {"SegmentationType": "MARKERBASED", "SegmentDataPoints": 400, "Averaged": "YES"}},
        {"markers": ["Time 0,,21,1,0", "New Segment,,201,1,0", "Time 0,,221,1,0"]},
    ],
)
def test_epochs_and_averages_are_refused(tmp_path, changes):
    with pytest.raises(UnreadableFileError, match="cut into epochs"):
        open_recording(brainvision(tmp_path, **changes))


def test_a_single_segment_is_a_continuous_recording(tmp_path):
    header = brainvision(tmp_path, common={"SegmentationType": "MANUAL", "SegmentDataPoints": 400})
    assert open_recording(header).description.duration_s == 4


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize(
    ("name", "dtype"), [("INT_16", "<i2"), ("INT_16", ">i2"), ("UINT_16", "<u2"), ("INT_32", ">i4")]
)
def test_every_binary_layout_gives_the_same_signal(tmp_path, name, dtype, orientation):
    values = TWO_CHANNELS + (40_000 if name == "UINT_16" else 0)
    numbers = (values if orientation == "VECTORIZED" else values.T).astype(dtype).tobytes()
    binary = {"BinaryFormat": name, "UseBigEndianOrder": "YES" if ">" in dtype else "NO"}
    binary |= {"DataOffset": 3, "TrailerSize": 9}
    header = brainvision(tmp_path, b"abc" + numbers + bytes(9), binary=binary, common={"DataOrientation": orientation})
    np.testing.assert_array_equal(signal_of(open_recording(header)), values)


@pytest.mark.parametrize(
    ("line", "settings"),
    [
        ("{} {}", {}),
        ("{},{}", {}),
        ("{}\t{}", {"DecimalSymbol": ","}),
        ("10:00:00 {};{}", {"DecimalSymbol": ",", "SkipColumns": 1}),
    ],
)
def test_samples_as_text_are_read_with_their_options(tmp_path, line, settings):
    symbol = settings.get("DecimalSymbol", ".")
    rows = "".join(line.format(*row).replace(".", symbol) + "\r\n" for row in TWO_CHANNELS.T / 2)
    header = brainvision(
        tmp_path, f"C3 C4\r\n{rows}\r\n", common={"DataFormat": "ASCII"}, ascii=settings | {"SkipLines": 1}
    )
    np.testing.assert_array_equal(signal_of(open_recording(header)), TWO_CHANNELS / 2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"common": {"DataType": "FREQUENCYDOMAIN"}}, "DataType=FREQUENCYDOMAIN"),
        ({"common": {"DataType": "TIMEDOMAIN_COMPLEX"}}, "DataType=TIMEDOMAIN_COMPLEX"),
        ({"common": {"DataOrientation": "DIAGONAL"}}, "DataOrientation=DIAGONAL"),
        ({"common": {"Layers": 20}}, "Layers=20"),
        ({"common": {"DataFormat": "ASCII", "DataOrientation": "VECTORIZED"}}, "a line of text for each channel"),
        ({"common": {"DataFormat": "ASCII"}, "data": "1 2\n1,5 2,5\n"}, "Line 2 of the data file"),
        ({"common": {"NumberOfChannels": 1}}, "declares 1 channels and describes 2"),
        ({"common": {"DataPoints": 133}, "data": bytes(4 * 3 * 133)}, "cannot be told apart"),
        ({"binary": {"BinaryFormat": "INT_24"}}, "BinaryFormat=INT_24"),
        ({"binary": {"UseBigEndianOrder": "YES"}}, "big-endian floats"),
        ({"binary": {"ChannelOffset": 8}}, "ChannelOffset=8"),
        ({"binary": {"SegmentHeaderSize": 8}}, "SegmentHeaderSize=8"),
        ({"binary": {"DataOffset": -8}}, "DataOffset is -8"),
    ],
)
def test_what_would_be_misread_is_refused_with_the_cause(tmp_path, changes, words):
    with pytest.raises(UnreadableFileError, match=words):
        open_recording(brainvision(tmp_path, **changes))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"binary": {"Compression": "ZIP"}}, "unknown and were ignored: Compression"),
        ({"common": {"samplinginterval": 500}}, "more than one value for samplinginterval"),
        ({"common": {"DataPoints": 500}}, "1 s of 5 s are missing"),
        ({"common": {"DataPoints": 200}}, "another number of channels than 2"),
        ({"data": bytes(801)}, "middle of a sample"),
        ({"channels": ["C3,,0", "C4"]}, "resolution of 0, and are shown as missing: C3"),
        ({"markers": ["New Segment,,101,1,0", "New Segment,,201,1,0,0"]}, "at 1, 2 s after a pause of unknown length"),
        ({"markers": ["Comment,BAD boundary,101,1,0"]}, "cut out or joined at 1 boundary (1 s)"),
        ({"markers": ["DC Correction,,151,1,0"]}, "DC offset at 1.5 s"),
        ({"markers": ["Comment,seizure, left,101,1,0"]}, "1 marker has no readable position"),
        ({"comment": AMPLIFIER_TABLE.replace("250", "???")}, "filter settings could not be read"),
    ],
)
def test_what_is_doubtful_is_a_warning(tmp_path, changes, words):
    assert warned(open_recording(brainvision(tmp_path, **changes)), words)


def test_an_empty_marker_file_is_a_warning(tmp_path):
    header = brainvision(tmp_path)
    saved(tmp_path, "", "a.vmrk")
    assert warned(open_recording(header), "no list of markers")


def test_a_copied_header_that_names_the_original_s_data_is_a_warning(tmp_path):
    saved(tmp_path, bytes(800), "b.eeg")
    assert warned(open_recording(brainvision(tmp_path, name="b.vhdr")), "although there is a b.eeg")


def test_a_mark_of_one_sample_lasts_one_sample(tmp_path):
    recording = open_recording(brainvision(tmp_path, markers=["Comment,Sz onset,101,1,0"]))
    assert recording.annotations == ((1, 0.01, "Comment/Sz onset"),)


def test_a_bad_interval_of_one_channel_names_it(tmp_path):
    recording = open_recording(brainvision(tmp_path, markers=["Bad Interval,UserDefined,101,50,2"]))
    assert recording.annotations == ((1, 0.5, "Bad Interval/UserDefined (C4)"),)


@pytest.mark.parametrize(
    ("start", "resumed", "gaps"),
    [
        pytest.param("20210328015950", "20210328030010", [(2, 20)], id="forward"),
        pytest.param("20211031025950", "20211031020010", [(2, 20)], id="back"),
        pytest.param("20211031025958", "20211031030000", [], id="a clock that was not changed"),
    ],
)
def test_a_pause_across_a_change_of_summer_time_keeps_its_real_length(tmp_path, start, resumed, gaps):
    header = brainvision(tmp_path, start=start, markers=[f"New Segment,,201,1,0,{resumed}000000"])
    assert open_recording(header, time_zone="Europe/Berlin").description.gaps == gaps


def filters_of(folder, comment, channels=("C3", "C4 2 b")):
    recording = open_recording(brainvision(folder, channels=channels, comment=comment))
    return [channel.filters for channel in recording.description.channels]


def test_the_amplifier_s_filters_are_stated_in_hertz(tmp_path):
    assert filters_of(tmp_path, AMPLIFIER_TABLE) == [
        AmplifierFilters(high_pass_hz=0.01592, low_pass_hz=250),
        AmplifierFilters(low_pass_hz=1000, notch_hz=50),
    ]


def test_the_narrower_of_the_amplifier_s_and_the_software_s_filters_counts(tmp_path):
    assert filters_of(tmp_path, AMPLIFIER_TABLE + SOFTWARE_TABLE) == [
        AmplifierFilters(high_pass_hz=0.5, low_pass_hz=250, notch_hz=60),
        AmplifierFilters(low_pass_hz=70, notch_hz=50),
    ]


def test_filters_are_found_whatever_the_kind_of_space(tmp_path):
    assert filters_of(tmp_path, AMPLIFIER_TABLE.replace(" ", "\xa0")) == filters_of(tmp_path, AMPLIFIER_TABLE)


def test_filters_follow_a_channel_s_name_when_channels_have_moved(tmp_path):
    assert filters_of(tmp_path, AMPLIFIER_TABLE + SOFTWARE_TABLE, ["C4 2 b", "Cz"]) == [
        AmplifierFilters(low_pass_hz=70, notch_hz=50),
        None,
    ]


def test_memory_does_not_grow_with_the_length(tmp_path):
    short, long = (peak_bytes_to_open(brainvision(tmp_path, bytes(8 * samples))) for samples in (2_000_000, 8_000_000))
    assert long < 1.2 * short


def test_a_real_file_agrees_with_mne(real_eeg):
    path = real_eeg / "formats/brainvision_int16/test.vhdr"
    raw = mne.io.read_raw_brainvision(path, verbose="error").pick("eeg")
    np.testing.assert_allclose(signal_of(open_recording(path))[: len(raw.ch_names)], raw.get_data() * 1e6, atol=1e-6)
