"""Simulated exports in the layouts of common boards and data sets: which columns are EEG, and what their times say."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from ictalens.eeg.formats import open_recording
from ictalens.eeg.formats.columns import looks_like_columns
from ictalens.errors import TooLargeError, UnreadableFileError
from tests.support.edf import noise_uv, saved
from tests.support.headers import opened_in, warnings_of

RATE_HZ = 250
N = np.arange(20 * RATE_HZ)
TIMES_S = N / RATE_HZ
UNIX_S = 1_600_000_000 + TIMES_S
RANDOM = np.random.default_rng(0)
MOTION = list(RANDOM.normal(0.3, 0.2, (3, len(N))).round(3))
BYTES = list(RANDOM.integers(0, 256, (3, len(N))))


def eeg(count):
    return [(3 * noise_uv(20, rate_hz=RATE_HZ, seed=seed)).round(2) for seed in range(count)]


def readings(start, times_s=TIMES_S, form="%Y-%m-%d %H:%M:%S.%f"):
    return [f"{start + timedelta(seconds=time_s):{form}}" for time_s in times_s]


def text_of(columns, *above, delimiter=","):
    return "\n".join([*above, *(delimiter.join(map(str, row)) for row in zip(*columns, strict=True))]) + "\n"


def opened(tmp_path, content, time_zone=None, rate_hz=RATE_HZ):
    return opened_in(time_zone, saved(tmp_path, content, "a.csv"), rate_hz=rate_hz, unit="uV")


def eeg_of(recording):
    indexes = [index for index, channel in enumerate(recording.description.channels) if channel.kind == "eeg"]
    return [trace.values for trace in recording.read(0, 1e4, indexes)]


MORNING = datetime(2021, 3, 2, 10)
OLD_OPENBCI = [N % 256, *eeg(8), *MOTION, readings(MORNING, form="%H:%M:%S.%f"), (1000 * UNIX_S).astype(int)]
MUSE = text_of(
    [readings(MORNING), MOTION[0], *eeg(4), BYTES[0], MOTION[1], N * 0 + 1, N // 2000 + 1],
    "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,Gyro_X,HeadBandOn,HSI_TP9,Elements",
    "2021-03-02 09:59:59.900,,,,,,,,,,/muse/event/connected",
).replace(
    "\n2021-03-02 10:00:09.000000,", "\n2021-03-02 10:00:09.000,,,,,,,,,,/muse/elements/blink\n2021-03-02 10:00:09,"
)
EXPORTS = {
    "old OpenBCI": (8, text_of(OLD_OPENBCI, "%OpenBCI Raw EEG Data", "%Number of channels = 8", delimiter=", ")),
    "oldest OpenBCI": (8, text_of(OLD_OPENBCI[:12], "%OpenBCI Raw EEG Data", "%", delimiter=", ")),
    "new OpenBCI": (
        2,
        text_of(
            [N % 256, *eeg(2), MOTION[0], *BYTES, UNIX_S, N // 4000, readings(MORNING)],
            "%Sample Rate = 250 Hz",
            "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Other, Digital Channel 0 (D11), "
            "Analog Channel 0, Timestamp, Marker Channel, Timestamp (Formatted)",
        ),
    ),
    "BrainFlow": (16, text_of([2.0 * N % 256, *eeg(16), *MOTION, *BYTES, UNIX_S, N * 0], delimiter="\t")),
    "BrainFlow through pandas": (4, text_of([N, N % 256, *eeg(4), *MOTION, UNIX_S], ",0,1,2,3,4,5,6,7,8")),
    "EmotivPRO": (
        2,
        text_of(
            [UNIX_S, N % 128, N * 0, *eeg(2), *BYTES, [""] * len(N), MOTION[0]],
            "title:a, start timestamp:1600000000.0, sampling rate:eeg_250;mot_32",
            "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.F7,EEG.RawCq,CQ.AF3,EQ.F7,MarkerIndex,POW.AF3.Theta",
        ),
    ),
    "Emotiv TestBench": (
        2,
        text_of(
            [N % 129, *eeg(2), *BYTES],
            "title:a, recorded:02.03.21 10.00.00, sampling:250, labels:COUNTER AF3 F7 RAW_CQ CQ_AF3 GYROX, chan:6",
        ),
    ),
    "Muse": (4, MUSE),
    "labels by name": (3, text_of([*eeg(3), N // 2500], "X1,X2,X3,y")),
    "labels by another name": (3, text_of([*eeg(3), N // 2500], "X1,X2,X3,Anfall")),
    "labels with no name": (3, text_of([*eeg(3), N // 2500])),
    "labels first with no name": (3, text_of([N // 2500, *eeg(3)])),
    "onsets as labels": (2, text_of([*eeg(2), N // 2500], "C3,C4,seizure_onset")),
    "words last": (2, text_of([*eeg(2), np.where(N > 2500, "ictal", "rest")], "C3,C4,state")),
    "words first and no headings": (2, text_of([np.where(N > 2500, "True", "False"), *eeg(2)])),
    "rare words": (2, text_of([*eeg(2), np.where(N % 3000 == 0, "blink", "")], "C3,C4,remark")),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_only_the_eeg_of_an_export_is_eeg(tmp_path, name):
    count, content = EXPORTS[name]
    recording = opened(tmp_path, content)
    np.testing.assert_allclose(eeg_of(recording), eeg(count), atol=1e-4)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("words last", "Left out: state (words)."),
        ("old OpenBCI", "column 1 (a count); column 13, column 14 (time)"),
        ("old OpenBCI", "Not taken for EEG: Ch10, Ch11, Ch12 (an auxiliary input)"),
        ("EmotivPRO", "CQ.AF3, EQ.F7 (contact quality or status)"),
        ("labels by another name", "Anfall (only a few different values)"),
        ("rare words", "remark (words)"),
        ("Muse", "no samples: 2 rows"),
    ],
)
def test_a_column_that_is_no_eeg_is_named_with_the_reason(tmp_path, name, words):
    assert words in warnings_of(opened(tmp_path, EXPORTS[name][1]))


def test_contacts_whose_names_resemble_other_columns_stay_channels_without_a_word(tmp_path):
    recording = opened(tmp_path, text_of(eeg(5), "ACC1,PM1,MOT 2,T1,EQ3"))
    assert "Not taken for EEG: " not in warnings_of(recording)
    assert len(recording.description.channels) == 5


def test_a_channel_that_is_flat_for_a_long_time_is_still_eeg(tmp_path):
    channels = [np.where(N < 4900, 0, eeg(1)[0]), *eeg(60)]
    assert len(eeg_of(opened(tmp_path, text_of(channels)))) == 61


@pytest.mark.parametrize(
    "content",
    [
        text_of(
            [10 * N, 10 * N + 10, np.where(N % 2, "seiz", "bckg"), MOTION[0]], "version = tse_v1.0.0", delimiter=" "
        ),
        text_of([[f"E{n}" for n in N], *MOTION], "name,x,y,z"),
        text_of([[10, 50, 30], [20, 70, 45], ["seizure"] * 3], "from,to,type"),
    ],
    ids=["events", "positions", "short list"],
)
def test_a_table_with_words_and_numbers_is_no_recording(content):
    assert not looks_like_columns(content.encode()[:65536])


def test_headings_that_do_not_fit_the_columns_are_reported(tmp_path):
    assert "Line 1 does not name exactly the 3 columns" in warnings_of(opened(tmp_path, text_of(eeg(3), "C3,C4")))


def test_a_rate_that_the_file_contradicts_is_reported(tmp_path):
    assert "says 200.0 Hz" in warnings_of(opened(tmp_path, text_of(eeg(3), "%Sample Rate = 200.0 Hz")))


PAUSED_S = TIMES_S + 3 * (TIMES_S >= 12)


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("time", PAUSED_S),
        ("Zeit", PAUSED_S),
        ("Timestamp", np.rint(1000 * PAUSED_S + 1.6e12)),
        ("stamp", np.rint(1e6 * PAUSED_S + 1.6e15)),
        ("sample", np.rint(RATE_HZ * PAUSED_S)),
        ("clock", readings(datetime(2021, 3, 2, 23, 59, 47), PAUSED_S, "%H:%M:%S.%f")),
        ("when", readings(MORNING, PAUSED_S)),
    ],
)
def test_a_pause_in_a_column_of_times_is_a_gap(tmp_path, heading, times):
    gaps = opened(tmp_path, text_of([times, *eeg(1)], f"{heading},C3")).description.gaps
    assert gaps == [pytest.approx((12, 15), abs=1e-3)]


@pytest.mark.parametrize(
    "times_s",
    [1.02 * TIMES_S, 0.99 * TIMES_S, np.ceil(TIMES_S / 0.48) * 0.48, np.floor(TIMES_S), TIMES_S - 90 * (TIMES_S > 12)],
    ids=["fast", "slow", "bursts", "whole seconds", "set back"],
)
def test_an_imperfect_column_of_times_makes_no_gap(tmp_path, times_s):
    assert opened(tmp_path, text_of([times_s + 1000, *eeg(1)], "time,C3")).description.spans == [(0, 20)]


def test_a_column_of_times_that_follows_summer_time_makes_no_gap(tmp_path):
    start = datetime(2021, 3, 28, 1, 59, 50)
    content = text_of([readings(start, TIMES_S + 3600 * (TIMES_S >= 10)), *eeg(1)], "time,C3")
    description = opened(tmp_path, content, "Europe/Berlin").description
    assert description.spans == [(0, 20)]
    assert description.start_time == start


def test_times_rounded_to_milliseconds_still_tell_256_hz_from_250(tmp_path):
    with pytest.raises(UnreadableFileError, match="does not fit 250 Hz"):
        opened(tmp_path, text_of([(N / 256).round(3), *eeg(1)], "time,C3"))


def test_a_word_among_the_samples_of_a_channel_is_refused(tmp_path):
    values = np.where(N == 3000, "#NUM!", eeg(1)[0].astype(str))
    with pytest.raises(UnreadableFileError, match="Line 3002 holds"):
        open_recording(saved(tmp_path, text_of([values, ["rest"] * len(N)], "C3,state"), "a.csv"), rate_hz=RATE_HZ)


def test_an_endless_heading_is_refused_before_it_is_interpreted(tmp_path):
    with pytest.raises(TooLargeError, match="30,002 characters"):
        opened(tmp_path, text_of(eeg(2), f"C3,a{' ' * 30_000}x"))
