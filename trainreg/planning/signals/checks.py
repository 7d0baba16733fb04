"""The rules, applied to any layout: one that was placed, or one that an engineer has edited."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

import numpy as np

from trainreg.planning.signals.ends import stub_findings
from trainreg.planning.signals.findings import Finding, Rule
from trainreg.planning.signals.layout import Kind, Layout, Signal
from trainreg.planning.signals.plan import SLACK, TrackPlan
from trainreg.planning.signals.release import releases
from trainreg.planning.signals.repeaters import sight_findings, views_on
from trainreg.planning.signals.route import Berth, by_edge
from trainreg.planning.signals.sites import sites_of
from trainreg.planning.signals.stopping import STARTING_RANGE, Stopping
from trainreg.planning.signals.turnouts import obstacle, turnout_findings, wants_signal
from trainreg.units import KMH


def findings_of(
    plan: TrackPlan, stoppings: Sequence[Stopping], layout: Layout, headway: float
) -> tuple[Finding, ...]:
    """Every rule that is broken, each for a signal once, on the route where it is worst."""
    routes, signals = [stopping.route for stopping in stoppings], by_edge(layout.signals)
    views = [view for stopping in stoppings for view in views_on(stopping, signals)]
    worst: dict[tuple[Rule, str], Finding] = {}
    for finding in (
        *(f for stopping in stoppings for f in Inspection(stopping, layout).findings(headway)),
        *turnout_findings(plan, routes, layout),
        *sight_findings(views, layout.signals),
        *stub_findings(plan, routes),
    ):
        key = finding.rule, finding.signal or finding.message
        if key not in worst or finding.shortfall > worst[key].shortfall:
            worst[key] = finding
    return tuple(worst.values())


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

    def _fit(self, berth: Berth, head: float) -> Iterator[Finding]:
        """A train that stands with its head here is along the platform, and clear of points."""
        route, name, length = self._route, berth.platform.name, self._route.stock.length
        if (short := length - (berth.stop - berth.near)) > SLACK:
            stated = "" if berth.platform.length else " by the setting platform_length"
            text = (
                f"platform {name!r} is {berth.stop - berth.near:g} m long{stated}, "
                f"{short:.2f} m too short for the train"
            )
            yield self._finding(Rule.PLATFORM, None, short, text)
        elif (off := max(head - berth.stop, berth.near - head + length)) > SLACK:
            text = f"the stop marker leaves the train {off:.2f} m off platform {name!r}"
            yield self._finding(Rule.PLATFORM, None, off, text)
        for area in route.areas:
            if (over := min(head - area.start, area.end - head + length)) > SLACK:
                text = f"a train at platform {name!r} fouls turnout {area.turnout.name!r}"
                yield self._finding(Rule.PLATFORM, None, over, f"{text} by {over:.2f} m")

    def _platforms(self) -> Iterator[Finding]:
        route = self._route
        for berth in (berth for berth in route.berths if berth.stop <= route.judged):
            name, usual = berth.platform.name, berth.stop + route.rules.exit_distance
            yield from self._fit(berth, berth.stop)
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
            index = int(self._at.searchsorted(at)) - 1
            if index < 0 or self._has_room_for_a_home(self._at[index]):
                text = f"platform {name!r} has no home signal by {route.place(limits[why])}"
                yield self._finding(Rule.HOME, None, at - limits[why], text)
            elif (short := self._at[index] - limits[why]) > SLACK:
                text = f"is {short:.2f} m too near platform {name!r} for {why}"
                yield self._finding(Rule.HOME, self.main[index][1], short, text)

    def _has_room_for_a_home(self, before: float) -> bool:
        """Whether a home signal fits after the one `before` it, which starts trains from a stop."""
        if not self._stopping.is_starting(np.array([before]))[0]:
            return False
        sites = sites_of(self._stopping, self._at.tolist(), self._stopping.approaches)
        start = int(sites.positions.searchsorted(before))
        return int(sites.last[start]) not in sites.fixed

    def _turnouts(self) -> Iterator[Finding]:
        route, stopping, signals = self._route, self._stopping, self._at.tolist()
        for area in route.areas:
            near = area.near
            # One that has strayed inside the limit has a finding of its own.
            at, signal = self._next(near)
            if (signal and at < area.far - SLACK) or not wants_signal(route, area, signals):
                continue
            if not obstacle(stopping, near, signals, stopping.approaches):
                text = f"turnout {area.turnout.name!r} has no signal at {route.place(near)}"
                short = near - signals[bisect_left(signals, near) - 1]
                yield self._finding(Rule.TURNOUT, None, short, text)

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
        if route.terminus:
            yield from self._fit(route.terminus, route.end)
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
