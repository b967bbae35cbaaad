"""The trends of a whole recording, and other thresholds from stored scores."""

import base64

import numpy as np
import pytest
from scipy import signal as dsp

from ictalens.web.housekeeping import sweep
from tests.support.edf import edf_bytes, noise_edf, noise_uv, signal
from tests.support.site import fresh_seed

PAIRS = ("F7-T7", "T7-P7", "F8-T8", "T8-P8")


def decibels(trends, side):
    levels = np.frombuffer(base64.b64decode(side["spectrogram"]), np.uint8).reshape(-1, trends["bins"])
    return np.where(levels, trends["floor_db"] + trends["step_db"] * levels, np.nan)


def test_trends_agree_with_scipy_on_the_right_side_at_the_right_time_and_leave_gaps_empty(site, api):
    left_uv, right_uv = (noise_uv(40, seed=fresh_seed()) / 10 for _ in range(2))
    right_uv[30 * 128 :] += 50 * np.sin(2 * np.pi * 6 * np.arange(10 * 128) / 128)
    signals = [signal("C3-P3", np.rint(10 * left_uv), 128), signal("C4-P4", np.rint(10 * right_uv), 128)]
    path = f"/recordings/{api.opened(edf_bytes(signals, times=[*range(20), *range(30, 50)]))['id']}"
    trends = api.settled(f"{path}/overview")["trends"]
    left, right = trends["sides"]
    assert trends["step_s"] == 2
    assert left["side"] == "left"
    assert right["traces"] == ["C4-P4"]

    *_, density = dsp.spectrogram(np.rint(10 * right_uv) / 10, 128, window="hann", nperseg=256, noverlap=0)
    expected = np.insert(10 * np.log10(density[1:49].T), [10] * 5, np.nan, axis=0)
    np.testing.assert_allclose(decibels(trends, right), np.maximum(expected, -29.5), atol=0.26)
    assert np.nanmax(decibels(trends, left)) < 0
    assert right["aeeg_lower_uv"][10:15] == [None] * 5
    assert [right["aeeg_lower_uv"][22], right["aeeg_upper_uv"][22]] == pytest.approx([100, 100], rel=0.05)

    api.patch(f"{path}/channels/1", json={"kind": "emg"}).raise_for_status()
    assert len((api.read(f"{path}/overview")["trends"] or {"sides": []})["sides"]) < 2
    sweep(site.installation())
    assert [side["side"] for side in api.settled(f"{path}/overview")["trends"]["sides"]] == ["left"]


def test_a_recording_without_eeg_says_why_it_has_no_trends(api):
    path = f"/recordings/{api.opened(noise_edf(10, labels=('ECG',), seed=fresh_seed()))['id']}/overview"
    assert "no channel is EEG" in api.settled(path)["error"]
    assert api.post(path).json()["status"] == "queued"


def test_a_kept_threshold_is_what_a_new_run_would_find_and_its_preview_reads_no_signal(site, api):
    values = noise_uv(1000, rate_hz=64, bursts=[(900, 25)], seed=5)
    values[700 * 64 : 725 * 64] *= 3
    recording, detections = api.analysed(edf_bytes([signal("C3", np.rint(10 * values), 64)]), "imf-voe")
    path, run = f"/recordings/{recording['id']}", f"/runs/{recording['run']}"
    rerun = api.rerun(recording, "imf-voe", threshold=6)

    def without(thing, *names):
        return {name: value for name, value in thing.items() if name not in ("id", *names)}

    kept = api.post(f"{run}/thresholds", json={"threshold": 6}).raise_for_status().json()
    assert without(kept, "created_at", "finished_at") == without(rerun, "created_at", "finished_at")
    found, expected = ([without(d, "run") for d in api.items(f"/runs/{r['id']}/detections")] for r in (kept, rerun))
    assert found == expected
    assert len(detections) == 2
    assert len(found) == 1
    assert api.post(f"{run}/thresholds", json={"threshold": -1}).status_code == 422

    api.settled(f"{path}/overview")
    (site.data_dir / "recordings" / recording["id"] / "original-0").unlink()
    previews = {each["threshold"]: each["detections"] for each in api.items(f"{run}/thresholds")}
    assert [span["start_s"] for span in previews[6]] == [each["onset_s"] for each in found]
    for lost in (api.get(f"{path}/original"), api.get(f"{path}/signal")):
        assert lost.status_code == 503
        assert "ictalens check" in lost.text
    site.client("admin").delete(f"/patients/{recording['patient']}").raise_for_status()


def test_a_kept_threshold_still_shows_what_the_detector_suppressed(api):
    rows = [noise_uv(200, rate_hz=256, seed=fresh_seed()) for _ in range(4)]
    rows[0][150 * 256 : 160 * 256] *= 70
    signals = [
        signal(label, np.rint(10 * row).clip(-32000, 32000), 256) for label, row in zip(PAIRS, rows, strict=True)
    ]
    run = api.rerun(api.opened(edf_bytes(signals)), "fuzzy")
    assert [(round(each["start_s"], -1), each["channels"]) for each in run["suppressed"]] == [(150, ["F7-T7"])]
    kept = api.post(f"/runs/{run['id']}/thresholds", json={"threshold": 0.9 * run["threshold"]}).json()
    assert kept["suppressed"] == run["suppressed"]
    assert kept["warnings"] == run["warnings"]
