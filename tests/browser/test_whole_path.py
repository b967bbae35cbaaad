import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import PATIENCE_MS, drop, judge, painted
from tests.support.site import ICTALENS, prepared_site, running_site, wait_until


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


def test_a_clinician_uploads_real_eeg_judges_it_and_sees_the_counts(page, site, real_eeg):
    page.goto(site.url)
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


def start_demo(site):
    """Start the demo and return its sign-in link the moment that it is printed."""
    site.log.write_text("")
    site.spawn("server", [*ICTALENS, "serve", "--demo", "--port", str(site.port)])
    return wait_until(lambda: re.search(r"(http\S+/sign-in\?code=\S+)\n", site.log.read_text()))[1]


def expect_the_seizure_as_auto_found_it(page):
    page.wait_for_url(re.compile("/recordings/"), timeout=3 * PATIENCE_MS)
    painted(page)
    expect(page.locator(".identity")).to_contain_text("SIMULATED-A")
    expect(page.locator("#current-facts h3")).to_have_text([re.compile("^auto")])
    expect(page.locator("#current-facts .features")).to_be_visible()
    expect(page.locator("#current-place")).not_to_contain_text("not on this page")
    start_s, simulated_onset_s = float(page.locator("#traces").get_attribute("data-start-s")), 660
    assert start_s <= simulated_onset_s < start_s + 20


def test_the_demo_s_link_opens_on_its_clearest_seizure_at_every_start(browser, tmp_path):
    with prepared_site(tmp_path / "data") as demo, browser.new_page() as page:
        page.set_default_timeout(PATIENCE_MS)
        page.goto(start_demo(demo))
        expect_the_seizure_as_auto_found_it(page)

        demo.kill(demo.processes["server"])
        page.context.clear_cookies()
        page.goto(start_demo(demo) + "&next=/account")  # a link cannot choose where it lands
        expect_the_seizure_as_auto_found_it(page)
