"""What `trainreg simulate` prints."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from trainreg.cli.output import print_table, say
from trainreg.simulation import Occupancy, Outcome, Simulator, TrainOutcome
from trainreg.simulation.outcome import PUNCTUAL, Loss
from trainreg.simulation.stock import AssumedStock
from trainreg.units import KMH

_SHOWN = 10


class Result(NamedTuple):
    outcome: Outcome
    capacity: list[Occupancy] | None


def document(simulator: Simulator, results: Sequence[Result]) -> dict[str, object]:
    """With one system, its keys are at the top as well."""
    timetable = simulator.replay.timetable
    systems = [_system(simulator, *result) for result in results]
    return {
        "date": timetable.date and timetable.date.isoformat(),
        "trains": results[0].outcome.trains,
        "order": "first come" if simulator.first_come else "planned",
        "margin_m": simulator.margin,
        **(systems[0] if len(systems) == 1 else {"systems": systems}),
        "assumed_stock": [_stock(each) for each in simulator.assumed_stock],
        "problems": [
            {"message": problem.message, "service": problem.service, "row": problem.row}
            for problem in simulator.replay.problems
        ],
    }


def _system(
    simulator: Simulator, outcome: Outcome, capacity: list[Occupancy] | None
) -> dict[str, object]:
    clock = simulator.replay.timetable.clock
    found: dict[str, object] = {
        "system": outcome.system.name,
        "trains": outcome.trains,
        "completed": outcome.completed,
        "within_a_minute": outcome.punctual,
        "least_gap_m": _rounded(outcome.least_gap),
        "total_delay_s": _rounded(outcome.total_delay),
        "knock_on_s": _rounded(outcome.knock_on),
        "worst_knock_on_s": _rounded(outcome.worst_knock_on),
        "affected": outcome.affected,
        "recovery_s": _rounded(outcome.recovery),
        "deadlock": outcome.deadlock,
        "aspects": outcome.aspects,
        "block_lengths_m": outcome.block_lengths and [*map(_rounded, outcome.block_lengths)],
        "assumed_platforms": outcome.platforms,
        "incidents": [
            {"time": clock(each.at), "train": each.train_id, "alarm": each.alarm.value}
            for each in outcome.incidents
        ],
        "notes": outcome.notes,
        "delays": [
            {
                "train": each.id,
                "service": each.service,
                "delay_s": each.delay,
                "worst_delay_s": each.worst_delay,
                "added_delay_s": each.added_delay,
                "causes": [
                    {"kind": loss.kind, "name": loss.name, "seconds": loss.seconds}
                    for loss in each.losses
                ],
            }
            for each in outcome.results
        ],
    }
    if capacity is not None:
        found["capacity"] = [
            {
                "from": each.origin,
                "to": each.destination,
                "line": each.line,
                "track": each.track,
                "both_ways": each.both_ways,
                "trains": each.trains,
                "least_headway_s": _rounded(each.least_headway),
                "occupied_s": _rounded(each.occupied),
                "day_share": round(each.day, 4),
                "peak_hour_share": round(each.peak, 4),
            }
            for each in capacity
        ]
    return found


def _stock(assumed: AssumedStock) -> dict[str, Any]:
    stock = assumed.stock
    return {
        "class": assumed.name,
        "trains": assumed.trains,
        "max_speed_kmh": round(stock.max_speed / KMH),
        "acceleration": round((stock.effort_at(0) - stock.resistance_at(0)) / stock.inertia, 2),
        "power_kw_per_t": round((stock.power or 0.0) / stock.mass, 1),
        "braking": stock.braking,
        "runs_too_fast": assumed.too_fast,
    }


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 1)


def print_report(
    simulator: Simulator, results: Sequence[Result], disturbed: bool, everything: bool
) -> None:
    timetable, outcomes = simulator.replay.timetable, [result.outcome for result in results]
    most = None if everything else _SHOWN
    order = "first come, first served" if simulator.first_come else "in the planned order"
    day = f" on {timetable.date}" if timetable.date else ""
    say(f"{timetable.network.name}{day}: {outcomes[0].trains:,} trains, {order}\n")
    more = ["knock-on s", "at worst", "affected", "recovery s"] if disturbed else []
    headers = ["system", "completed", "within a minute", "least gap m", "total delay s", *more]
    rows = [
        (
            *(o.completed, o.punctual, o.least_gap, o.total_delay),
            *(o.knock_on, o.worst_knock_on, o.affected, o.recovery),
        )
        for o in outcomes
    ]
    print_table(
        headers,
        [
            (outcome.system.name, *map(_whole, row[: len(headers) - 1]))
            for outcome, row in zip(outcomes, rows, strict=True)
        ],
    )
    for outcome in outcomes:
        _print_delays(outcome, most)
    if results[0].capacity:
        _print_capacity(results, most)
    _print_assumptions(simulator, outcomes)
    for outcome in outcomes:
        alarms = [
            f"train {each.train_id!r} braked for {each.alarm.value} at {timetable.clock(each.at)}"
            for each in outcome.incidents
        ]
        if notes := [*outcome.notes, *alarms]:
            say(f"\nNotes, {outcome.system.name}")
            for note in notes[:most]:
                say(f"- {note}")
            _say_the_rest(notes, most)
    running = sum(1 + len(run.path.twins) for run in simulator.replay.runs if not run.day)
    if running < outcomes[0].trains:
        say(f"\nTrains that cannot run, for want of calls: {outcomes[0].trains - running:,}")
    if problems := simulator.replay.problems:
        say(f"\nProblems in the timetable: {len(problems):,}; trainreg replay lists them")


def _print_delays(outcome: Outcome, most: int | None) -> None:
    def rank(train: TrainOutcome) -> tuple[bool, float, float]:
        return train.delay is not None, -(train.delay or 0.0), -train.worst_delay

    late = [t for t in outcome.results if t.delay is None or t.worst_delay > PUNCTUAL or not most]
    if late:
        say()
        print_table(
            ["train", "at the end s", "at worst s", "time lost to"],
            [
                (
                    train.id,
                    "not there" if train.delay is None else _whole(train.delay),
                    _whole(train.worst_delay),
                    ", ".join(map(_loss, train.losses[:3])),
                )
                for train in sorted(late, key=rank)[:most]
            ],
            f"Delays, {outcome.system.name}",
        )
        _say_the_rest(late, most)


def _loss(loss: Loss) -> str:
    own = {"delay": "the delay", "signals": "short blocks", "running time": "running time"}
    return f"{own.get(loss.kind, loss.name)} ({loss.seconds:,.0f} s)"


def _print_capacity(results: Sequence[Result], most: int | None) -> None:
    tracks = list(zip(*(result.capacity or () for result in results), strict=True))
    if most is not None and len(tracks) > most:
        tracks.sort(key=lambda each: -max(one.peak for one in each))
    names = [result.outcome.system.name for result in results]
    say()
    print_table(
        ["from", "to", "track", "trains", *(f"{n} {s}" for n in names for s in ("day", "peak"))],
        [
            (
                *(each[0].origin, each[0].destination, each[0].track, each[0].trains),
                *(f"{share:.0%}" for one in each for share in (one.day, one.peak)),
            )
            for each in tracks[:most]
        ],
        "Capacity: the share of the day, and of the busiest hour, that the compressed trains take",
    )
    _say_the_rest(tracks, most)


def _print_assumptions(simulator: Simulator, outcomes: Sequence[Outcome]) -> None:
    if simulator.assumed_stock:
        say()
        print_table(
            ["class", "trains", "km/h", "starts m/s²", "kW/t", "brakes m/s²", "runs too fast"],
            [list(_stock(each).values()) for each in simulator.assumed_stock],
            "Assumed trains, each just able to keep its times; --stock gives a real one",
        )
    say(f"\nMargin between trains: {simulator.margin:g} m")
    if counts := outcomes[0].platforms.values():
        say(f"Platform tracks assumed: {_range(min(counts), max(counts))} a station")
    if added := sum(len(s.tracks) for s in simulator.network.sections) - sum(
        len(s.tracks) for s in simulator.replay.timetable.network.sections
    ):
        say(f"Running tracks added where the plan passes or crosses between stations: {added:,}")
    for outcome in outcomes:
        if outcome.block_lengths:
            aspects = f", {outcome.aspects} aspects" if outcome.aspects else ""
            say(f"Blocks, {outcome.system.name}: {_range(*outcome.block_lengths)} m{aspects}")


def _range(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys(map(_whole, (low, high))))


def _whole(value: float | None) -> str:
    return "" if value is None else f"{value:,.0f}"


def _say_the_rest(items: Sequence[object], most: int | None) -> None:
    if most is not None and len(items) > most:
        say(f"and {len(items) - most:,} more; --all lists them")
