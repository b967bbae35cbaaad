"""Every case of the public format test files, through the API."""

import json
from datetime import datetime

import numpy as np
import pytest

from tests.support.commands import ictalens


@pytest.fixture(scope="module")
def cases(real_eeg):
    found = json.loads((real_eeg / "formats/expected.json").read_text())["cases"]
    for name, case in found.items():
        case["paths"] = [real_eeg / "formats" / name / file for file in (*case["companion_files"], case["main_file"])]
    return list(found.values())


def value_at(api, recording, case, index):
    """The stored sample with that number, asked for by its time on the real clock."""
    channel = case["samples"]["channel_index"]
    rate_hz = case["sampling_rates_hz"][channel]
    skipped_s = sum(gap["end_s"] - gap["start_s"] for gap in case["gaps"] if gap["stored_s_before"] <= index / rate_hz)
    window = api.read(f"/recordings/{recording['id']}/signal", start_s=index / rate_hz + skipped_s, duration_s=0.5)
    return window["channels"][channel]["values"][0]


@pytest.mark.parametrize("number", range(31))
def test_the_case_gives_the_right_answers(api, cases, number):
    case = cases[number]
    if not case["readable_as_recording"]:
        assert "no signal" in api.upload(case["paths"]).json()["detail"]
        return
    recording = api.opened(case["paths"])
    assert recording["status"] == "ready", recording["error"]
    assert [channel["label"] for channel in recording["channels"]] == case["labels"]
    assert [channel["rate_hz"] for channel in recording["channels"]] == case["sampling_rates_hz"]
    assert recording["duration_s"] == case["duration_s"]
    assert recording["gaps"] == [{"start_s": gap["start_s"], "end_s": gap["end_s"]} for gap in case["gaps"]]
    assert recording["start_time"] == (case["start_time"] and datetime.fromisoformat(case["start_time"]).isoformat())

    events = api.items(f"/recordings/{recording['id']}/events")
    assert len(events) == case["annotation_count"]
    for event, expected in zip(events, case["first_annotations"], strict=False):
        assert {name: event[name] for name in expected} == pytest.approx(expected, abs=1e-4)
        assert event["kind"] == "note"

    values = [value_at(api, recording, case, index) for index in case["samples"]["indexes"]]
    np.testing.assert_allclose(values, case["samples"]["values_uV"], atol=0.002, rtol=1e-6)


def test_inspect_shows_the_same_facts_as_the_api(api, real_eeg):
    folder = real_eeg / "formats/persyst_with_gap"
    recording = api.opened(sorted(folder.iterdir()))
    facts = json.loads(ictalens("inspect", folder / "persyst_with_gap.lay", "--json").stdout)
    assert facts.pop("annotations") == [{"onset_s": 2, "duration_s": 1, "text": "seizure"}]
    assert facts.pop("left_out") == [None] * len(facts["channels"])
    assert set(facts.pop("warnings")) <= set(recording["warnings"])
    assert facts == {name: recording[name] for name in facts}
    assert "Gaps      5–100 s" in ictalens("inspect", folder / "persyst_with_gap.lay").stdout
