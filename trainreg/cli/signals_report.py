"""What `trainreg signals` prints."""

from typing import Any

from trainreg.cli.output import print_table, say
from trainreg.formats.signals.export import shown
from trainreg.formats.signals.settings import setting_rows
from trainreg.planning.signals import Counter, Design, Kind, Rule, Rules, Signal
from trainreg.units import KMH


def print_settings() -> None:
    rows = [
        (name, "" if v is None else f"{v:g}", *rest) for name, v, *rest in setting_rows(Rules())
    ]
    print_table(["setting", "default", "unit", "meaning"], rows)


def print_design(design: Design) -> None:
    plan, layout = design.plan, design.layout
    print_table(
        ["signal", "kind", "direction", "edge", "offset m", "post m", "headway s"],
        [
            (
                *(s.name, s.kind, s.direction, s.edge),
                f"{s.offset:.1f}",
                f"{plan.post(s.edge, s.offset):.1f}",
                f"{design.headways[s.name]:.1f}" if s.name in design.headways else None,
            )
            for s in layout.signals
        ],
    )
    _table(
        "Counters that stand alone",
        ["counter", "edge", "offset m", "post m"],
        [
            (c.name, c.edge, f"{c.offset:.1f}", f"{plan.post(c.edge, c.offset):.1f}")
            for c in layout.counters
        ],
    )
    _table(
        f"One train, then a stream {design.target_headway:g} s apart",
        ["route", "km", "time s", "km/h", "headway s", "stream"],
        [
            (
                trial.route,
                f"{trial.distance / 1000:.2f}",
                f"{trial.travel_time:.0f}",
                f"{trial.travel_speed / KMH:.1f}",
                f"{max(trial.headways.values(), default=0):.1f}",
                f"held, first at {trial.hindrances[0].signal}"
                if trial.hindrances
                else "unhindered",
            )
            for trial in design.trials
        ],
    )
    # Where no layout can do, the places say more than each signal's own excess.
    findings = [f for f in design.findings if f.rule is not Rule.HEADWAY or not design.bottlenecks]
    _table("Failed checks", ["rule", "finding"], [(f.rule, f.message) for f in findings])
    _table(
        "Places that bind",
        ["place", "route", "post m", "least headway s"],
        [(b.place, b.route, f"{b.post:.0f}", f"{b.headway:.1f}") for b in design.bottlenecks],
    )
    repeaters = sum(signal.kind is Kind.REPEATER for signal in layout.signals)
    signals, counters = len(layout.main_signals), len(layout.all_counters)
    say()
    say(f"Signals: {signals}; repeaters: {repeaters}; axle counters: {counters}.")
    service, emergency = _rates(design)
    defaults = f"; by default: {', '.join(design.brake_defaults)}" if design.brake_defaults else ""
    say(f"Brakes: service {service:.3g} m/s², emergency {emergency:.3g} m/s²{defaults}.")
    say(_verdict(design))


def document(design: Design) -> dict[str, Any]:
    def place(item: Signal | Counter) -> dict[str, Any]:
        post = round(design.plan.post(item.edge, item.offset), 3)
        return {"name": item.name, "position_m": post, "edge": item.edge, "offset_m": item.offset}

    def signals(*kinds: Kind) -> list[dict[str, Any]]:
        chosen = [signal for signal in design.layout.signals if signal.kind in kinds]
        return [
            {**place(s), "kind": s.kind, "direction": s.direction, **more(s)}
            for s in sorted(chosen, key=lambda s: place(s)["position_m"])
        ]

    def more(signal: Signal) -> dict[str, Any]:
        if not signal.kind.bounds_block:
            return {"repeats": signal.repeats} if signal.kind is Kind.REPEATER else {}
        time = design.headways.get(signal.name)
        return {"headway_s": None if time is None else round(time, 2)}

    service, emergency = _rates(design)
    return {
        "met": design.met,
        "safe": design.safe,
        "verified": design.verified,
        "message": _verdict(design),
        "target_headway_s": design.target_headway,
        "headway_s": round(design.headway, 2),
        "travel_speed_kmh": round(design.travel_speed / KMH, 2),
        "brakes": {
            "service_rate_m_s2": round(service, 4),
            "emergency_rate_m_s2": round(emergency, 4),
            "defaults": design.brake_defaults,
        },
        "signals": signals(*(kind for kind in Kind if kind.bounds_block)),
        "repeaters": signals(Kind.REPEATER),
        "markers": signals(Kind.MARKER),
        "counters": list(map(place, design.layout.all_counters)),
        "findings": [
            {"signal": f.signal, "rule": f.rule, "shortfall": size, "unit": unit}
            | {"route": f.route, "message": f.message}
            for f in design.findings
            for size, unit in [shown(f)]
        ],
        "bottlenecks": [
            {
                "place": b.place,
                "route": b.route,
                "position_m": b.post,
                "headway_s": round(b.headway, 2),
            }
            for b in design.bottlenecks
        ],
        "routes": [
            {
                "name": trial.route,
                "distance_m": round(trial.distance, 1),
                "travel_time_s": round(trial.travel_time, 1),
                "travel_speed_kmh": round(trial.travel_speed / KMH, 2),
                "headways_s": {name: round(time, 2) for name, time in trial.headways.items()},
                "hindrances": [
                    {"train": held.train, "signal": held.signal, "time_s": held.time}
                    for held in trial.hindrances
                ],
            }
            for trial in design.trials
        ],
    }


def _rates(design: Design) -> tuple[float, float]:
    rules, stock = design.rules, design.stock
    return rules.service_brake(stock).rate, rules.worst_case_brake(stock).rate


def _table(title: str, headers: list[str], rows: list[tuple[Any, ...]]) -> None:
    if rows:
        say()
        print_table(headers, rows, title)


def _verdict(design: Design) -> str:
    target, speed = design.target_headway, design.travel_speed / KMH
    figures = f"headway {design.headway:.1f} s, travel speed {speed:.1f} km/h"
    if design.met:
        checks = "every safety check passes" if design.findings else "every check passes"
        return f"The target is met: {figures}; {checks}."
    reasons = []
    if not design.safe:
        reasons.append("the layout is UNSAFE, as the failed checks show")
    if any(finding.rule is Rule.IDLE_REPEATER for finding in design.findings):
        reasons.append("a repeater is of no use")
    if design.bottlenecks:
        worst = design.bottlenecks[0]
        reasons.append(
            f"a headway of {target:g} s cannot be met; the best is {worst.headway:.1f} s, "
            f"set by {worst.place}"
        )
    elif design.headway > target:
        reasons.append(f"this layout's headway is over {target:g} s")
    elif not design.verified:
        reasons.append("the trains that were run did not bear it out")
    if design.target_speed and design.travel_speed < design.target_speed:
        reasons.append(f"the train cannot average {design.target_speed / KMH:g} km/h")
    return f"The target is not met ({figures}): {'; and '.join(reasons)}."
