"""A path unrolled into one straight line of metres, with a train's run along it.

Past a boundary of the plan the route goes on over level track, so that trains can come and go.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from math import inf
from typing import Any, TypeVar

import attrs

from trainreg.dynamics.braking import CannotStopError
from trainreg.dynamics.errors import RunError, place
from trainreg.dynamics.running import run
from trainreg.dynamics.stock import RollingStock
from trainreg.dynamics.trajectory import Run
from trainreg.network.line import Direction
from trainreg.network.profile import Gradient, Profile, SpeedLimit, Stop
from trainreg.planning.signals.layout import Counter, Kind, Layout, Signal
from trainreg.planning.signals.paths import Path, Topology, ends
from trainreg.planning.signals.plan import (
    LAYERS,
    SLACK,
    Edge,
    PlanError,
    Platform,
    TrackPlan,
    Turnout,
)
from trainreg.planning.signals.rules import Rules
from trainreg.units import KM

_Item = TypeVar("_Item", Signal, Counter)

# Beyond these metres and seconds a route is a typing error, and would take hours to work through.
_LONGEST, _SLOWEST = 3e6, 2 * 86_400


@attrs.frozen
class Span:
    """An edge that the route enters `at` this many metres."""

    edge: Edge
    direction: Direction
    at: float

    @property
    def end(self) -> float:
        return self.at + self.edge.length

    def position(self, offset: float) -> float:
        forward = self.direction is self.edge.direction
        return round(self.at + offset if forward else self.end - offset, 6)

    def offset(self, position: float) -> float:
        forward = self.direction is self.edge.direction
        return round(position - self.at if forward else self.end - position, 3)

    def unrolled(self, stretches: Iterable[Any]) -> Iterator[Any]:
        track = self.edge.profile
        for stretch in stretches:
            posts = max(stretch.start, track.start), min(stretch.end, track.end)
            start, end = sorted(self.position(self.edge.offset(post)) for post in posts)
            if end - start > 1e-5:
                moved = attrs.evolve(stretch, start=round(start + 2e-6, 6), end=end)
                turned = isinstance(stretch, Gradient) and self.direction is Direction.UP
                yield attrs.evolve(moved, slope=-stretch.slope) if turned else moved


@attrs.frozen
class Berth:
    """A platform, from its `near` end to the `stop` at its far end."""

    platform: Platform
    near: float
    stop: float
    dwell: float


@attrs.frozen
class Area:
    """A turnout from `start` to `end`. Equipment keeps outside `near` to `far`."""

    turnout: Turnout
    facing: bool
    reverse: bool
    near: float
    start: float
    end: float
    far: float


class Route:
    """Positions are metres from where the path's first edge is entered.

    `berths` are the platforms on the way. One in a turnback is the route's `terminus` instead, or
    the platform of its origin. `own` is the part that no earlier route has. Signals up to
    `judged` are checked on this route. A route that is `in_service` is held to the target headway;
    the others are only kept safe.
    """

    def __init__(
        self,
        topology: Topology,
        path: Path,
        stock: RollingStock,
        rules: Rules,
        layout: Layout | None,
    ) -> None:
        self.stock, self.rules, self.ring = stock, rules, path.ring
        self.spans: list[Span] = []
        for way in path.ways:
            at = self.spans[-1].end if self.spans else 0.0
            self.spans.append(Span(topology.plan.edge(way.edge), way.direction, round(at, 6)))
        self.length = self.spans[-1].end
        if self.length > _LONGEST:
            where = f"the route from edge {path.ways[0].edge!r}"
            raise PlanError([f"{where} is {self.length / KM:,.0f} km long; is a post mistyped?"])
        self._entries = [span.at for span in self.spans]
        self.areas = list(self._areas(topology))
        berths = self._berths(topology)
        self.berths = [berth for berth in berths if berth.platform.edge not in topology.turnbacks]
        first, last = self.spans[0], self.spans[-1]
        self.origin = topology.turnbacks.get(first.edge.name) if path.from_end else None
        self.turnback = topology.turnbacks.get(last.edge.name) if path.to_end else None
        on_edge = {berth.platform.edge: berth for berth in berths}
        self.terminus = on_edge.get(last.edge.name) if self.turnback else None
        self.origin_berth = on_edge.get(first.edge.name) if self.origin else None
        # Seconds from arriving in the turnback until the next train may follow.
        self.hold = 0.0

        self.service = rules.service_brake(stock)
        self.worst = rules.worst_case_brake(stock)
        track = {
            layer: [
                s for span in self.spans for s in span.unrolled(getattr(span.edge.profile, layer))
            ]
            for layer in LAYERS
        }
        self.worst_slope = min([-rules.worst_gradient, *(g.slope for g in track["gradients"])])
        top = min(stock.max_speed, self._highest(track["limits"]))
        # No stop on this route is longer than this.
        try:
            brakes = self.worst, self.service
            self.reach = max(brake.distance(top, gradient=self.worst_slope) for brake in brakes)
        except CannotStopError as error:
            error.args = (
                f"{error}; see the settings worst_gradient, emergency_rate, service_rate",
            )
            raise
        beyond = self.reach + stock.length + rules.safety_distance + rules.exit_distance + 100
        self.flying = self._is_entered_at_speed(path)
        self.start = -2 * beyond if self.flying else self._stand(path, layout)
        self.end = self._marker(last, True, layout) if self.turnback else self.length + beyond
        self.berths = [berth for berth in self.berths if berth.stop >= self.start - SLACK]
        self.profile = self._profile(track, -2 * beyond, self.length + beyond)

        bounds = [*self._entries, self.length]
        self.own = (bounds[path.first], bounds[path.last])
        self.lap = bounds[path.last]
        if path.ring:
            self.own = (self.start, self.start + self.lap)
        rejoined = [berth.stop for berth in self.berths if berth.stop >= self.own[1] - SLACK]
        self.judged = inf if path.to_end else rejoined[0] + self.stock.length
        termini = filter(None, [self.origin_berth, self.terminus])
        served = any(self.owns(berth.stop) for berth in (*self.berths, *termini))
        self.in_service = served or (path.first == 0 and path.last == len(path.ways))
        self.name = self._name(path)

    def owns(self, position: float) -> bool:
        return self.own[0] - SLACK <= position <= self.own[1] + SLACK

    def span(self, position: float) -> Span:
        return self.spans[max(0, bisect_right(self._entries, position) - 1)]

    def place(self, position: float) -> str:
        """Name a position for a message."""
        span = self.span(position)
        return f"{place(span.edge.post(span.offset(position)))} on edge {span.edge.name!r}"

    def passed(self, by_edge: dict[str, list[_Item]]) -> list[tuple[float, _Item]]:
        """The counters on the way, or the signals that face the train, in order."""
        found = [
            (span.position(item.offset), item)
            for span in self.spans
            for item in by_edge.get(span.edge.name, ())
            if isinstance(item, Counter) or item.direction is span.direction
        ]
        return sorted((e for e in found if e[0] >= self.start - SLACK), key=lambda e: e[0])

    @cached_property
    def stops(self) -> list[float]:
        """Where the train stands before it goes on."""
        later = [berth.stop for berth in self.berths if berth.stop > self.start + SLACK]
        return later if self.flying else [self.start, *later]

    @cached_property
    def run(self) -> Run:
        entry = min(self.stock.max_speed, self.profile.limit(self.start) or inf)
        try:
            fastest = run(
                self.stock,
                self.profile,
                start=self.start,
                end=self.end,
                initial_speed=entry if self.flying else 0.0,
                final_speed=0.0 if self.turnback else None,
            )
        except RunError as error:
            # The message counts along the route, which means nothing to its reader.
            message = str(error).replace(place(error.position), self.place(error.position))
            span = self.span(error.position)
            raise type(error)(message, span.edge.post(span.offset(error.position))) from None
        if (time := fastest.time + self.hold) > _SLOWEST:
            hours = f"{time / 3600:,.0f} hours"
            raise PlanError([f"the run from {self.name} takes {hours}; is a dwell or limit wrong?"])
        return fastest

    def _highest(self, limits: list[SpeedLimit]) -> float:
        covered = 0.0
        for limit in sorted(limits, key=lambda limit: limit.start):
            covered = max(covered, limit.end) if limit.start <= covered + SLACK else covered
        return max(limit.speed for limit in limits) if covered >= self.length - SLACK else inf

    def _areas(self, topology: Topology) -> Iterator[Area]:
        rules = self.rules
        for before, after in pairwise(self.spans):
            if turnout := topology.turnouts.get(ends(after.edge, after.direction)[0]):
                facing = after.edge.name in (turnout.normal, turnout.reverse)
                sides = [
                    (turnout.tip, rules.tip_distance),
                    (turnout.fouling, rules.fouling_distance),
                ]
                (back, outside), (on, beyond) = sides if facing else sides[::-1]
                start, end = after.at - back, after.at + on
                reverse = turnout.reverse in (before.edge.name, after.edge.name)
                yield Area(turnout, facing, reverse, start - outside, start, end, end + beyond)

    def _berths(self, topology: Topology) -> list[Berth]:
        berths = []
        for span in self.spans:
            for platform in topology.platforms.get(span.edge.name, ()):
                centre = span.position(platform.offset)
                half = (platform.length or self.rules.platform_length) / 2
                dwell = self.rules.dwell if platform.dwell is None else platform.dwell
                berths.append(Berth(platform, centre - half, round(centre + half, 6), dwell))
        berths.sort(key=lambda berth: berth.stop)
        for one, other in pairwise(berths):
            if other.near < one.stop + self.rules.exit_distance:
                names = f"{one.platform.name!r} and {other.platform.name!r}"
                raise PlanError([f"platforms {names} overlap at {self.place(other.near)}"])
        return berths

    def _is_entered_at_speed(self, path: Path) -> bool:
        """Trains cross a boundary at speed, unless they could not stop for what comes first."""
        firsts = [berth.near for berth in self.berths[:1]] + [area.near for area in self.areas[:1]]
        return path.from_end and not self.origin and min(firsts, default=inf) > self.reach

    def _stand(self, path: Path, layout: Layout | None) -> float:
        if self.origin:
            return self._marker(self.spans[0], False, layout) + self.stock.length
        if not path.from_end:
            on_first = [berth for berth in self.berths if berth.platform.edge == path.ways[0].edge]
            return on_first[0 if path.ring else -1].stop
        if self.berths and (not self.areas or self.berths[0].stop < self.areas[0].start):
            return self.berths[0].stop
        return 0.0

    def _marker(self, span: Span, inwards: bool, layout: Layout | None) -> float:
        """Where the turnback's stop marker is: at its platform's end, or a train's length in."""
        for signal in layout.signals if layout else ():
            if signal.kind is Kind.MARKER and signal.edge == span.edge.name:
                return span.position(signal.offset)
        length = self.stock.length
        marker = self.areas[-1].far + length if inwards else self.areas[0].near - length
        if inwards and self.terminus:
            marker = max(marker, self.terminus.stop)
        elif not inwards and self.origin_berth:
            marker = min(marker, self.origin_berth.near)
        if (short := max(marker - span.end, span.at - marker)) > 0:
            raise PlanError(
                [f"turnback edge {span.edge.name!r} is {short:.2f} m too short to hold the train"]
            )
        return round(marker, 6)

    def _profile(self, track: dict[str, list[Any]], low: float, high: float) -> Profile:
        limits = [
            SpeedLimit(
                low if limit.start <= SLACK else limit.start,
                high if limit.end >= self.length - SLACK else limit.end,
                limit.speed,
            )
            for limit in track["limits"]
        ]
        limits += [SpeedLimit(a.start, a.end, a.turnout.speed) for a in self.areas if a.reverse]
        berths = filter(None, [self.origin_berth, *self.berths, self.terminus])
        limits += [SpeedLimit(b.near, b.stop, b.platform.speed) for b in berths if b.platform.speed]
        if self.origin:
            limits.append(SpeedLimit(low, self.areas[0].near, self.rules.turnback_speed))
        if self.turnback:
            limits.append(
                SpeedLimit(min(self.areas[-1].far, self.length), high, self.rules.turnback_speed)
            )
        stops = [Stop(berth.stop, berth.dwell, berth.platform.name) for berth in self.berths]
        layers: dict[str, Any] = {
            layer: track[layer] for layer in ("gradients", "curves", "tunnels")
        }
        return Profile(low, high, limits=limits, stops=stops, **layers)

    def _name(self, path: Path) -> str:
        first, last = self.spans[0], self.spans[-1]
        calls = [berth.platform.name for berth in self.berths if berth.stop <= self.judged]
        origin = self.origin.name if self.origin else ends(first.edge, first.direction)[0]
        goal = self.turnback.name if self.turnback else ends(last.edge, last.direction)[1]
        if calls and self.start == self.berths[0].stop:
            origin, calls = calls[0], calls[1:]
        if calls and not self.turnback:
            goal = calls[-1]
        via = f" by {path.ways[path.first].edge}" if path.first or path.ring else ""
        return f"{origin} to {goal}{via}"


def routes_of(
    plan: TrackPlan, stock: RollingStock, rules: Rules, layout: Layout | None = None
) -> list[Route]:
    """Routes that cover the plan. With a `layout`, trains turn back at its stop markers."""
    topology = Topology(plan)
    routes = [Route(topology, path, stock, rules, layout) for path in topology.paths()]
    seen: dict[str, int] = {}
    for route in routes:
        seen[route.name] = seen.get(route.name, 0) + 1
        route.name += f" ({seen[route.name]})" if seen[route.name] > 1 else ""
        if (turnback := route.turnback) is not None:
            outward = next(other for other in routes if other.origin is turnback)
            stated = turnback.reversing_time
            reversing = rules.reversing_time if stated is None else stated
            dwell = route.terminus.dwell if route.terminus else 0.0
            route.hold = _time_to_leave(outward) + max(reversing, dwell)
    return routes


def _time_to_leave(route: Route) -> float:
    """Seconds for a train to draw its tail off the track by which the next one comes in."""
    area = route.areas[0]
    clear = area.far + route.stock.length + route.rules.safety_distance
    return route.run.time_at(min(max(clear, route.start), route.end))


def by_edge(items: Iterable[_Item]) -> dict[str, list[_Item]]:
    index: dict[str, list[_Item]] = {}
    for item in items:
        index.setdefault(item.edge, []).append(item)
    return index
