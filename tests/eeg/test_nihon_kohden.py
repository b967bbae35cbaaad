import mne
import numpy as np
import pytest

from ictalens.eeg.formats import bundle_at, open_recording
from ictalens.errors import UnreadableFileError
from tests.support.edf import saved
from tests.support.vendors import TWO_CHANNELS, nihon_kohden, nihon_kohden_log, signal_of, warned

WHOLE = [("210302100000", TWO_CHANNELS)]
#: Two seconds, a pause of ten, and two more.
PAUSED = [("210302100000", TWO_CHANNELS[:, :200]), ("210302100012", TWO_CHANNELS[:, 200:])]
HALF_A_STEP_UV = 0.05


def opened(folder, content=None, **companions):
    """Open a `.EEG` file with companions, each given by its suffix. `names` is the `.21E` file."""
    for suffix, companion in companions.items():
        saved(folder, companion, f"a.{suffix.replace('names', '21E')}")
    return open_recording(saved(folder, content or nihon_kohden([WHOLE]), "a.EEG"))


def named(folder, names):
    """Open a recording whose inputs, given by number, have these names and all hold the same signal."""
    content = nihon_kohden([[("210302100000", TWO_CHANNELS[[0] * len(names)])]], inputs=list(names))
    return opened(folder, content, names="[ELECTRODE]\n" + "".join(f"{n:04}={name}\n" for n, name in names.items()))


def test_inputs_that_share_a_name_keep_it(tmp_path):
    recording = named(tmp_path, {22: "A1", 23: "A2", 100: "A1", 101: "A2"})
    assert [channel.label for channel in recording.description.channels] == ["A1", "A2", "A1", "A2"]


@pytest.mark.parametrize("names", [{22: "A1", 100: "A1", 101: "A1"}, {4: "C3", 100: "DC01", 101: "Mark1"}])
def test_an_eeg_input_has_its_gain_whatever_its_name(tmp_path, names):
    np.testing.assert_allclose(signal_of(named(tmp_path, names)), TWO_CHANNELS[[0, 0, 0]], atol=HALF_A_STEP_UV)


def test_a_dc_input_has_its_gain_whatever_its_name(tmp_path):
    eeg, dc = signal_of(named(tmp_path, {4: "C3", 42: "C3"}))
    assert dc.std() / eeg.std() == pytest.approx(12e6 / 3200, rel=1e-3)


def test_a_spare_input_is_no_eeg_until_it_is_renamed(tmp_path):
    channels = named(tmp_path, {4: "C3", 26: "X1", 27: "F9", 44: "Belt"}).description.channels
    assert [channel.kind for channel in channels] == ["eeg", "other", "eeg", "other"]


@pytest.mark.parametrize(("name", "encoding"), [("心電図", "cp932"), ("心電図", "utf-8"), ("répétition", "cp1252")])
def test_names_are_read_in_the_encoding_they_were_written_in(tmp_path, name, encoding):
    recording = opened(tmp_path, names=f"[ELECTRODE]\r\n0016=Fz\r\n\r\n0017={name}\r\n".encode(encoding))
    assert recording.description.channels[1].label == name


def test_an_input_that_the_names_leave_out_is_a_warning(tmp_path):
    assert warned(opened(tmp_path, names="[ELECTRODE]\n0016=Fz\n"), "have default names: CZ")


def test_without_companions_the_midline_keeps_its_default_names(tmp_path):
    assert [channel.electrode for channel in opened(tmp_path).description.channels] == ["Fz", "Cz"]


def test_a_missing_companion_is_a_warning(tmp_path):
    assert warned(opened(tmp_path), ".21E file is missing")


@pytest.mark.parametrize("controls", [[PAUSED], [PAUSED[:1], PAUSED[1:]]], ids=["one control block", "two"])
def test_a_pause_between_blocks_is_a_gap(tmp_path, controls):
    expected = np.insert(TWO_CHANNELS, [200] * 1000, np.nan, axis=1)
    np.testing.assert_allclose(signal_of(opened(tmp_path, nihon_kohden(controls))), expected, atol=HALF_A_STEP_UV)


def test_blocks_that_follow_one_another_over_midnight_leave_no_gap(tmp_path):
    blocks = [("210302235958", TWO_CHANNELS[:, :200]), ("210303000000", TWO_CHANNELS[:, 200:])]
    assert opened(tmp_path, nihon_kohden([blocks])).description.gaps == []


def changed(content, at, replacement):
    return content[:at] + replacement + content[at + len(replacement) :]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (nihon_kohden([WHOLE]) + bytes(10**6), r"EEG-1200.*Export it as EDF\+"),
        (changed(nihon_kohden([WHOLE], device=b"EEG-1200A V01.00"), 0x3EE, b"\x01") + bytes(900), "EEG-1200"),
        (nihon_kohden([WHOLE], device=b"EEG-1300A V09.00"), "version 'EEG-1300A V09.00'"),
        (nihon_kohden([[PAUSED[0], (*PAUSED[1], (17, 16))]]), "channels or the sampling rate change"),
        (changed(nihon_kohden([PAUSED]), 0x17FE + 0x1C, b"\x30"), "overlap"),
        (nihon_kohden([WHOLE])[:0x1810], "lists no signal"),
    ],
    ids=["mostly unlisted", "extended", "unknown device", "inputs change", "overlap", "no block"],
)
def test_what_would_be_misread_is_refused_with_the_cause(tmp_path, content, words):
    with pytest.raises(UnreadableFileError, match=words):
        opened(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (nihon_kohden([WHOLE])[:-600], "1 s of 4 s are missing"),
        (nihon_kohden([PAUSED])[:-1250], "blocks of signal that it lists are missing"),
        (nihon_kohden([PAUSED[:1], PAUSED[1:]])[:-6370], "blocks of signal that it lists are missing"),
        (nihon_kohden([WHOLE]) + bytes(1800), "room for 3 s more"),
        (nihon_kohden([[PAUSED[0], ("ff" * 6, PAUSED[1][1])]]), "at 2 s after a pause of unknown length"),
        (changed(nihon_kohden([WHOLE]), 0x17FE + 0x24, b"\x18"), "unfamiliar way"),
    ],
    ids=["cut in a block", "cut before a block", "cut before a control block", "unlisted", "no time", "coding"],
)
def test_what_is_doubtful_is_a_warning(tmp_path, content, words):
    assert warned(opened(tmp_path, content), words)


def test_a_sub_event_continues_the_text_and_the_time(tmp_path):
    log = nihon_kohden_log([(b"Seizure begins on th", b"000002")], [(b"e left", b"0000250000")])
    assert opened(tmp_path, LOG=log).annotations == ((2.25, 0, "Seizure begins on the left"),)


def test_a_japanese_mark_is_read(tmp_path):
    log = nihon_kohden_log([("発作".encode("cp932"), b"000002")])
    assert opened(tmp_path, LOG=log).annotations[0].text == "発作"


@pytest.mark.parametrize(
    "times",
    [b"000003", b"000003(210302100013)", b"000013(210302100013)", b"??????(210302100013)", b"050003(210302100013)"],
    ids=["stored time", "both", "time with the pause", "clock alone", "time since an earlier file"],
)
def test_a_mark_after_a_pause_stays_with_its_signal(tmp_path, times):
    recording = opened(tmp_path, nihon_kohden([PAUSED]), LOG=nihon_kohden_log([(b"spike", times)]))
    assert recording.annotations[0].onset_s == 13


@pytest.mark.parametrize(
    ("log", "words"),
    [
        (nihon_kohden_log([(b"spike", b"000000(210302100003)")]), "disagree on the marks at 0 s"),
        (nihon_kohden_log([(b"spike", b"??????")]), "1 mark has no readable time"),
        (nihon_kohden_log([(b"spike", b"000001")])[:-9], ".LOG file is damaged"),
        (b"A log of something else" * 50, ".LOG file is damaged"),
        (nihon_kohden_log([(b"spike", b"000001")], [(b"", b"")] * 2), "sub-events do not fit"),
        (nihon_kohden_log([(b"P_COMMENT", b"000002")]), "lies in the .CMT file, and was not read"),
    ],
    ids=["two times", "no time", "cut", "no log", "sub-events", "comment"],
)
def test_a_doubtful_log_is_a_warning(tmp_path, log, words):
    assert warned(opened(tmp_path, LOG=log), words)


def test_a_comment_file_is_a_warning_even_without_the_log(tmp_path):
    assert warned(opened(tmp_path, CMT="EEG-1100C V01.00"), "lies in the .CMT file, and was not read")


def test_a_comment_file_is_kept_with_its_recording(tmp_path):
    opened(tmp_path, CMT="EEG-1100C V01.00")
    assert [source.name for source in bundle_at(tmp_path / "a.EEG").sources] == ["a.EEG", "a.CMT"]


def test_a_real_file_agrees_with_mne(real_eeg):
    path = real_eeg / "formats/nihon_kohden_native/MB0400FU.EEG"
    expected_uv = mne.io.read_raw_nihon(path, verbose="error").get_data() * 1e6
    np.testing.assert_allclose(signal_of(open_recording(path)), expected_uv, rtol=1e-6, atol=1e-6)
