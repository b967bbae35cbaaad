"""Verdicts come back: as the queue's order, as searches, and as a patient's models. All signal here is simulated."""

import json

import numpy as np
import pytest

from tests.support.edf import edf_of, habitual_edf, noise_uv, seizing_uv
from tests.support.site import fresh_seed


def analysed(api, patient, content=None):
    recording = api.opened(content or habitual_edf(fresh_seed()), patient=patient, detector="auto")
    [run] = api.items(f"/recordings/{recording['id']}/runs")
    run = api.settled(f"/runs/{run['id']}")
    return recording, run, api.items(f"/runs/{run['id']}/detections")


@pytest.fixture
def patient():
    return f"LEARNS-{fresh_seed()}"


def look_at(api, recording, detections):
    spans = [{"start_s": each["onset_s"], "end_s": each["onset_s"] + each["duration_s"]} for each in detections]
    assert api.post(f"/me/seen/{recording['id']}", json={"spans": spans}).is_success


def learned(api, recording, **body):
    response = api.post(f"/patients/{recording['patient']}/models", json=body)
    assert response.status_code == 202, response.text
    return api.settled(f"/models/{response.json()['id']}")


def test_a_verdict_moves_its_likes_in_this_recording_and_the_next_and_removes_none(api, patient):
    first, _, (false, second_false, _, seizure) = analysed(api, patient)
    later, _, later_found = analysed(api, patient)

    def places(recording):
        return {each["finding"]: each for each in api.read(f"/recordings/{recording['id']}/queue")["places"]}

    before = places(first) | places(later)
    assert next(iter(before)) == seizure["id"]
    api.judge(false, "uninteresting")
    api.judge(seizure, "seizure")
    after = places(first) | places(later)
    assert after.keys() == before.keys()
    for each, moved_by in ((second_false, "false"), (later_found[0], "false"), (later_found[3], "seizure")):
        change = after[each["id"]]["priority"] - before[each["id"]]["priority"]
        assert after[each["id"]]["moved_by"] == moved_by
        assert (change > 0.2) == (moved_by == "seizure")
        assert (change < -0.2) == (moved_by == "false")
    stranger, _, _ = analysed(api, f"{patient}-other")
    assert {each["moved_by"] for each in places(stranger).values()} == {None}
    alike = api.read(f"/detections/{false['id']}/similar")["findings"]
    assert len(alike) == 3
    assert alike[0] == {"finding": false["id"], "resemblance": 1}
    assert seizure["id"] not in str(alike)


def test_any_detectors_chewing_gets_a_hint_and_a_lower_place_and_keeps_them_at_another_threshold(api):
    time_s = np.arange(300 * 128) / 128
    values = seizing_uv(300, 128, [(120, 25)], seed=fresh_seed())
    values += 60 * np.diff(noise_uv(300), prepend=0) * (time_s * 1.5 % 1 < 0.4) * (abs(time_s - 230) < 12)
    recording = api.opened(edf_of({"F7-T7": values}, 128))
    run = api.rerun(recording, "imf-voe", background="0-100")
    kept = api.post(f"/runs/{run['id']}/thresholds", json={"threshold": run["threshold"] + 0.1}).json()
    for each in (run, kept):
        seizure, chewing = api.items(f"/runs/{each['id']}/detections")
        assert seizure["hint"] is None
        assert chewing["hint"]["cause"] == "chewing"
        assert chewing["verdict"] is None
    place = next(
        each for each in api.read(f"/recordings/{recording['id']}/queue")["places"] if each["finding"] == chewing["id"]
    )
    assert place["priority"] == pytest.approx((0.75 if chewing["score"] > seizure["score"] else 0.25) - 0.3)


def test_a_search_finds_a_like_seizure_that_no_detector_flagged(api, patient):
    source, other = (api.opened(habitual_edf(fresh_seed()), patient=patient) for _ in range(2))
    api.opened(habitual_edf(fresh_seed()))
    event = api.post(
        f"/recordings/{source['id']}/events", json={"kind": "seizure", "onset_s": 400, "duration_s": 30}
    ).json()
    asked = api.post(f"/events/{event['id']}/searches").json()
    search = api.settled(f"/searches/{asked['id']}")
    [match] = search["matches"]
    assert match["recording"] == other["id"]
    assert round(match["onset_s"], -1) == 400
    assert match["known_as"] is None
    assert search["searched_s"] == 960
    api.rerun(other, "auto")
    assert api.read(f"/searches/{search['id']}")["matches"][0]["known_as"] == "detection"


def test_an_adaptation_is_used_only_once_accepted_and_can_be_rolled_back(site, api, patient):
    first, _, found = analysed(api, patient)
    for each in found[:3]:
        api.judge(each, "uninteresting")
    refusal = api.post(f"/patients/{first['patient']}/models", json={})
    assert "no false detection that a reader opened" in refusal.json()["detail"]
    look_at(api, first, found)
    api.judge(found[3], "seizure")
    model, choice = learned(api, first), f"/patients/{first['patient']}/model"
    standard = model["trial"]["rows"][1]
    assert model["version"] == 1
    assert model["in_use"] is False
    assert standard["false_detections"] == {"before": 3, "after": 0}

    later, run, found = analysed(api, patient)
    assert run["model"] is None
    assert len(found) == 4
    assert api.post(f"/recordings/{later['id']}/runs", json={"model": model["id"]}).status_code == 409
    assert site.client("technologist").put(choice, json={"model": model["id"]}).status_code == 403
    stranger = api.opened(habitual_edf(fresh_seed()))
    assert api.put(f"/patients/{stranger['patient']}/model", json={"model": model["id"]}).status_code == 422

    assert api.put(choice, json={"model": model["id"]}).json()["model"] == model["id"]
    _, run, found = analysed(api, patient)
    assert run["model"] == model["id"]
    assert run["in_sample"] is False
    assert [round(each["onset_s"], -1) for each in found] == [400]
    assert api.rerun(first, "auto")["in_sample"]
    assert api.rerun(stranger, "auto")["model"] is None
    assert api.post(f"/recordings/{later['id']}/runs", json={"model": "general"}).json()["model"] is None

    api.put(choice, json={"model": None})
    assert api.rerun(later, "auto")["model"] is None
    assert api.read(f"/models/{model['id']}")["in_use"] is False


def test_an_adaptation_that_loses_a_confirmed_seizure_is_not_offered(api, patient):
    recording, _, found = analysed(api, patient)
    look_at(api, recording, found)
    for each, verdict in zip(found, ("uninteresting", "uninteresting", "seizure"), strict=False):
        api.judge(each, verdict)
    model = learned(api, recording)
    assert model["status"] == "failed"
    assert model["trial"]["lost"] == 1
    assert "Not offered" in model["error"]
    assert api.put(f"/patients/{recording['patient']}/model", json={"model": model["id"]}).status_code == 409
    assert api.get(f"/models/{model['id']}/file").status_code == 409


def test_a_published_detector_is_trained_on_a_patients_seizures(api, patient):
    first, later = (api.opened(habitual_edf(fresh_seed()), patient=patient) for _ in range(2))
    for detector, words in (("ncov", "no confirmed, marked or imported seizure"), ("imf-voe", "needs no training")):
        assert words in api.post(f"/patients/{first['patient']}/models", json={"detector": detector}).json()["detail"]
    api.import_list(first, "onset,duration,type\n400,30,seizure\n", complete="true")
    model = learned(api, first, detector="ncov")
    assert model["status"] == "done"
    assert model["seizures"] == 1
    assert model["recordings"] == [first["id"]]
    assert patient not in json.dumps(api.read(f"/models/{model['id']}/file"))
    runs = [
        api.post(f"/recordings/{each['id']}/runs", json={"detector": "ncov", "model": model["id"]}).json()
        for each in (first, later)
    ]
    assert [api.settled(f"/runs/{each['id']}")["in_sample"] for each in runs] == [True, False]
    assert round(api.items(f"/runs/{runs[1]['id']}/detections")[-1]["onset_s"], -1) == 400
