"""A timetable: services that call at the stations of a network."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Any, NamedTuple

from attrs import NOTHING, field, fields, frozen

from trainreg import _checks
from trainreg.errors import InvalidValueError
from trainreg.network import Network

DAY = 86_400

_OFFSET = re.compile(r"(.+?)\s*(?:Z|([-+])([01]\d|2[0-3])(?::?([0-5]\d))?)", re.ASCII)


class Extensible:
    """For an attrs class whose older pickles lack some fields. Those take their defaults."""

    __slots__ = ()

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(type(self))}  # type: ignore[arg-type]

    def __setstate__(self, state: dict[str, Any]) -> None:
        for each in fields(type(self)):  # type: ignore[arg-type]
            if (value := state.get(each.name, each.default)) is not NOTHING:
                object.__setattr__(self, each.name, value)


class Call(NamedTuple):
    """A stop, or with equal times a pass, in seconds from the start of the timetable's day.

    `number` is the train's from here on, if it changes. `distance` is metres since any fixed
    point of the run, if the timetable says.
    """

    station: str
    arrival: float
    departure: float
    number: str | None = None
    platform: str | None = None
    distance: float | None = None


def _calls(calls: Iterable[Call | tuple[str, float, float]]) -> tuple[Call, ...]:
    try:
        return tuple(call if type(call) is Call else Call(*call) for call in calls)
    except TypeError:
        raise InvalidValueError("calls must be a list of (station, arrival, departure)") from None


def _names(names: Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


@frozen(getstate_setstate=False)
class Service(Extensible):
    """One train of a timetable. With fewer than two calls it cannot run, and replay says so.

    `day` is below 0 for one that belongs to an earlier day, and so has earlier times. It keeps
    to `line` where it can. `estimated` has the indexes of the calls whose times its reader worked
    out or are only approximate, and `fault` the reason that its reader gave for leaving it without
    calls. One set works the services of a `block` in turn, and goes on as those that
    `continues_as` names. `length_assumed` says whether the length is a guess, if its reader knows.
    `colour` and `class_colour` are as its source draws it and its class, in the form '#rrggbb'.
    None of those from `estimated` on takes part in equality.
    """

    name: str
    calls: tuple[Call, ...] = field(converter=_calls)
    number: str | None = field(default=None, kw_only=True)
    category: str | None = field(default=None, kw_only=True)
    line: str | None = field(default=None, kw_only=True)
    length: float = field(default=200.0, kw_only=True)
    day: int = field(default=0, kw_only=True)
    estimated: frozenset[int] = field(default=frozenset(), kw_only=True, eq=False, repr=False)
    fault: str | None = field(default=None, kw_only=True, eq=False, repr=False)
    block: str | None = field(default=None, kw_only=True, eq=False, repr=False)
    continues_as: tuple[str, ...] = field(
        default=(), converter=_names, kw_only=True, eq=False, repr=False
    )
    length_assumed: bool | None = field(default=None, kw_only=True, eq=False, repr=False)
    colour: str | None = field(default=None, kw_only=True, eq=False, repr=False)
    class_colour: str | None = field(default=None, kw_only=True, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        name = _checks.text(self.name, "a service's name")
        _checks.positive(self.length, "length", name)
        for colour in (self.colour, self.class_colour):
            if colour is not None and not is_colour(colour):
                raise InvalidValueError(f"train {name!r}: {colour!r} is not a colour like #0b62ba")
        last = -_checks.LIMIT
        for call in self.calls:
            arrival = _checks.finite(call.arrival, "an arrival time", name)
            if not last <= arrival <= _checks.finite(call.departure, "a departure time", name):
                message = f"train {name!r}: time runs backwards at {call.station!r}"
                raise InvalidValueError(message, trains=[name], places=[call.station])
            last = call.departure


def is_colour(value: object) -> bool:
    return isinstance(value, str) and re.fullmatch("#[0-9a-fA-F]{6}", value) is not None


def names_of(service: Service) -> set[str]:
    """Its name, and every number that it carries."""
    numbers = service.number, *(call.number for call in service.calls)
    return {service.name, *filter(None, numbers)}


@frozen
class Problem:
    """Something in a source that was left out or had to be assumed."""

    message: str
    service: str | None = None
    row: int | None = None


def _services(services: Iterable[Service]) -> tuple[Service, ...]:
    return tuple(services)


def _problems(problems: Iterable[Problem]) -> tuple[Problem, ...]:
    return tuple(problems)


@frozen(repr=False)
class Timetable:
    """The services of one day on a network. A `daily` one is the same on the days before.

    Without a `date`, the registry's time in a replay is seconds since midnight; with one, it is
    POSIX time. `problems` has what its reader could not use, and takes no part in equality.
    """

    network: Network
    services: tuple[Service, ...] = field(converter=_services)
    daily: bool = field(default=True, kw_only=True)
    date: "date | None" = field(default=None, kw_only=True)
    timezone: tzinfo = field(default=UTC, kw_only=True)
    problems: tuple[Problem, ...] = field(default=(), converter=_problems, kw_only=True, eq=False)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.network, Network):
            raise InvalidValueError(f"a timetable needs a Network, not {self.network!r}")
        for service in self.services:
            if not isinstance(service, Service):
                raise InvalidValueError(f"a timetable's services must be Service, not {service!r}")

    @property
    def origin(self) -> float:
        """The registry's time at the timetable's second 0."""
        return 0.0 if self.date is None else day_origin(self.date, self.timezone)

    def seconds(self, at: str | float | time | datetime) -> float:
        """Seconds of the timetable's day, for a time on the wall clock such as '10:00:37'.

        With an offset, as in '01:30+01:00', it can name either of an hour that the clocks repeat.
        """
        if isinstance(at, datetime):
            if self.date is None:
                return self.seconds(at.time())
            return at.replace(tzinfo=at.tzinfo or self.timezone).timestamp() - self.origin
        if not isinstance(at, str | time):
            return _checks.finite(at, "the time")
        text, zone = _split_offset(at) if isinstance(at, str) else (f"{at:%H:%M:%S.%f}", at.tzinfo)
        clock = parse_clock(text)
        if self.date is not None:
            return self.seconds(datetime.combine(self.date, time(), zone) + timedelta(0, clock))
        if zone is None or not isinstance(at, str):
            return clock
        if (own := self.timezone.utcoffset(None)) is None:
            raise InvalidValueError(f"{at!r} has an offset, so the timetable needs a date (--date)")
        return clock + (own - (zone.utcoffset(None) or timedelta())).total_seconds()

    def clock(self, seconds: float) -> str:
        """The wall clock at a second of the timetable's day, with the days after as '+1'."""
        if self.date is not None:
            wall = datetime.fromtimestamp(self.origin + seconds, self.timezone).replace(tzinfo=None)
            seconds = (wall - datetime.combine(self.date, time())).total_seconds()
        days, rest = divmod(int(seconds // 1), DAY)
        return format_clock(rest) + (f"{days:+}" if days else "")

    def __repr__(self) -> str:
        return f"<Timetable of {self.network.name!r} services={len(self.services)}>"


def _split_offset(text: str) -> tuple[str, tzinfo | None]:
    if not (match := _OFFSET.fullmatch(text.strip())):
        return text, None
    offset = timedelta(hours=int(match[3] or 0), minutes=int(match[4] or 0))
    return match[1], timezone(-offset if match[2] == "-" else offset)


def day_origin(day: date, timezone: tzinfo) -> float:
    """Twelve hours before noon, which is midnight except on a day when the clocks change."""
    return datetime.combine(day, time(12), timezone).timestamp() - DAY / 2


def wall_time(day: date, seconds: float, timezone: tzinfo) -> datetime:
    """The moment at which the wall clock shows so many seconds since that day's midnight."""
    return datetime.combine(day, time(), timezone) + timedelta(seconds=seconds)


def parse_clock(text: str) -> float:
    """Read H:MM or H:MM:SS as seconds. Hours may pass 24.

    >>> parse_clock("8:05"), parse_clock("24:10:30")
    (29100.0, 87030.0)
    """
    parts = text.strip().replace("：", ":").split(":")
    whole = [*parts[:2], *(part.replace(".", "", 1) for part in parts[2:])]
    if len(parts) in (2, 3) and all(part.isdecimal() and len(part) < 10 for part in whole):
        hours, minutes, seconds = (*map(float, parts), 0.0)[:3]
        if hours < 10_000 and minutes < 60 and seconds < 60:
            return hours * 3600 + minutes * 60 + seconds
    raise InvalidValueError(f"{text!r} is not a time such as 8:05 or 14:03:30")


def format_clock(seconds: float) -> str:
    """Write seconds as HH:MM:SS, with any fraction, and with hours past 24 as they are.

    >>> format_clock(87_030.5)
    '24:10:30.5'
    """
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    text = f"{int(minutes // 60):02}:{int(minutes % 60):02}:{rest:09.6f}".rstrip("0").rstrip(".")
    return f"-{text}" if seconds < 0 else text
