"""What the repeaters (复示信号机) of a layout are good for, over all of its routes.

A repeater speaks for the next main signal, so it stands between that and the one before.
"""

from collections.abc import Iterator, Sequence
from math import inf

import attrs
import numpy as np

from trainreg.planning.signals.findings import Finding, Rule
from trainreg.planning.signals.layout import Kind, Signal
from trainreg.planning.signals.plan import SLACK
from trainreg.planning.signals.route import Route
from trainreg.planning.signals.sight import Sight, sighting_points
from trainreg.planning.signals.stopping import Stopping


@attrs.frozen
class View:
    """A train's view of the signal `at` a position, which it must have from `wanted` on.

    `repeaters` are the positions, by name, of those that stand past the main signal `before` it.
    """

    route: Route
    sight: Sight
    signal: Signal
    at: float
    wanted: float
    before: float
    repeaters: dict[str, float]

    def blind_until(self, without: Sequence[str] = ()) -> float | None:
        """Where the aspect comes into view for good, unless that is in time."""
        repeaters = [at for name, at in self.repeaters.items() if name not in without]
        return self.sight.blind_until(self.at, self.wanted, repeaters)


def views_on(stopping: Stopping, signals: dict[str, list[Signal]]) -> list[View]:
    """One for each main signal that the route passes. One that is not checked is never late."""
    route, sight = stopping.route, Sight(stopping.route)
    passed = route.passed(signals)
    main = [(at, signal) for at, signal in passed if signal.kind.bounds_block]
    repeaters: dict[str | None, list[tuple[str, float]]] = {}
    for at, signal in passed:
        if signal.kind is Kind.REPEATER:
            repeaters.setdefault(signal.repeats, []).append((signal.name, at))
    points = sighting_points(stopping, np.array([at for at, _ in main])).tolist()
    views, before = [], -inf
    for (at, signal), point in zip(main, points, strict=True):
        own = {n: p for n, p in repeaters.get(signal.name, ()) if before - SLACK <= p < at - SLACK}
        wanted = point if at <= min(route.judged, route.end) else at
        views.append(View(route, sight, signal, at, wanted, before, own))
        before = at
    return views


def idle_repeaters(views: Sequence[View]) -> list[str]:
    """The repeaters that could all go, and no train would see any aspect later."""
    users: dict[str, list[View]] = {}
    for view in views:
        for name in view.repeaters:
            users.setdefault(name, []).append(view)
    idle: list[str] = []
    for name, own in reversed(users.items()):
        if all(view.blind_until([*idle, name]) == view.blind_until() for view in own):
            idle.append(name)
    return idle


def sight_findings(views: Sequence[View], signals: Sequence[Signal]) -> Iterator[Finding]:
    for view in views:
        if (blind := view.blind_until()) is not None:
            name, late, route = view.signal.name, blind - view.wanted, view.route
            cure = f"it needs a repeater at {route.place(max(blind, view.before))}"
            if blind < view.before + SLACK:
                cure = "no repeater may stand that far out, short of the signal before it"
            text = f"{name} comes into view {late:.2f} m too late; {cure}"
            yield Finding(Rule.SIGHT, name, late, "m", route.name, text)
    routes = {name: view.route.name for view in reversed(views) for name in view.repeaters}
    met = {view.signal.name: view.route.name for view in reversed(views)}
    idle = idle_repeaters(views)
    for signal in signals:
        name, main = signal.name, signal.repeats
        if signal.kind is Kind.REPEATER and name not in routes:
            text = f"{name} repeats {main}, which is not the next signal of any train that it faces"
            yield Finding(Rule.REPEATER, name, 0.0, "m", met.get(main or "", ""), text)
        elif name in idle:
            text = f"{name} is of no use where it stands: it brings {main} into view no sooner"
            yield Finding(Rule.IDLE_REPEATER, name, 0.0, "m", routes[name], text)
