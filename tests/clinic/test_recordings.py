import io
import json
import struct

import edfio
import numpy as np
import pytest

from tests.support.edf import edf_bytes, noise_edf, signal
from tests.support.site import fresh_seed


def test_a_gap_is_null_in_json_and_nan_in_binary(api):
    signals = [signal("C3", [10, 20, 30, 40], 2), signal("SpO2", [970, 980], 1, unit="%")]
    path = f"/recordings/{api.opened(edf_bytes(signals, times=[0, 2]))['id']}/signal"
    brain, oxygen = api.read(path, start_s=0.25, duration_s=99)["channels"]
    assert brain["start_s"] == 0.5
    assert brain["values"] == pytest.approx([2, None, None, 3, 4])
    assert oxygen["start_s"] == 1
    assert oxygen["unit"] == "%"
    assert oxygen["values"] == pytest.approx([None, 98])

    body = api.get(path, headers={"Accept": "application/octet-stream"}).content
    (length,) = struct.unpack_from("<I", body)
    assert [each["samples"] for each in json.loads(body[4 : 4 + length])["channels"]] == [6, 3]
    np.testing.assert_allclose(
        np.frombuffer(body, "<f4", offset=4 + length), [1, 2, np.nan, np.nan, 3, 4, 97, np.nan, 98]
    )


@pytest.mark.parametrize(
    ("query", "status"),
    [
        ({"start_s": -1}, 422),
        ({"start_s": "nan"}, 422),
        ({"start_s": 10**6}, 422),
        ({"duration_s": 10**5}, 413),
        ({"montage": "average"}, 422),
        ({"trace": [0, 1]}, 422),
        ({"reduce_muscle": True}, 422),
        ({"start_s": 50, "high_pass_hz": 1}, 200),
    ],
)
def test_a_window_that_cannot_be_given_is_refused(api, query, status):
    recording = api.opened(noise_edf(2, times=[0, 10**5], seed=fresh_seed()))
    assert api.get(f"/recordings/{recording['id']}/signal", params=query).status_code == status


def test_a_corrected_channel_changes_signal_montage_and_detection_without_another_upload(api):
    content = noise_edf(60, labels=("C3", "X9", "ECG"), seed=fresh_seed())
    recording, _ = api.analysed(content)
    path = f"/recordings/{recording['id']}"
    before = api.read(f"{path}/signal")["channels"]
    assert api.patch(f"{path}/channels/1", json={"electrode": "Q7"}).status_code == 422
    assert api.patch(f"{path}/channels/3", json={"kind": "eeg"}).status_code == 404
    api.patch(f"{path}/channels/1", json={"electrode": "p3"}).raise_for_status()
    api.patch(f"{path}/channels/1", json={"unit": "mv"}).raise_for_status()
    api.patch(f"{path}/channels/2", json={"kind": "other"}).raise_for_status()

    (pair,) = api.read(f"{path}/signal", montage="longitudinal")["channels"]
    assert pair["label"] == "C3-P3"
    np.testing.assert_allclose(
        pair["values"], np.subtract(before[0]["values"], 1000 * np.array(before[1]["values"])), atol=1e-6
    )
    assert "corrected since this run" in api.read(f"/runs/{recording['run']}")["warnings"][0]
    rerun = api.rerun(recording)
    assert rerun["notes"][0] == "Analysed C3-P3."
    assert api.get(f"{path}/original").content == content


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"detector": "magic"}, "no detector 'magic'"),
        ({"params": {"treshold": 3}}, "no parameter 'treshold'"),
        ({"params": {"threshold": "high"}}, "threshold: Input should be a valid number"),
        ({"params": {"channel": "F8"}}, "no EEG channel 'F8'. Its EEG channels: C3"),
    ],
)
def test_a_wrong_run_is_refused_and_not_stored(api, body, words):
    path = f"/recordings/{api.opened(noise_edf(40, seed=fresh_seed()))['id']}/runs"
    assert words in api.post(path, json={"detector": "imf-voe"} | body).json()["detail"]
    assert api.items(path) == []


def test_a_run_that_could_not_look_has_no_empty_list_of_detections(api):
    recording = api.opened(noise_edf(10, seed=fresh_seed()), detector="imf-voe")
    assert "needs 30 s of background" in api.settled(f"/runs/{recording['run']}")["error"]
    assert api.get(f"/runs/{recording['run']}/detections").status_code == 409
    api.import_list(recording, "onset,duration\n2,5\n", complete="true")
    total = api.read("/evaluation", recording=recording["id"])["total"]
    assert total["hours"] == 0
    assert total["not_analysed"] == 1
    assert total["sensitivity"] == 0


def test_detectors_describe_themselves_and_so_does_the_api(site, api):
    detector = next(each for each in api.items("/detectors") if each["name"] == "imf-voe")
    assert detector["needs"]["min_background_s"] == 30
    assert detector["parameters"]["properties"]["mode"]["enum"] == ["robust", "paper"]
    upload = api.read(f"{site.url}/openapi.json")["paths"]["/api/v1/recordings"]["post"]
    assert upload["requestBody"]["content"]["multipart/form-data"]["schema"]["required"] == ["file", "patient"]


def test_a_clip_is_de_identified_unless_asked_otherwise(api):
    notes = {5: b"+5\x14Mrs Example sits up\x14\0"}
    content = noise_edf(20, times=range(20), notes=notes, patient="MRN-9 F 01-JAN-1950 Example", seed=fresh_seed())
    path = f"/recordings/{api.opened(content, patient='MRN-9')['id']}"
    api.post(f"{path}/events", json={"kind": "seizure", "onset_s": 8, "duration_s": 9, "text": "Example jerks"})

    plain = api.get(f"{path}/clip", params={"start_s": 4, "duration_s": 10}).content
    assert not any(secret in plain for secret in (b"Example", b"MRN", b"1950", b"02.03.21", b"2021", b"10.00.0"))
    assert edfio.read_edf(io.BytesIO(plain)).annotations == ((1, None, "note"), (4, 6, "seizure"))

    named = edfio.read_edf(api.get(f"{path}/clip", params={"start_s": 4, "duration_s": 10, "identified": True}).content)
    assert named.patient.code == "MRN-9"
    assert str(named.starttime) == "10:00:04"
    assert [each.text for each in named.annotations] == ["Mrs Example sits up", "seizure: Example jerks"]
    assert api.get(f"{path}/clip", params={"start_s": 20, "duration_s": 10}).status_code == 422
