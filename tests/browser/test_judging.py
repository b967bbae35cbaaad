"""Verdicts, marks and the threshold, from the keyboard and the pointer."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import drag, expect_page_at, glance, judge, point, show, signed_in
from tests.support.edf import edf_bytes, noise_edf, noise_uv, seizure_edf, signal
from tests.support.site import fresh_seed, wait_until


class Case:
    """The viewer on the first of three detections. The last has the highest score, and 10 s before it are flat."""

    def __init__(self, page, site, api):
        self.page, self.api = page, api
        values = noise_uv(1100, rate_hz=64, seed=fresh_seed())
        for onset_s, growth in ((650, 5), (800, 5), (1000, 30)):
            values[onset_s * 64 : (onset_s + 25) * 64] *= growth
        values[900 * 64 : 910 * 64] = 0
        self.recording, self.detections = api.analysed(edf_bytes([signal("C3", (10 * values).round(), 64)]), "imf-voe")
        self.path = f"/recordings/{self.recording['id']}"
        show(page, site, self.recording)
        self.expect_open(1)

    def expect_open(self, number):
        expect(self.page.locator("#current-title")).to_contain_text(f"Detection {number} of 3")

    def stored(self):
        expect(self.page.locator("#tally")).to_contain_text("to judge")
        return self.api.items(f"/runs/{self.recording['run']}/detections")

    def verdicts(self):
        return [each["verdict"] for each in self.stored()]

    def events(self):
        return self.api.items(f"{self.path}/events")


@pytest.fixture
def case(page, site, api):
    return Case(page, site, api)


def test_a_verdict_with_its_note_and_cause_opens_the_next_and_can_be_undone(page, case):
    expect(page.locator("#traces .label.involved")).to_have_text("C3")
    expect(page.locator("#current-facts")).to_contain_text(case.detections[0]["evidence"]["summary"])
    assert 3 <= case.detections[0]["onset_s"] - float(page.locator("#traces").get_attribute("data-start-s")) < 4
    page.keyboard.type("wsips tea\n")
    judge(page, "u3")
    case.expect_open(2)
    judge(page, "s")
    case.expect_open(3)
    first, second, _ = case.stored()
    assert first["cause"] == "movement"
    assert first["reviews"][0]["note"] == "sips tea"
    assert second["verdict"] == "seizure"
    page.keyboard.press("z")
    case.expect_open(2)
    assert case.verdicts() == ["uninteresting", None, None]
    assert case.events() == []
    page.keyboard.press("z")
    case.expect_open(1)
    assert case.verdicts() == [None] * 3


def test_no_key_judges_what_was_not_on_screen(page, case):
    page.keyboard.press("Home")
    judge(page, "s")
    expect(page.locator("#said")).to_contain_text("Press again")
    glance(page)
    for _ in range(3):
        page.keyboard.down("x")
    page.keyboard.up("x")
    case.expect_open(2)

    page.route("**/signal?*", lambda route: route.abort())
    page.keyboard.type("-s")
    expect(page.locator("#said")).to_contain_text("not on screen yet")
    assert case.verdicts() == ["unsure", None, None]


def test_stepping_follows_the_page_the_order_and_the_link(page, site, case):
    show(page, site, case.recording, 700)
    expect(page.locator("#detections li")).to_have_count(3)
    for key, number in (("n", 2), ("n", 3), ("p", 2)):
        page.keyboard.press(key)
        case.expect_open(number)
    page.keyboard.press("a")
    expect(page.locator("#traces")).to_contain_text("Not analysed by imf-voe")

    show(page, site, case.recording, run=case.recording["run"], detection=case.detections[2]["id"])
    case.expect_open(3)
    page.get_by_label("Order").select_option("score")
    expect(page.locator("#detections li").first).to_have_attribute("aria-current", "true")


def test_a_selection_is_judged_together_and_undone_together(page, case):
    judge(page, "s")
    page.get_by_label("Which detections").select_option("unreviewed")
    page.keyboard.press("Shift+K")
    expect(page.locator("#selection")).to_contain_text("2 selected")
    page.keyboard.press("i")
    page.get_by_role("button", name="Judge 2 interesting").click()
    page.get_by_role("button", name="spikes").click()
    assert [(each["verdict"], each["cause"]) for each in case.stored()[1:]] == [("interesting", "spikes")] * 2
    expect(page.locator("#detections")).to_contain_text("No detection passes")
    page.keyboard.press("z")
    assert case.verdicts() == ["seizure", None, None]


def test_a_verdict_that_could_not_be_saved_says_so_and_outlasts_a_reload(page, case):
    page.route("**/review", lambda route: route.abort())
    page.on("dialog", lambda dialog: dialog.accept())
    judge(page, "u2", "s")
    expect(page.locator("#unsaved")).to_contain_text("2 verdicts not saved")
    page.reload()
    expect(page.locator("#detections .tag")).to_have_text(["muscle", "seizure", "unreviewed"])
    expect(page.locator("#unsaved")).to_contain_text("2 verdicts not saved")
    assert case.api.items(f"/detections/{case.detections[0]['id']}/reviews") == []
    page.unroute("**/review")
    page.locator("#unsaved button").first.dispatch_event("click")
    expect(page.locator("#unsaved")).to_be_hidden()
    assert case.verdicts() == ["uninteresting", "seizure", None]


def test_two_readers_see_each_other_s_work_and_overwrite_none_of_it(page, api, case):
    judge(page, "s")
    case.expect_open(2)
    page.keyboard.press("p")
    expect(page.locator("#traces .flag.event")).to_have_text("Seizure")
    api.judge(case.detections[0], "uninteresting", cause="chewing", note="lunch")
    page.get_by_role("button", name="Verdicts differ on 1 detection").click()
    expect(page.locator("#detections .tag")).to_have_text("disputed")
    expect(page.locator("#current-facts dl").first).to_have_text("Youseizurerevieweruninteresting, chewing. “lunch”")
    expect(page.locator("#traces .flag.event")).to_have_text("Disputed seizure")

    page.keyboard.press("d")
    api.patch(f"/events/{case.events()[0]['id']}", json={"duration_s": 40}).raise_for_status()
    page.get_by_label("Text").fill("left hand")
    page.keyboard.press("Enter")
    expect(page.locator("#mark .notice")).to_contain_text("Someone has changed")
    expect(page.locator("#history li").first).to_contain_text("40 s")
    expect(page.locator("#mark")).not_to_have_attribute("aria-busy", "true")
    page.keyboard.press("Enter")
    expect(page.locator("#mark")).to_be_hidden()
    assert [(each["duration_s"], each["text"]) for each in case.events()] == [(40, "left hand")]

    page.keyboard.press("Shift+D")
    expect(page.locator("#current-title .tag")).to_have_text("seizure, settled")
    expect(page.locator("#current-facts")).to_contain_text("uninteresting, chewing, overruled")
    page.keyboard.press("z")
    assert case.verdicts()[0] == "disputed"


def test_a_missed_seizure_is_marked_across_pages_dragged_withdrawn_and_brought_back(page, site, api):
    recording = api.opened(noise_edf(60, seed=fresh_seed()))

    def expect_stored(said, *spans):
        expect(page.locator("#said")).to_contain_text(said)
        events = api.items(f"/recordings/{recording['id']}/events")
        assert [(e["onset_s"], e["onset_s"] + e["duration_s"]) for e in events] == [
            pytest.approx(span, abs=0.02) for span in spans
        ]

    show(page, site, recording, 20)
    page.mouse.dblclick(*point(page, 24))
    page.get_by_label("Kind").select_option("seizure")
    page.keyboard.press("Enter")
    expect_stored("press E", (24, 24))
    page.keyboard.press("PageDown")
    expect_page_at(page, 30)
    page.mouse.move(*point(page, 36))
    page.keyboard.press("e")
    expect_stored("for 12 s", (24, 36))
    drag(page, point(page, 36), point(page, 38))
    expect_stored("for 14 s", (24, 38))
    page.keyboard.press("PageUp")
    expect_page_at(page, 20)
    drag(page, point(page, 24), point(page, 22))
    expect_stored("for 16 s", (22, 38))

    page.keyboard.press("d")
    expect(page.locator("#history li")).to_have_count(4)
    page.get_by_role("button", name="Withdraw", exact=True).click()
    expect_stored("Withdrew")
    for said, span in (("change to the seizure at 10:00:2", (22, 38)), ("Undid", (24, 38))):
        with page.expect_response("**/restore"):
            page.keyboard.press("z")
        expect(page.locator("#traces .flag.event")).to_be_visible()
        expect_stored(said, span)


def test_the_threshold_shows_what_would_go_and_can_be_kept_with_the_verdicts(page, api, case):
    api.judge(case.detections[2], "seizure")
    page.get_by_role("slider", name="Threshold").fill("7")
    choices = api.items(f"/runs/{case.recording['run']}/thresholds")
    assert [len(choices[place]["detections"]) for place in (3, 7)] == [3, 1]
    expect(page.locator("#trial")).to_have_text("1 in all: 0 would come, 2 would go.")
    expect(page.locator("#traces")).to_contain_text("Gone at this threshold")
    page.get_by_role("button", name="Keep as a new analysis").click()
    expect(page.locator("#run-state")).to_contain_text("2 to judge from the earlier imf-voe at 3.5")
    expect(page.locator("#detections .tag")).to_have_text(["unreviewed", "unreviewed", "seizure"])
    page.locator("#run-state").get_by_role("button", name="Drop").click()
    expect(page.locator("#question")).to_contain_text("2 detections that nobody has judged")
    page.get_by_role("button", name="Drop the analysis").click()
    expect(page.locator("#detections .tag")).to_have_text(["seizure"])
    wait_until(lambda: [run["threshold"] for run in api.items(f"{case.path}/runs")] == [6, 3.5])


def test_two_detectors_are_judged_once_and_what_one_suppressed_can_be_stepped_to(page, site, api):
    rows = [noise_uv(240, rate_hz=256, bursts=[(100, 30)], seed=seed) for seed in range(4)]
    rows[0][200 * 256 : 210 * 256] *= 70
    pairs = zip(("F7-T7", "T7-P7", "F8-T8", "T8-P8"), rows, strict=True)
    recording, _ = api.analysed(edf_bytes([signal(name, (10 * row).clip(-32000, 32000), 256) for name, row in pairs]))
    run = api.rerun(recording, "fuzzy")
    show(page, site, recording)
    expect(page.locator("#current-place")).to_contain_text("2 detectors")
    judge(page, "s")
    wait_until(lambda: api.items(f"/runs/{run['id']}/detections")[0]["verdict"] == "seizure")
    assert api.items(f"/runs/{recording['run']}/detections")[0]["verdict"] == "seizure"
    page.get_by_role("button", name="Not analysed").click()
    page.get_by_role("button", name="Suppressed by fuzzy").last.click()
    expect(page.locator("#said")).to_contain_text(f"on F7-T7. {run['suppressed'][-1]['reason']}")
    expect(page.locator("#traces")).to_contain_text("Suppressed by fuzzy")


def test_the_slider_names_its_own_detector_when_another_analysis_is_shown_too(page, site, api):
    recording, _ = api.analysed(seizure_edf(150, [(90, 30)], mark=fresh_seed()))
    runs = {"auto": recording["run"], "imf-voe": api.rerun(recording, "imf-voe")["id"]}
    show(page, site, recording)
    for detector, threshold in (("auto", "0"), ("imf-voe", "3.5")):
        page.get_by_label("Which analyses").select_option(runs[detector])
        expect(page.locator("#scored-run option")).to_have_text([detector])
        page.get_by_label("Which analyses").select_option("")
        expect(page.locator("#scored-run option")).to_have_count(2)
        expect(page.locator("#scored-run")).to_have_value(runs[detector])
        expect(page.locator("#threshold-value")).to_have_text(threshold)


def test_a_viewer_role_can_look_and_is_offered_nothing_else(browser, site):
    content = seizure_edf(150, [(90, 30)], mark=fresh_seed())
    recording, _ = site.client("reviewer").analysed(content)
    with browser.new_context() as context:
        page = signed_in(context.new_page(), site, "viewer")
        expect(page.locator("#upload")).to_have_count(0)
        page.goto(f"{site.url}/recordings/{recording['id']}?t=90")
        expect_page_at(page, 90)
        page.keyboard.press("s")
        page.keyboard.press("PageDown")
        expect_page_at(page, 100)
        expect(page.locator("#detections .tag")).to_have_text("unreviewed")
