import re
import uuid

import pytest
from playwright.sync_api import expect

from tests.support.edf import seizure_edf
from tests.support.site import fresh_seed

MARKUP = '<a href="/x">a</a>'


@pytest.fixture
def analysed(api):
    """A marked seizure and one more detection, of a patient and in a file whose names are markup."""
    content = seizure_edf(1200, [(700, 40), (1000, 30)], mark=fresh_seed())
    recording, detections = api.analysed(content, name="<b>a&amp;.edf", patient=f"{MARKUP} {uuid.uuid4().hex[:6]}")
    api.import_list(recording, "onset,duration\n698,45\n", complete="true").raise_for_status()
    return recording, detections


def test_a_count_leads_to_its_event_in_the_viewer_and_names_stay_text(page, site, api, analysed):
    recording, (_, false) = analysed
    api.judge(false, "uninteresting", cause="chewing")
    page.goto(f"{site.url}/statistics?patient={recording['patient']}")
    expect(page.locator("h1")).to_contain_text(MARKUP)
    expect(page.locator(".chart .ytick")).to_have_text([recording["files"][0]["name"]] * 3)
    expect(page.locator("#false-rate")).to_have_text("3.00")

    page.get_by_label("Rules").select_option("szcore")
    page.get_by_role("button", name="Show").click()
    expect(page.locator("#notes")).to_contain_text("SzCORE")
    page.locator("#causes a").click()
    page.locator("#entries a").click()
    page.wait_for_url(re.compile(f"/recordings/{recording['id']}"))
    assert false["onset_s"] - 10 < float(page.locator("#traces[data-start-s]").get_attribute("data-start-s")) <= 1001


def test_the_threshold_curve_follows_the_theme_and_the_channels_are_ranked(page, site, analysed):
    recording, _ = analysed
    page.goto(f"{site.url}/statistics/thresholds?recording={recording['id']}&threshold=0&threshold=10")
    expect(page.locator("#thresholds tbody tr td:nth-child(2)")).to_have_text(["1", "0"])
    expect(page.locator(".chart").first.locator(".textpoint")).to_have_text(["0", "10"])
    page.evaluate("document.documentElement.style.setProperty('--ink', 'rgb(1, 2, 3)')")
    expect(page.locator(".chart .xtitle").first).to_have_css("fill", "rgb(1, 2, 3)")

    page.get_by_role("link", name="Channels").click()
    expect(page.locator("#k-factors tbody th")).to_have_text(["C3"])
    expect(page.locator(".chart .ytick")).to_contain_text(["combined score"])


def test_a_reviewer_settles_a_dispute_and_the_counts_follow(page, site, api, analysed):
    recording, (_, disputed) = analysed
    api.judge(disputed, "seizure")
    site.client("reviewer", "second-reader").judge(disputed, "interesting")
    page.goto(f"{site.url}/statistics/readers?patient={recording['patient']}")
    page.get_by_label("Verdict").select_option("uninteresting")
    page.get_by_label("Cause").select_option("muscle")
    page.get_by_role("button", name="Settle").click()
    expect(page.get_by_text("No detection is disputed")).to_be_visible()
    page.get_by_role("link", name="Overview").click()
    expect(page.locator("#found")).to_have_text("1 of 1")
    expect(page.locator("#causes tr")).to_have_text([re.compile(r"Muscle\s*1")])
