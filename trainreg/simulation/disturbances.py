"""What can go wrong with a day. Times are seconds of the timetable's day, or such as '08:30'."""

from collections.abc import Iterable
from math import inf

from attrs import field, frozen

from trainreg import _checks
from trainreg.control.simulation.journey import TrackKey
from trainreg.errors import InvalidValueError
from trainreg.network import Leg
from trainreg.registry import Registry
from trainreg.simulation.plan import Plan
from trainreg.simulation.trips import Trip
from trainreg.timetable.model import DAY, names_of
from trainreg.timetable.replay import When
from trainreg.units import KMH

_REASON = "a simulated disturbance"


@frozen
class Delay:
    """A service, by its name or a number, leaves so many seconds late from a `station`.

    By default that is its first. One that would have run through stops there.
    """

    service: str
    seconds: float
    station: str | None = field(default=None, kw_only=True)


@frozen
class TrackClosure:
    """No train enters one `track`, or any, between two stations. Those on it may leave."""

    origin: str
    destination: str
    since: When
    until: When
    track: int | None = field(default=None, kw_only=True)


@frozen
class SpeedRestriction:
    """Trains keep to `speed`, in m/s, between two stations, both ways."""

    origin: str
    destination: str
    speed: float
    since: When = 0.0
    until: When | None = None


Disturbance = Delay | TrackClosure | SpeedRestriction


class Disturbances:
    """Checked against a plan. Times are the registry's; `start` is when the first begins."""

    def __init__(self, plan: Plan, given: Iterable[Disturbance]) -> None:
        self._plan, self.start = plan, inf
        self.delays: dict[tuple[Trip, int], float] = {}
        # Each is (name, since, until).
        self.closed: dict[TrackKey, list[tuple[str, float, float]]] = {}
        self.limited: list[tuple[str, float, float]] = []
        self._closures: list[tuple[str, Leg, int | None, float, float]] = []
        self._limits: list[tuple[str, Leg, float, float, float]] = []
        # For each name in the registry, the disturbance's own.
        self.names: dict[str, str] = {}
        for each in given if isinstance(given, Iterable) else [given]:
            if isinstance(each, Delay):
                self._delay(each)
            elif isinstance(each, TrackClosure):
                self._close(each)
            elif isinstance(each, SpeedRestriction):
                self._limit(each)
            else:
                raise InvalidValueError(
                    f"a disturbance is a Delay, TrackClosure or SpeedRestriction, not {each!r}"
                )

    def lay(self, registry: Registry, at: float) -> None:
        """Enter the closures and speed limits."""
        for name, leg, track, since, until in self._closures:
            ends = leg.origin, leg.destination
            registry.close_track(
                name,
                *ends,
                line=leg.line,
                track=track,
                reason=_REASON,
                since=since,
                until=until,
                at=at,
            )
        for name, leg, speed, since, until in self._limits:
            low, high = sorted((leg.origin_post, leg.destination_post))
            end = None if until == inf else until
            registry.limit_speed(
                name,
                leg.line,
                low,
                high,
                speed=speed,
                reason=_REASON,
                since=since,
                until=end,
                at=at,
            )

    def limit_on(self, legs: Iterable[Leg]) -> str | None:
        """The name of a speed limit on any of these legs."""
        sections = {leg.section for leg in legs}
        return next((name for name, leg, *_ in self._limits if leg.section in sections), None)

    def _delay(self, delay: Delay) -> None:
        plan, name = self._plan, _checks.text(delay.service, "the delayed service")
        seconds = _checks.non_negative(delay.seconds, "the delay", name)
        runs = [run for run in plan.replay.runs if not run.day]
        found = [run for run in runs if run.id == name] or [
            run for run in runs if any(name in names_of(s) for s in (run.service, *run.path.twins))
        ]
        if not found:
            services = plan.replay.timetable.services
            known = {each for service in services if not service.day for each in names_of(service)}
            if name in known:
                raise InvalidValueError(f"train {name!r} cannot run, and so cannot be delayed")
            raise _checks.unknown("train", name, known)
        if len(found) > 1:
            listed = ", ".join(repr(run.id) for run in found[:5])
            raise InvalidValueError(
                f"{len(found)} trains are called {name!r}; name one, such as {listed}"
            )
        leaves = [leg.origin for leg in found[0].path.legs]
        if delay.station not in leaves and delay.station == found[0].path.legs[-1].destination:
            raise InvalidValueError(
                f"train {name!r} ends at {delay.station!r}; delay it at a station that it leaves"
            )
        if delay.station is not None and delay.station not in leaves:
            raise _checks.unknown(f"station that train {name!r} leaves:", delay.station, leaves)
        key = plan.index.over(found[0], leaves.index(delay.station or leaves[0]))
        assert key is not None
        self.delays[key] = self.delays.get(key, 0.0) + seconds
        self.start = min(self.start, plan.origin + key[0].departures[key[1]])

    def _close(self, closure: TrackClosure) -> None:
        since, until = self._window(closure.since, _need_end(closure.until))
        for leg in self._legs(closure):
            numbers = range(1, len(leg.section.tracks) + 1)
            if closure.track is not None and closure.track not in numbers:
                raise InvalidValueError(
                    f"{leg.origin!r} to {leg.destination!r} has no track {closure.track!r}",
                    places=[leg.origin, leg.destination],
                )
            name = self._name(f"closure {closure.origin}–{closure.destination}")
            self._closures.append((name, leg, closure.track, since, until))
            for number in [closure.track] if closure.track else numbers:
                self.closed.setdefault((leg.section, number), []).append((name, since, until))

    def _limit(self, limit: SpeedRestriction) -> None:
        speed = _checks.positive(limit.speed, "the speed limit")
        since, until = self._window(limit.since, limit.until)
        for leg in self._legs(limit):
            name = self._name(f"{speed / KMH:.4g} km/h {limit.origin}–{limit.destination}")
            self._limits.append((name, leg, speed, since, until))
            self.limited.append((name, since, until))

    def _legs(self, between: TrackClosure | SpeedRestriction) -> tuple[Leg, ...]:
        network, ends = self._plan.network, (between.origin, between.destination)
        if ends[0] == ends[1]:
            raise InvalidValueError(f"a disturbance needs two stations, not {ends[0]!r} twice")
        beside = {leg.section: leg for leg in network.legs(*ends) or network.legs(*ends[::-1])}
        return tuple(beside.values()) or network.route(*ends)

    def _window(self, since: When, until: When | None) -> tuple[float, float]:
        """One that ends before it starts runs through midnight."""
        timetable, origin = self._plan.replay.timetable, self._plan.origin
        start, end = timetable.seconds(since), inf if until is None else timetable.seconds(until)
        end += DAY * (end < start)
        if end <= start or origin + start < 0:
            raise InvalidValueError(
                f"a disturbance from {since!r} to {until!r} lasts no time of the day"
            )
        self.start = min(self.start, origin + start)
        return origin + start, origin + end

    def _name(self, own: str) -> str:
        name = f"{own} ({len(self.names) + 1})" if own in self.names else own
        self.names[name] = own
        return name


def _need_end(until: When | None) -> When:
    if until is None:
        raise InvalidValueError("a closure needs an end, or its trains would wait for ever")
    return until
