import numpy as np
import pytest

from ictalens.detectors.analysis import analyse
from ictalens.detectors.methods.imf_voe import ImfVoe
from ictalens.detectors.training.k_factors import rank_features
from ictalens.eeg.formats import open_recording
from ictalens.errors import CannotAnalyseError, InputError
from ictalens.spans import Span
from tests.support.edf import edf_bytes, edf_of, noise_edf, noise_uv, saved, signal


def run(tmp_path, content, **params):
    path = saved(tmp_path, content) if isinstance(content, bytes) else content
    return analyse(ImfVoe.configure(params), open_recording(path), tmp_path / "scores.npy", threads=2)


def one_channel(values_uv, **options):
    return edf_bytes([signal("C3", np.rint(10 * values_uv), 128, **options)])


@pytest.mark.parametrize("rate_hz", [64, 200, 512])
def test_a_lasting_rise_is_placed_where_it_is_and_a_brief_one_is_ignored(tmp_path, rate_hz):
    (found,) = run(tmp_path, noise_edf(800, rate_hz=rate_hz, bursts=[(630, 3), (700, 40)])).detections
    assert found.span == pytest.approx((700, 740), abs=1)
    assert found.alarm_s == pytest.approx(706.3, abs=0.7)
    # Twelve times the amplitude is log₂ 144 doublings of variance; a lasting rise counts one more.
    assert found.score == pytest.approx(np.log2(144) + 1, abs=0.4)


def test_the_amplifier_s_gain_does_not_matter(tmp_path):
    values = noise_uv(200, bursts=[(120, 30)])
    small, large = (run(tmp_path, one_channel(values, physical=(-top, top))).detections for top in (1000, 90_000))
    assert [found.span for found in small] == [found.span for found in large] != []


@pytest.mark.parametrize("mode", ["robust", "paper"])
@pytest.mark.parametrize(("duration_s", "burst"), [(1200, (150, 60)), (100, (0, 40)), (300, (45, 255))])
def test_a_seizure_in_the_assumed_background_does_not_hide_itself(tmp_path, duration_s, burst, mode):
    detections = run(tmp_path, noise_edf(duration_s, bursts=[burst]), mode=mode).detections
    found = max(detections, key=lambda each: each.duration_s)
    assert found.onset_s == pytest.approx(burst[0], abs=2)
    assert found.duration_s > 0.8 * burst[1]
    assert found.alarm_s is None


def test_thirty_seconds_are_enough_with_a_warning(tmp_path):
    assert "Only 30 s of background" in run(tmp_path, noise_edf(30)).scores.info.warnings[0]


def test_a_stated_background_lets_a_later_alarm_have_a_time(tmp_path):
    analysis = run(tmp_path, noise_edf(150, bursts=[(90, 30)]), background="10-60")
    assert analysis.scores.info.calibrated_on == (pytest.approx((10, 60)),)
    assert analysis.detections[0].alarm_s == pytest.approx(96.3, abs=0.7)


def test_the_background_is_ten_usable_minutes(tmp_path):
    values = noise_uv(900)
    values[: 200 * 128] = 0
    assert run(tmp_path, one_channel(values)).scores.info.calibrated_on == (pytest.approx((200, 800), abs=0.5),)


def test_a_slow_drift_raises_no_alarm_and_hides_no_later_seizure(tmp_path):
    values = noise_uv(3600, bursts=[(3400, 40)]) * np.geomspace(0.4, 2.4, 3600 * 128)
    assert [round(found.onset_s) for found in run(tmp_path, one_channel(values)).detections] == [
        pytest.approx(3400, abs=1)
    ]


def test_a_cluster_or_a_long_seizure_does_not_become_the_background(tmp_path):
    assert len(run(tmp_path, noise_edf(2400, bursts=[(800 + 150 * n, 100) for n in range(9)])).detections) == 9
    (status,) = run(tmp_path, noise_edf(2400, bursts=[(800, 1200)])).detections
    assert status.span == pytest.approx((800, 2000), abs=2)


@pytest.mark.parametrize(("frequency_hz", "amplitude_uv"), [(3, 300), (6, 100)])
def test_a_pure_rhythm_is_found(tmp_path, frequency_hz, amplitude_uv):
    values, time_s = noise_uv(300), np.arange(60 * 128) / 128
    values[200 * 128 : 260 * 128] += amplitude_uv * np.sin(2 * np.pi * frequency_hz * time_s)
    (found,) = run(tmp_path, one_channel(values)).detections
    assert found.span == pytest.approx((200, 260), abs=2)


def test_a_stretch_that_saturates_only_some_channels_is_reported(tmp_path):
    signals = [signal(label, np.rint(10 * noise_uv(300, rate_hz=256)), 256) for label in ("C3", "C4")]
    signals[0]["digital"][200 * 256 : 260 * 256] = np.clip(7000 * np.sin(np.arange(60 * 256) / 14), -4000, 4000)
    analysis = run(tmp_path, edf_bytes(signals))
    assert analysis.partly_screened == [(pytest.approx((200, 260), abs=1), ("C3",))]
    assert analysis.warnings[-1].endswith("would be missed: C3.")


def test_no_detection_spans_a_gap(tmp_path):
    content = noise_edf(200, bursts=[(130, 40)], times=[*range(150), *range(155, 205)])
    assert [found.span for found in run(tmp_path, content).detections] == [
        pytest.approx((130, 150), abs=1),
        pytest.approx((155, 175), abs=1),
    ]


def test_a_dead_channel_is_named_and_the_others_go_on(tmp_path):
    live = signal("C4", np.rint(10 * noise_uv(150, bursts=[(100, 30)])), 128)
    analysis = run(tmp_path, edf_bytes([signal("C3", np.zeros(150 * 128), 128), live]))
    assert analysis.detections[0].channels == ("C4",)
    assert "background: C3" in analysis.scores.info.warnings[0]


def test_a_focal_seizure_is_found_on_its_own_side_and_ranks_its_channels_first(tmp_path, simulated_edf):
    analysis = run(tmp_path, simulated_edf)
    (found,) = analysis.detections
    assert found.span.overlaps(Span(120, 170))
    left = {"Fp1-F7", "F7-T7", "T7-P7", "P7-O1", "Fp1-F3", "F3-C3", "C3-P3", "P3-O1"}
    assert set(found.channels) <= left
    best = rank_features([(analysis.scores, [Span(120, 170)])])[0]
    assert best.channel in left

    rows, info = np.load(tmp_path / "scores.npy"), analysis.scores.info
    values = rows["features"][:, info.channels.index(best.channel), info.features.index(best.feature)].astype(float)
    ictal = (rows["time_s"] >= 120.5) & (rows["time_s"] < 170.5)
    spread = np.sqrt((values[ictal].var(ddof=1) + values[~ictal].var(ddof=1)) / 2)
    assert best.k == pytest.approx((values[ictal].mean() - values[~ictal].mean()) / spread)


@pytest.mark.parametrize(("name", "label"), [("f7-t3", "F7-T7"), ("T3", "EEG T7-Ref"), ("EEG Cz-Ref", "EEG Cz-Ref")])
def test_a_channel_can_be_named_in_any_spelling(tmp_path, simulated_edf, name, label):
    assert run(tmp_path, simulated_edf, channel=name).scores.info.channels == (label,)


def test_the_reference_engine_gives_the_same_scores(tmp_path):
    content = noise_edf(31, rate_hz=64)
    ours, theirs = (run(tmp_path, content, engine=engine).scores.score for engine in ("compiled", "pyemd"))
    np.testing.assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"threshold": "nan"}, "threshold"),
        ({"mode": "fast"}, "'robust' or 'paper'"),
        ({"background": "60-10"}, "end after it starts"),
        ({"background": [0, 10]}, "30 s or longer"),
        ({"mains_hz": 10**400}, "mains_hz"),
        ({"background": "early"}, "such as 0-600"),
        ({"on_probability": 0.5}, "below off_probability"),
    ],
)
def test_a_wrong_parameter_says_what_is_right(params, words):
    with pytest.raises(InputError, match=words):
        ImfVoe.configure(params)


def seizure_and_detections(tmp_path, path):
    onset_s, duration_s = np.loadtxt(path.with_name(f"{path.stem}_events.tsv"), skiprows=1, usecols=(0, 1))
    seizure, detections = Span(onset_s, onset_s + duration_s), run(tmp_path, path).detections
    return seizure, [found for found in detections if found.span.overlaps(seizure)], len(detections)


def test_the_defaults_find_the_continuous_seizures_within_15_s(tmp_path, real_eeg):
    results = [seizure_and_detections(tmp_path, path) for path in (real_eeg / "continuous").glob("*.edf")]
    assert [len(hits) for _, hits, _ in results] == [1] * 4
    assert np.mean([hits[0].alarm_s - seizure.start_s for seizure, hits, _ in results]) <= 15
    assert sum(count - 1 for *_, count in results) <= 8


def test_the_defaults_find_most_seizures_of_other_patients(tmp_path, real_eeg):
    found = [bool(seizure_and_detections(tmp_path, path)[1]) for path in (real_eeg / "onsets").glob("*.edf")]
    assert len(found) == 34
    assert sum(found) >= 26


def test_the_paper_mode_says_when_an_artifact_in_its_background_leaves_it_unable_to_fire(tmp_path):
    clean, spoiled = noise_uv(200, bursts=[(150, 30)]), noise_uv(200, seed=1)
    spoiled[50 * 128 : 54 * 128] *= 40
    with pytest.raises(CannotAnalyseError, match="no seizure could be detected"):
        run(tmp_path, one_channel(spoiled), mode="paper", background="0-100")
    both = run(tmp_path, edf_of({"C3": clean, "C4": spoiled}, 128), mode="paper", background="0-100")
    assert "A seizure on C4 would be missed" in both.warnings[0]
    assert any(each.span.overlaps(Span(150, 180)) for each in both.detections)
