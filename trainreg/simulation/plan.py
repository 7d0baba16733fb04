"""All that a simulated day takes from its timetable, whatever the signalling."""

from collections.abc import Callable
from typing import NamedTuple

from attrs import evolve

from trainreg.control.simulation.journey import TrackKey
from trainreg.dynamics import RollingStock, RunError
from trainreg.errors import InvalidValueError
from trainreg.simulation.performance import Performance
from trainreg.simulation.platforms import PlatformPlan
from trainreg.simulation.stock import assume_stock
from trainreg.simulation.trips import LEEWAY, Trip, Trips
from trainreg.timetable import Replay, Service

StockOf = Callable[[Service], RollingStock | None]

# Seconds by which a train aims to be early.
_EARLY = 2.0


class Target(NamedTuple):
    """How to drive one leg: to be at its end by `time`, at no more than `speed`.

    `loss` is the seconds to allow for the profile, and `cruise` the speed that the plan calls for.
    """

    time: float
    speed: float
    loss: float
    cruise: float


class Plan:
    """`order` has the legs over each track in turn. `origin` is the registry's time at second 0."""

    def __init__(
        self, replay: Replay, stock_of: StockOf, margin: float, stop_at_every_call: bool
    ) -> None:
        self.replay, self.network, self.margin = replay, replay.network, margin
        self.index = Trips(replay.runs, replay.network, stop_at_every_call)
        self.trips = trips = self.index.trips
        stocked: dict[RollingStock, Performance] = {}
        unstocked = []
        for trip in trips:
            if (stock := stock_of(trip.run.service)) is None:
                unstocked.append(trip)
                continue
            if not isinstance(stock, RollingStock):
                raise InvalidValueError(f"train {trip.name!r} needs a RollingStock, not {stock!r}")
            trip.length += (stock.length or trip.run.service.length) - trip.run.service.length
            trip.performance = stocked.get(stock) or stocked.setdefault(stock, Performance(stock))
        # A train that waits for its route leaves room for the longest to stand in the station.
        self.home = max((trip.length for trip in trips), default=0.0) + margin + 1
        self.assumed = assume_stock(unstocked, self.network, self.home)
        self.targets = {trip: self._targets(trip) for trip in trips}
        self.platforms = PlatformPlan(trips, self.network, margin)
        self.order: dict[TrackKey, list[tuple[Trip, int]]] = {}
        for trip in trips:
            for index, leg in enumerate(trip.legs):
                self.order.setdefault((leg.section, trip.track(index)), []).append((trip, index))
        for legs in self.order.values():
            legs.sort(key=lambda e: (e[0].departures[e[1]], e[0].arrivals[e[1] + 1], e[0].run.rank))
        self.start = min((trip.departures[0] for trip in trips), default=0.0)
        self.origin = max(replay.timetable.origin, -self.start)

    def stock(self, trip: Trip) -> RollingStock:
        stock = trip.performance.stock
        return stock if stock.length == trip.length else evolve(stock, length=trip.length)

    def _targets(self, trip: Trip) -> list[Target]:
        """A train passes a station early if it could not otherwise be on time at the next."""
        train, targets = trip.performance, list[Target]()
        for first, last in trip.spans():
            legs = trip.legs[first:last]
            try:
                losses = train.losses(self.network, legs)
            except RunError as error:
                way = f"to {legs[-1].destination!r}, measured from {legs[0].origin!r}"
                raise type(error)(f"train {trip.name!r} {way}: {error}", error.position) from None
            leaving = train.leaving_speeds(legs, self.home)
            entry, least, cruises = 0.0, [], []
            for index, (leg, leave, loss) in enumerate(
                zip(legs, leaving, losses, strict=True), first
            ):
                seconds = trip.arrivals[index + 1] - trip.departures[index] - loss
                least.append(train.fastest(entry, leg.length, leave)[0] + loss)
                cruises.append(train.cruise(entry, leg.length, leave, seconds))
                entry = min(cruises[-1], leave)
            times = [time - _EARLY for time in trip.arrivals[first + 1 : last + 1]]
            for index in reversed(range(1, len(legs))):
                early = max(times[index - 1] - times[index] + least[index], 0.0)
                times[index - 1] -= min(early, LEEWAY) if trip.published[first + index] else early
            targets += map(Target, times, leaving, losses, cruises)
        return targets
