import json

from ictalens.cli.training import read_labelled
from ictalens.eeg.formats.sources import Hints
from ictalens.spans import Span
from tests.support.commands import ictalens
from tests.support.edf import habitual_edf, noise_edf, saved, seizing_uv
from tests.support.more_formats import write_mef

LABELS = "onset\tduration\teventType\n400\t30\tsz\n"


def labelled_folder(folder, *names):
    for seed, name in enumerate(names):
        saved(folder, habitual_edf(seed), f"data/{name}.edf")
        saved(folder, LABELS, f"data/{name}_events.tsv")
    return folder / "data"


def test_a_trained_model_detects_and_owns_up_to_its_training_files(tmp_path):
    data, model = labelled_folder(tmp_path, "chb01_01", "chb02_01", "chb03_01"), tmp_path / "model.json"
    trained = ictalens("train", data, "--detector", "auto", "--leave-out", "chb03", "--out", model)
    assert "2 seizures in 0.27 h of 2 patients" in trained.stdout, trained.stderr
    assert ictalens("detect", data, "--model", model, "--out", tmp_path / "out").returncode == 0
    facts = [json.loads(path.read_text()) for path in sorted((tmp_path / "out").glob("*.json"))]
    assert [each["in_sample"] for each in facts] == [True, True, False]
    assert [round(each["onset_s"], -1) for each in facts[2]["detections"]] == [400]


def test_one_unlabelled_recording_stops_training_and_is_named(tmp_path):
    data = labelled_folder(tmp_path, "a", "b")
    (data / "b_events.tsv").unlink()
    result = ictalens("train", data, "--detector", "ncov", "--out", tmp_path / "model.json")
    assert result.returncode == 1
    assert (tmp_path / "model.json").exists() is False
    assert "b.edf: There is no b_events.tsv" in result.stderr


def test_training_never_overwrites_what_is_no_model(tmp_path):
    data = labelled_folder(tmp_path, "a")
    result = ictalens("train", data, "--detector", "ncov", "--out", data / "a_events.tsv")
    assert "would be overwritten" in result.stderr
    assert (data / "a_events.tsv").read_text() == LABELS


def test_a_folder_as_chb_mit_publishes_it_needs_no_other_labels(tmp_path):
    for number in (1, 2, 3):
        saved(tmp_path, habitual_edf(number), f"data/chb01/chb01_0{number}.edf")
    summary = (
        "File Name: chb01_01.edf\nNumber of Seizures in File: 0\n\n"
        "File Name: chb01_02.edf\nNumber of Seizures in File: 1\n"
        "Seizure Start Time: 400 seconds\nSeizure End Time: 430 seconds\n"
    )
    saved(tmp_path, summary, "data/chb01/chb01-summary.txt")
    result = ictalens("train", tmp_path / "data", "--detector", "ncov", "--out", tmp_path / "model.json")
    assert "chb01_03.edf was not used" in result.stderr
    sources = json.loads((tmp_path / "model.json").read_text())["trained_on"]
    assert [(each["name"], each["seizures"]) for each in sources] == [("chb01_01.edf", 0), ("chb01_02.edf", 1)]


def test_no_background_is_learned_from_a_recording_whose_list_has_offers(tmp_path, capsys):
    data = labelled_folder(tmp_path, "a")
    saved(tmp_path, f"{LABELS}100\t0\tsz onset\n", "data/a_events.tsv")
    (labelled,) = read_labelled([data], Hints())
    assert labelled.seizures == [(400, 430)]
    assert labelled.may_hold_seizure(Span(250, 260))
    assert "a_events.tsv is not taken as complete" in capsys.readouterr().err


def test_training_reads_times_of_day_in_the_site_s_zone(tmp_path, monkeypatch):
    monkeypatch.setenv("ICTALENS_TIME_ZONE", "Europe/Berlin")
    saved(tmp_path, noise_edf(120, date="28.03.21", time="01.59.00"), "data/a.edf")
    saved(tmp_path, "start\tend\n03:00:10\t03:00:40\n", "data/a_events.tsv")
    assert read_labelled([tmp_path / "data"], Hints())[0].seizures == [(70, 100)]


def test_training_finds_tuh_s_lists_and_names_what_it_does_not_use(tmp_path):
    saved(tmp_path, habitual_edf(1), "data/a.edf")
    for name in ("a.tse_bi", "gone.tse_bi"):
        saved(tmp_path, "version = tse_v1.0.0\n\n400.0 430.0 seiz 1.0\n", f"data/{name}")
    saved(tmp_path, bytes(range(256)) * 9, "data/night.qqq")
    result = ictalens("train", tmp_path / "data", "--detector", "ncov", "--out", tmp_path / "model.json")
    assert "trained on 1 seizure" in result.stdout, result.stderr
    assert "gone.tse_bi was not used" in result.stderr
    assert "night.qqq was not used" in result.stderr


def test_a_recording_in_an_unsupported_format_stops_training(tmp_path):
    saved(labelled_folder(tmp_path, "a"), "XDF:", "b.xdf")
    result = ictalens("train", tmp_path / "data", "--detector", "ncov", "--out", tmp_path / "model.json")
    assert result.returncode == 1
    assert "b.xdf: XDF files are not supported" in result.stderr


def test_a_model_knows_a_recording_that_is_a_folder_again_under_another_name(tmp_path):
    folder = write_mef(tmp_path / "data/a.mefd", [("C3", seizing_uv(480, 128, [(400, 30)]).ravel(), 0, 128)])
    saved(tmp_path, LABELS, "data/a_events.tsv")
    ictalens("train", tmp_path / "data", "--detector", "ncov", "--out", (model := tmp_path / "model.json"))
    renamed = folder.rename(tmp_path / "b.mefd")
    result = ictalens("detect", renamed, "--detector", "ncov", "--model", model, "--out", tmp_path / "out")
    assert result.returncode == 0, result.stderr
    assert json.loads((tmp_path / "out/b_events.json").read_text())["in_sample"]
