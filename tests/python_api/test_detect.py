"""`ictalens.detect` and its result. The signal is simulated unless a test asks for `real_eeg`."""

import json
import pickle
import re
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import mne
import numpy as np
import pytest

import ictalens
from ictalens import detectors
from ictalens.python_api import detection
from tests.support import commands
from tests.support.edf import noise_edf, saved

MANUAL = (Path(__file__).parents[2] / "docs/python.md").read_text()


def test_real_eeg_gives_the_command_s_detections_as_a_path_a_raw_and_an_array(real_eeg, tmp_path):
    paths = [real_eeg / "continuous/siena_PN00_4_0.edf", real_eeg / "seizures/chbmit_chb01_03_2996.edf"]
    assert commands.ictalens("detect", *paths, "--out", tmp_path, "--set", "sensitivity=high").returncode == 0
    for path in paths:
        written = json.loads((tmp_path / f"{path.stem}_events.json").read_text())
        expected = [(found["onset_s"], found["score"]) for found in written["detections"]]
        assert expected
        raw = mne.io.read_raw_edf(path, verbose="error")
        array = ictalens.from_array(raw.get_data() * 1e6, rate_hz=raw.info["sfreq"], labels=raw.ch_names)
        for source in (str(path), raw, array):
            result = ictalens.detect(source, sensitivity="high")
            assert [(found.onset_s, found.score) for found in result.detections] == expected
            assert result.in_sample == (written["in_sample"] and source is not array)


def test_a_result_prints_its_detections(result):
    assert re.match(r"1 detection by auto in 240 s analysed\n  0: 12\d\.\d to 1\d\d\.\d s", repr(result))


def test_unusable_time_is_logged_and_kept(raw, caplog):
    values_uv = raw.get_data() * 1e6
    values_uv[:, : 30 * round(raw.info["sfreq"])] = np.nan
    before = values_uv.copy()
    result = ictalens.detect(ictalens.from_array(values_uv, rate_hz=raw.info["sfreq"], labels=raw.ch_names))
    assert "were not analysed" in result.warnings[-1]
    assert result.warnings[-1] in caplog.text
    np.testing.assert_array_equal(values_uv, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detector": "best"}, "no detector 'best'. Choose from: auto"),
        ({"detector": 3}, "a name or a subclass"),
        ({"sensitivty": "low"}, "no parameter 'sensitivty'. It has: sensitivity"),
        ({"sensitivity": "medium"}, "'low'"),
    ],
)
def test_a_wrong_option_is_refused_with_the_choices(simulated_edf, options, message):
    with pytest.raises(ictalens.InputError, match=message):
        ictalens.detect(simulated_edf, **options)


def test_a_bare_array_is_pointed_to_from_array():
    with pytest.raises(ictalens.InputError, match="from_array"):
        ictalens.detect(np.zeros((2, 1000)))


def test_flat_signal_is_an_error_and_not_an_empty_result():
    with pytest.raises(ictalens.CannotAnalyseError):
        ictalens.detect(ictalens.from_array(np.zeros(25600), rate_hz=256, labels=["Cz"]))


@pytest.mark.parametrize("is_dated", [True, False])
def test_annotations_land_on_the_seizure_of_a_cropped_raw(raw, is_dated):
    if not is_dated:
        raw.set_meas_date(None)
    result = ictalens.detect(raw.crop(50))
    raw.set_annotations(result.to_annotations())
    [[sample, _, _]], _ = mne.events_from_annotations(raw, verbose="error")
    assert sample / raw.info["sfreq"] == pytest.approx(50 + result.detections[0].onset_s, abs=0.01)
    assert 120 <= sample / raw.info["sfreq"] < 130


def test_annotations_of_a_path_can_join_those_of_its_raw(result, raw):
    [annotation] = [row for row in raw.annotations + result.to_annotations() if "auto" in row["description"]]
    assert annotation["onset"] == result.detections[0].onset_s
    assert annotation["duration"] == pytest.approx(result.detections[0].duration_s)


def test_annotations_of_a_path_keep_their_place_in_a_cropped_raw(result, raw):
    raw.crop(100).set_annotations(result.to_annotations())
    assert raw.annotations.onset - raw.first_time == pytest.approx([result.detections[0].onset_s - 100])


def test_annotations_fit_an_anonymised_raw_that_is_given(result, raw):
    raw.set_meas_date(None).set_annotations(result.to_annotations(raw))
    assert raw.annotations.onset == pytest.approx([result.detections[0].onset_s])


def test_a_result_can_go_to_another_process(raw):
    array = ictalens.from_array(raw.get_data() * 1e6, rate_hz=raw.info["sfreq"], labels=raw.ch_names)
    for source in (raw, array):
        result = pickle.loads(pickle.dumps(ictalens.detect(source)))
        assert result.plot(result.detections[0]).layout.xaxis.range[0] == result.detections[0].onset_s - 5


def test_annotations_are_refused_for_a_raw_of_other_signal(result, raw):
    with pytest.raises(ictalens.InputError, match="cropped, or is another recording"):
        result.to_annotations(raw.crop(50))


def test_annotations_after_a_gap_land_on_the_same_samples_in_mne(gapped_edf):
    result = ictalens.detect(gapped_edf)
    [found], [annotation] = result.detections, result.to_annotations()
    assert 1138 < found.onset_s < 1145
    first = round(annotation["onset"] * 128)
    in_mne = mne.io.read_raw_edf(gapped_edf, verbose="error").get_data(start=first, stop=first + 128)[0] * 1e6
    np.testing.assert_allclose(in_mne, ictalens.read_recording(gapped_edf).read(found.onset_s, 1)[0].values, atol=1e-6)


def test_no_detections_give_empty_annotations_and_a_plot_of_the_start(raw):
    result = ictalens.detect(raw.crop(0, 60))
    assert len(result.to_annotations()) == 0
    assert result.plot().layout.xaxis.range == (0, 20)


def test_the_plot_shades_the_detection_from_its_onset(result):
    figure, [found] = result.plot(), result.detections
    [shaded] = [shape for shape in figure.layout.shapes if shape.xref == "x"]
    assert (shaded.x0, shaded.x1) == found.span
    assert figure.layout.xaxis.range == (found.onset_s - 5, found.onset_s + 15)
    assert figure.data[0].name == "Fp1-F7"


def test_the_plot_draws_negative_up():
    values_uv = 10 * np.random.default_rng(0).standard_normal(60 * 256)
    values_uv[5 * 256 : 5 * 256 + 10] = -500
    figure = ictalens.detect(ictalens.from_array(values_uv, rate_hz=256, labels=["<b>"])).plot(start_s=0)
    bottom, top = figure.layout.yaxis.range
    assert figure.data[0].x[np.argmin(figure.data[0].y)] == pytest.approx(5, abs=0.05)
    assert top < bottom
    assert figure.layout.yaxis.ticktext == ("&lt;b&gt;",)


def test_the_score_s_line_breaks_at_a_gap_and_keeps_its_peak(gapped_edf, monkeypatch):
    monkeypatch.setattr("ictalens.python_api.plotting._MOST_SCORE_POINTS", 20)
    result = ictalens.detect(gapped_edf)
    line = result.plot(start_s=500).data[-1]
    [gap] = np.flatnonzero(np.isnan(line.y))
    assert line.x[gap - 1] <= 60 < 1060 <= line.x[gap + 1]
    assert np.nanmax(line.y) == np.nanmax(result.scores)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"index": 1}, "has 1 detection"), ({"start_s": 240}, "lasts 240 s"), ({"montage": "banana"}, "longitudinal")],
)
def test_a_wrong_plot_is_refused(result, options, message):
    with pytest.raises(ictalens.InputError, match=message):
        result.plot(**options)


def test_no_file_is_left_behind_even_by_a_converted_format(raw, tmp_path, monkeypatch):
    raw.save(tmp_path / "night_raw.fif", verbose="error")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    result = ictalens.detect(tmp_path / "night_raw.fif")
    assert len(result.plot().data) > 1
    assert [path.name for path in tmp_path.iterdir()] == ["night_raw.fif"]


def test_memory_does_not_grow_with_a_file_s_length(tmp_path, result):
    peaks_mb = []
    for duration_s in (1200, 7200):
        path = saved(tmp_path, noise_edf(duration_s, rate_hz=256, labels=("C3-P3", "C4-P4")))
        tracemalloc.start()
        ictalens.detect(path)
        peaks_mb.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    # The further signal would take 25 MB.
    assert peaks_mb[1] < peaks_mb[0] + 8


@pytest.mark.parametrize(("after_s", "progress", "is_shown"), [(0, True, True), (0, False, False), (1e6, True, False)])
def test_only_long_work_shows_progress(gapped_edf, monkeypatch, capsys, after_s, progress, is_shown):
    monkeypatch.setattr(detection, "_PROGRESS_AFTER_S", after_s)
    ictalens.detect(gapped_edf, progress=progress)
    assert ("auto:" in capsys.readouterr().err) == is_shown


def test_the_manual_s_examples_run_without_the_server(simulated_edf, tmp_path):
    (tmp_path / "night.edf").symlink_to(simulated_edf)
    (tmp_path / "night_events.tsv").write_text("onset\tduration\teventType\n120\t50\tsz\n")
    readme = (Path(__file__).parents[2] / "README.md").read_text()
    script = "\n".join(re.findall(r"```python\n(.*?)```", readme + MANUAL, re.DOTALL))
    script += "import sys; assert not {'fastapi', 'sqlalchemy', 'celery', 'ictalens.core'} & set(sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=commands.clean_environment(), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1] == "1.0 0.0"


@pytest.mark.parametrize("package", [ictalens, detectors])
def test_the_manual_lists_every_public_name(package):
    [row] = re.findall(rf"^\| `{package.__name__}` \|(.*)", MANUAL, re.MULTILINE)
    names = re.findall(r"`(\w+)`", row)
    assert sorted(names) == sorted(package.__all__)
    assert all(hasattr(package, name) for name in names)


def test_importing_the_package_or_the_command_loads_no_numerical_library():
    script = "import sys, ictalens, ictalens.cli; assert not {'numpy', 'numba', 'scipy', 'mne'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("is_dated", [True, False])
def test_annotating_a_cropped_raw_twice_adds_the_detections_once_and_moves_nothing(raw, is_dated):
    if not is_dated:
        raw.set_meas_date(None)
    raw.set_annotations(mne.Annotations([110], [60], ["seizure"])).crop(50)
    result = ictalens.detect(raw)
    result.annotate(result.annotate(raw))
    events, codes = mne.events_from_annotations(raw, verbose="error")
    assert list(events[:, 2]) == [codes["seizure"], codes["auto detection"]]
    onsets_s = (events[:, 0] - raw.first_samp) / raw.info["sfreq"]
    assert onsets_s == pytest.approx([60, result.detections[0].onset_s], abs=0.01)


def test_a_raw_that_was_cropped_after_the_analysis_is_not_annotated(raw, result):
    with pytest.raises(ictalens.InputError, match="It is cropped"):
        result.annotate(raw.crop(50))
