"""The platform track that the plan gives each train, and how many a station needs for that."""

from collections.abc import Hashable, Iterable
from math import inf, sqrt
from typing import NamedTuple

from trainreg.control.simulation.journey import declared_platforms
from trainreg.network import Network
from trainreg.simulation.performance import PERIOD
from trainreg.simulation.trips import Trip


class Booking(NamedTuple):
    """A trip at its station of this index, from setting its route until its tail is clear.

    `way` is the tracks in and out, for a train that runs through.
    """

    trip: Trip
    station: int
    start: float
    end: float
    way: Hashable | None


class PlatformPlan:
    """By trip and station: the `booking`, the track `given`, and the `choices` that would do.

    Where a station declares no tracks, each running track that leads in has some of its own, and
    on single line all are shared. `order` has each track's trains in turn.
    """

    def __init__(self, trips: Iterable[Trip], network: Network, margin: float) -> None:
        self.booking: dict[tuple[Trip, int], Booking] = {}
        self.given: dict[tuple[Trip, int], str] = {}
        self.choices: dict[tuple[Trip, int], list[str]] = {}
        self.order: dict[tuple[str, str], list[Booking]] = {}
        # How many tracks each station was given that declares none.
        self.assumed: dict[str, int] = {}
        # Whether any that does has too few for the plan.
        self.crowded = False
        by_station: dict[str, list[Booking]] = {}
        for trip in trips:
            for index, station in enumerate(trip.stations):
                booking = self.booking[trip, index] = _booking(trip, index, margin)
                by_station.setdefault(station, []).append(booking)
        for station, bookings in by_station.items():
            bookings.sort(key=_turn)
            if network.stations[station].platforms:
                self._share_out(station, bookings, network)
            else:
                self._provide(station, bookings)

    def _provide(self, station: str, bookings: list[Booking]) -> None:
        groups: dict[Hashable, list[str]] = {}
        shared = any(map(_is_on_single_line, bookings))
        for booking in bookings:
            names = groups.setdefault(None if shared else _side(booking), [])
            if (name := self._free(station, names, booking)) is None:
                self.assumed[station] = self.assumed.get(station, 0) + 1
                names.append(name := str(self.assumed[station]))
            self._give(station, booking, name, names)

    def _share_out(self, station: str, bookings: list[Booking], network: Network) -> None:
        """Trains keep to the tracks of their own direction, and off those that others name."""
        named = {b.trip.run.path.platform(b.trip.first + b.station) for b in bookings}
        for booking in bookings:
            trip, side = booking.trip, _side(booking)
            own = trip.run.path.platform(trip.first + booking.station)
            names = [own] if own else declared_platforms(network, station, trip.length) or []
            last = {
                name: self.order[station, name][-1]
                for name in names
                if (station, name) in self.order
            }
            best = sorted(names, key=lambda n: (n in named, n in last and _side(last[n]) != side))
            if (name := self._free(station, best, booking)) is None:
                name, self.crowded = min(best, key=lambda n: last[n].end), True
            self._give(station, booking, name, names)

    def _free(self, station: str, names: list[str], booking: Booking) -> str | None:
        """One train may follow another through on the same track, however closely."""
        free = None
        for name in reversed(names):
            last = self.order.get((station, name), [None])[-1]
            if last is None or last.end <= booking.start:
                free = name
            elif booking.way is not None and booking.way == last.way:
                return name
        return free

    def _give(self, station: str, booking: Booking, name: str, choices: list[str]) -> None:
        self.order.setdefault((station, name), []).append(booking)
        self.given[booking[:2]], self.choices[booking[:2]] = name, choices


def _booking(trip: Trip, index: int, margin: float) -> Booking:
    train, arrival, departure = trip.performance, trip.arrivals[index], trip.departures[index]
    room = trip.length + margin
    pulling_out = sqrt(2 * room / max(train.power(0.0, 0.0, 0.0), 0.05)) + PERIOD
    if not index:
        return Booking(trip, 0, departure - PERIOD, departure + pulling_out, None)
    seconds = max(arrival - trip.departures[index - 1], 1.0)
    speed = min(max(1.2 * trip.legs[index - 1].length / seconds, 5.0), train.top)
    start = arrival - PERIOD - room / speed - speed / train.braking
    if trip.dwells[index] is not None or departure > arrival:
        return Booking(trip, index, start, departure + pulling_out, None)
    way = tuple(
        (trip.legs[k].section, trip.legs[k].origin, trip.track(k)) for k in (index - 1, index)
    )
    return Booking(trip, index, start, departure + room / speed + PERIOD, way)


def _turn(booking: Booking) -> tuple[float, float, int]:
    trip, index = booking[:2]
    if not index:
        return trip.departures[0], inf, trip.run.rank
    return trip.arrivals[index], trip.departures[index - 1], trip.run.rank


def _side(booking: Booking) -> Hashable:
    index = max(booking.station - 1, 0)
    leg = booking.trip.legs[index]
    return leg.section.lines[0], leg.origin == leg.section.start, booking.trip.track(index)


def _is_on_single_line(booking: Booking) -> bool:
    trip, index = booking[:2]
    legs = (k for k in (index - 1, index) if 0 <= k < len(trip.legs))
    return any(trip.legs[k].section.tracks[trip.track(k) - 1].direction is None for k in legs)
