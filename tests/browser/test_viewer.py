"""The traces: what is drawn, and moving through it."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import drag, expect_page_at, painted, point, show
from tests.support.edf import edf_bytes, noise_edf, signal
from tests.support.site import fresh_seed, wait_until

PX_PER_MM = 96 / 25.4


def drawn_lines(page):
    """Each piece of line as its points on the screen."""
    paths = page.locator("#traces .js-line").evaluate_all(
        "lines => lines.map(line => [line.getAttribute('d'), line.getScreenCTM().e, line.getScreenCTM().f])"
    )
    return [np.array(re.findall(r"(-?[\d.]+),(-?[\d.]+)", path), float) + origin for path, *origin in paths]


def labels(page):
    return page.locator("#traces .label")


def test_a_wave_of_minus_100_uv_is_drawn_upwards_at_its_time_and_height_on_any_screen(page, site, api):
    """Half a cycle of 10 Hz, under the clinical defaults, in Fp1 alone."""
    time_s = np.arange(40 * 256) / 256
    wave_uv = -100 * np.cos(2 * np.pi * 10 * (time_s - 23.5)) * np.exp(-(((time_s - 23.5) / 0.3) ** 2))
    signals = [signal("Fp1", np.rint(10 * wave_uv), 256), signal("F7", np.zeros(len(time_s)), 256)]
    show(page, site, api.opened(edf_bytes(signals)), 20)
    expect(labels(page)).to_have_text("Fp1-F7")

    def check(px_per_mm):
        (points,) = drawn_lines(page)
        x, y = points[points[:, 1].argmin()]
        assert np.median(points[:, 1]) - y == pytest.approx(100 / 7 * px_per_mm, rel=0.01)
        ticks = [page.locator("#traces .xtick", has_text=f"10:00:{s}").bounding_box() for s in (23, 24)]
        assert x == pytest.approx(np.mean([tick["x"] + tick["width"] / 2 for tick in ticks]), abs=0.6)
        expect(page.locator("#traces .scale")).to_have_text("1–70 Hz · negative up · 1 s, 50 µV")
        bar = page.locator("#traces .scale span").evaluate("bar => [bar.clientWidth, bar.clientHeight]")
        assert bar == pytest.approx([ticks[1]["x"] - ticks[0]["x"], 50 / 7 * px_per_mm], abs=1)

    check(PX_PER_MM)
    page.set_viewport_size({"width": 1920, "height": 1080})
    expect(page.locator("#traces .main-svg").first).to_have_attribute("width", re.compile(r"^1[5-9]\d\d"))
    check(PX_PER_MM)
    page.keyboard.press("c")
    page.get_by_role("button", name="Calibrate screen").click()
    page.get_by_label("Pixels a millimetre").fill("5")
    assert page.locator(".bank-card").bounding_box()["width"] == pytest.approx(5 * 85.6, abs=0.1)
    page.reload()
    painted(page)
    check(5)


def test_a_one_sample_spike_keeps_its_height_at_60_s_a_page(page, site, api):
    digital = np.zeros(100 * 1024)
    digital[[round(23.5 * 1024), round(50.25 * 1024)]] = -1000, 1000
    show(page, site, api.opened(edf_bytes([signal("C3", digital, 1024)])), 19, page=60, hp=0, lp=0)
    (points,) = drawn_lines(page)
    assert len(points) < 3000
    for place, time_s, sign in ((points[:, 1].argmin(), 23.5, 1), (points[:, 1].argmax(), 50.25, -1)):
        x, y = points[place]
        assert np.median(points[:, 1]) - y == pytest.approx(sign * 100 / 7 * PX_PER_MM, abs=0.1)
        assert x == pytest.approx(point(page, time_s)[0], abs=0.1)


def test_a_gap_is_drawn_as_a_gap_on_the_recording_s_own_clock(page, site, api):
    show(page, site, api.opened(noise_edf(8, times=[0, 1, 2, 3, 6, 7, 8, 9], seed=fresh_seed())), 0)
    before, after = drawn_lines(page)
    edges = [point(page, time_s)[0] for time_s in (4, 6)]
    assert [before[-1, 0], after[0, 0]] == pytest.approx(edges, abs=1)
    band = page.locator("#traces .band.gap").first.bounding_box()
    assert [band["x"], band["x"] + band["width"]] == pytest.approx(edges, abs=0.5)
    expect(page.locator("#traces .xtick").nth(6)).to_have_text("10:00:06")
    expect(page.locator("#traces")).to_contain_text("Gap: nothing recorded")


def test_the_ruler_measures_duration_amplitude_and_frequency_and_marks_what_it_spans(page, site, api):
    sine = np.rint(400 * np.sin(2 * np.pi * 6.3 * np.arange(20 * 256) / 256))
    recording = api.opened(edf_bytes([signal("X1", np.zeros(len(sine)), 256), signal("X2", sine, 256)]))
    show(page, site, recording, 5)
    drag(page, point(page, 9.5, 0.6), point(page, 7, 0.7))
    readout = r"X2 from 10:00:0(6\.99|7\.0\d)2\.(49|5\d) s · 80 µV peak to peak · 6\.3 Hz dominant"
    expect(page.locator("#ruler output")).to_have_text(re.compile(readout))

    page.keyboard.press("m")
    page.get_by_label("Kind").select_option("artifact")
    page.get_by_label("On all channels").uncheck()
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#traces .flag.event")).to_have_text("Artifact")
    (event,) = api.items(f"/recordings/{recording['id']}/events")
    assert (event["onset_s"], event["duration_s"]) == pytest.approx((7, 2.5), abs=0.02)
    assert event["channels"] == ["X2"]


def test_paging_moves_the_traces_and_the_address_and_is_noted(page, site, api):
    recording = api.opened(noise_edf(95, seed=fresh_seed()))
    show(page, site, recording, 12.5)
    expect(page.locator("#seen")).to_have_text("Viewed 10%")
    for _ in range(20):
        page.keyboard.press("PageDown")
    expect_page_at(page, 92.5)
    page.keyboard.press("PageUp")
    expect_page_at(page, 82.5)
    page.wait_for_url(re.compile(r"\?t=82\.5&"))
    page.keyboard.type("g10:00:47\n")
    expect_page_at(page, 47)
    strip = page.locator("#overview .surface").bounding_box()
    page.mouse.click(strip["x"] + strip["width"] * 70 / 95, strip["y"] + strip["height"] / 2)
    expect_page_at(page, 65)
    wait_until(
        lambda: (
            page.wait_for_timeout(50)
            or page.request.get(f"{site.url}/api/v1/me/seen/{recording['id']}").json()["spans"]
        )
    )


def test_a_held_key_skips_no_page_and_a_page_that_fails_is_not_replaced_by_another(page, site, api):
    waiting = []
    page.route(re.compile(r"/signal\?start_s=([3-9]\d|\d{3,})&"), lambda route: waiting.append(route))
    show(page, site, api.opened(noise_edf(2000, seed=fresh_seed())), 0)
    page.evaluate(
        """() => {
            const traces = document.querySelector("#traces");
            window.shown = new Set([0]);
            new MutationObserver(() => shown.add(Number(traces.dataset.startS))).observe(traces, {attributes: true});
        }"""
    )
    stuck = page.locator("#traces[data-start-s='20'][aria-busy]")
    wait_until(lambda: page.keyboard.down("PageDown") or stuck.count())
    for _ in range(30):
        page.keyboard.down("PageDown")
    page.keyboard.up("PageDown")
    assert page.evaluate("[...shown]") == [0, 10, 20]

    page.route("**/signal?*", lambda route: route.abort())
    for route in waiting:
        route.abort()
    expect(page.locator("#trouble")).to_contain_text("could not be loaded")
    assert (drawn_lines(page), page.locator("#traces").get_attribute("data-start-s")) == ([], None)
    page.unroute_all(behavior="ignoreErrors")
    page.get_by_role("button", name="Load it again").click()
    expect_page_at(page, 30)


def test_settings_are_remembered_and_a_link_shows_the_same_view_without_changing_them(page, site, api):
    recording = api.opened(noise_edf(30, labels=("Fp1", "F7", "T7", "P7"), seed=fresh_seed()))
    show(page, site, recording, 0)
    page.get_by_label("Notch").select_option("50")
    page.keyboard.press("c")
    page.get_by_role("button", name="Own montage").click()
    page.get_by_label("Name").fill("<b>Mine</b>")
    page.get_by_role("textbox", name="Traces").fill("Fp1-T3\nF7-O1")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#montage .notice")).to_contain_text("cannot form F7-O1")
    page.get_by_role("textbox", name="Traces").fill("Fp1-T3\nF7-P7\n\nP7")
    page.get_by_role("button", name="Save").click()
    expect(labels(page)).to_have_text(["Fp1-T7", "F7-P7", "P7"])
    page.keyboard.press("c")
    page.get_by_label("F7-P7").uncheck()
    page.keyboard.press("Escape")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#channel-state")).to_have_text("1 hidden")
    page.wait_for_url(re.compile("gain=10&.*hide=1"))
    link = page.url

    settings = f"{site.url}/api/v1/me/settings"
    wait_until(lambda: page.request.get(settings).json()["uv_per_mm"] == 10)
    show(page, site, recording, 0)
    expect(labels(page)).to_have_text(["Fp1-T7", "F7-P7", "P7"])
    expect(page.locator("#traces .scale")).to_contain_text("notch 50 Hz")
    page.keyboard.press("r")
    wait_until(lambda: page.request.get(settings).json()["montage"] == "longitudinal")
    page.goto(link)
    expect(labels(page)).to_have_text(["Fp1-T7", "P7"])
    expect(page.get_by_label("Sensitivity")).to_have_value("10")
    assert page.request.get(settings).json()["uv_per_mm"] == 7


def test_all_of_128_channels_can_be_reached_and_an_event_brings_its_own_into_sight(page, site, api):
    contacts = [f"{shaft}{number}" for shaft in "BDGHJKLN" for number in range(1, 17)]
    recording = api.opened(noise_edf(12, rate_hz=64, labels=contacts, seed=fresh_seed()))
    api.post(f"/recordings/{recording['id']}/events", json={"kind": "spike", "onset_s": 5, "channels": ["H9"]})
    show(page, site, recording, 0)
    reached = labels(page).all_inner_texts()
    while reached[-1] != "N16":
        page.keyboard.press("]")
        painted(page)
        reached += labels(page).all_inner_texts()
    assert list(dict.fromkeys(reached)) == contacts
    expect(page.locator("#channel-state")).to_contain_text("128 of 128")
    page.get_by_label("Montage", exact=True).select_option("neighbours")
    expect(labels(page).first).to_have_text("B1-B2")
    page.keyboard.press("l")
    expect(labels(page).filter(has_text="H9")).to_have_text(["H8-H9", "H9-H10"])
    expect(page.locator("#traces .band.event span")).to_have_count(2)


def test_muscle_reduction_is_marked_while_on_and_held_by_a_link_but_never_remembered(page, site, api):
    labels = ("Fp1", "F7", "T7", "P7", "Fp2", "F8", "T8", "P8")
    recording = api.opened(noise_edf(12, rate_hz=256, labels=labels, seed=fresh_seed()))
    show(page, site, recording, 0)
    before = drawn_lines(page)[0][:, 1].std()
    page.keyboard.press("q")
    expect(page.locator("#traces")).to_contain_text("Muscle reduced")
    assert drawn_lines(page)[0][:, 1].std() < 0.6 * before
    page.wait_for_url(re.compile("muscle=reduced"))
    page.reload()
    expect(page.get_by_role("button", name="Reduce muscle")).to_have_attribute("aria-pressed", "true")
    show(page, site, recording, 0)
    expect(page.locator("#traces")).not_to_contain_text("Muscle reduced")


def test_traces_that_overlap_are_offered_the_notch_and_a_gain_and_change_only_when_asked(page, site, api):
    time_s = np.arange(10 * 256) / 256
    digital = np.rint(2500 * np.sin(2 * np.pi * 3 * time_s) + 9000 * np.sin(2 * np.pi * 60 * time_s))
    recording = api.opened(edf_bytes([signal(f"G{number}", digital, 256) for number in range(1, 21)]))
    show(page, site, recording, 0, muscle="reduced")
    expect(page.locator("#said")).to_contain_text("needs 8 scalp channels")
    page.get_by_role("button", name="use the 60 Hz notch").click()
    expect(page.locator("#crowded")).to_contain_text("show at 50 µV/mm")
    expect(page.get_by_label("Sensitivity")).to_have_value("7")
    page.keyboard.press("f")
    expect(page.get_by_label("Sensitivity")).to_have_value("50")


def test_people_s_text_stays_text(page, site, api):
    markup = '<a href="x">b</a>'
    notes = {1: f"+1\x14{markup}\x14\0".encode()}
    content = noise_edf(10, labels=("<b>C3</b>",), times=range(10), notes=notes, seed=fresh_seed())
    recording = api.opened(content, patient=f"</script>{markup}", name="<img src=x>.edf")
    path = f"/recordings/{recording['id']}"
    api.post(f"{path}/events", json={"kind": "seizure", "onset_s": 4, "text": markup, "channels": [markup]})
    api.put(f"{path}/conclusion", json={"text": f"</textarea>{markup}"}).raise_for_status()
    for address in ("/", f"{path}/details", f"/patients/{recording['patient']}", f"{path}/report", path):
        page.goto(site.url + address)
        expect(page.locator("body")).to_contain_text(f"</script>{markup}")
        if address in (f"{path}/report", path):
            expect(page.locator(".label").first).to_have_text("<b>C3</b>")
        expect(page.locator("[*|href=x], img[src=x]")).to_have_count(0)
    expect(page.locator("#traces")).to_contain_text(f"Seizure: {markup}")
