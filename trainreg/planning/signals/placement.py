"""Places the equipment, route by route: first what the track fixes, then the plain line."""

from bisect import insort
from collections.abc import Callable, Mapping, Sequence
from itertools import count, pairwise

import attrs
import numpy as np

from trainreg.network.line import Direction
from trainreg.planning.signals.layout import Counter, Kind, Layout, Signal
from trainreg.planning.signals.plan import SLACK, PlanError, TrackPlan
from trainreg.planning.signals.release import releases
from trainreg.planning.signals.repeaters import idle_repeaters, views_on
from trainreg.planning.signals.route import Route, by_edge
from trainreg.planning.signals.search import Sites, bottlenecks
from trainreg.planning.signals.sites import sites_of
from trainreg.planning.signals.stopping import STARTING_RANGE, Stopping
from trainreg.planning.signals.turnouts import obstacle, turnout_counters, wants_signal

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
            self._place_turnout_signals(stopping)
            self._place_plain_line(stopping, headway, method)
        self._place_repeaters()
        self._place_counters()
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
            self._add(route, _turnback_signal(route), Kind.TURNBACK)
        elif route.start <= 0:
            self._add(route, 0.0, Kind.ENTRY)
        if route.turnback and route.owns(route.end):
            berth_end = route.areas[-1].far + max(rules.turnback_length, route.stock.length)
            margin = rules.overrun_margin(route.stock)
            buffer = max(berth_end + rules.turnback_margin, route.end + margin + 0.001)
            self._add(route, route.end, Kind.MARKER)
            self._add(route, min(buffer, route.length), Kind.BUFFER)

    def _place_turnout_signals(self, stopping: Stopping) -> None:
        """A turnout gets a signal on each way in, unless its neighbours leave no safe room."""
        route = stopping.route
        placed = [position for position, _ in self._main(route)]
        for area in route.areas:
            if not wants_signal(route, area, placed):
                continue
            if why := obstacle(stopping, area.near, placed, stopping.approaches):
                where = f"has only a counter at {route.place(area.near)}"
                self.notes.append(f"turnout {area.turnout.name!r} {where}: {why}")
            else:
                self._add(route, area.near, Kind.TURNOUT)
                insort(placed, area.near)

    def _place_plain_line(self, stopping: Stopping, headway: float, method: Method) -> None:
        route, approaches = stopping.route, stopping.approaches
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

    def _place_repeaters(self) -> None:
        for stopping in self._stoppings:
            for view in views_on(stopping, self._signals):
                while (blind := view.blind_until()) is not None:
                    position = max(blind, view.before)
                    if any(abs(position - at) < SLACK for at in view.repeaters.values()):
                        break
                    self._add(view.route, position, Kind.REPEATER, view.signal.name)
                    view.repeaters[f"at {position}"] = position
        # A later route's repeaters may do the work of an earlier one's.
        idle = idle_repeaters([v for s in self._stoppings for v in views_on(s, self._signals)])
        for signals in self._signals.values():
            signals[:] = [signal for signal in signals if signal.name not in idle]

    def _place_counters(self) -> None:
        routes = [stopping.route for stopping in self._stoppings]
        taken = dict.fromkeys(span.edge.name for route in routes for span in route.spans)
        # Counters at one post are numbered in the order in which the routes take their edges.
        order = {name: index for index, name in enumerate(taken)}
        counters = turnout_counters(self._plan, routes)
        self._counters += sorted(counters, key=lambda counter: order.get(counter.edge, len(order)))
        for route in routes:
            passed = route.passed(by_edge(self._counters))
            for release in releases(route, self._main(route), passed):
                span = route.span(release.position)
                self._counters.append(Counter("new", span.edge.name, span.offset(release.position)))
        self.notes += [
            f"no route takes edge {turnout.reverse!r}, so it has no signals of its own"
            for turnout in self._plan.turnouts
            if turnout.reverse not in taken
        ]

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


def _turnback_signal(route: Route) -> float:
    """At the head of a train that has reversed or, after a platform, at the turnout if near."""
    if (berth := route.origin_berth) is None:
        return route.start
    near, furthest = route.areas[0].near, route.start + STARTING_RANGE
    return near if near <= furthest else min(berth.stop + route.rules.exit_distance, near, furthest)


def _nearest(route: Route, position: float) -> str:
    """Name the thing that fixes a signal at this position."""
    places = [(route.areas[-1].near, f"turnback {route.turnback.name}")] if route.turnback else []
    places += [(route.start, f"turnback {route.origin.name}")] if route.origin else []
    places += [(0.0, "the line from the boundary")] if route.start <= 0 else []
    places += [(area.near, f"turnout {area.turnout.name}") for area in route.areas]
    past = route.rules.exit_distance
    places += [(berth.stop + past, f"platform {berth.platform.name}") for berth in route.berths]
    return min(places, key=lambda place: abs(place[0] - position))[1]
