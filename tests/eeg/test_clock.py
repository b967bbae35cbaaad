"""Wall-clock times across changes of summer time, and the site's zone.

In 2021, Berlin went from 02:00 to 03:00 on 28 March and from 03:00 to 02:00 on 31 October. Lord Howe Island went from
02:00 to 01:30 on 4 April and from 02:00 to 02:30 on 3 October.
"""

from datetime import datetime

import pytest

from ictalens.core import settings
from ictalens.core.settings import Settings
from ictalens.eeg.clock import clock_changes, clock_notes, clock_stretches, elapsed_s, wall_text, wall_time

BERLIN, LORD_HOWE = "Europe/Berlin", "Australia/Lord_Howe"
SPRING, AUTUMN = datetime(2021, 3, 28, 1, 50), datetime(2021, 10, 31, 1, 50)
HOUR_S, DAY_S = 3600, 86_400


@pytest.mark.parametrize(
    ("zone", "start", "after_s", "shown"),
    [
        (BERLIN, SPRING, 599, "2021-03-28 01:59:59"),
        (BERLIN, SPRING, 600, "2021-03-28 03:00:00"),
        (BERLIN, AUTUMN, 599, "2021-10-31 01:59:59"),
        (BERLIN, AUTUMN, 600, "2021-10-31 02:00:00 CEST"),
        (BERLIN, AUTUMN, 4199, "2021-10-31 02:59:59 CEST"),
        (BERLIN, AUTUMN, 4200, "2021-10-31 02:00:00 CET"),
        (BERLIN, AUTUMN, 7800, "2021-10-31 03:00:00"),
        (LORD_HOWE, datetime(2021, 10, 3, 1, 50), 900, "2021-10-03 02:35:00"),
        (LORD_HOWE, datetime(2021, 4, 4, 1), 2400, "2021-04-04 01:40:00 UTC+11"),
        (LORD_HOWE, datetime(2021, 4, 4, 1), 4200, "2021-04-04 01:40:00 UTC+10:30"),
        # Chile goes back at midnight, into the day before.
        ("America/Santiago", datetime(2021, 4, 3, 22), 9000, "2021-04-03 23:30:00 UTC-04"),
        # Moscow's clocks went back for good, and kept their abbreviation.
        ("Europe/Moscow", datetime(2014, 10, 26), 9000, "2014-10-26 01:30:00 UTC+03"),
        (None, SPRING, 900, "2021-03-28 02:05:00"),
    ],
)
def test_a_time_is_shown_as_the_site_s_clocks_showed_it(zone, start, after_s, shown):
    assert wall_text(start, after_s, zone) == shown


@pytest.mark.parametrize(
    ("start", "hour", "expected_s"), [(SPRING, 3, [900]), (SPRING, 2, []), (AUTUMN, 2, [900, 4500])]
)
def test_a_wall_clock_time_comes_once_twice_or_never(start, hour, expected_s):
    assert elapsed_s(start, start.replace(hour=hour, minute=5), BERLIN) == expected_s


@pytest.mark.parametrize("start", [datetime(1985, 1, 1), datetime(2000, 1, 1), datetime(1917, 1, 1), datetime.min])
def test_the_clocks_never_change_after_an_anonymised_start(start):
    july = start.replace(month=7)
    after_s = (july - start).total_seconds()
    assert wall_time(start, after_s, BERLIN) == july
    assert elapsed_s(start, july, BERLIN) == [after_s]
    assert clock_notes(start, after_s, BERLIN) == []


def test_both_changes_of_a_year_are_found_to_the_fraction_of_a_second():
    start = datetime(2021, 3, 28, 1, 50, 0, 250_000)
    assert clock_changes(start, 0, 300 * DAY_S, BERLIN) == [(599.75, HOUR_S), (599.75 + 217 * DAY_S, -HOUR_S)]


def test_stretches_mark_both_passes_of_a_repeated_half_hour():
    stretches = clock_stretches(datetime(2021, 4, 4, 1), 3 * HOUR_S, LORD_HOWE)
    assert stretches[1:] == [(1800, 0, "UTC+11"), (3600, -1800, "UTC+10:30"), (5400, -1800, "")]


@pytest.mark.parametrize(
    ("zone", "start", "duration_s", "words"),
    [
        (BERLIN, SPRING, 601, "went forward from 02:00 to 03:00 on 2021-03-28"),
        (
            BERLIN,
            AUTUMN,
            DAY_S,
            "went back from 03:00 to 02:00 on 2021-10-31. Repeated times are marked CEST, then CET",
        ),
        (LORD_HOWE, datetime(2021, 4, 1), 9 * DAY_S, "went back from 02:00 to 01:30 on 2021-04-04"),
        (BERLIN, datetime(2021, 10, 31, 2, 30), 60, "It is taken as CEST, so times may be an hour out"),
        (BERLIN, datetime(2021, 3, 28, 2, 30), DAY_S, "It is taken as 03:30:00, so times may be an hour out"),
        (LORD_HOWE, datetime(2021, 4, 4, 1, 45), 60, "It is taken as UTC+11, so times may be 30 minutes out"),
    ],
)
def test_a_change_of_the_clocks_or_an_ambiguous_start_gets_a_note(zone, start, duration_s, words):
    (note,) = clock_notes(start, duration_s, zone)
    assert words in note


@pytest.mark.parametrize(
    ("zone", "start", "duration_s"),
    [
        (BERLIN, SPRING, 600),
        (BERLIN, datetime(2021, 3, 28, 3), DAY_S),
        (BERLIN, datetime(9999, 12, 31, 23), DAY_S),
        (BERLIN, None, DAY_S),
        ("Asia/Tokyo", SPRING, 1e15),
        (None, SPRING, DAY_S),
    ],
)
def test_a_recording_that_spans_no_change_gets_no_note(zone, start, duration_s):
    assert clock_notes(start, duration_s, zone) == []


@pytest.fixture
def zone_name(monkeypatch):
    """The site's zone, given the setting, the variable `TZ`, and what the system says or raises."""

    def find(setting, variable, system):
        def system_zone():
            if isinstance(system, Exception):
                raise system
            return system

        monkeypatch.setattr(settings, "get_localzone_name", system_zone)
        monkeypatch.setenv("TZ", variable)
        return Settings(time_zone=setting).zone_name

    settings._server_zone_name.cache_clear()
    yield find
    settings._server_zone_name.cache_clear()


def test_the_configured_zone_overrides_the_server_s(zone_name):
    assert zone_name(BERLIN, "Asia/Tokyo", "America/Chicago") == BERLIN


@pytest.mark.parametrize("variable", [LORD_HOWE, f":{LORD_HOWE}", f"/usr/share/zoneinfo/{LORD_HOWE}"])
def test_the_server_s_zone_is_that_of_its_tz_variable(zone_name, variable):
    assert zone_name(None, variable, "America/Chicago") == LORD_HOWE


@pytest.mark.parametrize("variable", ["", ":/etc/localtime"])
def test_the_server_s_zone_is_otherwise_the_system_s(zone_name, variable):
    assert zone_name(None, variable, "America/Chicago") == "America/Chicago"


@pytest.mark.parametrize(
    ("variable", "system"),
    [("CET-1CEST", "America/Chicago"), ("", None), ("", "Mars/Gale"), ("", KeyError("conflict"))],
)
def test_a_server_s_zone_with_no_usable_name_is_none(zone_name, variable, system):
    assert zone_name(None, variable, system) is None
