"""Findings, the worklist, conclusions, signatures and reports."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictalens.clinic.reports.burden import burden_of
from ictalens.spans import Span, merge
from tests.support.edf import noise_edf
from tests.support.site import fresh_seed


class Case:
    """A quarter of an hour in which one run finds one long detection, and another finds it in pieces."""

    def __init__(self, api):
        self.api = api
        content = noise_edf(1000, rate_hz=64, bursts=[(700, 20), (740, 20), (900, 25)], seed=fresh_seed())
        self.recording, self.detections = api.analysed(content, "imf-voe", name="100%_night.edf")
        self.path = f"/recordings/{self.recording['id']}"
        assert len(self.detections) == 2

    def rerun(self, **params):
        return self.api.rerun(self.recording, "imf-voe", **params)

    def judge(self, *items, api=None):
        body = [{"detections": [each["id"] for each in found], "review": review} for found, review in items]
        return (api or self.api).put(f"{self.path}/review", json={"items": body})

    def mark(self, onset_s, duration_s, **more):
        event = {"kind": "seizure", "onset_s": onset_s, "duration_s": duration_s, **more}
        return self.api.post(f"{self.path}/events", json=event).raise_for_status().json()

    def report(self, **params):
        return self.api.read(f"{self.path}/report", **params)

    def sign(self, version=None):
        return self.api.post(f"{self.path}/signatures", json={"version": version or self.report()["version"]})

    def conclude(self, text, **more):
        return self.api.put(f"{self.path}/conclusion", json={"text": text, **more})

    def found(self, stage="all", text=None):
        asked = {"text": text or self.recording["patient_identifier"], "stage": stage}
        items = self.api.post("/worklist/search", json=asked).raise_for_status().json()["items"]
        return next((item for item in items if item["recording"]["id"] == self.recording["id"]), None)


@pytest.fixture
def case(api):
    return Case(api)


def test_overlapping_detections_of_two_runs_are_judged_once_and_make_one_seizure(api, case):
    runs = [case.rerun(mode="paper")["id"], case.recording["run"]]

    def finding():
        findings = api.read(f"{case.path}/findings", run=runs)["findings"]
        return next(each for each in findings if each["onset_s"] < 710 < each["onset_s"] + each["duration_s"])

    pieces = finding()["detections"]
    assert len(pieces) >= 3
    api.judge(case.detections[0], "uninteresting")
    assert finding()["verdict"] is None
    case.judge((pieces, {"verdict": "seizure"})).raise_for_status()
    assert finding()["verdict"] == "seizure"
    (event,) = api.items(f"{case.path}/events")
    assert (event["onset_s"], event["duration_s"]) == pytest.approx((700, 60), abs=2)
    api.judge(next(each for each in pieces if each["run"] == runs[0]), "unsure")
    assert finding()["verdict"] == "mixed"
    case.judge((pieces, None)).raise_for_status()
    assert api.items(f"{case.path}/events") == []


def test_many_verdicts_are_stored_whole_or_not_at_all_and_distant_ones_stay_two_seizures(api, case):
    refused = case.judge((case.detections, {"verdict": "seizure"}), (Case(api).detections, {"verdict": "unsure"}))
    assert refused.status_code == 404
    assert api.read(f"{case.path}/changes")["reviews"] == 0
    case.judge((case.detections, {"verdict": "seizure"})).raise_for_status()
    assert len(api.items(f"{case.path}/events")) == 2


def test_undoing_a_dragged_onset_makes_it_the_detector_s_again(api, case):
    api.judge(case.detections[0], "seizure")
    (event,) = api.items(f"{case.path}/events")
    path = f"/events/{event['id']}"
    assert api.patch(path, json={"onset_s": 690}).json()["onset_is_known"]
    assert api.delete(path, params={"revision": 1}).status_code == 409
    assert api.post(f"{path}/restore", json={"to_revision": 1, "revision": 1}).status_code == 409
    assert api.post(f"{path}/restore", json={"to_revision": 9}).status_code == 422
    assert api.post(f"{path}/restore", json={"to_revision": 1, "revision": 2}).json() == event | {"revision": 3}

    api.delete(f"/detections/{case.detections[0]['id']}/review")
    assert api.post(f"{path}/restore", json={"to_revision": 1}).json()["withdrawn"]
    assert [each["id"] for each in api.items(f"{case.path}/events", withdrawn=True)] == [event["id"]]


def test_the_report_counts_each_seizure_once_and_says_what_is_open(site, api, case):
    api.judge(case.detections[1], "seizure")
    site.client("reviewer", "second").judge(case.detections[1], "uninteresting")
    case.mark(100, 30, text="staring")
    case.mark(120, 20, text="fumbling")
    case.mark(705, 10)
    content = case.report()["content"]
    assert [(s["onset_s"], s["duration_s"], s["text"], s["found_by"]) for s in content["seizures"]] == [
        (100, 40, "staring; fumbling", []),
        (705, 10, "", ["imf-voe"]),
    ]
    assert content["burden"] == {"recorded_s": 1000, "seizure_s": 50, "longest_s": 40, "worst_hour_s": None}
    assert content["caveats"][1:] == ["1 detection has no verdict.", "1 detection is disputed."]
    assert "read in full" in content["caveats"][0]
    assert api.read("/evaluation", recording=case.recording["id"])["total"]["seizures"] == 2
    times = [each["time"] for each in api.items(f"/patients/{case.recording['patient']}/seizures")]
    assert times == ["2021-03-02T10:01:40", "2021-03-02T10:11:45"]


@given(st.lists(st.tuples(st.integers(0, 9000), st.integers(0, 900)), max_size=12))
def test_the_burden_agrees_with_counting_second_by_second(marks):
    seizures = merge(Span(onset_s, onset_s + length_s) for onset_s, length_s in marks)
    ictal = np.zeros(14_000)
    for start_s, end_s in seizures:
        ictal[start_s:end_s] = 1
    ictal[4000:5000] = 0
    burden = burden_of(seizures, [Span(0, 4000), Span(5000, 10_000)])
    assert burden.seizure_s == ictal.sum()
    assert burden.worst_hour_s == pytest.approx(np.convolve(ictal, np.ones(3600)).max())


def test_a_signature_covers_only_what_was_read_and_every_later_change_amends_it(site, api, case):
    assert "conclusion" in case.sign().json()["detail"]
    case.conclude("No seizure.", revision=0).raise_for_status()
    assert case.conclude("Normal.", revision=0).status_code == 409
    read = case.report()["version"]
    event = case.mark(100, 30)
    assert "changed since you read it" in case.sign(read).json()["detail"]
    signed = case.sign().json()
    assert signed["status"] == "signed"
    assert signed["signature"]["signer"] == "reviewer"
    assert case.sign().status_code == 409

    case.rerun(threshold=15)
    api.post(f"/me/seen/{case.recording['id']}", json={"spans": [{"start_s": 0, "end_s": 10}]}).raise_for_status()
    assert case.report() == signed
    for change in (
        lambda: api.judge(case.detections[0], "unsure"),
        lambda: api.delete(f"/events/{event['id']}"),
        lambda: case.conclude("Normal.", revision=1),
        lambda: api.put(f"{case.path}/complete", json={"read_in_full": True}),
        lambda: api.patch(case.path, json={"patient": f"{case.recording['patient_identifier']}-B"}),
    ):
        change()
        assert case.report()["status"] == "amended"
        assert case.report()["signature"] is None
        assert case.found("to_sign")["is_signed"] is False
        assert case.found("signed") is None
        assert case.sign().json()["status"] == "amended"
    assert case.found("signed")["report"] == "amended"
    moved = {"patient": api.read(case.path)["patient"], "patient_identifier": "[another patient]"}
    signed["content"]["recording"] |= moved
    assert case.report(signature=1)["content"] == signed["content"]
    assert [each["text"] for each in api.items(f"{case.path}/conclusions")] == ["No seizure.", "Normal."]


def test_a_copy_with_a_conclusion_cannot_be_removed(api):
    content = noise_edf(10, seed=fresh_seed())
    path, _ = (f"/recordings/{api.opened(content)['id']}" for _ in range(2))
    api.put(f"{path}/conclusion", json={"text": "Normal."}).raise_for_status()
    assert api.delete(path).status_code == 409
    assert api.get(f"{path}/original").content == content


def test_the_worklist_is_searched_and_knows_what_is_left_to_judge(api, case):
    assert case.found("to_judge", f"100%_NIGHT {case.recording['patient_identifier'][3:]}")["findings"] == {
        "unreviewed": 2
    }
    assert case.found(text="1%night") is None
    case.judge((case.detections, {"verdict": "uninteresting"}))
    case.rerun()
    assert case.found()["findings"] == {"uninteresting": 2}
    assert case.found("to_judge") is None
    api.delete(f"/detections/{case.detections[0]['id']}/review")
    assert case.found("to_judge")["findings"] == {"uninteresting": 1, "unreviewed": 1}


def test_each_reader_s_pages_add_up_and_gaps_need_no_paging(site, api):
    path = f"/me/seen/{api.opened(noise_edf(20, times=[*range(10), *range(50, 60)], seed=fresh_seed()))['id']}"
    for start_s, end_s, status in ((0, 6, 204), (4, 30, 204), (55, 99, 204), (60, 70, 422), (9, 3, 422)):
        assert api.post(path, json={"spans": [{"start_s": start_s, "end_s": end_s}]}).status_code == status
    assert api.read(path) == {"spans": [{"start_s": 0, "end_s": 30}, {"start_s": 55, "end_s": 60}], "share": 0.75}
    assert site.client("viewer").read(path) == {"spans": [], "share": 0}


def test_settings_and_montages_are_each_reader_s_own(site, api):
    reader = site.client("viewer", f"reader-{fresh_seed()}")
    assert reader.patch("/me/settings", json={"page_s": 61}).status_code == 422
    reader.patch("/me/settings", json={"page_s": 30})
    assert reader.patch("/me/settings", json={"low_pass_hz": 0}).json() == api.read("/me/settings") | {
        "page_s": 30,
        "low_pass_hz": 0,
    }
    able, unable = (api.opened(noise_edf(5, labels=("C3", other), seed=fresh_seed())) for other in ("C4", "P3"))
    saved = reader.post("/me/montages", json={"name": "Across", "chains": [["C3", "C3-C4"]]}).json()

    def titles(client, recording):
        return [each["title"] for each in client.items(f"/recordings/{recording['id']}/montages") if each["own"]]

    assert titles(reader, able) == ["Across"]
    assert titles(reader, unable) == []
    assert titles(api, able) == []
    (trace,) = api.read(f"/recordings/{able['id']}/signal", montage=saved["id"], trace=1)["channels"]
    assert trace["label"] == "C3-C4"
    assert [client.delete(f"/me/montages/{saved['id']}").status_code for client in (api, reader)] == [404, 204]
