"""The rules of `fuzzy`, `wavelet` and `ncov`, on cases worked out on paper and on simulated signal."""

import re

import numpy as np
import pytest

from ictalens.detectors.analysis import analyse
from ictalens.detectors.methods.fuzzy import Fuzzy, inference
from ictalens.detectors.methods.fuzzy.reference import Reference
from ictalens.detectors.methods.ncov import Ncov
from ictalens.detectors.methods.wavelet import Wavelet
from ictalens.detectors.methods.wavelet.rules import CountingRules
from ictalens.spans import Span
from tests.support.edf import recording_of, seizing_uv

# Each output set is a trapezoid. INT: a rectangle of 0.2 about 0.1, and a triangle of 0.1 about 0.2667.
INT, NSP, SZP = 7 / 45, 0.5, 38 / 45


@pytest.mark.parametrize(
    ("z", "lasted_s", "expected"),
    [
        (9, 5, INT),  # any level, for a short time
        (0, 60, INT),  # no change, for a long time
        (9, 10, SZP),
        (-9, 10, NSP),
        (9, 7.5, 0.5),  # half INT and half SZP, which mirror each other
        (2, 60, 0.5),  # the same, by the level
        # INT cut at 1/4 has the area 0.09375 about 0.18778; SZP cut at 3/4 has 0.24375 about 0.83462.
        (9, 8.75, (0.09375 * 0.18778 + 0.24375 * 0.83462) / 0.3375),
    ],
)
def test_the_fuzzy_rules_give_the_centroid_worked_out_on_paper(z, lasted_s, expected):
    assert inference.output_level(float(z), float(lasted_s), 2.0, 10.0) == pytest.approx(expected, abs=1e-3)


def test_a_rejected_segment_neither_lengthens_nor_ends_a_run():
    z = np.array([9, 9, 9, np.nan, 9, 9, 0, 9])[:, None, None] * np.ones((1, 1, 4))
    levels = inference.output_levels(z, inference.new_runs(1), 2.0, 10.0)[:, 0, 0]
    np.testing.assert_allclose(levels[[0, 1, 3, 5, 6, 7]], [INT, INT, np.nan, SZP, INT, INT], atol=1e-3)


def test_more_than_two_channels_must_agree_and_the_rule_scales():
    assert inference.channels_needed(np.array([1, 2, 3, 4, 9, 18]), None).tolist() == [1, 1, 2, 3, 3, 6]


def test_the_moving_reference_follows_a_drift_and_not_a_seizure():
    random = np.random.default_rng(0)
    start = random.normal(10, 1, (150, 4))
    drift = random.normal(10, 1, (8000, 1, 4)) + np.linspace(0, 6, 8000)[:, None, None]
    drift[-60:] += 15
    fixed, moving = (Reference([start], moving=each)(drift) for each in (False, True))
    assert fixed[-500:-60].mean() > 5
    assert moving[-500:-60].mean() < 1
    assert moving[-5:].mean() > 10


def test_fuzzy_shows_what_its_artifact_screen_rejected(tmp_path):
    values = seizing_uv(200, 128, [(120, 40)])
    values[120 * 128 : 160 * 128] *= 7
    recording = recording_of(tmp_path, {"C3": values.clip(-3200, 3200)}, 128)
    screened = analyse(Fuzzy.configure({}), recording, tmp_path / "s.npy")
    assert [each.span for each in screened.suppressed] == [pytest.approx((120, 160), abs=3)]
    assert "1500 µV" in screened.warnings[-1]
    allowed = analyse(Fuzzy.configure({"artifact_uv": 9000}), recording, tmp_path / "s.npy")
    assert len(allowed.detections) == 1
    assert allowed.suppressed == []


@pytest.mark.parametrize(
    ("passes", "first_seizure"),
    [("1111", 3), ("1110", None), ("10101010", None), ("11000011", 7), ("110000011", None)],
)
def test_two_in_an_epoch_twice_within_15_s_are_a_wavelet_seizure(passes, first_seizure):
    levels = CountingRules(1)(np.array([[1.0 if each == "1" else -1.0] for each in passes]))[:, 0]
    assert next(iter(np.flatnonzero(levels > 0)), None) == first_seizure


def test_wavelets_memory_drops_a_habitual_rhythm_and_keeps_it_in_view(tmp_path):
    time_s = np.arange(1500 * 64) / 64
    values = seizing_uv(1500, 64) + 300 * np.sin(2 * np.pi * 5.6 * time_s) * (time_s % 120 > 100)
    values += 300 * np.sin(2 * np.pi * 2.8 * time_s) * (abs(time_s - 1370) < 15)
    recording = recording_of(tmp_path, {"C3": values}, 64)
    forgetful, usual = (analyse(Wavelet.configure(each), recording, tmp_path / "s.npy") for each in ({"often": 0}, {}))
    assert len(forgetful.detections) == 13
    assert forgetful.suppressed == []
    assert len(usual.suppressed) >= 3
    assert len(usual.detections) + len(usual.suppressed) == 13
    assert any(each.onset_s == pytest.approx(1355, abs=4) for each in usual.detections)


@pytest.mark.parametrize("mode", ["robust", "paper"])
@pytest.mark.parametrize(("seizing", "is_found"), [(2, False), (3, True)])
def test_ncov_needs_three_of_five_channels(tmp_path, mode, seizing, is_found):
    values = {f"Ch{n}": seizing_uv(100, 128, [(70, 25)] * (n < seizing), seed=n) for n in range(5)}
    scores = analyse(Ncov.configure({"mode": mode}), recording_of(tmp_path, values, 128), tmp_path / "s.npy").scores
    assert (np.median(scores.score[(scores.time_s > 80) & (scores.time_s < 88)]) > 0.2) == is_found


def contacts(tmp_path, labels, seizing):
    values = {label: seizing_uv(160, 128, [(110, 40)] * (label in seizing), seed=n) for n, label in enumerate(labels)}
    detector = Fuzzy.configure({"background": "0-100"})
    return analyse(detector, recording_of(tmp_path, values, 128), tmp_path / "s.npy")


def test_fuzzy_finds_a_seizure_on_one_shaft_of_many_and_owns_up_to_missing_it_on_a_grid(tmp_path):
    labels = [f"{shaft}{n}" for shaft in ("LH", "LA", "RH", "RA") for n in range(1, 9)]
    shafts = contacts(tmp_path, labels, labels[:4])
    assert [each.span.overlaps(Span(120, 150)) for each in shafts.detections] == [True]
    assert "can be missed" not in str(shafts.warnings)
    labels = [f"G{n}" for n in range(1, 33)]
    assert "fewer than 11 channels can be missed" in contacts(tmp_path, labels, labels[:4]).warnings[0]


def test_a_background_that_is_mostly_left_out_is_a_warning(tmp_path):
    values = seizing_uv(400, 128)
    values[: 90 * 128] /= 2
    detector = Fuzzy.configure({})
    analysis = analyse(detector, recording_of(tmp_path, {"C3": values}, 128), tmp_path / "s.npy")
    assert re.search(r"less the (6[89]|7[0-2])% of it", analysis.scores.info.notes[1])
    assert "name a background" in analysis.warnings[0]
