"""One trip as it is run, with its times and what held it up."""

from collections import Counter
from collections.abc import Sequence
from math import inf, nan
from typing import Literal, NamedTuple

from trainreg.control.simulation.journey import Journey
from trainreg.simulation.driving import TimedVehicle
from trainreg.simulation.trips import Trip
from trainreg.train import Train

Kind = Literal["train", "delay", "closure", "speed limit", "signals", "running time"]


class Cause(NamedTuple):
    """`name` is that of the other train or of the disturbance, and otherwise the train's own."""

    kind: Kind
    name: str


class TimedJourney(Journey):
    """`arrivals` has the registry's time at each station, and NaN until it gets there.

    Whenever it is later at a published time than at the last, the difference is shared among
    what has held it since, and added to `lost`.
    """

    __slots__ = (
        *("_held", "_last", "_late", "arrivals", "ask_from", "excused", "lost"),
        *("origin", "refused", "shown", "shows", "signals", "trip", "unrouted", "worst"),
    )
    vehicle: TimedVehicle

    def __init__(
        self, trip: Trip, vehicle: TimedVehicle, platforms: Sequence[Sequence[str]], origin: float
    ) -> None:
        service = trip.run.service
        train = Train(
            trip.name,
            trip.length,
            number=number_at(trip, 0),
            address=f"radio-{trip.run.rank + 1}" + f"-{trip.first}" * bool(trip.first),
            service=service.name,
            category=service.category,
        )
        tracks = [(trip.track(leg),) for leg in range(len(trip.legs))]
        super().__init__(train, vehicle, list(trip.dwells), platforms, tracks, inf, inf)
        self.trip, self.origin = trip, origin
        self.arrivals = [nan] * len(self.posts)
        # What it was last refused, and the refusals that a deadlock has set aside; by station.
        self.refused: tuple[str, int] | None = None
        self.excused: set[tuple[str, int]] = set()
        # A head short of this has all the authority that it can use.
        self.ask_from = -inf
        # Under fixed block: the signals, how far each can let it go, and how far the last one did.
        self.signals: Sequence[float] = ()
        self.shows: Sequence[float] = ()
        self.shown, self.unrouted = -inf, True
        self.lost: Counter[Cause] = Counter()
        self.worst = self._late = 0.0
        self._held: Counter[Cause] = Counter()
        self._last: Cause | None = None

    def hold(self, cause: Cause) -> None:
        self._held[cause] += 1

    def delay(self, seconds: float) -> None:
        """A delay that was staged is charged in full, before anything else is."""
        self.lost[Cause("delay", self.name)] += seconds  # type: ignore[assignment]
        self._late += seconds

    def arrive(self, station: int, at: float) -> None:
        self.arrivals[station] = at
        if self.trip.published[station] or station == len(self.legs):
            self._account(at - self.origin - self.trip.arrivals[station])

    def departure(self, station: int) -> float:
        passed = self.arrivals[station] if self.vehicle.head > self.posts[station] else nan
        return self.vehicle.starts.get(self.posts[station], passed)

    def depart(self, station: int) -> None:
        if self.dwells[station] is not None and self.posts[station] in self.vehicle.starts:
            self._account(self.departure(station) - self.origin - self.trip.departures[station])

    def _account(self, late: float) -> None:
        late, held = max(late, 0.0), self._held
        # A train that was checked loses more time as it gathers speed again.
        shares = held or Counter([self._last or Cause("running time", self.name)])
        for cause, count in shares.items() if late > self._late else ():
            self.lost[cause] += (late - self._late) * count / shares.total()  # type: ignore[assignment]
        self._last = held.most_common(1)[0][0] if held else None
        self._held, self._late, self.worst = Counter(), late, max(late, self.worst)


def number_at(trip: Trip, station: int) -> str:
    """The number with which a trip leaves its station of this index."""
    path, service = trip.run.path, trip.run.service
    for call in reversed(path.columns.call[path.first : path.first + trip.first + station + 1]):
        if call and call.number:
            return call.number
    return service.number or service.name
