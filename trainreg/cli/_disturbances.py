"""Reads the flags that disturb a simulated day. A name may hold any of their separators."""

import re
from collections.abc import Collection
from math import isfinite

from trainreg import _checks
from trainreg.errors import InvalidValueError
from trainreg.simulation import Delay, SpeedRestriction, TrackClosure
from trainreg.timetable import Timetable
from trainreg.units import KMH

_WINDOW = re.compile(r"(.*)@\s*([\d:：]+)\s*[-–]\s*([\d:：]+)\s*", re.DOTALL)


def delay(text: str, timetable: Timetable) -> Delay:
    who, seconds = _number(
        text, f"--delay takes SERVICE[@STATION]=SECONDS, such as G1=900; not {text!r}"
    )
    if all(service.name != who for service in timetable.services):
        for at in (match.start() for match in re.finditer("@", who)):
            if who[at + 1 :] in timetable.network.stations or "@" not in who[at + 1 :]:
                return Delay(who[:at], seconds, station=who[at + 1 :])
    return Delay(who, seconds)


def closure(text: str, timetable: Timetable) -> TrackClosure:
    usage = f"--close takes FROM,TO[,TRACK]@HH:MM-HH:MM, such as A,B@8:00-9:00; not {text!r}"
    if not (match := _WINDOW.fullmatch(text)):
        raise InvalidValueError(usage)
    stations = timetable.network.stations
    places, _, track = match[1].rpartition(",")
    if track.strip().isdecimal() and "," in places and not _split(match[1], stations):
        return TrackClosure(*_ends(places, stations, usage), match[2], match[3], track=int(track))
    return TrackClosure(*_ends(match[1], stations, usage), match[2], match[3])


def speed_limit(text: str, timetable: Timetable) -> SpeedRestriction:
    usage = f"--speed-limit takes FROM,TO=KM/H[@HH:MM-HH:MM], such as A,B=80; not {text!r}"
    match = _WINDOW.fullmatch(text)
    places, kmh = _number(match[1] if match else text, usage)
    origin, destination = _ends(places, timetable.network.stations, usage)
    window = (match[2], match[3]) if match else ()
    return SpeedRestriction(
        origin, destination, _checks.positive(kmh, "--speed-limit") * KMH, *window
    )


def _number(text: str, usage: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        number = float(value)
    except ValueError:
        raise InvalidValueError(usage) from None
    if not name.strip() or not isfinite(number):
        raise InvalidValueError(usage)
    return name.strip(), number


def _pairs(text: str) -> list[tuple[str, str]]:
    return [
        (text[: m.start()].strip(), text[m.end() :].strip()) for m in re.finditer("[,，]", text)
    ]


def _split(text: str, stations: Collection[str]) -> tuple[str, str] | None:
    return next((pair for pair in _pairs(text) if all(name in stations for name in pair)), None)


def _ends(text: str, stations: Collection[str], usage: str) -> tuple[str, str]:
    if found := _split(text, stations):
        return found
    if not (pairs := _pairs(text)):
        raise InvalidValueError(usage)
    nearest = max(pairs, key=lambda pair: sum(name in stations for name in pair))
    raise _checks.unknown("station", next(n for n in nearest if n not in stations), stations)
