"""The ends of track that are no turnbacks: boundaries of the plan, or termini that lack one."""

from collections.abc import Iterator, Sequence

from trainreg.planning.signals.findings import Finding, Rule
from trainreg.planning.signals.paths import ends
from trainreg.planning.signals.plan import TrackPlan
from trainreg.planning.signals.route import Route


def open_ends(plan: TrackPlan, routes: Sequence[Route]) -> dict[str, Route]:
    """Each node by which trains leave the plan, with the first route that does so."""
    found: dict[str, Route] = {}
    for route in routes:
        node = ends(route.spans[-1].edge, route.spans[-1].direction)[1]
        if not route.turnback and len(plan.edges_at(node)) == 1:
            found.setdefault(node, route)
    return found


def stub_findings(plan: TrackPlan, routes: Sequence[Route]) -> Iterator[Finding]:
    """Trains are run on over an open end. At a terminus that hides the buffers and the reversal."""
    for node, route in open_ends(plan, routes).items():
        if node not in plan.boundaries and (why := _why_a_stub(plan, route)):
            text = (
                f"the track ends at node {node!r}, {why}, and has no turnback; list one, or mark "
                "the node as a boundary if the line goes on"
            )
            yield Finding(Rule.TURNBACK, None, 0.0, "m", route.name, text)


def _why_a_stub(plan: TrackPlan, route: Route) -> str | None:
    both_ways = route.spans[-1].edge.both_ways
    for berth in route.berths[-1:]:
        left = route.length - berth.stop
        if left < (route.reach if both_ways else route.rules.turnback_margin):
            return f"{left:.0f} m past platform {berth.platform.name!r}"
    for area in route.areas[-1:] if both_ways else ():
        left = route.length - area.end
        one_way = not all(edge.both_ways for edge in plan.edges_at(area.turnout.node))
        if one_way and left < route.reach + route.stock.length:
            return f"{left:.0f} m past turnout {area.turnout.name!r}, where trains change tracks"
    return None
