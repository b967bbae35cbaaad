import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import drop, expect_page_at, judge, signed_in
from tests.support.edf import noise_edf, saved
from tests.support.site import fresh_seed


@pytest.fixture
def site(own_site):
    """So that the statistics are of these recordings alone."""
    return own_site


def upload(page, path, patient):
    page.get_by_role("link", name="Recordings").click()
    drop(page, [path])
    page.get_by_label("Patient").fill(patient)
    page.get_by_label("Detector").select_option("imf-voe")
    page.get_by_role("button", name="Upload").click()
    expect(page.locator("#transfers progress")).to_be_visible()
    page.wait_for_url(re.compile("/recordings/"), timeout=120_000)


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


def test_a_viewer_role_can_look_and_is_offered_nothing_else(browser, site, tmp_path):
    content = noise_edf(150, bursts=[(90.5, 30)], seed=fresh_seed())
    recording, _ = site.client("reviewer").analysed([saved(tmp_path, content)])
    with browser.new_context() as context:
        page = signed_in(context.new_page(), site, "viewer")
        expect(page.locator("#upload")).to_have_count(0)
        page.goto(f"{site.url}/recordings/{recording['id']}?t=90")
        expect_page_at(page, 90)
        page.keyboard.press("s")
        page.keyboard.press("PageDown")
        expect_page_at(page, 100)
        expect(page.locator("#detections .tag")).to_have_text("unreviewed")
