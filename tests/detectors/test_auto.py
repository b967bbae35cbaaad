"""`auto`: its parts against closed forms, and the whole on simulated and on real signal."""

import numpy as np
import pytest

from ictalens.detectors.analysis import analyse, find_detections
from ictalens.detectors.contract import Job
from ictalens.detectors.methods.auto.adapting import adapt, run_inference
from ictalens.detectors.methods.auto.detector import Auto
from ictalens.detectors.methods.auto.network import ChannelNetwork, initial_layers, loss_and_gradients, soft_maximum
from ictalens.detectors.methods.fuzzy import Fuzzy
from ictalens.detectors.signal.scalp_traces import looks_intracranial, scalp_traces
from ictalens.detectors.signal.window_features import FEATURES, LEVELS, window_features
from ictalens.detectors.training.learner import Labelled
from ictalens.detectors.training.model_files import ModelFile
from ictalens.eeg.formats import open_recording
from ictalens.spans import Span
from tests.support.edf import habitual_edf, recording_of, saved, seizing_uv


def test_a_sines_features_are_its_own():
    [values] = window_features(80 * np.sin(2 * np.pi * 6 * np.arange(256) / 64)[None])
    named = dict(zip(FEATURES, values, strict=True))
    assert np.exp(named["5–7 Hz"]) == pytest.approx(80 / 2**0.5, rel=0.02)
    assert np.exp(named["steady size"]) == pytest.approx(80 * 2 / np.pi, rel=0.02)
    assert np.exp(named["peak frequency"]) == pytest.approx(6)
    assert np.exp(named["kurtosis"]) == pytest.approx(1.5, rel=0.01)
    assert named["rhythm"] > 0.9


def test_gain_moves_only_the_levels_and_polarity_nothing():
    rows = seizing_uv(40, 64, [(0, 20)]).reshape(10, 256)
    expected = window_features(rows) + np.log(3) * (np.arange(len(FEATURES)) < len(LEVELS))
    np.testing.assert_allclose(window_features(-3 * rows), expected, atol=0.01)


def test_the_gradients_are_the_losss_slopes_and_the_stored_network_is_the_trained_one():
    random = np.random.default_rng(0)
    start = initial_layers(14, random)
    layers = type(start)(*((each + random.normal(0, 0.1, each.shape)).round(3) for each in start))
    batch, ictal = random.normal(size=(6, 3, 14)), np.arange(6) >= 3
    batch[..., FEATURES.index("steady size")] = 0
    loss, gradients = loss_and_gradients(layers, batch, ictal)
    for name, weights in layers._asdict().items():
        step = 1e-7 * random.normal(size=weights.shape)
        moved, _ = loss_and_gradients(layers._replace(**{name: weights + step}), batch, ictal)
        assert moved - loss == pytest.approx((getattr(gradients, name) * step).sum(), rel=1e-3), name
    pooled = soft_maximum(ChannelNetwork(centre=np.zeros(14), scale=np.ones(14), **layers._asdict())(batch))
    assert np.mean(np.log1p(np.exp(pooled)) - ictal * pooled) == pytest.approx(loss)


@pytest.mark.parametrize("rate_hz", [100, 256, 1000])
@pytest.mark.parametrize(("channels", "seizing"), [(1, 1), (18, 3)])
def test_it_finds_a_focal_seizure_at_any_rate_with_mains_and_an_offset(tmp_path, rate_hz, channels, seizing):
    hum = 500 + 30 * np.sin(2 * np.pi * 50 * np.arange(80 * rate_hz) / rate_hz)
    values = {f"Ch{n}": hum + seizing_uv(80, rate_hz, [(40, 25)] * (n < seizing), seed=n) for n in range(channels)}
    [found] = analyse(Auto.configure({}), recording_of(tmp_path, values, rate_hz), tmp_path / "s.npy").detections
    assert found.onset_s == pytest.approx(40, abs=3)
    assert found.span.end_s == pytest.approx(65, abs=7)
    assert found.channels[0] in list(values)[:seizing]


def test_it_works_from_the_first_seconds(tmp_path):
    recording = recording_of(tmp_path, {"C3-P3": seizing_uv(6, 256, [(0, 6)])}, 256)
    [found] = analyse(Auto.configure({}), recording, tmp_path / "s.npy").detections
    assert found.span == (0, 6)
    assert found.alarm_s < 5.5


def test_the_background_only_lowers_scores_and_more_as_it_accumulates(tmp_path):
    values = np.tile(seizing_uv(20, 128, [(0, 20)]) / 3, 30)
    recording, with_it, without = recording_of(tmp_path, {"C3-P3": values}, 128), Auto.configure({}), Auto.configure({})
    without.fit = without.fit.model_copy(update={"in_context": None})
    scores = [analyse(each, recording, tmp_path / "s.npy").scores.score for each in (with_it, without)]
    lowered = scores[1] - scores[0]
    assert lowered.min() == lowered[:10].max() == 0
    assert lowered[-200:].mean() > lowered[20:60].mean() > 0


def test_a_seizure_of_ten_minutes_does_not_become_its_own_background(tmp_path, real_eeg):
    """Spliced: 20 s of a real seizure, over and over, after the same patient's background."""
    clips = [open_recording(path) for path in sorted((real_eeg / "seizures").glob("siena_PN00_1_*.edf"))]
    quiet, seizure = (np.array([trace.values for trace in clip.read(0, 60)]) for clip in clips)
    values = np.hstack([np.tile(quiet, 2), np.tile(seizure[:, 20 * 250 : 40 * 250], 30)])
    labels = [channel.label for channel in clips[0].description.channels]
    recording = recording_of(tmp_path, dict(zip(labels, values, strict=True)), 250)
    [found] = analyse(Auto.configure({}), recording, tmp_path / "s.npy").detections
    assert found.span == pytest.approx((120, 720), abs=20)


@pytest.mark.parametrize("electrode", ["T1", "F10"])
def test_a_seizure_below_the_longitudinal_montage_is_found(tmp_path, electrode):
    labels = f"Fp1 F7 T3 T5 O1 Fp2 F8 T4 T6 O2 F3 C3 P3 F4 C4 P4 Fz Cz Pz {electrode}".split()
    values = {name: seizing_uv(80, 128, [(40, 25)] * (name == electrode), seed=n) for n, name in enumerate(labels)}
    [found] = analyse(Auto.configure({}), recording_of(tmp_path, values, 128), tmp_path / "s.npy").detections
    assert found.channels[0].startswith(electrode)


def test_the_sensitivities_are_named_thresholds():
    assert [Auto.configure({"sensitivity": each}).threshold for each in ("high", "standard", "low")] == [-1, 0, 1]
    moved = Auto.configure({"threshold": 3}).at_threshold(-1.0).params
    assert moved.sensitivity == "high"
    assert moved.threshold is None


@pytest.mark.parametrize(
    ("labels", "is_intracranial"),
    [
        ("LH1 LH2 LH3 RA1 RA2", True),
        ("Ch1 Ch2 Ch3 Ch4", False),
        ("F3 F4 C3 C4 P3 P4", False),
        ("1 2 3 4 5", False),
        (" ".join(f"{bank}{n + 1}" for bank in "AB" for n in range(32)), False),
    ],
)
def test_only_named_contacts_are_taken_for_intracranial(tmp_path, labels, is_intracranial):
    values = {label: seizing_uv(5, 128, seed=n) for n, label in enumerate(labels.split())}
    assert looks_intracranial(recording_of(tmp_path, values, 128).description.channels) == is_intracranial


def test_a_sparse_referential_montage_is_paired_within_each_side(tmp_path):
    values = {label: seizing_uv(5, 128, seed=n) for n, label in enumerate(["F3", "F4", "C3", "C4", "O1", "O2"])}
    traces = scalp_traces(recording_of(tmp_path, values, 128).description.channels)
    assert {trace.label for trace in traces} == {"F3-C3", "F4-C4", "C3-O1", "C4-O2"}


def test_intracranial_eeg_gets_fuzzys_own_detections_and_is_told_so(tmp_path):
    values = {f"LH{n}": seizing_uv(200, 256, [(130, 40)], seed=n) for n in range(1, 5)}
    recording = recording_of(tmp_path, values, 256)
    ours = analyse(Auto.configure({}), recording, tmp_path / "auto.npy")
    theirs = analyse(Fuzzy.configure({}), recording, tmp_path / "fuzzy.npy")
    assert [(d.span, d.channels) for d in ours.detections] == [(d.span, d.channels) for d in theirs.detections] != []
    assert "handed it to fuzzy" in ours.warnings[0]
    assert ours.detections[0].score == pytest.approx(np.nanmax(ours.scores.score), abs=0.2)
    for threshold in (-2, 10):
        assert len(find_detections(Auto.configure({"threshold": threshold}), ours.scores)) == (threshold < 0)


def test_intracranial_eeg_too_short_for_fuzzy_is_still_analysed(tmp_path, real_eeg):
    recording = open_recording(next((real_eeg / "intracranial").glob("*.edf")))
    assert (
        "handed it to wavelet, since fuzzy needs" in analyse(Auto.configure({}), recording, tmp_path / "s").warnings[0]
    )


def test_it_finds_the_seizures_of_a_patient_it_never_saw(tmp_path, real_eeg):
    auto = Auto.configure({})
    assert "PN00" not in auto.model.patients
    for path in sorted((real_eeg / "seizures").glob("siena_PN00_*.edf")):
        has_seizure = "sz" in path.with_name(f"{path.stem}_events.tsv").read_text()
        assert bool(analyse(auto, open_recording(path), tmp_path / "s.npy").detections) == has_seizure, path.name


def habitual(folder, seed, **options):
    return open_recording(saved(folder, habitual_edf(seed, background=seed, **options), f"{seed}.edf"))


def reviewed(recording, seizures, false):
    return run_inference(Auto.configure({}), Job(recording), Labelled(recording, seizures, "a", "P", "0" * 64), false)


def test_adapting_cuts_repeated_false_detections_and_keeps_the_seizure(tmp_path):
    general, false = Auto.configure({}), [Span(start_s, start_s + 15) for start_s in (60, 170, 280)]
    model, trial = adapt(general, [reviewed(habitual(tmp_path, 1), [Span(400, 430)], false)])
    standard = trial.rows[1].model_dump()
    assert standard["seizures_found"] == {"before": 1, "after": 1}
    assert standard["false_detections"] == {"before": 3, "after": 0}
    assert trial.lost == 0
    adapted = Auto.configure({}, ModelFile.parse(model.text, name="adapted"))
    before, after = (analyse(each, habitual(tmp_path, 2), tmp_path / "s.npy").detections for each in (general, adapted))
    assert len(before) == 4
    assert len(after) <= 2
    assert round(after[-1].onset_s, -1) == 400
    assert adapted.model.has_seen(sha256s=["0" * 64], names=[])
    assert not adapted.model.has_seen(sha256s=["1" * 64, "0" * 64], names=["P"])


def test_a_seizure_just_like_the_false_detections_is_reported_as_lost(tmp_path):
    recording = habitual(tmp_path, 1, seizures=())
    _, trial = adapt(Auto.configure({}), [reviewed(recording, [Span(280, 295)], [Span(60, 75), Span(170, 185)])])
    assert trial.lost == 1
