from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.edf import TEN_TWENTY, noise_edf
from tests.support.site import fresh_seed

SHAFTS = tuple(f"{shaft}{number}" for shaft in ("LA", "LH") for number in range(1, 5))
INPUTS = tuple(f"Ch{number}" for number in range(1, 9))


def stored(api, labels):
    return f"/recordings/{api.opened(noise_edf(30, labels=labels, seed=fresh_seed()))['id']}"


def patched(api, path, **body):
    return api.patch(f"{path}/channels", json=body).raise_for_status().json()


def said(api, path, *, intracranial):
    return api.put(f"{path}/intracranial", json={"intracranial": intracranial}).raise_for_status().json()


def test_channels_that_a_person_calls_eeg_are_analysed_and_no_longer_warned_of(api):
    path = stored(api, (*TEN_TWENTY, "BTE left", "BTE right"))
    assert "not taken for EEG" in " ".join(api.read(path)["warnings"])
    recording = patched(api, path, channels=[19, 20], role="scalp")
    assert "not taken for EEG" not in " ".join(recording["warnings"])
    assert recording["channels"][19]["reason"] == "A person said so."
    assert api.rerun(recording, "auto")["notes"][0].endswith("BTE left, BTE right.")


def test_a_bad_channel_leaves_the_montage_until_it_is_called_good(api):
    path = stored(api, TEN_TWENTY)
    assert "a seizure there would be missed: O1, O2" in " ".join(
        patched(api, path, channels=[8, 9], bad=True)["warnings"]
    )
    assert len(api.read(f"{path}/signal", montage="longitudinal")["channels"]) == 14
    patched(api, path, channels=[8, 9], bad=False)
    assert len(api.read(f"{path}/signal", montage="longitudinal")["channels"]) == 18


@pytest.mark.parametrize(
    ("body", "status"),
    [({"channels": [0, 19], "role": "emg"}, 404), ({"channels": [0], "unit": "ohm"}, 422), ({"channels": []}, 422)],
)
def test_a_correction_of_many_that_is_refused_changes_none(api, body, status):
    path = stored(api, TEN_TWENTY)
    before = api.read(path)
    assert api.patch(f"{path}/channels", json=body).status_code == status
    assert api.read(path) == before


def test_confirming_what_channels_are_leaves_an_analysis_up_to_date(api):
    recording, _ = api.analysed(noise_edf(60, labels=TEN_TWENTY, seed=fresh_seed()))
    path = f"/recordings/{recording['id']}"
    patched(api, path, channels=[0, 1], role="scalp", bad=False)
    said(api, path, intracranial=False)
    assert "corrected" not in " ".join(api.read(f"/runs/{recording['run']}")["warnings"])


def test_two_people_who_correct_at_once_both_count(api):
    path = stored(api, TEN_TWENTY)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda index: patched(api, path, channels=[index], role="eog"), range(6)))
    assert [channel["kind"] for channel in api.read(path)["channels"][:7]] == ["eog"] * 6 + ["eeg"]


@pytest.mark.parametrize(
    ("labels", "is_intracranial", "kinds_after"),
    [
        (INPUTS, False, ["contact"] * 8),
        ((*TEN_TWENTY, *INPUTS), False, ["eeg"] * 19 + ["contact"] * 8),
        (("F1", "F2", "F3", "F4", "ECG"), False, ["contact"] * 4 + ["ecg"]),
        (SHAFTS, True, ["eeg"] * 8),
        ((*TEN_TWENTY, *SHAFTS), True, ["eeg"] * 19 + ["other"] * 8),
    ],
)
def test_scalp_against_intracranial_is_corrected_in_one_step_and_undone_in_one(
    api, labels, is_intracranial, kinds_after
):
    path = stored(api, labels)
    before = api.read(path)
    assert before["intracranial"] == is_intracranial
    after = said(api, path, intracranial=not is_intracranial)
    assert after["intracranial"] != is_intracranial
    assert ["contact" if channel["intracranial"] else channel["kind"] for channel in after["channels"]] == kinds_after
    assert said(api, path, intracranial=not is_intracranial) == after
    assert said(api, path, intracranial=is_intracranial) == before


def test_undoing_intracranial_brings_back_the_electrodes_that_were_corrected(api):
    path = stored(api, TEN_TWENTY)
    for index, electrode in ((10, "F8"), (11, "F7")):
        api.patch(f"{path}/channels/{index}", json={"electrode": electrode}).raise_for_status()
    before = api.read(path)
    said(api, path, intracranial=True)
    assert said(api, path, intracranial=False) == before


def test_a_recording_that_is_called_intracranial_is_analysed_as_such(api):
    path = stored(api, INPUTS)
    assert "Taken for intracranial EEG" in api.rerun(said(api, path, intracranial=True), "auto")["warnings"][0]
