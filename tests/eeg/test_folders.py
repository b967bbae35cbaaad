import pytest

from ictalens.eeg.folders import patient_of


@pytest.mark.parametrize(
    ("name", "patient"),
    [
        ("chb01_03", "chb01"),
        ("chb17a_03", "chb17"),
        ("chb21_19", "chb01"),
        ("PN10-4.5.6", "PN10"),
        ("aaaaaajy_s002_t000", "aaaaaajy"),
        ("sub-07_ses-01_eeg", "sub-07"),
    ],
)
def test_a_files_name_gives_its_patient(tmp_path, name, patient):
    assert patient_of(tmp_path / f"{name}.edf") == patient


@pytest.mark.parametrize(
    "text",
    [
        "file\tpatient\na/b_1.edf\tP7\n",
        'Our files\n\n"Patient";"File"\n"P7";"a\\b_1.edf"\n',
        "file,patient\r\na/b_1.edf, P7",
    ],
)
def test_an_index_overrules_the_name_however_it_was_saved(tmp_path, text):
    (tmp_path / "index.tsv").write_text(text, encoding="utf-16")
    assert patient_of(tmp_path / "a" / "b_1.edf") == "P7"
