"""What holds for every installed detector."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictalens.detectors.analysis import analyse, find_detections
from ictalens.detectors.registry import detector_class, detector_names
from ictalens.detectors.scores import Scores
from ictalens.detectors.signal.feed import Feed
from ictalens.detectors.training.learner import excerpt
from ictalens.eeg.formats import open_recording
from ictalens.eeg.montages import as_recorded
from ictalens.errors import CannotAnalyseError, InputError
from ictalens.spans import Span, total_s
from tests.support.edf import edf_bytes, edf_of, noise_edf, noise_uv, recording_of, saved, seizing_uv, signal


@pytest.fixture(params=detector_names())
def detector(request):
    return detector_class(request.param).configure({})


def awkward_recording(folder, rate_hz):
    """Two rates; saturated from 50 s to 60 s; a gap from 80 s to 100 s; a simulated seizure from 160 s to 200 s."""
    signals = []
    for label, rate in (("C3-P3", rate_hz), ("C4-P4", rate_hz // 2)):
        digital = np.rint(10 * seizing_uv(200, rate, [(140, 40)]))
        digital[50 * rate : 60 * rate] = 32767
        signals.append(signal(label, digital, rate))
    return open_recording(saved(folder, edf_bytes(signals, times=[*range(80), *range(100, 220)])))


@settings(max_examples=3)
@given(st.sampled_from([200, 256, 500]), st.floats(0.7, 70), st.integers(1, 2))
def test_the_result_depends_on_neither_chunks_nor_threads(tmp_path, detector, rate_hz, chunk_s, threads):
    recording = awkward_recording(tmp_path, rate_hz)
    whole = analyse(detector, recording, tmp_path / "whole.npy", chunk_s=1000)
    chunked = analyse(detector, recording, tmp_path / "chunked.npy", chunk_s=chunk_s, threads=threads)
    assert (tmp_path / "chunked.npy").read_bytes() == (tmp_path / "whole.npy").read_bytes()
    assert chunked.detections == whole.detections != []


def test_a_plain_seizure_is_marked_in_its_place_with_its_evidence(tmp_path, detector):
    [found] = analyse(detector, awkward_recording(tmp_path, 256), tmp_path / "s.npy").detections
    start_s, end_s = found.span
    assert (min(end_s, 200) - max(start_s, 160)) / (max(end_s, 200) - min(start_s, 160)) > 0.6
    assert found.alarm_s is None or 160 < found.alarm_s < 200
    assert found.channels[0] in found.evidence.summary
    assert len(found.evidence.features) >= 4


def test_gaps_and_saturated_stretches_do_not_count_as_analysed(tmp_path, detector):
    analysis = analyse(detector, awkward_recording(tmp_path, 256), tmp_path / "s.npy")
    info, time_s = analysis.scores.info, analysis.scores.time_s
    assert not any(span.overlaps(lost) for span in analysis.analysed for lost in (Span(51, 59), Span(80.01, 99.99)))
    assert any(span.start_s <= 51 and span.end_s >= 59 for span in analysis.screened)
    assert total_s(analysis.analysed) == pytest.approx(190 - 2 * info.warm_up_s, abs=3 * info.window_s)
    assert not ((time_s > 80.01) & (time_s < 100 + info.window_s - 0.01)).any()


def test_scores_use_no_signal_past_the_stated_look_ahead(tmp_path, detector):
    calm = noise_uv(700, rate_hz=500)
    wild = np.concatenate([calm[: 650 * 500], 30 * calm[650 * 500 :]])
    traces = []
    for values in (calm, wild):
        recording = open_recording(saved(tmp_path, edf_bytes([signal("C3", np.rint(10 * values), 500)])))
        scores = analyse(detector, recording, tmp_path / "s.npy").scores
        traces.append(np.load(tmp_path / "s.npy")[scores.time_s + scores.info.look_ahead_s <= 650].tobytes())
    assert traces[0] == traces[1]


def test_detections_follow_from_the_stored_scores_alone_at_any_threshold(tmp_path, detector):
    recording = awkward_recording(tmp_path, 256)
    lowest = detector.at_threshold(detector.threshold_choices[0])
    expected = analyse(lowest, recording, tmp_path / "lowest.npy").detections
    analysis = analyse(detector, recording, tmp_path / "s.npy")
    recording.path.unlink()
    stored = Scores(tmp_path / "s.npy", analysis.scores.info)
    assert find_detections(detector, stored) == [replace(each, hint=None) for each in analysis.detections]
    assert [each.span for each in find_detections(lowest, stored)] == [each.span for each in expected]


def test_missing_samples_are_screened_out_and_spoil_nothing_after_them(tmp_path, detector):
    values = seizing_uv(200, 128, [(140, 40)])
    values[60 * 128 : 65 * 128], values[80 * 128] = np.nan, np.inf
    recording = open_recording(saved(tmp_path, "\n".join(map(str, values)), "a.txt"), rate_hz=128)
    analysis = analyse(detector, recording, tmp_path / "s.npy")
    assert any(span.start_s <= 60.1 and span.end_s >= 64.9 for span in analysis.screened)
    assert [found.span.overlaps(Span(150, 170)) for found in analysis.detections] == [True]


def test_a_seizure_before_a_long_flat_stretch_is_not_found_again_after_it(tmp_path, detector):
    values = seizing_uv(540, 128, [(360, 40)])
    values[400 * 128 : 500 * 128] = 0
    found = analyse(detector, recording_of(tmp_path, {"C3": values}, 128), tmp_path / "s.npy").detections
    assert [each.span.overlaps(Span(360, 400)) for each in found if each.onset_s > 300] == [True]


@pytest.mark.parametrize("seconds", [3, 6, 10, 20])
def test_a_stretch_between_gaps_counts_as_analysed_only_if_a_seizure_that_fills_it_is_found(
    tmp_path, detector, seconds
):
    values = np.append(seizing_uv(200, 128), seizing_uv(40, 128, [(0, 40)])[-seconds * 128 :])
    content = edf_of({"C3": values}, 128, times=[*range(200), *range(300, 300 + seconds)])
    analysis = analyse(detector, open_recording(saved(tmp_path, content)), tmp_path / "s.npy")
    is_found = any(each.onset_s > 299 for each in analysis.detections)
    assert is_found == (analysis.analysed[-1].end_s > 300) == (analysis.screened[-1:] != [Span(300, 300 + seconds)])


def test_every_variant_of_a_shipped_model_runs(tmp_path, detector):
    recording = open_recording(
        saved(tmp_path, edf_bytes([signal("C3", np.rint(10 * seizing_uv(100, 128, [(60, 40)])), 128)]))
    )
    for variant in getattr(detector, "variants", [{"mode": "paper"}]):
        assert analyse(detector.configure(variant), recording, tmp_path / "s.npy").analysed


@pytest.mark.parametrize(
    "name", ["seizures/siena_PN03_1", "seizures/chbmit_chb08_13", "background/headset/guineabissau_s01"]
)
def test_its_defaults_work_on_real_bipolar_and_referential_recordings(tmp_path, real_eeg, detector, name):
    path = max(real_eeg.glob(f"{name}_*.edf"), key=lambda each: each.stat().st_size)
    recording = open_recording(path)
    recording = excerpt(recording, [Span(0, 60)])
    assert total_s(analyse(detector, recording, tmp_path / "s.npy").analysed) >= 19


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (noise_edf(60, labels=("ECG",)), "needs an EEG channel"),
        (noise_edf(60, rate_hz=20), "this is at 20 Hz"),
        (edf_bytes([signal("C3", np.rint(noise_uv(0.5)), 64)], record_s=0.5), r"needs \d"),
        (edf_bytes([signal("C3", np.zeros(128 * 60), 128)]), "flat"),
    ],
    ids=["no EEG", "too slow", "too short", "flat"],
)
def test_could_not_look_is_never_no_detections(tmp_path, detector, content, words):
    with pytest.raises(CannotAnalyseError, match=words):
        analyse(detector, open_recording(saved(tmp_path, content)), tmp_path / "s.npy")


def test_an_unknown_parameter_is_named_with_the_known_ones(detector):
    with pytest.raises(InputError, match=r"no parameter 'treshold'\. It has: .*threshold"):
        detector.configure({"treshold": 1})


@pytest.mark.parametrize("rate_hz", [173.61, 500, 999.412, 2048])
def test_resampling_keeps_a_wave_in_its_place_despite_an_offset(tmp_path, rate_hz):
    def wave(time_s):
        return 20_000 + 50 * np.sin(2 * np.pi * 7 * time_s)

    text = "\n".join(map(str, wave(np.arange(20 * rate_hz) / rate_hz)))
    recording = open_recording(saved(tmp_path, text, "a.txt"), rate_hz=rate_hz)
    feed = Feed(recording, as_recorded(recording.description.channels), 256)
    values = np.hstack([chunk.values_uv for chunk in feed.chunks(chunk_s=3)])[0]
    np.testing.assert_allclose(values[50:-50], wave(np.arange(len(values)) / feed.rate_hz)[50:-50], atol=0.2)
