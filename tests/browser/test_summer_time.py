"""The viewer across changes of summer time, in a browser whose own zone, Tokyo's, has none.

Every recording starts at 01:00. In spring the clocks go forward at 02:00; in autumn they go back at 03:00 in Berlin,
and at 02:00 on Lord Howe Island, where they move by half an hour.
"""

from typing import NamedTuple

import pytest
from playwright.sync_api import expect

from tests.support.browser import expect_page_at, show
from tests.support.edf import noise_edf
from tests.support.site import running_site


class Zone(NamedTuple):
    name: str
    spring: str
    autumn: str
    step_s: int
    #: The time that the clocks go forward to.
    forward_to: str
    #: When the clocks go back, and the axis two seconds before then and at that moment.
    back_s: int
    axis_back: list[str]
    #: The time 15 minutes before the clocks go back, and the labels of its two passes.
    repeated: str
    labels: tuple[str, str]


ZONES = [
    Zone(
        *("Europe/Berlin", "28.03.21", "31.10.21", 3600, "03:00:00"),
        *(7200, ["02:59:58 CEST", "02:00:00 CET"], "02:45:00", ("CEST", "CET")),
    ),
    Zone(
        *("Australia/Lord_Howe", "03.10.21", "04.04.21", 1800, "02:30:00"),
        *(3600, ["01:59:58 UTC+11", "01:30:00 UTC+10:30"], "01:45:00", ("UTC+11", "UTC+10:30")),
    ),
]


@pytest.fixture(scope="module", params=ZONES, ids=lambda zone: zone.name)
def zone(request):
    return request.param


@pytest.fixture(scope="module")
def site(tmp_path_factory, stack, zone):
    with running_site(tmp_path_factory.mktemp("zone") / "data", stack, ICTALENS_TIME_ZONE=zone.name) as running:
        yield running


def night(site, date):
    return site.client("reviewer").opened(noise_edf(4 * 3600, rate_hz=32, date=date, time="01.00.00"))


@pytest.fixture(scope="module")
def spring(site, zone):
    return night(site, zone.spring)


@pytest.fixture(scope="module")
def autumn(site, zone):
    """With a seizure at each pass of the repeated time."""
    recording, first_s = night(site, zone.autumn), zone.back_s - 900
    rows = f"onset,duration,type\n{first_s},20,seizure\n{first_s + zone.step_s},20,seizure\n"
    site.client("reviewer").import_list(recording, rows).raise_for_status()
    return recording


def go_to(page, text):
    page.locator("#position").click()
    page.locator("#go-to input").fill(text)
    page.keyboard.press("Enter")


def test_the_axis_jumps_where_the_clocks_go_forward(page, site, zone, spring):
    show(page, site, spring, 3596)
    expect(page.locator("#traces .xtick")).to_contain_text(["01:59:58", zone.forward_to])


def test_the_axis_labels_both_passes_where_the_clocks_go_back(page, site, zone, autumn):
    show(page, site, autumn, zone.back_s - 4)
    expect(page.locator("#traces .xtick")).to_contain_text(zone.axis_back)


def test_events_at_like_times_can_be_told_apart(page, site, zone, autumn):
    show(page, site, autumn, 0)
    page.locator("[data-tab=events]").click()
    expect(page.locator(".entry time:visible")).to_have_text([f"{zone.repeated} {label}" for label in zone.labels])


def test_going_to_a_time_after_the_change_allows_for_it(page, site, zone, spring, autumn):
    for recording, expected_s in ((spring, 3 * 3600 - zone.step_s), (autumn, 3 * 3600 + zone.step_s - 60)):
        show(page, site, recording, 0)
        go_to(page, "04:00" if recording is spring else "03:59")
        expect_page_at(page, expected_s)


def test_going_to_a_skipped_time_says_that_there_was_none(page, site, zone, spring):
    show(page, site, spring, 0)
    go_to(page, "02:15")
    expect(page.locator("#go-to [role=alert]")).to_contain_text(f"the clocks went forward to {zone.forward_to}")


def test_going_to_a_repeated_time_asks_which(page, site, zone, autumn):
    show(page, site, autumn, 0)
    go_to(page, zone.repeated)
    first, second = (f"{zone.repeated} {label}" for label in zone.labels)
    expect(page.locator("#go-to [role=alert]")).to_contain_text(f"{first} for the first, or {second} for the second")


def test_a_label_chooses_between_like_times(page, site, zone, autumn):
    show(page, site, autumn, 0)
    for label, expected_s in zip(zone.labels, (zone.back_s - 900, zone.back_s - 900 + zone.step_s), strict=True):
        go_to(page, f"{zone.repeated} {label.lower()}")
        expect_page_at(page, expected_s)
        expect(page.locator("#position")).to_have_text(f"{zone.repeated} {label}")


def test_the_microseconds_of_a_start_count_at_a_change(page, site):
    page.goto(site.url)
    shown = page.evaluate(
        """async () => {
            const { Clock } = await import("/static/js/traces/clock.js");
            const stretches = [{start_s: 0, shift_s: 0, label: ""}, {start_s: 0.1231, shift_s: 3600, label: ""}];
            return new Clock("2021-03-28T01:59:59.876900", stretches).time(0.1231);
        }"""
    )
    assert shown == "03:00:00"
