"""`ictalens.score`. The signal is simulated unless a test asks for `real_eeg`."""

import json
import shutil

import mne
import pytest

import ictalens
from tests.support import commands
from tests.support.edf import saved

SEIZURE_LIST = "onset\tduration\teventType\n120\t50\tsz\n"


def test_real_eeg_scores_as_it_does_by_the_command(real_eeg, tmp_path):
    path, reference = (real_eeg / f"continuous/siena_PN00_4_0{ending}" for ending in (".edf", "_events.tsv"))
    (tmp_path / "reference").mkdir()
    shutil.copy(reference, tmp_path / "reference")
    commands.ictalens("detect", path, "--out", tmp_path / "found")
    printed = commands.ictalens("score", tmp_path / "reference", tmp_path / "found", "--json", "--rules=szcore").stdout
    expected = json.loads(printed)["total"]
    assert expected["detected"] == 1
    for pair in ((tmp_path / "reference", str(tmp_path / "found")), (reference, tmp_path / "found" / reference.name)):
        assert ictalens.score(*pair, rules="szcore").total.model_dump(mode="json") == expected
    total = ictalens.score(reference, ictalens.detect(path), rules="szcore").total
    for name in ("seizures", "detected", "false_detections", "hours", "false_per_hour", "latency_mean_s"):
        assert getattr(total, name) == pytest.approx(expected[name], abs=0.001)


def test_a_patient_that_the_model_was_trained_on_is_left_out(real_eeg):
    result = ictalens.detect(real_eeg / "seizures/chbmit_chb01_03_2996.edf")
    score = ictalens.score([(0, 40)], result)
    assert score.total.sensitivity is None
    assert "the model was trained on" in str(score)


def test_pairs_are_counted_by_hand():
    total = ictalens.score([(100, 160), (2000, 2030)], [(105, 150), (900, 910)], duration_s=7200).total
    assert total.sensitivity == 0.5
    assert total.false_per_hour == 0.5
    assert total.precision == 0.5


def test_only_szcore_accepts_a_detection_just_before_the_onset():
    found = [ictalens.score([(100, 160)], [(80, 90)], rules, duration_s=600) for rules in ("overlap", "szcore")]
    assert [score.total.detected for score in found] == [0, 1]


def test_an_incomplete_reference_gives_no_sensitivity(result):
    assert ictalens.score([(120, 170)], result, complete=False).total.sensitivity is None


def test_a_simulated_recording_is_called_simulated(result):
    assert "imulated" in str(ictalens.score([(120, 170)], result))


@pytest.mark.parametrize("is_dated", [True, False])
def test_a_cropped_raw_s_seizures_keep_their_place(raw, result, is_dated):
    if not is_dated:
        raw.set_meas_date(None)
    raw.set_annotations(mne.Annotations([120, 200], [50, 5], ["Seizure", "BAD_muscle"])).crop(50)
    cropped = ictalens.detect(raw)
    assert ictalens.score(raw, cropped).total.delays_s == [pytest.approx(cropped.detections[0].alarm_s - 70)]
    if is_dated:
        assert ictalens.score(raw.annotations, cropped) == ictalens.score(raw, cropped)
    else:
        with pytest.raises(ictalens.InputError, match="Give the Raw"):
            ictalens.score(raw.annotations, cropped)


def test_a_detector_s_own_annotations_are_never_taken_for_the_truth(raw, result):
    raw.set_annotations(result.to_annotations())
    total = ictalens.score(raw, result).total
    assert total.seizures == 0
    assert total.false_detections == 1


def test_a_file_s_list_is_refused_for_a_cropped_raw(raw, tmp_path):
    reference = saved(tmp_path, SEIZURE_LIST, "simulated_events.tsv")
    with pytest.raises(ictalens.InputError, match="starts 50 s into its recording"):
        ictalens.score(reference, ictalens.detect(raw.crop(50)))


def test_dated_annotations_are_not_compared_with_bare_times(raw, result):
    with pytest.raises(ictalens.InputError, match="need not count from the first sample"):
        ictalens.score(raw.annotations, result.detections, duration_s=240)


@pytest.mark.parametrize(("name", "is_doubted"), [("other_events.tsv", True), ("simulated_events.tsv", False)])
def test_a_list_named_after_another_recording_is_remarked_on(result, tmp_path, caplog, name, is_doubted):
    score = ictalens.score(saved(tmp_path, SEIZURE_LIST, name), result)
    assert ("this recording's list?" in str(score)) == is_doubted
    assert ("this recording's list?" in caplog.text) == is_doubted


def test_swapped_arguments_are_refused(result):
    with pytest.raises(ictalens.InputError, match="known seizures come first"):
        ictalens.score(result.detections, [(120, 170)], duration_s=240)


def test_the_command_s_output_is_refused_as_the_reference(simulated_edf, result, tmp_path):
    commands.ictalens("detect", simulated_edf, "--out", tmp_path / "found")
    output, reference = tmp_path / "found/simulated_events.tsv", saved(tmp_path, SEIZURE_LIST, "simulated_events.tsv")
    for pair in ((output, result), (output, reference), (output.parent, output.parent)):
        with pytest.raises(ictalens.InputError, match="holds detections"):
            ictalens.score(*pair)
    output.with_suffix(".json").write_text('{"version": "a description of the columns"}')
    assert "1 seizure has exactly the times of a detection" in str(ictalens.score(output, result))


@pytest.mark.parametrize(("text", "is_copied"), [("sz_pred", True), (None, False)])
def test_detections_labelled_as_seizures_are_remarked_on(raw, result, caplog, text, is_copied):
    raw.annotations.append(120, 50, "seizure")
    score = ictalens.score(result.annotate(raw, description=text), result)
    assert ("exactly the times of a detection" in str(score)) == is_copied
    assert ("exactly the times of a detection" in caplog.text) == is_copied


def test_true_seizures_among_the_detected_annotations_do_not_pass_for_found():
    truth, found = mne.Annotations([100], [60], "seizure"), mne.Annotations([300], [10], "auto detection")
    with pytest.raises(ictalens.InputError, match="a mix of annotations"):
        ictalens.score(truth, truth + found, duration_s=600)
    assert "exactly the times of a detection" in str(ictalens.score(truth, truth, duration_s=600))


def test_an_annotation_that_was_added_twice_is_one_detection():
    found = mne.Annotations([300], [10], "auto detection")
    assert ictalens.score([(100, 160)], found + found, duration_s=600).total.false_detections == 1


def test_a_raw_cropped_elsewhere_to_the_same_length_is_refused(raw):
    with pytest.raises(ictalens.InputError, match="Crop them alike"):
        ictalens.score(raw.copy().crop(0, 180), ictalens.detect(raw.crop(50, 230)))


def test_a_raw_from_another_file_is_remarked_on(raw, result, simulated_edf, tmp_path):
    other = mne.io.read_raw_edf(shutil.copy(simulated_edf, tmp_path / "other.edf"), verbose="error")
    assert "Is that one recording?" in str(ictalens.score(other, result))
    assert "Is that one recording?" not in str(ictalens.score(raw, result))


def test_a_file_s_list_is_refused_for_a_concatenated_raw(raw, tmp_path):
    joined = mne.concatenate_raws([raw.copy().crop(0, 60), raw.crop(100)], verbose="error")
    with pytest.raises(ictalens.InputError, match="is concatenated"):
        ictalens.score(saved(tmp_path, SEIZURE_LIST, "simulated_events.tsv"), ictalens.detect(joined))


def test_an_array_s_score_says_that_its_patient_is_unknown(raw):
    recording = ictalens.from_array(raw.get_data() * 1e6, rate_hz=raw.info["sfreq"], labels=raw.ch_names)
    assert "not known whether a model was trained" in str(ictalens.score([(120, 170)], ictalens.detect(recording)))


def test_a_raw_is_refused_as_the_detections(raw):
    with pytest.raises(ictalens.InputError, match="not the detections"):
        ictalens.score([(120, 170)], raw)


def test_annotations_after_a_gap_are_put_back_on_the_real_clock(gapped_edf):
    result = ictalens.detect(gapped_edf)
    total = ictalens.score(mne.Annotations([140], [30], ["seizure"]), result).total
    assert total.delays_s == [pytest.approx(result.detections[0].alarm_s - 1140)]


def test_an_annotation_that_may_be_a_seizure_makes_the_reference_incomplete(result):
    score = ictalens.score(mne.Annotations([120], [0], ["sz onset"]), result)
    assert score.total.false_detections == 0
    assert score.total.sensitivity is None
    assert "'sz onset' may be seizures" in str(score)


@pytest.mark.parametrize(
    ("reference", "options", "message"),
    [
        ([(100, 30)], {"duration_s": 600}, "not a duration"),
        ([(700, 730)], {"duration_s": 600}, "outside the recording"),
        ((100, 130), {"duration_s": 600}, "must be a pair"),
        (None, {"duration_s": 600}, "not NoneType"),
        ([(100, 130)], {}, "Give duration_s"),
        ([(100, 130)], {"duration_s": 600, "rules": "any"}, "overlap, szcore"),
    ],
)
def test_wrong_input_is_refused_with_its_cause(reference, options, message):
    with pytest.raises(ictalens.InputError, match=message):
        ictalens.score(reference, [], **options)


def test_start_and_end_annotations_are_one_seizure(result):
    total = ictalens.score(mne.Annotations([120, 170], [0, 0], ["sz onset", "sz end"]), result).total
    assert total.sensitivity == 1
