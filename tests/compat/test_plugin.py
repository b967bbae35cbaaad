"""A detector package written against release 0.1 still installs and runs."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import clean_environment, ictalens
from tests.support.edf import noise_edf


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    target = tmp_path_factory.mktemp("installed")
    options = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--target", target]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, Path(__file__).with_name("plugin")], check=True)
    return clean_environment(PYTHONPATH=str(target))


def test_a_plugin_with_its_own_method_finds_a_burst(environment, tmp_path):
    (tmp_path / "burst.edf").write_bytes(noise_edf(60, bursts=[(20, 10)]))
    done = ictalens("detect", tmp_path / "burst.edf", "--detector=loudness", "--out", tmp_path, environment=environment)
    assert done.returncode == 0, done.stderr
    [row] = (tmp_path / "burst_events.tsv").read_text().splitlines()[1:]
    assert row.split("\t")[:3] == ["20.00", "10.00", "sz"]


def test_a_plugin_built_on_auto_finds_a_simulated_seizure(environment, simulated_edf, tmp_path):
    done = ictalens("detect", simulated_edf, "--detector=careful-auto", "--out", tmp_path, environment=environment)
    assert done.returncode == 0, done.stderr
    [detection] = json.loads((tmp_path / "simulated_events.json").read_text())["detections"]
    assert 115 < detection["onset_s"] < 140
