"""The commands that close track and limit speed, and the questions about them."""

from typing import Any, TypeVar

from attrs import evolve

from trainreg import _checks
from trainreg.errors import InvalidValueError
from trainreg.network import Network
from trainreg.network.stretches import circuit, on_line
from trainreg.registry import changes
from trainreg.registry.core import Command, Core
from trainreg.registry.ledger import Ledger
from trainreg.registry.restrictions import Closure, TemporaryLimit, in_force
from trainreg.registry.stages import need_track

_Restriction = TypeVar("_Restriction", Closure, TemporaryLimit)


def close_track(core: Core, name: str, given: object, arguments: Any) -> None:
    ledger, (origin, destination, line, track, reason, since, until) = core.ledger, arguments
    name, at = _checks.text(name, "a closure's name"), core.time(given, None)
    what, network = f"closure {name!r}", ledger.network
    _need_new(ledger.closures, name, what, at)
    one_way = not network.legs(origin, destination) and network.legs(destination, origin)
    leg = network.leg(*(origin, destination)[:: -1 if one_way else 1], line=line)
    if track is not None:
        need_track(leg, track := _checks.whole(track, 1, f"the track of {what}"))
    where = leg.section.lines[0], leg.origin, leg.destination, track
    reason = _checks.text(reason, f"the reason for {what}")
    changes.close(ledger, name, at, Closure(name, *where, reason, *_period(what, at, since, until)))


def reopen_track(core: Core, name: str, at: object, _: object) -> None:
    name = _known(core.ledger.closures, name, "closure")
    changes.close(core.ledger, name, core.time(at, None), None)


def limit_speed(core: Core, name: str, given: object, arguments: Any) -> None:
    ledger, (line, start, end, speed, track, reason, since, until) = core.ledger, arguments
    name, at = _checks.text(name, "a speed limit's name"), core.time(given, None)
    what, line = f"speed limit {name!r}", ledger.network.line(line).name
    _need_new(ledger.limits, name, what, at)
    low, high = (_checks.post(post, f"each end of {what}") for post in (start, end))
    if low > high and (lap := circuit(ledger.network, line)):
        order = f"to cross its origin, count on from there and end at {high + lap:.10g} m"
        raise InvalidValueError(
            f"{what} is on a ring, so its posts must rise; {order}", places=[line]
        )
    low, high = sorted((low, high))
    track = None if track is None else _checks.whole(track, 1, f"the track of {what}")
    if low == high or not on_line(ledger.network, line, low, high, track):
        which = "track" if track is None else f"track {track}"
        where = f"from {low:.10g} to {high:.10g} m of line {line!r}"
        raise InvalidValueError(
            f"{what} covers nothing: there is no {which} {where}", places=[line]
        )
    since, until = _period(what, at, since, until)
    limit = TemporaryLimit(
        low,
        high,
        _checks.positive(speed, f"the speed of {what}"),
        name=name,
        line=line,
        track=track,
        reason=_checks.text(reason, f"the reason for {what}"),
        since=since,
        until=until,
    )
    changes.limit(ledger, name, at, limit)


def lift_speed_limit(core: Core, name: str, at: object, _: object) -> None:
    name = _known(core.ledger.limits, name, "speed limit")
    changes.limit(core.ledger, name, core.time(at, None), None)


CLOSE_TRACK, REOPEN_TRACK = Command(close_track), Command(reopen_track)
LIMIT_SPEED, LIFT_SPEED_LIMIT = Command(limit_speed), Command(lift_speed_limit)


def closures(ledger: Ledger, at: object) -> list[Closure]:
    return _listed(ledger.closures, at)


def speed_limits(ledger: Ledger, about: tuple[Any, Any, Any]) -> list[TemporaryLimit]:
    line, track, at = about
    if line is not None:
        ledger.network.line(line)
    if track is not None:
        _checks.whole(track, 1, "track")
    found = [s for limit in _listed(ledger.limits, at) for s in _on(ledger.network, line, limit)]
    return [limit for limit in found if track is None or limit.track in (None, track)]


def _on(network: Network, line: str | None, limit: TemporaryLimit) -> list[TemporaryLimit]:
    """A limit in a line's own posts. That of another line is there on the sections they share."""
    if line is None or line == limit.line:
        return [limit]
    posts = {
        tuple(sorted(round(own.post(end), 6) for end in ends))
        for leg, *ends in on_line(network, limit.line, limit.start, limit.end, limit.track)
        for own in network.legs(leg.origin, leg.destination)
        if own.line == line and own.section is leg.section
    }
    return [evolve(limit, start=a, end=b, line=line) for a, b in sorted(posts) if a < b]


def _listed(known: dict[str, _Restriction], at: object) -> list[_Restriction]:
    time = None if at is None else _checks.to_seconds(at)
    return [known[name] for name in sorted(known) if time is None or in_force(known[name], time)]


def _known(known: dict[str, _Restriction], name: str, kind: str) -> str:
    if not isinstance(name, str) or name not in known:
        raise _checks.unknown(kind, name, known)
    return known[name].name


def _need_new(known: dict[str, _Restriction], name: str, what: str, at: float) -> None:
    """The name of one that has run out may be used again."""
    if name in known and in_force(known[name], at, _checks.LIMIT):
        raise InvalidValueError(f"{what} is set already; end that one first", places=[name])


def _period(what: str, at: float, since: object, until: object) -> tuple[float, float | None]:
    begins = at if since is None else _checks.to_seconds(since)
    ends = None if until is None else _checks.to_seconds(until)
    if ends is not None and ends <= begins:
        raise InvalidValueError(f"{what} ends at {ends:.15g}, and begins only at {begins:.15g}")
    return begins, ends
