import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ictalens
from ictalens.detectors.signal.scalp_traces import scalp_traces
from ictalens.eeg.description import AmplifierFilters, Channel
from ictalens.eeg.formats import open_recording
from ictalens.eeg.in_memory import open_in_memory
from ictalens.eeg.montages import available_montages, form_montage, longitudinal, missing_electrodes
from ictalens.eeg.roles import is_intracranial
from tests.support.edf import TEN_TWENTY, edf_of, noise_edf, saved, seizing_uv

RATE_HZ = 128
TEN_TEN = [
    *("Fp1", "Fpz", "Fp2", "T7", "T8", "O1", "Oz", "O2", "FT7", "FT8", "TP7", "TP8"),
    *(f"{row}{place}" for row in ("F", "P", "AF", "PO") for place in (*range(1, 9), "z")),
    *(f"{row}{place}" for row in ("FC", "C", "CP") for place in (*range(1, 7), "z")),
]


def numbered(names, last, form="{}{}", first=1):
    return [form.format(name, number) for name in names.split() for number in range(first, last + 1)]


def described(labels, signals=None, **fields_by_label):
    """The description of simulated noise of 20 µV under these labels. `signals` replaces rows by their index."""
    rows = np.random.default_rng(0).normal(0, 20, (len(labels), 30 * RATE_HZ))
    for index, values in (signals or {}).items():
        rows[index] = values(rows[index])
    channels = [
        Channel(label=label, rate_hz=RATE_HZ, file_unit="µV", **fields_by_label.get(label, {})) for label in labels
    ]
    return open_in_memory(
        lambda which, first, stop: rows[which, first:stop], channels, rows.shape[1], format_name="array"
    ).description


def roles(description):
    return ["contact" if channel.intracranial else channel.kind for channel in description.channels]


def detections(path):
    return [(found.onset_s, found.duration_s) for found in ictalens.detect(path).detections]


@pytest.mark.parametrize(
    "spare",
    [
        numbered("EEG", 32, "{} {}-REF", first=20),
        numbered("C", 64, first=33),
        numbered("C", 32, first=20),
        numbered("X", 12),
        numbered("Ch", 32, first=20),
        numbered("AUX BIP", 8),
        numbered("U", 12),
        numbered("B", 64, first=33),
        numbered("EXG", 8),
        numbered("LAT RAT", 2),
        ["E1-M2", "E2-M1", "left eye", "1", "2"],
        [f"{form.format(name)}" for form in ("CQ_{}", "{}_CQ", "{} power") for name in ("F3", "F4", "Cz")],
    ],
    ids=lambda labels: labels[0],
)
@pytest.mark.parametrize("scalp", [TEN_TWENTY, TEN_TEN], ids=["10-20", "10-10"])
def test_beside_scalp_electrodes_an_unknown_label_is_not_eeg(scalp, spare):
    channels = described(scalp + spare).channels
    assert [channel.label for channel in channels if channel.kind == "eeg"] == scalp
    assert not is_intracranial(channels)
    assert len(longitudinal(channels)) == 18


def test_unknown_labels_that_are_left_out_are_named_in_a_warning():
    description = described([*TEN_TWENTY, "BTE left", "ECG"])
    assert description.warnings == (
        "These were not taken for EEG, and are not analysed: BTE left. If any is EEG, correct its kind.",
    )
    assert "names no electrode" in description.channels[-2].reason


@pytest.mark.parametrize("count", [7, 13])
def test_a_rhythm_on_a_spare_input_raises_no_alarm(tmp_path, count):
    labels = [f"EEG {name.upper()}-REF" for name in TEN_TWENTY] + numbered("EEG", 32, "{} {}-REF", first=33 - count)
    values = {
        label: seizing_uv(240, RATE_HZ, [(150, 40)] * (label == labels[-1]), seed=n) for n, label in enumerate(labels)
    }
    assert detections(saved(tmp_path, edf_of(values, RATE_HZ))) == []


def test_unused_inputs_do_not_change_what_is_detected_on_the_scalp(tmp_path):
    scalp = {
        name: seizing_uv(240, RATE_HZ, [(150, 40)] * (name in ("T3", "T5")), seed=n)
        for n, name in enumerate(TEN_TWENTY)
    }
    unused = {f"C{n}": seizing_uv(240, RATE_HZ, seed=n) / 10 for n in range(33, 65)}
    alone = detections(saved(tmp_path, edf_of(scalp, RATE_HZ), "alone.edf"))
    assert detections(saved(tmp_path, edf_of(scalp | unused, RATE_HZ), "in_a_big_box.edf")) == alone != []


@pytest.mark.parametrize(
    "form",
    [
        "{}{}",
        "SEEG {}{}",
        "ECoG_{}{}",
        "{}-{}",
        "{} {}",
        "{}_{:02}",
        "{}'{}",
        "{}’{}",
        "EEG {}{}-Ref",
        "POL {}{}",
        "AMFG-{}{}",
        "L_{}_{}",
        "1{}{}",
        "{}1-{}",
        "{}2_{}",
        "{}1a{}",
        "{}2bHb{}",
        "GA1-{}{}",
        "{}.{}",
        "{}{}-G2",
    ],
)
@pytest.mark.parametrize("scalp", [[], ["Fz", "Cz"], TEN_TWENTY], ids=["alone", "midline", "10-20"])
def test_contacts_are_known_in_any_spelling(form, scalp):
    description = described(numbered("AH PH", 8, form) + scalp + ["ECG"])
    assert roles(description) == ["contact"] * 16 + ["eeg"] * len(scalp) + ["ecg"]
    assert is_intracranial(description.channels)
    assert len(form_montage(description.channels, "neighbours")) == 14 + 1


@pytest.mark.parametrize("form", ["{0}{1}-{0}{2}", "{0}{1}-{2}", "{0}-{1}-{0}-{2}", "{0} {1:02}-{2:02}"])
@pytest.mark.parametrize("shafts", ["LA LH", "F T"])
def test_bipolar_contacts_are_not_subtracted_again(form, shafts):
    channels = described([form.format(shaft, n, n + 1) for shaft in shafts.split() for n in range(1, 10)]).channels
    assert all(channel.intracranial for channel in channels)
    assert available_montages(channels) == ["recorded"]


@pytest.mark.parametrize("order", [list, sorted, lambda labels: labels[::-1]], ids=["by shaft", "sorted", "reversed"])
def test_shafts_named_like_scalp_rows_are_shafts(order):
    description = described([*order(numbered("T F P H'", 10)), "Fz", "Cz"])
    pairs = form_montage(description.channels, "neighbours")
    assert (len(pairs), len({pair.chain for pair in pairs})) == (36, 4)
    assert "longitudinal" not in available_montages(description.channels)
    assert missing_electrodes(description.channels) == []


@pytest.mark.parametrize(
    ("scalp", "contacts"),
    [
        (["C3", "C4", "A1", "A2"], numbered("A", 8)),
        ([*TEN_TWENTY, "A1", "A2"], numbered("A B", 8)),
        (TEN_TWENTY, numbered("F T", 8)),
        (TEN_TWENTY, numbered("AMFG-A AMFG-P OF-A OF-P", 4)),
        (TEN_TWENTY, numbered("LH", 8)),
        (TEN_TEN, numbered("G", 64)),
        ([], numbered("F P", 8)),
        ([], numbered("A B E X", 10)),
        ([], numbered("LOC TEMP ACC POLE", 6)),
        ([], numbered("G", 64, first=33)),
        ([], numbered("DA DB DC DD", 10)),
        ([], numbered("Ap Bp TBp", 10)),
    ],
)
def test_scalp_electrodes_and_contacts_are_told_apart(scalp, contacts):
    description = described(scalp + contacts)
    assert roles(description) == ["eeg"] * len(scalp) + ["contact"] * len(contacts)
    assert all(channel.electrode and channel.is_usable_eeg for channel in description.channels[: len(scalp)])


@pytest.mark.parametrize(
    "labels",
    [
        TEN_TEN,
        sorted(TEN_TEN),
        sorted([*TEN_TWENTY, "T1", "T2"]),
        [*TEN_TWENTY, "FFC1h", "FFC2h", "FFC3h", "FFC4h", "AFp1", "OI2h"],
        ["C1", "C2", "C3", "C4", "C5", "C6", "Cz"],
        [*numbered("E", 128), "Cz"],
        numbered("A B C D", 32),
        [*numbered("Ch", 8), "A1", "A2"],
        ["RAW_TP9", "RAW_AF7", "RAW_AF8", "RAW_TP10"],
        ["BTE left", "BTE right"],
        numbered("EXG", 7, "{} Channel {}", first=0),
        [*TEN_TWENTY, "Sph1", "Sph2"],
    ],
    ids=lambda labels: f"{labels[0]} of {len(labels)}",
)
def test_scalp_caps_are_eeg_and_not_intracranial(labels):
    assert set(roles(described(labels))) == {"eeg"}


def test_spare_inputs_beside_contacts_are_not_eeg():
    spare = [*numbered("C", 128, first=100), *numbered("DC", 8), "REF", "MKR1+", "MKR2+"]
    assert roles(described(numbered("LA LH", 8) + spare)) == ["contact"] * 16 + ["other"] * len(spare)


@pytest.mark.parametrize(
    ("names", "gain", "role"), [("U", 5, "contact"), ("U", 1, "other"), ("U V", 1, "contact"), ("U V", 0.05, "other")]
)
def test_the_amplitude_settles_numbered_channels_beside_a_scalp_montage(names, gain, role):
    labels = TEN_TWENTY + numbered(names, 8)
    description = described(labels, dict.fromkeys(range(19, len(labels)), lambda row: gain * row))
    assert set(roles(description)[19:]) == {role}


def test_where_no_electrode_is_known_the_signal_tells_markers_from_eeg():
    samples = np.arange(30 * RATE_HZ)
    signals = {2: lambda row: 0 * row, 3: lambda _: samples % 256, 4: lambda _: samples > 2000}
    assert roles(described(["left", "right", "Ch3", "n", "y"], signals)) == ["eeg", "eeg", "eeg", "other", "other"]


@pytest.mark.parametrize(
    ("eeg", "others"),
    [
        (["C3A2", "C4A1"], ["Lefteye", "LOCA2", "Sound", "Sum"]),
        (["EEG", "EEG(sec)"], ["NEW AIR", "OX stat"]),
        (["EEG1", "EEG2"], ["Pres", "EEG1_Off", "EEG2_Off"]),
        (numbered("Ch", 4), ["Validation", "Analog Channel 0"]),
        (["Left", "Right", "CrossEEG"], ["Loop"]),
    ],
)
def test_labels_that_say_eeg_or_are_numbered_set_the_others_aside(eeg, others):
    assert [channel.label for channel in described(eeg + others).channels if channel.kind == "eeg"] == eeg


@pytest.mark.parametrize(
    ("labels", "electrodes"),
    [
        (["EEG L1(Fp1)", "EEG R1(Fp2)", "EEG L2(F7)", "EEG R2(F8)"], ["Fp1", "Fp2", "F7", "F8"]),
        (["ЭЭГ F3", "ЭЭГ F4", "ЭЭГ C3", "ЭЭГ C4", "ЭЭГ Cz"], ["F3", "F4", "C3", "C4", "Cz"]),
        (["P7", "01", "O2"], ["P7", "O1", "O2"]),
        (["P7", "01", "02", "03"], ["P7", None, None, None]),
    ],
)
def test_a_scalp_electrode_is_found_in_an_unusual_label(labels, electrodes):
    assert [channel.electrode for channel in described(labels).channels] == electrodes


@pytest.mark.parametrize(
    ("labels", "says"), [(["left", "right"], "taken for scalp EEG"), (numbered("L R", 8), "taken for intracranial")]
)
def test_a_guess_between_scalp_and_intracranial_is_a_warning(labels, says):
    assert says in described(labels).warnings[0]


LABEL_PARTS = st.sampled_from([*"AEFTCLz0123489 -_'.()+", "Fp", "EEG ", "POL ", "SEEG", "DC", "Ref", "01", "é", "²"])


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.lists(LABEL_PARTS, max_size=5).map("".join), min_size=1, max_size=12), st.booleans(), st.booleans())
def test_any_labels_give_every_channel_one_role_with_a_reason(labels, with_scalp, with_shafts):
    channels = described(labels + TEN_TWENTY * with_scalp + numbered("A DB", 5) * with_shafts).channels
    assert all(channel.reason and not (channel.intracranial and channel.electrode) for channel in channels)
    assert all(form_montage(channels, name) for name in available_montages(channels))


def typed(**types):
    return described(list(types), **{label: {"stated_type": word} for label, word in types.items()})


def test_a_stated_type_prevails_over_the_label():
    description = typed(C3="EEG", C4="MISC", EXG1="HEOG", EXG2="ECG", EXG3="EEG", TTL="TRIG", F3="SEEG")
    assert roles(description) == ["eeg", "other", "eog", "ecg", "eeg", "other", "contact"]
    assert description.channels[1].reason == "Its type is stated as MISC."
    assert description.channels[-1].electrode is None


def test_a_type_that_every_channel_has_vouches_for_none():
    assert roles(typed(C3="eeg", EKG="eeg", X1="eeg", STI="stim")) == ["eeg", "ecg", "other", "other"]
    assert roles(typed(LA1="SEEG", EKG="SEEG", Cz="SEEG")) == ["contact", "ecg", "eeg"]


def test_a_bad_channel_is_in_no_montage_and_is_warned_of():
    description = described(TEN_TWENTY, O2={"bad": True})
    assert not any("O2" in trace.label for trace in scalp_traces(description.channels))
    assert description.warnings == ("Marked as bad and left out, so a seizure there would be missed: O2.",)
    assert missing_electrodes(description.channels) == []


def test_a_reference_stated_apart_makes_a_channel_bipolar():
    channels = described(["Fp1", "F7"], Fp1={"stated_reference": "F7"}, F7={"stated_reference": "T3"}).channels
    assert [(pair.label, pair.terms) for pair in longitudinal(channels)] == [
        ("Fp1-F7", ((0, 1.0),)),
        ("F7-T7", ((1, 1.0),)),
    ]
    assert [trace.label for trace in form_montage(channels, "recorded")] == ["Fp1-F7", "F7-T3"]


def test_a_reference_stated_for_all_is_common():
    channels = described(TEN_TWENTY, **{label: {"stated_reference": "FCz"} for label in TEN_TWENTY}).channels
    assert {channel.reference for channel in channels} == {None}


@pytest.mark.parametrize(
    ("gain", "says"),
    [
        (1000, "Read in µV, C3 would vary by about 2e+04"),
        (0.001, "Read in µV, C3 would vary by about 0.02"),
        (0, "Flat in each"),
    ],
)
def test_one_implausible_channel_among_many_is_named(gain, says):
    (warning,) = described(TEN_TWENTY, {4: lambda row: gain * row}).warnings
    assert warning.startswith(says)
    assert "C3" in warning


def bids_recording(
    root, channel_rows, acq_time="1921-03-02T22:15:00", channels_at="sub-01/eeg/sub-01_task-rest_channels.tsv"
):
    folder = root / "sub-01" / "eeg"
    folder.mkdir(parents=True)
    (root / channels_at).write_text("\n".join(channel_rows))
    (root / "sub-01/sub-01_scans.tsv").write_text(
        f"filename\tacq_time\neeg/sub-01_task-other_eeg.edf\t1900-01-01T00:00:00\neeg/sub-01_task-rest_eeg.edf\t{acq_time}\n"
    )
    return saved(folder, noise_edf(2, labels=("C3", "O2", "EXG1", "EXG2")), "sub-01_task-rest_eeg.edf")


CHANNEL_ROWS = [
    "name\ttype\tstatus\tlow_cutoff\thigh_cutoff",
    "C3\tEEG\tgood\t0.1\t70",
    "O2\tEEG\tbad\tn/a\tn/a",
    "EXG1\tECG\tn/a",
    "EXG2\tMISC\tgood",
]


@pytest.mark.parametrize("channels_at", ["sub-01/eeg/sub-01_task-rest_channels.tsv", "task-rest_channels.tsv"])
def test_bids_sidecars_give_types_bad_channels_filters_and_the_start(tmp_path, channels_at):
    description = open_recording(bids_recording(tmp_path, CHANNEL_ROWS, channels_at=channels_at)).description
    assert roles(description) == ["eeg", "eeg", "ecg", "other"]
    assert [channel.label for channel in description.channels if channel.is_usable_eeg] == ["C3"]
    assert description.channels[0].filters == AmplifierFilters(high_pass_hz=0.1, low_pass_hz=70)
    assert str(description.start_time) == "1921-03-02 22:15:00"


def test_the_sidecar_of_another_run_is_not_used(tmp_path):
    path = bids_recording(tmp_path, CHANNEL_ROWS, channels_at="sub-01/eeg/sub-01_task-rest_run-2_channels.tsv")
    assert not any(channel.bad for channel in open_recording(path).description.channels)


@pytest.mark.parametrize(
    ("rows", "acq_time", "says"),
    [
        (["label\ttype", "C3\tEEG"], "n/a", "was not used: its first line has no column called name"),
        ([*CHANNEL_ROWS, "Pz\tEEG"], "n/a", "lists channels that the recording lacks: Pz"),
        (CHANNEL_ROWS[:-1], "n/a", "says nothing of these channels: EXG2"),
        (CHANNEL_ROWS, "yesterday", "gives the start as 'yesterday', which is no date and time"),
        (CHANNEL_ROWS, "9999-12-31T23:59:59", "which is no date and time"),
    ],
)
def test_what_a_sidecar_cannot_give_is_a_warning(tmp_path, rows, acq_time, says):
    assert says in " ".join(open_recording(bids_recording(tmp_path, rows, acq_time)).description.warnings)


def test_a_start_in_utc_is_shown_on_the_sites_clock(tmp_path):
    path = bids_recording(tmp_path, CHANNEL_ROWS, "2021-07-01T20:15:07Z")
    assert str(open_recording(path, time_zone="Europe/Berlin").description.start_time) == "2021-07-01 22:15:07"
