"""Lays out signals, or takes a layout as given; checks it; and proves it by running trains."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import attrs

from trainreg import _checks
from trainreg.dynamics.stock import RollingStock
from trainreg.errors import InvalidValueError
from trainreg.network.profile import Profile
from trainreg.planning.signals.checks import Inspection, findings_of
from trainreg.planning.signals.ends import open_ends
from trainreg.planning.signals.findings import Finding, Rule
from trainreg.planning.signals.layout import Layout, need_on_plan
from trainreg.planning.signals.placement import Bottleneck, Method, Placement
from trainreg.planning.signals.plan import SLACK, PlanError, TrackPlan
from trainreg.planning.signals.route import Route, by_edge, routes_of
from trainreg.planning.signals.rules import Rules
from trainreg.planning.signals.search import search
from trainreg.planning.signals.shares import equal_shares
from trainreg.planning.signals.stopping import Stopping
from trainreg.planning.signals.verification import Trial, verify

_METHODS: dict[str, Method] = {"search": search, "equal-shares": equal_shares}
# A headway that the runs measure may pass the target by this many seconds, for their time step.
_MEASURING_ERROR = 0.25
# How often a trunk is laid out anew for the slower trains of its branches.
_ROUNDS = 4


@attrs.frozen(eq=False)
class Design:
    """A layout, with all that the checks and the runs found.

    `headways` is the least headway at each signal by the rules' arithmetic; each of `trials` has
    its own from running trains. `bottlenecks` are the places at which no layout meets the target.
    """

    plan: TrackPlan = attrs.field(repr=False)
    stock: RollingStock = attrs.field(repr=False)
    rules: Rules = attrs.field(repr=False)
    layout: Layout = attrs.field(repr=False)
    target_headway: float
    target_speed: float | None
    headways: Mapping[str, float] = attrs.field(repr=False)
    findings: tuple[Finding, ...] = attrs.field(repr=False)
    trials: tuple[Trial, ...] = attrs.field(repr=False)
    bottlenecks: tuple[Bottleneck, ...] = attrs.field(repr=False)
    notes: tuple[str, ...] = attrs.field(repr=False)
    _routes: tuple[Route, ...] = attrs.field(repr=False)

    @property
    def headway(self) -> float:
        """The least headway that the layout allows, at its worst signal."""
        measured = [time for trial in self.trials for time in trial.headways.values()]
        return max(self.headways.values(), default=max(measured, default=0.0))

    @property
    def travel_speed(self) -> float:
        """That of the slowest route in service, in m/s."""
        return min((trial.travel_speed for trial in self.trials), default=0.0)

    @property
    def safe(self) -> bool:
        """Whether every check passes but those of headway, overlap release and idle repeaters."""
        return not any(finding.rule.guards_safety for finding in self.findings)

    @property
    def brake_defaults(self) -> tuple[str, ...]:
        """The brakes' settings that neither the rules nor the train gave."""
        return self.rules.brake_defaults(self.stock)

    @property
    def verified(self) -> bool:
        """Whether every signal allowed the target when trains ran, and none was hindered."""
        limit = self.target_headway + _MEASURING_ERROR
        return bool(self.trials) and all(
            not trial.hindrances and max(trial.headways.values(), default=0.0) <= limit
            for trial in self.trials
        )

    @property
    def met(self) -> bool:
        """Whether the layout passes its checks, meets both targets, and is verified."""
        sound = all(finding.rule is Rule.OVERLAP_RELEASE for finding in self.findings)
        fast = self.travel_speed >= (self.target_speed or 0.0)
        return sound and fast and self.verified

    def block_boundaries(self) -> dict[tuple[str, str], list[float]]:
        """For each two platforms in a row, where blocks meet: in metres from the first's stop."""
        sections: dict[tuple[str, str], list[float]] = {}
        for route in (route for route in self._routes if route.in_service):
            signals = [at for at, _ in route.passed(by_edge(self.layout.main_signals))]
            for one, other in pairwise(route.berths):
                within = [round(at - one.stop, 3) for at in signals if one.stop < at < other.stop]
                if one.stop < route.judged - route.stock.length - SLACK:
                    sections.setdefault((one.platform.name, other.platform.name), within)
        return sections


def routes_in_service(design: Design) -> list[Route]:
    return [route for route in design._routes if route.in_service]


def plan_for(track: TrackPlan | Profile, stock: RollingStock, rules: Rules) -> TrackPlan:
    if isinstance(track, TrackPlan):
        return track
    return TrackPlan.from_profile(track, platform_length=max(rules.platform_length, stock.length))


def lay_out(
    plan: TrackPlan | Profile,
    stock: RollingStock,
    *,
    headway: float,
    travel_speed: float | None = None,
    rules: Rules | None = None,
    method: str = "search",
) -> Design:
    """Place signals and counters over a plan, both ways, then check and verify them.

    A `Profile` is taken as double track with a platform at each stop. If the `headway` (seconds)
    cannot be met, the search gives the layout with the best one that can. The `method` is "search"
    for the fewest signals, or "equal-shares".

    >>> stock = RollingStock(mass=2e5, length=118, max_speed=22, effort=2e5, braking=0.9)
    >>> design = lay_out(Profile(0, 3000, stops=[(0,), (1500,), (3000,)]), stock, headway=150)
    >>> design.met, [signal.kind.value for signal in design.layout.signals[:5]]
    (True, ['exit', 'home', 'exit', 'home', 'exit'])
    """
    if not isinstance(method, str) or method not in _METHODS:
        raise _checks.unknown("method", method, _METHODS)
    track, rules, headway, speed = _inputs(plan, stock, rules, headway, travel_speed)
    stoppings = [Stopping(route) for route in routes_of(track, stock, rules)]
    spare: dict[str, float] = {}
    for _ in range(_ROUNDS):
        placement = Placement(track, stoppings)
        layout = placement.layout(headway, _METHODS[method], spare)
        if placement.bottlenecks or not (owed := _owed(stoppings, layout, headway)):
            break
        spare |= {name: spare.get(name, 0.0) + time for name, time in owed.items()}
    design = _judged(track, stoppings, layout, headway, speed)
    bottlenecks = sorted(placement.bottlenecks, key=lambda place: -place.headway)
    notes = (*design.notes, *dict.fromkeys(placement.notes))
    return attrs.evolve(design, bottlenecks=tuple(bottlenecks), notes=notes)


def check_layout(
    plan: TrackPlan | Profile,
    stock: RollingStock,
    layout: Layout,
    *,
    headway: float,
    travel_speed: float | None = None,
    rules: Rules | None = None,
) -> Design:
    """Check and verify a layout as it stands, such as one that an engineer has edited."""
    track, rules, headway, speed = _inputs(plan, stock, rules, headway, travel_speed)
    if not isinstance(layout, Layout):
        raise InvalidValueError(f"the layout must be a Layout, not {type(layout).__name__}")
    need_on_plan(layout, track)
    stoppings = [Stopping(route) for route in routes_of(track, stock, rules, layout)]
    return _judged(track, stoppings, layout, headway, speed)


def _owed(stoppings: Sequence[Stopping], layout: Layout, headway: float) -> dict[str, float]:
    """By how much the signals that each route placed are too slow for a later route's trains."""
    placed_by: dict[str, tuple[str, float]] = {}
    owed: dict[str, float] = {}
    for stopping in stoppings:
        for signal, time in Inspection(stopping, layout).headways().items():
            route, own = placed_by.setdefault(signal, (stopping.route.name, time))
            if time > max(headway, own):
                owed[route] = max(owed.get(route, 0.0), time - own)
    return owed


def _inputs(
    plan: object, stock: object, rules: object, headway: object, speed: object
) -> tuple[TrackPlan, Rules, float, float | None]:
    rules = Rules() if rules is None else rules
    if not (
        isinstance(plan, TrackPlan | Profile)
        and isinstance(stock, RollingStock)
        and isinstance(rules, Rules)
    ):
        given = ", ".join(type(value).__name__ for value in (plan, stock, rules))
        raise InvalidValueError(
            f"a layout takes a TrackPlan or a Profile, a RollingStock and Rules, not {given}"
        )
    if not stock.length:
        raise InvalidValueError("the train has no length, and blocks need one (--train-length)")
    target = None if speed is None else _checks.positive(speed, "the travel speed")
    return plan_for(plan, stock, rules), rules, _checks.positive(headway, "the headway"), target


def _judged(
    plan: TrackPlan,
    stoppings: Sequence[Stopping],
    layout: Layout,
    headway: float,
    speed: float | None,
) -> Design:
    routes = tuple(stopping.route for stopping in stoppings)
    if not routes:
        raise PlanError(["no train can run anywhere on the plan"])
    headways: dict[str, float] = {}
    trials, passed = [], set()
    for stopping in stoppings:
        route, inspection = stopping.route, Inspection(stopping, layout)
        for name, time in inspection.headways().items():
            headways[name] = max(time, headways.get(name, 0.0))
        passed |= {signal.name for _, signal in inspection.main}
        if route.in_service and inspection.main:
            trials.append(verify(route, inspection.main, inspection.boundaries, headway))
    stock, rules = routes[0].stock, routes[0].rules
    notes = tuple(_notes(plan, routes, layout, passed))
    findings = findings_of(plan, stoppings, layout, headway)
    return Design(
        plan,
        stock,
        rules,
        layout,
        headway,
        speed,
        headways,
        findings,
        tuple(trials),
        (),
        notes,
        routes,
    )


def _notes(
    plan: TrackPlan, routes: Sequence[Route], layout: Layout, passed: set[str]
) -> Iterator[str]:
    first = routes[0]
    defaults = first.rules.brake_defaults(first.stock)
    if "service_rate" in defaults:
        yield (
            f"default brakes are used: the train states no service rate, so it is taken as "
            f"{first.service.rate:.3g} m/s²; the setting service_rate gives the true one"
        )
    if "emergency_rate" in defaults:
        yield (
            "default brakes are used: the train states no emergency rate, so it is taken as its "
            f"service rate, {first.worst.rate:.3g} m/s²; the setting emergency_rate gives the "
            "true one"
        )
    if nodes := [repr(node) for node, route in open_ends(plan, routes).items() if route.berths]:
        yield (
            f"trains run on beyond the plan at {' and '.join(nodes)}, so no buffer stop is "
            "checked there, and the headway counts no turnback"
        )
    for signal in layout.main_signals:
        if signal.name not in passed:
            yield f"no {signal.direction} train meets signal {signal.name!r}, so it is not checked"
