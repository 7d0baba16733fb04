from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from tests.journal.traffic import NETWORK
from trainreg import errors
from trainreg.journal import WallClock

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1:30", "2024-03-31 01:30:00+01:00"),
        (" 14：03:07.25", "2024-03-31 14:03:07.25+02:00"),
        ("25:00", "2024-04-01 01:00:00+02:00"),
        ("2024-01-05 08:00", "2024-01-05 08:00:00+01:00"),
        ("2024-01-05T08:00Z", "2024-01-05 09:00:00+01:00"),
        ("1711886400s", "2024-03-31 14:00:00+02:00"),
        ("99999999999999s", "99999999999999s"),
    ],
)
def test_times_on_a_day_when_the_clocks_change(text, expected):
    clock = WallClock(date(2024, 3, 31), BERLIN)
    assert clock.text(clock.seconds(text)) == expected
    assert clock.seconds(expected) == clock.seconds(text)


@pytest.mark.parametrize("text", ["", "noon", "8:61", "1403", "-1:00", "2024-01-05 08:00"])
def test_what_is_no_time_of_an_undated_store(text):
    with pytest.raises(errors.InvalidValueError, match="not a time"):
        WallClock().seconds(text)


@pytest.mark.parametrize("zone", [BERLIN, UTC, timezone(timedelta(hours=-3.5))])
def test_a_store_keeps_its_day_and_zone(path, opened, zone):
    registry, noon = opened(path, NETWORK), datetime(2024, 5, 2, 12, tzinfo=zone)
    registry.annotate("a", "b", at=noon)
    assert WallClock.of(registry, timezone=zone).day == noon.date()
    WallClock(date(2024, 5, 1), zone).record(registry, at=noon)
    assert WallClock.of(registry).seconds("36:00") == noon.timestamp()
    assert WallClock.of(registry, day=noon.date()).seconds("12:00") == noon.timestamp()
