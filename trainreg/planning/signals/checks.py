"""The rules, applied to any layout: one that was placed, or one that an engineer has edited."""

from bisect import bisect_left
from collections.abc import Iterator
from enum import StrEnum

import attrs
import numpy as np

from trainreg.planning.signals.layout import Counter, Kind, Layout, Signal
from trainreg.planning.signals.plan import SLACK
from trainreg.planning.signals.release import releases
from trainreg.planning.signals.route import by_edge
from trainreg.planning.signals.sight import Sight, sighting_points
from trainreg.planning.signals.stopping import STARTING_RANGE, Stopping
from trainreg.units import KMH


class Rule(StrEnum):
    STOPPING_DISTANCE = "stopping_distance"
    SPACING = "spacing"
    OVERSPEED = "overspeed"
    SIGHT = "sight"
    EXIT = "exit"
    HOME = "home"
    TURNOUT = "turnout"
    TURNBACK = "turnback"
    ENTRY = "entry"
    HEADWAY = "headway"
    OVERLAP_RELEASE = "overlap_release"


@attrs.frozen
class Finding:
    """A rule that a signal breaks, and by how much, in `unit`: m, s or m/s.

    Where equipment is missing, `signal` is None and `shortfall` is the distance to the next.
    """

    rule: Rule
    signal: str | None
    shortfall: float
    unit: str
    route: str
    message: str


class Inspection:
    """One layout on one route."""

    def __init__(self, stopping: Stopping, layout: Layout) -> None:
        self._stopping = stopping
        self._route = route = stopping.route
        self._passed = route.passed(by_edge(layout.signals))
        self._counters = route.passed(by_edge(layout.counters))
        self.main = [(at, signal) for at, signal in self._passed if signal.kind.bounds_block]
        self._at = np.array([at for at, _ in self.main])
        # The signals that a train may pass, which are checked on this route.
        self._count = sum(at <= min(route.judged, route.end) for at, _ in self.main)
        self.boundaries: list[float] = self._at.tolist()
        if not route.turnback and self.main:
            self.boundaries.append(stopping.last_boundary(self._at[-1]))
        elif self._count == len(self.main):
            self.boundaries.append(route.length)

    def headways(self) -> dict[str, float]:
        """The least headway at each signal, for a stream of trains on this route."""
        if not (self._route.in_service and self._count):
            return {}
        ends = np.array(self.boundaries)[
            np.arange(2, self._count + 2).clip(0, len(self.boundaries) - 1)
        ]
        times = self._stopping.cleared(ends) - self._stopping.needed(self._at[: self._count])
        least: dict[str, float] = {}
        for (_, signal), time in zip(self.main, times.tolist(), strict=False):
            least[signal.name] = max(time, least.get(signal.name, 0.0))
        return least

    def findings(self, headway: float) -> Iterator[Finding]:
        yield from self._ends()
        yield from self._platforms()
        yield from self._turnouts()
        if self._count:
            yield from self._blocks()
            yield from self._overspeeds()
            yield from self._sight()
        for name, time in self.headways().items():
            if time > headway + 1e-6:
                text = f"allows a headway of {time:.1f} s, {time - headway:.1f} s over the target"
                yield Finding(
                    Rule.HEADWAY, name, time - headway, "s", self._route.name, f"{name} {text}"
                )
        for signal, turnout, position, saving in releases(self._route, self.main, self._counters):
            text = (
                f"holds turnout {turnout!r} in its overlap {saving:.1f} s longer than it would "
                f"with a counter at {self._route.place(position)}"
            )
            yield self._finding(Rule.OVERLAP_RELEASE, signal, saving, text, "s")

    def _finding(
        self, rule: Rule, signal: Signal | None, shortfall: float, text: str, unit: str = "m"
    ) -> Finding:
        name = signal.name if signal else None
        message = f"{name} {text}" if name else text
        return Finding(rule, name, float(shortfall), unit, self._route.name, message)

    def _next(self, position: float) -> tuple[float, Signal | None]:
        index = bisect_left(self.main, position - SLACK, key=lambda entry: entry[0])
        return self.main[index] if index < len(self.main) else (self._route.length, None)

    def _blocks(self) -> Iterator[Finding]:
        overruns = self._stopping.overruns(self._at[: self._count])
        points = self._stopping.braking_points(self._at)
        for index, (at, signal) in enumerate(self.main[: self._count]):
            following = self.main[index + 1][1] if index + 1 < len(self.main) else None
            if (short := overruns[index] - self.boundaries[index + 1]) > SLACK:
                end = following.name if following else "the end of the track"
                text = f"is {short:.2f} m too near {end}: its worst-case stop passes both"
                yield self._finding(Rule.STOPPING_DISTANCE, signal, short, text)
            plain = following and {signal.kind, following.kind} & {Kind.BLOCK, Kind.HOME}
            if plain and following and (short := at - points[index + 1]) > SLACK:
                text = f"is {short:.2f} m too near {following.name} for a service stop between them"
                yield self._finding(Rule.SPACING, signal, short, text)

    def _overspeeds(self) -> Iterator[Finding]:
        for hazard, some, excesses in self._stopping.overspeeds(self._at[: self._count]):
            for (_, signal), excess in zip(self.main[some], excesses.tolist(), strict=True):
                if excess > 1e-3:
                    text = (
                        f"has a worst-case stop {excess / KMH:.1f} km/h too fast for {hazard.name}"
                    )
                    yield self._finding(Rule.OVERSPEED, signal, excess, text, "m/s")

    def _sight(self) -> Iterator[Finding]:
        sight, points = Sight(self._route), sighting_points(self._stopping, self._at[: self._count])
        repeaters: dict[str | None, list[float]] = {}
        for at, signal in self._passed:
            if signal.kind is Kind.REPEATER:
                repeaters.setdefault(signal.repeats, []).append(at)
        for (at, signal), wanted in zip(self.main, points.tolist(), strict=False):
            blind = sight.blind_until(at, wanted, repeaters.get(signal.name, []))
            if blind is not None:
                text = (
                    f"comes into view {blind - wanted:.2f} m too late; it needs a repeater at "
                    f"{self._route.place(blind)}"
                )
                yield self._finding(Rule.SIGHT, signal, blind - wanted, text)

    def _platforms(self) -> Iterator[Finding]:
        route = self._route
        for berth in (berth for berth in route.berths if berth.stop <= route.judged):
            name, usual = berth.platform.name, berth.stop + route.rules.exit_distance
            at, signal = self._next(berth.near)
            if signal is None or at > usual + STARTING_RANGE:
                text = f"platform {name!r} has no exit signal at {route.place(usual)}"
                yield self._finding(Rule.EXIT, None, at - usual, text)
                continue
            if usual - at > SLACK:
                text = f"must stand {usual - at:.2f} m further on, clear of platform {name!r}"
                yield self._finding(Rule.EXIT, signal, usual - at, text)
            if berth.stop <= route.start + SLACK:
                continue
            limits = self._stopping.home_limits(berth, max(at, berth.stop))
            why = min(limits, key=limits.__getitem__)
            if (index := int(self._at.searchsorted(at)) - 1) < 0:
                text = f"platform {name!r} has no home signal by {route.place(limits[why])}"
                yield self._finding(Rule.HOME, None, at - limits[why], text)
            elif (short := self._at[index] - limits[why]) > SLACK:
                text = f"is {short:.2f} m too near platform {name!r} for {why}"
                yield self._finding(Rule.HOME, self.main[index][1], short, text)

    def _turnouts(self) -> Iterator[Finding]:
        equipment: list[tuple[float, Signal | Counter]] = [*self.main, *self._counters]
        equipment.sort(key=lambda entry: entry[0])
        positions = [at for at, _ in equipment]
        for area in self._route.areas:
            inside = slice(
                bisect_left(positions, area.near + SLACK), bisect_left(positions, area.far - SLACK)
            )
            for at, item in equipment[inside]:
                short, early = min(at - area.near, area.far - at), at - area.near < area.far - at
                part = "tip" if early == area.facing else "fouling point"
                text = f"is {short:.2f} m too near the {part} of turnout {area.turnout.name!r}"
                yield Finding(
                    Rule.TURNOUT, item.name, short, "m", self._route.name, f"{item.name} {text}"
                )

    def _ends(self) -> Iterator[Finding]:
        route = self._route
        start = max(route.start, 0.0)
        at, _ = self._next(start)
        limit = min([start + STARTING_RANGE, *(area.start for area in route.areas[:1])])
        if route.origin and at > limit:
            text = f"no signal faces a train that stands in turnback {route.origin.name!r}"
            yield self._finding(Rule.TURNBACK, None, at - start, text)
        elif route.start <= 0 and at > max(limit, SLACK):
            text = f"no signal guards the way in at {route.place(start)}"
            yield self._finding(Rule.ENTRY, None, at - start, text)
        if route.turnback:
            yield from self._turnback(route.turnback.name)

    def _turnback(self, name: str) -> Iterator[Finding]:
        route, track = self._route, self._route.spans[-1].edge.name
        markers = [s for _, s in self._passed if s.kind is Kind.MARKER and s.edge == track]
        at, buffer = self._next(route.end)
        for what, found in (("stop marker", markers), ("buffer signal past its marker", buffer)):
            if not found:
                text = f"turnback {name!r} has no {what}"
                yield self._finding(Rule.TURNBACK, None, route.length - route.end, text)
        needed = route.rules.overrun_margin(route.stock)
        if buffer and (short := needed - (at - route.end)) > SLACK:
            text = (
                f"is {at - route.end:.2f} m past the stop marker of turnback {name!r}, "
                f"{short:.2f} m less than the {needed:.2f} m needed"
            )
            yield self._finding(Rule.TURNBACK, buffer, short, text)
        if markers and (short := route.areas[-1].far + route.stock.length - route.end) > SLACK:
            text = (
                f"leaves the tail {short:.2f} m short of clearing the turnout of turnback {name!r}"
            )
            yield self._finding(Rule.TURNBACK, markers[0], short, text)
