"""Places the equipment, route by route: first what the track fixes, then the plain line."""

from bisect import bisect_left, insort
from collections.abc import Callable, Mapping, Sequence
from itertools import count, pairwise

import attrs
import numpy as np

from trainreg.network.line import Direction
from trainreg.planning.signals.layout import Counter, Kind, Layout, Signal
from trainreg.planning.signals.plan import SLACK, PlanError, TrackPlan
from trainreg.planning.signals.release import releases
from trainreg.planning.signals.route import Route, by_edge
from trainreg.planning.signals.search import Sites, bottlenecks
from trainreg.planning.signals.sight import Sight, sighting_points
from trainreg.planning.signals.sites import Approach, sites_of
from trainreg.planning.signals.stopping import Stopping

Method = Callable[[Sites, float], list[int]]


@attrs.frozen
class Bottleneck:
    """A place at which no layout meets the target, and the least headway that it allows."""

    route: str
    place: str
    post: float
    headway: float


class Placement:
    def __init__(self, plan: TrackPlan, stoppings: Sequence[Stopping]) -> None:
        self._plan, self._stoppings = plan, stoppings
        self._signals: dict[str, list[Signal]] = {}
        self._counters: list[Counter] = []
        self._serial = count()
        self._spare: Mapping[str, float] = {}
        self.bottlenecks: list[Bottleneck] = []
        self.notes: list[str] = []

    def layout(self, headway: float, method: Method, spare: Mapping[str, float]) -> Layout:
        """`spare` holds the seconds that some routes must keep in hand for others."""
        self._spare = spare
        for stopping in self._stoppings:
            self._place_ends_and_exits(stopping.route)
        for stopping in self._stoppings:
            approaches = self._approaches(stopping)
            self._place_turnout_signals(stopping, approaches)
            self._place_plain_line(stopping, approaches, headway, method)
        for stopping in self._stoppings:
            self._place_repeaters(stopping)
            self._place_counters(stopping.route)
        self._count_idle_legs()
        return self._named()

    def _main(self, route: Route) -> list[tuple[float, Signal]]:
        return [entry for entry in route.passed(self._signals) if entry[1].kind.bounds_block]

    def _add(self, route: Route, position: float, kind: Kind, repeats: str | None = None) -> None:
        span = route.span(position)
        offset, name = span.offset(position), str(next(self._serial))
        signal = Signal(name, kind, span.edge.name, offset, span.direction, repeats=repeats)
        others = self._signals.setdefault(signal.edge, [])
        if not kind.bounds_block or not any(
            s.direction is signal.direction
            and s.kind.bounds_block
            and abs(s.offset - offset) < SLACK
            for s in others
        ):
            others.append(signal)

    def _place_ends_and_exits(self, route: Route) -> None:
        rules = route.rules
        for berth in route.berths:
            position = berth.stop + rules.exit_distance
            if position <= route.length + SLACK:
                self._add(route, position, Kind.EXIT)
            elif berth.stop <= route.judged:
                short, name = position - route.length, berth.platform.name
                fault = (
                    f"the track ends {short:.2f} m short of the exit signal of platform {name!r}"
                )
                raise PlanError([f"{fault}; lengthen edge {route.spans[-1].edge.name!r}"])
        if route.origin:
            self._add(route, route.start, Kind.TURNBACK)
        elif route.start <= 0:
            self._add(route, 0.0, Kind.ENTRY)
        if route.turnback and route.owns(route.end):
            berth_end = route.areas[-1].far + max(rules.turnback_length, route.stock.length)
            margin = rules.overrun_margin(route.stock)
            buffer = max(berth_end + rules.turnback_margin, route.end + margin + 0.001)
            self._add(route, route.end, Kind.MARKER)
            self._add(route, min(buffer, route.length), Kind.BUFFER)

    def _approaches(self, stopping: Stopping) -> list[Approach]:
        route = stopping.route
        exits = [
            (b, b.stop + route.rules.exit_distance) for b in route.berths if b.stop > route.start
        ]
        return [(min(stopping.home_limits(berth, at).values()), at) for berth, at in exits]

    def _place_turnout_signals(self, stopping: Stopping, approaches: list[Approach]) -> None:
        """A turnout gets a signal on each way in, unless its neighbours leave no safe room."""
        route = stopping.route
        placed = [position for position, _ in self._main(route)]
        for area in route.areas:
            near = area.near
            if not route.owns(near) or near < placed[0] + SLACK:
                continue
            after = bisect_left(placed, near - SLACK)
            if after < len(placed) and placed[after] < near + SLACK:
                continue
            before, own = stopping.overruns(np.array([placed[after - 1], near]))
            if any(other.near < near - SLACK and near < other.far for other in route.areas):
                continue
            if before > near:
                why = "the signal before it is too near, and guards it"
            elif (after < len(placed) and own > placed[after]) or any(
                low < near < high for low, high in approaches
            ):
                why = "the signal after it is too near, so an earlier one guards it"
            elif any(
                excess.max(initial=0) > 0 for *_, excess in stopping.overspeeds(np.array([near]))
            ):
                why = "a worst-case stop there would be too fast, so an earlier signal guards it"
            else:
                self._add(route, near, Kind.TURNOUT)
                insort(placed, near)
                continue
            where = f"turnout {area.turnout.name!r} has only a counter at {route.place(near)}"
            self.notes.append(f"{where}: {why}")

    def _place_plain_line(
        self, stopping: Stopping, approaches: list[Approach], headway: float, method: Method
    ) -> None:
        route = stopping.route
        sites = sites_of(stopping, [position for position, _ in self._main(route)], approaches)
        if route.ring:
            self._close_ring(stopping, sites)
            sites = sites_of(stopping, [position for position, _ in self._main(route)], approaches)
        fixed, exits = set(sites.fixed), np.array([at for _, at in approaches])
        chosen = method(sites, headway - self._spare.get(route.name, 0.0))
        for site, following in pairwise(chosen):
            if site not in fixed:
                home = (np.abs(exits - sites.positions[following]) < SLACK).any()
                self._add(route, float(sites.positions[site]), Kind.HOME if home else Kind.BLOCK)
        for first, last, least in bottlenecks(sites, headway):
            ends = sites.positions[[first, last]].tolist()
            place = " to ".join(dict.fromkeys(_nearest(route, position) for position in ends))
            span = route.span(ends[1])
            post = span.edge.post(span.offset(ends[1]))
            self.bottlenecks.append(Bottleneck(route.name, place, post, least))

    def _close_ring(self, stopping: Stopping, sites: Sites) -> None:
        """Fix the ring's first signal as early as the train that ends a lap allows."""
        route = stopping.route
        overrun = stopping.overruns(sites.positions[:1] + route.lap)[0] - route.lap
        site = max(int(sites.positions.searchsorted(overrun)), int(sites.first[0]))
        if site < sites.fixed[1] and sites.first[site] <= sites.fixed[1]:
            self._add(route, float(sites.positions[site]), Kind.BLOCK)

    def _place_repeaters(self, stopping: Stopping) -> None:
        route, sight = stopping.route, Sight(stopping.route)
        passed = route.passed(self._signals)
        main = [(at, s) for at, s in passed if s.kind.bounds_block and at <= route.judged]
        main = [(at, signal) for at, signal in main if signal.kind is not Kind.BUFFER]
        points = sighting_points(stopping, np.array([at for at, _ in main]))
        repeaters: dict[str | None, list[float]] = {}
        for at, signal in passed:
            repeaters.setdefault(signal.repeats, []).append(at)
        for (at, signal), wanted in zip(main, points.tolist(), strict=True):
            own = repeaters.get(signal.name, [])
            while (blind := sight.blind_until(at, wanted, own)) is not None:
                self._add(route, blind, Kind.REPEATER, signal.name)
                own.append(blind)

    def _place_counters(self, route: Route) -> None:
        def add(position: float) -> None:
            inside = any(area.near + SLACK < position < area.far - SLACK for area in route.areas)
            if not inside and 0 <= position <= route.length:
                span = route.span(position)
                self._counters.append(Counter("new", span.edge.name, span.offset(position)))

        for area in route.areas:
            add(area.near)
            add(area.far)
        for release in releases(route, self._main(route), route.passed(by_edge(self._counters))):
            add(release.position)

    def _count_idle_legs(self) -> None:
        """Give counters to the reverse legs that no route takes: one midway if two do not fit."""
        routes = [stopping.route for stopping in self._stoppings]
        taken = {span.edge.name for route in routes for span in route.spans}
        legs: dict[str, dict[str, float]] = {}
        for turnout in self._plan.turnouts:
            if turnout.reverse not in taken:
                legs.setdefault(turnout.reverse, {})[turnout.node] = turnout.fouling
        for name, fouling in legs.items():
            edge, outside = self._plan.edge(name), routes[0].rules.fouling_distance
            low = fouling.get(edge.start, -outside) + outside
            high = edge.length - fouling.get(edge.end, -outside) - outside
            offsets = [o for o, node in ((low, edge.start), (high, edge.end)) if node in fouling]
            if len(offsets) == 2 and high - low < routes[0].stock.length:
                offsets = [(low + high) / 2]
            self._counters += [Counter("new", name, round(o, 3)) for o in offsets if low <= high]
            self.notes.append(f"no route takes edge {name!r}, so it has no signals of its own")

    def _named(self) -> Layout:
        """Number the signals in the order that trains meet them: X down (下行), S up (上行)."""

        def order(signal: Signal) -> tuple[bool, float, str]:
            up, post = signal.direction is Direction.UP, self._plan.post(signal.edge, signal.offset)
            return up, -post if up else post, signal.edge

        signals = sorted((s for group in self._signals.values() for s in group), key=order)
        names: dict[str | None, str] = {}
        numbers: dict[str, int] = {}
        for signal in sorted(signals, key=lambda signal: signal.kind is Kind.REPEATER):
            letter = "X" if signal.direction is Direction.DOWN else "S"
            stems = {Kind.MARKER: "M", Kind.REPEATER: f"{names.get(signal.repeats)}R"}
            stem = stems.get(signal.kind, letter)
            numbers[stem] = numbers.get(stem, 0) + 1
            names[signal.name] = f"{stem}{numbers[stem]}"
        signals = [
            attrs.evolve(s, name=names[s.name], repeats=names.get(s.repeats)) for s in signals
        ]
        taken = {(s.edge, round(s.offset, 2)) for s in signals if s.kind.bounds_block}
        alone = {(c.edge, round(c.offset, 2)): c for c in self._counters}
        counters = [counter for key, counter in alone.items() if key not in taken]
        counters.sort(key=lambda counter: self._plan.post(counter.edge, counter.offset))
        return Layout(signals, [attrs.evolve(c, name=f"AC{n}") for n, c in enumerate(counters, 1)])


def _nearest(route: Route, position: float) -> str:
    """Name the thing that fixes a signal at this position."""
    places = [(route.areas[-1].near, f"turnback {route.turnback.name}")] if route.turnback else []
    places += [(route.start, f"turnback {route.origin.name}")] if route.origin else []
    places += [(0.0, "the line from the boundary")] if route.start <= 0 else []
    places += [(area.near, f"turnout {area.turnout.name}") for area in route.areas]
    past = route.rules.exit_distance
    places += [(berth.stop + past, f"platform {berth.platform.name}") for berth in route.berths]
    return min(places, key=lambda place: abs(place[0] - position))[1]
