"""The commands that go round the queues: to take a train in or out, or put it ahead of another."""

from math import inf

from trainreg.errors import TrainregError
from trainreg.tracking.order import has_passed
from trainreg.tracking.run import Run
from trainreg.tracking.traffic import Traffic

# A train that the registry has this many seconds later than a sighting was misdated.
FROZEN = 1800.0


def put(
    traffic: Traffic,
    run: Run,
    step: int,
    at: float,
    head: float,
    speed: float,
    measured: bool,
    reason: str | None,
) -> None:
    """Take in a new train at a step or, with a `reason`, put a known one there."""
    registry, way = traffic.registry, run.way
    known = traffic.present.get(run.id) is run and run.id in registry
    record = registry.train(run.id).record if known else traffic.name(run)
    step = min(step, 2 * len(way.legs))
    index, frozen = step >> 1, known and run.time - max(at, run.seen) > FROZEN
    at = max(at, run.time) if known and not frozen else at
    with registry.batch():
        if known and (frozen or not step & 1):
            time = registry.train(run.id).time
            registry.withdraw(run.id, reason=reason or "it is seen elsewhere", at=max(at, time))
        if step & 1:
            leg = way.legs[index]
            head = min(head, leg.length)
            for other in registry.section(leg.origin, leg.destination, line=leg.line):
                if not measured and other.id != run.id and other.head >= head:
                    head = max(min(head, other.tail), 0.0)
            registry.place(
                run.id if run.id in registry else record,
                leg.origin,
                leg.destination,
                head=head,
                speed=speed,
                line=leg.line,
                reason=reason or "first seen under way",
                at=at,
            )
        else:
            lines = registry.network.station(way.stations[index]).lines
            near = way.legs[min(index, len(way.legs) - 1)] if way.legs else None
            speed = 0.0
            registry.register(
                record,
                way.stations[index],
                line=near.line if near else run.line if run.line in lines else None,
                direction=near.direction if near else None,
                at=at,
            )
    traffic.enter(run, at)
    traffic.move(run, step)
    run.stage, run.time, run.speed, run.head, run.measured = None, at, speed, head, measured
    run.head_at = at if step & 1 and head else -inf
    run.platform, call = None, None if step & 1 else way.calls.get(index)
    if call is not None and call.platform:
        name_platform(traffic, run, call.platform)
    if known and reason:
        traffic.note("override", run.id, f"is put in another place: {reason}")


def name_platform(traffic: Traffic, run: Run, platform: str) -> None:
    """A platform that the registry refuses does not stop the train being followed."""
    try:
        traffic.registry.set_platform(run.id, platform, at=run.time)
        run.platform = platform
    except TrainregError as error:
        traffic.note("refused", run.id, f"is not given its platform: {error}")


def take_out(traffic: Traffic, run: Run, at: float, reason: str | None) -> None:
    """Retire it now or, with a `reason`, withdraw it."""
    registry = traffic.registry
    if traffic.present.get(run.id) is run:
        if run.id in registry:
            at = max(at, registry.train(run.id).time)
            if reason:
                registry.withdraw(run.id, reason=reason, at=at)
            else:
                registry.retire(run.id, at=at)
        traffic.leave(run, at)


def overtake(traffic: Traffic, run: Run, passed: Run | str, head: float, at: float) -> None:
    leg, other = run.way.legs[run.step >> 1], passed if isinstance(passed, str) else passed.id
    reason = f"it is seen ahead of train {other!r} from {leg.origin!r} to {leg.destination!r}"
    traffic.registry.place(
        run.id,
        leg.origin,
        leg.destination,
        head=min(head, leg.length),
        speed=run.speed,
        line=leg.line,
        ahead_of=other,
        reason=reason,
        at=at,
    )
    run.time = at
    traffic.note("override", run.id, f"is moved up its queue: {reason}")


def enter_in_order(traffic: Traffic, run: Run) -> None:
    """A departure that is heard of late may be earlier than those of trains in the queue."""
    if run.step in run.actual:
        mine = run.times[run.step]
        for other in ahead_of(traffic, run):
            if other.step in other.actual and other.times[other.step] > mine:
                overtake(
                    traffic, run, other, max(run.head, other.head + run.record.length), run.time
                )
                return


def keep_order(traffic: Traffic, run: Run) -> None:
    """Put it ahead of any train in its queue that its head has passed."""
    if run.stage is None and run.step & 1:
        for other in ahead_of(traffic, run):
            if has_passed(run, other):
                overtake(traffic, run, other, run.head, run.time)
                return


def queue_of(traffic: Traffic, run: Run) -> list[str]:
    leg, track = run.way.legs[run.step >> 1], traffic.registry.train(run.id).track
    queue = traffic.registry.section(leg.origin, leg.destination, line=leg.line, track=track)
    return [state.id for state in queue]


def ahead_of(traffic: Traffic, run: Run) -> list[Run]:
    queue, present = queue_of(traffic, run), traffic.present
    ahead = queue[: queue.index(run.id)] if run.id in queue else []
    return [present[name] for name in ahead if name in present]
