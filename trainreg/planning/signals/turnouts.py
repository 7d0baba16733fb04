"""The equipment of turnouts: a counter on each leg, and a signal on each way in.

Counters are found on the plan and not on its routes, since a train can foul a leg that no route
takes.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from math import inf

import attrs
import numpy as np

from trainreg.dynamics.errors import place
from trainreg.planning.signals.findings import Finding, Rule
from trainreg.planning.signals.layout import Counter, Layout, Signal
from trainreg.planning.signals.plan import SLACK, Edge, TrackPlan, Turnout
from trainreg.planning.signals.route import Area, Route, by_edge
from trainreg.planning.signals.rules import Rules
from trainreg.planning.signals.stopping import Approach, Stopping

# A turnout's counter may stand this many metres outside its limit, or this far off a link's middle.
_REACH, _MIDWAY = 50.0, 2.0


@attrs.frozen
class Leg:
    """The track from a turnout to the next one, or to an end. Distances are from its node.

    Each of the `steps` is an edge, the node by which it is entered, and the distance to that.
    Equipment keeps outside `limit`. The next turnout's limit is `room` metres further on.
    """

    turnout: Turnout
    part: str
    steps: tuple[tuple[Edge, str, float], ...]
    limit: float
    room: float
    is_link: bool

    def position(self, distance: float) -> tuple[Edge, float]:
        """The edge and the offset at a distance."""
        edge, node, at = next(step for step in reversed(self.steps) if step[2] <= distance)
        offset = distance - at if node == edge.start else edge.length - (distance - at)
        return edge, round(offset, 3)

    def distances(
        self, equipment: dict[str, list[Signal]] | dict[str, list[Counter]]
    ) -> Iterator[tuple[float, Signal | Counter]]:
        for edge, node, at in self.steps:
            for item in equipment.get(edge.name, ()):
                yield at + (item.offset if node == edge.start else edge.length - item.offset), item


def legs_of(plan: TrackPlan, rules: Rules) -> Iterator[Leg]:
    turnouts = {turnout.node: turnout for turnout in plan.turnouts}

    def limit(turnout: Turnout, edge: Edge) -> tuple[str, float]:
        if edge.name in (turnout.normal, turnout.reverse):
            return "fouling point", turnout.fouling + rules.fouling_distance
        return "tip", turnout.tip + rules.tip_distance

    for turnout in plan.turnouts:
        for edge in plan.edges_at(turnout.node):
            part, own = limit(turnout, edge)
            node, length, steps = turnout.node, 0.0, []
            while True:
                steps.append((edge, node, length))
                node, length = edge.end if node == edge.start else edge.start, length + edge.length
                if len(onward := [other for other in plan.edges_at(node) if other != edge]) != 1:
                    break
                (edge,) = onward
            theirs = limit(turnouts[node], edge)[1] if node in turnouts else 0.0
            yield Leg(turnout, part, tuple(steps), own, length - own - theirs, node in turnouts)


def turnout_counters(plan: TrackPlan, routes: Sequence[Route]) -> Iterator[Counter]:
    """One at each limit. A short link that no route takes has one midway instead of two.

    Turnouts whose limits overlap share a track section, and have none between them.
    """
    taken = {span.edge.name for route in routes for span in route.spans}
    for leg in legs_of(plan, routes[0].rules):
        if leg.room >= -SLACK:
            idle = leg.steps[0][0].name not in taken
            midway = idle and leg.is_link and leg.room < routes[0].stock.length
            edge, offset = leg.position(leg.limit + midway * leg.room / 2)
            yield Counter("new", edge.name, offset)


def turnout_findings(plan: TrackPlan, routes: Sequence[Route], layout: Layout) -> Iterator[Finding]:
    """Each leg has a counter, alone or at a signal, just outside its limit and none inside."""
    signals, counters = by_edge(layout.main_signals), by_edge(layout.counters)
    over = {span.edge.name: route.name for route in reversed(routes) for span in route.spans}
    through = {a.turnout.name: route.name for route in reversed(routes) for a in route.areas}
    for leg in legs_of(plan, routes[0].rules):
        name = leg.turnout.name
        route = over.get(leg.steps[0][0].name) or through.get(name, "")
        found = [*leg.distances(signals), *leg.distances(counters)]
        for distance, item in found:
            if (short := leg.limit - distance) > SLACK:
                text = f"{item.name} is {short:.2f} m too near the {leg.part} of turnout {name!r}"
                yield Finding(Rule.TURNOUT, item.name, short, "m", route, text)
        reach = _REACH
        if leg.is_link and leg.room < max(routes[0].stock.length, 2 * _REACH):
            reach = leg.room / 2 + _MIDWAY
        beyond = min((distance for distance, _ in found), default=inf) - leg.limit
        if leg.room >= -SLACK and beyond > reach:
            edge, offset = leg.position(leg.limit)
            text = (
                f"turnout {name!r} has no counter outside its {leg.part}, at "
                f"{place(edge.post(offset))} on edge {edge.name!r}"
            )
            yield Finding(Rule.COUNTER, None, min(beyond, max(leg.room, 0.0)), "m", route, text)


def wants_signal(route: Route, area: Area, signals: Sequence[float]) -> bool:
    """Whether this route has a way in to the turnout that has no signal yet."""
    near = area.near
    after = bisect_left(signals, near - SLACK)
    return (
        route.owns(near)
        and after > 0
        and not (after < len(signals) and signals[after] < near + SLACK)
        and not any(other.near < near - SLACK and near < other.far for other in route.areas)
    )


def obstacle(
    stopping: Stopping, near: float, signals: Sequence[float], approaches: Sequence[Approach]
) -> str | None:
    """Why a turnout cannot have a signal of its own at `near`, among these, if it cannot."""
    after = bisect_left(signals, near - SLACK)
    before, own = stopping.overruns(np.array([signals[after - 1], near]))
    if before > near:
        return "the signal before it is too near, and guards it"
    crowded = after < len(signals) and own > signals[after]
    if crowded or any(low < near < high for low, high in approaches):
        return "the signal after it is too near, so an earlier one guards it"
    if any(excess.max(initial=0) > 0 for *_, excess in stopping.overspeeds(np.array([near]))):
        return "a worst-case stop there would be too fast, so an earlier signal guards it"
    return None
