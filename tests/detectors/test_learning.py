"""Training and model files, for every detector that learns."""

import json

import pytest

from ictalens.detectors.analysis import analyse
from ictalens.detectors.registry import detector_class, detector_names
from ictalens.detectors.training.learner import Labelled, Learner, patient_folds, read_training_examples, train
from ictalens.detectors.training.model_files import ModelFile
from ictalens.errors import InputError
from ictalens.spans import Span
from tests.support.edf import recording_of, rhythm_uv, seizing_uv

LEARNERS = [kind for kind in map(detector_class, detector_names()) if issubclass(kind, Learner)]
every_learner = pytest.mark.parametrize("kind", LEARNERS, ids=lambda kind: kind.name)


def labelled(folder, seed, seizures=((150, 40),)):
    values = seizing_uv(200, 128, seed=seed) + rhythm_uv(200, 128, seizures, hz=11, uv=70)
    recording = recording_of(folder, {"C3-P3": values}, 128, name=f"{seed}.edf")
    return Labelled(recording, [Span(a, a + b) for a, b in seizures], f"{seed}.edf", "P1", f"{seed}" * 64)


@every_learner
def test_a_model_learns_a_patients_own_pattern_and_records_its_training_set(tmp_path, kind):
    default = kind.variants[:1]
    model = train(
        kind,
        read_training_examples(kind, [labelled(tmp_path, 1), labelled(tmp_path, 2)], variants=default),
        variants=default,
    )
    stored = ModelFile.parse(model.text, name="model.json")
    assert [(each.name, each.seizures, each.seconds) for each in stored.trained_on] == [
        ("1.edf", 1, 200),
        ("2.edf", 1, 200),
    ]
    assert stored.sha256 == model.sha256
    assert stored.has_seen(sha256s=["2" * 64], names=[]) is True
    found = analyse(kind.configure({}, stored), labelled(tmp_path, 3).recording, tmp_path / "s.npy").detections
    assert any(each.span.overlaps(Span(150, 190)) for each in found)
    assert sum(each.duration_s for each in found) < 100


@every_learner
def test_training_with_no_seizure_says_so(tmp_path, kind):
    with pytest.raises(InputError, match=r"(no|too little) seizure to train"):
        train(kind, read_training_examples(kind, [labelled(tmp_path, 1, seizures=())], variants=kind.variants[:1]))


def shortened(value):
    """With the first list of numbers cut by one."""
    if isinstance(value, dict):
        key = next(key for key, each in value.items() if isinstance(each, (list, dict)))
        return value | {key: shortened(value[key])}
    return [shortened(value[0]), *value[1:]] if isinstance(value[0], (list, dict)) else value[1:]


@every_learner
def test_a_damaged_model_is_refused_before_any_signal_is_read(kind):
    content = json.loads(kind.configure({}).model.text)
    content["fits"] = shortened(content["fits"])
    with pytest.raises(InputError, match="The model is damaged"):
        kind.configure({}, ModelFile.parse(json.dumps(content), name="model.json"))


@every_learner
def test_a_shipped_model_credits_its_data_and_knows_its_patients(kind):
    model = kind.configure({}).model
    assert "CHB-MIT" in model.credit
    assert model.has_seen(sha256s=["x"], names=["chbmit_chb05_06_347"])
    assert not model.has_seen(sha256s=["x"], names=["siena_PN00_1_0", "PN00", "chb055"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("\x80\x04pickle", "not valid JSON"),
        ("[]", "is no Ictalens model"),
        ('{"format": 2}', "a later release"),
        ('{"detector": "sparse", "fits": {}, "trained_on": []}', "is for 'sparse', not for ncov"),
        ('{"detector": "ncov", "fits": {}, "trained_on": []}', "no fit for mode=robust"),
    ],
)
def test_a_wrong_file_gets_its_cause(text, words):
    with pytest.raises(InputError, match=words):
        detector_class("ncov").configure({}, ModelFile.parse(text, name="model.json"))


def test_no_patient_is_on_both_sides_of_a_fold():
    folds = patient_folds(list("abacbdd"), 3)
    assert [["abacbdd"[i] for i in fold.nonzero()[0]] for fold in folds] == [list("aadd"), list("bb"), list("c")]


def test_of_a_long_recording_the_seizures_and_a_sample_are_read(tmp_path):
    kind = detector_class("wavelet")
    recording = recording_of(tmp_path, {"C3": seizing_uv(7200, 64, [(5000, 60)])}, 64)
    [lesson, *_] = read_training_examples(kind, [Labelled(recording, [Span(5000, 5060)], "a", "P", "")] * 30)
    [example] = lesson.examples.values()
    assert lesson.source.seconds == pytest.approx(360 + 60 + 720, abs=5)
    assert example.end_s[example.seizure == 0][[0, -1]] == pytest.approx([5002, 5060], abs=3)
