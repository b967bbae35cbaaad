import csv
import json
import os
import pty
import subprocess
from contextlib import suppress

import pytest

from tests.support.commands import clean_environment, ictalens
from tests.support.edf import noise_edf, saved
from tests.support.site import ICTALENS


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def test_detect_goes_on_past_a_bad_file_and_score_counts_its_seizure_as_missed(tmp_path):
    data, out = tmp_path / "data", tmp_path / "out"
    for stem, content, seizure in (
        ("p1_a", noise_edf(900, bursts=[(700, 30), (820, 20)]), "698\t35\tsz\n"),
        ("p1_b", noise_edf(900), ""),
        ("p2_short", noise_edf(10), "2\t5\tsz\n"),
        ("p2_letter", b"%PDF", ""),
    ):
        saved(data, content, f"{stem}.edf")
        saved(data, f"onset\tduration\teventType\n{seizure}", f"{stem}_events.tsv")
    result = ictalens("detect", data, "--out", out, "--detector", "imf-voe")
    assert result.returncode == 1
    assert sorted(line.partition(":")[0] for line in result.stderr.splitlines()) == ["p2_letter.edf", "p2_short.edf"]
    assert {path.name for path in out.iterdir()} == {f"p1_{n}_events.{kind}" for n in "ab" for kind in ("tsv", "json")}
    assert (out / "p1_b_events.tsv").read_text().splitlines() == [
        "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\talarm",
        "0.00\t900.00\tbckg\tn/a\tn/a\t2021-03-02 10:00:00\t900.00\tn/a",
    ]

    scored = json.loads(ictalens("score", data, out, "--json").stdout)
    total = scored["total"]
    assert [each["patient"] for each in scored["patients"]] == ["p1", "p2"]
    assert total["hours"] == 0.5
    assert total["sensitivity"] == 0.5
    assert total["false_per_hour"] == 2
    assert total["latency_mean_s"] == pytest.approx(float(rows(out / "p1_a_events.tsv")[0]["alarm"]) - 698)


def test_detect_never_overwrites_labels(tmp_path):
    saved(tmp_path, noise_edf(40), "a.edf")
    labels = saved(tmp_path, "onset\tduration\teventType\n1\t2\tsz\n", "a_events.tsv")
    assert "holds labels" in ictalens("detect", tmp_path, "--out", tmp_path).stderr
    assert rows(labels) == [{"onset": "1", "duration": "2", "eventType": "sz"}]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--detector", "magic"], "no detector"),
        (["--set", "sensitivity=7"], "'standard' or"),
        (["--set", "x"], "KEY=VALUE"),
    ],
)
def test_a_wrong_option_is_one_line_and_no_output(tmp_path, options, words):
    result = ictalens("detect", saved(tmp_path, noise_edf(40)), "--out", tmp_path / "out", *options)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1
    assert words in line
    assert (tmp_path / "out").exists() is False


def test_a_terminal_gets_a_progress_bar_and_parameters_take_effect(tmp_path):
    path = saved(tmp_path, noise_edf(150, bursts=[(90, 30)]))
    ours, theirs = pty.openpty()
    command = [*ICTALENS, "detect", path, "--out", tmp_path / "out", "--detector=imf-voe", "--set", "background=0-60"]
    with subprocess.Popen(command, stderr=theirs, stdout=subprocess.DEVNULL, env=clean_environment(TERM="xterm")):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while piece := os.read(ours, 4096):
                shown += piece
    os.close(ours)
    assert "━" in shown.decode()
    assert float(rows(tmp_path / "out/recording_events.tsv")[0]["alarm"]) == pytest.approx(96.3, abs=0.7)
