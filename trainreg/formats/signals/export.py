"""A plan, its settings and a design as tables: each a list of headers and a list of rows."""

from collections.abc import Iterator, Sequence

from trainreg.formats.signals.settings import setting_rows
from trainreg.planning.signals import Counter, Design, Finding, Layout, Rules, Signal, TrackPlan
from trainreg.planning.signals.plan import merged
from trainreg.planning.signals.survey import on_edge
from trainreg.units import KMH, PER_MILLE

Sheet = tuple[Sequence[str], list[Sequence[object]]]

_VALUES = {
    "gradients": ("gradient (‰)", "slope", PER_MILLE),
    "curves": ("radius (m)", "radius", 1.0),
    "tunnels": ("area", "area", 1.0),
    "limits": ("speed (km/h)", "speed", KMH),
}


def _in(value: float | None, unit: float = 1.0) -> float | None:
    return None if value is None else round(value / unit, 6)


def shown(finding: Finding) -> tuple[float, str]:
    """A shortfall in the unit that people use."""
    speed = finding.unit == "m/s"
    return (
        (round(finding.shortfall / KMH, 2), "km/h")
        if speed
        else (round(finding.shortfall, 2), finding.unit)
    )


def plan_tables(plan: TrackPlan, rules: Rules) -> dict[str, Sheet]:
    nodes: dict[str, float] = {}
    edges: list[Sequence[object]] = []
    for edge in plan.edges:
        ends = (edge.start, edge.post(0)), (edge.end, edge.post(edge.length))
        # An edge states a post only where it differs from the node's, at a break of chainage.
        own = [None if nodes.setdefault(node, post) == post else post for node, post in ends]
        edges.append((edge.name, edge.start, edge.end, "yes" if edge.both_ways else "no", *own))
    return {
        "nodes": (
            ["name", "post (m)", "boundary"],
            [(node, at, "yes" if node in plan.boundaries else None) for node, at in nodes.items()],
        ),
        "edges": (["name", "start", "end", "both ways", "start post (m)", "end post (m)"], edges),
        "platforms": (
            ["name", "edge", "centre (m)", "length (m)", "dwell (s)", "speed (km/h)"],
            [
                (p.name, p.edge, plan.post(p.edge, p.offset), p.length, p.dwell, _in(p.speed, KMH))
                for p in plan.platforms
            ],
        ),
        "turnouts": (
            ["name", "node", "normal", "reverse", "tip (m)", "fouling (m)", "speed (km/h)"],
            [
                (t.name, t.node, t.normal, t.reverse, t.tip, t.fouling, _in(t.speed, KMH))
                for t in plan.turnouts
            ],
        ),
        "turnbacks": (
            ["name", "edge", "reversing time (s)"],
            [(t.name, t.edge, t.reversing_time) for t in plan.turnbacks],
        ),
        **{
            layer: (["start (m)", "end (m)", title, "edge"], list(_stretches(plan, layer)))
            for layer, (title, _, _) in _VALUES.items()
        },
        "settings": (["name", "value", "unit", "meaning"], list(setting_rows(rules))),
    }


def _stretches(plan: TrackPlan, layer: str) -> Iterator[Sequence[object]]:
    """Rows for the whole line if all edges agree, and else for each edge."""
    own = {e.name: merged(on_edge(getattr(e.profile, layer), e)) for e in plan.edges}
    line = merged(stretch for stretches in own.values() for stretch in stretches)
    agree = all(merged(on_edge(line, edge)) == own[edge.name] for edge in plan.edges)
    _, key, unit = _VALUES[layer]
    for name, stretches in [(None, line)] if agree else own.items():
        for stretch in stretches:
            yield _in(stretch.start), _in(stretch.end), _in(getattr(stretch, key), unit), name


def layout_tables(plan: TrackPlan, layout: Layout) -> dict[str, Sheet]:
    """The tables that an engineer edits. Each position is stated once, as a post."""
    return {
        "signals": (
            ["name", "kind", "edge", "post (m)", "direction", "repeats"],
            [
                (
                    s.name,
                    s.kind.value,
                    s.edge,
                    plan.post(s.edge, s.offset),
                    s.direction.value,
                    s.repeats,
                )
                for s in layout.signals
            ],
        ),
        "counters": (
            ["name", "edge", "post (m)"],
            [(c.name, c.edge, plan.post(c.edge, c.offset)) for c in layout.counters],
        ),
    }


def result_tables(design: Design) -> dict[str, Sheet]:
    plan, layout = design.plan, design.layout
    items: list[Signal | Counter] = [*layout.signals, *layout.all_counters]
    return {
        "summary": (
            ["what", "value"],
            [
                ("target met", "yes" if design.met else "no"),
                ("target headway (s)", design.target_headway),
                ("headway (s)", round(design.headway, 1)),
                ("target travel speed (km/h)", _in(design.target_speed, KMH)),
                ("travel speed (km/h)", round(design.travel_speed / KMH, 2)),
                ("train", design.stock.name),
                ("train length (m)", design.stock.length),
                ("service rate (m/s²)", round(design.rules.service_brake(design.stock).rate, 3)),
                (
                    "emergency rate (m/s²)",
                    round(design.rules.worst_case_brake(design.stock).rate, 3),
                ),
                ("default brake settings", ", ".join(design.brake_defaults) or "none"),
                ("signals", len(layout.main_signals)),
                ("counters", len(layout.all_counters)),
                *((f"travel time, {t.route} (s)", round(t.travel_time, 1)) for t in design.trials),
                *(
                    (f"least headway at {place.place}, {place.route} (s)", round(place.headway, 1))
                    for place in design.bottlenecks
                ),
                *(("note", note) for note in design.notes),
            ],
        ),
        "checks": (
            ["signal", "rule", "shortfall", "unit", "route", "message"],
            [(f.signal, f.rule.value, *shown(f), f.route, f.message) for f in design.findings],
        ),
        "headways": (
            ["route", "signal", "by the rules (s)", "one train (s)", "stream (s)", "trains held"],
            [
                (
                    trial.route,
                    name,
                    round(design.headways.get(name, time), 1),
                    round(time, 1),
                    round(trial.intervals[name], 1),
                    sum(held.signal == name for held in trial.hindrances),
                )
                for trial in design.trials
                for name, time in trial.headways.items()
            ],
        ),
        "equipment": (
            ["name", "kind", "edge", "offset (m)", "post (m)"],
            [
                (
                    item.name,
                    item.kind.value if isinstance(item, Signal) else "counter",
                    item.edge,
                    item.offset,
                    plan.post(item.edge, item.offset),
                )
                for item in items
            ],
        ),
    }
