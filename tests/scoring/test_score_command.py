import csv
import io
import json
import re

import pytest
from typer.testing import CliRunner

from ictalens.cli import app
from ictalens.errors import InputError
from tests.support.edf import saved

HEADER = "onset\tduration\teventType\tdateTime\trecordingDuration\talarm\n"


class Folders:
    def __init__(self, root):
        self.root = root

    def add(self, stem, seizures=(), detections=(), *, day="2024-03-02", folder="detected", **sidecar):
        """An hour. Seizures and detections are onsets, 20 s long; an alarm comes after 5 s."""
        listed = "".join(f"{onset}\t20\tsz\n" for onset in seizures)
        saved(self.root, f"onset\tduration\teventType\n{listed}", f"reference/{stem}_events.tsv")
        if detections is not None:
            about = f"{day} 10:00:00\t3600"
            rows = "".join(f"{onset}\t20\tsz\t{about}\t{onset + 5}\n" for onset in detections)
            saved(self.root, HEADER + (rows or f"0\t3600\tbckg\t{about}\tn/a\n"), f"{folder}/{stem}_events.tsv")
        if sidecar:
            content = {"detector": "imf-voe", "analysed": [[0, 3600]]} | sidecar
            saved(self.root, json.dumps(content), f"{folder}/{stem}_events.json")

    def score(self, *options):
        arguments = ["score", self.root / "reference", self.root / "detected", *options]
        return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)

    def result(self, *options):
        return json.loads(self.score("--json", *options).stdout)


@pytest.fixture
def folders(tmp_path):
    return Folders(tmp_path)


def test_the_sidecar_says_what_was_analysed_and_what_may_not_be_scored(folders):
    folders.add("p1_a", [100, 2000], [100, 500], analysed=[[0, 1500], [2400, 3600]], params={"background": [0, 900]})
    folders.add("p2_trained", [100], [100], in_sample=True)
    folders.add("p3_simulated", [100], [100], simulated=True)
    folders.add("p3_failed", [100], None)
    result = folders.result()
    assert [result["total"][name] for name in ("hours", "sensitivity", "false_per_hour")] == [0.5, 0.5, 2]
    assert result["detector"] == "imf-voe"
    assert result["left_out"] == {"in_sample": 1, "simulated": 2}
    simulated = folders.result("--simulated")
    assert simulated["data"] == "simulated"
    assert simulated["total"]["seizures"] == 2
    assert simulated["total"]["missed"] == 1


def test_with_no_sidecar_of_ours_the_whole_length_counts_and_a_note_says_so(folders):
    folders.add("p1_a", [], [100])
    saved(folders.root, '{"onset": {"Description": "As BIDS has it."}}', "detected/p1_a_events.json")
    result = folders.result()
    assert result["total"]["false_per_hour"] == 1
    assert "may be too low" in result["notes"][-1]


def test_a_reference_that_may_lack_seizures_gives_no_sensitivity(folders):
    folders.add("p1_a", [100], [100, 500])
    assert [folders.result("--incomplete")["total"][name] for name in ("sensitivity", "undecided")] == [None, 1]
    saved(folders.root, "onset\tduration\teventType\n100\t20\tsz\n900\t20\tseizure?\n", "reference/p1_a_events.tsv")
    assert folders.result()["total"]["sensitivity"] is None
    assert "not taken as complete" in folders.score().stderr


def test_a_seizure_past_the_recording_s_end_is_pointed_out(folders):
    folders.add("p1_a", [5000], [])
    assert "runs to 5020 s, and its recording lasts 3600 s" in folders.score().stderr


def test_it_selects_and_groups_by_patient_recording_and_date(folders):
    folders.add("p1_a", [], [100], day="2024-01-31")
    folders.add("p1_b", [], [100, 500], day="2024-02-01")
    folders.add("p2_a", [], [100, 500, 900, 1300], day="2024-02-02")
    options = (["--patient", "p1"], ["--recording", "p1_b"], ["--since", "2024-02-01"], ["--until", "2024-01-31"])
    assert [folders.result(*each)["total"]["false_detections"] for each in options] == [3, 2, 6, 1]
    rows = csv.DictReader(io.StringIO(folders.score("--csv", "--by", "month").stdout_bytes.decode("utf-8-sig")))
    assert [(row["patient"] + row["group"], row["false_detections"]) for row in rows] == [
        *[("", "7"), ("p1", "3"), ("p2", "4")],
        *[("2024-01", "1"), ("2024-02", "6")],
    ]


def test_the_table_gives_counts_and_intervals_and_the_list_each_seizure(folders):
    folders.add("p1_a", [98, 900], [100, 500])
    text = folders.score().stdout
    assert re.search(r"^Total +1.00 +2 +1 +1 +50% +1 +1.00 +7.0 s$", text, re.MULTILINE)
    assert re.search(r"^Sensitivity +50% \(9–91%\)$", text, re.MULTILINE)
    listed = folders.result("--list", "seizures")["items"]
    assert [(each["onset_s"], each["outcome"], each["delay_s"]) for each in listed] == [
        (98, "found", 7),
        (900, "missed", None),
    ]


def test_folders_are_compared_on_the_recordings_that_all_have(folders):
    folders.add("p1_a", [100, 500], [100], detector="first")
    folders.add("p1_b", [100], [100], detector="first")
    folders.add("p1_a", [100, 500], [100, 500, 900], folder="more", detector="second")
    result = folders.result("--beside", folders.root / "more")
    found = [(e["detector"], e["total"]["sensitivity"], e["total"]["false_per_hour"]) for e in result["detectors"]]
    assert found == [("first", 0.5, 0), ("second", 1, 1)]
    assert re.search(r"^p1_a +500.0 +first$", folders.score("--beside", folders.root / "more").stdout, re.MULTILINE)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("tsv", "", "needs a tab-separated header"),
        ("tsv", "onset,duration\n1,2\n", "needs a tab-separated header"),
        ("tsv", "onset\tduration\nsoon\t2\n", "line 2: the onset, 'soon', is no number"),
        ("tsv", "onset\tduration\n1\t-2\n", "line 2: the duration"),
        ("tsv", "onset\tduration\teventType\n1\t2\tblink\n", "neither `sz` nor `bckg`"),
        ("tsv", "onset\tduration\tverdict\n1\t2\tyes\n", "'yes' is no verdict"),
        ("json", '{"detector": "imf-voe"', "is not JSON"),
        ("json", '{"detector": "imf-voe", "analysed": [[0, NaN]]}', "analysed.0.1"),
        ("json", '{"detector": "imf-voe", "analysed": [[9, 1]]}', "ends before it starts"),
        ("json", '{"detector": "another"}', "mixes the results of another and imf-voe"),
    ],
)
def test_a_result_that_cannot_be_read_stops_the_scoring_and_names_the_cause(folders, name, content, words):
    for stem in ("p1_a", "p1_b"):
        folders.add(stem, version="1")
    saved(folders.root, content, f"detected/p1_a_events.{name}")
    with pytest.raises(InputError, match=re.escape(words)):
        folders.score()


def test_a_decimal_comma_is_read_unless_it_could_mark_thousands(folders):
    folders.add("a", [100])
    saved(folders.root, f"{HEADER}101,5\t20\tsz\tn/a\t3600,00\t106,25\n", "detected/a_events.tsv")
    assert folders.result()["total"]["delays_s"] == [6.25]
    saved(folders.root, f"{HEADER}1,015\t20\tsz\tn/a\t3600\tn/a\n", "detected/a_events.tsv")
    with pytest.raises(InputError, match="'1,015', is no number of seconds"):
        folders.result()


def test_a_list_that_is_not_named_as_a_reference_is_pointed_out(folders):
    folders.add("p1_a", [100], [100])
    saved(folders.root, "start,end\n30,70\n", "reference/p1_b.csv")
    assert "p1_b.csv was not scored" in folders.score().stderr


@pytest.mark.parametrize("ending", ["_ieeg", "_split-01_eeg"])
def test_a_bids_reference_is_paired_with_the_detections_that_are_named_after_its_recording(folders, ending):
    folders.add("sub-01_task-a", [100], [100])
    for path in list((folders.root / "detected").iterdir()):
        path.rename(path.with_name(path.name.replace("_events", f"{ending}_events")))
    assert "has no reference" not in folders.score().stderr
