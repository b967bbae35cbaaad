"""Converting between a recording's elapsed seconds and the wall clock, across changes of summer time.

Wall-clock times here carry no zone, as in the files. `time_zone` is an IANA name such as `Europe/Berlin`; with None,
the clock is taken never to change.
"""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo


def instants(wall: datetime, time_zone: str | None) -> list[datetime]:
    """Return the instants, in UTC and in order, at which the zone's clocks showed `wall`.

    There are two in the hour that is repeated when summer time ends, and none in the hour skipped when it begins.
    """
    if time_zone is None:
        return [wall.replace(tzinfo=UTC)]
    zone = ZoneInfo(time_zone)
    readings = {wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)}
    return sorted(instant for instant in readings if instant.astimezone(zone).replace(tzinfo=None) == wall)


def start_instant(start: datetime, time_zone: str | None) -> datetime:
    """Return the instant, in UTC, of a recording's start. One in a repeated hour is taken for the first of the two."""
    return start.replace(tzinfo=ZoneInfo(time_zone) if time_zone else UTC).astimezone(UTC)


def elapsed_s(start: datetime, wall: datetime, time_zone: str | None) -> list[float]:
    """Return every number of seconds after `start` at which the clocks showed `wall`: one, or else two or none."""
    origin = start_instant(start, time_zone)
    return [(instant - origin).total_seconds() for instant in instants(wall, time_zone)]


def wall_time(start: datetime, after_s: float, time_zone: str | None) -> datetime:
    """Return what the clocks showed `after_s` seconds after `start`. In the second of two like hours, `fold` is 1."""
    instant = start_instant(start, time_zone) + timedelta(seconds=after_s)
    return instant.astimezone(ZoneInfo(time_zone) if time_zone else UTC).replace(tzinfo=None)
