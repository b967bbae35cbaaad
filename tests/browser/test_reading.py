"""The worklist, the patient's page and the report."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.browser import judge, painted, show
from tests.support.edf import noise_edf, seizure_edf
from tests.support.site import fresh_seed, wait_until

AXE = Path(__file__).parents[2] / "node_modules/axe-core/axe.min.js"


@pytest.fixture
def recording(api):
    content = seizure_edf(400, [(150, 25), (300, 25)], labels=("C3", "C4"), mark=fresh_seed())
    return api.analysed(content, name="night.edf")[0]


def test_a_recording_is_found_read_concluded_signed_and_amended(page, site, api, recording):
    page.goto(site.url)
    page.get_by_label("Search").fill(recording["patient_identifier"].lower())
    expect(page.locator("#worklist tbody tr")).to_have_text(
        [re.compile("night.edf.*2 unreviewed.*Unsigned", re.DOTALL)]
    )
    assert page.url == f"{site.url}/"
    page.locator("#worklist").get_by_role("link", name="night.edf").click()
    judge(page, "s", "u1")
    expect(page.locator("#tally")).to_have_text("0 of 2 to judge")

    page.set_viewport_size({"width": 3840, "height": 2160})
    page.get_by_role("link", name="Report").click()
    asked = []
    page.on("dialog", lambda dialog: asked.append(dialog.message) or dialog.accept())
    page.get_by_label("Conclusion").fill("One seizure.")
    expect(page.locator("#draft")).to_be_visible()
    expect(page.get_by_role("button", name="Sign as")).to_be_disabled()
    page.get_by_role("button", name="I have read it in full").click()
    expect(page.locator(".report")).to_contain_text("Yes, by reviewer-")
    assert re.match(r"You have viewed \d%", asked[0])
    expect(page.locator("#draft")).to_be_visible()
    page.get_by_role("button", name="Save the conclusion").click()
    page.get_by_role("button", name="Sign as").click()
    expect(page.locator("#report-state")).to_have_text("Signed")

    expect(page.get_by_role("button", name="Print")).to_be_enabled()
    page.emulate_media(media="print")
    expect(page.locator("aside")).to_be_hidden()
    expect(page.locator("#seizures tbody tr")).to_have_text(re.compile(r"2021-03-02 10:02:(29|30).*auto", re.DOTALL))
    expect(page.locator("figure .js-line")).to_have_count(2)
    drawn, marked = (page.locator(each).first.bounding_box() for each in ("figure .js-line", "figure .plot-area"))
    assert (drawn["x"], drawn["width"]) == pytest.approx((marked["x"], marked["width"]), abs=2)
    expect(page.locator(".signature")).to_contain_text("Signed by reviewer-")
    page.set_viewport_size({"width": 1366, "height": 768})
    page.emulate_media(media="screen")

    api.post(f"/recordings/{recording['id']}/events", json={"kind": "seizure", "onset_s": 20, "duration_s": 9})
    page.reload()
    expect(page.locator("#report-state")).to_have_text("Amended, not signed")
    page.get_by_role("link", name="As signed by").click()
    expect(page.locator("#report-state")).to_contain_text("Superseded")
    expect(page.locator("#seizures tbody tr")).to_have_count(1)
    page.get_by_role("link", name=recording["patient_identifier"]).click()
    expect(page.locator(".day a")).to_have_count(2)
    expect(page.locator(".work")).to_contain_text("Amended, to sign")


def test_what_is_typed_and_sent_before_the_scripts_arrive_is_saved_and_stays_out_of_the_address(
    page, site, api, recording
):
    path, late = f"/recordings/{recording['id']}/report", []
    page.route(re.compile(r"/(page|report)\.js$"), lambda route: late.append(route), times=2)
    page.goto(site.url + path, wait_until="commit")
    page.get_by_label("Conclusion").fill("Typed at once.")
    page.get_by_role("button", name="Save the conclusion").click()
    wait_until(lambda: page.wait_for_timeout(10) or len(late) == 2)
    for route in late:
        route.continue_()
    expect(page.get_by_role("button", name="Sign as")).to_be_enabled()
    assert api.read(path)["content"]["conclusion"]["text"] == "Typed at once."
    assert page.url == site.url + path


def test_a_run_that_failed_says_why_and_can_be_run_again_as_it_was(page, site, api):
    recording = api.opened(noise_edf(10, seed=fresh_seed()))
    runs = f"/recordings/{recording['id']}/runs"
    api.rerun(recording, "imf-voe", threshold=4)
    page.goto(f"{site.url}/patients/{recording['patient']}")
    with page.expect_response("**/runs"):
        page.get_by_role("button", name="Run again").click()
    show(page, site, recording)
    expect(page.locator("#run-state")).to_contain_text("needs 30 s of background")
    expect(page.locator("#detections")).not_to_contain_text("Nothing was detected")
    assert [run["params"]["threshold"] for run in api.items(runs)] == [4, 4]


@pytest.mark.skipif(not AXE.exists(), reason="needs axe-core: run `npm ci`")
@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_axe_finds_nothing_serious(page, site, api, recording, scheme):
    def check():
        page.evaluate(f"window.axe || (() => {{ {AXE.read_text()} }})(), null")
        found = page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]
        serious = [each for each in found if each["impact"] in ("serious", "critical")]
        assert [(each["id"], [node["html"] for node in each["nodes"]]) for each in serious] == []

    page.emulate_media(color_scheme=scheme)
    show(page, site, recording)
    judge(page, "s", "u")
    expect(page.locator("#causes")).to_be_visible()
    check()
    expect(page.locator("[data-tab=events] small")).to_have_text("1")
    page.keyboard.press("Shift+L")
    painted(page)
    check()
    for key in "?dc":
        page.keyboard.press(key)
        expect(page.locator("dialog[open]")).to_be_visible()
        check()
        page.keyboard.press("Escape")
    path = f"/recordings/{recording['id']}"
    for address in (f"{path}/report", f"{path}/details", f"/patients/{recording['patient']}", "/?stage=to_sign"):
        page.goto(site.url + address)
        check()
