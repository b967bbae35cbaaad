"""Artifact hints and resemblance, on simulated signal and on the real chewing at hand."""

import numpy as np
import pytest

from ictalens.detectors.analysis import analyse
from ictalens.detectors.assessment.assessor import Assessor
from ictalens.detectors.assessment.search import search
from ictalens.detectors.contract import Detection, Evidence, Job
from ictalens.detectors.methods.auto.detector import Auto
from ictalens.eeg.formats import open_recording
from ictalens.spans import Span
from tests.support.edf import noise_uv, recording_of, rhythm_uv, seizing_uv

PAIRS = ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1", "Fp2-F8", "F8-T8", "T8-P8", "P8-O2"]
TIME_S = np.arange(60 * 256) / 256
MUSCLE = 10 * np.diff(noise_uv(60, rate_hz=256), prepend=0)
CHEWING = MUSCLE * (TIME_S * 1.5 % 1 < 0.4)


def head(folder, added, *, seizures=()):
    values = {pair: seizing_uv(60, 256, seizures, seed=n) + added.get(pair, 0) for n, pair in enumerate(PAIRS)}
    return recording_of(folder, values, 256)


@pytest.mark.parametrize(
    ("added", "cause"),
    [
        ({}, None),
        ({"F7-T7": CHEWING, "F8-T8": CHEWING}, "chewing"),
        ({"F7-T7": MUSCLE, "F8-T8": MUSCLE[::-1]}, "muscle"),
        ({"F7-T7": 900 * np.exp(-5 * (TIME_S % 2)), "T7-P7": -900 * np.exp(-5 * (TIME_S % 2))}, "electrode"),
        ({pair: 200 * np.sin(2 * np.pi * 50 * TIME_S) for pair in PAIRS}, None),
    ],
)
def test_each_artifact_gets_its_own_hint(tmp_path, added, cause):
    hint = Assessor(Job(head(tmp_path, added))).hint(Span(20, 35))
    assert (hint and hint.cause) == cause


def test_spikes_are_not_bites(tmp_path):
    assert Assessor(Job(head(tmp_path, {}, seizures=[(10, 40)]))).hint(Span(30, 50)) is None


def test_a_loose_electrode_says_nothing_of_a_detection_elsewhere(tmp_path):
    assessor = Assessor(Job(head(tmp_path, {"Fp1-F7": 900 * np.exp(-5 * (TIME_S % 2))})))
    assert assessor.hint(Span(20, 35), ["Fp1-F7"]).cause == "electrode"
    assert assessor.hint(Span(20, 35), ["T8-P8"]) is None


def test_a_seizure_with_chewing_keeps_its_detection(tmp_path):
    chewing = 2 * CHEWING * (TIME_S > 25)
    recording = head(tmp_path, {"F7-T7": chewing, "F8-T8": chewing}, seizures=[(25, 35)])
    [found] = analyse(Auto.configure({}), recording, tmp_path / "s.npy").detections
    assert round(found.onset_s / 5) == 5
    assert found.hint.cause == "chewing"


def test_chewing_that_runs_into_a_seizure_gives_its_detection_no_hint(tmp_path):
    chewing = CHEWING * (TIME_S < 30)
    assessor = Assessor(Job(head(tmp_path, {"F7-T7": chewing, "F8-T8": chewing}, seizures=[(35, 25)])))
    evidence = Evidence(summary="", features={})
    alone, joined = (Detection(5, length_s, None, ("F7-T7",), 1, evidence, peak_s=12) for length_s in (25, 55))
    assert assessor.assessed(alone).hint.cause == "chewing"
    assert assessor.assessed(joined).hint is None


def test_real_chewing_is_recognised_and_the_rest_after_it_is_not(real_eeg):
    assessor = Assessor(Job(open_recording(real_eeg / "artifacts" / "pieeg8_chew1.edf")))
    assert assessor.hint(Span(1.8, 4.4)).cause == "chewing"
    assert assessor.hint(Span(16.5, 19)) is None


def test_a_search_finds_the_like_stretch_and_not_another_rhythm(tmp_path):
    values = seizing_uv(600, 128, [(50, 30), (420, 30)]) + rhythm_uv(600, 128, [(200, 30)], hz=11)
    assessor = Assessor(Job(recording_of(tmp_path, {"C3-P3": values}, 128), chunk_s=47))
    [match] = search(assessor, assessor.signature(Span(50, 80)), 30, most=9, skip=Span(50, 80))
    assert match.span == pytest.approx((420, 440), abs=3)
    assert match.resemblance > 0.9


def test_a_stretch_with_no_signal_has_no_signature_and_no_hint(tmp_path):
    values = seizing_uv(60, 128)
    values[20 * 128 : 50 * 128] = 0
    assessor = Assessor(Job(recording_of(tmp_path, {"C3": values}, 128)))
    for span in (Span(30, 40), Span(70, 80)):
        assert assessor.signature(span) is None
        assert assessor.hint(span) is None
    assert assessor.signature(Span(0, 0)) is not None
    assert assessor.signature(Span(59, 60)) is not None
