"""A timetable as it is looked up: the calls of one train, or those at one station."""

from collections.abc import Iterator
from typing import NamedTuple

from trainreg import _checks
from trainreg.timetable.model import DAY, Service, Timetable, names_of


class Listed(NamedTuple):
    """Call number `position` of a service, from 0, at which it carries `number`.

    The times are seconds of the timetable's day. `day` is below 0 if it started on an earlier one.
    """

    service: Service
    position: int
    number: str
    day: int
    arrival: float
    departure: float


def services_named(timetable: Timetable, train: str) -> list[Service]:
    """By name or by any number. Earlier days' runs count only if the day has none of its own."""
    found = [service for service in timetable.services if train in names_of(service)]
    if not found:
        raise _checks.unknown("train", train, set[str]().union(*map(names_of, timetable.services)))
    return [service for service in found if service.day == 0] or found


def calls_of(service: Service) -> Iterator[Listed]:
    number = service.number or service.name
    for position, call in enumerate(service.calls):
        number = call.number or number
        yield Listed(service, position, number, service.day, call.arrival, call.departure)


def calls_at(timetable: Timetable, station: str) -> list[Listed]:
    """In order of departure. In a daily timetable, each call is listed at its time of day.

    A dated one has all the calls of the day's trains, and those of earlier trains from midnight.
    """
    name = timetable.network.station(station).name
    midnight = 0.0 if timetable.daily else timetable.seconds("0:00")
    found = []
    for service in timetable.services:
        for listed in calls_of(service):
            if service.calls[listed.position].station != name:
                continue
            if timetable.daily:
                days = int(listed.departure // DAY)
                arrival, departure = listed.arrival - days * DAY, listed.departure - days * DAY
                found.append(listed._replace(day=-days, arrival=arrival, departure=departure))
            elif service.day == 0 or listed.departure >= midnight:
                found.append(listed)
    return sorted(found, key=lambda listed: (listed.departure, listed.arrival))
