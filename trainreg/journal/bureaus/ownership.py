"""Which bureau gives which command. A train's owner is the bureau of its place."""

from collections.abc import Callable, Iterable
from typing import Any

from trainreg.errors import WrongBureauError
from trainreg.network.stretches import on_line
from trainreg.registry import refusals
from trainreg.registry.core import Command
from trainreg.registry.ledger import Change, Ledger
from trainreg.registry.queue import Node, Place
from trainreg.registry.state import ARRIVAL, DEPARTURE

# The moves that bring a train into a station. So does naming its platform track as it arrives.
_BRINGING_IN = "set_arrival_route", "cancel_arrival_route", "begin_arrival", "enter_station"
# The commands whose owner is known only from what they do.
JUDGED_AFTER = (
    *("register", "offer", "place"),
    *("close_track", "reopen_track", "limit_speed", "lift_speed_limit"),
)


def is_inland(place: Place, bureau: str) -> bool:
    """Whether no other bureau can move a train that is here, or come onto its track."""
    lane = place.lane
    return place.stages.bureau == bureau and (lane is None or lane.end.bureau == bureau)


def refusal(ledger: Ledger, bureau: str, command: Command, subject: Any) -> WrongBureauError | None:
    """Why a command for a known train is not this bureau's, if it is not."""
    name = command.step.__name__
    if name == "report":
        return report_refusal(ledger, bureau, subject[0])
    if not (command.stages or name in ("join", "place")) or not (node := _known(ledger, subject)):
        return None
    place = node.place
    if (lane := place.lane) is not None and place.stage is not DEPARTURE:
        station = lane.start if node.orders.backing else lane.end
        if name in _BRINGING_IN or (name == "set_platform" and place.stage is ARRIVAL):
            if station.bureau == bureau:
                return None
            cause = f"it is for bureau {station.bureau!r} to bring it into {station.name!r}"
            return _of_train(node, bureau, station.bureau, cause)
        if name == "hand_out" and lane.start.bureau != lane.end.bureau:
            # Its last report may have put it under the railway outside already.
            leaving = lane.end if node.orders.backing else lane.start
            return None if leaving.bureau == bureau else _unless_own(node, bureau)
    return _unless_own(node, bureau)


def report_refusal(ledger: Ledger, bureau: str, train_id: Any) -> WrongBureauError | None:
    """Both sides take reports, from a train's route over a boundary until it runs on beyond."""
    node = _known(ledger, train_id)
    if node is None or node.place.bureau == bureau:
        return None
    place, stations = node.place, ledger.network.stations
    stood = node.stood if place.stage is DEPARTURE else None
    near = place.origin, place.destination, stood and stood.origin
    if any(name in stations and stations[name].bureau == bureau for name in near if name):
        return None
    return _unless_own(node, bureau)


def judge(ledger: Ledger, bureau: str, subject: Any) -> Callable[[Iterable[Change]], None]:
    """Call this before one of the commands `JUDGED_AFTER`, and its result with their changes."""
    named = isinstance(subject, str)
    ended: dict[str, Any] = {
        "close": ledger.closures.get(subject) if named else None,
        "limit": ledger.limits.get(subject) if named else None,
    }

    def need_own(changes: Iterable[Change]) -> None:
        for kind, train, _, *facts in changes:
            if kind in ("register", "place") and not named:
                place = facts[1]
                if place.bureau != bureau:
                    where = " to ".join(map(repr, refusals.places_of(place)))
                    raise WrongBureauError(
                        f"bureau {bureau!r} cannot take in train {train!r} at {where}: that is "
                        f"for bureau {place.bureau!r}",
                        place.bureau,
                        trains=[train],
                        places=refusals.places_of(place),
                    )
            elif kind in ended:
                _need_own_track(ledger, bureau, kind, facts[0] or ended[kind])

    return need_own


def _need_own_track(ledger: Ledger, bureau: str, kind: str, what: Any) -> None:
    """A closure or a speed limit is for each bureau at an end of a section that it lies on."""
    if kind == "close":
        ends = [what.origin, what.destination]
    else:
        legs = on_line(ledger.network, what.line, what.start, what.end, what.track)
        ends = [name for leg, *_ in legs for name in (leg.origin, leg.destination)]
    bureaus = [str(ledger.network.stations[name].bureau) for name in ends]
    if bureaus and bureau not in bureaus:
        noun = "closure" if kind == "close" else "speed limit"
        raise WrongBureauError(
            f"bureau {bureau!r} cannot set or end {noun} {what.name!r}: its track is in bureau "
            f"{bureaus[0]!r}",
            bureaus[0],
            places=[*dict.fromkeys(ends), what.name],
        )


def _known(ledger: Ledger, train_id: Any) -> Node | None:
    try:
        return ledger.nodes.get(train_id)
    except TypeError:  # The command itself says what is wrong with the id.
        return None


def _unless_own(node: Node, bureau: str) -> WrongBureauError | None:
    owner = node.place.bureau
    if owner == bureau:
        return None
    return _of_train(node, bureau, owner, f"it belongs to bureau {owner!r}")


def _of_train(node: Node, bureau: str, other: Any, cause: str) -> WrongBureauError:
    return WrongBureauError(
        f"bureau {bureau!r} cannot command train {node.id!r}, which is "
        f"{refusals.whereabouts(node)}: {cause}",
        other,
        trains=[node.id],
        places=refusals.places_of(node.place),
    )
