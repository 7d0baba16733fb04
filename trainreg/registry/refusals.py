"""The wording of the refusals that several commands share."""

from typing import Any, TypeVar

from trainreg import _checks, errors
from trainreg.registry.index import held_address
from trainreg.registry.ledger import Ledger
from trainreg.registry.queue import Lane, Node, Place
from trainreg.registry.restrictions import Closure
from trainreg.registry.state import INTEGRITY, Stage
from trainreg.train import Train

_Error = TypeVar("_Error", bound=errors.TrainregError)


def whereabouts(node: Node) -> str:
    where = node.place
    if where.leg is None:
        return f"in station {where.station!r}"
    origin, destination = where.leg.origin, where.leg.destination
    if node.orders.backing:
        return f"setting back to {origin!r} from the section to {destination!r}"
    if where.stage is Stage.DEPARTURE:
        return f"departing from {origin!r} for {destination!r}"
    if where.stage is Stage.ARRIVAL:
        return f"arriving at {destination!r} from {origin!r}"
    return f"in the section from {origin!r} to {destination!r}"


def places_of(place: Place) -> list[str]:
    return [str(place.station)] if place.leg is None else [place.leg.origin, place.leg.destination]


def cannot(kind: type[_Error], node: Node, action: str, cause: str, *others: Node) -> _Error:
    trains = [node.id, *(other.id for other in others)]
    message = f"train {node.id!r} cannot {action}: {cause}"
    return kind(message, trains=trains, places=places_of(node.place))


def wrong_stage(node: Node, action: str, *needed: Stage) -> errors.WrongStageError:
    cause = f"it is {whereabouts(node)}, and that needs the stage {' or '.join(needed)}"
    return cannot(errors.WrongStageError, node, action, cause)


def out_of_turn(node: Node, action: str, other: Node, where: str) -> errors.QueueOrderError:
    cause = f"train {other.id!r} is {where} it {whereabouts(node)}"
    return cannot(errors.QueueOrderError, node, action, cause, other)


def need_whole(node: Node, action: str) -> None:
    if INTEGRITY in node.alarms:
        mend = f"a report of a tail {node.length:g} m behind the head restores it"
        raise cannot(errors.TrainNotWholeError, node, action, f"it has lost integrity; {mend}")


def need_record(train: object) -> Train:
    if not isinstance(train, Train):
        raise errors.InvalidValueError(f"a Train record is needed, not {train!r}")
    return train


def need_new(ledger: Ledger, train: Train) -> None:
    if known := ledger.nodes.get(need_record(train).id):
        raise errors.DuplicateTrainError(
            f"train {train.id!r} is registered already, {whereabouts(known)}",
            trains=[train.id],
            places=places_of(known.place),
        )
    need_free_address(ledger, train)


def need_free_address(ledger: Ledger, train: Train) -> None:
    holder = ledger.index.addresses.get(held_address(train) or "")
    if holder is not None and holder.id != train.id:
        raise errors.AddressInUseError(
            f"train {train.id!r} cannot have the address {train.address!r}: train "
            f"{holder.id!r} holds it, {whereabouts(holder)}",
            trains=[train.id, holder.id],
            places=places_of(holder.place),
        )


def track_locked(train_id: str, lane: Lane, holders: list[Node]) -> errors.TrackLockedError:
    _, origin, destination, track = lane.key()
    more = f" (and {len(holders) - 1} more)" if len(holders) > 1 else ""
    queued = holders[0].place.lane is lane.opposite or holders[0].orders.backing
    covers = "" if queued else ", and may have vehicles on it"
    return errors.TrackLockedError(
        f"train {train_id!r} cannot take track {track} from {origin!r} to {destination!r}: "
        f"train {holders[0].id!r}{more} is {whereabouts(holders[0])}{covers}",
        trains=[train_id, *(holder.id for holder in holders)],
        places=[origin, destination],
    )


def track_reserved(train_id: str, lane: Lane, holder: Any) -> errors.TrackLockedError:
    _, origin, destination, track = lane.key()
    return errors.TrackLockedError(
        f"train {train_id!r} cannot take track {track} from {origin!r} to {destination!r}: train "
        f"{holder.id!r}, {whereabouts(holder)}, has an authority onto it that is still in use",
        trains=[train_id, holder.id],
        places=[origin, destination],
    )


def track_closed(train_id: str, lane: Lane, closure: Closure) -> errors.TrackClosedError:
    _, origin, destination, track = lane.key()
    until = "" if closure.until is None else f" until {closure.until:.15g}"
    return errors.TrackClosedError(
        f"train {train_id!r} cannot take track {track} from {origin!r} to {destination!r}: "
        f"closure {closure.name!r} holds{until} ({closure.reason})",
        trains=[train_id],
        places=[origin, destination, closure.name],
    )


def unknown_train(ledger: Ledger, name: object) -> errors.UnknownTrainError:
    """Suggest trains that carry the name as a number, then ids one slip of the finger away."""
    typed = name.id if isinstance(name, Train) else str(name).strip()
    guesses = [typed, typed.upper(), typed.lower()]
    guesses += sorted(t.id for n in guesses for t in ledger.index.numbered(ledger.nodes, n))
    found = dict.fromkeys(n for n in guesses + _checks.slips(typed) if n in ledger.nodes)
    return errors.UnknownTrainError(
        name.id if isinstance(name, Train) and not found else name, [*found][:3]
    )
