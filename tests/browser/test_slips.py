"""Slips at the keyboard, on a real recording. None may change the seizure record unnoticed."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import expect_page_at, glance, judge, painted, point, show, signed_in
from tests.support.chart import Chart, siena_edf, span_of
from tests.support.site import wait_until


@pytest.fixture
def chart(page, site, api, real_eeg):
    """The viewer on the first of several detections."""
    chart = Chart(site, api.opened(siena_edf(real_eeg), name="siena_PN00_4_0.edf"))
    api.rerun(chart.recording, "auto")
    show(page, site, chart.recording)
    expect(page.locator("#current-title")).to_contain_text("Detection 1 of")
    return chart


def verdicts(page, chart):
    expect(page.locator("#tally")).to_contain_text("to judge")
    return [finding["verdict"] for finding in chart.findings() if finding["verdict"]]


def press_twice(page, apart_ms):
    """The second S is stamped so long after the first, and is handled once the next detection is on screen."""
    page.evaluate(
        """async apartMs => {
            const [first, second] = [0, 1].map(() => new KeyboardEvent("keydown", {key: "s", bubbles: true}));
            Object.defineProperty(second, "timeStamp", {value: first.timeStamp + apartMs});
            window.secondPress = second;
            document.body.dispatchEvent(first);
        }""",
        apart_ms,
    )
    expect(page.locator("#current-title")).to_contain_text("Detection 2 of")
    painted(page)
    page.evaluate("document.body.dispatchEvent(window.secondPress)")


def test_a_key_pressed_twice_judges_one_detection(page, chart):
    glance(page)
    press_twice(page, 200)
    assert verdicts(page, chart) == ["seizure"]
    expect(page.locator("#said")).to_contain_text("judged nothing")


def test_a_slow_double_click_judges_one_detection(page, chart):
    glance(page)
    page.locator(".verdicts .seizure").hover()
    for count in (1, 2):
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        expect(page.locator("#current-title")).to_contain_text("Detection 2 of")
        glance(page)
    assert verdicts(page, chart) == ["seizure"]


def test_a_quick_reader_is_refused_nothing_and_the_button_undoes(page, chart):
    expect(page.locator("#undo")).to_be_disabled()
    judge(page, "u1", "x", "s")
    assert verdicts(page, chart) == ["uninteresting", "unsure", "seizure"]
    page.get_by_role("button", name="Undo").dblclick()
    assert verdicts(page, chart) == ["uninteresting", "unsure"]
    wait_until(lambda: "unseen" not in chart.caveats())


def test_dismissing_what_was_never_on_screen_asks_first_and_goes_on_the_report(page, chart):
    count = len(chart.findings())
    glance(page)
    page.keyboard.press("Shift+K")
    page.keyboard.press("u")
    expect(page.locator("#question")).to_contain_text(f"not had {count - 1} of the {count} selected on screen")
    page.keyboard.press("Enter")
    expect(page.locator("#said")).to_contain_text("Nothing was judged")
    assert verdicts(page, chart) == []

    page.keyboard.press("u")
    page.get_by_role("button", name=f"Judge {count} uninteresting").click()
    expect(page.locator("#tally")).to_contain_text(f"0 of {count}")
    wait_until(lambda: f"{count} detections were" not in chart.caveats())
    page.get_by_role("link", name="Report").click()
    expect(page.locator("#open")).to_contain_text(f"{count - 1} detections were dismissed unseen")
    page.locator("#open li", has_text="unseen").get_by_role("link").first.click()
    expect(page.locator("#current-title")).to_contain_text("Detection 2 of")


def test_a_new_mark_is_a_note_with_the_cursor_in_its_text(page, chart):
    page.keyboard.type("mlorazepam given\n")
    expect(page.locator("#said")).to_contain_text("Note at")
    assert [(event["kind"], event["text"]) for event in chart.events()] == [("note", "lorazepam given")]


def test_a_technologist_sees_the_seizure_whole_beside_their_own_brief_mark(browser, site, chart):
    finding = max(chart.findings(), key=lambda finding: finding["duration_s"])
    chart.judge(finding, "seizure")
    onset_s = int(finding["onset_s"])
    with browser.new_context() as context:
        page = signed_in(context.new_page(), site, "technologist")
        show(page, site, chart.recording, onset_s - 3)
        expect(page.locator("#flags")).to_contain_text("Automatic onset")
        page.mouse.move(*point(page, onset_s + 3))
        page.keyboard.press("e")
        expect(page.locator("#said")).to_contain_text("only a reviewer can shorten it")
        page.keyboard.press("Shift+M")
        page.get_by_label("Length").fill("2")
        page.keyboard.press("Enter")
        expect(page.locator("#said")).to_contain_text("part of the seizure at")
        expect(page.locator("#traces .flag.event")).to_have_text(["Seizure", "Seizure mark"])
    assert chart.seizures() == [span_of(finding)]


def test_another_file_s_list_is_shown_before_it_is_added_and_can_be_taken_back(page, site, chart, real_eeg):
    page.on("dialog", lambda dialog: dialog.accept())
    page.goto(f"{site.url}{chart.path}/details")
    page.locator("#import [type=file]").set_input_files(real_eeg / "continuous/siena_PN00_5_0_events.tsv")
    page.get_by_role("button", name="Import", exact=True).dblclick()
    expect(page.locator("#preview")).to_contain_text("may be that of another file or patient")
    expect(page.locator("#preview tbody tr")).to_contain_text("Would be added")
    assert chart.seizures() == []
    page.get_by_role("button", name="Add 1 seizure").click()
    expect(page.locator("#import")).to_contain_text("1 imported")
    assert len(chart.seizures()) == 1
    page.get_by_role("button", name="Take this list back").click()
    expect(page.locator("#events")).to_contain_text("Taken back")
    assert chart.seizures() == []


def test_an_end_does_not_go_to_an_earlier_seizure_over_the_one_on_screen_unasked(page, site, chart):
    second = chart.findings()[1]
    chart.judge(second, "seizure")
    onset_s, end_s = span_of(second)
    show(page, site, chart.recording, onset_s - 100)
    page.mouse.move(*point(page, onset_s - 95))
    page.keyboard.press("Shift+M")
    page.keyboard.press("Enter")
    expect(page.locator("#said")).to_contain_text("press E")
    for _ in range(10):
        page.keyboard.press("PageDown")
    expect_page_at(page, int(onset_s))
    page.keyboard.press("e")
    expect(page.locator("#question")).to_contain_text("take in 1 other seizure")
    page.keyboard.press("Enter")
    expect(page.locator("#said")).to_contain_text("is chosen")
    assert chart.seizures()[1:] == [(onset_s, end_s)]


def test_a_report_is_not_signed_while_a_verdict_has_not_reached_the_server(page, chart):
    chart.reviewer.put(f"{chart.path}/conclusion", json={"text": "Normal."}).raise_for_status()
    page.on("dialog", lambda dialog: dialog.accept())
    page.route("**/review", lambda route: route.abort())
    judge(page, "s")
    expect(page.locator("#unsaved")).to_contain_text("not saved")
    page.get_by_role("link", name="Report").click()
    expect(page.locator("#unsaved")).to_be_visible()
    expect(page.locator("#print")).to_be_enabled()
    expect(page.locator("#sign button")).to_be_disabled()
    page.unroute("**/review")
    page.get_by_role("link", name="Open the traces to send them").click()
    assert verdicts(page, chart) == ["seizure"]


def test_typing_in_a_seizure_s_dialog_does_not_change_its_kind_and_changing_it_asks(page, chart):
    judge(page, "s")
    page.keyboard.press("p")
    expect(page.locator("#traces .flag.event.current")).to_have_text("Seizure")
    page.keyboard.type("darm jerks\n")
    expect(page.locator("#traces .flag.event")).to_have_text("Seizure: arm jerks")
    page.keyboard.press("d")
    page.get_by_label("Kind").select_option("artifact")
    page.keyboard.press("Enter")
    expect(page.locator("#question")).to_contain_text("no longer count")
    page.keyboard.press("Enter")
    expect(page.locator("#question")).to_be_hidden()
    assert len(chart.seizures()) == 1


def test_a_confirmed_seizure_that_a_rerun_made_longer_is_not_dismissed_unasked(page, site, chart):
    finding = max(chart.findings(), key=lambda finding: finding["duration_s"])
    chart.judge(finding, "seizure")
    chart.technologist.rerun(chart.recording, "ncov")
    show(page, site, chart.recording, detection=finding["id"])
    expect(page.locator("#current-title .tag")).to_have_text("partly confirmed")
    judge(page, "u\n")
    expect(page.locator("#said")).to_contain_text("Nothing was judged")
    assert chart.seizures() == [span_of(finding)]


def test_a_double_click_on_save_opens_no_second_mark(page, chart):
    page.keyboard.type("mcoughs")
    page.get_by_role("button", name="Save").hover()
    for count in (1, 2):
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        expect(page.locator("#said")).to_contain_text("Note at")
        expect(page.locator("#mark")).to_be_hidden()
    assert len(chart.events()) == 1
