"""The slips of a hurried ward, on a real recording with real detectors. None may change what its seizures are."""

import json
import uuid

import pytest

from tests.support.chart import Chart, siena_edf, span_of
from tests.support.commands import ictalens

#: By the Siena database's own list.
ONSET_S, END_S = 1006, 1080


@pytest.fixture
def chart(site, api, real_eeg):
    return Chart(site, api.opened(siena_edf(real_eeg)))


def analyse(chart, *detectors):
    """Returns the finding at the seizure."""
    for detector in detectors:
        assert chart.technologist.rerun(chart.recording, detector)["status"] == "done"
    return next(each for each in chart.findings() if span_of(each)[0] < END_S and span_of(each)[1] > ONSET_S + 30)


def confirm(chart):
    """Returns the seizure's event, and its onset and end."""
    finding = analyse(chart, "auto")
    chart.judge(finding, "seizure")
    return chart.events(kind="seizure", source="verdict")[0], span_of(finding)


@pytest.mark.parametrize("detectors", [("ncov", "auto"), ("auto", "ncov")], ids="-".join)
def test_a_confirmed_seizure_spans_all_its_detections_in_whatever_order_they_ran(chart, detectors):
    finding = analyse(chart, *detectors)
    assert len({each["run"] for each in finding["detections"]}) == 2
    chart.judge(finding, "seizure")
    assert chart.seizures() == [span_of(finding)]
    assert chart.content()["seizures"][0]["end_source"] == "detector"


@pytest.mark.parametrize("length_s", [2, 0])
@pytest.mark.parametrize("is_marked_first", [True, False])
def test_a_technologist_s_mark_inside_a_confirmed_seizure_does_not_shorten_it(chart, length_s, is_marked_first):
    finding = analyse(chart, "auto")
    steps = [lambda: chart.judge(finding, "seizure"), lambda: chart.mark(ONSET_S + 30, length_s, chart.technologist)]
    for step in reversed(steps) if is_marked_first else steps:
        step()
    assert chart.seizures() == [span_of(finding)]


@pytest.mark.parametrize("is_marked_first", [True, False])
def test_a_technologist_cannot_withdraw_a_confirmed_seizure(chart, is_marked_first):
    if is_marked_first:
        chart.mark(ONSET_S + 30, 2, chart.technologist)
    finding = analyse(chart, "auto")
    chart.judge(finding, "seizure")
    for event in chart.events(kind="seizure"):
        chart.withdraw(event, chart.technologist)
        chart.edit(event, chart.technologist, kind="artifact")
        chart.edit(event, chart.technologist, duration_s=2)
    assert chart.seizures() == [span_of(finding)]


def test_marks_that_touch_or_overlap_are_one_seizure_everywhere(chart):
    analyse(chart, "auto")
    for onset_s in (100, 130, 500, 505):
        chart.mark(onset_s, 30)
    assert chart.seizures() == [(100, 160), (500, 535)]


def keep_highest_threshold(chart):
    """Returns the run that this replaces."""
    (run,) = chart.reviewer.items(f"{chart.path}/runs")
    kept = chart.technologist.post(f"/runs/{run['id']}/thresholds", json={"threshold": 10}).raise_for_status().json()
    assert chart.reviewer.items(f"/runs/{kept['id']}/detections") == []
    return run


def test_a_technologist_s_higher_threshold_hides_no_unjudged_detection(chart):
    analyse(chart, "auto")
    waiting = [span_of(finding) for finding in chart.findings()]
    keep_highest_threshold(chart)
    assert [span_of(finding) for finding in chart.findings()] == waiting
    assert chart.work_item("to_judge")["findings"] == {"unreviewed": len(waiting)}
    assert chart.content()["findings"] == {"unreviewed": len(waiting)}


def test_only_a_reviewer_drops_a_run_and_the_report_says_what_went_with_it(chart):
    analyse(chart, "auto")
    count, path = len(chart.findings()), f"/runs/{keep_highest_threshold(chart)['id']}/review"
    assert chart.technologist.put(path, json={"dropped": True}).status_code == 403
    chart.reviewer.put(path, json={"dropped": True}).raise_for_status()
    assert chart.work_item("to_judge") is None
    assert f"{count} detections were dropped with their run" in chart.caveats()
    chart.reviewer.put(path, json={"dropped": False}).raise_for_status()
    assert chart.work_item("to_judge")["findings"] == {"unreviewed": count}


@pytest.fixture
def imported(site, api, real_eeg, tmp_path):
    """A chart that came in by `ictalens import`, with its list; and a function that imports that folder again."""
    folder = tmp_path / f"P-{uuid.uuid4().hex[:8]}"
    folder.mkdir()
    (folder / "night.edf").write_bytes(siena_edf(real_eeg))
    (folder / "night_events.tsv").write_bytes((real_eeg / "continuous/siena_PN00_4_0_events.tsv").read_bytes())

    def run_import():
        result = ictalens("import", tmp_path, "--complete", environment=site.environment)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    run_import()
    (recording,) = api.items("/recordings", patient_identifier=folder.name)
    return Chart(site, recording), run_import


def test_importing_again_does_not_bring_back_a_withdrawn_seizure(imported):
    chart, run_import = imported
    assert chart.seizures() == [(ONSET_S, END_S)]
    chart.withdraw(*chart.events(kind="seizure")).raise_for_status()
    chart.sign()
    run_import()
    assert chart.seizures() == []
    assert chart.report()["status"] == "signed"


def test_importing_again_does_not_file_a_moved_recording_under_the_wrong_patient(api, imported):
    chart, run_import = imported
    wrong = chart.recording["patient_identifier"]
    api.patch(chart.path, json={"patient": f"{wrong}-right"}).raise_for_status()
    said = run_import()
    assert api.items("/recordings", patient_identifier=wrong) == []
    assert f"already filed under {wrong}-right" in " ".join(said.split())


def test_a_list_is_not_complete_once_its_only_seizure_is_withdrawn(imported):
    chart, _ = imported
    assert chart.work_item()["recording"]["complete"] == "list"
    chart.withdraw(*chart.events(kind="seizure")).raise_for_status()
    assert chart.work_item()["recording"]["complete"] is None


def test_a_seizure_settled_as_chewing_is_not_listed_though_its_onset_was_moved(chart):
    finding, (event, (onset_s, end_s)) = analyse(chart, "auto"), confirm(chart)
    chart.edit(event, onset_s=onset_s - 4, duration_s=end_s - onset_s + 4).raise_for_status()
    finding = next(each for each in chart.findings() if span_of(each) == span_of(finding))
    chart.judge(finding, "uninteresting", chart.colleague, cause="chewing")
    for detection in finding["detections"]:
        chewing = {"verdict": "uninteresting", "cause": "chewing"}
        chart.colleague.put(f"/disputes/{detection['id']}/review", json=chewing).raise_for_status()
    assert chart.seizures() == []
    assert chart.content()["causes"] == {"chewing": 1}
    assert "a person placed is not listed, since its detection is judged false" in chart.caveats()


@pytest.mark.parametrize("sends_length", [True, False])
def test_moving_only_the_onset_leaves_the_end_and_the_channels_automatic(chart, sends_length):
    event, (_, end_s) = confirm(chart)
    length = {"duration_s": event["onset_s"] + event["duration_s"] - ONSET_S} if sends_length else {}
    chart.edit(event, onset_s=ONSET_S, **length).raise_for_status()
    assert chart.seizures() == [(ONSET_S, end_s)]
    (seizure,) = chart.content()["seizures"]
    assert seizure["onset_source"] == "reviewer"
    assert seizure["end_source"] == "detector"
    assert seizure["channels_source"] == "detector"
    assert "Its end is the detector’s" in str(chart.fhir("Observation", patient=chart.recording["patient"]))


def test_the_report_has_the_notes_the_spikes_and_the_time_of_a_disputed_seizure(chart):
    finding = analyse(chart, "auto")
    chart.judge(finding, "seizure", note="head turns left")
    chart.judge(finding, "uninteresting", chart.colleague, note="<b>only</b> chewing")
    chart.mark(300, 0, kind="spike", text="sharp at F8")
    chart.mark(1200, 0, chart.technologist, kind="note", text="lorazepam given")
    page = chart.page()
    for text in ("head turns left", "&lt;b&gt;only&lt;/b&gt; chewing", "sharp at F8", "lorazepam given"):
        assert text in page
    (disputed,) = chart.content()["disputed"]
    assert (disputed["start_s"], disputed["end_s"]) == pytest.approx(span_of(finding), abs=0.01)
    assert "Disputed, and not counted" in page


def test_nothing_of_one_patient_names_another_who_has_the_same_file(site, api, real_eeg):
    content, mistyped = siena_edf(real_eeg), f"Typo{uuid.uuid4().hex[:8]}"
    chart = Chart(site, api.opened(content, name=f"{mistyped}_night.edf"))
    api.opened(content, patient=mistyped)
    chart.mark(ONSET_S, 30)
    served = [chart.report(), chart.page(), chart.sign(), chart.page("/report?signature=1")]
    served += [chart.fhir("DiagnosticReport", patient=chart.recording["patient"], _include="DiagnosticReport:result")]
    served += [api.get(f"{chart.path}/events/export", params={"format": form}).text for form in ("tsv", "csv")]
    assert mistyped not in json.dumps(served)
    assert "also filed under another patient" in chart.page()


def test_a_moved_recording_stops_shaping_its_former_patient_s_model(site, api, chart, real_eeg):
    confirm(chart)
    patient, identifier = f"/patients/{chart.recording['patient']}", chart.recording["patient_identifier"]
    model = api.settled(f"/models/{api.post(f'{patient}/models', json={}).raise_for_status().json()['id']}")
    api.put(f"{patient}/model", json={"model": model["id"]}).raise_for_status()
    own = api.opened(siena_edf(real_eeg), patient=identifier)
    api.patch(chart.path, json={"patient": f"{identifier}-right"}).raise_for_status()
    assert api.rerun(own, "auto")["model"] is None
    assert api.read(f"{patient}/model")["model"] is None
    assert api.put(f"{patient}/model", json={"model": model["id"]}).status_code == 409
    assert "no longer this patient" in api.get(f"{site.url}{patient}/adaptation").text
