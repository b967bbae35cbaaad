"""`ictalens import`: every file is taken, is part of something taken, or is named with the reason."""

import os
import zipfile

import mne
import numpy as np
import pytest

from ictalens.clinic.ingest.archive import import_folder
from ictalens.clinic.ingest.filing import FilingOrder
from ictalens.errors import InputError
from tests.support.commands import ictalens
from tests.support.edf import noise_edf, saved
from tests.support.more_formats import ramps_uv, write_mef, write_mff, zip_folder
from tests.support.site import fresh_seed

EVENTS = "onset\tduration\ttrial_type\n30\t40\tseizure\n"
TUH_HEADING = "# version = csv_v1.0.0\n#\nchannel,start_time,stop_time,label,confidence\n"
CSV_BI = f"{TUH_HEADING}TERM,30.0000,70.0000,seiz,1.0000\n"
TSE = "version = tse_v1.0.0\n\n0.0000 30.0000 bckg 1.0000\n30.0000 70.0000 seiz 1.0000\n"
CHANNELS = "name\ttype\tunits\tstatus\nC3\tEEG\tuV\tgood\nEXG1\tECG\tuV\tgood\n"
NOISE = np.random.default_rng(0).bytes(4000)


def edf(**options):
    return noise_edf(100, seed=fresh_seed(), **options)


def write(folder, files):
    for name, content in files.items():
        saved(folder, content, name)
    return folder


@pytest.fixture(scope="module")
def reader(department):
    return department.reader("archivist")


@pytest.fixture
def imported(department, reader):
    """Import a folder. Return the outcomes by path, and the new recordings by their first file's name."""

    def run(folder, patient=""):
        known = {recording["id"] for recording in reader.items("/recordings")}
        outcomes = list(import_folder(department.installation, folder, FilingOrder(patient), complete=True))
        new = [recording for recording in reader.items("/recordings") if recording["id"] not in known]
        for recording in new:
            events = reader.items(f"/recordings/{recording['id']}/events")
            recording["seizures"] = [(e["onset_s"], e["duration_s"]) for e in events if e["kind"] == "seizure"]
        return (
            {outcome.path.relative_to(folder).as_posix(): outcome for outcome in outcomes},
            {recording["files"][0]["name"]: recording for recording in new},
        )

    return run


def test_each_recording_in_another_format_is_named_once_and_fails_the_command(department, tmp_path):
    others = {
        "day2.xdf": b"XDF:",
        "day3.mff/signal1.bin": b"\1\0\0\0",
        "day4.mefd/C3.timd/C3-000000.segd/C3-000000.tdat": b"",
        "day5.eeg/EEGData/data.rda": b"",
        "day5.eeg/study.sdy": b"",
        "day6.nwb": b"\x89HDF\r\n\x1a\n",
        "day7.gdf": b"GDF 2.20",
    }
    write(tmp_path / "P1", {"day1.edf": edf()} | {name: start + NOISE for name, start in others.items()})
    result = ictalens("import", tmp_path, environment=department.site.environment)
    assert result.returncode == 1
    named = [line.partition(": not read. ")[0] for line in result.stderr.splitlines() if ": not read. " in line]
    assert sorted(named) == sorted({f"P1/{name.partition('/')[0]}" for name in others})
    assert "P1/day1.edf: filed under P1" in result.stdout


def test_harmless_files_are_all_named_and_do_not_fail_the_command(department, tmp_path):
    harmless = {
        "README": "Our archive.",
        "P1/.DS_Store": NOISE,
        "P1/._a.edf": NOISE,
        "P1/~$list.xlsx": NOISE,
        "P1/a.txt": "Slept badly.",
        "P1/a.mp4": NOISE,
        "P1/a.mg2": NOISE,
        "P1/letter.pdf": NOISE,
        "P1/b_events.tsv": EVENTS,
        "P1/empty": b"",
    }
    write(tmp_path, harmless | {"P1/a.edf": edf(), ".git/objects/a.edf": edf()})
    (tmp_path / "latest").symlink_to(tmp_path / "P1")
    os.mkfifo(tmp_path / "P1/pipe")
    result = ictalens("import", tmp_path, environment=department.site.environment)
    assert result.returncode == 0, result.stderr
    named = {line.partition(": passed over: ")[0] for line in result.stdout.splitlines() if "passed over" in line}
    assert named == {*harmless, ".git", "latest", "P1/pipe"}


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("night.qqq", NOISE, "may be a recording"),
        ("a.qqq", NOISE * 9, "may be a recording"),
        ("night.tar.gz", NOISE, "may be a recording"),
        ("night.hdr", b"rate = 256\n" * 999 + NOISE * 9, "may be a recording"),
        ("night.xml", "<s>" + "12345;" * 10**5, "may be a recording"),
        ("renamed", b"GDF 2.20", "GDF files are not supported"),
        ("a.xdf", NOISE, "XDF files are not supported"),
        ("night.fdt", NOISE, "together with its .set"),
        ("night.edf", b"", "is empty"),
        (".night.edf", noise_edf(5), "because it is hidden"),
        (".old/night.edf", noise_edf(5), "because it is hidden"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_file_that_may_be_a_recording_is_an_error(imported, tmp_path, name, content, words):
    outcomes, _ = imported(write(tmp_path, {"a.edf": edf(), name: content}))
    assert words in outcomes[name.partition("/")[0]].errors[0]


@pytest.mark.parametrize(("name", "target"), [("gone.edf", "nowhere"), ("more", "elsewhere")])
def test_a_link_that_leads_nowhere_or_to_a_folder_outside_is_an_error(imported, tmp_path, name, target):
    write(tmp_path, {"archive/a.edf": edf(), "elsewhere/b.edf": edf()})
    (tmp_path / "archive" / name).symlink_to(tmp_path / target)
    outcomes, _ = imported(tmp_path / "archive")
    assert "is a link to a" in outcomes[name].errors[0]


def test_a_file_that_cannot_be_opened_is_an_error_and_the_rest_comes_in(imported, tmp_path):
    (write(tmp_path, {"a.edf": edf()}) / ("b" * 9 + ".edf")).symlink_to("c" * 300)
    outcomes, recordings = imported(tmp_path)
    assert "cannot be read" in outcomes["b" * 9 + ".edf"].errors[0]
    assert list(recordings) == ["a.edf"]


def test_an_unsupported_recording_in_a_zip_beside_one_that_is_read_is_an_error(imported, tmp_path):
    zip_folder(write(tmp_path / "loose", {"a.edf": edf(), "b.xdf": NOISE}), saved(tmp_path, b"", "P7/both.zip"))
    outcomes, _ = imported(tmp_path / "P7")
    assert outcomes["both.zip"].errors == ["It also holds files of a format that is not supported: b.xdf."]


def test_companions_are_named_with_their_recording(imported, tmp_path):
    head = "num_samples=2000\nsample_freq=100\nconversion_factor=1\nelec_names=[C3]\n"
    outcomes, _ = imported(write(tmp_path, {"P2/a.head": head, "P2/a.data": NOISE}))
    assert {name: outcome.summary for name, outcome in outcomes.items()} == {"P2/a.head": "filed under P2, with a.data"}


def test_the_list_of_a_recording_that_was_not_read_is_named(imported, tmp_path):
    outcomes, _ = imported(write(tmp_path, {"a.edf": edf()[:300], "a_events.tsv": EVENTS}))
    assert "were not imported" in outcomes["a_events.tsv"].errors[0]


def test_an_excerpt_that_is_named_like_a_list_is_a_recording(imported, tmp_path):
    _, recordings = imported(write(tmp_path, {"a.edf": edf(), "a_seizure.edf": edf()}))
    assert set(recordings) == {"a.edf", "a_seizure.edf"}


@pytest.mark.parametrize(
    ("recording", "lists"),
    [
        ("aaa_s001_t000.edf", {"aaa_s001_t000.csv_bi": CSV_BI}),
        ("aaa_s001_t000.edf", {"aaa_s001_t000.tse_bi": TSE}),
        ("aaa_s001_t000.edf", {"aaa_s001_t000.tse": TSE}),
        ("a.edf", {"a.csv_bi": CSV_BI, "a.csv": f"{TUH_HEADING}FP1-F7,31,70,fnsz,1\n", "a.tse": TSE}),
        ("P1_r1.edf", {"P1_r1_a1.tsv": "# Recording: r1\n\n30\t70\tFIA\tHem:L\n", "P1_r10_a1.tsv": "1\t5\tFIA\n"}),
        ("Night.EDF", {"night.edf.csv": "start,end\n30,70\n"}),
        ("a.edf", {"a.csv": "start,end\n30,70\n"}),
        ("a.edf", {"a.txt": "30.000000\t70.000000\tseizure\n"}),
        ("a.edf", {"a.txt": "Time\tTitle\n30\tSeizure onset\n70\tSeizure end\n"}),
        ("sub-11/eeg/sub-11_task-a_run-1_eeg.edf", {"sub-11/sub-11_task-a_events.tsv": EVENTS}),
        ("sub-12/eeg/sub-12_task-a_eeg.edf", {"task-a_events.tsv": EVENTS, "task-b_events.tsv": "onset\n5\n"}),
        (
            "sub-13/ses-1/ieeg/sub-13_ses-1_task-a_acq-x_ieeg.edf",
            {"sub-13/ses-1/ieeg/sub-13_ses-1_task-a_events.tsv": EVENTS, "task-a_events.tsv": "onset\n5\n"},
        ),
    ],
)
def test_a_recording_gets_its_seizure_once_from_the_list_that_belongs_to_it(imported, tmp_path, recording, lists):
    outcomes, recordings = imported(write(tmp_path, {recording: edf()} | lists))
    assert [new["seizures"] for new in recordings.values()] == [[(30, 40)]]
    assert list(outcomes) == [recording, *sorted(list(lists)[1:])]
    assert not any(outcome.errors for outcome in outcomes.values())


def test_a_split_fif_gets_the_list_that_is_named_without_the_split(imported, tmp_path):
    values = np.random.default_rng(0).normal(0, 2e-5, (2, 300_000))
    raw = mne.io.RawArray(values, mne.create_info(["C3", "C4"], 1000, "eeg"), verbose="error")
    write(tmp_path, {"P3/sub-01_task-rest_events.tsv": EVENTS})
    raw.save(tmp_path / "P3/sub-01_task-rest_eeg.fif", split_size="2MB", split_naming="bids", verbose="error")
    _, recordings = imported(tmp_path)
    assert [(new["duration_s"], new["seizures"]) for new in recordings.values()] == [(300, [(30, 40)])]


def test_a_list_that_two_recordings_inherit_is_pointed_out(imported, tmp_path):
    runs = {f"sub-14/eeg/sub-14_run-{n}_eeg.edf": edf() for n in (1, 2)}
    outcomes, _ = imported(write(tmp_path, runs | {"sub-14/sub-14_events.tsv": EVENTS}))
    assert any("Another recording has the events" in text for text in outcomes[max(runs)].warnings)


def test_a_list_s_offers_are_told(imported, tmp_path):
    outcomes, _ = imported(write(tmp_path, {"a.edf": edf(), "a_events.tsv": f"{EVENTS}80\t5\tseizure?\n"}))
    assert any("offer" in text for text in outcomes["a.edf"].warnings)


def bids_dataset(folder, subject):
    name = f"{subject}_ses-1_task-rest"
    scans = f"filename\tacq_time\neeg/{name}_eeg.edf\t1921-03-02T22:15:00"
    return write(
        folder,
        {
            f"{subject}/ses-1/eeg/{name}_eeg.edf": edf(labels=("C3", "EXG1")),
            f"{subject}/ses-1/eeg/{name}_channels.tsv": CHANNELS,
            f"{subject}/ses-1/{subject}_ses-1_scans.tsv": scans,
        },
    )


def assert_sidecars_were_used(recording):
    assert recording["start_time"] == "1921-03-02T22:15:00"
    assert [channel["kind"] for channel in recording["channels"]] == ["eeg", "ecg"]


def test_bids_sidecars_are_used_and_need_no_line_of_their_own(imported, tmp_path):
    outcomes, recordings = imported(bids_dataset(tmp_path, "sub-21"))
    assert_sidecars_were_used(*recordings.values())
    assert len(outcomes) == 1


@pytest.mark.parametrize("is_zipped", [False, True])
def test_bids_sidecars_are_used_in_an_upload(api, tmp_path, is_zipped):
    paths = [path for path in bids_dataset(tmp_path, "sub-22").rglob("*") if path.is_file()]
    with zipfile.ZipFile(tmp_path / "dataset.zip", "w") as archive:
        for path in paths:
            archive.write(path, path.relative_to(tmp_path))
    assert_sidecars_were_used(api.opened([tmp_path / "dataset.zip"] if is_zipped else paths))


@pytest.mark.parametrize("start", ["", "study", "study/sub-23", "study/sub-23/ses-1/eeg"])
def test_the_bids_subject_is_the_patient_from_wherever_the_import_starts(imported, tmp_path, start):
    bids_dataset(tmp_path / "study", "sub-23")
    _, recordings = imported(tmp_path / start)
    assert [new["patient_identifier"] for new in recordings.values()] == ["sub-23"]


def test_two_datasets_subjects_of_one_number_are_two_patients(imported, tmp_path):
    for dataset in ("north", "south"):
        bids_dataset(tmp_path / dataset, "sub-24")
    outcomes, _ = imported(tmp_path)
    patients = [outcome.summary.partition(",")[0] for outcome in outcomes.values()]
    assert patients == ["filed under north sub-24", "filed under south sub-24"]


def test_the_rest_of_a_bids_dataset_is_named_and_not_imported(imported, tmp_path):
    rest = {
        "dataset_description.json": "{}",
        "participants.tsv": "participant_id\tage\nsub-25\t40\n",
        "sub-25/ses-1/eeg/sub-25_ses-1_electrodes.tsv": "name\tx\ty\tz\n1\t1\t2\t3\n2\t4\t5\t6\n",
        "sub-25/ses-1/anat/sub-25_ses-1_T1w.nii.gz": NOISE,
        "derivatives/clean/sub-25/eeg/sub-25_eeg.edf": edf(),
        "sourcedata/sub-25/night.xdf": NOISE,
    }
    outcomes, _ = imported(write(bids_dataset(tmp_path, "sub-25"), rest))
    assert {name for name, outcome in outcomes.items() if outcome.summary.startswith("passed over")} == set(rest)


FOLDER_WRITERS = {
    "mff": lambda path, values: write_mff(path, [values]),
    "mefd": lambda path, values: write_mef(path, [("C3", values[0], 0, 100), ("C4", values[1], 0, 100)]),
}


@pytest.mark.parametrize("suffix", FOLDER_WRITERS)
def test_a_folder_is_one_recording_with_its_list_however_often_it_is_imported(imported, tmp_path, suffix):
    FOLDER_WRITERS[suffix](tmp_path / f"P4/night.{suffix}", ramps_uv(2, 10_000))
    outcomes, recordings = imported(write(tmp_path, {"P4/night_events.tsv": EVENTS}))
    assert list(outcomes) == [f"P4/night.{suffix}"]
    assert recordings[f"night.{suffix}.zip"]["seizures"] == [(30, 40)]
    assert imported(tmp_path)[1] == {}


def test_a_folder_gets_its_bids_sidecars(imported, tmp_path):
    pieces = [(name, values, 0, 100) for name, values in zip(("C3", "EXG1"), ramps_uv(2, 400), strict=True)]
    write_mef(tmp_path / "sub-26/ieeg/sub-26_ieeg.mefd", pieces)
    scans = "filename\tacq_time\nieeg/sub-26_ieeg.mefd\t1921-03-02T22:15:00"
    write(tmp_path / "sub-26", {"ieeg/sub-26_channels.tsv": CHANNELS, "sub-26_scans.tsv": scans})
    assert_sidecars_were_used(*imported(tmp_path)[1].values())


def test_what_lies_in_a_recording_s_folder_and_is_no_part_of_it_is_accounted_for(imported, tmp_path):
    write(write_mff(tmp_path / "P5/a.mff", [ramps_uv(2, 400)]), {"film.mov": NOISE, "export.edf": edf()})
    assert set(imported(tmp_path)[0]) == {"P5/a.mff", "P5/a.mff/export.edf", "P5/a.mff/film.mov"}


def test_a_recording_s_own_folder_is_imported_only_for_a_named_patient(imported, tmp_path):
    folder = write_mff(tmp_path / "a.mff", [ramps_uv(2, 400)])
    with pytest.raises(InputError, match="--patient"):
        imported(folder)
    assert list(imported(folder, "P6")[1]) == ["a.mff.zip"]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("night.txt", "Slept badly.\nHad a seizure at 10:01, for a minute."),
        ("night.txt", "30 70 seizure\n"),
        ("night.json", '[{\n"label": "seizure",\n"onset": 30\n}]'),
        ("notes/night (Dr A).csv", "start,end,type\n30,70,sz\n"),
        ("seizures.csv", "start,end\n30,70\n"),
    ],
)
def test_unused_seizure_times_that_may_be_a_recording_s_are_an_error(imported, tmp_path, name, content):
    outcomes, _ = imported(write(tmp_path, {"night.edf": edf(), name: content}))
    assert "may hold seizures" in outcomes[name].errors[0]


def test_any_other_text_with_seizure_times_is_said_to_have_them(imported, tmp_path):
    outcomes, _ = imported(write(tmp_path, {"night.edf": edf(), "diary.txt": "Seizure at 10:01."}))
    assert outcomes["diary.txt"].summary == "passed over: a text that mentions a seizure beside times"
    assert outcomes["diary.txt"].errors == []


def dated_archive(folder, patient, *more_rows):
    days = {f"{patient}/{day}.edf": edf(date=f"{day}.03.21", time="10.00.00") for day in (12, 13)}
    rows = [f"{patient},2021-03-12,10:00:30,10:01:10", f"{patient},13.03.2021,10:00:10,10:00:20", *more_rows]
    return write(folder, days | {"seizures.csv": "\n".join(["patient,date,start,end", *rows])})


def test_a_list_of_patients_and_dates_gives_each_recording_its_rows(imported, tmp_path):
    outcomes, recordings = imported(dated_archive(tmp_path, "P31"))
    assert {name: new["seizures"] for name, new in recordings.items()} == {"12.edf": [(30, 40)], "13.edf": [(10, 10)]}
    assert "seizures.csv" not in outcomes


@pytest.mark.parametrize("row", ["P32,2021-03-15,10:00:50,10:00:55", "P99,2021-03-12,10:00:05,10:00:10"])
def test_a_row_of_another_day_or_patient_is_an_error(imported, tmp_path, row):
    outcomes, recordings = imported(dated_archive(tmp_path, "P32", row))
    assert "by patient, date and time of day: 4." in outcomes["seizures.csv"].errors[0]
    assert recordings["12.edf"]["seizures"] == [(30, 40)]


def test_a_row_with_an_ambiguous_date_keeps_its_patient_s_recordings_from_being_complete(imported, tmp_path):
    _, recordings = imported(dated_archive(tmp_path, "P33", "P33,12/03/2021,10:00:05,10:00:10"))
    assert not recordings["12.edf"]["complete"]


def test_the_option_that_a_refusal_advises_reads_the_list(department, tmp_path):
    write(tmp_path / "P34", {"a.edf": edf(time="10.00.00"), "a.csv": "start,end\n00:30,01:10\n"})
    environment = department.site.environment
    assert "`--times elapsed`" in ictalens("import", tmp_path, environment=environment).stderr
    assert "1 new event" in ictalens("import", tmp_path, "--times", "elapsed", environment=environment).stdout


def test_a_list_that_contradicts_its_earlier_version_is_refused_and_one_that_adds_to_it_is_not(department, tmp_path):
    def errors_with(rows):
        write(tmp_path, {"rec_events.tsv": rows})
        outcomes = import_folder(department.installation, tmp_path, FilingOrder(tmp_path.name), complete=True)
        return [error for outcome in outcomes for error in outcome.errors]

    write(tmp_path, {"rec.edf": edf()})
    assert errors_with(EVENTS) == errors_with(f"{EVENTS}80\t10\tseizure\n") == []
    (error,) = errors_with(EVENTS.replace("30\t40", "5\t10"))
    assert "a seizure could then count twice" in error
    assert "from 30 to 70 s, from 80 to 90 s" in error


def test_a_subject_s_recording_that_is_filed_under_its_first_folder_is_not_filed_again(imported, tmp_path):
    write(tmp_path, {"first study/sub-77/eeg/sub-77_eeg.edf": edf()})
    imported(tmp_path, "first study")
    outcomes, new = imported(tmp_path)
    assert new == {}
    assert [outcome.summary for outcome in outcomes.values()] == ["already filed under first study"]
