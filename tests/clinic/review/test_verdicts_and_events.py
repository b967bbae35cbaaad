import csv
import io
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.edf import noise_edf, seizure_edf
from tests.support.site import fresh_seed

SEIZURES = [(700, 40), (900, 30), (1100, 30), (1300, 30)]


class Case:
    """Half an hour with four detections."""

    def __init__(self, api):
        self.api = api
        self.recording, self.detections = api.analysed(seizure_edf(1800, SEIZURES, mark=fresh_seed()))
        self.path = f"/recordings/{self.recording['id']}"
        assert len(self.detections) == 4

    def figures(self, *names):
        total = self.api.read("/evaluation", patient=self.recording["patient"])["total"]
        return tuple(total[name] for name in names)

    def events(self):
        return self.api.items(f"{self.path}/events")

    def rerun(self, **params):
        run = self.api.rerun(self.recording, **params)
        return self.api.items(f"/runs/{run['id']}/detections")


@pytest.fixture
def case(api):
    return Case(api)


def test_verdicts_feed_the_statistics_at_once(api, case):
    api.judge(case.detections[0], "seizure")
    api.judge(case.detections[1], "interesting", cause="Sharp waves")
    api.judge(case.detections[2], "uninteresting", cause="chewing")
    assert case.figures("hours", "seizures", "detected", "sensitivity", "latency_mean_s") == (0.5, 1, 1, None, None)
    assert case.figures("false_per_hour", "false_rate_is_lower_bound", "unreviewed") == (4, True, 1)
    assert case.figures("interesting", "uninteresting", "causes") == (1, 1, {"sharp_waves": 1, "chewing": 1})

    api.post(f"{case.path}/events", json={"kind": "seizure", "onset_s": 1600, "duration_s": 20})
    api.put(f"{case.path}/complete", json={"read_in_full": True}).raise_for_status()
    assert case.figures("sensitivity", "false_per_hour", "false_rate_is_lower_bound") == (0.5, 6, False)


@pytest.mark.parametrize(
    "body",
    [
        {"verdict": "maybe"},
        {"verdict": "seizure", "cause": "chewing"},
        {"verdict": "interesting", "cause": "chewing"},
        {"verdict": "unsure", "note": "a\0b"},
    ],
)
def test_a_wrong_verdict_is_refused_and_not_stored(api, case, body):
    path = f"/detections/{case.detections[0]['id']}"
    assert api.put(f"{path}/review", json=body).status_code == 422
    assert api.items(f"{path}/reviews") == []


def test_a_seizure_comes_and_goes_with_its_verdict_and_the_history_stays(api, case):
    first = case.detections[0]
    api.judge(first, "seizure")
    api.judge(first, "seizure", note="left temporal")
    (event,) = case.events()
    assert event["kind"] == "seizure"
    assert event["onset_s"] == first["onset_s"]
    assert event["onset_is_known"] is False
    api.judge(first, "uninteresting")
    assert case.events() == []
    assert api.delete(f"/detections/{first['id']}/review").json()["verdict"] is None
    history = api.items(f"/detections/{first['id']}/reviews")
    assert [each["verdict"] for each in history] == ["seizure", "seizure", "uninteresting", None]
    assert [each["withdrawn"] for each in api.items(f"/events/{event['id']}/history")] == [False, True]


def test_a_delay_appears_once_a_person_sets_the_onset(api, case):
    api.judge(case.detections[0], "seizure")
    path = f"/events/{case.events()[0]['id']}"
    api.patch(path, json={"onset_s": 695, "revision": 1}).raise_for_status()
    assert case.figures("latency_mean_s") == (pytest.approx(case.detections[0]["alarm_s"] - 695),)
    assert api.patch(path, json={"onset_s": 600, "revision": 1}).status_code == 409
    assert api.patch(path, json={"duration_s": 5000}).status_code == 422


def test_readers_confirming_at_once_make_one_seizure_and_a_dispute_counts_for_nothing(site, case):
    readers = [site.client("reviewer", f"reader-{number}") for number in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda reader: reader.judge(case.detections[0], "seizure"), readers))
    assert len(case.events()) == 1
    disputed = readers[0].judge(case.detections[0], "uninteresting")
    assert disputed["verdict"] == "disputed"
    assert len(disputed["reviews"]) == 4
    assert case.figures("seizures", "detected", "false_detections", "unresolved") == (0, 0, 0, 1)
    assert "\tbckg\t" in readers[0].get(f"{case.path}/events/export").text


def test_verdicts_outlive_a_rerun_and_runs_are_not_added_up(api, case):
    api.judge(case.detections[0], "seizure")
    api.judge(case.detections[1], "uninteresting", cause="muscle")
    again = case.rerun()
    assert [each["verdict"] for each in again] == ["seizure", "uninteresting", None, None]
    assert case.figures("hours", "detected", "false_detections", "unreviewed") == (0.5, 1, 1, 2)

    assert case.rerun(threshold=10) == []
    assert case.figures("seizures", "detected", "false_detections") == (1, 0, 0)


def test_a_verdict_on_a_rerun_changes_none_on_an_earlier_run_and_can_be_taken_back(api, case):
    api.judge(case.detections[0], "seizure")
    twin = case.rerun()[0]
    api.judge(twin, "uninteresting")
    assert case.figures("seizures", "detected", "false_detections") == (1, 0, 1)
    api.delete(f"/detections/{twin['id']}/review")
    assert case.figures("seizures", "detected", "false_detections") == (1, 1, 0)
    assert api.items(f"/runs/{case.recording['run']}/detections")[0]["verdict"] == "seizure"


def test_a_confirmed_detection_does_not_join_two_listed_seizures_into_one(api, case):
    api.judge(case.detections[0], "seizure")
    api.import_list(case.recording, "onset,duration\n698,10\n730,10\n", complete="true")
    assert case.figures("seizures") == (2,)
    assert api.get(f"{case.path}/events/export").text.count("\tsz\t") == 2


def test_confirmed_pieces_a_few_seconds_apart_are_one_seizure(api):
    content = noise_edf(200, bursts=[(130, 40)], times=[*range(150), *range(155, 205)], seed=fresh_seed())
    recording, pieces = api.analysed(content, "imf-voe")
    assert [api.judge(piece, "seizure")["verdict"] for piece in pieces] == ["seizure"] * 2
    (event,) = api.items(f"/recordings/{recording['id']}/events")
    assert (event["onset_s"], event["onset_s"] + event["duration_s"]) == pytest.approx((130, 175), abs=1)


def test_a_verdict_does_not_carry_over_to_a_longer_detection_that_nobody_saw(api):
    recording, (merged,) = api.analysed(noise_edf(900, bursts=[(700, 20), (740, 20)], seed=fresh_seed()), "imf-voe")
    run = api.rerun(recording, "imf-voe", mode="paper")
    part = next(each for each in api.items(f"/runs/{run['id']}/detections") if abs(each["onset_s"] - 700) < 2)
    api.judge(part, "uninteresting")
    assert merged["duration_s"] > 2 * part["duration_s"]
    assert api.items(f"/runs/{recording['run']}/detections")[0]["verdict"] is None


def test_a_list_is_imported_whole_or_not_at_all_and_never_doubled(api, case):
    refused = api.import_list(case.recording, "onset,duration\n698,45\n5000,10\n", complete="true")
    assert "Row 3" in refused.json()["detail"]
    assert case.events() == []
    assert api.read(case.path)["complete"] is None

    assert api.import_list(case.recording, "onset,duration\n698,45\n", complete="true").json()["imported"] == 1
    assert case.figures("sensitivity", "false_detections") == (1, 3)
    api.patch(f"/events/{case.events()[0]['id']}", json={"onset_s": 697}).raise_for_status()
    same_in_other_words = "Start;End;Type\n10:11:38;10:12:23;GTCS\n".encode("utf-16")
    assert api.import_list(case.recording, same_in_other_words).json()["already_there"] == 1
    api.judge(case.detections[0], "seizure")
    assert len(case.events()) == 1


def test_a_list_with_doubtful_entries_is_not_taken_as_complete(api, case):
    result = api.import_list(case.recording, "onset,duration,type\n698,45,seizure?\n", complete="true").json()
    assert result["complete"] is False
    assert result["items"][0]["offered_duration_s"] == 45


def test_a_file_s_annotation_is_a_seizure_only_once_someone_accepts_it(api):
    notes = {10: b"+10\x14Sz onset\x14\0", 35: b"+35\x14Sz end\x14\0"}
    recording, _ = api.analysed(noise_edf(60, times=range(60), notes=notes, seed=fresh_seed()))
    offer, _ = api.items(f"/recordings/{recording['id']}/events")
    assert offer["kind"] == "note"
    assert offer["offered_duration_s"] == 25
    assert api.read("/evaluation", recording=recording["id"])["total"]["seizures"] == 0
    accepted = api.patch(f"/events/{offer['id']}", json={"kind": "seizure"}).json()
    assert accepted["duration_s"] == 25
    assert accepted["offered_duration_s"] is None
    assert api.read("/evaluation", recording=recording["id"])["total"]["seizures"] == 1


def test_a_long_list_comes_in_pages_with_nothing_lost_at_equal_times(api, case):
    api.import_list(case.recording, "onset,type,note\n" + "".join(f"{n // 7},note,{n}\n" for n in range(250)))
    assert len(api.read(f"{case.path}/events")["items"]) == 100
    assert [each["text"] for each in case.events()] == [str(n) for n in range(250)]


def test_exports_carry_verdicts_and_no_formula(api, case):
    api.judge(case.detections[1], "uninteresting", cause="chewing", note='=HYPERLINK("x")')
    path = f"/runs/{case.recording['run']}/detections/export"
    rows = list(csv.DictReader(io.StringIO(api.get(path, params={"format": "csv"}).content.decode("utf-8-sig"))))
    assert [row["verdict"] for row in rows] == ["unreviewed", "uninteresting", "unreviewed", "unreviewed"]
    assert rows[1]["note"] == '\'=HYPERLINK("x")'
    assert float(rows[1]["onset_s"]) == case.detections[1]["onset_s"]
    header, _, second, *_ = (line.split("\t") for line in api.get(path).text.splitlines())
    assert header[:7] == ["onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration"]
    assert second[2:9] == ["sz", "n/a", "C3", "2021-03-02 10:00:00", "1800.00", "uninteresting", "chewing"]


def test_channels_are_ranked_once_a_seizure_is_confirmed_and_simulated_data_is_never_pooled(
    site, api, case, simulated_edf
):
    real_hours = api.read("/evaluation")["total"]["hours"]
    recording, (detection,) = api.analysed([simulated_edf])
    path = f"/patients/{recording['patient']}/k-factors"
    assert api.items(path) == []
    api.judge(detection, "seizure")
    best = api.items(path)[0]
    assert best["channel"] in ("Fp1-F7", "F7-T7", "T7-P7", "Fp1-F3")
    assert f"{best['k']:.2f}" in api.get(f"{site.url}/recordings/{recording['id']}/channel-ranking").text
    assert api.read("/evaluation")["total"]["hours"] == real_hours
    assert api.read("/evaluation", patient=recording["patient"])["data"] == "simulated"
