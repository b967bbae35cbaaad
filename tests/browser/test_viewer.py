import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import expect_page_at
from tests.support.edf import edf_bytes, noise_edf, signal
from tests.support.site import fresh_seed, wait_until

PX_PER_MM = 96 / 25.4


def show(page, site, recording, start_s):
    page.goto(f"{site.url}/recordings/{recording['id']}?t={start_s}")
    expect_page_at(page, start_s)


def drawn_lines(page):
    """Each piece of line as its points in pixels, and the plot's width."""
    paths = page.locator("#traces .js-line").evaluate_all("lines => lines.map(line => line.getAttribute('d'))")
    width = float(page.locator("#traces clipPath.plotclip rect").get_attribute("width"))
    return [np.array(re.findall(r"(-?[\d.]+),(-?[\d.]+)", path), float) for path in paths], width


@pytest.mark.parametrize("page_s", [10, 60])
def test_a_one_sample_spike_of_minus_100_uv_is_drawn_upwards_at_its_time_and_height(page, site, api, page_s):
    digital = np.zeros(100 * 1024)
    digital[round(23.5 * 1024)] = -1000
    show(page, site, api.opened(edf_bytes([signal("C3", digital, 1024)])), 20)
    for label, value in (("High-pass", "0"), ("Low-pass", "0"), ("Page", str(page_s))):
        page.get_by_label(label, exact=False).first.select_option(value)
    page.keyboard.press("ArrowLeft")
    expect_page_at(page, 19)
    (points,), width = drawn_lines(page)
    x, y = points[points[:, 1].argmin()]
    assert np.median(points[:, 1]) - y == pytest.approx(100 / 7 * PX_PER_MM, abs=0.1)
    assert 19 + page_s * x / width == pytest.approx(23.5, abs=0.002)


def test_a_gap_is_drawn_as_a_gap_on_the_recording_s_own_clock(page, site, api):
    show(page, site, api.opened(noise_edf(8, times=[0, 1, 2, 3, 6, 7, 8, 9], seed=fresh_seed())), 0)
    (before, after), width = drawn_lines(page)
    assert (10 * before[-1, 0] / width, 10 * after[0, 0] / width) == pytest.approx((4, 6), abs=0.02)
    expect(page.locator("#traces .xtick").nth(6)).to_have_text("10:00:06")
    expect(page.locator("#traces")).to_contain_text("Gap: nothing recorded")


def test_paging_moves_the_traces_and_the_address(page, site, api):
    show(page, site, api.opened(noise_edf(95, seed=fresh_seed())), 12.5)
    for _ in range(20):
        page.keyboard.press("PageDown")
    expect_page_at(page, 92.5)
    page.keyboard.press("PageUp")
    expect_page_at(page, 82.5)
    page.wait_for_url(re.compile(r"\?t=82\.5$"))


def test_people_s_text_stays_text(page, site, api):
    markup = '<a href="x">b</a>'
    notes = {1: f"+1\x14{markup}\x14\0".encode()}
    content = noise_edf(10, labels=("<b>C3</b>",), times=range(10), notes=notes, seed=fresh_seed())
    recording = api.opened(content, patient=f"</script>{markup}", name="<img src=x>.edf")
    show(page, site, recording, 0)
    expect(page.locator("#traces")).to_contain_text(markup)
    expect(page.locator("#traces")).to_contain_text("<b>C3</b>")
    for path in (None, "", f"recordings/{recording['id']}/details"):
        if path is not None:
            page.goto(f"{site.url}/{path}")
        expect(page.locator("body")).to_contain_text(f"</script>{markup}")
        expect(page.locator("[*|href=x], img[src=x]")).to_have_count(0)


@pytest.fixture
def judging(page, site, api):
    """The viewer on the first of two detections, and a function that gives their stored verdicts."""
    recording, _ = api.analysed(noise_edf(400, bursts=[(150, 25), (300, 25)], seed=fresh_seed()))
    page.goto(f"{site.url}/recordings/{recording['id']}")
    expect(page.locator("#traces")).to_contain_text("Detection: unreviewed")
    return lambda: [each["verdict"] for each in api.items(f"/runs/{recording['run']}/detections")]


def test_a_verdict_opens_the_next_detection_and_can_be_undone(page, judging):
    page.keyboard.press("s")
    expect(page.locator("#current-title")).to_contain_text("2 of 2")
    wait_until(lambda: judging() == ["seizure", None])
    page.keyboard.press("z")
    expect(page.locator("#current-title")).to_contain_text("1 of 2")
    wait_until(lambda: judging() == [None, None])


def test_neither_a_held_key_nor_a_key_far_from_the_detection_judges_what_was_not_seen(page, judging):
    page.keyboard.press("Home")
    page.keyboard.press("s")
    expect(page.locator("#said")).to_contain_text("Press again")
    for _ in range(3):
        page.keyboard.down("x")
    expect(page.locator("#tally")).to_have_text("1 of 2 to judge")
    assert judging() == ["unsure", None]


def test_next_and_previous_count_from_the_page(page, judging):
    page.goto(page.url.partition("?")[0] + "?t=250")
    expect_page_at(page, 250)
    for key, title in (("n", "2 of 2"), ("p", "1 of 2")):
        page.keyboard.press(key)
        expect(page.locator("#current-title")).to_contain_text(title)
        expect(page.locator("#traces")).to_contain_text("Detection")


def test_a_verdict_that_could_not_be_saved_says_so_and_is_kept(page, judging):
    page.route("**/review", lambda route: route.abort())
    page.keyboard.type("u2s")
    expect(page.locator("#unsaved")).to_contain_text("2 verdict(s) not saved")
    assert judging() == [None, None]
    page.unroute("**/review")
    page.get_by_role("button", name="Try again").click()
    expect(page.locator("#unsaved")).to_be_hidden()
    assert judging() == ["uninteresting", "seizure"]


def test_a_missed_seizure_is_marked_where_it_was_double_clicked(page, site, api):
    recording = api.opened(noise_edf(60, seed=fresh_seed()))
    show(page, site, recording, 20)
    tick = page.locator("#traces .xtick", has_text="10:00:24").bounding_box()
    page.mouse.dblclick(tick["x"] + tick["width"] / 2, 300)
    page.get_by_label("Length, s").fill("12")
    page.keyboard.press("Enter")
    expect(page.locator("#events .tag")).to_have_text("seizure")
    (event,) = api.items(f"/recordings/{recording['id']}/events")
    assert (event["onset_s"], event["duration_s"]) == (pytest.approx(24, abs=0.03), 12)
