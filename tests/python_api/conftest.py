import mne
import pytest

import ictalens
from tests.support.edf import edf_of, saved, seizing_uv


@pytest.fixture(scope="package")
def result(simulated_edf):
    """Of the simulated seizure from 120 s to 170 s."""
    return ictalens.detect(str(simulated_edf))


@pytest.fixture
def raw(simulated_edf):
    return mne.io.read_raw_edf(simulated_edf, verbose="error")


@pytest.fixture(scope="package")
def gapped_edf(tmp_path_factory):
    """A gap from 60 s to 1,060 s, then a simulated seizure from 1,140 s to 1,170 s: after 140 s of signal."""
    content = edf_of({"C3-P3": seizing_uv(200, 128, [(140, 30)])}, 128, times=[*range(60), *range(1060, 1200)])
    return saved(tmp_path_factory.mktemp("gapped"), content)
