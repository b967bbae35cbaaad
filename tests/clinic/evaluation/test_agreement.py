"""Agreement between readers, and settling their disputes."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from tests.support.department import spaced


def settle(client, detection, verdict, **more):
    return client.put(f"/disputes/{detection['id']}/review", json={"verdict": verdict, **more})


def test_kappa_is_cohen_s_and_neither_a_rerun_nor_a_settlement_adds_to_it(department, api, recording):
    s, i, u, x = "seizure", "interesting", "uninteresting", "unsure"
    said = {"kappa-a": [s, s, s, i, i, u, u, u, u, x], "kappa-b": [s, s, i, i, u, u, u, u, s, u]}
    _, detections = department.run(recording, spaced(11))
    for name, verdicts in said.items():
        for detection, verdict in zip(detections, verdicts, strict=False):
            department.reader(name).judge(detection, verdict)
    department.reader("kappa-a").judge(detections[-1], s)
    twin = department.run(recording, spaced(11))[1][0]
    for name in said:
        department.reader(name).judge(twin, s)
    settle(department.reader("kappa-b"), detections[2], s).raise_for_status()

    result = api.read("/evaluation/agreement", patient=recording["patient"])
    (pair,) = result["pairs"]
    assert sorted(pair["readers"]) == list(said)
    assert pair["detections"] == 10
    assert pair["verdicts"]["agreed"] == 6
    assert pair["verdicts"]["kappa"] == result["total"]["verdicts"]["kappa"]
    assert pair["verdicts"]["kappa"] == pytest.approx(cohen_kappa_score(*said.values()))
    assert pair["seizure"]["kappa"] == pytest.approx(
        cohen_kappa_score(*(np.array(each) == s for each in said.values()))
    )


def test_a_dispute_counts_for_nothing_until_it_is_settled_and_every_verdict_is_kept(department, api, recording):
    _, (disputed, agreed) = department.run(recording, spaced(2))
    other, senior = department.reader("other"), department.reader("senior")
    for reader, verdict in ((api, "seizure"), (other, "uninteresting")):
        reader.judge(disputed, verdict)
        reader.judge(agreed, "interesting")
    names = ("seizures", "false_detections", "unresolved", "disputed_seizures")

    def listed(state):
        return [each["verdict"] for each in api.items("/disputes", recording=recording["id"], state=state)]

    assert department.figures(recording, *names) == (0, 1, 1, 1)
    assert listed("open") == ["disputed"]
    assert settle(senior, agreed, "seizure").status_code == 409
    assert settle(senior, disputed, "uninteresting", cause="chewing").json()["verdict"] == "uninteresting"
    assert department.figures(recording, *names, "causes") == (0, 2, 0, 0, {"chewing": 1})
    settle(senior, disputed, "seizure").raise_for_status()
    department.run(recording, spaced(2))
    assert department.figures(recording, *names, "detected") == (1, 1, 0, 0, 1)
    assert listed("open") == []
    assert listed("settled") == ["seizure"]

    other.judge(disputed, "interesting")
    assert department.figures(recording, *names) == (0, 1, 1, 1)
    assert listed("open") == ["disputed"]
    assert len(api.items(f"/detections/{disputed['id']}/reviews")) == 5


def test_reviewers_who_settle_a_doubt_at_once_make_one_seizure(department, api, recording):
    _, (doubted,) = department.run(recording, spaced(1))
    api.judge(doubted, "unsure")
    readers = [department.reader(f"settler-{number}") for number in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda reader: settle(reader, doubted, "seizure").status_code, readers)) == {200}
    assert department.figures(recording, "seizures", "detected", "unresolved") == (1, 1, 0)
