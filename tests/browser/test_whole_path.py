import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import drop, judge
from tests.support.site import running_site


@pytest.fixture
def site(tmp_path, stack):
    """So that the statistics are of these recordings alone."""
    with running_site(tmp_path / "data", stack) as running:
        yield running


def upload(page, path, patient):
    page.get_by_role("link", name="Recordings").click()
    drop(page, [path])
    page.get_by_label("Patient").fill(patient)
    page.get_by_label("Detector").select_option("imf-voe")
    page.get_by_role("button", name="Upload").click()
    page.wait_for_url(re.compile("/recordings/"))


def test_a_clinician_uploads_real_eeg_judges_it_and_sees_the_counts(page, real_eeg):
    upload(page, real_eeg / "continuous/siena_PN00_1_0.edf", "PN00")
    expect(page.locator("#traces .scatterlayer .js-line")).to_have_count(1)
    assert 1133 <= float(page.locator("#traces").get_attribute("data-start-s")) <= 1150
    judge(page, "s")
    expect(page.locator("#traces .flag.event")).to_have_text("Seizure")

    upload(page, real_eeg / "continuous/siena_PN00_2_0.edf", "PN00")
    expect(page.locator("#current-title")).to_contain_text("1 of 4")
    judge(page, "u1", "s", "i2", "u1")
    expect(page.locator("#detections .tag")).to_have_text(["chewing", "seizure", "sharp waves", "chewing"])
    expect(page.locator("#tally")).to_have_text("0 of 4 to judge")

    page.get_by_role("link", name="Statistics").click()
    expect(page.locator("#found")).to_have_text("2 of 2")
    expect(page.locator("#sensitivity")).to_have_text("–")
    expect(page.locator("#false-rate")).to_have_text(f"{3 / ((2625 + 2302) / 3600):.2f}")
    expect(page.locator("#kinds .number")).to_have_text(["1", "2"])
    expect(page.locator("#causes tr")).to_have_text([re.compile(r"Chewing\s*2"), re.compile(r"Sharp waves\s*1")])
