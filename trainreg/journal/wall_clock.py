"""A store's times as people say them."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Self
from zoneinfo import ZoneInfo

from attrs import frozen

from trainreg._checks import Time
from trainreg.errors import InvalidValueError
from trainreg.journal.stored import StoredRegistry

_DAY, _ZONE = "trainreg.day", "trainreg.timezone"

# Smaller times count from some midnight, not from 1970. Larger ones are off the calendar.
_FIRST_DATED, _LAST_DATED = 365 * 86_400, 2e11
_CLOCK = re.compile(r"(\d{1,4}):([0-5]?\d)(?::([0-5]?\d(?:\.\d+)?))?", re.ASCII)


@frozen
class WallClock:
    """Reads and writes times on `day` in `timezone`, which is the machine's own if None.

    Without a day, times are seconds after a midnight.

    >>> clock = WallClock(date(2024, 5, 1), ZoneInfo("Asia/Shanghai"))
    >>> clock.text(clock.seconds("24:03")), WallClock().text(50_580)
    ('2024-05-02 00:03:00+08:00', '14:03:00')
    """

    day: date | None = None
    timezone: tzinfo | None = None

    @classmethod
    def of(
        cls, registry: StoredRegistry, *, day: date | None = None, timezone: tzinfo | None = None
    ) -> Self:
        """Unless given, the day and zone are those that `record` kept.

        Failing that, the day is that of the store's last change.
        """
        notes, span = registry.annotations("trainreg."), registry.history.span
        with suppress(KeyError, ValueError, OSError):
            timezone = timezone or _zone(notes[_ZONE])
        with suppress(KeyError, ValueError):
            day = day or date.fromisoformat(notes[_DAY])
        if span and span[0] < _FIRST_DATED and day is not None:
            message = f"{registry.store}: its times count from a midnight, and have no date"
            raise InvalidValueError(message)
        if span and span[0] >= _FIRST_DATED and day is None:
            day = datetime.fromtimestamp(min(span[1], _LAST_DATED), timezone).date()
        return cls(day, timezone)

    def record(self, registry: StoredRegistry, *, at: Time | None = None) -> None:
        """Keep the day and the zone, where they are set, with a store."""
        if self.day is not None:
            registry.annotate(_DAY, self.day.isoformat(), at=at)
        if self.timezone is not None:
            offset = datetime.now(self.timezone).strftime("%z")
            registry.annotate(_ZONE, getattr(self.timezone, "key", None) or offset, at=at)

    def seconds(self, text: str) -> float:
        """Read HH:MM[:SS], whose hours may pass 24, an ISO date and time, or plain seconds."""
        plain = text.strip().replace("：", ":")
        if re.fullmatch(r"\d{1,14}(\.\d+)?s", plain, re.ASCII):
            return float(plain[:-1])
        with suppress(ValueError, OverflowError):
            if clock := _CLOCK.fullmatch(plain):
                hours, minutes, seconds = map(float, clock.groups("0"))
                since = timedelta(hours=hours, minutes=minutes, seconds=seconds)
                if self.day is None:
                    return since.total_seconds()
                return (datetime.combine(self.day, time(), self.timezone) + since).timestamp()
            moment = datetime.fromisoformat(plain)
            if self.day is not None and ":" in plain:
                return moment.replace(tzinfo=moment.tzinfo or self.timezone).timestamp()
        dated = "" if self.day is None else f", '{self.day} 14:03'"
        raise InvalidValueError(f"{text!r} is not a time such as 14:03, 14:03:30{dated} or 90s")

    def text(self, seconds: float) -> str:
        """Write a time, to the millisecond, in a form that `seconds` reads."""
        if seconds > _LAST_DATED:
            return f"{seconds:.0f}s"
        whole, thousandths = divmod(round(seconds * 1000), 1000)
        fraction = f".{thousandths:03}".rstrip("0").rstrip(".")
        if whole < _FIRST_DATED:
            return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{fraction}"
        written = datetime.fromtimestamp(whole, self.timezone).astimezone(self.timezone)
        stamp = written.isoformat(" ")
        return stamp[:19] + fraction + stamp[19:]


def _zone(name: str) -> tzinfo | None:
    return datetime.strptime(name, "%z").tzinfo if name[0] in "+-" else ZoneInfo(name)
