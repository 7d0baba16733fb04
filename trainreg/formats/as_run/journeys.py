"""Runs with planned and actual times, and the timetables, network and sightings that they give."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, tzinfo
from typing import NamedTuple

from trainreg.network import Network
from trainreg.timetable import Call, Service, Timetable
from trainreg.timetable.model import day_origin
from trainreg.tracking import Sighting


class Visit(NamedTuple):
    """A journey's POSIX times at one point."""

    station: str
    planned_arrival: float | None
    planned_departure: float | None
    arrival: float | None
    departure: float | None
    platform: str | None = None


class Journey(NamedTuple):
    name: str
    day: date
    visits: Sequence[Visit]
    category: str | None = None


def service_of(journey: Journey, zone: tzinfo) -> Service:
    """A planned time that steps back is held at the one before."""
    origin, calls = day_origin(journey.day, zone), list[Call]()
    for station, arrival, departure, _, _, platform in journey.visits:
        if (first := departure if arrival is None else arrival) is not None:
            reach = max(first - origin, calls[-1].departure) if calls else first - origin
            leave = reach if departure is None else max(departure - origin, reach)
            if calls and calls[-1].station == station:
                reach = calls.pop().arrival
            calls.append(Call(station, reach, leave, None, platform))
    return Service(journey.name, calls, category=journey.category)


def sightings_of(journey: Journey) -> Iterator[Sighting]:
    name, day = journey.name, journey.day
    for station, _, _, arrival, departure, _ in journey.visits:
        if arrival is not None:
            event = "pass" if arrival == departure else "arrival"
            yield Sighting(name, arrival, station, event, date=day)
        if departure is not None and departure != arrival:
            yield Sighting(name, departure, station, "departure", date=day)


def plans_of(
    days: Iterable[tuple[date, Service]], network: Network, zone: tzinfo
) -> list[Timetable]:
    by_day: dict[date, list[Service]] = {}
    for day, service in days:
        by_day.setdefault(day, []).append(service)
    return [
        Timetable(network, services, daily=False, date=day, timezone=zone)
        for day, services in sorted(by_day.items())
    ]
