"""`score --thresholds` and `--k-factors`, on simulated signal."""

import csv
import io
import json
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

from ictalens.cli import app
from ictalens.errors import InputError
from tests.support.edf import edf_of, noise_uv, saved


def command(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False).stdout


def detect(root, out, *options):
    command("detect", root / "data", "--detector", "imf-voe", "--set", "background=0-100", "--out", out, *options)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """On C3, a seizure and a fainter false rise; C4 is calm. A second recording, with a seizure, cannot be read."""
    root, values = tmp_path_factory.mktemp("kept"), noise_uv(400, bursts=[(320, 30)], seed=5)
    values[200 * 128 : 225 * 128] *= 3
    saved(root, edf_of({"C3": values, "C4": noise_uv(400)}, 128), "data/p1_a.edf")
    for stem in ("p1_a", "p2_a"):
        saved(root, "onset\tduration\teventType\n320\t30\tsz\n", f"data/{stem}_events.tsv")
    detect(root, root / "out", "--keep-scores")
    return root


def test_another_threshold_gives_what_a_new_run_at_it_gives(root, tmp_path):
    score = ("score", root / "data", root / "out")
    usual = {
        each["threshold"]: each["total"] for each in json.loads(command(*score, "--thresholds", "--json"))["thresholds"]
    }
    detect(root, tmp_path, "--set", "threshold=6")
    assert usual[6] == json.loads(command("score", root / "data", tmp_path, "--json"))["total"]
    assert [(usual[at]["detected"], usual[at]["missed"], usual[at]["false_detections"]) for at in (3.5, 6)] == [
        (1, 1, 1),
        (1, 1, 0),
    ]
    rows = csv.DictReader(io.StringIO(command(*score, "--threshold", 20, "--csv").lstrip("\ufeff")))
    assert [(row["threshold"], row["missed"]) for row in rows if row["level"] == "total"] == [("20.0", "2")]
    assert "will do less well on new ones" in command(*score, "--thresholds")


def test_k_factors_are_the_papers_formula_on_the_kept_scores(root):
    ranked = json.loads(command("score", root / "data", root / "out", "--k-factors", "--json"))["items"]
    assert [(each["patient"], each["channel"]) for each in ranked] == [("p1", "C3")] * 5 + [("p1", "C4")] * 5
    rows = np.load(root / "out/p1_a_events.npy")
    ictal, values = abs(rows["time_s"] - 335.5) < 15, rows["channel_scores"][:, 0].astype(float)
    k = abs(values[ictal].mean() - values[~ictal].mean()) / np.sqrt((values[ictal].var() + values[~ictal].var()) / 2)
    assert next(each["k"] for each in ranked if each["feature"] == "combined score") == pytest.approx(k, rel=0.01)


def test_scores_that_are_cut_short_or_left_over_from_an_earlier_run_are_refused(root, tmp_path):
    out = shutil.copytree(root / "out", tmp_path / "out")
    (out / "p1_a_events.npy").write_bytes((out / "p1_a_events.npy").read_bytes()[:-100])
    with pytest.raises(InputError, match=r"p1_a_events\.npy is missing or damaged"):
        command("score", root / "data", out, "--thresholds")
    detect(root, out)
    with pytest.raises(InputError, match="has no scores beside it"):
        command("score", root / "data", out, "--k-factors")
